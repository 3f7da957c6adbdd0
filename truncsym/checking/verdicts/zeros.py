"""Locate the real zeros of an expression along one of its symbols, to choose points by."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from itertools import pairwise

import sympy
from flint import acb, arb, fmpq, fmpq_poly

from truncsym.base.errors import TruncsymError
from truncsym.expressions.balls import ball, ball_function, precision
from truncsym.expressions.trees import is_larger

_LARGEST_EDGE = 200
HIGHEST_DEGREE = 60
_MOST_DIPS = 3
_MOST_ZEROS = 6
_BISECTIONS = 40
_SIZES = [Fraction(10) ** k for k in (-9, -6, -3, -2, -1, 0, 1, 2, 3, 4, 6, 9, 12)]
_HALF_LINE = [Fraction(0), *_SIZES]
_WHOLE_LINE = sorted([*_HALF_LINE, *(-size for size in _SIZES)])


def zeros(
    edge: sympy.Expr, symbol: sympy.Symbol, point: Mapping[sympy.Symbol, sympy.Rational]
) -> list[sympy.Rational]:
    """Return zeros of `edge` as `symbol` varies and the others keep their values at `point`.

    A rational function gives all its zeros and poles, and the rational ones exactly. Any other
    gives the changes of sign on a grid, and in the dips of its size between the nodes.

    >>> t = sympy.Symbol("t")
    >>> sorted(zeros(t**2 - 9*t + 20, t, {}))
    [4, 5]
    """
    if is_larger(edge, _LARGEST_EDGE):
        return []
    others = {s: point[s] for s in edge.free_symbols - {symbol}}
    if degree(edge) <= HIGHEST_DEGREE:
        parts = edge.xreplace(others).as_numer_denom()
        return [root for part in parts if part.has(symbol) for root in _roots(part, symbol)]
    try:
        with precision(128):
            function = ball_function(edge, [symbol, *others])
            values = [ball(value) for value in others.values()]
            grid = _HALF_LINE if symbol.is_nonnegative else _WHOLE_LINE
            found = _sign_changes(lambda x: function(x, *values), grid)
    except TruncsymError:
        return []
    return [sympy.Rational(zero) for zero in found]


def degree(expr: sympy.Expr) -> float:
    """Bound the degree of a rational function over the rationals. It is infinite for any other."""
    if expr.is_Pow and expr.exp.is_Integer:
        return min(abs(int(expr.exp)), 10**9) * degree(expr.base)
    if expr.is_Add and all(term.is_polynomial() for term in expr.args):
        return max(map(degree, expr.args))
    if expr.is_Add or expr.is_Mul:
        return sum(map(degree, expr.args))
    return 1 if expr.is_Symbol else 0 if expr.is_Rational else float("inf")


def _roots(polynomial: sympy.Expr, symbol: sympy.Symbol) -> list[sympy.Rational]:
    coefficients = sympy.Poly(polynomial, symbol).all_coeffs()[::-1]
    if not all(number.is_Rational for number in coefficients):
        return []
    roots = []
    for factor, _ in fmpq_poly([fmpq(c.p, c.q) for c in coefficients]).factor()[1]:
        if factor.degree() == 1:
            root = -factor[0] / factor[1]
            roots.append(sympy.Rational(int(root.p), int(root.q)))
            continue
        with precision(64):
            reals = (root.real for root, _ in factor.complex_roots() if root.imag.is_zero())
            for mantissa, exponent in (root.mid().man_exp() for root in reals):
                roots.append(int(mantissa) * sympy.Integer(2) ** int(exponent))
    return roots


def _sign_changes(function: Callable[[acb], acb], grid: list[Fraction]) -> list[Fraction]:
    """Locate zeros by bisection, at changes of sign and at local minima (dips) of |function|."""
    values: dict[Fraction, arb] = {}

    def value(x: Fraction) -> arb:
        if x not in values:
            result = function(acb(fmpq(x.numerator, x.denominator)))
            values[x] = result.real if result.imag.is_zero() else arb.nan()
        return values[x]

    def sign(x: Fraction) -> int:
        return (value(x) > 0) - (value(x) < 0)

    def is_dip(low: Fraction, middle: Fraction, high: Fraction) -> bool:
        is_level = sign(low) == sign(middle) == sign(high) != 0
        return is_level and abs(value(low)) > abs(value(middle)) < abs(value(high))

    def dips_among(nodes: list[Fraction]) -> list[tuple[Fraction, Fraction, Fraction]]:
        return [cell for cell in zip(nodes, nodes[1:], nodes[2:], strict=False) if is_dip(*cell)]

    found = []
    for dip in sorted(dips_among(grid), key=lambda cell: abs(cell[1]))[:_MOST_DIPS]:
        for _ in range(_BISECTIONS):
            nodes = sorted({*dip, *((a + b) / 2 for a, b in pairwise(dip))})
            if not (narrower := dips_among(nodes)):
                break
            dip = narrower[0]
        else:
            found.append(dip[1])  # It may touch zero.
    signs = {x: sign(x) for x in list(values)}
    known = sorted(x for x in signs if signs[x])
    changes = [(low, high) for low, high in pairwise(known) if signs[low] != signs[high]]
    for low, high in sorted(changes, key=lambda cell: abs(cell[0]))[:_MOST_ZEROS]:
        first = signs[low]
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (middle, high) if sign(middle) == first else (low, middle)
        # A rational zero is the simplest number in its bracket.
        simple = low.limit_denominator(1000)
        found.append(simple if abs(simple - low) <= 2 * (high - low) else low)
    return found
