"""Remove what only arranges the page, and give each sign one spelling.

Spacing, alignment marks and row breaks survive as the gap in front of the next token.
"""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import cache

from truncsym.base import limits
from truncsym.expressions.names import greek_name
from truncsym.manuscripts.printed.items import COLOUR, Item
from truncsym.manuscripts.tex.macros import Macros, macros_of
from truncsym.manuscripts.tex.packages import DEFINITIONS
from truncsym.manuscripts.tex.tokens import Gap, Stream, Token, fail, set_of, text_of, too_large

NUMBERED_BY_ROW = frozenset(["align", "alignat", "eqnarray", "flalign", "gather", "IEEEeqnarray"])
DISPLAYS = NUMBERED_BY_ROW | {"equation", "multline", "displaymath", "dmath", "subequations"}
_INNER_LAYOUTS = {"split", "aligned", "alignedat", "gathered", "multlined", "widetext", "math"}
_WITH_COLUMNS = {"alignat", "alignedat", "array", "IEEEeqnarray"}
_ENVIRONMENT = re.compile(r"\\(begin|end)\{(.*?)\*?\}")


def _each(names: str, meaning: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), meaning)


_SPELLINGS = {
    **_each(r"\cdot \times \ast \cdotp · ⋅ × ∗", "*"),
    **_each(r"− –", "-"),
    **_each(r"\div \slash ÷", "/"),
    **_each(r"\dfrac \tfrac \cfrac \nicefrac \sfrac", r"\frac"),
    **_each(r"\dbinom \tbinom", r"\binom"),
    **_each(r"\vert \mid", "|"),
    **_each(r"\le \leqslant ≤", r"\leq"),
    **_each(r"\ge \geqslant ≥", r"\geq"),
    **_each(r"\ne ≠", r"\neq"),
    **_each(r"\rightarrow \longrightarrow →", r"\to"),
    **_each(r"\coloneqq \coloneq \triangleq \doteq ≔", ":="),
    **_each(r"\simeq \cong ≈", r"\approx"),
    **_each(r"\dots \cdots \dotsb \dotsc \dotsm …", r"\ldots"),
    **_each(r"\lbrack", "["),
    **_each(r"\rbrack", "]"),
    r"\lbrace": r"\{",
    r"\rbrace": r"\}",
    r"\lt": "<",
    r"\gt": ">",
    r"\land": r"\wedge",
    r"\lor": r"\vee",
    r"\eqqcolon": "=:",
    "∞": r"\infty",
    "ℓ": r"\ell",
    "±": r"\pm",
    "≡": r"\equiv",
    "∂": r"\partial",
    "∫": r"\int",
    "∑": r"\sum",
    "′": "'",
    "√": r"\sqrt",
}
# Macros so common that a formula copied without its preamble should still be read.
_USUAL_MACROS = {r"\e": "e", r"\d": "d", r"\dd": "d", r"\rme": "e", r"\rmd": "d", r"\rmi": "i"}
_GAPS = {
    **dict.fromkeys((r"\!", r"\negthinspace"), Gap.BLANK),
    **dict.fromkeys((r"\,", r"\;", r"\:", r"\>", "\\ ", "\\\t", "~", r"\thinspace"), Gap.THIN),
    **dict.fromkeys((r"\enspace", r"\medspace", r"\thickspace", r"\space"), Gap.THIN),
    **dict.fromkeys((r"\quad", r"\qquad", r"\hfill", "&"), Gap.WIDE),
}
_INVISIBLE = set_of(
    r"""\nonumber \notag \displaystyle \textstyle \scriptstyle \scriptscriptstyle \limits \nolimits
    \allowbreak \displaybreak \nobreak \relax \protect \strut \mathstrut \xspace \fl \fi \[ \( \)
    \small \footnotesize \scriptsize \normalsize \boldmath \qedhere \/ \middle
    \begingroup \endgroup \allowdisplaybreaks \noindent \span"""
)
_INVISIBLE_WITH_ARGUMENT = {
    **dict.fromkeys((r"\tag", r"\vspace", r"\mspace"), Gap.NONE),
    **dict.fromkeys((r"\phantom", r"\vphantom", r"\hphantom"), Gap.BLANK),
    r"\hspace": Gap.WIDE,
}
_SIZE = re.compile(r"\\(?:m?left|m?right|[Bb]igg?[lrm]?)")
_LENGTH = re.compile(r"-?[\d. ]*(?:pt|mm|cm|em|ex|in|mu|\\[a-z]+(?:skip|amount)|\\jot)")
_RAISED = {"<super>": "^", "<sub>": "_"}


def environment_of(text: str) -> tuple[str, str]:
    """Split `\\begin{align*}` into `begin` and `align`. Both are empty for any other token."""
    match = _ENVIRONMENT.fullmatch(text)
    return (match[1], match[2]) if match else ("", "")


@dataclass
class Content:
    """The items that carry meaning, and the numbered row that each label stands in."""

    items: list[Item] = field(default_factory=list)
    labels: dict[str, int | None] = field(default_factory=dict)


def strip_layout(tokens: list[Token]) -> Content:
    """Return the content of a formula or display whose macros are expanded."""
    if len(tokens) > limits.LATEX_FORMULA_TOKENS:
        raise too_large(f"{tokens[0].place}: the formula", f"{limits.LATEX_FORMULA_TOKENS} tokens")
    stripper = _Stripper(Stream(_packages().expand(tokens)))
    while stripper.stream:
        stripper.step(stripper.stream.take())
    return stripper.content


@cache
def _packages() -> Macros:
    return macros_of(DEFINITIONS)


class _Stripper:
    """Turns tokens into items, keeping track of gaps, rows and open environments."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.content = Content()
        self.gap = Gap.NONE
        self.row = 0
        self.environments = [""]
        # For each open \left, the position of its item if it is the invisible "\left.".
        self.lefts: list[int | None] = []

    @property
    def in_table(self) -> bool:
        return self.environments[-1] not in {"", *DISPLAYS, *_INNER_LAYOUTS}

    def emit(self, token: Token, sign: str = "", word: str = "") -> None:
        self.content.items.append(Item(token.place, self.gap, self.row, sign=sign, word=word))
        self.gap = Gap.NONE

    def step(self, token: Token) -> None:
        text = _SPELLINGS.get(token.text, token.text)
        self.gap = max(self.gap, token.gap)
        if text in (r"\\", r"\cr", r"\newline"):
            self.break_row(token)
        elif text in _GAPS and not (text == "&" and self.in_table):
            self.gap = max(self.gap, _GAPS[text])
        elif text in _INVISIBLE_WITH_ARGUMENT:
            self.stream.skip("*")
            self.stream.argument(token)
            self.gap = max(self.gap, _INVISIBLE_WITH_ARGUMENT[text])
        elif text == COLOUR:
            self.colour(token)
        elif text == r"\label":
            row = self.row if self.environments[-1] != "subequations" else None
            self.content.labels[text_of(self.stream.argument(token))] = row
        elif text == r"\]":
            self.end_display(token)
        elif text == r"\forall":
            self.emit(token, word="for")
        elif text in _USUAL_MACROS:
            self.emit(token, word=_USUAL_MACROS[text])
        elif text in (":", "=") and self.stream.peek() == {":": "=", "=": ":"}[text]:
            self.emit(token, text + self.stream.take().text)
        elif not text.isascii() and len(text) == 1:
            self.pasted(token)
        elif len(text) == 1:
            self.emit(token, text)
        elif _SIZE.fullmatch(text):
            self.sized(token)
        elif environment_of(text)[0]:
            self.environment(token)
        elif text not in _INVISIBLE:
            self.emit(token, text)

    def colour(self, token: Token) -> None:
        """Drop a colour, but mark the braces that are there only to end it."""
        self.stream.option(token)
        self.stream.argument(token)
        if self.content.items and self.content.items[-1].sign == "{":
            self.content.items.append(Item(token.place, row=self.row, sign=COLOUR))

    def break_row(self, token: Token) -> None:
        if not self.stream.gap:
            self.stream.skip("*")
        coming = "".join(self.stream.peek(ahead) for ahead in range(12))
        if coming.startswith("[") and _LENGTH.fullmatch(coming[1:].partition("]")[0]):
            self.stream.option(token)
        if self.in_table:
            self.emit(token, r"\\")
        else:
            self.gap = Gap.ROW
            self.row += self.environments[-1] in NUMBERED_BY_ROW

    def environment(self, token: Token) -> None:
        edge, name = environment_of(token.text)
        if edge == "begin":
            self.environments.append(name)
            if name in _WITH_COLUMNS:
                self.stream.argument(token)
        elif name != self.environments[-1] or not name:
            fail(token.place, rf"this \end has no matching \begin{{{name[:40]}}}.")
        if self.in_table:
            self.emit(token, rf"\{edge}{{{name}}}")
        if edge == "end":
            self.environments.pop()
            if name in DISPLAYS:
                self.end_display(token)

    def end_display(self, token: Token) -> None:
        """End the statement. A word that joins this display to the next is text, not a product."""
        self.emit(token, ";")
        self.row += 1
        for word in ("where", "with", "and"):
            if all(self.stream.peek(ahead) == letter for ahead, letter in enumerate(word)):
                letters = [self.stream.take() for _ in word]
                self.emit(letters[0], word=word)

    def sized(self, size: Token) -> None:
        """Drop a size such as \\bigl, but keep what it tells about the bracket that follows."""
        if not self.stream:
            fail(size.place, f"{size.text} lacks its bracket.")
        is_braced = self.stream.peek() == "{" and self.stream.peek(2) == "}"
        token = (self.stream.argument(size) or [size])[0] if is_braced else self.stream.take()
        sign = _SPELLINGS.get(token.text, token.text)
        is_left, is_right = size.text.endswith("left"), size.text.endswith("right")
        if is_left:
            self.lefts.append(len(self.content.items) if sign == "." else None)
        start = self.lefts.pop() if is_right and self.lefts else None
        scripts = ("_",) if start is None else ("_", "^")
        evaluates = sign in ("|", r"\rvert") and self.stream.peek() in scripts
        if evaluates and start is not None:
            self.content.items.insert(start, Item(size.place, Gap.BLANK, self.row, sign=r"\left."))
            sign = r"\right|"
        elif evaluates:
            sign = "|"
        elif is_left or size.text.endswith("l"):
            sign = {"|": r"\lvert", "<": r"\langle"}.get(sign, sign)
        elif is_right or size.text.endswith("r"):
            sign = {"|": r"\rvert", ">": r"\rangle"}.get(sign, sign)
        if sign in ("{", "}"):
            fail(token.place, rf"a brace after {size.text} needs a backslash: \{sign}.")
        if sign != ".":
            self.emit(token, sign)

    def pasted(self, token: Token) -> None:
        """Spell a Greek letter, or a run of raised or lowered characters, as LaTeX."""
        level = _level(token.text)
        if level in _RAISED:
            run = token.text
            while _level(self.stream.peek()) == level:
                run += self.stream.take().text
            for sign in f"{_RAISED[level]}{{{unicodedata.normalize('NFKC', run)}}}":
                self.emit(token, _SPELLINGS.get(sign, sign))
        elif name := greek_name(token.text):
            self.emit(token, "\\" + name)
        else:
            self.emit(token, unicodedata.normalize("NFKC", token.text) if level else token.text)


def _level(text: str) -> str:
    """Return "<super>" for a character like ², "<sub>" for ₀, and "" for an ordinary one."""
    return unicodedata.decomposition(text).partition(" ")[0] if len(text) == 1 else ""
