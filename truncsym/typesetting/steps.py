"""A derivation as a sequence of steps, for a terminal, a notebook or a paper."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, overload

import sympy

from truncsym.base.boundary import public
from truncsym.base.errors import InputError, brief, quoted, suggestion
from truncsym.expressions.names import name_of
from truncsym.typesetting.display import display, length_of
from truncsym.typesetting.labels import plain_label
from truncsym.typesetting.latex import latex_of, read_names
from truncsym.typesetting.lettering import escaped
from truncsym.typesetting.names import (
    Spellings,
    distinct_names,
    letters_in,
    symbol_key,
    using_names,
)
from truncsym.typesetting.order import TermOrder
from truncsym.typesetting.text import summary, text_of

_COLUMNS = 80


class StepSource(Protocol):
    """A Formula's derivation, to be repeated with other `names`. `known` is all its symbols."""

    @property
    def known(self) -> frozenset[sympy.Symbol]: ...
    @property
    def parameters(self) -> frozenset[sympy.Symbol]: ...
    def steps(self) -> Sequence["Step"]: ...


@dataclass(frozen=True, eq=False)
class _Writing:
    """The source of some steps, and the symbols that their labels hold."""

    source: StepSource
    in_labels: frozenset[sympy.Symbol]


@public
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
    _place: tuple[_Writing, int] | None = field(default=None, repr=False, compare=False)

    def __str__(self) -> str:
        return str(Steps([self]))

    def _repr_markdown_(self) -> str:
        return Steps([self])._repr_markdown_()


@public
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

    def latex(self, *, width: str | None = None, names: Mapping[Any, object] | None = None) -> str:
        r"""Return the sentences and displays as LaTeX, broken to fit a "column" or a "page".

        >>> print(Steps([Step("Add them.", "P", sympy.Integer(1))]).latex())
        Add them.
        \begin{equation}
        P = 1
        \end{equation}
        """
        if width is not None:
            length_of(width)
        # Each display gets all names, so that it names no part like a symbol of another.
        printed = self._names(names)
        blocks: list[str] = []
        for step, goes_on in self._relabelled(printed)._chained():
            # After the definitions of names, a bare equals sign would seem to go on from those.
            label = "" if goes_on and "\nwhere" not in blocks[-1] else step.label
            if step.text:
                blocks.append(textwrap.fill(escaped(step.text), _COLUMNS, break_long_words=False))
            if width is None:
                line = f"{label} = {latex_of(step.expr, printed)}".strip()
                blocks.append(f"\\begin{{equation}}\n{line}\n\\end{{equation}}")
            else:
                blocks.append(display(label, step.expr, width, printed))
        return "\n".join(blocks)

    def _writings(self) -> set[_Writing]:
        return {step._place[0] for step in self.steps if step._place}

    def _names(self, names: Mapping[Any, object] | None) -> Spellings:
        """Return the LaTeX of each symbol, given the caller's for some."""
        exprs, writings = [step.expr for step in self.steps], self._writings()
        in_labels = {symbol for writing in writings for symbol in writing.in_labels}
        shown = in_labels.union(*(expr.free_symbols for expr in exprs))
        bound = {symbol for expr in exprs for symbol in TermOrder(expr).bound} - shown
        everything = shown.union(bound, *(writing.source.known for writing in writings))
        known = {name_of(s): s for s in sorted(everything, key=lambda s: not s.is_Dummy)}

        def symbol_of(key: object) -> sympy.Symbol:
            if (name := name_of(key)) not in known:
                raise InputError(f"no symbol is named {quoted(key)}. {suggestion(name, known)}")
            return known[name]

        read = {symbol_key(s): name for s, name in read_names(names, symbol_of).items()}
        given = {s: read[symbol_key(s)] for s in shown | bound if symbol_key(s) in read}
        parameters = [s for writing in writings for s in writing.source.parameters] or shown
        labels = [step.label for step in self.steps]
        return given | distinct_names(exprs, in_labels, given, parameters, labels)

    def _relabelled(self, names: Spellings) -> "Steps":
        """Return the steps with these names in their labels."""
        changed = {symbol for symbol, name in names.items() if name != latex_of(symbol)}
        with using_names(names):
            again = {w: w.source.steps() for w in self._writings() if w.in_labels & changed}
        steps = []
        for step in self.steps:
            if step._place and step._place[0] in again:
                writing, position = step._place
                step = replace(step, label=again[writing][position].label)
            elif not step._place:
                for symbol in changed:
                    if letters_in(latex_of(symbol)) <= letters_in(step.label):
                        raise InputError(
                            f"names: the label {quoted(step.label)} is fixed text, and holds "
                            f"{brief(symbol)}. Write the new name in the label."
                        )
            steps.append(step)
        return Steps(steps)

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
        """Yield each step, and whether it has the label of the one before."""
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


def steps_from(source: StepSource) -> Steps:
    """Return a source's steps, each with its source and position, for `Steps.latex`."""
    with using_names({}) as in_labels:
        steps = source.steps()
    writing = _Writing(source, frozenset(in_labels))
    return Steps(replace(step, _place=(writing, n)) for n, step in enumerate(steps))
