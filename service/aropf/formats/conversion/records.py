"""The one place that calls powerio."""

import json
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from aropf.formats.limits import refusal
from aropf.formats.wording import listed

_WARNINGS_OF_A_KIND = 20
# powerio also says what would become of a thing if it wrote the file again.
_ABOUT_WRITING = re.compile(r"(?:;| and) fresh \w+ (?:output|emission).*|: preserved only in .*")
# A CGMES file's header and the identities of its objects are no part of the grid.
_ABOUT_BOOKKEEPING = re.compile(r"^FullModel |the mRID of an object|state no electrical value")

Record = dict[str, Any]


@dataclass
class Grid:
    """powerio's tables of records, such as `buses` and `loads`, and the warnings so far."""

    data: dict[str, Any]
    warnings: list[str]

    def __getitem__(self, table: str) -> list[Record]:
        return self.data.setdefault(table, [])

    def warn(self, approximation: str, items: list[Any]) -> None:
        if items:
            self.warnings.append(f"{approximation}: {listed(items)}")


def read_grid(source: bytes | Path, powerio_format: str, name: str | None = None) -> Grid:
    """From bytes, powerio opens no file."""
    try:
        import powerio
    except ImportError:
        raise refusal(
            "reading this format needs powerio: install aropf with its `formats` extra, "
            "or run `pip install powerio`"
        ) from None
    try:
        module = powerio.parse(source, format=powerio_format, name=name)
        warnings = _warnings(module.diagnostics)
        if isinstance(module.value, powerio.TimeSeries):
            warnings.append(f"only the first of {len(module.value)} snapshots was read")
            module = powerio.PioModule.from_value(module.value[0])
        if not isinstance(module.value, powerio.BalancedNetwork):
            raise refusal("the file does not hold one balanced three-phase network")
        return Grid(
            json.loads(powerio.serialize(module).artifacts[0].text)["value"]["data"], warnings
        )
    except powerio.PowerIOError as error:
        raise refusal(re.sub(r"^[A-Z_.]+: ", "", str(error))) from None


def _warnings(diagnostics: list[Any]) -> list[str]:
    by_code: dict[str, dict[str, None]] = defaultdict(dict)
    for diagnostic in diagnostics:
        if not _ABOUT_BOOKKEEPING.search(diagnostic.message):
            by_code[diagnostic.code][_ABOUT_WRITING.sub("", diagnostic.message)] = None
    warnings = []
    for code, messages in by_code.items():
        warnings += list(messages)[:_WARNINGS_OF_A_KIND]
        if len(messages) > _WARNINGS_OF_A_KIND:
            warnings.append(f"and {len(messages) - _WARNINGS_OF_A_KIND} more of the kind {code}")
    return warnings
