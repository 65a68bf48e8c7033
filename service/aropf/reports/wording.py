"""Formats counts, numbers, limits and outcomes."""

from collections.abc import Iterable

from aropf.compat import fixed
from aropf.network.limits import LimitKind
from aropf.network.model import Network
from aropf.network.naming import noun
from aropf.solver.options import Objective
from aropf.solver.solution import Solution

OBJECTIVE_UNITS = {
    Objective.COST: "per hour",
    Objective.LOSSES: "MW of losses",
    Objective.MOVEMENT: "weighted MW moved",
}


def counted(count: int, thing: str) -> str:
    if count == 1:
        return f"1 {thing}"
    if thing.endswith("cy"):
        return f"{count:,} {thing[:-1]}ies"
    return f"{count:,} {thing}{'es' if thing.endswith(('s', 'ch')) else 's'}"


def progress_words(done: int, total: int) -> str:
    """Describes what a solve's `progress` was last told."""
    return f"{done:,} of {total:,} outages" if total else f"lower bound, iteration {done}"


def certificate_sentences(solution: Solution) -> list[tuple[str, str]]:
    """Returns the lower bound and what is proved, as labels and sentences."""
    if not (found := solution.certificate):
        return []
    least = found.lower_bound_per_hour
    bound = (
        [] if least is None else [("lower bound", f"{fixed(least, 2)}, in {found.seconds:.2f} s")]
    )
    return [*bound, ("certificate", found.detail)]


def headline(network: Network) -> str:
    counts = {noun(table.ELEMENT): len(table) for table in network.all_tables().values()}
    counts |= {"interface": len(network.interfaces), "contingency": len(network.contingencies)}
    sizes = (counted(count, thing) for thing, count in counts.items() if count)
    return f"{network.name}: {', '.join(sizes)}"


def outcome(solution: Solution) -> str:
    return solution.termination.reason.replace("_", " ")


def start(warm: bool) -> str:
    return "warm" if warm else "cold"


def number(value: float, decimals: int = 2) -> str:
    return fixed(value, decimals, ",")


def numbers(values: Iterable[float], decimals: int = 2) -> list[str]:
    return [number(value, decimals) for value in values]


def percentages(shares: Iterable[float]) -> list[str]:
    return [f"{number(100 * share, 1)}%" for share in shares]


def amount(value: float, kind: LimitKind) -> str:
    """Formats a violation with its unit. A small one never reads as 0."""
    return f"{number(value) if abs(value) >= 1 else f'{value:.3g}'} {kind.unit}"


def limit_words(kind: LimitKind) -> str:
    return kind.name.lower().replace("_", " ").replace("dc ", "DC ")
