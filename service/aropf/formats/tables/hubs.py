"""Hubs from a CSV or Excel table, one bus to a row."""

from aropf.formats.pacing import paced
from aropf.formats.tables.headings import ColumnRoles, label
from aropf.formats.tables.names import ElementFinder, plain
from aropf.formats.tables.numbers import Numbers
from aropf.formats.wording import faults_of, in_line_order
from aropf.network.faults import refuse
from aropf.network.groups import Hub
from aropf.network.hubs import hub_faults
from aropf.network.model import Network

_COLUMNS = ColumnRoles(
    name="hub hubname",
    bus="busid busname busnumber node",
    weight="weights factor share",
    note="notes comment comments remark remarks description",
)


def read_hubs(file: tuple[str, bytes], network: Network) -> tuple[Hub, ...]:
    """Reads hubs from a file's name and content. Raises `InputError` with every error."""
    with faults_of(file[0]):
        sheet, rows = _COLUMNS.read_strictly(file[1], required=("name", "bus"))
        numbers = Numbers((cells["weight"] for _, cells in rows), sheet.delimiter)
        buses, found = ElementFinder(network.buses), dict[str, tuple[str, list[int], list[float]]]()
        for line, cells in rows:
            try:
                if not (name := label(cells["name"])):
                    raise ValueError("the name is empty: repeat it on each row of a hub")
                _, ids, weights = found.setdefault(plain(name), (name, [], []))
                weight = [] if cells["weight"] == "" else [numbers.number(cells["weight"])]
                if ids and bool(weight) != bool(weights):
                    raise ValueError("give a weight on every row of a hub, or on none")
                ids.append(int(network.buses.ids[buses.row(label(cells["bus"]))]))
                weights += weight
            except ValueError as error:
                sheet.fault(line, None, error)
        refuse(in_line_order(sheet.faults))
        hubs = tuple(
            Hub(name, tuple(ids), tuple(weights)) for name, ids, weights in paced(found.values())
        )
        refuse(hub_faults(network, hubs))
    return hubs
