"""What a manuscript has said by the time of a step: definitions, constraints and signs."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, pairwise, product

import sympy
from sympy.core.function import AppliedUndef

from truncsym.base.errors import TruncsymError
from truncsym.expressions.names import new_symbol
from truncsym.formula.scope import INFINITIES, Condition
from truncsym.manuscripts.abbreviations import is_head
from truncsym.manuscripts.chains import Link, RelationChain
from truncsym.manuscripts.names.spelling import plain_name
from truncsym.manuscripts.passages import Passage, Sentence
from truncsym.manuscripts.printed.items import EQUALITIES, INEQUALITIES
from truncsym.manuscripts.tex.tokens import Place
from truncsym.manuscripts.written import name_in, node

# For so many displays, a statement such as x < a is taken to hold.
_NEAR = 3
_QUALITY = r"(positive|non-?negative|negative|integer|natural number|whole number)"
_NAMES = r"((?:\$[^$=<>]{1,30}\$(?:,? and |, ?| )?){1,8})"
_QUALITIES = re.compile(
    rf"{_NAMES}(?:is|are|be|being) (?:an? |both |all |strictly |real )*{_QUALITY}( integer)?"
    rf"|(?<!non-)\b{_QUALITY}( integer)?s? (?:(?:real|constant|number|parameter|rate)s? )*{_NAMES}"
)
_WHOLE = re.compile(r"\$([^$]{1,30}?) ?(?:\\in ?\\mathbb ?\{?[NZ]|= ?[01], ?[12],)")
_CONTINUES = re.compile(r"[\s,]*(?:where|with|in which|[Hh]ere|since|because|for|if|when|as)\b")


@dataclass(frozen=True, eq=False)
class Statement:
    """An equation left = right of the manuscript, in the passage of number `position`.

    `right` is a tree as written, or None if it cannot be read. Its other readings are
    `others`. It `is_exact` unless it is approximate or conditional.
    """

    left: sympy.Expr
    right: sympy.Expr | None
    chain: RelationChain
    position: int
    is_exact: bool
    others: tuple[sympy.Expr, ...]

    @property
    def place(self) -> Place:
        return self.chain.links[0].place

    @property
    def name(self) -> str:
        """The name that this defines, or "" if it is a constraint."""
        is_circular = self.right is not None and name_in(self.left) in names_in(self.right)
        return self.left.name if is_head(self.left) and not is_circular else ""

    @property
    def is_a_value(self) -> bool:
        """Whether this is a special case such as t = 0 or a = b, which seldom holds for long."""
        right = self.right
        return bool(self.name) and right is not None and (right.is_number or right.is_Symbol)


@dataclass(frozen=True)
class Context:
    """What bears on one equation. The latest of the `statements` comes first.

    `words` are the sentences that touch its display.
    """

    position: int
    statements: list[Statement]
    conditions: list[Condition]
    words: str

    def definitions(self) -> dict[str, Statement]:
        """Return the latest definition of each name."""
        lasting = (s for s in self.statements if self.is_near(s) or not s.is_a_value)
        return {s.name: s for s in reversed(list(lasting)) if s.name}

    def reread(self, statements: Sequence[Statement]) -> Iterator["Context"]:
        """Yield the context with each other way to read some of its statements."""
        for rights in islice(product(*((s.right, *s.others) for s in statements)), 1, None):
            new = {s: replace(s, right=right) for s, right in zip(statements, rights, strict=True)}
            yield replace(self, statements=[new.get(s, s) for s in self.statements])

    def is_near(self, statement: Statement) -> bool:
        """Tell whether a statement stands in the display, or in the prose that touches it."""
        return statement.position >= self.position

    def follows(self, statement: Statement, link: Link) -> bool:
        """Tell whether a statement comes after a member of the equation."""
        return self.is_near(statement) and statement.place[1:] > link.place[1:]

    def is_settled(self, definition: Statement) -> bool:
        """Tell whether a definition surely holds here: it is near, or it is the only one."""
        others = (s for s in self.statements if s.name == definition.name and not s.is_a_value)
        rivals = [other.position for other in others if other.right != definition.right]
        is_fresh = definition.position >= self.position - 1 and definition.position not in rivals
        return is_fresh or not rivals


class Record:
    """Everything that a manuscript states, from which the context of each equation is taken."""

    def __init__(self, passages: Sequence[Passage]) -> None:
        self.passages = passages
        self.refuted: list[RelationChain] = []
        self._statements = [
            [s for chain in _chains(passage) for s in _statements(chain, position)]
            for position, passage in enumerate(passages)
        ]
        self._conditions = [
            [
                *(c for sentence in passage.sentences for c in _qualities(sentence)),
                *(c for chain in _chains(passage) for c in _bounds(chain)),
            ]
            for passage in passages
        ]

    def context(self, position: int, chain: RelationChain) -> Context:
        """Return what is known at an equation, with the "where ..." that follows its display."""
        here, following = self.passages[position : position + 2]
        words = here.sentences[-1].text
        earlier = [s for statements in self._statements[: position + 1] for s in statements]
        ahead = list(_from(chain, here.piece.chains))
        later = [s for s in earlier if any(s.chain is other for other in ahead)]
        earlier = [s for s in earlier if s not in later]
        conditions = [
            condition
            for index, found in enumerate(self._conditions[: position + 1])
            for condition in found
            if index > position - _NEAR or condition.expr.is_Symbol
        ]
        if _CONTINUES.match((after := following.sentences[0]).text):
            words += after.text
            pieces = [*after.formulas, *[following.piece] * (len(following.sentences) == 1)]
            chains = [chain for piece in pieces for chain in piece.chains]
            later += [s for chain in chains for s in _statements(chain, position + 1)]
            conditions += [*_qualities(after), *(c for chain in chains for c in _bounds(chain))]
        conditions += [c for note in chain.conditions for c in _bounds(note)]
        # What follows an equation defines only the names that have no meaning nearby.
        known = {s.name for s in earlier if s.position >= position} - {""}
        statements = [s for s in later if s.name not in known] + earlier[::-1]
        unused = [chain, *self.refuted]
        statements = [s for s in statements if not any(s.chain is other for other in unused)]
        return Context(position, statements, _latest(conditions), words)


def names_in(expr: sympy.Expr) -> set[str]:
    """Return the names of the free symbols and of the undefined functions."""
    return {name.name for name in (*expr.free_symbols, *expr.atoms(AppliedUndef))}


def _from(chain: RelationChain, chains: Sequence[RelationChain]) -> Iterator[RelationChain]:
    """Yield the equations that follow `chain` in its display."""
    start = next(index for index, other in enumerate(chains) if other is chain)
    yield from chains[start + 1 :]


def _chains(passage: Passage) -> Iterator[RelationChain]:
    for piece in (*passage.inline, passage.piece):
        for chain in piece.chains:
            yield from (*chain.conditions, chain)


def _statements(chain: RelationChain, position: int) -> Iterator[Statement]:
    """Yield the definitions in a chain, each by its last form, or else its constraint."""
    links = chain.links
    relations = {link.relation for link in links[1:]}
    if not relations or not relations <= {*EQUALITIES, r"\approx", r"\sim"}:
        return

    def statement(left: sympy.Expr, link: Link) -> Statement:
        rights = [reading.written for reading in link.readings]
        is_exact = relations <= {*EQUALITIES} and not chain.conditions
        if left.is_Pow and left.exp == 2 and is_head(left.base) and rights:
            left, rights = left.base, [node(sympy.Pow, right, sympy.S.Half) for right in rights]
        right, *others = rights or [None]
        return Statement(left, right, chain, position, is_exact, tuple(others))

    names = [link for link in links if link.is_a_name and is_one_name(link.readings[0].expr)]
    forms = [link for link in links if link not in names]
    form = next((link for link in reversed(forms) if link.readings), (forms or links)[-1])
    yield from (statement(name.readings[0].expr, form) for name in names if name is not form)
    if not names and links[0].readings and len(links) == 2:
        yield statement(links[0].readings[0].expr, links[1])


def is_one_name(expr: sympy.Expr) -> bool:
    """Tell whether an expression is one symbol or one call, or the square of one."""
    return bool(name_in(expr.base if expr.is_Pow and expr.exp == 2 else expr))


def _bounds(chain: RelationChain) -> Iterator[Condition]:
    """Yield the conditions in a chain of inequalities, such as 0 < p < 1."""
    for before, link in pairwise(chain.links):
        sign = INEQUALITIES.get(link.relation, "")
        if sign.startswith(("<", ">")) and len(before.readings) == len(link.readings) == 1:
            gap = link.readings[0].expr - before.readings[0].expr
            size = gap if sign[0] == "<" else -gap
            if size.free_symbols and not size.has(*INFINITIES) and size.is_polynomial():
                yield Condition(size, "nonnegative" if sign[1:] else "positive", str(size))


def _qualities(sentence: Sentence) -> Iterator[Condition]:
    """Yield the conditions in words such as "$a$ and $b$ are positive" or "an integer $n$"."""
    text = " ".join(sentence.text.split())
    found = [(match[1], "integer") for match in _WHOLE.finditer(text)]
    for match in _QUALITIES.finditer(text):
        quality = "".join(filter(None, match.group(2, 3, 4, 5)))
        found += [(names, quality) for names in (match[1] or match[6]).split("$")[1::2]]
    for names, quality in found:
        for name in names.split(","):
            with suppress(TruncsymError):
                condition = Condition(new_symbol(plain_name(name)), "positive", name)
                if "integer" in quality or "number" in quality:
                    yield replace(condition, kind="integer")
                if quality.startswith("negative"):
                    yield replace(condition, expr=-condition.expr)
                elif quality.startswith(("positive", "non")):
                    yield replace(condition, kind="nonnegative" if "non" in quality else "positive")


def _latest(conditions: list[Condition]) -> list[Condition]:
    """Of x > a and x < a, keep the one that is stated last."""
    table = {(frozenset([c.expr, -c.expr]), c.is_bound): c for c in conditions}
    return list(table.values())
