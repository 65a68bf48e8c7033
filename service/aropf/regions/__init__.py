"""Splits a network into regions."""

from aropf.import_paths import submodules_of

__getattr__ = submodules_of(__name__)
