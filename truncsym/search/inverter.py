"""Numerical inversion of a renewal series, guided by where its singularities can lie."""

from dataclasses import dataclass
from functools import cached_property

import sympy
from flint import acb, arb, fmpq

from truncsym.expressions.balls import ball, ball_function, precision
from truncsym.numerics.inversion import inverse_laplace
from truncsym.search.attempts import SearchProcess
from truncsym.search.fronts import split_delays
from truncsym.search.protocols import S
from truncsym.search.renewal import Count, renewal_at

# A cycle's transform has |z| <= 2r/|s|, so the series cannot ring at a frequency far above r.
_FREQUENCIES_PER_RATE = 4
# exp(-2000) is below the most digits that an inversion works with.
_DIED_AWAY = 2000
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
        return inverse_laplace(
            piece,
            S,
            lambda: ball(time).real,
            goal,
            abscissa=self._abscissa,
            turns=_FREQUENCIES_PER_RATE * self._ringing_cycles(time, goal),
            among_poles=among_poles,
        )

    @cached_property
    def _cycle(self) -> sympy.Expr:
        return renewal_at(self.search, S).cycle

    def _ringing_cycles(self, time: sympy.Expr, goal: int) -> float:
        """Return the number of cycles over which an oscillation may last."""
        protocol = self.search.protocol
        rate, t = ball(protocol.rate).real, ball(time).real
        cycles = float(rate * t)
        if self.search.has_pauses or not protocol.is_memoryless:
            return cycles
        if self.count is not None:
            return float(min(cycles, self.count + 1))
        # The density of a cycle falls, also times exp(r t). So z is real only for real s if
        # Re s > -r, and whatever oscillates dies away like exp(-r t).
        is_whole = all(goal * ball(delay).real < t for delay in split_delays(self._cycle))
        return 0 if is_whole and (rate + self._abscissa) * t > _DIED_AWAY else cycles

    @cached_property
    def _abscissa(self) -> fmpq:
        """A bound on the singularities. The nearer it is, the less a long time cancels."""
        if self.search.has_pauses:
            return fmpq(0)
        with precision(2 * _MOST_BISECTIONS):
            low, high = -ball(self.search.protocol.shift).real.lower().fmpq(), fmpq(0)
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
