"""Released clients, metrics and stored data, against today's server as a process."""

import os
import subprocess
import sys

import grpc
import pytest

from tests.released.proto_client import ProtoClient, enum_name
from tests.released.surface import HERE, ROOT, listed, metrics, missing

CASE14 = ROOT / "cases/case14.m"
OBJECTIVE = pytest.approx(8081.526, abs=0.01)


@pytest.fixture
def client(server):
    with grpc.insecure_channel(server.address) as channel:
        yield ProtoClient(channel)


def drive_every_rpc(client, id):
    file = {"name": "case14.m", "content": CASE14.read_bytes()}
    registered = client.call("RegisterNetwork", network_id=id, case_file=file)
    assert registered.fingerprint == listed("fingerprints")["case14"]
    assert client.call("GetNetwork", network_id=id).summary.bus_count == 14
    assert id in [each.network_id for each in client.call("ListNetworks").networks]

    solution = client.call("Solve", network_id=id).solution
    assert enum_name(solution.termination, "reason") == "TERMINATION_REASON_OPTIMAL"
    assert solution.objective_per_hour == OBJECTIVE
    assert (len(solution.buses.price_per_mwh), len(solution.generators.p_mw)) == (14, 5)

    loads = [{"bus_ids": [bus], "p_mw": [mw]} for bus, mw in ((99, 1), (3, 5000), (3, 100))]
    requests = [{"network_id": id, "snapshot": {"loads": each}} for each in loads]
    refused, unservable, served = client.stream("SolveStream", *requests)
    assert [each.field for each in refused.error.field_violations] == ["load[99].bus_ids"]
    assert enum_name(unservable.solution.termination, "reason") == "TERMINATION_REASON_INFEASIBLE"
    assert enum_name(unservable.solution.violations[0], "kind") == "LIMIT_KIND_ACTIVE_SHORTFALL"
    assert served.solution.warm_started

    latest = client.call("GetSolution", network_id=id).solution
    assert latest.objective_per_hour == served.solution.objective_per_hour
    assert len(client.call("ListSolutions", network_id=id).solutions) == 3
    client.call("DeleteFeed", network_id=id)
    client.call("DeleteNetwork", network_id=id)
    with pytest.raises(grpc.RpcError) as gone:
        client.call("Solve", network_id=id)
    assert gone.value.code() == grpc.StatusCode.NOT_FOUND


def metrics_in_use(server, client):
    drive_every_rpc(client, "counted")
    file = {"name": "case14.m", "content": CASE14.read_bytes()}
    client.call("RegisterNetwork", network_id="counted", case_file=file)
    client.call("Solve", network_id="counted")
    return metrics(server)


def stored_network(client):
    stored = client.call("GetNetwork", network_id="grid")
    strategies = {s.name: [list(r.bus_ids) for r in s.regions] for s in stored.strategies}
    return {"fingerprint": stored.fingerprint, "feeds": list(stored.feeds), **strategies}


def test_a_client_from_the_released_protos_drives_every_rpc(client):
    drive_every_rpc(client, "protos")
    assert client.called == set(client.service.methods_by_name)


@pytest.mark.parametrize(
    "home", [HERE / "aropf_client.zip", ROOT / "clients/python"], ids=["released", "present"]
)
def test_a_program_for_the_released_python_client_runs(server, home):
    command = [sys.executable, HERE / "client_program.py", server.address, CASE14]
    env = os.environ | {"PYTHONPATH": str(home)}
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(home))


def test_each_metric_keeps_its_labels(server, client):
    assert missing(listed("metrics"), metrics_in_use(server, client)) == []


def test_the_probes_and_the_status_page_answer(server):
    assert all(server.get(path) for path in ("/healthz", "/readyz", "/"))


def test_the_stored_sample_opens_unchanged_and_warm(client):
    assert stored_network(client) == listed("stored_sample")
    feed = {"network_id": "grid", "feed": "live"}
    assert client.call("GetSolution", **feed).solution.objective_per_hour == OBJECTIVE
    assert len(client.call("ListSolutions", **feed).solutions) == 2
    solution = client.call("Solve", **feed).solution
    assert (solution.warm_started, solution.warnings) == (True, [])
    assert solution.objective_per_hour == OBJECTIVE
    assert solution.iterations <= 3
    assert stored_network(client) == listed("stored_sample")
