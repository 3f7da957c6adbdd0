"""Split a display into its equations, and each equation a = b = c into its links."""

from dataclasses import dataclass, replace

import sympy

from truncsym.base.errors import InputError, LimitError, TruncsymError, located
from truncsym.manuscripts.grammar.readings import Reading, only_reading, readings_of
from truncsym.manuscripts.names.survey import with_usage
from truncsym.manuscripts.names.vocabulary import Vocabulary
from truncsym.manuscripts.printed.items import (
    APPROXIMATIONS,
    EQUALITIES,
    Item,
    Items,
    latex_of,
    split,
)
from truncsym.manuscripts.printed.nesting import nest
from truncsym.manuscripts.printed.statements import (
    CONDITION_WORDS,
    DEFINITION_WORDS,
    Statement,
    relation_of,
    statements_of,
    without_outer_braces,
)
from truncsym.manuscripts.tex.tokens import Gap, Place, fail, too_deep
from truncsym.manuscripts.written import Rule, evaluated, is_named, replaced


@dataclass(frozen=True)
class Link:
    """One member of a chain. It has `readings`, or else the `error` that says why not.

    `relation` stands before it: "" for the first link, or one of `items.RELATIONS`. `limit` holds
    the pairs (beta, alpha) of a note such as "as \\beta\\to\\alpha". `note` is what stands
    above or below the relation.
    """

    latex: str
    place: Place
    relation: str
    readings: tuple[Reading, ...] = ()
    error: TruncsymError | None = None
    limit: tuple[tuple[sympy.Symbol, sympy.Expr], ...] = ()
    note: str = ""
    begins_row: bool = False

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


def chains_of(content: Items, vocabulary: Vocabulary) -> tuple[RelationChain, ...]:
    """Return the equations in the content of a display, in order."""
    chains: list[RelationChain] = []
    items = without_outer_braces(nest(content))
    vocabulary = with_usage(items, vocabulary)
    for statement in statements_of(items):
        before = chains[-1] if chains else None
        if before and _is_limit_note(statement, before):
            last = _with_limit(before.links[-1], statement.items, vocabulary)
            chains[-1] = replace(before, links=(*before.links[:-1], last))
            continue
        chain = _chain(statement.items, vocabulary)
        states_a_value = any(link.relation in EQUALITIES + APPROXIMATIONS for link in chain.links)
        # After an equation, a remark such as "n even" or "(x > 0)" narrows it too.
        is_remark = not states_a_value and (chain.links[1:] or (before and before.links[1:]))
        is_condition = statement.lead in CONDITION_WORDS or is_remark
        if before and is_condition:
            chains[-1] = replace(before, conditions=_with_condition(before.conditions, chain))
        else:
            chains.append(
                replace(chain, follows_where=bool(before) and statement.lead in DEFINITION_WORDS)
            )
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


def _chain(items: Items, vocabulary: Vocabulary) -> RelationChain:
    """Read one statement, split at its relations."""
    members: list[tuple[Item | None, list[Item]]] = [(None, [])]
    for item in items:
        sign, member = members[-1]
        if not relation_of(item):
            member.append(item)
        elif member or not (
            sign and relation_of(sign) == relation_of(item) and item.gap == Gap.ROW
        ):
            members.append((item, []))
    links = tuple(_link(sign, member, items[0].place, vocabulary) for sign, member in members)
    rows = range(items[0].row, items[-1].row + 1)
    return RelationChain(links, (), rows, range(items[0].place.line, _last_line(items[-1]) + 1))


def _last_line(item: Item) -> int:
    return max([item.place.line, *map(_last_line, item.items[-1:])])


def _link(sign: Item | None, items: Items, start: Place, vocabulary: Vocabulary) -> Link:
    """Read one side of a relation. An error is kept in the link, so that the others are read."""
    place = items[0].place if items else sign.place if sign else start
    link = Link(latex_of(items), place, relation_of(sign) if sign else "")
    link = replace(link, begins_row=bool(items) and items[0].gap == Gap.ROW)
    if sign and sign.bare.items:
        link = replace(link, note=latex_of(sign.bare.items[0].content))
    try:
        link = replace(link, readings=readings_of(items, place, vocabulary))
    except (InputError, LimitError) as error:
        return replace(link, error=error)
    for note in sign.bare.items if sign else ():
        if any(item.sign == r"\to" for item in note.content[1:]):
            link = _with_limit(link, note.content, vocabulary)
    return link


def _is_limit_note(statement: Statement, before: RelationChain) -> bool:
    r"""Tell whether a statement is a note such as "as t\to\infty" on the equation before it."""
    variable, *points = split(statement.items, [r"\to"])
    if len(points) != 1 or not variable or any(map(relation_of, [*variable, *points[0]])):
        return False
    if statement.lead in CONDITION_WORDS:
        return True
    # With no word to say so, "t\to\infty" is a note only if t is one variable.
    is_variable = len(variable) == 1 or (len(variable) == 3 and variable[1].sign == "_")
    return is_variable and before.links[-1].relation in APPROXIMATIONS


def _with_limit(link: Link, note: Items, vocabulary: Vocabulary) -> Link:
    r"""Return the link with the limits in a note such as `t\to 0, r\to\infty`."""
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
    """Return `0` for `0^+`, since limits are taken from above anyway."""
    return point[:1] if [item.bare.sign for item in point] == ["0", "^", "+"] else point
