"""Interfaces from a CSV or Excel table, one branch to a row."""

from dataclasses import dataclass, field

from aropf.formats.pacing import paced
from aropf.formats.tables.headings import ColumnRoles, label
from aropf.formats.tables.names import ElementFinder, plain
from aropf.formats.tables.numbers import Numbers
from aropf.formats.tables.sheet import Cell
from aropf.formats.wording import faults_of, in_line_order, quoted
from aropf.network.faults import refuse
from aropf.network.groups import Interface
from aropf.network.model import Network
from aropf.network.validation import interface_faults

_COLUMNS = ColumnRoles(
    name="interface interfacename flowgate",
    branch="branchid branchname line",
    sign="direction",
    min_mw="min lower lowermw",
    max_mw="max upper uppermw",
    price_cap_per_mvah="pricecap cap",
    note="notes comment comments remark remarks description",
)
_LIMITS = ("min_mw", "max_mw", "price_cap_per_mvah")


@dataclass
class _Rows:
    """What the rows of one interface have given so far."""

    name: str
    branch_ids: list[int] = field(default_factory=list)
    limits: dict[str, float] = field(default_factory=dict)


def read_interfaces(file: tuple[str, bytes], network: Network) -> tuple[Interface, ...]:
    """Reads interfaces from a file's name and content. Raises `InputError` with every error."""
    with faults_of(file[0]):
        # Releases took a row of totals for an interface, so its name only gets a warning.
        sheet, rows = _COLUMNS.read_strictly(file[1], ("name", "branch"), refuses_totals=False)
        numbers = Numbers((cells[role] for _, cells in rows for role in _LIMITS), sheet.delimiter)
        branches, found = ElementFinder(network.branches), dict[str, _Rows]()
        for line, cells in rows:
            name = label(cells["name"])
            try:
                _add(found.setdefault(plain(name), _Rows(name)), cells, branches, numbers)
            except ValueError as error:
                sheet.fault(line, None, error)
        refuse(in_line_order(sheet.faults))
        interfaces = tuple(
            Interface(each.name, tuple(each.branch_ids), **each.limits)
            for each in paced(found.values())
        )
        refuse(interface_faults(network, interfaces))
    return interfaces


def _add(
    interface: _Rows, cells: dict[str, Cell], branches: ElementFinder, numbers: Numbers
) -> None:
    if cells["name"] == "":
        raise ValueError("the name is empty: repeat it on each row of an interface")
    branch, sign = label(cells["branch"]), _sign(cells["sign"], numbers)
    if branch.startswith(("-", "−")) and not branches.has_name(branch):
        if cells["sign"] != "":
            raise ValueError("give the sign once: before the branch, or in its own column")
        branch, sign = branch[1:].strip(), -1
    interface.branch_ids.append(sign * (branches.row(branch) + 1))
    for role in _LIMITS:
        if cells[role] != "":
            limit = numbers.number(cells[role])
            if (earlier := interface.limits.setdefault(role, limit)) != limit:
                raise ValueError(f"{role} is {limit:g}, but {earlier:g} on an earlier row")


def _sign(cell: Cell, numbers: Numbers) -> int:
    sign = {"": 1, "+": 1, "-": -1}.get(cell) or numbers.number(cell)
    if abs(sign) != 1:
        raise ValueError(f"the sign must be 1 or -1, not {quoted(cell)}")
    return int(sign)
