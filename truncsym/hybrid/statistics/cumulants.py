"""The mean of a polynomial in the position, and the cumulants of the position."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import sympy

from truncsym.base import limits
from truncsym.base.errors import InputError, LimitError, brief
from truncsym.expressions.guarded import substitute
from truncsym.formula.recipe import Recipe
from truncsym.formula.scope import Values
from truncsym.hybrid.conditional import refuse_impossible
from truncsym.hybrid.moment import Moment
from truncsym.hybrid.polynomials import Monomial, as_polynomial, position, positions, value_at
from truncsym.hybrid.statistics.derived import Derived, Slot, averaged, on_event
from truncsym.typesetting.latex import latex_of


def in_positions(expr: sympy.Expr, variables: Sequence[sympy.Symbol]) -> sympy.Expr:
    """Return a polynomial in the model's private symbols, which no substitution can capture."""
    degree = _degree(expr, variables)
    held = sum(expr.has(variable) for variable in variables)
    if degree > limits.ORDER or math.comb(degree + held, held) > limits.STATISTIC_PARTS:
        raise LimitError(f"{brief(expr)} is past the limit on the degree or the number of terms.")
    return substitute(expr, {variable: position(i) for i, variable in enumerate(variables)})


def _degree(expr: sympy.Expr, variables: Sequence[sympy.Symbol]) -> int:
    """Return a bound on the total degree, without multiplying out."""
    if expr in variables or not expr.has(*variables):
        return int(expr in variables)
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        return int(expr.exp) * _degree(expr.base, variables)
    if not (expr.is_Add or expr.is_Mul):
        raise InputError(f"{brief(expr)} is not a polynomial in {', '.join(map(str, variables))}.")
    degrees = [_degree(argument, variables) for argument in expr.args]
    return max(degrees) if expr.is_Add else sum(degrees)


def _mean(polynomial: sympy.Expr, moment: Moment, slot: Slot) -> sympy.Expr:
    """Return E[polynomial; event] as a sum of moments."""
    terms = as_polynomial(polynomial, positions(len(moment.order)), most=math.inf)
    assert terms is not None
    return sympy.Add(*(c * slot(replace(moment, order=power)) for power, c in terms.items()))


@dataclass(frozen=True)
class Expectation(Derived):
    """E[polynomial(X(t)); event]."""

    polynomial: sympy.Expr

    @property
    def label(self) -> str:
        name = averaged(latex_of(self.moment.dynamics.named(self.polynomial)))
        return f"{on_event(name, self.moment)}({latex_of(self.moment.time)})"

    def substitute(self, values: Values) -> Recipe:
        return Expectation(self.moment.substitute(values), substitute(self.polynomial, values))

    def template(self, slot: Slot) -> sympy.Expr:
        return _mean(self.polynomial, self.moment, slot)


@dataclass(frozen=True)
class Cumulant(Derived):
    """The joint cumulant of `polynomials` in X(t), each taken `order` times, given the event."""

    polynomials: tuple[sympy.Expr, ...]
    order: Monomial

    def __post_init__(self) -> None:
        limits.whole_number(sum(self.order), "the total order", least=1, most=limits.CUMULANT_ORDER)
        if math.prod(n + 1 for n in self.order) > limits.CUMULANT_MOMENTS:
            raise LimitError(
                f"this cumulant needs more than the limit of {limits.CUMULANT_MOMENTS} moments."
            )
        if self._is_conditional:
            refuse_impossible(self.moment)

    @property
    def _is_conditional(self) -> bool:
        return self.moment.event.count is not None or self.moment.event.end is not None

    @property
    def label(self) -> str:
        named = [self.moment.dynamics.named(polynomial) for polynomial in self.polynomials]
        if 2 == sum(self.order) == max(self.order):
            name = rf"\mathrm{{Var}}[{latex_of(named[self.order.index(2)])}]"
        else:
            name = rf"\langle\!\langle {latex_of(value_at(named, self.order))} \rangle\!\rangle"
        return f"{on_event(name, self.moment)}({latex_of(self.moment.time)})"

    def substitute(self, values: Values) -> Recipe:
        polynomials = tuple(substitute(polynomial, values) for polynomial in self.polynomials)
        return Cumulant(self.moment.substitute(values), polynomials, self.order)

    def template(self, slot: Slot) -> sympy.Expr:
        chance = slot(self.moment) if self._is_conditional else sympy.S.One
        raw: dict[Monomial, sympy.Symbol] = {}
        cumulant = _in_moments(self.order, raw)
        means = {
            name: _mean(value_at(self.polynomials, power), self.moment, slot) / chance
            for power, name in raw.items()
        }
        return substitute(cumulant, means)

    def divisors(self) -> Sequence[Recipe]:
        return [*([self.moment] if self._is_conditional else []), *super().divisors()]


def _in_moments(order: Monomial, raw: dict[Monomial, sympy.Symbol]) -> sympy.Expr:
    """Return a cumulant in the raw moments, whose symbols go into `raw`.

    In one variable, k_n = m_n - sum over 0 < i < n of binomial(n - 1, i - 1) k_i m_(n - i).
    """
    powers = list(product(*(range(n + 1) for n in order)))[1:]
    raw |= {power: sympy.Dummy() for power in powers}
    _, *generators = sympy.ring(list(raw.values()), sympy.ZZ)
    moments = dict(zip(powers, generators, strict=True))

    @cache
    def cumulant(power: Monomial) -> sympy.polys.rings.PolyElement:
        first = next(i for i, n in enumerate(power) if n)
        fewer = [n - (i == first) for i, n in enumerate(power)]
        total = moments[power]
        for rest in list(product(*(range(n + 1) for n in fewer)))[1:]:
            lower = tuple(n - r for n, r in zip(power, rest, strict=True))
            total = total - math.prod(map(math.comb, fewer, rest)) * cumulant(lower) * moments[rest]
        return total

    return cumulant(order).as_expr()
