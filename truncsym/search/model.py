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
from truncsym.formula.formula import Formula, recipe_of
from truncsym.search.definition import RESERVED, read_search
from truncsym.search.moments import DurationMoment, SurvivalTransform
from truncsym.search.optimum import OptimalRate, optimal_rate
from truncsym.search.quantity import ResetProbability, SearchRecipe, SplittingProbability
from truncsym.search.renewal import Outcome
from truncsym.search.timing import PassageDensity, Survival

_OUTCOMES = ("target", "limit")


@public
class ResettingSearch:
    """A search that starts at `x0`, and returns to `x_r` at rate `r`.

    `survival_transform` is the Laplace transform, in `x` and `s`, of the survival probability
    without resetting. `delay_transform` is that of a pause after each reset that lets the search
    go on. Either may be an undefined function. `domain` holds inequalities in `x`, such as
    "0 <= x <= L", and `simulation` describes the motion to the simulator.

    With `max_resets=mu` the search ends at the target (`outcome="target"`) or when reset mu + 1
    fires (`outcome="limit"`); `outcome=None` is either. `resets=l` means exactly l. A count is an
    integer, a name or a symbol. With no count, resets are unlimited.

    >>> ResettingSearch("Q(x, s)").mean_time()
    Q(x0, r)/(1 - r*Q(x_r, r))
    """

    def __init__(
        self,
        survival_transform: object,
        *,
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
            survival_transform, delay_transform, domain, simulation, positive, nonnegative
        )

    @property
    def description(self) -> str:
        """One line on what the model is."""
        return self._description

    @property
    def parameters(self) -> tuple[sympy.Symbol, ...]:
        """The symbols in the transforms, and `r`, `x0` and `x_r`."""
        return in_order(self._search.symbols)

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

    def optimal_rate(
        self,
        values: Mapping[Any, object] | None = None,
        *,
        max_resets: object = None,
        outcome: str | None = None,
        digits: int = 15,
    ) -> OptimalRate | None:
        """Return the lowest local minimum of `mean_time` over r > 0, or None. See Fig. 4.

        `values` gives every parameter but `r`. The slope is scanned at 20 rates a decade, so a
        minimum within 12% of a neighbouring maximum can be missed.

        >>> model = ResettingSearch("(1 - exp(-x*sqrt(s)))/s")
        >>> print(model.optimal_rate({"x0": 1, "x_r": 1}, max_resets=21).rate)
        3.13638255798991
        >>> print(model.optimal_rate({"x0": 1, "x_r": 1}, max_resets=20))
        None
        """
        digits = limits.whole_number(digits, "digits", least=1, most=limits.OPTIMUM_DIGITS)
        mean = recipe_of(self.mean_time(max_resets=max_resets, outcome=outcome).subs(values))
        if not isinstance(mean, DurationMoment):
            raise InputError("values: an infinite value has no place here. Give finite ones.")
        rate = self._search.rate
        if mean.search.rate != rate or rate in replace(mean.search, rate=sympy.S.One).symbols:
            raise InputError("values: r is the unknown. Leave it out.")
        if missing := mean.symbols - {rate}:
            names = brief(", ".join(map(str, in_order(missing))), 300)
            raise InputError(f"no value is given for {names}.")
        return optimal_rate(mean, digits)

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
        return Formula(recipe.settled(), scope)
