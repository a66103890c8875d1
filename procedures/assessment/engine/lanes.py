"""Arithmetic on eight numbers at once, for loops over sizes.

Those loops are too short for the compiler's own vector code, so kernels spell it out: they `load`
lanes from an array, use + - * / on them, and `store` them. The compiler fits that to any
processor, and no result depends on where an array lies in memory. A place in an array counts in C
order and is not checked: eight numbers must lie there.

Each basic function is written in NumPy, which runs when kernels are interpreted, and then for LLVM.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import float64, int64, types
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from operating_models.common.arrays import Array
from operating_models.common.compiled import inlined

LANES = 8
Lanes: TypeAlias = Array


def padded(count: int) -> int:
    """Rounded up to whole lanes."""
    return count + -count % LANES


def aligned_zeros(*shape: int) -> Array:
    """Lanes load faster if they do not straddle two lines of the processor's cache."""
    size = int(np.prod(shape))
    room = np.zeros(size + LANES)
    first = -(room.ctypes.data // room.itemsize) % LANES
    return room[first : first + size].reshape(shape)


def load(array: Array, at: int) -> Lanes:
    return array.flat[at : at + LANES]


def store(array: Array, at: int, lanes: Lanes) -> None:
    array.flat[at : at + LANES] = lanes


def repeated(value: float) -> Lanes:
    return np.full(LANES, value)


def summed(lanes: Lanes) -> float:
    total: float = lanes.sum()
    return total


def split_at(count: int, before: Lanes, after: Lanes) -> Lanes:
    """The first `count` of `before`, and the rest of `after`. The count may be any integer."""
    return np.where(np.arange(LANES) < count, before, after)


def where_positive(tested: Lanes, chosen: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(tested > 0, chosen, otherwise)


@inlined
def only_first(count: int, lanes: Lanes) -> Lanes:
    """With zeros after them."""
    return split_at(count, lanes, repeated(0.0))


@inlined
def store_first(array: Array, at: int, count: int, lanes: Lanes) -> None:
    store(array, at, lanes if count >= LANES else split_at(count, lanes, load(array, at)))


@inlined
def add_to(array: Array, at: int, lanes: Lanes) -> None:
    store(array, at, load(array, at) + lanes)


_LANES = type("LanesType", (types.Type,), {})("Lanes")
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_ARRAYS = (float64[::1], float64[:, ::1])
register_model(type(_LANES))(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))

_Emitter: TypeAlias = Callable[..., Any]


def _compiles(function: Callable[..., Any], *signatures: Any) -> Callable[[_Emitter], _Emitter]:
    """The emitter takes LLVM's builder and the arguments, with each array as its address."""

    def register(emit: _Emitter) -> _Emitter:
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            plain = [
                context.make_array(kind)(context, builder, one).data if kind in _ARRAYS else one
                for kind, one in zip(signature.args, arguments)
            ]
            result = emit(builder, *plain)
            return context.get_dummy_value() if signature.return_type == types.none else result

        infer_global(function)(type("OnLanes", (ConcreteTemplate,), {"cases": signatures}))
        for signature in signatures:
            lower_builtin(function, *signature.args)(lower)
        return emit

    return register


def _address(builder: Any, array: Any, at: Any) -> Any:
    return builder.bitcast(builder.gep(array, [at]), _VECTOR.as_pointer())


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), LANES)(order))


@_compiles(load, *(_LANES(array, int64) for array in _ARRAYS))
def _load(builder: Any, array: Any, at: Any) -> Any:
    return builder.load(_address(builder, array, at), align=8, typ=_VECTOR)


@_compiles(store, *(types.none(array, int64, _LANES) for array in _ARRAYS))
def _store(builder: Any, array: Any, at: Any, lanes: Any) -> None:
    builder.store(lanes, _address(builder, array, at), align=8)


@_compiles(repeated, _LANES(float64))
def _repeated(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    empty = ir.VectorType(value.type, LANES)(ir.Undefined)
    return _shuffled(builder, builder.insert_element(empty, value, ir.IntType(32)(0)), [0] * LANES)


@_compiles(summed, float64(_LANES))
def _summed(builder: Any, lanes: Any) -> Any:
    apart = LANES
    while apart := apart // 2:
        partners = [lane ^ apart for lane in range(LANES)]
        lanes = builder.fadd(lanes, _shuffled(builder, lanes, partners))
    return builder.extract_element(lanes, ir.IntType(32)(0))


@_compiles(split_at, _LANES(int64, _LANES, _LANES))
def _split_at(builder: Any, count: Any, before: Any, after: Any) -> Any:
    places = ir.VectorType(count.type, LANES)(list(range(LANES)))
    early = builder.icmp_signed("<", places, _repeated(builder, count))
    return builder.select(early, before, after)


@_compiles(where_positive, _LANES(_LANES, _LANES, _LANES))
def _where_positive(builder: Any, tested: Any, chosen: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", tested, _VECTOR(None)), chosen, otherwise)


def _compile_arithmetic(instruction: str, *operators: Callable[..., Any]) -> None:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        return getattr(builder, instruction)(_repeated(builder, left), _repeated(builder, right))

    signatures = _LANES(_LANES, _LANES), _LANES(_LANES, float64), _LANES(float64, _LANES)
    for one in operators:
        _compiles(one, *signatures)(emit)


_compile_arithmetic("fadd", operator.add, operator.iadd)
_compile_arithmetic("fsub", operator.sub, operator.isub)
_compile_arithmetic("fmul", operator.mul, operator.imul)
_compile_arithmetic("fdiv", operator.truediv)
