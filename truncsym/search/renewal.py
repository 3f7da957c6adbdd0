"""The renewal series of a search, written once for expressions and for Taylor series of balls.

An attempt from x ends at the target with the transform F = 1 - (r + s) Q(x, r + s), or in a reset
with A = r Q(x, r + s). A cycle, which is a pause and a failed attempt, has z = phi(s) A(x_r).
"""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import sympy

from truncsym.expressions.guarded import substitute
from truncsym.search.attempts import S, Search, unused_name

Outcome = Literal["target", "limit"] | None
Count: TypeAlias = sympy.Expr | None
"""A number of resets. None is unlimited."""

_RATIO = sympy.Dummy("z")
_MOST_MULTIPLIED = 100


@dataclass(frozen=True)
class Term:
    """`weight` times z**count, or if `summed`, times the sum of z**l over l < count."""

    weight: Any
    count: Count = sympy.S.Zero
    summed: bool = False


@dataclass(frozen=True)
class Renewal:
    """The transforms that the series is made of. Those of attempts are taken at r + s."""

    rate: Any
    first_survival: Any
    first_passage: Any
    later_survival: Any
    later_passage: Any
    pause: Any
    pause_survival: Any

    @property
    def first_reset(self) -> Any:
        return self.rate * self.first_survival

    @property
    def cycle(self) -> Any:
        return self.pause * self.rate * self.later_survival

    def survival(self, most: Count) -> list[Term]:
        """The search is under way after at most `most` resets. Eqs. (5.7) and (5.15)."""
        searching = Term(self.first_survival, None if most is None else most + 1, summed=True)
        return [searching, Term(self.first_reset * self.pause_survival, most, summed=True)]

    def survival_after(self, resets: sympy.Expr) -> list[Term]:
        """The search is under way after exactly `resets` resets. Eq. (5.10)."""
        searching = Term(self.first_survival, resets)
        if resets == 0:
            return [searching]
        return [searching, Term(self.first_reset * self.pause_survival, resets - 1)]

    def passage(self, most: Count, outcome: Outcome) -> list[Term]:
        """The flux into the target, (5.26) summed, or into the limit on resets, (5.20) summed."""
        found_later = self.first_reset * self.pause * self.later_passage
        target = [Term(self.first_passage), Term(found_later, most, summed=True)]
        limit = [] if most is None else [Term(self.first_reset, most)]
        return {"target": target, "limit": limit, None: target + limit}[outcome]


def renewal_at(search: Search, s: sympy.Expr) -> Renewal:
    """Return the transforms as expressions. r + s must not be zero."""
    first, later = search.first, search.later
    attempts = sympy.Tuple(first.survival, first.passage, later.survival, later.passage)
    pause = sympy.S.One if s == 0 else substitute(search.delay, {S: s})
    q0, f0, qr, fr = substitute(attempts, {S: search.rate + s})
    pausing = search.pause_moment(1) if s == 0 else (1 - pause) / s
    return Renewal(search.rate, q0, f0, qr, fr, pause, pausing)


def power(base: sympy.Expr, count: sympy.Expr) -> sympy.Expr:
    """Return base**count, unless that is a number too long to write down."""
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


def geometric(ratio: sympy.Expr, count: Count, gap: sympy.Expr | None = None) -> sympy.Expr:
    """Return the sum of ratio**l over l < count. `gap` is 1 - ratio, if that has a better form."""
    gap = 1 - ratio if gap is None else gap
    if gap == 0:
        return sympy.oo if count is None else count
    if count is None:
        return 1 / gap
    return count if count in (0, 1) else (1 - power(ratio, count)) / gap


def summed(terms: list[Term], ratio: sympy.Expr, gap: sympy.Expr | None = None) -> sympy.Expr:
    """Return the closed form of a series."""
    return sympy.Add(
        *(
            term.weight
            * (geometric(ratio, term.count, gap) if term.summed else power(ratio, term.count))
            for term in terms
            if term.weight != 0
        )
    )


def unsummed(terms: list[Term], ratio: sympy.Expr) -> sympy.Expr:
    """Return a series with its sums written out as sums."""
    index = summation_index("ell", ratio, *(term.count for term in terms))

    def cycles(term: Term) -> sympy.Expr:
        if not term.summed:
            return power(ratio, term.count)
        last = sympy.oo if term.count is None else term.count - 1
        return sympy.S.Zero if last == -1 else sympy.Sum(ratio**index, (index, 0, last))

    return sympy.Add(*(term.weight * cycles(term) for term in terms if term.weight != 0))


def summation_index(name: str, *holders: sympy.Basic | None) -> sympy.Symbol:
    return sympy.Symbol(unused_name(name, *holders), integer=True, nonnegative=True)
