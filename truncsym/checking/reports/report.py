"""The Report: what `verify` returns."""

from collections.abc import Iterator
from dataclasses import dataclass

from truncsym.base.boundary import public
from truncsym.base.errors import InputError, quoted, suggestion
from truncsym.checking.reports.findings import Finding
from truncsym.checking.reports.formats import as_json, as_latex, as_markdown, as_text


@public
@dataclass(frozen=True, repr=False)
class Report:
    r'''The findings of `verify`, in the file's order. It is typeset in Jupyter.

    A position or a claim's name gives one finding, with `name`, `status`, `witness`, `repair`,
    `hint`, `ok` and `parts`. A manuscript's report has `notes` on the files that were not read.

    >>> import pathlib, tempfile, truncsym as ts
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "claims.toml")
    ...     _ = path.write_text(r"""[[claim]]
    ...         latex = '\sinh 2x = 2\sinh x\cosh x'""")
    ...     report = ts.verify(path)
    >>> report.ok, [finding.status for finding in report]
    (True, ['proved'])
    >>> print(report.text())
    claim  verdict
    1      proved
    <BLANKLINE>
    1 claim: 1 proved.
    '''

    findings: tuple[Finding, ...]
    # None for a claims file.
    notes: tuple[str, ...] | None = None

    @property
    def ok(self) -> bool:
        """Whether every claim has the status that was expected of it."""
        return all(finding.ok for finding in self.findings)

    def __iter__(self) -> Iterator[Finding]:
        return iter(self.findings)

    def __len__(self) -> int:
        return len(self.findings)

    def __bool__(self) -> bool:
        return self.ok

    def __getitem__(self, key: int | str) -> Finding:
        if not isinstance(key, str):
            return self.findings[key]
        found = [finding for finding in self.findings if key in (finding.name, *finding.labels)]
        if len(found) > 1:
            raise InputError(f"{len(found)} claims are named {quoted(key)}. Give a position.")
        if not found:
            advice = suggestion(key, [finding.name for finding in self.findings])
            raise InputError(f"no claim is named {quoted(key)}. {advice}")
        return found[0]

    def text(self) -> str:
        """Return the table in 80 columns.

        >>> Report(()).text().splitlines()[0]
        'claim  verdict'
        """
        return as_text(self.findings, self.notes)

    def json(self) -> str:
        """Return the findings as JSON, with numbers and expressions as text.

        >>> Report(()).json().split()
        ['{', '"ok":', 'true,', '"claims":', '[]', '}']
        """
        return as_json(self.findings, self.notes)

    def markdown(self) -> str:
        """Return the table and the repaired formulas in Markdown.

        >>> Report(()).markdown().splitlines()[0]
        '| Claim | Verdict | Details |'
        """
        return as_markdown(self.findings, self.notes)

    def latex(self) -> str:
        """Return a whole LaTeX document with the table and the repaired formulas.

        >>> "longtable" in Report(()).latex()
        True
        """
        return as_latex(self.findings, self.notes)

    __repr__ = text
    _repr_markdown_ = markdown
