"""The places in a claim where a slip may sit, and the words for them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import sympy

from truncsym.base.errors import TruncsymError, brief
from truncsym.checking.verdicts.wording import MATH_MARK
from truncsym.expressions.guarded import build
from truncsym.expressions.names import Symbols, name_of
from truncsym.expressions.plain import read_expression
from truncsym.expressions.plain_tokens import tokens
from truncsym.expressions.trees import holds_constant_operator
from truncsym.manuscripts.written import evaluated, node
from truncsym.typesetting.text import text_of

_WIDTH = 160


def as_typed(text: str, known: Symbols) -> sympy.Expr | None:
    """Return plain text as the sum of its terms in the order typed."""
    cuts, depth = [0], 0
    for before, token in pairwise(tokens(text)):
        depth += (before.kind in ("(", "[")) - (before.kind in (")", "]"))
        ends_a_value = before.kind in ("name", "number", "superscript", ")", "]", "!")
        if token.kind in ("+", "-") and depth == 0 and ends_a_value:
            cuts.append(token.start)
    try:
        terms = [read_expression(text[a:b], known) for a, b in pairwise([*cuts, len(text)])]
    except TruncsymError:
        return None
    return node(sympy.Add, *terms)


def as_printed(expr: sympy.Expr) -> sympy.Expr:
    """Return an expression as the sum of its terms in the order that SymPy prints."""
    # To order them SymPy evaluates each constant, which may never end on an integral or a sum.
    is_costly = holds_constant_operator(expr)
    return node(sympy.Add, *(sympy.Add.make_args(expr) if is_costly else expr.as_ordered_terms()))


def hint_text(expr: sympy.Expr) -> str:
    """Return an expression as short text between `MATH_MARK`s, as it goes into a `Hint`."""
    return f"{MATH_MARK}{brief(text_of(expr, 10 * _WIDTH), _WIDTH)}{MATH_MARK}"


@dataclass(frozen=True, eq=False)
class Site:
    """A node of a claim as written, which is argument number `index` of its `parent`."""

    written: sympy.Basic
    known: Symbols
    parent: "Site | None" = None
    index: int = 0

    @cached_property
    def expr(self) -> sympy.Expr:
        """The ordinary expression for this node, in the known symbols."""
        expr = evaluated(self.written)
        return expr.xreplace({s: self.known.get(name_of(s), s) for s in expr.atoms(sympy.Symbol)})

    @cached_property
    def children(self) -> list["Site"]:
        if isinstance(self.written, sympy.RootSum):
            return []  # Nobody types its parts.
        return [Site(part, self.known, self, i) for i, part in enumerate(self.written.args)]

    @cached_property
    def ancestors(self) -> tuple["Site", ...]:
        """The nodes above this one, from the root down."""
        return () if self.parent is None else (*self.parent.ancestors, self.parent)

    def is_in(self, *heads: type) -> bool:
        """Tell whether this node is an argument of one of these."""
        return self.parent is not None and isinstance(self.parent.written, heads)

    def walk(self) -> Iterator["Site"]:
        """Yield this site and all those below it, the shallow ones first."""
        queue = [self]
        for site in queue:
            yield site
            queue.extend(site.children)

    def replaced(self, changes: Mapping["Site", sympy.Basic]) -> sympy.Expr:
        """Return this node's expression with new ones at some sites below it."""
        above = {site for changed in changes for site in changed.ancestors}

        def rebuilt(site: Site) -> sympy.Expr:
            if site in changes:
                return changes[site]
            if site not in above:
                return site.expr
            return build(site.written.func, [rebuilt(child) for child in site.children])

        return rebuilt(self)

    @property
    def name(self) -> str:
        """Where this node is, as the subject of a sentence: "in term 2, the exponent -a*t"."""
        if self.parent is None:
            return "the claim"
        if self.parent.parent is None and self.is_in(sympy.Add):
            return f"term {self.index + 1}"
        top = (*self.ancestors, self)[1]
        where = f"in {top.name}, " if top.is_in(sympy.Add) else ""
        if self.is_in(sympy.Tuple) and self.parent.is_in(sympy.Integral, sympy.Sum):
            end = "upper" if self.index == 2 else "lower"
            return (
                f"{where}the {end} limit {hint_text(self.expr)} of {hint_text(self.parent.expr[0])}"
            )
        text, around = hint_text(self.expr), self.parent.expr
        if self.is_in(sympy.exp) or (self.is_in(sympy.Pow) and self.index == 1):
            if self.expr.is_Atom:
                return f"{where}the exponent {text} of {hint_text(around)}"
            return f"{where}the exponent {text}"
        if self.is_in(sympy.Add):
            return f"{where}the term {text} of {hint_text(around)}"
        if self.expr.is_Atom and isinstance(around, sympy.Expr):
            return f"{where}the {text} in {hint_text(around)}"
        return f"{where}the bracket {text}" if self.expr.is_Add else f"{where}{text}"
