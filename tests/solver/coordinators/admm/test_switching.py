"""The third layer: when it switches, and the order that it learns."""

import numpy as np

from aropf.formats import read
from aropf.regions.strategy import Strategy
from aropf.solver.coordinators.protocol import Progress
from aropf.solver.feed import Feed
from aropf.solver.layers import switching
from aropf.solver.layers.switching import STALL_ROUNDS, Schedule, StrategyHistory
from aropf.solver.options import CoordinatorName, Switching
from aropf.solver.solution import Phase
from tests.solver.coordinators.admm.solving import admm, solved

ADMM = CoordinatorName.ADMM
STRATEGIES = [Strategy(name, np.zeros(1, int)) for name in "abc"]


def switches_at(violations, policy):
    schedule, phase = Schedule(STRATEGIES, policy, ADMM), []
    for iteration, violation in enumerate(violations):
        phase.append(Progress(0.0, violation, 1.0, 1.0))
        if schedule.is_due(phase):
            return iteration
    return None


def test_the_threshold_is_the_papers():
    assert switches_at([1, 6e-3, 5e-3, 1e-3], Switching.THRESHOLD) == 2


def test_a_stall_switches_and_steady_progress_does_not():
    falling = np.geomspace(1, 1e-5, 200)
    assert switches_at(falling, Switching.STALL) is None
    assert switches_at([1e-9, *falling], Switching.STALL) is None
    assert switches_at([1, 1, *[0.1] * 200], Switching.STALL) == 2 + STALL_ROUNDS


def test_a_switch_in_the_first_rounds_still_reaches_the_optimum(monkeypatch):
    monkeypatch.setattr(switching, "STALL_ROUNDS", 1)
    solution = solved("case14", strategies=("tbs", "mbs"), switching="stall")
    assert solution.termination.reason == "optimal"
    assert [phase.strategy for phase in solution.phases] == ["tbs", "mbs"]
    assert solution.phases[0].final_violation_pu > 5e-3


def learnt(*solves):
    history = StrategyHistory()
    for name, iterations, seconds, warm, succeeded in solves:
        history.record([Phase(name, ADMM, iterations, seconds, 0.0, warm, False)], succeeded)
    return "".join(strategy.name for strategy in history.ordered(STRATEGIES, ADMM))


def test_the_order_is_untried_first_then_by_rounds_and_time():
    slow, quick = ("a", 40, 4.0, False, True), ("b", 50, 2.5, False, True)
    assert learnt() == "abc"
    assert learnt(slow, quick) == "cba"
    assert learnt(slow, quick, ("c", 10, 1.0, False, False)) == "bac"
    # A busy machine is no fault of the strategy, and a cold solve says nothing of a warm one.
    assert learnt(slow, quick, ("b", 50, 60.0, False, True)) == "cba"
    assert learnt(slow, ("b", 5, 0.2, True, True)) == "acb"


def test_each_strategy_leads_once_on_a_feed_that_learns():
    feed = Feed(read("case14"))
    options = admm(learn_order=True, switching="stall")
    leaders = [feed.solve(options=options).phases[0].strategy for _ in range(4)]
    assert sorted(leaders[1:]) == ["mbs", "tbs", "wmbs"]
