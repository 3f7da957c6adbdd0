"""Steady densities in closed form. With no net flux, the balance equation is of first order."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import sympy
from sympy import exp, gamma, oo

from truncsym.algebra.integrals import integrated
from truncsym.algebra.shortening.tidy import tidy
from truncsym.algebra.signs import SignUnknown, sign
from truncsym.expressions.guarded import substitute
from truncsym.expressions.names import unused_name
from truncsym.hybrid.dynamics import Dynamics
from truncsym.hybrid.feedback.coefficients import X
from truncsym.hybrid.feedback.process import Landing, motion
from truncsym.hybrid.polynomials import as_polynomial

Y = sympy.Dummy("y", real=True)
_ZERO, _ONE = sympy.S.Zero, sympy.S.One


@dataclass(frozen=True)
class Shape:
    """A law of y, where x = `origin` + `unit` y and y lies in `ends`.

    State n has a density in proportion to c y**(p - 1) (1 - y)**(q - 1) exp(`exponent`), with
    (c, p, q) = `parts[n]`. That holds where all of `conditions` are positive.
    """

    origin: sympy.Expr
    unit: sympy.Expr
    ends: tuple[sympy.Expr, sympy.Expr]
    parts: tuple[tuple[sympy.Expr, sympy.Expr, sympy.Expr], ...]
    exponent: sympy.Expr
    conditions: tuple[sympy.Expr, ...]
    bound: sympy.Symbol

    def kernel(self, states: Sequence[int], y: sympy.Expr) -> sympy.Expr:
        parts = [self.parts[n] for n in states]
        total = sympy.Add(*(c * Y ** (p - 1) * (1 - Y) ** (q - 1) for c, p, q in parts))
        if len(parts) == 2:
            (c, _, q), (d, p, _) = parts
            total = tidy(c * Y + d * (1 - Y)) * Y ** (p - 1) * (1 - Y) ** (q - 1)
        return (total * exp(self.exponent)).xreplace({Y: y})

    def tail_power(self) -> sympy.Expr | None:
        """Return k, if the density of a model with no parameters goes as |y|**k at infinity."""
        (factor, p, q), is_unbounded = self.parts[0], any(end.is_infinite for end in self.ends)
        slope = p + q - 2 + Y * (factor.diff(Y) / factor + self.exponent.diff(Y))
        if not is_unbounded or slope.free_symbols - {Y} or not slope.is_rational_function(Y):
            return None
        power = sympy.cancel(slope.xreplace({Y: 1 / Y})).xreplace({Y: _ZERO})
        return power if power.is_finite else None

    def _known_integral(self, p: sympy.Expr, q: sympy.Expr) -> sympy.Expr | None:
        """Return the integral of y**(p - 1) (1 - y)**(q - 1) exp(exponent), if it is Euler's."""
        slope, scale = self.exponent / Y, -self.exponent * Y
        if self.ends == (0, 1) and not slope.has(Y):
            confluent = sympy.hyper([p], [p + q], slope) if slope != 0 else 1
            return gamma(p) * gamma(q) / gamma(p + q) * confluent
        if self.ends == (0, oo) and not slope.has(Y):
            return gamma(p) * (-slope) ** -p
        return gamma(-p) * scale**p if self.ends == (0, oo) and not scale.has(Y) else None

    def weight(self, states: Sequence[int], order: int, facts: Sequence[sympy.Expr]) -> sympy.Expr:
        """Return the integral of x**order times the kernel, worked out where it is a known one."""
        factor, p, q = self.parts[0]
        if factor.has(Y) or self._known_integral(p, q) is None:
            y = self.bound
            integrand = (self.origin + self.unit * y) ** order * self.kernel(states, y)
            return integrated(sympy.Integral(integrand, (y, *self.ends)), facts)
        powers = (
            (k, sympy.binomial(order, k) * self.origin ** (order - k) * self.unit**k)
            for k in range(order + 1)
        )
        parts = [self.parts[n] for n in states]
        return sympy.Add(
            *(c * w * self._known_integral(p + k, q) for k, w in powers for c, p, q in parts)
        )


def is_positive(expr: sympy.Expr, facts: Sequence[sympy.Expr]) -> bool | None:
    with suppress(SignUnknown):
        return sign(expr, facts) > 0
    return None


def shape_of(dynamics: Dynamics, facts: Sequence[sympy.Expr]) -> Shape | None:
    """Return the steady law of two states with no diffusion, or of one state, if known."""
    motions = [motion(dynamics, n) for n in range(len(dynamics.chain.states))]
    taken = sympy.Tuple(*dynamics.symbols, *dynamics.variables)
    names = [sympy.Symbol(unused_name(name, taken), real=True) for name in "yu"]
    shape = None
    if any(move.moves for move in dynamics.moves):
        shape = _bursting(dynamics, names) if len(motions) == 1 else None
    elif len(motions) == 1 and motions[0][1] != 0:
        shape = _diffusing(dynamics, *motions[0], names, facts)
    elif len(motions) == 2 and motions[0][1] == motions[1][1] == 0 and not dynamics.walls:
        shape = _alternating(dynamics, [drift for drift, _ in motions], names)
    if shape is None or any(is_positive(c, facts) is False for c in shape.conditions):
        return None
    return shape


def _antiderivative(expr: sympy.Expr, start: sympy.Expr, bound: sympy.Symbol) -> sympy.Expr:
    """Return an integral in y, with no constant term if it is a Laurent polynomial."""
    terms = [
        term.as_coeff_exponent(Y)
        for term in sympy.Add.make_args(sympy.expand_mul(sympy.expand_multinomial(expr)))
    ]
    if all(not c.has(Y) and k != -1 for c, k in terms):
        return sympy.Add(
            *(
                tidy(sympy.Add(*(c for c, j in terms if j == k))) * Y ** (k + 1) / (k + 1)
                for k in {k for _, k in terms}
            )
        )
    # The derivative of a logarithm makes a power law.
    denominator = sympy.denom(sympy.together(expr))
    if denominator.is_polynomial(Y) and denominator.has(Y) and denominator.subs(Y, start) != 0:
        power = sympy.cancel(expr * denominator / denominator.diff(Y))
        if not power.has(Y):
            return power * sympy.log(denominator / denominator.subs(Y, start))
    return integrated(sympy.Integral(expr.xreplace({Y: bound}), (bound, start, Y)))


def _split(function: sympy.Expr, pole: int) -> tuple[sympy.Expr, sympy.Expr]:
    """Write function/(y - pole) as residue/(y - pole) + rest, and return those two."""
    residue = tidy(substitute(function, {Y: sympy.Integer(pole)}))
    rest = (function - residue) / (Y - pole)
    return residue, sympy.cancel(rest) if as_polynomial(function, [Y]) else rest


def _alternating(
    dynamics: Dynamics, drifts: Sequence[sympy.Expr], names: Sequence[sympy.Symbol]
) -> Shape | None:
    """Two affine drifts: p_n = exp(-integral of (r_01/a_0 + r_10/a_1))/|a_n|."""
    pulls = [-drift.diff(X) for drift in drifts]
    if any(pull.has(X) or pull == 0 for pull in pulls):
        return None
    top, origin = (substitute(a, {X: _ZERO}) / pull for a, pull in zip(drifts, pulls, strict=True))
    unit = tidy(top - origin)
    leaving = [
        sympy.Add(*(m.rate for m in dynamics.chain.changes if m.source == n)).xreplace(
            {X: origin + unit * Y}
        )
        / pulls[n]
        for n in range(2)
    ]
    (q, upper), (p, lower) = _split(leaving[0], 1), _split(leaving[1], 0)
    parts = (1 / pulls[0], p + 1, q), (1 / pulls[1], p, q + 1)
    exponent = _antiderivative(upper + lower, _ZERO, names[1])
    return Shape(origin, unit, (_ZERO, _ONE), parts, exponent, (*pulls, p, q, unit**2), names[0])


def _diffusing(
    dynamics: Dynamics,
    drift: sympy.Expr,
    noise: sympy.Expr,
    names: Sequence[sympy.Symbol],
    facts: Sequence[sympy.Expr],
) -> Shape | None:
    """One state: p = exp(integral of a/D)/D, between the walls or the zeros of D."""

    def moved(expr: sympy.Expr, origin: sympy.Expr, unit: sympy.Expr) -> sympy.Expr:
        return expr.xreplace({X: origin + unit * Y})

    low, high = dynamics.walls or (-oo, oo)
    inside = [gap for gap in (X - low, high - X) if not gap.has(oo, -oo)]
    is_polynomial = as_polynomial(noise, [X]) is not None
    if not noise.has(X) or (
        is_positive(noise, [*facts, *inside])
        and not (is_polynomial and _roots(noise) and not inside)
    ):
        y = names[1]
        start = next((end for end in (low, high) if not end.is_infinite), _ZERO)
        exponent = _antiderivative(moved(drift / noise, _ZERO, _ONE), start, y)
        factor = 1 / moved(noise, _ZERO, _ONE) if noise.has(X) else _ONE
        leading = (
            exponent.coeff(Y, 2)
            if low == -oo and high == oo
            else exponent.coeff(Y) * (1 if high == oo else -1)
        )
        is_known = (
            len(inside) < 2
            and exponent.is_polynomial(Y)
            and sympy.degree(exponent, Y) <= 2 - len(inside)
        )
        return Shape(
            _ZERO,
            _ONE,
            (low, high),
            ((factor, _ONE, _ONE),),
            exponent,
            (-leading,) * bool(is_known),
            names[0],
        )
    if dynamics.walls or not is_polynomial or not as_polynomial(drift, [X]):
        return None
    roots, curvature = _roots(noise), noise.diff(X, 2) / 2
    if len(roots) == 2 and roots[0] != roots[1] and not curvature.has(X):
        origin, unit = roots[0], roots[1] - roots[0]
        pushed = moved(drift, origin, unit) / (-curvature * unit)
        (p, lower), (q, upper) = _split(pushed, 0), _split(-pushed, 1)
        exponent = _antiderivative(lower + upper, _ZERO, names[1])
        return Shape(
            origin, unit, (_ZERO, _ONE), ((_ONE, p, q),), exponent, (-curvature, p, q), names[0]
        )
    if not roots or curvature.has(X):
        return None
    origin, is_linear = roots[0], curvature == 0
    unit = noise.diff(X) if is_linear else _ONE
    slope = sympy.expand(moved(drift, origin, unit) / (unit * Y if is_linear else curvature * Y**2))
    residue = tidy(slope.coeff(Y, -1))
    p, exponent = (
        residue - int(not is_linear),
        _antiderivative(sympy.expand(slope - slope.coeff(Y, -1) / Y), _ONE, names[1]),
    )
    if not (rate := -exponent / Y).has(Y):
        conditions = rate, p
    elif not (scale := -exponent * Y).has(Y):
        conditions = scale, -p
    else:
        return None
    return Shape(origin, unit, (_ZERO, oo), ((_ONE, p, _ONE),), exponent, conditions, names[0])


def _bursting(dynamics: Dynamics, names: Sequence[sympy.Symbol]) -> Shape | None:
    """Decay and exponential bursts of mean b: p = exp(integral of (r/|a| - 1/b))/|a|."""
    (drift, noise), (jump, *others) = motion(dynamics, 0), [m for m in dynamics.moves if m.moves]
    pull, laws = -drift.diff(X), Landing.of(jump).draws
    if others or noise != 0 or dynamics.walls or pull.has(X) or pull == 0:
        return None
    law = laws.get(jump.after[0] - X)
    if law is None or law.name != "exponential":
        return None
    origin, mean = substitute(drift, {X: _ZERO}) / pull, law.fields[0]
    p, rest = _split(jump.rate.xreplace({X: origin + Y}) / pull, 0)
    exponent = _antiderivative(rest - 1 / mean, _ZERO, names[1])
    rate = -exponent / Y
    conditions = (pull, p, mean) if rate.has(Y) else (pull, p, mean, rate)
    return Shape(origin, _ONE, (_ZERO, oo), ((_ONE, p, _ONE),), exponent, conditions, names[0])


def _roots(polynomial: sympy.Expr) -> list[sympy.Expr]:
    """Return the zeros of a polynomial's linear factors, with zero first if it is one."""
    _, factors = sympy.factor_list(polynomial, X)
    linear = ((f, k) for f, k in factors if f.has(X) and not f.diff(X).has(X))
    roots = [-f.xreplace({X: _ZERO}) / f.diff(X) for f, k in linear for _ in range(k)]
    return sorted(roots, key=lambda root: root != 0)
