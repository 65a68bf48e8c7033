"""Files to be written are checked first, so that no long solve is lost to a slip in a path."""

import os
from pathlib import Path

from aropf.cli.command import refusal

PLOT_ENDINGS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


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
    """The directory itself need not exist yet."""
    if path is None:
        return
    existing = next(place for place in (path, *path.absolute().parents) if place.exists())
    if not existing.is_dir():
        raise refusal(f"cannot write to {path}: {existing} is not a directory", flag)
    _check_permission(flag, existing)


def _check_permission(flag: str, path: Path) -> None:
    if not os.access(path, os.W_OK):
        raise refusal(f"there is no permission to write to {path}", flag)
