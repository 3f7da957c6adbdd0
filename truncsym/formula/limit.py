"""The limit of a recipe in one parameter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy

from truncsym.algebra.zero import vanishes
from truncsym.base.errors import UndefinedError, brief
from truncsym.formula.combination import Combination
from truncsym.formula.recipe import Recipe
from truncsym.formula.scope import Values
from truncsym.output.latex import latex_of
from truncsym.output.steps import Step
from truncsym.reading.guarded import substitute


@dataclass(frozen=True)
class Limit(Recipe):
    """A limit that is taken again after each substitution, since the two need not commute."""

    inner: Recipe
    symbol: sympy.Symbol
    point: sympy.Expr
    sides: tuple[int, ...]
    positives: tuple[sympy.Expr, ...]

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        return frozenset(self.expr.free_symbols)

    @property
    def label(self) -> str:
        name = self.inner.label
        if isinstance(self.inner, Combination) and self.inner.template.is_Add:
            name = f"[{name}]"
        return rf"\lim_{{{latex_of(self.symbol)} \to {latex_of(self.point)}}} {name}"

    def substitute(self, values: Values) -> Recipe:
        free = {symbol: value for symbol, value in values.items() if symbol != self.symbol}
        bound = self.symbol
        if any(bound in value.free_symbols for value in free.values()):
            free[self.symbol] = bound = sympy.Dummy(bound.name, **bound.assumptions0)
        positives = (substitute(expr, free) for expr in self.positives)
        return replace(
            self,
            inner=self.inner.substitute(free),
            symbol=bound,
            point=substitute(self.point, free),
            positives=tuple(expr for expr in positives if not expr.is_number),
        )

    def closed_form(self) -> sympy.Expr:
        from truncsym.algebra.asymptotics.limit import limit_of

        first, *others = (
            limit_of(self.inner.expr, self.symbol, self.point, side, self.positives)
            for side in self.sides
        )
        for other in others:
            if first != other and not vanishes(first - other):
                raise UndefinedError(
                    f"there is no limit as {brief(self.symbol)} -> {brief(self.point)}: it is "
                    f"{brief(first)} from below and {brief(other)} from above."
                )
        return first

    def steps(self) -> Sequence[Step]:
        return [*self.inner.steps(), Step("Take the limit.", self.label, self.expr)]
