"""PowSyBl's tables of a file, from a process that ends at the limits of time and memory."""

import json
import re
import sys
from pathlib import Path
from typing import Any

from aropf.formats import limits
from aropf.formats.limits import refusal
from aropf.formats.pacing import paced
from aropf.formats.process import require_library, run_script

Record = dict[str, Any]
Tables = dict[str, list[Record]]

_SHOWN_CHARACTERS = 300
_OUT_OF_MEMORY = re.compile(rb"OutOfMemory|MemoryError|heap size exceeded|out of memory")
# Of address space: what the process takes beside its heap, and the least for a file of some size.
_OWN_MEBIBYTES, _LEAST_MEBIBYTES, _BYTES_PER_BYTE = 512, 768, 7


def read_tables(name: str, content: bytes) -> Tables:
    """Returns PowSyBl's tables of a file, whose `name` ends in .zip for CGMES or in .uct."""
    require_library("pypowsybl")
    answer = _answer(name, content)
    if "error" in answer:
        message = " ".join(answer["error"].split())[:_SHOWN_CHARACTERS]
        raise refusal(f"PowSyBl cannot read the file: {message}")
    return {
        table: [dict(zip(frame["columns"], row, strict=True)) for row in paced(frame["data"])]
        for table, frame in answer.items()
    }


def check_address_space(size: int) -> None:
    """Refuses a file of this size where PowSyBl would fail, or collect garbage for minutes."""
    needed = _LEAST_MEBIBYTES + _BYTES_PER_BYTE * size // limits.MEBIBYTE
    if (space := _address_space()) is not None and space < needed:
        raise refusal(f"{_limited(space)}, and reading this file needs {needed:,} MiB")


def _answer(name: str, content: bytes) -> dict[str, Any]:
    check_address_space(len(content))
    heap, cause = limits.MAX_READING_BYTES // limits.MEBIBYTE, ""
    # PowSyBl reserves its whole heap as it starts. As much again is left for its tables.
    if (space := _address_space()) is not None and space < _OWN_MEBIBYTES + 2 * heap:
        heap, cause = (space - _OWN_MEBIBYTES) // 2, f", as {_limited(space)}"
    script, seconds = str(Path(__file__).with_name("worker.py")), 2 * limits.MAX_READING_SECONDS
    done = run_script([script, name, str(seconds)], content, GRAALVM_OPTIONS=f"-Xmx{heap}m")
    if _OUT_OF_MEMORY.search(done.stderr + done.stdout[:_SHOWN_CHARACTERS]):
        raise refusal(f"reading the file took more than the limit of {heap} MiB of memory{cause}")
    if done.returncode:
        last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        hint = cause and f", perhaps{cause[1:]}"
        return {"error": f"its process ended with status {done.returncode}{hint}. {last}"}
    return json.loads(done.stdout)


def _limited(mebibytes: int) -> str:
    return f"the address space is limited to {mebibytes:,} MiB (ulimit -v)"


def _address_space() -> int | None:
    """Returns the limit in MiB that the process will inherit, if there is one."""
    if sys.platform == "win32":
        return None
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return None if limit == resource.RLIM_INFINITY else limit // limits.MEBIBYTE
