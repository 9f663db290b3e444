"""Lanes: a Numba type for eight numbers that go through the same arithmetic at once.

Code on lanes reads like code on floats, and compiles to the processor's vector instructions. No
lane affects another, so a result does not depend on what shared the register with it.
"""

import operator
from collections.abc import Callable
from math import factorial, prod
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from gpsim.core.arrays import Array

WIDTH = 8

type Lanes = Any

# Compiled functions work in arrays that Python allocated, so they need no reference counts,
# which at ten sites would cost more than the algebra.
_OPTIONS: Any = {"error_model": "numpy", "_nrt": False}
_UNWRAPPED: Any = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
entry = njit(cache=True, nogil=True, **_OPTIONS)
"""Compiles a function that Python calls. Its cache does not see edits to other files."""
inner = njit(**_UNWRAPPED)
"""Compiles a function that only compiled code calls."""
inlined = njit(forceinline=True, **_UNWRAPPED)


def plain(values: Any) -> Array:
    """The values as the one kind of array that the entries are compiled for."""
    return np.require(values, float, ["C", "W", "E"])


def lane_zeros(*shape: int) -> Array:
    """Zeros (*shape, WIDTH) that start on a cache line."""
    size = prod(shape) * WIDTH
    memory = np.zeros(size + WIDTH)
    return memory[-memory.ctypes.data // 8 % WIDTH :][:size].reshape(*shape, WIDTH)


def dealt(values: Array) -> Array:
    """Rows (..., P, k) dealt into lanes, (..., ⌈P / WIDTH⌉, k, WIDTH); zeros fill the last."""
    *batch, count, columns = values.shape
    padded = np.zeros((*batch, -(-count // WIDTH) * WIDTH, columns))
    padded[..., :count, :] = values
    return plain(padded.reshape(*batch, -1, WIDTH, columns).mT)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _view_as_lanes(_: Any, array: Any) -> Any:
    """A contiguous array (..., WIDTH) of floats, seen as an array (...) of lanes."""
    if array.layout != "C" or array.dtype != types.float64:
        return None
    seen = types.Array(_LANES, array.ndim - 1, "C", aligned=False)

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        source = context.make_array(array)(context, builder, arguments[0])
        view = context.make_array(seen)(context, builder)
        context.populate_array(
            view,
            data=builder.bitcast(source.data, view.data.type),
            shape=cgutils.unpack_tuple(builder, source.shape)[:-1],
            strides=cgutils.unpack_tuple(builder, source.strides)[:-1],
            itemsize=8 * WIDTH,
            meminfo=None,
        )
        return view._getvalue()

    return seen(array), build


as_lanes: Any = intrinsic(_view_as_lanes)


def _elementwise(emit: Callable[..., Any], widen: bool = False) -> Any:
    """A function from its LLVM instructions. It gives lanes if any argument is lanes."""

    def typed(_: Any, arguments: Any) -> Any:
        result = _LANES if widen or _LANES in arguments else types.float64

        def operand(context: Any, builder: Any, value: Any, given: Any) -> Any:
            if given == _LANES:
                return value
            value = context.cast(builder, value, given, types.float64)
            if result != _LANES:
                return value
            first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

        def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
            pairs = zip(cgutils.unpack_tuple(builder, values[0]), arguments, strict=True)
            return emit(builder, *[operand(context, builder, *pair) for pair in pairs])

        return result(arguments), build

    return intrinsic(typed)


def _library(name: str) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        full = f"llvm.{name}.{f'v{WIDTH}' if x.type == _VECTOR else ''}f64"
        kind = ir.FunctionType(x.type, [x.type])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full), [x])

    return _elementwise(emit)


def _define(instruction: str, *operators: Any) -> None:
    apply = _elementwise(lambda b, x, y: getattr(b, instruction)(x, y, flags=["contract"]))
    for each in operators:
        overload(each, jit_options=_OPTIONS | {"forceinline": True})(
            lambda x, y: (lambda x, y: apply((x, y))) if _LANES in (x, y) else None
        )


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv, operator.itruediv)


def _shift_to_exponent(builder: Any, x: Any) -> Any:
    whole: Any = ir.IntType(64)
    whole = ir.VectorType(whole, WIDTH) if x.type == _VECTOR else whole
    return builder.bitcast(builder.shl(builder.bitcast(x, whole), whole(52)), x.type)


_splat = _elementwise(lambda _, x: x, widen=True)
_sqrt, _log = _library("sqrt"), _library("log")
_if_less = _elementwise(lambda b, x, y, yes, no: b.select(b.fcmp_ordered("<", x, y), yes, no))
_multiply_add = _elementwise(
    lambda b, x, y, z: b.fadd(b.fmul(x, y, flags=["contract"]), z, flags=["contract"])
)
_low_bits_as_exponent = _elementwise(_shift_to_exponent)


@inlined
def splat(x: float) -> Lanes:
    """The number in every lane."""
    return _splat((x,))


@inlined
def sqrt(x: Lanes) -> Lanes:
    return _sqrt((x,))


@inlined
def log(x: Lanes) -> Lanes:
    return _log((x,))


@inlined
def if_less(x: Lanes, y: Lanes, yes: Lanes, no: Lanes) -> Lanes:
    return _if_less((x, y, yes, no))


_TAYLOR = tuple(1 / factorial(k) for k in range(13, -1, -1))
_LN2_HIGH, _LN2_LOW = 0.693147180369123816490, 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2**52 + 1023  # Adding it leaves a biased exponent in the lowest bits.


@njit(forceinline=True, fastmath=False, **_OPTIONS)
def exp(x: Lanes) -> Lanes:
    """eˣ for |x| ≤ 708, constant beyond, of lanes or of a float in a loop to be vectorised.

    eˣ = 2ᵏ eʳ, with k whole and |r| ≤ ln 2 / 2.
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
