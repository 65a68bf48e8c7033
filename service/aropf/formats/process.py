"""Runs a library's reader in a process, which unlike a call into the library can be ended."""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor, wait
from importlib.util import find_spec

from aropf.compute.pause import checkpoint
from aropf.formats import limits
from aropf.formats.limits import refusal

_SECONDS_IN_A_STEP = 0.05


def require_library(name: str) -> None:
    """Refuses the file if the library that reads it is not installed. It does not import it."""
    if find_spec(name) is None:
        raise refusal(
            f"reading this format needs {name}: install aropf with its `formats` extra, "
            f"or run `pip install {name}`"
        )


def run_script(
    arguments: list[str], content: bytes, **variables: str
) -> subprocess.CompletedProcess[bytes]:
    """Runs Python with the content as its input. The process never outlives the call."""
    seconds, pipe = limits.MAX_READING_SECONDS, subprocess.PIPE
    command, end = [sys.executable, *arguments], time.monotonic() + seconds
    paths = os.pathsep.join(os.path.abspath(path) for path in sys.path if path)
    # Each of the two settings reserves address space for every core.
    settings = {"PYTHONPATH": paths, "MALLOC_ARENA_MAX": "1", "OPENBLAS_NUM_THREADS": "1"}
    environment = os.environ | settings | variables
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=pipe, cwd=folder, env=environment
        ) as process,
        # After a timeout of its own, `communicate` would not send the rest of the content.
        ThreadPoolExecutor(1) as thread,
    ):
        try:
            talk = thread.submit(process.communicate, content)
            while not wait([talk], min(_SECONDS_IN_A_STEP, seconds)).done:
                if time.monotonic() > end:
                    raise refusal(f"reading the file took longer than the limit of {seconds:g} s")
                checkpoint()
        finally:
            process.kill()
    return subprocess.CompletedProcess(command, process.returncode, *talk.result())
