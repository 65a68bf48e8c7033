"""What Python 3.10 lacks. It is the oldest that numba supports."""

import sys
from datetime import timezone

from typing_extensions import Self

__all__ = ["UTC", "Self", "StrEnum", "module_command", "tomllib"]

UTC = timezone.utc

if sys.version_info >= (3, 11):
    from enum import StrEnum

    import tomllib
else:
    import tomli as tomllib
    from backports.strenum import StrEnum


def module_command(module: str) -> list[str]:
    """`python -P -m MODULE`, to which a file in the working directory cannot pose as a module."""
    if sys.version_info >= (3, 11):
        return [sys.executable, "-P", "-m", module]
    run = f"import runpy; runpy.run_module({module!r}, run_name='__main__', alter_sys=True)"
    return [sys.executable, "-c", f"import sys; del sys.path[0]; {run}"]
