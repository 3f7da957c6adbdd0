"""Integrals, sums, products, limits and derivatives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import sympy

from truncsym.base import limits
from truncsym.base.errors import located
from truncsym.reading.latex.items import DIGITS, SIGNS, Item, Items, split
from truncsym.reading.latex.spelling import Name, letter_of, name_at, whole_name, with_scripts
from truncsym.reading.latex.tokens import fail
from truncsym.reading.latex.written import evaluated, node, product

if TYPE_CHECKING:
    from truncsym.reading.latex.grammar import Parser

_SERIES = {r"\sum": (sympy.Sum, sympy.Add), r"\prod": (sympy.Product, sympy.Mul)}
Orders = list[tuple[sympy.Symbol, sympy.Expr]]


def operator(parser: Parser) -> sympy.Expr | None:
    """Read an integral, sum, product, limit or derivative, if one is next."""
    item = parser.next
    if item.sign == r"\int":
        return _integral(parser)
    if item.sign in _SERIES:
        return _series(parser)
    if item.sign == r"\lim":
        return _limit(parser)
    if item.sign == r"\partial" and parser.peek(1).sign == "_":
        head, below, above = _take_with_scripts(parser)
        order = parser.read(above, head) if above else sympy.S.One
        return _derivative_of_rest(parser, [(_variable(parser, below, head), order)], head)
    return _leibniz(parser) if item.opener == r"\frac" else None


def _take_with_scripts(parser: Parser) -> tuple[Item, Items, Items]:
    head = parser.take()
    scripts, parser.index = with_scripts(Name(""), parser.items, parser.index)
    if scripts.primes:
        fail(head.place, f"{head.sign} cannot take a prime.")
    below, above = (s.content if s else () for s in (scripts.subscript, scripts.superscript))
    return head, below, above


def _variable_name(items: Items, owner: Item) -> str:
    name = whole_name(items)
    if name is None or name.superscript:
        fail(owner.place, "a single variable is expected here.")
    return name.spelt({})


def _variable(parser: Parser, items: Items, owner: Item) -> sympy.Symbol:
    variable = parser.symbol(_variable_name(items, owner), owner)
    if not variable.is_Symbol:
        fail(owner.place, "an index with a fixed value cannot be a variable.")
    return variable


def _refuse_to_leave_assumptions(
    variable: sympy.Symbol, ends: Sequence[sympy.Expr], head: Item
) -> None:
    """SymPy makes x of |x| for a positive x, also in an integral from -1 to 1."""
    sign = 1 if variable.is_nonnegative else -1 if variable.is_nonpositive else 0
    with located(str(head.place)):
        values = [sign * evaluated(end) for end in ends] if sign else []
    # The last count of a sum, such as n - 1, may lie below the first.
    values = values[:1] if head.sign in _SERIES and sign > 0 else values
    leaves = not all(value.is_extended_nonnegative for value in values)
    if leaves or (variable.is_integer and head.sign == r"\int"):
        fail(head.place, f"{variable} leaves its declared range here. Use another letter for it.")


def _is_d(item: Item) -> bool:
    return letter_of(item.bare) == "d"


def _differential_at(parser: Parser, items: Items, index: int) -> int | None:
    """Return where the differential that begins at `index` stops, if one does."""
    if not _is_d(items[index]) or (index and items[index - 1].sign in ("_", "^")):
        return None
    found = name_at(items, index + 1)
    if found is None or found[0].superscript or _is_d(items[index + 1]):
        return None
    is_factor = parser.is_symbol("d") and items[index].sign and items[index + 1].gap
    return None if is_factor else found[1]


def _split_at_differential(parser: Parser, head: Item) -> tuple[list[Item], Items]:
    """Take the items up to an integral's differential. Return them, and its variable."""
    items, start, inner = parser.items, parser.index, 0
    for index in range(start, len(items)):
        item = items[index]
        inner += item.sign == r"\int"
        top = item.items[0].content if item.opener == r"\frac" else ()
        if top and _is_leibniz(item):
            continue
        for position in range(len(top)):
            if (stop := _differential_at(parser, top, position)) and (inner := inner - 1) < 0:
                rest = (*top[:position], *top[stop:]) or (Item(item.place, sign="1"),)
                numerator = Item(item.place, opener="{", items=rest)
                parser.index = index + 1
                fraction = replace(item, items=(numerator, item.items[1]))
                return [*items[start:index], fraction], top[position + 1 : stop]
        if (stop := _differential_at(parser, items, index)) and (inner := inner - 1) < 0:
            parser.index = stop
            return list(items[start:index]), items[index + 1 : stop]
    return fail(head.place, r"this integral has no differential. Write one, such as \,dx.")


def _integral(parser: Parser) -> sympy.Expr:
    head, below, above = _take_with_scripts(parser)
    if not (below and above):
        fail(head.place, r"this integral lacks its limits. Write \int_a^b.")
    ends = parser.read(below, head), parser.read(above, head)
    before, letters = _split_at_differential(parser, head)
    variable = _variable(parser, letters, head)
    _refuse_to_leave_assumptions(variable, ends, head)
    with parser.binding(_variable_name(letters, head)):
        inside = [parser.read(before, head)] if before else []
        is_product = parser.in_run or parser.next.sign == "*"
        after = parser.rest_of_term() if is_product else parser.factors(goes_on=True)
    if before and before[0].sign == r"\int" and inside[0].args[:1] == (1,) and after:
        fail(head.place, r"put each differential right after its own \int, or all at the end.")
    # Factors after a differential that is not first belong inside only if they need to.
    holds_variable = any(variable in factor.free_symbols for factor in after)
    if not before or (holds_variable and not any(end.has(variable) for end in ends)):
        inside, after = [*inside, *after], []
    return product([sympy.Integral(product(inside), (variable, *ends)), *after])


def refuse_open_index(parser: Parser, scripts: Sequence[Item | None]) -> None:
    """Refuse `W_k` under a sum over k that cannot be written out: it is not one symbol."""
    for script in filter(None, scripts):
        for index in (i for i in parser.state.open_indices if _holds(script.content, i)):
            fail(
                script.place,
                f"{index} is summed over, so its range must be given in numbers, "
                "or this name be defined.",
            )


def _holds(items: Items, letter: str) -> bool:
    return any(
        (item.sign and letter_of(item) == letter) or _holds(item.items, letter) for item in items
    )


def _labels_a_name(items: Items, letter: str) -> bool:
    """Tell whether an index stands in a subscript or in a superscript in brackets."""
    for before, item in zip([None, *items], items, strict=False):
        mark = before.sign if before else ""
        is_label = mark == "_" or (mark == "^" and item.bare.opener == "(")
        if _holds([item], letter) if is_label else _labels_a_name(item.items, letter):
            return True
    return False


def _series(parser: Parser) -> sympy.Expr:
    head, below, above = _take_with_scripts(parser)
    closed, written_out = _SERIES[head.sign]
    letters, lower, upper = _range(below, above, head)
    index = _variable_name(letters, head)
    ends = [parser.read(end, head) for end in (lower, upper)] if lower and upper else []
    values = _listed_values(parser, index, lower, ends, head)
    if values is None:
        parser.state.open_indices.append(index)
        with parser.binding(index):
            body = product(parser.rest_of_term())
        parser.state.open_indices.pop()
        variable = _variable(parser, letters, head)
        _refuse_to_leave_assumptions(variable, ends, head)
        return closed(body, (variable, *ends))
    start, outer, terms = parser.index, parser.state.indices, []
    for value in values:
        parser.index, parser.state.indices = start, outer | {index: value}
        with parser.binding(index):
            terms.append(product(parser.rest_of_term()))
    parser.state.indices = outer
    return node(written_out, *terms)


def _range(below: Items, above: Items, head: Item) -> tuple[Items, Items, Items]:
    """Return the index and the two ends in `j=0`, `j\\geq 1` or `0\\leq j\\leq n`."""
    signs = [item.sign for item in below if item.sign in ("=", r"\leq", r"\geq")]
    parts = split(below, signs)
    if signs == ["="]:
        return parts[0], parts[1], above
    if signs == [r"\geq"]:
        return parts[0], parts[1], above or [Item(head.place, sign=r"\infty")]
    if signs == [r"\leq", r"\leq"] and not above:
        return parts[1], parts[0], parts[2]
    if above or not whole_name(below):
        fail(head.place, f"write the range as {head.sign}_{{j=0}}^{{n}}.")
    return below, (), ()


def _listed_values(
    parser: Parser, index: str, lower: Items, ends: Sequence[sympy.Expr], head: Item
) -> Sequence[str] | None:
    """Return the values of an index if the sum is to be written out term by term."""
    if ends:
        if not _labels_a_name(parser.items[parser.index :], index):
            return None
        first, last = map(evaluated, ends)
        if not (first.is_Integer and last.is_Integer and 0 <= last - first < limits.STATES):
            return None
        return [str(value) for value in range(first, last + 1)]
    listed = split(lower, [","])
    if len(listed) > 1 and all(part and all(i.sign in DIGITS for i in part) for part in listed):
        return ["".join(item.sign for item in part) for part in listed]
    if lower or not parser.vocabulary.indices.get(index):
        fail(
            head.place, f"the range of {index} is not given. Write {head.sign}_{{{index}=0}}^{{3}}."
        )
    return parser.vocabulary.indices[index]


def _limit(parser: Parser) -> sympy.Expr:
    head, below, above = _take_with_scripts(parser)
    letters, *points = split(below, [r"\to"])
    if above or len(points) != 1:
        fail(head.place, r"write a limit as \lim_{t\to a}.")
    point, side = points[0], "+-"
    if len(point) > 2 and point[-2].sign in ("^", "_") and point[-1].bare.sign in ("+", "-"):
        point, side = point[:-2], point[-1].bare.sign
    variable = _variable(parser, letters, head)
    with located(str(head.place)):
        target = evaluated(parser.read(point, head))
    if target.has(variable):
        fail(head.place, f"{variable} cannot tend to something that holds {variable}.")
    _refuse_to_leave_assumptions(variable, [target], head)
    with parser.binding(_variable_name(letters, head)):
        return sympy.Limit(product(parser.rest_of_term()), variable, target, side)


def evaluated_at(parser: Parser, body: sympy.Expr) -> sympy.Expr:
    """Read the `_{s=r}` that follows a bar."""
    mark, script = parser.take(), parser.take()
    points = {}
    for assignment in split(script.content, [",", r"\\"]):
        letters, *values = split(assignment, ["="])
        if len(values) != 1 or parser.next.sign == "^":
            fail(mark.place, r"write a value at a point as \left. f \right|_{s=r}.")
        variable = _variable(parser, letters, mark)
        points[variable] = parser.read(values[0], mark)
        _refuse_to_leave_assumptions(variable, [points[variable]], mark)
    with located(str(mark.place)):
        return at_point(body, points)


def at_point(body: sympy.Expr, points: Mapping[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
    """Return `body` at a point, with the substitution still to be made."""
    return sympy.Subs(evaluated(body), tuple(points), tuple(map(evaluated, points.values())))


def _is_leibniz(fraction: Item) -> bool:
    starts = [side.content[0] for side in fraction.items if side.content]
    kinds = [item.bare.sign == r"\partial" or _is_d(item) for item in starts]
    return kinds == [True, True]


def _leibniz(parser: Parser) -> sympy.Expr | None:
    """Read a fraction such as `\\frac{d^2 f}{dx^2}` as a derivative, if it is one."""
    fraction = parser.next
    if not _is_leibniz(fraction):
        return None
    top, bottom = (side.content for side in fraction.items)
    orders = _orders(parser, bottom)
    has_order = len(top) > 2 and top[1].sign == "^"
    operand = top[3:] if has_order else top[1:]
    if orders is None or (operand and operand[0].sign in (*SIGNS, "_", "*", "/")):
        return None
    found = name_at(operand, 0)
    spelt = found[0].spelt(parser.state.indices) if found else ""
    in_doubt = operand and top[0].sign == "d" and spelt not in parser.vocabulary.functions
    options = "the fraction is a derivative", "d is a factor"
    if in_doubt and (parser.is_symbol("d") or parser.choose(fraction, *options, topic="d")):
        return None
    parser.take()
    total = parser.argument(top[2]) if has_order else sympy.S.One
    if evaluated(total) != sum(evaluated(order) for _, order in orders):
        fail(fraction.place, "the orders above and below this derivative differ.")
    if not operand:
        return _derivative_of_rest(parser, orders, fraction)
    is_bare = whole_name(operand) and found and not found[0].superscript
    if is_bare and not parser.is_symbol(spelt) and spelt not in parser.vocabulary.arguments:
        function = parser.vocabulary.functions.get(spelt) or sympy.Function(spelt, real=True)
        return derivative(function(*dict(orders)), orders, fraction)
    return derivative(parser.read(operand, fraction), orders, fraction)


def _orders(parser: Parser, bottom: Items) -> Orders | None:
    orders, index = [], 0
    while index < len(bottom):
        item = bottom[index]
        found = name_at(bottom, index + 1)
        if found is None or not (item.bare.sign == r"\partial" or _is_d(item)):
            return None
        name, index = found
        order = parser.argument(name.superscript) if name.superscript else sympy.S.One
        orders.append((parser.symbol(name.spelt({}), item), order))
    return orders


def _derivative_of_rest(parser: Parser, orders: Orders, head: Item) -> sympy.Expr:
    factors = parser.rest_of_term()
    varying = [index for index, factor in enumerate(factors) if factor.has(*dict(orders))]
    stop = len(factors)
    if len(varying) > 1 and parser.choose(
        head, "the derivative acts on the whole product", "it acts on the next factor"
    ):
        stop = varying[0] + 1
    return product([derivative(product(factors[:stop]), orders, head), *factors[stop:]])


def derivative(body: sympy.Expr, orders: Orders, head: Item) -> sympy.Expr:
    """Return a derivative as written, refusing one that would silently be zero."""
    with located(str(head.place)):
        body = evaluated(body)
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
    is_differential = not parser.at_end and _differential_at(parser, parser.items, parser.index)
    numerator = parser.items[start : parser.index] if is_differential else ()
    if any(map(_is_d, numerator)) and not parser.is_symbol("d"):
        fail(parser.next.place, r"write a derivative as \frac{dv}{dr}, or declare the symbol d.")
