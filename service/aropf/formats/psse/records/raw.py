"""A `.raw` file: a header, two titles, and sections that go by their order."""

import re
from collections import deque
from collections.abc import Callable

from aropf.formats.limits import refusal
from aropf.formats.pacing import paced
from aropf.formats.psse.records.adjustments import join_adjustments
from aropf.formats.psse.records.fields import Record, Records, check_header
from aropf.formats.psse.records.header import TITLES, revision_of
from aropf.formats.psse.records.lines import (
    Line,
    Lines,
    is_number,
    is_zero,
    split_lines,
    unquoted,
    whole,
)
from aropf.formats.psse.records.revisions import WIDEST, field_order, sections
from aropf.formats.wording import in_line_order, listed
from aropf.network.faults import InputError, refuse

_ANNOUNCEMENT = re.compile(r"^\s*0\s*/.{0,80}?BEGIN (.{1,40}?) DATA", re.IGNORECASE)
_TERMINALS = {"B": "jbus eqid", "2": "jbus eqid", "3": "jbus kbus eqid"}
_LABELS = ("area", "zone", "iatransfer", "owner")
_VALUES_ON_A_GNE_LINE = 10


def read_raw(text: str) -> Records:
    texts = split_lines(text)
    start = Lines(texts)
    if start.ahead is None:
        raise refusal("the file is empty")
    header = start.take()
    revision = revision_of(header, texts)
    order, announced = list(sections(revision)), _announced(texts, revision)
    # Some programs skip a section. Only comments can tell, and they count only if the order fails.
    skipped = [kind for kind in order[: order.index(announced[-1])] if kind not in announced]
    by_order = _Reader(texts, header, revision)
    try:
        records = by_order.read(order)
        if not skipped or "swshunt" in by_order.closed:
            return records
        failure = None
    except InputError as error:
        if not skipped:
            raise
        failure = error
    try:
        by_comments = _Reader(texts, header, revision).read(announced)
    except InputError:
        if failure:
            raise failure from None
        return records
    by_comments.warnings.append(
        f"sections were found by their comments, since the file skips these: {listed(skipped)}"
    )
    return by_comments


def _announced(texts: list[str], revision: int) -> list[str]:
    """Returns the sections that the comments name, or the revision's if those are disordered."""
    names = sections(revision)
    found = (_ANNOUNCEMENT.match(text) for text in paced(texts) if "/" in text)
    announced = ["bus"]
    for said in (each[1].upper() for each in found if each):
        kind = next((kind for kind, name in names.items() if re.fullmatch(name, said)), None)
        if kind and kind != announced[-1]:
            announced.append(kind)
    is_valid = announced == [kind for kind in names if kind in announced]
    return announced if is_valid else list(names)


class _Reader:
    def __init__(self, texts: list[str], header: Line, revision: int) -> None:
        self._lines = Lines(texts, header.number + TITLES)
        self._header, self._revision, self._field_order = header, revision, field_order(revision)
        self._records = Records()
        self.closed: list[str] = []
        self._too_long: InputError | None = None
        self._readers: dict[str, Callable[[Line], object]] = {
            "bus": self._bus,
            "acline": self._branch,
            "transformer": self._transformer,
            "impcor": self._correction_table,
            "ntermdc": self._multi_terminal_line,
            "facts": self._facts_device,
            "swshunt": self._switched_shunt,
            "gne": self._gne_device,
            "sub": self._substation,
        }

    def read(self, order: list[str]) -> Records:
        records, lines = self._records, self._lines
        self._add("caseid", self._header)
        check_header(records)
        try:
            if self._revision >= 34:
                self._pass_system_wide_data()
            for kind in order:
                if lines.at_end():
                    break
                self._section(kind)
                if records.faults:
                    # A record that is misread may have shifted all that follow.
                    break
        except InputError as error:
            records.faults += [each for each in error.faults if each not in records.faults]
        # Surplus numbers do no harm if every section is found and reads well.
        if self._too_long and (records.faults or self.closed != order):
            raise self._too_long
        refuse(in_line_order(records.faults))
        self._check_end(order)
        join_adjustments(records)
        return records

    def _section(self, kind: str) -> None:
        for line in self._lines.section(of_labels=kind in _LABELS):
            widest = 9 if kind == "msline" and is_number(line.field(2)) else WIDEST.get(kind)
            if widest and line.has_surplus(widest):
                problem = f"the record is too long for section {len(self.closed) + 1} ({kind})"
                problem += ": is a section's closing 0 missing?"
                self._too_long = self._too_long or refusal(problem, line.number)
                self._records.note("surplus numbers were passed over, on these lines", line.number)
            if kind in self._readers:
                self._readers[kind](line)
            elif kind in self._field_order:
                self._add(kind, line, *(self._lines.take() for _ in self._field_order[kind][1:]))
        self.closed.append(kind)

    def _check_end(self, order: list[str]) -> None:
        lines = self._lines
        while lines.ahead and lines.ahead.ends_section():
            lines.take()
        if lines.ahead and not lines.at_end():
            problem = f"data follow the last section of revision {self._revision}"
            raise refusal(f"{problem}: is there a 0 too many before it?", lines.ahead.number)
        # Revision 23 needs no Q, and has nothing that we use after its multi-terminal lines.
        needed, last = ("acline", "ntermdc") if self._revision == 23 else ("transformer", order[-1])
        if lines.ahead is None and needed not in self.closed:
            raise refusal("the file ends inside its data, with no closing Q: is it cut short?")
        if lines.ahead is None and last not in self.closed:
            warning = "the file has no closing Q: if it is cut short, later sections are lost"
            self._records.warnings.append(warning)

    def _pass_system_wide_data(self) -> None:
        first = self._lines.ahead
        if first and (first.ends_section() or not is_number(first.field(0))):
            deque(self._lines.section(), maxlen=0)

    def _add(self, kind: str, *lines: Line, revision: int = 0, **given: object) -> Record:
        names = (field_order(revision) if revision else self._field_order)[kind]
        parts = zip(lines, names, strict=False)
        return self._records.add(kind, *((a.number, b, a.fields) for a, b in parts), **given)

    def _bus(self, line: Line) -> None:
        self._add("bus", line)
        if self._revision == 23 and not all(map(is_zero, line.fields[2:4])):
            self._add("load", line)

    def _branch(self, line: Line) -> None:
        """Reads a branch. Some programs write revision 34 without the name and twelve ratings."""
        if self._revision == 23 and not all(map(is_zero, line.fields[9:11])):
            self._add("transformer", line)
            return
        is_short = self._revision >= 34 and len(line.fields) < 24 and is_number(line.field(6))
        self._add("acline", line, revision=33 if is_short else 0)

    def _transformer(self, first: Line) -> None:
        lines = [first, self._lines.take(), self._lines.take()]
        if re.search(r"[1-9]", first.field(2)):
            lines += [self._lines.take(), self._lines.take()]
        else:
            if not self._is_blank_after(lines[-1]):
                lines.append(self._lines.take())
            # With two windings, the second and the fourth line end early.
            for place, count in ((1, 3), (3, 2))[: len(lines) - 2]:
                lines[place] = lines[place]._replace(fields=lines[place].fields[:count])
        # Some programs put NOD into revision 34 where 35 has it, and a voltage then falls on NTP.
        is_shifted = self._revision == 34 and re.search(r"\.\d*[1-9]", lines[2].field(21))
        self._add("transformer", *lines, revision=35 if is_shifted else 0)

    def _is_blank_after(self, line: Line) -> bool:
        """Whether an empty line follows that stands for a line of defaults."""
        ahead = self._lines.ahead
        if ahead is None or ahead.number == line.number + 1:
            return False
        return ahead.ends_section() or not all(map(is_number, filter(None, ahead.fields)))

    def _correction_table(self, line: Line) -> None:
        """Reads a table: pairs on one line, or from revision 34 complex factors up to zeros."""
        names = ["tap", "refact", "imfact"][: 3 if self._revision >= 34 else 2]
        table, values = line.field(0), line.fields[1:]
        while True:
            for start in range(0, len(values), len(names)):
                texts = [table, *values[start : start + len(names)]]
                point = self._records.add("impcor", (line.number, ["itable", *names], texts))
                if not (point["refact"] or point["imfact"]):
                    self._records["impcor"].pop()
                    return
            ahead = self._lines.ahead
            # A table's first line has its number before the points.
            if self._revision < 34 or not ahead or len(ahead.fields) % 3:
                return
            line = self._lines.take()
            values = line.fields

    def _multi_terminal_line(self, first: Line) -> None:
        link = self._add("ntermdc", first)
        for _ in range(link["nconv"]):
            self._add("ntermdcconv", self._lines.take(), name=link["name"])
        for _ in range(link["ndcbs"] + link["ndcln"]):
            self._lines.take()

    def _facts_device(self, line: Line) -> None:
        device = self._add("facts", line)
        if device["mode"] and not device["jbus"] and not 0.5 < device["vset"] < 1.5:
            problem = f"{device['vset']:g} is no voltage in per unit"
            self._records.fault("facts", device, "vset", problem)

    def _switched_shunt(self, line: Line) -> None:
        """Reads a switched shunt. Revision 30 added RMPCT, but no header tells it from 29."""
        revision = 0
        if self._revision in (29, 30):
            has_name = [bool(each) and not is_number(each) for each in map(line.field, (5, 6))]
            is_later = has_name[1] or (not has_name[0] and len(line.fields) % 2 == 0)
            revision = 30 if is_later else 29
        self._add("swshunt", line, revision=revision)

    def _gne_device(self, first: Line) -> None:
        try:
            buses = whole(unquoted(first.field(2)) or "1")
            # PowSyBl writes the whole of its first two lines as one, with room for two buses.
            buses = 2 if len(first.fields) == 11 and buses == 1 else buses
            counts = [whole(unquoted(first.field(3 + buses + each)) or "0") for each in range(3)]
        except (ValueError, IndexError):
            raise refusal("the GNE device's counts must be whole numbers", first.number) from None
        # STATUS begins the second line, but some programs keep it on the first.
        status = first.field(6 + buses)
        status = status if is_number(status) else self._lines.take().field(0)
        texts = [first.field(0), first.field(3), first.field(4) if buses > 1 else "", status]
        self._records.add("gne", (first.number, ["name", "bus1", "bus2", "stat"], texts))
        for _ in range(sum(-(-count // _VALUES_ON_A_GNE_LINE) for count in counts)):
            self._lines.take()

    def _substation(self, first: Line) -> None:
        for kind in ("subnode", "subswd", "subterm"):
            for line in self._lines.section():
                if kind == "subterm":
                    rest = _TERMINALS.get(unquoted(line.field(2)).upper(), "eqid")
                    names = f"ibus inode type {rest}".split()
                else:
                    (names,) = self._field_order[kind]
                texts = [first.field(0), *line.fields]
                self._records.add(kind, (line.number, ["isub", *names], texts))
