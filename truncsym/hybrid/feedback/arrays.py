"""NumPy functions for which one solution serves all the times, or all the positions."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import sympy

from truncsym.base.errors import UndefinedError
from truncsym.base.progress import tracked
from truncsym.formula.floats.arrays import numpy_function
from truncsym.formula.floats.domain import exact
from truncsym.formula.recipe import Plain
from truncsym.formula.scope import Scope, Values
from truncsym.hybrid.feedback.coefficients import Array


def grouped(
    curve: Callable[[Values, Sequence[sympy.Expr]], Sequence[float]],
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
