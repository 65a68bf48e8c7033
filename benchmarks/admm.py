"""ADMM's rounds and time: `python -m benchmarks.admm [mips] [warm] [workers] [dask] [pglib]`.

With no part named it runs all, in about a minute.
"""

import argparse
from contextlib import closing
from dataclasses import replace
from itertools import islice
from statistics import fmean, median

from aropf.cli.day import seeded_day
from aropf.formats import read
from aropf.solver.coordinators.admm.hosts import open_hosts
from aropf.solver.feed import Feed
from aropf.solver.options import CoordinatorName, Options
from aropf.solver.prepared import PreparedNetwork
from aropf.solver.solution import Reason
from benchmarks.paper import mips_seconds
from benchmarks.report import hardware, print_table
from tests.networks import pglib, pglib_baseline, pglib_names
from tests.solver.coordinators.admm.solving import loopback_cluster

ADMM = Options(coordinator=CoordinatorName.ADMM)
IEEE = ("case14", "case30", "case118", "case300")
# Five-minute steps of the seeded day, through the steepest hour of its morning.
STEPS_A_DAY, MORNING = 288, (84, 97)
REPEATS = 3
LARGE = ("case1354_pegase", "case2869_pegase")


def mips(_):
    def row(name):
        ours, theirs = fastest(PreparedNetwork(read(name)), open_hosts()), mips_seconds(name)
        return name, ours.iterations, ours.solve_seconds, theirs, theirs / ours.solve_seconds

    print_table(("case", "rounds", "seconds", "MIPS, s", "times faster"), map(row, IEEE))


def warm(_):
    def row(name, strategies):
        feed, options = Feed(network := read(name)), replace(ADMM, strategies=strategies)
        snapshots = islice(seeded_day(network, STEPS_A_DAY, seed=0), *MORNING)
        cold, *later = [optimal(feed.solve(step, options)).iterations for step in snapshots]
        return name, ",".join(strategies), cold, fmean(later), max(later), fmean(later) / cold

    header = "case", "strategies", "cold rounds", "warm, mean", "warm, most", "warm / cold"
    orders = ("tbs",), ("tbs", "wmbs")
    print_table(header, (row(name, strategies) for name in IEEE for strategies in orders))


def workers(_):
    def row(name):
        prepared = PreparedNetwork(pglib(name))
        one, two = (fastest(prepared, open_hosts(workers=count)) for count in (1, 2))
        seconds = one.solve_seconds, two.solve_seconds
        gap = one.objective_per_hour / pglib_baseline(name) - 1
        return name, one.iterations, gap, *seconds, seconds[0] / seconds[1]

    header = "case", "rounds", "over the baseline", "1 thread, s", "2 threads, s", "gain"
    print_table(header, map(row, LARGE))


def dask(_):
    def row(name):
        prepared = PreparedNetwork(read(name))
        places = None, cluster.scheduler_address
        near, far = (fastest(prepared, open_hosts(place, workers=2)) for place in places)
        pace = [1000 * run.solve_seconds / run.iterations for run in (near, far)]
        equal = near.objective_per_hour == far.objective_per_hour
        return name, *pace, pace[1] / pace[0], "yes" if equal else "no"

    header = "case", "local round, ms", "Dask round, ms", "Dask / local", "equal answers"
    with loopback_cluster() as cluster:
        print_table(header, map(row, IEEE[::3]))


def on_pglib(arguments):
    options = replace(ADMM, max_iterations=arguments.rounds, time_limit_seconds=arguments.seconds)
    solved, failed = [], []

    def row(name):
        solution = Feed(pglib(name)).solve(options=options)
        gap = solution.objective_per_hour / pglib_baseline(name) - 1
        if solution.termination.reason == Reason.OPTIMAL and gap < 1e-4:
            solved.append(solution.iterations)
        else:
            failed.append(name)
        effort = solution.iterations, solution.solve_seconds
        return name, solution.termination.reason, *effort, solution.max_violation_pu, gap

    header = "case", "termination", "rounds", "seconds", "violation, pu", "over the baseline"
    print_table(header, map(row, names := pglib_names(arguments.max_buses)))
    print(f"{len(solved)} of {len(names)} solved, in a median of {median(solved or [0]):g} rounds.")
    print(f"The most rounds: {max(solved or [0])}.")
    print(f"Not optimal, or 1e-4 dearer than the baseline: {', '.join(failed) or 'none'}.")


def fastest(prepared, hosts):
    """The best of a few cold solves, of which the first also loads the kernels."""
    with closing(hosts):
        runs = [optimal(Feed(prepared, hosts).solve(options=ADMM)) for _ in range(REPEATS)]
    return min(runs, key=lambda run: run.solve_seconds)


def optimal(solution):
    assert solution.termination.reason == Reason.OPTIMAL, solution.termination.detail
    return solution


def main():
    parts = {"mips": mips, "warm": warm, "workers": workers, "dask": dask, "pglib": on_pglib}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--max-buses", type=int, default=600, help="of the PGLib cases")
    parser.add_argument("--rounds", type=int, default=400, help="the limit for each PGLib case")
    parser.add_argument("--seconds", type=float, default=40, help="the limit for each PGLib case")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - parts.keys():
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    print(hardware())
    for name in arguments.parts or parts:
        parts[name](arguments)


if __name__ == "__main__":
    main()
