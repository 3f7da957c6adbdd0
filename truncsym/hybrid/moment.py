"""Moments of the position on an event of the chain. Order zero is the event's probability."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy
from flint import acb

from truncsym.base.errors import LimitError, brief
from truncsym.expressions.guarded import substitute
from truncsym.expressions.names import in_order
from truncsym.formula.recipe import Plain, Recipe, SeriesForm
from truncsym.formula.scope import INFINITIES, Values
from truncsym.hybrid.dynamics import Dynamics
from truncsym.hybrid.equations import moment_series
from truncsym.hybrid.event import Event
from truncsym.hybrid.paths import moment_integral
from truncsym.hybrid.polynomials import Monomial
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.steps import Step
from truncsym.volterra.closed_form import Hints, closed_form
from truncsym.volterra.series import VolterraSeries


@dataclass(frozen=True)
class Moment(Recipe):
    """E[X(time)**order; event], Eqs. (4.9) and (4.10). Order zero gives (3.3), (3.4) and (3.8)."""

    dynamics: Dynamics
    order: Monomial
    event: Event
    time: sympy.Expr

    def _series(self, weights: Sequence[sympy.Expr], growth: sympy.Expr) -> VolterraSeries:
        return moment_series(self.dynamics, self.order, self.event, weights, self.time, growth)

    @cached_property
    def series(self) -> VolterraSeries:
        return self._series(self.event.weights(self.dynamics.chain), sympy.S.Zero)

    @cached_property
    def outline(self) -> VolterraSeries:
        """`series` with 1 for each stationary weight: the same rows, at no cost for the law."""
        if self.event.start:
            return self.series
        chain = self.dynamics.chain
        weights = [sympy.Integer(n in chain.recurrent_states) for n in range(len(chain.states))]
        return self._series(weights, sympy.S.Zero)

    @cached_property
    def symbols(self) -> frozenset[sympy.Symbol]:
        exprs = {*self.outline.coefficients, self.time}
        of_start = frozenset() if self.event.start else self.dynamics.chain.symbols
        return of_start.union(*(expr.free_symbols for expr in exprs))

    @property
    def label(self) -> str:
        order = ",".join(map(str, self.order)) if any(self.order) else ""
        if len(self.order) > 1 and order:
            order = f"[{order}]"
        count = self.event.count_label
        if not order and self.event.count is not None:
            count = (r"\le " if self.event.at_most else "") + latex_of(self.event.count)
        above = ",".join(filter(None, [order, count]))
        below = self.event.states_label(self.dynamics.chain)
        name = f"{'M' if order else 'P'}_{{{below}}}" + (f"^{{({above})}}" if above else "")
        return f"{name}({latex_of(self.time)})"

    def density_label(self, position: sympy.Expr) -> str:
        """Return the name in LaTeX of the density on this moment's event."""
        count = self.event.count_label
        name = f"p_{{{self.event.states_label(self.dynamics.chain)}}}"
        above = f"^{{({count})}}" if count else ""
        return f"{name}{above}({latex_of(position)}, {latex_of(self.time)})"

    def substitute(self, values: Values) -> "Moment":
        dynamics, event = self.dynamics.substitute(values), self.event.substitute(values)
        return replace(self, dynamics=dynamics, event=event, time=substitute(self.time, values))

    def closed_form(self) -> sympy.Expr:
        return self.scaled_form(sympy.S.Zero)

    def scaled_form(self, growth: sympy.Expr) -> sympy.Expr:
        """Return the closed form of exp(growth time) times the moment."""
        weights = self.event.weights(self.dynamics.chain)
        series = self.series if growth == 0 else self._series(weights, growth)
        try:
            return closed_form(series, Hints(self._drift_differences(), self._noise_symbols()))
        except LimitError as error:
            raise LimitError(f"{error} {_advice(series)}") from None

    def _drift_differences(self) -> list[sympy.Expr]:
        """Return differences such as v0 - v1, without which switching would not move X."""
        size, states = len(self.order), range(1, len(self.dynamics.chain.states))
        directions = [self.dynamics.pure_power(axis, 1) for axis in range(size)]
        held = self.symbols
        differences = (
            self.dynamics.coefficient(0, direction, (0,) * size)
            - self.dynamics.coefficient(state, direction, (0,) * size)
            for direction in directions
            for state in states
        )
        return [d for d in differences if d.is_Add and d.free_symbols <= held]

    def _noise_symbols(self) -> set[sympy.Symbol]:
        """Return the diffusivities' symbols. Terms grouped by their powers often factor."""
        terms = (term for terms in self.dynamics.generators for term in terms)
        return {s for t in terms if sum(t.derivative) == 2 for s in t.coefficient.free_symbols}

    def integral(self) -> sympy.Expr:
        return moment_integral(self.dynamics, self.order, self.event, self.time)

    def steps(self) -> Sequence[Step]:
        from truncsym.hybrid.steps import moment_steps

        return moment_steps(self.dynamics, self.order, self.event, self.time, self.label, self.expr)

    def enclose(self, goal: int) -> acb:
        return self.series.enclose()

    def known_limit(self, symbol: sympy.Symbol, point: sympy.Expr) -> Recipe | None:
        # A moment is an entire function of the coefficients of its equations.
        exprs = {*self.outline.coefficients, self.time}
        is_smooth = all(expr.is_polynomial(symbol) for expr in exprs)
        if point in INFINITIES or not is_smooth or symbol in self._symbols_of_divisor():
            return None
        return self.substitute({symbol: point})

    def _symbols_of_divisor(self) -> frozenset[sympy.Symbol]:
        if self.event.start:
            return frozenset(self.series.divisor.free_symbols)
        return self.dynamics.chain.symbols

    def series_form(self) -> SeriesForm:
        slot = sympy.Dummy("moment")
        return slot, {slot: self.series}

    def divisors(self) -> Sequence[Recipe]:
        if self.event.start:
            return ()
        # The stationary law stays unique while the transient states keep their exits.
        chain = self.dynamics.chain
        exits = [m.rate for m in chain.changes if m.source not in chain.recurrent_states]
        return [Plain(expr) for expr in (self.series.divisor, *exits)]

    @property
    def count_probability(self) -> "Moment":
        """The probability of this moment's count, summed over the final states."""
        return Moment(
            self.dynamics, (0,) * len(self.order), replace(self.event, end=None), self.time
        )


def _advice(series: VolterraSeries) -> str:
    decay = (value for row, column, value in series.flow if row == column)
    in_poles = in_order({symbol for value in decay for symbol in value.free_symbols})
    names = in_poles or in_order({s for value in series.coefficients for s in value.free_symbols})
    fix = (
        f"Give numbers for some of {brief(', '.join(map(str, names)), 200)}, or lower"
        if names
        else "Lower"
    )
    return f"{fix} the order or the count. Evaluating needs no closed form."
