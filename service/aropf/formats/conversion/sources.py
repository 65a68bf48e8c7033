"""Chooses the reader for a file that is not a MATPOWER case."""

import csv

from aropf.formats.conversion.network import to_network
from aropf.formats.conversion.records import Grid, read_grid
from aropf.formats.files import decode
from aropf.formats.limits import refusal
from aropf.formats.wording import quoted
from aropf.network.faults import InputError
from aropf.network.model import FlowLimit, Network

_TEXT_FORMATS = {".raw": "psse", ".rawx": "psse-rawx", ".aux": "powerworld"}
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
    return read_grid(content, "pwb", "case.pwb")


def _check_end_of_raw_file(text: str, grid: Grid) -> None:
    """It must have its Q, or stop at the end of a section after those of the grid itself."""
    records = [line.partition("/")[0].strip().upper() for line in text.strip().split("\n")[3:]]
    if "Q" in records:
        return
    if records[-1:] != ["0"] or records.count("0") < _RAW_GRID_SECTIONS:
        raise refusal("the file ends inside its data, with no closing Q: is it cut short?")
    grid.warnings.append("the file has no closing Q: if it is cut short, later sections are lost")
