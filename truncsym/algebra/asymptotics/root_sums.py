"""Sums over the roots of a polynomial, as they appear in the moments of untruncated processes."""

import sympy

from truncsym.algebra.asymptotics.region import Region
from truncsym.algebra.asymptotics.taylor import Tail
from truncsym.algebra.rings.fractions import Budget, coefficients
from truncsym.algebra.rings.lowest_terms import product_of
from truncsym.algebra.rings.ring import Ring
from truncsym.algebra.zero import generic_point
from truncsym.base import limits
from truncsym.base.errors import UnsupportedError, brief
from truncsym.expressions.derivative import RootSum


class _OverRoots(Tail):
    """The sum of body(z, u) over the roots z of p, in powers of u. The order is (p, body, z, u)."""

    @classmethod
    def coefficient(cls, order: sympy.Expr, k: int) -> sympy.Expr:
        polynomial, body, z, u = order.args
        return _sum_over_roots(polynomial, body.diff(u, k).xreplace({u: 0}), z) / sympy.factorial(k)


def _parts(total: sympy.RootSum) -> tuple[sympy.Expr, sympy.Expr, sympy.Symbol]:
    (z,) = total.fun.variables
    return total.poly.as_expr(z), total.fun.expr, z


def _sum_over_roots(polynomial: sympy.Expr, body: sympy.Expr, z: sympy.Symbol) -> sympy.Expr:
    """Return the sum of `body` over the roots, in closed form if it is a rational function n/d.

    The resultant of the polynomial and d + e*n is prod(d)*(1 + e*sum(n/d) + ...).
    """
    if not body.is_rational_function(z):
        return RootSum(polynomial, sympy.Lambda(z, body), z)
    ring = Ring([polynomial, body], Budget(limits.PROOF_OPERATIONS), fractions=True, spare=1)
    field, fraction, e = ring.field, ring.fraction(body), len(ring.generators)
    below = fraction.divisor
    both = below + ring.variables[e] * fraction.numerator
    roots_of = ring.polynomial(polynomial)
    field.budget.spend(len(both) * len(roots_of) ** int(max(roots_of.degrees())))
    resultant = coefficients(roots_of.resultant(both, ring.generators.index(z)), e)
    if 0 not in resultant:
        raise ZeroDivisionError
    return product_of(ring, field.reciprocal(resultant[0]).scaled(resultant.get(1, 0 * below)))


def _is_entire(expr: sympy.Expr, symbol: sympy.Symbol) -> bool:
    """Tell whether `expr` is a polynomial in the symbol and in exponentials of such."""
    if expr == symbol or not expr.has(symbol):
        return True
    is_whole_power = expr.is_Pow and expr.exp.is_Integer and expr.exp > 0
    is_smooth = is_whole_power or isinstance(expr, (sympy.Add, sympy.Mul, sympy.exp))
    return is_smooth and all(_is_entire(argument, symbol) for argument in expr.args)


def _unsupported(symbol: sympy.Symbol) -> UnsupportedError:
    return UnsupportedError(
        f"the roots of a polynomial depend on {brief(symbol)} in a way that is not supported. "
        "Substitute the value, or evaluate near it."
    )


def root_sum_at(total: sympy.RootSum, symbol: sympy.Symbol, point: sympy.Expr) -> sympy.Expr | None:
    """Return the sum at the point, or None if a root may reach infinity or a pole there."""
    polynomial, body, z = _parts(total)
    there = polynomial.xreplace({symbol: point})
    divisors = [power.base for power in body.atoms(sympy.Pow) if power.exp.is_negative]
    hidden = {power: sympy.Dummy() for power in body.atoms(sympy.exp)}
    if not (body.xreplace(hidden) * polynomial).is_rational_function():
        return None
    values = generic_point(sympy.Tuple(there, body, point))
    values = {key: value for key, value in values.items() if key not in (z, symbol)}
    values[symbol] = point.xreplace(values)
    samples = [expr.xreplace(values) for expr in (polynomial, *divisors)]
    if any(s.has(sympy.nan, sympy.zoo, sympy.exp) or not s.is_polynomial(z) for s in samples):
        return None
    sample, *others = (sympy.Poly(expr, z, extension=True) for expr in samples)
    if sample.degree() != total.poly.degree() or any(sample.gcd(d).degree() for d in others):
        return None
    return _sum_over_roots(there, body.xreplace({symbol: point}), z)


def near_point(total: sympy.RootSum, symbol: sympy.Symbol, point: sympy.Expr) -> sympy.Expr:
    """Return the sum as a `Tail` in symbol - point. The roots must not depend on the symbol."""
    polynomial, body, z = _parts(total)
    if polynomial.has(symbol) or not _is_entire(body, symbol):
        raise _unsupported(symbol)
    u = sympy.Dummy("u")
    order = sympy.Tuple(polynomial, body.xreplace({symbol: point + u}), z, u)
    return _OverRoots(0, order, symbol - point)


def decays(
    total: sympy.RootSum, factor: sympy.Expr, symbol: sympy.Symbol, side: int, region: Region
) -> bool:
    """Tell whether the sum times `factor` decays exponentially as the symbol tends to side*oo."""
    polynomial, body, z = _parts(total)
    body *= factor
    if polynomial.has(symbol) or not _is_entire(body, symbol):
        raise _unsupported(symbol)
    for exponent in _exponents(body, symbol):
        rate = sympy.expand_mul(side * exponent.diff(symbol))
        slope, shift = rate.diff(z), rate.xreplace({z: 0})
        if rate.has(symbol) or slope.has(z) or slope == 0:
            raise _unsupported(symbol)
        rates = sympy.Poly(polynomial.xreplace({z: (z - shift) / slope}), z)
        if not is_hurwitz(rates.all_coeffs(), region):
            return False
    return True


def _exponents(expr: sympy.Expr, symbol: sympy.Symbol) -> set[sympy.Expr]:
    """Return the exponents that the terms of an entire expression have, once multiplied out."""
    if isinstance(expr, sympy.exp):
        return {expr.exp}
    if expr == symbol or not expr.has(symbol):
        return {sympy.S.Zero}
    if expr.is_Pow:
        return {expr.exp * exponent for exponent in _exponents(expr.base, symbol)}
    groups = [_exponents(argument, symbol) for argument in expr.args]
    if expr.is_Add:
        return set().union(*groups)
    sums = {sympy.S.Zero}
    for group in groups:
        sums = {total + exponent for total in sums for exponent in group}
    return sums


def is_hurwitz(descending: list[sympy.Expr], region: Region) -> bool:
    """Tell by Routh's array whether all roots have negative real parts.

    The array is kept free of fractions, so its first column holds Hurwitz's determinants.
    """
    ring = Ring(descending, region.budget, fractions=True)
    times, zero = ring.field.times, ring.context.constant(0)
    numerators = ring.field.common_numerators([ring.fraction(c) for c in descending])
    sign = region.sign_in(ring, numerators[0])
    upper, lower = ([sign * entry for entry in numerators[start::2]] for start in (0, 1))
    pivots = [zero + 1, zero + 1]
    while lower:
        if region.sign_in(ring, lower[0]) != 1:
            return False
        pairs = zip(upper[1:], [*lower[1:], zero], strict=False)
        row = [(times(lower[0], a) - times(upper[0], b)) / pivots[-2] for a, b in pairs]
        pivots.append(lower[0])
        upper, lower = lower, row
    return True
