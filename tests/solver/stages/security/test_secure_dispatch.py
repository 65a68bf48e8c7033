"""Secure dispatches: their costs, their prices, and what they say when there is none."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from aropf import (
    Branches,
    Buses,
    Contingency,
    Cost,
    Feed,
    FixedOutputs,
    Generators,
    InputError,
    Interface,
    LimitKind,
    Loads,
    Network,
    Options,
    Ramps,
    Reason,
    Security,
    SecurityVerdict,
    Snapshot,
    solve,
)
from aropf.solver.stages.security import restoration, unsecurable
from tests.powerflow.reference import findings
from tests.solver.stages.security.support import branches, confirmed, generators, secure
from tests.solver.stages.security.whole_problem import least_secure_cost
from tests.solver.support import changed, intervals, prepared, with_every_device


def five():
    return prepared("case5_pjm"), secure(branches(prepared("case5_pjm").network), 1.2)


def thirty():
    case = prepared("case30_as")
    return case, secure(branches(case.network) + generators(range(2, 7)), 1.3, 0.06)


def large(rating_scale=1.6):
    return prepared("case118_ieee"), secure((), rating_scale, 0.02)


@pytest.mark.parametrize(
    ("problem", "plain", "reference"),
    [(five, 17551.89, 21127.61), (thirty, 803.13, 804.38), (large, 97213.61, 100962.73)],
)
def test_it_is_no_dearer_than_the_reference(problem, plain, reference):
    solution = confirmed(*problem())
    assert plain < solution.objective_per_hour <= 1.001 * reference
    assert not solution.warm_started
    extra = solution.objective_per_hour - plain
    assert solution.security.cost_per_hour == pytest.approx(extra, abs=0.02)


@pytest.mark.parametrize(("problem", "bridges"), [(five, ()), (thirty, (13, 16, 34))])
def test_it_costs_what_ipopt_finds_with_a_copy_of_the_network_for_each_outage(problem, bridges):
    case, security = problem()
    listed = [each for each in security.contingencies if not set(each.branch_ids) & set(bridges)]
    security = replace(security, contingencies=listed, reactive_limits=False)
    expected = least_secure_cost(case.network, security)
    assert confirmed(case, security).objective_per_hour == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("problem", [five, thirty])
def test_central_takes_the_same_rows(problem):
    ours, ipopts = (
        confirmed(*problem(), coordinator=name) for name in ("interior-point", "central")
    )
    assert {phase.coordinator for phase in ipopts.phases} == {"central"}
    assert ours.objective_per_hour == pytest.approx(ipopts.objective_per_hour, rel=1e-5)


def test_prices_are_the_slopes_of_the_secure_cost():
    case, security = five()
    solution, buses = confirmed(case, security, split_prices=True), case.network.buses

    def cost(snapshot=None, network=case):
        return Feed(network).solve(snapshot, Options(security=security)).objective_per_hour

    for id, load, price in zip(
        buses.ids, buses.load_p_mw, solution.buses.price_per_mwh, strict=True
    ):
        up, down = (cost(Snapshot(loads=Loads([id], p_mw=[load + step]))) for step in (4, -4))
        assert price == pytest.approx((up - down) / 8, rel=0.01)
    plain = solve(case.network, options=Options(split_prices=True)).buses
    assert abs(solution.buses.loss_price_per_mwh).max() < 1
    assert np.ptp(solution.buses.congestion_price_per_mwh - plain.congestion_price_per_mwh) > 1

    binding, ratings = solution.security.binding, case.network.branches.emergency_rating_mva
    ratings = np.where(ratings > 0, ratings, case.network.branches.rating_mva)
    row = binding.ids[0] - 1
    tight, loose = (
        cost(
            network=changed(
                case.network, "branches", emergency_rating_mva={row: ratings[row] + step}
            )
        )
        for step in (-2, 2)
    )
    shadow = binding.shadow_prices[binding.ids == row + 1].sum()
    assert shadow == pytest.approx((tight - loose) / (4 * 1.2), rel=0.02)


def test_a_voltage_that_binds_after_an_outage_is_congestion_and_not_losses():
    solution = confirmed(prepared("case30"), secure((), 2, 0.03), split_prices=True)
    buses = solution.buses
    assert LimitKind.VOLTAGE_MIN in solution.security.binding.kinds
    assert abs(buses.loss_price_per_mwh).max() < 1 < 100 < buses.congestion_price_per_mwh.max()
    parts = buses.energy_price_per_mwh + buses.loss_price_per_mwh + buses.congestion_price_per_mwh
    assert parts == pytest.approx(buses.price_per_mwh)


def test_the_report_says_what_moved_and_for_which_outage():
    case, security = five()
    solution, plain = confirmed(case, security), solve(case.network)
    moved = solution.security.redispatch
    assert moved.plain_p_mw == pytest.approx(plain.generators.p_mw[moved.generator_ids - 1])
    assert moved.secure_p_mw == pytest.approx(solution.generators.p_mw[moved.generator_ids - 1])
    assert (
        moved.generator_ids[0] == abs(solution.generators.p_mw - plain.generators.p_mw).argmax() + 1
    )
    assert moved.contingencies[0] in solution.security.binding.contingencies


@pytest.mark.parametrize("column", ["rating_mva", "rating_mw", "rating_current_mva"])
def test_every_kind_of_rating_and_of_device_is_secured(column):
    network = with_every_device()
    ratings = dict.fromkeys(("rating_mva", "rating_mw", "rating_current_mva"), np.zeros(41))
    network = changed(network, "branches", **ratings | {column: 1.4 * network.branches.rating_mva})
    listed = [
        *branches(network, but=(10, 40)),
        *generators((2, 3, 6)),
        Contingency("both links", dc_line_ids=[1, 2]),
        Contingency("a busbar", bus_ids=[22]),
    ]
    solution = confirmed(network, secure(listed, 1.0, 0.1))
    assert solution.security.cost_per_hour > 0


def two_towns(town_load_mw=0.0, town_reactance_pu=0.01, **units):
    """Cheap power at bus 1 for bus 2, over two lines; and bus 3 behind two more."""
    return Network(
        base_mva=100,
        buses=Buses.from_columns(ids=[1, 2, 3], load_p_mw=[0, 150, town_load_mw], areas=[1, 2, 2]),
        generators=Generators.from_columns(
            **{"bus_ids": [1, 2], "p_max_mw": [500, 500], "costs": [Cost((0, 10)), Cost((0, 30))]}
            | units
        ),
        branches=Branches.from_columns(
            from_bus_ids=[1, 1, 2, 2],
            to_bus_ids=[2, 2, 3, 3],
            reactance_pu=[0.01, 0.01, town_reactance_pu, town_reactance_pu],
            rating_mva=[100] * 4,
        ),
    )


@pytest.mark.parametrize(("load", "reactance"), [(130, 0.01), (100, 0.7)], ids=["over", "collapse"])
def test_a_hopeless_outage_stops_no_other_and_spoils_neither_cost_nor_prices(load, reactance):
    network = changed(two_towns(load, reactance), "buses", voltage_min_pu=np.full(3, 0.8))
    securable = confirmed(network, secure(branches(network, but=(3, 4))))
    solution = solve(network, options=Options(security=secure(branches(network))))
    report = solution.security
    assert (solution.termination.reason, report.verdict) == (Reason.INFEASIBLE, "insecure")
    left = {*report.violations.contingencies, *report.unsolved.contingencies}
    assert left == {"branch 3", "branch 4"}
    assert (
        "'branch 3'" in solution.termination.detail or "'branch 4'" in solution.termination.detail
    )
    if load == 130:
        assert report.violations.amounts == pytest.approx([30, 30], abs=0.1)
    assert solution.max_violation_pu <= 5e-6
    assert solution.objective_per_hour == pytest.approx(securable.objective_per_hour, rel=1e-3)
    assert solution.buses.price_per_mwh == pytest.approx(securable.buses.price_per_mwh, rel=0.01)


def test_an_outage_with_no_steady_state_gets_one_where_it_can():
    network = changed(
        two_towns(), "branches", reactance_pu={0: 1.0, 1: 1.0}, rating_mva=np.zeros(4)
    )
    listed = branches(network, but=(3, 4))
    plain = solve(network, options=Options(security=Security("check", listed)))
    assert plain.security.unsolved.contingencies == ("branch 1", "branch 2")
    # One line carries at most v² / x. Restoring errs on the safe side, but not to half of the load.
    assert 75 < confirmed(network, secure(listed)).generators.p_mw[0] <= 121


def test_too_many_to_restore_at_once_take_turns_on_a_feed(monkeypatch):
    attempt, tried = restoration._attempt, []
    monkeypatch.setattr(restoration, "MOST_RESTORED", 1)
    monkeypatch.setattr(unsecurable, "FEW", 0)
    monkeypatch.setattr(restoration, "_attempt", lambda *a: tried.append([*a[-1]]) or attempt(*a))
    network = changed(two_towns(100, 0.7), "buses", voltage_min_pu=np.full(3, 0.8))
    feed, options = Feed(network), Options(security=secure(branches(network)))
    for snapshot, so_far in zip(intervals(3), ([[2]], [[2], [3]], [[2], [3]]), strict=True):
        unsolved = feed.solve(snapshot, options).security.unsolved
        assert (unsolved.contingencies, tried) == (("branch 3", "branch 4"), so_far)


def test_reserve_is_kept_for_an_outage_that_only_some_units_answer():
    costs = [Cost((0, 30)), Cost((0, 10)), Cost((0, 12))]
    network = two_towns(bus_ids=[1, 2, 2], p_max_mw=[500, 100, 100], costs=costs)
    solution = confirmed(network, secure(generators([2]), area_response=True))
    assert solution.generators.p_mw[1:].sum() == pytest.approx(100, abs=1.5)
    assert solution.security.binding.kinds.tolist() == [LimitKind.ACTIVE_SHORTFALL]


def test_where_there_is_no_secure_dispatch_what_remains_is_true_and_small():
    case, security = large(1.3)
    solution = Feed(case).solve(options=Options(security=security))
    left = solution.security.violations
    assert solution.termination.reason == Reason.INFEASIBLE
    assert f"branch {left.ids[0]} " in solution.termination.detail
    # The last 0.4 MVA of relief would cost 5,000 more.
    assert left.amounts[0] < 28.5 and solution.security.cost_per_hour < 12_000
    assert set(solution.security.unsecurable) == set(left.contingencies)
    worst = Contingency("worst", branch_ids=[int(left.contingencies[0].removeprefix("branch "))])
    seen = findings(case.network, solution, replace(security, contingencies=[worst]))
    assert seen.is_secure(left.amounts[0] / 100 + 1e-4) and not seen.is_secure(
        left.amounts[0] / 100 - 1e-4
    )
    assert np.median(solution.buses.price_per_mwh) < 200


def cancelled_after(allowed):
    asked = count()
    return lambda: next(asked) >= allowed


def test_cut_short_anywhere_it_returns_a_dispatch_with_its_true_verdict():
    case, security = five()
    verdicts = set()
    for allowed in range(0, 200, 3):
        solution = Feed(case).solve(None, Options(security=security), cancelled_after(allowed))
        verdict, reason = solution.security.verdict, solution.termination.reason
        verdicts.add((reason, verdict))
        if verdict != SecurityVerdict.INCOMPLETE:
            is_secure = findings(case.network, solution, security).is_secure()
            assert is_secure == (verdict == SecurityVerdict.SECURE)
        if reason == Reason.OPTIMAL:
            break
    assert {reason for reason, _ in verdicts} == {Reason.TIME_LIMIT, Reason.OPTIMAL}
    assert {verdict for reason, verdict in verdicts if reason == Reason.OPTIMAL} == {"secure"}
    assert {verdict for _, verdict in verdicts} == set(SecurityVerdict)


def test_an_unservable_state_is_diagnosed_as_without_security():
    case, security = five()
    snapshot = Snapshot(loads=Loads([2], p_mw=[3000]))
    plain, solution = (
        Feed(case).solve(snapshot, Options(security=s)) for s in (Security(), security)
    )
    assert solution.termination == plain.termination
    assert solution.security.verdict == SecurityVerdict.INCOMPLETE
    assert "no outage was checked" in " ".join(solution.warnings)


def test_ramps_fixed_outputs_interfaces_and_losses_hold_with_it():
    case, security = five()
    free = confirmed(case, security)
    present = free.generators.p_mw
    snapshot = Snapshot(
        fixed_outputs=FixedOutputs([1], p_mw=[10.0]),
        ramps=Ramps(
            [3], present_p_mw=[present[2] - 20], up_mw_per_minute=[1], down_mw_per_minute=[1]
        ),
        interfaces=[Interface("out of bus 5", (-3, -6), max_mw=present[4] - 30)],
    )
    bound = confirmed(case, security, snapshot)
    assert bound.generators.p_mw[0] == pytest.approx(10)
    assert bound.generators.p_mw[2] <= present[2] - 15 + 1e-3
    assert bound.interfaces.p_mw[0] <= present[4] - 30 + 1e-3
    losses = confirmed(case, security, objective="losses")
    assert losses.objective_per_hour == pytest.approx(losses.losses_mw, abs=1e-3)
    assert losses.losses_mw < free.losses_mw


def test_admm_refuses_by_name():
    case, security = five()
    with pytest.raises(InputError, match="admm cannot find a secure dispatch"):
        Feed(case).solve(options=Options(security=security, coordinator="admm"))
