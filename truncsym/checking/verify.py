"""Check a manuscript as it is, or every claim in a claims file."""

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
from truncsym.checking.referee.draft import refuse_existing, write_draft
from truncsym.checking.referee.review import Review
from truncsym.checking.reports.findings import Finding, Part
from truncsym.checking.reports.report import Report
from truncsym.checking.verdicts.verdict import Verdict
from truncsym.manuscripts.passages import passages_of
from truncsym.manuscripts.source import load_source
from truncsym.manuscripts.tex.tokens import UnclearNotationError
from truncsym.models.files import load, model_path

_Result = TypeVar("_Result")


@public
def verify(
    path: str | os.PathLike[str],
    *,
    draft: str | os.PathLike[str] | None = None,
    root: str | os.PathLike[str] | None = None,
) -> Report:
    r'''Check a `.tex` manuscript's own algebra, or a claims file, and return the `Report`.

    For a manuscript, `draft` names a new claims file to write, and `root` the folder whose files
    it may include, by default its own. Paths in a claims file are relative to it, and a fault in
    it is an `InputError`.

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
    for given in (path, *(option for option in (draft, root) if option is not None)):
        if not isinstance(given, str | os.PathLike):
            kind = "a claims file or a manuscript" if given is path else "a file or a folder"
            raise InputError(f"expected the path of {kind}, not {brief(repr(given))}.")
    path = Path(path)
    if path.suffix.lower() in (".tex", ".ltx", ".latex"):
        return _refereed(path, None if draft is None else Path(draft), Path(root or path.parent))
    if draft is not None or root is not None:
        raise InputError(f"{path}: a draft and a root go with a .tex file, not a claims file.")
    return _verified(path)


def _refereed(path: Path, draft: Path | None, root: Path) -> Report:
    if not root.is_dir() and root != path.parent:
        raise InputError(f"{root}: the root is no folder.")
    if draft is not None:
        refuse_existing(draft)
    source = load_source(path, root)
    findings = tuple(Review(path, passages_of(source)).findings())
    if draft is not None:
        write_draft(draft, source, findings)
    return Report(findings, source.notes)


def _verified(path: Path) -> Report:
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
    """Return the result of `work`. Unclear notation leaves this one claim undecided.

    So does any fault in a claim that has no truth yet and is expected to be undecided.
    """
    with located(place_of(claim.name)):
        try:
            return work()
        except InputError as error:
            awaits_truth = claim.truth is None and claim.expect == "undecided"
            if not (awaits_truth or isinstance(error, UnclearNotationError)):
                raise
            part = Part("", "", Verdict("undecided", str(error)))
            return Finding(claim.name, claim.expect, (part,))
