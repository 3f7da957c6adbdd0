"""The command that draws."""

from pathlib import Path
from typing import Annotated

import typer

from truncsym.base.errors import InputError, located
from truncsym.base.limits import whole_number
from truncsym.cli.options import METHOD_OPTIONS, Question, asks_question, pairs

_POINTS = 200
# The paper's letters for the options that count.
_LETTERS = {"order": "k", "switches": "j", "resets": r"\ell"}
_LETTERS |= dict.fromkeys(("max_switches", "max_resets"), r"\mu")


@asks_question
def plot(
    question: Question,
    over: Annotated[
        str, typer.Option("--over", metavar="RANGE", help="The horizontal axis, such as t=0:10.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="A .pdf, .png or .svg file.")
    ],
    family: Annotated[
        list[str] | None,
        typer.Option("--for", metavar="NAME=A,B", help="A curve for each value, or each count."),
    ] = None,
    xscale: Annotated[str, typer.Option(metavar="SCALE", help="linear or log.")] = "linear",
    yscale: Annotated[str, typer.Option(metavar="SCALE", help="linear or log.")] = "linear",
) -> None:
    """Draw a quantity, or a family of curves, into a file.

    \b
    Examples:
      truncsym plot ou-random-drift switch-probability --switches 2 \\
          --set beta=1 --over t=0:10 --for alpha=0.5,1,2 -o p2.pdf
      truncsym plot telegraph switch-probability --set alpha=1 \\
          --over t=0:10 --for max-switches=0,2,4 -o truncated.png
    """
    from matplotlib.figure import Figure

    from truncsym.cli.ranges import read_range, refuse_if_set
    from truncsym.export.figures import MOST_CURVES
    from truncsym.formula.plots import save

    span = read_range(over, question)
    lists: dict[str, list[str]] = {}
    curves: list[tuple[Question, list[str]]] = [(question, [])]
    count = 1
    for name, listed in pairs(family or (), "--for").items():
        members, option = [item.strip() for item in listed.split(",")], name.replace("-", "_")
        with located("--for"):
            refuse_if_set(name, question)
            if name == span.name or option in curves[0][0].options:
                raise InputError(f"{name} is given twice.")
            count = whole_number(count * len(members), "the number of curves", most=MOST_CURVES)
        if option in METHOD_OPTIONS:
            curves = [
                (asked.with_option(option, member), [*labels, _legend(option, member)])
                for asked, labels in curves
                for member in members
            ]
        else:
            lists[name] = members
    axes = Figure(figsize=(4.8, 3.4), layout="constrained").add_subplot()
    for asked, labels in curves:
        formula, changes = asked.derived(text for members in lists.values() for text in members)
        values = {name: list(map(changes.read, members)) for name, members in lists.items()}
        changes.applied(formula).plot(
            {span.name: (span.low, span.high), **values},
            ax=axes,
            points=span.points or _POINTS,
            xscale=xscale,
            yscale=yscale,
            label=", ".join(labels) or None,
        )
    save(axes, output)


def _legend(option: str, value: str) -> str:
    """Return an option's value as matplotlib text, in which only a count is typeset."""
    if option in _LETTERS and value.isascii() and value.isdigit():
        return f"${_LETTERS[option]} = {value}$"
    return f"{option.replace('_', ' ')} {value}".replace("$", r"\$")
