"""Run a program on NumPy arrays, in chunks that stay in the processor's cache."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from importlib import import_module
from typing import Any

import numpy as np

from truncsym.numerics.floats.program import Instruction, floats_of, needed

Array = Any
Columns = Sequence[Array]
"""One argument each: a single number, or a flat array. The arrays have one length."""

CHUNK = 8192

_IN_NUMPY = {"sub": "subtract", "mul": "multiply", "div": "divide", "neg": "negative"}
_IN_NUMPY |= {"pow": "power", "max": "maximum", "min": "minimum"}


def _ufunc(operation: str) -> Callable[..., Array]:
    if floats := floats_of(operation):
        return getattr(import_module("scipy.special") if floats.is_special else np, floats.ufunc)
    return getattr(np, _IN_NUMPY.get(operation, operation))


def length(columns: Columns) -> int:
    """Return the length of the arrays, or 1 if all the arguments are single numbers."""
    return max((len(column) for column in columns if np.ndim(column)), default=1)


def select(columns: Columns, chosen: Array) -> Columns:
    """Return some elements of each array; single numbers stay as they are."""
    return [column[chosen] if np.ndim(column) else column for column in columns]


def as_points(columns: Columns) -> Array:
    """Return a table with a row for each element."""
    return np.column_stack(np.broadcast_arrays(*columns)) if columns else np.empty((1, 0))


def chunks(count: int, size: int) -> Iterator[slice]:
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def _number(value: Fraction, dtype: type) -> Array:
    nearest = float(value)
    return dtype(nearest) + dtype(float(value - Fraction(nearest)))


class Machine:
    """A program bound to its arguments: scalars are computed once, and arrays get buffers.

    Floating-point exceptions follow the caller's `numpy.errstate`.
    """

    def __init__(
        self, outputs: Sequence[Instruction], columns: Columns, dtype: type, size: int
    ) -> None:
        steps = needed(outputs)
        last_use = {operand: step for step in steps for operand in step.operands}
        limits: Any = np.finfo(dtype)
        formats = {"unit": limits.eps / 2, "tiny": limits.tiny}
        self._size = size
        self._inputs: list[tuple[Array, Array]] = []
        self._calls: list[tuple[Callable[..., Array], Columns, Array]] = []
        places: dict[Instruction, Array] = {}
        free: list[Array] = []
        for step in steps:
            operands = [places[operand] for operand in step.operands]
            datum: Any = step.datum
            if step.varies:
                done = (s for s in set(step.operands) if s.varies and last_use[s] is step)
                free += [places[s] for s in done if s not in outputs]
                place = free.pop() if free and operands else np.empty(size, dtype)
                if operands:
                    self._calls.append((_ufunc(step.operation), operands, place))
                else:
                    self._inputs.append((place, columns[datum]))
            elif operands:
                place = _ufunc(step.operation)(*operands)
            elif step.operation == "input":
                place = dtype(columns[datum])
            else:
                place = formats[datum] if step.operation == "format" else _number(datum, dtype)
            places[step] = np.asarray(place)
        self._outputs = [places[step] for step in outputs]

    def __call__(self, chunk: slice) -> Columns:
        """Return the outputs for a chunk. The next call writes over them."""
        count = chunk.stop - chunk.start
        for place, column in self._inputs:
            place[:count] = column[chunk]
            if count < self._size:
                place[count:] = place[0]
        for function, operands, place in self._calls:
            function(*operands, out=place)
        return select(self._outputs, slice(count))


def run(outputs: Sequence[Instruction], columns: Columns, dtype: type = np.float64) -> Columns:
    """Return the outputs for columns that are short enough to take at once."""
    count = length(columns)
    return Machine(outputs, columns, dtype, count)(slice(0, count))


def is_trusted(value: Array, error: Array, tolerance: float) -> Array:
    """Tell where a value is within the tolerance, or is surely below the normal doubles."""
    unit = np.finfo(value.dtype).eps / 2
    trusted = error * (unit / tolerance) < abs(value)
    if not trusted.all():
        trusted |= abs(value) + error * unit < np.finfo(np.float64).tiny
    return trusted
