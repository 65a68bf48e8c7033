"""Whether the default coordinator finds the answer, with no fallback.

python -m benchmarks.robustness [pglib] [variations] [outages] [starts] [optima]
"""

import dataclasses
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from statistics import median

import numpy as np

from aropf import (
    BranchChanges,
    Feed,
    GeneratorChanges,
    Network,
    Options,
    PreparedNetwork,
    Reason,
    Regionalization,
    Snapshot,
    Solution,
    read,
)
from aropf.network.columns.costs import Costs
from aropf.network.snapshots.apply import apply_snapshot
from benchmarks.peers import interior_point_peer
from benchmarks.report import print_table, run_parts
from tests.networks import matpower_path, pglib, pglib_baseline, pglib_names
from tests.solver.market.markets import loaded
from tests.solver.support import changed

ALONE = Options(fallback=False)
FIRST_STRATEGY = Regionalization(strategies=("tbs",))
VARIATIONS_WITH_OPTIMA = 100
VERDICTS = (
    "same optimum",
    "cheaper optimum",
    "optimum that Ipopt missed",
    "diagnosed, and Ipopt finds none",
    "dearer optimum",
    "missed",
)


def whole_library() -> None:
    def row(low: int, high: int) -> list[object]:
        names = [name for name in pglib_names(high) if name not in pglib_names(low)]
        runs = {name: _feed(pglib(name)).solve(options=ALONE) for name in names}
        missed = [
            f"{name} ({run.termination.reason}, {error:+.1e})"
            for name, run in runs.items()
            for error in [run.objective_per_hour / pglib_baseline(name) - 1]
            if run.termination.reason != Reason.OPTIMAL or error > 1e-4
        ]
        iterations = [run.iterations for run in runs.values()]
        effort = round(median(iterations)), max(iterations)
        return [f"to {high:,}", len(runs), len(runs) - len(missed), *effort, ", ".join(missed)]

    print("## PGLib-OPF v23.07: typical, api and sad")
    header = ["buses", "cases", "within 1e-4", "median iterations", "most", "missed"]
    print_table(header, (row(*sizes) for sizes in ((0, 3000), (3000, 11000), (11000, 80000))))


def variations() -> None:
    """Four variations of each case up to 800 buses, and one of each up to 2,000."""
    verdicts: Counter[str] = Counter()
    for seed, name in enumerate(4 * pglib_names(800) + pglib_names(2000)[len(pglib_names(800)) :]):
        network = varied(pglib(name), np.random.default_rng(seed))
        verdicts[_judged(network, _feed(network).solve(options=ALONE), f"{name}, {seed}")] += 1
    print("## Seeded variations of load, cost and impedance, judged by Ipopt")
    print_table(["networks", *VERDICTS], [[verdicts.total(), *(verdicts[v] for v in VERDICTS)]])


def varied(network: Network, random: np.random.Generator) -> Network:
    """Loads at 80 to 103% with 10% of noise, costs within a factor of 2, impedances within 15%."""
    buses, generators, branches = network.buses, network.generators, network.branches
    load = random.uniform(0.8, 1.03) * random.uniform(0.9, 1.1, len(buses))
    cost = generators.costs.polynomial * 2 ** random.uniform(-1, 1, (len(generators), 1))
    resistance, reactance = random.uniform(0.85, 1.15, (2, len(branches)))
    return dataclasses.replace(
        network,
        buses=dataclasses.replace(
            buses, load_p_mw=buses.load_p_mw * load, load_q_mvar=buses.load_q_mvar * load
        ),
        generators=dataclasses.replace(generators, costs=Costs(cost, {})),
        branches=dataclasses.replace(
            branches,
            resistance_pu=branches.resistance_pu * resistance,
            reactance_pu=branches.reactance_pu * reactance,
        ),
    )


def outages() -> None:
    def row(name: str, network: Network, snapshots: Iterable[Snapshot]) -> list[object]:
        feed, verdicts, iterations = _feed(network), Counter[str](), []
        cold, intact = feed.solve().iterations, feed.warm_start
        for number, snapshot in enumerate(snapshots):
            feed.warm_start = intact
            solution = feed.solve(snapshot, ALONE)
            verdicts[_judged(apply_snapshot(network, snapshot), solution, f"{name}, {number}")] += 1
            iterations.append(solution.iterations)
        return [name, len(iterations), *(verdicts[v] for v in VERDICTS), median(iterations), cold]

    def rows() -> Iterator[list[object]]:
        for name, network in (
            ("case118", read("case118")),
            ("case118_ieee", pglib("case118_ieee")),
        ):
            yield row(name, network, single_outages(network))
        network = pglib("case500_goc")
        every = single_outages(network)
        sample = np.random.default_rng(0).choice(len(every), 60, replace=False)
        yield row("case500_goc, a sample", network, [every[index] for index in sample])

    print("## Single outages, warm from the intact network, judged by Ipopt")
    print_table(["case", "outages", *VERDICTS, "median iterations", "cold"], rows())


def single_outages(network: Network) -> list[Snapshot]:
    branches, generators = (
        np.flatnonzero(t.in_service) + 1 for t in (network.branches, network.generators)
    )
    return [
        *(Snapshot(branches=BranchChanges([branch], [False])) for branch in branches),
        *(Snapshot(generators=GeneratorChanges([unit], [False])) for unit in generators),
    ]


def starts() -> None:
    """Four further starts on each case up to 11,000 buses."""
    names, gains, spread = pglib_names(11000), {}, 0
    for name in names:
        options = Options(fallback=False, extra_starts=4)
        first, *others = _feed(pglib(name)).solve(options=options).start_objectives_per_hour
        spread += max([first, *others]) > min([first, *others]) * (1 + 1e-5)
        if (gain := 1 - min([first, *others]) / first) > 1e-5:
            gains[name] = gain
    helped = ", ".join(f"{name} by {gain:.1e}" for name, gain in gains.items())
    print("## Four further starts")
    header = ["cases", "with optima over 1e-5 apart", "helped", "which"]
    print_table(header, [[len(names), spread, len(gains), helped]])


def with_several_optima() -> dict[str, Network]:
    """Among PGLib's up to 800 buses, only `case179_goc` has them. Light load makes more."""
    nine, thirty_nine = (read(matpower_path(name)) for name in ("case9", "case39"))
    # Too much charging for the units to absorb; and a narrow band of voltage.
    nine = changed(loaded(nine, 0.6), "generators", q_min_mvar=np.full(3, -5.0))
    band = {"voltage_min_pu": np.full(39, 0.95), "voltage_max_pu": np.full(39, 1.05)}
    light = {
        "case9, light": nine,
        "case39, light": changed(loaded(thirty_nine, 0.5), "buses", **band),
    }
    return {name: pglib(name) for name in ("case179_goc", "case179_goc__sad")} | light


def optima() -> None:
    def row(name: str, network: Network) -> list[object]:
        served, dearer, mended = 0, [], 0
        for seed in range(VARIATIONS_WITH_OPTIMA):
            feed = _feed(varied(network, np.random.default_rng([seed, len(name)])))
            first, certified, many = (
                feed.solve(options=dataclasses.replace(ALONE, cold_start=True, **asked))
                for asked in ({}, {"certify": True}, {"extra_starts": 30})
            )
            best = min(map(_optimum, (certified, many))) * (1 + 1e-4)
            served += best < np.inf
            if _optimum(first) > best:
                dearer.append(100 * (_optimum(first) / best * (1 + 1e-4) - 1))
                mended += _optimum(certified) <= best
        return [name, served, len(dearer), max(dearer, default=0.0), mended]

    print("## Variations of networks with several optima, against the best of 32 starts")
    header = [
        "case",
        "servable",
        "cold start dearer",
        "by at most, %",
        "of those, mended by `certify`",
    ]
    print_table(header, (row(*each) for each in with_several_optima().items()))


def _optimum(solution: Solution) -> float:
    return solution.objective_per_hour if solution.termination.reason == Reason.OPTIMAL else np.inf


def _feed(network: Network) -> Feed:
    return Feed(PreparedNetwork(network, FIRST_STRATEGY))


def _judged(network: Network, solution: Solution, label: str) -> str:
    judge, reason = interior_point_peer("Ipopt", network), solution.termination.reason
    # Load that is cut off is no part of Ipopt's problem, and the rest must still agree.
    served = reason == Reason.OPTIMAL or (
        reason == Reason.INFEASIBLE and not any(phase.with_slack for phase in solution.phases)
    )
    if not judge.solved:
        verdict = (
            VERDICTS[2] if served else VERDICTS[3] if reason == Reason.INFEASIBLE else "missed"
        )
    elif served:
        error = solution.objective_per_hour / judge.objective_per_hour - 1
        verdict = VERDICTS[0] if abs(error) <= 1e-4 else VERDICTS[1] if error < 0 else VERDICTS[4]
    else:
        verdict = "missed"
    if verdict in VERDICTS[4:]:
        print(f"{label}: {verdict}; {solution.termination.detail}", file=sys.stderr)
    return verdict


PARTS = {
    "pglib": whole_library,
    "variations": variations,
    "outages": outages,
    "starts": starts,
    "optima": optima,
}

if __name__ == "__main__":
    run_parts(PARTS)
