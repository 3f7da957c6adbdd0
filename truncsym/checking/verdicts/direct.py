"""Evaluate an expression as it was read: values go in first, and sums run term by term.

Nothing is worked out for generic parameters here, so this is a check on the algebra.
Integrals and derivatives that are done exactly are compared with quadrature and differences.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

import sympy
from flint import acb, arb, ctx

from truncsym.base import limits
from truncsym.base.errors import LimitError, UnsupportedError, brief
from truncsym.checking.verdicts.edges import OPERATORS, is_definite
from truncsym.checking.verdicts.operators import outermost, put, worked_out
from truncsym.checking.verdicts.series import Diverges, infinite_sum
from truncsym.checking.verdicts.zeros import degree
from truncsym.expressions.balls import ball, ball_function, precision, unknown
from truncsym.expressions.trees import without
from truncsym.formula.scope import INFINITIES, Values
from truncsym.numerics.quadrature import integrate

_ROUNDINGS = (sympy.floor, sympy.ceiling)
_HIGHEST_EXACT_DEGREE = 10
_MOST_TERMS = 20_000
_MOST_CHECKED = 2
_CHECKING_BITS = 110
_STEP_BITS = 64
_ESTIMATED_DIGITS = 9
_FAR_POINTS = (10**15, 10**20)


class RoutesDisagree(UnsupportedError):
    """Raised where an exact integral or derivative differs from its numerical value."""


class DirectEvaluation:
    """One evaluation, at the current precision: call it with an expression and its values.

    If `estimating`, an integral or series with no enclosure is estimated, and `rigorous` is False.
    """

    def __init__(self, *, estimating: bool) -> None:
        self.estimating = estimating
        self.rigorous = True
        self._terms = 0
        self._exact_steps = 0

    def __call__(self, expr: sympy.Expr, at: Values) -> acb:
        if expr in INFINITIES:
            return acb(arb.pos_inf() if expr == sympy.oo else arb.neg_inf())
        if isinstance(expr, sympy.Piecewise):
            return self._case(expr, at)
        if isinstance(expr, sympy.Sum | sympy.Product):
            return self._terms_of(expr, at)
        if isinstance(expr, _ROUNDINGS):
            return self._rounded(expr, at)
        if isinstance(expr, OPERATORS):
            return self._operator(expr, at)
        function, symbols, parts = _compiled(expr)
        values = [self(part, at) for part in parts]
        if any(value.is_exact() and not value.is_finite() for value in values):
            # No ball can take an infinite limit into a function.
            return self._number(self._exact(expr, at))
        return function(*(ball(at[symbol]) for symbol in symbols), *values)

    def _exact(self, expr: sympy.Expr, at: Values) -> sympy.Expr:
        self._exact_steps += 1
        if self._exact_steps > limits.EXACT_STEPS:
            raise LimitError("a side holds too many integrals, limits and series to evaluate.")
        return worked_out(put(expr, at))

    def _rounded(self, expr: sympy.Expr, at: Values) -> acb:
        """Take floor or ceiling exactly if possible: a ball around 3*(1/3) lies across the step."""
        (argument,) = expr.args
        if degree(argument) <= _HIGHEST_EXACT_DEGREE and (exact := put(argument, at)).is_Rational:
            return ball(expr.func(exact))
        slot = sympy.Dummy()
        return ball(expr.func(slot), {slot: self(argument, at)})

    def _case(self, cases: sympy.Piecewise, at: Values) -> acb:
        for value, condition in cases.args:
            truths = {test: self._holds(test, at) for test in condition.atoms(sympy.Rel)}
            if None in truths.values():
                break
            if condition.xreplace(truths) == sympy.true:
                return self(value, at)
        return unknown()

    def _holds(self, test: sympy.Rel, at: Values) -> sympy.Basic | None:
        value = self(put(test.lhs - test.rhs, at), {})
        if not value.imag.is_zero() or (value.contains(0) and not value.is_zero()):
            return None
        return test.func((value.real > 0) - (value.real < 0), 0)

    def _terms_of(self, expr: sympy.Sum | sympy.Product, at: Values) -> acb:
        """Add or multiply term by term. An upper end such as 5/2 is rounded down."""
        body, index, *ends = outermost(expr)
        lower, upper = (worked_out(put(end, at)) for end in ends)
        if lower.is_Integer and not upper.is_infinite:
            upper = put(sympy.floor(index), {index: upper})
        count = upper - lower + 1
        if not count.is_Integer or self._terms + count > _MOST_TERMS:
            return self._number(self._exact(expr, at))
        if count < 0:
            return unknown()  # Conventions differ on a range that runs backwards.
        self._terms += int(count)
        terms = (self(body, {**at, index: lower + step}) for step in range(count))
        return sum(terms, acb(0)) if expr.func is sympy.Sum else math.prod(terms, start=acb(1))

    def _operator(self, expr: sympy.Expr, at: Values) -> acb:
        """Work out an integral, derivative or limit at the values, and check it numerically."""
        exact = self._exact(expr, at)
        value = self._number(exact)
        is_closed = value.is_finite() and not exact.has(*OPERATORS)
        if is_closed and self._exact_steps <= _MOST_CHECKED:
            other = _numerically(expr, at)
            if other.is_finite() and not other.overlaps(value):
                raise RoutesDisagree(f"algebra and numerical analysis disagree on {brief(expr)}.")
        return value

    def _number(self, number: sympy.Expr) -> acb:
        """Evaluate a constant, which may hold operators that algebra could not do."""
        if number in INFINITIES:
            return self(number, {})
        template, standing = without(OPERATORS, number)
        return ball(
            template, {slot: self._without_closed_form(part) for slot, part in standing.items()}
        )

    def _without_closed_form(self, operator: sympy.Expr) -> acb:
        if operator.has(sympy.Derivative):
            slope = min(operator.atoms(sympy.Derivative), key=sympy.default_sort_key)
            raise UnsupportedError(
                f"the derivative of {brief(slope.expr)} meets a kink or cannot be worked out."
            )
        if is_definite(operator) and isinstance(operator, sympy.Integral):
            _refuse_growth(operator)
            digits = _ESTIMATED_DIGITS if self.estimating else 0
            value, rigorous = integrate(operator, estimated_digits=digits)
            self.rigorous &= rigorous
            return value
        if is_definite(operator) and isinstance(operator, sympy.Sum) and self.estimating:
            self.rigorous = False
            return infinite_sum(*outermost(operator))
        raise UnsupportedError(f"{brief(operator)} cannot be given a numerical value.")


def _refuse_growth(integral: sympy.Integral) -> None:
    """Raise if the integrand grows towards an infinite end, as exp(x) does."""
    body, variable, *ends = outermost(integral)
    for end in () if body.has(*OPERATORS) else (end for end in ends if end in INFINITIES):
        near, far = (abs(ball(body, {variable: ball(sympy.sign(end) * x)})) for x in _FAR_POINTS)
        if far > near and near > 1:
            raise Diverges(f"{brief(integral)} diverges.")


@lru_cache(256)
def _compiled(expr: sympy.Expr) -> tuple[Callable[..., acb], list[sympy.Symbol], list[sympy.Expr]]:
    """Return `expr` as a function of (*symbols, *parts), its outermost operators the parts."""
    template, parts = without((*OPERATORS, *_ROUNDINGS, sympy.Piecewise), expr)
    symbols = list(template.free_symbols - parts.keys())
    # Authors give Heaviside(0) any value from 0 to 1.
    at_zero = sympy.Dummy()
    steps = (step for step in template.atoms(sympy.Heaviside) if step.args[1] == sympy.S.Half)
    template = template.xreplace({step: sympy.Heaviside(step.args[0], at_zero) for step in steps})
    function = ball_function(template, [at_zero, *symbols, *parts])
    return lambda *values: function(acb(arb(0.5, 0.5)), *values), symbols, list(parts.values())


def _numerically(expr: sympy.Expr, at: Values) -> acb:
    """Return a single integral by quadrature, or a derivative by central differences."""
    if expr.args[0].has(*OPERATORS):
        return unknown()
    with suppress(LimitError, UnsupportedError):
        if isinstance(expr, sympy.Integral):
            return _rough_enclosure(put(expr, at))
        if isinstance(expr, sympy.Derivative):
            fine, coarse = (_central_difference(expr, at, _STEP_BITS + more) for more in (1, 0))
            error = arb(0, 1000 * abs(fine - coarse).abs_upper())
            return fine + acb(error, error)
    return unknown()


@lru_cache(256)
def _rough_enclosure(integral: sympy.Integral) -> acb:
    with precision(_CHECKING_BITS):
        return integrate(integral).ball


def _central_difference(derivative: sympy.Derivative, at: Values, step_bits: int) -> acb:
    (variable, order), *others = derivative.variable_count
    function, symbols, parts = _compiled(derivative.expr)
    if others or parts or not order.is_Integer:
        return unknown()
    with precision(ctx.prec + (order + 2) * step_bits):
        step, total = acb(2) ** -step_bits, acb(0)
        for j in range(order + 1):
            shift = step * (int(order) - 2 * j) / 2
            values = (ball(at[s]) + (shift if s == variable else 0) for s in symbols)
            total += (-1) ** j * math.comb(order, j) * function(*values)
        return total / step ** int(order)
