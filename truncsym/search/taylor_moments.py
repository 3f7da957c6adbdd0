"""Moments from Taylor series of the transforms, which need no symbolic derivatives."""

import operator

import sympy
from flint import acb, acb_series, arb

from truncsym.expressions.balls import ball
from truncsym.numerics.taylor import coefficients, reciprocal, series_length, taylor_coefficients
from truncsym.search.attempts import SearchProcess
from truncsym.search.protocols import PoissonResets, S
from truncsym.search.renewal import Count, Outcome, Renewal, RenewalTerm


def moments_at_zero(transform: sympy.Expr, order: int) -> list[acb] | None:
    """Enclose the moments of a law up to `order`, if its transform is seen to be analytic at 0."""
    found = taylor_coefficients(transform, S, acb(0), order + 1)
    if not all(c.is_finite() for c in found):
        return None
    return list(map(operator.mul, found, _scales(order)))


def passage_moments(
    search: SearchProcess, protocol: PoissonResets, most: Count, outcome: Outcome, order: int
) -> list[acb]:
    """Enclose E[T**k; outcome] for k up to `order`, under `protocol`. Eqs. (5.30) and (5.31).

    Resets must happen, the pause must have these moments, and the search must be able to end.
    """
    length, scales = order + 1, _scales(order)
    pauses = moments_at_zero(search.delay, order) if order and search.has_pauses else None
    pauses = pauses or [ball(search.pause_moment(k)) for k in range(length)]
    with series_length(length):
        first = later = protocol.attempt_series(search.first, length)
        if search.later != search.first:
            later = protocol.attempt_series(search.later, length)
        pause = acb_series([1, *map(operator.truediv, pauses[1:], scales[1:])])
        renewal = Renewal(first, later, pause, None, is_memoryless=True)
        # This gives 1 - z in a form that does not cancel when success is rare.
        ends = later.success + acb_series([0, 1][:length]) * later.survival
        total = summed_series(
            renewal.passage(most, outcome), renewal.cycle, 1 - pause + pause * ends
        )
        return list(map(operator.mul, coefficients(total), scales))


def summed_series(terms: list[RenewalTerm], cycle: acb_series, gap: acb_series) -> acb_series:
    """Return the sum of a renewal series of Taylor series. `gap` is 1 - `cycle`."""
    total = acb_series([])
    for term in terms:
        if term.count is None:
            total += term.weight * reciprocal(gap)
        else:
            power, lower_powers = _power_and_sum(cycle, int(term.count))
            total += term.weight * (lower_powers if term.summed else power)
    return total


def _scales(order: int) -> list[arb]:
    """Return (-1)**k k!, the ratio of moment k to the Taylor coefficient of its transform."""
    return [(-1) ** k * arb.fac_ui(k) for k in range(order + 1)]


def _power_and_sum(z: acb_series, count: int) -> tuple[acb_series, acb_series]:
    """Return z**count and the sum of the lower powers. Doubling needs no 1 - z."""
    power, total = acb_series([1]), acb_series([])
    for bit in f"{count:b}":
        power, total = power * power, total + total * power
        if bit == "1":
            power, total = power * z, total + power
    return power, total
