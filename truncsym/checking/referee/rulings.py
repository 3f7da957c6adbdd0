"""Decide a step: prove it, find how its context could make it true, or else refute it."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations, islice

import sympy
from flint import acb
from sympy.core.function import AppliedUndef

from truncsym.base.errors import TruncsymError
from truncsym.checking.referee.context import Context, Statement, names_in
from truncsym.checking.referee.steps import Step
from truncsym.checking.verdicts.verdict import Point, Verdict
from truncsym.expressions.balls import precision
from truncsym.manuscripts.names.customs import stem_of
from truncsym.manuscripts.tex.tokens import set_of

# The sizes of a repair: one sign, number or symbol, and one short term.
_ONE_SLIP = 1.7
_ONE_TERM = 3.5
_MOST_CONSTRAINTS = 12
_TINY = sympy.Rational(1, 1000)
_CLOSE = 0.02
_ROUNDING = 0.05
_ROUGH_BITS = 64
_MOST_ONE_SIDED = 2
_OFTEN_NEGATIVE = set_of("a b c u v w x y z theta phi")
_OPERATIONS = ("_mean", "_dot", "_ddot", "_prime", "_bar", "_star", "P_cal", "F_cal", "L_cal")
_NO_VALUE = "no proof was found, and a side cannot be evaluated."
_ESTIMATES = "no proof was found. Estimates of the sides {}."

_APPROXIMATES = re.compile(
    r"approx|neglect|ignor|\bdrop|discard|negligib|(leading|first|second|lowest|linear|to)[ -]order"
    r"|taylor|asymptot|lineari[sz]|\b(small|large|long|short|limit|regime)|\\ll\b|\\gg\b|\\to\b"
    r"|\b(domina|weak|strong|fast|slow|high|low|deep|near|far\b|close to|dilute|rare)",
    re.IGNORECASE,
)
_SPECIALISES = re.compile(
    r"\b(choos|assum|suppos|case|units?\b|equal|same|symmetric"
    r"|identical|unbiased|vanish|zero|absen|without|rescal|dimensionless|renam|relabel|absorb"
    r"|set(ting)?\b|coincid)|^\W*(at|when|if)\b",
    re.IGNORECASE,
)
_DEMANDS = re.compile(
    r"\b(solv|roots?\b|condition|requir|impos|demand|constrain|must|equat(e|ing)|satisf|obey"
    r"|determin|if\b|provided|balance|match|suppos|assum|fixed point|the equation|such that)",
    re.IGNORECASE,
)
_TWO_VALUED = re.compile(r"binary|\bspin|occupa|indicator|dichotom|telegraph|\\pm ?1|0, ?1\b", re.I)
_PROSE = re.compile(r"(?<!\\)\b(?!then|thus|hence|therefore|and|finally)[a-z]{3}", re.IGNORECASE)
_DISOWNS = re.compile(r"\b(wrong|incorrect|false|erroneous|mistak|misprint|typo|naive)", re.I)


@dataclass(frozen=True)
class Setting:
    """Where a step stands. In a chain of several steps or after a name, it `is_derived`."""

    context: Context
    is_derived: bool
    # Why the step cannot be refuted, such as a condition that is not read.
    reservation: str = ""
    # A note on its equals sign may give any reason for it.
    is_annotated: bool = False
    # One side is a name that was defined before, which the step may define anew.
    is_restated: bool = False

    def says(self, cue: re.Pattern[str]) -> bool:
        return self.is_annotated or bool(cue.search(self.context.words))


@dataclass(frozen=True)
class Ruling:
    """A verdict, the form of the step that it is about, and the side that a repair replaces."""

    verdict: Verdict
    step: Step
    claim: int = 1

    @property
    def is_copy(self) -> bool:
        """Whether the repair only copies the other side, as it does for x = 2x."""
        return self.verdict.repair == self.step.exprs[1 - self.claim]

    @property
    def is_sole_change(self) -> bool:
        """Whether the step works nothing out, so that its slip is all that it does."""
        step = self.step
        is_plain = self.is_copy and not (step.has_operators or step.used)
        return is_plain and [*map(_leaves, step.written)] == [*map(_leaves, step.exprs)]

    @property
    def simplifies(self) -> bool:
        """Whether the right side may be simpler than the exact value, as an approximation is."""
        exact, given = self.verdict.repair, self.step.exprs[1]
        return self.is_copy or self.claim == 0 or _bulk(exact) > _bulk(given)


def _leaves(expr: sympy.Expr) -> int:
    """Count the symbols, numerators and denominators of a tree, other than 1 and -1."""
    atoms = (part for part in sympy.preorder_traversal(expr) if part.is_Atom)
    return sum(abs(part) != 1 for atom in atoms for part in atom.as_numer_denom())


def _bulk(expr: sympy.Expr) -> int:
    """Count the symbols and the terms of a tree, which no sign, factor or exponent changes."""
    parts = sympy.preorder_traversal(expr)
    return sum(len(part.args) if part.is_Add else part.is_Symbol for part in parts)


def ruling_on(readings: Sequence[Step], setting: Setting) -> Ruling:
    """Return the ruling on a step, given each of its readings with the usual one first."""
    failed: list[list[Step]] = []
    for reading in readings:
        forms = []
        for form in reading.with_definitions(setting.context):
            if ruling := _proof(form):
                return ruling
            forms.append(form)
        if not forms:
            return _undecided(reading, "a name in it depends on the variable of an operator.")
        failed.append(forms)
    if setting.is_restated and all(form.one_sided or form.seems_true is None for form in failed[0]):
        return _undecided(readings[0], "it may be a new definition.")
    valued, doubt = [], None
    for forms in failed:
        ruling = _by_constraint(forms, setting.context) or _by_quadrature(forms)
        if ruling is None:
            valued.append(forms)
        elif ruling.verdict.reason in (_NO_VALUE, _ESTIMATES.format("differ")):
            doubt = doubt or ruling
        else:
            return ruling
    usual = doubt or _refutation(failed[0], setting)
    if usual.verdict.repair is None:
        # Another reading may show the slip, if that is all that is wrong with it.
        rest = valued[:3] if doubt else valued[1:3]
        others = (_refutation(forms, setting, is_usual=False) for forms in rest)
        usual = next((ruling for ruling in others if ruling.verdict.repair is not None), usual)
    if usual.verdict.status == "refuted" and _may_be_misread(usual, readings, setting.context):
        return _undecided(usual.step, "it rests on a definition that is ambiguous.")
    return usual


def _may_be_misread(ruling: Ruling, readings: Sequence[Step], context: Context) -> bool:
    """Tell whether a refuted step may hold once its definitions are read in another way."""
    if ruling.verdict.repair is None:
        return any(used.others for used in ruling.step.used)
    contexts = context.reread(ruling.step.used)
    return any(f.seems_true for c in contexts for r in readings for f in r.with_definitions(c))


def _by_quadrature(forms: Sequence[Step]) -> Ruling | None:
    """Return the ruling on a step with no closed form, unless its sides are seen to differ."""
    for form in dict.fromkeys([forms[0], forms[-1]]):
        if form.seems_true is not None or _unknown_function(form):
            continue
        with precision(_ROUGH_BITS):
            values = [side.at(point) for point in form.points[:1] for side in form.sides]
        if not (values and all(value.ball.is_finite() for value in values)):
            return _undecided(form, _NO_VALUE)
        holds = values[0].ball.overlaps(values[1].ball)
        is_estimate = not all(value.rigorous for value in values)
        if is_estimate and not (holds and any(side.has(sympy.Sum) for side in form.exprs)):
            outcome = "agree" if _is_close(values[0].ball, values[1].ball, 1e-6) else "differ"
            return _undecided(form, _ESTIMATES.format(outcome))
        if holds and form.has_calls:
            return _undecided(form, "no proof was found, and it holds an unknown function.")
        if holds:
            return _in_part(form, form.judged())
    return None


def _in_part(step: Step, verdict: Verdict) -> Ruling:
    """Return the ruling on a step that holds at some points, and so is not refuted."""
    if verdict.status == "refuted":
        return _undecided(step, f"it may hold for some values, though {verdict.reason}")
    for symbol in step.domain.shown if step.points else ():
        point = step.points[0]
        is_assumed = any(
            c.expr == symbol and c not in step.stated for c in step.conditions if c.is_bound
        )
        is_signed = is_assumed and stem_of(symbol.name) in _OFTEN_NEGATIVE
        if is_signed and step.holds_at(Point(point | {symbol: -point[symbol]})) is False:
            return _undecided(step, f"it holds if {symbol} > 0, which the text does not state.")
    return Ruling(verdict, step)


def _undecided(step: Step, reason: str) -> Ruling:
    return Ruling(Verdict("undecided", reason), step)


def _proof(step: Step) -> Ruling | None:
    """Return the ruling on a step that is true at least in part, with no needless assumption."""
    # Conditions that no point meets would prove anything.
    if step.seems_true is False or (step.conditions and not step.points):
        return None
    try:
        if not (step.seems_true or step.has_proof()):
            return None
        for wider in (replace(step, by_custom=False, stated=()), replace(step, by_custom=False)):
            is_wider = wider.conditions != step.conditions
            holds = is_wider and wider.has_proof()
            if holds and (verdict := wider.judged()).status == "proved":
                return Ruling(verdict, wider)
    except ZeroDivisionError:
        return None
    return _in_part(step, step.judged())


def _by_constraint(forms: Sequence[Step], context: Context) -> Ruling | None:
    """Return the ruling on a step that holds once another equation of the manuscript is used."""
    for form in dict.fromkeys([forms[0], forms[-1]]):
        relevant = (s for s in context.statements if _bears_on(s, form, context))
        for statement in islice(relevant, _MOST_CONSTRAINTS):
            with suppress(TruncsymError):
                for step in form.with_constraint(statement):
                    if not step.seems_true or not (ruling := _proof(step)):
                        continue
                    is_constraint = not statement.name and sympy.S(statement.right).is_number
                    is_sure = statement.is_exact and not statement.others
                    if is_sure and (is_constraint or context.is_near(statement)):
                        return ruling
                    return _undecided(step, "it holds if an earlier equation still applies.")
    return None


def _bears_on(statement: Statement, step: Step, context: Context) -> bool:
    if statement.right is None or statement in step.used:
        return False
    names = names_in(statement.left) | names_in(statement.right)
    held = names & (names_in(step.exprs[0]) | names_in(step.exprs[1]))
    if len(names) > 1:
        return held == names
    # At t = 0 many a slip vanishes, so a value counts only if it has been put in on one side.
    is_near = context.is_near(statement) and statement.right != 0
    return bool(held & step.one_sided or (held and is_near))


def _unknown_function(step: Step) -> str:
    """Return why a step rests on what its undefined functions are, or else ""."""
    left, right = (side.atoms(AppliedUndef) for side in step.exprs)
    if step.has_operators:
        left, right = ({call.func for call in calls} for calls in (left, right))
    names = ", ".join(sorted({call.name for call in left ^ right}))
    return names and f"it rests on properties of {names} that are not known here."


def _refutation(forms: Sequence[Step], setting: Setting, *, is_usual: bool = True) -> Ruling:
    """Refute a step that fails in every form, unless something could still make it true."""
    context = setting.context
    sure = [form for form in forms if all(used.is_exact for used in form.used)]
    usable = [form for form in sure if not _unknown_function(form)]
    if not usable:
        doubt = "it rests on a definition that is approximate or conditional."
        return _undecided(forms[0], _unknown_function(forms[0]) or doubt)
    # The form whose sides share most names is the one that the author compared.
    usable.sort(key=lambda form: len(form.one_sided))
    best = usable[0]
    if setting.reservation or _DISOWNS.search(context.words):
        return _undecided(best, setting.reservation or "the text may quote it as a mistake.")
    if any(mark in name for name in best.one_sided for mark in _OPERATIONS):
        return _undecided(best, "it rests on what a mean, a mark or an operator in it stands for.")
    most = 0 if setting.is_restated else _MOST_ONE_SIDED
    near = (form for form in usable[:2] if len(form.one_sided) <= most)
    slip = next(filter(None, map(_single_slip, near)), None)
    if not is_usual and (slip is None or slip.is_copy):
        return _undecided(best, "it is ambiguous.")
    step = slip.step if slip else best
    if setting.is_restated and (slip is None or slip.is_copy):
        return _undecided(step, "it may be a new definition.")
    if (slip is None or slip.is_copy) and not all(map(context.is_settled, step.used)):
        return _undecided(step, "it rests on a name that has several definitions.")
    if excuse := next(_excuses(step, setting, slip), None):
        return _undecided(step, f"it is no identity, but {excuse}.")
    return slip or Ruling(best.judged(_ONE_TERM * 4), best)


def _single_slip(step: Step) -> Ruling | None:
    """Return the refutation of a step that one small change makes an identity."""
    for size in (_ONE_SLIP,) if step.one_sided else (_ONE_SLIP, _ONE_TERM):
        for claim in (1, 0):
            verdict = step.judged(size, claim)
            if verdict.status != "refuted":
                return None
            if verdict.repair is not None and verdict.repair != 0:
                return Ruling(verdict, step, claim)
    return None


def _excuses(step: Step, setting: Setting, slip: Ruling | None) -> Iterator[str]:
    """Yield the ways in which a step that is no identity could be right.

    A step that is one slip from an identity needs words in the text to excuse it. Any other step
    is excused by the mere possibility.
    """
    point = step.points[0] if step.points else Point()
    values = list(filter(None, map(step.values, step.points)))
    has_calls = step.has_calls
    is_constant = not step.symbols and not has_calls
    is_copy = slip is not None and slip.is_copy
    # Any two short expressions are one slip apart, so a copy tells little by itself.
    is_substituted = bool(step.used) and not step.one_sided
    is_rearranged = setting.is_derived and len(step.one_sided) < 2
    is_calculation = step.has_operators or is_substituted or is_rearranged
    is_telling = slip is not None and (is_calculation or not is_copy)
    ratios = [left / right for left, right in values]
    is_scaled = len(ratios) > 1 and 0 not in step.exprs and all(map(ratios[0].overlaps, ratios))

    if any(step.holds_at(Point(point | {s: -point[s]})) for s in step.symbols & point.keys()):
        yield "it holds where a symbol is negative"
    if is_constant and values and _is_rounded(*values[0]):
        yield "it may be rounded"
    if not is_constant and any(side.is_number for side in step.exprs) and not (is_scaled and slip):
        yield "it may be an equation to solve, or a special case"
    if not is_telling and (step.one_sided or has_calls or step.used):
        names = ", ".join(sorted(step.one_sided)) or "its names"
        yield f"it may be a constraint, or use a fact about {names}"
    is_equation = not (setting.is_derived or is_constant)
    if is_equation and not is_telling and (not step.has_operators or _has_root(step, point)):
        yield "it may be a constraint or an equation to solve"
    if is_equation and not is_scaled and (setting.says(_DEMANDS) or (has_calls and is_copy)):
        yield "it may be a condition or an equation to solve"
    is_announced = slip is not None and slip.simplifies and setting.says(_APPROXIMATES)
    if (not is_telling or is_announced) and (limit := _approximation(step, point)):
        yield f"it may be an approximation for {limit}"
    unread = {s.name for s in setting.context.statements if s.right is None}
    if not is_telling or setting.says(_SPECIALISES) or unread & step.one_sided:
        yield from (f"it holds in the special case {case}" for case in _special_cases(step, point))
    for symbol in step.domain.shown if point and setting.says(_TWO_VALUED) else ():
        at_one, *others = (step.holds_at(Point(point | {symbol: v})) for v in sympy.S((1, 0, -1)))
        if at_one and any(others):
            yield f"it holds if {symbol} takes only two values"
    if slip is not None and slip.is_sole_change and not is_constant and setting.says(_PROSE):
        yield "it makes only one change, which may be meant"


def _is_close(left: acb, right: acb, tolerance: float) -> bool:
    return bool(abs(left - right) <= tolerance * abs(left))


def _is_rounded(left: acb, right: acb) -> bool:
    """Tell whether two numbers are within 5%, or agree to one digit as 0.07 and 0.066 do."""
    a, b = float(left.real), float(right.real)
    is_one_digit = any(float(f"{x:.0e}") == y and not 1 <= abs(y) < 10 for x, y in ((a, b), (b, a)))
    return (is_one_digit and a != 0) or _is_close(left, right, _ROUNDING)


def _has_root(step: Step, point: Point) -> bool:
    """Tell whether the difference of the sides is seen to change its sign."""
    far = (Point(point | {s: point[s] * k}) for s in point for k in (_TINY, 1 / _TINY))
    values = filter(None, map(step.values, (*step.points, *far)))
    gaps = [(left - right).real for left, right in values]
    return any(gap > 0 for gap in gaps) and any(gap < 0 for gap in gaps)


def _approximation(step: Step, point: Point) -> str:
    """Return a limit in which the ratio of the sides tends to 1, in words, or else ""."""
    for symbol in step.domain.shown:
        for word, scale in (("small", _TINY), ("large", 1 / _TINY)):
            values = step.values(Point(point | {symbol: point.get(symbol, 1) * scale}))
            if values and _is_close(*values, _CLOSE):
                return f"{word} {symbol}"
    return ""


def _special_cases(step: Step, point: Point) -> Iterator[str]:
    """Yield the values 0 and 1 of a symbol, and the equalities of two, that make a step true."""
    symbols = step.domain.shown if point else []
    cases = [(s, value) for s in symbols if s.name in step.one_sided for value in sympy.S((0, 1))]
    for symbol, value in (*cases, *combinations(symbols, 2)):
        if step.holds_at(Point(point | {symbol: point.get(value, value)})):
            yield f"{symbol} = {value}"
