"""Moments of the duration of a search, and the transform of its survival probability."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import sympy
from flint import acb
from sympy.core.function import AppliedUndef

from truncsym.algebra.shortening.tidy import tidy
from truncsym.algebra.zero import vanishes
from truncsym.base import limits
from truncsym.base.errors import LimitError, UnsupportedError
from truncsym.expressions.balls import ball
from truncsym.expressions.guarded import substitute
from truncsym.search.attempts import front_time, lacks_moment
from truncsym.search.protocols import Attempt, PoissonResets, S
from truncsym.search.quantity import ZERO, SearchRecipe, SplittingProbability, cases_by_count
from truncsym.search.renewal import Renewal, RenewalTerm, renewal_at, series_sum
from truncsym.search.taylor_moments import moments_at_zero, passage_moments
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.steps import Step

_COUNT = sympy.Dummy("mu", integer=True, nonnegative=True)


@dataclass(frozen=True)
class DurationMoment(SearchRecipe):
    """E[T**order | outcome]. Eqs. (5.8), (5.16), (5.30) and (5.31)."""

    order: int = 1

    quantity = "time_moment"
    is_conditional = True

    @property
    def label(self) -> str:
        return self.named("T", power=self.order)

    @property
    def _only_first_attempt_finds(self) -> bool:
        return self.count == 0 or self.search.never_resets or self.search.later.is_hopeless

    @property
    def _pause_lacks_moment(self) -> bool:
        return self.search.pause_lacks_moment(self.order)

    @property
    def _always_may_pause(self) -> bool:
        """Tell whether a pause can come before the outcome, whatever value the count takes."""
        if self.outcome == "target" and self._only_first_attempt_finds:
            return False
        return self.count is None or bool(self.count.is_positive)

    def closed_form(self) -> sympy.Expr:
        search, first = self.search, self.first
        if search.first.is_instant:
            return ZERO
        if search.never_resets and lacks_moment(first.success, self.order):
            return sympy.oo
        if self.order > limits.TIME_MOMENT_CLOSED_ORDER:
            return self._of_high_order()
        if self.outcome == "target" and self._only_first_attempt_finds:
            return self._derivative_at_zero(first.success, self.order, divisor=first.success)
        if self.outcome is None and search.never_resets and self._is_sure_to_find is False:
            return sympy.oo
        if self.outcome is None and (search.never_resets or self.count == 0):
            return self.order * self._derivative_at_zero(first.survival, self.order - 1)
        if self.may_never_end:
            return sympy.oo
        if self._pause_lacks_moment:
            if self._always_may_pause:
                return sympy.oo
            return cases_by_count(self.count, replace(self, count=ZERO).settled().expr, sympy.oo)
        if self.outcome == "limit":
            return self._until_limit()
        if search.later.is_hopeless:
            return self._derivative_at_zero(first.success, self.order) + self._share_of_limit()
        if self.outcome is None or self.count is None:
            return self._unconditional()
        found = SplittingProbability(search, self.count, outcome="target").expr
        return (self._unconditional() - self._share_of_limit()) / found  # Eq. (5.40)

    def _of_high_order(self) -> sympy.Expr:
        """Return oo if the moment is known to be infinite, and else refuse so high an order."""
        if self._pause_lacks_moment and self._always_may_pause:
            return sympy.oo
        if self.may_never_end and replace(self, order=2).expr == sympy.oo:
            return sympy.oo
        if self.search.never_resets:
            raise LimitError(
                f"at r = 0, moments stop at order {limits.TIME_MOMENT_CLOSED_ORDER}. Give r a "
                "small value."
            )
        raise LimitError(
            f"closed forms stop at order {limits.TIME_MOMENT_CLOSED_ORDER}. "
            "Use evaluate() for numbers."
        )

    def _derivative_at_zero(
        self, transform: sympy.Expr, order: int, divisor: sympy.Expr = 1
    ) -> sympy.Expr:
        """Return (-d/ds)**order of an attempt's transform, over `divisor`, at s = 0."""
        transform = _signed_derivative(transform, order)
        return self.at_s_zero(transform if divisor == 1 else tidy(transform / divisor))

    def _unconditional(self) -> sympy.Expr:
        """Return E[T**n] = n (-d/ds)**(n - 1) Q(s) at s = 0, where Q is the survival transform.

        The derivatives of each attempt's transforms are symbols until the end, to keep it short.
        """
        search = self.search
        meanings: dict[sympy.Expr, sympy.Expr] = {}

        def taylor(derivatives: list[sympy.Expr]) -> sympy.Expr:
            names = [d if d.is_Number else sympy.Dummy() for d in derivatives]
            meanings.update(zip(names, derivatives, strict=True))
            return sympy.Add(*(d * (-S) ** k / sympy.factorial(k) for k, d in enumerate(names)))

        orders = range(self.order)

        @cache
        def expansion(transform: sympy.Expr) -> sympy.Expr:
            return taylor([self._derivative_at_zero(transform, k) for k in orders])

        def expanded(attempt: Attempt) -> Attempt:
            # Transforms that differ by a constant factor share symbols, which then factor out.
            factor, rest = attempt.failure.as_independent(S, as_Add=False)
            scale, survival = attempt.survival.as_independent(S, as_Add=False)
            return Attempt(None, factor * expansion(rest), scale * expansion(survival))

        first, later = expanded(self.first), expanded(self.later)
        pause = taylor([search.pause_moment(k) for k in orders])
        pausing = taylor([search.pause_moment(k + 1) / (k + 1) for k in orders])
        renewal = Renewal(first, later, pause, pausing, is_memoryless=True)
        cycle = renewal.cycle
        gap = taylor([self.at_s_zero(self.later.success)]) + cycle.subs(S, 0) - cycle
        count = None if self.count is None else _COUNT
        template = series_sum(renewal.survival(count), cycle, gap)
        derivative = template.diff(S, self.order - 1) if self.order > 1 else template
        moment = (-1) ** (self.order - 1) * self.order * substitute(derivative, {S: ZERO})
        plain, counted = _with_common_factors_out(moment).as_independent(_COUNT, as_Add=False)
        plain, counted = substitute(sympy.Tuple(plain, counted), {**meanings, _COUNT: self.count})
        return (tidy(plain) if self.order <= 2 else plain) * counted

    def _until_limit(self) -> sympy.Expr:
        """Return E[T**order | limit]. T is a sum of independent times, so their cumulants add."""
        search = self.search
        if search.later.is_instant:
            raise UnsupportedError(
                "a reset puts the searcher on the target, so the limit is reached only with "
                "max_resets = 0. Give that value."
            )
        orders = range(1, self.order + 1)
        first, later = (
            [self._cumulant(attempt.failure, k) for k in orders]
            for attempt in (self.first, self.later)
        )
        pause = _cumulants([search.pause_moment(k) for k in orders])
        count: sympy.Expr = self.count
        totals = [
            (count + 1) * a + count * c if a == b else a + count * (b + c)
            for a, b, c in zip(first, later, pause, strict=True)
        ]
        names = [sympy.Dummy() for _ in orders]
        moment = sympy.Add(*(sympy.bell(self.order, k, names) for k in orders))
        return moment.xreplace(dict(zip(names, totals, strict=True)))

    def _cumulant(self, transform: sympy.Expr, order: int) -> sympy.Expr:
        """Return (-d/ds)**order of log(transform) at s = 0."""
        slopes = (tidy(-factor.diff(S) / factor) for factor in sympy.Mul.make_args(transform))
        return sympy.Add(*(self._derivative_at_zero(slope, order - 1) for slope in slopes))

    def _share_of_limit(self) -> sympy.Expr:
        """Return E[T**order; limit]."""
        search = self.search
        chance = SplittingProbability(search, self.count, outcome="limit").expr
        if not search.later.is_instant:
            return chance * self._until_limit()
        at_once = DurationMoment(search, ZERO, outcome="limit", order=self.order).settled()
        return chance * at_once.expr

    def enclose(self, goal: int) -> acb:
        self.refuse_false_transforms()
        if self.outcome == "target" and self.count != 0 and self.search.later.is_hopeless:
            return replace(self, count=ZERO).settled().enclose(goal)
        if self.search.never_resets and (moment := self._without_resets()) is not None:
            return moment
        if self.may_never_end or self._pause_lacks_moment:
            return ball(self.expr)
        return self.enclose_under(self.search.protocol)

    def _without_resets(self) -> acb | None:
        """Enclose a finite moment at r = 0, where the transform is analytic and needs no limit."""
        passage = self.search.first.passage
        moments = moments_at_zero(passage, self.order)
        if moments is None or (self.outcome is None and not self._is_sure_to_find):
            return None
        return moments[-1] / moments[0]

    @property
    def _is_sure_to_find(self) -> bool | None:
        """Tell whether the first attempt must succeed. None leaves it open, as symbols do."""
        passage = self.search.first.passage
        if passage.free_symbols - {S} or passage.has(AppliedUndef):
            return None
        return vanishes(self.at_s_zero(passage) - 1)

    def enclose_under(self, protocol: PoissonResets) -> acb:
        """Enclose a finite moment with `protocol` in place of the search's own."""
        moments = passage_moments(self.search, protocol, self.count, self.outcome, self.order)
        return moments[-1] / moments[0]

    def at_infinity(self, symbol: sympy.Symbol) -> sympy.Expr | None:
        search = self.search
        if self.outcome == "limit" and self.counts_up_with(symbol):
            return None if search.later.is_instant else sympy.oo
        if self.count is None or search.has_pauses or not self.is_only_rate(symbol):
            return None
        # Failed attempts take no time, and a success takes the least time that it can.
        attempts = (search.first, search.later) if self.outcome == "target" else ()
        fronts = (front_time(attempt.passage, search.positives) for attempt in attempts)
        return ZERO if all(front == 0 for front in fronts) else None

    def steps(self) -> Sequence[Step]:
        result = Step("The result.", self.label, self.expr)
        s = self.laplace_variable
        if self.may_never_end and self.outcome is None:
            survival = SurvivalTransform(self.search, self.count, variable=s)
            series, text = list(survival.steps()), "Differentiate the transform at zero."
            moment = -self.order * _derivative(survival.expr, s, self.order - 1)
        else:
            series, flux = self.flux_steps(), self.transform(s)
            text = "Differentiate the flux at zero, and divide by the outcome's probability."
            chance = SplittingProbability(self.search, self.count, outcome=self.outcome).expr
            moment = _derivative(flux, s, self.order) / chance
        derivative = (-1) ** self.order * sympy.Limit(moment, s, 0)
        return [*series, Step(text, self.label, derivative), result]


@lru_cache(maxsize=256)
def _signed_derivative(transform: sympy.Expr, order: int) -> sympy.Expr:
    return tidy(-_signed_derivative(transform, order - 1).diff(S)) if order else transform


def _derivative(expr: sympy.Expr, s: sympy.Symbol, order: int) -> sympy.Expr:
    return sympy.Derivative(expr, (s, order)) if order else expr


def _with_common_factors_out(expr: sympy.Expr) -> sympy.Expr:
    """Take out the factors that all terms share. SymPy's own ways multiply large powers out."""
    terms = [set(sympy.Mul.make_args(term)) for term in sympy.Add.make_args(expr)]
    shared = set.intersection(*terms)
    return sympy.Mul(*shared) * sympy.Add(*(sympy.Mul(*(term - shared)) for term in terms))


def _cumulants(moments: list[sympy.Expr]) -> list[sympy.Expr]:
    """Return the cumulants of orders 1, 2, ... from the moments of those orders."""
    found: list[sympy.Expr] = []
    for n, moment in enumerate(moments):
        lower = (sympy.binomial(n, k) * found[k] * moments[n - k - 1] for k in range(n))
        found.append(moment - sympy.Add(*lower))
    return found


@dataclass(frozen=True)
class SurvivalSeries(SearchRecipe):
    """A recipe whose renewal series is that of the survival probability."""

    def terms(self, renewal: Renewal) -> list[RenewalTerm]:
        if not self.exactly:
            return renewal.survival(self.count)
        return renewal.survival_after(self.count)

    def transform(self, s: sympy.Expr) -> sympy.Expr:
        total = super().transform(s)
        if self.exactly and self.search.has_pauses:
            return cases_by_count(self.count, renewal_at(self.search, s).first.survival, total)
        return total


@dataclass(frozen=True)
class SurvivalTransform(SurvivalSeries):
    """The Laplace transform of the survival probability. Eq. (5.7)."""

    quantity = "survival_transform"

    @property
    def label(self) -> str:
        return self.named(r"\widetilde{Q}") + f"({latex_of(self.variable)})"

    @property
    def _mean_time(self) -> DurationMoment | None:
        """The mean time that the transform equals, if s = 0 and there is one."""
        if self.variable != 0 or (self.exactly and self.count != 0):
            return None
        return DurationMoment(self.search, self.count)

    def closed_form(self) -> sympy.Expr:
        search = self.search
        if self._mean_time:
            return self._mean_time.expr
        if self.variable == 0 and search.never_resets:
            resets: sympy.Expr = self.count
            return (
                ZERO
                if resets.is_positive
                else cases_by_count(resets, DurationMoment(search).expr, ZERO)
            )
        total = self.transform(self.variable)
        if not total.has(sympy.oo):
            return total
        # A pause of infinite mean follows the last reset.
        return cases_by_count(self.count, renewal_at(search, ZERO).first.survival, sympy.oo)

    def enclose(self, goal: int) -> acb:
        self.refuse_false_transforms()
        return self._mean_time.enclose(goal) if self._mean_time else ball(self.expr)

    def steps(self) -> Sequence[Step]:
        if self.variable != 0:
            return self.series_steps(self.named(r"\widetilde{Q}"), self.variable)
        general = replace(self, variable=self.laplace_variable)
        return [
            *general.steps(),
            Step("Let the Laplace variable tend to zero.", self.label, self.expr),
        ]


Moment = DurationMoment  # The name in the pickles of truncsym 0.1.
