"""The Linnik density, which is the Green's function of a symmetric Levy flight."""

import math
from functools import lru_cache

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
    3/4 to each side it is below `size` (2 + n + |y|)**(n + 2) exp(-decay |y|), where y = Im w.
    """
    log_z = z.log()
    if not (a.imag == n.imag == 0 and a.real > 1 and a.real < 2.1 and n.real >= 0):
        return unknown()
    decay = (arb.pi() / a.real - abs(log_z.imag)).lower()
    if not (log_z.is_finite() and decay > _SLOWEST_DECAY):
        return unknown()
    # Rounded, so that nearby arguments share their weights.
    decay = 2 ** (math.floor(2 * math.log2(float(decay))) / 2)
    lost = 2 * float(abs(log_z.real).upper()) / math.log(2)
    bits = _BITS_STEP * math.ceil((ctx.prec + lost) / _BITS_STEP)
    exact = (tuple(map(int, part.mid().man_exp())) for part in (a.real, n.real))
    step, weights, error = _rule(*exact, a.real.rad().max(n.real.rad()).man_exp(), decay, bits)
    with precision(bits + 4 * math.isqrt(len(weights))):
        log_z = z.log()
        half_turn = (-acb(0, step / 2) * log_z).exp()
        total = half_turn * weights(half_turn * half_turn)
        mirrored = half_turn.conjugate() ** -1
        total += (mirrored * weights(mirrored * mirrored)).conjugate()
        size = (_STRIP * abs(log_z.real)).exp()
        radius = arb(0, (error * size).upper())
        value = (total + acb(radius, radius)) * (-(n + 1) * log_z).exp()
    return acb(value.real) if z.imag == 0 and z.real > 0 else value


@lru_cache(maxsize=64)
def _rule(
    index: tuple[int, int], order: tuple[int, int], spread: tuple[int, int], decay: float, bits: int
) -> tuple[arb, acb_poly, arb]:
    """Return the step in Im w, the weights at its odd half-multiples, and a bound on the error."""
    with precision(bits + _BITS_STEP):
        a, n = (arb(middle, tuple(map(int, spread))) for middle in (index, order))
        power = math.ceil(float(n)) + 2
        aim = bits * math.log(2) + power * math.log(bits / decay)
        step, count = arb(2 * math.pi * _STRIP / aim), int(aim**2 / (2 * math.pi * _STRIP * decay))
        if count > limits.LINNIK_POINTS:
            raise LimitError(
                "a Levy flight's transform needs too many points. Ask for fewer digits."
            )

        def beyond(height: arb) -> arb:
            """The integral of the bound, over |y| > height."""
            tail = (decay * (power + height)).gamma_upper(power + 1)
            return 40 * tail * arb(decay * power).exp() / arb(decay) ** (power + 1)

        nodes = (acb(1, (k + 0.5) * step) for k in range(count))
        terms = [(w + n).gamma() * (w / 2).cos_pi() / ((1 - w) / a).sin_pi() for w in nodes]
        aliasing = 2 * beyond(arb(0)) / (2 * arb.pi() * _STRIP / step).expm1()
        scale = step / (2 * arb.pi() * a)
        return step, acb_poly(terms) * scale, aliasing + beyond((count - 1) * step)
