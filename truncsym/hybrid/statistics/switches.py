"""Moments of the number of switches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import sympy

from truncsym.base import limits
from truncsym.base.errors import UnsupportedError
from truncsym.hybrid.equations import moment_equations
from truncsym.hybrid.moment import Moment
from truncsym.hybrid.statistics.derived import averaged, on_event
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.steps import Step
from truncsym.volterra.series import VolterraSeries


@dataclass(frozen=True)
class SwitchMoment(Moment):
    """E[M(time)**power; N(time) = end], where M counts the switches. Its `order` is zero.

    A switch turns M**k into (M + 1)**k, so y_k' = (A + W) y_k + sum over i < k of C(k, i) W y_i.
    """

    power: int

    def _series(self, weights: Sequence[sympy.Expr], growth: sympy.Expr) -> VolterraSeries:
        equations, size = moment_equations(self.dynamics, [self.order], growth), len(weights)
        limits.whole_number(
            size * (self.power + 1), "the number of moment equations", most=limits.MOMENT_EQUATIONS
        )
        flow = tuple(
            (k * size + row, i * size + column, math.comb(k, i) * value)
            for k in range(self.power + 1)
            for i in range(k + 1)
            for row, column, value in (equations.jump if i < k else equations.untruncated)
        )
        initial = tuple((n, weight) for n, weight in enumerate(weights) if weight != 0)
        ends = range(size) if self.event.end is None else [self.event.end]
        readout = tuple(self.power * size + n for n in ends)
        total = sympy.Add(*weights)
        return VolterraSeries(flow, (), initial, readout, range(1), self.time, total).trimmed()

    @property
    def label(self) -> str:
        power = "" if self.power == 1 else f"^{{{self.power}}}"
        return f"{on_event(averaged('j' + power), self)}({latex_of(self.time)})"

    def integral(self) -> sympy.Expr:
        raise UnsupportedError("a moment of the count sums over all counts. Use .expr.")

    def steps(self) -> Sequence[Step]:
        text = (
            "A switch adds one to the count j, so the moments of j in each state obey closed "
            "linear equations. Solve them, from the lowest order up."
        )
        lower = [
            SwitchMoment(self.dynamics, self.order, self.event, self.time, power)
            for power in range(1, self.power)
        ]
        return [Step("" if i else text, m.label, m.expr) for i, m in enumerate([*lower, self])]
