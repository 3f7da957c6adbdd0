"""A quantity given the number of switches."""

import operator
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import sympy
from flint import acb

from truncsym.base.errors import UndefinedError, UnsupportedError
from truncsym.formula.combination import Combination, combined
from truncsym.formula.expansion import Expansion
from truncsym.formula.recipe import Recipe, SeriesForm
from truncsym.formula.scope import Values
from truncsym.hybrid.moment import Moment
from truncsym.hybrid.polynomials import holds_position
from truncsym.typesetting.steps import Step


def refuse_impossible(probability: Moment) -> None:
    """Raise if an event that is given has probability zero."""
    # Rates are positive, so an event is impossible only if it has no path or no time.
    event, outline = probability.event, probability.outline
    misses_end = probability.time == 0 and set(outline.readout).isdisjoint(dict(outline.initial))
    if outline.is_empty or misses_end:
        named = [] if event.count is None else [f"{event.count} switch(es)"]
        named += [] if event.end is None else ["this final state"]
        lack = "has that many" if event.end is None else "leads there"
        cause = "no time has passed" if probability.time == 0 else f"no path {lack}"
        raise UndefinedError(
            f"the condition of {' and '.join(named)} has probability zero: {cause}. "
            f"Take a limit, or change the {'count' if event.end is None else 'condition'}."
        )


def last_step(text: str, recipe: Recipe) -> list[Step]:
    """Return the step that gives a result: its closed form, or else its integrals if it has any."""
    for form in (lambda: recipe.expr, recipe.integral):
        with suppress(UnsupportedError):
            return [Step(text, recipe.label, form())]
    return []


def taylor_of(whole: Combination, symbol: sympy.Symbol, count: int) -> sympy.Expr | None:
    """Return the Taylor polynomial of arithmetic on results, if one of them gives its own."""
    if all(part.taylor_polynomial(symbol, 1) is None for _, part in whole.parts):
        return None
    return Expansion(whole, symbol, sympy.S.Zero, (1,), (), sympy.Integer(count)).expr


@dataclass(frozen=True)
class Conditional(Recipe):
    """A moment or density on an event, divided by P[count]. Eqs. (3.9) and (4.11)."""

    joint: Recipe
    probability: Moment

    def __post_init__(self) -> None:
        refuse_impossible(self.probability)

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        return self.joint.symbols | self.probability.symbols

    @property
    def label(self) -> str:
        return rf"\frac{{{self.joint.label}}}{{{self.probability.label}}}"

    def substitute(self, values: Values) -> "Conditional":
        return Conditional(self.joint.substitute(values), self.probability.substitute(values))

    def closed_form(self) -> sympy.Expr:
        if not isinstance(self.joint, Moment):
            return self.joint.expr / self.probability.expr
        # The chance of staying in the first state is a common factor when exit rates are equal.
        chain = self.probability.dynamics.chain
        weights = self.probability.event.weights(chain)
        growth = next(r for r, w in zip(chain.exit_rates, weights, strict=True) if w != 0)
        growth = sympy.S.Zero if holds_position(growth) else growth
        return self.joint.scaled_form(growth) / self.probability.scaled_form(growth)

    def integral(self) -> sympy.Expr:
        return self.joint.integral() / self.probability.integral()

    def steps(self) -> Sequence[Step]:
        last = last_step("Divide by the probability of the count.", self)
        return [*self.joint.steps(), *self.probability.steps(), *last]

    def taylor_polynomial(self, symbol: sympy.Symbol, count: int) -> sympy.Expr | None:
        return taylor_of(combined(operator.truediv, self.joint, self.probability), symbol, count)

    @property
    def rigorous(self) -> bool:
        return self.joint.rigorous

    def enclose(self, goal: int) -> acb:
        return self.joint.enclose(goal) / self.probability.enclose(goal)

    def divisors(self) -> Sequence[Recipe]:
        return [self.probability, *self.probability.divisors()]

    def on_arrays(self, symbols: Sequence[sympy.Symbol]) -> Callable[..., Any] | None:
        if self.joint.rigorous:
            return None
        from truncsym.hybrid.feedback.arrays import in_time

        return in_time(self, self.probability.time, symbols)

    def series_form(self) -> SeriesForm | None:
        above, below = self.joint.series_form(), self.probability.series_form()
        return above and below and (above[0] / below[0], {**above[1], **below[1]})
