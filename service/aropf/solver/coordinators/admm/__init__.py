"""The `admm` coordinator: each region solves its own OPF and reveals only its border values."""

from aropf.import_paths import submodules_of

__getattr__ = submodules_of(__name__)
