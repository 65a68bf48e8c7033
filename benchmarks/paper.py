"""Reruns the paper's experiments, and rewrites the tables and pictures of docs/paper.md."""

import contextlib
import io
import re
import timeit
from functools import cache
from pathlib import Path
from statistics import fmean

from pypower import api as pypower

from aropf.cli.plots import plot_trace
from aropf.formats import read
from aropf.regions.settings import ManualStrategy, Regionalization
from aropf.solver.feed import Feed
from aropf.solver.options import Options
from aropf.solver.prepared import PreparedNetwork
from aropf.solver.solution import CLOSED_GAP
from benchmarks.report import hardware, print_table

DOCS = Path(__file__).parents[1] / "docs"
CASES = {"case14": "IEEE 14", "case30": "IEEE 30", "case300": "IEEE 300"}
ADMM, NEWTON, CENTRAL = "admm", "interior-point", "central"
SINGLE = {"A": ("tbs",), "B": ("mbs",), "C": ("wmbs",)}
SWITCHED = {"A, then B": ("tbs", "mbs"), "A, then C": ("tbs", "wmbs")}
VARIANT_ROUNDS = 300

# From the paper's Tables 1 to 5: its strategies on IEEE 14, then iterations, seconds and objective.
PAPER_REGIONS = {
    "manual-1": ((1, 2, 5), (3, 4, 7, 8, 9), (10, 11, 14), (6, 12, 13)),
    "manual-2": ((1, 2, 5), (3, 4, 7, 8), (9, 10, 14), (6, 11, 12, 13)),
    "paper-a": ((1, 2, 3, 4, 5), (7, 8, 9), (10, 11), (6, 12, 13, 14)),
    "paper-b": ((1, 2, 3, 5), (4, 7, 8, 9), (10, 11), (6, 12, 13, 14)),
    "paper-c": ((1, 2, 3, 5), (4, 7, 8, 9, 14), (10, 11), (6, 12, 13)),
}
ON_PAPER_REGIONS = {
    "manual 1": ("manual-1",),
    "manual 2": ("manual-2",),
    "the paper's B": ("paper-b",),
    "the paper's C": ("paper-c",),
    "A, then the paper's B": ("tbs", "paper-b"),
    "A, then the paper's C": ("tbs", "paper-c"),
}
PAPER_RUNS = {
    ("case14", "central"): ((12,), 0.41, 8081.53),
    ("case14", "A"): ((54,), 0.26, 8081.53),
    ("case14", "B"): ((60,), 0.29, 8081.53),
    ("case14", "C"): ((56,), 0.27, 8081.53),
    ("case14", "A, then B"): ((22, 18), 0.29, 8081.53),
    ("case14", "A, then C"): ((22, 14), 0.29, 8081.53),
    ("case30", "central"): ((15,), 0.54, 576.89),
    ("case30", "A, then B"): ((33, 33), 0.35, 577.63),
    ("case30", "A, then C"): ((33, 26), 0.35, 577.39),
    ("case300", "central"): ((19,), 0.83, 719725.11),
    ("case300", "A, then B"): ((49, 36), 0.48, 719790.85),
    ("case300", "A, then C"): ((49, 33), 0.46, 719727.16),
}


@cache
def prepared(case, region_count=4):
    given = PAPER_REGIONS if case == "case14" else {}
    manual = tuple(ManualStrategy(name, regions) for name, regions in given.items())
    return PreparedNetwork(read(case), Regionalization(region_count, manual=manual))


def solve(case, coordinator, strategies=("tbs",), region_count=4, **options):
    chosen = Options(coordinator, strategies, fallback=False, trace=True, **options)
    return Feed(prepared(case, region_count)).solve(options=chosen)


@cache
def run(case, coordinator, strategies=("tbs",), region_count=4):
    """The best of three cold solves."""
    solutions = [solve(case, coordinator, strategies, region_count) for _ in range(3)]
    return min(solutions, key=lambda solution: solution.solve_seconds)


@cache
def mips_seconds(case):
    """Of PYPOWER's Python port of MIPS, the paper's baseline."""
    data, quiet = getattr(pypower, case)(), pypower.ppoption(VERBOSE=0, OUT_ALL=0)
    return min(timeit.repeat(lambda: pypower.opf(data, quiet), number=1, repeat=2))


def runs_on(case):
    return SINGLE | SWITCHED | (ON_PAPER_REGIONS if case == "case14" else {})


def counted(solution):
    if solution.termination.reason != "optimal":
        return f"not in {solution.iterations}"
    return " + ".join(str(phase.iterations) for phase in solution.phases)


def cells(solution):
    return counted(solution), solution.solve_seconds, f"{solution.objective_per_hour:,.2f}"


def paper_cells(case, name):
    if (case, name) not in PAPER_RUNS:
        return "", "", ""
    iterations, seconds, objective = PAPER_RUNS[case, name]
    return " + ".join(map(str, iterations)), seconds, f"{objective:,.2f}"


def print_central():
    def row(case):
        ours = run(case, CENTRAL)
        totals = f"{ours.generators.p_mw.sum():,.2f}", f"{ours.losses_mw:.3f}"
        return CASES[case], *paper_cells(case, CENTRAL), *cells(ours), *totals, mips_seconds(case)

    header = "network", *columns("paper"), *columns("Ipopt"), "generation, MW", "losses, MW"
    print_table((*header, "PYPOWER, s"), map(row, CASES))


def print_decomposed():
    def row(case, name, strategies):
        admm, newton = (cells(run(case, method, strategies)) for method in (ADMM, NEWTON))
        return CASES[case], name, *paper_cells(case, name), *admm, *newton

    header = "network", "run", *columns("paper"), *columns(ADMM), *columns(NEWTON)
    print_table(header, (row(case, *each) for case in CASES for each in runs_on(case).items()))


def print_region_counts():
    def row(case):
        solutions = (run(case, ADMM, SINGLE["A"], count) for count in counts)
        return CASES[case], *(f"{counted(s)} ({s.solve_seconds:.2g})" for s in solutions)

    counts = range(2, 9)
    print_table(("network", *(f"K = {count}" for count in counts)), map(row, CASES))


def print_variants():
    def row(name, **options):
        solutions = [solve(c, ADMM, max_iterations=VARIANT_ROUNDS, **options) for c in CASES]
        return name, *(f"{counted(s)} ({s.max_violation_pu:.0e})" for s in solutions)

    rows = [
        row("plain consensus, no acceleration", consensus="plain", accelerate=False),
        row("tie-line consensus, no acceleration", accelerate=False),
        row("plain consensus, Newton steps", consensus="plain"),
        row("tie-line consensus, Newton steps (the default)"),
    ]
    print_table(("rounds (violation, pu)", *CASES.values()), rows)


def columns(who):
    return f"{who}: iterations", "s", "$/h"


def verdict(findings):
    return "holds" if all(findings) else "holds in part" if any(findings) else "does not hold"


def listed(values, form):
    return ", ".join(format(value, form) for value in values)


def claim_on_regions():
    network = prepared("case14")
    ids = network.network.buses.ids
    found = {s.name: {frozenset(ids[rows]) for rows in s.regions()} for s in network.strategies}
    same = {
        letter: found[name] == found[f"paper-{letter.lower()}"] for letter, [name] in SINGLE.items()
    }
    measured = ", ".join(
        f"{letter} {'the same' if is_so else 'differs'}" for letter, is_so in same.items()
    )
    return "Clustering gives its A, B and C on IEEE 14", measured, verdict(same.values())


def claim_on_objectives():
    gaps = [
        abs(
            run(case, method, strategies).objective_per_hour / run(case, CENTRAL).objective_per_hour
            - 1
        )
        for case in CASES
        for method in (ADMM, NEWTON)
        for strategies in runs_on(case).values()
    ]
    measured = f"{len(gaps)} runs, at most {max(gaps):.0e} apart"
    return "Regions reach the central optimum", measured, verdict([gap < 1e-4 for gap in gaps])


def claim_on_iterations():
    theirs = [sum(PAPER_RUNS[case, "A, then C"][0]) for case in CASES]
    ours = [run(case, ADMM, SWITCHED["A, then C"]).iterations for case in CASES]
    findings = [own <= other for own, other in zip(ours, theirs, strict=True)]
    claim = f"A, then C takes {listed(theirs, 'd')} iterations"
    return claim, f"`admm`: {listed(ours, 'd')} rounds", verdict(findings)


def claim_on_switching():
    def saving(case, method):
        switched, single = (
            fmean(run(case, method, strategies).iterations for strategies in runs.values())
            for runs in (SWITCHED, SINGLE)
        )
        return 1 - switched / single

    savings = {method: [saving(case, method) for case in CASES] for method in (ADMM, NEWTON)}
    return "A switch saves about 40% of the iterations", *judged_savings(savings, enough=0.3)


def claim_on_time():
    def saving(case, method):
        return 1 - run(case, method, SWITCHED["A, then C"]).solve_seconds / mips_seconds(case)

    savings = {method: [saving(case, method) for case in CASES] for method in (ADMM, NEWTON)}
    return "It takes about 31% less time than MIPS", *judged_savings(savings, enough=0.25)


def claim_on_global_view():
    def gaps(case):
        # Apart from the runs, since `certify` would itself go on to a better optimum.
        bound = solve(case, NEWTON, certify=True).certificate.lower_bound_per_hour
        runs = (run(case, ADMM, each) for each in (SINGLE["A"], SWITCHED["A, then C"]))
        return [max(1 - bound / each.objective_per_hour, 0) for each in runs]

    single, switched = zip(*map(gaps, CASES), strict=True)
    measured = (
        f"`admm`'s proved gaps: A {listed(single, '.0e')}; A, then C {listed(switched, '.0e')}"
    )
    gains = [one - other > CLOSED_GAP for one, other in zip(single, switched, strict=True)]
    return "A switch comes nearer to the global optimum", measured, verdict(gains)


def judged_savings(savings, enough):
    measured = "; ".join(f"`{method}` saves {listed(s, '.0%')}" for method, s in savings.items())
    return measured, verdict([saving >= enough for each in savings.values() for saving in each])


def print_claims():
    claims = (
        claim_on_regions,
        claim_on_objectives,
        claim_on_iterations,
        claim_on_switching,
        claim_on_time,
        claim_on_global_view,
    )
    print_table(("claim", "measured on IEEE 14, 30 and 300", "verdict"), (c() for c in claims))
    print(f"Measured on {hardware()}.\n")


def draw():
    (images := DOCS / "images").mkdir(exist_ok=True)
    for case, method in [*((case, ADMM) for case in CASES), ("case300", NEWTON)]:
        runs = {name: run(case, method, order) for name, order in (SINGLE | SWITCHED).items()}
        plot_trace(images / f"paper-{case}-{method}.png", f"{CASES[case]}, {method}", runs)


def rewrite(section, printer):
    """Puts what `printer` prints between the page's two comments that name the section."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        printer()
    print(printed.getvalue(), end="", flush=True)
    page, marks = DOCS / "paper.md", rf"(<!-- {section} -->\n).*?(<!-- end of {section} -->)"
    text = page.read_text(encoding="utf-8")
    text = re.sub(marks, lambda found: found[1] + printed.getvalue() + found[2], text, flags=re.S)
    page.write_text(text, encoding="utf-8")


def main():
    # Loads the kernels, so that no timed run pays for that.
    solve("case14", ADMM, max_iterations=1)
    rewrite("central", print_central)
    rewrite("decomposed", print_decomposed)
    rewrite("claims", print_claims)
    draw()
    rewrite("region counts", print_region_counts)
    rewrite("variants", print_variants)


if __name__ == "__main__":
    main()
