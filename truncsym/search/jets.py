"""Taylor series with ball coefficients, which give moments without symbolic derivatives."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, reduce

import sympy
from flint import acb, arb

from truncsym.numerics.balls import ball, ball_function
from truncsym.search.attempts import S, Search
from truncsym.search.renewal import Count, Outcome, Renewal

_INNER = sympy.Dummy("u", real=True)


@dataclass(frozen=True)
class Jet:
    """The first Taylor coefficients of a function."""

    coefficients: list[acb]

    def constant(self, value: acb | int) -> "Jet":
        """Return a constant with as many coefficients as this jet has."""
        return Jet([acb(value)] + [acb(0)] * (len(self.coefficients) - 1))

    def __add__(self, other: "Jet") -> "Jet":
        return Jet(list(map(operator.add, self.coefficients, other.coefficients)))

    def __sub__(self, other: "Jet") -> "Jet":
        return Jet(list(map(operator.sub, self.coefficients, other.coefficients)))

    def __mul__(self, other: "Jet") -> "Jet":
        a, b = self.coefficients, other.coefficients
        return Jet([sum(map(operator.mul, a, b[n::-1])) for n in range(len(a))])

    def __truediv__(self, other: "Jet") -> "Jet":
        leading, *rest = other.coefficients
        quotient: list[acb] = []
        for coefficient in self.coefficients:
            quotient.append((coefficient - sum(map(operator.mul, rest, quotient[::-1]))) / leading)
        return Jet(quotient)

    def inside(self, outer: list[acb]) -> "Jet":
        """Return f of this jet, given the Taylor coefficients of f at the jet's value."""
        step = Jet([acb(0), *self.coefficients[1:]])
        result = self.constant(outer[-1])
        for coefficient in outer[-2::-1]:
            result = result * step + self.constant(coefficient)
        return result

    def power_and_sum(self, count: int) -> tuple["Jet", "Jet"]:
        """Return z**count and the sum of the lower powers. Doubling needs no 1 - z."""
        power, total = self.constant(1), self.constant(0)
        for bit in f"{count:b}":
            power, total = power * power, total + total * power
            if bit == "1":
                power, total = power * self, total + power
        return power, total


@lru_cache(maxsize=512)
def _taylor_coefficients(
    function: sympy.Expr, variable: sympy.Symbol, length: int
) -> list[Callable[[acb], acb]]:
    found = [function]
    for k in range(1, length):
        found.append(sympy.expand_mul(found[-1].diff(variable) / k))
    return [ball_function(coefficient, [variable]) for coefficient in found]


@lru_cache(maxsize=512)
def jet_function(expr: sympy.Expr, length: int) -> Callable[[acb], Jet]:
    """Return the function from a point to the jet there of `expr`, an expression in `S` alone."""
    varying = [argument for argument in expr.args if argument.has(S)]
    if varying and (expr.is_Add or expr.is_Mul):
        operation = operator.add if expr.is_Add else operator.mul
        parts = [jet_function(argument, length) for argument in expr.args]
        return lambda point: reduce(operation, (part(point) for part in parts))
    if len(varying) == 1 and varying[0] != S:
        outer = expr.func(*(_INNER if a == varying[0] else a for a in expr.args))
        inner, taylor = (
            jet_function(varying[0], length),
            _taylor_coefficients(outer, _INNER, length),
        )

        def composed(point: acb) -> Jet:
            jet = inner(point)
            return jet.inside([coefficient(jet.coefficients[0]) for coefficient in taylor])

        return composed
    direct = _taylor_coefficients(expr, S, length)
    return lambda point: Jet([coefficient(point) for coefficient in direct])


def passage_moments(
    search: Search, most: Count, outcome: Outcome, order: int, rate: acb
) -> list[acb]:
    """Enclose E[T**k; outcome] for k up to `order`, at a positive rate. Eqs. (5.30) and (5.31).

    The pause must have these moments, and an unlimited search must be able to end.
    """
    length = order + 1
    s = Jet([acb(int(k == 1)) for k in range(length)])
    one, r = s.constant(1), s.constant(rate)
    first = jet_function(search.first.passage, length)(rate)
    same = search.later == search.first
    later = first if same else jet_function(search.later.passage, length)(rate)
    scales = [(-1) ** k * arb.fac_ui(k) for k in range(length)]
    pause = Jet([ball(search.pause_moment(k)) / scale for k, scale in enumerate(scales)])
    renewal = Renewal(
        r, (one - first) / (r + s), first, (one - later) / (r + s), later, pause, None
    )
    total = s.constant(0)
    for term in renewal.passage(most, outcome):
        if term.count is None:
            # This is 1 - z, in a form that does not cancel when success is rare.
            total += term.weight / (one - pause + pause * (s + r * later) / (r + s))
        else:
            power, lower_powers = renewal.cycle.power_and_sum(int(term.count))
            total += term.weight * (lower_powers if term.summed else power)
    return list(map(operator.mul, total.coefficients, scales))
