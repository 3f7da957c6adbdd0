"""Check every claim in a claims file."""

import os
from functools import cache
from pathlib import Path

from truncsym.base.boundary import public
from truncsym.base.errors import InputError, brief, located
from truncsym.base.files import read_toml
from truncsym.base.progress import tracked
from truncsym.checking.claims.equations import Equation
from truncsym.checking.claims.file import claims_of, place_of
from truncsym.checking.claims.notation import Notation
from truncsym.checking.reports.report import Report
from truncsym.manuscripts.source import load_source
from truncsym.models.files import load, model_path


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
        equations = []
        for claim in claims:
            with located(place_of(claim.name)):
                model = None if claim.model is None else loaded(claim.model)
                equations.append(Equation(claim, Notation(claim, model, source)))
        findings = []
        for equation in tracked(equations, "Checking claims"):
            with located(place_of(equation.claim.name)):
                findings.append(equation.judged())
    return Report(tuple(findings))
