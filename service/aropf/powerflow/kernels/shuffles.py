"""Moves among the lanes of a register that the compiler would not find by itself."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types

from aropf.compute.jit import intrinsic
from aropf.compute.lanes import lanes

_INDEX = ir.IntType(32)
_PAIR = ir.VectorType(ir.DoubleType(), 2)


def _lanes_type(typing: Any) -> Any:
    return typing.resolve_function_type(lanes, (types.float64,) * 4, {}).return_type


def _mask(*places: int) -> Any:
    return ir.Constant(ir.VectorType(_INDEX, 4), places)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, of: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, of.as_pointer()), [index])


def _shuffle(*places: int) -> Callable[..., Any]:
    """Of two registers, whose lanes are numbered from 0 to 7."""

    @intrinsic
    def shuffled(_: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.shuffle_vector(*arguments, _mask(*places))

        return first(first, second), generate

    return shuffled


evens, odds = _shuffle(0, 4, 2, 6), _shuffle(1, 5, 3, 7)
low_halves, high_halves = _shuffle(0, 1, 4, 5), _shuffle(2, 3, 6, 7)
crossed_halves, crossed_pairs = _shuffle(2, 3, 4, 5), _shuffle(1, 4, 3, 6)
diagonals = _shuffle(0, 4, 3, 7)


@intrinsic
def load_twice(typing: Any, array: Any, index: Any) -> Any:
    """A complex number, or the pair of doubles at 2·index, in both halves of a register."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pair = builder.load(_address(context, builder, signature, arguments, _PAIR), align=8)
        return builder.shuffle_vector(pair, pair, _mask(0, 1, 0, 1))

    return _lanes_type(typing)(array, index), generate


@intrinsic
def load_at(typing: Any, array: Any, index: Any) -> Any:
    """array[index : index + 4]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, ir.DoubleType())
        whole = context.get_value_type(signature.return_type)
        return builder.load(builder.bitcast(address, whole.as_pointer()), align=8)

    return _lanes_type(typing)(array, index), generate


@intrinsic
def any_reaches(_: Any, values: Any, bounds: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = builder.bitcast(builder.fcmp_ordered(">=", *arguments), ir.IntType(4))
        return builder.icmp_unsigned("!=", flags, flags.type(0))

    return types.boolean(values, bounds), generate
