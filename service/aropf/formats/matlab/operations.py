"""The operators and functions of the subset. Each pays the budget before it makes an array."""

from collections.abc import Callable
from functools import partial
from math import floor, inf, isfinite, nan, pi

import numpy as np

from aropf.formats.matlab.values import (
    Budget,
    CodeError,
    Opaque,
    Value,
    any_array,
    flags,
    is_empty,
    numbers,
    one_number,
    scalar,
    size_text,
)

_ELEMENTWISE: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": np.power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "~=": np.not_equal,
    "&": np.logical_and,
    "|": np.logical_or,
    "prefix +": np.positive,
    "prefix -": np.negative,
    "prefix ~": np.logical_not,
}


def operate(budget: Budget, symbol: str, *operands: Value) -> Value:
    if symbol.endswith("'"):
        if not isinstance(operands[0], np.ndarray):
            raise CodeError("only an array can be transposed")
        return operands[0].T
    if symbol == ":":
        return _range(budget, *map(one_number, operands))
    if symbol in ("*", "/", "^"):
        return _matrix_operation(budget, symbol, *map(numbers, operands))
    convert = flags if symbol[-1] in "&|~" else numbers
    return _elementwise(_ELEMENTWISE[symbol], budget, *map(convert, operands))


def _elementwise(function: Callable[..., np.ndarray], budget: Budget, *values: Value) -> Value:
    arrays = [numbers(value) for value in values]
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        raise CodeError(f"the sizes {' and '.join(map(size_text, arrays))} do not agree") from None
    budget.spend(*shape)
    # MATLAB would go on with a complex number or NaN, and no network comes of either.
    try:
        with np.errstate(all="ignore", invalid="raise"):
            return function(*arrays)
    except FloatingPointError:
        raise CodeError("the result is not a real number") from None


def _matrix_operation(budget: Budget, symbol: str, left: np.ndarray, right: np.ndarray) -> Value:
    by_element = {
        "*": left.size == 1 or right.size == 1,
        "/": right.size == 1,
        "^": left.size == right.size == 1,
    }
    if by_element[symbol]:
        return _elementwise(_ELEMENTWISE[f".{symbol}"], budget, left, right)
    if symbol != "*" or left.shape[1] != right.shape[0]:
        sizes = f"{size_text(left)} {symbol} {size_text(right)}"
        raise CodeError(f"{sizes} is not supported: for element by element, write .{symbol}")
    budget.spend(*left.shape, right.shape[1])
    with np.errstate(all="ignore"):
        return left @ right


def _range(budget: Budget, start: float, *rest: float) -> Value:
    step, stop = rest if len(rest) == 2 else (1.0, *rest)
    steps = (stop - start) / step if step else -1.0
    if not isfinite(steps + step):
        raise CodeError("a range needs finite numbers")
    # The end counts when only rounding puts it out of reach, as in 0:0.1:0.3.
    count = max(floor(steps + 1e-10) + 1, 0)
    budget.spend(count)
    return start + step * np.arange(count, dtype=float)[np.newaxis]


def _shape(sizes: tuple[Value, ...]) -> tuple[int, int]:
    if len(sizes) == 1 and numbers(sizes[0]).size == 2:
        lengths = numbers(sizes[0]).ravel().tolist()
    else:
        lengths = [one_number(size) for size in sizes] or [1.0]
    if not all(length.is_integer() for length in lengths):
        raise CodeError("a size must be a whole number")
    return max(int(lengths[0]), 0), max(int(lengths[-1]), 0)


def _filled(fill: float | bool | str, budget: Budget, *sizes: Value) -> Value:
    shape = _shape(sizes)
    budget.spend(*shape)
    return np.full(shape, fill, dtype=object if isinstance(fill, str) else None)


def _repmat(budget: Budget, value: Value, *sizes: Value) -> Value:
    tile, (down, across) = any_array(value), _shape(sizes)
    budget.spend(*tile.shape, down, across)
    return np.tile(tile, (down, across))


def _size(budget: Budget, value: Value, axis: Value | None = None) -> Value:
    shape = any_array(value).shape
    if axis is None:
        return np.array([shape], dtype=float)
    return scalar(dict(enumerate(shape, 1)).get(int(_shape((axis,))[0]), 1))


def _find(budget: Budget, value: Value) -> Value:
    array = numbers(value)
    budget.spend(*array.shape)
    found = np.flatnonzero(array.ravel(order="F"))[np.newaxis] + 1.0
    return found if len(array) == 1 else found.T


_OF_EACH_ELEMENT: dict[str, Callable[..., np.ndarray]] = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sqrt", "exp", "log", "abs")},
    **{name: getattr(np, f"arc{name[1:]}") for name in ("asin", "acos", "atan")},
    "floor": np.floor,
    "ceil": np.ceil,
    "round": lambda values: np.trunc(values + np.copysign(0.5, values)),
    "isinf": np.isinf,
    "isnan": np.isnan,
}
_FILLS: dict[str, float | bool | str] = {
    "zeros": 0.0,
    "ones": 1.0,
    "pi": pi,
    "true": True,
    "false": False,
    "cell": "",
    "Inf": inf,
    "inf": inf,
    "NaN": nan,
    "nan": nan,
}
# Each function, with the numbers of arguments that it takes.
_FUNCTIONS: dict[str, tuple[Callable[..., Value], tuple[int, ...]]] = {
    **{name: (partial(_elementwise, each), (1,)) for name, each in _OF_EACH_ELEMENT.items()},
    **{name: (partial(_filled, fill), (0, 1, 2)) for name, fill in _FILLS.items()},
    "min": (partial(_elementwise, np.fmin), (2,)),
    "max": (partial(_elementwise, np.fmax), (2,)),
    "mod": (partial(_elementwise, np.mod), (2,)),
    "repmat": (_repmat, (2, 3)),
    "find": (_find, (1,)),
    "size": (_size, (1, 2)),
    "numel": (lambda _, value: scalar(any_array(value).size), (1,)),
    "length": (
        lambda _, value: scalar(min(max(any_array(value).shape), any_array(value).size)),
        (1,),
    ),
    "isempty": (lambda _, value: np.array([[is_empty(value)]]), (1,)),
    "struct": (lambda _: {}, (0,)),
    # MATPOWER saves user constraints this way. They are only named in a warning.
    "sparse": (lambda *_: Opaque(), (1, 2, 3, 5, 6)),
}
FUNCTION_NAMES = frozenset(_FUNCTIONS)


def call(budget: Budget, name: str, arguments: list[Value]) -> Value:
    function, counts = _FUNCTIONS[name]
    if len(arguments) not in counts:
        raise CodeError(f"{name} with {len(arguments)} arguments is not supported")
    return function(budget, *arguments)
