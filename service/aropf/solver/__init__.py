"""The optimization problem, the three-layer driver, its coordinators and the answer's check."""

from aropf.import_paths import submodules_of

__getattr__ = submodules_of(__name__)
