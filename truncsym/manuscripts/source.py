"""Find the displays of a `.tex` file by label or by line."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from pathlib import Path

import sympy

from truncsym.base.errors import InputError, TruncsymError, quoted, suggestion
from truncsym.manuscripts.chains import RelationChain, chains_of
from truncsym.manuscripts.names.survey import own_functions
from truncsym.manuscripts.names.vocabulary import Vocabulary
from truncsym.manuscripts.printed.layout import DISPLAYS, Content, environment_of, strip_layout
from truncsym.manuscripts.printed.nesting import nest
from truncsym.manuscripts.tex.files import SourceFiles, included_path
from truncsym.manuscripts.tex.macros import Macros
from truncsym.manuscripts.tex.tokens import Place, Token, fail, text_of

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
    """A manuscript: its displays in order, and its macros as they stand at the end.

    `prose` is the text before each display and after the last. `notes` say what was not read.
    """

    path: Path
    macros: Macros
    displays: tuple[Display, ...]
    prose: tuple[list[Token], ...]
    notes: tuple[str, ...]

    @cached_property
    def own_functions(self) -> tuple[sympy.Expr, ...]:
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
        own = (head for head in self.own_functions if head.name not in known)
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
        path = included_path(self.path.parent, file) if file else self.path
        candidates = [display for display in self.displays if Path(display.place.file) == path]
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


def load_source(path: str | Path, root: Path | None = None) -> Manuscript:
    """Read a `.tex` file and the files that it includes, and apply its macros.

    With a `root`, no file outside that folder is opened, and a fault goes to the `notes`.
    """
    files = SourceFiles(Path(path), root)
    macros = Macros()
    tokens = macros.expand(files.tokens(files.main), files)
    displays, stops = [], [0]
    for display, start, stop in _displays(tokens, files):
        displays.append(display)
        stops += [start, stop]
    stops.append(len(tokens))
    prose = (tokens[start:stop] for start, stop in zip(stops[::2], stops[1::2], strict=True))
    return Manuscript(files.main, macros, tuple(displays), tuple(prose), tuple(files.notes))


def _displays(tokens: list[Token], files: SourceFiles) -> Iterator[tuple[Display, int, int]]:
    """Yield each display with its span. A `subequations` group is one, without the prose in it."""
    texts = [token.text for token in tokens]
    group: list[Token] = []
    index, group_start, in_inline_math = 0, 0, False
    while index < len(tokens):
        text, stop = texts[index], index + 1
        edge, name = environment_of(text) if text[-1] == "}" else ("", "")
        is_double = text == "$" and not in_inline_math and texts[stop : stop + 1] == ["$"]
        try:
            if name == "subequations":
                if edge == "begin":
                    _end_of_display(tokens, texts, index)
                if not group:
                    group_start = index
                group.append(tokens[index])
                if edge == "end":
                    yield _display(group), group_start, stop
                    group = []
            elif text == r"\label" and group:
                stop = _after(tokens, texts, index, "}")
                group += tokens[index:stop]
            elif is_double or text == r"\[" or (edge == "begin" and name in DISPLAYS):
                stop, in_inline_math = _end_of_display(tokens, texts, index), False
                if group:
                    group += tokens[index:stop]
                else:
                    yield _display(tokens[index:stop]), index, stop
            elif text == "$":
                in_inline_math = not in_inline_math
        except InputError as error:
            files.fault(error)
        index = stop


def _end_of_display(tokens: list[Token], texts: list[str], start: int) -> int:
    """Return the position just after the display that begins at `start`."""
    opener = texts[start]
    if opener == "$":
        stop = _after(tokens, texts, start + 1, "$")
        while texts[stop : stop + 1] != ["$"]:
            stop = _after(tokens, texts, stop - 1, "$")
        return stop + 1
    closer = r"\]" if opener == r"\[" else opener.replace("begin", "end", 1)
    stop = _after(tokens, texts, start, closer)
    if opener in texts[start + 1 : stop]:
        fail(tokens[start].place, f"what begins here is never closed by {closer}.")
    return stop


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
