"""A recipe compiled for many single calls. It answers only where nothing is in doubt."""

import math
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar

import mpmath
import sympy
from flint import acb, arb, fmpq

from truncsym.base import limits
from truncsym.base.boundary import contained
from truncsym.base.deadline import within
from truncsym.base.errors import TruncsymError
from truncsym.expressions.balls import BITS_PER_DIGIT, ball_function, precision
from truncsym.expressions.values import to_expression
from truncsym.formula.floats.floating import Sums, is_long, is_small, series_with_divisors
from truncsym.formula.recipe import Recipe
from truncsym.formula.scope import Scope
from truncsym.numerics.digits import has_digits, to_mpf
from truncsym.volterra.closed_form import closed_form

Enclosure = Callable[..., acb]
_Result = TypeVar("_Result")

# With these a closed form rounds as its series does, but for one time in a million.
_SPARE_DIGITS = 8
# A closed form cancels near its singular cases. Past the last of these the series is cheaper.
_SPARE_BITS = (50, 240, 1000)
_CURVE_SPARE_DIGITS = 4
_USUAL_BITS = 4000

_HOLDS: dict[str, Callable[[arb], bool]] = {
    "real": arb.is_finite,
    "integer": arb.is_integer,
    "nonnegative": lambda value: value >= 0,
    "positive": lambda value: value > 0,
}


class Compiled:
    """A recipe's value in balls, as a function of `symbols`, with no algebra in a call.

    It gives None outside the domain, at a singular case and where the ball is too wide. The caller
    then puts the values into the recipe, which is the one source of errors and of special values.
    """

    def __init__(
        self, recipe: Recipe, scope: Scope, symbols: Sequence[sympy.Symbol], digits: int
    ) -> None:
        self._recipe, self._scope, self._symbols, self._digits = recipe, scope, symbols, digits

    def value(self, arguments: Collection[object]) -> mpmath.mpf | None:
        found = self.enclose(arguments)
        return None if found is None else to_mpf(found, self._digits)

    def enclose(self, arguments: Collection[object]) -> arb | None:
        """Return a ball that has the digits, or None."""
        try:
            numbers = list(map(self._exact, arguments))
            if self._domain is None or any(number is None for number in numbers):
                return None
            if (function := self._closed or self.curve) is None:
                return None
            digits = self._digits + (_SPARE_DIGITS if self._closed else 0)
            for spare in _SPARE_BITS if self._closed else _SPARE_BITS[:1]:
                with precision(digits * BITS_PER_DIGIT + spare):
                    balls = [acb(arb(number)) for number in numbers]
                    if not self._is_inside(balls):
                        return None
                    value = function(*balls)
                    if has_digits(value, digits) and value.imag.contains(0):
                        return None if value.is_zero() else value.real
        except TruncsymError:
            pass
        return None

    def _exact(self, argument: Any) -> object:
        """Return a rational argument as `evaluate` reads it, in a form that Arb takes, or None."""
        if isinstance(argument, float):
            return repr(float(argument)) if math.isfinite(argument) else None
        if type(argument) is mpmath.mpf and argument.man and abs(argument.exp) < _USUAL_BITS:
            return argument if argument.bc < _USUAL_BITS else None
        number = to_expression(argument, self._scope.known)
        return fmpq(number.p, number.q) if number.is_Rational else None

    @cached_property
    def _domain(self) -> list[tuple[Enclosure, Callable[[arb], bool]]] | None:
        """The conditions that the values touch, or None if they do not decide them all."""
        given = set(self._symbols)
        if len(given) < len(self._symbols):
            return None
        touched = [c for c in self._scope.conditions if c.expr.free_symbols & given]
        if not given >= self._recipe.symbols.union(*(c.expr.free_symbols for c in touched)):
            return None
        # On an edge a division may have no value, though its closed form is finite.
        may_touch_edge = self._form is not None and not self._form[1]
        holds = _HOLDS if may_touch_edge else _HOLDS | {"nonnegative": _HOLDS["positive"]}
        return [(self._function(c.expr), holds[c.kind]) for c in touched]

    def _function(self, expr: sympy.Expr) -> Enclosure:
        if expr.is_Symbol:
            place = self._symbols.index(expr)
            return lambda *balls: balls[place]
        return ball_function(expr, self._symbols)

    def _is_inside(self, balls: Sequence[acb]) -> bool:
        for function, holds in self._domain or ():
            value = function(*balls)
            if not (value.imag.is_zero() and holds(value.real)):
                return False
        return True

    @cached_property
    def _form(self) -> tuple[sympy.Expr, list[sympy.Expr], Sums] | None:
        return _if_soon(lambda: series_with_divisors(self._recipe))

    @cached_property
    def curve(self) -> Enclosure | None:
        """The recipe's own function of its only symbol, if it has one."""
        if len(self._symbols) == 1:
            with suppress(TruncsymError):
                return self._recipe.curve(self._symbols[0], self._digits + _CURVE_SPARE_DIGITS)
        return None

    @cached_property
    def _closed(self) -> Enclosure | None:
        """The closed forms of the series in their template, if they are short and soon had."""
        form = self._form
        if form is None or not all(map(is_small, form[2].values())):
            return None
        return _if_soon(lambda: self._filled(*form))

    def _filled(
        self, template: sympy.Expr, divisors: Sequence[sympy.Expr], sums: Sums
    ) -> Enclosure | None:
        # A sum is an entire function of its entries, so its closed form holds where it is finite.
        own = {sums[template]: self._recipe.expr} if template in sums else {}
        forms = {series: own.get(series) or closed_form(series) for series in set(sums.values())}
        if any(map(is_long, forms.values())):
            return None
        parts = [self._function(form) for form in forms.values()]
        entries = (entry for series in forms for entry in (*series.coefficients, series.time))
        # A ball that holds zero has no finite inverse, and that makes the whole unknown.
        tests = [sympy.Pow(divisor, -1, evaluate=False) for divisor in divisors]
        tests += {entry for entry in entries if not entry.is_polynomial()}
        zeros = (sympy.Mul(0, test, evaluate=False) for test in tests)
        whole = ball_function(sympy.Add(template, *zeros, evaluate=False), [*self._symbols, *sums])
        places = [list(forms).index(series) for series in sums.values()]

        def enclose(*balls: acb) -> acb:
            found = [part(*balls) for part in parts]
            return whole(*balls, *[found[place] for place in places])

        return enclose


def _if_soon(work: Callable[[], _Result]) -> _Result | None:
    """Return the result of algebra that a number can do without, unless it is slow or fails."""
    with suppress(TruncsymError), contained():
        return within(limits.COMPILING_SECONDS, work)
    return None
