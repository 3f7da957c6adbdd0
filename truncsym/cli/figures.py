"""The command that draws."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from truncsym.base.errors import InputError, located
from truncsym.base.limits import whole_number
from truncsym.cli.options import Request, option, pairs, takes_request
from truncsym.models.arguments import ARGUMENTS

_POINTS = 200


@takes_request
def plot(
    request: Request,
    over: Annotated[str, option("--over", "RANGE", "The horizontal axis, such as t=0:10.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="A .pdf, .png or .svg file.")
    ],
    family: Annotated[
        list[str] | None, option("--for", "NAME=A,B", "A curve for each value, or each count.")
    ] = None,
    xscale: Annotated[str, option("--xscale", "SCALE", "linear or log.")] = "linear",
    yscale: Annotated[str, option("--yscale", "SCALE", "linear or log.")] = "linear",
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
    from truncsym.export.figures import MOST_CURVES, save

    span = read_range(over, request)
    lists: dict[str, list[str]] = {}
    curves: list[tuple[Request, list[str]]] = [(request, [])]
    count = 1
    for name, listed in pairs(family or (), "--for").items():
        members, key = [item.strip() for item in listed.split(",")], name.replace("-", "_")
        with located("--for"):
            refuse_if_set(name, request)
            if name == span.name or key in curves[0][0].options:
                raise InputError(f"{name} is given twice.")
            count = whole_number(count * len(members), "the number of curves", most=MOST_CURVES)
        if key in ARGUMENTS:
            curves = [
                (replace(asked, options={**asked.options, key: x}), [*labels, _legend(key, x)])
                for asked, labels in curves
                for x in members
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


def _legend(key: str, value: str) -> str:
    """Return an option's value as matplotlib text, in which only a count is typeset."""
    if (letter := ARGUMENTS[key].letter) and value.isascii() and value.isdigit():
        return f"${letter} = {value}$"
    return f"{key.replace('_', ' ')} {value}".replace("$", r"\$")
