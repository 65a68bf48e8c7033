"""Exemptions from a CSV or Excel table, one to a row."""

from collections.abc import Collection

from aropf.formats.limits import refusal
from aropf.formats.tables.headings import ColumnRoles, label
from aropf.formats.tables.names import ElementFinder, meanings, plain
from aropf.formats.wording import faults_of, in_line_order, quoted
from aropf.network.exemptions import LIMITED, MAX_EXEMPTIONS, Exemption
from aropf.network.faults import refuse
from aropf.network.model import Network

_COLUMNS = ColumnRoles(
    contingency="contingencyname outage",
    element="type kind elementtype",
    id="elementid elementname name number",
    note="notes comment comments remark remarks description reason",
)


def read_exemptions(
    file: tuple[str, bytes], network: Network, contingencies: Collection[str]
) -> tuple[Exemption, ...]:
    """Reads exemptions from a file's name and content. Raises `InputError` with every error."""
    with faults_of(file[0]):
        sheet, rows = _COLUMNS.read_strictly(file[1], required=("element", "id"))
        if len(rows) > MAX_EXEMPTIONS:
            raise refusal(f"the table has more than the limit of {MAX_EXEMPTIONS:,} exemptions")
        tables = {element: network.table_of(element) for element in LIMITED}
        finders = {element: ElementFinder(table) for element, table in tables.items()}
        ids = {element: table.element_ids() for element, table in tables.items()}
        spellings: dict[str, list[str]] = {}
        for name in contingencies:
            spellings.setdefault(plain(name), []).append(name)
        found = []
        for line, cells in rows:
            try:
                name = _contingency(label(cells["contingency"]), spellings)
                if (element := " ".join(meanings(str(cells["element"])))) not in LIMITED:
                    given = quoted(cells["element"])
                    raise ValueError(f"the element must be branch or bus, not {given}")
                row = finders[element].row(label(cells["id"]))
                found.append(Exemption(name, element, ids[element][row]))
            except ValueError as error:
                sheet.fault(line, None, error)
        refuse(in_line_order(sheet.faults))
    return tuple(found)


def _contingency(name: str, spellings: dict[str, list[str]]) -> str:
    """Returns the list's own spelling. Case counts only where it alone tells names apart."""
    known = spellings.get(plain(name), [])
    if not name or name in known:
        return name
    if len(known) != 1:
        count = "more than one" if known else "no"
        raise ValueError(f"the list has {count} contingency {quoted(name)}: an empty cell is any")
    return known[0]
