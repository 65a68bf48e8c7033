"""Keeps the documented module paths working: as attributes, and under their released names."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# A package brings its modules along.
_PRESENT_NAMES = {
    "aropf.network.apply": "aropf.network.snapshots.apply",
    "aropf.network.costs": "aropf.network.columns.costs",
    "aropf.network.snapshot": "aropf.network.snapshots.snapshot",
    "aropf.network.validation": "aropf.network.checks.validation",
    "aropf.regions.balance": "aropf.regions.cutting.balance",
    "aropf.regions.borders": "aropf.regions.cutting.borders",
    "aropf.regions.spectral": "aropf.regions.cutting.spectral",
    "aropf.server.messages": "aropf.server.rpc.messages",
    "aropf.solver.admm": "aropf.solver.coordinators.admm",
    "aropf.solver.kernels": "aropf.solver.warm_up",
}


def submodules_of(package: str) -> Callable[[str], ModuleType]:
    """A package's `__getattr__`, which imports a submodule when it is first named."""

    def submodule(name: str) -> ModuleType:
        path = f"{package}.{name}"
        if name.isidentifier() and not name.startswith("_"):
            try:
                return import_module(path)
            except ModuleNotFoundError as error:
                if error.name != path:
                    raise
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return submodule


class ReleasedNames:
    """An import hook that gives the very module, not a second copy, under its released name."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if _present_name(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, placeholder: ModuleType) -> None:
        name = placeholder.__name__
        try:
            sys.modules[name] = import_module(_present_name(name))
        except ModuleNotFoundError as error:
            if error.name != _present_name(name):
                raise
            raise ModuleNotFoundError(f"No module named {name!r}", name=name) from None


def _present_name(name: str) -> str:
    for released, present in _PRESENT_NAMES.items():
        if name == released or name.startswith(f"{released}."):
            return present + name.removeprefix(released)
    return ""
