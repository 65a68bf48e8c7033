"""File readers and writers. `read` takes a path; `parse` takes bytes, and opens no other file."""

import dataclasses
from collections.abc import Collection
from pathlib import Path, PurePath

from aropf.formats.archives import is_zip, members, pack_folder
from aropf.formats.contingencies.sources import read_contingencies
from aropf.formats.cost_table import cost_warnings
from aropf.formats.files import FilePath, Source, read_file, read_source
from aropf.formats.limits import check_file_size, refusal
from aropf.formats.pypsa.series import series_of
from aropf.formats.solved_state import with_state_check
from aropf.formats.sources import is_matpower, read_matpower, read_other, with_cost_file
from aropf.formats.tables import exemptions, hubs, interfaces, reserves, storage
from aropf.formats.tap_ranges import with_tap_range, with_tap_ranges
from aropf.formats.wording import listed
from aropf.import_paths import submodules_of
from aropf.network.exemptions import Exemption
from aropf.network.groups import Hub, Interface
from aropf.network.model import FlowLimit, Network
from aropf.network.snapshots.snapshot import Snapshot

__all__ = [
    "BUILT_IN_CASES",
    "load",
    "parse",
    "read",
    "read_contingencies",
    "read_exemptions",
    "read_hubs",
    "read_interfaces",
    "read_series",
    "with_reserves",
    "with_storage",
    "with_tap_range",
    "with_tap_ranges",
]
__getattr__ = submodules_of(__name__)

BUILT_IN_CASES = ("case14", "case30", "case118", "case300")
_NO_STORAGE = (
    "the case has no storage to dispatch: that is pandapower's controllable storage, "
    "or PyPSA's storage units and stores of a finite size with no p_set"
)


def read(
    case: FilePath,
    *,
    flow_limit: FlowLimit | None = None,
    costs: FilePath | None = None,
    case_interfaces: bool = False,
    case_reserves: bool = False,
    case_storage: bool = False,
) -> Network:
    """Reads and validates a file, a folder or a built-in case.

    `costs` is a table, PSS/E's `.rop` or `.inl`, or a zip or folder of those two.
    `case_interfaces` takes a MATPOWER case's `if` fields as interface limits, and `case_reserves`
    its field `reserves`. `case_storage` takes pandapower's or PyPSA's storage with its energy.
    """
    cost_file = None if costs is None else _file_or_folder(costs)
    return parse(
        *load(case),
        flow_limit=flow_limit,
        costs=cost_file,
        case_interfaces=case_interfaces,
        case_reserves=case_reserves,
        case_storage=case_storage,
    )


def read_series(
    case: FilePath,
    *,
    flow_limit: FlowLimit | None = None,
    timezone: str | None = None,
    case_storage: bool = False,
) -> list[Snapshot]:
    """Returns the time series that a case holds itself, as PyPSA's do. Empty if it holds none.

    The first snapshot is the case as it stands. Times that state no zone are in `timezone`, or UTC.
    `flow_limit` and `case_storage` must be those with which the case was read.
    """
    content = load(case)[1]
    files = members(content) if is_zip(content) else {}
    limit = None if flow_limit is None else FlowLimit(flow_limit)
    return series_of(files, limit, timezone, case_storage) if "buses.csv" in files else []


def load(case: FilePath) -> tuple[str, bytes]:
    """Returns a case's name and content, for `parse` or a server. A folder comes as a zip."""
    if str(case) in BUILT_IN_CASES:
        return read_file(_built_in_directory() / f"{case}.m")
    if not str(case):
        raise refusal("the case's name is empty")
    if not Path(case).suffix and not Path(case).exists():
        raise refusal(f"{case} is neither a file nor a built-in case ({listed(BUILT_IN_CASES)})")
    return _file_or_folder(case)


def parse(
    name: str,
    content: bytes,
    *,
    flow_limit: FlowLimit | None = None,
    costs: tuple[str, bytes] | None = None,
    case_interfaces: bool = False,
    case_reserves: bool = False,
    case_storage: bool = False,
) -> Network:
    """Reads and validates a file's content. Raises `InputError` with every input error."""
    check_file_size(len(content))
    flow_limit = None if flow_limit is None else FlowLimit(flow_limit)
    is_foreign = not is_matpower(name, content)
    if is_foreign and case_reserves:
        raise refusal("only a MATPOWER case has a field of reserves")
    if is_foreign:
        network = read_other(name, content, flow_limit, case_storage)
    else:
        network = read_matpower(name, content, flow_limit, case_interfaces, case_reserves)
    if case_storage and not len(network.storage):
        raise refusal(_NO_STORAGE)
    if not network.state_check:
        network = with_state_check(network)
    network = dataclasses.replace(network, name=PurePath(name).stem)
    if costs is not None:
        network = with_cost_file(network, *costs)
    gaps = cost_warnings(network, is_foreign or costs is not None)
    warnings = tuple(dict.fromkeys([*network.omissions, *network.warnings, *gaps]))
    return dataclasses.replace(network, warnings=warnings)


def read_interfaces(source: Source, network: Network) -> tuple[Interface, ...]:
    """Reads interfaces from a CSV or Excel table, given as a path or a name and content."""
    return interfaces.read_interfaces(read_source(source), network)


def read_exemptions(
    source: Source, network: Network, contingencies: Collection[str]
) -> tuple[Exemption, ...]:
    """Reads exemptions from a CSV or Excel table. `contingencies` are the names on the list."""
    return exemptions.read_exemptions(read_source(source), network, contingencies)


def read_hubs(source: Source, network: Network) -> tuple[Hub, ...]:
    """Reads hubs from a CSV or Excel table, given as a path or a name and content."""
    return hubs.read_hubs(read_source(source), network)


def with_reserves(network: Network, source: Source) -> Network:
    """Adds the requirements and the offers of a CSV or Excel table of reserves."""
    return reserves.with_reserves(network, read_source(source))


def with_storage(network: Network, source: Source) -> Network:
    """Adds the rows of a CSV or Excel table of storage, after the network's own."""
    return storage.with_storage(network, read_source(source))


def _file_or_folder(path: FilePath) -> tuple[str, bytes]:
    if str(path) and Path(path).is_dir():
        return f"{Path(path).resolve().name}.zip", pack_folder(Path(path))
    return read_file(path)


def _built_in_directory() -> Path:
    """Returns the built-in cases' folder: in the installed package, or at a checkout's top."""
    package = Path(__file__).parents[1]
    return package / "_cases" if (package / "_cases").is_dir() else package.parents[1] / "cases"
