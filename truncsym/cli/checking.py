"""The commands that judge formulas: `check` and `verify`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from truncsym.base.errors import InputError
from truncsym.cli.options import Request, format_option, option, takes_request

_NOT_AS_EXPECTED = 1


@takes_request
def check(
    request: Request,
    latex: Annotated[str | None, option("--latex", "LATEX", "The claim, in LaTeX.")] = None,
    text: Annotated[str | None, option("--text", "TEXT", "The claim, in plain text.")] = None,
    format_: Annotated[str, format_option("text", "json")] = "text",
) -> None:
    """Prove or refute a formula for a quantity.

    \b
    Examples:
      truncsym check ou-random-drift switch-probability --switches 0 --text 'exp(-beta*t)'
      truncsym check half-line mean-time --set x0=x_r --latex '(e^{\\sqrt{r/D}x_r}-1)/r'

    The exit status is 0 if the formula is proved or agrees, and 1 if it is refuted or undecided.
    """
    if (latex is None) == (text is None):
        raise InputError("give the claim once, with --latex '...' or with --text '...'.")
    from truncsym.checking.claims.equations import Equation
    from truncsym.checking.claims.file import Claim, Printed, Quantity
    from truncsym.checking.claims.notation import Notation
    from truncsym.checking.reports.formats import finding_as_data, finding_as_text
    from truncsym.formula.formula import scope_of
    from truncsym.models.files import load

    formula, changes = request.derived()
    new = changes.scope.symbols - scope_of(formula).symbols
    claim = Claim(
        request.quantity,
        Printed("text", text or "") if latex is None else Printed("latex", latex),
        Quantity(request.quantity, request.arguments, tuple(request.derivatives)),
        request.model,
        symbols=tuple(sorted(symbol.name for symbol in new)),
        values={**changes.values, **changes.last},
        limits=changes.limits,
        series=tuple(request.series),
    )
    finding = Equation(claim, Notation(claim, load(request.model))).judged()
    is_json = format_ == "json"
    print(json.dumps(finding_as_data(finding), indent=2) if is_json else finding_as_text(finding))
    if not finding.ok:
        raise typer.Exit(_NOT_AS_EXPECTED)


def verify(
    claims: Annotated[
        Path, typer.Argument(help="A .tex manuscript, or a claims file in TOML.", readable=False)
    ],
    format_: Annotated[str, format_option("text", "json", "markdown", "latex")] = "text",
    draft: Annotated[
        Path | None, option("--draft", "FILE", "Write a new claims file for the manuscript.")
    ] = None,
    root: Annotated[
        Path | None, option("--root", "FOLDER", "The folder that the manuscript may include from.")
    ] = None,
) -> None:
    """Check a manuscript's own algebra, or every formula in a claims file.

    \b
    Examples:
      truncsym verify paper.tex
      truncsym verify paper.tex --draft claims.toml
      truncsym verify claims.toml
      truncsym verify claims.toml --format latex > report.tex

    \b
    A claims file:
      source = "paper.tex"
      model = "half-line"
      [[claim]]
      label = "eq:mean"        # or latex = '...', text = "...", line = 120
      quantity = "mean_time"
      set = { x0 = "x_r" }

    The exit status is 1 if a step of the manuscript is refuted, or a claim is not as expected.
    """
    from truncsym.checking.verify import verify as verified

    report = verified(claims, draft=draft, root=root)
    print(getattr(report, format_)())
    if not report.ok:
        raise typer.Exit(_NOT_AS_EXPECTED)
