"""What Python 3.10 lacks. It is the oldest that numba supports."""

import sys
from datetime import timezone

from typing_extensions import Self

__all__ = ["UTC", "Self", "StrEnum", "fixed", "module_command", "possessive_re", "tomllib"]

UTC = timezone.utc

if sys.version_info >= (3, 11):
    import re as possessive_re
    from enum import StrEnum

    import tomllib
else:
    import regex as possessive_re
    import tomli as tomllib
    from backports.strenum import StrEnum


def fixed(value: float, decimals: int, grouping: str = "") -> str:
    """The format `z.Nf`, which never writes a minus before zero. `grouping` may be a comma."""
    return f"{round(float(value), decimals) + 0.0:{grouping}.{decimals}f}"


def module_command(module: str) -> list[str]:
    """`python -P -m MODULE`, to which a file in the working directory cannot pose as a module."""
    if sys.version_info >= (3, 11):
        return [sys.executable, "-P", "-m", module]
    run = f"import runpy; runpy.run_module({module!r}, run_name='__main__', alter_sys=True)"
    return [sys.executable, "-c", f"import sys; del sys.path[0]; {run}"]
