"""PSS/E's contingency description: blocks from CONTINGENCY to END, and rules that stand for many.

What cannot be read becomes an unreadable contingency, so that the rest still serves and no verdict
is SECURE without it.
"""

import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping

from aropf.formats.contingencies.collector import ContingencyCollector, Draft
from aropf.formats.contingencies.con.elements import Elements
from aropf.formats.contingencies.con.events import Events
from aropf.formats.contingencies.con.injections import Equipment
from aropf.formats.contingencies.con.rules import ORDERS, Rules
from aropf.formats.contingencies.con.subsystems import Subsystems
from aropf.formats.contingencies.con.syntax import Statement, checked_text, keyword, statements
from aropf.formats.limits import check_contingency_count, refusal
from aropf.formats.pacing import lines_of, paced
from aropf.formats.wording import faults_of, listed, quoted
from aropf.network.groups import Contingency
from aropf.network.model import Network

# Outside a contingency, a statement with one of these first or last words has an END of its own.
_OPENERS = ("SKIP", "CATEGORY", "DEFAULT")
_LAST_WORDS = ("DISPATCH", "THROWOVER", "EXCEPT")
_DISPATCHED = ("BUS", "SUBSYSTEM", "PARTICIPATING")
_OPENING = re.compile(r"\n[ \t]*CONTINGENCY\s", re.IGNORECASE)


def read_con_file(
    lists: Mapping[str, bytes], subsystem_files: Mapping[str, bytes], network: Network
) -> tuple[tuple[Contingency, ...], list[str]]:
    """Returns the contingencies of one or more `.con` files, and the warnings."""
    reader = _Reader(network, subsystem_files)
    for name, content in lists.items():
        with faults_of(name):
            text = checked_text(content)
            # Counted ahead, so that a refusal needs no reading.
            check_contingency_count(sum(1 for _ in paced(_OPENING.finditer(text))))
            reader.read(_File(statements(name, lines_of(text))))
    with faults_of(listed(lists)):
        if not reader.has_list:
            raise refusal("the file lists no contingency")
        return reader.outages.contingencies(), list(reader.warnings())


class _File:
    """A cursor over statements. `verb` is that of the next, and None at the end."""

    def __init__(self, file: Iterator[Statement]) -> None:
        self._file = file
        self._advance()

    def take(self) -> Statement:
        taken = self._ahead
        assert taken is not None
        self._advance()
        return taken

    def block(self) -> Iterator[Statement]:
        """Takes the statements up to the next END, and that. Raises `ValueError` without one."""
        while self.verb not in (None, "CONTINGENCY", "END"):
            yield self.take()
        if self.verb != "END":
            raise ValueError("it has no END" + ("" if self.verb else ": is the file cut short?"))
        self.take()

    def skip_block(self) -> None:
        deque(self.block(), maxlen=0)

    def _advance(self) -> None:
        self._ahead = next(self._file, None)
        self.verb = self._ahead.verb if self._ahead else None


class _Reader:
    def __init__(self, network: Network, subsystem_files: Mapping[str, bytes]) -> None:
        self._elements, self._equipment = Elements(network), Equipment(network)
        self._subsystems = Subsystems(subsystem_files, self._elements)
        self._rules = Rules(self._elements, self._subsystems)
        self.outages, self.has_list = ContingencyCollector(network), False
        self._uses: Counter[str] = Counter()
        self._notes: dict[str, dict[str, None]] = {}

    def read(self, rest: _File) -> None:
        while rest.verb not in (None, "END"):
            read = self._contingency if rest.verb == "CONTINGENCY" else self._outside
            read(rest.take(), rest)
        while rest.verb == "END":
            rest.take()
        if rest.verb is not None:
            self._note("what follows the closing END is not read, from here on", rest.take().place)

    def warnings(self) -> Iterator[str]:
        if names := self._subsystems.assumed:
            every = listed(map(quoted, names))
            yield f"there is no .sub file, so each subsystem is the whole network: {every}"
        yield from (f"{text}: {listed(places)}" for text, places in self._notes.items())

    def _contingency(self, opening: Statement, rest: _File) -> None:
        self.has_list, name = True, " ".join(opening.words[1:]).strip()
        if name in self._uses:
            self._note("contingencies of one name are told apart by a number", quoted(name))
        draft = self._new(name or opening.place)
        events = Events(self._elements, self._equipment, draft)
        with draft.reading(opening.place):
            for each in rest.block():
                with draft.reading(each.place):
                    events.read(each)
                # A DISPATCH block has an END of its own, after its buses or subsystems.
                if keyword(each.words[-1]) == "DISPATCH" and rest.verb in _DISPATCHED:
                    rest.skip_block()

    def _outside(self, statement: Statement, rest: _File) -> None:
        try:
            if statement.match("SKIP") is not None:
                self._skip(rest.block())
                return
            if statement.verb in _OPENERS or keyword(statement.words[-1]) in _LAST_WORDS:
                rest.skip_block()
            if statement.match("DEFAULT DISPATCH [ _ ]"):
                text = "DEFAULT DISPATCH is not read, and the usual response covers an imbalance"
                self._note(text, statement.place)
            elif statement.verb != "CATEGORY":
                self._rule(statement)
        except ValueError as error:
            name = quoted(" ".join(statement.words))[1:-1] or statement.place
            self._new(name).unreadable = f"{statement.place}: {error}"

    def _skip(self, block: Iterable[Statement]) -> None:
        for each in block:
            try:
                self._rules.skip(each)
            except ValueError as error:
                self._note("these lines skip no branch", f"{each.place} ({error})")

    def _rule(self, rule: Statement) -> None:
        if rule.verb not in ORDERS:
            raise rule.unsupported()
        self.has_list, count = True, len(self.outages.drafts)
        for name, outages in self._rules.expand(rule):
            draft = self._new(name)
            for each in outages:
                draft.switch(each.element, each.ids)
        if len(self.outages.drafts) == count:
            self._note("these rules add no contingency", rule.place)

    def _new(self, name: str) -> Draft:
        unique = name
        while not self._uses[name] or unique in self.outages.drafts:
            self._uses[name] += 1
            unique = name if self._uses[name] == 1 else f"{name} #{self._uses[name]}"
        return self.outages.named(unique)

    def _note(self, text: str, place: str) -> None:
        self._notes.setdefault(text, {})[place] = None
