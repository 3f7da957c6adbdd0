"""Find the displays of a `.tex` file by label or by line."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from pathlib import Path

import sympy

from truncsym.base import limits
from truncsym.base.errors import InputError, LimitError, TruncsymError, located, quoted, suggestion
from truncsym.base.files import read_text
from truncsym.manuscripts.chains import RelationChain, chains_of
from truncsym.manuscripts.names.survey import own_functions
from truncsym.manuscripts.names.vocabulary import Vocabulary
from truncsym.manuscripts.printed.layout import DISPLAYS, Content, environment_of, strip_layout
from truncsym.manuscripts.printed.nesting import nest
from truncsym.manuscripts.tex.macros import Macros
from truncsym.manuscripts.tex.tokens import Place, Token, fail, text_of, tokenize

_LONGEST_LABEL = 200
_STANDARD_CALL = re.compile(r"\\(?:Gamma|[Tt]heta)(?:\\left)?\(|[IJKY]_")


@dataclass(frozen=True)
class Display:
    """A displayed formula with its macros expanded, from its opening token to its closing one."""

    tokens: list[Token]
    labels: tuple[str, ...]

    @property
    def place(self) -> Place:
        """Where the display begins."""
        return self.tokens[0].place

    @property
    def lines(self) -> range:
        """The lines of its file that the display spans."""
        return range(self.place.line, self.tokens[-1].place.line + 1)


@dataclass(frozen=True)
class Manuscript:
    """A manuscript: its displays in order, and its macros as they stand at the end."""

    path: Path
    macros: Macros
    displays: tuple[Display, ...]

    @cached_property
    def _own_functions(self) -> tuple[sympy.Expr, ...]:
        r"""The calls like `\theta(r)` to which some display gives a meaning of the author's."""
        found: list[sympy.Expr] = []
        for display in self.displays:
            if _STANDARD_CALL.search("".join(token.text for token in display.tokens)):
                with suppress(TruncsymError):
                    found += own_functions(nest(strip_layout(display.tokens).items), Vocabulary())
        return tuple(found)

    def _chains(
        self, content: Content, display: Display, known: Vocabulary
    ) -> tuple[RelationChain, ...]:
        own = (head for head in self._own_functions if head.name not in known)
        chains = chains_of(content.items, known.including(own))
        if not chains:
            fail(display.place, "this display holds no formula.")
        return chains

    def by_label(self, label: str, vocabulary: Vocabulary) -> tuple[RelationChain, ...]:
        """Return the equations that a label belongs to: those in its row of the display."""
        found = [display for display in self.displays if label in display.labels]
        if not found:
            labels = [known for display in self.displays for known in display.labels]
            advice = suggestion(label, labels)
            raise InputError(f"{self.path}: no display has the label {quoted(label)}. {advice}")
        if len(found) > 1:
            fail(
                found[1].place,
                f"the label {quoted(label)} is also used at {found[0].place}. Give a line instead.",
            )
        content = strip_layout(found[0].tokens)
        chains = self._chains(content, found[0], vocabulary)
        row = content.labels.get(label)
        if row is None:
            return chains
        # A label alone in a last row belongs to the equation above it.
        return tuple(chain for chain in chains if row in chain.rows) or chains[-1:]

    def by_line(
        self, line: int, vocabulary: Vocabulary, file: str = ""
    ) -> tuple[RelationChain, ...]:
        """Return the equations on a line, or the whole display if that line holds none.

        `file` names an included file as `\\input` does; the default is the main file.
        """
        path = _included_path(self.path, file) if file else self.path
        candidates = [display for display in self.displays if display.place.file == str(path)]
        found = [display for display in candidates if line in display.lines]
        if not found:
            starts = [display.place.line for display in candidates]
            nearest = min(starts, key=lambda start: abs(start - line), default=None)
            advice = f"The nearest begins on line {nearest}." if nearest else "The file has none."
            raise InputError(f"{path}: line {line} is in no display. {advice}")
        chains = [
            chain
            for display in found
            for chain in self._chains(strip_layout(display.tokens), display, vocabulary)
        ]
        return tuple([chain for chain in chains if line in chain.lines] or chains)


def load_source(path: str | Path) -> Manuscript:
    """Read a `.tex` file and the files that it includes, and apply its macros."""
    files = _Files(Path(path))
    macros = Macros()
    tokens = macros.expand(files.tokens(files.main), files.include)
    return Manuscript(files.main, macros, tuple(_displays(tokens)))


def _included_path(main: Path, name: str) -> Path:
    """As in TeX, a name is relative to the main file's folder, and ".tex" is tried first."""
    with_suffix = main.parent / f"{name}.tex"
    return (
        main.parent / name if Path(name).suffix and not os.path.isfile(with_suffix) else with_suffix
    )


class _Files:
    """Reads a file and those that it includes, within the limits on size and with no cycle."""

    def __init__(self, main: Path) -> None:
        self.main = main
        self.count = 0
        self.length = 0
        # For each file, the real paths of those that were open when it was last included.
        self.open_with = {str(main): {os.path.realpath(main)}}

    def tokens(self, path: Path) -> list[Token]:
        text = read_text(path)
        self.count += 1
        self.length += len(text)
        if self.length > limits.LATEX_SOURCE_LENGTH or self.count > limits.LATEX_SOURCE_FILES:
            raise LimitError(
                f"{path}: the source is past the limit of {limits.LATEX_SOURCE_LENGTH} characters "
                f"or {limits.LATEX_SOURCE_FILES} files. Check one chapter at a time."
            )
        return tokenize(text, str(path), limits.LATEX_SOURCE_LENGTH)

    def include(self, name: str, command: Token) -> list[Token]:
        path = _included_path(self.main, name)
        already_open = self.open_with[command.place.file]
        if os.path.realpath(path) in already_open:
            fail(command.place, f"{path} includes itself. Remove this {command.text}.")
        self.open_with[str(path)] = already_open | {os.path.realpath(path)}
        with located(f"{command.place}: {command.text}"):
            return self.tokens(path)


def _displays(tokens: list[Token]) -> Iterator[Display]:
    """Yield each display. A `subequations` group is one display, without the prose in it."""
    texts = [token.text for token in tokens]
    group: list[Token] = []
    index, in_inline_math = 0, False
    while index < len(tokens):
        text, stop = texts[index], index + 1
        edge, name = environment_of(text) if text[-1] == "}" else ("", "")
        is_double = text == "$" and not in_inline_math and texts[stop : stop + 1] == ["$"]
        if name == "subequations":
            group.append(tokens[index])
            if edge == "end":
                yield _display(group)
                group = []
        elif text == r"\label" and group:
            stop = _after(tokens, texts, index, "}")
            group += tokens[index:stop]
        elif is_double or text == r"\[" or (edge == "begin" and name in DISPLAYS):
            closer = {"$": "$", r"\[": r"\]"}.get(text) or text.replace("begin", "end", 1)
            stop = _after(tokens, texts, index + is_double, closer)
            while is_double and texts[stop : stop + 1] != ["$"]:
                stop = _after(tokens, texts, stop - 1, closer)
            stop += is_double
            if group:
                group += tokens[index:stop]
            else:
                yield _display(tokens[index:stop])
        elif text == "$":
            in_inline_math = not in_inline_math
        index = stop


def _after(tokens: list[Token], texts: list[str], start: int, closer: str) -> int:
    """Return the position just after the first `closer` that follows `start`."""
    try:
        return texts.index(closer, start + 1) + 1
    except ValueError:
        fail(tokens[start].place, f"what begins here is never closed by {closer}.")


def _display(tokens: list[Token]) -> Display:
    labels = [
        text_of(takewhile(lambda t: t.text != "}", tokens[index + 2 : index + _LONGEST_LABEL]))
        for index, token in enumerate(tokens)
        if token.text == r"\label"
    ]
    return Display(tokens, tuple(labels))
