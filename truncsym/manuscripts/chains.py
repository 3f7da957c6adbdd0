"""Split a display into its equations, and each equation a = b = c into its links."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy

from truncsym.base.errors import InputError, LimitError, TruncsymError, located
from truncsym.manuscripts.grammar.readings import Reading, only_reading, readings_of
from truncsym.manuscripts.names.survey import surveyed
from truncsym.manuscripts.names.vocabulary import Vocabulary
from truncsym.manuscripts.printed.items import (
    APPROXIMATIONS,
    DIGITS,
    EQUALITIES,
    OPERATORS,
    RELATIONS,
    Item,
    Items,
    latex_of,
    split,
)
from truncsym.manuscripts.printed.nesting import ANNOTATED, nest
from truncsym.manuscripts.tex.tokens import Gap, Place, fail, too_deep
from truncsym.manuscripts.written import Rule, evaluated, is_named, replaced

_CONDITIONAL = ("as", "for", "if", "when", "whenever")
_WHERE = ("where", "with")
_CONNECTIVES = (*_CONDITIONAL, *_WHERE, "and", "so", "hence", "all")
_IMPLICATIONS = (r"\Rightarrow", r"\Longrightarrow", r"\implies", r"\iff", r"\Leftrightarrow")


@dataclass(frozen=True)
class Link:
    """One member of a chain. It has `readings`, or else the `error` that says why not.

    `relation` stands before it: "" for the first link, or one of `items.RELATIONS`. `limit` holds
    the pairs (beta, alpha) of a note such as "as \\beta\\to\\alpha".
    """

    latex: str
    place: Place
    relation: str
    readings: tuple[Reading, ...] = ()
    error: TruncsymError | None = None
    limit: tuple[tuple[sympy.Symbol, sympy.Expr], ...] = ()

    def all_readings(self) -> tuple[Reading, ...]:
        """Return the readings, or raise the reason why there are none."""
        if self.error:
            raise self.error
        return self.readings

    @property
    def is_a_name(self) -> bool:
        """Whether the usual reading only names a quantity, as `T`, `x^2(t)` or `M(t)/P(t)` do."""
        if not self.readings:
            return False
        written = self.readings[0].written
        named = written.args[0] if isinstance(written, sympy.Limit) else written
        return is_named(named)

    def rewritten(self, rule: Rule) -> "Link":
        """Return the link with `rule` applied to each reading, less those that it refuses."""
        found: dict[sympy.Expr, Reading] = {}
        errors = [self.error] if self.error else []
        for reading in self.readings:
            try:
                with located(str(self.place)):
                    written = replaced(reading.written, rule)
                    expr = reading.expr if written is reading.written else evaluated(written)
                found.setdefault(expr, replace(reading, expr=expr, written=written))
            except TruncsymError as error:
                errors.append(error)
            except RecursionError:
                errors.append(too_deep(self.place))
        return replace(self, readings=tuple(found.values()), error=None if found else errors[0])


@dataclass(frozen=True)
class RelationChain:
    """One equation. `conditions` are the statements like "for t > 0" that follow it."""

    links: tuple[Link, ...]
    conditions: tuple["RelationChain", ...]
    # The numbered rows of the display and the lines of the file that it spans.
    rows: range
    lines: range
    follows_where: bool = False
    is_abbreviation: bool = False


@dataclass
class _Statement:
    items: list[Item]
    lead: str = ""


def chains_of(content: Items, vocabulary: Vocabulary) -> tuple[RelationChain, ...]:
    """Return the equations in the content of a display, in order."""
    chains: list[RelationChain] = []
    items = _unwrapped(nest(content))
    vocabulary = surveyed(items, vocabulary)
    for statement in _statements(items):
        before = chains[-1] if chains else None
        if before and _is_limit_note(statement, before):
            last = _with_limit(before.links[-1], statement.items, vocabulary)
            chains[-1] = replace(before, links=(*before.links[:-1], last))
            continue
        chain = _chain(statement.items, vocabulary)
        states_a_value = any(link.relation in EQUALITIES + APPROXIMATIONS for link in chain.links)
        # After an equation, a remark such as "n even" or "(x > 0)" narrows it too.
        is_remark = not states_a_value and (chain.links[1:] or (before and before.links[1:]))
        is_condition = statement.lead in _CONDITIONAL or is_remark
        if before and is_condition:
            chains[-1] = replace(before, conditions=_with_condition(before.conditions, chain))
        else:
            chains.append(replace(chain, follows_where=bool(before) and statement.lead in _WHERE))
    return tuple(chains)


def _with_condition(
    conditions: tuple[RelationChain, ...], new: RelationChain
) -> tuple[RelationChain, ...]:
    """Add a condition. In "x, y > 0" the names that stand alone before it share its relation."""
    if not conditions or len(new.links) != 2 or not _is_symbol(new.links[0]):
        return (*conditions, new)
    *earlier, last = conditions
    if not _is_symbol(last.links[-1]):
        return (*conditions, new)
    if len(last.links) == 1:
        shared = replace(last, links=(*last.links, new.links[1]))
        return (*_with_condition(tuple(earlier), shared), new)
    if len(last.links) == 2 and not last.links[0].is_a_name:
        # "0 < x, y < 1" may bound both on both sides, so it is kept whole, and narrows nothing.
        comma = replace(new.links[0], relation=",")
        return (*earlier, replace(last, links=(*last.links, comma, new.links[1])))
    return (*conditions, new)


def _is_symbol(link: Link) -> bool:
    return len(link.readings) == 1 and link.readings[0].expr.is_Symbol


def _relation(item: Item) -> str:
    bare = item.bare
    if bare.opener in ANNOTATED:
        return _relation(bare.items[1])
    if bare.opener == r"\xrightarrow":
        return r"\to"
    return bare.sign if bare.sign in RELATIONS else ""


def _unwrapped(items: Items) -> list[Item]:
    """Open the braces that hold relations, a lone operator or nothing: they group no value."""
    opened: list[Item] = []
    for index, item in enumerate(items):
        is_script = index and items[index - 1].sign in ("^", "_")
        has_script = index + 1 < len(items) and items[index + 1].sign in ("^", "_")
        if _is_bracketed_condition(items, index):
            opened += [Item(item.place, item.gap, item.row, word="for"), *item.items]
            continue
        if item.opener != "{" or is_script or has_script:
            opened.append(item)
            continue
        inside = _unwrapped(item.items)
        if not inside or any(map(_relation, inside)) or item.bare.sign in OPERATORS:
            opened += [replace(first, gap=item.gap) for first in inside[:1]] + inside[1:]
        else:
            opened.append(item)
    return opened


def _is_bracketed_condition(items: Items, index: int) -> bool:
    """Find the `(x > 0)` that is set apart at the end of an equation."""
    item = items[index]
    if not index or item.opener != "(" or not any(map(_relation, item.items)):
        return False
    is_last = index + 1 == len(items) or _is_punctuation(items, index + 1)
    return is_last and (item.gap >= Gap.THIN or items[index - 1].sign == ",")


def _is_punctuation(items: Items, index: int) -> bool:
    sign = items[index].sign
    before_digit = index + 1 < len(items) and items[index + 1].sign in DIGITS
    if sign in (",", ".") and before_digit and not items[index + 1].gap:
        return False
    if sign == ".":
        return (
            index + 1 == len(items)
            or items[index + 1].gap >= Gap.WIDE
            or (items[index + 1].sign == ";")
        )
    return sign in (",", ";", *_IMPLICATIONS)


def _statements(items: Items) -> Iterator[_Statement]:
    statements = [_Statement([])]
    for index, item in enumerate(items):
        is_script = index and items[index - 1].sign in ("^", "_")
        word = item.bare.word
        if not is_script and (word in _CONNECTIVES or _is_punctuation(items, index)):
            if statements[-1].items:
                statements.append(_Statement([]))
            statements[-1].lead = statements[-1].lead or word
        elif _relation(item) and not statements[-1].items and len(statements) > 1:
            # The comma before a row that begins with "=" did not end the equation.
            statements.pop()
            statements[-1].items.append(item)
        else:
            statements[-1].items.append(item)
    for statement in statements:
        for number, part in enumerate(_side_by_side(statement.items)):
            yield _Statement(part, "" if number else statement.lead)


def _side_by_side(items: list[Item]) -> Iterator[list[Item]]:
    """Split where a new row or a wide gap begins the left side of another equation."""
    start, cut, seen_relation = 0, 0, False
    for index, item in enumerate(items):
        if _relation(item):
            if cut and item.gap != Gap.ROW:
                yield items[start:cut]
                start = cut
            cut, seen_relation = 0, True
        elif seen_relation and item.gap >= Gap.WIDE:
            before = items[index - 1]
            continues = _relation(before) or before.sign in OPERATORS or item.sign in OPERATORS
            if not continues and (not cut or item.gap >= items[cut].gap):
                cut = index
            elif item.gap == Gap.ROW:
                cut = 0
    if items:
        yield items[start:]


def _chain(items: Items, vocabulary: Vocabulary) -> RelationChain:
    members: list[tuple[Item | None, list[Item]]] = [(None, [])]
    for item in items:
        sign, member = members[-1]
        if not _relation(item):
            member.append(item)
        elif member or not (sign and _relation(sign) == _relation(item) and item.gap == Gap.ROW):
            members.append((item, []))
    links = tuple(_link(sign, member, items[0].place, vocabulary) for sign, member in members)
    rows = range(items[0].row, items[-1].row + 1)
    return RelationChain(links, (), rows, range(items[0].place.line, _last_line(items[-1]) + 1))


def _last_line(item: Item) -> int:
    return max([item.place.line, *map(_last_line, item.items[-1:])])


def _link(sign: Item | None, items: Items, start: Place, vocabulary: Vocabulary) -> Link:
    place = items[0].place if items else sign.place if sign else start
    link = Link(latex_of(items), place, _relation(sign) if sign else "")
    try:
        link = replace(link, readings=readings_of(items, place, vocabulary))
    except (InputError, LimitError) as error:
        return replace(link, error=error)
    for note in sign.bare.items if sign else ():
        if any(item.sign == r"\to" for item in note.content[1:]):
            link = _with_limit(link, note.content, vocabulary)
    return link


def _is_limit_note(statement: _Statement, before: RelationChain) -> bool:
    variable, *points = split(statement.items, [r"\to"])
    if len(points) != 1 or not variable or any(map(_relation, [*variable, *points[0]])):
        return False
    if statement.lead in _CONDITIONAL:
        return True
    # With no word to say so, "t\to\infty" is a note only if t is one variable.
    is_variable = len(variable) == 1 or (len(variable) == 3 and variable[1].sign == "_")
    return is_variable and before.links[-1].relation in APPROXIMATIONS


def _with_limit(link: Link, note: Items, vocabulary: Vocabulary) -> Link:
    pairs = []
    try:
        for approach in split(note, [","]):
            sides = [
                only_reading(readings_of(_without_side(side), note[0].place, vocabulary)).expr
                for side in split(approach, [r"\to"])
            ]
            if len(sides) != 2 or not sides[0].is_Symbol:
                fail(note[0].place, r"write the limit as one variable and its value: t\to 0.")
            pairs.append((sides[0], sides[1]))
    except (InputError, LimitError) as error:
        return replace(link, readings=(), error=error)
    return replace(link, limit=(*link.limit, *pairs))


def _without_side(point: Items) -> Items:
    """Limits are taken from above, so `0^+` says no more than `0`."""
    from_above = len(point) == 3 and [i.bare.sign for i in point] == ["0", "^", "+"]
    return point[:1] if from_above else point
