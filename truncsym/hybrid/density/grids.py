"""The density on arrays: one solution for each set of parameters serves all its positions."""

from collections.abc import Callable, Sequence

import numpy as np
import sympy

from truncsym.base.errors import LimitError, UndefinedError
from truncsym.base.progress import tracked
from truncsym.expressions.balls import precision
from truncsym.formula.floats.arrays import numpy_function
from truncsym.formula.floats.domain import exact
from truncsym.formula.recipe import Plain
from truncsym.formula.scope import Scope, Values
from truncsym.hybrid.density.fourier import SCALING_BITS, Floats, fourier_series
from truncsym.hybrid.density.mixture import Mixture
from truncsym.hybrid.density.pointwise import quick_density

_DIGITS = 9


def grid_function(
    law: Callable[[Values], tuple[Mixture, float]],
    parameters: frozenset[sympy.Symbol],
    position: sympy.Expr,
    symbols: Sequence[sympy.Symbol],
) -> Callable[..., Floats]:
    """Return a function of `symbols` that is right to 8 digits of the density's peak.

    `law` gives the mixture and its mass at values of the `parameters`. NaN leaves an element to the
    methods for single points.
    """
    positions = numpy_function(Plain(position), Scope().extended(symbols), symbols)
    held = [i for i, symbol in enumerate(symbols) if symbol in parameters]

    def function(*columns: Floats) -> Floats:
        x, *given = np.broadcast_arrays(np.atleast_1d(positions(*columns)), *columns)
        points = np.array([given[i] for i in held]).reshape(len(held), len(x)).T
        groups: dict[tuple[float, ...], list[int]] = {}
        for i in np.flatnonzero(np.isfinite(points).all(axis=1) & ~np.isnan(x)):
            groups.setdefault(tuple(points[i]), []).append(int(i))
        result = np.full(len(x), np.nan)
        for point, members in tracked(groups.items(), "Evaluating"):
            try:
                mixture, mass = law(
                    {symbols[i]: exact(c) for i, c in zip(held, point, strict=True)}
                )
            except UndefinedError:
                continue
            result[members] = mass and mass * _shape(mixture, x[members])
        return result

    return function


def _shape(mixture: Mixture, x: Floats) -> Floats:
    """Return the density scaled to unit mass, with zero for values below their own error."""
    for series in fourier_series(mixture) if mixture.always_diffuses else ():
        if series.error <= 10**-_DIGITS * series.height:
            with precision(SCALING_BITS):
                near, unit = float(series.centre), float(series.unit)
                y = (x - near - float(series.centre - near)) / unit
            values = series.at(y)
            return np.where(values > series.error, values, 0) / unit
    return np.array([_shape_at(mixture, point) for point in tracked(x, "Evaluating")])


def _shape_at(mixture: Mixture, x: np.float64) -> float:
    if np.isinf(x):
        return 0.0
    with precision(SCALING_BITS / 2):
        if (value := quick_density(mixture, exact(x), _DIGITS)) is not None:
            return float(value / mixture.series.enclose().real)
    raise LimitError(
        "the density is past the limit on work for a grid: its finest detail is too small beside "
        "its width. Raise the least diffusivity, or lower the time or the count."
    )
