"""The law of the position as a mixture of Gaussians, and the range of their means and variances."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import sympy
from flint import arb

from truncsym.base.errors import UndefinedError, brief
from truncsym.expressions.balls import ball
from truncsym.volterra.series import VolterraSeries

Number = TypeVar("Number")


class LinearSDE(NamedTuple, Generic[Number]):
    """One state's dX = (push - kappa X) dt + sqrt(2 diffusivity) dW."""

    kappa: Number
    push: Number
    diffusivity: Number


class MomentBounds(NamedTuple):
    """Bounds on the final mean and variance, whatever the chain does among the visited states."""

    lowest_mean: arb
    highest_mean: arb
    least_variance: arb
    most_variance: arb


@dataclass(frozen=True)
class Mixture:
    """The law of X at numerical parameters. `series` gives its total mass, by state."""

    series: VolterraSeries
    motions: Mapping[int, LinearSDE[sympy.Expr]]
    start: sympy.Expr

    def switches_at_most(self, count: int) -> bool:
        is_untruncated = any(row != column for row, column, _ in self.series.flow)
        return not is_untruncated and self.series.terms[-1] <= count

    @property
    def always_diffuses(self) -> bool:
        return all(motion.diffusivity != 0 for motion in self.motions.values())

    def scaled(self, centre: arb, unit: arb) -> dict[int, LinearSDE[arb]]:
        """Return each state's SDE for (X - centre)/unit, in units of the final time."""
        time = real_ball(self.series.time)
        scaled = {}
        for state, motion in self.motions.items():
            kappa, push, diffusivity = (real_ball(c) * time for c in motion)
            scaled[state] = LinearSDE(kappa, (push - kappa * centre) / unit, diffusivity / unit**2)
        return scaled

    def rates(self, entries: Sequence[tuple[int, int, sympy.Expr]]) -> dict[tuple[int, int], arb]:
        """Return the series' flow or jump by (to, from), in units of the final time."""
        time = real_ball(self.series.time)
        return {(row, column): real_ball(value) * time for row, column, value in entries}

    def weights(self) -> dict[int, arb]:
        """Return the probability of each first state."""
        total = real_ball(self.series.divisor)
        return {state: real_ball(weight) / total for state, weight in self.series.initial}

    def spread(self) -> MomentBounds:
        """Return the extremes of the mean and variance over all histories. Eqs. (4.3) and (4.6)."""
        motions, start = self.scaled(arb(0), arb(1)).values(), real_ball(self.start)
        return MomentBounds(
            -_highest(-start, [(m.kappa, -m.push) for m in motions]),
            _highest(start, [(m.kappa, m.push) for m in motions]),
            -_highest(arb(0), [(2 * m.kappa, -2 * m.diffusivity) for m in motions]),
            _highest(arb(0), [(2 * m.kappa, 2 * m.diffusivity) for m in motions]),
        )


def real_ball(number: sympy.Expr) -> arb:
    """Enclose a number that must be real."""
    value = ball(number)
    if not value.imag.contains(0):
        raise UndefinedError(f"{brief(number)} is not a real number.")
    return value.real


def decay_integral(kappa: arb, span: arb) -> arb:
    """Return (1 - exp(-kappa span))/kappa, which is `span` at kappa = 0."""
    return span if kappa.is_zero() else -(-kappa * span).expm1() / kappa


def _highest(y: arb, lines: Sequence[tuple[arb, arb]]) -> arb:
    """Return y(1) for y' = max(b - a y) over the `lines` (a, b), solved piece by piece."""
    a, b = max(lines, key=lambda line: (line[1] - line[0] * y).mid())
    direction = 1 if b - a * y > 0 else -1
    left = arb(1)
    while True:
        end = y + (b - a * y) * decay_integral(a, left)
        crossings = [((d - b) / (c - a), c, d) for c, d in lines if (a - c) * direction > 0]
        passed = [crossing for crossing in crossings if (end - crossing[0]) * direction > 0]
        if not passed:
            return end
        point, c, d = min(passed, key=lambda crossing: (crossing[0] * direction).mid())
        left -= (point - y) / b if a.is_zero() else ((b - a * y) / (b - a * point)).log() / a
        y, a, b = point, c, d
