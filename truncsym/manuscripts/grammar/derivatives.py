"""Derivatives, and values at a point or between two."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import sympy

from truncsym.base import limits
from truncsym.base.errors import LimitError, located
from truncsym.expressions.trees import is_larger
from truncsym.manuscripts.grammar import dependence
from truncsym.manuscripts.grammar.variables import (
    differential_at,
    refuse_to_leave_assumptions,
    take_scripts,
    take_with_scripts,
    variable_of,
)
from truncsym.manuscripts.names.spelling import is_d, is_leibniz, name_at, whole_name
from truncsym.manuscripts.printed.items import DIGITS, SIGNS, Item, Items, split
from truncsym.manuscripts.tex.tokens import Gap, fail, fail_as_unclear
from truncsym.manuscripts.written import evaluated, node, product

if TYPE_CHECKING:
    from truncsym.manuscripts.grammar.arithmetic import Parser

Orders = list[tuple[sympy.Symbol, sympy.Expr]]
_LARGEST_NESTED = 400
_BAR_FORMS = (
    r"write a value as \left. f \right|_{s=r}, or a difference as \left. f \right|_{s=a}^b."
)


def operator(parser: Parser) -> sympy.Expr | None:
    """Read a derivative, if one is next."""
    if parser.next.sign == r"\partial" and parser.peek(1).sign == "_":
        head, below, above = take_with_scripts(parser)
        order = parser.read(above, head) if above else sympy.S.One
        return _derivative_of_rest(parser, [(variable_of(parser, below, head), order)], head)
    return _leibniz(parser) if parser.next.opener == r"\frac" else None


def _leibniz(parser: Parser) -> sympy.Expr | None:
    """Read a fraction such as `\\frac{d^2 f}{dx^2}` as a derivative, if it is one."""
    fraction, vocabulary = parser.next, parser.vocabulary
    if not is_leibniz(fraction):
        return None
    top, bottom = (side.content for side in fraction.items)
    orders = _orders(parser, bottom)
    has_order = len(top) > 2 and top[1].sign == "^"
    operand = top[3:] if has_order else top[1:]
    if orders is None or (operand and operand[0].sign in (*SIGNS, "_", "*", "/")):
        return None
    found = name_at(operand, 0)
    spelt = found[0].spelt(parser.state.indices) if found else ""
    is_declared = spelt in vocabulary.functions and spelt not in vocabulary.usage.implied
    in_doubt = operand and top[0].sign == "d" and not is_declared
    options = "the fraction is a derivative", "d is a factor"
    if in_doubt and (parser.is_symbol("d") or parser.choose(fraction, *options, topic="d")):
        return None
    parser.take()
    total = parser.argument(top[2]) if has_order else sympy.S.One
    if evaluated(total) != sum(evaluated(order) for _, order in orders):
        fail(fraction.place, "the orders above and below this derivative differ.")
    if not operand:
        return _derivative_of_rest(parser, orders, fraction)
    if found and whole_name(operand) and not found[0].superscript and not parser.is_symbol(spelt):
        _refuse_point_after(parser, spelt)
        if spelt in vocabulary.functions and spelt not in vocabulary.arguments:
            return derivative(vocabulary.functions[spelt](*dict(orders)), orders, fraction)
    since = len(parser.state.mentions)
    return _checked(parser, since, parser.read(operand, fraction), orders, fraction)


def _refuse_point_after(parser: Parser, function: str) -> None:
    r"""Refuse `\frac{df}{dx}(0)`, whose bracket is no factor."""
    bracket = parser.next.bare
    if bracket.opener != "(" or parser.next.gap > Gap.BLANK or parser.peek(1).sign == "^":
        return
    if whole_name(bracket.items) or all(item.sign in DIGITS for item in bracket.items):
        fail_as_unclear(
            bracket.place, rf"write the derivative of {function} at a point with \right|_{{x=a}}."
        )


def _orders(parser: Parser, bottom: Items) -> Orders | None:
    orders, index = [], 0
    while index < len(bottom):
        item = bottom[index]
        found = name_at(bottom, index + 1)
        if found is None or not (item.bare.sign == r"\partial" or is_d(item)):
            return None
        name, index = found
        order = parser.argument(name.superscript) if name.superscript else sympy.S.One
        orders.append((parser.symbol(name.spelt({}), item), order))
    return orders


def _derivative_of_rest(parser: Parser, orders: Orders, head: Item) -> sympy.Expr:
    if parser.next.sign in SIGNS:
        fail(head.place, "this derivative acts on nothing. Multiply out the bracket of operators.")
    since = len(parser.state.mentions)
    factors = parser.rest_of_term(takes_bars=False)
    varying = [index for index, factor in enumerate(factors) if factor.has(*dict(orders))]
    # Every factor is looked at, also one that a reading leaves outside.
    whole = _checked(parser, since, product(factors), orders, head)
    if len(varying) < 2 or not parser.choose(
        head, "the derivative acts on the whole product", "it acts on the next factor"
    ):
        return whole
    stop = varying[0] + 1
    return product([derivative(product(factors[:stop]), orders, head), *factors[stop:]])


def _checked(
    parser: Parser, since: int, body: sympy.Expr, orders: Orders, head: Item
) -> sympy.Expr:
    for variable, _ in orders:
        dependence.refuse_hidden_variable(parser, since, variable)
        dependence.refuse_bare_function_in_derivative(parser, since, body, variable)
    return derivative(body, orders, head)


def _settled(body: sympy.Expr) -> sympy.Expr:
    """Work out a tree, unless it holds a derivative, which must wait for the definitions in it."""
    return body if body.has(sympy.Derivative) else evaluated(body)


def derivative(body: sympy.Expr, orders: Orders, head: Item) -> sympy.Expr:
    """Return a derivative as written, refusing one that would silently be zero."""
    with located(str(head.place)):
        body = _settled(body)
        counts = [(variable, evaluated(order)) for variable, order in orders]
    for variable, count in counts:
        if not (count.is_Integer and 0 < count <= limits.ORDER):
            fail(head.place, f"the order of a derivative is a number from 1 to {limits.ORDER}.")
        if variable not in body.free_symbols:
            fail(
                head.place,
                f"what is differentiated does not hold {variable}. "
                rf"For a value at a point, write \left. ... \right|_{{{variable}=...}}.",
            )
    return sympy.Derivative(body, *counts)


def refuse_slashed_derivative(parser: Parser, start: int) -> None:
    """Refuse `dv/dr`, in which the two d would cancel. The slash has just been taken."""
    is_differential = not parser.at_end and differential_at(parser, parser.items, parser.index)
    numerator = parser.items[start : parser.index] if is_differential else ()
    if any(map(is_d, numerator)) and not parser.is_symbol("d"):
        fail(parser.next.place, r"write a derivative as \frac{dv}{dr}, or declare the symbol d.")


def evaluated_at(parser: Parser, since: int, body: sympy.Expr, bar: Item) -> sympy.Expr:
    """Read the `_{s=r}` or `_{s=a}^{b}` after a bar or a bracket. `body` began at that mention."""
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
    if body.has(sympy.Subs, sympy.Limit) and is_larger(body, _LARGEST_NESTED):
        raise LimitError(
            f"{bar.place}: each nested difference doubles the formula, which is past the limit of "
            f"{_LARGEST_NESTED} parts. Give it in parts."
        )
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
    for variable in variables:
        dependence.refuse_hidden_variable(parser, since, variable)
        dependence.refuse_bare_function(parser, since, body, variable, is_endless=False)
    is_open = any(found.is_open for found in parser.state.mentions[since:])
    if is_open and not body.has(*variables):
        fail_as_unclear(
            bar.place,
            f"what is evaluated here does not show {variables[0]}. "
            f'Declare its functions under symbols, such as "f({variables[0]})".',
        )


def at_point(body: sympy.Expr, points: Mapping[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
    """Return `body` at a point, with the substitution still to be made."""
    return sympy.Subs(_settled(body), tuple(points), tuple(map(evaluated, points.values())))
