"""One side of a claim, as something that has a value at a point."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import sympy
from flint import acb, arb, ctx
from sympy.core.function import AppliedUndef

from truncsym.base.errors import LimitError, TruncsymError, UnsupportedError, brief
from truncsym.checking import quadrature
from truncsym.checking.domain import Domain
from truncsym.checking.operators import OPERATORS, concrete, worked_out
from truncsym.checking.verdict import Point
from truncsym.formula.recipe import Recipe
from truncsym.formula.scope import INFINITIES
from truncsym.numerics.balls import BITS_PER_DIGIT, ball, ball_function, unknown
from truncsym.reading.guarded import substitute
from truncsym.reading.trees import without

_ESTIMATED_DIGITS = 15
_SPARE_DIGITS = 12


class Value(NamedTuple):
    """A ball, and whether it is sure to hold the value. One that is not finite may say why."""

    ball: acb
    rigorous: bool = True
    obstacle: str | None = None


class Side:
    """An expression, or a recipe with its closed form if that can be had."""

    def __init__(
        self, expr: sympy.Expr | None, domain: Domain, recipe: Recipe | None = None
    ) -> None:
        self.expr = expr
        self.domain = domain
        self.recipe = recipe

    def with_functions(self, functions: Mapping[str, sympy.Lambda]) -> "Side":
        """Return this side with concrete functions in place of undefined ones."""
        if self.expr is None or not self.expr.has(AppliedUndef):
            return self
        return Side(concrete(self._worked_out, functions), self.domain)

    @cached_property
    def _worked_out(self) -> sympy.Expr:
        assert self.expr is not None
        if not self.expr.has(*OPERATORS):
            return worked_out(self.expr)
        try:
            result = worked_out(self.domain.assume(self.expr), self.domain.positives)
            return result.xreplace({new: old for old, new in self.domain.assumed.items()})
        except LimitError:
            return self.expr

    @cached_property
    def form(self) -> sympy.Expr | None:
        """The closed form for generic values, if no operator stands in it."""
        is_closed = self.expr is not None and not self._worked_out.has(*OPERATORS)
        return self._worked_out if is_closed else None

    @cached_property
    def is_slow(self) -> bool:
        """Tell whether a value may take a quadrature, or a derivation of its own."""
        return self.form is None or not (self.recipe is None or self.recipe.rigorous)

    def at(self, point: Point) -> Value:
        """Return the value at the current precision. A recipe is right at its singular cases."""
        try:
            if self.recipe is None or self.expr in INFINITIES:
                return self._of_expression(point)
            recipe = self.recipe.substitute({s: point[s] for s in self.recipe.symbols})
            if recipe.rigorous:
                return Value(recipe.enclose(int(ctx.prec / BITS_PER_DIGIT) - _SPARE_DIGITS))
            if self.expr is not None:
                with suppress(UnsupportedError):
                    if (value := self._of_expression(point)).ball.is_finite():
                        return value
            return Value(recipe.enclose(_ESTIMATED_DIGITS), rigorous=False)
        except TruncsymError as error:
            return Value(unknown(), obstacle=str(error))

    def generic_at(self, point: Point) -> acb:
        """Return the value where no singular case is near, by the fastest way."""
        try:
            return self._compiled(point) if self.form is not None else self.at(point).ball
        except TruncsymError:
            return unknown()

    @cached_property
    def _compiled(self) -> Callable[[Point], acb]:
        assert self.form is not None
        symbols = list(self.form.free_symbols)
        function = ball_function(self.form, symbols)
        return lambda point: function(*(ball(point[symbol]) for symbol in symbols))

    def _is_on_a_step(self, point: Point) -> bool:
        """Tell whether the value would rest on a convention for Heaviside(0)."""
        assert self.expr is not None
        edges = (step.args[0] for step in self.expr.atoms(sympy.Heaviside))
        return any(
            ball(edge, {symbol: ball(point[symbol]) for symbol in edge.free_symbols}).contains(0)
            for edge in edges
            if edge.free_symbols <= point.keys() and not edge.has(*OPERATORS)
        )

    def _of_expression(self, point: Point) -> Value:
        assert self.expr is not None
        if self._is_on_a_step(point):
            return Value(unknown())
        # A limit for generic values need not be the limit at these.
        has_limit = self.expr.has(sympy.Limit) and not self.expr.has(sympy.Derivative)
        if self.form is not None and self.form not in INFINITIES and not has_limit:
            return Value(self._compiled(point))
        expr = self._worked_out if self.expr.has(sympy.Derivative) else self.expr
        for standing in expr.atoms(sympy.Derivative, sympy.Integral):
            if not isinstance(standing, sympy.Integral) or {*map(len, standing.limits)} != {3}:
                raise UnsupportedError(f"{brief(self.expr)} cannot be worked out.")
        # Operators are kept apart, or SymPy runs a quadrature of its own on tanh(Integral).
        template, operators = without(OPERATORS, self.domain.assume(expr))
        there = {self.domain.assumed[symbol]: point[symbol] for symbol in expr.free_symbols}
        numbers = {slot: worked_out(substitute(part, there)) for slot, part in operators.items()}
        if (whole := numbers.get(template, template)) in INFINITIES:
            return Value(acb(arb.pos_inf() if whole == sympy.oo else arb.neg_inf()))
        # A recipe makes its own estimates.
        estimating = self.recipe is None
        values = {slot: _of_number(n, estimating) for slot, n in (there | numbers).items()}
        result = ball(template, {slot: value.ball for slot, value in values.items()})
        return Value(result, all(value.rigorous for value in values.values()))


def _of_number(number: sympy.Expr, estimating: bool) -> Value:
    template, integrals = without((sympy.Integral,), number)
    balls = {slot: quadrature.enclosure(integral) for slot, integral in integrals.items()}
    rough = [slot for slot, value in balls.items() if estimating and not value.is_finite()]
    balls |= {slot: quadrature.estimate(integrals[slot]) for slot in rough}
    return Value(ball(template, balls), rigorous=not rough)
