"""What is found about one claim, part by part."""

from dataclasses import dataclass

import sympy

from truncsym.checking.verdicts.verdict import BEST_FIRST, Status, Verdict, Witness


@dataclass(frozen=True)
class Part:
    """One member of an equation a = b = c, as `printed`.

    With a `verdict`, the `remark` names the reading that it is about, if there are several.
    With none, the remark says why the part was not checked.
    """

    title: str
    printed: str
    verdict: Verdict | None
    remark: str = ""


@dataclass(frozen=True)
class Finding:
    """The outcome for one claim. It has the members of the worst `Verdict` on its `parts`."""

    name: str
    expect: str | None
    parts: tuple[Part, ...]

    @property
    def verdict(self) -> Verdict:
        """The worst verdict on any part that was checked."""
        verdicts = [part.verdict for part in self.parts if part.verdict is not None]
        unchecked = Verdict("undecided", " ".join(part.remark for part in self.parts))
        return max(verdicts, key=lambda v: BEST_FIRST.index(v.status), default=unchecked)

    @property
    def status(self) -> Status:
        return self.verdict.status

    @property
    def witness(self) -> Witness | None:
        return self.verdict.witness

    @property
    def repair(self) -> sympy.Expr | None:
        return self.verdict.repair

    @property
    def hint(self) -> str | None:
        return self.verdict.hint

    @property
    def ok(self) -> bool:
        """Whether the status is the one expected. By default that is "proved" or "agrees"."""
        if self.expect in (None, "agrees"):
            return self.status in ("proved", "agrees")
        return self.status == self.expect
