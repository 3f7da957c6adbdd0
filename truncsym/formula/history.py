"""The substitutions and limits behind a Formula, for the label on its left side.

A recipe forgets the values that went in. Most need no mention: P(t) names the probability of the
model at hand, whatever its rates. `annotated` adds those without which the display would be false.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import sympy

from truncsym.expressions.guarded import substitute
from truncsym.expressions.names import in_order, name_of
from truncsym.formula.recipe import Bound, Recipe
from truncsym.formula.scope import Values
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.names import symbol_key, using_names
from truncsym.typesetting.steps import Step

Pairs = tuple[tuple[sympy.Symbol, sympy.Expr], ...]


@dataclass(frozen=True)
class Origin:
    """A quantity as the model gave it, and each substitution since, with whether it was a limit."""

    recipe: Recipe
    changes: tuple[tuple[Pairs, bool], ...] = ()

    def values(self) -> tuple[dict[sympy.Symbol, sympy.Expr], set[sympy.Symbol]]:
        """Return the values that the label does not show, and the parameters that a limit set."""
        if not self.changes:
            return {}, set()
        hidden = in_order(self.recipe.symbols - arguments_of(self.recipe))
        values: dict[sympy.Symbol, sympy.Expr] = {symbol: symbol for symbol in hidden}
        limited = set()
        for pairs, is_limit in self.changes:
            for symbol, value in values.items():
                values[symbol] = substitute(value, dict(pairs))
                if is_limit and values[symbol] != value:
                    limited.add(symbol)
        return values, limited


History = tuple[Origin, ...]
"""An origin for each quantity in a recipe, from left to right."""


def arguments_of(recipe: Recipe) -> set[sympy.Symbol]:
    """Return the symbols that a recipe's label shows, such as the t of P(t)."""
    with using_names({}) as printed:
        _ = recipe.label
    return printed


def _quantities(recipe: Recipe) -> list[tuple[Recipe, Bound]]:
    """Return each model quantity in a recipe, with the variables that are bound around it."""
    found = []

    def noted(quantity: Recipe, bound: Bound) -> Recipe:
        found.append((quantity, bound))
        return quantity

    recipe.map_quantities(noted)
    return found


def completed(recipe: Recipe, known: History) -> History:
    """Return `known`, or a history with no changes if `known` does not cover the recipe."""
    quantities = [quantity for quantity, _ in _quantities(recipe)]
    return known if len(known) == len(quantities) else tuple(map(Origin, quantities))


def recorded(
    history: History, before: Recipe, after: Recipe, values: Values, *, is_limit: bool = False
) -> History:
    """Return the history of `after`, which is `before` with values put in or a limit taken."""
    origins = []
    for origin, (_, old), (_, new) in zip(
        completed(before, history), _quantities(before), _quantities(after), strict=False
    ):
        change = {symbol: value for symbol, value in values.items() if symbol not in old + new}
        if len(old) == len(new):
            change |= {was: now for was, now in zip(old, new, strict=True) if was != now}
        origins.append(Origin(origin.recipe, (*origin.changes, (tuple(change.items()), is_limit))))
    return tuple(origins)


@dataclass(frozen=True)
class _Annotated(Recipe):
    """A quantity with its values in every label, as in [P(t)]_{beta=1}. `mark` numbers it."""

    inner: Recipe
    values: Pairs
    mark: str

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        return self.inner.symbols

    @property
    def label(self) -> str:
        return self._with_notes(self.inner.label)

    def _with_notes(self, label: str) -> str:
        notes = [
            f"{latex_of(symbol)}={latex_of(value, small=True)}" for symbol, value in self.values
        ]
        return f"[{label}]_{{{', '.join(filter(None, [self.mark, *notes]))}}}"

    def substitute(self, values: Values) -> Recipe:
        return self.inner.substitute(values)

    def closed_form(self) -> sympy.Expr:
        return self.inner.expr

    def steps(self) -> Sequence[Step]:
        return [replace(step, label=self._with_notes(step.label)) for step in self.inner.steps()]


def annotated(recipe: Recipe, history: History, varying: Iterable[sympy.Symbol] = ()) -> Recipe:
    """Return the recipe for display, with [P(t)]_{beta=1} wherever P(t) would mislead.

    A value is shown if a limit set it; if its parameter is still in the formula, or has another
    value in another part; or if it holds a symbol that varies: an argument, the variable of a
    limit, a parameter that was itself replaced, or one of `varying`.
    """
    quantities, origins = _quantities(recipe), completed(recipe, history)
    found = [origin.values() for origin in origins]
    present = recipe.symbols.union(*(q.symbols.union(bound) for q, bound in quantities))
    seen = {(name_of(symbol), symbol_key(symbol)) for symbol in present}
    seen |= {(name_of(s), symbol_key(value)) for values, _ in found for s, value in values.items()}
    versions = Counter(name for name, _ in seen)
    parts = []
    for (quantity, bound), (values, limited) in zip(quantities, found, strict=True):
        changed = {s: value for s, value in values.items() if symbol_key(s) != symbol_key(value)}
        variables = arguments_of(quantity).union(bound, varying, changed)
        shown = tuple(
            (symbol, value)
            for symbol, value in changed.items()
            if symbol in limited or versions[name_of(symbol)] > 1 or value.free_symbols & variables
        )
        parts.append(_Annotated(quantity, shown, ""))
    parts = list(_marked(parts, origins))
    if not any(part.values or part.mark for part in parts):
        return recipe
    labelled = (part if part.values or part.mark else part.inner for part in parts)
    return recipe.map_quantities(lambda quantity, bound: next(labelled))


def _marked(parts: Sequence[_Annotated], origins: History) -> Iterator[_Annotated]:
    """Number the quantities that still look alike, as those of two models do."""
    kinds: dict[str, list[tuple[Recipe, Recipe]]] = {}
    places = []
    for part, origin in zip(parts, origins, strict=True):
        alike = kinds.setdefault(part.label, [])
        same = (
            n for n, (now, was) in enumerate(alike) if now == part.inner or was == origin.recipe
        )
        if (number := next(same, len(alike))) == len(alike):
            alike.append((part.inner, origin.recipe))
        places.append((alike, number))
    for part, (alike, number) in zip(parts, places, strict=True):
        yield replace(part, mark=str(number + 1)) if len(alike) > 1 else part


@dataclass(frozen=True)
class Derivation:
    """A Formula's steps, which can be written again with other names. It can be pickled."""

    recipe: Recipe
    history: History
    known: frozenset[sympy.Symbol]

    @property
    def parameters(self) -> frozenset[sympy.Symbol]:
        return self.recipe.symbols

    def steps(self) -> Sequence[Step]:
        return annotated(self.recipe, self.history).steps()
