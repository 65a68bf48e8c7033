"""Parses a file into the statements of the subset, and refuses any other by its line."""

from aropf.formats.matlab.expressions import ExpressionParser
from aropf.formats.matlab.tree import Assignment, Choice, Return, Statement, Unpacking
from aropf.formats.matlab.values import CodeError
from aropf.formats.wording import quoted

_SEPARATORS = (";", ",", "\n")
_OTHER_BLOCKS = ("for", "parfor", "while", "switch", "try", "function")
_BLOCK_ENDS = ("", "end", "endfor", "endwhile", "endswitch")


class Parser(ExpressionParser):
    def program(self) -> tuple[list[str], list[Statement]]:
        """The function's outputs (none for a script), and its statements."""
        self._skip_separators()
        outputs = self._outputs() if self.scanner.accept("function") else []
        statements = self._block("", "end")
        if outputs:
            self.scanner.accept("end")
            self._skip_separators()
        if self.scanner.token.text:
            self.subject = ""
            self.report(_unsupported(self.scanner.token.text), self.scanner.token.line)
        return outputs, statements

    def _outputs(self) -> list[str]:
        line = self.scanner.token.line
        try:
            outputs = self._names() if self.scanner.accept("[") else [self.name()]
            self.expect("=")
        except CodeError:
            self.report("the function must return the case, as in `function mpc = name`", line)
            outputs = ["mpc"]
        # Tools write the file's name here, even one like `case-14.v2` that is no valid word.
        while self.scanner.token.text not in ("", ")", *_SEPARATORS):
            if self.scanner.take().text == "(":
                self._skip_to("", "\n", ")")
        self.scanner.accept(")")
        return outputs

    def _names(self) -> list[str]:
        names = []
        while not self.scanner.accept("]"):
            names.append("~" if self.scanner.accept("~") else self.name())
            self.scanner.accept(",")
        return names

    def _block(self, *ends: str) -> list[Statement]:
        statements = []
        while self._skip_separators() not in ends:
            self.subject, line, earlier = "", self.scanner.token.line, len(self.faults)
            try:
                statement = self._statement(line)
                if self.scanner.token.text not in (*_SEPARATORS, *ends):
                    raise self.unexpected()
            except CodeError as error:
                self.report(error, line)
                self._skip_to("", "\n")
            # A table with a bad row is left out whole, or its gap would cause false faults.
            if len(self.faults) == earlier:
                statements.append(statement)
        return statements

    def _statement(self, line: int) -> Statement:
        word = self.scanner.token.text
        if self.scanner.accept("return"):
            return Return(line)
        if self.scanner.accept("if"):
            return self._choice(line)
        if self.scanner.accept(*_OTHER_BLOCKS):
            self._skip_block()
            raise _unsupported(word)
        if self.scanner.accept("["):
            names = self._names()
            self.expect("=")
            return Unpacking(line, names, ".".join(self.reference().path))
        if self.scanner.accept("define_constants"):
            if self.scanner.accept("("):
                self.expect(")")
            return Unpacking(line, [], word)
        target = self.reference()
        if not self.scanner.accept("="):
            raise _unsupported(".".join(target.path))
        self.subject = ".".join(target.path)
        return Assignment(line, target, self.expression())

    def _choice(self, line: int) -> Choice:
        choice = Choice(line, [])
        with self.nested("if"):
            while not choice.blocks or self.scanner.accept("elseif"):
                choice.blocks.append((self.expression(), self._block("", "end", "elseif", "else")))
            if self.scanner.accept("else"):
                choice.blocks.append((1.0, self._block("", "end")))
        self.subject = ""
        if not self.scanner.accept("end"):
            raise CodeError("the `if` has no `end`")
        return choice

    def _skip_block(self) -> None:
        """Pass a block that is refused whole, so that it is one fault."""
        blocks, brackets = 1, 0
        while blocks and self.scanner.token.text:
            text = self.scanner.take().text
            brackets += (text in ("(", "[", "{")) - (text in (")", "]", "}"))
            if not brackets:
                blocks += (text in ("if", *_OTHER_BLOCKS)) - (text in _BLOCK_ENDS)

    def _skip_separators(self) -> str:
        while self.scanner.accept(*_SEPARATORS):
            pass
        return self.scanner.token.text

    def _skip_to(self, *texts: str) -> None:
        while self.scanner.token.text not in texts:
            self.scanner.take()


def _unsupported(word: str) -> CodeError:
    return CodeError(f"the statement {quoted(word)} is not supported: a case file is never run")
