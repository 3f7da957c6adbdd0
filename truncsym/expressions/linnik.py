"""The Linnik density, which is the Green's function of a symmetric Levy flight."""

import math
from functools import cache, lru_cache

import mpmath
import sympy
from flint import acb, acb_poly, arb, ctx
from sympy.core.function import ArgumentIndexError

from truncsym.base import limits
from truncsym.base.errors import LimitError
from truncsym.expressions.enclosures import precision, unknown

_STRIP = 0.75
_SLOWEST_DECAY = 1 / 8
_BITS_STEP = 32
_BLOCK = 64


class linnik(sympy.Function):
    """(-d/dz)**n of the integral of cos(k z)/(1 + k**a)/pi over k > 0, for 1 < a <= 2 and z > 0.

    It is continued to |arg z| < pi/a.

    >>> linnik(2, 0, sympy.Symbol("z"))
    exp(-z)/2
    """

    @classmethod
    def eval(cls, a: sympy.Expr, n: sympy.Expr, z: sympy.Expr) -> sympy.Expr | None:
        if a == 2:
            return sympy.exp(-z) / 2
        return 1 / (a * sympy.sin(sympy.pi / a)) if n == 0 and z == 0 else None

    def fdiff(self, argindex: int = 3) -> sympy.Expr:
        if argindex != 3:
            raise ArgumentIndexError(self, argindex)
        a, n, z = self.args
        return -linnik(a, n + 1, z)

    def _eval_mpmath(self) -> tuple[object, tuple[sympy.Expr, ...]]:
        return _in_mpmath, self.args


def _in_mpmath(*arguments: mpmath.mpc) -> mpmath.mpc:
    with precision(mpmath.mp.prec + _BITS_STEP):
        value = linnik_density(*(acb(argument) for argument in arguments))
    parts = (mpmath.mpf(tuple(map(int, part.mid().man_exp()))) for part in (value.real, value.imag))
    return mpmath.mpc(*parts) if value.is_finite() else mpmath.nan


def linnik_density(a: acb, n: acb, z: acb) -> acb:
    """Enclose it by the trapezoidal rule on the line Re w = 1 of its Mellin-Barnes integral.

    The integrand is gamma(w + n) cos(pi w/2) z**(-w - n)/(a sin(pi (1 - w)/a)). On the line and
    3/4 to each side it is below 20 |z|**(+-3/4 - 1 - n) (2 + n + |y|)**(n + 2) exp(-decay |y|),
    where y = Im w and decay = pi/a - |arg z|.
    """
    log_z = z.log()
    if not (a.imag == n.imag == 0 and a.real > 1 and a.real < 2.1 and n.real >= 0):
        return unknown()
    decay = (arb.pi() / a.real - abs(log_z.imag)).lower()
    if not (log_z.is_finite() and decay > _SLOWEST_DECAY):
        return unknown()
    # Both are rounded, so that nearby arguments share their weights.
    decay = 2 ** (math.floor(2 * math.log2(float(decay))) / 2)
    lost = 2 * float(abs(log_z.real).upper()) / math.log(2)
    bits = ctx.prec + _BITS_STEP * (int(lost) // _BITS_STEP)
    exact = (tuple(map(int, part.mid().man_exp())) for part in (a.real, n.real))
    rule = _rule(*exact, tuple(map(int, a.real.rad().max(n.real.rad()).man_exp())), bits)
    weights, error = rule.weights(decay)
    with precision(bits + 2 * _BITS_STEP):
        log_z = z.log()
        above, below = (_sum(weights, -acb(0, rule.step) * u) for u in (log_z, log_z.conjugate()))
        radius = arb(0, (error * (_STRIP * abs(log_z.real)).exp()).upper())
        value = (above + below.conjugate() + acb(radius, radius)) * (-(n + 1) * log_z).exp()
    return acb(value.real) if z.imag == 0 and z.real > 0 else value


def _sum(blocks: list[acb_poly], phase: acb) -> acb:
    """Sum weight k times exp((k + 1/2) phase). A longer Horner scheme would widen the balls."""
    turn = phase.exp()
    terms = (block(turn) * ((k * _BLOCK + 0.5) * phase).exp() for k, block in enumerate(blocks))
    return sum(terms, acb(0))


class _Rule:
    """The nodes at odd half-multiples of a `step` in Im w. Balls are given by their exact parts."""

    def __init__(self, index: tuple, order: tuple, radius: tuple, bits: int) -> None:
        self._bits, self._terms = bits + _BITS_STEP, list[acb]()
        with precision(self._bits):
            self._a, self._n = arb(index, radius), arb(order, radius)
        self._power = math.ceil(float(self._n)) + 2
        self._aim = bits * math.log(2) + self._power * math.log(bits)
        self.step = arb(2 * math.pi * _STRIP / self._aim)
        self.weights = cache(self._weights)

    def _weights(self, decay: float) -> tuple[list[acb_poly], arb]:
        """Return the weights as far as they matter, and a bound on the rule's error."""
        a, power, step, terms = self._a, self._power, self.step, self._terms
        count = int(self._aim / decay / float(step))
        if count > limits.LINNIK_POINTS:
            raise LimitError("a Levy flight needs too many points here. Ask for fewer digits.")

        def beyond(height: arb) -> arb:
            """The integral of the bound, over |y| > height."""
            tail = (decay * (power + height)).gamma_upper(power + 1)
            return 40 * tail * arb(decay * power).exp() / arb(decay) ** (power + 1)

        with precision(self._bits):
            for k in range(len(terms), count):
                w = acb(1, (k + 0.5) * step)
                terms.append((w + self._n).gamma() * (w / 2).cos_pi() / ((1 - w) / a).sin_pi())
            aliasing = 2 * beyond(arb(0)) / (2 * arb.pi() * _STRIP / step).expm1()
            scale = step / (2 * arb.pi() * a)
            starts = range(0, count, _BLOCK)
            blocks = [acb_poly(terms[k : min(k + _BLOCK, count)]) * scale for k in starts]
            return blocks, aliasing + beyond((count - 1) * step)


_rule = lru_cache(maxsize=16)(_Rule)
