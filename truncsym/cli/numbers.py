"""The commands that print numbers."""

import json
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import typer

from truncsym.base.errors import InputError, UndefinedError, located
from truncsym.base.progress import tracked
from truncsym.cli.options import Question, as_flag, asks_question, choice

Row = dict[str, str | None]
"""Numbers as text, so that no digit is lost. None is a value that does not exist."""

_TABLE_POINTS = 11


@asks_question
def evaluate(
    question: Question,
    digits: Annotated[int, typer.Option("--digits", metavar="N", help="Correct digits.")] = 15,
    over: Annotated[
        str | None,
        typer.Option("--over", metavar="RANGE", help="A table over a range, such as t=0:10:101."),
    ] = None,
    format_: Annotated[
        str, typer.Option("--format", metavar="FORMAT", help="text, json, csv.")
    ] = "text",
) -> None:
    """Print a quantity's value, or a table of values, with every digit correct.

    \b
    Examples:
      truncsym eval ou-random-drift switch-probability --switches 2 \\
          --set alpha=1 --set beta=1+1e-9 --set t=1 --digits 50
      truncsym eval telegraph moment --order 2 --set v=1 --set alpha=1 \\
          --set x0=0 --over t=0:10:101 --format csv
      truncsym eval half-line optimal-rate --max-resets 21 \\
          --set D=1 --set x0=1 --set x_r=1
    """
    choice(format_, ("text", "json", "csv"), "--format")
    if question.quantity.replace("_", "-") == "optimal-rate":
        if over is not None or question.limits:
            raise InputError("optimal-rate takes neither --over nor --limit.")
        rows = [_optimum(question, digits)]
    elif over is not None:
        rows = _table(question, over, digits)
    else:
        rows = [{"value": _shown(question.formula().evaluate(digits=digits), digits)}]
    if format_ == "json":
        print(json.dumps(rows if over else rows[0], indent=2))
    elif format_ == "csv":
        lines = [list(rows[0]), *([cell or "nan" for cell in row.values()] for row in rows)]
        print("\n".join(map(",".join, lines)))
    elif list(rows[0]) == ["value"]:
        print(rows[0]["value"])
    elif any(rows[0].values()):
        print(_aligned(rows))
    else:
        print("none: the mean time has no local minimum in r")


def _shown(value: object, digits: int) -> str:
    import mpmath

    return mpmath.nstr(value, digits).replace("+inf", "inf")


def _optimum(question: Question, digits: int) -> Row:
    from truncsym.models.files import load
    from truncsym.models.quantities import bound

    search = bound(load(question.model), question.quantity, question.arguments, as_flag)
    mean, changes = replace(question, quantity="mean-time").derived()
    if changes.limits:
        raise InputError("--set: optimal-rate takes no infinite value.")
    found = search(values=changes.of(mean), digits=digits)
    return {key: found and _shown(getattr(found, key), digits) for key in ("rate", "mean_time")}


def _table(question: Question, over: str, digits: int) -> list[Row]:
    from truncsym.cli.ranges import read_range
    from truncsym.formula.recipe import Plain

    span = read_range(over, question)
    function = question.formula().lambdify([span.name], digits=digits)
    rows: list[Row] = []
    notes = []
    for point in tracked(span.grid(_TABLE_POINTS), "Evaluating"):
        place = _shown(Plain(point).value(max(digits, 15)), max(digits, 15))
        try:
            with located(f"at {span.name} = {place}"):
                value = _shown(function(point), digits)
        except UndefinedError as error:
            value = None
            notes.append(error)
        rows.append({span.name: place, "value" if span.name != "value" else "result": value})
    if len(notes) == len(rows):
        raise notes[0]
    if notes:
        print(f"truncsym: {len(notes)} row(s) have no value; {notes[0]}", file=sys.stderr)
    return rows


def _aligned(rows: Sequence[Row]) -> str:
    lines = [list(rows[0]), *([cell or "undefined" for cell in row.values()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


@asks_question
def simulate(
    question: Question,
    paths: Annotated[str, typer.Option("--paths", metavar="N", help="Sample paths.")] = "100000",
    step: Annotated[
        str | None, typer.Option("--step", metavar="DT", help="The time step, if one is needed.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option("--seed", metavar="N", help="Makes the run repeatable.")
    ] = None,
    format_: Annotated[
        str, typer.Option("--format", metavar="FORMAT", help="text, json.")
    ] = "text",
) -> None:
    """Estimate a quantity by Monte Carlo, and compare it with the exact value.

    \b
    Example:
      truncsym simulate half-line mean-time --max-resets 3 --set D=1 \\
          --set r=2 --set x0=1 --set x_r=1 --paths 100000 --seed 1
    """
    from truncsym.expressions.values import to_expression
    from truncsym.simulation.simulate import simulate as estimate_of

    choice(format_, ("text", "json"), "--format")
    formula = question.formula()
    with located("--paths"):
        count = to_expression(paths, {})
    estimate = estimate_of(formula, {}, paths=count, seed=seed, step=step)
    exact = formula.evaluate(digits=10)
    gap, error = estimate.value - float(exact), estimate.standard_error
    distance = gap / error if error else None
    if format_ == "json":
        record = {"value": estimate.value, "standard_error": error, "exact": _shown(exact, 10)}
        more = {"distance": distance, "paths": estimate.paths, "step": estimate.step}
        print(json.dumps(record | more, indent=2))
        return
    used = "none, so no bias" if estimate.step is None else f"{estimate.step:.3g}"
    print(f"simulated  {estimate.value:.6g} +- {error:.2g} ({estimate.paths} paths)")
    print(f"exact      {_shown(exact, 10)}")
    if distance is not None:
        print(f"distance   {distance:+.2f} standard errors")
    print(f"time step  {used}")
