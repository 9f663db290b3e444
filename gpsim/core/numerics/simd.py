"""SIMD: a Numba type for a vector of eight numbers, whose lanes share the same arithmetic.

Code on vectors reads like code on floats, and compiles to the processor's vector instructions. No
lane affects another, so a result does not depend on what shared the register with it.
"""

import operator
from collections.abc import Callable
from functools import reduce
from math import factorial, prod
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from gpsim.core.numerics.arrays import Array
from gpsim.core.numerics.cache import cached

WIDTH = 8

type Vector = Any

# Compiled functions work in arrays that Python allocated, so they need no reference counts,
# which at ten sites would cost more than the algebra. Nor do they return arrays: Numba would turn a
# Ctrl-C that came while it wrapped one into a SystemError.
_OPTIONS: Any = {"error_model": "numpy", "_nrt": False}
_UNWRAPPED: Any = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
_ENTRY: Any = {"nogil": True, "no_cfunc_wrapper": True, **_OPTIONS}
entry = cached(njit, **_ENTRY)
"""Compiles a function that Python calls."""
reordered = cached(njit, fastmath={"reassoc", "contract"}, **_ENTRY)
"""The same, but its sums may be taken in any order, so that its loops can be vectorised."""
inner = njit(**_UNWRAPPED)
"""Compiles a function that only compiled code calls."""
inlined = njit(forceinline=True, **_UNWRAPPED)


def plain(values: Any) -> Array:
    """The values as the one kind of array that the entries are compiled for."""
    return np.require(values, float, ["C", "W", "E"])


def aligned_zeros(*shape: int) -> Array:
    """Zeros (*shape, WIDTH) that start on a cache line."""
    size = prod(shape) * WIDTH
    memory = np.zeros(size + WIDTH)
    return memory[-memory.ctypes.data // 8 % WIDTH :][:size].reshape(*shape, WIDTH)


def interleaved(values: Array) -> Array:
    """Rows (..., P, k) a row to a lane, (..., ⌈P / WIDTH⌉, k, WIDTH); zeros fill the last."""
    *batch, count, columns = values.shape
    groups = -(-count // WIDTH)
    padded = np.zeros((*batch, groups * WIDTH, columns))
    padded[..., :count, :] = values
    return plain(padded.reshape(*batch, groups, WIDTH, columns).mT)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("Vector")


_VECTOR = _VectorType()
_LLVM_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _LLVM_VECTOR)


def _vector_view(array: Any, split: bool) -> Any:
    if array.layout != "C" or array.dtype != types.float64:
        return None
    seen = types.Array(_VECTOR, array.ndim - 1 + split, "C", aligned=False)

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        source = context.make_array(array)(context, builder, arguments[0])
        *shape, last = cgutils.unpack_tuple(builder, source.shape)
        strides = cgutils.unpack_tuple(builder, source.strides)[:-1]
        view = context.make_array(seen)(context, builder)
        context.populate_array(
            view,
            data=builder.bitcast(source.data, view.data.type),
            shape=shape + [builder.sdiv(last, last.type(WIDTH))] * split,
            strides=strides + [last.type(8 * WIDTH)] * split,
            itemsize=8 * WIDTH,
            meminfo=None,
        )
        return view._getvalue()

    return seen(array), build


as_vectors: Any = intrinsic(lambda _, array: _vector_view(array, False))
"""A contiguous array (..., WIDTH) of floats, seen as an array (...) of vectors."""
in_lanes: Any = intrinsic(lambda _, array: _vector_view(array, True))
"""A contiguous array (..., k · WIDTH) of floats, seen as an array (..., k) of vectors."""


def _add_lanes(_: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        lanes = [builder.extract_element(arguments[0], ir.IntType(32)(k)) for k in range(WIDTH)]
        return reduce(builder.fadd, lanes)

    return types.float64(vector), build


lane_sum: Any = intrinsic(_add_lanes)
"""The sum of a vector's lanes."""


def _keep_compact(_: Any) -> Any:
    def build(context: Any, builder: Any, *_: Any) -> Any:
        builder.function.attributes.update({"noinline", "optsize"})
        return context.get_dummy_value()

    return types.none(), build


compact: Any = intrinsic(_keep_compact)
"""Keeps the function that calls it whole and its loops rolled, which is far quicker to compile.

Numba optimises a function's code anew within every function that leads to it.
"""


def _operands(context: Any, builder: Any, values: Any, kinds: Any, result: Any) -> list[Any]:
    """The values as floats or, if the result is a vector, as vectors."""

    def operand(value: Any, given: Any) -> Any:
        if given == _VECTOR:
            return value
        value = context.cast(builder, value, given, types.float64)
        if result != _VECTOR:
            return value
        first = builder.insert_element(_LLVM_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

    return [operand(*pair) for pair in zip(values, kinds, strict=True)]


def _elementwise(emit: Callable[..., Any], widen: bool = False) -> Any:
    """A function from its LLVM instructions. It gives a vector if any argument is one."""

    def typed(_: Any, arguments: Any) -> Any:
        result = _VECTOR if widen or _VECTOR in arguments else types.float64

        def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
            values = cgutils.unpack_tuple(builder, values[0])
            return emit(builder, *_operands(context, builder, values, arguments, result))

        return result(arguments), build

    return intrinsic(typed)


def _library(name: str) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        full = f"llvm.{name}.{f'v{WIDTH}' if x.type == _LLVM_VECTOR else ''}f64"
        kind = ir.FunctionType(x.type, [x.type])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full), [x])

    return _elementwise(emit)


def _define(instruction: str, *operators: Any) -> None:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _operands(context, builder, values, signature.args, _VECTOR)
        return getattr(builder, instruction)(*operands, flags=["contract"])

    for each in operators:
        type_callable(each)(lambda _: lambda x, y: _VECTOR if _VECTOR in (x, y) else None)
        for kinds in ((_VECTOR, _VECTOR), (_VECTOR, types.Number), (types.Number, _VECTOR)):
            lower_builtin(each, *kinds)(build)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv, operator.itruediv)


def _shift_to_exponent(builder: Any, x: Any) -> Any:
    integer: Any = ir.IntType(64)
    integer = ir.VectorType(integer, WIDTH) if x.type == _LLVM_VECTOR else integer
    return builder.bitcast(builder.shl(builder.bitcast(x, integer), integer(52)), x.type)


_splat = _elementwise(lambda _, x: x, widen=True)
_sqrt, _log = _library("sqrt"), _library("log")
_if_less = _elementwise(lambda b, x, y, yes, no: b.select(b.fcmp_ordered("<", x, y), yes, no))
_multiply_add = _elementwise(
    lambda b, x, y, z: b.fadd(b.fmul(x, y, flags=["contract"]), z, flags=["contract"])
)
_low_bits_as_exponent = _elementwise(_shift_to_exponent)


@inlined
def splat(x: float) -> Vector:
    """The number in every lane."""
    return _splat((x,))


@inlined
def sqrt(x: Vector) -> Vector:
    return _sqrt((x,))


@inlined
def log(x: Vector) -> Vector:
    return _log((x,))


@inlined
def if_less(x: Vector, y: Vector, yes: Vector, no: Vector) -> Vector:
    return _if_less((x, y, yes, no))


_TAYLOR = tuple(1 / factorial(k) for k in range(13, -1, -1))
_LN2_HIGH, _LN2_LOW = 0.693147180369123816490, 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2**52 + 1023  # Adding it leaves a biased exponent in the lowest bits.


@njit(forceinline=True, fastmath=False, **_OPTIONS)
def exp(x: Vector) -> Vector:
    """eˣ for |x| ≤ 708, constant beyond, of a vector or of a float in a loop to be vectorised.

    eˣ = 2ᵏ eʳ, with k an integer and |r| ≤ ln 2 / 2.
    """
    held = _if_less((x, -708.0, -708.0, _if_less((708.0, x, 708.0, x))))
    rounded = _multiply_add((held, 1 / (_LN2_HIGH + _LN2_LOW), _ROUNDER))
    k = rounded - _ROUNDER
    r = _multiply_add((k, -_LN2_LOW, _multiply_add((k, -_LN2_HIGH, held))))
    series = _multiply_add((r, _TAYLOR[0], _TAYLOR[1]))
    for coefficient in _TAYLOR[2:]:
        series = _multiply_add((series, r, coefficient))
    return series * _low_bits_as_exponent((rounded,))


@inlined
def four_dots(rows: Array, first: int, vector: Array, start: int, stop: int) -> Any:
    """Σₖ rows[i, k] · vector[k] over start ≤ k < stop, for the four rows from `first`.

    Four at a time share each load of the vector, and do not wait for one another's sums.
    """
    a, b, c, d = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    for k in range(max(start, 0), stop):  # `max` spares each index its test for being negative.
        a += rows[first, k] * vector[k]
        b += rows[first + 1, k] * vector[k]
        c += rows[first + 2, k] * vector[k]
        d += rows[first + 3, k] * vector[k]
    return a, b, c, d
