"""The truncated series of a recipe in one parameter."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import sympy

from truncsym.algebra.asymptotics.limit import GenericLimit, limit_of
from truncsym.base import limits
from truncsym.base.errors import InputError, LimitError, UnsupportedError, brief, located
from truncsym.expressions.guarded import substitute
from truncsym.expressions.values import to_expression
from truncsym.formula.combination import Combination
from truncsym.formula.limit import Limit
from truncsym.formula.recipe import Recipe, defined
from truncsym.formula.scope import INFINITIES, Scope, Values
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.order import by_powers_of
from truncsym.typesetting.steps import Step
from truncsym.volterra.series import VolterraSeries


def series_in(
    scope: Scope, recipe: Recipe, symbol: sympy.Symbol, point: sympy.Expr, order: object
) -> tuple[Recipe, Scope]:
    """Return the series of a recipe from inside its domain, and the domain of that series."""
    with located("order"):
        power = to_expression(order, {})
    if not power.is_Rational:
        raise InputError(f'order must be a number such as 3 or "1/2", not {brief(power)}.')
    if abs(power) > limits.SERIES_TERMS:
        raise LimitError(f"the order of a series is limited to {limits.SERIES_TERMS}.")
    if symbol.is_integer and point not in INFINITIES:
        raise InputError(f'{brief(symbol)} is a whole number, so its only series is at "oo".')
    there, sides = scope.approach(symbol, point)
    series = Expansion(recipe, symbol, point, sides, tuple(scope.bounds(symbol)), power)
    # A series that does not exist is reported now. One that needs values can still be given them.
    with suppress(InputError, LimitError):
        _ = series.expr
    return series, scope.extended(there.symbols, there.conditions)


@dataclass(frozen=True)
class Expansion(Limit):
    """The terms of `inner` below h**`order`, where h is symbol - point, or 1/symbol at infinity.

    Values go into `inner`, and the series is taken again. Only the value of `symbol` itself, `at`,
    goes into the truncated series.
    """

    order: sympy.Rational
    at: sympy.Expr | None = None

    @cached_property
    def known(self) -> None:
        return None

    @cached_property
    def symbols(self) -> frozenset[sympy.Symbol]:
        with suppress(InputError, LimitError):
            return frozenset(self.expr.free_symbols)
        own = sympy.Tuple(self.point, self._value).free_symbols
        return self.inner.symbols - {self.symbol} | own

    @property
    def _value(self) -> sympy.Expr:
        return self.symbol if self.at is None else self.at

    @property
    def label(self) -> str:
        name = latex_of(self.symbol)
        order = latex_of(self.order, small=True)
        notes = [rf"{name} \to {latex_of(self.point, small=True)}", rf"\text{{order}} < {order}"]
        if (value := latex_of(self._value, small=True)) != name:
            notes.append(f"{name}={value}")
        return rf"\operatorname{{series}}[{self.inner.label}]_{{{', '.join(notes)}}}"

    def substitute(self, values: Values) -> Self:
        at = substitute(self._value, values)
        if values.keys() - {self.symbol} or "_generic" not in vars(self):
            return replace(super().substitute(values), at=at)
        moved = replace(self, at=at)
        vars(moved)["_generic"] = self._generic
        return moved

    def closed_form(self) -> sympy.Expr:
        return defined(substitute(self._generic.value, {self.symbol: self._value}))

    def _derived(self) -> GenericLimit:
        return self._from_taylor_polynomials() or super()._derived()

    def _from_taylor_polynomials(self) -> GenericLimit | None:
        """Return the series from those that the quantities give of themselves, if any does."""
        count = max(math.ceil(self.order), 1)
        while self.point == 0 and self.sides == (1,):
            remainders: list[sympy.Symbol] = []
            form = _with_remainders(self.inner, self.symbol, count, remainders)
            if form is None:
                break
            found = self._from_each_side(form)
            if not found.value.has(*remainders):
                nonzero = frozenset(c for c in found.nonzero if not c.has(*remainders))
                return GenericLimit(found.value, nonzero)
            if (count := count + 1) > limits.SERIES_TERMS:
                raise LimitError(f"the series needs more than {limits.SERIES_TERMS} terms.")
        return None

    def _needs_no_closed_form(self, series: VolterraSeries) -> bool:
        """Tell whether a limit would need none, or the series is in the time alone, from 0."""
        in_equations = any(value.has(self.symbol) for value in series.coefficients)
        is_early = self.point not in INFINITIES and not (in_equations or series.is_empty)
        is_early = is_early and series.time.has(self.symbol)
        is_early = is_early and substitute(series.time, {self.symbol: self.point}) == 0
        return is_early or super()._needs_no_closed_form(series)

    def _from_each_side(self, expr: sympy.Expr) -> GenericLimit:
        side = self.sides[0] if len(self.sides) == 1 else 0
        return limit_of(expr, self.symbol, self.point, side, self.positives, order=self.order)

    def steps(self) -> Sequence[Step]:
        try:
            before = self.inner.steps()
        except (LimitError, UnsupportedError):
            before = []  # The series came from the equations, which have no closed form.
        return [*before, Step("Expand, and keep the terms below the order.", self.label, self.expr)]


def series_within(recipe: Recipe) -> Expansion | None:
    """Return the outermost truncated series that a result is made from, if there is one."""
    if isinstance(recipe, Expansion):
        return recipe
    if isinstance(recipe, Combination):
        return next(filter(None, (series_within(part) for _, part in recipe.parts)), None)
    inner = getattr(recipe, "inner", None)
    return series_within(inner) if inner else None


def in_series_order(recipe: Recipe) -> AbstractContextManager[None]:
    """Return a context in which a series is printed from its largest term to its smallest."""
    if (series := series_within(recipe)) is None:
        return nullcontext()
    return by_powers_of(series.symbol, falling=series.point in INFINITIES)


def left_side(recipe: Recipe, own: str | None = None) -> tuple[str, str]:
    """Return the label and the relation of a display. A series only approximates its quantity."""
    if own:
        return own, r"\simeq" if series_within(recipe) else "="
    if isinstance(recipe, Expansion) and recipe.at in (None, recipe.symbol):
        return left_side(recipe.inner)[0], r"\simeq"
    return recipe.label, "="


def _with_remainders(
    recipe: Recipe, symbol: sympy.Symbol, count: int, remainders: list[sympy.Symbol]
) -> sympy.Expr | None:
    """Write each quantity that gives its Taylor polynomial p as p + R*symbol**count, if any does.

    Each unknown R is added to `remainders`. A series that holds none of them is exact.
    """
    if isinstance(recipe, Combination):
        parts = {
            slot: _with_remainders(part, symbol, count, remainders) for slot, part in recipe.parts
        }
        rest = {slot: part for slot, part in recipe.parts if parts[slot] is None}
        if len(rest) == len(parts):
            return None
        return substitute(recipe.template, parts | {s: part.expr for s, part in rest.items()})
    if (polynomial := recipe.taylor_polynomial(symbol, count)) is None:
        return None
    remainders.append(sympy.Dummy(f"remainder{len(remainders)}", real=True))
    return polynomial + remainders[-1] * symbol**count
