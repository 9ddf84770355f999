"""A number for each of several runs at once, which compiled code holds in the processor's vector registers.

Every operation works lane by lane, so a run's result never depends on the runs beside it. An array in lanes has
a last axis of length `LANES`: `get` and `put` read and write the whole of that axis.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

LANES = 8
MILD = 0.4  # the most mortality in a month that `mean_survival` takes
# These functions allocate nothing, so numba's runtime is turned off for them (_nrt). It would otherwise count
# references to every array of every tuple at every call, and threads would queue for those counters.
# There is no fastmath: with it, the last digits depend on how each process happened to compile the code.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
compiled: Any = njit(cache=True, nogil=True, **_OPTIONS)
# For a function that is called at every place: a call would copy each field of each array that it takes.
inlined: Any = njit(inline="always", **_OPTIONS)
_FLOATS, _INTS, _SHORTS = (ir.VectorType(kind, LANES) for kind in (ir.DoubleType(), ir.IntType(64), ir.IntType(32)))
_CACHE_LINE = 64
_intrinsic: Any = intrinsic


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """Lanes as they are, or a number in every lane."""
    if kind == _lanes:
        return value
    one = builder.insert_element(_FLOATS(ir.Undefined), context.cast(builder, value, kind, types.float64), _at(0))
    return builder.shuffle_vector(one, one, _SHORTS(None))


def _at(lane: int) -> Any:
    return ir.IntType(32)(lane)


def _arithmetic(function: Callable[..., Any], instruction: str) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pair = (_vector(context, builder, *operand) for operand in zip(values, signature.args, strict=True))
        return getattr(builder, instruction)(*pair)

    type_callable(function)(lambda _: lambda left, right: _lanes if _lanes in (left, right) else None)
    for pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(function, *pair)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _arithmetic(getattr(operator, _name), _instruction)
    _arithmetic(getattr(operator, f"i{_name}"), _instruction)


def _pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, index = signature.args[:2]
    given = cgutils.unpack_tuple(builder, values[1])
    steps = [
        context.cast(builder, value, index_type, types.intp) for value, index_type in zip(given, index, strict=True)
    ]
    array = context.make_array(kind)(context, builder, values[0])
    offset = context.get_constant(types.intp, 0)
    for step, length in zip(steps, cgutils.unpack_tuple(builder, array.shape), strict=False):
        offset = builder.add(builder.mul(offset, length), step)
    return builder.gep(builder.bitcast(array.data, _FLOATS.as_pointer()), [offset], source_etype=_FLOATS)


def _fits(array: Any, index: Any) -> bool:
    return bool(array.layout == "C" and array.dtype == types.float64 and array.ndim == len(index) + 1)


@_intrinsic
def get(_: Any, array: Any, index: Any) -> Any:
    """``array[*index, :]``."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, values), align=8, typ=_FLOATS)

    return (_lanes(array, index), lower) if _fits(array, index) else None


@_intrinsic
def put(_: Any, array: Any, index: Any, value: Any) -> Any:
    """``array[*index, :] = value``."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stored = _vector(context, builder, values[2], signature.args[2])
        builder.store(stored, _pointer(context, builder, signature, values), align=8)

    return (types.void(array, index, value), lower) if _fits(array, index) else None


@_intrinsic
def add(_: Any, array: Any, index: Any, value: Any) -> Any:
    """``array[*index, :] += value``."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _pointer(context, builder, signature, values)
        builder.store(builder.fadd(builder.load(pointer, align=8, typ=_FLOATS), values[2]), pointer, align=8)

    return (types.void(array, index, _lanes), lower) if _fits(array, index) else None


@_intrinsic
def zeros(_: Any) -> Any:
    """Zero in every lane."""
    return _lanes(), lambda *_: _FLOATS(None)


@_intrinsic
def if_positive(_: Any, test: Any, then: Any, otherwise: Any) -> Any:
    """`then` where `test` is above zero, and `otherwise` elsewhere."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        test, then, otherwise = (
            _vector(context, builder, *operand) for operand in zip(values, signature.args, strict=True)
        )
        return builder.select(builder.fcmp_ordered(">", test, _FLOATS(None)), then, otherwise)

    return _lanes(test, then, otherwise), lower


@_intrinsic
def any_positive(_: Any, test: Any) -> Any:
    """Whether any lane is above zero. It may only choose between ways that give each lane the same digits."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = builder.bitcast(builder.fcmp_ordered(">", values[0], _FLOATS(None)), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", flags, flags.type(0))

    return types.boolean(_lanes), lower


def _multiply_add(builder: Any, first: Any, second: Any, addend: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS] * 3)
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f64")
    return builder.call(function, [first, second, addend])


@_intrinsic
def multiply_add(_: Any, first: Any, second: Any, addend: Any) -> Any:
    """``first * second + addend``, in one instruction where the processor has it."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = (_vector(context, builder, *operand) for operand in zip(values, signature.args, strict=True))
        return _multiply_add(builder, *operands)

    return _lanes(first, second, addend), lower


def _series(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """A polynomial, lowest power first, by Estrin's scheme, whose steps do not wait for each other."""
    terms = [_FLOATS(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = [_multiply_add(builder, high, x, low) for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms, x = pairs + terms[2 * len(pairs) :], builder.fmul(x, x)
    return terms[0]


@_intrinsic
def exp(_: Any, x: Any) -> Any:
    """The exponential, to a relative 1e-13, of a value that is taken to be at least −700 and is under 700."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        x = builder.select(builder.fcmp_ordered("<", values[0], _FLOATS(-700.0)), _FLOATS(-700.0), values[0])
        # Adding 1.5 × 2⁵² rounds to a whole number of halvings, and leaves that number in the lowest bits.
        rounder = _FLOATS(1.5 * 2.0**52)
        shifted = builder.fadd(builder.fmul(x, _FLOATS(1 / math.log(2))), rounder)
        rest = builder.fsub(x, builder.fmul(builder.fsub(shifted, rounder), _FLOATS(math.log(2))))
        power = builder.shl(builder.add(builder.bitcast(shifted, _INTS), _INTS(1023)), _INTS(52))
        series = _series(builder, rest, [1 / math.factorial(n) for n in range(12)])
        return builder.fmul(series, builder.bitcast(power, _FLOATS))

    return _lanes(_lanes), lower


@_intrinsic
def mean_survival(_: Any, mortality: Any) -> Any:
    """``(1 − exp(−mortality)) ÷ mortality``, to 1e-12 from zero up to `MILD`, with no division."""
    curve = np.polynomial.Chebyshev.interpolate(lambda z: -np.expm1(-z) / z, 7, (0, MILD))
    coefficients = curve.convert(kind=np.polynomial.Polynomial).coef.astype(float).tolist()
    return _lanes(_lanes), lambda _, builder, __, values: _series(builder, values[0], coefficients)


@_intrinsic
def log(_: Any, x: Any) -> Any:
    """The logarithm of a positive value, to 1e-13."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], _INTS)
        halvings = builder.ashr(builder.sub(bits, _INTS(int(np.sqrt(0.5).view(np.int64)))), _INTS(52))
        near_one = builder.bitcast(builder.sub(bits, builder.shl(halvings, _INTS(52))), _FLOATS)
        z = builder.fdiv(builder.fsub(near_one, _FLOATS(1.0)), builder.fadd(near_one, _FLOATS(1.0)))
        series = builder.fmul(z, _series(builder, builder.fmul(z, z), [2 / (2 * n + 1) for n in range(8)]))
        whole = builder.sitofp(builder.trunc(halvings, _SHORTS), _FLOATS)
        return builder.fadd(series, builder.fmul(whole, _FLOATS(math.log(2))))

    return _lanes(_lanes), lower


def empty_lanes(*shape: int) -> NDArray[np.float64]:
    """Zeros in lanes, each set of which lies in one line of the processor's cache."""
    size = math.prod(shape) * LANES
    buffer = np.zeros(size + _CACHE_LINE // 8)
    return buffer[-buffer.ctypes.data % _CACHE_LINE // 8 :][:size].reshape(*shape, LANES)


def in_lanes(array: NDArray[np.float64], rows: NDArray[np.int64]) -> NDArray[np.float64]:
    """One of the array's rows for each lane."""
    gathered = empty_lanes(*array.shape[1:])
    if rows.min() == rows.max():
        gathered[:] = array[rows[0]][..., None]
    else:
        gathered[:] = np.moveaxis(array[rows], 0, -1)
    return gathered


def lane_groups(count: int) -> NDArray[np.int64]:
    """The numbers up to `count` in rows of `LANES`, the last one repeated to fill its row."""
    return np.minimum(np.arange(-(-count // LANES) * LANES), count - 1).reshape(-1, LANES)
