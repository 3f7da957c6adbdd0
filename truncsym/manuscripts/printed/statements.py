"""Split a display into statements, at its punctuation, its words and its wide gaps."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from truncsym.manuscripts.printed.items import (
    DIGITS,
    OPERATORS,
    RELATIONS,
    SCRIPTS,
    Item,
    Items,
    is_script,
    sign_at,
)
from truncsym.manuscripts.printed.nesting import ANNOTATED
from truncsym.manuscripts.tex.tokens import Gap

CONDITION_WORDS = ("as", "for", "if", "when", "whenever")
DEFINITION_WORDS = ("where", "with")
_CONNECTIVES = (
    *CONDITION_WORDS,
    *DEFINITION_WORDS,
    "and",
    "so",
    "hence",
    "all",
    "or",
    "then",
    "thus",
    "therefore",
    "since",
    "while",
)
_IMPLICATIONS = (
    r"\Rightarrow",
    r"\Longrightarrow",
    r"\implies",
    r"\iff",
    r"\Leftrightarrow",
    r"\therefore",
    r"\Longleftrightarrow",
)


@dataclass
class Statement:
    """One equation, condition or remark. `lead` is the word before it, such as "where"."""

    items: list[Item]
    lead: str = ""


def statements_of(items: Items) -> Iterator[Statement]:
    """Yield the statements of a display: `a = b, c = d for t > 0` has three."""
    statements = [Statement([])]
    for index, item in enumerate(items):
        word = item.bare.word
        if not is_script(items, index) and (word in _CONNECTIVES or _is_punctuation(items, index)):
            if statements[-1].items:
                statements.append(Statement([]))
            statements[-1].lead = statements[-1].lead or word
        elif relation_of(item) and not statements[-1].items and len(statements) > 1:
            # The comma before a row that begins with "=" did not end the equation.
            statements.pop()
            statements[-1].items.append(item)
        else:
            statements[-1].items.append(item)
    for statement in statements:
        for number, part in enumerate(_side_by_side(statement.items)):
            yield Statement(part, "" if number else statement.lead)


def _side_by_side(items: list[Item]) -> Iterator[list[Item]]:
    """Split where a new row or a wide gap begins the left side of another equation."""
    start, cut, seen_relation = 0, 0, False
    for index, item in enumerate(items):
        if relation_of(item):
            if cut and item.gap != Gap.ROW:
                yield items[start:cut]
                start = cut
            cut, seen_relation = 0, True
        elif seen_relation and item.gap >= Gap.WIDE:
            before = items[index - 1]
            continues = relation_of(before) or before.sign in OPERATORS or item.sign in OPERATORS
            if not continues and (not cut or item.gap >= items[cut].gap):
                cut = index
            elif item.gap == Gap.ROW:
                cut = 0
    if items:
        yield items[start:]


def _is_punctuation(items: Items, index: int) -> bool:
    """Tell whether the item at `index` ends a statement, as the marks in `0.5` and `0,5` do not."""
    sign, after = items[index].sign, sign_at(items, index + 1)
    if sign in (",", ".") and after in DIGITS and not items[index + 1].gap:
        return False
    if sign == ".":
        return index + 1 == len(items) or items[index + 1].gap >= Gap.WIDE or after == ";"
    return sign in (",", ";", *_IMPLICATIONS)


def relation_of(item: Item) -> str:
    r"""Return the relation that an item prints, such as "=" for `\overset{def}{=}`, or ""."""
    bare = item.bare
    if bare.opener in ANNOTATED:
        return relation_of(bare.items[1])
    if bare.opener == r"\xrightarrow":
        return r"\to"
    return bare.sign if bare.sign in RELATIONS else ""


def without_outer_braces(items: Items) -> list[Item]:
    """Open the braces round relations or a lone operator, and read `(x > 0)` as `for x > 0`."""
    opened: list[Item] = []
    for index, item in enumerate(items):
        if _is_bracketed_condition(items, index):
            opened += [Item(item.place, item.gap, item.row, word="for"), *item.items]
            continue
        if item.opener != "{" or is_script(items, index) or sign_at(items, index + 1) in SCRIPTS:
            opened.append(item)
            continue
        inside = without_outer_braces(item.items)
        if not inside or any(map(relation_of, inside)) or item.bare.sign in OPERATORS:
            opened += [replace(first, gap=item.gap) for first in inside[:1]] + inside[1:]
        else:
            opened.append(item)
    return opened


def _is_bracketed_condition(items: Items, index: int) -> bool:
    """Find the `(x > 0)` that is set apart at the end of an equation."""
    item = items[index]
    if not index or item.opener != "(" or not any(map(relation_of, item.items)):
        return False
    is_last = index + 1 == len(items) or _is_punctuation(items, index + 1)
    return is_last and (item.gap >= Gap.THIN or items[index - 1].sign == ",")
