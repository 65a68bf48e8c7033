"""Chooses the reader for a file that is not a MATPOWER case."""

import csv
from pathlib import PurePosixPath

from aropf.formats import archives
from aropf.formats.conversion.cgmes import read_cgmes
from aropf.formats.conversion.network import to_network
from aropf.formats.conversion.records import Grid, read_grid
from aropf.formats.files import decode
from aropf.formats.limits import refusal
from aropf.formats.wording import quoted
from aropf.network.faults import InputError
from aropf.network.model import FlowLimit, Network

_TEXT_FORMATS = {".raw": "psse", ".rawx": "psse-rawx", ".aux": "powerworld"}
_TEXT_FORMATS |= {".uct": "ucte", ".ucte": "ucte"}
# Buses, loads, fixed shunts, generators, branches and transformers.
_RAW_GRID_SECTIONS = 6
SUFFIXES = (*_TEXT_FORMATS, ".pwb", ".xml", ".json", ".zip")


def convert(suffix: str, content: bytes, flow_limit: FlowLimit) -> Network:
    try:
        return to_network(_grid(suffix, content), flow_limit)
    except InputError:
        raise
    except (
        ValueError,
        LookupError,
        TypeError,
        ArithmeticError,
        RecursionError,
        csv.Error,
    ) as error:
        # powerio accepted the file, but a part that only we read is not as its tool writes it.
        raise refusal(f"the file's tables are not as expected: {quoted(error)}") from None


def _grid(suffix: str, content: bytes) -> Grid:
    if suffix in _TEXT_FORMATS:
        text = decode(content)
        grid = read_grid(text.encode(), _TEXT_FORMATS[suffix], f"case{suffix}")
        if suffix == ".raw":
            _check_end_of_raw_file(text, grid)
        return grid
    if suffix == ".pwb":
        return read_grid(content, "pwb", "case.pwb")
    if suffix == ".xml":
        return read_cgmes({"case.xml": content})
    files = _members(content)
    if "workbook.xml" in files:
        raise refusal("a workbook is not a case: it can hold --costs or --snapshots")
    profiles = {name: files[name] for name in files if name.lower().endswith(".xml")}
    if not profiles:
        raise refusal("the folder or archive holds neither CGMES profiles nor PyPSA's buses.csv")
    return read_cgmes(profiles)


def _check_end_of_raw_file(text: str, grid: Grid) -> None:
    """It must have its Q, or stop at the end of a section after those of the grid itself."""
    records = [line.partition("/")[0].strip().upper() for line in text.strip().split("\n")[3:]]
    if "Q" in records:
        return
    if records[-1:] != ["0"] or records.count("0") < _RAW_GRID_SECTIONS:
        raise refusal("the file ends inside its data, with no closing Q: is it cut short?")
    grid.warnings.append("the file has no closing Q: if it is cut short, later sections are lost")


def _members(content: bytes) -> dict[str, bytes]:
    """The files by their own names. CGMES profiles often come each in a zip of its own."""
    members = list(archives.unpack(content).items())
    unpacked = sum(len(member) for _, member in members)
    for inner in [member for _, member in members if archives.is_zip(member)]:
        profiles = archives.unpack(inner, unpacked)
        unpacked += sum(map(len, profiles.values()))
        members += profiles.items()
    files: dict[str, bytes] = {}
    for path, member in members:
        name = PurePosixPath(path.replace("\\", "/")).name
        if not member or name.startswith(".") or archives.is_zip(member):
            continue
        if files.setdefault(name, member) != member:
            raise refusal(f"the archive holds two different files named {quoted(name)}")
    return files
