"""The client against a scripted server, for failures that a real one cannot time."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import unquote

import grpc
import pytest

from aropf_client import Client, OpfError, v1
from aropf_client.v1 import service_pb2_grpc

ROOT = Path(__file__).parents[2]
RESET_BY_ENVOY = "INTERNAL: Stream removed (RST_STREAM (Received RST_STREAM with error code 2))"


class Scripted(service_pb2_grpc.OpfServiceServicer):
    """Answers each snapshot with its interval as the objective, or fails with the next code."""

    def __init__(self):
        self.codes, self.headers = [], []

    def Solve(self, request, context):
        self.headers.append(dict(context.invocation_metadata()))
        if self.codes and (code := self.codes.pop(0)):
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


def test_the_client_imports_only_grpcio_and_protobuf():
    absent = dict.fromkeys(["aropf", "numpy", "google.rpc", "grpc_status"])
    code = (
        f"import sys; sys.modules.update({absent});"
        "from aropf_client import Client, v1; print(v1.Loads(bus_ids=[4]).bus_ids)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[4]\n"


def test_the_stubs_are_fresh():
    subprocess.run([sys.executable, ROOT / "scripts/generate_stubs.py", "--check"], check=True)
