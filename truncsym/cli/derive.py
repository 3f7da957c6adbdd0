"""The commands that print a model or a formula."""

import json
import textwrap
from typing import TYPE_CHECKING, Annotated

import typer

from truncsym.base.errors import InputError, UnsupportedError
from truncsym.cli.options import Request, format_option, option, takes_request

if TYPE_CHECKING:
    from truncsym.formula.formula import Formula

_COLUMNS = 80
_LANGUAGES = ("python", "c", "julia", "mathematica")


def models(
    name: Annotated[str | None, typer.Argument(help="A catalogue name, or a model file.")] = None,
) -> None:
    """List the catalogue, or show one model as a file that you can copy and change.

    \b
    Examples:
      truncsym models
      truncsym models ou-random-drift > mine.toml
    """
    from truncsym.base.files import read_text
    from truncsym.models.files import catalogue, load, model_path

    if name is None:
        entries = catalogue()
        indent = max(map(len, entries)) + 2
        for entry, description in entries.items():
            print(_wrapped(description, entry.ljust(indent), " " * indent))
        return
    from truncsym.models.quantities import quantities

    model = load(name)
    print(read_text(model_path(name)).rstrip() + "\n")
    print(_wrapped(", ".join(map(str, model.parameters)), "# Parameters: ", "#   "))
    print(_wrapped(", ".join(quantities(model)).replace("_", "-"), "# Quantities: ", "#   "))


def _wrapped(text: str, first: str = "", rest: str = "") -> str:
    return textwrap.fill(
        text, _COLUMNS, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
    )


@takes_request
def derive(
    request: Request,
    steps: Annotated[bool, typer.Option("--steps", help="Show the whole derivation.")] = False,
    format_: Annotated[str, format_option("text", "latex", "json", *_LANGUAGES)] = "text",
    width: Annotated[
        str | None, option("--width", "WIDTH", "Fit LaTeX to a column or page.")
    ] = None,
    name: Annotated[str, option("--name", "NAME", "The name of exported code.")] = "formula",
) -> None:
    """Print a quantity's closed form as text, LaTeX, JSON or code.

    \b
    Examples:
      truncsym derive ou-random-drift moment --order 1 --max-switches 2 \\
          --start 0 --end 0 --set beta=alpha --format latex
      truncsym derive run-and-tumble moment --order 2 --limit t=oo
      truncsym derive telegraph moment --order 2 --derivative v --series t=0:3
      truncsym derive half-line mean-time --max-resets mu --set x_r=x0
    """
    if width is not None and format_ != "latex":
        raise InputError("--width goes with --format latex.")
    if steps and format_ in _LANGUAGES:
        raise InputError("--steps goes with the formats text, latex and json.")
    formula = request.formula()
    if format_ in _LANGUAGES:
        print(formula.code(format_, name=name).rstrip())
    elif format_ == "latex":
        print((formula.steps if steps else formula).latex(width=width))
    elif format_ == "json":
        print(json.dumps(_record(request, formula, steps), indent=2))
    else:
        print(_text(formula, steps))


def _cases(formula: "Formula") -> list[str]:
    try:
        return [f"{case.lhs} = {case.rhs}" for case in formula.singular_cases]
    except UnsupportedError:
        return []  # The steps of a result with no closed form exclude nothing.


def _text(formula: "Formula", steps: bool) -> str:
    body = str(formula.steps if steps else formula)
    if not (cases := _cases(formula)):
        return body
    lines = "\n".join(_wrapped(case, "  ", "      ") for case in cases)
    return f"{body}\n\nThis form excludes these singular cases; --set derives any of them:\n{lines}"


def _record(request: Request, formula: "Formula", steps: bool) -> dict[str, object]:
    from truncsym.typesetting.text import text_of

    def line(expr: object) -> str:
        return " ".join(text_of(expr).split())

    record: dict[str, object] = {
        "model": request.model,
        "quantity": request.quantity,
        "arguments": request.arguments,
        "parameters": [str(symbol) for symbol in formula.parameters],
        "expr": line(formula.expr),
        "latex": formula.latex(),
        "singular_cases": _cases(formula),
    }
    if steps:
        record["steps"] = [
            {"text": step.text, "label": step.label, "expr": line(step.expr)}
            for step in formula.steps
        ]
    return record
