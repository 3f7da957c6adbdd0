"""Say what a request lacks: a closed form, or the value of a parameter that does not cancel."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import sympy

from truncsym.algebra.zero import generic_point
from truncsym.base.errors import InputError, TruncsymError, UnsupportedError, brief
from truncsym.expressions.names import in_order
from truncsym.formula.recipe import Recipe

_SCREEN_DIGITS = 12


@contextmanager
def needing_closed_form(recipe: Recipe, request: str) -> Iterator[None]:
    """Name the real cause when algebra fails on a result that is only known numerically."""
    try:
        yield
    except UnsupportedError as error:
        if recipe.rigorous:
            raise
        raise UnsupportedError(
            f"this {request} is not supported: it needs a closed form, and the result is only "
            "known numerically. Put in a finite point with subs, or evaluate close to it."
        ) from error


def needing_only(recipe: Recipe, given: Iterable[sympy.Symbol]) -> Recipe:
    """Return the same result with no parameters but the `given` ones, or name those missing."""
    missing = recipe.symbols - set(given)
    if not missing:
        return recipe
    if not _cancel(recipe, missing):
        names = brief(", ".join(map(str, in_order(missing))), 300)
        raise InputError(f"no value is given for {names}.")
    return recipe.substitute(generic_point(sympy.Tuple(*missing)))


def _cancel(recipe: Recipe, missing: frozenset[sympy.Symbol]) -> bool:
    """Tell whether the result is independent of the missing parameters."""
    if not recipe.rigorous:
        return False
    point = generic_point(sympy.Tuple(*recipe.symbols))
    moved = point | generic_point(sympy.Tuple(*missing), seed=1)
    try:
        # Two numbers nearly always settle it, and cost much less than the closed form.
        here, there = (recipe.substitute(p).value(_SCREEN_DIGITS) for p in (point, moved))
        if abs(here - there) > abs(here) * 100 / 10**_SCREEN_DIGITS:
            return False
        return missing.isdisjoint(recipe.expr.free_symbols)
    except TruncsymError:
        return False
