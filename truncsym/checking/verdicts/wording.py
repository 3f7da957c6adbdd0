"""Sentences that hold mathematics, to be shown as plain text or typeset."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from html import escape
from itertools import groupby

import sympy

from truncsym.base.errors import TruncsymError
from truncsym.expressions.plain import parse
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.text import text_of

Line = Sequence[str | sympy.Expr]
"""Words, with mathematics between them."""

MATH_MARK = "\0"


class Hint(str):
    """Plain text that remembers its mathematics, which is given between two `MATH_MARK`s."""

    pieces: list[str]

    def __new__(cls, marked: str) -> "Hint":
        hint = super().__new__(cls, marked.replace(MATH_MARK, ""))
        hint.pieces = marked.split(MATH_MARK)
        return hint


def hint_line(hint: str) -> Line:
    """Return a hint as words and expressions. Text that would not parse back stays as words."""
    line: list[str | sympy.Expr] = [*hint.pieces] if isinstance(hint, Hint) else [hint]
    for index in range(1, len(line), 2):
        text = str(line[index])
        with suppress(TruncsymError):
            if text_of(expr := parse(text), 2 * len(text)) == text:
                line[index] = expr
    return line


def joined_line(line: Line, literal: Callable[[str], str]) -> str:
    """Join a line, with words through `literal` and each run like `a = b = 1` as `$...$`."""
    pieces = []
    for is_words, run in groupby(line, key=lambda word: isinstance(word, str) and word != " = "):
        text = "".join(word if isinstance(word, str) else latex_of(word) for word in run)
        pieces.append(literal(text) if is_words else f"${text}$")
    return "".join(pieces)


def in_markdown(text: str) -> str:
    """Return text that Markdown shows as it is."""
    return "".join(f"&#{ord(c)};" if c in "\\`*_[]$~|" else escape(c, quote=False) for c in text)
