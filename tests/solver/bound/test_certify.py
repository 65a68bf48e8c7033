"""The certificate, as a caller gets it."""

import dataclasses
import threading
from itertools import groupby

import numpy as np
import pytest

from aropf import (
    BranchChanges,
    Controls,
    Feed,
    InputError,
    Loads,
    Options,
    PreparedNetwork,
    PriceCaps,
    Ramps,
    Reason,
    Reserve,
    Security,
    Snapshot,
    read,
    solve,
)
from aropf.solver.bound import conic, relaxation
from aropf.solver.model.start import ColdStarts, cold_start, perturbed
from benchmarks.robustness import varied
from tests.networks import SMALL_CASES, pglib
from tests.servers import eventually
from tests.solver.bound.networks import seeded
from tests.solver.market.markets import with_offers, with_reserves
from tests.solver.market.reference import total_cost
from tests.solver.support import changed, optimal, prepared, restored, scaled_load

CERTIFY = Options(certify=True)


def certified(network, snapshot=None, **options):
    return Feed(network).solve(snapshot, Options(certify=True, **options))


@pytest.mark.parametrize(
    ("name", "proved"),
    [("case5_pjm", 16_635.78), ("case118_ieee", 97_143.46), ("case300_ieee", 564_423.82)],
)
def test_the_bound_is_that_of_the_semidefinite_relaxation(name, proved):
    """The figures are from a separate model of the relaxation, without the angles' limits."""
    solution = optimal(certified(prepared(name)))
    found = solution.certificate
    assert found.lower_bound_per_hour == pytest.approx(proved, rel=5e-4)
    assert found.gap == pytest.approx(1 - found.lower_bound_per_hour / solution.objective_per_hour)
    assert f"{100 * found.gap:.3g}%" in found.detail and not found.proves_infeasible


@pytest.mark.parametrize("name", ["case14_ieee", "case30_ieee", "case200_activ", "case500_goc"])
def test_an_answers_own_multipliers_may_prove_it_the_global_optimum(name, monkeypatch):
    monkeypatch.delattr(relaxation, "relaxed")
    found = certified(prepared(name)).certificate
    assert found.gap < 1e-5 and "global optimum" in found.detail


def test_limits_on_angles_count():
    """Without them, the bound could be no higher than the typical case's optimum, 2,178."""
    assert certified(prepared("case14_ieee__sad")).certificate.lower_bound_per_hour > 2750


@pytest.mark.parametrize("seed", range(24, 40))
def test_no_dispatch_from_any_start_is_below_the_bound(seed):
    network, options = seeded(seed)
    solution = solve(network, options=dataclasses.replace(options, certify=True))
    found, many = (
        solution.certificate,
        solve(network, options=dataclasses.replace(options, extra_starts=5)),
    )
    total = total_cost(solution) if options.objective == "cost" else solution.objective_per_hour
    assert found.lower_bound_per_hour <= min(many.start_objectives_per_hour) + 1e-6 * abs(total)
    assert found.gap == pytest.approx(1 - found.lower_bound_per_hour / total, abs=2e-6)
    assert found.gap < 0.25


def test_ramps_raise_the_bound():
    network, present = read("case14"), [100.0, 60, 40, 40, 30]
    ramps = Ramps([1, 2, 3, 4, 5], present, *[[2.0] * 5] * 2)
    solution = optimal(certified(network, Snapshot(ramps=ramps)))
    assert solution.certificate.gap < 1e-5 and solution.objective_per_hour > 8400


@pytest.mark.parametrize("seed", [5, 17, 23, 50])
def test_the_cold_start_finds_the_better_of_two_optima(seed):
    """Steps that overran limits from the first one on ended 0.9 to 2.6% dearer on these."""
    feed = Feed(with_two_optima(seed))
    first, *others = feed.solve(options=Options(extra_starts=8)).start_objectives_per_hour
    assert first <= min(others) * (1 + 1e-5)


def with_two_optima(seed):
    name = "case179_goc" + ("", "__api", "__sad")[seed % 3]
    return varied(pglib(name), np.random.default_rng(seed))


@pytest.mark.parametrize("mode", [None, "check"])
def test_the_relaxation_leads_a_feed_from_a_local_optimum_to_a_cheaper_one(monkeypatch, mode):
    network, random = PreparedNetwork(with_two_optima(5)), np.random.default_rng(0)
    security = Security(mode=mode) if mode else Security()
    checked = optimal(Feed(network).solve(options=Options(security=security)))
    best = checked.objective_per_hour
    monkeypatch.setattr(ColdStarts, "of", lambda _, p: perturbed(p, cold_start(p), random))
    feeds = (Feed(network) for _ in range(30))
    feed = next(each for each in feeds if each.solve().objective_per_hour > 1.01 * best)
    solution = optimal(feed.solve(options=Options(certify=True, security=security)))
    assert solution.objective_per_hour == pytest.approx(best, rel=1e-5)
    assert "was found from the relaxation" in solution.certificate.detail
    assert solution.certificate.lower_bound_per_hour < best and bool(solution.security) == bool(
        mode
    )
    if mode:
        assert solution.security.worst_loadings == pytest.approx(
            checked.security.worst_loadings, abs=1e-2
        )
    assert feed.solve().objective_per_hour == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize(
    ("network", "snapshot"),
    [
        (read("case14"), scaled_load(read("case14"), 4)),
        (pglib("case14_ieee"), Snapshot(loads=Loads([14], [60.0]))),
        (pglib("case118_ieee"), scaled_load(pglib("case118_ieee"), 1.4)),
        (read("case14"), Snapshot(branches=BranchChanges([17, 20], [False, False]))),
        (with_reserves(with_offers(read("case30")), Reserve("spin", mw=60)), None),
    ],
    ids=["energy", "voltage", "flows", "cut off", "reserve"],
)
def test_a_state_that_cannot_be_served_is_proved_so(network, snapshot):
    solution = certified(network, snapshot)
    found = solution.certificate
    assert (solution.termination.reason, found.proves_infeasible) == (Reason.INFEASIBLE, True)
    assert (found.lower_bound_per_hour, found.gap) == (None, None)


def test_at_the_edge_nothing_servable_is_proved_infeasible_and_a_local_finding_says_so():
    network, endings = pglib("case3_lmbd"), []
    for level in np.linspace(1.25, 1.6, 15):
        solution = certified(network, scaled_load(network, level))
        judge = solve(network, scaled_load(network, level), Options("central"))
        assert solution.termination.reason == judge.termination.reason
        found = solution.certificate
        is_local = "is a local finding" in found.detail
        endings.append((found.gap is not None, is_local, found.proves_infeasible))
    kinds = [(True, False, False), (False, True, False), (False, False, True)]
    assert [ending for ending, _ in groupby(endings)] == kinds


def test_an_answer_that_was_cut_short_has_a_bound_and_no_gap():
    solution = certified(prepared("case14_ieee"), max_iterations=2)
    assert (solution.termination.reason, solution.certificate.gap) == (Reason.ITERATION_LIMIT, None)
    assert solution.certificate.lower_bound_per_hour == pytest.approx(2178.08, rel=1e-5)


def test_voltages_that_have_a_cap_do_not_make_up_for_energy():
    network, caps = read("case14"), PriceCaps(voltage_per_pu_hour=1e4)
    assert certified(
        network, scaled_load(network, 4), price_caps=caps
    ).certificate.proves_infeasible


def test_an_angle_limit_with_no_other_side_is_left_out_and_the_answer_says_so():
    found = certified(read(SMALL_CASES / "one_sided_angle_limit.m")).certificate
    assert found.gap > 0.1 and "leaves out the angle limits" in found.detail


def test_a_secure_dispatchs_bound_says_that_it_leaves_the_outages_out():
    security = Security(mode="secure", rating_scale=2, voltage_margin_pu=0.03)
    solution, plain = optimal(certified(read("case30"), security=security)), solve(read("case30"))
    found = solution.certificate
    assert found.lower_bound_per_hour == pytest.approx(plain.objective_per_hour, rel=1e-5)
    assert found.gap == pytest.approx(
        solution.security.cost_per_hour / solution.objective_per_hour, abs=1e-5
    )
    assert "leaves out the outages" in found.detail


@pytest.mark.parametrize("mode", [None, "secure"])
def test_a_retry_gets_the_same_certificate_on_a_replica(mode):
    options = Options(
        certify=True, security=Security(mode=mode, rating_scale=2) if mode else Security()
    )
    feed, replica = Feed(prepared("case5_pjm")), Feed(prepared("case5_pjm"))
    first = feed.solve(options=options).certificate
    replica.warm_start = restored(feed)
    again = replica.solve(options=options).certificate
    assert dataclasses.replace(again, seconds=first.seconds) == first


@pytest.mark.parametrize(
    ("network", "options", "why"),
    [
        (read("case14"), {"controls": Controls(taps=True)}, "certify: covers no taps"),
        (read("case14"), {"objective": "movement"}, "certify: is for the objectives"),
        (changed(read("case14"), "buses", voltage_max_pu={2: np.inf}), {}, "bus 3.*voltage_max_pu"),
    ],
)
def test_what_it_does_not_cover_is_refused_by_name(network, options, why):
    with pytest.raises(InputError, match=why):
        certified(network, **options)


def test_a_network_past_the_limit_is_refused():
    with pytest.raises(InputError, match="at most 5,000 buses"):
        certified(pglib("case5658_epigrids"))


def test_cliques_that_are_left_out_weaken_the_bound_and_keep_it_true(monkeypatch):
    whole = certified(prepared("case118_ieee")).certificate
    monkeypatch.setattr(relaxation, "MOST_BUSES", 2)
    # What is left is the second-order cone relaxation, whose published gap is 0.91%.
    assert (
        whole.gap
        < certified(prepared("case118_ieee")).certificate.gap
        == pytest.approx(0.0091, abs=1e-4)
    )


@pytest.mark.parametrize("most_on_a_thread", [10**9, 0], ids=["thread", "process"])
def test_it_tells_each_iteration_and_a_cancellation_ends_it(monkeypatch, most_on_a_thread):
    monkeypatch.setattr(conic, "MOST_ON_A_THREAD", most_on_a_thread)
    told, feed = [], Feed(prepared("case118_ieee"))
    solution = feed.solve(None, CERTIFY, lambda: len(told) > 3, lambda *each: told.append(each))
    assert told == [(0, 0), (1, 0), (2, 0), (3, 0)]
    found = optimal(solution).certificate
    assert "time ran out" in found.detail and 0.01 < found.gap < 0.2
    eventually(lambda: "aropf-clarabel" not in [each.name for each in threading.enumerate()])
    assert feed.solve(None, CERTIFY).certificate.gap < 1e-3
