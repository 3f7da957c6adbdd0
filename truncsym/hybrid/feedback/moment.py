"""Moments of a model whose moment equations do not close."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any

import sympy
from flint import acb, arb, ctx

from truncsym.base.errors import InputError, UnsupportedError
from truncsym.expressions.balls import BITS_PER_DIGIT, ball, precision, unknown
from truncsym.expressions.trees import without
from truncsym.formula.recipe import Recipe
from truncsym.formula.scope import INFINITIES, Values
from truncsym.hybrid.barriers import Barriers
from truncsym.hybrid.dynamics import Dynamics, chain_alone, for_counting
from truncsym.hybrid.event import Event
from truncsym.hybrid.feedback.coefficients import X, kinks
from truncsym.hybrid.feedback.process import Process, is_mirrored, motion, number
from truncsym.hybrid.feedback.stationary import SteadyMean
from truncsym.hybrid.feedback.terms import Terms
from truncsym.hybrid.moment import Moment
from truncsym.hybrid.polynomials import Monomial, holds_position, parameters_of
from truncsym.numerics.quadrature import integrate
from truncsym.typesetting.steps import Step
from truncsym.volterra.series import VolterraSeries

# From this cap on, the paths beyond it may be too rare to matter.
_HIGH_CAP = 16


@lru_cache(32)
def _solutions(dynamics: Dynamics, order: Monomial, event: Event) -> list[Any]:
    """Return the place for the latest solutions of a question, which serve all earlier times."""
    return []


@dataclass(frozen=True)
class FeedbackMoment(Moment):
    """E[X(time)**order; event] from the backward equations. Its numbers are checked estimates."""

    @cached_property
    def _terms(self) -> Terms:
        return Terms(self.dynamics, self.order[0], self.event, self.time)

    @cached_property
    def outline(self) -> VolterraSeries:
        """The series of the chain's graph alone, which tells whether the event is possible."""
        return Moment(chain_alone(self.dynamics), (0,), self.event, self.time).outline

    @cached_property
    def symbols(self) -> frozenset[sympy.Symbol]:
        dynamics, terms = self.dynamics, self._terms
        exprs = [*dynamics.initial, *(dynamics.walls or ()), self.time, *terms.starts.values()]
        exprs += [expr for n in terms.states for expr in motion(dynamics, n)]
        moves = (move for move in dynamics.moves if move.source in terms.states)
        of_laws = (law.symbols for law in dynamics.laws)
        return parameters_of(*exprs).union(*(move.symbols for move in moves), *of_laws)

    def substitute(self, values: Values) -> Moment:
        changed = super().substitute(values)
        is_exact = changed.dynamics.closes and _rates_stay_nonnegative(changed.dynamics)
        kind = Moment if is_exact else FeedbackMoment
        return kind(changed.dynamics, self.order, changed.event, changed.time)

    @property
    def count_probability(self) -> Moment:
        counting = for_counting(self.dynamics)
        kind = Moment if counting.closes else FeedbackMoment
        return kind(counting, (0,), replace(self.event, end=None), self.time)

    @cached_property
    def _plain_value(self) -> sympy.Expr | None:
        """The value, where it needs no solution: with no time, motion or path, or by symmetry."""
        dynamics, event = self.dynamics, self.event
        if self.outline.is_empty:
            return sympy.S.Zero
        if self.time == 0 or self._rests:
            return self._terms.taylor_coefficients(1)[0]
        if not any(self.order) and event.count is None and event.end is None:
            return sympy.S.One
        marks = [(w, n == event.end) for n, w in enumerate(event.weights(dynamics.chain))]
        if self.order[0] % 2 and dynamics.initial[0] == 0 and is_mirrored(dynamics, marks):
            return sympy.S.Zero
        return None

    @property
    def _rests(self) -> bool:
        """Tell whether every drift, diffusivity and rate is zero at the start."""
        dynamics, starts = self.dynamics, self._terms.starts
        exprs = [expr for n in starts for expr in motion(dynamics, n)]
        exprs += [move.rate for move in dynamics.moves if move.source in starts]
        return all(expr.xreplace({X: dynamics.initial[0]}) == 0 for expr in exprs)

    def closed_form(self) -> sympy.Expr:
        form = self._unchecked_form()
        if not self.symbols:
            self._check()
        return form

    def _unchecked_form(self) -> sympy.Expr:
        if self._plain_value is not None:
            return self._plain_value
        if not any(self.order) and (chain := for_counting(self.dynamics)).closes:
            return Moment(chain, self.order, self.event, self.time).expr
        if self.event.count == 0 and self.dynamics.chain.counts_all and not self.dynamics.laws:
            form = self.integral()
            if not form.has(sympy.Integral):
                return form
        raise UnsupportedError(
            f"this has no closed form: {self.dynamics.obstacle}. Use evaluate, lambdify or plot "
            'for numbers, .integral for the nested integrals, or .series("t") for short times.'
        )

    def scaled_form(self, growth: sympy.Expr) -> sympy.Expr:
        return self.expr * sympy.exp(growth * self.time)

    def integral(self) -> sympy.Expr:
        return self._terms.integral()

    def steps(self) -> Sequence[Step]:
        return list(self._terms.steps(self.label))

    def taylor_polynomial(self, symbol: sympy.Symbol, count: int) -> sympy.Expr | None:
        unit = self.time / symbol
        if symbol in replace(self, time=unit).symbols:
            return None
        coefficients = self._terms.taylor_coefficients(count)
        return sympy.Add(*(c * self.time**k for k, c in enumerate(coefficients)))

    def known_limit(self, symbol: sympy.Symbol, point: sympy.Expr) -> Recipe | None:
        """Use the steady state, or continuity in the time and in a factor of a drift or rate."""
        dynamics = self.dynamics
        if (self.time, point) == (symbol, sympy.oo) and self.event.count is None:
            steady = SteadyMean(dynamics, self.event.end, (), self.order[0])
            return None if steady.conditions or symbol in steady.symbols else steady
        smooth = [self.time, *(move.rate for move in dynamics.moves), *self._terms.starts.values()]
        smooth += [motion(dynamics, n)[0] for n in self._terms.states]
        others = [*dynamics.initial, *(dynamics.walls or ())]
        others += [motion(dynamics, n)[1] for n in self._terms.states]
        others += [
            e for m in dynamics.moves for e in (*m.after, *(f for w in m.laws for f in w.fields))
        ]
        others += [field for law in dynamics.laws for field in law.fields]
        others += [kink for expr in smooth for kink in kinks(expr)]
        is_rough = any(any(kinks(expr)) for expr in smooth) and not self.time.has(symbol)
        if point in INFINITIES or is_rough or any(expr.has(symbol) for expr in others):
            return None
        return (
            self.substitute({symbol: point})
            if all(e.is_polynomial(symbol) for e in smooth)
            else None
        )

    @property
    def rigorous(self) -> bool:
        return False

    def series_form(self) -> None:  # type: ignore[override]
        return None

    def divisors(self) -> Sequence[Recipe]:
        return ()

    def _process(self) -> Process:
        count = self.event.count
        weights = self.event.weights(self.dynamics.chain)
        return Process(self.dynamics, weights, None if count is None else int(count))

    def _check(self) -> None:
        """Raise if a rate can turn negative, or the like, by this time."""
        from truncsym.hybrid.feedback.reach import Reach

        Reach(self._process()).confirm(float(self.time))

    def enclose(self, goal: int) -> acb:
        if self.event.count == 0 or self._plain_value is not None or not any(self.order):
            with suppress(UnsupportedError):
                return ball(self.expr)
        if self.event.count == 0 and (value := self._by_quadrature()).rel_accuracy_bits() > (
            goal * BITS_PER_DIGIT
        ):
            self._check()
            return value
        if self.event.at_most and (cap := int(self.event.count or 0)) >= _HIGH_CAP:
            whole = replace(self, event=replace(self.event, count=None))
            value, solution = whole._solved(goal)
            if (beyond := solution.beyond(cap)) < abs(value) / arb(10) ** goal:
                return acb(value + arb(0, beyond))
        return acb(self._solved(goal)[0])

    def _by_quadrature(self) -> acb:
        """Enclose the term with no switch along affine flows, which holds only single integrals."""
        with suppress(UnsupportedError), precision(2 * ctx.prec):
            template, parts = without((sympy.Integral,), self.integral())
            return ball(template, {slot: integrate(part).ball for slot, part in parts.items()})
        return unknown()

    def _solved(self, goal: int) -> tuple[arb, Any]:
        """Return the value, from a solution at hand if one has the digits, and that solution."""
        from truncsym.hybrid.feedback.solver import Transient, question_of, within_limits

        time, known = number(self.time), _solutions(self.dynamics, self.order, self.event)
        for solution in known[::-1]:
            if time <= solution.time:
                value = solution.at(time)
                if value.rad() <= 3 * abs(value.mid()) / arb(10) ** goal:
                    return value, solution
        terms = range(1) if self.event.count is None else self.event.counts
        question = question_of(self._process(), self.order[0], self.event.end, terms)
        solution = within_limits(partial(Transient, question, time), goal, terms.stop)
        known[:] = [*known[-5:], solution]
        return solution.at(time), solution

    def on_arrays(self, symbols: Sequence[sympy.Symbol]) -> Callable[..., Any] | None:
        from truncsym.hybrid.feedback.arrays import in_time

        return in_time(self, self.time, symbols)


def _rates_stay_nonnegative(dynamics: Dynamics) -> bool:
    """Tell whether the affine rates are shown to be safe, in a model that closes after `subs`.

    Its domain lacks the conditions of a model that closes from the start, such as a whole n0.
    """
    barriers = Barriers(dynamics)
    moves = (move for move in dynamics.moves if holds_position(move.rate))
    try:
        conditions = [c for move in moves for c in barriers.of_rate(move, "a rate")]
        for condition in conditions:
            condition.check()
    except (InputError, UnsupportedError):
        return False
    return all(c.expr.is_number or getattr(c.expr, f"is_{c.kind}") for c in conditions)
