"""Brackets, braces, absolute values, fractions, binomials and roots."""

import sympy

from truncsym.manuscripts.grammar import doubts
from truncsym.manuscripts.grammar.parser import Parser
from truncsym.manuscripts.grammar.rules import bars
from truncsym.manuscripts.names.spelling import is_prescript
from truncsym.manuscripts.printed.items import BRACKETS, SIGNS, Item, is_sum
from truncsym.manuscripts.tex.tokens import fail, fail_as_unclear
from truncsym.manuscripts.written import node, product, reciprocal

_FENCES = {r"\lvert": sympy.Abs, r"\lfloor": sympy.floor, r"\lceil": sympy.ceiling}
_OPENERS = {"{", *BRACKETS, *_FENCES, r"\left.", r"\frac", r"\binom", r"\sqrt"}


def group(parser: Parser) -> sympy.Expr | None:
    """Read a group or infinity, if one is next."""
    if parser.next.opener not in _OPENERS and parser.next.sign != r"\infty":
        return None
    item = parser.take()
    if item.sign == r"\infty":
        return sympy.oo
    if item.opener == "{" and (value := _unprinted_braces(parser, item)) is not None:
        return value
    if item.opener == r"\left." or (item.opener in BRACKETS and _has_subscript_next(parser)):
        since = len(parser.state.mentions)
        return bars.evaluated_at(parser, since, parser.read(item.items, item), item)
    if item.opener in ("{", *BRACKETS):
        doubts.refuse_convolution(parser, item)
        return parser.read(item.items, item)
    if item.opener in _FENCES:
        return node(_FENCES[item.opener], parser.read(item.items, item))
    return fraction_or_root(parser, item)


def _unprinted_braces(parser: Parser, braces: Item) -> sympy.Expr | None:
    """Read the braces just taken, or return None if they may be read as brackets are."""
    after = parser.next.sign
    if not braces.items and parser.has_adjacent_factor and after != "^":
        return parser.factor()
    if not braces.items and after in SIGNS:
        return parser.term()
    is_added = parser.index == 1 or parser.peek(-2).sign == "+"
    if is_sum(braces.items) and not (is_added and (parser.at_end or after in SIGNS)):
        fail(braces.place, "braces are not printed, so they group no sum. Write brackets.")
    if after not in ("^", "!"):
        return None
    inside = parser.within(braces.items, braces)
    is_signed = inside.next.sign in SIGNS
    if not is_signed:
        base = inside.factor()
        if inside.at_end:
            return base
    # {2x}^2 prints as 2x^2. Where symbols are given, a truth may tell which was meant.
    if not parser.vocabulary.symbols or (is_signed and not is_added):
        cause = "braces are not printed, so they group no base. Write brackets."
        fail_as_unclear(braces.place, cause)
    if not parser.choose(braces, "the braces act as brackets", "the braces are not printed"):
        return parser.read(braces.items, braces)
    power = [parser.take() for _ in range(2 if after == "^" else 1)]
    if parser.next.sign in ("^", "!"):
        parser.refuse(parser.next)
    return parser.read([*braces.items, *power], braces)


def _has_subscript_next(parser: Parser) -> bool:
    """Tell whether the scripts of `[F]_a^b` follow, and not the 2 of a `_2F_1`."""
    index = parser.index + 2 * (parser.next.sign == "^")
    return parser.peek(index - parser.index).sign == "_" and not is_prescript(parser.items, index)


def fraction_or_root(parser: Parser, item: Item) -> sympy.Expr:
    r"""Read the arguments of a `\frac`, `\binom` or `\sqrt`."""
    first, *others = [parser.argument(argument) for argument in item.items]
    if item.opener == r"\frac":
        return product([first, reciprocal(others[0])])
    if item.opener == r"\binom":
        return node(sympy.binomial, first, others[0])
    if others:
        return node(sympy.Pow, others[0], reciprocal(first))
    return node(sympy.Pow, first, sympy.S.Half)
