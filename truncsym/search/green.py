"""Where the searcher is when a reset comes: integrals of its Green's function. Eq. (5.24)."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import product

import sympy
from sympy import exp, oo, sqrt

from truncsym.algebra.bessel import in_exponentials, is_elementary
from truncsym.algebra.signs import SignUnknown, sign
from truncsym.algebra.zero import HYPERBOLIC, vanishes
from truncsym.expressions.guarded import substitute
from truncsym.search.attempts import DISTANCE, SearchProcess, value_or_limit
from truncsym.search.backward import coefficients, solved
from truncsym.search.motion import Motion, X
from truncsym.search.operators import Undelayed
from truncsym.search.protocols import S

ZERO = sympy.S.Zero
_RADIUS = sympy.Dummy("y", positive=True)
_WAVE = sympy.Dummy("p", positive=True)
_HIGHEST_POWER = 60

Terms = dict[tuple[sympy.Expr, sympy.Expr], sympy.Expr]
"""The coefficient of y**n exp(rate y), by (n, rate)."""


@lru_cache(maxsize=256)
def green_integral(
    search: SearchProcess, start: sympy.Expr, p: sympy.Expr, weight: sympy.Expr, decay: sympy.Expr
) -> sympy.Expr:
    """Return the integral over y of G(y, p | start) weight exp(-decay).

    The last two are functions of `DISTANCE` = |y - x_r|, and `decay` is at most quadratic.
    """
    motion, home = search.motion, search.restart
    assert motion is not None
    values = dict(motion.coefficients)
    low = values.get("lower", ZERO if coefficients(motion)[0].has(X) else -oo)
    high = values.get("upper", oo)
    below, above = (substitute(side, {_WAVE: p}) for side in _sides(motion, start))

    def over(density: sympy.Expr, side: int, *ends: sympy.Expr) -> sympy.Expr:
        near, far = (side * (end - home) for end in ends)
        if near == far or density == 0:
            return ZERO
        there = substitute(density, {_RADIUS: home + side * DISTANCE})
        return _integral(there, weight, decay, near, far)

    def ordered(side: int) -> sympy.Expr:
        """The integral if the start is on this side of x_r."""
        inner, outer, behind, ahead = below, above, low, high
        if side < 0:
            inner, outer, behind, ahead = above, below, high, low
        parts = (
            (inner, -side, home, behind),
            (inner, side, home, start),
            (outer, side, start, ahead),
        )
        return sympy.Add(*(over(*part) for part in parts))

    with suppress(SignUnknown):
        return ordered(sign(start - home, search.positives) or 1)
    return sympy.Piecewise((ordered(1), start >= home), (ordered(-1), True))


@lru_cache(maxsize=256)
def _sides(motion: Motion, start: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """Return G below and above the start: left(min) right(max) scale(y)/(D(y) scale Wronskian)."""
    found, values = solved(motion), dict(motion.coefficients)
    left, right, scale = (
        part.replace(is_elementary, lambda call: in_exponentials(call.func, *call.args))
        for part in (found.left, found.right, found.basis.scale)
    )
    places = [values[side] for side in ("upper", "lower") if side in values]
    place = next((y for y in places if y != 0 or found.basis.hyperbolic), sympy.S.One)
    wronskian = substitute(scale * (left.diff(X) * right - left * right.diff(X)), {X: place})

    def side(moving: sympy.Expr, fixed: sympy.Expr, wall: str) -> sympy.Expr:
        if values.get(wall) == start:
            return ZERO
        density = substitute(moving * scale / coefficients(motion)[0], {X: _RADIUS})
        if (terms := _terms(density, _RADIUS)) is not None:
            # The powers of a radius cancel here, before it is written as x_r + distance.
            density = sympy.Add(*(c * _RADIUS**n * exp(k * _RADIUS) for (n, k), c in terms.items()))
        return substitute(density * value_or_limit(fixed, {X: start}) / wronskian, {S: _WAVE})

    return side(left, right, "lower"), side(right, left, "upper")


def _terms(expr: sympy.Expr, y: sympy.Symbol) -> Terms | None:
    """Return `expr` as a sum of powers of y times exponentials, if it is one."""
    if not expr.has(y):
        return {(ZERO, ZERO): expr}
    base, n = expr.as_base_exp()
    if base == y and not n.has(y):
        return {(n, ZERO): sympy.S.One}
    if base == sympy.E and not n.diff(y).has(y):
        return {(ZERO, n.diff(y)): exp(n.xreplace({y: ZERO}))}
    if expr.func in (sympy.cosh, sympy.sinh):
        return _terms(HYPERBOLIC[expr.func](*expr.args), y)
    is_power = n.is_Integer and 1 < n <= _HIGHEST_POWER
    if not (expr.is_Add or expr.is_Mul or is_power):
        return None
    total: Terms = {} if expr.is_Add else {(ZERO, ZERO): sympy.S.One}
    for operand in [base] * int(n) if is_power else expr.args:
        if (terms := _terms(operand, y)) is None:
            return None
        pairs = [*total.items(), *terms.items()]
        if not expr.is_Add:
            each = product(total.items(), terms.items())
            pairs = [((m + n, j + k), a * b) for ((m, j), a), ((n, k), b) in each]
        total = defaultdict(lambda: ZERO)
        for key, coefficient in pairs:
            total[key] += coefficient
    return total


def _integral(
    density: sympy.Expr, weight: sympy.Expr, decay: sympy.Expr, near: sympy.Expr, far: sympy.Expr
) -> sympy.Expr:
    terms = _terms(density * weight, DISTANCE)
    if terms is None or not all(n.is_Integer and n >= 0 for n, _ in terms):
        return sympy.Integral(density * weight * exp(-decay), (DISTANCE, near, far))

    def beyond(end: sympy.Expr) -> sympy.Expr:
        if end == oo:
            return ZERO
        parts = (c * exp(k * end) * _beyond(int(n), k, decay, end) for (n, k), c in terms.items())
        total = sympy.Add(*parts)
        # The factor in front is a delay, in time or in cost.
        return total if decay == 0 else exp(-decay.xreplace({DISTANCE: end})) * Undelayed(total)

    total = beyond(near) - beyond(far)
    if far != oo or weight.is_polynomial(DISTANCE):
        return total
    return sympy.Piecewise((total, sympy.And(*(k < 0 for _, k in terms))), (oo, True))


def _beyond(n: int, rate: sympy.Expr, decay: sympy.Expr, end: sympy.Expr) -> sympy.Expr:
    """Return the integral past `end` of d**n exp(rate d - decay), over that exponential at `end`.

    Where it diverges, this is still minus an antiderivative.
    """
    pull = decay.diff(DISTANCE).xreplace({DISTANCE: end}) - rate
    curvature = decay.diff(DISTANCE, 2) / 2
    if curvature == 0 and (pull == 0 or (pull.is_number and vanishes(pull))):
        return -(end ** (n + 1)) / (n + 1)
    moments = _moments(pull, curvature)
    return sympy.Add(*(sympy.binomial(n, k) * end ** (n - k) * next(moments) for k in range(n + 1)))


def _moments(pull: sympy.Expr, curvature: sympy.Expr) -> Iterator[sympy.Expr]:
    """Yield the integrals of u**k exp(-pull u - curvature u**2) over u > 0, for k = 0, 1, ..."""
    if curvature == 0:
        yield from (sympy.factorial(k) / pull ** (k + 1) for k in range(2 * _HIGHEST_POWER))
    z = pull / (2 * sqrt(curvature))
    moment = sqrt(sympy.pi) / (2 * sqrt(curvature)) * exp(z**2) * sympy.erfc(z, evaluate=False)
    source = sympy.S.One
    for k in range(1, 2 * _HIGHEST_POWER):
        yield moment
        source, moment = k * moment, (source - pull * moment) / (2 * curvature)
