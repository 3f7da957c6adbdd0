"""The closed form that users see. Limits, numbers and code start from the recipe's own."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import sympy

from truncsym.algebra.shortening.textbook import textbook_form
from truncsym.base.errors import UnsupportedError
from truncsym.formula.expansion import Expansion
from truncsym.formula.history import Derivation
from truncsym.formula.recipe import Recipe
from truncsym.formula.scope import Scope
from truncsym.typesetting.steps import Step


def shown_form(recipe: Recipe, scope: Scope) -> sympy.Expr:
    """Return a recipe's closed form, as short as a bounded search makes it."""
    expr, form = recipe.expr, recipe.series_form()
    if form and form[0] in form[1] and form[1][form[0]].jump:
        # A term of a Volterra series is written pole by pole, in less time than a search takes.
        return expr
    nonnegative = frozenset(bound for bound in scope.positives if bound.is_Symbol)
    if isinstance(recipe, Expansion):
        return sympy.Add(*(textbook_form(term, nonnegative) for term in sympy.Add.make_args(expr)))
    return textbook_form(expr, nonnegative)


@dataclass(frozen=True)
class ShownDerivation(Derivation):
    """A derivation whose last line is the form that is shown."""

    scope: Scope

    def steps(self) -> Sequence[Step]:
        *earlier, last = super().steps()
        # With no closed form, the steps end in integrals or equations.
        with suppress(UnsupportedError):
            if last.expr == self.recipe.expr:
                last = replace(last, expr=shown_form(self.recipe, self.scope))
        return [*earlier, last]
