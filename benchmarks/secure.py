"""The secure dispatch: its costs, and its time in passes of lightsim2grid over the same list.

python -m benchmarks.secure [references] [cold] [feed] [pglib] [remedies] [files]

`files` solves, with area response, each case in the folder that SECURE_CASES names, such as the
GO Competition's zips. With QUICK=1 in the environment, each part takes small cases.
"""

import dataclasses
import os
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from statistics import median

import numpy as np

from aropf import (
    Contingency,
    Feed,
    LimitKind,
    Loads,
    Network,
    Options,
    Security,
    Snapshot,
    Solution,
    read,
    solve,
)
from aropf.formats import read_contingencies
from aropf.powerflow.checker import warm_up
from aropf.powerflow.contingencies import contingencies_of
from benchmarks.outages import QUICK, lightsim_pass
from benchmarks.report import print_table, run_parts
from tests.networks import matpower_path, pglib, pglib_names

LISTED = "ACTIVSg500" if QUICK else "ACTIVSg2000"
DRIFT, STEPS = 0.005, 4 if QUICK else 12
# For remedies: each unit moves this share of its size in a minute. PGLib has no ramps.
RAMP_SHARE, CORRECTIVE_MINUTES = 0.01, 10
TIME_LIMIT_SECONDS = 60
# Case, rating scale, voltage margin, the first generator on the list, and a known secure cost.
REFERENCES = (
    ("case5_pjm", 1.2, 0.0, np.inf, 21127.61),
    ("case30_as", 1.3, 0.06, 2, 804.38),
    ("case118_ieee", 1.6, 0.02, 1, 100962.73),
    ("case_ACTIVSg500", 1.25, 0.02, np.inf, 75702.75),
    ("case118_ieee", 1.3, 0.02, 1, None),
)
COLUMNS = ["verdict", "cost", "of it security", "left over", "rounds", "solves", "seconds"]


def secured(feed: Feed, security: Security, snapshot: Snapshot | None = None) -> Solution:
    warm_up()
    options = Options(security=security, threads=1, time_limit_seconds=TIME_LIMIT_SECONDS)
    return feed.solve(snapshot, options)


def summary(solution: Solution) -> list[object]:
    report = solution.security
    assert report is not None
    left, on_voltage = [], report.violations.kinds <= LimitKind.VOLTAGE_MAX
    for chosen, unit in ((~on_voltage, "MVA"), (on_voltage, "pu")):
        if len(amounts := report.violations.amounts[chosen]):
            left.append(f"{len(amounts)} by up to {amounts.max():.3g} {unit}")
    if report.unsolved.contingencies:
        left.append(f"{len(report.unsolved.contingencies)} unsolved")
    costs = f"{solution.objective_per_hour:,.2f}", f"{report.cost_per_hour:,.2f}"
    effort = report.rounds, len(solution.phases), solution.solve_seconds
    return [report.verdict.value, *costs, ", ".join(left) or "nothing", *effort]


def references() -> None:
    def rows() -> Iterator[list[object]]:
        for case, scale, margin, first, known in REFERENCES:
            network = read(matpower_path(case)) if case.startswith("case_") else pglib(case)
            every = contingencies_of(network, Security())
            listed = [each for each in every if each.branch_ids or each.generator_ids[0] >= first]
            solution = secured(Feed(network), Security("secure", listed, scale, margin))
            above = f"{solution.objective_per_hour / known - 1:+.3%}" if known else "none known"
            yield [case, scale, above, *summary(solution)]

    print_table(["case", "rating scale", "against the reference", *COLUMNS], rows())


@cache
def listed_case() -> tuple[Network, tuple[Contingency, ...], float]:
    network = read(matpower_path(f"case_{LISTED}"))
    listed = read_contingencies(matpower_path(f"contab_{LISTED}"), network)
    seconds = lightsim_pass(network, solve(network), listed)[0]
    print(f"A pass of lightsim2grid over the branches on {LISTED}'s list takes {seconds:.2f} s.")
    return network, listed, seconds


def cold() -> None:
    network, listed, one_pass = listed_case()
    warm_up()
    started = time.process_time()
    solution = secured(Feed(network), Security("secure", listed))
    passes = (time.process_time() - started) / one_pass
    print_table(["outages", *COLUMNS, "passes"], [[len(listed), *summary(solution), passes]])


def feed() -> None:
    """All loads rise by the drift, and each by up to as much again on its own, either way."""
    network, listed, one_pass = listed_case()
    buses, random = network.buses, np.random.default_rng(0)
    noise = random.uniform(-1, 1, (STEPS, len(buses)))
    snapshots = [
        Snapshot(loads=Loads(buses.ids, buses.load_p_mw * factor, buses.load_q_mvar * factor))
        for factor in (1.0, *np.cumprod(1 + DRIFT * (1 + noise), axis=0))
    ]
    plain = Feed(network)
    least = travel_mw([plain.solve(each) for each in snapshots])

    def row(rating_scale: float) -> list[object]:
        chain, security = Feed(network), Security("secure", listed, rating_scale)
        answers, clock = [], []
        for snapshot in snapshots:
            answers.append(secured(chain, security, snapshot))
            clock.append(time.process_time())
        passes, reports = np.diff(clock) / one_pass, [each.security for each in answers[1:]]
        insecure = [len({*r.violations.contingencies, *r.unsolved.contingencies}) for r in reports]
        left = f"{insecure[0]} to {insecure[-1]}"
        named = f"{len(reports[0].unsecurable)} to {len(reports[-1].unsecurable)}"
        effort = float(np.median(passes)), float(passes.max()), median(r.rounds for r in reports)
        return [rating_scale, left, named, *effort, travel_mw(answers) / least]

    header = ["rating scale", "insecure outages", "of them unsecurable", "median passes", "slowest"]
    print_table([*header, "median rounds", "travel over the plain optimum's"], map(row, (1.0, 1.1)))


def travel_mw(answers: Sequence[Solution]) -> float:
    return float(abs(np.diff([each.generators.p_mw for each in answers], axis=0)).sum())


def typical_cases(minutes: float = 0.0) -> None:
    endings: Counter[str] = Counter()

    def rows() -> Iterator[list[object]]:
        for case in pglib_names(300 if QUICK else 3000):
            if "__" not in case:
                units = (network := pglib(case)).generators
                rates = RAMP_SHARE * units.p_max_mw.clip(min=0.0)
                units = dataclasses.replace(units, ramp_mw_per_minute=rates)
                security = Security("secure", (), 1.5, 0.03, corrective_minutes=minutes)
                solution = secured(Feed(dataclasses.replace(network, generators=units)), security)
                endings[solution.termination.reason.value] += 1
                yield [case, solution.termination.reason.value, *summary(solution)]

    print_table(["case", "ending", *COLUMNS], rows())
    print(", ".join(f"{count} {reason}" for reason, count in endings.items()))


def files() -> None:
    if not (folder := os.environ.get("SECURE_CASES")):
        return
    security = Security("secure", area_response=True)
    paths = sorted(Path(folder).iterdir())
    rows = ([path.name, *summary(secured(Feed(read(path)), security))] for path in paths)
    print_table(["file", *COLUMNS], rows)


if __name__ == "__main__":
    parts = {"references": references, "cold": cold, "feed": feed}
    remedies = partial(typical_cases, CORRECTIVE_MINUTES)
    run_parts(parts | {"pglib": typical_cases, "remedies": remedies, "files": files})
