"""A UCTE-DEF file's topology, and its text as PowSyBl can read it. Records have fixed columns."""

import re
from collections import defaultdict
from typing import NamedTuple

from aropf.formats.cgmes.topology import FileTopology, Node, Switch
from aropf.formats.limits import check_element_count, check_lines, refusal
from aropf.formats.pacing import lines_of, paced
from aropf.formats.wording import listed, quoted

# The seventh character of a node's code.
_LEVELS_KV = dict(zip("0123456789", (750, 380, 220, 150, 120, 110, 70, 27, 330, 500), strict=True))
_COUNTRIES = "FBNSIOZCMREPLHQGATUWKVYJ"
_CLOSED_COUPLER, _OPEN_COUPLER, _OPEN = "2", "7", ("7", "8", "9")
_BLOCK = re.compile(r"##(Z..|TT|.)")
# The first columns of an element's resistance and reactance, which have six each.
_IMPEDANCE = {"L": (22, 29), "T": (40, 47)}
_LEAST_OHMS = "0.05"
# For a blank order code. PowSyBl takes it, and UCTE-DEF does not, so no element has it.
_NO_ORDER = "_"


class _Record(NamedTuple):
    """A line of the file, and its block's letters. A block's own heading has none."""

    block: str
    text: str
    number: int

    @property
    def ends(self) -> tuple[str, str]:
        return self.text[:8], self.text[9:17]

    @property
    def status(self) -> str:
        return self.text[20:21]

    def number_at(self, start: int, end: int) -> float:
        try:
            return float(self.text[start:end])
        except ValueError:
            return 0.0


def read_records(text: str) -> tuple[FileTopology, str]:
    """Returns the file's topology, and the text for PowSyBl that has its ids."""
    check_lines(text, are_records=True)
    check_element_count(text.count("\n"), 1, "of records")
    records, block = [], ""
    for number, line in enumerate(lines_of(text), 1):
        if heading := _BLOCK.match(line):
            block = heading[1]
        if line.strip():
            records.append(_Record("" if heading else block, line, number))
    reader = _Reader(_inner_codes(records))
    lines = [reader.add(record) for record in paced(records)]
    return reader.finished(), "\n".join(lines) + "\n"


def _inner_codes(records: list[_Record]) -> dict[str, str]:
    """Returns a country's code for each X-node that is more than a border.

    To PowSyBl an X-node ends one line, or is the bare middle of a tie line.
    """
    nodes = {each.text[:8]: each for each in paced(records) if each.block.startswith("Z")}
    attached: dict[str, list[tuple[_Record, str]]] = defaultdict(list)
    for each in paced(records):
        if each.block in _IMPEDANCE:
            for near, far in each.ends, each.ends[::-1]:
                attached[near].append((each, far[:1]))
    codes, taken = {}, set(nodes)
    for code, node in nodes.items():
        if code.startswith("X") and not _is_border(node, attached[code]):
            free = (new for letter in _COUNTRIES if (new := letter + code[1:]) not in taken)
            codes[code] = next(free, code)
            taken.add(codes[code])
    return codes


def _is_border(node: _Record, attached: list[tuple[_Record, str]]) -> bool:
    """Judges an X-node by its elements, each with the country at its far end."""
    countries = [country for _, country in attached]
    closed = [country for each, country in attached if each.status not in _OPEN]
    if "X" in countries or len(closed) > 2 or sum(each.block == "T" for each, _ in attached) > 1:
        return False
    # Two lines from one country are no tie line: the node's injection is still the neighbour.
    paired = countries if len(countries) == 2 else closed
    return not (closed and len(paired) == 2 and paired[0] == paired[1] and _power(node))


def _power(node: _Record) -> complex:
    load_p, load_q, made_p, made_q = (node.number_at(at, at + 7) for at in (33, 41, 49, 57))
    return complex(load_p + made_p, load_q + made_q)


def _put(text: str, start: int, value: str) -> str:
    return text[:start].ljust(start) + value + text[start + len(value) :]


class _Reader:
    def __init__(self, codes: dict[str, str]) -> None:
        self._codes, self._topology = codes, FileTopology()
        self._areas = {"": 0}
        self._branches: dict[str, list[str]] = {"L": [], "T": [], "couplers": []}
        self._notes: dict[str, list[str]] = defaultdict(list)

    def add(self, record: _Record) -> str:
        """Takes a record into the topology, and returns its text for PowSyBl."""
        if record.block.startswith("Z"):
            return self._node(record)
        if record.block not in ("L", "T", "R", "TT"):
            return record.text
        label, text = quoted(record.text[:19]), record.text
        for start, code in zip((0, 9), record.ends, strict=True):
            text = _put(text, start, self._codes.get(code, code))
        record = record._replace(text=_put(text, 18, text[18:19].strip() or _NO_ORDER))
        if record.block in _IMPEDANCE:
            return self._element(record, label)
        if record.block == "TT":
            self._notes["the tables of taps (##TT) are not read, for"].append(label)
        elif record.number_at(29, 32) and record.number_at(54, 57):
            self._notes["the ratio and the angle of these are regulated apart"].append(label)
        return record.text

    def finished(self) -> FileTopology:
        topology = self._topology
        topology.add_ranks([id for ids in self._branches.values() for id in ids])
        if len(topology.nodes) != 1 and not topology.ends:
            raise refusal("no branch was found between the file's nodes: is it cut short?")
        for what, labels in self._notes.items():
            topology.warnings.append(f"{what}: {listed(dict.fromkeys(labels))}")
        return topology

    def _node(self, record: _Record) -> str:
        text, name = record.text, record.text[:8].ljust(8)
        code = self._codes.get(name, name)
        area = self._areas.setdefault(f"{record.block} {name[0]}", len(self._areas))
        self._topology.nodes[code] = Node(
            name.strip(), area, code[:7], _LEVELS_KV.get(code[6], 0), record.number_at(26, 32)
        )
        self._topology.add_ranks([f"{code}_generator"])
        # Generation is negative, so the highest output is the last limit.
        if (low := -record.number_at(81, 88)) < (high := -record.number_at(89, 96)):
            self._topology.border_mvar[code] = low, high
        if record.number_at(97, 102) or record.number_at(103, 110):
            self._notes["primary control is not read, at"].append(quoted(name))
        # A blank status is a real node, and a blank type is PQ.
        for column in 22, 24:
            text = _put(text, column, text[column : column + 1].strip() or "0")
        return _put(text, 0, code)

    def _element(self, record: _Record, label: str) -> str:
        topology, text, ends = self._topology, record.text, record.ends
        # PowSyBl's way to tell a transformer from a line of the same code.
        id = text[:19] + "#0" * (text[:19] in topology.ends)
        topology.ends[id] = list(ends)
        if record.block == "L" and record.status in (_CLOSED_COUPLER, _OPEN_COUPLER):
            topology.switches.append(Switch(id, ends, record.status == _CLOSED_COUPLER))
            self._branches["couplers"].append(id)
            if any(code.startswith("X") for code in ends):
                return text
            if record.number_at(45, 51):
                self._notes["the current limits of couplers are not read"].append(label)
            # PowSyBl refuses one between two voltages, even if it is open.
            is_idle = record.status == _OPEN_COUPLER and ends[0][6:7] != ends[1][6:7]
            return "" if is_idle else f"{text[:21]} {0:6} {0:6} {0:8}"
        topology.names[id] = (text[52:64] if record.block == "L" else text[77:89]).strip()
        self._branches[record.block].append(id)
        resistance, reactance = _IMPEDANCE[record.block]
        if not text[reactance : reactance + 6].strip():
            if record.status not in _OPEN:
                raise refusal(f"the element {label} has no reactance", record.number)
            self._notes[f"a blank reactance is taken as {_LEAST_OHMS} ohm"].append(label)
            text = _put(text, reactance, _LEAST_OHMS)
        if not text[resistance : resistance + 6].strip():
            self._notes["a blank resistance is taken as 0"].append(label)
            text = _put(text, resistance, "0")
        for start, code in zip((22, 28), ends, strict=True) if record.block == "T" else ():
            if not record.number_at(start, start + 5) > 0:
                if record.status not in _OPEN:
                    problem = f"the transformer {label} needs a positive rated voltage at each end"
                    raise refusal(problem, record.number)
                text = _put(text, start, f"{_LEVELS_KV.get(code[6:7], 0):5}")
        return text
