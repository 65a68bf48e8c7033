"""Input errors, all reported at once, each by element, field and id."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from aropf.compute.arrays import Flags

# Past this many, input errors are only counted.
MAX_FAULTS = 1000
FAULTS_IN_MESSAGE = 100
_SHOWN_CHARACTERS = 80


@dataclass(frozen=True)
class Fault:
    """One input error. `id`, `line` and the element's `name` are given if known."""

    element: str
    field: str
    problem: str
    id: int | None = None
    line: int | None = None
    name: str = dataclasses.field(default="", compare=False)
    # If not 0, it is no error itself, and stands for this many that are not listed.
    unlisted: int = 0

    def __str__(self) -> str:
        subject = self.element, "" if self.id is None else str(self.id), shown_name(self.name)
        place = (
            f"line {self.line}" if self.line is not None else "",
            " ".join(word for word in subject if word),
            self.field,
        )
        return f"{', '.join(part for part in place if part)}: {self.problem}".removeprefix(": ")


class InputError(ValueError):
    """The input was refused and nothing was changed, for `count` reasons.

    `faults` lists them, up to `MAX_FAULTS`; a last one then says how many more there are.
    """

    def __init__(self, faults: Iterable[Fault]) -> None:
        listed: list[Fault] = []
        self.count = 0
        for fault in faults:
            self.count += fault.unlisted or 1
            if not fault.unlisted and len(listed) < MAX_FAULTS:
                listed.append(fault)
        self.faults = (*listed, *_unlisted(self.count - len(listed)))
        super().__init__(self.faults)

    def __str__(self) -> str:
        lines = [str(fault) for fault in self.faults[:FAULTS_IN_MESSAGE] if not fault.unlisted]
        if self.count > len(lines):
            lines.append(f"and {self.count - len(lines)} more input errors")
        return "\n".join(lines)


def refuse(faults: Iterable[Fault]) -> None:
    """Raises `InputError` if there is any input error."""
    if (error := InputError(faults)).count:
        raise error


def faults_in(place: str, error: InputError) -> list[Fault]:
    """Returns an error's faults, each said to be in this period or step."""
    return [dataclasses.replace(f, problem=f"in {place}: {f.problem}") for f in error.faults]


def faults_at(wrong: Flags, fault: Callable[[int], Fault]) -> Iterator[Fault]:
    """Yields an input error for each marked row, at a cost that stays small for millions."""
    if count := int(np.count_nonzero(wrong)):
        yield from map(fault, np.flatnonzero(wrong)[:MAX_FAULTS].tolist())
        yield from _unlisted(count - MAX_FAULTS)


def shown_name(name: str) -> str:
    """Returns a name in quotes, cut short and with control characters escaped; nothing for none."""
    name = name.strip()
    return name and repr(name[:_SHOWN_CHARACTERS] + "…" * (len(name) > _SHOWN_CHARACTERS))


def _unlisted(count: int) -> list[Fault]:
    problem = f"{count} more input errors are not listed: the list stops at {MAX_FAULTS}"
    return [Fault("", "", problem, unlisted=count)] if count > 0 else []
