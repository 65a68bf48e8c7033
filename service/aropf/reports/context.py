"""The context of a report: an answer, with its network and options."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Generic, TypeVar

from aropf.network.contingency_ids import with_ids
from aropf.network.groups import Contingency
from aropf.network.limits import LimitKind
from aropf.network.model import Network
from aropf.network.naming import element_text, noun
from aropf.reports.listing import RowLimit
from aropf.solver.options import Options
from aropf.solver.solution import OPTIMA, VERDICTS, Reason, Solution

if TYPE_CHECKING:
    from aropf.powerflow.flow import PowerFlow

Answer = TypeVar("Answer", bound="Solution | PowerFlow", covariant=True)

_TRIPPED = "branch", "generator", "dc_line", "bus"


@dataclass(frozen=True, eq=False)
class ReportContext(Generic[Answer]):
    """A solution or power flow, with what it takes to name its elements and outages."""

    # With the snapshot applied.
    network: Network
    answer: Answer
    options: Options = field(default_factory=Options)
    row_limit: RowLimit = field(default_factory=RowLimit)

    def element(self, element: str, id: int) -> str:
        return element_text(self.network, element, int(id))

    def outage(self, name: str) -> str:
        """Returns a contingency's display name. A default one is described by its element."""
        element, _, id = name.partition(" ")
        if self._listed or element not in _TRIPPED or not id.isdecimal():
            return name
        return self.element(element, int(id))

    def tripped(self, name: str) -> str:
        """Names the elements that a listed contingency trips, and then those that it changes."""
        if (listed := self._listed.get(name)) is None:
            return ""
        ids = [(element, id) for element in _TRIPPED for id in getattr(listed, f"{element}_ids")]
        names = [f"{noun(element)} {id}" for element, id in ids]
        names += [f"changes {noun(each.element)} {each.id}" for each in listed.actions]
        names = list(dict.fromkeys(names))
        return ", ".join(names[:2]) + f" and {len(names) - 2} more" * (len(names) > 2)

    @cached_property
    def _listed(self) -> dict[str, Contingency]:
        listed = self.options.security.contingencies or self.network.contingencies
        return {each.name: each for each in with_ids(self.network, listed)}


AnyContext = ReportContext["Solution | PowerFlow"]


def has_dispatch(solution: Solution) -> bool:
    """Whether the dispatch is a state that exists: any power that it lacks has a price cap."""
    if _is_optimum(solution):
        return True
    is_balanced = all(each.kind > LimitKind.REACTIVE_SURPLUS for each in solution.violations)
    return solution.termination.reason == Reason.INFEASIBLE and is_balanced


def is_followed(solution: Solution) -> bool:
    """Whether the units follow it, as they do any answer but one that was cut short or failed."""
    return solution.termination.reason == Reason.INFEASIBLE or has_dispatch(solution)


def has_prices(solution: Solution) -> bool:
    """Whether the multipliers are locational marginal prices (LMPs), and not penalties."""
    return solution.termination.reason in VERDICTS and _is_optimum(solution)


def _is_optimum(solution: Solution) -> bool:
    """Whether it is one, with its caps, though it may fail on security or on a hard reserve."""
    if solution.termination.reason in OPTIMA:
        return True
    if solution.security and solution.security.rounds:
        return True
    lacks_reserve = solution.reserves.short_mw.any() and not any(
        p.with_slack for p in solution.phases
    )
    return solution.termination.reason == Reason.INFEASIBLE and bool(lacks_reserve)
