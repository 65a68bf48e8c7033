"""The `aropf` command."""

import atexit
import gc
import io
import os
import sys
from pathlib import Path

# The server needs the stubs of its own version, whichever aropf-client is installed beside it.
if (_BUNDLED := Path(__file__).parents[1] / "_bundled").is_dir():
    sys.path.insert(0, str(_BUNDLED))


def main() -> None:
    # The solver shares the cores out itself. This must be set before numpy is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Otherwise gRPC logs each failed handshake, beside the error that says the same.
    os.environ.setdefault("GRPC_VERBOSITY", "ERROR")
    # A last collection of numba's and scipy's objects would delay the exit by a quarter second.
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A bus may have a name that the terminal's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        from aropf.cli.app import app

        app(prog_name="aropf")
    except KeyboardInterrupt:
        sys.exit(130)
