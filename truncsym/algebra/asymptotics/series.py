"""Series in one small quantity w, whose exponents are real constants that may hold symbols."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

import sympy

from truncsym.algebra.asymptotics.region import Region
from truncsym.algebra.asymptotics.taylor import Small
from truncsym.algebra.rings.lowest_terms import TERM_COST, lowest_terms

_Terms = Mapping[sympy.Expr, sympy.Expr]
_WORK_ON_VARYING_SUMS = 100 * TERM_COST


class Series:
    """The sum of coefficient*w**exponent over `terms`, plus O(w**e) for each e in `errors`.

    Symbolic exponents are only partly ordered, which is why there may be several errors.
    A coefficient may be zero without looking it.
    """

    def __init__(self, region: Region, terms: _Terms, errors: Iterable[sympy.Expr] = ()) -> None:
        self.region = region
        self.errors = least(region, errors)
        self.terms = {e: c for e, c in terms.items() if c != 0 and self._resolves(e)}

    def _resolves(self, exponent: sympy.Expr) -> bool:
        """Tell whether w**exponent may be larger than every error term."""
        return not any(self.region.is_at_least(exponent, error) for error in self.errors)

    @staticmethod
    def total(parts: Sequence["Series"]) -> "Series":
        result = Series(parts[0].region, {}, (error for part in parts for error in part.errors))
        result = result._with_sums(pair for part in parts for pair in part.terms.items())
        counts = Counter(exponent for part in parts for exponent in part.terms)
        return result._in_lowest_terms(e for e, count in counts.items() if count > 1)

    def __mul__(self, other: "Series") -> "Series":
        errors = [
            error + exponent
            for left, right in ((self, other), (other, self))
            if left.errors
            for exponent in least(self.region, [*right.terms, *right.errors])
            for error in left.errors
        ]
        result = Series(self.region, {}, errors)
        self.region.budget.spend(TERM_COST * len(self.terms) * len(other.terms))
        return result._with_sums(
            (e + f, c * d)
            for e, c in self.terms.items()
            for f, d in other.terms.items()
            if result._resolves(e + f)
        )

    def _with_sums(self, pairs: Iterable[tuple[sympy.Expr, sympy.Expr]]) -> "Series":
        groups = defaultdict(list)
        for exponent, coefficient in pairs:
            groups[exponent].append(coefficient)
        terms = {e: sympy.Add(*group) for e, group in groups.items() if self._resolves(e)}
        return Series(self.region, terms, self.errors)

    def _in_lowest_terms(self, exponents: Iterable[sympy.Expr]) -> "Series":
        """Cancel within these coefficients, so that they stay small and zeros drop out."""
        sums = {e: self.terms[e] for e in exponents if e in self.terms and self.terms[e].is_Add}
        if not sums:
            return self
        if any(total.has(Small) for total in sums.values()):
            # These have series of their own to come, of which few terms will be needed.
            lowest = self.region.normal_if_cheap(list(sums.values()), _WORK_ON_VARYING_SUMS)
        else:
            lowest = lowest_terms(list(sums.values()), self.region.budget)
        return Series(self.region, self.terms | dict(zip(sums, lowest, strict=True)), self.errors)

    def times(self, coefficient: sympy.Expr, exponent: sympy.Expr = sympy.S.Zero) -> "Series":
        """Multiply by coefficient*w**exponent."""
        self.region.budget.spend(TERM_COST * len(self.terms))
        terms = {e + exponent: c * coefficient for e, c in self.terms.items()}
        return Series(self.region, terms, (error + exponent for error in self.errors))

    def without(self, exponents: Iterable[sympy.Expr]) -> "Series":
        dropped = set(exponents)
        terms = {e: c for e, c in self.terms.items() if e not in dropped}
        return Series(self.region, terms, self.errors)

    def inserted_in(self, taylor: Callable[[int], sympy.Expr], count: int) -> "Series":
        """Return f(self) to `count` terms, where f(x) = sum of taylor(k)*x**k and self -> 0."""
        errors = [count * e for e in least(self.region, [*self.terms, *self.errors])]
        power = Series(self.region, {sympy.S.Zero: sympy.S.One}, errors)
        parts = [power.times(taylor(0))]
        for k in range(1, count if errors else 0):
            power = power * self
            power = Series(self.region, power.terms, [*power.errors, *errors])
            if k > 1 and len(self.terms) > 1:
                power = power._in_lowest_terms(power.terms)
            parts.append(power.times(taylor(k)) if power.terms else power)
            if not power.terms:
                break
        return Series.total(parts)


def least(region: Region, exponents: Iterable[sympy.Expr]) -> list[sympy.Expr]:
    """Return the minimal exponents, each once. Symbolic ones may be incomparable."""
    kept: list[sympy.Expr] = []
    for exponent in dict.fromkeys(exponents):
        if not any(region.is_at_least(exponent, other) for other in kept):
            kept = [other for other in kept if not region.is_at_least(other, exponent)]
            kept.append(exponent)
    return kept
