"""Chooses the reader for a file, by its name and content."""

from pathlib import PurePath

from aropf.formats import archives
from aropf.formats.conversion.sources import convert
from aropf.formats.files import decode
from aropf.formats.limits import refusal
from aropf.formats.matlab.mat_file import is_mat_file
from aropf.formats.matpower.reader import to_network
from aropf.formats.matpower.sources import read_m_file, read_mat_file
from aropf.formats.pandapower.reader import read_pandapower
from aropf.formats.pypsa.reader import read_pypsa
from aropf.network.model import FlowLimit, Network

_SUFFIXES = (".raw", ".rawx", ".aux", ".uct", ".ucte", ".pwb", ".xml", ".json", ".zip")


def is_matpower(name: str, content: bytes) -> bool:
    return PurePath(name).suffix.lower() not in _SUFFIXES and not archives.is_zip(content)


def read_matpower(name: str, content: bytes, flow_limit: FlowLimit | None) -> Network:
    suffix = PurePath(name).suffix.lower()
    if suffix == ".mat" or is_mat_file(content):
        return to_network(read_mat_file(content), flow_limit)
    if "baseMVA" in (text := decode(content)) or suffix == ".m":
        return to_network(read_m_file(text), flow_limit)
    raise refusal(f"the format is not known: the name must end in .m, .mat, {', '.join(_SUFFIXES)}")


def read_other(name: str, content: bytes, flow_limit: FlowLimit | None) -> Network:
    suffix = PurePath(name).suffix.lower()
    if suffix in (".raw", ".rawx"):
        return convert(suffix, content, flow_limit or FlowLimit.APPARENT_POWER)

    if suffix in (".aux", ".pwb"):
        return convert(suffix, content, flow_limit or FlowLimit.APPARENT_POWER)

    if suffix == ".json":
        return read_pandapower(decode(content), flow_limit)

    if suffix in (".uct", ".ucte"):
        return convert(suffix, content, flow_limit or FlowLimit.APPARENT_POWER)

    files = {"case.xml": content} if suffix == ".xml" else archives.members(content)
    if "workbook.xml" in files:
        raise refusal("a workbook is not a case: it can hold --costs or --snapshots")

    if "buses.csv" in files:
        return read_pypsa(files, flow_limit)

    if profiles := {name: files[name] for name in files if name.lower().endswith(".xml")}:
        return convert(".zip", archives.pack(profiles), flow_limit or FlowLimit.APPARENT_POWER)

    raise refusal("the folder or archive holds neither CGMES profiles nor PyPSA's buses.csv")
