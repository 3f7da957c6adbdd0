"""The solution of y' = A(u) y as u -> 0, where A may grow without bound, as in fast switching.

The poles of the Laplace transform Y(s, u) either stay bounded or escape. A contour around the
bounded ones can stay fixed, so their part of y is the series of Y in u, inverted term by term.
Newton's polygon gives the directions of the others, whose part is exponentially small if they all
run into the left half-plane.
"""

from collections.abc import Iterator
from dataclasses import replace

import sympy
from flint import fmpq_mpoly
from sympy.utilities.iterables import strongly_connected_components

from truncsym.algebra.asymptotics.region import Region
from truncsym.algebra.asymptotics.root_sums import is_hurwitz
from truncsym.algebra.asymptotics.scale import Scale
from truncsym.algebra.asymptotics.taylor import power_series
from truncsym.algebra.rings.fractions import Fraction, coefficient_list, coefficients, content
from truncsym.algebra.rings.lowest_terms import cancelled, product_of
from truncsym.algebra.rings.ring import Ring, rational
from truncsym.base import limits
from truncsym.base.errors import LimitError, UnsupportedError
from truncsym.volterra.closed_form import closed_form
from truncsym.volterra.linear_systems import without_zeros
from truncsym.volterra.residues import S
from truncsym.volterra.resolvent import adjugate_and_determinant
from truncsym.volterra.series import VolterraSeries


def slow_part(series: VolterraSeries, scale: Scale) -> tuple[sympy.Expr, sympy.Expr | None]:
    """Return the part of y from the bounded poles, and the size of the slowest other, or None.

    The time must be positive, and the equations rational in a root u of the scale's first quantity.
    """
    if series.jump or series.is_empty:
        raise UnsupportedError("only untruncated moments are averaged.")
    if scale.held(series.time):
        flow = tuple((row, column, value * series.time) for row, column, value in series.flow)
        series = replace(series, flow=flow, time=sympy.S.One)
    region = scale.region
    ring = Ring(series.coefficients, region.budget, fractions=True, leading=[sympy.Dummy("s")])
    varying = [i for i, generator in enumerate(ring.generators) if scale.held(generator)]
    if not varying:
        return closed_form(series), None
    u, small = varying[0], ring.generators[varying[0]]
    base, root = small.as_base_exp()
    if len(varying) > 1 or base != scale.first or not root.is_Rational:
        raise UnsupportedError("the moment equations are not rational in a power of the variable.")
    transform = _transform(series, ring)
    slopes = [
        p for part, _ in transform.denominator for p in _growth_exponents(part, u, ring, region)
    ]
    speed = small ** -min(slopes) if slopes else None
    divisors = [coefficients(part, u) for part, n in transform.denominator for _ in range(n)]
    if not transform or not any(d[min(d)].degrees()[S] for d in divisors):
        return sympy.S.Zero, speed
    above = coefficients(transform.numerator, u)
    terms = power_series(
        lambda k: _inverse(_quotient(above, divisors, k, ring), ring, series.time), small
    )
    return small ** (min(above) - sum(map(min, divisors))) * terms, speed


def _transform(series: VolterraSeries, ring: Ring) -> Fraction:
    """Return the Laplace transform of the solution, solving (s - A) Y = y(0) block by block."""
    field = ring.field
    flow = {(row, column): ring.fraction(value) for row, column, value in series.flow}
    initial = {row: ring.fraction(value) for row, value in series.initial}
    edges = [(row, column) for row, column in flow if row != column]
    solved: dict[int, Fraction] = {}
    for rows in strongly_connected_components((sorted(series.live_rows[0]), edges)):
        inflow = [initial.get(row, field.zero) for row in rows]
        for (row, column), value in flow.items():
            if row in rows and column in solved:
                inflow[rows.index(row)] += value * solved[column]
        places = [(row, column) for row, column in flow if row in rows and column in rows]
        common, *entries = field.common_numerators([field.one, *map(flow.__getitem__, places)])
        matrix, s = dict(zip(places, entries, strict=True)), common * ring.variables[S]
        adjugate, determinant = adjugate_and_determinant(field, matrix, rows, s)
        inverse = field.reciprocal(determinant).scaled(common)
        for row in rows:
            solved[row] = field.combination(inflow, [adjugate[row, c] for c in rows]) * inverse
    return cancelled(sum((solved[row] for row in series.readout), field.zero))


def _growth_exponents(
    part: fmpq_mpoly, u: int, ring: Ring, region: Region
) -> Iterator[sympy.Rational]:
    """Yield each p for which some roots grow like u**-p. They must have negative real parts."""
    orders, lowest = {}, {}
    for power, coefficient in coefficients(part, S).items():
        orders[power], lowest[power] = min(coefficients(coefficient, u).items())
    left = max(power for power in orders if orders[power] == min(orders.values()))
    if not region.can_divide_by(ring.expression(lowest[left])):
        raise UnsupportedError("a coefficient of the moment equations is zero in disguise.")
    while left < max(orders):
        slopes = {n: sympy.Rational(orders[n] - orders[left], n - left) for n in orders if n > left}
        slope = min(slopes.values())
        edge = {
            n: ring.expression(lowest[n]) for n in orders if n == left or slopes.get(n) == slope
        }
        descending = [edge.get(n, sympy.S.Zero) for n in range(max(edge), left - 1, -1)]
        if not is_hurwitz(descending, region):
            raise UnsupportedError("a fast mode of the moment equations does not decay.")
        yield slope
        left = max(edge)


def _quotient(
    above: dict[int, fmpq_mpoly], divisors: list[dict[int, fmpq_mpoly]], k: int, ring: Ring
) -> Fraction:
    """Return the k-th term after the leading one of the series above/prod(divisors) in u."""
    if k > limits.AVERAGING_ORDER:
        raise LimitError(
            f"the limit needs more than {limits.AVERAGING_ORDER} corrections to a moment."
        )
    field = ring.field
    terms = [field(above.get(min(above) + j, field.zero.numerator)) for j in range(k + 1)]
    for divisor in divisors:
        first = min(divisor)
        inverse = field.reciprocal(divisor[first])
        for j in range(k + 1):
            for back in range(1, j + 1):
                if first + back in divisor:
                    terms[j] += terms[j - back].scaled(-divisor[first + back])
            terms[j] *= inverse
    return cancelled(terms[k])


def _inverse(transform: Fraction, ring: Ring, time: sympy.Expr) -> sympy.Expr:
    """Return the inverse Laplace transform of a rational function of s.

    Repeated division gives (r1 + (r2 + ...)/f2)/f1, which is a chain of companion systems.
    """
    if not transform:
        return sympy.S.Zero
    field = ring.field
    poles = [part for part, n in transform.denominator if part.degrees()[S] for _ in range(n)]
    # With its sign outside, a sum over roots has one form on both sides of the point.
    size = content(transform.numerator)
    rest = transform.with_numerator(transform.numerator / size)
    for part in poles:
        rest = rest.scaled(part) * field.reciprocal(coefficient_list(part, S)[-1])
    rest = cancelled(rest)
    dividend = [rest.with_numerator(c) for c in coefficient_list(rest.numerator, S)]
    end = sum(int(part.degrees()[S]) for part in poles)
    flow = [(row, row + 1, sympy.S.One) for row in range(end - 1)]
    initial: dict[int, Fraction] = {}
    for part in poles:
        *lower, lead = coefficient_list(part, S)
        negated = [field.reciprocal(lead).scaled(-c) for c in lower]
        dividend += [field.zero] * len(lower)
        for top in reversed(range(len(lower), len(dividend))):
            for n, coefficient in enumerate(negated, start=top - len(lower)):
                dividend[n] += dividend[top] * coefficient
        for n, coefficient in enumerate(negated):
            flow.append((end - 1 - n, end - len(lower), product_of(ring, coefficient)))
            initial[end - 1 - n] = dividend[n]
        dividend, end = dividend[len(lower) :], end - len(lower)
    divisor, *weights = map(
        ring.expression, field.common_numerators([field.one, *initial.values()])
    )
    start = tuple(zip(initial, weights, strict=True))
    chain = VolterraSeries(tuple(flow), (), start, (0,), range(1), time, divisor)
    return rational(size) * closed_form(without_zeros(chain))
