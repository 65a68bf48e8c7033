"""The ways in which a function is compiled."""

import hashlib
import re
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import extending, njit, typeof, types

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from (aropf\.[\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


def _compiled(function: Function, **changes: Any) -> Function:
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"contract"},
        # Without numba's runtime a kernel cannot allocate, and counts no references to its arrays.
        "_nrt": False,
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
    }
    options.update(changes)
    return cast(Function, njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compiled code that only compiled code calls."""
    return _compiled(function)


def inlined(function: Function) -> Function:
    """A kernel that is small, or called for each element."""
    return _compiled(function, forceinline=True)


def expanded(function: Function) -> Function:
    """A kernel that only calls large ones. On its own it would compile them all once more."""
    return _compiled(function, inline="always")


def reduction(function: Function) -> Function:
    """A kernel whose sums and maxima may be reordered, and so use vector instructions."""
    return _compiled(function, fastmath=True)


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """An operation given as LLVM instructions. It is called without its first argument."""
    return extending.intrinsic(definition)


def entry(*, allocates: bool) -> Callable[[Function], Function]:
    """Compiled code that Python calls. It is compiled at its first call, and cached on disk.

    An entry with all that its file imports is one family: an edit recompiles no other.
    """

    def decorate(function: Function) -> Function:
        # numba notices a change only in the function's own file, so the cache's name has the rest.
        sources = sorted(family_of(Path(function.__code__.co_filename)))
        digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources))
        function.__qualname__ += f"_{digest.hexdigest()[:12]}"
        try:
            return _compiled(function, _nrt=allocates, no_cpython_wrapper=False, cache=True)
        except RuntimeError:
            # No cache folder is writable. Each start then compiles, which is slow but right.
            return _compiled(function, _nrt=allocates, no_cpython_wrapper=False)

    return decorate


def sweep(function: Function) -> Function:
    """An entry that reads plain arrays and numbers, and returns new arrays.

    One compilation serves arrays of any strides, writable or not. Otherwise each new mix of those
    would hold up a solve for seconds.
    """
    compiled: Any = entry(allocates=True)(function)
    compiling = threading.Lock()

    def widest(argument: Any) -> types.Type:
        kind = typeof(argument)
        return kind.copy(layout="A", readonly=True) if isinstance(kind, types.Array) else kind

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if compiled.overloads:
            with suppress(TypeError):
                return compiled(*arguments)
        with compiling:
            compiled.disable_compile(False)
            compiled.compile(tuple(map(widest, arguments)))
            compiled.disable_compile()
            return compiled(*arguments)

    return cast(Function, call)


def family_of(source: Path) -> set[Path]:
    """A file, and the package's modules that it imports, directly or not."""
    found, pending = set(), [source]
    while pending:
        if (path := pending.pop()) not in found and path.is_file():
            found.add(path)
            for module, names in _IMPORT.findall(path.read_text(encoding="utf-8")):
                base = _PACKAGE.joinpath(*module.split(".")[1:])
                pending.append(base.with_suffix(".py"))
                pending += [base / f"{name}.py" for name in re.findall(r"\w+", names)]
    return found
