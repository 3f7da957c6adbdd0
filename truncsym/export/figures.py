"""Put curves on matplotlib axes, with typeset labels, and save the figure."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import sympy
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.mathtext import MathTextParser
from matplotlib.scale import LogTransform
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import IdentityTransform, Transform

from truncsym.base.errors import InputError, brief, quoted, suggestion
from truncsym.base.files import replacing
from truncsym.export.sampling import Scales
from truncsym.expressions.names import name_of
from truncsym.typesetting.labels import GROUP, plain_label, with_texts
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.lettering import name_in_latex

# Okabe and Ito's colours, less the yellow, which is faint on white.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^D"
_SCALES = ("linear", "log")
MOST_CURVES = len(_COLOURS) * len(_DASHES)

# With no date in it, the same figure gives the same file.
_METADATA: dict[str, Any] = {".pdf": {"CreationDate": None}, ".png": {}, ".svg": {"Date": None}}
_DOTS_PER_INCH = 200
_LEGEND_ROWS = 10
_SHORT_LEGEND = 4
_LONGEST_LABEL = 400


@dataclass(frozen=True)
class Curve:
    """The points of a curve, with the parameters' values: all `settings`, and those from lists.

    `family` holds the latter. `sample(low, scales)` gives points from `low` up, for other scales.
    """

    x: Any
    y: Any
    family: Mapping[sympy.Symbol, sympy.Expr]
    settings: Mapping[str, sympy.Expr]
    sample: Callable[[float, Scales], tuple[Any, Any]]


@dataclass
class _Drawn:
    """A curve on some axes: the caller's label for it, and the legend that we last wrote."""

    curve: Curve
    variable: str
    quantity: str
    label: str | None
    legend: str


_DRAWN: WeakKeyDictionary[Line2D, _Drawn] = WeakKeyDictionary()


def scales_of(ax: Axes | None, xscale: str, yscale: str) -> Scales:
    """Return the scales that a curve will be seen on. "linear" leaves alone those of `ax`."""
    for option, name in (("xscale", xscale), ("yscale", yscale)):
        if name not in _SCALES:
            advice = suggestion(name, _SCALES)
            raise InputError(f"{option}: no scale is named {quoted(name)}. {advice}")
    if not isinstance(ax, Axes | None):
        raise InputError(f"ax: expected one matplotlib Axes, not {brief(repr(ax))}.")

    def scale(asked: str, axis: Axis | None) -> Transform:
        if asked == "log" or (axis and axis.get_scale() == "log"):
            return LogTransform(10, nonpositive="mask")
        return axis.get_transform() if axis else IdentityTransform()

    across, up = (ax.xaxis, ax.yaxis) if ax else (None, None)
    return scale(xscale, across), scale(yscale, up)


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
    earlier = {line: _DRAWN[line] for line in ax.lines if line in _DRAWN}
    if scales[0] == "log" != ax.get_xscale() or scales[1] == "log" != ax.get_yscale():
        _sample_again(earlier, scales_of(ax, *scales), curves[0].x[0])
    _name_axes(ax, list(earlier.values()), latex_of(variable), quantity)
    for style, curve in enumerate(curves, start=len(earlier)):
        (line,) = ax.plot(
            curve.x,
            curve.y,
            color=_COLOURS[style % len(_COLOURS)],
            linestyle="none" if is_whole else _DASHES[style % len(_DASHES)],
            marker=_MARKERS[style % len(_MARKERS)] if is_whole else "",
            markersize=4.5,
        )
        _DRAWN[line] = _Drawn(curve, latex_of(variable), quantity, label, str(line.get_label()))
    _name_curves(ax)
    # "linear" is the default, so it leaves alone a scale that the caller's axes have.
    if scales[0] == "log":
        ax.set_xscale("log")
    elif is_whole and ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if scales[1] == "log":
        ax.set_yscale("log", nonpositive="mask")
    entries = len(ax.get_legend_handles_labels()[1])
    if entries > 1 or (entries and (label is not None or curves[0].family)):
        ax.legend(
            ncols=1 + (entries - 1) // _LEGEND_ROWS,
            fontsize="small" if entries > _SHORT_LEGEND else None,
            edgecolor="none",
        )
    return ax


def _sample_again(earlier: Mapping[Line2D, _Drawn], scales: Scales, start: float) -> None:
    """Fit curves to an axis that becomes logarithmic. One that began at 0 begins at `start`."""
    for line, drawn in earlier.items():
        low, high = drawn.curve.x[[0, -1]]
        low = start if low <= 0 and isinstance(scales[0], LogTransform) else low
        if low < high and np.array_equal(line.get_ydata(), drawn.curve.y, equal_nan=True):
            x, y = drawn.curve.sample(low, scales)
            drawn.curve = replace(drawn.curve, x=x, y=y)
            line.set_data(x, y)


def _name_axes(ax: Axes, earlier: Sequence[_Drawn], variable: str, quantity: str) -> None:
    """Label the axes, unless the caller has."""
    variables = [mathtext(drawn.variable) for drawn in earlier]
    if ax.get_xlabel() in ("", ", ".join(dict.fromkeys(variables))):
        ax.set_xlabel(", ".join(dict.fromkeys([*variables, mathtext(variable)])))
    quantities = [drawn.quantity for drawn in earlier]
    if ax.get_ylabel() == _shared_name(quantities):
        ax.set_ylabel(_shared_name([*quantities, quantity]))


def _shared_name(quantities: Sequence[str]) -> str:
    """Return the label that is common to some quantities: P_0 for P_0^{(1)} and P_0^{(2)}."""
    names = set(quantities)
    for sign in (r"\^", "_"):
        if len(names) > 1:
            names = {re.sub(rf"{sign}(?:{GROUP}|\\[A-Za-z]+|.)", "", name) for name in names}
    return mathtext(names.pop()) if len(names) == 1 else ""


def _name_curves(ax: Axes) -> None:
    """Give each curve a legend that tells it from the others, unless the caller has set one."""
    lines = {line: _DRAWN[line] for line in ax.lines if line in _DRAWN}
    unnamed = [drawn for drawn in lines.values() if drawn.label is None]
    has_several = len({drawn.quantity for drawn in unnamed if drawn.curve.family}) > 1
    for line, drawn in lines.items():
        if line.get_label() != drawn.legend:
            continue
        values = {name_of(symbol): value for symbol, value in drawn.curve.family.items()}
        if drawn.label is None:
            alike = [other.curve.settings for other in unnamed if other.quantity == drawn.quantity]
            for name, value in drawn.curve.settings.items():
                if any(settings.get(name, value) != value for settings in alike):
                    values.setdefault(name, value)
        parts = [_setting(name, value, lines.values()) for name, value in values.items()]
        if drawn.label is not None:
            parts.insert(0, _drawable(str(drawn.label)))
        elif has_several or not drawn.curve.family:
            parts.insert(0, mathtext(drawn.quantity))
        drawn.legend = ", ".join(parts)
        line.set_label(drawn.legend)


def _setting(name: str, value: sympy.Expr, drawn: Iterable[_Drawn]) -> str:
    """Return `name = value`, rounded unless another curve's value would then look the same."""
    others = {other.curve.settings.get(name, value) for other in drawn} - {value}
    shown = (
        latex_of(value, small=True) if _number(value) in map(_number, others) else _number(value)
    )
    return mathtext(f"{name_in_latex(name)} = {shown}")


def _number(value: sympy.Expr) -> str:
    """Return a value in LaTeX: as a decimal, unless it is a simple fraction such as 1/3."""
    if not value.is_Rational or not (value == 0 or 1e-300 < abs(value) < 1e300):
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


def mathtext(latex: str) -> str:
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
