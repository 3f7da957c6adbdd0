"""Light stand-ins for SymPy's sums and products, so that several forms are cheap to compare."""

from collections.abc import Callable, Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import sympy
from flint import fmpq, fmpz

_FRACTION_COST = 3
_MOST_OVER_ONE_DENOMINATOR = 4


class Factor:
    """A symbol, a function value or a bracket. Equal factors are one object."""

    def __init__(self, expr: sympy.Expr) -> None:
        self.expr = expr

    @cached_property
    def cost(self) -> int:
        """The number of operations in it."""
        return 0 if self.expr.is_Symbol else int(sympy.count_ops(self.expr))


class Product(NamedTuple):
    """A rational number times powers of factors."""

    coefficient: fmpq
    powers: dict[Factor, int]

    def times(self, other: "Product") -> "Product":
        powers = self.powers | other.powers
        if len(powers) < len(self.powers) + len(other.powers):
            for factor, power in other.powers.items():
                if factor in self.powers:
                    powers[factor] = self.powers[factor] + power
                    if not powers[factor]:
                        del powers[factor]
        return Product(self.coefficient * other.coefficient, powers)

    def to_the(self, exponent: int) -> "Product":
        powers = {factor: power * exponent for factor, power in self.powers.items()}
        return Product(self.coefficient**exponent, powers)

    @property
    def cost(self) -> int:
        """The number of operations, with more for a fraction bar, which is harder to read."""
        cost, above, below = 0, False, False
        for factor, power in self.powers.items():
            cost += factor.cost + (1 if power in (1, -1) else 2)
            above, below = above or power > 0, below or power < 0
        bare = above and abs(self.coefficient.p) == 1
        return cost - bare + (self.coefficient.q != 1) + _FRACTION_COST * below


ONE = Product(fmpq(1), {})


class Sum(Factor):
    """A sum in brackets. Its terms are worked out only if it is used.

    One that `is_shared`, such as alpha - beta, is never written as -(beta - alpha) inside a sum.
    """

    def __init__(self, terms: Callable[[], Sequence[Product]], is_shared: bool = True) -> None:
        self._terms = terms
        self.is_shared = is_shared
        self.expr = None

    @cached_property
    def terms(self) -> Sequence[Product]:
        return self._terms()

    @cached_property
    def cost(self) -> int:
        return sum(term.cost + 1 for term in self.terms) - 1

    @cached_property
    def negated(self) -> "Sum":
        return Sum(lambda: [Product(-term.coefficient, term.powers) for term in self.terms])


def alone(factor: Factor, power: int = 1) -> Product:
    """Return factor**power as a product."""
    return Product(ONE.coefficient, {factor: power})


def gathered(terms: Sequence[Product]) -> Product:
    """Return a sum with shared factors pulled out, over one denominator if that is shorter."""
    if len(terms) <= 1:
        return terms[0] if terms else Product(fmpq(0), {})
    shared, divisors = {}, {}
    for factor in {factor: None for term in terms for factor in term.powers}:
        powers = [term.powers.get(factor, 0) for term in terms]
        least, most = min(powers), max(powers)
        if least > 0 or most < 0:
            shared[factor] = least if least > 0 else most
        if least < min(most, 0):
            divisors[factor] = least
    numerator = reduce(fmpz.gcd, (term.coefficient.p for term in terms))
    if all(term.coefficient < 0 for term in terms):
        numerator = -numerator
    denominators = [term.coefficient.q for term in terms]
    forms = [_pulled_out(terms, Product(fmpq(numerator, reduce(fmpz.gcd, denominators)), shared))]
    brackets = sum(isinstance(factor, Sum) for factor in divisors)
    if divisors and brackets <= 1 and len(terms) <= _MOST_OVER_ONE_DENOMINATOR:
        size = fmpq(numerator, reduce(fmpz.lcm, denominators))
        forms.insert(0, _pulled_out(terms, Product(size, shared | divisors)))
        return min(forms, key=lambda form: form.cost)
    return forms[0]


def _pulled_out(terms: Sequence[Product], front: Product) -> Product:
    """Return the sum of `terms` as front*(terms/front)."""
    inverse = front.to_the(-1)
    inside = [part for term in terms for part in opened(term.times(inverse))]
    return front.times(alone(Sum(lambda: inside, is_shared=False)))


def opened(term: Product) -> Sequence[Product]:
    """Return the terms of 2*(a + b) as 2*a and 2*b, as SymPy would. Other products stay."""
    if len(term.powers) == 1:
        ((factor, power),) = term.powers.items()
        if power == 1 and isinstance(factor, Sum):
            return [Product(term.coefficient * t.coefficient, t.powers) for t in factor.terms]
    return [term]


def without_minus(product: Product, *, within_sum: bool = False) -> Product:
    """Write -(a - b)*c as (b - a)*c, where a bracket in the numerator allows it."""
    if product.coefficient < 0:
        brackets = [
            factor
            for factor, power in product.powers.items()
            if power == 1 and isinstance(factor, Sum) and not (within_sum and factor.is_shared)
        ]
        for bracket in sorted(brackets, key=lambda bracket: -len(bracket.terms)):
            if 2 * sum(term.coefficient < 0 for term in bracket.terms) >= len(bracket.terms):
                return product.times(Product(fmpq(-1), {bracket: -1, bracket.negated: 1}))
    return product
