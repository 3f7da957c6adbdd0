"""What is found about one claim, part by part."""

from dataclasses import dataclass

import sympy

from truncsym.checking.verdicts.verdict import BEST_FIRST, Verdict, Witness


@dataclass(frozen=True)
class Shown:
    """A step of a manuscript as it was read, left = right, with its definitions put in.

    Each of the `definitions` is two sides and a place. The conditions are `stated` in the
    manuscript or `assumed` by custom. A witness calls the side of number `claim` the claim.
    """

    left: sympy.Expr
    right: sympy.Expr
    reading: str
    definitions: tuple[tuple[sympy.Expr, sympy.Expr, str], ...]
    stated: tuple[str, ...]
    assumed: tuple[str, ...]
    claim: int


@dataclass(frozen=True)
class Part:
    """One member of an equation a = b = c, as `printed`.

    With a `verdict`, the `remark` names the reading that it is about, if there are several.
    With none, the remark says why the part was not checked. In a manuscript a part is one step
    a = b, and the `kind` of one with no verdict is "skipped" or "unread".
    """

    title: str
    printed: str
    verdict: Verdict | None
    remark: str = ""
    kind: str = ""
    shown: Shown | None = None
    # The LaTeX of name = last form, if this step begins an equation for a name.
    result: str = ""

    @property
    def is_step(self) -> bool:
        """Whether this is a step of a manuscript, whose title is its place."""
        return self.title.startswith("line ")

    @property
    def status(self) -> str:
        return self.kind if self.verdict is None else self.verdict.status


@dataclass(frozen=True)
class Finding:
    """The outcome for one claim. It has the members of the worst `Verdict` on its `parts`.

    A finding about a manuscript's display has a `file`, a `line` and all its `labels`.
    """

    name: str
    expect: str | None
    parts: tuple[Part, ...]
    file: str = ""
    line: int = 0
    labels: tuple[str, ...] = ()

    @property
    def verdict(self) -> Verdict:
        """The worst verdict on any part that was checked."""
        verdicts = [part.verdict for part in self.parts if part.verdict is not None]
        if verdicts:
            # A display is not proved while one of its steps is unread.
            verdicts += [Verdict("undecided", p.remark) for p in self.parts if p.kind == "unread"]
        unchecked = Verdict("undecided", " ".join(part.remark for part in self.parts))
        return max(verdicts, key=lambda v: BEST_FIRST.index(v.status), default=unchecked)

    @property
    def status(self) -> str:
        """The verdict's status, or "unread" or "skipped" for a display with no step checked."""
        kinds = {part.kind for part in self.parts}
        if kinds and "" not in kinds:
            return "unread" if "unread" in kinds else "skipped"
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
        """Whether the status is the one expected. By default that is "proved" or "agrees".

        Of a manuscript's display, all that is expected is that it is not refuted.
        """
        if self.file:
            return self.status != "refuted"
        if self.expect in (None, "agrees"):
            return self.status in ("proved", "agrees")
        return self.status == self.expect
