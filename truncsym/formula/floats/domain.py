"""Check whole arrays against a scope's conditions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy

from truncsym.base.errors import InputError, UnsupportedError
from truncsym.expressions.guarded import decimal, substitute
from truncsym.formula.floats.floating import conditions_on, has_edge
from truncsym.formula.scope import Condition, Scope, as_typed
from truncsym.numerics.floats.bounds import Compiler
from truncsym.numerics.floats.running import (
    CHUNK,
    Array,
    Columns,
    Machine,
    as_points,
    chunks,
    length,
    select,
)


def exact(number: Array) -> sympy.Expr:
    """Return a float as `Formula.evaluate` reads it: the shortest decimal that rounds to it."""
    return decimal(repr(float(number)))


def in_format(columns: Columns, dtype: type) -> Columns:
    """Return the floats of `dtype` that are nearest to the decimals of `exact`."""
    if dtype is np.float64:
        return columns
    texts = (repr(np.ravel(column).tolist())[1:-1] for column in columns)
    arrays: Columns = [np.fromstring(text, dtype, sep=",") for text in texts]
    return [a if np.ndim(column) else a[0] for a, column in zip(arrays, columns, strict=True)]


def checked_edges(scope: Scope, symbols: Sequence[sympy.Symbol], columns: Columns) -> Array:
    """Return where elements are on the edge of the domain, or raise if one is outside it."""
    edges = np.False_
    for condition in conditions_on(scope, symbols):
        own = [i for i, symbol in enumerate(symbols) if symbol in condition.expr.free_symbols]
        names, values = [symbols[i] for i in own], [columns[i] for i in own]
        inside, at_zero = _screened(condition, names, values)
        if inside.all():
            continue
        doubtful = ~(inside | at_zero) if condition.kind == "nonnegative" else ~inside
        if doubtful.any():
            _check_exactly(condition, names, select(values, doubtful))
        if has_edge(condition):
            edges = edges | ~inside
    return edges


def _screened(
    condition: Condition, symbols: Sequence[sympy.Symbol], columns: Columns
) -> tuple[Array, Array]:
    """Return where floats show that a condition holds strictly, and where its value is zero."""
    if condition.expr.is_Symbol:
        value, error = columns[0], 0.0
        if condition.kind in ("nonnegative", "positive") and value.min() > 0:
            return np.True_, np.False_
    else:
        value, error = _estimate(condition.expr, symbols, columns)
    if condition.kind == "real":
        return np.isfinite(value + error), np.False_
    if condition.kind == "integer":
        return (value == np.round(value)) & (error == 0), np.False_
    return value > error, (value == 0) & (error < np.finfo(float).tiny)


def _estimate(expr: sympy.Expr, symbols: Sequence[sympy.Symbol], columns: Columns) -> Array:
    count = length(columns)
    result = np.full((2, count), np.nan)
    varying = [symbol for symbol, column in zip(symbols, columns, strict=True) if column.ndim]
    try:
        compiler = Compiler(symbols, varying=varying).rounding(symbols)
        bounded = compiler(expr)
    except UnsupportedError:
        return result
    outputs = [bounded.value, bounded.error * compiler.program.unit]
    machine = Machine(outputs, columns, np.float64, min(count, CHUNK))
    for chunk in chunks(count, CHUNK):
        result[0, chunk], result[1, chunk] = machine(chunk)
    return result


def _check_exactly(condition: Condition, symbols: Sequence[sympy.Symbol], columns: Columns) -> None:
    points = as_points(columns)
    for point in np.unique(points[~np.isnan(points).any(axis=1)], axis=0):
        value = substitute(condition.expr, dict(zip(symbols, map(exact, point), strict=True)))
        # An infinite argument asks for a limit, which has its own checks.
        if np.isfinite(point).all():
            with as_typed({exact(x): repr(float(x)).removesuffix(".0") for x in point}):
                replace(condition, expr=value).check()
        elif value.is_extended_negative and condition.kind in ("nonnegative", "positive"):
            raise InputError(f"{condition.meaning} must not be negative, but it is {value}.")
