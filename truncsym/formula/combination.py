"""Arithmetic on recipes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import sympy
from flint import acb

from truncsym.algebra.shortening.tidy import tidy
from truncsym.algebra.zero import divides_by_zero
from truncsym.expressions.balls import ball
from truncsym.expressions.guarded import substitute
from truncsym.expressions.trees import JUMPS
from truncsym.formula.recipe import Bound, Plain, Recipe, Replacement, SeriesForm, defined
from truncsym.formula.scope import INFINITIES, Values
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.names import Whole
from truncsym.typesetting.steps import Step


@dataclass(frozen=True)
class Combination(Recipe):
    """Arithmetic on results: a `template` such as a - b**2, and the recipe for each of a and b."""

    template: sympy.Expr
    parts: tuple[tuple[sympy.Symbol, Recipe], ...]

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        own = self.template.free_symbols - {slot for slot, _ in self.parts}
        return frozenset(own).union(*(part.symbols for _, part in self.parts))

    @property
    def label(self) -> str:
        return latex_of(self.template, {slot: _operand(part.label) for slot, part in self.parts})

    def substitute(self, values: Values) -> Recipe:
        parts = tuple((slot, part.substitute(values)) for slot, part in self.parts)
        return Combination(substitute(self.template, values), parts)

    def map_quantities(self, change: Replacement, bound: Bound = ()) -> Recipe:
        parts = tuple((slot, part.map_quantities(change, bound)) for slot, part in self.parts)
        return Combination(self.template, parts)

    def _filled(self, form: Callable[[Recipe], sympy.Expr]) -> sympy.Expr:
        return substitute(self.template, {slot: form(part) for slot, part in self.parts})

    def closed_form(self) -> sympy.Expr:
        return tidy(defined(self._filled(lambda part: part.expr)))

    def integral(self) -> sympy.Expr:
        return defined(self._filled(lambda part: part.integral()))

    def steps(self) -> Sequence[Step]:
        parts = dict.fromkeys(part for _, part in self.parts)
        last = Step("Put the parts together.", self.label, self.expr)
        return [*(step for part in parts for step in part.steps()), last]

    @property
    def rigorous(self) -> bool:
        return all(part.rigorous for _, part in self.parts)

    def enclose(self, goal: int) -> acb:
        return ball(self.template, {slot: part.enclose(goal) for slot, part in self.parts})

    def known_limit(self, symbol: sympy.Symbol, point: sympy.Expr) -> Recipe | None:
        """Take the limit part by part, if each knows its own and the whole is continuous there."""
        if self.template.has(*JUMPS, sympy.Piecewise):
            return None
        exponents = (power.exp for power in self.template.atoms(sympy.Pow))
        if symbol in self.template.free_symbols or not all(e.is_number for e in exponents):
            return None
        parts = []
        for slot, part in self.parts:
            there = part.known_limit(symbol, point) if symbol in part.symbols else part
            if there is None or there.expr.has(*INFINITIES):
                return None
            parts.append((slot, there))
        result = Combination(self.template, tuple(parts))
        return None if divides_by_zero(result._filled(lambda part: part.expr)) else result

    def series_form(self) -> SeriesForm | None:
        forms = {slot: form for slot, part in self.parts if (form := part.series_form())}
        if len(forms) < len(self.parts):
            return None
        template = substitute(self.template, {slot: form[0] for slot, form in forms.items()})
        return template, {slot: s for form in forms.values() for slot, s in form[1].items()}


def _operand(label: str) -> str:
    """Return a part's label. A limit or a fraction is left for the printer to bracket."""
    is_loose = label.startswith((r"\lim", r"\frac"))
    return label if is_loose else Whole(f"{{{label}}}")


def combined(operation: Callable[..., sympy.Expr], *operands: Recipe) -> Combination:
    """Apply an operation to recipes, keeping one level of parts."""
    parts: list[tuple[sympy.Symbol, Recipe]] = []

    def inlined(recipe: Recipe) -> sympy.Expr:
        if isinstance(recipe, Plain):
            return recipe.form
        if isinstance(recipe, Combination):
            slots = {slot: inlined(part) for slot, part in recipe.parts}
            return recipe.template.xreplace(slots)
        # A new slot for each use keeps SymPy from cancelling f/f, which has no value where f = 0.
        parts.append((sympy.Dummy("part"), recipe))
        return parts[-1][0]

    template = operation(*map(inlined, operands))
    return Combination(defined(template), tuple(parts))
