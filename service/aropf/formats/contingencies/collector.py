"""Collects each contingency of a file, and the input errors of its lines."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from aropf.formats.limits import check_change_count, check_contingency_count, refusal
from aropf.formats.pacing import paced, pacer
from aropf.formats.wording import add_fault, in_line_order
from aropf.network.actions import action_problems
from aropf.network.faults import Fault, InputError, refuse
from aropf.network.groups import TRIPPED, Action, Contingency
from aropf.network.model import Network
from aropf.network.validation import LARGEST_VALUE


class Draft:
    """One contingency as it is being read."""

    __slots__ = ("_actions", "_list", "_outages", "switched", "unreadable")

    def __init__(self, collector: "ContingencyCollector") -> None:
        self._list = collector
        self._outages: list[tuple[str, int]] = []
        self._actions: list[Action] = []
        # The last word on each element that was switched: whether it is in service.
        self.switched: dict[tuple[str, int], bool] = {}
        self.unreadable = ""

    def switch(self, element: str, ids: Iterable[int], in_service: bool = False) -> None:
        for id in ids:
            if in_service:
                self.act(Action(element, id, "in_service", 1))
            else:
                self._list.count_change()
                self._outages.append(outage := (element, id))
                self.switched[outage] = False

    def act(self, action: Action) -> None:
        """Adds an action, or raises `ValueError` if it is not valid."""
        if not abs(action.value) <= LARGEST_VALUE:
            raise ValueError(f"{action.field} cannot take the value {action.value:g}")
        for field, problem in action_problems(self._list.network, action):
            raise ValueError(f"{field}: {problem}")
        if action.field == "in_service":
            self.switched[action.element, action.id] = bool(action.value)
        self._list.count_change()
        self._actions.append(action)

    @contextmanager
    def reading(self, place: str) -> Iterator[None]:
        """Makes the contingency unreadable at a `ValueError` in the block, and goes on."""
        try:
            yield
        except InputError:
            raise
        except ValueError as error:
            self.unreadable = self.unreadable or f"{place}: {error}"

    def contingency(self, name: str) -> Contingency:
        if self.unreadable:
            return Contingency(name, unreadable=self.unreadable)
        # Actions follow the outage, so one that closes what a later line opens must go.
        actions = tuple(
            each
            for each in paced(self._actions)
            if each.field != "in_service" or each.value == self.switched[each.element, each.id]
        )
        ids: dict[str, dict[int, None]] = {element: {} for element in TRIPPED}
        for element, id in self._outages:
            ids[element][id] = None
        branches, units, links, buses = map(tuple, ids.values())
        is_empty = not (actions or self.switched)
        return Contingency(name, branches, units, links, buses, actions, is_empty)


class ContingencyCollector:
    """Raises `InputError` as soon as the list passes a limit."""

    def __init__(self, network: Network, faults: Iterable[Fault] = ()) -> None:
        self.network, self.faults = network, list(faults)
        self.drafts: dict[str, Draft] = {}
        self._changes, self._pace = 0, pacer()

    def named(self, name: str) -> Draft:
        if name not in self.drafts:
            check_contingency_count(len(self.drafts) + 1)
            self.drafts[name] = Draft(self)
        return self.drafts[name]

    def count_change(self) -> None:
        """Counts an outage or an action. One line of a file can make thousands."""
        self._changes += 1
        check_change_count(self._changes)
        self._pace()

    @contextmanager
    def line(self, number: int | None) -> Iterator[None]:
        """Records a `ValueError` in the block as an input error of this line, and goes on."""
        try:
            yield
        except InputError:
            raise
        except ValueError as error:
            add_fault(self.faults, Fault("", "", str(error), line=number))

    def contingencies(self) -> tuple[Contingency, ...]:
        refuse(in_line_order(self.faults))
        if not self.drafts:
            raise refusal("the file lists no contingency")
        # Each draft's memory goes to the contingencies after it.
        return tuple(self.drafts.pop(name).contingency(name) for name in paced(list(self.drafts)))
