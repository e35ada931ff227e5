"""SIMD lanes: eight numbers that compiled code treats as one, in the processor's vector registers.

Numba vectorises long loops well. Ours are a few dozen numbers long, and it would spend most of its time entering and
leaving them. The Python body of each function here says what its compiled form does. Lanes also take +, - and * with
each other. A matrix must be C-contiguous float64, and no index is checked.
"""

import inspect
import operator
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numba
import numba.extending
import numpy as np
from llvmlite import ir

from kalmotion.core.arrays import Floats
from kalmotion.numerics.kalman.compilation import key_cache_on_sources

WIDTH = 8
Lanes: TypeAlias = Floats

# Reordering sums lets the loops vectorise; NaN and infinity keep their meaning.
_FASTMATH = {"reassoc", "contract"}
inlined = numba.njit(fastmath=_FASTMATH, error_model="numpy", forceinline=True)

_Function = TypeVar("_Function", bound=Callable[..., Any])
_numba: Any = numba  # its extension API has no annotations
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_PICKS = ir.VectorType(ir.IntType(32), WIDTH)  # the mask of a shuffle
_LanesType = type("_LanesType", (_numba.types.Type,), {"__module__": __name__})
_LANES = _LanesType("Lanes")
_NUMBER, _INDEX, _NOTHING = numba.float64, numba.int64, _numba.types.none
_MATRIX = _numba.types.Array(numba.float64, 2, "C")
_numba.extending.register_model(_LanesType)(lambda *of: _numba.extending.models.PrimitiveModel(*of, _VECTOR))


def compiled(function: _Function) -> _Function:
    """Return a kernel that is compiled at its first call, and cached until it or a module that it imports is edited."""
    kernel: _Function = _numba.njit(cache=True, fastmath=_FASTMATH, error_model="numpy")(function)
    key_cache_on_sources(kernel)
    return kernel


def _compiled_as(signature: Any, emit: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """`emit` writes a function's LLVM code, from the context, the builder and the arguments."""

    def register(function: _Function) -> _Function:
        def typer(*given: Any) -> Any:
            kinds = tuple(_INDEX if isinstance(each, _numba.types.Integer) else each for each in given)
            return signature if kinds == signature.args else None

        def lower(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            made = emit(context, builder, *arguments)
            return context.get_dummy_value() if signature.return_type == _NOTHING else made

        typer.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
        _numba.extending.type_callable(function)(lambda _: typer)
        _numba.extending.lower_builtin(function, *signature.args)(lower)
        return function

    return register


def _address(context: Any, builder: Any, matrix: Any, row: Any, column: Any) -> Any:
    fields = context.make_array(_MATRIX)(context, builder, matrix)
    offset = builder.add(builder.mul(row, builder.extract_value(fields.shape, 1)), column)
    return builder.bitcast(builder.gep(fields.data, [offset], inbounds=True), _VECTOR.as_pointer())


def _emit_load(context: Any, builder: Any, *place: Any) -> Any:
    return builder.load(_address(context, builder, *place), align=8)


def _emit_store(context: Any, builder: Any, matrix: Any, row: Any, column: Any, lanes: Any) -> None:
    builder.store(lanes, _address(context, builder, matrix, row, column), align=8)


def _emit_broadcast(_: Any, builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), number, _PICKS.element(0))
    return builder.shuffle_vector(first, first, _PICKS(None))


def _emit_larger(_: Any, builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _emit_transpose(context: Any, builder: Any, source: Any, row: Any, column: Any, target: Any) -> None:
    """Swap the off-diagonal blocks of each 2 x 2, 4 x 4 and 8 x 8 tile."""
    rows = [_emit_load(context, builder, source, builder.add(row, row.type(at)), column) for at in range(WIDTH)]
    for bit in (1, 2, 4):
        picks = [_PICKS([(at & ~bit) + side + (WIDTH if at & bit else 0) for at in range(WIDTH)]) for side in (0, bit)]
        rows = [
            builder.shuffle_vector(rows[at & ~bit], rows[at | bit], picks[(at & bit) // bit]) for at in range(WIDTH)
        ]
    for at, lanes in enumerate(rows):
        _emit_store(context, builder, target, builder.add(column, column.type(at)), row, lanes)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda _, builder, left, right: getattr(builder, instruction)(left, right, flags=["contract"])


for _operator in (operator.add, operator.sub, operator.mul):
    _compiled_as(_LANES(_LANES, _LANES), _arithmetic(f"f{_operator.__name__}"))(_operator)


@_compiled_as(_LANES(_MATRIX, _INDEX, _INDEX), _emit_load)
def load(matrix: Floats, row: int, column: int) -> Lanes:
    """Return the lanes of a row that start at `column`."""
    return matrix[row, column : column + WIDTH].copy()


@_compiled_as(_NOTHING(_MATRIX, _INDEX, _INDEX, _LANES), _emit_store)
def store(matrix: Floats, row: int, column: int, lanes: Lanes) -> None:
    """Write lanes into a row, from `column` on."""
    matrix[row, column : column + WIDTH] = lanes


@_compiled_as(_LANES(_NUMBER), _emit_broadcast)
def broadcast(number: float) -> Lanes:
    """Return lanes that all hold `number`."""
    return np.full(WIDTH, number)


@_compiled_as(_LANES(_LANES, _LANES), _emit_larger)
def larger(left: Lanes, right: Lanes) -> Lanes:
    """Return the larger of each pair of lanes."""
    return np.where(left > right, left, right)


@_compiled_as(_NOTHING(_MATRIX, _INDEX, _INDEX, _MATRIX), _emit_transpose)
def transpose_tile(source: Floats, row: int, column: int, target: Floats) -> None:
    """Write the transpose of one square tile of `source` to its mirrored place in `target`."""
    target[column : column + WIDTH, row : row + WIDTH] = source[row : row + WIDTH, column : column + WIDTH].T


def padded(array: Floats, axes: int = 1) -> Floats:
    """Return a copy whose last `axes` are filled with zeros to whole lanes."""
    shape = array.shape[: array.ndim - axes] + tuple(-(-size // WIDTH) * WIDTH for size in array.shape[-axes:])
    made = np.zeros(shape)
    made[tuple(map(slice, array.shape))] = array
    return made


@compiled
def aligned(rows: int, columns: int) -> Floats:
    """Return zeros that start on a cache line, so that no lanes straddle two."""
    room = np.zeros(rows * columns + WIDTH)
    skip = -(np.int64(room.ctypes.data) // room.itemsize) % WIDTH
    return room[skip : skip + rows * columns].reshape(rows, columns)
