"""Write a claims file for a manuscript, to which the user attaches models."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import sympy
from sympy.core.function import AppliedUndef

from truncsym.base import limits
from truncsym.base.errors import InputError, TruncsymError, brief
from truncsym.checking.reports.findings import Finding, Part
from truncsym.expressions.names import in_order
from truncsym.expressions.plain import called_names, read_expression
from truncsym.manuscripts.source import Manuscript
from truncsym.typesetting.text import text_of

_HEAD = """# Claims drafted from {name}. Run them with: truncsym verify <this file>
# To compare a result with a model, name the model here, then give the claim a
# quantity and remove its expect.
format = 1
# model = "half-line"
"""
_WIDTH = 100_000


def refuse_existing(path: Path) -> None:
    """Raise if a draft would take the place of a file or a link."""
    if os.path.lexists(path):
        raise InputError(f"{path}: this file exists, and a draft never overwrites. Name another.")


def write_draft(path: Path, source: Manuscript, findings: Sequence[Finding]) -> None:
    """Write a claim for each step that was decided, and one with no truth for each result."""
    head = _HEAD.format(name=brief(source.path.name))
    labels: list[str] = []
    # A claims file takes no source with a fault, or on another drive. Formulas are then copied.
    with suppress(ValueError):
        relative = Path(os.path.relpath(source.path.resolve(), path.resolve().parent))
        if not source.notes:
            head += f"source = {_quoted(relative.as_posix())}\n"
            labels = [label for display in source.displays for label in display.labels]
    claims = [claim for finding in findings for claim in _claims(finding, labels)]
    if not claims:
        raise InputError(f"{source.path}: no formula can be read, so there is nothing to draft.")
    text = "\n".join([head, *claims[: limits.CLAIMS]])
    try:
        with path.open("x", encoding="utf-8") as file:
            try:
                file.write(text)
                file.flush()
            except OSError:
                path.unlink()
                raise
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None


def _claims(finding: Finding, labels: Sequence[str]) -> Iterator[str]:
    steps = [keys for part in finding.parts if (keys := _step(part))]
    tables = [{"name": f"{finding.name}, step {n}", **keys} for n, keys in enumerate(steps, 1)]
    if result := finding.parts[0].result:
        has_label = labels.count(finding.name) == 1
        address = {"label": finding.name} if has_label else {"latex": result}
        tables.append({"name": finding.name, **address, "# quantity": "", "expect": "undecided"})
    for table in tables:
        yield "[[claim]]\n" + "".join(f"{key} = {_quoted(value)}\n" for key, value in table.items())


def _step(part: Part) -> dict[str, object]:
    """Return the keys of a decided step, with its definitions put in, if plain text can hold it."""
    shown = part.shown
    if shown is None or part.status == "undecided":
        return {}
    sides = sympy.Tuple(shown.left, shown.right)
    try:
        truth, text = (" ".join(text_of(side, _WIDTH).split()) for side in sides)
        for side in (truth, text):
            read_expression(side, {}, called_names(truth) | called_names(text))
    except TruncsymError:
        return {}
    conditions = (*shown.stated, *shown.assumed)
    names = [symbol.name for symbol in in_order(sides.free_symbols)]
    positive = [name for name in names if {f"{name} > 0", f"{name} >= 0"} & {*conditions}]
    arities = sorted({(call.name, len(call.args)) for call in sides.atoms(AppliedUndef)})
    functions = [f"{name}({', '.join(f'z{i}' for i in range(n))})" for name, n in arities]
    symbols = [name for name in names if name not in positive] + functions
    # A claims file cannot say that p < 1 or that n is whole, so it might refute a true step.
    if len(positive) < len(conditions) and part.status != "refuted":
        return {}
    return {"truth": truth, "text": text, "symbols": symbols, "positive": positive}


def _quoted(value: object) -> str:
    """Return a value in TOML, with LaTeX in single quotes where it can be."""
    if isinstance(value, str) and "\\" in value and "'" not in value and value.isprintable():
        return f"'{value}'"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", " ")
