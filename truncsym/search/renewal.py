"""The renewal series of a search, written once for expressions and for Taylor series of balls.

A search is a first attempt from x0, and then attempts from x_r, each after a pause with transform
phi(s). A cycle, which is a pause, a failed attempt and the walk back, has the transform z.
"""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import sympy

from truncsym.expressions.guarded import substitute
from truncsym.expressions.names import unused_name
from truncsym.search.attempts import SearchProcess
from truncsym.search.protocols import Attempt, BareAttempt, S

Outcome = Literal["target", "limit"] | None
Count: TypeAlias = sympy.Expr | None
"""A number of resets. None is unlimited."""

_RATIO = sympy.Dummy("z")
_MOST_MULTIPLIED = 100


@dataclass(frozen=True)
class RenewalTerm:
    """`weight` times z**count, or if `summed`, times the sum of z**l over l < count."""

    weight: Any
    count: Count = sympy.S.Zero
    summed: bool = False


@dataclass(frozen=True)
class Renewal:
    """The transforms at s of the attempts and of the pause. `pause_survival` is (1 - pause)/s.

    Each method returns the terms of a quantity's transform, with at most `most` resets. If that is
    a symbol it is > 0, unless the resets are `is_memoryless`: Poissonian, instant and free.
    """

    first: Attempt
    later: Attempt
    pause: Any
    pause_survival: Any
    is_memoryless: bool = False

    @property
    def cycle(self) -> Any:
        return self.pause * self.later.returned

    def survival(self, most: Count) -> list[RenewalTerm]:
        """The search is under way. Eqs. (5.7) and (5.15)."""
        pausing = RenewalTerm(self.first.returned * self.pause_survival, most, summed=True)
        if self.is_memoryless:
            # first.failure * later.survival = first.survival * later.failure joins the two terms.
            attempts = None if most is None else most + 1
            return [RenewalTerm(self.first.survival, attempts, summed=True), pausing]
        restarted = RenewalTerm(self._restart * self.later.survival, most, summed=True)
        walking = self.at_resets(most, self.first.returning, self.later.returning)
        return [RenewalTerm(self.first.survival), restarted, pausing, *walking]

    def survival_after(self, resets: sympy.Expr) -> list[RenewalTerm]:
        """The search is under way after exactly `resets`, which if a symbol is > 0. Eq. (5.10)."""
        if resets == 0:
            return [RenewalTerm(self.first.survival)]
        pausing = RenewalTerm(self.first.returned * self.pause_survival, resets - 1)
        if self.is_memoryless:
            return [RenewalTerm(self.first.survival, resets), pausing]
        walking = self._in_attempt(resets - 1, self.first.returning, self.later.returning)
        return [
            self._in_attempt(resets, self.first.survival, self.later.survival),
            pausing,
            walking,
        ]

    def success_after(self, resets: sympy.Expr) -> list[RenewalTerm]:
        """The target is found after exactly `resets`. Eq. (5.13)."""
        return [self._in_attempt(resets, self.first.success, self.later.success)]

    def at_resets(self, most: Count, first: Any, later: Any) -> list[RenewalTerm]:
        """The sum, over the resets that the cap allows, of a weight of the attempt that fails."""
        if most == 0:
            return []
        others = None if most is None else most - 1
        return [RenewalTerm(first), RenewalTerm(self._restart * later, others, summed=True)]

    def _in_attempt(self, resets: sympy.Expr, first: Any, later: Any) -> RenewalTerm:
        """The attempt after so many resets takes place, times its weight."""
        if resets == 0:
            return RenewalTerm(first)
        if resets.is_positive or first == later == 0:
            return RenewalTerm(self._restart * later, resets - 1)
        some = self._restart * later * power(self.cycle, resets - 1)
        return RenewalTerm(sympy.Piecewise((first, sympy.Eq(resets, 0)), (some, True)))

    def passage(self, most: Count, outcome: Outcome) -> list[RenewalTerm]:
        """The flux into the target, (5.26) summed, or into the limit on resets, (5.20) summed."""
        found_later = RenewalTerm(self._restart * self.later.success, most, summed=True)
        target = [RenewalTerm(self.first.success), found_later]
        if self.is_memoryless:
            limit = [] if most is None else [RenewalTerm(self.first.failure, most)]
        else:
            unpaid = (
                a.failure - a.paid if a.paid is not a.failure else 0
                for a in (self.first, self.later)
            )
            limit = self.at_resets(most, *unpaid)
            if most is not None:
                limit.append(self._in_attempt(most, self.first.failure, self.later.failure))
        return {"target": target, "limit": limit, None: target + limit}[outcome]

    @property
    def _restart(self) -> Any:
        """The transform of the time at which the second attempt starts."""
        return self.first.returned * self.pause


def renewal_at(search: SearchProcess, s: sympy.Expr) -> Renewal:
    """Return the transforms as expressions. s must be positive if the search never resets."""
    protocol = search.protocol

    def at_s(bare: BareAttempt) -> Attempt:
        transforms = sympy.Tuple(*vars(protocol.attempt(bare)).values())
        return Attempt(*substitute(transforms, {S: search.rate + s}))

    pause = sympy.S.One if s == 0 else substitute(search.delay, {S: s})
    pausing = search.pause_moment(1) if s == 0 else (1 - pause) / s
    return Renewal(at_s(search.first), at_s(search.later), pause, pausing, is_memoryless=True)


def power(base: sympy.Expr, count: sympy.Expr) -> sympy.Expr:
    """Return base**count, without multiplying out a huge number such as 2**1000000."""
    if count.is_Integer and count > _MOST_MULTIPLIED:
        base = _without_coefficient(base)
    return substitute(_RATIO**count, {_RATIO: base})


def _without_coefficient(product: sympy.Expr) -> sympy.Expr:
    """Move a product's number into one of its sums, where SymPy does not raise it to a power."""
    number, rest = product.as_coeff_Mul()
    for factor in sympy.Mul.make_args(rest):
        total, exponent = factor.as_base_exp()
        if total.is_Add and exponent in (1, -1):
            scaled = sympy.Add(*(number**exponent * term for term in total.args))
            return rest / factor * scaled**exponent
    return product


def geometric_sum(ratio: sympy.Expr, count: Count, gap: sympy.Expr | None = None) -> sympy.Expr:
    """Return the sum of ratio**l over l < count. `gap` is 1 - ratio, if that has a better form."""
    gap = 1 - ratio if gap is None else gap
    if gap == 0:
        return sympy.oo if count is None else count
    if count is None:
        return 1 / gap
    return count if count in (0, 1) else (1 - power(ratio, count)) / gap


def series_sum(
    terms: list[RenewalTerm], ratio: sympy.Expr, gap: sympy.Expr | None = None
) -> sympy.Expr:
    """Return the closed form of a renewal series at z = `ratio`. `gap` is 1 - z."""
    return sympy.Add(
        *(
            term.weight
            * (geometric_sum(ratio, term.count, gap) if term.summed else power(ratio, term.count))
            for term in terms
            if term.weight != 0 and not (term.summed and term.count == 0)
        )
    )


def series_as_sums(terms: list[RenewalTerm], ratio: sympy.Expr) -> sympy.Expr:
    """Return a renewal series at z = `ratio`, with each geometric sum as an unevaluated `Sum`."""
    index = summation_index("ell", ratio, *(term.count for term in terms))

    def cycles(term: RenewalTerm) -> sympy.Expr:
        if not term.summed:
            return power(ratio, term.count)
        last = sympy.oo if term.count is None else term.count - 1
        return sympy.S.Zero if last == -1 else sympy.Sum(ratio**index, (index, 0, last))

    return sympy.Add(*(term.weight * cycles(term) for term in terms if term.weight != 0))


def summation_index(name: str, *holders: sympy.Basic | None) -> sympy.Symbol:
    return sympy.Symbol(unused_name(name, *holders), integer=True, nonnegative=True)
