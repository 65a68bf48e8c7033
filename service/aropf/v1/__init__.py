"""Finds the stubs that a user has generated from the protos.

protoc writes them as the package `aropf.v1`, which the installed `aropf` would otherwise hide.
"""

import sys
from pathlib import Path

__path__ = [str(folder) for entry in sys.path if (folder := Path(entry, "aropf", "v1")).is_dir()]
