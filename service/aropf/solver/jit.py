"""The ways in which a function is compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import extending, njit

Function = TypeVar("Function", bound=Callable[..., Any])

_COMMON: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_COMMON["no_cfunc_wrapper"] = True
# Without numba's runtime a kernel cannot allocate, and counts no references to its arrays.
_INTERNAL = _COMMON | {"_nrt": False, "no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    """Compiled code that only compiled code calls."""
    return cast(Function, njit(**_INTERNAL)(function))


def inlined(function: Function) -> Function:
    """A kernel that is small, or called for each element."""
    return cast(Function, njit(**_INTERNAL, forceinline=True)(function))


def reduction(function: Function) -> Function:
    """A kernel whose sums and maxima may be reordered, and so use vector instructions."""
    return cast(Function, njit(**_INTERNAL | {"fastmath": True})(function))


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """An operation given as LLVM instructions. It is called without its first argument."""
    return extending.intrinsic(definition)


def entry(function: Function) -> Function:
    """Compiled code that Python calls, cached on disk with all that it calls in its own folder."""
    # numba notices a change only in the function's own file, so the cache's name holds the rest.
    sources = [Path(__file__), *sorted(Path(function.__code__.co_filename).parent.glob("*.py"))]
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources))
    function.__qualname__ += f"_{digest.hexdigest()[:12]}"
    try:
        return cast(Function, njit(**_COMMON, cache=True)(function))
    except RuntimeError:
        # No cache folder is writable. Each start then compiles, which is slow but right.
        return cast(Function, njit(**_COMMON)(function))
