"""A real operator's day with price caps and reserves, and what those cost in time.

python -m benchmarks.day [speed] [FOLDER]

FOLDER holds one day of RTS-GMLC: `rts.m`, a table of snapshots named by its date, `units.csv` and
`spinning_reserve.csv`. docs/benchmarks.md describes them.
"""

import csv
import dataclasses
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np

import aropf
from aropf import Feed, LimitKind, Network, Options, PriceCaps, Reserve, Snapshot, Solution
from aropf.formats.snapshot_table import read_snapshots
from aropf.network.snapshots.apply import apply_snapshot
from aropf.network.snapshots.chain import Chain
from aropf.solver.warm_up import ensure_compiled
from benchmarks.feeds import drifting
from benchmarks.report import hardware, print_table
from tests.networks import pglib

CAPS = PriceCaps(shortage_per_mwh=5000, flow_per_mvah=2000)
# Spinning reserve is what a unit gives within this time. A shortage of it has this price.
RESERVE_MINUTES, RESERVE_SHORTAGE = 10, (aropf.ShortageStep(np.inf, 1000),)
VOLTAGE_MARGIN_PU = 0.05
# The turbines that the day keeps on for their voltage support, beyond the published commitment.
SUPPORT_BUSES = 207, 307
SPEED_CASES = "case1354_pegase", "case2869_pegase", "case10000_goc"


@dataclasses.dataclass(frozen=True)
class Day:
    network: Network
    snapshots: list[Snapshot]
    # For each step, each area's spinning reserve.
    spinning: list[tuple[Reserve, ...]]

    @classmethod
    def read(cls, folder: Path) -> "Day":
        """Only thermal units have a ramp, hold reserve and respond to an outage."""
        network = aropf.read(folder / "rts.m")
        units, by_name = network.generators, {r["name"]: r for r in _rows(folder / "units.csv")}
        thermal, area, rate = (
            np.array([float(by_name[name][column]) for name in units.names])
            for column in ("thermal", "area", "ramp_mw_per_minute")
        )
        units = dataclasses.replace(
            units,
            ramp_mw_per_minute=np.where(thermal, rate, np.inf),
            reserve_up_max_mw=RESERVE_MINUTES * rate * thermal,
            participation=units.p_max_mw * thermal,
        )
        network = dataclasses.replace(network, generators=units)
        spinning = [
            tuple(
                Reserve(name, "up", np.flatnonzero(area == int(name.split()[1])) + 1, float(mw))
                for name, mw in row.items()
                if name != "time"
            )
            for row in _rows(folder / "spinning_reserve.csv")
        ]
        return cls(network, read_snapshots(min(folder.glob("????-??-??.csv")), network), spinning)

    def with_reserve(self, shortage: tuple[aropf.ShortageStep, ...]) -> "Day":
        snapshots = [
            dataclasses.replace(
                s, reserves=[dataclasses.replace(r, shortage=shortage) for r in own]
            )
            for s, own in zip(self.snapshots, self.spinning, strict=True)
        ]
        return dataclasses.replace(self, snapshots=snapshots)

    def as_published(self) -> "Day":
        def without_support(snapshot: Snapshot) -> Snapshot:
            listed = snapshot.generators
            is_extra = np.isin(self.network.generators.bus_ids[listed.ids - 1], SUPPORT_BUSES)
            listed = dataclasses.replace(listed, in_service=listed.in_service & ~is_extra)
            return dataclasses.replace(snapshot, generators=listed)

        return dataclasses.replace(self, snapshots=list(map(without_support, self.snapshots)))

    def play(self, options: Options, look_ahead: int = 0) -> Iterator[tuple[Snapshot, Solution]]:
        feed, chain = Feed(self.network), Chain(self.network, self.snapshots)
        last = energy_mwh = None
        for step in range(len(self.snapshots)):
            snapshot = chain.snapshot(step, last, energy_mwh)
            solution = feed.solve(snapshot, options, forecast=chain.forecast(step, look_ahead))
            last, energy_mwh = (step, solution.generators.p_mw), solution.storage.energy_mwh
            yield snapshot, solution


def real_day(folder: Path) -> None:
    day, capped = Day.read(folder), Options(price_caps=CAPS)
    check = aropf.Security("check", voltage_margin_pu=VOLTAGE_MARGIN_PU)
    plays = {
        "no caps": (day, Options()),
        "caps": (day, capped),
        "caps, reserve with a shortage price": (day.with_reserve(RESERVE_SHORTAGE), capped),
        "caps, hard reserve": (day.with_reserve(()), capped),
        "published commitment, no caps, N-1 check": (day.as_published(), Options(security=check)),
    }
    print(f"## The day in {folder.name}")
    header = ["run", "steps", "highest price", "load pays", "generation costs", "MWh unserved"]
    header += ["steps short of reserve", "not checked", "median ms", "slowest ms", "retried"]
    print_table(header, ([name, *_summary(*play)] for name, play in plays.items()))


def _summary(day: Day, options: Options) -> list[object]:
    played = list(day.play(options))
    hours, answers = played[0][0].interval_minutes / 60, [solution for _, solution in played]
    reasons = Counter(each.termination.reason.value for each in answers)
    loads = [apply_snapshot(day.network, snapshot).buses.load_p_mw for snapshot, _ in played]
    prices = np.array([each.buses.price_per_mwh for each in answers])
    short = [v for each in answers for v in each.violations if v.kind == LimitKind.ACTIVE_SHORTFALL]
    seconds = [each.solve_seconds for each in answers]
    return [
        ", ".join(f"{count} {reason}" for reason, count in reasons.most_common()),
        float(prices.max()),
        float((prices * loads).sum() * hours),
        sum(each.objective_per_hour for each in answers) * hours,
        sum(each.amount for each in short) * hours,
        sum(bool(each.reserves.short_mw.any()) for each in answers),
        sum(not each.security.checked_count for each in answers) if options.security.mode else "",
        1000 * median(seconds),
        1000 * max(seconds),
        sum(len(each.phases) > 1 for each in answers),
    ]


def with_reserves(network: Network) -> Network:
    """Up: 4% of the load from all units, and 70% of that from every other one. Down: half of it."""
    units, mw = network.generators, 0.04 * network.buses.load_p_mw.sum()
    most, price = 0.1 * np.maximum(units.p_max_mw, 0), 1 + 0.1 * abs(units.costs.polynomial[:, 1])
    offers = {f"reserve_{way}_max_mw": most for way in ("up", "down")}
    offers |= {f"reserve_{way}_price_per_mwh": price for way in ("up", "down")}
    reserves = (
        Reserve("up", "up", mw=mw),
        Reserve("odd units", "up", units.element_ids()[::2], 0.7 * mw),
        Reserve("down", "down", mw=mw / 2),
    )
    units = dataclasses.replace(units, **offers)
    return dataclasses.replace(network, generators=units, reserves=reserves)


def speed() -> None:
    def row(case: str) -> list[object]:
        plain, capped = pglib(case), Options(price_caps=CAPS, threads=1)
        three = with_reserves(plain)
        one = dataclasses.replace(three, reserves=three.reserves[:1])
        networks = [aropf.PreparedNetwork(each) for each in (plain, one, three)]
        kinds = [(networks[0], Options(threads=1)), *((each, capped) for each in networks)]
        runs: list[list[Solution]] = [[] for _ in kinds]
        for _ in range(3):
            for (network, options), own in zip(kinds, runs, strict=True):
                feed = Feed(network)
                feed.solve(options=options)
                own += [feed.solve(snapshot, options) for snapshot in drifting(plain, 20)]
        seconds = np.array([[each.solve_seconds for each in own] for own in runs])
        usual, slowest = np.median(seconds, axis=1), np.median(seconds.reshape(4, 3, -1), axis=1)
        iterations = [median(each.iterations for each in own) for own in runs]
        cells = [f"{s / usual[0]:.2f} ({n:g})" for s, n in zip(usual, iterations, strict=True)]
        first = f"{1000 * usual[0]:.1f} ({iterations[0]:g})"
        return [case, first, *cells[1:], float(slowest[-1].max() / slowest[0].max())]

    print("## A warm solve over the plain one: median (iterations)")
    header = ["case", "plain, ms", "caps", "caps and one requirement", "caps and three"]
    print_table([*header, "the same, slowest over slowest"], map(row, SPEED_CASES))


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


if __name__ == "__main__":
    ensure_compiled()
    print(f"On {hardware()}.\n")
    for part in sys.argv[1:] or ["speed"]:
        if part == "speed":
            speed()
        else:
            real_day(Path(part))
