"""Numbers: `12`, `0.5`, `1\\,500`, `1e-3` and mixed numbers."""

import sympy

from truncsym.base.errors import located
from truncsym.expressions import guarded
from truncsym.manuscripts.grammar.parser import Parser
from truncsym.manuscripts.grammar.rules import brackets
from truncsym.manuscripts.printed.items import DIGITS
from truncsym.manuscripts.tex.tokens import Gap, fail
from truncsym.manuscripts.written import node


def number(parser: Parser) -> sympy.Expr | None:
    """Read a number, if one is next."""
    first = parser.next
    if first.sign not in DIGITS and not (first.sign == "." and parser.peek(1).sign in DIGITS):
        return None
    numeral = _digits(parser)
    if parser.next.sign == "." and parser.peek(1).sign in DIGITS:
        numeral += parser.take().sign + _digits(parser)
    numeral += _power_of_ten(parser)
    if parser.next.sign in DIGITS and parser.next.gap == Gap.BLANK and parser.peek(1).sign != "^":
        fail(parser.next.place, r"two numbers stand side by side. Join them, or write \cdot.")
    if parser.next.sign == "." and parser.peek(1).sign in DIGITS:
        fail(parser.next.place, "this number has a second decimal point.")
    with located(str(first.place)):
        value = guarded.decimal(numeral)
    fraction = parser.next.items if parser.next.opener == r"\frac" else ()
    digits = [item.sign in DIGITS for side in fraction for item in side.content]
    mixed = digits and all(digits) and numeral.isdecimal()
    if mixed and parser.choose(first, "a number times a fraction", "a mixed number"):
        return node(sympy.Add, value, brackets.fraction_or_root(parser, parser.take()))
    return value


def _digits(parser: Parser) -> str:
    """Take a run of digits, which thin spaces may group in threes."""
    found = ""
    while parser.next.sign in DIGITS:
        if found and parser.next.gap:
            group = [parser.peek(ahead).sign in DIGITS for ahead in range(4)]
            if parser.next.gap != Gap.THIN or group != [True, True, True, False]:
                break
        found += parser.take().sign
    return found


def _power_of_ten(parser: Parser) -> str:
    """Read the `e-3` of `1e-3`, which could also be Euler's number less 3."""
    letter, signed = parser.next, parser.peek(1).sign in ("+", "-")
    tail = [parser.peek(ahead) for ahead in range(2 + signed)]
    if (letter.bare.sign or letter.bare.word) not in ("e", "E"):
        return ""
    if tail[-1].sign not in DIGITS or any(item.gap for item in tail):
        return ""
    if signed and parser.choose(letter, "e gives a power of ten", "e is a factor"):
        return ""
    parser.take()
    return "e" + (parser.take().sign if signed else "") + _digits(parser)
