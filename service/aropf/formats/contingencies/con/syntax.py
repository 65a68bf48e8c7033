"""The words of a `.con` or `.sub` file, and the forms that its statements take."""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

from aropf.formats import limits
from aropf.formats.files import decode
from aropf.formats.wording import quoted

_WORD = re.compile(r"""'([^']*)'|"([^"]*)"|((?<![^\s,'"])[/!].*|/\*.*)|((?:[^\s,'"/]|/(?!\*))+)""")
_NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:E[-+]?[0-9]+)?"
_SPELLINGS = {
    "OPEN": "DISCONNECT TRIP REMOVE BLOCK",
    "CLOSE": "ADD",
    "CHANGE": "ALTER MODIFY INCREASE RAISE",
    "DECREASE": "REDUCE",
    "BRANCH": "LINE TRANSFORMER",
    "CIRCUIT": "CKT CIRCUITS CIRCUT",
    "FROM": "AT",
    "UNIT": "MACHINE GENERATOR GEN GENERATION",
    "DCLINE": "TWOTERMDC VSCDC",
    "PERCENT": "%",
    "SUBSYSTEM": "SYSTEM",
}
_KEYWORDS = {word: keyword for keyword, words in _SPELLINGS.items() for word in words.split()}
# These steer PSS/E's own input and reports.
_WITHOUT_EFFECT = {"COM", "TRACE", "ECHO", "BUSNAMES", "BUSNUMBERS", "BRANCHNAMES"}


class Statement(NamedTuple):
    file: str
    line: int
    words: list[str]

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"

    @property
    def verb(self) -> str:
        return keyword(self.words[0])

    def match(self, form: str) -> tuple[str, ...] | None:
        """Returns the values, if the words have this form. One that is left out is empty.

        In a form, `_` is any word, `#` a number, `A|B` a choice that counts as a value, and
        `[ A B ]` may be left out. A keyword stands for all its spellings.
        """
        found = _pattern(form).fullmatch("\n".join([*self.words, ""]))
        return found.groups("") if found else None

    def unsupported(self) -> ValueError:
        return ValueError(f"{quoted(' '.join(self.words))} is not supported")


def checked_text(content: bytes) -> str:
    """Returns a file's text, if its lines are within the limits."""
    limits.check_lines(text := decode(content), are_records=True)
    return text


def statements(file: str, lines: Iterable[str], first: int = 1) -> Iterator[Statement]:
    for line, written in enumerate(lines, first):
        found = _WORD.findall(written)
        words = [(one or two or bare).strip() for one, two, comment, bare in found if not comment]
        if words and words[0].upper() not in _WITHOUT_EFFECT and not words[0].startswith("#"):
            yield Statement(file, line, words)


def keyword(word: str) -> str:
    return _KEYWORDS.get(word.upper(), word.upper())


def number(word: str) -> float:
    if not re.fullmatch(_NUMBER, word, re.IGNORECASE):
        raise ValueError(f"{quoted(word)} is not a number")
    return float(word)


@cache
def _pattern(form: str) -> re.Pattern[str]:
    # A unit may touch its number, as in 100%.
    marks = {"_": r"(.*)\n", "#": rf"({_NUMBER})\n?", "[": "(?:", "]": ")?"}
    parts = []
    for part in form.split():
        choices = " ".join(f"{each} {_SPELLINGS.get(each, '')}" for each in part.split("|"))
        opening = "(" if "|" in part else "(?:"
        parts.append(marks.get(part) or rf"{opening}{'|'.join(choices.split())})\n")
    return re.compile("".join(parts), re.IGNORECASE)
