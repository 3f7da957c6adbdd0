"""Correlations between two times, by the Markov property."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import sympy

from truncsym.base import limits
from truncsym.base.errors import LimitError
from truncsym.expressions.guarded import substitute
from truncsym.formula.recipe import Recipe
from truncsym.formula.scope import Values
from truncsym.hybrid.equations import moment_equations
from truncsym.hybrid.event import Event
from truncsym.hybrid.moment import Moment
from truncsym.hybrid.polynomials import Monomial, value_at
from truncsym.hybrid.statistics.derived import Derived, Slot, averaged, on_event
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.steps import Step
from truncsym.volterra.series import VolterraSeries


@dataclass(frozen=True)
class Transfer(Moment):
    """The coefficient of x**power in a moment, as a polynomial in the initial point x."""

    power: Monomial

    def _from_any_point(self) -> tuple[Moment, tuple[sympy.Expr, ...]]:
        point = tuple(sympy.Dummy() for _ in self.power)
        dynamics = replace(self.dynamics, initial=point, laws=())
        return Moment(dynamics, self.order, self.event, self.time), point

    def _series(self, weights: Sequence[sympy.Expr], growth: sympy.Expr) -> VolterraSeries:
        whole, point = self._from_any_point()
        series, monomial = whole._series(weights, growth), value_at(point, self.power)
        initial = tuple((row, sympy.S.One) for row, value in series.initial if value == monomial)
        return replace(series, initial=initial).trimmed()

    @property
    def label(self) -> str:
        return f"[{latex_of(value_at(self.dynamics.variables, self.power))}]\\,{super().label}"

    def integral(self) -> sympy.Expr:
        whole, point = self._from_any_point()
        slope = sympy.diff(whole.integral(), *zip(point, self.power, strict=True))
        size = sympy.Mul(*map(sympy.factorial, self.power))
        return substitute(slope, dict.fromkeys(point, sympy.S.Zero)) / size

    def steps(self) -> Sequence[Step]:
        text = "The later moment is a polynomial in the position at the earlier time. Take a term."
        return [Step(text, self.label, self.expr)]


@dataclass(frozen=True)
class Correlation(Derived):
    """E[X(t)**first X(t + lag)**second; event], where `moment` has the order `first`.

    It is a sum over the state and the count at t, and over the terms of the later moment.
    """

    second: Monomial
    lag: sympy.Expr

    @property
    def label(self) -> str:
        now = latex_of(self.moment.time)
        times = ((now, self.moment.order), (f"{now} + {latex_of(self.lag)}", self.second))
        factors = [
            f"{latex_of(variable)}({time})" + (f"^{{{n}}}" if n > 1 else "")
            for time, order in times
            for variable, n in zip(self.moment.dynamics.variables, order, strict=True)
            if n
        ]
        return on_event(averaged(r"\,".join(factors) or "1"), self.moment)

    def substitute(self, values: Values) -> Recipe:
        lag = substitute(self.lag, values)
        return Correlation(self.moment.substitute(values), self.second, lag)

    def template(self, slot: Slot) -> sympy.Expr:
        dynamics, first = self.moment.dynamics, self.moment.order
        splits = list(self._splits())
        powers = moment_equations(dynamics, [self.second]).offsets
        if 2 * len(splits) * len(powers) > limits.STATISTIC_PARTS:
            raise LimitError(
                f"this correlation needs more than the limit of {limits.STATISTIC_PARTS} moments. "
                "Lower the count or the second order."
            )
        terms = []
        for (before, after), power in product(splits, powers):
            order = tuple(map(sum, zip(first, power, strict=True)))
            earlier = replace(self.moment, order=order, event=before)
            later = Transfer(dynamics, self.second, after, self.lag, power)
            if not (later.outline.is_empty or earlier.outline.is_empty):
                terms.append(slot(earlier) * slot(later))
        return sympy.Add(*terms)

    def _splits(self) -> Iterator[tuple[Event, Event]]:
        """Yield the events before and after t, for each state and count at t."""
        event, states = self.moment.event, range(len(self.moment.dynamics.chain.states))
        for state in states:
            start = tuple(sympy.Integer(n == state) for n in states)
            before, after = replace(event, end=state), replace(event, start=start)
            if event.count is None:
                yield before, after
                continue
            for count in map(sympy.Integer, range(event.count + 1)):
                rest = event.count - count
                yield replace(before, count=count, at_most=False), replace(after, count=rest)
