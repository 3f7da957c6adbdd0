"""The survival probability and the density of the duration, as functions of time."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import sympy
from flint import acb, arb

from truncsym.algebra.asymptotics.limit import limit_of
from truncsym.algebra.zero import vanishes
from truncsym.base import limits
from truncsym.base.errors import InputError, LimitError, UndefinedError, UnsupportedError, brief
from truncsym.expressions.balls import ball, unknown
from truncsym.expressions.corrections import InverseLaplaceTransform
from truncsym.expressions.guarded import substitute
from truncsym.expressions.names import unused_name
from truncsym.formula.recipe import Plain, Recipe
from truncsym.formula.scope import INFINITIES
from truncsym.numerics import windows
from truncsym.numerics.inversion import EndlessPoles
from truncsym.search.attempts import NO_VALUE, front_time
from truncsym.search.error_functions import MOST_ENCLOSED, ErrorFunctionSeries, ResetRange
from truncsym.search.exponentials import sum_of_residues
from truncsym.search.fronts import Pieces, delayed_pieces, split_delays
from truncsym.search.inverter import Inverter
from truncsym.search.moments import SurvivalSeries
from truncsym.search.protocols import S
from truncsym.search.quantity import ZERO, SearchRecipe, SplittingProbability, cases_by_count
from truncsym.search.renewal import renewal_at, series_sum
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.steps import Step

# After this many cycles a density is continuous, so it cannot be infinite at a front.
_SMOOTH_ENOUGH = 4
_MOST_EXACT_FRONTS = 12
_MOST_SHARED_DIGITS = 60
_KEPT_WINDOWS = 32


@dataclass(frozen=True)
class InTime(SearchRecipe):
    """The inverse transform of a renewal series. At a jump it takes the value just after."""

    @abstractmethod
    def _blocks(self, count: sympy.Expr) -> tuple[list[ResetRange], bool]:
        """Return the ranges of reset counts, and whether success with no reset is added."""

    @abstractmethod
    def _transform_steps(self) -> list[Step]:
        """Return the steps to the transform."""

    @cached_property
    def _error_functions(self) -> ErrorFunctionSeries | None:
        count = self.count
        if count is None and (self.search.never_resets or self.search.later.is_instant):
            # Nothing is left to happen after one reset.
            count = ZERO if self.search.never_resets else sympy.S.One
        return None if count is None else ErrorFunctionSeries.of(self.search, *self._blocks(count))

    @property
    def _chance(self) -> Recipe:
        """The probability of the outcome that is conditioned on, or 1."""
        if self.outcome is None:
            return Plain(sympy.S.One)
        return SplittingProbability(self.search, self.count, outcome=self.outcome)

    @property
    def rigorous(self) -> bool:
        if self.variable == 0 or self.search.first.is_instant:
            return True
        return bool(self._error_functions and self._error_functions.has_at_most(MOST_ENCLOSED))

    def closed_form(self) -> sympy.Expr:
        if self.variable == 0:
            value = self._at_start()
            return value if value == sympy.oo else value / self._chance.expr
        if self.search.first.is_instant:
            return ZERO
        if self._error_functions:
            inverse = self._error_functions.closed_form(self.variable)
        else:
            inverse = sum_of_residues(self.transform(S), self.variable)
        return self._unevaluated() if inverse is None else inverse / self._chance.expr

    def _at_start(self) -> sympy.Expr:
        """Each cycle takes some time, so at t = 0 only the terms with no factor z count."""
        if self.count is not None and not self.count.is_Integer:
            none, some = (replace(self, count=n)._at_start() for n in (ZERO, sympy.S.One))
            return cases_by_count(self.count, none, some)
        terms = self.terms(renewal_at(self.search, S))
        prompt = (term.weight for term in terms if (term.count != 0) == term.summed)
        return self._initial_value(sympy.Add(*prompt))

    def _unevaluated(self) -> sympy.Expr:
        s, t = self.laplace_variable, self.variable
        if not t.is_Symbol:
            # SymPy would count a time such as 1 among the transform's free symbols.
            t = sympy.Symbol(unused_name("t", *self.symbols), positive=True)
        inverse = InverseLaplaceTransform(self.transform(s), s, t, None)
        if t != self.variable:
            inverse = sympy.Subs(inverse, t, self.variable)
        return inverse / self._chance.expr

    def _initial_value(self, transform: sympy.Expr) -> sympy.Expr:
        """Return f(0+), the limit of s F(s) as s grows. Raise if f has an atom at 0."""
        positives = self.search.positives
        value = limit_of(S * transform, S, sympy.oo, positives=positives).value
        if (
            value.has(*NO_VALUE)
            and limit_of(transform, S, sympy.oo, positives=positives).value != 0
        ):
            raise UndefinedError(
                f"the duration has an atom at t = {brief(self.variable)}: it takes that value with "
                "a positive probability, so it has no density there. The jump of survival() gives "
                "the probability."
            )
        return value

    def enclose(self, goal: int) -> acb:
        self.refuse_false_transforms()
        if self.variable == 0 or self.search.first.is_instant:
            return ball(self.expr)
        if self._error_functions and self.rigorous:
            return self._error_functions.enclose(self.variable) / self._chance.enclose(goal)
        self.search.refuse_growing_transforms()
        try:
            total = self._inverted(goal)
        except LimitError:
            # Residues cost far more than an inversion, but have no limit on time or digits.
            if self._exponentials is None:
                raise
            total = ball(self._exponentials)
        # The margin spares an estimate of a value near zero.
        if total.real < -1e-6:
            raise InputError(
                f"the result is negative at t = {brief(self.variable)}, so the model's transforms "
                "are not those of probabilities. Check survival_transform and delay_transform."
            )
        return total / self._chance.enclose(goal)

    def curve(self, symbol: sympy.Symbol, goal: int) -> Callable[[acb], acb] | None:
        """Share one inversion among the times between two powers of `windows.RATIO`."""
        if symbol != self.variable or replace(self, variable=ZERO).symbols or self.rigorous:
            return None
        self.refuse_false_transforms()
        self.search.refuse_growing_transforms()
        renewal = renewal_at(self.search, S)
        parts = (renewal.cycle, *(term.weight for term in self.terms(renewal)))
        if goal > _MOST_SHARED_DIGITS or any(T != 0 for f in parts for T in split_delays(f)):
            return None
        transform = series_sum(self.terms(renewal), renewal.cycle)
        chance = cache(lambda: self._chance.enclose(goal))

        @lru_cache(_KEPT_WINDOWS)
        def window(power: int) -> Callable[[arb], acb] | None:
            inverter = Inverter(self.search, self.count, sympy.Integer(windows.RATIO) ** power)
            with suppress(LimitError):
                return inverter.window(transform, goal)
            return None

        def at(time: acb) -> acb:
            power = float(time.real.log()) / math.log(windows.RATIO)
            inverse = window(math.ceil(power)) if abs(power) < _KEPT_WINDOWS else None
            return inverse(time.real) / chance() if inverse else unknown()

        return at

    @cached_property
    def _inverter(self) -> Inverter:
        return Inverter(self.search, self.count, self.variable)

    def _inverted(self, goal: int) -> acb:
        """Return the numerical inverse of the series, summed over its delayed pieces."""
        pieces = self._pieces(goal)
        try:
            return self._sum_of_inverses(pieces, goal, among_poles=False)
        except LimitError as error:
            # Expand 1/(1 - exp(-s T) G) in powers of exp(-s T), unless that gives too many pieces.
            expanded = pieces
            with suppress(LimitError):
                expanded = self._pieces(goal, echoes=True)
            if expanded == pieces and not isinstance(error, EndlessPoles):
                raise
        return self._sum_of_inverses(expanded, goal, among_poles=True)

    def _sum_of_inverses(self, pieces: Pieces, goal: int, *, among_poles: bool) -> acb:
        total = acb(0)
        for delay, piece in pieces.items():
            if vanishes(self.variable - delay):
                total += ball(self._initial_value(piece))
            elif piece.has(S):
                total += self._inverter.invert(piece, self.variable - delay, goal, among_poles)
        return total

    def exact(self) -> sympy.Expr | None:
        if self.variable == 0:
            return self.expr
        if self.rigorous:
            return ZERO if self.search.later.is_instant and vanishes(self.expr) else None
        if self._exponentials is not None and vanishes(self._exponentials):
            return ZERO
        return sympy.oo if sympy.oo in map(self._initial_value, self._starting_now()) else None

    def _starting_now(self, *, echoes: bool = False) -> list[sympy.Expr]:
        """Return the pieces whose front is at this very time."""
        pieces = self._pieces(_SMOOTH_ENOUGH, echoes=echoes)
        return [piece for delay, piece in pieces.items() if vanishes(self.variable - delay)]

    @cached_property
    def _exponentials(self) -> sympy.Expr | None:
        """The inverse at a numerical time, if each delayed piece is a small rational function."""
        try:
            each = (split_delays(transform, self.variable) for transform in self.search.transforms)
            if not all(part.is_rational_function(S) for parts in each for part in parts.values()):
                return None
            pieces = self._pieces(_MOST_EXACT_FRONTS, echoes=True)
        except LimitError:
            return None
        parts = []
        for delay, piece in pieces.items():
            if vanishes(self.variable - delay):
                parts.append(self._initial_value(piece))
            elif (inverse := sum_of_residues(piece, self.variable - delay)) is not None:
                parts.append(inverse)
            else:
                return None
        return sympy.Add(*parts)

    def _pieces(self, goal: int, *, echoes: bool = False) -> Pieces:
        renewal = renewal_at(self.search, S)
        return delayed_pieces(self.terms(renewal), renewal.cycle, self.variable, goal, echoes)

    def at_infinity(self, symbol: sympy.Symbol) -> sympy.Expr | None:
        if self.counts_up_with(symbol):
            return ZERO if self.exactly or self.outcome == "limit" else None
        if symbol == self.variable and symbol not in replace(self, variable=ZERO).symbols:
            return self._at_long_times()
        if self.is_only_rate(symbol) and self.variable != 0 and not self.search.has_pauses:
            return self._at_high_rates()
        return None

    def known_limit(self, symbol: sympy.Symbol, point: sympy.Expr) -> Recipe | None:
        """Take the limit of the bare transforms, since their inverse has no closed form."""
        if (known := super().known_limit(symbol, point)) or self.variable == 0:
            return known
        has_closed_form = self._error_functions and self.rigorous
        if self.search.first.is_instant or (has_closed_form and point not in INFINITIES):
            return None
        time = limit_of(self.variable, symbol, point, positives=self.search.positives).value
        if time.has(*NO_VALUE) or (self.count is not None and self.count.has(symbol)):
            return None
        if (search := self.search.in_limit(symbol, point)) is None:
            return None
        there = replace(self, search=search, variable=time)
        if time == 0:
            return None if symbol in replace(self, variable=ZERO).symbols else there
        # The outcome's probability can jump where attempts become hopeless, or endless.
        if self.outcome and there.why_impossible():
            return None
        if self.outcome and there.may_never_end and self._chance_may_jump(there, symbol, point):
            return None
        there = there.settled()
        return there if self.is_only_rate(symbol) or not there._may_be_at_front() else None

    def _chance_may_jump(
        self, there: SearchRecipe, symbol: sympy.Symbol, point: sympy.Expr
    ) -> bool:
        """Tell whether the outcome's probability may not tend to its value in `there`."""
        if self.search.rate != 0:
            return True
        near, at = (
            SplittingProbability(q.search, q.count, outcome=q.outcome) for q in (self, there)
        )
        limit = limit_of(near.expr, symbol, point, positives=self.search.positives)
        return not vanishes(limit.value - at.expr)

    def _may_be_at_front(self) -> bool:
        """Tell whether a front can arrive at this very time. A time left open counts as generic."""
        search = self.search
        if self.variable.free_symbols - search.symbols:
            return False
        if all(front_time(f, search.positives) == 0 for f in search.transforms if f != 0):
            return False
        return bool(self.symbols or self._starting_now(echoes=True))

    def _at_long_times(self) -> sympy.Expr:
        """Return the limit at long times."""
        return ZERO

    def _at_high_rates(self) -> sympy.Expr | None:
        """Return the limit as r tends to infinity, at a positive time and with no pauses."""
        return None if self.count is None else ZERO

    def steps(self) -> Sequence[Step]:
        divide = ", and divide by the outcome's probability" if self.outcome else ""
        steps = [
            *self._transform_steps(),
            Step(f"Invert the transform{divide}.", self.label, self._unevaluated()),
        ]
        if self.expr != steps[-1].expr:
            text = "Each term is a repeated integral of erfc." if self._error_functions else ""
            steps.append(Step(text, self.label, self.expr))
        return steps


@dataclass(frozen=True)
class Survival(SurvivalSeries, InTime):
    """The probability that the search is under way. Eqs. (5.10) and (5.15)."""

    quantity = "survival"

    @property
    def label(self) -> str:
        return self.named("Q") + f"({latex_of(self.variable)})"

    def _blocks(self, count: sympy.Expr) -> tuple[list[ResetRange], bool]:
        return [ResetRange(count if self.exactly else ZERO, count)], False

    def _transform_steps(self) -> list[Step]:
        return self.series_steps(self.named(r"\widetilde{Q}"), self.laplace_variable)

    def _at_long_times(self) -> sympy.Expr:
        if not self.may_never_end:
            return ZERO
        lost = 1 - self.at_s_zero(self.first.success)
        return lost * ZERO**self.count if self.exactly else lost

    def _at_high_rates(self) -> sympy.Expr | None:
        if self.count is not None:
            return ZERO
        # Attempts become instants, and their successes a Poisson stream.
        at_once, successes = (
            limit_of(transform, S, sympy.oo, positives=self.search.positives).value
            for transform in (self.search.first.passage, S * self.search.later.passage)
        )
        return (
            ZERO if successes == sympy.oo else (1 - at_once) * sympy.exp(-successes * self.variable)
        )

    def integral(self) -> sympy.Expr:
        """Return the nested convolutions of the bare survival probability. Eq. (5.9), corrected."""
        if self.count is None or not self.count.is_Integer or self.search.has_pauses:
            raise UnsupportedError(
                "the nested integrals need a whole number of resets, and no pauses. Use .expr."
            )
        if self.count > limits.NESTED_RESETS:
            raise LimitError(
                f"the nested integrals stop at {limits.NESTED_RESETS} resets. Use .expr."
            )
        counts = [self.count] if self.exactly else range(self.count + 1)
        return sympy.Add(*map(self._convolution, counts))

    def _convolution(self, resets: int) -> sympy.Expr:
        search, t = self.search, self.variable
        names = (unused_name(f"tau{k + 1}", *self.symbols) for k in range(resets))
        times = [ZERO, *(sympy.Symbol(name, real=True) for name in names), t]
        body = sympy.S.One
        for k in range(resets + 1):
            start = search.restart if k else search.start
            bare = replace(search, rate=ZERO, start=start, restart=start)
            duration = sympy.Dummy(positive=True)
            survival = Survival(bare, ZERO, variable=duration).expr
            survival = survival.replace(sympy.erfc, lambda y: 1 - sympy.erf(y))
            body *= substitute(survival, {duration: times[k + 1] - times[k]})
        for k in range(1, resets + 1):
            body = sympy.Integral(body, (times[k], 0, times[k + 1]))
        return search.rate**resets * sympy.exp(-search.rate * t) * body


@dataclass(frozen=True)
class PassageDensity(InTime):
    """The density of the duration, given the outcome. Eqs. (5.14) and (5.29)."""

    quantity = "passage_density"
    is_conditional = True

    @property
    def label(self) -> str:
        return self.named("f") + f"({latex_of(self.variable)})"

    def _blocks(self, count: sympy.Expr) -> tuple[list[ResetRange], bool]:
        target = [ResetRange(ZERO, count - 1, lift=1, finds=True)] if count != 0 else []
        limit = [ResetRange(count, count, lift=1)]
        blocks = {"target": target, "limit": limit, None: target + limit}[self.outcome]
        return blocks, self.outcome != "limit"

    def _transform_steps(self) -> list[Step]:
        return self.flux_steps()
