"""Moving taps, and least movement.

python -m benchmarks.controls [taps] [day] [movement] [quick]
"""

import dataclasses
import sys
import time
from collections.abc import Callable, Iterator
from statistics import median

import numpy as np

from aropf import (
    Controls,
    Feed,
    Loads,
    Network,
    Objective,
    Options,
    PreparedNetwork,
    Reason,
    Regionalization,
    Snapshot,
    Solution,
)
from aropf.formats.tap_ranges import with_tap_range
from benchmarks.feeds import scaled
from benchmarks.report import print_table, run_parts
from tests.networks import pglib, pglib_names

INTERVALS_IN_DAY = 288


def taps(most_buses: int = 10_000) -> None:
    """Cold, on one thread, by processor time. The first solve with taps also orders their graph."""
    continuous, rounded = Controls(taps=True, continuous=True), Controls(taps=True)
    ratios: list[list[float]] = []

    def rows() -> Iterator[list[object]]:
        for name, network in _typical(most_buses):
            if not (count := int(np.count_nonzero(network.network.branches.tap_max))):
                continue
            _timed(network, Options())
            kinds = Controls(), continuous, continuous, rounded
            (plain, seconds), *runs = (_timed(network, Options(controls=each)) for each in kinds)
            ratios.append([spent / seconds for _, spent in runs])
            answers = [solution for solution, _ in runs[1:]]
            savings = (_saving(plain, each) for each in answers)
            iterations = (each.iterations for each in (plain, *answers))
            yield [name, count, *savings, *iterations, *ratios[-1]]

    print("## Every tap free from 0.9 to 1.1, in 32 steps")
    times = ["time over plain: first", "continuous", "rounded"]
    saved, effort = ["saved, continuous", "rounded"], ["iterations: plain", "continuous", "rounded"]
    print_table(["case", "taps", *saved, *effort, *times], rows())
    columns = list(zip(*ratios, strict=True))
    print_table(["", *times], [[rule.__name__, *map(rule, columns)] for rule in (median, max)])


def day(names: tuple[str, ...] = ("case30_ieee", "case57_ieee", "case118_ieee")) -> None:
    def rows() -> Iterator[list[object]]:
        for name in names:
            network = _prepared(name)
            held = sum(each.objective_per_hour for each in replayed(network, Controls()))
            for price in (0.0, None):
                controls = Controls(taps=True, follow=True, step_price_per_hour=price)
                answers = replayed(network, controls)
                saved = 1 - sum(each.objective_per_hour for each in answers) / held
                optimal = sum(each.termination.reason == Reason.OPTIMAL for each in answers)
                label = "default" if price is None else "0"
                yield [name, label, optimal, *wear(answers[1:]), f"{saved:.3%}"]

    print("## A day of five-minute snapshots, each from the positions of the answer before")
    header = ["case", "step price", "optimal", "steps", "reversals within an hour", "saved"]
    print_table(header, rows())


def replayed(
    network: PreparedNetwork,
    controls: Controls,
    intervals: int = INTERVALS_IN_DAY,
    noise: float = 0.01,
) -> list[Solution]:
    """Load goes from 75% at night to 100% and back, with noise at each bus."""
    feed, buses, random = Feed(network), network.network.buses, np.random.default_rng(0)
    levels = 0.875 - 0.125 * np.cos(2 * np.pi * np.arange(intervals) / INTERVALS_IN_DAY)
    loads = (buses.load_p_mw * level * random.normal(1, noise, len(buses)) for level in levels)
    options = Options(controls=controls)
    return [feed.solve(Snapshot(loads=Loads(buses.ids, p_mw=load)), options) for load in loads]


def wear(answers: list[Solution]) -> tuple[int, int]:
    """The steps moved, and how often a tap turned back within twelve intervals."""
    last: dict[int, tuple[int, int]] = {}
    steps = reversals = 0
    for interval, answer in enumerate(answers):
        for move in answer.moves:
            when, before = last.get(move.id, (0, 0))
            steps += abs(move.steps)
            reversals += before * move.steps < 0 and interval - when <= 12
            last[move.id] = interval, move.steps
    return steps, reversals


def movement(most_buses: int = 2000) -> None:
    """From the optimum at 97% of the load to the whole load, with the taps free."""

    def rows() -> Iterator[list[object]]:
        for name, network in _typical(most_buses):
            before = Feed(network).solve(scaled(network.network, 0.97))
            if before.termination.reason != Reason.OPTIMAL:
                continue
            state = _prepared(_operated(network.network, before))
            cheapest, seconds = _timed(state, Options())
            options = Options(objective=Objective.MOVEMENT, controls=Controls(taps=True))
            least, spent = _timed(state, options)
            changes = [abs(s.generators.p_mw - before.generators.p_mw) for s in (cheapest, least)]
            sizes = [figure for c in changes for figure in (int((c > 0.01).sum()), float(c.sum()))]
            yield [name, least.termination.reason, *sizes, len(least.moves), spent / seconds]

    print("## Least movement beside least cost")
    by_cost, by_movement = ["units moved for cost", "MW"], ["for movement", "MW", "all moves"]
    print_table(["case", "ending", *by_cost, *by_movement, "time over plain"], rows())


def quick() -> None:
    taps(200)
    day(("case57_ieee",))
    movement(200)


def _operated(network: Network, answer: Solution) -> Network:
    units, voltage = network.generators, answer.buses.voltage_pu
    units = dataclasses.replace(
        units,
        p_mw=answer.generators.p_mw,
        q_mvar=answer.generators.q_mvar,
        voltage_setpoint_pu=voltage[network.bus_rows(units.bus_ids)],
    )
    return dataclasses.replace(network, generators=units)


def _typical(most_buses: int) -> Iterator[tuple[str, PreparedNetwork]]:
    return ((name, _prepared(name)) for name in pglib_names(most_buses) if "__" not in name)


def _prepared(case: str | Network) -> PreparedNetwork:
    network = with_tap_range(pglib(case), 0.9, 1.1) if isinstance(case, str) else case
    return PreparedNetwork(network, Regionalization(strategies=("tbs",)))


def _timed(network: PreparedNetwork, options: Options) -> tuple[Solution, float]:
    options, started = dataclasses.replace(options, threads=1, fallback=False), time.process_time()
    return Feed(network).solve(options=options), time.process_time() - started


def _saving(plain: Solution, moved: Solution) -> str:
    if moved.termination.reason != Reason.OPTIMAL:
        return moved.termination.reason
    return f"{1 - moved.objective_per_hour / plain.objective_per_hour:.3%}"


PARTS: dict[str, Callable[[], None]] = {"taps": taps, "day": day, "movement": movement}

if __name__ == "__main__":
    run_parts(PARTS | {"quick": quick} if "quick" in sys.argv else PARTS)
