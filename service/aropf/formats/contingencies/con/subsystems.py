"""Sets of buses: those that `.sub` files define, and those that a rule gives in place."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property

from aropf.compute.pause import checkpoint
from aropf.formats.contingencies.con.elements import Elements
from aropf.formats.contingencies.con.syntax import (
    Statement,
    checked_text,
    keyword,
    number,
    statements,
)
from aropf.formats.pacing import paced
from aropf.formats.wording import faults_of, listed, quoted

# Each selector's column of the buses, and how many numbers it takes: one, or a range's two.
_SELECTORS = {
    word: (column, count)
    for column, words in {
        "areas": "AREA AREAS",
        "zones": "ZONE ZONES",
        "owners": "OWNER OWNERS",
        "base_kv": "KV KVRANGE",
        "ids": "BUS BUSES",
    }.items()
    for count, word in enumerate(words.split(), 1)
}
_KV_ROUNDING = 1e-6


class Subsystems:
    """Finds bus ids, or raises `ValueError`. The files are read only once a name is asked for."""

    def __init__(self, files: Mapping[str, bytes], elements: Elements) -> None:
        self._files, self._elements = files, elements
        self._places = set(elements.network.buses.ids.tolist()) - elements.star_points
        self._buses: dict[str, set[int]] = {}
        # The names that were taken for the whole network, for want of a file.
        self.assumed: dict[str, None] = {}

    def selected(self, words: list[str]) -> set[int]:
        """Returns the buses that meet all of a rule's selectors, such as `AREA 1 IN KV 230`."""
        rest, buses = iter(words), self._places
        for word in rest:
            if keyword(word) == "SUBSYSTEM":
                buses = buses & self._named(next(rest, ""))
            elif keyword(word) != "IN":
                buses = buses & self._selector(word, rest)[1]
        if buses is self._places or not buses:
            raise ValueError(f"there is no bus in {quoted(' '.join(words))}")
        return buses

    def _named(self, name: str) -> set[int]:
        if not self._files:
            self.assumed[name] = None
            return self._places
        if (key := name.upper()) not in self._buses:
            found = (self._defined(*each) for each in self._definitions.get(key, ()))
            if (first := next(found, None)) is None or any(each != first for each in found):
                problem = "is not defined" if first is None else "is defined in different ways"
                raise ValueError(f"the subsystem {quoted(name)} {problem} in {listed(self._files)}")
            self._buses[key] = first
        return self._buses[key]

    @cached_property
    def _definitions(self) -> dict[str, list[tuple[str, list[str], int]]]:
        """Where each definition begins, by name, up to each file's closing END.

        The lines stay as text, since their words take many times the memory.
        """
        definitions = defaultdict(list)
        for file, content in self._files.items():
            with faults_of(file):
                lines, depth = checked_text(content).split("\n"), 0
            for each in statements(file, paced(lines)):
                if each.verb == "SUBSYSTEM":
                    depth = 1
                    definitions["".join(each.words[1:2]).upper()].append((file, lines, each.line))
                elif each.verb == "END" and depth <= 0:
                    break
                if depth > 0:
                    said = list(map(keyword, _selecting(each)))
                    depth += said.count("JOIN") + said.count("PARTICIPATE") - said.count("END")
        return definitions

    def _defined(self, file: str, lines: list[str], first: int) -> set[int]:
        """Unites the selectors. In a JOIN, a bus must meet one selector of each kind."""
        buses: set[int] = set()
        skipped: set[int] = set()
        join: dict[str, set[int]] | None = None
        onwards = map(lines.__getitem__, range(first - 1, len(lines)))
        for statement in statements(file, paced(onwards), first):
            if statement.verb == "SUBSYSTEM" and statement.line > first:
                break
            words, previous = iter(_selecting(statement)), ""
            try:
                for word in words:
                    if keyword(word) == "JOIN":
                        join = defaultdict(set)
                    elif keyword(word) == "END" and join is None:
                        return buses - skipped
                    elif keyword(word) == "END":
                        buses |= set.intersection(*join.values()) if join else set()
                        join = None
                    elif keyword(word) == "SKIP":
                        skipped |= self._selector(next(words, ""), words)[1]
                    # Any other word after JOIN is its label.
                    elif previous != "JOIN" or keyword(word) in _SELECTORS:
                        column, chosen = self._selector(word, words)
                        (buses if join is None else join[column]).update(chosen)
                    previous = keyword(word)
            except ValueError as error:
                raise ValueError(f"{statement.place}: {error}") from None
        raise ValueError(f"{file}, line {first}: the subsystem has no END")

    def _selector(self, word: str, rest: Iterator[str]) -> tuple[str, set[int]]:
        """Takes a selector's values from `rest`, and returns its column and its buses."""
        if keyword(word) not in _SELECTORS:
            raise ValueError(f"{quoted(word)} is not supported")
        column, count = _SELECTORS[keyword(word)]
        values = [next(rest, "") for _ in range(count)]
        if keyword(word) == "BUS":
            # A number that the case lacks selects nothing: one file serves many cases.
            is_number = values[0].isdecimal()
            return column, {int(values[0]) if is_number else self._elements.bus(values[0])}
        checkpoint()
        buses, ends = self._elements.network.buses, sorted(map(number, values))
        given = vars(buses)[column]
        chosen = (given >= ends[0] - _KV_ROUNDING) & (given <= ends[-1] + _KV_ROUNDING)
        return column, set(buses.ids[chosen].tolist())


def _selecting(statement: Statement) -> list[str]:
    """Returns the words that select buses. SCALE only says how a transfer is shared."""
    words = statement.words[2:] if statement.verb == "SUBSYSTEM" else statement.words
    return [] if words and keyword(words[0]) == "SCALE" else words
