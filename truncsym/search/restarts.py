"""The transforms of an attempt under any protocol: a law of reset times, a return and a cost.

Each is the mean, over the reset time R, of a function whose transform is known: the chance of
having arrived, or an integral of the Green's function.
"""

from dataclasses import dataclass

import sympy
from sympy import exp

from truncsym.base.errors import UnsupportedError
from truncsym.expressions.guarded import substitute
from truncsym.formula.laws import Law
from truncsym.search.attempts import DISTANCE, SearchProcess
from truncsym.search.green import green_integral
from truncsym.search.operators import ESTIMATED, P, Q, average, integrated, inverse, tail
from truncsym.search.protocols import Attempt, BareAttempt, S

ZERO, ONE = sympy.S.Zero, sympy.S.One


@dataclass(frozen=True)
class Restarted:
    """An attempt from `start`. Under a budget, its transforms hold that of the cost, in `Q`."""

    search: SearchProcess
    bare: BareAttempt
    start: sympy.Expr

    @property
    def law(self) -> Law:
        return self.search.reset_time or Law("gamma", (ONE, self.search.rate))

    @property
    def passage(self) -> sympy.Expr:
        return substitute(self.bare.passage, {S: P})

    def at(self, s: sympy.Expr) -> Attempt:
        """Return the transforms at s."""
        search = self.search
        if s == 0:
            return Attempt(*(series[0] for series in vars(self.moments(0)).values()))
        success, failure = self._endings(s)
        survival = (1 - success - failure) / s if search.reset_time else failure / search.rate
        paid = returned = failure if search.budget is None else self.at_reset(s=s)
        if search.return_speed is not None:
            returned = self.at_reset(s=s, walk=s * DISTANCE / search.return_speed)
        return Attempt(success, failure, survival, paid, returned, (paid - returned) / s)

    def _endings(self, s: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
        """Return E[exp(-s T); T < R] and E[exp(-s R); R < T]."""
        law, F = self.law, self.passage
        if law.name == "gamma":
            shifted = substitute(F, {P: P + s})
            if law.fields[0] == 1:
                rate = law.fields[1]
                return average(law, shifted / P), rate * substitute(
                    self.bare.survival, {S: rate + s}
                )
            return average(law, shifted / P), law.laplace(s) - average(law, shifted / (P + s))
        whole = substitute(F, {P: s})
        if law.name == "fixed":
            (tau,) = law.fields
            return whole - exp(-s * tau) * tail(F, s, tau), exp(-s * tau) * self.lasts(tau)
        missed = failure = ZERO
        for side, end in zip((1, -1), law.fields, strict=True):
            weight = side * exp(-s * end) / (law.fields[1] - law.fields[0])
            missed += weight * tail(F, s, end, 1)
            failure += weight * ((self.lasts(end) if end != 0 else ONE) - tail(F, s, end)) / s
        return whole - missed, failure

    def lasts(self, t: sympy.Expr) -> sympy.Expr:
        """Return P[T > t]."""
        if t == 0 and self.search.is_continuous and not self.bare.is_instant:
            return ONE
        return 1 - inverse(self.passage / P, t)

    def moments(self, order: int) -> Attempt:
        """Return (-d/ds)**k of each transform at 0, for k <= order. Survivals end a term sooner."""
        law, F, search, orders = self.law, self.passage, self.search, range(order + 1)
        success = [sympy.Add(*(average(law, *term) for term in integrated(F, k))) for k in orders]
        failure = [law.moment(k) - average(law, F / P, k) for k in orders]
        paid = returned = failure
        if search.budget is not None:
            paid = returned = [self.at_reset(power=k) for k in orders]
        if search.return_speed is not None:
            returned = [paid[k] + self._walk(k) for k in orders]
        survival = [(success[k] + failure[k]) / k for k in orders[1:]] + [ZERO]
        if search.reset_time is None and order == 1:
            survival[0] = substitute(self.bare.survival, {S: search.rate})
        returning = [(returned[k] - paid[k]) / k for k in orders[1:]] + [ZERO]
        return Attempt(success, failure, survival, paid, returned, returning)

    def _walk(self, order: int) -> sympy.Expr:
        """Return E[(R + distance/speed)**order - R**order; R < T]."""
        speed: sympy.Expr = self.search.return_speed
        terms = (
            sympy.binomial(order, k) * self.at_reset(DISTANCE**k, order - k) / speed**k
            for k in range(1, order + 1)
        )
        return sympy.Add(*terms)

    def cost(self) -> sympy.Expr:
        """Return E[cost; R < T]."""
        cost = self.search.cost
        if not cost.has(DISTANCE):
            return cost * self.at(ZERO).failure
        if self.search.reset_time and not cost.is_polynomial(DISTANCE):
            raise UnsupportedError("with reset_time, the cost must be a polynomial in distance.")
        return self.at_reset(cost)

    def at_reset(
        self,
        weight: sympy.Expr = ONE,
        power: int = 0,
        s: sympy.Expr = ZERO,
        walk: sympy.Expr = ZERO,
    ) -> sympy.Expr:
        """Return E[weight R**power exp(-s R - walk - q cost); R < T], with q = 0 if no budget."""
        search, law = self.search, self.law
        if self.bare.is_instant:
            return ZERO
        decay = walk if search.budget is None else walk + Q * _quadratic(search.cost)
        if search.reset_time is None and power == 0:
            found = search.rate * green_integral(search, self.start, search.rate + s, weight, decay)
            is_elementary = not found.has(sympy.Integral)
        else:
            transform = green_integral(search, self.start, P + s, weight, decay)
            found, is_elementary = average(law, transform, power), not transform.has(sympy.Integral)
        wanted = "a budget" if search.budget is not None else "a return in time, or its transform,"
        if not is_elementary and (decay != 0 or search.reset_time):
            raise UnsupportedError(
                f"{wanted if decay != 0 else 'reset_time with return_speed or a cost'} needs a "
                "motion with constant coefficients, or a radius in an odd dimension."
            )
        if decay != 0 and found.has(*ESTIMATED):
            raise UnsupportedError(
                f"{wanted} needs reset times that are exponential, or gamma of a small whole shape."
            )
        return found


def _quadratic(cost: sympy.Expr) -> sympy.Expr:
    """Return a cost for which the transform of the total cost has a closed form, or refuse."""
    is_quadratic = cost.is_polynomial(DISTANCE) and sympy.degree(cost, DISTANCE) <= 2
    if not is_quadratic or cost.diff(DISTANCE).xreplace({DISTANCE: ZERO}).is_negative:
        raise UnsupportedError(
            "a budget needs a cost a + b*distance + c*distance^2 with no negative coefficient."
        )
    return cost
