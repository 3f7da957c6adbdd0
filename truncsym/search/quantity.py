"""The base of a search's recipes, and the probabilities of its outcomes and reset counts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import sympy
from flint import acb

from truncsym.base.errors import UndefinedError
from truncsym.expressions.balls import ball
from truncsym.expressions.guarded import substitute
from truncsym.expressions.names import unused_name
from truncsym.formula.limit import Limit
from truncsym.formula.recipe import Plain, Recipe
from truncsym.formula.scope import Values
from truncsym.search.attempts import SearchProcess, at_zero
from truncsym.search.backward import backward_steps
from truncsym.search.protocols import Attempt, S
from truncsym.search.renewal import (
    Count,
    Outcome,
    Renewal,
    RenewalTerm,
    power,
    renewal_at,
    series_as_sums,
    series_sum,
)
from truncsym.search.taylor_moments import passage_moments
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.steps import Step

ZERO = sympy.S.Zero
_SUBSCRIPTS = {"target": "a", "limit": "b", None: "r"}


@dataclass(frozen=True)
class SearchRecipe(Recipe):
    """A quantity of a search with `exactly`, or else at most, `count` resets.

    `variable` is the value of t or s, for a quantity that is a function of one.
    """

    search: SearchProcess
    count: Count = None
    exactly: bool = False
    outcome: Outcome = None
    variable: sympy.Expr = ZERO

    quantity: ClassVar[str]
    is_conditional: ClassVar[bool] = False

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        counted = () if self.count is None else self.count.free_symbols
        return self.search.symbols.union(counted, self.variable.free_symbols)

    def substitute(self, values: Values) -> Self:
        return replace(
            self,
            search=self.search.substitute(values),
            count=None if self.count is None else substitute(self.count, values),
            variable=substitute(self.variable, values),
        ).settled()

    def settled(self) -> Self:
        """Drop x_r and the pauses if there is no second attempt. Raise on an impossible outcome."""
        recipe = self
        if self.count == 0 or self.search.never_resets:
            recipe = replace(self, search=self.search.without_restarts())
        if self.is_conditional and (reason := recipe.why_impossible()):
            raise UndefinedError(
                f'the outcome "{self.outcome}" has probability zero, since {reason}. '
                "Nothing can be conditioned on it."
            )
        return recipe

    def why_impossible(self) -> str | None:
        """Return the reason why the outcome cannot happen, if there is one."""
        search = self.search
        if self.outcome == "target" and search.first.is_hopeless and search.later.is_hopeless:
            return "the target cannot be reached"
        if self.outcome != "limit":
            return None
        if self.count is None and search.budget is None:
            return "resets are unlimited"
        if search.never_resets:
            return "r = 0"
        if search.first.is_instant:
            return "the search starts on the target"
        is_capped = search.budget is None and self.count is not None and self.count.is_positive
        if search.later.is_instant and is_capped:
            return "a reset puts the searcher on the target"
        return None

    def divisors(self) -> Sequence[Recipe]:
        # The closed form takes it that later attempts can succeed, and that the first takes time.
        search = self.search
        assumed = [search.later.passage] if self.count is None else []
        assumed += [search.first.survival] if search.never_resets else []
        point = {S: search.rate or sympy.S.One}
        found: list[Recipe] = [Plain(substitute(transform, point)) for transform in assumed]
        if self.is_conditional and self.outcome:
            found.append(SplittingProbability(search, self.count, outcome=self.outcome))
        return found

    @property
    def may_never_end(self) -> bool:
        """Tell whether the search can go on for ever: r = 0, or unlimited attempts all fail."""
        return self.search.never_resets or (self.count is None and self.search.later.is_hopeless)

    @property
    def first(self) -> Attempt:
        """The transforms in `S` of the attempt from x0, which a reset can end."""
        return self.search.protocol.attempt(self.search.first)

    @property
    def later(self) -> Attempt:
        """The same for each attempt from x_r."""
        return self.search.protocol.attempt(self.search.later)

    def at_s_zero(self, transform: sympy.Expr) -> sympy.Expr:
        """Return a transform of `first` or `later` at s = 0. With no resets, that is a limit."""
        if self.search.never_resets:
            return at_zero(transform, self.search.positives)
        if transform.has(sympy.Derivative):
            return transform.subs(S, self.search.rate)
        return substitute(transform, {S: self.search.rate})

    def refuse_false_transforms(self) -> None:
        self.search.refuse_false_transforms(self.search.rate or sympy.S.One)

    def counts_up_with(self, symbol: sympy.Symbol) -> bool:
        """Tell whether the count tends to infinity with `symbol`, and nothing else changes."""
        if self.count is None or symbol in replace(self, count=None).symbols:
            return False
        return self.count.xreplace({symbol: sympy.oo}) == sympy.oo

    def is_only_rate(self, symbol: sympy.Symbol) -> bool:
        """Tell whether `symbol` is the rate of resetting, and nothing else."""
        others = replace(self, search=replace(self.search, rate=ZERO)).symbols
        return symbol == self.search.rate and symbol not in others

    def known_limit(self, symbol: sympy.Symbol, point: sympy.Expr) -> Recipe | None:
        if point != sympy.oo:
            return None
        if (value := self.at_infinity(symbol)) is not None:
            return Plain(value)
        if self.counts_up_with(symbol) and not self.exactly:
            return replace(self, count=None).settled()
        return None

    def at_infinity(self, symbol: sympy.Symbol) -> sympy.Expr | None:
        """Return the limit as `symbol` tends to infinity, if it is known without a closed form."""
        if not (self.exactly and self.counts_up_with(symbol)):
            return None
        endless = self.search.later.is_hopeless or self.search.pause_moment(1) == sympy.oo
        return None if endless else ZERO

    def named(self, letter: str, *, power: int = 1) -> str:
        """Return a name in the paper's style, such as T_a^{(\\mu)} or Q_{r,\\ell}."""
        count = "" if self.count is None else latex_of(self.count)
        if self.exactly:
            return f"{letter}_{{r,{count}}}"
        name = f"{letter}_{_SUBSCRIPTS[self.outcome]}" + (count and f"^{{({count})}}")
        return name if power == 1 else rf"\langle ({name})^{{{power}}} \rangle"

    def terms(self, renewal: Renewal) -> list[RenewalTerm]:
        """Return the renewal series of the quantity's transform."""
        return renewal.passage(self.count, self.outcome)

    @property
    def laplace_variable(self) -> sympy.Symbol:
        """A symbol for s that is none of the parameters."""
        return sympy.Symbol(unused_name("s", *self.symbols), positive=True)

    def transform(self, s: sympy.Expr) -> sympy.Expr:
        """Return the sum of the renewal series. s must be positive if the search never resets."""
        renewal = renewal_at(self.search, s)
        return series_sum(
            self.terms(renewal), renewal.cycle, renewal.later.success if s == 0 else None
        )

    def bare_steps(self) -> list[Step]:
        """Return the steps to the transform without resetting."""
        search, bare = self.search, self.laplace_variable
        x = sympy.Symbol(unused_name("x", *self.symbols), real=True)
        given = Step(
            "The transform of the survival probability without resetting.",
            rf"\widetilde{{Q}}_0({latex_of(x)}, {latex_of(bare)})",
            substitute(search.transform, {search.position: x, S: bare}),
        )
        if search.motion and search.is_derived:
            return [*backward_steps(search.motion, x, bare), given]
        return [] if latex_of(given.expr) == given.label else [given]

    def series_steps(self, name: str, s: sympy.Expr) -> list[Step]:
        """Return the steps from the bare transform to the sum of the renewal series."""
        renewal, steps = renewal_at(self.search, s), self.bare_steps()
        label = f"{name}({latex_of(s)})"
        series = series_as_sums(self.terms(renewal), renewal.cycle)
        text = "The renewal series: each attempt that ends in a reset gives one factor."
        steps.append(Step(text, label, series))
        total = self.transform(s)
        return steps if total == series else [*steps, Step("Sum the series.", label, total)]

    def flux_steps(self) -> list[Step]:
        """Return the steps to the transform of the flux into the outcome."""
        return self.series_steps(self.named(r"\widetilde{J}"), self.laplace_variable)


# The pickles of truncsym 0.1 name this class.
_KnownLimit = Limit


@dataclass(frozen=True)
class SplittingProbability(SearchRecipe):
    """The probability of an outcome. Eqs. (5.22) and (5.27)."""

    quantity = "splitting_probability"

    @property
    def label(self) -> str:
        return self.named(r"\pi")

    def closed_form(self) -> sympy.Expr:
        search = self.search
        if self.why_impossible():
            return ZERO
        if self.may_never_end or (self.outcome == "target" and self.count == 0):
            return self.at_s_zero(self.first.success)
        if self.count is None or self.outcome is None:
            return sympy.S.One
        renewal = renewal_at(search, ZERO)
        if search.first == search.later:
            limit = power(renewal.cycle, self.count + 1)
        else:
            limit = renewal.first.failure * power(renewal.cycle, self.count)
        return limit if self.outcome == "limit" else 1 - limit

    def at_infinity(self, symbol: sympy.Symbol) -> sympy.Expr | None:
        if not self.counts_up_with(symbol):
            return None
        # If only the first attempt can succeed, the count makes no difference.
        return replace(self, count=ZERO if self.search.later.is_hopeless else None).expr

    def enclose(self, goal: int) -> acb:
        self.refuse_false_transforms()
        if self.why_impossible() or self.may_never_end:
            return ball(self.expr)
        return passage_moments(self.search, self.search.protocol, self.count, self.outcome, 0)[0]

    def steps(self) -> Sequence[Step]:
        total = sympy.Limit(self.transform(self.laplace_variable), self.laplace_variable, 0)
        return [
            *self.flux_steps(),
            Step("The flux over all time is its transform at zero.", self.label, total),
            Step("The result.", self.label, self.expr),
        ]


@dataclass(frozen=True)
class ResetProbability(SearchRecipe):
    """The probability that the target is found after exactly `count` resets. Eq. (5.13)."""

    count: sympy.Expr = ZERO

    quantity = "reset_probability"

    @property
    def label(self) -> str:
        return f"P({latex_of(self.count)})"

    def closed_form(self) -> sympy.Expr:
        search, count = self.search, self.count
        if search.never_resets:
            return ZERO if count.is_positive else cases_by_count(count, self._at_once(), ZERO)
        renewal = renewal_at(search, ZERO)
        if count == 0 or search.first == search.later:
            return renewal.first.success * power(renewal.cycle, count)
        failures = renewal.first.failure * power(renewal.cycle, count - 1)
        return cases_by_count(count, self._at_once(), failures * renewal.later.success)

    def _at_once(self) -> sympy.Expr:
        return self.at_s_zero(self.first.success)

    def enclose(self, goal: int) -> acb:
        self.refuse_false_transforms()
        return ball(self.expr)

    def steps(self) -> Sequence[Step]:
        if self.search.never_resets:
            return super().steps()
        renewal = renewal_at(self.search, ZERO)
        first, later = (
            rf"\widetilde{{f}}_0({latex_of(x)}, {latex_of(self.search.rate)})"
            for x in (self.search.start, self.search.restart)
        )
        return [
            Step("The first attempt succeeds.", first, renewal.first.success),
            Step("A later attempt succeeds.", later, renewal.later.success),
            Step("Every attempt but the last one fails.", self.label, self.expr),
        ]


@dataclass(frozen=True)
class MeanCost(SearchRecipe):
    """The mean total cost of the resets that let the search go on. `UnderProtocol` derives it."""

    quantity = "mean_cost"

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        return super().symbols | self.search.cost_symbols

    @property
    def label(self) -> str:
        return rf"\langle {self.named('C')} \rangle"

    def closed_form(self) -> sympy.Expr:
        raise NotImplementedError


def cases_by_count(count: sympy.Expr, with_none: sympy.Expr, with_some: sympy.Expr) -> sympy.Expr:
    """Return one value for no resets and another for some. The count may be a symbol."""
    return sympy.Piecewise((with_none, sympy.Eq(count, 0)), (with_some, True))
