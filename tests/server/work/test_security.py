"""Lists of contingencies, interfaces, power flows and security, over gRPC."""

import sqlite3
from contextlib import closing

import grpc
import pytest

import aropf
from aropf.powerflow.flow import power_flow
from aropf.server.rpc import messages
from aropf.solver.stages import codec
from aropf_client import v1
from tests.server.calls import OPTIMAL, load, plain_stub, refused
from tests.servers import case_file

CHECK, SECURE = v1.SECURITY_MODE_CHECK, v1.SECURITY_MODE_SECURE
PAIR = v1.Contingency(name="pair", branch_ids=[1, 3])


def table(*rows):
    return v1.ContingencyFile(
        name="list.csv", content="\n".join(["name,element,id", *rows]).encode()
    )


def security(mode=CHECK, **fields):
    return v1.Options(security=v1.Security(mode=mode, **fields))


@pytest.fixture
def stub(server):
    with plain_stub(server) as stub:
        yield stub


@pytest.fixture
def case30(client, network_id):
    client.register_network(network_id, case_file("case30"))
    return network_id


def test_a_contingency_analysis_is_the_librarys_and_is_measured(server, client, case30):
    solution = client.solve(case30, options=security())
    own = aropf.solve(aropf.read("case30"), options=messages.read_options(security())).security
    report = solution.security
    assert (solution.termination.reason, report.verdict) == (OPTIMAL, v1.SECURITY_VERDICT_INSECURE)
    assert list(report.violations.amounts) == pytest.approx(own.violations.amounts, abs=1e-2)
    assert next(client.list_solutions(case30)).security_verdict == report.verdict

    def metric(name, **labels):
        return server.metric(f"aropf_security_{name}", network=case30, **labels)

    assert (metric("verdict", verdict="insecure"), metric("verdict")) == (1, 1)
    assert metric("checks_total", verdict="insecure") == 1
    assert metric("contingencies", state="checked") == report.contingency_count == 41 + 6
    assert metric("contingencies", state="violating") == len(set(report.violations.contingencies))
    assert metric("violations") == report.violations.count
    assert metric("worst_loading_ratio") == max(report.worst_loadings) > 1
    assert metric("duration_seconds") == report.seconds


def test_a_secure_dispatch_is_measured_and_its_watched_set_is_stored(server, client, case30):
    options = security(SECURE, contingencies=[{"name": "line 1", "branch_ids": [1]}])
    options.security.rating_scale = 0.98
    first = client.solve(case30, options=options)
    assert first.security.verdict == v1.SECURITY_VERDICT_SECURE
    cost = server.metric("aropf_security_cost_per_hour", network=case30)
    assert cost == first.security.cost_per_hour > 0
    assert server.metric("aropf_security_rounds", network=case30) == first.security.rounds
    with closing(sqlite3.connect(server.directory / "store.sqlite")) as store:
        query = "SELECT warm_start FROM aropf_feeds WHERE network_id = ?"
        [content] = store.execute(query, [case30]).fetchone()
    assert codec.decode(content, network=None).security.cuts.size > 0


def test_a_list_is_registered_or_sent_as_messages_and_as_a_file(client, stub, network_id):
    request = v1.RegisterNetworkRequest(
        network_id=network_id,
        case_file=case_file("case30"),
        contingencies=[PAIR],
        contingency_file=table("unit,generator,2"),
    )
    stub.RegisterNetwork(request)
    stored = client.get_network(network_id, include_network=True).network.contingencies
    assert list(stored) == [PAIR, v1.Contingency(name="unit", generator_ids=[2])]
    assert client.solve(network_id, options=security()).security.contingency_count == 2
    for rows in (["a,branch,1"], ["a,branch,1", "b,branch,2", "c,bus,7"], ["a,branch,1"]):
        options = security(contingencies=[PAIR], contingency_file=table(*rows))
        assert client.solve(network_id, options=options).security.contingency_count == 1 + len(rows)
    with refused("ALREADY_EXISTS"):
        client.register_network(network_id, case_file("case30"))


def test_an_unknown_element_in_a_list_is_an_input_error_with_its_line(client, case30):
    wrong = table("a,branch,1", "b,branch,999")
    with refused("INVALID_ARGUMENT", match="(?s)line 3.*999.*load 99"):
        client.solve(case30, load(99, 1), security(contingency_file=wrong))
    for listed in (wrong, [v1.Contingency(name="b", branch_ids=[999])]):
        with refused("INVALID_ARGUMENT", match="999"):
            client.register_network(case30, case_file("case30"), contingencies=listed, replace=True)


def test_interfaces_are_registered_or_sent(client, stub, network_id):
    content = b"name,branch,max_mw\nexport,1,150\nexport,2,\n"
    request = v1.RegisterNetworkRequest(
        network_id=network_id,
        case_file=case_file("case14"),
        interfaces=[{"name": "free", "branch_ids": [3]}],
        interface_file={"name": "interfaces.csv", "content": content},
    )
    stub.RegisterNetwork(request)
    tighter = v1.Snapshot(interfaces=[{"name": "export", "max_mw": 120}])
    for snapshot, limit in ((None, 150), (tighter, 120)):
        solution = client.solve(network_id, snapshot)
        assert solution.interfaces.names == ["free", "export"]
        assert sum(solution.branches.from_p_mw[:2]) == pytest.approx(limit, abs=1e-2)
        assert solution.interfaces.shadow_prices[1] > 0


def test_a_power_flow_has_the_files_own_voltages_and_stores_nothing(client, stub, case14):
    request = v1.PowerFlowRequest(network_id=case14, single_slack=True)
    request.security.reactive_limits = False
    response, network = stub.PowerFlow(request), aropf.read("case14")
    assert response.result.converged and not response.result.HasField("security")
    assert list(response.result.buses.voltage_pu) == pytest.approx(
        network.buses.voltage_pu, abs=2e-3
    )
    described = client.get_network(case14)
    assert (response.network_fingerprint, described.feeds) == (described.fingerprint, [])


def test_a_power_flow_takes_a_snapshot_and_a_contingency_analysis(stub, case30):
    snapshot = v1.Snapshot(generators={"ids": [2], "p_mw": [40], "voltage_setpoint_pu": [1.02]})
    check = v1.Security(mode=CHECK, contingency_file=table("a,branch,10"), reactive_limits=False)
    result = stub.PowerFlow(
        v1.PowerFlowRequest(network_id=case30, snapshot=snapshot, security=check)
    ).result
    check.contingencies.add(name="a", branch_ids=[10])
    listed = messages.read_security(check)
    own = power_flow(aropf.read("case30"), messages.read_snapshot(snapshot), listed)
    read = messages.read_power_flow(result)
    assert read.buses.voltage_pu[1] == pytest.approx(1.02)
    assert read.security.verdict == own.security.verdict
    assert read.security.worst_loadings == pytest.approx(own.security.worst_loadings)


def test_a_contingency_analysis_that_runs_out_of_time_is_incomplete(stub, case30):
    request = v1.PowerFlowRequest(network_id=case30, security={"mode": CHECK})
    request.time_limit_seconds = 1e-9
    assert stub.PowerFlow(request).result.security.verdict == v1.SECURITY_VERDICT_INCOMPLETE


@pytest.mark.parametrize(
    ("fields", "problem"),
    [
        ({"security": {"mode": SECURE}}, "INVALID_ARGUMENT"),
        ({"threads": 0}, "threads"),
        ({"time_limit_seconds": float("nan")}, "time_limit_seconds"),
        ({"network_fingerprint": "other"}, "FAILED_PRECONDITION"),
    ],
)
def test_a_power_flow_refuses_what_it_cannot_do(stub, case14, fields, problem):
    with pytest.raises(grpc.RpcError, match=problem):
        stub.PowerFlow(v1.PowerFlowRequest(network_id=case14, **fields))


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"exemptions": [{}] * 100_001}, "security.exemptions: has 100,001"),
        ({"exemptions": [{"element": "bus", "id": 31}]}, "exemption 1, id: there is no bus 31"),
        ({"states_of": ["storm"]}, "the list has no contingency 'storm'"),
        ({"tolerances": {"flow_share": -1}}, "flow_share: must be a number, 0 or more"),
    ],
)
def test_what_counts_and_which_states_are_wanted_must_be_sound(client, case30, fields, said):
    options = security(**fields)
    with refused("INVALID_ARGUMENT", match=said):
        client.solve(case30, options=options)
    with refused("INVALID_ARGUMENT", match=said):
        client.power_flow(case30, None, options.security)
