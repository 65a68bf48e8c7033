"""The secure dispatch: its costs, and its time in passes of lightsim2grid over the same list.

python -m benchmarks.secure [references] [cold] [feed] [pglib] [files]

`files` solves, with area response, each case in the folder that SECURE_CASES names, such as the
GO Competition's zips. With QUICK=1 in the environment, each part takes small cases.
"""

import os
import time
from collections import Counter
from collections.abc import Iterator
from functools import cache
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
from aropf.solver.stages.security.search import MOST_SNAPSHOTS
from benchmarks.outages import QUICK, lightsim_pass
from benchmarks.report import print_table, run_parts
from tests.networks import matpower_path, pglib, pglib_names

LISTED = "ACTIVSg500" if QUICK else "ACTIVSg2000"
# The last step is the one at which a feed that stays insecure searches afresh.
DRIFT, STEPS = 0.005, 4 if QUICK else MOST_SNAPSHOTS + 1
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
    return feed.solve(snapshot, Options(security=security))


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
    started = time.perf_counter()
    solution = secured(Feed(network), Security("secure", listed))
    passes = (time.perf_counter() - started) / one_pass
    print_table(["outages", *COLUMNS, "passes"], [[len(listed), *summary(solution), passes]])


def feed() -> None:
    """All loads move together by the drift, up or down, and each by as much again on its own."""
    network, listed, one_pass = listed_case()
    buses, security, random = network.buses, Security("secure", listed), np.random.default_rng(0)
    secured(chain := Feed(network), security)
    factor, solutions = np.ones(len(buses)), []
    for _ in range(STEPS):
        factor *= 1 + DRIFT * (random.choice([-1, 1]) + random.uniform(-1, 1, len(buses)))
        loads = Loads(buses.ids, p_mw=buses.load_p_mw * factor, q_mvar=buses.load_q_mvar * factor)
        solutions.append(secured(chain, security, Snapshot(loads=loads)))
    print_table(["step", *COLUMNS], ([n, *summary(each)] for n, each in enumerate(solutions, 1)))
    passes = [each.solve_seconds / one_pass for each in solutions]
    rounds = [each.security.rounds for each in solutions if each.security]
    print(f"Median {median(passes):.2f} passes and {median(rounds):g} rounds;", end=" ")
    print(f"at most {max(passes):.2f} and {max(rounds)}.")


def typical_cases() -> None:
    endings: Counter[str] = Counter()

    def rows() -> Iterator[list[object]]:
        for case in pglib_names(300 if QUICK else 3000):
            if "__" not in case:
                solution = secured(Feed(pglib(case)), Security("secure", (), 1.5, 0.03))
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
    run_parts(parts | {"pglib": typical_cases, "files": files})
