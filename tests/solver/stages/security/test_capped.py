"""Secure dispatches with price caps, and how true their prices are."""

import numpy as np
import pytest

from aropf import Feed, LimitKind, Loads, Options, PriceCaps, Reason, Security, Snapshot, solve
from tests.powerflow.reference import findings
from tests.solver.market.reference import total_cost
from tests.solver.stages.security.support import branches, confirmed, secure
from tests.solver.stages.security.test_secure_dispatch import five, two_towns
from tests.solver.support import changed, prepared


def secured(network, security=None, **caps):
    options = Options(security=security or secure(branches(network)), price_caps=PriceCaps(**caps))
    return solve(network, options=options)


def three_lines():
    """240 MW over three lines of 100, so that the loss of any one leaves 120 on each other."""
    network = changed(two_towns(), "buses", load_p_mw={1: 240.0})
    ends = {"from_bus_ids": {2: 1}, "to_bus_ids": {2: 2}}
    return changed(network, "branches", **ends), secure(branches(network, but=(4,)))


def test_a_branch_pays_its_cap_once_for_its_worst_outage():
    # One more MW saves 20, and puts half a MW on each of three lines after some outage.
    held = secured(*three_lines(), outage_flow_per_mvah=14)
    assert (held.termination.reason, held.security.verdict) == ("optimal", "secure")
    passed = secured(*three_lines(), outage_flow_per_mvah=13)
    assert (passed.termination.reason, passed.security.verdict) == ("relaxed", "insecure")
    assert passed.security.violations.amounts == pytest.approx([20] * 6, abs=0.05)
    assert passed.penalty_per_hour == pytest.approx(3 * 20 * 13, rel=2e-3)
    assert passed.buses.price_per_mwh[1] == pytest.approx(10 + 1.5 * 13, rel=1e-3)
    assert passed.security.binding.shadow_prices.max() <= 13 and not passed.rough_prices
    assert "over its emergency limit after 'branch" in passed.termination.detail


def test_load_is_shed_for_an_outage_if_that_secures_the_dispatch():
    network = two_towns(130)
    solution = secured(network, shortage_per_mwh=9000)
    assert (solution.termination.reason, solution.security.verdict) == ("relaxed", "insecure")
    (shed,) = solution.violations
    assert (shed.kind, shed.id, shed.amount) == (
        LimitKind.ACTIVE_SHORTFALL,
        3,
        pytest.approx(30, abs=0.1),
    )
    assert solution.buses.price_per_mwh[2] == pytest.approx(9000, rel=1e-3)
    served = changed(network, "buses", load_p_mw={2: 130 - shed.amount})
    assert findings(served, solution, secure(branches(network))).is_secure()


def test_no_load_is_shed_for_a_dispatch_that_stays_insecure():
    network = changed(two_towns(60), "buses", load_q_mvar={2: 110.0})
    solution = secured(network, shortage_per_mwh=500)
    assert solution.termination.reason == Reason.INFEASIBLE and not solution.violations
    assert solution.buses.price_per_mwh.max() <= 500


def test_a_limit_with_no_cap_stays_hard_after_an_outage():
    network = changed(two_towns(130), "branches", price_cap_per_mvah={2: np.inf, 3: np.inf})
    assert secured(two_towns(130), outage_flow_per_mvah=500).termination.reason == Reason.RELAXED
    assert secured(network, outage_flow_per_mvah=500).termination.reason == Reason.INFEASIBLE


def test_a_voltage_gives_way_after_an_outage_at_its_cap():
    network, security = prepared("case30").network, secure((), 2, 0.03)
    solution = secured(network, security, voltage_per_pu_hour=100)
    assert solution.termination.reason == Reason.RELAXED
    assert set(solution.security.violations.kinds) <= {LimitKind.VOLTAGE_MIN, LimitKind.VOLTAGE_MAX}
    assert total_cost(solution) < confirmed(network, security).objective_per_hour


def test_outages_are_checked_from_the_load_that_is_served():
    network = changed(two_towns(90), "generators", p_max_mw=np.array([100.0, 120.0]))
    solution = secured(network, Security("check", branches(network)), shortage_per_mwh=900)
    assert solution.termination.reason == Reason.RELAXED
    assert solution.security.checked_count == 4 and not solution.security.unsolved.contingencies
    assert solution.security.verdict == "insecure"


def test_the_penalty_on_a_limit_that_is_partly_relieved_is_in_no_price_and_the_answer_says_so():
    solution = secured(two_towns(p_max_mw=[500, 20]))
    assert solution.termination.reason == Reason.INFEASIBLE
    assert solution.generators.p_mw[1] > 19.9
    assert solution.buses.price_per_mwh.max() < 100
    assert "leave out the limits" in solution.rough_prices
    assert f"the prices are rough: {solution.rough_prices}" in solution.warnings


def test_prices_are_rough_where_an_outages_own_steady_state_binds_and_not_where_a_rating_does():
    weak = changed(two_towns(), "branches", reactance_pu={0: 1.0, 1: 1.0}, rating_mva=np.zeros(4))
    assert "steady state" in confirmed(weak, secure(branches(weak, but=(3, 4)))).rough_prices
    solution = confirmed(*five())
    assert len(solution.security.binding.ids) and not (solution.rough_prices or solution.warnings)


def test_prices_follow_the_true_slopes_of_an_outage_that_strains_the_network():
    """The sag after the outage is far from linear, so a cut alone would price bus 3 far too low."""
    network = changed(two_towns(75, 0.6), "buses", load_q_mvar={2: 15.0})
    caps = PriceCaps(voltage_per_pu_hour=2000)
    options = Options(security=secure(branches(network, but=(1, 2)), 10), price_caps=caps)
    solution = solve(network, options=options)
    assert solution.termination.reason == Reason.RELAXED and not solution.rough_prices
    more, less = (
        total_cost(Feed(network).solve(Snapshot(loads=Loads([3], [mw], [15])), options))
        for mw in (75.1, 74.9)
    )
    assert solution.buses.price_per_mwh[2] == pytest.approx((more - less) / 0.2, rel=0.01)
