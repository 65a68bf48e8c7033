"""The client against a scripted server, for failures that a real one cannot time."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from math import inf
from pathlib import Path
from threading import Event
from urllib.parse import unquote

import grpc
import pytest

from aropf_client import Client, OpfError, v1
from aropf_client.connection import is_this_machine
from aropf_client.v1 import service_pb2_grpc

ROOT = Path(__file__).parents[2]
RESET_BY_ENVOY = "INTERNAL: Stream removed (RST_STREAM (Received RST_STREAM with error code 2))"


class Scripted(service_pb2_grpc.OpfServiceServicer):
    """Answers each snapshot with its interval as the objective, or fails with the next code."""

    def __init__(self):
        self.codes, self.headers, self.thawed = [], [], Event()

    def Solve(self, request, context):
        self.headers.append(dict(context.invocation_metadata()))
        self.seconds_left, self.request = context.time_remaining(), request
        if self.codes and (code := self.codes.pop(0)):
            if code == "FROZEN":
                self.thawed.wait()
                return v1.SolveResponse()
            name, _, details = code.partition(": ")
            context.abort(grpc.StatusCode[name], details or "as scripted")
        solution = v1.Solution(objective_per_hour=request.snapshot.interval_minutes)
        solution.warnings.append(" " * 5_000_000)
        return v1.SolveResponse(solution=solution)

    def SolveStream(self, requests, context):
        for request in requests:
            yield v1.SolveStreamResponse(solution=self.Solve(request, context).solution)


@pytest.fixture
def scripted():
    scripted, server = Scripted(), grpc.server(ThreadPoolExecutor(4))
    service_pb2_grpc.add_OpfServiceServicer_to_server(scripted, server)
    scripted.address = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
    server.start()
    yield scripted
    scripted.thawed.set()
    server.stop(None).wait()


@pytest.fixture
def client(scripted):
    with Client(scripted.address) as client:
        yield client


def test_only_unavailable_is_retried(scripted, client):
    scripted.codes = ["UNAVAILABLE", "UNAVAILABLE", None, "INTERNAL"]
    assert client.solve("grid", v1.Snapshot(interval_minutes=7)).objective_per_hour == 7
    with pytest.raises(OpfError, match="INTERNAL: as scripted"):
        client.solve("grid")
    assert len(scripted.headers) == 4


def test_retries_end(scripted, client):
    scripted.codes = ["UNAVAILABLE"] * 1000
    brief = Client(scripted.address, retry_seconds=0.1)
    with brief, pytest.raises(OpfError, match="UNAVAILABLE"):
        brief.solve("grid")
    with pytest.raises(OpfError, match="DEADLINE_EXCEEDED"):
        client.solve("grid", timeout=0.1)


def test_a_broken_stream_loses_and_repeats_no_answer(scripted, client):
    scripted.codes = [None, "UNAVAILABLE", None, RESET_BY_ENVOY, "UNAVAILABLE"]
    snapshots = (v1.Snapshot(interval_minutes=minutes) for minutes in (1, 2, 3, 4))
    answers = client.solve_stream("grid", snapshots)
    assert [answer.objective_per_hour for answer in answers] == [1, 2, 3, 4]


@pytest.mark.parametrize("network_id", ["grid", " Nörd 北\r\nx: y "])
def test_any_id_travels_in_the_routing_header(scripted, client, network_id):
    client.solve(network_id)
    list(client.solve_stream(network_id, [v1.Snapshot()]))
    assert [unquote(sent["x-aropf-network"]) for sent in scripted.headers] == [network_id] * 2


def test_the_token_file_is_read_for_each_call(scripted, tmp_path):
    file = tmp_path / "token"
    file.write_text("first\n")
    with Client(scripted.address, token_file=file) as client:
        client.solve("grid")
        file.write_text("second\n")
        client.solve("grid")
    assert [sent["authorization"] for sent in scripted.headers] == ["Bearer first", "Bearer second"]
    file.write_text("two\nsecrets\n")
    with pytest.raises(ValueError, match="one line"):
        Client(scripted.address, token_file=file)


def test_a_token_file_that_is_being_replaced_leaves_the_last_token(scripted, tmp_path):
    file = tmp_path / "token"
    file.write_text("first\n")
    with Client(scripted.address, token_file=file) as client:
        file.write_text("")
        client.solve("grid")
        file.unlink()
        client.solve("grid")
    assert [sent["authorization"] for sent in scripted.headers] == ["Bearer first"] * 2


def test_a_refused_token_is_tried_again_only_if_it_can_change_and_has_worked(scripted):
    scripted.codes = ["UNAUTHENTICATED", None, "UNAUTHENTICATED", None, None, "UNAUTHENTICATED"]
    with Client(scripted.address, token=lambda: "secret", retry_seconds=0) as client:
        with pytest.raises(OpfError, match="UNAUTHENTICATED"):
            client.solve("grid")
        client.solve("grid")
        client.solve("grid")
    with Client(scripted.address, token="secret") as client:
        client.solve("grid")
        with pytest.raises(OpfError, match="UNAUTHENTICATED"):
            client.solve("grid")


def test_a_solve_has_a_deadline_that_cuts_no_time_limit_short(scripted, client):
    client.solve("grid")
    assert 900 < scripted.seconds_left < 1100
    client.solve("grid", options=v1.Options(time_limit_seconds=3600))
    assert 3600 < scripted.seconds_left < 3800
    client.solve("grid", timeout=inf)
    assert scripted.seconds_left > 1e9


def test_a_late_snapshot_gets_its_error_and_the_stream_goes_on(scripted, client):
    scripted.codes = ["FROZEN"]
    snapshots = (v1.Snapshot(interval_minutes=minutes) for minutes in (1, 2))
    late, answer = client.solve_stream("grid", snapshots, snapshot_timeout=2)
    assert late.code == grpc.StatusCode.DEADLINE_EXCEEDED
    assert answer.objective_per_hour == 2
    assert 0 < scripted.request.timeout_seconds <= 2


def test_a_server_that_ignores_the_fingerprint_is_not_believed(client):
    with pytest.raises(OpfError, match="FAILED_PRECONDITION"):
        client.solve("grid", network_fingerprint="abc")


def test_this_machine_is_known_in_every_form_of_address():
    here = ["127.0.0.1:1", "127.8.0.1", "[::1]:1", "::1", "LocalHost:1", "a.localhost", "0.0.0.0:1"]
    here += ["dns:///localhost:1", "dns:localhost", "ipv4:127.0.0.1:1", "[::ffff:127.0.0.1]:1"]
    elsewhere = ["192.0.2.1:1", "localhost.example:1", "127.0.0.1.example", "[2001:db8::1]:1"]
    elsewhere += ["dns://127.0.0.1/grid.example:1", "dns:1"]
    assert [address for address in here + elsewhere if is_this_machine(address)] == here


def test_the_client_imports_only_grpcio_and_protobuf():
    absent = dict.fromkeys(["aropf", "numpy", "google.rpc", "grpc_status", "fcntl", "resource"])
    code = (
        f"import sys; sys.modules.update({absent});"
        "from aropf_client import Client, v1; print(v1.Loads(bus_ids=[4]).bus_ids)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[4]\n"


def test_the_stubs_are_fresh():
    subprocess.run([sys.executable, ROOT / "scripts/generate_stubs.py", "--check"], check=True)
