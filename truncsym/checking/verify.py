"""Check every claim in a claims file."""

import os
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import TypeVar

from truncsym.base.boundary import public
from truncsym.base.errors import InputError, brief, located
from truncsym.base.files import read_toml
from truncsym.base.progress import tracked
from truncsym.checking.claims.equations import Equation
from truncsym.checking.claims.file import Claim, claims_of, place_of
from truncsym.checking.claims.notation import Notation
from truncsym.checking.reports.findings import Finding, Part
from truncsym.checking.reports.report import Report
from truncsym.checking.verdicts.verdict import Verdict
from truncsym.manuscripts.source import load_source
from truncsym.manuscripts.tex.tokens import UnclearNotationError
from truncsym.models.files import load, model_path

_Result = TypeVar("_Result")


@public
def verify(path: str | os.PathLike[str]) -> Report:
    r'''Check each claim in a claims file, and return the `Report`.

    Paths in the file are relative to it. A fault in the file itself is an `InputError`.

    >>> import pathlib, tempfile, truncsym as ts
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "claims.toml")
    >>> _ = path.write_text(r"""
    ... model = "half-line"
    ... [[claim]]
    ... name = "mean time"
    ... latex = 'T = \frac{1}{r}\left(e^{\sqrt{r/D}\,x_r} - 1\right)'
    ... quantity = "mean_time"
    ... set = { x0 = "x_r" }
    ... """)
    >>> ts.verify(path)["mean time"].status
    'proved'
    >>> folder.cleanup()
    '''
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a claims file, not {brief(repr(path))}.")
    path = Path(path)
    file = read_toml(path)
    with located(str(path)):
        source_name, claims = claims_of(file)
        with located("source"):
            source = None if source_name is None else load_source(path.parent / source_name)
        loaded = cache(lambda name: load(model_path(name, path.parent)))

        def read(claim: Claim) -> Equation:
            model = None if claim.model is None else loaded(claim.model)
            return Equation(claim, Notation(claim, model, source))

        # Every claim is read before any is judged, so that a fault in the file shows at once.
        equations = [_attempt(claim, partial(read, claim)) for claim in claims]
        findings = [
            _attempt(item.claim, item.judged) if isinstance(item, Equation) else item
            for item in tracked(equations, "Checking claims")
        ]
    return Report(tuple(findings))


def _attempt(claim: Claim, work: Callable[[], _Result]) -> _Result | Finding:
    """Return the result of `work`. Unclear notation leaves this one claim undecided."""
    with located(place_of(claim.name)):
        try:
            return work()
        except UnclearNotationError as error:
            part = Part("", "", Verdict("undecided", str(error)))
            return Finding(claim.name, claim.expect, (part,))
