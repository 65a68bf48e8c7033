"""Neither side lets a field pass that the other does not know."""

import pytest
from google.protobuf.descriptor_pb2 import FileDescriptorSet

from aropf import Options, Snapshot
from aropf.formats.limits import MAX_CONTINGENCIES
from aropf.server.rpc.columns import as_field
from aropf.server.rpc.messages import options_message, snapshot_message
from aropf_client import OpfError, old_servers, v1
from tests.released.releases import HERE
from tests.server.calls import OPTIMAL, load, refused
from tests.servers import case_file

LATER = as_field(999, b"from a newer client")


def with_later_field(message):
    message.MergeFromString(LATER)
    return message


def test_a_snapshot_with_a_later_field_is_refused_by_its_place(server, client, case14):
    snapshot = load(14, 15)
    with_later_field(snapshot.generators.costs.add())
    with refused("INVALID_ARGUMENT", match="snapshot.generators.costs: .* Cost's field 999"):
        client.solve(case14, snapshot)
    wrong, right = client.solve_stream(case14, [with_later_field(load(14, 15)), load(14, 15)])
    assert "Snapshot's field 999" in str(wrong) and right.termination.reason == OPTIMAL
    counted = {"network": case14, "code": "INVALID_ARGUMENT"}
    assert server.metric("aropf_refused_snapshots_total", **counted) == 2


def test_other_calls_refuse_one_too(client, case14):
    with refused("INVALID_ARGUMENT", match="CaseFile's field 999"):
        client.register_network(case14, with_later_field(case_file("case14")))
    with refused("INVALID_ARGUMENT", match="Security's field 999"):
        client.power_flow(case14, security=with_later_field(v1.Security()))


@pytest.mark.parametrize(("release", "commit"), [(0, "99bad76"), (1, "25cf116")])
def test_the_client_knows_each_field_that_a_release_lacks(release, commit):
    files = FileDescriptorSet.FromString((HERE / commit / "protos.binpb").read_bytes()).file
    known = {m.name: {field.number for field in m.field} for f in files for m in f.message_type}
    calls = "Solve", "SolveStream", "PowerFlow", "UpdateFeed"
    messages = [getattr(v1, f"{call}Request").DESCRIPTOR for call in calls]
    for message in messages:
        if message.name in known:
            theirs = [field for field in message.fields if field.number in known[message.name]]
            last = old_servers._LAST_KNOWN.get(message.name, (1000, 1000))[release]
            assert theirs == [field for field in message.fields if field.number <= last]
            messages += [field.message_type for field in theirs if field.message_type]


def test_defaults_that_are_filled_in_ask_an_old_server_for_nothing():
    filled = {"options": options_message(Options()), "snapshot": snapshot_message(Snapshot())}
    request, response = v1.SolveRequest(**filled), v1.SolveResponse()
    old_servers.require_understood(request, response, checks_fields=False)
    request.options.controls.taps = True
    with pytest.raises(OpfError, match=r"too old for options\.controls"):
        old_servers.require_understood(request, response, checks_fields=False)


def test_a_list_past_the_limit_is_refused_wherever_it_is_sent(client, case14):
    one = v1.Security(contingencies=[{"name": "a", "branch_ids": [1]}]).SerializeToString()
    security = v1.Security.FromString(one * (MAX_CONTINGENCIES + 1))
    for call in (
        lambda: client.solve(case14, options=v1.Options(security=security)),
        lambda: client.power_flow(case14, security=security),
        lambda: client.register_network(
            "long", case_file("case14"), contingencies=security.contingencies
        ),
    ):
        with refused("INVALID_ARGUMENT", match="limit of 200,000 contingencies"):
            call()


def test_an_old_server_cannot_have_registered_a_contingencys_names():
    request = v1.RegisterNetworkRequest(contingencies=[{"name": "pair", "branch_ids": [1]}])
    assert old_servers.lists_in(request) == ["contingencies"]
    request.contingencies[0].generator_names.append("North")
    with pytest.raises(OpfError, match=r"too old for contingencies\.generator_names"):
        old_servers.lists_in(request)
