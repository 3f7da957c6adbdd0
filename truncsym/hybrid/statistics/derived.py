"""Statistics that are arithmetic on moments, but have a name of their own."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy
from flint import acb

from truncsym.formula.combination import Combination
from truncsym.formula.recipe import Recipe, SeriesForm
from truncsym.formula.scope import INFINITIES
from truncsym.hybrid.conditional import last_step, taylor_of
from truncsym.hybrid.moment import Moment
from truncsym.typesetting.steps import Step

Slot = Callable[[Recipe], sympy.Symbol]
"""Gives the symbol that stands for a recipe in a template."""


@dataclass(frozen=True)
class Derived(Recipe):
    """A polynomial in moments, or in their ratios. `moment` gives the model, event and time."""

    moment: Moment

    @abstractmethod
    def template(self, slot: Slot) -> sympy.Expr:
        """Return the statistic in terms of moments."""

    @cached_property
    def definition(self) -> Combination:
        slots: dict[Recipe, sympy.Symbol] = {}
        template = self.template(lambda part: slots.setdefault(part, sympy.Dummy("part")))
        return Combination(template, tuple((slot, part) for part, slot in slots.items()))

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        return self.definition.symbols

    def closed_form(self) -> sympy.Expr:
        return self.definition.expr

    def integral(self) -> sympy.Expr:
        return self.definition.integral()

    def steps(self) -> Sequence[Step]:
        parts = (step for _, part in self.definition.parts for step in part.steps())
        return [*parts, *last_step("Put the moments together.", self)]

    def taylor_polynomial(self, symbol: sympy.Symbol, count: int) -> sympy.Expr | None:
        return taylor_of(self.definition, symbol, count)

    @property
    def rigorous(self) -> bool:
        return self.definition.rigorous

    def enclose(self, goal: int) -> acb:
        return self.definition.enclose(goal)

    def known_limit(self, symbol: sympy.Symbol, point: sympy.Expr) -> Recipe | None:
        there = self.definition.known_limit(symbol, point)
        return self.substitute({symbol: point}) if there and point not in INFINITIES else there

    def on_arrays(self, symbols: Sequence[sympy.Symbol]) -> Callable[..., Any] | None:
        if self.moment.rigorous:
            return None
        from truncsym.hybrid.feedback.arrays import in_time

        return in_time(self, self.moment.time, symbols)

    def series_form(self) -> SeriesForm | None:
        return self.definition.series_form()

    def divisors(self) -> Sequence[Recipe]:
        return self.moment.divisors()


def on_event(name: str, moment: Moment) -> str:
    """Return a label with the states as its subscript, and the count as its superscript."""
    count = moment.event.count_label
    states = moment.event.states_label(moment.dynamics.chain)
    return f"{name}_{{{states}}}" + (f"^{{({count})}}" if count else "")


def averaged(inside: str) -> str:
    return rf"\langle {inside} \rangle"
