"""Evaluate one side of a claim at a point, from its closed form, its recipe, or as read."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from typing import NamedTuple

import sympy
from flint import acb, ctx
from sympy.core.function import AppliedUndef

from truncsym.base.boundary import contained
from truncsym.base.errors import LimitError, TruncsymError, UnsupportedError
from truncsym.checking.verdicts.direct import DirectEvaluation
from truncsym.checking.verdicts.domain import Domain
from truncsym.checking.verdicts.edges import OPERATORS
from truncsym.checking.verdicts.operators import concrete, limit_exceptions, worked_out
from truncsym.checking.verdicts.verdict import Point
from truncsym.expressions.balls import BITS_PER_DIGIT, ball, unknown
from truncsym.formula.recipe import Recipe
from truncsym.formula.scope import INFINITIES

_ESTIMATED_DIGITS = 15
_SPARE_DIGITS = 12


class Value(NamedTuple):
    """A ball, which is an estimate unless `rigorous`. The `obstacle` says why it is not finite."""

    ball: acb
    rigorous: bool = True
    obstacle: TruncsymError | None = None


def _attempt(evaluate: Callable[[], Value]) -> Value:
    try:
        with contained():
            return evaluate()
    except TruncsymError as error:
        return Value(unknown(), obstacle=error)


class Side:
    """An expression, or a recipe with its closed form if that can be had."""

    def __init__(
        self, expr: sympy.Expr | None, domain: Domain, recipe: Recipe | None = None
    ) -> None:
        self.expr = expr
        self.domain = domain
        self.recipe = recipe
        self._partly_worked_out = expr

    def with_functions(self, functions: Mapping[str, sympy.Lambda]) -> "Side":
        """Return this side with concrete functions in place of undefined ones."""
        if self.expr is None or not self.expr.has(AppliedUndef):
            return self
        side = Side(concrete(self.expr, functions), self.domain)
        side._partly_worked_out = concrete(self._worked_out, functions)
        return side

    @cached_property
    def _worked_out(self) -> sympy.Expr:
        expr = self._partly_worked_out
        assert expr is not None
        if not expr.has(*OPERATORS):
            return worked_out(expr)
        try:
            return self.domain.forget(worked_out(self.domain.assume(expr), self.domain.positives))
        except LimitError:
            return expr

    @cached_property
    def form(self) -> sympy.Expr | None:
        """The closed form for generic values, or None if an operator cannot be worked out."""
        is_closed = self.expr is not None and not self._worked_out.has(*OPERATORS)
        return self._worked_out if is_closed else None

    @cached_property
    def exceptions(self) -> list[sympy.Expr]:
        """The edges at which a limit in this side may differ from its closed form."""
        if not self.has_operators:
            return []
        found = limit_exceptions(self.domain.assume(self.expr), self.domain.positives)
        return [self.domain.forget(edge) for edge in found]

    @cached_property
    def has_operators(self) -> bool:
        """Tell whether this is a plain expression with an integral, sum, derivative or limit."""
        return self.recipe is None and self.expr is not None and self.expr.has(*OPERATORS)

    @cached_property
    def is_slow(self) -> bool:
        """Tell whether a value may take a quadrature, or a derivation of its own."""
        return self.form is None or not (self.recipe is None or self.recipe.rigorous)

    def at(self, point: Point, *, as_read: bool = False) -> Value:
        """Return the value at the current precision. A recipe also serves where a form is 0/0.

        `as_read` evaluates the expression itself, and not its closed form for generic values.
        """
        if self.recipe is None or self.expr in INFINITIES:
            return _attempt(partial(self._of_expression, point, as_read))
        return _attempt(partial(self._of_recipe, self.recipe, point))

    def enclosure(self, point: Point) -> Value:
        """Enclose the expression as read, without the cost of a recipe or of an estimate."""
        return _attempt(lambda: Value(DirectEvaluation(estimating=False)(self.expr, point)))

    def generic_at(self, point: Point) -> acb:
        """Return the value at a generic point, from the closed form if there is one."""
        if self.form is None:
            return self.at(point).ball
        return _attempt(lambda: Value(DirectEvaluation(estimating=False)(self.form, point))).ball

    def _of_recipe(self, general: Recipe, point: Point) -> Value:
        recipe = general.substitute({s: point[s] for s in general.symbols})
        if recipe.rigorous:
            return Value(recipe.enclose(int(ctx.prec / BITS_PER_DIGIT) - _SPARE_DIGITS))
        if self.expr is not None:
            with suppress(UnsupportedError):
                if (value := self._of_expression(point, as_read=False)).ball.is_finite():
                    return value
        return Value(recipe.enclose(_ESTIMATED_DIGITS), rigorous=False)

    def _rests_on_a_convention(self, point: Point) -> bool:
        """Tell whether the point meets Heaviside(0), or a pole b = 0, -1, ... of hyper(a, b, z)."""
        assert self.expr is not None

        def balls(exprs: Iterable[sympy.Expr]) -> Iterator[acb]:
            for expr in exprs:
                if expr.free_symbols <= point.keys() and not expr.has(*OPERATORS):
                    yield ball(expr, {symbol: ball(point[symbol]) for symbol in expr.free_symbols})

        steps = balls(step.args[0] for step in self.expr.atoms(sympy.Heaviside))
        # A pole that only numbers and counts make is the author's own choice.
        lower = (b for call in self.expr.atoms(sympy.hyper) for b in call.bq)
        free = balls(b for b in lower if b.free_symbols - self.domain.counts)
        return any(x.contains(0) for x in steps) or any(b.rgamma().contains(0) for b in free)

    def _of_expression(self, point: Point, as_read: bool) -> Value:
        assert self.expr is not None
        if self._rests_on_a_convention(point):
            return Value(unknown())
        is_direct = as_read or self.form is None
        # A recipe makes its own estimates.
        direct = DirectEvaluation(estimating=self.recipe is None)
        value = direct(self.expr if is_direct else self.form, point)
        return Value(value, direct.rigorous)
