"""What NumPy functions and exported code both need to know about a recipe."""

from collections.abc import Collection

import sympy

from truncsym.base.errors import LimitError, UndefinedError, UnsupportedError
from truncsym.formula.recipe import Plain, Recipe
from truncsym.formula.scope import Condition, Scope
from truncsym.output.floats.layout import ScaledForm

# Past these, a closed form is slow to derive, and cancels too much to be of use in floats.
_MOST_UNKNOWNS = 64
_MOST_COUPLED_UNKNOWNS = 10
_MOST_PARTS = 1500


def scaled_form(recipe: Recipe) -> ScaledForm | None:
    """Return the recipe in terms of series, if it has them."""
    form = recipe.series_form()
    return form and ScaledForm.of(*form)


def useful_closed_form(recipe: Recipe, series: ScaledForm | None) -> sympy.Expr | None:
    """Return the closed form, unless it cannot be had or the series do better."""
    for layout in series.layouts if series else ():
        if layout.unknowns > (_MOST_UNKNOWNS if layout.is_triangular else _MOST_COUPLED_UNKNOWNS):
            return None
    try:
        expr = recipe.expr
    except (LimitError, UndefinedError, UnsupportedError):
        return None
    return None if series and _is_long(expr) else expr


def _is_long(expr: sympy.Expr) -> bool:
    seen, pending = {expr}, [expr]
    while pending and len(seen) <= _MOST_PARTS:
        new = set(pending.pop().args) - seen
        seen |= new
        pending += new
    return len(seen) > _MOST_PARTS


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
    return any(power.exp.is_negative for power in series.template.atoms(sympy.Pow))
