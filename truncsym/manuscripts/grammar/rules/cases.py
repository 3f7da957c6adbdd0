"""Definitions by cases."""

import sympy

from truncsym.base.errors import located
from truncsym.manuscripts.grammar.parser import Parser
from truncsym.manuscripts.printed.items import INEQUALITIES, Item, Items, split
from truncsym.manuscripts.tex.tokens import fail
from truncsym.manuscripts.written import evaluated

_COMPARISONS = INEQUALITIES | {"=": "=="}
_PUNCTUATION = (",", ";", ".")


def piecewise(parser: Parser) -> sympy.Expr | None:
    """Read a `cases` environment, or an array behind a lone brace, if one is next."""
    if parser.next.sign == r"\{" and parser.peek(1).opener == r"\begin{array}":
        parser.take()
    elif parser.next.opener not in (r"\begin{cases}", r"\begin{dcases}"):
        return None
    table = parser.take()
    pieces = []
    for row in filter(None, split(table.items, [r"\\"])):
        value, *cells = split(row, ["&"])
        condition = _trimmed([item for cell in cells for item in cell])
        if not condition:
            fail(row[0].place, 'write a case as "value & condition".')
        pieces.append((parser.read(_trimmed(value), table), _condition(parser, condition)))
    if not pieces:
        fail(table.place, "there are no cases here.")
    return sympy.Piecewise(*pieces, evaluate=False)


def _trimmed(items: Items) -> Items:
    """Return a cell without a leading "if" or a closing comma."""
    if items and items[0].bare.word in ("if", "for", "when"):
        items = items[1:]
    return items[:-1] if items and items[-1].sign in _PUNCTUATION else items


def _condition(parser: Parser, items: Items) -> sympy.Basic:
    """Read comparisons joined by "and" and "or", or the word "otherwise"."""
    if len(items) == 1 and items[0].bare.word in ("otherwise", "else", "elsewhere"):
        return sympy.true
    if len(items) == 1 and items[0].opener == "(" and items[0].items:
        return _condition(parser, items[0].items)
    for head, joints in ((sympy.Or, (r"\vee", "or")), (sympy.And, (r"\wedge", "and", ","))):
        for index, item in enumerate(items[1:-1], 1):
            if item.sign in joints or item.bare.word in joints:
                sides = items[:index], items[index + 1 :]
                return head(*(_condition(parser, side) for side in sides))
    signs = [item for item in items if item.sign in _COMPARISONS]
    if not signs:
        fail(items[0].place, r'a condition is a comparison, or "\text{otherwise}".')
    values = [parser.read(side, items[0]) for side in split(items, _COMPARISONS)]
    return sympy.And(*map(_comparison, values, signs, values[1:]))


def _comparison(left: sympy.Expr, sign: Item, right: sympy.Expr) -> sympy.Basic:
    with located(str(sign.place)):
        sides = evaluated(left), evaluated(right)
    try:
        return sympy.Rel(*sides, _COMPARISONS[sign.sign])
    except TypeError:
        fail(sign.place, "only real numbers can be compared.")
