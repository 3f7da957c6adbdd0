"""An expression as plain text that `parse` reads back, in lines that fit a terminal."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count

import sympy
from flint import fmpz

from truncsym.base import limits
from truncsym.base.boundary import public
from truncsym.base.errors import brief
from truncsym.expressions.names import canonical
from truncsym.typesetting.breaks import Piece, break_lines, line_of
from truncsym.typesetting.order import Quotient, TermOrder, is_compound, polynomial_of

_DIGITS_PER_OPERATION = 4
_CONSTANTS = {sympy.E: "exp(1)", sympy.I: "sqrt(-1)"}


@public
def text_of(expr: sympy.Expr, width: int = 80) -> str:
    """Return an expression as plain text. Only a name or a number can pass `width` columns.

    >>> from truncsym.expressions.plain import parse
    >>> print(text_of(parse("x0*exp(-t*kappa0) + v0*(1 - exp(-t*kappa0))/kappa0"), width=40))
    x0*exp(-kappa0*t)
    + v0*(1 - exp(-kappa0*t))/kappa0
    """

    def indent(depth: int) -> int:
        return min(2 * depth, width // 3)

    def split(node: _Node, place: Piece, after: str, depth: int) -> Iterator[Piece]:
        """Yield the pieces of `place.text + node.text + after`. New breaks have this depth."""
        room = width - indent(place.depth) - len(place.lead + place.text + after)
        if len(node.text) <= room or not node.parts:
            yield replace(place, text=place.text + node.text + after)
            return
        place = replace(place, text=place.text + node.opener + node.parts[0][0])
        if len(place.text) > width // 3:
            yield place
            place = Piece("", depth)
        places = [place, *(Piece("", depth, sign, sign.lstrip()) for sign, _ in node.parts[1:])]
        after = node.closer + after
        clings = len(after) <= width // 4
        for i, (_, part) in enumerate(node.parts):
            end = after if clings and i == len(places) - 1 else ""
            yield from split(part, places[i], end, depth + (len(places) > 1))
        if not clings:
            yield Piece(after, depth)

    pieces = list(split(_TextPrinter(expr).sum(expr), Piece(""), "", 0))
    lines = break_lines(pieces, len, lambda i: width - indent(pieces[i].depth))
    return "\n".join(" " * indent(line[0].depth) + line_of(line).rstrip() for line in lines)


def summary(expr: sympy.Expr) -> str | None:
    """Return one line that describes an expression too large to show, or else None.

    >>> x = sympy.Symbol("x")
    >>> summary(1 + x), summary(sympy.Add(*(x**n for n in range(2, 3002))))
    (None, 'an expression of 3,000 terms and 5,999 operations')
    """
    size = operations(expr)
    if size <= limits.SHOWN_OPERATIONS:
        return None
    terms = len(sympy.Add.make_args(expr))
    return f"an expression of {terms:,} term{'s' * (terms > 1)} and {size:,} operations"


@public
def operations(expr: sympy.Basic) -> int:
    """Count the operations as written out, in time that grows only with the distinct parts."""
    counts: dict[int, int] = {}

    def counted(part: sympy.Basic) -> int:
        if part.is_Rational:  # A long number takes as much room as many operations.
            return (part.p.bit_length() + part.q.bit_length()) // (20 * _DIGITS_PER_OPERATION)
        if not part.args:
            return 0
        if id(part) not in counts:
            counts[id(part)] = max(len(part.args) - 1, 1) + sum(map(counted, part.args))
        return counts[id(part)]

    return counted(expr)


def digits_of(number: sympy.Number) -> str:
    """Return a whole number or a float, also past Python's limit on the digits of an int."""
    return str(fmpz(number.p)) if number.is_Integer else sympy.sstr(number, full_prec=False)


@dataclass(frozen=True)
class _Node:
    """Text, and the parts that it can be broken into, each with the sign in front of it."""

    text: str
    parts: Sequence[tuple[str, "_Node"]] = ()
    opener: str = ""
    closer: str = ""


def _joined(parts: Sequence[tuple[str, _Node]], opener: str = "", closer: str = "") -> _Node:
    if len(parts) == 1 and not (opener or closer or parts[0][0]):
        return parts[0][1]
    text = opener + "".join(sign + part.text for sign, part in parts) + closer
    return _Node(text, parts, opener, closer)


def _bracketed(node: _Node, opener: str = "(", closer: str = ")") -> _Node:
    return _joined([("", node)], opener, closer)


def _quoted_if_odd(name: str) -> str:
    """Return a name, in quotes if it would be read as a formula or a constant."""
    return name if name.isidentifier() and name not in ("pi", "oo") else repr(name)


class _TextPrinter:
    def __init__(self, expr: sympy.Expr) -> None:
        self.order = TermOrder(expr)
        self.sums: dict[sympy.Basic, _Node] = {}
        self.taken = {
            canonical(symbol.name) for symbol in self.order.symbols if not symbol.is_Dummy
        }

    def sum(self, expr: sympy.Basic) -> _Node:
        if not isinstance(expr, sympy.Expr):
            return self.factor(expr)
        if expr not in self.sums:
            first, *others = self.order.terms(expr)
            parts = [("-" * first.is_negative, self.term(first))]
            parts += [(" - " if term.is_negative else " + ", self.term(term)) for term in others]
            self.sums[expr] = _joined(parts)
        return self.sums[expr]

    def term(self, term: Quotient) -> _Node:
        above, below = (
            [("*" * bool(i), self.factor(factor)) for i, factor in enumerate(side)]
            for side in (term.above, term.below)
        )
        parts = above or [("", _Node("1"))]
        if below:
            parts.append(("/", _joined(below, "(", ")") if len(below) > 1 else below[0][1]))
        return _joined(parts)

    def factor(self, expr: sympy.Basic) -> _Node:
        if is_compound(expr):
            return _bracketed(self.sum(expr))
        if expr.is_Symbol:
            name = brief(canonical(expr.name), 100)
            spare = (f"{name}_{n}" if n else name for n in count())
            if expr.is_Dummy:
                name = next(name for name in spare if canonical(name) not in self.taken)
            return _Node(_quoted_if_odd(name))
        if expr.is_Atom:
            return _Node(digits_of(expr) if expr.is_Number else _CONSTANTS.get(expr, str(expr)))
        if expr.is_Pow:
            return self.power(expr.base, expr.exp)
        if expr.is_Relational:
            return _joined([("", self.sum(expr.lhs)), (f" {expr.rel_op} ", self.sum(expr.rhs))])
        return self.call(expr)

    def power(self, base: sympy.Expr, power: sympy.Expr) -> _Node:
        if power == sympy.S.Half:
            return _bracketed(self.sum(base), "sqrt(")
        low, high = self.factor(base), self.factor(power)
        if base.is_Pow or (low.text == "e" and not power.is_Number):
            low = _bracketed(low)
        if power.is_Atom:
            return _bracketed(low, "", f"**{high.text}")
        return _joined([("", low), ("**", high)])

    def call(self, expr: sympy.Basic) -> _Node:
        name, arguments = _quoted_if_odd(brief(type(expr).__name__, 100)), expr.args
        opener, closer = f"{name}(", ")"
        if type(expr) is sympy.Tuple and len(expr) == 1:
            return self.sum(expr[0])
        if isinstance(expr, sympy.Tuple):
            opener, closer = "[]" if type(expr) is not sympy.Tuple else "()"
        elif isinstance(expr, sympy.Derivative) and expr.derivative_count.is_Integer:
            arguments = (expr.expr, *expr.variables)
        elif isinstance(expr, sympy.Heaviside):
            arguments = expr.pargs
        elif isinstance(expr, sympy.InverseLaplaceTransform):
            arguments = arguments[:3]
        elif isinstance(expr, sympy.RootSum):
            arguments = (polynomial_of(expr), expr.fun)
        nodes = [self.sum(argument) for argument in arguments]
        nodes[:-1] = [_bracketed(node, "", ",") for node in nodes[:-1]]
        return _joined([(" " * bool(i), node) for i, node in enumerate(nodes)], opener, closer)
