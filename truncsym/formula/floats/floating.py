"""What NumPy functions and exported code both need to know about a recipe."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice

import sympy

from truncsym.algebra.zero import generic_point
from truncsym.base.errors import LimitError, TruncsymError
from truncsym.expressions.guarded import substitute
from truncsym.formula.combination import Combination, combined
from truncsym.formula.derivative import Derivative
from truncsym.formula.limit import Limit
from truncsym.formula.recipe import Plain, Recipe
from truncsym.formula.scope import Condition, Scope, Values
from truncsym.typesetting.order import distinct_parts
from truncsym.volterra.floats.layout import ScaledForm, is_triangular, vanishing
from truncsym.volterra.series import VolterraSeries

Sums = dict[sympy.Symbol, VolterraSeries]

# Past these, a closed form is slow to derive, and cancels too much to be of use in floats.
_MOST_UNKNOWNS = 64
_MOST_COUPLED_UNKNOWNS = 10
_MOST_PARTS = 1500


def series_with_divisors(recipe: Recipe) -> tuple[sympy.Expr, list[sympy.Expr], Sums] | None:
    """Return the recipe and its divisors in terms of series, if it has them, and those series."""
    try:
        form = recipe.series_form()
    except LimitError:
        return None
    if form is None:
        return None
    divisors = [divisor.series_form() or (divisor.expr, {}) for divisor in _divisors(recipe)]
    sums = {slot: series for _, own in (form, *divisors) for slot, series in own.items()}
    return form[0], [template for template, _ in divisors], sums


def scaled_form(recipe: Recipe) -> ScaledForm | None:
    """Return the recipe in terms of series whose sums are scaled for floats."""
    form = series_with_divisors(recipe)
    return form and ScaledForm.of(*form)


def _divisors(recipe: Recipe) -> Iterator[Recipe]:
    yield from recipe.divisors()
    if isinstance(recipe, Derivative):
        yield from _divisors(recipe.undifferentiated)
    elif isinstance(recipe, Combination):
        yield from _divisors_in_template(recipe)
        for _, part in recipe.parts:
            yield from _divisors(part)


def _divisors_in_template(recipe: Combination) -> Iterator[Recipe]:
    for base in _bases(recipe.template):
        yield Combination(base, tuple(pair for pair in recipe.parts if base.has(pair[0])))


def _bases(expr: sympy.Expr) -> set[sympy.Expr]:
    """Return what `expr` may divide by, but for what holds a bound variable."""
    powers = (p for p in expr.atoms(sympy.Pow) if not p.exp.is_nonnegative)
    free = expr.free_symbols
    return {power.base for power in powers if power.base.free_symbols <= free}


def exceptional_factors(
    recipe: Recipe, symbols: Collection[sympy.Symbol]
) -> tuple[sympy.Expr, ...]:
    """Return expressions in `symbols` at whose zeros the closed form can be finite and wrong.

    These are the divisors that have cancelled, as in f/f, and what a limit took to be nonzero.
    It can also be wrong on the boundary of the domain: see `edges_matter`.
    """
    found = set(vanishing(factor.expr for factor in _assumed_nonzero(recipe)))
    if found:
        poles = (p.base for p in recipe.expr.atoms(sympy.Pow) if p.exp.is_negative)
        found.difference_update(vanishing(poles))
    others = sympy.Tuple(*sympy.Tuple(*found).free_symbols.difference(symbols))
    there = vanishing(substitute(expr, generic_point(others)) for expr in found)
    return tuple(expr for expr in there if not expr.is_number)


def _assumed_nonzero(recipe: Recipe) -> Iterator[Recipe]:
    if isinstance(recipe, Limit):
        yield from map(Plain, recipe.exceptions)
        for factor in _assumed_nonzero(recipe.inner):
            moves = recipe.symbol in factor.symbols
            yield from map(Plain, _leading_factors(factor, recipe)) if moves else [factor]
    elif isinstance(recipe, Derivative):
        yield from map(Plain, recipe.exceptions)
        yield from _assumed_nonzero(recipe.undifferentiated)
    elif isinstance(recipe, Combination):
        yield from _divisors_in_template(recipe)
        for _, part in recipe.parts:
            yield from _assumed_nonzero(part)
            if not part.series_form():
                yield from map(Plain, _bases(part.expr))
    elif not recipe.series_form():
        # A series loses its value only where a rate or the time is zero, which is an edge.
        yield from recipe.divisors()


def _leading_factors(factor: Recipe, limit: Limit) -> list[sympy.Expr]:
    """Return expressions, one of which vanishes if `factor` is identically zero near the limit."""
    inverse_square = combined(lambda value: value**-2, factor)
    inverse = Limit(inverse_square, limit.symbol, limit.point, limit.sides, limit.positives)
    with suppress(TruncsymError):
        return [*inverse.exceptions, *_bases(inverse.expr)]
    somewhere = generic_point(limit.symbol)
    return [factor.substitute(somewhere).expr]


def lost_parts(recipe: Recipe, values: Values) -> list[sympy.Expr]:
    """Return the powers and functions that `values` remove, as y = 0 does 1/x from y/x."""
    kept = sympy.Tuple(*_typed(recipe.substitute(values)))
    parts = sympy.Tuple(*_typed(recipe)).atoms(sympy.Pow, sympy.Function)
    there = (substitute(part, values) for part in parts if not part.is_polynomial())
    return [part for part in there if not kept.has(part)]


def _typed(recipe: Recipe) -> list[sympy.Expr]:
    """Return the parts of a recipe that a user wrote, such as 1/x in `formula / "x"`."""
    if isinstance(recipe, Limit):
        return _typed(recipe.inner)
    if isinstance(recipe, Derivative):
        return _typed(recipe.undifferentiated)
    if isinstance(recipe, Combination):
        return [recipe.template, *(expr for _, part in recipe.parts for expr in _typed(part))]
    return [recipe.form] if isinstance(recipe, Plain) else []


def useful_closed_form(recipe: Recipe, series: ScaledForm | None) -> sympy.Expr | None:
    """Return the closed form, unless it cannot be had or the series do better."""
    if series and not all(is_small(layout.series) for layout in series.layouts):
        return None
    try:
        expr = recipe.expr
    except TruncsymError:
        return None
    return None if series and is_long(expr) else expr


def is_small(series: VolterraSeries) -> bool:
    """Tell whether a series has few enough unknowns for its closed form to be of use."""
    unknowns = sum(map(len, series.live_rows))
    return unknowns <= (_MOST_UNKNOWNS if is_triangular(series) else _MOST_COUPLED_UNKNOWNS)


def is_long(expr: sympy.Expr) -> bool:
    """Tell whether a closed form takes longer to evaluate than its series."""
    return any(True for _ in islice(distinct_parts(expr), _MOST_PARTS, None))


def conditions_on(scope: Scope, symbols: Collection[sympy.Symbol]) -> list[Condition]:
    """Return the conditions that the values of `symbols` alone decide."""
    return [c for c in scope.conditions if c.expr.free_symbols <= set(symbols)]


def has_edge(condition: Condition) -> bool:
    """Tell whether a condition allows zero, where a closed form may not hold.

    A rate of zero can make a conditioning event impossible, or change a long-time limit.
    """
    return condition.kind == "nonnegative" and not condition.expr.is_integer


def edges_matter(recipe: Recipe, series: ScaledForm | None) -> bool:
    """Tell whether a closed form that is finite on an edge of the domain may be wrong there."""
    if series is None:
        return not isinstance(recipe, Plain)
    # Each sum is an entire function of its entries, so only a division can be undefined.
    return bool(series.divisors or _bases(series.template))
