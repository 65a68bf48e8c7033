"""Files in and out. `read` takes a path; `parse` takes bytes, and never opens another file."""

import dataclasses
from pathlib import Path, PurePath

from aropf.formats.archives import is_zip, members, pack_folder
from aropf.formats.contingencies.sources import read_contingencies
from aropf.formats.cost_table import cost_warnings, with_costs
from aropf.formats.files import FilePath, read_file
from aropf.formats.limits import check_file_size, refusal
from aropf.formats.pypsa.series import series_of
from aropf.formats.solved_state import with_state_check
from aropf.formats.sources import is_matpower, read_matpower, read_other
from aropf.formats.wording import listed
from aropf.import_paths import submodules_of
from aropf.network.model import FlowLimit, Network
from aropf.network.snapshot import Snapshot

__all__ = ["BUILT_IN_CASES", "load", "parse", "read", "read_contingencies", "read_series"]
__getattr__ = submodules_of(__name__)

BUILT_IN_CASES = ("case14", "case30", "case118", "case300")


def read(
    case: FilePath,
    *,
    flow_limit: FlowLimit | None = None,
    costs: FilePath | None = None,
) -> Network:
    """Read and check a file, a folder or a built-in case, with a table of costs if one is given."""
    cost_file = None if costs is None else read_file(costs)
    return parse(*load(case), flow_limit=flow_limit, costs=cost_file)


def read_series(
    case: FilePath, *, flow_limit: FlowLimit | None = None, timezone: str | None = None
) -> list[Snapshot]:
    """The time series that a case holds itself, as PyPSA's do. Empty if it holds none.

    The first snapshot is the case as it stands. Times that state no zone are in `timezone`, or UTC.
    """
    content = load(case)[1]
    files = members(content) if is_zip(content) else {}
    limit = None if flow_limit is None else FlowLimit(flow_limit)
    return series_of(files, limit, timezone) if "buses.csv" in files else []


def load(case: FilePath) -> tuple[str, bytes]:
    """A case's name and content, as `parse` or a server takes them. A folder comes as a zip."""
    if str(case) in BUILT_IN_CASES:
        return read_file(_built_in_directory() / f"{case}.m")
    if not str(case):
        raise refusal("the case's name is empty")
    if Path(case).is_dir():
        return f"{Path(case).resolve().name}.zip", pack_folder(Path(case))
    if not Path(case).suffix and not Path(case).exists():
        raise refusal(f"{case} is neither a file nor a built-in case ({listed(BUILT_IN_CASES)})")
    return read_file(case)


def parse(
    name: str,
    content: bytes,
    *,
    flow_limit: FlowLimit | None = None,
    costs: tuple[str, bytes] | None = None,
) -> Network:
    """Read and check a file's content. Raises `InputError` with every fault."""
    check_file_size(len(content))
    flow_limit = None if flow_limit is None else FlowLimit(flow_limit)
    is_foreign = not is_matpower(name, content)
    network = (read_other if is_foreign else read_matpower)(name, content, flow_limit)
    if not network.state_check:
        network = with_state_check(network)
    if costs is not None:
        network = with_costs(network, *costs)
    gaps = cost_warnings(network, is_foreign or costs is not None)
    warnings = tuple(dict.fromkeys([*network.omissions, *network.warnings, *gaps]))
    return dataclasses.replace(network, name=PurePath(name).stem, warnings=warnings)


def _built_in_directory() -> Path:
    """Inside the installed package, or at the top of a checkout."""
    package = Path(__file__).parents[1]
    return package / "_cases" if (package / "_cases").is_dir() else package.parents[1] / "cases"
