"""Where a formula may change too quickly for samples to show it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import combinations, islice
from typing import Any

import numpy as np
import sympy

from truncsym.base.errors import LimitError, UnsupportedError
from truncsym.formula.recipe import Recipe
from truncsym.typesetting.order import OPERATORS, distinct_parts
from truncsym.typesetting.text import operations

_MOST_PARTS = 100
_MOST_OPERATIONS = 300
_MOST_MINIMA = 100
_ZOOMS = 12
_ZOOM = np.linspace(0, 1, 33)
# The minima of these are the zeros, the minima and the maxima of a function.
_MEASURES = (np.abs, np.real, lambda values: -np.real(values))
_OPAQUE = (*OPERATORS, sympy.InverseLaplaceTransform, sympy.Derivative)


def critical_points(recipe: Recipe, variable: sympy.Symbol, grid: Any) -> Any:
    """Return the zeros and extrema, within a grid, of the formula's arguments and denominators.

    A peak such as exp(-1e12*(x - 1)**2) is invisible a step away, but its exponent is not.
    These are only places to look at, so plain floats will do.
    """
    found = [np.empty(0)]
    for part in islice(_inner_parts(recipe, variable), _MOST_PARTS):
        # SciPy lacks some functions, and floats cannot hold some numbers.
        with suppress(ArithmeticError, NameError, NotImplementedError, TypeError, ValueError):
            function = sympy.lambdify(variable, part, "scipy", dummify=True, docstring_limit=0)
            with np.errstate(all="ignore"):
                found += [_minima(function, measure, grid) for measure in _MEASURES]
    return np.unique(np.concatenate(found))


def _inner_parts(recipe: Recipe, variable: sympy.Symbol) -> Iterator[sympy.Expr]:
    """Yield each argument, base, condition and coefficient that depends on the variable alone."""
    exprs, inner = [], []
    if form := recipe.series_form():
        inner = [x for series in form[1].values() for x in (*series.coefficients, series.time)]
        exprs = [form[0], *inner]
    else:
        with suppress(LimitError, UnsupportedError):
            exprs = [recipe.expr]
    for part in distinct_parts(sympy.Tuple(*exprs)):
        if part.is_Relational:
            inner.append(part.lhs - part.rhs)
        elif isinstance(part, sympy.Min | sympy.Max):
            inner += [a - b for a, b in combinations(part.args, 2)]
        elif part.is_Function or (part.is_Pow and not (part.exp.is_Integer and 0 < part.exp < 9)):
            inner += [argument for argument in part.args if isinstance(argument, sympy.Expr)]
    for part in dict.fromkeys(inner):
        is_simple = operations(part) <= _MOST_OPERATIONS and not part.has(*_OPAQUE)
        if is_simple and part.free_symbols == {variable} and part != variable:
            yield part


def _minima(function: Callable[[Any], Any], measure: Callable[[Any], Any], grid: Any) -> Any:
    """Return the local minima of measure(function), each found by zooming in from the grid."""

    def heights(x: Any) -> Any:
        return np.nan_to_num(measure(function(x)), nan=np.inf)

    y = np.concatenate([[np.inf], heights(grid), [np.inf]])
    lowest = np.flatnonzero((y[1:-1] < y[:-2]) & (y[1:-1] <= y[2:]))[:_MOST_MINIMA]
    low, high = (grid[np.clip(lowest + side, 0, len(grid) - 1)] for side in (-1, 1))
    rows = np.arange(len(lowest))
    for _ in range(_ZOOMS):
        x = low[:, None] + (high - low)[:, None] * _ZOOM
        best = heights(x).argmin(axis=1)
        low, high = (x[rows, np.clip(best + side, 0, len(_ZOOM) - 1)] for side in (-1, 1))
    places = x[rows, best]
    margin = 1e-9 * np.diff(grid)[[0, -1]]
    return places[(places > grid[0] + margin[0]) & (places < grid[-1] - margin[1])]
