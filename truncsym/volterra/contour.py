"""Enclose high terms of a Volterra series by Cauchy's integral over the marker z of a jump.

Term j is the coefficient c_j of F(z) = readout . exp(A + z W) initial. The midpoint rule with n
points on |z| = r gives the sum of c_(j + l n) (-r**n)**l over all whole l. The terms with l != 0
are bounded by Cauchy's inequality on a larger and a smaller circle. If r is the saddle point, about
sqrt(j digits) points will do.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from flint import acb, acb_mat, arb, arb_mat, ctx, fmpq

from truncsym.base.progress import tracked
from truncsym.expressions.balls import precision

Entries = Sequence[tuple[int, int, arb]]

_GUARD_BITS = 20
_MOST_TRIALS = 200
_DISTANCES = [2.0**-k for k in range(-1, 7)]
_ANGLES = (0, math.pi / 2, math.pi)


@dataclass(frozen=True)
class Contour:
    """The sum of c_j over `terms`. `rows` lists all the rows of the matrices."""

    flow: Entries
    jump: Entries
    initial: Mapping[int, arb]
    readout: Sequence[int]
    terms: range
    rows: Sequence[int]

    def enclose(self, halvings: int, most_points: float) -> arb:
        """Return the sum, or NaN if it takes too many points. The norm is about 2**halvings."""
        aim = ctx.prec * math.log(2)
        with precision(ctx.prec + halvings + _GUARD_BITS):
            centre = self._saddle()
            above, outer = self._aliasing_circle(centre, 1, aim)
            below, inner = self._aliasing_circle(centre, -1, aim)
            needed = max(above, min(below, self.terms.stop))
            if not needed < most_points:
                return arb.nan()
            # With an even count, each point has its conjugate, and none is real.
            points = 2 * math.ceil(needed / 2)
            error = arb(0)
            for other in (outer,) if points >= self.terms.stop else (outer, inner):
                error += self._bound(other) / (points * abs(arb(other) - centre)).expm1()
            total = arb(0)
            for k in tracked(range(points // 2), "Integrating"):
                log_z = acb(centre, arb.pi() * fmpq(2 * k + 1, points))
                total += (self._at(log_z) * self._weight(log_z)).real
            return 2 * total / points + arb(0, error.upper())

    @cached_property
    def _matrices(self) -> list[arb_mat]:
        """A, W, the initial column and the row that reads out."""
        index = {row: i for i, row in enumerate(self.rows)}
        flow, jump = (arb_mat(len(index), len(index)) for _ in range(2))
        for matrix, entries in ((flow, self.flow), (jump, self.jump)):
            for row, column, value in entries:
                matrix[index[row], index[column]] += value
        start = arb_mat([[self.initial.get(row, 0)] for row in index])
        return [flow, jump, start, arb_mat([[int(row in self.readout) for row in index]])]

    @cached_property
    def _moduli(self) -> list[arb_mat]:
        return [
            arb_mat([[x.abs_upper() for x in row] for row in m.tolist()]) for m in self._matrices
        ]

    def _at(self, log_z: acb) -> acb:
        flow, jump, start, read = map(acb_mat, self._matrices)
        return (read * (flow + jump * log_z.exp()).exp() * start)[0, 0]

    def _weight(self, log_z: acb) -> acb:
        """Return the sum of z**-j over the terms."""
        count = len(self.terms)
        total = acb(count) if log_z.is_zero() else (-count * log_z).expm1() / (-log_z).expm1()
        return total * (-self.terms.start * log_z).exp()

    def _bound(self, log_radius: float) -> arb:
        """Bound the sum over the terms j and over all m of |c_m| radius**(m - j)."""
        flow, jump, start, read = self._moduli
        majorant = read * (flow + jump * arb(log_radius).exp()).exp() * start
        return (majorant[0, 0] * self._weight(acb(log_radius)).real).upper()

    def _height(self, log_radius: float) -> float:
        """Estimate the logarithm of the integrand's largest modulus on a circle."""
        largest = sum(self._at(acb(log_radius, angle)).abs_upper() for angle in _ANGLES)
        return _logarithm(largest * self._weight(acb(log_radius)).real)

    def _saddle(self) -> float:
        """Return roughly the logarithm of the radius at which the height is least."""
        largest = max(value.abs_upper() for *_, value in self.jump)
        best, step = float((self.terms.stop / largest).log()), 1.0
        lowest = self._height(best)
        for _ in range(_MOST_TRIALS):
            height, trial = min((self._height(x), x) for x in (best - step, best + step))
            if height < lowest - 1:
                lowest, best, step = height, trial, 2 * step
            elif (step := step / 4) ** 2 * self.terms.stop < 1 / 16:
                break
        return best

    def _aliasing_circle(self, centre: float, side: int, aim: float) -> tuple[float, float]:
        """Return the fewest points that damp one side's terms by exp(-aim), and the log radius."""
        floor = self._height(centre) - aim
        choices = []
        for distance in _DISTANCES:
            other = centre + side * distance
            choices.append((max(_logarithm(self._bound(other)) - floor, aim) / distance, other))
        return min(choices)


def _logarithm(value: arb) -> float:
    found = float(value.upper().log())
    return found if math.isfinite(found) else math.inf
