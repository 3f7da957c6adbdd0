"""Invert a Laplace transform numerically, with an estimate of the error.

The trapezoidal rule on a Bromwich line gives an alternating series, which the method of Cohen,
Rodriguez Villegas and Zagier sums. Balls account for rounding. The errors of the rule and of the
acceleration are estimated by comparing two lines that share no point, so they are not bounds.
Both lines are blind to a singularity above their last term, so the series is summed directly as
far as the highest one that `singularities` finds.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import sympy
from flint import acb, arb, fmpq

from truncsym.base import limits
from truncsym.base.errors import LimitError
from truncsym.base.progress import tracked
from truncsym.expressions.balls import ball_function, precision, unknown
from truncsym.numerics.refinement import refined
from truncsym.numerics.singularities import Strip

_MOST_TURNS = math.pi * limits.INVERSION_POINTS
_GUARD_BITS = 60
_MOST_DOUBLINGS = 6
_SAFETY = 4
_EXTENSIONS = (2, 4, 8)
_CACHED_POINTS = 4096
_WORTHWHILE_GAIN = 10
_PAST_ALL_SCALES = 64
# Points times operations at up to 34 digits: this takes a few seconds.
_MOST_WORK_ON_FEATURES = 1e6
_TOO_FAST = (
    "the result oscillates very fast, so numerical Laplace inversion would need too many points. "
    "Try an earlier time, or one at which the oscillation has died away."
)
_ENDLESS = (
    "numerical Laplace inversion does not converge, since delays in the transform put steps or "
    "kinks near this time. Ask for fewer digits, or try another time."
)


class EndlessPoles(LimitError):
    """The transform has poles or peaks at every height, as it has with a delay in a divisor."""

    def __init__(self, message: str = _ENDLESS) -> None:
        super().__init__(message)


def inverse_laplace(
    expr: sympy.Expr,
    s: sympy.Symbol,
    time: Callable[[], arb],
    digits: int,
    *,
    abscissa: fmpq | int = 0,
    turns: float = 0,
    among_poles: bool = False,
) -> acb:
    """Estimate a real function at a positive time. `time()` encloses it at the current precision.

    The transform `expr` must be analytic in `s` to the right of `abscissa`. The series is summed
    directly at least to Im s = `turns`/t. The error aims at 10**-digits of the function's scale.

    Poles at every height raise `EndlessPoles`. With `among_poles` the two lines instead stop at
    different heights among them, and agree only if those between are too weak to matter.
    """
    if digits > limits.INVERSION_DIGITS:
        raise LimitError(
            f"numerical Laplace inversion does not reach the digits asked for within its limit of "
            f"{limits.INVERSION_DIGITS} working digits. The value may be extremely small, or t "
            "may lie at a sharp feature. Ask for fewer digits, or try another time."
        )
    transform = ball_function(expr, [s])
    damping = digits * math.log(10) + 5
    bits = int(2.4 * damping + _GUARD_BITS)

    @lru_cache(maxsize=_CACHED_POINTS)
    def scaled(real: float, k: int) -> acb:
        """The transform where (s - abscissa) t is real + i k pi, as precise as the sum needs."""
        with precision(bits):
            return refined(
                lambda: transform(acb(real, k * arb.pi()) / time() + abscissa),
                bits - _GUARD_BITS // 2,
                _MOST_DOUBLINGS,
            )

    def on_line(real: float, direct: float, accelerated: float) -> arb:
        """Sum the trapezoidal rule on the line where Re (s - abscissa) t is `real`."""
        if direct > limits.INVERSION_POINTS:
            raise LimitError(
                f"numerical Laplace inversion would need more than {limits.INVERSION_POINTS} "
                "points, since the time is very long or very short. Try a less extreme time."
            )
        weights, total = [1] * int(direct) + acceleration(int(accelerated)), arb(0)
        for k, weight in enumerate(tracked(weights, "Inverting the transform")):
            value = scaled(real, k)
            if not value.is_finite():
                return unknown().real
            total += (-1) ** k * weight * value.real / (1 if k else 2)
        return total * (real + abscissa * time()).exp() / time()

    def estimates(direct: float, accelerated: float) -> tuple[arb, arb]:
        """Return a rough sum with so many terms, and a longer one on another line."""
        # The longer sum is first, so that too many points are refused at once.
        fine = on_line(saddle + (damping + 7) / 2, 1.25 * direct, 1.25 * accelerated)
        if not fine.is_finite():
            return fine, fine
        return on_line(saddle + damping / 2, direct, accelerated), fine

    with precision(bits + _GUARD_BITS):
        saddle = _saddle(lambda real: real + abs(scaled(real, 0)).log())
        # A singularity to the left of this strip is damped below the digits asked for.
        t = time().mid()
        left, right = ((x / t + abscissa).mid() for x in (saddle - damping, saddle + damping / 2))
        seen = turns + math.pi * math.sqrt(saddle * damping) + damping / 2
        needed, is_endless = turns_past_features(expr, Strip(s, left, right, t), seen, digits)
        if is_endless and not among_poles:
            raise EndlessPoles
        reach = max(turns, needed) / math.pi + math.sqrt(saddle * damping)
        rough, fine = estimates(reach, 0.9 * damping)
        # Weak kinks at other times cost the last digits. More terms get past them, where more
        # digits would make ever weaker kinks matter. A gross error needs a wider strip instead.
        scale = (saddle + abscissa * time()).exp() * abs(scaled(saddle, 0)) / time()
        aim = scale.max(abs(fine)) * arb(10) ** -digits
        is_close = abs(fine - rough) < scale * arb(10) ** (-digits / 2)
        for factor in _EXTENSIONS if is_close and not is_endless else ():
            error = abs(fine - rough)
            if not error > aim or reach + factor * damping > _CACHED_POINTS / 3:
                break
            rough, fine = estimates(reach, factor * damping)
            if not _WORTHWHILE_GAIN * abs(fine - rough) < error:
                break
        if not (rough + fine).is_finite():
            return unknown()
        if is_endless and abs(fine - rough) > abs(fine) * math.exp(-damping / 2):
            raise EndlessPoles
        return acb(fine + arb(0, _SAFETY * abs(fine - rough).upper()))


def turns_needed(expr: sympy.Expr, s: sympy.Symbol, t: arb, digits: int) -> float:
    """Return t Im s for the highest singularity of a transform that matters at the time t."""
    damping = digits * math.log(10) + 5
    strip = Strip(s, (-damping / t).mid(), (damping / 2 / t).mid(), t.mid())
    return turns_past_features(expr, strip, damping / 2, digits)[0] if expr.has(s) else 0


def turns_past_features(
    expr: sympy.Expr, strip: Strip, seen: float, digits: int
) -> tuple[float, bool]:
    """Return t Im s for the highest singularity above `seen`, and whether there is no highest."""
    low = min(seen, _MOST_TURNS) / strip.time
    turns = (
        max(strip.highest_feature(expr, low), strip.highest_multiple_pole(expr, low)) * strip.time
    )
    if is_endless := not turns.is_finite():
        turns = (_PAST_ALL_SCALES * strip.highest_scale(expr) * strip.time).max(arb(8 * seen))
    operations = len(set(sympy.preorder_traversal(expr))) if turns > 0 else 0
    if turns / math.pi * operations * max(1, digits / 34) > _MOST_WORK_ON_FEATURES:
        raise EndlessPoles if is_endless else LimitError(_TOO_FAST)
    return float(turns), is_endless


def _saddle(height: Callable[[float], arb]) -> float:
    """Return roughly the saddle point: the real s t at which exp(s t) F(s) is least."""
    # No simple fraction, which could meet a removable singularity of the transform.
    best = math.pi / 3
    lowest = height(best)
    while best < limits.INVERSION_POINTS**2 and (further := height(2 * best)) < lowest:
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
def acceleration(length: int) -> list[fmpq]:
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
