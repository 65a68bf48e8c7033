"""How much memory an object holds, and giving freed memory back to the system."""

import ctypes
import gc
import mmap
import os
import sys
from collections.abc import Iterable
from enum import Enum
from pathlib import Path
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

import numpy as np

# These belong to the program, and lead on to all of it.
_SHARED = type, ModuleType, FunctionType, BuiltinFunctionType, Enum
# A tuple or a column of texts is long from this many items.
_LONG = 64
# What an instance's attributes take beside it, about.
_ATTRIBUTES_BYTES = 96

# Less than this is not worth giving back, since the next solve would take it again.
_SPARE_BYTES = 32 * 2**20
_M_ARENA_MAX = -8


class Trimmer:
    """Gives the system back the freed memory that glibc keeps. Elsewhere it does nothing.

    It also has the process's later threads share one arena, unless `MALLOC_ARENA_MAX` is set: each
    further arena keeps up to 64 MiB that cannot be given back.
    """

    def __init__(self) -> None:
        self._statm = Path("/proc/self/statm")
        self._trim = self._statm.exists() and getattr(ctypes.CDLL(None), "malloc_trim", None)
        self._least = 0
        if self._trim and "MALLOC_ARENA_MAX" not in os.environ:
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)

    def trim(self, counted: int) -> None:
        """Does so, in some milliseconds, if what is resident beside `counted` bytes has grown."""
        if self._trim:
            if (rest := self._resident() - counted) > self._least + _SPARE_BYTES:
                self._trim(0)
                self._least = rest = self._resident() - counted
            self._least = min(self._least, rest)

    def _resident(self) -> int:
        return int(self._statm.read_bytes().split()[1]) * mmap.PAGESIZE


class Sizer:
    """Measures what objects hold by following their references, again and again as they change.

    Long tuples and columns of texts are most of the work, and never change. So it remembers those
    of its last measure, each by itself: an item that two of them share counts twice.
    """

    def __init__(self) -> None:
        self._long: dict[int, tuple[object, int]] = {}

    def size_of(self, root: object, without: Iterable[object] = ()) -> int:
        """Returns the bytes of all that `root` leads to, other than through `without`."""
        long: list[Any] = []
        total, known = _walk([root], {id(self), *map(id, without)}, long), self._long
        self._long = known = {
            id(each): known.get(id(each)) or (each, _walk([each], set(), None)) for each in long
        }
        return total + sum(size for _, size in known.values())


def _walk(level: list[Any], seen: set[int], long: list[Any] | None) -> int:
    """Returns the bytes of these and what they lead to, but for what it puts aside in `long`."""
    total = 0
    while level:
        holders, inner = list[Any](), list[Any]()
        for each in level:
            if id(each) in seen or isinstance(each, _SHARED):
                continue
            seen.add(id(each))
            is_array = isinstance(each, np.ndarray)
            has_items = each.dtype.hasobject if is_array else type(each) is tuple
            if has_items and long is not None and (each.size if is_array else len(each)) >= _LONG:
                long.append(each)
                continue
            # That of an array has its numbers, unless it is a view of its base.
            total += sys.getsizeof(each)
            if is_array:
                inner += (each.base, *each.flat) if has_items else (each.base,)
            else:
                holders.append(each)
                total += _ATTRIBUTES_BYTES * hasattr(each, "__dataclass_fields__")
        level = inner + gc.get_referents(*holders)
    return total
