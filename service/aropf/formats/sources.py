"""Chooses the reader for a file, by its name and content."""

from pathlib import PurePath

from aropf.formats import archives
from aropf.formats.cgmes.reader import read_cgmes, read_ucte
from aropf.formats.contingencies.sources import with_own_list
from aropf.formats.cost_table import with_costs
from aropf.formats.files import decode
from aropf.formats.limits import refusal
from aropf.formats.matlab.mat_file import is_mat_file
from aropf.formats.matpower.reader import to_network
from aropf.formats.matpower.sources import read_m_file, read_mat_file
from aropf.formats.pandapower.reader import read_pandapower
from aropf.formats.powerworld import reader as powerworld
from aropf.formats.psse import reader as psse
from aropf.formats.psse.bundle import has_case, has_dispatch_data, read_bundle, with_dispatch_data
from aropf.formats.pypsa.reader import read_pypsa
from aropf.network.model import FlowLimit, Network

_SUFFIXES = (".raw", ".rawx", ".aux", ".uct", ".ucte", ".pwb", ".xml", ".json", ".zip")


def is_matpower(name: str, content: bytes) -> bool:
    return PurePath(name).suffix.lower() not in _SUFFIXES and not archives.is_zip(content)


def read_matpower(
    name: str,
    content: bytes,
    flow_limit: FlowLimit | None,
    with_interfaces: bool,
    with_reserves: bool,
) -> Network:
    suffix = PurePath(name).suffix.lower()
    if suffix == ".mat" or is_mat_file(content):
        return to_network(read_mat_file(content), flow_limit, with_interfaces, with_reserves)
    if "baseMVA" in (text := decode(content)) or suffix == ".m":
        return to_network(read_m_file(text), flow_limit, with_interfaces, with_reserves)
    raise refusal(f"the format is not known: the name must end in .m, .mat, {', '.join(_SUFFIXES)}")


def with_cost_file(network: Network, name: str, content: bytes) -> Network:
    """Adds costs from a table, or from PSS/E's `.rop` and `.inl`, alone or in an archive."""
    is_archive = archives.is_zip(content) and not name.lower().endswith((".xlsx", ".xlsm"))
    files = archives.members(content) if is_archive else {name: content}
    if has_dispatch_data(files):
        return with_dispatch_data(network, files, network.name)
    if is_archive and "workbook.xml" not in files:
        raise refusal(f"{name} holds no .rop or .inl file")
    return with_costs(network, name, content)


def read_other(
    name: str, content: bytes, flow_limit: FlowLimit | None, with_storage: bool = False
) -> Network:
    suffix = PurePath(name).suffix.lower()
    if suffix in psse.SUFFIXES and not archives.is_zip(content):
        return psse.read_case(content, flow_limit)

    if suffix in powerworld.SUFFIXES:
        return powerworld.read_powerworld(suffix, content, flow_limit)

    if suffix == ".json":
        return read_pandapower(decode(content), flow_limit, with_storage)

    if suffix in (".uct", ".ucte"):
        return read_ucte(decode(content), flow_limit)

    files = {"case.xml": content} if suffix == ".xml" else archives.members(content)
    if "workbook.xml" in files:
        raise refusal("a workbook is not a case: it can hold --costs or --snapshots")

    # Other XML may lie beside a PSS/E case, but profiles make the folder CGMES, as they always did.
    has_profiles = any(b"rdf:RDF" in content[:4096] for content in files.values())
    if has_case(files) and not has_profiles and "buses.csv" not in files:
        return with_own_list(read_bundle(files, flow_limit), files)

    if "buses.csv" in files:
        return read_pypsa(files, flow_limit, with_storage)

    if profiles := {name: files[name] for name in files if name.lower().endswith(".xml")}:
        return read_cgmes(profiles, flow_limit)

    raise refusal(
        "the folder or archive holds no .raw or .rawx, CGMES profiles or PyPSA's buses.csv"
    )
