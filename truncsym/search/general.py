"""A search's quantities under any protocol but free, instant, Poissonian resets."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import mpmath
import sympy
from flint import acb, acb_series

from truncsym.algebra.shortening.tidy import tidy
from truncsym.algebra.zero import vanishes
from truncsym.base import limits
from truncsym.base.errors import LimitError, UnsupportedError
from truncsym.expressions.balls import ball
from truncsym.expressions.guarded import build, substitute
from truncsym.formula.recipe import Plain, Recipe
from truncsym.formula.scope import Values
from truncsym.numerics.inversion import turns_needed
from truncsym.numerics.taylor import series_length
from truncsym.search.attempts import DISTANCE, SearchProcess
from truncsym.search.estimates import Direct, estimate, ringing
from truncsym.search.moments import DurationMoment, SurvivalTransform
from truncsym.search.operators import ESTIMATED, Inverse, P, Q, shown
from truncsym.search.protocols import Attempt, S
from truncsym.search.quantity import (
    ZERO,
    MeanCost,
    ResetProbability,
    SearchRecipe,
    SplittingProbability,
    cases_by_count,
)
from truncsym.search.renewal import Renewal, RenewalTerm, series_sum
from truncsym.search.restarts import Restarted
from truncsym.search.sharp import sharp_in_time
from truncsym.search.taylor_moments import summed_series
from truncsym.search.timing import InTime, Survival
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.steps import Step

ONE = sympy.S.One
_COUNT = sympy.Dummy("mu", integer=True, positive=True)


def under_protocol(question: SearchRecipe) -> Recipe:
    """Return the recipe that answers a settled question."""
    is_plain = question.search.is_plain and not isinstance(question, MeanCost)
    return question if is_plain else UnderProtocol(question)


@dataclass(frozen=True)
class UnderProtocol(Recipe):
    """The answer to a `question`, from the `Renewal` of attempts that are `Restarted`."""

    question: SearchRecipe

    @property
    def search(self) -> SearchProcess:
        return self.question.search

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        return self.question.symbols

    @property
    def label(self) -> str:
        return self.question.label

    def substitute(self, values: Values) -> Recipe:
        return under_protocol(self.question.substitute(values))

    def _asking(self, **changes: Any) -> "UnderProtocol":
        return UnderProtocol(replace(self.question, **changes))

    @property
    def _attempts(self) -> tuple[Restarted, Restarted]:
        search = self.search
        return Restarted(search, search.first, search.start), Restarted(
            search, search.later, search.restart
        )

    def _renewal(self, s: sympy.Expr) -> Renewal:
        first, later = (attempt.at(s) for attempt in self._attempts)
        pause = ONE if s == 0 else substitute(self.search.delay, {S: s})
        return Renewal(
            first, later, pause, self.search.pause_moment(1) if s == 0 else (1 - pause) / s
        )

    @cached_property
    def _form(self) -> sympy.Expr:
        """The result, with a node for each part that has no closed form."""
        question, search, count = self.question, self.search, self.question.count
        if search.never_resets or (isinstance(question, MeanCost) and search.first.is_instant):
            return ZERO
        if search.budget is not None and (search.budget == 0 or not search.cost.has(DISTANCE)):
            return self._with_budget_as_cap()
        if count is not None and not (count.is_number or count.is_positive or self._is_periodic):
            none = UnderProtocol(replace(question, count=ZERO).settled())._form
            some = self._asking(count=_COUNT)._form
            if not some.has(*ESTIMATED, sympy.Piecewise):
                some = sympy.powsimp(some, combine="exp")
                if vanishes(substitute(some, {_COUNT: ZERO}) - none):
                    return substitute(some, {_COUNT: count})
            return cases_by_count(count, none, substitute(some, {_COUNT: count}))
        if isinstance(question, DurationMoment):
            return self._moment(question.order)
        if isinstance(question, InTime):
            return self._in_time()
        if isinstance(question, SurvivalTransform):
            return self._afforded(self._survival_transform(question.variable))
        if isinstance(question, MeanCost) and count != 0 and self._attempts[0].cost() == sympy.oo:
            return sympy.oo
        if isinstance(question, SplittingProbability):
            if question.why_impossible():
                return ZERO
            if self._is_certain:
                return ONE
        return self._afforded(self._transform(ZERO))

    @property
    def _is_certain(self) -> bool:
        """Tell whether the search must end, and in the outcome asked for."""
        question = self.question
        if question.count is None and self.search.budget is None:
            return not self.search.later.is_hopeless
        return question.outcome is None

    def _with_budget_as_cap(self) -> sympy.Expr:
        """Return the result where the budget pays for a known number of resets."""
        question, cost = self.question, self.search.cost
        most = ZERO if cost.has(DISTANCE) else build(sympy.floor, [self.search.budget / cost])
        free = replace(self.search, budget=None)
        if question.exactly:
            form = self._asking(search=free)._form
            return sympy.Piecewise((form, question.count <= most), (ZERO, True))
        if question.count is not None:
            most = build(sympy.Min, [most, question.count])
        return UnderProtocol(replace(question, search=free, count=most).settled())._form

    def _afforded(self, transform: sympy.Expr) -> sympy.Expr:
        """Return the share of a series in `Q` whose total cost is within the budget."""
        return Inverse(transform / Q, Q, self.search.budget) if transform.has(Q) else transform

    def _terms(self, renewal: Renewal) -> list[RenewalTerm]:
        question = self.question
        if isinstance(question, MeanCost):
            return renewal.at_resets(question.count, *(a.cost() for a in self._attempts))
        if isinstance(question, ResetProbability):
            return renewal.success_after(question.count)
        return question.terms(renewal)

    def _transform(self, s: sympy.Expr) -> sympy.Expr:
        renewal = self._renewal(s)
        gap = renewal.later.success if s == 0 and self.search.budget is None else None
        return series_sum(self._terms(renewal), renewal.cycle, gap)

    def _survival_transform(self, s: sympy.Expr) -> sympy.Expr:
        return self._transform(s) if s != 0 else self._derivative(self.question.terms, 0, 1)

    def _series(self, order: int, series: Callable[[list[sympy.Expr]], Any]) -> tuple[Renewal, Any]:
        """Return the renewal in Taylor series about s = 0, which `series` makes, and 1 - cycle."""
        search = self.search
        moments = [attempt.moments(order) for attempt in self._attempts]
        first, later = (Attempt(*map(series, vars(each).values())) for each in moments)
        pauses = [search.pause_moment(k) for k in range(order + 1)]
        pausing = [moment / k for k, moment in enumerate(pauses) if k] + [ZERO]
        renewal = Renewal(first, later, series(pauses), series(pausing))
        if search.budget is not None:
            return renewal, 1 - renewal.cycle
        # This form does not cancel when success is rare.
        cycle = [
            sum(math.comb(k, j) * pauses[j] * moments[1].returned[k - j] for j in range(k + 1))
            for k in range(1, order + 1)
        ]
        return renewal, series([moments[1].success[0], *(-moment for moment in cycle)])

    def _derivative(
        self, terms: Callable[[Renewal], list[RenewalTerm]], order: int, known: int
    ) -> sympy.Expr:
        """Return (-d/ds)**order of a renewal series at 0, from `known` moments of the attempts."""
        names: dict[sympy.Expr, sympy.Expr] = {}

        def series(moments: list[sympy.Expr]) -> sympy.Expr:
            slots = (
                m if m.is_Number else names.setdefault(m, sympy.Dummy())
                for m in moments[: order + 1]
            )
            return sympy.Add(*(m * (-S) ** k / math.factorial(k) for k, m in enumerate(slots)))

        renewal, gap = self._series(known, series)
        count = self.question.count
        total = series_sum(terms(renewal), renewal.cycle, gap)
        for _ in range(order):
            total = -total.diff(S)
        total = substitute(total, {S: ZERO})
        if order == 0 and self.search.budget is None and count is None:
            total = tidy(total)
        return substitute(total, {slot: moment for moment, slot in names.items()})

    def _chance(self) -> "UnderProtocol":
        question = self.question
        return UnderProtocol(
            SplittingProbability(self.search, question.count, outcome=question.outcome)
        )

    def _is_infinite(self, order: int) -> bool:
        question, search = self.question, self.search
        if search.first.is_instant or (question.outcome == "target" and search.later.is_hopeless):
            return False
        if search.pause_lacks_moment(order) and search.budget is not None:
            raise UnsupportedError(
                "a budget cannot be combined with a pause that lacks this moment."
            )
        return search.pause_lacks_moment(order) or (
            question.may_never_end and search.budget is None
        )

    def _moment(self, order: int) -> sympy.Expr:
        question = self.question
        if self._is_infinite(order):
            return sympy.oo
        if order > limits.TIME_MOMENT_CLOSED_ORDER:
            raise LimitError(
                f"closed forms, and numbers under a budget, stop at order "
                f"{limits.TIME_MOMENT_CLOSED_ORDER}."
            )
        if self._is_certain:
            moment = self._derivative(lambda r: r.survival(question.count), order - 1, order)
            return order * self._afforded(moment)
        return self._afforded(self._derivative(question.terms, order, order)) / self._chance()._form

    @property
    def _fixed_gap(self) -> sympy.Expr | None:
        """The time from each reset to the next attempt, if it is certain."""
        search = self.search
        length = -search.delay.diff(S) / search.delay
        is_free = search.return_speed is None and search.budget is None
        return length if is_free and not length.has(S) else None

    @property
    def _is_periodic(self) -> bool:
        """Tell whether this is a function of time under sharp restart with a fixed period."""
        law = self.search.reset_time
        is_sharp = law is not None and law.name == "fixed" and self._fixed_gap is not None
        return is_sharp and isinstance(self.question, InTime)

    def _in_time(self) -> sympy.Expr:
        question, search, t = self.question, self.search, self.question.variable
        if search.first.is_instant:
            return ZERO
        if isinstance(question, Survival) and t == 0:
            return replace(question, search=search.with_poisson_resets()).expr
        law, pause = search.reset_time, self._fixed_gap
        chance = self._chance()._form if question.outcome else ONE
        if self._is_periodic:
            return sharp_in_time(question, *self._attempts, pause) / chance
        if law and pause is not None and question.count is not None and law.name == "uniform":
            overtime = t - (question.count + 1) * law.support[1] - question.count * pause
            if overtime.is_number and overtime >= 0:
                return ZERO
        if search.return_speed is not None and search.budget is not None:
            raise UnsupportedError("a budget with return_speed has no survival or density in time.")
        return Inverse(self._afforded(self._transform(S)), S, t) / chance

    def closed_form(self) -> sympy.Expr:
        question = self.question
        finds = isinstance(question, SplittingProbability) and question.outcome == "target"
        if finds and not (self._is_certain or question.may_never_end or self._form == 0):
            return 1 - self._asking(outcome="limit").expr
        form = shown(self._form)
        is_short = self.question.count is None and not self._form.has(*ESTIMATED, sympy.Piecewise)
        return tidy(form) if is_short else form

    @property
    def _order_in_balls(self) -> int:
        """The order of a finite moment for which series of balls beat the closed form, or 0."""
        order = self.question.order if isinstance(self.question, DurationMoment) else 0
        is_high = order > 2 and self.search.budget is None and not self._is_infinite(order)
        return order if is_high else 0

    @property
    def rigorous(self) -> bool:
        return not (self._asking(order=2) if self._order_in_balls else self)._form.has(*ESTIMATED)

    def exact(self) -> sympy.Expr | None:
        return super().exact() if self.rigorous else None

    def enclose(self, goal: int) -> acb:
        self.search.refuse_false_transforms(self.search.rate or ONE)
        if self._order_in_balls:
            return self._moment_in_balls(self._order_in_balls, goal)
        return estimate([self._form], goal, self._direct_terms(goal))[0]

    def value(self, digits: int) -> mpmath.mpf:
        if not self._order_in_balls and self._form == sympy.oo:
            return mpmath.inf
        return super().value(digits)

    def _moment_in_balls(self, order: int, goal: int) -> acb:
        def series(moments: list[sympy.Expr]) -> acb_series:
            values = enumerate(estimate(moments, goal))
            return acb_series([(-1) ** k * value / math.factorial(k) for k, value in values])

        with series_length(order + 1):
            renewal, gap = self._series(order, series)
            total = summed_series(self.question.terms(renewal), renewal.cycle, gap)
            return (-1) ** order * math.factorial(order) * total[order] / total[0]

    def _direct_terms(self, goal: int) -> Direct:
        """Return how far each inversion must sum directly, to see all that oscillates."""
        search, t, count = self.search, self.question.variable, self.question.count
        inverted = {node.args[1] for node in self._form.atoms(Inverse)}
        direct = {}
        if Q in inverted:
            direct[Q] = ringing(self._renewal(ZERO).cycle, Q, search.budget, count, goal)
        if S in inverted and t != 0:
            search.refuse_growing_transforms()
            law, free = search.reset_time, self._asking(search=replace(search, budget=None))
            bare = search.transforms
            if law and law.name != "gamma" and search.has_fronts:
                raise UnsupportedError(
                    "a searcher of finite speed has no survival or density in time under uniform "
                    "reset times, or under sharp restart with a random pause."
                )
            turns = max(turns_needed(f, S, ball(t).real, goal) for f in bare) / math.pi
            is_sharp = law is not None and law.name == "fixed"
            terms = math.inf if is_sharp else ringing(free._renewal(S).cycle, S, t, count, goal)
            direct |= {S: max(terms, turns), P: turns}
        return direct

    def divisors(self) -> Sequence[Recipe]:
        return [self._chance()] if self.question.is_conditional and self.question.outcome else []

    def known_limit(self, symbol: sympy.Symbol, point: sympy.Expr) -> Recipe | None:
        question, search = self.question, self.search
        if point != sympy.oo:
            return None
        changes: list[dict[str, Any]] = [{"count": None}] if question.counts_up_with(symbol) else []
        for key in ("budget", "return_speed"):
            value = getattr(search, key)
            free: dict[str, Any] = {key: None}
            if value is not None and value.xreplace({symbol: point}) == point:
                changes.append({"search": replace(search, **free)})
        if (
            symbol == question.variable
            and isinstance(question, InTime)
            and not question.may_never_end
        ):
            return None if symbol in replace(question, variable=ZERO).symbols else Plain(ZERO)
        if len(changes) != 1 or symbol in (there := replace(question, **changes[0])).symbols:
            return None
        if there.count is None and question.exactly:
            return None if search.later.is_hopeless else Plain(ZERO)
        return under_protocol(there.settled())

    def integral(self) -> sympy.Expr:
        raise UnsupportedError(
            "the nested integrals are those of instant Poissonian resets. Use .expr or .steps."
        )

    def steps(self) -> Sequence[Step]:
        question = self.question
        steps, result = question.bare_steps(), Step("The result.", self.label, self.expr)
        if self.search.never_resets:
            return [*steps, result]
        s = (
            question.variable
            if isinstance(question, SurvivalTransform)
            else question.laplace_variable
        )
        is_timed = isinstance(question, InTime | SurvivalTransform | DurationMoment)
        return [*steps, *self._renewal_steps(s if is_timed else ZERO), result]

    def _renewal_steps(self, s: sympy.Expr) -> list[Step]:
        """Return the transforms of an attempt, and the renewal series in terms of them."""
        search, steps = self.search, []
        q = sympy.Symbol("q" if "q" not in map(str, self.symbols) else "q_prime", positive=True)
        has_cap = search.budget is not None and not search.cost.has(DISTANCE)
        free = self._asking(search=replace(search, budget=None)) if has_cap else self
        try:
            renewal = free._renewal(s)
        except UnsupportedError:
            return self._renewal_steps(ZERO)
        attempts, names = [], {ZERO: ZERO}
        for index, attempt in zip("0r", (renewal.first, renewal.later), strict=True):
            for (letter, text), part in zip(_PARTS.items(), vars(attempt).values(), strict=True):
                if part not in names:
                    names[part] = sympy.Symbol(f"{letter}_{index}")
                    where = "The first attempt" if index == "0" else "A later attempt"
                    value = shown(part).xreplace({Q: q})
                    if letter == "W":
                        value = (names[attempt.paid] - names[attempt.returned]) / s
                    steps.append(Step(f"{where} {text}", latex_of(names[part]), value))
            attempts.append(Attempt(*map(names.get, vars(attempt).values())))
        if isinstance(self.question, MeanCost):
            return steps
        named = replace(renewal, first=attempts[0], later=attempts[1])
        text = "Sum the renewal series. A budget inverts it, over q, in the total cost."
        total = series_sum(self._terms(named), named.cycle)
        return [
            *steps,
            Step(text if search.budget else "Sum the renewal series.", r"\Sigma", total),
        ]


_PARTS = {
    "A": "succeeds at the time T: the mean of exp(-s T) on that event.",
    "B": "is reset at the time R: the mean of exp(-s R) on that event.",
    "U": "is under way: the transform of that probability.",
    "K": "is reset and paid for: B with a factor exp(-q cost).",
    "Z": "is reset, and the searcher walks back: a further factor exp(-s distance/speed).",
    "W": "is followed by a walk that is under way: the transform of that probability.",
}
