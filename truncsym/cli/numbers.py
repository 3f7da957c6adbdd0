"""The commands that print numbers."""

import json
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

from truncsym.base.errors import InputError, UndefinedError, located
from truncsym.base.progress import tracked
from truncsym.cli.options import Request, as_flag, format_option, option, takes_request

Row = dict[str, str | None]
"""Numbers as text, so that no digit is lost. None is a value that does not exist."""

_TABLE_POINTS = 11


@takes_request
def evaluate(
    request: Request,
    digits: Annotated[int, option("--digits", "N", "Correct digits.")] = 15,
    over: Annotated[
        str | None, option("--over", "RANGE", "A table over a range, such as t=0:10:101.")
    ] = None,
    format_: Annotated[str, format_option("text", "json", "csv")] = "text",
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
    if request.quantity.replace("_", "-") == "optimal-rate":
        if request.limits or request.derivatives or request.series:
            raise InputError("optimal-rate takes no --limit, --derivative or --series.")
        if "=" in (over or ""):
            raise InputError("optimal-rate takes no range. Name what to vary, as in --over tau.")
        rows = [_optimum(request, over or "r", digits)]
    elif over is not None:
        rows = _table(request, over, digits)
    else:
        rows = [{"value": _shown(request.formula().evaluate(digits=digits), digits)}]
    if format_ == "json":
        print(json.dumps(rows if len(rows) > 1 else rows[0], indent=2))
    elif format_ == "csv":
        print("\n".join(map(",".join, _cells(rows, "nan"))))
    elif list(rows[0]) == ["value"]:
        print(rows[0]["value"])
    elif any(rows[0].values()):
        print(_aligned(rows))
    else:
        print(f"none: the mean time has no local minimum in {over or 'r'}")


def _shown(value: object, digits: int) -> str:
    import mpmath

    return mpmath.nstr(value, digits).replace("+inf", "inf")


def _optimum(request: Request, over: str, digits: int) -> Row:
    from truncsym.models.files import load
    from truncsym.models.quantities import method_of

    search = method_of(load(request.model), request.quantity, request.arguments, as_flag)
    mean, changes = replace(request, quantity="mean-time").derived()
    if changes.limits:
        raise InputError("--set: optimal-rate takes no infinite value.")
    found = search(values=changes.of(mean), over=over, digits=digits)
    return {key: found and _shown(getattr(found, key), digits) for key in ("rate", "mean_time")}


def _table(request: Request, over: str, digits: int) -> list[Row]:
    from truncsym.cli.ranges import read_range
    from truncsym.formula.recipe import Plain

    span = read_range(over, request)
    function = request.formula().lambdify([span.name], digits=digits)
    rows: list[Row] = []
    notes = []
    gaps = (span.points or _TABLE_POINTS) - 1
    for i in tracked(range(gaps + 1), "Evaluating"):
        point = span.low + (span.high - span.low) * i / gaps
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


def _cells(rows: Sequence[Row], missing: str) -> list[list[str]]:
    """Return the heading and the rows, with `missing` where there is no value."""
    return [list(rows[0]), *([cell or missing for cell in row.values()] for row in rows)]


def _aligned(rows: Sequence[Row]) -> str:
    lines = _cells(rows, "undefined")
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


@takes_request
def simulate(
    request: Request,
    paths: Annotated[str, option("--paths", "N", "Sample paths.")] = "100000",
    step: Annotated[str | None, option("--step", "DT", "The time step, if one is needed.")] = None,
    seed: Annotated[int | None, option("--seed", "N", "Makes the run repeatable.")] = None,
    format_: Annotated[str, format_option("text", "json")] = "text",
) -> None:
    """Estimate a quantity by Monte Carlo, and compare it with the exact value.

    \b
    Example:
      truncsym simulate half-line mean-time --max-resets 3 --set D=1 \\
          --set r=2 --set x0=1 --set x_r=1 --paths 100000 --seed 1
    """
    from truncsym.expressions.values import to_expression
    from truncsym.simulation.simulate import simulate as estimate_of

    formula = request.formula()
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
