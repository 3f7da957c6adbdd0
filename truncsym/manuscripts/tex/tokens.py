"""Split LaTeX into tokens as TeX does: one for each command and for each other character."""

import re
from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple, NoReturn

from truncsym.base import limits
from truncsym.base.errors import InputError, LimitError, brief

_TOKEN = re.compile(
    r"""(?P<comment>%[^\n]*\n?[ \t]*
        | \\begin\{(?P<literal>verbatim\*?|comment|lstlisting|minted)\}
          .*?(?:\\end\{(?P=literal)\}|\Z)
        | \\verb\*?(?P<fence>[^A-Za-z\s])[^\n]*?(?:(?P=fence)|(?=\n)|\Z))
      | (?P<blank>[\s\u200b-\u200d\u2060\u2061\ufeff]+)
      | (?P<command>\\[A-Za-z@]+)\s*
      | \\.
      | .""",
    re.VERBOSE | re.DOTALL,
)


class Gap(IntEnum):
    """What stands between a token and the one before it."""

    NONE = 0
    BLANK = 1
    THIN = 2
    WIDE = 3
    ROW = 4


class Place(NamedTuple):
    """A position in a file. `file` is empty for LaTeX that was given as a string."""

    file: str
    line: int
    column: int

    def __str__(self) -> str:
        position = f"line {self.line}, column {self.column}"
        return f"{self.file}, {position}" if self.file else position


class Token(NamedTuple):
    """A command with its backslash, or a single character."""

    text: str
    place: Place
    gap: Gap = Gap.NONE


def set_of(names: str) -> frozenset[str]:
    """Return the words or commands in a list that has blanks between them."""
    return frozenset(names.split())


def fail(place: Place, cause: str) -> NoReturn:
    """Refuse the input at this place."""
    raise InputError(f"{place}: {cause}")


class UnclearNotationError(InputError):
    """Well-formed LaTeX whose meaning is in doubt, such as the transpose or power `q^T`."""


def fail_as_unclear(place: Place, cause: str) -> NoReturn:
    """Refuse notation that a declaration, or another way to write it, would settle."""
    raise UnclearNotationError(f"{place}: {cause}")


def too_large(what: str, limit: str, remedy: str = "Give it in parts.") -> LimitError:
    """Return the error for input that is past a limit, such as "400 parts"."""
    return LimitError(f"{what} is past the limit of {limit}. {remedy}")


def too_deep(place: Place) -> LimitError:
    """Return the error for nesting that is past its limit."""
    remedy = "Remove brackets that are not needed."
    return too_large(f"{place}: the nesting", f"{limits.NESTING} levels", remedy)


def tokenize(text: str, file: str = "", most: int = limits.TEXT_LENGTH) -> list[Token]:
    """Return the tokens of `text`, without its comments and verbatim passages."""
    if not isinstance(text, str):
        raise InputError(f"expected LaTeX as text, not {brief(repr(text))}.")
    if len(text) > most:
        raise too_large("the text", f"{most} characters")
    found = []
    line, line_start, gap = 1, 0, Gap.NONE
    for match in _TOKEN.finditer(text.replace("\r\n", "\n").replace("\r", "\n")):
        kind, matched = match.lastgroup, match[0]
        if kind == "blank":
            gap = Gap.BLANK
        elif kind != "comment":
            place = Place(file, line, match.start() - line_start + 1)
            found.append(Token(match["command"] or matched.replace("\n", " "), place, gap))
            gap = Gap.NONE
        if "\n" in matched:
            line += matched.count("\n")
            line_start = match.start() + matched.rindex("\n") + 1
    return found


def text_of(tokens: Iterable[Token]) -> str:
    """Return the text of a label, a file name or an environment's name."""
    return "".join(" " * bool(token.gap) + token.text for token in tokens).strip()


class Stream:
    """Tokens to be taken in order, in front of which more can be put."""

    def __init__(self, tokens: list[Token]) -> None:
        self._stack = tokens[::-1]

    def __bool__(self) -> bool:
        return bool(self._stack)

    def peek(self, ahead: int = 0) -> str:
        """Return the text of a coming token, or nothing at the end."""
        return self._stack[-1 - ahead].text if ahead < len(self._stack) else ""

    @property
    def gap(self) -> Gap:
        """The gap in front of the next token."""
        return self._stack[-1].gap if self._stack else Gap.ROW

    def take(self) -> Token:
        """Remove and return the next token."""
        return self._stack.pop()

    def skip(self, text: str) -> bool:
        """Remove the next token if it has this text, and tell whether it had."""
        found = self.peek() == text
        if found:
            self._stack.pop()
        return found

    def put_back(self, tokens: list[Token]) -> None:
        """Make these tokens the next ones."""
        self._stack.extend(reversed(tokens))

    def until(self, closer: str, owner: Token, opener: str = "") -> list[Token]:
        """Take the tokens before the next `closer` outside braces, and remove that too.

        With an `opener`, inner pairs of these brackets are passed over.
        """
        found: list[Token] = []
        depth = inner = 0
        nests = opener + closer in ("()", "[]")
        while self._stack:
            token = self._stack.pop()
            if token.text == closer and not (depth or inner):
                return found
            depth += (token.text == "{") - (token.text == "}")
            if nests and not depth:
                inner += (token.text == opener) - (token.text == closer)
            found.append(token)
        self.put_back(found)
        fail(owner.place, f'the argument of {brief(owner.text)} lacks its closing "{closer}".')

    def argument(self, owner: Token) -> list[Token]:
        """Take an argument of the command `owner`: a group in braces, or else one token."""
        if self.peek() in ("", "}"):
            fail(owner.place, f"{brief(owner.text)} lacks an argument. Give it in braces.")
        return self.until("}", owner) if self.skip("{") else [self.take()]

    def option(self, owner: Token) -> list[Token] | None:
        """Take an argument in square brackets, if one is next."""
        return self.until("]", owner) if self.skip("[") else None
