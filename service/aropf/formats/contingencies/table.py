"""Contingencies in a CSV or Excel table, one element or one action to a row."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

from aropf.formats import limits
from aropf.formats.contingencies.collector import ContingencyCollector
from aropf.formats.tables.headings import ColumnRoles, label
from aropf.formats.tables.names import ElementFinder, plain, words
from aropf.formats.tables.numbers import Numbers
from aropf.formats.tables.sheet import Cell, Line
from aropf.formats.wording import listed, quoted
from aropf.network.actions import STORAGE_HOLDS
from aropf.network.groups import SETTABLE, TRIPPED, Action, Contingency
from aropf.network.model import Network

_COLUMNS = ColumnRoles(
    name="contingency contingencyname label outage",
    element="type kind elementtype",
    id="elementid elementname number",
    field="column",
    value="newvalue",
    change="",
    to_id="toname toelement moveto",
)
_ELEMENT_OF_WORD = {
    word: element
    for element, spellings in {
        "branch": "branch branches line transformer",
        "generator": "generator generators gen unit machine",
        "dc_line": "dcline dclines dc hvdc",
        "bus": "bus buses node",
        "switched_shunt": "switchedshunt switchedshunts",
        "storage": "storage store battery",
    }.items()
    for word in spellings.split()
}
# A row with one of these under a heading that is not read is an action, and would be misread.
_ROLE_OF_WORD = {field: "field" for fields in SETTABLE.values() for field in fields}
_ROLE_OF_WORD |= {"add": "change", "scale": "change"}
# As a status, this may be the user's own.
del _ROLE_OF_WORD["in_service"]


def read_table(content: bytes, network: Network) -> tuple[Contingency, ...]:
    sheet, rows = _COLUMNS.read(content, required=("name", "element", "id"), screen=_within_limits)
    outages = ContingencyCollector(network, sheet.faults)
    finders = {element: ElementFinder(network.table_of(element)) for element in SETTABLE}
    ids = {element: network.table_of(element).element_ids().tolist() for element in SETTABLE}
    roles = set(map(_COLUMNS.of, sheet.header))
    valued = rows if "value" in roles else ()
    numbers = Numbers((cells["value"] for _, cells in valued), sheet.delimiter)
    # One of these columns alone may be the user's own.
    has_actions = len({"field", "value", "change"} & roles) > 1
    # Two spellings of one name would make a double outage two single ones.
    first_spellings: dict[str, str] = {}
    # The kinds of element and of field are few, and come again on every row.
    words_in = lru_cache(maxsize=100)(words)
    unread = {at: heading for at, heading in enumerate(sheet.header) if not _COLUMNS.of(heading)}
    for (line, cells), row in zip(rows, sheet.rows, strict=True):
        with outages.line(line):
            element = _ELEMENT_OF_WORD.get("".join(words_in(str(cells["element"]))))
            if element == "storage":
                raise ValueError(STORAGE_HOLDS)
            if element is None:
                given = quoted(cells["element"])
                raise ValueError(f"the element must be one of {listed(SETTABLE)}, not {given}")
            if cells["name"] == "":
                raise ValueError("the name is empty: repeat it on each row of a contingency")
            id = ids[element][finders[element].row(cells["id"])]
            name = first_spellings.setdefault(plain(label(cells["name"])), label(cells["name"]))
            field = "_".join(words_in(str(cells["field"])))
            is_known = field in SETTABLE[element]
            is_action = is_known or (has_actions and (field != "" or cells["value"] != ""))
            for at, heading in unread.items():
                role = _ROLE_OF_WORD.get(str(row.cells[at]).lower())
                if role == ("change" if is_action else "field") and cells[role] == "":
                    problem = f"{quoted(row.cells[at])} is under the heading {quoted(heading)}"
                    raise ValueError(f"{problem}, which is not read: call that column {role}")
            if is_action:
                if not is_known:
                    given, known = quoted(cells["field"]), ", ".join(SETTABLE[element])
                    raise ValueError(f"field: {given} is not one of {known}")
                to_id = cells["to_id"] and ids[element][finders[element].row(cells["to_id"])]
                value = _value(numbers, field, cells["value"])
                change = plain(str(cells["change"])) or "set"
                outages.named(name).act(Action(element, id, field, value, change, to_id or 0))
            elif element in TRIPPED:
                outages.named(name).switch(element, [id])
            else:
                raise ValueError("a switched shunt needs a field and a value: q_mvar and 0 trip it")
    return outages.contingencies()


def _within_limits(header: list[str], rows: Iterable[Line]) -> Iterator[Line]:
    """Counts names and rows as they come, so that a refusal needs no element to be looked up."""
    column, names = list(map(_COLUMNS.of, header)).index("name"), set()
    for count, row in enumerate(rows, 1):
        names.add(plain(label(row[1][column])))
        limits.check_contingency_count(len(names))
        limits.check_change_count(count)
        yield row


def _value(numbers: Numbers, field: str, cell: Cell) -> float:
    try:
        return numbers.flag(label(cell)) if field == "in_service" else numbers.number(cell)
    except ValueError as error:
        raise ValueError(f"value: {error}") from None
