"""Parses expressions, with MATLAB's precedence and its rules for spaces inside brackets."""

from collections.abc import Iterator
from contextlib import contextmanager

from aropf.formats import limits
from aropf.formats.matlab.scanner import Scanner
from aropf.formats.matlab.tree import (
    Arguments,
    Brackets,
    Chain,
    Colon,
    Expression,
    Reference,
    Row,
)
from aropf.formats.matlab.values import CodeError, NotInSubset
from aropf.formats.wording import add_fault, quoted
from aropf.network.faults import Fault, InputError

_LEVELS = ("||", "&&", "|", "&", "< <= > >= == ~=", ":", "+ -", "* / .* ./", "", "^ .^ ' .'")
_PRECEDENCE = {symbol: rank for rank, level in enumerate(_LEVELS) for symbol in level.split()}
_POWER = _PRECEDENCE["^"]
_PREFIXES = ("+", "-", "~")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


class ExpressionParser:
    """A parser of expressions. Errors go to `faults`, under the assignment's `target_name`."""

    def __init__(self, text: str) -> None:
        self.scanner = Scanner(text)
        self.faults: list[Fault] = []
        self.target_name = ""
        self.refused_targets: set[str] = set()
        self._open: list[str] = []
        self.is_optional = False

    def expression(self, lowest: int = 0) -> Expression:
        """Parses an expression with operators of at least the precedence `lowest`."""
        first = self._operand(_POWER)
        steps: list[tuple[str, list[Expression]]] = []
        while (rank := self._operator_rank()) >= lowest:
            symbol = self.scanner.take().text
            if symbol.endswith("'"):
                operands = []
            elif rank == _POWER:
                operands = [self._operand(_POWER + 1)]
            else:
                operands = [self.expression(rank + 1)]
            if symbol == ":" and self.scanner.accept(":"):
                operands.append(self.expression(rank + 1))
            steps.append((symbol, operands))
        return Chain(first, steps) if steps else first

    def reference(self) -> Reference:
        path = [self.name()]
        while self._attached(".") and self.scanner.take():
            path.append(self.name())
            limits.check_nesting(len(path), self.scanner.token.line)
        return Reference(tuple(path), self._arguments() if self._attached("(", "{") else None)

    def name(self) -> str:
        if self.scanner.token.kind != "name":
            raise self.unexpected()
        return self.scanner.take().text

    def expect(self, text: str) -> None:
        if not self.scanner.accept(text):
            raise self.unexpected()

    def unexpected(self) -> CodeError:
        token = self.scanner.token
        if token.text in ("", "\n"):
            return CodeError(f"the {'line' if token.text else 'file'} ends too early")
        return CodeError(f"{quoted(token.text)} is not understood here")

    def report(self, problem: object, line: int) -> None:
        if self.is_optional:
            raise NotInSubset
        add_fault(self.faults, Fault("", self.target_name, str(problem), line=line))
        self.refused_targets.add(self.target_name)

    @contextmanager
    def optional(self) -> Iterator[None]:
        """Makes the block's first error raise `NotInSubset` instead of being reported."""
        self.is_optional = True
        try:
            yield
        except CodeError:
            raise NotInSubset from None
        finally:
            self.is_optional = False

    @contextmanager
    def nested(self, opener: str) -> Iterator[None]:
        self._open.append(opener)
        limits.check_nesting(len(self._open), self.scanner.token.line)
        try:
            yield
        finally:
            self._open.pop()

    def _space_separates(self) -> bool:
        """Whether the token follows a space in a table, where that can begin the next element."""
        enclosing = next((each for each in reversed(self._open) if each in _CLOSERS), "(")
        return self.scanner.token.after_space and enclosing != "("

    def _attached(self, *texts: str) -> bool:
        return self.scanner.token.text in texts and not self._space_separates()

    def _operator_rank(self) -> int:
        symbol = self.scanner.token.text
        # [1 -2] has two elements, where [1 - 2] and [1-2] have one.
        is_sign = symbol in _PREFIXES and not self.scanner.space_follows()
        return -1 if is_sign and self._space_separates() else _PRECEDENCE.get(symbol, -1)

    def _operand(self, after_prefix: int) -> Expression:
        token = self.scanner.token
        if token.kind == "name":
            return self.reference()
        if token.kind == "number":
            return float(self.scanner.take().text.lower().replace("d", "e"))
        if token.kind == "text":
            quote = token.text[0]
            return self.scanner.take().text[1:-1].replace(quote * 2, quote)
        if token.text not in (*_PREFIXES, *_CLOSERS):
            raise self.unexpected()
        with self.nested(self.scanner.take().text):
            if token.text in _PREFIXES:
                return Chain(self.expression(after_prefix), [(f"prefix {token.text}", [])])
            if token.text != "(":
                return self._brackets(token.text, token.line)
            inner = self.expression()
            self.expect(")")
            return inner

    def _arguments(self) -> Arguments:
        opener = self.scanner.take().text
        items: list[Expression] = []
        with self.nested("("):
            while not self.scanner.accept(_CLOSERS[opener]):
                if items:
                    self.expect(",")
                items.append(Colon() if self.scanner.accept(":") else self.expression())
        return Arguments(items, in_braces=opener == "{")

    def _brackets(self, opener: str, line: int) -> Brackets:
        brackets = Brackets([], is_cell=opener == "{")
        ends = (";", "\n", _CLOSERS[opener])
        while True:
            self.scanner.take_plain_rows(brackets.add_plain_row, as_symbols=brackets.is_cell)
            row = Row([], self.scanner.token.line)
            try:
                self._fill(row, ends)
                brackets.rows += [row] if row.items else []
            except CodeError as error:
                self._skip_row(error, ends, line)
            if self.scanner.take().text == ends[-1]:
                return brackets

    def _fill(self, row: Row, ends: tuple[str, ...]) -> None:
        while self.scanner.token.text not in ends:
            row.items.append(self.expression())
            token = self.scanner.token
            if not (self.scanner.accept(",") or token.after_space or token.text in ends):
                raise self.unexpected()

    def _skip_row(self, error: CodeError, ends: tuple[str, ...], opened_on: int) -> None:
        """Reports a bad row and skips it, unless the table turns out to have no end."""
        line = self.scanner.token.line
        while self.scanner.token.text not in ends:
            token = self.scanner.take()
            if token.text in ("", "="):
                where = (
                    f"line {token.line}" if token.text else "the end of the file: is it cut short?"
                )
                self.report(f"the table has no closing {ends[-1]} before {where}", opened_on)
                raise InputError(self.faults)
        self.report(error, line)
