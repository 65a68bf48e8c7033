"""The list of device kinds. A new kind is a module with `model` and `audit`, and a line here."""

from types import ModuleType

from aropf.network.model import Network
from aropf.solver.devices import dc_lines, generators


def kinds_in(network: Network) -> list[ModuleType]:
    """The kinds that the network uses; the others cost it nothing."""
    return [generators, *([dc_lines] if len(network.dc_lines) else [])]
