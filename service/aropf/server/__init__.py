"""The gRPC service: a thin layer of queue, store, access and metrics on the library."""

from aropf.import_paths import submodules_of

__getattr__ = submodules_of(__name__)
