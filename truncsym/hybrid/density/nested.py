"""The density by quadrature over the times of switching, for few switches. Eq. (3.2)."""

from collections.abc import Iterator

import sympy
from flint import arb, ctx

from truncsym.base.progress import tracked
from truncsym.expressions.balls import BITS_PER_DIGIT, precision
from truncsym.hybrid.density.mixture import Mixture, decay_integral, real_ball
from truncsym.numerics.quadrature import Unresolved, integrate_peaks

MOST_SWITCHES = 2
_ROUGH_DIGITS = 2


_Future = tuple[arb, arb, arb, arb]
"""(fading, miss, variance, log_weight) of the later sojourns: started at y, they end at a Gaussian
of that variance, whose mean is `miss - fading*y` short of the position."""


def nested_density(mixture: Mixture, position: sympy.Expr, goal: int, budget: float) -> arb | None:
    """Return `goal` digits, or None if that takes more than `budget` values of the integrand."""
    if not mixture.switches_at_most(MOST_SWITCHES):
        return None
    more_digits = 20 if mixture.always_diffuses else 20 + 2 * goal
    with precision(ctx.prec + more_digits * BITS_PER_DIGIT):
        quadrature = _PathIntegral(mixture, position, goal, budget / (1 + ctx.prec / 2000))
        try:
            # A rough value tells the inner integrals which of them hardly matter.
            rough = quadrature.total(arb(10) ** -_ROUGH_DIGITS, arb(0))
            tolerance = arb(10) ** -goal / 4
            value = quadrature.total(tolerance, tolerance * rough.abs_lower())
        except Unresolved:
            return None
    return value if value.is_finite() else None


class _PathIntegral:
    def __init__(self, mixture: Mixture, position: sympy.Expr, goal: int, budget: float) -> None:
        self._motions = mixture.scaled(arb(0), arb(1))
        self._flow = mixture.rates(mixture.series.flow)
        self._start, self._position = real_ball(mixture.start), real_ball(position)
        self._routes = list(_routes(mixture))
        self._is_singular = not mixture.always_diffuses
        self._margin = arb(10) ** (-goal - 3)
        self._budget = budget

    def total(self, tolerance: arb, negligible: arb) -> arb:
        now = (arb(1), self._position, arb(0), arb(0))
        share = negligible / len(self._routes)
        parts = (
            weight * self._over(states, arb(1), now, tolerance, share / weight)
            for states, weight in tracked(self._routes, "Integrating")
        )
        return sum(parts, arb(0)) / (2 * arb.pi()).sqrt()

    def _over(
        self, states: tuple[int, ...], span: arb, future: _Future, tolerance: arb, negligible: arb
    ) -> arb:
        """Integrate over the sojourn times in `states` that add up to `span`."""
        if len(states) == 1:
            self._budget -= 1
            if self._budget < 0:
                raise Unresolved
            fading, miss, variance, log_weight = self._before(future, states[0], span)
            miss -= fading * self._start
            return (log_weight - miss * miss / (2 * variance)).exp() * variance.rsqrt()
        earlier, last = states[:-1], states[-1]

        def integrand(u: arb) -> arb:
            slope = span
            if self._is_singular:
                # The variance can vanish at an end. This map removes the 1/sqrt that it leaves.
                u = self._margin + u * (1 - 2 * self._margin)
                u, slope = u * u * (3 - 2 * u), 6 * u * (1 - u) * span
            rest = self._before(future, last, span * u)
            return slope * self._over(earlier, span * (1 - u), rest, tolerance, negligible)

        def allowed(value: arb) -> arb:
            return (value * tolerance).max(negligible.min(value * 10**-_ROUGH_DIGITS))

        return integrate_peaks(integrand, allowed)

    def _before(self, future: _Future, state: int, span: arb) -> _Future:
        """Return `future` with a sojourn of length `span` before it. Eqs. (4.3) and (4.6)."""
        kappa, push, diffusivity = self._motions[state]
        fading, miss, variance, log_weight = future
        moved = decay_integral(kappa, span) * fading
        faded = fading if kappa.is_zero() else (-kappa * span).exp() * fading
        return (
            faded,
            miss - push * moved,
            variance + diffusivity * moved * (fading + faded),
            log_weight + self._flow.get((state, state), 0) * span,
        )


def _routes(mixture: Mixture) -> Iterator[tuple[tuple[int, ...], arb]]:
    """Yield each sequence of states, with the chance of its start times the rates of its jumps."""
    series = mixture.series
    jump = mixture.rates(series.jump)
    routes: dict[tuple[int, ...], arb] = {(n,): w for n, w in mixture.weights().items()}
    for j, live in enumerate(series.live_rows):
        if j:
            routes = {
                (*states, n): weight * jump[n, states[-1]]
                for states, weight in routes.items()
                for n in sorted(live)
                if (n, states[-1]) in jump
            }
        if j in series.terms:
            yield from (route for route in routes.items() if route[0][-1] in series.readout)
