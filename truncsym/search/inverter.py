"""Numerical inversion of a renewal series, guided by where its singularities can lie."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import sympy
from flint import acb, arb, fmpq

from truncsym.base import limits
from truncsym.expressions.balls import ball, ball_function, precision
from truncsym.numerics import windows
from truncsym.numerics.inversion import inverse_laplace
from truncsym.search.attempts import SearchProcess
from truncsym.search.fronts import split_delays
from truncsym.search.protocols import S
from truncsym.search.renewal import Count, renewal_at

# A cycle's transform has |z| <= 2r/|s|, so the series cannot ring at a frequency far above r.
_FREQUENCIES_PER_RATE = 4
# exp(-2000) is below the most digits that an inversion works with.
_DIED_AWAY = 2000
_FREQUENCY_RATIO = 1.2
_SPARE_DIGITS = 5
_BISECTIONS = 20
_MOST_BISECTIONS = 500


@dataclass(frozen=True)
class Inverter:
    """Inverts the pieces of a series with `count` resets, at times up to `latest`."""

    search: SearchProcess
    count: Count
    latest: sympy.Expr

    def invert(self, piece: sympy.Expr, time: sympy.Expr, goal: int, among_poles: bool) -> acb:
        """Estimate the inverse of a piece from `delayed_pieces`, split with smoothness `goal`."""
        bound = self._bound_past_all_digits(piece, time)
        if goal <= limits.INVERSION_DIGITS and bound is not None:
            return acb(arb(0, bound))
        return inverse_laplace(
            piece,
            S,
            lambda: ball(time).real,
            goal,
            abscissa=self._abscissa,
            turns=self._turns(time, goal),
            among_poles=among_poles,
        )

    def window(self, transform: sympy.Expr, goal: int) -> Callable[[arb], acb] | None:
        """Return the inverse of a transform with no delay, for a rational `latest` and before."""
        ends = (self.latest / windows.RATIO, self.latest)
        frequency = max(self._turns(time, goal) / float(time) for time in ends)
        latest = fmpq(self.latest.p, self.latest.q)
        return windows.window(transform, S, latest, goal, self._abscissa, frequency)

    @cached_property
    def _cycle(self) -> sympy.Expr:
        return renewal_at(self.search, S).cycle

    def _bound_past_all_digits(self, piece: sympy.Expr, time: sympy.Expr) -> arb | None:
        """Bound an inverse with pauses that has decayed below all the digits of an inversion.

        If the series converges at s = -a, the inverse is at most about piece(-a) exp(-a t).
        """
        t = ball(time).real
        a = _DIED_AWAY / t
        if not (self.search.has_pauses and self._pause_ceiling(a) is not None):
            return None
        at_edge, on_axis = (abs(ball(piece, {S: acb(s)})) for s in (-a, 1 / t))
        bound = on_axis * arb(10) ** -limits.INVERSION_DIGITS
        converges = ball(self._cycle, {S: acb(-a)}).real < 1
        return bound.upper() if converges and at_edge * (-a * t).exp() < bound else None

    def _pause_ceiling(self, a: arb) -> arb | None:
        """Return phi(-a), which bounds |phi| for Re s >= -a, if a cycle is analytic that far."""
        pause = ball_function(self.search.delay, [S])
        at_edge = pause(acb(-a))
        is_analytic = pause(acb(arb(0).union(-a))).is_finite() and at_edge.imag == 0
        return abs(at_edge) if is_analytic and 2 * a < ball(self.search.rate).real else None

    def _turns(self, time: sympy.Expr, goal: int) -> float:
        """Return t times the highest frequency at which repeated cycles can make it oscillate."""
        protocol, t = self.search.protocol, ball(time).real
        cycles = float(ball(protocol.rate).real * t)
        delays = [ball(delay).real for delay in split_delays(self._cycle)]
        if self.search.has_pauses:
            if delays and goal * min(delays) > ball(self.latest).real:
                # Each of these few cycles was split off, so no piece holds a series in z.
                cycles = min(cycles, goal)
            return self._undamped_turns(_FREQUENCIES_PER_RATE * cycles, t, goal)
        if self.count is not None:
            return _FREQUENCIES_PER_RATE * float(min(cycles, self.count + 1))
        # The density of a cycle falls, also times exp(r t). So z is real only for real s if
        # Re s > -r, and whatever oscillates dies away like exp(-r t).
        is_whole = all(goal * delay < t for delay in delays)
        has_died = (ball(protocol.rate).real + self._abscissa) * t > _DIED_AWAY
        return 0 if is_whole and has_died else _FREQUENCIES_PER_RATE * cycles

    def _undamped_turns(self, turns: float, t: arb, goal: int) -> float:
        """Lower `turns` to t Im s for the highest s at which |z| may reach 1, so that z**n rings.

        A pole left of Re s = -a, where exp(-a t) = 10**-goal, does not matter. To the right of
        that, |phi(s)| <= phi(-a), and a failure's transform varies only on the scale of r.
        """
        protocol = self.search.protocol
        a = (goal + _SPARE_DIGITS) * math.log(10) / t
        if not 2 * a < ball(protocol.rate).real:
            return turns
        pause = ball_function(self.search.delay, [S])
        failure = ball_function(renewal_at(self.search, S).later.failure, [S])
        ceiling = self._pause_ceiling(a)
        while turns > 1:
            low = turns / _FREQUENCY_RATIO / t
            in_band = abs(pause(acb(arb(0).union(-a), low.union(turns / t))))
            bounds = [in_band] if ceiling is None else [in_band, ceiling]
            if not any(bound * abs(failure(acb(-a, low))) < 1 for bound in bounds):
                break
            turns /= _FREQUENCY_RATIO
        return turns

    @cached_property
    def _abscissa(self) -> fmpq:
        """An upper bound on Re s of the singularities. A tight one saves digits at long times."""
        if self.search.has_pauses:
            return fmpq(0)
        with precision(2 * _MOST_BISECTIONS):
            low, high = -ball(self.search.rate).real.lower().fmpq(), fmpq(0)
            cycles = ball(self.search.protocol.rate * self.latest).real
        if self.count is not None:
            return low
        if any(delay != 0 for delay in split_delays(self._cycle)):
            return high
        # The rightmost pole of 1/(1 - z) is real, and z falls as s grows.
        z = ball_function(self._cycle, [S])
        steps = int(min(_BISECTIONS + float(cycles.log1p() / arb(2).log()), _MOST_BISECTIONS))
        with precision(200 + steps):
            for _ in range(steps):
                middle = (low + high) / 2
                low, high = (low, middle) if z(acb(arb(middle))).real < 1 else (middle, high)
        return high
