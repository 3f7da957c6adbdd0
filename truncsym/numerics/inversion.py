"""Invert a Laplace transform numerically, with an estimate of the error.

The trapezoidal rule on a Bromwich line gives an alternating series, which the method of Cohen,
Rodriguez Villegas and Zagier sums. Balls account for rounding. The errors of the rule and of the
acceleration are estimated by comparing two lines that share no point, so they are not bounds.
"""

import math
from collections.abc import Callable
from functools import lru_cache

from flint import acb, arb, fmpq

from truncsym.base.errors import LimitError
from truncsym.base.progress import tracked
from truncsym.numerics.balls import precision, unknown

Transform = Callable[[acb], acb]

MOST_DIGITS = 600
MOST_POINTS = 150_000
_GUARD_BITS = 60
_MOST_DOUBLINGS = 6
_SAFETY = 4


def inverse_laplace(
    transform: Transform,
    time: Callable[[], arb],
    digits: int,
    *,
    abscissa: fmpq | int = 0,
    turns: float = 0,
) -> acb:
    """Estimate a real function at a positive time. `time()` encloses it at the current precision.

    The transform must be analytic to the right of `abscissa`. `turns` bounds the function's
    frequencies times the time: the series is summed directly that far, since acceleration
    smooths a faster oscillation away. The error aims at 10**-digits of the function's scale.
    """
    if digits > MOST_DIGITS:
        raise LimitError(
            f"numerical Laplace inversion does not reach the digits asked for within its limit of "
            f"{MOST_DIGITS} working digits. The value may be extremely small, or t may lie at a "
            "sharp feature. Ask for fewer digits, or try another time."
        )
    damping = digits * math.log(10) + 5
    bits = int(2.4 * damping + _GUARD_BITS)

    def scaled(real: float, k: int) -> acb:
        """The transform where (s - abscissa) t is real + i k pi, as precise as the sum needs."""
        for doubling in range(_MOST_DOUBLINGS):
            with precision(bits << doubling):
                value = transform(acb(real, k * arb.pi()) / time() + abscissa)
            if value.is_finite() and value.rel_accuracy_bits() > bits - _GUARD_BITS // 2:
                break
        return value

    with precision(bits + _GUARD_BITS):
        saddle = _saddle(lambda real: real + abs(scaled(real, 0)).log())
        estimates = []
        for extra, stretch in ((0, 1.0), (7, 1.25)):
            direct = stretch * (turns / math.pi + math.sqrt(saddle * damping))
            if direct > MOST_POINTS:
                raise LimitError(
                    f"numerical Laplace inversion would need more than {MOST_POINTS} points, "
                    "since the time is very long or very short. Try a less extreme time."
                )
            real = saddle + (damping + extra) / 2
            weights = [1] * int(direct) + _acceleration(int(stretch * 0.9 * damping))
            total = arb(0)
            for k, weight in enumerate(tracked(weights, "Inverting the transform")):
                value = scaled(real, k)
                if not value.is_finite():
                    return unknown()
                total += (-1) ** k * weight * value.real / (1 if k else 2)
            estimates.append(total * (real + abscissa * time()).exp() / time())
        rough, fine = estimates
        return acb(fine + arb(0, _SAFETY * abs(fine - rough).upper()))


def _saddle(height: Callable[[float], arb]) -> float:
    """Return about where the integrand is least on the real axis: there its terms cancel least."""
    # No simple fraction, which could meet a removable singularity of the transform.
    best = math.pi / 3
    lowest = height(best)
    while best < MOST_POINTS**2 and (further := height(2 * best)) < lowest:
        best, lowest = 2 * best, further
    step = best / 2
    while step * step > best:
        for trial in (best - step, best + step):
            if (there := height(trial)) < lowest:
                best, lowest = trial, there
                break
        step /= 2
    return best


@lru_cache(maxsize=16)
def _acceleration(length: int) -> list[fmpq]:
    """Return the weights, falling from 1 to 0, that sum an alternating series from its start."""
    # These are the sizes of the coefficients of the Chebyshev polynomial T_n(1 - 2x).
    sizes = [1]
    for k in range(length):
        sizes.append(sizes[-1] * 2 * (length + k) * (length - k) // ((2 * k + 1) * (k + 1)))
    total = left = sum(sizes)
    weights = []
    for size in sizes[:-1]:
        left -= size
        weights.append(fmpq(left, total))
    return weights
