"""Put curves on matplotlib axes, with typeset labels, and save the figure."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import sympy
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.mathtext import MathTextParser
from matplotlib.ticker import MaxNLocator

from truncsym.base.errors import InputError, brief
from truncsym.base.files import replacing
from truncsym.output.labels import GROUP, plain_label, with_texts
from truncsym.output.latex import latex_of

# Okabe and Ito's colours, less the yellow, which is faint on white.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^D"
MOST_CURVES = len(_COLOURS) * len(_DASHES)

# With no date in it, the same figure gives the same file.
_METADATA: dict[str, Any] = {".pdf": {"CreationDate": None}, ".png": {}, ".svg": {"Date": None}}
_DOTS_PER_INCH = 200
_LEGEND_ROWS = 10
_SHORT_LEGEND = 4
_LONGEST_LABEL = 400

# The quantity of each curve that we drew, and its legend if that does not name the quantity.
_DRAWN: WeakKeyDictionary[Line2D, tuple[str, str | None]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Curve:
    """Points, and the values that tell this curve from the rest of its family."""

    x: Any
    y: Any
    values: Mapping[sympy.Symbol, sympy.Expr]


def draw(
    curves: Sequence[Curve],
    variable: sympy.Symbol,
    quantity: str,
    *,
    ax: Axes | None,
    scales: tuple[str, str],
    label: str | None,
    is_whole: bool,
) -> Axes:
    """Add curves to `ax`, or to a new figure. `quantity` is their name in LaTeX."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(5, 3.5), layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise InputError(f"ax: expected one matplotlib Axes, not {brief(repr(ax))}.")
    earlier = [line for line in ax.lines if line in _DRAWN]
    _name_axes(ax, latex_of(variable), [_DRAWN[line][0] for line in earlier], quantity)
    for style, curve in enumerate(curves, start=len(earlier)):
        parts = [typeset(f"{latex_of(s)} = {_number(v)}") for s, v in curve.values.items()]
        unnamed = ", ".join(parts) if label is None and parts else None
        name = typeset(quantity) if label is None else _drawable(str(label))
        (line,) = ax.plot(
            curve.x,
            curve.y,
            label=unnamed or ", ".join([name, *parts]),
            color=_COLOURS[style % len(_COLOURS)],
            linestyle="none" if is_whole else _DASHES[style % len(_DASHES)],
            marker=_MARKERS[style % len(_MARKERS)] if is_whole else "",
            markersize=4.5,
        )
        _DRAWN[line] = quantity, unnamed
    _name_curves(ax)
    # "linear" is the default, so it leaves alone a scale that the caller's axes have.
    if scales[0] == "log":
        ax.set_xscale("log")
    elif is_whole and ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if scales[1] == "log":
        ax.set_yscale("log", nonpositive="mask")
    entries = len(ax.get_legend_handles_labels()[1])
    if entries > 1 or (entries and (label is not None or curves[0].values)):
        ax.legend(
            ncols=1 + (entries - 1) // _LEGEND_ROWS,
            fontsize="small" if entries > _SHORT_LEGEND else None,
            edgecolor="none",
        )
    return ax


def _name_axes(ax: Axes, variable: str, earlier: Sequence[str], quantity: str) -> None:
    """Label the axes, unless the caller has."""
    if not ax.get_xlabel():
        ax.set_xlabel(typeset(variable))
    if ax.get_ylabel() == _shared_name(earlier):
        ax.set_ylabel(_shared_name([*earlier, quantity]))


def _shared_name(quantities: Sequence[str]) -> str:
    """Return the name of some quantities, less the scripts in which they differ."""
    names = set(quantities)
    for sign in (r"\^", "_"):
        if len(names) > 1:
            names = {re.sub(rf"{sign}(?:{GROUP}|\\[A-Za-z]+|.)", "", name) for name in names}
    return typeset(names.pop()) if len(names) == 1 else ""


def _name_curves(ax: Axes) -> None:
    """Where families with no label show more than one quantity, name each in the legend."""
    drawn = {line: _DRAWN[line] for line in ax.lines if line in _DRAWN and _DRAWN[line][1]}
    if len({quantity for quantity, _ in drawn.values()}) > 1:
        for line, (quantity, unnamed) in drawn.items():
            if line.get_label() == unnamed:
                line.set_label(f"{typeset(quantity)}, {unnamed}")


def _number(value: sympy.Expr) -> str:
    """Return a value in LaTeX: as a decimal, unless it is a simple fraction such as 1/3."""
    if not value.is_Rational:
        return latex_of(value)
    if max(abs(value.p), value.q) < 1000 and 10**9 % value.q:
        return str(value)
    digits = f"{float(value):.12g}" if 10**12 % value.q == 0 else f"{float(value):.6g}"
    power = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", digits)
    return re.sub(r"^(-?)1 \\times ", r"\1", power)


def _parses(text: str) -> bool:
    try:
        MathTextParser("path").parse(text)
    except (ValueError, RecursionError):
        return False
    return True


def _drawable(text: str) -> str:
    """Return a caller's label, with its dollar signs made plain if it is not valid mathtext."""
    return text if _parses(text) else text.replace("$", r"\$")


def typeset(latex: str) -> str:
    """Return LaTeX as mathtext, or as plain text where matplotlib cannot set it."""
    spelt = re.sub(r"\\([lg]e)(?![a-z])", r"\\\1q", latex)
    spelt = re.sub(r"\\[Bb]igg?[lr]?(?![a-z])|\\displaystyle", "", spelt)
    spelt = re.sub(r"^\\frac", r"\\dfrac", spelt)
    # Mathtext has no way to spell these signs in text, and a lone dollar makes it refuse.
    spelt = with_texts(spelt, lambda text: "$" if set(text) & set("\\${}") else rf"\text{{{text}}}")
    if len(spelt) <= _LONGEST_LABEL and "$" not in spelt and _parses(f"${spelt}$"):
        return f"${spelt}$"
    return brief(plain_label(latex)).replace("$", r"\$")


def save(ax: Axes, path: str | os.PathLike[str]) -> None:
    """Write the figure that holds `ax` as PDF, PNG or SVG, whole or not at all."""
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix not in _METADATA:
        raise InputError(f"{brief(path, 200)}: the name must end in .pdf, .png or .svg.")
    figure: Any = ax.figure
    with replacing(path) as temporary:
        figure.figure.savefig(temporary, dpi=_DOTS_PER_INCH, metadata=_METADATA[suffix])
