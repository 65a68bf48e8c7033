"""Controls and least movement, over gRPC."""

import pytest

from aropf.server.rpc import messages
from aropf.server.work.requests import detail_of
from aropf_client import v1
from tests.server.calls import OPTIMAL, refused
from tests.solver.stages.controls.grids import feeder, solved


def test_a_feed_moves_a_tap_as_the_library_does_and_follows_it(client, network_id):
    client.register_network(network_id, messages.network_message(feeder()))

    def solve(snapshot=None, objective=v1.OBJECTIVE_COST, coordinator="", **controls):
        options = v1.Options(controls=controls, objective=objective, coordinator=coordinator)
        return client.solve(network_id, snapshot, options)

    first, (expected,) = solve(taps=True), solved(feeder()).moves
    assert first.termination.reason == OPTIMAL
    assert messages.read_solution(first).moves == (expected,)
    assert list(first.branches.tap_ratio) == [expected.after]
    assert not first.controls.HasField("held_objective_per_hour")
    followed = solve(taps=True, follow=True)
    assert (list(followed.moves), list(followed.branches.tap_ratio)) == ([], [expected.after])

    locked = v1.Snapshot(branches=v1.BranchChanges(ids=[1], max_steps=[0]))
    assert solve(locked, taps=True).termination.reason == v1.TERMINATION_REASON_INFEASIBLE
    least = solve(objective=v1.OBJECTIVE_MOVEMENT, taps=True)
    assert least.moves[0].after == pytest.approx(0.975)
    with refused("INVALID_ARGUMENT", "admm cannot move taps"):
        solve(coordinator="admm", taps=True)


@pytest.mark.parametrize(
    ("options", "detail"),
    [
        ({"controls": {"taps": True}}, "controls"),
        ({"controls": {"phase_shifters": True}}, "controls"),
        (
            {"controls": {"shunts": True}, "objective": "OBJECTIVE_MOVEMENT"},
            "controls, least movement",
        ),
        ({"controls": {"max_steps": 1}, "objective": "OBJECTIVE_LOSSES"}, ""),
    ],
)
def test_the_queue_counts_them_as_a_study(options, detail):
    assert detail_of(v1.Options(**options)) == detail
