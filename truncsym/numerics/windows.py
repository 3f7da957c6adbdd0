"""Invert a Laplace transform at many times from the same points, with an estimate of the error.

The trapezoidal rule that `inversion` takes for the time T gives, at an earlier time t, a power
series in w = exp(i pi t/T). The acceleration of Cohen, Rodriguez Villegas and Zagier sums it for
any w away from 1, as a ratio of two polynomials in 1/w that do not depend on t. As there, the error
is estimated from two lines that share no point.
"""

import math
from collections.abc import Callable

import sympy
from flint import acb, acb_poly, arb, fmpq, fmpz_poly

from truncsym.expressions.balls import ball_function, precision, unknown
from truncsym.numerics.inversion import turns_past_features
from truncsym.numerics.singularities import Strip

RATIO = 8
"""The latest time of a window over its earliest."""

# The acceleration gains a factor of 2.35 a term at the earliest time, and 5.83 at the latest.
_TERMS_PER_DAMPING = 1.2
_MOST_POINTS = 600
_GUARD_BITS = 60
_SAFETY = 4


def window(
    expr: sympy.Expr, s: sympy.Symbol, latest: fmpq, digits: int, abscissa: fmpq, frequency: float
) -> Callable[[arb], acb] | None:
    """Return the inverse of `expr` for the times from `latest`/RATIO to `latest`.

    The series is summed directly at least to Im s = `frequency`. The result is None if that, or a
    singularity, takes too many points.
    """
    damping, period = digits * math.log(10) + 5, arb(latest)
    earliest = (period / RATIO).mid()
    left, right = -damping / earliest + abscissa, (damping + 7) / 2 / period + abscissa
    strip = Strip(s, left.mid(), right.mid(), earliest)
    turns, is_endless = turns_past_features(expr, strip, damping / 2 / RATIO, digits)
    direct = max(turns * RATIO, frequency * float(period)) / math.pi + math.sqrt(damping)
    accelerated = _TERMS_PER_DAMPING * damping
    if is_endless or direct + accelerated > _MOST_POINTS:
        return None
    transform = ball_function(expr, [s])
    bits = 3 * damping + _GUARD_BITS + direct

    def on_line(real: float, longer: float) -> Callable[[arb, acb], arb]:
        line, step = real / arb(latest) + abscissa, arb.pi() / latest
        degree, shift = int(longer * accelerated), int(longer * direct)
        below = acb_poly(fmpz_poly.chebyshev_t(degree)(fmpz_poly([1, -2])).left_shift(shift))
        terms = [transform(acb(line, k * step)) for k in range(below.degree())]
        terms[0] /= 2
        # The coefficient of u**d is the sum over k of terms[k] below[k + d].
        above = acb_poly([0, *(acb_poly(terms[::-1]) * below).coeffs()[len(terms) :]])

        def total(t: arb, u: acb) -> arb:
            ratio = above(u) / (u**shift * (1 - 2 * u).chebyshev_t(degree))
            return ratio.real * (line * t).exp() / latest

        return total

    with precision(bits):
        lines = on_line(damping / 2 + 1, 1), on_line((damping + 7) / 2 + 1, 1.25)

    def at(time: arb) -> acb:
        with precision(bits):
            # The radius is far below the digits, but the polynomials would inflate it.
            t = time.mid()
            u = acb(-t / latest).exp_pi_i()
            rough, fine = (line(t, u) for line in lines)
            error = _SAFETY * abs(fine - rough)
            return acb(fine + arb(0, error.upper())) if error.is_finite() else unknown()

    return at
