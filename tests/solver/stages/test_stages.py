"""Each stage by itself, around an inner one that records what it is asked."""

import dataclasses

import numpy as np
import pytest

from aropf import Controls, Feed, Options, PreparedNetwork, Reason, Security, Snapshot
from aropf.network.snapshots.horizon import periods_of
from aropf.solver.feed import solve_from
from aropf.solver.layers.attempt import Runner
from aropf.solver.layers.driver import Outcome
from aropf.solver.layers.log import SolveLog
from aropf.solver.model import supply
from aropf.solver.model.blocks import outage_cuts, positions
from aropf.solver.model.formulation import formulate
from aropf.solver.stages import codec, study
from aropf.solver.stages.base_solve import BaseSolve
from aropf.solver.stages.controls.stage import DiscreteControls
from aropf.solver.stages.fewest_moves import FewestMoves
from aropf.solver.stages.report import termination
from aropf.solver.stages.retry import Retries
from aropf.solver.stages.security.stage import ContingencyAnalysis, Secure
from aropf.solver.stages.small_miss import SmallMiss
from aropf.solver.stages.stage import Context, Start, Status
from aropf.solver.stages.state import FeedState, WarmStart
from tests.solver.stages.controls.grids import feeder, with_taps
from tests.solver.stages.security.support import branches, secure
from tests.solver.stages.security.test_secure_dispatch import two_towns
from tests.solver.support import changed, intervals, prepared, scaled_load

FIRST = Start(is_first=True)


def context_of(network, snapshot=None, **options):
    case = network if isinstance(network, PreparedNetwork) else PreparedNetwork(network)
    snapshot, options = snapshot or Snapshot(), Options(**options)
    log, strategies = SolveLog(options, None), case.strategies_for(options)
    runner = Runner(case.plans, case.cold_starts, strategies, options, log, None)
    [period] = periods_of(case.network, snapshot)
    return Context(case, snapshot, period.network, options, log, runner, (period,))


class Recording:
    def __init__(self, context):
        self.base, self.problems, self.starts = BaseSolve(context), [], []

    def solve(self, formulation, start):
        self.problems.append(formulation.problem)
        self.starts.append(start)
        return self.base.solve(formulation, start)

    def had(self, key):
        return [key in problem.labels.variables for problem in self.problems]


def alone(stage, network, start=FIRST, snapshot=None, **options):
    context = context_of(network, snapshot, **options)
    inner = Recording(context)
    return stage(context, inner).solve(formulate(context.network), start), inner


@pytest.mark.parametrize(
    ("options", "outermost_first"),
    [
        ({}, [SmallMiss]),
        ({"security": Security("secure")}, [SmallMiss, Secure]),
        ({"controls": Controls(follow=True)}, [SmallMiss, DiscreteControls]),
        (
            {"security": Security("check"), "controls": Controls(taps=True)},
            [ContingencyAnalysis, SmallMiss, DiscreteControls],
        ),
        (
            {"security": Security("secure"), "objective": "movement"},
            [FewestMoves, SmallMiss, DiscreteControls, Secure],
        ),
    ],
)
def test_the_stack_has_the_stages_that_are_asked_for(options, outermost_first):
    stage, found = study.stack(context_of(prepared("case14"), **options)), []
    while not isinstance(stage, BaseSolve):
        found.append(type(stage))
        stage = stage.inner
    assert found == outermost_first


def test_the_base_solve_leaves_a_state_from_the_first_solve_alone():
    context = context_of(prepared("case14"))
    stage, plain = BaseSolve(context), context.prepared.formulation
    first = stage.solve(plain, FIRST)
    again = stage.solve(plain, Start.at(plain, first.point))
    state = first.sections["base"].remembered(WarmStart(), first)
    assert np.array_equal(state.base.last.point.voltage, first.point.voltage)
    assert (first.warm_started, again.warm_started, again.sections) == (False, True, {})
    assert again.cost == pytest.approx(first.cost, rel=1e-6)


def test_a_caller_with_other_things_to_try_gets_one_attempt():
    case = prepared("case30")
    point = BaseSolve(context_of(case)).solve(case.formulation, FIRST).point
    context = context_of(case, scaled_load(case.network, 1.5))
    overloaded = formulate(context.network)
    result = BaseSolve(context).solve(overloaded, Start.at(overloaded, point)._replace(only_near=0))
    assert not result.plain.is_optimum and len(context.log.phases) == 1


@dataclasses.dataclass
class Failing:
    """A runner whose attempts all end one way."""

    runner: Runner
    outcome: Outcome

    def __post_init__(self):
        self.options, self.found = self.runner.options, None

    def run(self, asked, attempt):
        self.found = self.found or self.runner.run(asked, attempt)
        return dataclasses.replace(self.found, outcome=self.outcome, is_optimum=False, elastic=None)


ELASTIC = ["elastic, cold", "elastic, with losses charged"]


@pytest.mark.parametrize(
    ("load", "outcome", "options", "steps"),
    [
        (1.0, None, {}, ["cold"]),
        (1.5, None, {}, ["cold", "elastic, cold"]),
        (1.9, None, {}, ["elastic, cold"]),
        (1.0, Outcome.OUT_OF_TIME, {}, ["cold"]),
        (1.0, Outcome.STALLED, {"fallback": False}, ["cold", *ELASTIC, "cold, to the end"]),
        (
            1.0,
            Outcome.STALLED,
            {},
            ["cold", *ELASTIC, "cold, to the end", "Ipopt", "Ipopt, elastic"],
        ),
        (1.9, Outcome.STALLED, {}, ELASTIC),
    ],
)
def test_the_retries_take_the_steps_that_the_state_calls_for(load, outcome, options, steps):
    case = prepared("case30")
    context = context_of(case, scaled_load(case.network, load), **options)
    runner = Failing(context.runner, outcome) if outcome else context.runner
    asked = formulate(context.network)
    retries = Retries(runner, asked, asked, supply.totals(asked), False, None)
    assert retries.best().is_optimum == (steps == ["cold"] and not outcome)
    assert list(retries.made) == steps


def test_the_analysis_solves_once_and_moves_nothing():
    security = Security("check", branches(two_towns(), but=(3, 4)))
    result, inner = alone(ContingencyAnalysis, two_towns(), security=security)
    assert len(inner.problems) == 1 and result.final is result.plain
    assert result.sections["security"].report.verdict == "insecure"


def test_the_secure_stage_solves_again_with_cuts():
    result, inner = alone(Secure, two_towns(), security=secure(branches(two_towns(), but=(3, 4))))
    assert inner.had(outage_cuts.MARGIN) == [False] + [True] * (len(inner.problems) - 1)
    assert [start.is_first for start in inner.starts].count(True) == 1
    assert result.has_further_constraints and not any(result.flaws)
    # After an outage, one line of 100 MVA carries all that the cheap unit gives.
    assert result.cost == pytest.approx(100 * 10 + 50 * 30, rel=2e-3)


def test_the_secure_stage_moves_nothing_where_the_intact_network_fails():
    network = two_towns(p_max_mw=[50, 50])
    result, inner = alone(Secure, network, security=secure(branches(network)))
    assert len(inner.problems) == 1
    assert result.sections["security"].report.verdict == "incomplete"


def test_discrete_controls_hold_then_relax_and_answer_in_the_plain_problem():
    result, inner = alone(DiscreteControls, feeder(), controls=Controls(taps=True))
    assert inner.had(positions.CHANGE)[:2] == [False, True]
    assert result.plain.is_optimum and positions.CHANGE not in result.formulation.problem.labels[1]
    [(_, move)] = result.moves
    assert result.formulation.network.branches.tap_ratio[0] == move.after == 1 + move.steps / 80


def test_discrete_controls_keep_their_positions_in_a_later_solve():
    result, inner = alone(DiscreteControls, feeder(), Start(), controls=Controls(taps=True))
    assert len(inner.problems) == 1 and not result.plain.is_optimum and not result.moves


def test_fewest_moves_makes_one_unit_do_what_two_could():
    units = {"bus_ids": [2, 2], "p_mw": [70, 70]}
    result, inner = alone(FewestMoves, two_towns(**units), objective="movement")
    assert len(inner.problems) > 1
    [(size, move)] = (each for each in result.moves if each[1].field == "p_mw")
    assert (size, move.before, move.after) == pytest.approx((10, 70, 80), abs=1e-2)


def test_fewest_moves_tells_the_inner_stages_when_nothing_is_violated():
    for rating, is_sound in ((100, True), (70, False)):
        network = changed(two_towns(p_mw=[150, 0]), "branches", rating_mva=np.full(4, rating))
        assert alone(FewestMoves, network, objective="movement")[1].starts[0].is_sound == is_sound


SECURE, INSECURE = Status("dispatch", "all holds"), Status("dispatch", "x is over", unmet="None")


@pytest.mark.parametrize(
    ("statuses", "is_spent", "reason", "detail"),
    [
        ([], False, "optimal", "A local optimum, checked against the whole network."),
        (
            [SECURE, Status("steps", no_remedy="No.")],
            False,
            "optimal",
            "A local optimum; all holds.",
        ),
        (
            [INSECURE, Status("steps", no_remedy="No.")],
            False,
            "infeasible",
            "None; at the best one found, x is over. No.",
        ),
        (
            [SECURE._replace(cut_short="in round 2"), Status("steps", failure="Failed")],
            True,
            "time_limit",
            "The solve was cancelled in round 2; at the best dispatch so far, all holds.",
        ),
        (
            [SECURE, Status("steps", failure="Failed")],
            False,
            "numerical_failure",
            "Failed; at the best steps so far: a local optimum; all holds.",
        ),
    ],
)
def test_the_termination_is_the_worst_that_any_stage_says(statuses, is_spent, reason, detail):
    context = context_of(prepared("case14"))
    final = BaseSolve(context).solve(context.prepared.formulation, FIRST).final
    ending = termination(final, [], statuses, SolveLog(Options(), lambda: is_spent))
    assert (ending.reason, ending.detail) == (Reason(reason), detail)


@pytest.mark.parametrize(
    "more", [{}, {"controls": Controls(taps=True)}, {"objective": "movement"}], ids=str
)
def test_a_snapshot_counts_once_towards_a_fresh_search(more):
    case = with_taps("case14_ieee")
    feed, counts = Feed(case), []
    options = Options(security=secure(branches(case.network)[:3], 0.45, 0.03), **more)
    for snapshot in intervals(4):
        assert feed.solve(snapshot, options).security.verdict == "insecure"
        counts.append(feed.warm_start.security.fresh.snapshots_since)
    assert counts == [0, 1, 2, 3]


def test_a_solve_leaves_the_state_that_it_was_given():
    case = with_taps("case14_ieee")
    options = Options(security=secure(branches(case.network)[:3]), controls=Controls(taps=True))
    _, state = solve_from(FeedState(), case, Snapshot(), options)
    before = codec.encode(state.warm_start), state.recent.to_bytes()
    _, later = solve_from(state, case, scaled_load(case.network, 1.01), options)
    assert (codec.encode(state.warm_start), state.recent.to_bytes()) == before
    assert codec.encode(later.warm_start) != before[0]
