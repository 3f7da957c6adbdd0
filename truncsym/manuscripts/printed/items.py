"""The pieces of a formula once its layout is gone: signs, words and groups."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise

from truncsym.manuscripts.tex.tokens import Gap, Place

CLOSERS = {
    "{": "}",
    "(": ")",
    "[": "]",
    r"\{": r"\}",
    r"\lvert": r"\rvert",
    r"\lfloor": r"\rfloor",
    r"\lceil": r"\rceil",
    r"\langle": r"\rangle",
    r"\left.": r"\right|",
}
BRACKETS = ("(", "[", r"\{")
SIGNS = ("+", "-", r"\pm", r"\mp")
SCRIPTS = ("_", "^")
SEPARATORS = (",", ";", "|")
OPERATORS = (*SIGNS, "*", "/")
EQUALITIES = ("=", r"\equiv", ":=", "=:")
INEQUALITIES = {"<": "<", ">": ">", r"\leq": "<=", r"\geq": ">=", r"\neq": "!="}
APPROXIMATIONS = (r"\approx", r"\sim", r"\to", r"\propto")
RELATIONS = (*EQUALITIES, *INEQUALITIES, *APPROXIMATIONS, r"\in", r"\ll", r"\gg")
DIGITS = frozenset("0123456789")
COLOUR = r"\color"


@dataclass(frozen=True, slots=True)
class Item:
    """A `sign` (one token), a `word` in upright type, or the `items` that an `opener` holds.

    A command with arguments, such as `\\frac`, is the opener of its arguments.
    """

    place: Place
    gap: Gap = Gap.NONE
    row: int = 0
    sign: str = ""
    word: str = ""
    opener: str = ""
    items: tuple["Item", ...] = ()
    depth: int = 0
    is_bold: bool = False

    @property
    def bare(self) -> "Item":
        """This item without the braces that hold nothing else."""
        return self.items[0].bare if self.opener == "{" and len(self.items) == 1 else self

    @property
    def content(self) -> tuple["Item", ...]:
        """The items of this one when it is an argument, whether or not it is in braces."""
        bare = self.bare
        return bare.items if bare.opener == "{" else (bare,)


Items = Sequence[Item]


def closer_of(opener: str) -> str:
    """Return the sign that closes a bracket or an environment, or nothing for other signs."""
    if opener.startswith(r"\begin{"):
        return r"\end" + opener.removeprefix(r"\begin")
    return CLOSERS.get(opener, "")


def sign_at(items: Items, index: int) -> str:
    """Return the sign of the item at `index`, or "" if that is before the start or past the end."""
    return items[index].sign if 0 <= index < len(items) else ""


def is_script(items: Items, index: int) -> bool:
    """Tell whether the item at `index` is a subscript or a superscript."""
    return sign_at(items, index - 1) in SCRIPTS


def is_numeral(items: Items) -> bool:
    """Tell whether the items are all digits."""
    return all(item.sign in DIGITS for item in items)


def split(items: Items, separators: Collection[str]) -> list[list[Item]]:
    """Split items at these signs."""
    parts: list[list[Item]] = [[]]
    for item in items:
        if item.sign in separators:
            parts.append([])
        else:
            parts[-1].append(item)
    return parts


def is_sum(items: Items) -> bool:
    """Tell whether the items are several terms."""
    return any(b.sign in SIGNS and a.sign not in SCRIPTS for a, b in pairwise(items))


def is_evaluation_bar(items: Items, index: int) -> bool:
    """Tell whether a bar with a subscript stands at `index`, as in `|_{s=0}` or `|^b_a`."""
    signs = [item.sign for item in items[index : index + 4]]
    return signs[:2] == ["|", "_"] or (signs[:2] == ["|", "^"] and signs[3:] == ["_"])


def latex_of(items: Items) -> str:
    """Return LaTeX for the items that needs no macros and fits on one row."""
    pieces: list[str] = []
    for item in items:
        text = _latex_of_item(item)
        if pieces and item.gap == Gap.THIN:
            pieces.append(r"\,")
        elif pieces and (item.gap or (text[0].isalpha() and _ends_in_command(pieces[-1]))):
            pieces.append(" ")
        pieces.append(text)
    return "".join(pieces)


def _ends_in_command(text: str) -> bool:
    return bool(re.search(r"\\[A-Za-z]+$", text[-30:]))


def _latex_of_item(item: Item) -> str:
    if item.word:
        return r"\mathrm{" + item.word.replace("_", r"\_") + "}"
    if not item.opener:
        return r"\times" if item.sign == "*" and item.gap else item.sign
    closer = closer_of(item.opener)
    if not closer:
        arguments = [f"{{{latex_of(argument.content)}}}" for argument in item.items]
        if item.opener == r"\sqrt" and len(arguments) == 2:
            arguments[0] = f"[{arguments[0][1:-1]}]"
        return item.opener + "".join(arguments)
    inside = latex_of(item.items)
    opener = item.opener + " " * item.opener[-1].isalpha()
    if item.opener in BRACKETS and r"\frac" in inside:
        return rf"\left{opener}{inside}\right{closer}"
    return opener + inside + closer
