"""Pair brackets, and give commands such as `\\frac` their arguments.

What cannot be paired stays a lone sign. It then spoils one link of a chain, not the whole display.
"""

from dataclasses import replace

from truncsym.base import limits
from truncsym.manuscripts.printed.braces import opened, without_idle_braces
from truncsym.manuscripts.printed.function_names import is_function
from truncsym.manuscripts.printed.items import (
    CLOSERS,
    COLOUR,
    DIGITS,
    OPERATORS,
    RELATIONS,
    SCRIPTS,
    Item,
    Items,
    closer_of,
    is_evaluation_bar,
    is_script,
    is_sum,
    sign_at,
)
from truncsym.manuscripts.tex.tokens import set_of, too_deep

DECORATIONS = {
    rf"\{command}": label
    for label, commands in {
        "tilde": "tilde widetilde",
        "hat": "hat widehat",
        "bar": "bar overline",
        "underbar": "underline",
        "check": "check widecheck",
        "breve": "breve",
        "dot": "dot",
        "ddot": "ddot",
        "vec": "vec",
        "cal": "mathcal",
        "scr": "mathscr",
        "bb": "mathbb",
        "frak": "mathfrak",
    }.items()
    for command in commands.split()
}
ANNOTATED = (r"\overset", r"\underset", r"\stackrel")
_UPRIGHT = set_of(
    r"""\mathrm \mathit \mathsf \mathtt \operatorname \text \textrm \textit \textsf \textup
    \textnormal \mbox \hbox"""
)
_BOLD = set_of(r"\mathbf \bm \boldsymbol \pmb \textbf")
_TRANSPARENT = _BOLD | set_of(
    r"""\mathnormal \mathop \mathord \mathrel \mathbin \boxed \ensuremath \smash \lefteqn
    \shoveleft \shoveright \underbrace \overbrace"""
)
# To the eye these may group a sum, as brackets do.
_MARKED = set_of(r"\underbrace \overbrace \boxed")
_SWITCHES = {r"\rm": r"\mathrm", r"\it": r"\mathit", r"\sf": r"\mathsf", r"\tt": r"\mathtt"} | {
    r"\bf": r"\mathbf",
    r"\cal": r"\mathcal",
}
_INFIX = {r"\over": r"\frac", r"\choose": r"\binom"}
ARGUMENTS = {
    **dict.fromkeys([*DECORATIONS, *_UPRIGHT, *_TRANSPARENT, r"\sqrt", r"\xrightarrow"], 1),
    **dict.fromkeys([*ANNOTATED, r"\frac", r"\binom"], 2),
}
# The opener of a font or a colour until it is known whether that is some command's argument.
_TEXT = r"\text"


def nest(items: Items) -> list[Item]:
    """Return the items with each pair of brackets and each command made into one item."""
    levels: list[list[Item]] = [[]]
    for item in _without_braces_across_brackets(items):
        if closer_of(item.sign):
            if len(levels) > 2 * limits.NESTING:
                raise too_deep(item.place)
            levels.append([item])
            continue
        if item.sign == "}" and any(level[0].sign == "{" for level in levels[1:]):
            while levels[-1][0].sign != "{":
                _abandon(levels)
        if len(levels) > 1 and item.sign == closer_of(levels[-1][0].sign):
            opener, *inside = levels.pop()
            if opener.sign == "{" and _is_coloured(inside, levels[-1]):
                maths = [item for item in inside if item.sign != COLOUR]
                levels[-1].append(_group(opener, _TEXT, _arrange(_without_dollars(maths))))
            else:
                levels[-1].append(_group(opener, opener.sign, _arrange(inside)))
        else:
            levels[-1].append(item)
    while len(levels) > 1:
        _abandon(levels)
    return _arrange(_without_dollars(levels[0]))


def _without_dollars(items: Items) -> list[Item]:
    return [item for item in items if item.sign != "$"]


def _is_coloured(inside: Items, before: Items) -> bool:
    """Tell whether braces with this inside are there only for the sake of a colour."""
    if len(inside) == 1 and inside[0].opener == _TEXT:
        return not (before and is_function(before[-1]))
    return bool(inside) and inside[0].sign == COLOUR


def _without_braces_across_brackets(items: Items) -> list[Item]:
    r"""Remove the braces of `{(}` and `{\color{red} (a}`, whose brackets close outside them."""
    removed: set[int] = set()
    # For each open brace: its position, the depth of brackets in it, and the least such depth.
    braces = [(-1, 0, 0)]
    for index, item in enumerate(items):
        if item.sign == "{":
            braces.append((index, 0, 0))
            continue
        step = lowest = (item.sign in CLOSERS) - (item.sign in CLOSERS.values())
        if item.sign == "}" and len(braces) > 1:
            start, step, lowest = braces.pop()
            is_coloured = items[start + 1].sign == COLOUR
            is_wrapper = is_coloured or index == start + 2 or {start + 1, index - 1} <= removed
            if not (step or lowest) or not is_wrapper or is_script(items, start):
                continue
            removed |= {start, index, start + is_coloured}
        start, depth, least = braces[-1]
        braces[-1] = start, depth + step, min(least, depth + lowest)
    return [item for index, item in enumerate(items) if index not in removed]


def _abandon(levels: list[list[Item]]) -> None:
    """Give up on the innermost open bracket: it and its contents join the level outside."""
    unclosed = levels.pop()
    levels[-1] += unclosed


def _group(start: Item, opener: str, items: Items) -> Item:
    depth = 1 + max((item.depth for item in items), default=0)
    # A fraction costs two levels here: one for the command and one for the braces.
    if depth > 2 * limits.NESTING:
        raise too_deep(start.place)
    return Item(start.place, start.gap, start.row, opener=opener, items=tuple(items), depth=depth)


def _arrange(items: list[Item]) -> list[Item]:
    r"""Return the contents of one group with `\over`, commands, braces and bars resolved."""
    infixes = [index for index, item in enumerate(items) if item.sign in _INFIX]
    if len(infixes) != 1:
        return _pair_bars(without_idle_braces(_attach_arguments(items)))
    (index,) = infixes
    sides = [_group(items[index], "{", _arrange(s)) for s in (items[:index], items[index + 1 :])]
    return [_group(items[0], _INFIX[items[index].sign], sides)]


def _attach_arguments(items: list[Item]) -> list[Item]:
    r"""Make one item of each command and its arguments, such as `\frac{a}{b}`."""
    # From right to left, so that an argument is whole before its command takes it.
    later: list[Item] = []
    for item in reversed(items):
        if item.sign in _SWITCHES:
            later = [_group(item, "{", _pair_bars(_splice_text(later[::-1])))]
            item = replace(item, sign=_SWITCHES[item.sign])
        if item.sign == r"\operatorname" and later and later[-1].sign == "*":
            later.pop()
        count = ARGUMENTS.get(item.sign, 0)
        if item.sign in (r"\sqrt", r"\xrightarrow") and later and later[-1].opener == "[":
            later[-1] = replace(later[-1], opener="{")
            count += 1
        if not count or len(later) < count:
            later.append(item)
            continue
        arguments = [_as_argument(later.pop()) for _ in range(count)]
        if item.sign in (r"\underbrace", r"\overbrace") and later and later[-1].sign in SCRIPTS:
            del later[-2:]
        later.append(_command(item, arguments))
    return _splice_text(later[::-1])


def _as_argument(item: Item) -> Item:
    return replace(item, opener="{") if item.opener == _TEXT else item


def _command(command: Item, arguments: list[Item]) -> Item:
    """Return a command with its arguments. A font or a box becomes its contents."""
    if command.sign in _UPRIGHT:
        words = _words(arguments[0].content)
        # Matrices are set in sans-serif as well as in bold.
        return _group(
            command, _TEXT, [*map(_in_bold, words)] if command.sign == r"\mathsf" else words
        )
    if command.sign not in _TRANSPARENT:
        return _group(command, command.sign, arguments)
    inside = _without_dollars(arguments[0].content)
    if command.sign in _BOLD:
        inside = [_in_bold(item) for item in inside]
    return _group(command, "{" if command.sign in _MARKED and is_sum(inside) else _TEXT, inside)


def _in_bold(item: Item) -> Item:
    return replace(item, is_bold=True, items=tuple(map(_in_bold, item.items)))


def _splice_text(items: list[Item]) -> list[Item]:
    """Put the contents of each font or colour in its place, unless it is a script."""
    spliced: list[Item] = []
    for index, item in enumerate(items):
        if item.opener != _TEXT or (spliced and spliced[-1].sign in SCRIPTS):
            spliced.append(_as_argument(item))
        elif item.items:
            spliced += opened(item)
        elif sign_at(items, index + 1) == "_":
            spliced.append(_as_argument(item))
    return spliced


def _words(items: Items) -> list[Item]:
    r"""Join the touching letters of upright text into words, but split `\mathrm{dx}`."""
    found: list[Item] = []
    in_math = False
    for item in items:
        is_letter = len(item.sign) == 1 and item.sign.isascii() and item.sign.isalpha()
        continues = is_letter or item.sign in DIGITS or item.sign == r"\_"
        if item.sign == "$":
            in_math = not in_math
        elif not in_math and continues and found and found[-1].word and not item.gap:
            found[-1] = replace(found[-1], word=found[-1].word + item.sign[-1])
        elif not in_math and is_letter:
            found.append(replace(item, sign="", word=item.sign))
        else:
            found.append(item)
    if len(found) == 1 and len(found[0].word) == 2 and found[0].word[0] == "d":
        return [replace(found[0], word=letter) for letter in found[0].word]
    return found


def _pair_bars(items: list[Item]) -> list[Item]:
    """Pair bars into absolute values. A bar closes one if it follows a value."""
    levels: list[list[Item]] = [[]]
    for index, item in enumerate(items):
        if item.sign != "|" or is_evaluation_bar(items, index):
            levels[-1].append(item)
        elif len(levels) > 1 and levels[-1][-1].sign not in ("|", *OPERATORS, *RELATIONS):
            opener, *inside = levels.pop()
            levels[-1].append(_group(opener, r"\lvert", inside))
        elif len(levels) > limits.NESTING:
            raise too_deep(item.place)
        else:
            levels.append([item])
    return [item for level in levels for item in level]
