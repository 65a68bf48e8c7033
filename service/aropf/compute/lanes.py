"""Four doubles in one vector register, as a numba type.

Left to itself the compiler does not vectorise 4×4 products well. LLVM maps these operations to
whatever the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from aropf.compute.jit import intrinsic

# For annotations: a value that exists only in compiled code.
Lanes = Any

_VECTOR = ir.VectorType(ir.DoubleType(), 4)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [index])


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array[4·index : 4·index + 4], of the array's flat data."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _lanes(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, index, _lanes), generate


@intrinsic
def lanes(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.Constant(_VECTOR, ir.Undefined)
        for place, value in enumerate(arguments):
            vector = builder.insert_element(vector, value, _INDEX(place))
        return vector

    return _lanes(*[types.float64] * 4), generate


@intrinsic
def magnitude(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function_type = ir.FunctionType(_VECTOR, [_VECTOR])
        absolute = cgutils.get_or_insert_function(builder.module, function_type, "llvm.fabs.v4f64")
        return builder.call(absolute, arguments)

    return _lanes(_lanes), generate


@intrinsic
def larger(_: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments), *arguments)

    return _lanes(_lanes, _lanes), generate


@intrinsic
def lane(_: Any, value: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(_lanes, types.intp), generate


def _define(operation: Callable[..., Any], instruction: str) -> None:
    """Lanes with lanes, or with a number that stands for four of itself."""

    @type_callable(operation)
    def result_type(_: Any) -> Any:
        return lambda left, right: (
            _lanes if left == _lanes and right in (_lanes, types.float64) else None
        )

    @lower_builtin(operation, _LanesType, _LanesType)
    @lower_builtin(operation, _LanesType, types.float64)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = arguments
        if right.type != _VECTOR:
            first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), right, _INDEX(0))
            right = builder.shuffle_vector(
                first, first, ir.Constant(ir.VectorType(_INDEX, 4), None)
            )
        return getattr(builder, instruction)(left, right, flags=["contract"])


for _operation in (operator.add, operator.iadd):
    _define(_operation, "fadd")
for _operation in (operator.sub, operator.isub):
    _define(_operation, "fsub")
_define(operator.mul, "fmul")
