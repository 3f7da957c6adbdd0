"""Derivatives, and values at a point or between two."""

import sympy

from truncsym.base import limits
from truncsym.base.errors import located
from truncsym.manuscripts.grammar import dependence, doubts
from truncsym.manuscripts.grammar.parser import Parser
from truncsym.manuscripts.grammar.rules.variables import take_scripts, variable_of
from truncsym.manuscripts.names.spelling import (
    is_d,
    is_leibniz,
    leibniz_numerator,
    name_at,
    whole_name,
)
from truncsym.manuscripts.printed.items import OPERATORS, SIGNS, Item, Items
from truncsym.manuscripts.tex.tokens import fail
from truncsym.manuscripts.written import evaluated, evaluated_unless_derivative, product

Orders = list[tuple[sympy.Symbol, sympy.Expr]]


def operator(parser: Parser) -> sympy.Expr | None:
    """Read a derivative, if one is next."""
    if parser.next.sign == r"\partial" and parser.peek(1).sign == "_":
        below, above = take_scripts(parser, head := parser.take())
        order = parser.read(above, head) if above else sympy.S.One
        return _derivative_of_rest(parser, [(variable_of(parser, below, head), order)], head)
    return _leibniz(parser) if is_leibniz(parser.next) else None


def _leibniz(parser: Parser) -> sympy.Expr | None:
    """Read a fraction such as `\\frac{d^2 f}{dx^2}` as a derivative, if it is one."""
    fraction, vocabulary = parser.next, parser.vocabulary
    top, bottom = (side.content for side in fraction.items)
    orders = _orders(parser, bottom)
    order_above, operand = leibniz_numerator(fraction)
    if orders is None or (operand and operand[0].sign in (*OPERATORS, "_")):
        return None
    found = name_at(operand, 0)
    spelt = found[0].spelt(parser.state.indices) if found else ""
    is_declared = spelt in vocabulary.functions and spelt not in vocabulary.usage.implied
    in_doubt = operand and top[0].sign == "d" and not is_declared
    options = "the fraction is a derivative", "d is a factor"
    if in_doubt and (parser.is_symbol("d") or parser.choose(fraction, *options, topic="d")):
        return None
    parser.take()
    total = parser.argument(order_above) if order_above else sympy.S.One
    if evaluated(total) != sum(evaluated(order) for _, order in orders):
        fail(fraction.place, "the orders above and below this derivative differ.")
    if not operand:
        return _derivative_of_rest(parser, orders, fraction)
    if found and whole_name(operand) and not found[0].superscript and not parser.is_symbol(spelt):
        doubts.refuse_point_after_derivative(parser, spelt)
        if spelt in vocabulary.functions and spelt not in vocabulary.arguments:
            return derivative(vocabulary.functions[spelt](*dict(orders)), orders, fraction)
    since = len(parser.state.mentions)
    return _checked(parser, since, parser.read(operand, fraction), orders, fraction)


def _orders(parser: Parser, bottom: Items) -> Orders | None:
    """Return [(x, 2), (t, 1)] for the denominator `dx^2 dt`, or None if it is no such thing."""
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
    """Read the rest of the term as the operand of `d/dx`."""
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
    """Return the derivative, unless a name in it may depend on a variable without showing it."""
    for variable, _ in orders:
        dependence.refuse_bare_function_in_derivative(parser.state.mentions[since:], body, variable)
    return derivative(body, orders, head)


def derivative(body: sympy.Expr, orders: Orders, head: Item) -> sympy.Expr:
    """Return a derivative as written, refusing one that would silently be zero."""
    with located(str(head.place)):
        body = evaluated_unless_derivative(body)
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
