"""Finds the files of a list of contingencies, and chooses their reader by name and content."""

import dataclasses
import re
from collections.abc import Callable, Mapping
from pathlib import Path, PurePath

from aropf.formats import archives
from aropf.formats.contingencies.change_table import read_change_table
from aropf.formats.contingencies.con_file import read_con_file
from aropf.formats.contingencies.table import read_table
from aropf.formats.files import Source, decode, read_file, read_source
from aropf.formats.limits import refusal
from aropf.formats.matlab.mat_file import is_mat_file
from aropf.formats.psse.reader import SUFFIXES
from aropf.formats.wording import faults_of, quoted
from aropf.network.faults import InputError
from aropf.network.groups import Contingency
from aropf.network.model import Network
from aropf.network.naming import first_few

_CON_START = re.compile(
    r"^[ \t]*(?:CONTINGENCY[ \t]+[^\s,;]|(?:SINGLE|DOUBLE) +\w+ +(?:IN|FROM) +SUBSYSTEM )",
    re.IGNORECASE | re.MULTILINE,
)
_END = re.compile(r"END(?<!\SEND)(?!\S)", re.IGNORECASE)
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls")


def read_contingencies(source: Source, network: Network) -> tuple[Contingency, ...]:
    """Reads a path, or a name and content. Raises `InputError` with every error, by line.

    A `.con` file's subsystems come from the `.sub` file beside its path, or in its folder or zip.
    One of its contingencies that cannot be read is returned, with the reason in `unreadable`.
    """
    return read_with_warnings(source, network)[0]


def read_with_warnings(
    source: Source, network: Network
) -> tuple[tuple[Contingency, ...], list[str]]:
    listed, warnings = _read(source, network)
    return listed, warnings + _unreadable_warnings(listed)


def with_own_list(network: Network, files: Mapping[str, bytes]) -> Network:
    """Adds the list among a PSS/E case's files. No fault of the list refuses the case."""
    case = PurePath(min(name for name in files if name.lower().endswith(SUFFIXES)))
    if not (lists := _chosen(files, ".con", case.stem)):
        return network
    try:
        listed, warnings = _read_con(lists, files, network)
    except InputError as error:
        listed, warnings = (Contingency(min(lists), unreadable=str(error)),), []
    every = *network.warnings, *warnings, *_unreadable_warnings(listed)
    return dataclasses.replace(network, contingencies=listed, warnings=every)


def _read(source: Source, network: Network) -> tuple[tuple[Contingency, ...], list[str]]:
    if not isinstance(source, tuple) and str(source) and Path(source).is_dir():
        source = f"{Path(source).resolve().name}.zip", archives.pack_folder(Path(source))
    name, content = read_source(source)
    suffix = PurePath(name).suffix.lower()
    with faults_of(name):
        if suffix not in _TABLE_SUFFIXES and archives.is_zip(content):
            files = archives.members(content)
            if not (lists := _chosen(files, ".con", "")):
                if "workbook.xml" in files:
                    return read_table(content, network), []
                raise refusal("the folder or archive holds no .con file")
        elif read := _plain_reader(suffix, content):
            return read(content, network), []
        else:
            lists, files = {name: content}, _beside(source)
    return _read_con(lists, files, network)


def _plain_reader(
    suffix: str, content: bytes
) -> Callable[[bytes, Network], tuple[Contingency, ...]] | None:
    """Returns the reader of a list that needs no other file, or None for a `.con` file."""
    if suffix in _TABLE_SUFFIXES:
        return read_table
    if suffix in (".m", ".mat") or is_mat_file(content):
        return read_change_table
    if suffix == ".con" or (_CON_START.search(text := decode(content)) and _END.search(text)):
        return None
    return read_change_table if "chgtab" in text else read_table


def _read_con(
    lists: Mapping[str, bytes], files: Mapping[str, bytes], network: Network
) -> tuple[tuple[Contingency, ...], list[str]]:
    stem = PurePath(min(lists)).stem if len(lists) == 1 else ""
    return read_con_file(lists, _chosen(files, ".sub", stem), network)


def _beside(source: Source) -> dict[str, bytes]:
    paths = [] if isinstance(source, tuple) else Path(source).parent.glob("*.[sS][uU][bB]")
    return dict(read_file(path) for path in paths if path.is_file() and path.name[0] != ".")


def _chosen(files: Mapping[str, bytes], suffix: str, stem: str) -> dict[str, bytes]:
    """Returns the file with this suffix and stem, or else all with the suffix."""
    names = sorted(name for name in files if name.lower().endswith(suffix))
    own = [name for name in names if name.lower() == stem.lower() + suffix]
    return {name: files[name] for name in own or names}


def _unreadable_warnings(listed: tuple[Contingency, ...]) -> list[str]:
    if not (unread := [each for each in listed if each.unreadable]):
        return []
    named = first_few(unread, lambda each: f"{quoted(each.name)} ({each.unreadable})", "; ")
    return [f"these contingencies cannot be read, so no verdict is SECURE: {named}"]
