"""Go through the displays of a manuscript, and give a finding for each."""

import os
import re
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice, product, takewhile
from pathlib import Path

import sympy

from truncsym.base import limits
from truncsym.base.boundary import contained
from truncsym.base.deadline import within
from truncsym.base.errors import TruncsymError, brief
from truncsym.base.progress import tracked
from truncsym.checking.referee.context import Context, Record, is_one_name
from truncsym.checking.referee.rulings import Ruling, Setting, ruling_on
from truncsym.checking.referee.steps import Step
from truncsym.checking.reports.findings import Finding, Part, Shown
from truncsym.checking.verdicts.verdict import BEST_FIRST, Verdict
from truncsym.formula.scope import Condition
from truncsym.manuscripts.abbreviations import is_head
from truncsym.manuscripts.chains import Link, RelationChain
from truncsym.manuscripts.grammar.readings import Reading
from truncsym.manuscripts.passages import Passage
from truncsym.manuscripts.printed.items import EQUALITIES, INEQUALITIES
from truncsym.manuscripts.tex.tokens import Place
from truncsym.manuscripts.written import evaluated, name_in

_MOST_READINGS = 8
# While a manuscript is behind this schedule, its steps get less time.
_SPARE_SECONDS = 20
_SECONDS_PER_DISPLAY = 0.15
_HURRIED_SHARE = 1 / 8
_SIGNS = ("upper signs", "lower signs")
_COMPUTES = re.compile(r"\\(?:i+nt|sum|prod|lim|frac|partial)|[-+]")
_ORDER_TERM = re.compile(r"(?:^|[-+ ])(?:\\mathcal\{O\}|[Oo]) ?(?:\\left)?\(")


class Review:
    """Checks the passages of one manuscript, whose main file is `main`."""

    def __init__(self, main: Path, passages: Sequence[Passage]) -> None:
        self.main = main
        self.passages = passages
        self.record = Record(passages)
        self._started = time.process_time()

    def findings(self) -> Iterator[Finding]:
        """Yield a finding for each display, or for each label of a display that has several."""
        for position in tracked(range(len(self.passages) - 1), "Checking displays"):
            yield from self.findings_at(position)

    def findings_at(self, position: int) -> Iterator[Finding]:
        """Yield the findings for one display."""
        display, piece = self.passages[position].display, self.passages[position].piece
        assert display is not None
        groups: dict[tuple[str, ...], list[Part]] = {}
        rows = piece.content.labels
        for chain in piece.chains:
            own = tuple(label for label, row in rows.items() if row in chain.rows)
            shared = tuple(label for label, row in rows.items() if row is None or len(rows) == 1)
            first, *others = self.parts_of(position, chain)
            parts = [replace(first, result=_result(chain)), *others]
            groups.setdefault(own or shared, []).extend(parts)
        if not groups:
            part = Part(self._where(display.place), "", None, "it holds no formula.", "skipped")
            unread = replace(part, remark=self._reason(piece.error), kind="unread")
            groups[display.labels] = [unread if piece.error else part]
        unused = tuple(label for label in display.labels if not any(label in g for g in groups))
        for index, (labels, parts) in enumerate(groups.items()):
            labels += () if index else unused
            name = labels[0] if labels else self._where(display.place)
            file = self._file(display.place)
            yield Finding(name, None, tuple(parts), file, display.place.line, labels)

    def _file(self, place: Place) -> str:
        return Path(os.path.relpath(place.file, self.main.parent)).as_posix()

    def _where(self, place: Place) -> str:
        """Return a place as a claims file gives it: "line 40", or "line theory.tex:40"."""
        file = "" if Path(place.file) == self.main else f"{self._file(place)}:"
        return f"line {file}{place.line}"

    def _reason(self, error: TruncsymError | None) -> str:
        """Return an error without its place, and without the advice that is meant for authors."""
        cause = re.sub(r"(?s)^.*line \d+, column \d+: ", "", str(error))
        return re.split(r"(?<=\.) (?=[A-Z])", cause)[0]

    def parts_of(self, position: int, chain: RelationChain) -> Iterator[Part]:
        """Yield a part for each relation. An unread member is bridged by those on both sides."""
        links = chain.links
        if len(links) == 1:
            yield Part(
                self._where(links[0].place), links[0].latex, None, "it is no equation.", "skipped"
            )
        left = links[0] if links[0].latex else self._continued(position, chain)
        context = self.record.context(position, chain)
        for link in links[1:]:
            printed = f"{left.latex} {link.relation} {link.latex}".strip()
            part = Part(self._where(link.place), printed, None, kind="skipped")
            if reason := _why_skipped(left, link, context, is_first=left is links[0]):
                yield replace(part, remark=reason)
            elif left.error or link.error:
                yield replace(part, remark=self._reason(link.error or left.error), kind="unread")
            else:
                part = self._checked(part, left, link, _setting(chain, left, link, context))
                if part.status == "refuted":
                    self.record.refuted.append(chain)
                yield part
            if link.readings or link.relation not in EQUALITIES or not left.readings or reason:
                left = link

    def _continued(self, position: int, chain: RelationChain) -> Link:
        """Return the member that a display which begins with "=" goes on from."""
        before = self.passages[position - 1].piece.chains if position else ()
        is_first = chain is self.passages[position].piece.chains[0]
        links = [link for link in before[-1].links if link.latex] if before and is_first else []
        return links[-1] if links else chain.links[0]

    def _checked(self, part: Part, left: Link, right: Link, setting: Setting) -> Part:
        allowed = _SPARE_SECONDS + _SECONDS_PER_DISPLAY * setting.context.position
        is_late = time.process_time() - self._started > allowed
        seconds = limits.STEP_SECONDS * (_HURRIED_SHARE if is_late else 1)
        try:
            with contained():
                ruling = within(seconds, partial(_worst_ruling, left, right, setting))
                shown = self._shown(ruling)
        except TruncsymError as error:
            return replace(part, verdict=Verdict("undecided", str(error)), kind="")
        is_solved = any(setting.context.follows(used, right) for used in ruling.step.used)
        if is_solved and any(link.readings[0].expr.is_number for link in (left, right)):
            return replace(part, remark="it is an equation that the text goes on to solve.")
        if setting.is_restated:
            is_news = ruling.step.used and ruling.step.exprs[0] != ruling.step.exprs[1]
            if ruling.verdict.status == "undecided" or not is_news:
                return replace(part, remark="it defines a name that was defined before.")
        return replace(part, verdict=ruling.verdict, kind="", shown=shown)

    def _shown(self, ruling: Ruling) -> Shown:
        step = ruling.step
        used = [
            (s.left, _as_read(s.right), self._where(s.place))
            for s in step.used
            if s.right is not None
        ]
        left, right = map(_as_read, step.written)
        stated = tuple(_in_words(c) for c in step.conditions if c in step.stated)
        assumed = tuple(_in_words(c) for c in step.conditions if c not in step.stated)
        return Shown(left, right, step.reading, tuple(used), stated, assumed, ruling.claim)


def _result(chain: RelationChain) -> str:
    """Return the LaTeX of the last form that an equation gives to a name, or else ""."""
    name, *others = chain.links
    forms = [
        link for link in takewhile(lambda x: x.relation in EQUALITIES, others) if link.readings
    ]
    return f"{name.latex} = {forms[-1].latex}" if forms and name.is_a_name else ""


def _as_read(written: sympy.Basic) -> sympy.Expr:
    """Return a tree as an ordinary expression, but with its derivatives left standing."""
    if not written.has(sympy.Derivative):
        return evaluated(written)
    return written.func(*map(_as_read, written.args))


def _in_words(condition: Condition) -> str:
    if condition.kind == "integer":
        return f"{condition.expr} whole"
    return f"{brief(condition.expr)} {'>' if condition.kind == 'positive' else '>='} 0"


def _is_head(link: Link) -> bool:
    """Tell whether a member is what a definition has on its left: q, f(x) or sigma^2."""
    expr = link.readings[0].expr if link.is_a_name else None
    return expr is not None and is_one_name(expr) and is_head(expr.as_base_exp()[0])


def _why_skipped(left: Link, right: Link, context: Context, *, is_first: bool) -> str:
    """Return why a relation claims no identity, or else ""."""
    if right.relation in INEQUALITIES or right.relation in (r"\in", r"\ll", r"\gg", ","):
        return "it is an inequality or a condition."
    is_truncated = any(_ORDER_TERM.search(link.latex) for link in (left, right))
    if right.relation not in EQUALITIES or right.limit or is_truncated:
        return "it is an approximation or a limit."
    if "!" in right.note:
        return "it is an equation to solve."
    if not (left.latex and right.latex):
        return "it goes on in another display."
    definitions = context.definitions()
    for link in (left, right):
        if link.is_a_name and is_one_name(expr := link.readings[0].expr):
            known = definitions.get(name_in(expr.as_base_exp()[0]))
            is_new = known is None or known.right is None or known.is_a_value
            if is_new or (_is_head(link) and right.relation != "="):
                return f"it defines {brief(expr)}, or gives its value."
    if is_first and left.error and right.readings and not _COMPUTES.search(left.latex):
        return f"it gives the value of {brief(left.latex)}."
    return ""


def _setting(chain: RelationChain, left: Link, link: Link, context: Context) -> Setting:
    reservation = "" if link.relation == "=" else "it may be a definition."
    if link.begins_row and link is not chain.links[-1]:
        reservation = "the new row may begin another equation."
    for bar in (bar for r in link.readings for bar in r.written.atoms(sympy.Subs)):
        # A bar that changes nothing in its own side is a note on the whole step.
        if not (bar.expr.has(*bar.variables) or bar.expr.has(sympy.Derivative)):
            reservation = f"it fails in general, but is stated for one value of {bar.variables[0]}."
    for note in chain.conditions:
        if (
            not all(
                member.readings and member.relation in ("", *INEQUALITIES) for member in note.links
            )
            or not note.links[1:]
        ):
            condition = " ".join(f"{member.relation} {member.latex}" for member in note.links)
            reservation = f"it fails in general, but is stated for {brief(condition.strip())}."
    is_restated = _is_head(left) or _is_head(link)
    return Setting(context, len(chain.links) > 2, reservation, bool(link.note), is_restated)


def _worst_ruling(left: Link, right: Link, setting: Setting) -> Ruling:
    """Rule on a step. One with a sign like ± must hold with the upper and with the lower signs."""
    cases: dict[int, list[Step]] = {}
    for pair in product(left.readings, right.readings):
        if (taken := _choices(pair)) is not None:
            words = "; ".join(options[index] for options, index in taken.items())
            step = Step((pair[0].written, pair[1].written), (*setting.context.conditions,), words)
            cases.setdefault(taken.get(_SIGNS, 0), []).append(step)
    if not cases:
        raise TruncsymError("a derivative or a name in it cannot be read in one way.")
    rulings = [ruling_on(list(islice(steps, _MOST_READINGS)), setting) for steps in cases.values()]
    ruling = max(rulings, key=lambda ruling: BEST_FIRST.index(ruling.verdict.status))
    if ruling.verdict.status == "refuted" and max(map(len, cases.values())) > _MOST_READINGS:
        return replace(ruling, verdict=Verdict("undecided", "it has too many readings."))
    return ruling


def _choices(pair: Sequence[Reading]) -> dict[tuple[str, ...], int] | None:
    """Return how two readings settle their ambiguities, or None if they do so differently."""
    first, second = ({tuple(c.options): c.taken for c in reading.choices} for reading in pair)
    # Nobody means f times 0 by f(0), nor a product by dy/dx.
    products = (term for reading in pair for term in reading.written.atoms(sympy.Mul))
    is_factor = any(o[index].endswith("is a factor") for o, index in (first | second).items())
    if is_factor and any(0 in term.args for term in products):
        return None
    if any(options[index] == "d is a factor" for options, index in (first | second).items()):
        return None
    return first | second if all(second.get(k, v) == v for k, v in first.items()) else None
