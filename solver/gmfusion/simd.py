"""Vectors of eight float32 for kernels.

A node has a dozen or two candidates: too few for LLVM's loop vectoriser, whose checks and scalar
tails then take most of the time. These types and operations map straight to LLVM's portable
vector instructions, which become AVX, SSE or NEON. Vectors support `+`, `-` and `*`.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from gmfusion.jit import Floats, inline

LANES = 8

_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float32x{LANES}")


vector = VectorType()


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: VectorType) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    if context.enable_boundscheck:
        size = builder.extract_value(array.shape, 0)
        for index in (args[1], builder.add(args[1], args[1].type(LANES - 1))):
            cgutils.do_boundscheck(context, builder, index, size)
    return builder.bitcast(builder.gep(array.data, [args[1]]), _VECTOR.as_pointer())


def _shuffle(builder: Any, value: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.VectorType(_INDEX, LANES)(lanes))


def _select(comparison: str) -> Callable[..., Any]:
    """Return code that keeps `a` where it compares so to `b`, and else takes the last argument."""
    return lambda builder, a, b, *c: builder.select(
        builder.fcmp_ordered(comparison, a, b), a, (b, *c)[-1]
    )


def _is_floats(array: Any) -> bool:
    return array.dtype == types.float32 and array.ndim == 1 and array.layout == "C"


@intrinsic
def _load(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return (vector(array, types.intp), generate) if _is_floats(array) else None


@intrinsic
def _store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=4)

    return (types.void(array, types.intp, vector), generate) if _is_floats(array) else None


@intrinsic
def _gather(typing: Any, array: Any, indices: Any, first: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values, places = (
            context.make_array(signature.args[i])(context, builder, args[i]).data for i in (0, 1)
        )
        result, places = _VECTOR(ir.Undefined), builder.gep(places, [args[2]])
        for lane in map(_INDEX, range(LANES)):
            value = builder.load(builder.gep(values, [builder.load(builder.gep(places, [lane]))]))
            result = builder.insert_element(result, value, lane)
        return result

    return (vector(array, indices, types.intp), generate) if _is_floats(array) else None


@intrinsic
def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INDEX(0), _INDEX(3), _INDEX(1)])  # read, keep, data

    return types.void(array, types.intp), generate


def _operation(signature: Any, build: Callable[..., Any]) -> Any:
    """Make an intrinsic of up to three arguments from `build(builder, *arguments)`."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return build(builder, *args)

    arities = (
        lambda typing, a: (signature, generate),
        lambda typing, a, b: (signature, generate),
        lambda typing, a, b, c: (signature, generate),
    )
    return intrinsic(arities[len(signature.args) - 1])


def _splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), value, _INDEX(0))
    return _shuffle(builder, first, [0] * LANES)


def _least(builder: Any, value: Any) -> Any:
    for step in (4, 2, 1):
        partner = _shuffle(builder, value, [lane ^ step for lane in range(LANES)])
        value = _select("<")(builder, value, partner)
    return builder.extract_element(value, _INDEX(0))


def _at_most(builder: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("<=", a, b), ir.IntType(LANES))
    return builder.zext(bits, ir.IntType(64))


load: Any = _load
"""`load(array, i)`: the vector `array[i : i + LANES]`."""
store: Any = _store
"""`store(array, i, vector)`."""
gather: Any = _gather
"""`gather(array, indices, i)`: the vector `array[indices[i : i + LANES]]`."""
prefetch: Any = _prefetch
"""`prefetch(array, i)`: start to bring an entry into the cache. Any index is safe."""
splat = _operation(vector(types.float32), _splat)
"""A vector with one number in each lane."""
least = _operation(types.float32(vector), _least)
"""The smallest lane."""
minimum = _operation(vector(vector, vector), _select("<"))
"""The lesser of each lane; the second vector's where either is NaN."""
maximum = _operation(vector(vector, vector), _select(">"))
"""The greater of each lane; the second vector's where either is NaN."""
below_or = _operation(vector(vector, vector, vector), _select("<"))
"""`below_or(a, limit, b)`: `a` in the lanes where it is below `limit`, and `b` in the others."""
above_or = _operation(vector(vector, vector, vector), _select(">"))
"""`above_or(a, limit, b)`: the same, where `a` is above `limit`."""
at_most = _operation(types.int64(vector, vector), _at_most)
"""A bit for each lane in which the first vector does not exceed the second."""
lowest_bit = _operation(
    types.int64(types.int64), lambda builder, bits: builder.cttz(bits, ir.IntType(1)(0))
)
"""The position of the lowest bit that is set."""


def _define(symbols: tuple[Any, ...], instruction: str) -> None:
    for symbol in symbols:
        type_callable(symbol)(lambda _: lambda a, b: vector if a == b == vector else None)
        lower_builtin(symbol, VectorType, VectorType)(
            lambda context, builder, signature, args: getattr(builder, instruction)(*args)
        )


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul,), "fmul")


@inline
def two_least(values: Floats, start: int, stop: int) -> tuple[int, float, float]:
    """Return the place of the least of `values[start:stop]`, that value, and the next least."""
    lowest = second = splat(np.inf)
    for i in range(start, stop, LANES):
        second = minimum(second, maximum(lowest, load(values, i)))
        lowest = minimum(lowest, load(values, i))
    value = least(lowest)
    place = 0
    for i in range(stop - LANES, start - 1, -LANES):
        found = at_most(load(values, i), splat(value))
        place = i + lowest_bit(found) if found else place
    # The runner-up is the best of another lane, or the second of the winner's. A tie is both.
    winners = at_most(lowest, splat(value))
    runner_up = least(minimum(second, above_or(lowest, splat(value), splat(np.inf))))
    return place, value, value if winners & (winners - 1) else runner_up
