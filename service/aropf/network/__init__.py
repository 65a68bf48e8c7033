"""Networks and snapshots as named arrays, and their validation."""

from aropf.import_paths import submodules_of

__getattr__ = submodules_of(__name__)
