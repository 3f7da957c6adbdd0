"""A drift, diffusivity or rate as a function of the position, and where it is special."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import sympy
from flint import acb, arb, fmpq, fmpq_poly
from numpy.typing import NDArray
from scipy.optimize import brentq

from truncsym.expressions.balls import ball_function, precision
from truncsym.hybrid.polynomials import position

Array = NDArray[Any]

X = position(0)
# Edges of elements are placed far more finely than any result is asked for.
POINT_BITS = 600

_SCAN = np.geomspace(1e-12, 1e12, 385)
_SECANT_STEPS = 12
_HIGHEST_DEGREE = 100


class Coefficient:
    """An expression in the position alone. Where it has no real value it gives NaN."""

    def __init__(self, expr: sympy.Expr) -> None:
        self.expr = expr
        self._function = ball_function(expr, [X])

    def __call__(self, x: arb | float) -> arb:
        value = self._function(acb(x))
        return value.real.mid() if value.is_finite() and value.imag.contains(0) else arb.nan()

    def floats(self, points: Iterable[arb | float]) -> Array:
        if not self.expr.has(X):
            return np.full(len(list(points)), float(self(0)))
        return np.array([float(self(x)) for x in points])


def kinks(expr: sympy.Expr) -> Iterator[sympy.Expr]:
    """Yield expressions at whose zeros `expr` or its slope jumps."""
    for call in expr.atoms(sympy.Function, sympy.Max, sympy.Min):
        if not call.has(X):
            continue
        if isinstance(call, sympy.Max | sympy.Min):
            yield from (a - b for a, b in combinations(call.args, 2))
        elif isinstance(call, sympy.floor | sympy.ceiling):
            yield sympy.sin(sympy.pi * call.args[0])
        elif isinstance(call, sympy.Abs | sympy.sign | sympy.Heaviside):
            yield call.args[0]


def singularities(expr: sympy.Expr) -> Iterator[sympy.Expr]:
    """Yield expressions at whose zeros `expr` has a pole or a branch point."""
    powers = (p for p in expr.atoms(sympy.Pow) if not (p.exp.is_Integer and p.exp > 0))
    yield from (node.args[0] for node in (*powers, *expr.atoms(sympy.log)))


def peaks(expr: sympy.Expr) -> Iterator[sympy.Expr]:
    """Yield expressions at whose zeros `expr` may have a step or a peak, however narrow."""
    for inner in (*(call.args[-1] for call in expr.atoms(sympy.Function)), *singularities(expr)):
        if not any(kinks(inner)):
            yield from (inner, inner.diff(X))


def zeros(exprs: Iterable[sympy.Expr], near: float) -> list[arb]:
    """Return the real zeros of all the expressions, in order.

    Those of a rational function are exact. Of others, the changes of sign are found on a scan.
    """
    found = (x for expr in set(exprs) if expr.has(X) for x in _zeros(expr, near))
    return sorted({float(x): x for x in found}.values())


@lru_cache(256)
def _zeros(expr: sympy.Expr, near: float) -> Sequence[arb]:
    if expr.is_Mul or (expr.is_Pow and expr.exp.is_positive):
        return zeros(expr.args if expr.is_Mul else [expr.base], near)
    if isinstance(expr, sympy.Abs):
        return _zeros(expr.args[0], near)
    with precision(POINT_BITS):
        is_small = all(
            abs(p.exp) <= _HIGHEST_DEGREE for p in expr.atoms(sympy.Pow) if p.exp.is_Integer
        )
        if is_small and expr.is_rational_function(X):
            terms = sympy.Poly(expr.as_numer_denom()[0], X).all_coeffs()[::-1]
            if all(term.is_Rational for term in terms):
                roots = fmpq_poly([fmpq(term.p, term.q) for term in terms]).complex_roots()
                return [root.real.mid() for root, _ in roots if root.imag.is_zero()]
        return list(_scanned(Coefficient(expr), near))


def _scanned(function: Coefficient, near: float) -> Iterator[arb]:
    points = np.unique([0, near, *_SCAN, *-_SCAN, *(near + _SCAN[::4]), *(near - _SCAN[::4])])
    values = [function(x) for x in points]
    yield from (arb(x) for x in (0.0, near) if function(x).is_zero())
    for (low, below), (high, above) in pairwise(zip(points, values, strict=True)):
        if below * above < 0:
            size = abs(below) + abs(above)
            root = brentq(
                lambda x, size=size: float(function(x) / size), low, high, xtol=1e-300, disp=False
            )
            yield _polished(function, root, high - low)
        elif above.is_zero() and not below.is_zero() and not function(high * (1 + 1e-9)).is_zero():
            yield arb(high)


def _polished(function: Coefficient, root: float, width: float) -> arb:
    """Return a zero to full precision, by the secant method."""
    last, x = arb(root) + 1e-14 * width, arb(root)
    for _ in range(_SECANT_STEPS):
        step = (function(x) * (x - last) / (function(x) - function(last))).mid()
        if not abs(step) < 1e-12 * width:
            break
        last, x = x, (x - step).mid()
    return x
