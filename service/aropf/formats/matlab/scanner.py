"""Cuts MATLAB or Octave text into tokens, or into whole rows where a table has only numbers."""

from collections.abc import Callable
from typing import NamedTuple

from aropf.compat import possessive_re as re
from aropf.compute.pause import checkpoint
from aropf.formats import limits
from aropf.formats.limits import refusal
from aropf.formats.pacing import CHARACTERS_IN_A_STEP, ITEMS_IN_A_STEP, paced

_GAP = r"(?:[ \t\f\xa0]++|\n(?=\n)|\.\.\..*+\n?(?:[ \t]*+[%#].*+\n)*+|[%#].*+)*+"
_KINDS = {
    "number": r"(?:\d++(?:\.(?![*/^']|\.\.)\d*+)?|\.\d++)(?:[eEdD][-+]?\d++)?",
    "name": r"[A-Za-z]\w{0,254}+",
    "text": r"""(?<![\w)\]}.'"])'(?:[^'\n]++|'')*+'|"(?:[^"\n]++|"")*+\"""",
    "symbol": r"\.[*/^']|[=~!<>]=|&&|\|\||[\s\S]",
}
_NAMED_KINDS = "|".join(f"(?P<{kind}>{form})" for kind, form in _KINDS.items())
_TOKEN = re.compile(rf"(?P<gap>{_GAP})(?:{_NAMED_KINDS}|(?P<end>\Z))", re.ASCII)
_ROW_END = r"(?:;[ \t]*+(?:[%#].*+)?\n?|(?:[%#].*+)?\n|(?=]))"
_PLAIN_ROW = re.compile(rf"([-+.\deEInfNa \t,]{{0,100000}}+){_ROW_END}", re.ASCII)
_PLAIN_NUMBER = r"[ \t,]*+[-+]?+(?:[\d.]++(?:[eE][-+]?\d++)?+|[Ii]nf|NaN|nan)(?![-+])"
_PLAIN_ROWS = rf"(?:(?<=[\[;\n])(?:{_PLAIN_NUMBER}){{1,1000}}+[ \t,]*+{_ROW_END}){{0,1000}}+"
_ROWS_AND_TOKEN = rf"{_PLAIN_ROWS}{_GAP}(?:{'|'.join(_KINDS.values())})"
_SOME_TOKENS = re.compile(rf"(?:{_ROWS_AND_TOKEN}){{{ITEMS_IN_A_STEP}}}+", re.ASCII)
# Scanning is slow, so after this many tokens the rest are only counted, ahead.
_TOKENS_BEFORE_COUNTING = 10_000
# A row of another width than the last is a block of its own, with as much memory as this many.
_SYMBOLS_IN_AN_UNEVEN_ROW = 20
_EMPTY_COLUMN = re.compile(r",\s*+,")
_BLOCK_COMMENT_MARK = re.compile(r"[%#]([{}])[ \t]*+$", re.MULTILINE)
_OCTAVE_SPELLINGS = {"!": "~", "!=": "~=", "endif": "end", "endfor": "end", "endfunction": "end"}


class Token(NamedTuple):
    kind: str
    text: str
    start: int
    line: int
    after_space: bool


class Scanner:
    """A tokenizer with one token of look-ahead, which is `token`."""

    def __init__(self, text: str) -> None:
        limits.check_count(max(text.count("\n"), text.count(";")), "lines or rows")
        self._text = _without_block_comments(text)
        self._position = 0
        self._line = 1
        self._count = self._next_checkpoint = 0
        self.token = self._scan()

    def take(self) -> Token:
        taken, self.token = self.token, self._scan()
        return taken

    def accept(self, *texts: str) -> bool:
        """Takes the token if it is one of these."""
        found = self.token.text in texts
        if found:
            self.take()
        return found

    def rewind(self, token: Token) -> None:
        """Goes back to a token that was already taken."""
        self._position, self._line, self._next_checkpoint = token.start, token.line, 0
        self.token = self._scan()

    def space_follows(self) -> bool:
        return self._text[self._position : self._position + 1].isspace()

    def take_plain_rows(
        self, add_row: Callable[[list[float], int], None], as_symbols: bool
    ) -> None:
        """Takes, from the start of a row, all the rows that hold nothing but numbers."""
        self._position, self._line = self.token.start, self.token.line
        width = 0
        while (row := _PLAIN_ROW.match(self._text, self._position)) and row[0]:
            values = _plain_numbers(row[1])
            if values is None:
                break
            if values:
                add_row(values, self._line)
            if as_symbols:
                self._count_symbols(len(values))
            elif len(values) != width and values:
                self._count_symbols(_SYMBOLS_IN_AN_UNEVEN_ROW if width else 0)
                width = len(values)
            self._advance(row)
        self.token = self._scan()

    def _scan(self) -> Token:
        found = _TOKEN.match(self._text, self._position)
        assert found is not None and found.lastgroup is not None
        kind, gap = found.lastgroup, found["gap"]
        text = _OCTAVE_SPELLINGS.get(found[kind], found[kind])
        token = Token(kind, text, found.start(kind), self._line + gap.count("\n"), bool(gap))
        self._advance(found)
        self._count_symbols(1)
        return token

    def _count_symbols(self, count: int) -> None:
        looks_ahead = self._count < _TOKENS_BEFORE_COUNTING <= self._count + count
        self._count += count
        if looks_ahead and self._has_ahead(limits.MAX_ITEMS):
            self._count += limits.MAX_ITEMS
        limits.check_count(self._count, "symbols")

    def _has_ahead(self, count: int) -> bool:
        if len(self._text) <= count:
            return False
        position = self._position
        for _ in range(count // ITEMS_IN_A_STEP):
            checkpoint()
            if not (found := _SOME_TOKENS.match(self._text, position)):
                return False
            position = found.end()
        return True

    def _advance(self, found: "re.Match[str]") -> None:
        self._position = found.end()
        self._line += found[0].count("\n")
        if self._position >= self._next_checkpoint:
            self._next_checkpoint = self._position + CHARACTERS_IN_A_STEP
            checkpoint()


def _plain_numbers(row: str) -> list[float] | None:
    """Returns a row's numbers, or None for arithmetic such as `1 - 2`."""
    if "," in row and _EMPTY_COLUMN.search(f",{row}"):
        return None
    try:
        return list(map(float, row.replace(",", " ").split()))
    except ValueError:
        return None


def _without_block_comments(text: str) -> str:
    """Turns block comments, which may nest, into line comments, so that line numbers stay."""
    parts: list[str] = []
    kept_from = opened_at = depth = 0
    for mark in paced(_BLOCK_COMMENT_MARK.finditer(text)):
        if text[text.rfind("\n", 0, mark.start()) + 1 : mark.start()].strip():
            continue
        if mark[1] == "{":
            opened_at = opened_at if depth else mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if not depth:
                parts += [
                    text[kept_from:opened_at],
                    "%\n" * text.count("\n", opened_at, mark.end()),
                ]
                kept_from = mark.start()
    if depth:
        raise refusal("the block comment is never closed", text.count("\n", 0, opened_at) + 1)
    return "".join([*parts, text[kept_from:]])
