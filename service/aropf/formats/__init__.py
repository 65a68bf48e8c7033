"""Files in and out. `read` takes a path; `parse` takes bytes, and never opens another file."""

import dataclasses
from pathlib import Path, PurePath

from aropf.formats.files import FilePath, read_file
from aropf.formats.limits import check_file_size
from aropf.formats.matlab.mat_file import is_mat_file
from aropf.formats.matpower.reader import to_network
from aropf.formats.matpower.sources import read_m_file, read_mat_file
from aropf.network.model import FlowLimit, Network

BUILT_IN_CASES = ("case14", "case30", "case118", "case300")


def read(
    case: FilePath,
    *,
    flow_limit: FlowLimit = FlowLimit.APPARENT_POWER,
    costs: FilePath | None = None,
) -> Network:
    """Read and check a file or a built-in case, with a table of generator costs if given."""
    cost_file = None if costs is None else read_file(costs)
    return parse(*load(case), flow_limit=flow_limit, costs=cost_file)


def load(case: FilePath) -> tuple[str, bytes]:
    """The name and content of a file or a built-in case, as `parse` or a server takes them."""
    if case in BUILT_IN_CASES:
        return read_file(built_in_directory() / f"{case}.m")
    return read_file(case)


def parse(
    name: str,
    content: bytes,
    *,
    flow_limit: FlowLimit = FlowLimit.APPARENT_POWER,
    costs: tuple[str, bytes] | None = None,
) -> Network:
    """Read and check a file's content. Raises `InputError` with every fault."""
    check_file_size(len(content))
    is_mat = is_mat_file(content) or name.lower().endswith(".mat")
    case = read_mat_file(content) if is_mat else read_m_file(content)
    network = to_network(case, FlowLimit(flow_limit))
    return dataclasses.replace(network, name=PurePath(name).stem)


def built_in_directory() -> Path:
    """Where the built-in cases are: inside the installed package, or at the top of a checkout."""
    package = Path(__file__).parents[1]
    return package / "_cases" if (package / "_cases").is_dir() else package.parents[1] / "cases"
