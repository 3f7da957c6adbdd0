"""Draw a recipe over a range of one parameter, for each combination of the others."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, ClassVar, Protocol, Self

import numpy as np
import sympy
from matplotlib.axes import Axes
from matplotlib.scale import LogTransform
from matplotlib.transforms import Transform

from truncsym.base import limits
from truncsym.base.errors import InputError, LimitError, UndefinedError, brief, located
from truncsym.base.progress import tracked
from truncsym.export.figures import MOST_CURVES, Curve, draw, scales_of
from truncsym.export.sampling import ENCLOSED, ESTIMATED, Scales, adaptive_samples
from truncsym.expressions.guarded import substitute
from truncsym.expressions.names import in_order, name_of
from truncsym.expressions.values import to_expression
from truncsym.formula.dependent import resolved
from truncsym.formula.features import critical_points
from truncsym.formula.floats.arrays import numpy_function
from truncsym.formula.history import History, annotated
from truncsym.formula.needed import needing_only
from truncsym.formula.recipe import Plain, Recipe
from truncsym.formula.scope import INFINITIES, Scope, Values

_FEATURE_GRID_POINTS = 2_000


class Plottable(Protocol):
    """What a plot needs of a Formula."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def _recipe(self) -> Recipe: ...
    @property
    def _scope(self) -> Scope: ...
    @property
    def _history(self) -> History: ...
    def subs(self, mapping: Values, /) -> Self: ...


def plot(
    formula: Plottable,
    given: Sequence[tuple[Any, Any]],
    *,
    ax: Axes | None,
    points: int,
    xscale: str,
    yscale: str,
    label: str | None,
) -> Axes:
    """Draw the curves. Among the values, a tuple is the horizontal range and a list is a family."""
    points = limits.whole_number(points, "points", least=2, most=limits.PLOT_POINTS)
    scales = scales_of(ax, xscale, yscale)
    ranges = [i for i, (_, value) in enumerate(given) if isinstance(value, tuple)]
    if len(ranges) != 1 or len(given[ranges[0]][1]) != 2:
        raise InputError(
            "give one parameter a range (low, high), as in t=(0, 10). "
            "For a family of curves give a list, as in alpha=[1, 2]."
        )
    scope, choices = _read(formula._scope, given)
    variable = list(choices)[ranges[0]]
    ends = choices.pop(variable)
    family = [scope.symbol(key) for key, value in given if _is_list(value)]
    if math.prod(map(len, choices.values())) > MOST_CURVES:
        raise LimitError(f"a plot holds at most {MOST_CURVES} curves. Give fewer values.")

    is_whole = any(c.kind == "integer" and c.expr == variable for c in scope.conditions)
    formula = replace(formula, _scope=scope)
    curves = []
    for choice in tracked(list(product(*choices.values())), "Plotting"):
        written = dict(zip(choices, choice, strict=True))
        values = _resolved(written)
        fixed = formula.subs(values)
        with located(f"the range of {brief(variable)}"):
            low, high = (_end(substitute(end, values)) for end in ends)
        if ax and ax.get_xscale() == "log" != xscale and low <= 0 < high:
            # The caller's log axis has no 0. Begin one step later, or with its other curves.
            low = min(1 if is_whole else high / points, ax.dataLim.minposx)
        sample = partial(_sample, fixed, variable, high, points, is_whole)
        shown = {symbol: written[symbol] for symbol in family}
        curves.append(Curve(*sample(low, scales), shown, _settings(formula, written), sample))
    heights = np.concatenate([curve.y for curve in curves])
    if not np.isfinite(heights).any():
        raise UndefinedError("the formula has no finite value anywhere in this range.")
    if isinstance(scales[1], LogTransform) and not (heights > 0).any():
        raise InputError('yscale: no value is positive. Use "linear", or plot the negative.')
    # A value that follows the horizontal axis belongs in the name, as in P(2 u).
    single = resolved({s: options[0] for s, options in choices.items() if s not in family})
    named = formula.subs({s: value for s, value in single.items() if value.has(variable)})
    quantity = annotated(named._recipe, named._history, [variable]).label
    return draw(
        curves, variable, quantity, ax=ax, scales=(xscale, yscale), label=label, is_whole=is_whole
    )


def _sample(
    formula: Plottable,
    variable: sympy.Symbol,
    high: float,
    points: int,
    is_whole: bool,
    low: float,
    scales: Scales,
) -> tuple[Any, Any]:
    """Return the points of one curve."""
    scope = formula._scope
    with located(f"the range of {brief(variable)}"):
        grid = _grid(low, high, points, scales[0], is_whole=is_whole)
    grid = grid if is_whole else _within_open_ends(grid, variable, scope)
    recipe = needing_only(formula._recipe, [variable])
    function = numpy_function(recipe, scope, [variable])
    if len(grid) < 2:
        return grid, function(grid)
    fine = _grid(grid[0], grid[-1], _FEATURE_GRID_POINTS, scales[0], is_whole=False)
    places = critical_points(recipe, variable, fine)
    accuracy = ENCLOSED if recipe.rigorous else ESTIMATED
    return adaptive_samples(function, grid, places, scales, accuracy, is_whole)


def _settings(formula: Plottable, written: Values) -> dict[str, sympy.Expr]:
    """Return, by name, the values that were put in before the plot and by it."""
    earlier = (origin.values()[0] for origin in formula._history)
    pairs = {(s, value) for values in earlier for s, value in values.items() if value != s}
    counts = Counter(symbol for symbol, _ in pairs)
    settings = {symbol: value for symbol, value in pairs if counts[symbol] == 1}
    settings |= {s: value for s, value in written.items() if s in formula._recipe.symbols}
    return {name_of(symbol): settings[symbol] for symbol in in_order(settings)}


def _is_list(value: object) -> bool:
    return isinstance(value, list | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _read(
    scope: Scope, given: Sequence[tuple[Any, Any]]
) -> tuple[Scope, dict[sympy.Symbol, list[sympy.Expr]]]:
    """Return each parameter's values. A name that a value brings in can have values too."""
    listed = []
    for key, value in given:
        options = value if _is_list(value) or isinstance(value, tuple) else [value]
        options = list(options[: MOST_CURVES + 1])
        with located(brief(key)):
            if not options:
                raise InputError("the list is empty. Give at least one value.")
            for option in options:
                scope = scope.extended(to_expression(option, scope.known).free_symbols)
        listed.append((key, options))
    choices: dict[sympy.Symbol, list[sympy.Expr]] = {}
    for key, options in listed:
        if (symbol := scope.symbol(key)) in choices:
            raise InputError(f"{brief(symbol)} is given twice.")
        choices[symbol] = [scope.read({symbol: option})[symbol] for option in options]
    return scope, choices


def _resolved(values: Values) -> Values:
    """Put the values into each other, so that beta="2*alpha" follows each value of alpha."""
    values = resolved(values)
    for symbol, value in values.items():
        if any(values.get(s, sympy.oo) not in INFINITIES for s in value.free_symbols):
            raise InputError(f"the value of {brief(symbol)} leads back to itself. Give a number.")
    return values


def _end(value: sympy.Expr) -> float:
    if value.is_number and value not in INFINITIES:
        number = float(Plain(value).value(17))
        if math.isfinite(number):
            return number
    raise InputError(f"{brief(value)} is not a finite number.")


def _grid(low: float, high: float, points: int, scale: Transform, *, is_whole: bool) -> Any:
    """Return points that are evenly spaced along the axis; with `is_whole`, whole numbers."""
    if not low < high:
        raise InputError("the first end must be less than the second.")
    if isinstance(scale, LogTransform) and low <= 0:
        raise InputError("on a log scale it must start above zero.")
    if is_whole:
        low, high = math.ceil(low), math.floor(high)
        if low > high:
            raise InputError("it holds no whole number.")
        if high - low < points:
            return np.arange(low, high + 1, dtype=float)
    first, last = map(float, scale.transform(np.array([low, high], dtype=float)))
    if not math.isfinite(last - first):
        raise InputError("the axis cannot show it.")
    x = scale.inverted().transform(np.linspace(first, last, points))
    x[[0, -1]] = low, high
    x = np.clip(x, low, high)
    return np.unique(np.round(x) if is_whole else x)


def _within_open_ends(x: Any, variable: sympy.Symbol, scope: Scope) -> Any:
    """Leave out an end that the domain only just excludes, such as 0 for a positive parameter."""
    kept = np.ones(len(x), bool)
    for end, neighbour in ((0, 1), (-1, -2)):
        nearby = x[end] + (x[neighbour] - x[end]) * 1e-9
        kept[end] = _allows(scope, {variable: x[end]}) or not _allows(scope, {variable: nearby})
    return x[kept]


def _allows(scope: Scope, values: Mapping[object, object]) -> bool:
    try:
        scope.substitute(scope.read(values))
    except InputError:
        return False
    return True
