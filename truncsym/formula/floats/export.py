"""A recipe as a self-contained function in another language."""

from collections.abc import Sequence

import sympy

from truncsym.base.errors import InputError, UnsupportedError, quoted, suggestion
from truncsym.export.code.languages import C, Julia, Python
from truncsym.export.code.mathematica import mathematica
from truncsym.export.code.printer import Language
from truncsym.export.code.source import Export, FunctionWriter
from truncsym.formula.floats.floating import (
    conditions_on,
    edges_matter,
    exceptional_factors,
    has_edge,
    scaled_form,
    useful_closed_form,
)
from truncsym.formula.recipe import Recipe
from truncsym.formula.scope import Scope
from truncsym.volterra.floats.layout import vanishing

_IN_FLOATS: dict[str, type[Language]] = {"python": Python, "c": C, "julia": Julia}
LANGUAGES = (*_IN_FLOATS, "mathematica")


def code_of(
    recipe: Recipe, scope: Scope, parameters: Sequence[sympy.Symbol], language: str, name: str
) -> str:
    """Return source code. In floats it gives 10 correct digits, or else NaN."""
    spelt = language.lower() if isinstance(language, str) else language
    if spelt not in LANGUAGES:
        advice = suggestion(language, LANGUAGES)
        raise InputError(f"no language is named {quoted(language)}. {advice}")
    conditions = conditions_on(scope, parameters)
    domain = [(condition.expr, condition.kind) for condition in conditions]
    series = scaled_form(recipe)
    avoids_edges = edges_matter(recipe, series)
    edges = dict.fromkeys(c.expr for c in conditions if avoids_edges and has_edge(c))
    if spelt not in _IN_FLOATS:
        inside = [(e, "positive" if k == "nonnegative" and e in edges else k) for e, k in domain]
        generic = [(expr, "nonzero") for expr in exceptional_factors(recipe, parameters)]
        return mathematica(recipe.expr, parameters, [*inside, *generic], name)

    closed_form = useful_closed_form(recipe, series) if series else recipe.expr
    if series is None and recipe.expr.has(sympy.Sum):
        raise UnsupportedError(
            "the formula holds a sum whose length is a symbol. Give that symbol a value first."
        )
    exceptions = () if closed_form is None else exceptional_factors(recipe, parameters)
    export = Export(parameters, domain, vanishing([*edges, *exceptions]), closed_form, series)
    return FunctionWriter(export, _IN_FLOATS[spelt], name).text()
