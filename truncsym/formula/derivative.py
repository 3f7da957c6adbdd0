"""The derivative of a recipe in one parameter."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from math import factorial

import sympy
from flint import acb

from truncsym.algebra.asymptotics.approach import approaches
from truncsym.algebra.asymptotics.limit import GenericLimit, limit_of
from truncsym.algebra.shortening.tidy import tidy
from truncsym.algebra.zero import NOT_FINITE, divides_by_zero, vanishes
from truncsym.base import limits
from truncsym.base.errors import InputError, LimitError, UndefinedError, UnsupportedError, brief
from truncsym.expressions.balls import ball, ball_function, unknown
from truncsym.expressions.derivative import KINKED, kinks_of, slope_between_kinks, where_finite
from truncsym.expressions.guarded import substitute
from truncsym.formula.combination import Combination
from truncsym.formula.limit import AtPoint
from truncsym.formula.recipe import Recipe, SeriesForm
from truncsym.formula.scope import INFINITIES, Scope, Values
from truncsym.numerics.differences import by_differences, step_for
from truncsym.numerics.taylor import taylor_coefficients
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.steps import Step
from truncsym.volterra.closed_form import closed_form
from truncsym.volterra.sensitivity import differentiated


def derivative_in(scope: Scope, recipe: Recipe, symbol: sympy.Symbol, order: object) -> Recipe:
    """Return a derivative of a recipe, which is one-sided on the edge of the domain."""
    times = limits.whole_number(order, "order", most=limits.DERIVATIVE_ORDER)
    if symbol.is_integer:
        raise InputError(
            f"{brief(symbol)} is a whole number, so there is no derivative in it. "
            "Take a difference with subs."
        )
    if isinstance(recipe, Derivative) and recipe.symbol == recipe.point == symbol:
        return derivative_in(scope, recipe.inner, symbol, times + recipe.order)
    bounds = tuple(bound for bound in scope.bounds(symbol) if bound.has(symbol))
    others = tuple(bound for bound in scope.positives if bound not in bounds)
    return Derivative(recipe, symbol, symbol, times, bounds + others) if times else recipe


@dataclass(frozen=True)
class Derivative(AtPoint):
    """A derivative of `inner` in `symbol`, at `point`. The point is at first the symbol itself.

    Values go into `inner`, but for that of `symbol`, which goes into `point`. Volterra series give
    larger series; else the closed form is differentiated; with neither, values are differenced.
    """

    order: int
    positives: tuple[sympy.Expr, ...]

    def __post_init__(self) -> None:
        _ = self.undifferentiated  # A point at which the result has no value is reported now.

    @cached_property
    def undifferentiated(self) -> Recipe:
        """The inner result at the point."""
        is_generic = self.point == self.symbol
        return self.inner if is_generic else self.inner.substitute({self.symbol: self.point})

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        held = self.inner.symbols
        return (held - {self.symbol}).union(self.point.free_symbols if self.symbol in held else ())

    @property
    def label(self) -> str:
        name, variable = self.inner.label, latex_of(self.symbol)
        if isinstance(self.inner, Combination) and not self.inner.template.is_Function:
            name = f"[{name}]"
        power = f"^{{{self.order}}}" if self.order > 1 else ""
        below = latex_of(sympy.Pow(self.symbol, self.order))
        name = rf"\frac{{\partial{power}}}{{\partial {below}}} {name}"
        if self.point == self.symbol:
            return name
        return rf"\left[{name}\right]_{{{variable}={latex_of(self.point, small=True)}}}"

    def substitute(self, values: Values) -> Recipe:
        free = {symbol: value for symbol, value in values.items() if symbol != self.symbol}
        bound, point = self.symbol, substitute(self.point, values)
        held = (value for symbol, value in free.items() if symbol in self.inner.symbols)
        if any(value.has(bound) for value in held) or (point != bound and point.has(bound)):
            free[self.symbol] = bound = sympy.Dummy(bound.name, **bound.assumptions0)
        moved = (substitute(expr, free) for expr in self.positives)
        positives = tuple(expr for expr in moved if not expr.is_number)
        return Derivative(self.inner.substitute(free), bound, point, self.order, positives)

    def _at_point(self, expr: sympy.Expr) -> sympy.Expr:
        if expr.has(sympy.Derivative):
            return expr.subs(self.symbol, self.point)  # This keeps the variable's name in a Subs.
        return substitute(expr, {self.symbol: self.point})

    @cached_property
    def _series(self) -> SeriesForm | None:
        """The derivative in Volterra series, if all their coefficients are smooth at the point."""
        if (form := self.inner.series_form()) is None:
            return None
        if any(expr.has(*KINKED, sympy.Piecewise) for expr in _exprs_of(form)):
            return None
        template, sums = differentiated(*form, self.symbol, self.order)
        # Trimming would drop an infinite entry that meets a zero, as sqrt(D)' does sqrt(D) at 0.
        there = {expr: self._at_point(expr) for expr in _exprs_of((template, sums))}
        if any(map(_has_no_value, there.values())) or not _can_be_enclosed(there[template]):
            return None
        return there[template], {slot: s.mapped(there.__getitem__) for slot, s in sums.items()}

    def series_form(self) -> SeriesForm | None:
        return self._series

    def closed_form(self) -> sympy.Expr:
        where_finite(self.undifferentiated.expr)
        if self._series and self.point != self.symbol:
            template, sums = self._series
            filled = substitute(template, {slot: closed_form(s) for slot, s in sums.items()})
            if not divides_by_zero(filled):
                return tidy(filled)
        return tidy(self._from_closed_form.value)

    @cached_property
    def _nearby(self) -> sympy.Expr:
        """The inner closed form. If it depends on the symbol's sign, that is the point's sign."""
        try:
            return self.inner.expr
        except InputError:
            if not (self.point.is_positive or self.point.is_negative):
                raise
        size, sign = sympy.Dummy(self.symbol.name, positive=True), sympy.sign(self.point)
        signed = self.inner.substitute({self.symbol: sign * size})
        return substitute(signed.expr, {size: sign * self.symbol})

    @cached_property
    def _slopes(self) -> list[sympy.Expr]:
        """The closed form and its derivatives, which hold between its kinks."""
        slopes = [where_finite(self._nearby)]
        for _ in range(self.order):
            slopes.append(slope_between_kinks(tidy(slopes[-1]), self.symbol))
        return slopes

    @cached_property
    def _kinks(self) -> list[sympy.Expr]:
        return [self._at_point(kink) for kink in kinks_of(self._nearby, self.symbol)]

    @property
    def exceptions(self) -> Sequence[sympy.Expr]:
        """Expressions at whose zeros `expr` may be finite, though there is no derivative."""
        if not self._series:
            return (*self._kinks, *self._from_closed_form.exceptions)
        # The series are smooth, but a root of them need not be: sqrt(v**2) has a kink.
        has_root = any(not power.exp.is_integer for power in self._series[0].atoms(sympy.Pow))
        return self._kinks if has_root else ()

    @cached_property
    def _from_closed_form(self) -> GenericLimit:
        """At a kink or a 0/0, each derivative up to the order must have a limit in the domain."""
        if self.point == self.symbol:
            return GenericLimit(self._slopes[-1])
        ends = [self._at_point(self._slopes[k]) for k in (0, -1)]
        is_kinked = any(vanishes(kink) is not False for kink in self._kinks)
        if is_kinked or any(map(_has_no_value, ends)):
            found = list(map(self._limit, self._slopes))
        else:
            found = list(map(GenericLimit, ends))
        if vanishes(found[0].value - self.undifferentiated.expr) is False:
            raise self._missing("the result jumps there")
        return GenericLimit(found[-1].value, frozenset().union(*(f.nonzero for f in found)))

    @cached_property
    def _sides(self) -> list[int]:
        bounds = {expr: brief(expr) for expr in self.positives}
        return [way.side for way in approaches(bounds, self.symbol, self.point)]

    def _limit(self, slope: sympy.Expr) -> GenericLimit:
        side = self._sides[0] if len(self._sides) == 1 else 0
        try:
            found = limit_of(slope, self.symbol, self.point, side, self.positives)
        except UndefinedError as error:
            raise self._missing("the result has a kink or a jump there") from error
        if found.value.has(*NOT_FINITE):
            raise self._missing("the slope is infinite there")
        return found

    def _missing(self, cause: str) -> UndefinedError:
        place = f"{self.symbol.name} = {brief(self.point)}"
        return UndefinedError(f"there is no derivative at {place}: {cause}. Take a limit instead.")

    def integral(self) -> sympy.Expr:
        slope = sympy.Derivative(self.inner.integral(), (self.symbol, self.order))
        return slope if self.point == self.symbol else sympy.Subs(slope, self.symbol, self.point)

    def steps(self) -> Sequence[Step]:
        return [*self.inner.steps(), Step("Differentiate.", self.label, self.expr)]

    def known_limit(self, symbol: sympy.Symbol, point: sympy.Expr) -> Recipe | None:
        # A series is an entire function of its coefficients.
        exprs = _exprs_of(self._series) if self._series and point not in INFINITIES else []
        if exprs and all(expr.is_polynomial() for expr in exprs):
            with suppress(UndefinedError):
                return self.substitute({symbol: point})
        return None

    @property
    def rigorous(self) -> bool:
        return bool(self._series or self._enclosure)

    @cached_property
    def _enclosure(self) -> Callable[..., acb] | None:
        """The function that encloses the derivative from a closed form, if there is one."""
        if not self.inner.rigorous:
            return None
        with suppress(InputError, LimitError, UnsupportedError):
            slope = self._from_closed_form.value
            if _can_be_enclosed(slope):
                return ball_function(slope, list(self.symbols))
            # Slopes of gamma, or in the order of a Bessel function, come from Cauchy's formula.
            # Its circle finds no enclosure around a whole order.
            if _can_be_enclosed(self._nearby) and (self.symbols or self._by_taylor().is_finite()):
                return self._by_taylor
        return None

    def _by_taylor(self) -> acb:
        found = taylor_coefficients(self._nearby, self.symbol, ball(self.point), self.order + 1)
        return found[-1] * factorial(self.order)

    def enclose(self, goal: int) -> acb:
        if not self.undifferentiated.enclose(goal).is_finite():
            # Only exact algebra can tell a value that is undefined from one that needs more digits.
            return unknown()
        if self._series:
            template, sums = self._series
            return ball(template, {slot: series.enclose() for slot, series in sums.items()})
        # A limit can jump in a symbol that it does not hold, and only its closed form shows that.
        if self._enclosure:
            return self._enclosure()
        return self._from_differences(goal) if self.symbol in self.inner.symbols else acb(0)

    def _from_differences(self, goal: int) -> acb:
        share, reach = step_for(goal, self.order)
        step = share * (abs(self.point) or 1)
        bounds = [bound for bound in self.positives if bound.free_symbols == {self.symbol}]

        def is_inside(offset: sympy.Expr) -> bool:
            place = {self.symbol: self.point + offset}
            return all(substitute(bound, place).is_positive for bound in bounds)

        for _ in range(goal):
            if sides := [side for side in self._sides if is_inside(side * reach * step)]:
                break
            step *= share
        else:
            raise self._missing("the domain has no room for one")

        def value_at(steps: int, digits: int) -> acb:
            return self.inner.substitute({self.symbol: self.point + steps * step}).enclose(digits)

        return by_differences(value_at, self.order, sides, goal) / ball(step) ** self.order


def _can_be_enclosed(expr: sympy.Expr) -> bool:
    with suppress(UnsupportedError):
        return bool(ball_function(expr, list(expr.free_symbols)))
    return False


def _has_no_value(expr: sympy.Expr) -> bool:
    return expr.has(*NOT_FINITE) or divides_by_zero(expr)


def _exprs_of(form: SeriesForm) -> list[sympy.Expr]:
    template, sums = form
    return [template, *(expr for s in sums.values() for expr in (*s.coefficients, s.time))]
