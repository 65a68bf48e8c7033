"""The operating systems on which the solver runs."""

import sys

from aropf.network.faults import Fault, InputError

_WINDOWS = (
    "aropf solves on Linux and macOS, not on Windows. Run it in WSL or in its container image, "
    "or send the solve to a server with --server or aropf_client"
)


def require_supported_system() -> None:
    """The kernels call POSIX functions, and the server needs POSIX signals."""
    if sys.platform == "win32":
        raise InputError([Fault("", "", _WINDOWS)])
