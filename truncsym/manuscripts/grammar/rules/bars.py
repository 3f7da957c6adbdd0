r"""Evaluation bars: the value `f|_{s=r}`, and the difference `[F]_a^b`."""

import sympy

from truncsym.base import limits
from truncsym.base.errors import located
from truncsym.expressions.trees import is_larger
from truncsym.manuscripts.grammar import dependence
from truncsym.manuscripts.grammar.parser import Parser
from truncsym.manuscripts.grammar.rules.variables import (
    refuse_to_leave_assumptions,
    take_scripts,
    variable_of,
)
from truncsym.manuscripts.printed.items import Item, Items, split
from truncsym.manuscripts.tex.tokens import fail, fail_as_unclear, too_large
from truncsym.manuscripts.written import at_point, evaluated, node, product, variables_of

_BAR_FORMS = (
    r"write a value as \left. f \right|_{s=r}, or a difference as \left. f \right|_{s=a}^b."
)


def bar_after(parser: Parser, factors: list[sympy.Expr], since: int) -> list[sympy.Expr]:
    """Read an evaluation bar. In `x f'(x)|_{x=0}` it may be meant for the derivative alone."""
    bar = parser.take()
    *earlier, last = factors
    variables = variables_of(last) if isinstance(last, sympy.Derivative) else ()
    if any(factor.has(*variables) for factor in earlier) and parser.choose(
        bar, "the bar acts on the whole product", "it acts on the derivative"
    ):
        return [*earlier, evaluated_at(parser, since, last, bar)]
    return [evaluated_at(parser, since, product(factors), bar)]


def evaluated_at(parser: Parser, since: int, body: sympy.Expr, bar: Item) -> sympy.Expr:
    """Return `body` at the `_{s=r}` or between the `_{s=a}^{b}` that follow a bar or bracket.

    `since` is the number of names that had been read when the body began.
    """
    below, above = take_scripts(parser, bar)
    if above:
        return _difference(parser, since, body, bar, (above, below))
    points = {}
    for assignment in split(below, [",", r"\\"]):
        letters, *values = split(assignment, ["="])
        if len(values) != 1:
            fail(bar.place, _BAR_FORMS)
        points[variable_of(parser, letters, bar)] = parser.read(values[0], bar)
    for variable, point in points.items():
        refuse_to_leave_assumptions(variable, [point], bar)
    _refuse_unclear_body(parser, since, body, list(points), bar)
    with located(str(bar.place)):
        return at_point(body, points)


def _difference(
    parser: Parser, since: int, body: sympy.Expr, bar: Item, scripts: tuple[Items, Items]
) -> sympy.Expr:
    """Return F(b) - F(a) for `[F]_a^b`, with a limit at an infinite end."""
    if body.has(sympy.Subs, sympy.Limit) and is_larger(body, limits.LATEX_NESTED_DIFFERENCE):
        what = f"{bar.place}: each nested difference doubles the formula, which"
        raise too_large(what, f"{limits.LATEX_NESTED_DIFFERENCE} parts")
    parts = [split(script, ["="]) for script in scripts]
    if not all(part[-1] and len(part) < 3 for part in parts):
        fail(bar.place, _BAR_FORMS)
    ends = [parser.read(part[-1], bar) for part in parts]
    variables = {variable_of(parser, part[0], bar) for part in parts if len(part) == 2}
    variables = variables or body.free_symbols - {s for end in ends for s in end.free_symbols}
    if len(variables) != 1:
        fail(bar.place, "name the variable of this difference, as in _{x=a}^{b}.")
    (variable,) = variables
    refuse_to_leave_assumptions(variable, ends, bar)
    _refuse_unclear_body(parser, since, body, [variable], bar)
    with located(str(bar.place)):
        upper, lower = (
            sympy.Limit(body, variable, end) if end.is_infinite else at_point(body, {variable: end})
            for end in map(evaluated, ends)
        )
    return node(sympy.Add, upper, product([sympy.S.NegativeOne, lower]))


def _refuse_unclear_body(
    parser: Parser, since: int, body: sympy.Expr, variables: list[sympy.Symbol], bar: Item
) -> None:
    """Refuse `P|_{x=0}`, whose P may depend on x without showing it."""
    for variable in variables:
        dependence.refuse_bare_function(parser.state.mentions[since:], body, variable)
    is_undeclared = any(found.is_undeclared for found in parser.state.mentions[since:])
    if is_undeclared and not body.has(*variables):
        fail_as_unclear(
            bar.place,
            f"what is evaluated here does not show {variables[0]}. "
            f'Declare its functions under symbols, such as "f({variables[0]})".',
        )
