"""Braces are not printed, so those that are no argument are removed: `a{-b}` is a - b.

Braces stay where the author may have taken them for brackets, and the grammar refuses them.
"""

from dataclasses import replace

from truncsym.manuscripts.printed.function_names import is_function
from truncsym.manuscripts.printed.items import (
    OPERATORS,
    RELATIONS,
    SCRIPTS,
    SIGNS,
    Item,
    Items,
    is_sum,
)
from truncsym.manuscripts.tex.tokens import Gap

_BETWEEN_VALUES = (*RELATIONS, ",", ";", ".", "&", r"\\")


def opened(group: Item) -> list[Item]:
    """Return the items of a group, to stand in its place."""
    first, *others = group.items
    own = first.gap if first.gap > Gap.BLANK else Gap.NONE
    # The 2 of a{_2F_1} is no subscript of a.
    apart = Gap.BLANK if first.sign == "_" else Gap.NONE
    return [replace(first, gap=max(group.gap, own, apart)), *others]


def without_idle_braces(items: Items) -> list[Item]:
    """Return the items with each group opened that changes nothing in print."""
    found: list[Item] = []
    is_set_apart = False
    for index, item in enumerate(items):
        after = items[index + 1] if index + 1 < len(items) else None
        if is_set_apart and item.sign not in OPERATORS:
            item = replace(item, gap=max(item.gap, Gap.THIN))
        is_idle = item.opener == "{" and bool(item.items) and _is_idle(item.items, found, after)
        found += opened(item) if is_idle else [item]
        # In {a/b}c and {\sin x}y, the brace leaves the same doubt as a thin space.
        is_set_apart = is_idle and any(i.sign == "/" or is_function(i) for i in item.items[:-1])
    return found


def _is_idle(inside: Items, before: Items, after: Item | None) -> bool:
    """Tell whether braces round `inside` are no argument, and cannot be taken for brackets."""
    if (before and before[-1].sign in ("^", "_", "/")) or _ends_in_function(before):
        return False
    if after and after.sign in ("^", "_", "!", "'"):
        is_differential = (inside[0].word or inside[0].sign) in ("d", r"\partial")
        is_operator = inside[-1].sign in (r"\int", r"\sum", r"\prod", r"\lim", "|")
        return is_operator or (is_differential and not is_sum(inside))
    if not is_sum(inside) or inside[-1].sign in OPERATORS:
        return True
    last = before[-1].sign if before else "+"
    begins_a_term = last in ("+", *_BETWEEN_VALUES) or (
        inside[0].sign in SIGNS and last not in OPERATORS
    )
    following = after.content[0].sign if after and after.content else "+"
    return begins_a_term and following in (*SIGNS, *_BETWEEN_VALUES)


def _ends_in_function(items: Items) -> bool:
    r"""Tell whether the items end in a function and its scripts, such as `\sin^2`."""
    stop = len(items)
    while stop > 2 and items[stop - 2].sign in SCRIPTS and len(items) - stop < 4:
        stop -= 2
    return stop > 0 and is_function(items[stop - 1])
