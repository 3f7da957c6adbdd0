"""A derivation as a sequence of steps, for a terminal, a notebook or a paper."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import overload

import sympy

from truncsym.output.display import display, length_of
from truncsym.output.labels import plain_label
from truncsym.output.latex import Names, escaped, latex_of
from truncsym.output.text import summary, text_of

_COLUMNS = 80


@dataclass(frozen=True)
class Step:
    """One line of a derivation: a plain sentence, the left side in LaTeX, and its value.

    Neighbouring steps with the same label are equal. One with no text goes on from the last.

    >>> print(Step("Add them.", "P_0(t)", sympy.Rational(1, 2)))
    Add them.
        P_0(t) = 1/2
    """

    text: str
    label: str
    expr: sympy.Expr

    def __str__(self) -> str:
        return str(Steps([self]))

    def _repr_markdown_(self) -> str:
        return Steps([self])._repr_markdown_()


@dataclass(frozen=True, init=False, repr=False)
class Steps(Sequence[Step]):
    """A derivation. It prints as text, is typeset in Jupyter, and gives LaTeX for a paper.

    >>> x = sympy.Symbol("x")
    >>> steps = Steps([Step("Start.", "f", x * (1 + x)), Step("Expand.", "f", x + x**2)])
    >>> print(steps)
    Start.
        f = x*(x + 1)
    <BLANKLINE>
    Expand.
          = x**2 + x
    """

    steps: tuple[Step, ...]

    def __init__(self, steps: Iterable[Step] = ()) -> None:
        object.__setattr__(self, "steps", tuple(steps))

    def __len__(self) -> int:
        return len(self.steps)

    @overload
    def __getitem__(self, index: int) -> Step: ...
    @overload
    def __getitem__(self, index: slice) -> "Steps": ...
    def __getitem__(self, index: int | slice) -> "Step | Steps":
        return Steps(self.steps[index]) if isinstance(index, slice) else self.steps[index]

    def latex(self, *, width: str | None = None, names: Names = None) -> str:
        r"""Return the sentences and displays as LaTeX, broken to fit a "column" or a "page".

        >>> print(Steps([Step("Add them.", "P", sympy.Integer(1))]).latex())
        Add them.
        \begin{equation}
        P = 1
        \end{equation}
        """
        if width is not None:
            length_of(width)
        # A name that one display gives to a part must not be a symbol of another.
        symbols = {symbol for step in self.steps for symbol in step.expr.free_symbols}
        names = {symbol: latex_of(symbol) for symbol in symbols} | dict(names or {})
        blocks: list[str] = []
        for step, goes_on in self._chained():
            # After the definitions of names, a bare equals sign would seem to go on from those.
            label = "" if goes_on and "\nwhere" not in blocks[-1] else step.label
            if step.text:
                blocks.append(textwrap.fill(escaped(step.text), _COLUMNS, break_long_words=False))
            if width is None:
                line = f"{label} = {latex_of(step.expr, names)}".strip()
                blocks.append(f"\\begin{{equation}}\n{line}\n\\end{{equation}}")
            else:
                blocks.append(display(label, step.expr, width, names))
        return "\n".join(blocks)

    def __str__(self) -> str:
        return self._text(summarise=False)

    def __repr__(self) -> str:
        return self._text(summarise=True)

    def _repr_markdown_(self) -> str:
        blocks = []
        for step, goes_on in self._chained():
            label = "" if goes_on else step.label
            words = summary(step.expr)
            value = rf"\text{{{words}}}" if words else latex_of(step.expr)
            blocks += [re.sub(r"([^\w\s.,:;()'=-]|_)", lambda m: f"&#{ord(m[0])};", step.text)]
            blocks += [f"$${label} = {value}$$"]
        return "\n\n".join(filter(None, blocks))

    def _chained(self) -> Iterator[tuple[Step, bool]]:
        """Yield each step, and whether it goes on from an equal one."""
        for i, step in enumerate(self.steps):
            yield step, i > 0 and step.label == self.steps[i - 1].label

    def _text(self, summarise: bool) -> str:
        lines = []
        for step, goes_on in self._chained():
            if step.text:
                lines += ["", *textwrap.wrap(step.text, _COLUMNS)]
            label = plain_label(step.label)
            words = summary(step.expr) if summarise else None
            first, *others = (words or text_of(step.expr, _COLUMNS - 8)).split("\n")
            if not others and len(label) + len(first) + 7 <= _COLUMNS:
                lines.append(f"    {' ' if goes_on else label} = {first}")
                continue
            if not goes_on:
                lines += textwrap.wrap(
                    label, _COLUMNS, initial_indent="    ", subsequent_indent="    "
                )
            lines += [f"      = {first}", *(" " * 8 + line for line in others)]
        return "\n".join(lines).lstrip("\n")
