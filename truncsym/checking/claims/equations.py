"""Judge one claim: each part of its equation a = b = c, in each of its readings."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import sympy

from truncsym.algebra.zero import vanishes
from truncsym.base.errors import InputError, TruncsymError, brief, located
from truncsym.checking.check import judge
from truncsym.checking.claims.file import Claim, Printed, Quantity
from truncsym.checking.claims.notation import Notation, chosen_equation
from truncsym.checking.reports.findings import Finding, Part
from truncsym.checking.verdicts.verdict import BEST_FIRST, Point, Verdict, Witness
from truncsym.expressions.guarded import substitute
from truncsym.expressions.names import in_order
from truncsym.expressions.table import Fact, having
from truncsym.expressions.values import to_expression
from truncsym.formula.formula import Formula, recipe_of, scope_of
from truncsym.formula.recipe import Plain, Recipe
from truncsym.formula.scope import INFINITIES, Condition, Values
from truncsym.manuscripts.chains import Link, RelationChain
from truncsym.manuscripts.grammar.readings import Reading, only_reading
from truncsym.manuscripts.printed.items import EQUALITIES, INEQUALITIES
from truncsym.manuscripts.tex.tokens import UnclearNotationError
from truncsym.models.calculus import SeriesRequest

_NO_TRUTH = 'Give a "quantity" or a "truth" to compare with.'
_OWN_NAME = (
    "the left side fails as a standard function, but may be the author's own name. "
    'If so, list it under "symbols" with its arguments.'
)
_STANDARD_NAMES = (sympy.gamma, sympy.Heaviside, *having(Fact.BESSEL))


class Equation:
    """A claim that has been read. Bad input is refused here, before any slow work is done."""

    def __init__(self, claim: Claim, notation: Notation) -> None:
        self.claim = claim
        self.notation = notation
        if claim.model is None:
            self._learn_symbols()
        with located("set"):
            for value in claim.values.values():
                notation.learn(to_expression(value, notation.scope.known).free_symbols)
            given = notation.scope.read(claim.values)
            finite = {k: v for k, v in given.items() if v not in INFINITIES}
            # Numbers go in last, so that beta = alpha and alpha = 1 make both one.
            numbers = {k: v for k, v in finite.items() if v.is_number}
            self.values = {k: substitute(v, numbers) for k, v in finite.items()}
            self.scope = notation.scope.substitute(self.values)
        with located("limit"):
            self.limits = {k: v for k, v in given.items() if v in INFINITIES}
            self.limits |= self.scope.read(claim.limits)
            notation.learn(s for point in self.limits.values() for s in point.free_symbols)
        with located("series"):
            self.series = list(map(SeriesRequest.read, claim.series))
            for request in self.series:
                if self.scope.symbol(request.name) in {*self.values, *self.limits}:
                    raise InputError(f'{brief(request.name)} is also under "set" or "limit".')
        self._read()
        links = self.chain.links
        if claim.printed.kind == "latex" and not any(link.readings for link in links[1:] or links):
            links[-1].all_readings()
        if isinstance(claim.truth, Quantity):
            notation.formula(claim.truth)

    def _read(self) -> None:
        printed = self.claim.printed
        equations = self.notation.equations(printed)
        self.chain = chosen_equation(equations, printed.equation)
        others = [c for c in equations if c is not self.chain and not c.is_abbreviation]
        beside = [chain for chain in others if self._is_a_condition(chain)]
        self.conditions = [*self.chain.conditions, *beside]
        # A condition at the end of a display may be meant for all its equations.
        self.shared = [] if self.chain is equations[-1] else list(equations[-1].conditions)
        self.unchosen = [
            number
            for number, chain in enumerate(equations, start=1)
            if chain in others and chain not in beside and not printed.equation
        ]
        if self.claim.truth is None and len(self.chain.links) == 1:
            raise InputError(f"the formula has no left side. {_NO_TRUTH}")

    def _is_a_condition(self, chain: RelationChain) -> bool:
        """Tell whether a statement is an inequality, or has a parameter as its left side."""
        left, relations = chain.links[0].readings, {link.relation for link in chain.links[1:]}
        is_of_parameter = bool(left) and left[0].expr in self.notation.scope.symbols
        return bool(relations) and (is_of_parameter or relations <= INEQUALITIES.keys())

    def _learn_symbols(self) -> None:
        """With no model, the parameters are whatever symbols the truth holds."""
        self._read()
        link = self.notation.understood(self._true_side(), {}, is_known=lambda _: True)
        self.notation.guess(self._only(link).written.free_symbols, self.claim.truth)

    def _true_side(self) -> Link:
        if isinstance(self.claim.truth, Printed):
            with located("truth"):
                return self.notation.right_side(self.claim.truth)
        return self.chain.links[0]

    def _only(self, true_side: Link) -> Reading:
        """Return the single reading of the true side, or raise if it has none or several."""
        try:
            if self.claim.truth is None and true_side.is_a_name and self.chain.links[0].is_a_name:
                raise InputError("it is only a name.")
            return only_reading(true_side.all_readings())
        except InputError as error:
            kind = UnclearNotationError if isinstance(error, UnclearNotationError) else InputError
            if self.claim.truth is None:
                raise kind(f"the left side: {error} {_NO_TRUTH}") from None
            raise kind(f"truth: {error}") from None

    def _truth(self, values: Values) -> Recipe:
        """Return the recipe of the truth, with `values` put in."""
        if isinstance(self.claim.truth, Quantity):
            with located("set"):
                formula = self.notation.formula(self.claim.truth).subs(values)
            with located("series"):
                for request in self.series if values == self.values else ():
                    formula = request.of(_at_limits(formula, self.limits), values)
            return recipe_of(formula)
        return Plain(self._only(self.notation.understood(self._true_side(), values)).expr)

    def judged(self) -> Finding:
        """Compare each part with the truth."""
        claim = self.claim
        try:
            recipe = self._truth(self.values)
            demands = [d for chain in self.conditions for d in self._demands(chain) or ()]
            parts = list(self._parts(Formula(recipe, self.scope.extended(conditions=demands))))
        except InputError:
            raise
        except TruncsymError as error:
            parts = [Part("", "", None, f"the truth cannot be derived: {error}")]
        advice = "it stands in the same display. Give equation = {} to check it."
        parts += [Part(f"equation {n}", "", None, advice.format(n)) for n in self.unchosen]
        return Finding(claim.name, claim.expect, tuple(parts))

    def _parts(self, truth: Formula) -> Iterator[Part]:
        links = self.chain.links
        is_label = links[0].is_a_name or not links[0].readings
        skips_left = len(links) > 1 and (self.claim.truth is None or is_label)
        obstacle = ""
        if skips_left and self.claim.truth is not None:
            truth = _at_limits(truth, self._limit_of_name(links[0]))
            if links[0].latex.startswith(r"\lim") and links[0].error and not self.limits:
                obstacle = 'the limit on the left cannot be read. Give it under "limit".'
        for index, link in list(enumerate(links))[skips_left:]:
            title = f"part {index + 1}" if len(links) - skips_left > 1 else ""
            obstacle = obstacle or self._obstacle(link)
            if not obstacle:
                try:
                    truth = _at_limits(truth, self._left_open(link.limit))
                except TruncsymError as error:
                    obstacle = str(error)
            try:
                if obstacle:
                    raise InputError(obstacle)
                verdict, remark = self._verdict(link, truth)
                is_left_side = index == 0 and len(links) > 1
                if verdict.status == "refuted" and is_left_side and _may_be_a_name(link):
                    verdict = Verdict("undecided", _OWN_NAME)
                yield Part(title, link.latex, verdict, remark)
            except TruncsymError as error:
                # An equation is not proved by its first steps while its result is unchecked.
                is_result = link is links[-1] and link.relation != r"\to" and not obstacle
                if is_result and not link.is_a_name:
                    yield Part(title, link.latex, Verdict("undecided", str(error)))
                else:
                    yield Part(title, link.latex, None, str(error))

    def _obstacle(self, link: Link) -> str:
        """Return why a link and those after it need not equal the truth, or else ""."""
        if link.relation == r"\to":
            is_stated = link.limit or self.limits
            return "" if is_stated else 'no limit is stated for the arrow. Give it under "limit".'
        is_expansion = self.series and link.relation in (r"\approx", r"\sim")
        if is_expansion or link.relation in ("", *EQUALITIES):
            return ""
        return f"it follows {link.relation}, and only equalities are checked."

    def _limit_of_name(self, left_side: Link) -> Values:
        r"""Return the limit in a left side such as `\lim_{t\to\infty} M(t)`."""
        written = left_side.readings[0].written if left_side.readings else None
        return self._left_open([written.args[1:3]] if isinstance(written, sympy.Limit) else [])

    def _left_open(self, limits: Iterable[tuple[sympy.Symbol, sympy.Expr]]) -> Values:
        """Return the limits that `set` and `limit` have not taken."""
        taken = {*self.values, *self.limits}
        return {k: substitute(v, self.values) for k, v in limits if k not in taken}

    def _verdict(self, link: Link, truth: Formula) -> tuple[Verdict, str]:
        """Return the verdict on a link, and a remark on how it was read.

        With `set = { x0 = "x0 - a" }`, the x0 of a claim may be the old one or the new one.
        A claim that holds `a`, which only `set` brings in, has been shifted by its author.
        """
        verdict, remark = self._best_verdict(link, truth, self.values)
        held = {symbol for reading in link.readings for symbol in reading.expr.free_symbols}
        reused = {s for value in self.values.values() for s in value.free_symbols} & {*self.values}
        # A truth in the author's own words shares its names with the claim, so a proof stands.
        is_settled = isinstance(self.claim.truth, Printed) and verdict.status != "refuted"
        if self.claim.truth is None or is_settled or not reused & held:
            return verdict, remark
        others = {key: value for key, value in self.values.items() if key not in reused}
        other, other_remark = self._best_verdict(link, truth, others)
        name = in_order(reused & held)[0]
        shifts = {symbol for key in reused & held for symbol in self.values[key].free_symbols}
        if verdict.status == "refuted" and (new := shifts & held - self._truth({}).symbols):
            note = f'it holds {in_order(new)[0]}, so "set" does not replace its {name} again.'
            return other, f"{note} {other_remark}".strip()
        if other.status == verdict.status:
            return verdict, remark
        reason = (
            f'"set" both replaces {name} and uses it. The verdict is "{verdict.status}" if {name} '
            f'is replaced in the claim too, and "{other.status}" if not. Use a new name in "set".'
        )
        return Verdict("undecided", reason), ""

    def _best_verdict(self, link: Link, truth: Formula, values: Values) -> tuple[Verdict, str]:
        """Return the best verdict on any reading, and which reading that is."""

        def is_in_truth(name: sympy.Expr) -> bool:
            return not name.is_Symbol and truth.expr.has(name.func)

        readings = self.notation.understood(link, values, is_in_truth).all_readings()
        for variable in self._left_open(link.limit):
            if any(variable in reading.expr.free_symbols for reading in readings):
                raise InputError(f"it holds {brief(variable)}, so it is an asymptotic form.")
        verdicts = [self._judged(reading, truth) for reading in readings]
        verdict, reading = min(
            zip(verdicts, readings, strict=True),
            key=lambda pair: (BEST_FIRST.index(pair[0].status), pair[0].repair is None),
        )
        if len(readings) == 1:
            return verdict, ""
        if verdict.status == "refuted":
            return verdict, f"all {len(readings)} readings fail; here {reading.description}."
        return verdict, f"of {len(readings)} readings, the one in which {reading.description}."

    def _judged(self, reading: Reading, truth: Formula) -> Verdict:
        if self.limits.keys() & reading.expr.free_symbols:
            claim = _at_limits(Formula(Plain(reading.expr), scope_of(truth)), self.limits)
            reading = replace(reading, expr=claim.expr, written=claim.expr)
        written = None if reading.written is reading.expr else reading.written
        verdict = judge(reading.expr, _at_limits(truth, self.limits), written=written)
        if verdict.witness is None:
            return verdict
        unmet = [chain for chain in self.conditions if self._demands(chain) is None]
        if not self.chain.conditions:
            unmet += [chain for chain in self.shared if not self._holds_at(chain, verdict.witness)]
        if not unmet:
            witness = replace(verdict.witness, values=self._with_set_values(verdict.witness))
            return replace(verdict, reason=f"{witness}.", witness=witness)
        condition = " ".join(f"{link.relation} {link.latex}" for link in unmet[0].links).strip()
        return Verdict(
            "undecided",
            f"it fails in general, but is stated only for {brief(condition)}. "
            'Give such values under "set".',
        )

    def _with_set_values(self, witness: Witness) -> Point:
        """Return a witness's values with those under `set`, which a reader needs to repeat it."""
        given = {key: substitute(value, witness.values) for key, value in self.values.items()}
        values = {key: value for key, value in given.items() if value.is_Rational}
        # Where `set` puts a parameter in terms of itself, the witness speaks of the new one.
        values |= witness.values
        return Point((symbol, values[symbol]) for symbol in in_order(values))

    def _holds_at(self, condition: RelationChain, witness: Witness) -> bool:
        demands = self._demands(condition)
        try:
            for demand in demands or ():
                replace(demand, expr=substitute(demand.expr, witness.values)).check()
        except InputError:
            return False
        return demands is not None

    def _demands(self, condition: RelationChain) -> list[Condition] | None:
        """Return the conditions that a note such as "for t > 0" adds, or None if it cannot."""
        links = [self.notation.understood(link, self.values) for link in condition.links]
        if len(links) < 2 or any(len(link.readings) != 1 for link in links):
            return None
        demands = []
        for before, link in pairwise(links):
            gap = link.readings[0].expr - before.readings[0].expr
            sign = INEQUALITIES.get(link.relation, "")
            if sign.startswith(("<", ">")) and not gap.has(*INFINITIES):
                size = gap if sign[0] == "<" else -gap
                demand = Condition(size, "nonnegative" if sign[1:] else "positive", brief(size))
                demands.append(demand)
            elif sign == "!=":
                demands.append(Condition(gap**2, "positive", brief(gap**2)))
            elif not sign and not (link.relation in EQUALITIES and vanishes(gap)):
                return None
        return demands


def _may_be_a_name(left_side: Link) -> bool:
    r"""Tell whether a left side such as `\Gamma(t)` may be the author's name for the quantity."""
    written = left_side.readings[0].written
    call = written.base if written.is_Pow else written
    return isinstance(call, _STANDARD_NAMES) and bool(call.free_symbols or 0 in call.args)


def _at_limits(formula: Formula, limits: Mapping[sympy.Symbol, sympy.Expr]) -> Formula:
    for symbol, point in limits.items():
        formula = formula.limit(symbol, point)
    return formula
