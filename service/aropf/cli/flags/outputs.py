"""Flags for what to print and write. Paths are checked first, so that no solve is lost."""

import os
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Annotated

from typer import Option

from aropf.cli.command import refusal
from aropf.reports.listing import RowLimit

PLOT_ENDINGS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")

Json = Annotated[bool, Option("--json", help="Print JSON instead of a report.")]


@dataclass(frozen=True)
class OutputFlags:
    as_json: Json = False
    full: Annotated[bool, Option("--full", help="Show every row of the report's tables.")] = False
    csv: Annotated[
        Path | None,
        Option(metavar="DIR", help="Write the results there, LMPs included, as tables."),
    ] = None
    solved_case: Annotated[
        Path | None, Option(help="Write the solved case as a MATPOWER file.")
    ] = None
    plot: Annotated[
        Path | None,
        Option(help="Draw the horizon; else with security the loadings; else the iterations."),
    ] = None

    def __post_init__(self) -> None:
        check_output_directory("--csv", self.csv)
        check_output_file("--solved-case", self.solved_case, (".m",))
        check_output_file("--plot", self.plot, PLOT_ENDINGS)

    @property
    def row_limit(self) -> RowLimit:
        return RowLimit(max_rows=inf) if self.full else RowLimit()


def check_output_file(flag: str, path: Path | None, endings: tuple[str, ...]) -> None:
    if path is None:
        return
    if path.suffix.lower() not in endings:
        raise refusal(f"{path} must end in {' or '.join(endings)}", flag)
    if path.is_dir():
        raise refusal(f"cannot write {path}: it is a directory", flag)
    if not path.parent.is_dir():
        raise refusal(f"cannot write {path}: there is no directory {path.parent}", flag)
    _check_permission(flag, path if path.exists() else path.parent)


def check_output_directory(flag: str, path: Path | None) -> None:
    """Refuses a directory that cannot be written. It need not exist yet."""
    if path is None:
        return
    existing = next(place for place in (path, *path.absolute().parents) if place.exists())
    if not existing.is_dir():
        raise refusal(f"cannot write to {path}: {existing} is not a directory", flag)
    _check_permission(flag, existing)


def _check_permission(flag: str, path: Path) -> None:
    if not os.access(path, os.W_OK):
        raise refusal(f"there is no permission to write to {path}", flag)
