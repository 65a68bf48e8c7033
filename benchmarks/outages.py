"""The check of outages and the power flow, beside lightsim2grid in one run.

python -m benchmarks.outages [speed] [flow] [threads] [memory] [lists] [workers]

With QUICK=1 in the environment, each part takes small cases and few outages.
"""

import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from aropf import Contingency, Network, Reason, Security, Solution, read, solve
from aropf.formats import read_contingencies
from aropf.powerflow.checker import OutageChecker, warm_up
from aropf.powerflow.contingencies import contingencies_of
from aropf.powerflow.flow import power_flow
from aropf.powerflow.point import Point
from benchmarks.report import print_table, run_parts
from tests.networks import matpower_path, pglib
from tests.powerflow.peers import matpower_case

QUICK = bool(os.environ.get("QUICK"))
CASES = ("case1354_pegase", "case2869_pegase", "case9241_pegase")[: 1 if QUICK else 3]
FLOW_CASES = ("case1354pegase", "case2869pegase", "case9241pegase")
LISTS = ("ACTIVSg200", "ACTIVSg500", "ACTIVSg2000", "ACTIVSg10k")[: 2 if QUICK else 4]
# The peer takes minutes for all of the largest case's outages.
MOST_OUTAGES = 300 if QUICK else 3000
LARGE_CASE, LARGE_SAMPLE = ("case_ACTIVSg2000", 500) if QUICK else ("case_SyntheticUSA", 300)
CYCLE_SECONDS = 300
MISMATCH_PU = 1e-6


@cache
def optimum(case: str) -> tuple[Network, Solution]:
    solution = solve(network := pglib(case))
    assert solution.termination.reason == Reason.OPTIMAL
    return network, solution


def timed(work: Callable[[], Any], repeats: int = 1, clock: Any = time.process_time) -> float:
    """The least of some runs. One thread is timed by the processor's clock."""

    def once() -> float:
        started = clock()
        work()
        return clock() - started

    return min(once() for _ in range(repeats))


def sample(listed: Sequence[Contingency], most: int) -> Sequence[Contingency]:
    return listed[:: math.ceil(len(listed) / most)]


def cold_checker(network: Network, point: Point, security: Security, **more: Any) -> OutageChecker:
    """With its orderings and its list made, but with no states to start from."""
    checker = OutageChecker(network, warm_bytes=0, **more)
    checker.check(network, point, security, should_stop=lambda: True)
    return checker


def lightsim_pass(
    network: Network, point: Any, listed: Sequence[Contingency]
) -> tuple[float, list[Contingency]]:
    """Its seconds on one thread, and the outages of single branches that it solved."""
    from lightsim2grid.algorithm import AlgorithmType
    from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
    from lightsim2grid.network import init_from_matpower

    case = matpower_case(network, point)
    # It numbers the lines first, and then the transformers.
    number = np.argsort(np.argsort(case["branch"][:, 8] != 0, kind="stable"))
    singles = {int(number[c.branch_ids[0] - 1]): c for c in listed if len(c.branch_ids) == 1}
    analysis = ContingencyAnalysisCPP(init_from_matpower(case))
    analysis.change_algorithm(AlgorithmType.NRSing_KLU)
    analysis.add_multiple_n1(sorted(singles))
    start = point.buses.voltage_pu * np.exp(1j * np.radians(point.buses.angle_deg))
    seconds = timed(partial(analysis.compute, start, 20, MISMATCH_PU))
    rows = np.flatnonzero(analysis.converged_mask())
    order = [singles[each[0]] for each in analysis.my_defaults()]
    return seconds, [order[row] for row in rows]


def speed() -> None:
    def rows() -> Iterator[list[object]]:
        for case in CASES:
            network, solution = optimum(case)
            branches = [each for each in contingencies_of(network, Security()) if each.branch_ids]
            _, solved = lightsim_pass(network, solution, sample(branches, MOST_OUTAGES))
            peer, point = lightsim_pass(network, solution, solved)[0], Point.of(solution)
            row: list[object] = [case, len(solved), len(solved) / peer]
            for reactive_limits in (False, True):
                security = Security(contingencies=solved, reactive_limits=reactive_limits)
                check = cold_checker(network, point, security).check
                seconds = timed(partial(check, network, point, security, threads=1), 3)
                row += [len(solved) / seconds, peer / seconds]
            yield row

    print("Outages a second on one thread, from cold, of those branches that the peer solves.")
    header = ["case", "outages", "lightsim2grid", "no reactive limits", "×", "whole model", "×"]
    print_table(header, rows())


def flow() -> None:
    from lightsim2grid.algorithm import AlgorithmType
    from lightsim2grid.network import init_from_matpower

    def rows() -> Iterator[list[object]]:
        for case in FLOW_CASES:
            network = read(matpower_path(case))
            grid, buses = init_from_matpower(matpower_case(network)), network.buses
            grid.change_algorithm(AlgorithmType.NRSing_KLU)
            start = buses.voltage_pu * np.exp(1j * np.radians(buses.angle_deg))
            ours = partial(
                power_flow,
                network,
                security=Security(reactive_limits=False),
                single_slack=True,
                checker=OutageChecker(network),
            )

            def theirs(grid: Any = grid, start: Any = start) -> Any:
                return grid.ac_pf(start.copy(), 20, 1e-8)

            assert abs(abs(theirs()[: len(buses)]) - ours().buses.voltage_pu).max() < 1e-6
            peer, seconds = timed(theirs, 20), timed(ours, 20)
            yield [case, 1e3 * peer, 1e3 * seconds, peer / seconds]

    print("A power flow to 1e-8 pu from the file's voltages, each with its orderings made, in ms.")
    print_table(["case", "lightsim2grid", "aropf", "×"], rows())


def threads() -> None:
    def rows() -> Iterator[list[object]]:
        for case in CASES:
            network, solution = optimum(case)
            arguments = network, Point.of(solution), Security()
            check = partial(cold_checker(*arguments).check, *arguments)
            repeats = 1 if len(network.buses) > 5000 else 3
            one, two = (
                timed(partial(check, threads=n), repeats, time.perf_counter) for n in (1, 2)
            )
            yield [case, len(contingencies_of(network, Security())), one, two, one / two]

    print("Seconds for every branch and generator, with the whole model, from cold.")
    print_table(["case", "outages", "one thread", "two threads", "×"], rows())


_MEMORY = """
import sys
from aropf import Security, solve
from aropf.powerflow.checker import OutageChecker
from aropf.powerflow.point import Point
from tests.networks import pglib
network = pglib(sys.argv[1])
checker, point = OutageChecker(network), Point.of(solve(network))
for _ in range(2):
    checker.check(network, point, Security())
    print(next(line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line))
"""


def memory() -> None:
    peaks = subprocess.check_output([sys.executable, "-c", _MEMORY, CASES[-1]]).split()
    print("The peak of a process that solves a case and checks all its outages, in MB.")
    row = [CASES[-1], *(int(peak) // 1024 for peak in peaks)]
    print_table(["case", "once", "again, keeping warm states"], [row])


def lists() -> None:
    def rows() -> Iterator[list[object]]:
        for name in LISTS:
            network = read(matpower_path(f"case_{name}"))
            listed = read_contingencies(matpower_path(f"contab_{name}"), network)
            report = power_flow(network, security=Security("check", listed)).security
            found = report.violations.count, len(report.unsolved.contingencies)
            yield [name, report.checked_count, *found, report.seconds]

    print("MATPOWER's lists, from the power flow at each file's own point, on all cores.")
    print_table(["case", "outages", "violations", "unsolved", "seconds"], rows())


def workers() -> None:
    """A cycle takes `start + outages · each / workers`, with both measured through Dask."""
    from distributed import LocalCluster

    from aropf.powerflow.cluster import OutageCluster

    network = read(matpower_path(LARGE_CASE))
    state = power_flow(network)
    assert state.converged
    point, listed = Point.of(state), contingencies_of(network, Security())
    many, few = (Security(contingencies=sample(listed, most)) for most in (LARGE_SAMPLE, 1))
    count, wall = len(many.contingencies), time.perf_counter
    check = cold_checker(network, point, many).check
    here = timed(partial(check, network, point, many, threads=1)) / count

    def rows() -> Iterator[list[object]]:
        for size in (1, 2):
            with LocalCluster(
                n_workers=size,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                worker_dashboard_address="127.0.0.1:0",
            ) as dask:
                cluster = OutageCluster(dask.scheduler_address)
                check = partial(OutageChecker(network, cluster).check, network, point)
                check(Security(contingencies=sample(listed, 200)))
                start = timed(partial(check, few), 2, wall)
                own = time.process_time()
                each = (timed(partial(check, many), 1, wall) - start) * size / count
                own = (time.process_time() - own) / count
                cluster.close()
            needed = math.ceil(len(listed) * each / (CYCLE_SECONDS - start))
            yield [size, start, 1e3 * each, 1e3 * own, needed]

    print(f"{LARGE_CASE}: {len(network.buses):,} buses and {len(listed):,} outages, of which")
    print(f"{count:,} were timed. One takes {1e3 * here:.3g} ms on one thread without Dask.")
    header = ["workers", "start, s", "each, ms", "of the caller's time, ms"]
    print_table([*header, f"workers for {CYCLE_SECONDS} s"], rows())


if __name__ == "__main__":
    warm_up()
    run_parts({part.__name__: part for part in (speed, flow, threads, memory, lists, workers)})
