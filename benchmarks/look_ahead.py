"""Many periods with storage and reserves, beside single solves and CasADi's Ipopt.

python -m benchmarks.look_ahead [speed] [casadi] [length] [FOLDER]

FOLDER holds a real day, as for `benchmarks.day`.
"""

import ctypes
import dataclasses
import sys
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median

import numpy as np

from aropf import Feed, Options, PreparedNetwork, Reason, Snapshot, Solution, Storage
from aropf.network.snapshots.horizon import periods_of
from aropf.solver.model.formulation import formulate
from aropf.solver.model.horizon import Horizon, PeriodPoint
from aropf.solver.model.start import cold_start
from aropf.solver.warm_up import ensure_compiled
from benchmarks import casadi_peer
from benchmarks.day import CAPS, RESERVE_SHORTAGE, Day
from benchmarks.reading_limits import resident_megabytes
from benchmarks.report import hardware, print_table
from tests.solver.look_ahead.studies import Study
from tests.solver.look_ahead.support import after

CASES = "case1354_pegase", "case2000_goc", "case2869_pegase", "case9241_pegase", "case10000_goc"
ONE_THREAD = Options(threads=1)
# Each rolling step revises every load by this share.
ROLLING_STEPS, NOISE = 7, 0.01
# The real day's battery: its unit in the network, MW, MWh, and efficiency there and back.
BATTERY, POWER_MW, ENERGY_MWH, ROUND_TRIP = "313_STORAGE_1", 50.0, 150.0, 0.85


class Trial:
    """An hour of load from 90% to 98% and back, from the optimum of the period before it."""

    def __init__(self, case: str, periods: int = 12) -> None:
        self.study = Study(case, (0.9, 0.98), 0.01, (10, 0.02), 0.04, periods)
        self.network = self.study.network()
        self.prepared = PreparedNetwork(self.network)
        before = Feed(self.prepared).solve(self.study.snapshots(self.network, shift=-1)[0])
        self.snapshots = self.study.snapshots(self.network, before.generators.p_mw)

    def singles(self) -> float:
        """Returns the seconds of a cold solve of each period by itself."""
        plain = self.study.snapshots(self.network)
        return sum(self.solved([each])[0] for each in plain)

    def solved(
        self, snapshots: list[Snapshot], feed: Feed | None = None, options: Options = ONE_THREAD
    ) -> tuple[float, Solution]:
        started = time.perf_counter()
        answer = (feed or Feed(self.prepared)).solve(snapshots[0], options, forecast=snapshots[1:])
        assert answer.termination.reason == Reason.OPTIMAL, answer.termination
        return time.perf_counter() - started, answer


def speed() -> None:
    def row(case: str) -> list[object]:
        trial = Trial(case)
        feed, singles = Feed(trial.prepared), min(trial.singles(), trial.singles())
        cold, answer = trial.solved(trial.snapshots, feed)
        cells, rolling = [case, singles, cold / singles, answer.phases[-1].iterations], []
        for step in range(1, ROLLING_STEPS + 1):
            snapshots = trial.study.snapshots(trial.network, shift=step, noise=NOISE)
            seconds, answer = trial.solved(after(answer, snapshots), feed)
            rolling.append((seconds / singles, answer.iterations))
        ratios, iterations = zip(*rolling, strict=True)
        return [*cells, median(ratios), max(ratios), median(iterations)]

    print("## 12 periods over 12 single cold solves, on one thread")
    header = ["case", "12 singles, s", "cold", "iterations", "rolling, median", "slowest"]
    print_table([*header, "iterations"], map(row, CASES))


def beside_casadi() -> None:
    def row(case: str) -> list[object]:
        trial = Trial(case)
        first, answer = trial.solved(trial.snapshots)
        both, one = (
            median(trial.solved(trial.snapshots, None, options)[0] for _ in range(3))
            for options in (Options(), ONE_THREAD)
        )
        periods = periods_of(trial.network, trial.snapshots[0], trial.snapshots[1:])
        problems = [formulate(each.network).problem for each in periods]
        hours = np.array([each.network.hours for each in periods])
        horizon = Horizon(problems, hours, [p.ramp_mw / trial.network.base_mva for p in periods])
        at_rest = np.zeros(len(trial.network.generators))
        start = horizon.joined([PeriodPoint(cold_start(each), at_rest) for each in problems])
        peer = casadi_peer.solve_whole(horizon.problem, start)
        assert peer.solved
        difference = f"{answer.horizon_cost / (peer.objective_per_hour * hours.mean()) - 1:.0e}"
        faster = (peer.seconds / seconds for seconds in (both, one, first))
        return [case, both, peer.seconds, peer.iterations, difference, *faster]

    print("## 12 periods, cold, beside CasADi's Ipopt")
    header = ["case", "aropf, s", "CasADi, s", "its iterations", "our cost over its, less 1"]
    print_table([*header, "times faster", "on one thread", "its first solve"], map(row, CASES[:3]))


def _cold_in_a_new_process(case: str, periods: int) -> tuple[float, float, float]:
    """Returns the seconds of the first solve and of a second, and the MB that the first adds."""
    ensure_compiled()
    trial = Trial(case, periods)
    # Freed memory goes back to the system, and the peak starts from what is left.
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = resident_megabytes("VmHWM")
    seconds, _ = trial.solved(trial.snapshots)
    added = resident_megabytes("VmHWM") - before
    return seconds, trial.solved(trial.snapshots)[0], added


def length() -> None:
    def row(case: str) -> list[object]:
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
            short, long = pool.map(_cold_in_a_new_process, [case] * 2, [12, 48])
        return [case, short[0], short[2], *(a / b for a, b in zip(long, short, strict=True))]

    print("## 48 periods over 12, cold")
    header = ["case", "12 periods, s", "MB", "48: time, first solve", "second", "memory"]
    print_table(header, map(row, CASES))


def with_battery(day: Day) -> Day:
    """It starts half full, and each horizon ends at least so."""
    units = day.network.generators
    given = {"charge_max_mw": POWER_MW, "discharge_max_mw": POWER_MW, "energy_max_mwh": ENERGY_MWH}
    given |= dict.fromkeys(("charge_efficiency", "discharge_efficiency"), ROUND_TRIP**0.5)
    given |= dict.fromkeys(("energy_mwh", "final_energy_min_mwh"), ENERGY_MWH / 2)
    bus_ids = units.bus_ids[units.names == BATTERY]
    storage = Storage.from_columns(bus_ids=bus_ids, **{k: [v] for k, v in given.items()})
    return dataclasses.replace(day, network=dataclasses.replace(day.network, storage=storage))


def real_day(folder: Path) -> None:
    day, plain = Day.read(folder), Options()
    market = with_battery(day.with_reserve(RESERVE_SHORTAGE)), Options(price_caps=CAPS)
    plays = {
        "one period": (day, plain, 0),
        "an hour ahead": (day, plain, 12),
        "an hour ahead, battery": (with_battery(day), plain, 12),
        "four hours ahead, battery": (with_battery(day), plain, 48),
        "an hour ahead, battery, caps and reserve": (*market, 12),
    }
    print(f"## The day in {folder.name}")
    header = ["run", "steps", "generation costs", "MWh discharged", "largest error of energy, MWh"]
    print_table(
        [*header, "median ms", "slowest ms"], ([k, *_summary(*v)] for k, v in plays.items())
    )


def _summary(day: Day, options: Options, look_ahead: int) -> list[object]:
    answers, stores = [each for _, each in day.play(options, look_ahead)], day.network.storage
    reasons = Counter(each.termination.reason.value for each in answers)
    hours, seconds = answers[0].interval_minutes / 60, [each.solve_seconds for each in answers]
    charge, discharge, energy = (
        np.array([getattr(each.storage, name) for each in answers])
        for name in ("charge_mw", "discharge_mw", "energy_mwh")
    )
    gained = hours * (stores.charge_efficiency * charge - discharge / stores.discharge_efficiency)
    return [
        ", ".join(f"{count} {reason}" for reason, count in reasons.most_common()),
        hours * sum(each.objective_per_hour for each in answers),
        float(hours * discharge.sum()),
        f"{abs(stores.energy_mwh + gained.cumsum(axis=0) - energy).max(initial=0.0):.0e}",
        1000 * median(seconds),
        1000 * max(seconds),
    ]


PARTS: dict[str, Callable[[], None]] = {"speed": speed, "casadi": beside_casadi, "length": length}

if __name__ == "__main__":
    ensure_compiled()
    print(f"On {hardware()}.\n")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]() if part in PARTS else real_day(Path(part))
