"""The search with resetting, and the quantities that it gives."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import sympy

from truncsym.base import limits
from truncsym.base.boundary import public
from truncsym.base.errors import InputError, brief, located, quoted, suggestion
from truncsym.expressions.names import in_order, name_of
from truncsym.expressions.values import to_expression
from truncsym.formula.declared import symbols_named
from truncsym.formula.formula import Formula, recipe_of, scope_of
from truncsym.search.definition import RESERVED, read_search
from truncsym.search.general import under_protocol
from truncsym.search.moments import DurationMoment, SurvivalTransform
from truncsym.search.optimum import OptimalRate, optimal_rate, optimal_value
from truncsym.search.quantity import MeanCost, ResetProbability, SearchRecipe, SplittingProbability
from truncsym.search.renewal import Outcome
from truncsym.search.timing import PassageDensity, Survival

_OUTCOMES = ("target", "limit")


@public
class ResettingSearch:
    """A search that starts at `x0`, and returns to `x_r` at rate `r`.

    `motion` describes the searcher and its target. From it follows `survival_transform`, the
    Laplace transform in `x` and `s` of the survival probability without resetting, which can also
    be given. `delay_transform` is that of a pause after each reset that lets the search
    go on. Either may be an undefined function. `domain` holds inequalities in `x`, such as
    "0 <= x <= L". `simulation` is another name for `motion`.

    `reset_time` is the law of the time to a reset, if not exponential. The searcher walks back at
    `return_speed`. A reset has a `cost`, in `distance`, and the total must stay within `budget`.

    With `max_resets=mu` the search ends at the target (`outcome="target"`) or when reset mu + 1
    fires (`outcome="limit"`); `outcome=None` is either. `resets=l` means exactly l. A count is an
    integer, a name or a symbol. With no count, resets are unlimited.

    >>> ResettingSearch("Q(x, s)").mean_time()
    Q(x0, r)/(1 - r*Q(x_r, r))
    """

    def __init__(
        self,
        survival_transform: object = None,
        *,
        motion: Mapping[str, object] | None = None,
        reset_time: Mapping[str, object] | None = None,
        return_speed: object = None,
        cost: object = None,
        budget: object = None,
        delay_transform: object = 1,
        domain: object = None,
        simulation: Mapping[str, object] | None = None,
        positive: object = (),
        nonnegative: object = (),
        description: str = "",
    ) -> None:
        if not isinstance(description, str):
            raise InputError("description: expected one line of text.")
        self._description = description
        self._search, self._scope = read_search(
            {
                "survival_transform": survival_transform,
                "motion": motion,
                "reset_time": reset_time,
                "return_speed": return_speed,
                "cost": cost,
                "budget": budget,
                "delay_transform": delay_transform,
                "domain": domain,
                "simulation": simulation,
                "positive": positive,
                "nonnegative": nonnegative,
            }
        )

    @property
    def description(self) -> str:
        """One line on what the model is."""
        return self._description

    @property
    def parameters(self) -> tuple[sympy.Symbol, ...]:
        """The symbols in the transforms and the protocol, such as `r`, `x0` and `x_r`."""
        return in_order(self._search.symbols | self._search.cost_symbols)

    def symbols(self, names: object) -> sympy.Symbol | tuple[sympy.Symbol, ...]:
        """Return the model's own SymPy symbols, for SymPy's functions. One name gives one symbol.

        >>> ResettingSearch("Q(x, s)").symbols("r t")
        (r, t)
        """
        return symbols_named(self._scope, names)

    def __repr__(self) -> str:
        pauses = " with pauses" if self._search.has_pauses else ""
        names = brief(", ".join(map(str, self.parameters)), 200)
        return f"<ResettingSearch{pauses}; parameters {names}>"

    def survival_transform(self, *, resets: object = None, max_resets: object = None) -> Formula:
        """Return the Laplace transform, in `s`, of `survival`. Eq. (5.7).

        >>> ResettingSearch("Q(x, s)").survival_transform(resets=2)
        r**2*Q(x0, r + s)*Q(x_r, r + s)**2
        """
        recipe = SurvivalTransform(self._search, variable=self._scope.known["s"])
        return self._formula(recipe, resets, max_resets)

    def survival(self, *, resets: object = None, max_resets: object = None) -> Formula:
        """Return P[count, the search is under way at `t`]. Eqs. (5.10) and (5.15).

        >>> ResettingSearch("(1 - exp(-x*sqrt(s)))/s").survival(resets=0)
        (1 - erfc(x0/(2*sqrt(t))))*exp(-r*t)
        """
        recipe = Survival(self._search, variable=self._scope.known["t"])
        return self._formula(recipe, resets, max_resets)

    def reset_probability(self, *, resets: object) -> Formula:
        """Return the probability that the target is found after exactly `resets`. Eq. (5.13).

        >>> ResettingSearch("Q(x, s)").reset_probability(resets="N").subs(x_r="x0")
        (r*Q(x0, r))**N*(1 - r*Q(x0, r))
        """
        if resets is None:
            raise InputError("resets: give a whole number or a name.")
        return self._formula(ResetProbability(self._search), resets, None)

    def splitting_probability(self, *, outcome: str | None, max_resets: object = None) -> Formula:
        """Return the probability that the search ends in `outcome`. Eqs. (5.22) and (5.27).

        >>> ResettingSearch("Q(x, s)").splitting_probability(outcome="limit", max_resets=2)
        r**3*Q(x0, r)*Q(x_r, r)**2
        """
        return self._formula(SplittingProbability(self._search), None, max_resets, outcome)

    def mean_time(self, *, max_resets: object = None, outcome: str | None = None) -> Formula:
        """Return the mean duration, given the outcome. Eqs. (5.8), (5.16), (5.30) and (5.31).

        >>> ResettingSearch("(1 - exp(-x*sqrt(s)))/s").mean_time().subs(x_r="x0")
        (exp(x0*sqrt(r)) - 1)/r
        """
        return self.time_moment(1, max_resets=max_resets, outcome=outcome)

    def time_moment(
        self, order: int, *, max_resets: object = None, outcome: str | None = None
    ) -> Formula:
        """Return the mean of the duration to the power `order`, given the outcome.

        >>> ResettingSearch("1/(s + k)").time_moment(2, max_resets=0)
        2/(k + r)**2
        """
        order = limits.whole_number(order, "order", least=1, most=limits.TIME_MOMENT_ORDER)
        return self._formula(DurationMoment(self._search, order=order), None, max_resets, outcome)

    def passage_density(self, *, max_resets: object = None, outcome: str | None = None) -> Formula:
        """Return the density in `t` of the duration, given the outcome. Eqs. (5.14) and (5.29).

        >>> density = ResettingSearch("(1 - exp(-x*sqrt(s)))/s").passage_density()
        >>> print(density.evaluate(r=1, x0=1, x_r=1, t=1))
        0.292048479974253
        """
        recipe = PassageDensity(self._search, variable=self._scope.known["t"])
        return self._formula(recipe, None, max_resets, outcome)

    def mean_cost(self, *, max_resets: object = None) -> Formula:
        """Return the mean total cost of the resets. The one that ends the search costs nothing.

        >>> ResettingSearch("(1 - exp(-x*sqrt(s)))/s").mean_cost().subs(x_r="x0")
        exp(x0*sqrt(r)) - 1
        """
        return self._formula(MeanCost(self._search), None, max_resets)

    def optimal_rate(
        self,
        values: Mapping[Any, object] | None = None,
        *,
        max_resets: object = None,
        outcome: str | None = None,
        digits: int = 15,
        over: str | sympy.Symbol = "r",
    ) -> OptimalRate | None:
        """Return the lowest local minimum of `mean_time` over r > 0, or None. See Fig. 4.

        `values` gives every parameter but `r`, or but the one that `over` names in its place, such
        as a period. The slope in a Poissonian r is scanned at 20 rates a decade, so a minimum
        within 12% of a neighbouring maximum can be missed. Any other scan has 10 points a decade.

        >>> model = ResettingSearch("(1 - exp(-x*sqrt(s)))/s")
        >>> print(model.optimal_rate({"x0": 1, "x_r": 1}, max_resets=21).rate)
        3.13638255798991
        >>> print(model.optimal_rate({"x0": 1, "x_r": 1}, max_resets=20))
        None
        """
        digits = limits.whole_number(digits, "digits", least=1, most=limits.OPTIMUM_DIGITS)
        with located("over"):
            unknown = self._scope.symbol(over)
            if unknown not in self._search.symbols:
                advice = suggestion(over, map(str, self._search.symbols))
                raise InputError(f"the mean time does not hold {brief(unknown)}. {advice}")
        general = self.mean_time(max_resets=max_resets, outcome=outcome)
        given = scope_of(general).read(values)
        if any(value.is_infinite for value in given.values()):
            raise InputError("values: an infinite value has no place here. Give finite ones.")
        is_rate = unknown == self._search.rate and self._search.is_plain
        if given.get(unknown, unknown) != unknown or (
            is_rate and any(v.has(unknown) for k, v in given.items() if k != unknown)
        ):
            raise InputError(f"values: {brief(unknown)} is the unknown. Leave it out.")
        formula = general.subs(values)
        mean = recipe_of(formula)
        if missing := mean.symbols - {unknown}:
            names = brief(", ".join(map(str, in_order(missing))), 300)
            raise InputError(f"no value is given for {names}.")
        if isinstance(mean, DurationMoment) and mean.is_only_rate(unknown):
            return optimal_rate(mean, digits)
        return optimal_value(mean, scope_of(formula), unknown, digits)

    def _formula(
        self, recipe: SearchRecipe, resets: object, max_resets: object, outcome: object = None
    ) -> Formula:
        if resets is not None and max_resets is not None:
            raise InputError("give resets or max_resets, not both.")
        if not isinstance(outcome, str | None) or outcome not in (None, *_OUTCOMES):
            advice = suggestion(outcome, _OUTCOMES)
            raise InputError(f"outcome: no outcome is named {quoted(outcome)}. {advice}")
        exactly = resets is not None
        name, given = ("resets", resets) if exactly else ("max_resets", max_resets)
        count, scope = None, self._scope
        with located(name):
            if given is not None and (exactly or to_expression(given, scope.known) != sympy.oo):
                count, scope = scope.count(given, most=limits.RESETS)
                for taken in sorted(RESERVED.keys() & set(map(name_of, count.free_symbols))):
                    raise InputError(f"{taken} is {RESERVED[taken]}. Choose another name.")
        recipe = replace(recipe, count=count, exactly=exactly, outcome=cast(Outcome, outcome))
        return Formula(under_protocol(recipe.settled()), scope)
