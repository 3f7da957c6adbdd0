"""The rate of resetting at which the mean time has a local minimum."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, pairwise

import mpmath
import sympy
from flint import acb, arb, ctx

from truncsym.base.errors import InputError, LimitError
from truncsym.base.progress import tracked
from truncsym.expressions.balls import BITS_PER_DIGIT, ball, ball_function, precision
from truncsym.expressions.linnik import linnik
from truncsym.formula.recipe import Recipe
from truncsym.formula.scope import Scope
from truncsym.numerics.digits import certified, to_mpf
from truncsym.numerics.refinement import refined
from truncsym.numerics.taylor import taylor_coefficients
from truncsym.search.general import UnderProtocol
from truncsym.search.moments import DurationMoment
from truncsym.search.protocols import BareAttempt, PoissonResets, S

_POINTS_PER_DECADE = 20
_DECADES_BELOW = 10
_DECADES_ABOVE = 12
_WIDEST_DECADE = 60
_COARSE_POINTS = 10
_COARSE_DECADES = 3
_COARSE_DIGITS = 8
_FAR_BELOW_ONE = 1e-4
_SCAN_BITS = 120
_ROUGH_BITS = 8
_MOST_DOUBLINGS = 5


@dataclass(frozen=True)
class OptimalRate:
    """A local minimum of the mean time: the `rate` of resetting, and the `mean_time` there.

    With `over`, `rate` is the value of that parameter.

    >>> import truncsym as ts
    >>> best = ts.load("half-line").optimal_rate({"D": 1, "x0": 1, "x_r": 1})
    >>> print(best.rate, best.mean_time)
    2.53963828218817 1.54413865237087
    """

    rate: mpmath.mpf
    mean_time: mpmath.mpf


def optimal_rate(mean: DurationMoment, digits: int) -> OptimalRate | None:
    """Return the lowest local minimum that a scan finds. The rate is the only symbol of `mean`."""
    search = mean.search
    if search.first.is_instant or mean.may_never_end or search.pause_lacks_moment(1):
        return None
    with precision(_SCAN_BITS):
        search.refuse_false_transforms(sympy.S.One)
        decades = [d for attempt in {search.first, search.later} for d in _decades(attempt)]
        if not decades:
            return None
        steps = range(min(decades) * _POINTS_PER_DECADE, max(decades) * _POINTS_PER_DECADE + 1)
        rates = [(arb(10) ** (arb(step) / _POINTS_PER_DECADE)).mid() for step in steps]
        slopes = [(rate, _slope(mean, rate)) for rate in tracked(rates, "Scanning the rates")]
    decided = [(rate, slope) for rate, slope in slopes if slope != 0]
    brackets = [(a, b) for (a, left), (b, right) in pairwise(decided) if left < 0 < right]
    minima = [_minimum(mean, low, high, digits) for low, high in brackets]
    return min(minima, key=lambda minimum: minimum.mean_time, default=None)


def optimal_value(
    mean: Recipe, scope: Scope, unknown: sympy.Symbol, digits: int
) -> OptimalRate | None:
    """Return the lowest local minimum over any positive parameter, from a scan of the values."""

    def at(point: arb) -> Recipe:
        mantissa, exponent = point.mid().man_exp()
        return mean.substitute({unknown: int(mantissa) * sympy.Integer(2) ** int(exponent)})

    def slope(point: arb) -> arb:
        step = arb(2) ** -int((digits + 4) * BITS_PER_DIGIT / 2)
        sides = [at(point * (1 + h)) for h in (-step, step)]
        for doubling in range(_MOST_DOUBLINGS):
            goal = (3 * digits // 2 + 7) << doubling
            with precision(goal * BITS_PER_DIGIT + (_SCAN_BITS << doubling)):
                below, above = (side.enclose(goal).real for side in sides)
                change = (above - below) / (step * (above + below))
            if not change.contains(0):
                return change.mid()
            if change.rad() < arb(10) ** -(digits + 3):
                return arb(0)
        raise LimitError("the slope cannot be told from zero. Ask for fewer digits.")

    if unknown not in mean.symbols:
        return None
    scanned, minima = [], []
    with precision(_SCAN_BITS):
        for point in tracked(_coarse_grid(mean, scope, unknown), "Scanning the values"):
            value = at(point).enclose(_COARSE_DIGITS).real
            if value.is_finite() and value.rel_accuracy_bits() > _ROUGH_BITS:
                scanned.append((point, value))
    turns = [
        (a, b, right < left)
        for (a, left), (b, right) in pairwise(scanned)
        if right < left or left < right
    ]
    for (low, _, falls), (_, high, falls_again) in pairwise(turns):
        if falls and not falls_again:
            with precision(2 * digits * BITS_PER_DIGIT + _SCAN_BITS):
                best = _root(slope, low, high, arb(10) ** -(digits + 3))
                minima.append(OptimalRate(to_mpf(best, digits), at(best).value(digits)))
    return min(minima, key=lambda minimum: minimum.mean_time, default=None)


def _coarse_grid(mean: Recipe, scope: Scope, unknown: sympy.Symbol) -> list[arb]:
    """Return the values in the domain that bring the mean reset time near the search's time scale.

    A parameter that does not set the reset time runs from 1e-6 to 1e6.
    """
    question = mean.question if isinstance(mean, UnderProtocol) else mean
    search, reach = question.search, 2 * _COARSE_DECADES  # type: ignore[attr-defined]
    attempts = {search.first, search.later}
    scales = []
    if search.rate.has(unknown) and not any(attempt.passage.has(unknown) for attempt in attempts):
        scales = [d + _DECADES_BELOW for attempt in attempts for d in islice(_decades(attempt), 1)]
    span = (_WIDEST_DECADE if scales else reach) * _COARSE_POINTS
    rate, points = ball_function(search.rate, [unknown]), []
    for step in range(-span, span + 1):
        point = sympy.Rational(f"{10 ** (step / _COARSE_POINTS):.3g}")
        decade = rate(ball(point)).real.log() / arb(10).log()
        if not scales or min(scales) - _COARSE_DECADES - 1 < decade < max(scales) + _COARSE_DECADES:
            with suppress(InputError):
                scope.substitute({unknown: point})
                points.append(ball(point).real.mid())
    # A rate that tends to a constant, as for a uniform law's lower end, would fill the whole span.
    return points[-2 * reach * _COARSE_POINTS - 1 :]


def _decades(attempt: BareAttempt) -> Iterator[int]:
    """Yield the least and the greatest log10(r) to scan, around the attempt's own time scale."""
    if not attempt.passage.has(S):
        return

    def resets_per_success(decade: int) -> arb:
        """r times the mean duration of an attempt that succeeds."""

        def enclose() -> arb:
            rate = acb(10) ** decade
            value, slope = taylor_coefficients(attempt.passage, S, rate, 2)
            return (-rate * slope / value).real

        return _roughly(enclose)

    span = range(-_WIDEST_DECADE, _WIDEST_DECADE)
    # A Levy flight's one scale is where its argument is near 1, and far below that it is costly.
    sizes = [ball_function(call.args[-1], [S]) for call in attempt.passage.atoms(linnik)]
    near = (d for d in span if all(abs(size(acb(10) ** d)) > _FAR_BELOW_ONE for size in sizes))
    scale = next((decade for decade in near if resets_per_success(decade) > 0.25), span[0])
    if scale == span[0]:
        raise LimitError(
            f"the search has no time scale between 1e-{_WIDEST_DECADE} and 1e{_WIDEST_DECADE} "
            "around which to scan the rate. Choose other units."
        )
    yield scale - _DECADES_BELOW
    above = range(scale, scale + _DECADES_ABOVE)
    yield next((decade for decade in above if resets_per_success(decade) > 100), above.stop)


def _mean_at(mean: DurationMoment, rate: arb) -> acb:
    return mean.enclose_under(PoissonResets(acb(rate)))


def _slope(mean: DurationMoment, rate: arb) -> arb:
    """Return d log T/d log r by a central difference, or zero if its sign cannot be had."""

    def enclose() -> arb:
        step = arb(2) ** -(ctx.prec // 3)
        below, above = (_mean_at(mean, rate * (1 + h)).real for h in (-step, step))
        return (above - below) / (step * (above + below))

    return _roughly(enclose)


def _roughly(enclose: Callable[[], arb]) -> arb:
    """Raise the precision until a value has a few correct bits, and give zero if it never does."""
    value = refined(enclose, _ROUGH_BITS, _MOST_DOUBLINGS)
    return value.mid() if value.is_finite() and value.rel_accuracy_bits() > _ROUGH_BITS else arb(0)


def _minimum(mean: DurationMoment, low: arb, high: arb, digits: int) -> OptimalRate:
    with precision(2 * digits * BITS_PER_DIGIT + _SCAN_BITS):
        rate = _root(lambda r: _slope(mean, r), low, high, arb(10) ** -(digits + 3))
    return OptimalRate(to_mpf(rate, digits), certified(lambda _: _mean_at(mean, rate), digits))


def _root(function: Callable[[arb], arb], low: arb, high: arb, tolerance: arb) -> arb:
    """Narrow a bracket on which `function` rises through zero, by Ridders' method."""
    at_low, at_high = function(low), function(high)
    while high - low > tolerance * low:
        middle = ((low + high) / 2).mid()
        at_middle = function(middle)
        shift = (middle - low) * at_middle / (at_middle * at_middle - at_low * at_high).sqrt()
        guess = (middle - shift).mid()
        # A point just beyond the guess closes the bracket from the other side.
        near = [(guess * (1 + side * tolerance / 3)).mid() for side in (-1, 1)]
        for point, value in ((middle, at_middle), *((point, function(point)) for point in near)):
            if value == 0:
                return point
            if low < point < high and value < 0:
                low, at_low = point, value
            elif low < point < high:
                high, at_high = point, value
    return ((low + high) / 2).mid()
