"""Works out the variables that a file of the subset defines. Nothing in the file is ever run."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from aropf.formats import limits
from aropf.formats.matlab import indexing, tree
from aropf.formats.matlab.operations import FUNCTION_NAMES, call, operate
from aropf.formats.matlab.statements import Parser
from aropf.formats.matlab.values import (
    Budget,
    CodeError,
    NotInSubset,
    Opaque,
    Value,
    any_array,
    cell_array,
    is_cell,
    is_empty,
    is_true,
    numbers,
    scalar,
)
from aropf.formats.pacing import paced, pacer
from aropf.formats.wording import quoted

# Copying a struct's field or a cell takes about as long as copying this many numbers.
_FIELD_COST = 50


class _Reported(Exception):
    """The failure of a statement for an error that is already listed."""


class Interpreter:
    """Evaluates a file. `run` fills `variables`, `outputs`, the `lines` of rows, and `faults`.

    `constants` has, for each function that only names numbers, its outputs in order. With
    `needed_fields`, a struct's other fields may hold anything: what cannot be read is `Opaque`.
    """

    def __init__(
        self,
        text: str,
        constants: Mapping[str, Mapping[str, int]],
        needed_fields: Collection[str] | None = None,
    ) -> None:
        self._constants = constants
        self._budget = Budget(len(text))
        self._parser = Parser(text, needed_fields)
        self._open_loops, self._pace = 0, pacer()
        self._ends: list[int] = []
        self.outputs, self._statements = self._parser.program()
        self.variables: dict[str, Any] = {}
        self.lines: dict[tuple[str, ...], list[int]] = {}
        self.faults = self._parser.faults

    def run(self) -> None:
        self._block(self._statements)

    def _block(self, statements: list[tree.Statement]) -> str:
        """Executes statements. Returns the `return`, `break` or `continue` reached, if any."""
        for statement in statements:
            self._budget.line, self._parser.target_name, self._ends = statement.line, "", []
            self._step()
            try:
                if jump := self._execute(statement):
                    return jump
            except CodeError as error:
                self._parser.report(error, statement.line)
            except _Reported:
                continue
        return ""

    def _execute(self, statement: tree.Statement) -> str:
        match statement:
            case tree.Assignment(line, target, value) if self._parser.is_unneeded(target.path):
                try:
                    with self._parser.optional():
                        self._assign(target, value, line)
                except NotInSubset:
                    self._leave_unread(target.path)
            case tree.Assignment(line, target, value):
                self._parser.target_name = ".".join(target.path)
                self._assign(target, value, line)
            case tree.Unread(_, path):
                self._leave_unread(path)
            case tree.Unpacking(_, names, function):
                self._unpack(names, function)
            case tree.Conditional(_, blocks):
                chosen = (block for test, block in blocks if is_true(self._evaluate(test)))
                return self._block(next(chosen, []))
            case tree.Loop():
                return self._loop(statement)
            case tree.Jump(_, word):
                return word
        return ""

    def _leave_unread(self, path: tuple[str, ...]) -> None:
        self._holder(path[:2])[path[1]] = Opaque()

    def _loop(self, loop: tree.Loop) -> str:
        values = any_array(self._copy(self._evaluate(loop.values), 0))
        earlier, jump = len(self.faults), ""
        self._open_loops += 1
        for column in range(values.shape[1] if len(values) else 0):
            self._step()
            self.variables[loop.name] = self._copy(values[:, column : column + 1], 0)
            jump = self._block(loop.block)
            # An error would only come again in each round.
            if jump in ("break", "return") or len(self.faults) > earlier:
                break
        self._open_loops -= 1
        return jump if jump == "return" else ""

    def _step(self) -> None:
        self._pace()
        if self._open_loops:
            self._budget.step()

    def _unpack(self, names: list[str], function: str) -> None:
        if function not in self._constants:
            raise _unknown(function)
        outputs = self._constants[function]
        if len(names) > len(outputs):
            raise CodeError(f"{function} has only {len(outputs)} outputs")
        self._budget.spend(len(outputs), _FIELD_COST)
        self.variables.update(zip(names or outputs, map(scalar, outputs.values()), strict=False))

    def _assign(self, target: tree.Reference, node: tree.Expression, line: int) -> None:
        value, lines = self._with_lines(node, line)
        holder, name = self._holder(target.path), target.path[-1]
        if target.arguments is None:
            # Arrays are changed in place, so no two variables may share one.
            holder[name] = self._copy(value, len(target.path))
            self.lines[target.path] = lines
            return
        array = any_array(holder.get(name, np.zeros((0, 0))))
        subscripts = self._subscripts(array, target.arguments)
        if target.arguments.in_braces:
            value = cell_array([self._cell(value)], (1, 1))
        elif node == tree.Brackets([], is_cell=False):
            holder[name] = indexing.delete(self._budget, array, subscripts)
            self.lines.pop(target.path, None)
            return
        holder[name] = indexing.assign(self._budget, array, subscripts, any_array(value))

    def _with_lines(self, node: tree.Expression, line: int) -> tuple[Value, list[int]]:
        """Returns the value, and the lines of its rows if they were written out."""
        if isinstance(node, tree.Brackets):
            return self._brackets(node)
        value = self._evaluate(node)
        if isinstance(node, tree.Reference) and node.arguments is None:
            return value, self.lines.get(node.path, [])
        return value, [] if isinstance(value, np.ndarray) and len(value) > 1 else [line]

    def _holder(self, path: tuple[str, ...]) -> dict[str, Any]:
        """Returns the struct that holds the last name of the path, creating it if need be."""
        holder = self.variables
        for name in path[:-1]:
            if name not in holder or is_empty(holder[name]):
                holder[name] = {}
            if not isinstance(holder := holder[name], dict):
                raise CodeError(f"{name} is not a struct")
        return holder

    def _copy(self, value: Value, depth: int) -> Value:
        if isinstance(value, dict):
            limits.check_nesting(depth, self._budget.line)
            self._budget.spend(len(value), _FIELD_COST)
            return {name: self._copy(each, depth + 1) for name, each in value.items()}
        if isinstance(value, np.ndarray):
            self._budget.spend(*value.shape)
            return value.copy()
        return value

    def _cell(self, value: Value) -> Value:
        return value if isinstance(value, str) else self._copy(numbers(value), 0)

    def _evaluate(self, node: tree.Expression) -> Value:
        self._step()
        match node:
            case float():
                return scalar(node)
            case str():
                return node
            case tree.Reference():
                return self._reference(node)
            case tree.Chain():
                return self._chain(node)
            case tree.Brackets():
                return self._brackets(node)[0]
        raise CodeError("a colon alone can only be an index")

    def _chain(self, chain: tree.Chain) -> Value:
        value = self._evaluate(chain.first)
        for symbol, operands in chain.steps:
            self._step()
            if symbol in ("&&", "||"):
                is_settled = is_true(value) == (symbol == "||")
                value = np.array([[is_true(value if is_settled else self._evaluate(operands[0]))]])
            else:
                value = operate(self._budget, symbol, value, *map(self._evaluate, operands))
        return value

    def _reference(self, node: tree.Reference) -> Value:
        name, arguments = ".".join(node.path), node.arguments
        if name == "end" and self._ends and arguments is None:
            return scalar(self._ends[-1])
        if name not in self.variables and name in FUNCTION_NAMES:
            items = arguments.items if arguments else []
            return call(self._budget, name, [self._evaluate(item) for item in items])
        value: Any = self.variables
        for part in node.path:
            if not isinstance(value, dict) or part not in value:
                raise _Reported if name in self._parser.refused_targets else _unknown(name)
            value = value[part]
        if arguments is None:
            return value
        array = any_array(value)
        selected = indexing.select(self._budget, array, self._subscripts(array, arguments))
        if arguments.in_braces and not (is_cell(selected) and selected.size == 1):
            raise CodeError("braces must select one cell of a cell array")
        return selected.item() if arguments.in_braces else selected

    def _subscripts(self, array: np.ndarray, arguments: tree.Arguments) -> indexing.Subscripts:
        subscripts: indexing.Subscripts = []
        extents = indexing.extents(array, len(arguments.items))
        for item, extent in zip(arguments.items, extents, strict=True):
            self._ends.append(extent)
            is_colon = isinstance(item, tree.Colon)
            subscripts.append(
                None if is_colon else indexing.positions(self._budget, self._evaluate(item))
            )
            self._ends.pop()
        return subscripts

    def _brackets(self, node: tree.Brackets) -> tuple[Value, list[int]]:
        """Returns the table, and each row's line (0 where it comes from another table)."""
        earlier = len(self.faults)
        blocks: list[tuple[Any, list[int]]] = []
        for row in node.rows:
            self._step()
            if isinstance(row, tree.PlainRows):
                blocks.append((np.frombuffer(row.values).reshape(-1, row.width), row.lines))
                continue
            try:
                block = self._row([self._evaluate(item) for item in row.items], node.is_cell)
                blocks.append((block, [row.line] if len(block) == 1 else [0] * len(block)))
            except CodeError as error:
                self._parser.report(error, row.line)
        blocks = [(block, lines) for block, lines in blocks if block.size]
        self._check_widths(blocks)
        if len(self.faults) > earlier:
            raise _Reported
        table = self._joined([block for block, _ in blocks], 0, node.is_cell)
        if not node.is_cell and table.size == 1 and isinstance(table.item(), str):
            return table.item(), []
        return table, [line for _, lines in blocks for line in lines]

    def _row(self, values: list[Value], in_braces: bool) -> np.ndarray:
        if in_braces:
            return cell_array([self._cell(value) for value in values], (1, len(values)))
        # Texts in square brackets join, and rows of them are kept as a column of cells.
        if len(texts := [value for value in values if isinstance(value, str)]) == len(values):
            self._budget.spend(sum(map(len, texts)))
            return cell_array(["".join(texts)], (1, 1))
        return self._joined([array for array in map(any_array, values) if array.size], 1, False)

    def _check_widths(self, blocks: list[tuple[np.ndarray, list[int]]]) -> None:
        widths: Counter[int] = Counter()
        for block, _ in paced(blocks):
            widths[block.shape[1]] += len(block)
        usual = max(widths, key=widths.__getitem__, default=0)
        for block, lines in blocks:
            for line in dict.fromkeys(lines if block.shape[1] != usual else ()):
                problem = f"the row has {block.shape[1]} values, where others have {usual}"
                self._parser.report(problem, line or self._budget.line or 0)

    def _joined(self, arrays: list[np.ndarray], axis: int, as_cell: bool) -> np.ndarray:
        if not arrays:
            return np.zeros((0, 0), dtype=object if as_cell else float)
        if len({(array.shape[1 - axis], is_cell(array)) for array in arrays}) > 1:
            raise CodeError("the parts of the table differ in size or in kind")
        self._budget.spend(sum(array.size for array in arrays))
        return np.concatenate(arrays, axis=axis)


def _unknown(name: str) -> CodeError:
    return CodeError(f"{quoted(name)} is not a variable or a supported function")
