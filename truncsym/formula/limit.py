"""The limit of a recipe in one parameter."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from time import thread_time
from typing import TYPE_CHECKING, Any

import mpmath
import sympy
from flint import acb

from truncsym.base import limits
from truncsym.base.errors import InputError, LimitError, UndefinedError, UnsupportedError, brief
from truncsym.expressions.guarded import substitute
from truncsym.formula.combination import Combination
from truncsym.formula.recipe import Recipe
from truncsym.formula.scope import INFINITIES, Scope, Values
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.steps import Step
from truncsym.volterra.closed_form import closed_form
from truncsym.volterra.series import VolterraSeries

if TYPE_CHECKING:
    from truncsym.algebra.asymptotics.limit import GenericLimit


def limit_in(
    scope: Scope, recipe: Recipe, symbol: sympy.Symbol, point: sympy.Expr
) -> tuple[Recipe, Scope]:
    """Return the limit of a recipe from inside its domain, and the domain that is left."""
    remaining, sides = scope.approach(symbol, point)
    arguments = (recipe, symbol, point, sides, tuple(scope.bounds(symbol)))
    in_model = _LimitInModel(*arguments)
    known = in_model.known
    if known is None:
        limit = Limit(*arguments)
        _ = limit.expr  # A limit that does not exist is reported now.
        return limit, remaining
    # Moments are entire in their coefficients, and a series in a count converges for any values.
    commutes = isinstance(known, Limit) or symbol.is_integer or known.series_form() is not None
    return (known if commutes and not isinstance(recipe, Limit) else in_model), remaining


@dataclass(frozen=True)
class Limit(Recipe):
    """A limit that is taken again after each substitution, since the two need not commute."""

    inner: Recipe
    symbol: sympy.Symbol
    point: sympy.Expr
    sides: tuple[int, ...]
    positives: tuple[sympy.Expr, ...]

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        return frozenset(self.expr.free_symbols)

    @property
    def label(self) -> str:
        name = self.inner.label
        if isinstance(self.inner, Combination) and self.inner.template.is_Add:
            name = f"[{name}]"
        return rf"\lim_{{{latex_of(self.symbol)} \to {latex_of(self.point)}}} {name}"

    def substitute(self, values: Values) -> Recipe:
        from truncsym.algebra.asymptotics.approach import approaches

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
        return self._generic.value

    @property
    def exceptions(self) -> tuple[sympy.Expr, ...]:
        """Expressions at whose zeros `expr` may be wrong, so that the limit must be taken again."""
        inner = self.inner.exceptions if isinstance(self.inner, Limit) else ()
        moved = (substitute(expr, {self.symbol: self.point}) for expr in inner)
        kept = (expr for expr in moved if not (expr.is_number or expr.has(*INFINITIES, sympy.zoo)))
        return tuple(dict.fromkeys([*self._generic.exceptions, *kept]))

    @cached_property
    def _generic(self) -> "GenericLimit":
        """The limit of the moment equations if they yield one, and else of the closed form."""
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
        """Return the inner result with moments left unsolved, if that is of use for any."""
        from truncsym.volterra.linear_systems import Solution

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

    def _from_each_side(self, expr: sympy.Expr) -> "GenericLimit":
        from truncsym.algebra.asymptotics.approach import approach
        from truncsym.algebra.asymptotics.limit import GenericLimit, generic_limit
        from truncsym.algebra.asymptotics.shorten import are_equal

        symbol, point = self.symbol, self.point
        found = [generic_limit(expr, symbol, point, side, self.positives) for side in self.sides]
        below, above = found[0].value, found[-1].value
        if is_same := are_equal(below, above):
            return GenericLimit(above, found[0].nonzero | found[-1].nonzero)
        place = f"as {brief(symbol)} -> {brief(point)}"
        values = f"{brief(below)} from below and {brief(above)} from above"
        lower, upper = (approach(self.positives, symbol, point, side).facts for side in self.sides)
        for fact in (fact for fact in upper if -fact in lower):
            raise InputError(
                f"{place}, the side inside the domain depends on the sign of {brief(fact)}, and "
                f"the limit is {values}. Give values first, or put in symbols of known sign."
            )
        if is_same is None:
            raise UnsupportedError(
                f"{place}, the limit is {values}, which may or may not be equal."
            )
        raise UndefinedError(f"there is no limit {place}: it is {values}.")

    def steps(self) -> Sequence[Step]:
        return [*self.inner.steps(), Step("Take the limit.", self.label, self.expr)]


@dataclass(frozen=True)
class _LimitInModel(Limit):
    """A limit from `known_limit`. It need not be uniform, so it too is taken after any values."""

    @cached_property
    def known(self) -> Recipe | None:
        """The recipe's own limit, if that is the same from each side inside the domain."""
        first, *others = map(self._known_from, self.sides)
        return first if all(other == first for other in others) else None

    def _known_from(self, side: int) -> Recipe | None:
        if side > 0:
            return self.inner.known_limit(self.symbol, self.point)
        # A recipe takes its limits from above, so it gets the mirror image.
        mirrored = sympy.Dummy(self.symbol.name, real=True)
        inner = self.inner.substitute({self.symbol: 2 * self.point - mirrored})
        return inner.known_limit(mirrored, self.point)

    @cached_property
    def _taken(self) -> Recipe:
        return self.known or Limit(self.inner, self.symbol, self.point, self.sides, self.positives)

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        if self.known is None:
            return (self.inner.symbols - {self.symbol}) | self.point.free_symbols
        return self.known.symbols

    @property
    def exceptions(self) -> tuple[sympy.Expr, ...]:
        return tuple(expr for expr in self.positives if not expr.has(self.symbol))

    @property
    def rigorous(self) -> bool:
        return self._taken.rigorous

    def closed_form(self) -> sympy.Expr:
        return self._taken.expr

    def integral(self) -> sympy.Expr:
        return self._taken.integral()

    def steps(self) -> Sequence[Step]:
        return self._taken.steps()

    def enclose(self, goal: int) -> acb:
        return self._taken.enclose(goal)

    def exact(self) -> sympy.Expr | None:
        return self._taken.exact()

    def value(self, digits: int) -> mpmath.mpf:
        return self._taken.value(digits)

    def known_limit(self, symbol: sympy.Symbol, point: sympy.Expr) -> Recipe | None:
        return self._taken.known_limit(symbol, point)

    def on_arrays(self, symbols: Sequence[sympy.Symbol]) -> Callable[..., Any] | None:
        return self._taken.on_arrays(symbols)
