"""An answer, with what it takes to put it into words."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Generic, TypeVar

from aropf.network.groups import Contingency
from aropf.network.model import Network
from aropf.network.naming import element_text, noun
from aropf.reports.listing import Cut
from aropf.solver.options import Options
from aropf.solver.solution import Reason, Solution

if TYPE_CHECKING:
    from aropf.powerflow.flow import PowerFlow

Answer = TypeVar("Answer", bound="Solution | PowerFlow", covariant=True)

_TRIPPED = "branch", "generator", "dc_line", "bus"


@dataclass(frozen=True, eq=False)
class Subject(Generic[Answer]):
    # With the snapshot applied.
    network: Network
    answer: Answer
    options: Options = field(default_factory=Options)
    cut: Cut = field(default_factory=Cut)

    def element(self, element: str, id: int) -> str:
        return element_text(self.network, element, int(id))

    def outage(self, name: str) -> str:
        """One of the default list is named after its element, which gets its buses and name."""
        element, _, id = name.partition(" ")
        if self._listed or element not in _TRIPPED or not id.isdecimal():
            return name
        return self.element(element, int(id))

    def tripped(self, name: str) -> str:
        """What trips in a listed contingency."""
        if (listed := self._listed.get(name)) is None:
            return ""
        ids = [(element, id) for element in _TRIPPED for id in getattr(listed, f"{element}_ids")]
        more = f" and {len(ids) - 2} more" * (len(ids) > 2)
        return ", ".join(f"{noun(element)} {id}" for element, id in ids[:2]) + more

    @cached_property
    def _listed(self) -> dict[str, Contingency]:
        listed = self.options.security.contingencies or self.network.contingencies
        return {each.name: each for each in listed}


AnySubject = Subject["Solution | PowerFlow"]


def has_dispatch(solution: Solution) -> bool:
    """An optimum, or a dispatch that serves the intact network and falls short only of security."""
    if solution.termination.reason == Reason.OPTIMAL:
        return True
    return bool(solution.security and solution.security.rounds and not solution.violations)


def has_prices(solution: Solution) -> bool:
    """Anywhere else, the multipliers are not prices."""
    reason = solution.termination.reason
    return has_dispatch(solution) and reason in (Reason.OPTIMAL, Reason.INFEASIBLE)
