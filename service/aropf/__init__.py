"""AC optimal power flow, as a library and as a gRPC service.

The names here are the public ones. Each is imported when first used, so that the command line
starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from aropf.import_paths import submodules_of

_MODULES = {
    "formats": ["read"],
    "network.columns.costs": ["Cost"],
    "network.exemptions": ["Exemption"],
    "network.faults": ["Fault", "InputError"],
    "network.model": [
        "Branches",
        "Buses",
        "DcLines",
        "FlowLimit",
        "Generators",
        "Network",
        "Storage",
        "SwitchedShunts",
    ],
    "network.groups": [
        "Action",
        "Contingency",
        "Hub",
        "Interface",
        "Reserve",
        "ReserveDirection",
        "ShortageStep",
    ],
    "network.limits": ["LimitKind"],
    "network.notices": ["Notice", "NoticeKind"],
    "network.snapshots.snapshot": [
        "BranchChanges",
        "BusChanges",
        "DcLineChanges",
        "FixedOutputs",
        "GeneratorChanges",
        "Loads",
        "Ramps",
        "Snapshot",
        "StorageChanges",
        "SwitchedShuntChanges",
    ],
    "powerflow.flow": ["PowerFlow", "power_flow"],
    "powerflow.report": ["SecurityVerdict"],
    "powerflow.settings": ["Monitored", "Security", "SecurityMode", "Tolerances"],
    "regions.settings": ["ManualStrategy", "Meter", "MeterKind", "Regionalization"],
    "solver.coordinators.admm.hosts": ["open_hosts"],
    "solver.feed": ["Feed", "solve"],
    "solver.options": [
        "Consensus",
        "Controls",
        "CoordinatorName",
        "Objective",
        "Options",
        "Penalties",
        "PriceCaps",
        "Switching",
    ],
    "solver.prepared": ["PreparedNetwork"],
    "solver.solution": ["Reason", "Solution"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        return submodules_of(__name__)(name)
    return getattr(import_module(f"aropf.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)


if TYPE_CHECKING:
    from aropf.formats import read
    from aropf.network.columns.costs import Cost
    from aropf.network.exemptions import Exemption
    from aropf.network.faults import Fault, InputError
    from aropf.network.groups import (
        Action,
        Contingency,
        Hub,
        Interface,
        Reserve,
        ReserveDirection,
        ShortageStep,
    )
    from aropf.network.limits import LimitKind
    from aropf.network.model import (
        Branches,
        Buses,
        DcLines,
        FlowLimit,
        Generators,
        Network,
        Storage,
        SwitchedShunts,
    )
    from aropf.network.notices import Notice, NoticeKind
    from aropf.network.snapshots.snapshot import (
        BranchChanges,
        BusChanges,
        DcLineChanges,
        FixedOutputs,
        GeneratorChanges,
        Loads,
        Ramps,
        Snapshot,
        StorageChanges,
        SwitchedShuntChanges,
    )
    from aropf.powerflow.flow import PowerFlow, power_flow
    from aropf.powerflow.report import SecurityVerdict
    from aropf.powerflow.settings import Monitored, Security, SecurityMode, Tolerances
    from aropf.regions.settings import ManualStrategy, Meter, MeterKind, Regionalization
    from aropf.solver.coordinators.admm.hosts import open_hosts
    from aropf.solver.feed import Feed, solve
    from aropf.solver.options import (
        Consensus,
        Controls,
        CoordinatorName,
        Objective,
        Options,
        Penalties,
        PriceCaps,
        Switching,
    )
    from aropf.solver.prepared import PreparedNetwork
    from aropf.solver.solution import Reason, Solution

__all__ = [
    "Action",
    "BranchChanges",
    "Branches",
    "BusChanges",
    "Buses",
    "Consensus",
    "Contingency",
    "Controls",
    "CoordinatorName",
    "Cost",
    "DcLineChanges",
    "DcLines",
    "Exemption",
    "Fault",
    "Feed",
    "FixedOutputs",
    "FlowLimit",
    "GeneratorChanges",
    "Generators",
    "Hub",
    "InputError",
    "Interface",
    "LimitKind",
    "Loads",
    "ManualStrategy",
    "Meter",
    "MeterKind",
    "Monitored",
    "Network",
    "Notice",
    "NoticeKind",
    "Objective",
    "Options",
    "Penalties",
    "PowerFlow",
    "PreparedNetwork",
    "PriceCaps",
    "Ramps",
    "Reason",
    "Regionalization",
    "Reserve",
    "ReserveDirection",
    "Security",
    "SecurityMode",
    "SecurityVerdict",
    "ShortageStep",
    "Snapshot",
    "Solution",
    "Storage",
    "StorageChanges",
    "SwitchedShuntChanges",
    "SwitchedShunts",
    "Switching",
    "Tolerances",
    "open_hosts",
    "power_flow",
    "read",
    "solve",
]
