"""Markdown output for the benchmarks."""

import platform
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from aropf.compute.cores import available_cores
from aropf.solver.warm_up import ensure_compiled


def hardware() -> str:
    cpu_info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpu_info.read_text()) if cpu_info.exists() else None
    processor = model[1] if model else platform.processor()
    return f"{available_cores()} cores of {processor}, Python {platform.python_version()}"


def run_parts(parts: Mapping[str, Callable[[], None]]) -> None:
    """Runs the parts that the command line names, or all."""
    if unknown := set(sys.argv[1:]) - parts.keys():
        sys.exit(f"unknown part {', '.join(unknown)}: choose from {', '.join(parts)}")
    ensure_compiled()
    print(f"On {hardware()}.\n")
    for name in sys.argv[1:] or parts:
        parts[name]()


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Rows are printed as they come, so that a long run shows its progress."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)
    print()


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)
