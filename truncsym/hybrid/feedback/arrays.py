"""NumPy functions for which one solution serves all the times, or all the positions."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import sympy

from truncsym.base.errors import UndefinedError
from truncsym.base.progress import tracked
from truncsym.formula.floats.arrays import numpy_function
from truncsym.formula.floats.domain import exact
from truncsym.formula.recipe import Plain, Recipe
from truncsym.formula.scope import Scope, Values
from truncsym.hybrid.feedback.coefficients import Array

_DIGITS = 12


def in_time(
    recipe: Recipe, time: sympy.Expr, symbols: Sequence[sympy.Symbol]
) -> Callable[..., Array]:
    """Return a function that takes the latest time first, as its solution serves the others."""
    clock = time if time in symbols else sympy.S.Zero

    def curve(values: Values, times: Sequence[sympy.Expr]) -> Array:
        fixed, found = recipe.substitute(values), np.full(len(times), np.nan)
        for i in reversed(range(len(times))):
            with suppress(UndefinedError):
                found[i] = fixed.substitute({clock: times[i]} if clock else {}).value(_DIGITS)
        return found

    return grouped(curve, recipe.symbols - {clock}, clock, symbols)


def grouped(
    curve: Callable[[Values, Sequence[sympy.Expr]], Sequence[float] | Array],
    parameters: frozenset[sympy.Symbol],
    abscissa: sympy.Expr,
    symbols: Sequence[sympy.Symbol],
) -> Callable[..., Array]:
    """Return a function of `symbols`. `curve` takes the `parameters`, and rising abscissas."""
    abscissas = numpy_function(Plain(abscissa), Scope().extended(symbols), symbols)
    held = [i for i, symbol in enumerate(symbols) if symbol in parameters]

    def function(*columns: Array) -> Array:
        x, *given = np.broadcast_arrays(np.atleast_1d(abscissas(*columns)), *columns)
        groups: dict[tuple[float, ...], list[int]] = {}
        for i in np.flatnonzero(np.isfinite([x, *given]).all(axis=0)):
            groups.setdefault(tuple(given[k][i] for k in held), []).append(int(i))
        result = np.full(len(x), np.nan)
        for point, members in tracked(groups.items(), "Evaluating"):
            values = {symbols[k]: exact(value) for k, value in zip(held, point, strict=True)}
            distinct, original = np.unique(x[members], return_inverse=True)
            with suppress(UndefinedError):
                result[members] = np.array(curve(values, list(map(exact, distinct))))[original]
        return result

    return function
