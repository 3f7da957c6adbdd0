"""The limit of a recipe in one parameter."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from time import thread_time
from typing import Any, Self

import mpmath
import sympy
from flint import acb

from truncsym.algebra.asymptotics.approach import approaches
from truncsym.algebra.asymptotics.limit import GenericLimit, limit_of
from truncsym.base import limits
from truncsym.base.errors import InputError, LimitError, UnsupportedError, brief
from truncsym.expressions.guarded import substitute
from truncsym.formula.combination import Combination
from truncsym.formula.recipe import Bound, Plain, Recipe, Replacement
from truncsym.formula.scope import INFINITIES, Scope, Values
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.steps import Step
from truncsym.volterra.closed_form import closed_form
from truncsym.volterra.series import VolterraSeries
from truncsym.volterra.unsolved import Solution


def point_in(scope: Scope, named: Mapping[str, object]) -> tuple[sympy.Symbol, sympy.Expr]:
    """Read one parameter, and the point that it tends to."""
    ((symbol, point),) = scope.read(named).items()
    if symbol in point.free_symbols:
        raise InputError(f"the point {brief(point)} holds {brief(symbol)} itself.")
    return symbol, point


def limit_in(
    scope: Scope, recipe: Recipe, symbol: sympy.Symbol, point: sympy.Expr
) -> tuple[Recipe, Scope]:
    """Return the limit of a recipe from inside its domain, and the domain that is left."""
    remaining, sides = scope.approach(symbol, point)
    limit = Limit(recipe, symbol, point, sides, tuple(scope.bounds(symbol)))
    known = limit.known
    if known is None:
        _ = limit.expr  # A limit that does not exist is reported now.
        return limit, remaining
    # Moments are entire in their coefficients, and a series in a count converges for any values.
    commutes = (symbol.is_integer or known.series_form()) and not _has_bare_value(known)
    return (known if commutes and not isinstance(recipe, Limit) else limit), remaining


def _has_bare_value(known: Recipe) -> bool:
    """Tell whether a `known_limit` has a part of which only the generic value is known."""
    if isinstance(known, Combination):
        return any(_has_bare_value(part) for _, part in known.parts)
    return isinstance(known, Plain)


@dataclass(frozen=True)
class AtPoint(Recipe):
    """A result of how `inner` behaves in `symbol` near `point`, such as a limit or a derivative."""

    inner: Recipe
    symbol: sympy.Symbol
    point: sympy.Expr

    def map_quantities(self, change: Replacement, bound: Bound = ()) -> Recipe:
        inner = self.inner.map_quantities(change, (*bound, self.symbol))
        if inner == self.inner:
            return self
        mapped = replace(self, inner=inner)
        vars(mapped)["expr"] = self.expr  # It is costly, and may need the inner recipe's own type.
        return mapped


@dataclass(frozen=True)
class Limit(AtPoint):
    """The limit of `inner` as `symbol` tends to `point` from `sides`, where 1 is above.

    It comes from the inner recipe's `known_limit`, or else from its equations or its closed form.
    It is taken again after each substitution, since the two need not commute.
    """

    sides: tuple[int, ...]
    positives: tuple[sympy.Expr, ...]

    @cached_property
    def known(self) -> Recipe | None:
        """The inner recipe's `known_limit`, if that is the same from each side."""
        first, *others = map(self._known_from, self.sides)
        return first if all(other == first for other in others) else None

    def _known_from(self, side: int) -> Recipe | None:
        if side > 0:
            return self.inner.known_limit(self.symbol, self.point)
        # A recipe takes its limits from above, so it gets the mirror image.
        mirrored = sympy.Dummy(self.symbol.name, real=True)
        inner = self.inner.substitute({self.symbol: 2 * self.point - mirrored})
        return inner.known_limit(mirrored, self.point)

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        return self.known.symbols if self.known else frozenset(self.expr.free_symbols)

    @property
    def label(self) -> str:
        name = self.inner.label
        if isinstance(self.inner, Combination) and self.inner.template.is_Add:
            name = f"[{name}]"
        return rf"\lim_{{{latex_of(self.symbol)} \to {latex_of(self.point)}}} {name}"

    def substitute(self, values: Values) -> Self:
        free = {symbol: value for symbol, value in values.items() if symbol != self.symbol}
        bound = self.symbol
        if any(bound in value.free_symbols for value in free.values()):
            free[self.symbol] = bound = sympy.Dummy(bound.name, **bound.assumptions0)
        point = substitute(self.point, free)
        moved = {substitute(expr, free): brief(expr) for expr in self.positives}
        bounds = {expr: name for expr, name in moved.items() if not expr.is_number}
        # Values can bring the edge of the domain to the point.
        sides = tuple(way.side for way in approaches(bounds, bound, point))
        return replace(
            self,
            inner=self.inner.substitute(free),
            symbol=bound,
            point=point,
            sides=sides,
            positives=tuple(bounds),
        )

    def closed_form(self) -> sympy.Expr:
        return self.known.expr if self.known else self._generic.value

    @property
    def exceptions(self) -> tuple[sympy.Expr, ...]:
        """Expressions at whose zeros `expr` may be wrong, so that the limit must be taken again."""
        if self.known:
            return tuple(expr for expr in self.positives if not expr.has(self.symbol))
        inner = self.inner.exceptions if isinstance(self.inner, Limit) else ()
        moved = (substitute(expr, {self.symbol: self.point}) for expr in inner)
        kept = (expr for expr in moved if not (expr.is_number or expr.has(*INFINITIES, sympy.zoo)))
        return tuple(dict.fromkeys([*self._generic.exceptions, *kept]))

    @cached_property
    def _generic(self) -> GenericLimit:
        return self._derived()

    def _derived(self) -> GenericLimit:
        """Return the limit from the moment equations if it can be, else from the closed form."""
        started = thread_time()
        try:
            if (equations := self._in_equations()) is not None:
                return self._from_each_side(equations)
        except (InputError, LimitError, UnsupportedError) as error:
            # Where the equations are too large, so is their solution.
            if thread_time() - started > limits.REFUSAL_SECONDS / 2:
                raise
            if isinstance(error, InputError):
                # Unless the closed form does without it, this sign is what to ask for.
                with suppress(LimitError, UnsupportedError):
                    return self._from_each_side(self.inner.expr)
                raise
        return self._from_each_side(self.inner.expr)

    def _in_equations(self) -> sympy.Expr | None:
        """Return the inner result with a `Solution` for each moment that needs no closed form."""
        form = self.inner.series_form()
        if form is None or any(symbol.is_integer for symbol in self.inner.symbols):
            return None
        template, parts = form
        unsolved = {s for s in parts.values() if self._needs_no_closed_form(s)}
        if not unsolved:
            return None
        forms = {
            series: Solution.of(series) / series.divisor
            if series in unsolved
            else closed_form(series)
            for series in set(parts.values())
        }
        return substitute(template, {slot: forms[series] for slot, series in parts.items()})

    def _needs_no_closed_form(self, series: VolterraSeries) -> bool:
        """Tell whether this is a long-time limit, or any limit of an untruncated moment."""
        in_time = series.time.has(self.symbol)
        in_equations = any(value.has(self.symbol) for value in series.coefficients)
        if series.is_empty or series.time == 0:
            return False
        if series.jump:
            return in_time and not in_equations and self.point in INFINITIES
        return in_time or in_equations

    def _from_each_side(self, expr: sympy.Expr) -> GenericLimit:
        side = self.sides[0] if len(self.sides) == 1 else 0
        return limit_of(expr, self.symbol, self.point, side, self.positives)

    def steps(self) -> Sequence[Step]:
        if self.known and not _has_bare_value(self.known):
            return self.known.steps()
        return [*self.inner.steps(), Step("Take the limit.", self.label, self.expr)]

    @property
    def rigorous(self) -> bool:
        return self.known is None or self.known.rigorous

    def integral(self) -> sympy.Expr:
        return self.known.integral() if self.known else super().integral()

    def enclose(self, goal: int) -> acb:
        return self.known.enclose(goal) if self.known else super().enclose(goal)

    def exact(self) -> sympy.Expr | None:
        return self.known.exact() if self.known else super().exact()

    def value(self, digits: int) -> mpmath.mpf:
        return self.known.value(digits) if self.known else super().value(digits)

    def known_limit(self, symbol: sympy.Symbol, point: sympy.Expr) -> Recipe | None:
        return self.known.known_limit(symbol, point) if self.known else None

    def on_arrays(self, symbols: Sequence[sympy.Symbol]) -> Callable[..., Any] | None:
        return self.known.on_arrays(symbols) if self.known else None
