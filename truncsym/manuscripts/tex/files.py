"""Open the files of a manuscript, within the limits on size and with no cycle."""

import os
import re
from pathlib import Path

from truncsym.base import limits
from truncsym.base.errors import LimitError, TruncsymError, brief, located
from truncsym.base.files import read_text
from truncsym.manuscripts.tex.tokens import Token, fail, tokenize

_END = re.compile(r"(?m)^[^%\n]*?(\\end\s*\{document\})")
_BEGIN = re.compile(r"(?m)^[^%\n]*?(\\begin\s*\{document\})")
_USUAL_PREAMBLE = r"\usepackage{physics}\providecommand{\avg}[1]{\langle#1\rangle}"
# A style file that redefines LaTeX's own commands would hide the displays.
_REDEFINITION = re.compile(r"\\(?:renew(?:command|environment)|[gex]?def|let)(?![A-Za-z@])")


def included_path(folder: Path, name: str) -> Path:
    """Return the file that a name stands for in a folder. As in TeX, ".tex" is tried first."""
    with_suffix = folder / f"{name}.tex"
    return folder / name if Path(name).suffix and not os.path.isfile(with_suffix) else with_suffix


class SourceFiles:
    """Reads a main file and those that it includes.

    With a `root`, files outside that folder stay closed, and faults are collected in `notes`.
    """

    def __init__(self, main: Path, root: Path | None) -> None:
        self.main = main
        self.root = root
        self.notes: list[str] = []
        self._count = 0
        self._length = 0
        # For each file, the real paths of those that were open when it was last included.
        self._open_with = {str(main): {os.path.realpath(main)}}
        # For each file, the folder that \import has made current in it.
        self._folders = {str(main): main.parent}

    def fault(self, error: TruncsymError) -> None:
        """Note an error, or raise it if no notes are taken or there are too many."""
        if self.root is None or len(self.notes) == limits.LATEX_SOURCE_FAULTS:
            raise error
        self.notes.append(str(error))

    def tokens(self, path: Path, end: re.Pattern[str] | None = None) -> list[Token]:
        """Return the tokens of a file, up to the command that `end` finds."""
        text = read_text(path)
        self._count += 1
        self._length += len(text)
        if self._length > limits.LATEX_SOURCE_LENGTH or self._count > limits.LATEX_SOURCE_FILES:
            raise LimitError(
                f"{path}: the source is past the limit of {limits.LATEX_SOURCE_LENGTH} characters "
                f"or {limits.LATEX_SOURCE_FILES} files. Check one chapter at a time."
            )
        if end and _BEGIN.search(text) and (found := end.search(text)):
            text = text[: found.start(1)]
        if path.suffix == ".sty":
            text = _REDEFINITION.sub(r"\\relax", text)
        return tokenize(text, str(path), limits.LATEX_SOURCE_LENGTH)

    def include(self, name: str, command: Token, folder: str | None = None) -> list[Token]:
        r"""Return the tokens of the file that `\input`, or `\import` with a folder, names."""
        current = self._folders.get(command.place.file, self.main.parent)
        folders = [current, self.main.parent]
        if folder is not None:
            folders = [start / folder for start in folders[not command.text.startswith(r"\sub") :]]
        paths = [included_path(start, name) for start in folders]
        path = next(filter(os.path.isfile, paths), paths[0])
        tokens = self._included(path, command, _END)
        moves = folder is not None or command.text == r"\subfile"
        self._folders[str(path)] = path.parent if moves else current
        return tokens

    def preamble(self, name: str, command: Token) -> list[Token]:
        """Return the definitions in a local package, or in the main file of a subfile."""
        path = included_path(self.main.parent, name)
        is_class = command.text == r"\documentclass"
        is_wanted = command.place.file == str(self.main) if is_class else os.path.isfile(path)
        if self.root is None or not is_wanted:
            return []
        return self._included(path, command, _BEGIN)

    def _included(self, path: Path, command: Token, end: re.Pattern[str]) -> list[Token]:
        """Return a file's tokens. One that cannot be opened may have held the usual macros."""
        try:
            return self._opened(path, command, end)
        except TruncsymError as error:
            self.fault(error)
            return tokenize(_USUAL_PREAMBLE)

    def _opened(self, path: Path, command: Token, end: re.Pattern[str]) -> list[Token]:
        real = os.path.realpath(path)
        if self.root and not Path(real).is_relative_to(os.path.realpath(self.root)):
            fail(
                command.place,
                f"{brief(path, 200)} lies outside the manuscript's folder, and is not read. "
                "To read it, give a wider folder as the root.",
            )
        already_open = self._open_with.get(command.place.file, set())
        if real in already_open:
            fail(command.place, f"{path} includes itself. Remove this {command.text}.")
        self._open_with[str(path)] = already_open | {real}
        with located(f"{command.place}: {command.text}"):
            return self.tokens(path, end)
