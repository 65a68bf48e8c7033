"""Refused input: every fault at once, each by element, field and id."""

from collections.abc import Iterable
from dataclasses import dataclass

FAULTS_IN_MESSAGE = 100


@dataclass(frozen=True)
class Fault:
    """One thing wrong with an input. `id` and `line` are given where they are known."""

    element: str
    field: str
    problem: str
    id: int | None = None
    line: int | None = None

    def __str__(self) -> str:
        place = (
            f"line {self.line}" if self.line is not None else "",
            self.element if self.id is None else f"{self.element} {self.id}",
            self.field,
        )
        return f"{', '.join(part for part in place if part)}: {self.problem}".removeprefix(": ")


class InputError(ValueError):
    """The input was refused and nothing was changed. `faults` lists every reason."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        lines = [str(fault) for fault in self.faults[:FAULTS_IN_MESSAGE]]
        if len(self.faults) > FAULTS_IN_MESSAGE:
            lines.append(f"and {len(self.faults) - FAULTS_IN_MESSAGE} more faults")
        return "\n".join(lines)


def refuse(faults: Iterable[Fault]) -> None:
    """Raise `InputError` if there is any fault."""
    if found := list(faults):
        raise InputError(found)
