"""A quantity given the number of switches."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy
from flint import acb

from truncsym.base.errors import UndefinedError
from truncsym.formula.recipe import Recipe, SeriesForm
from truncsym.formula.scope import Values
from truncsym.hybrid.moment import Moment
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
        return self.joint.scaled_form(growth) / self.probability.scaled_form(growth)

    def integral(self) -> sympy.Expr:
        return self.joint.integral() / self.probability.integral()

    def steps(self) -> Sequence[Step]:
        last = Step("Divide by the probability of the count.", self.label, self.expr)
        return [*self.joint.steps(), *self.probability.steps(), last]

    @property
    def rigorous(self) -> bool:
        return self.joint.rigorous

    def enclose(self, goal: int) -> acb:
        return self.joint.enclose(goal) / self.probability.enclose(goal)

    def divisors(self) -> Sequence[Recipe]:
        return [self.probability, *self.probability.divisors()]

    def series_form(self) -> SeriesForm | None:
        above, below = self.joint.series_form(), self.probability.series_form()
        return above and (above[0] / below[0], {**above[1], **below[1]})
