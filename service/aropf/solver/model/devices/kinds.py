"""The kinds of device. A new kind is a table of the network, and a module that is listed here."""

from aropf.network.model import Network
from aropf.solver.model.devices import dc_lines, generators, interfaces
from aropf.solver.model.devices.device import Kind

# By the name that the kind's table has in a `Network`, and its results in a `Solution`.
KINDS: dict[str, Kind] = {"generators": generators, "dc_lines": dc_lines, "interfaces": interfaces}


def kinds_in(network: Network) -> list[Kind]:
    """The kinds that the network uses; the others cost it nothing."""
    return [kind for name, kind in KINDS.items() if kind is generators or len(vars(network)[name])]
