"""Rational functions whose denominators stay factored, so that adding them needs no gcd."""

import math
from itertools import zip_longest

from flint import fmpq_mpoly, fmpq_mpoly_ctx

from truncsym.base.errors import LimitError

Powers = tuple[int, ...]
Factored = list[tuple[fmpq_mpoly, int]]

# The cost of one operation in Python, in products of two terms inside flint.
_CALL_COST = 250
_LARGEST_TO_FACTOR = 3_000
_HIGHEST_DEGREE_TO_FACTOR = 300


class Budget:
    """A count of work that raises before the work passes its allowance."""

    def __init__(self, allowance: float) -> None:
        self.allowance = allowance
        self.spent = 0.0

    def spend(self, work: float) -> None:
        self.spent += work + _CALL_COST
        if self.spent > self.allowance:
            raise LimitError("the algebra is past the limit on the size of a closed form.")


def factor(polynomial: fmpq_mpoly) -> tuple[object, Factored]:
    """Return the constant and the factors of a polynomial; a very large one stays whole."""
    if polynomial.is_constant():
        return polynomial.leading_coefficient() if polynomial else 0, []
    monomial = polynomial.term_content()
    variables = zip(polynomial.context().gens(), monomial.degrees(), strict=True)
    factors = [(variable, int(power)) for variable, power in variables if power]
    rest = polynomial / monomial
    if rest.is_constant():
        return rest.leading_coefficient(), factors
    if len(rest) > _LARGEST_TO_FACTOR or rest.total_degree() > _HIGHEST_DEGREE_TO_FACTOR:
        return 1, [*factors, (rest, 1)]
    constant, irreducibles = rest.factor()
    return constant, factors + [(part, int(power)) for part, power in irreducibles]


class Field:
    """The fractions of a polynomial ring. It numbers the factors that denominators use."""

    def __init__(self, context: fmpq_mpoly_ctx, budget: Budget) -> None:
        self.context = context
        self.budget = budget
        self.factors: list[fmpq_mpoly] = []
        self._numbers: dict[str, int] = {}
        self._products: dict[Powers, fmpq_mpoly] = {}
        self.zero = Fraction(self, context.constant(0), ())

    def __call__(self, polynomial: fmpq_mpoly) -> "Fraction":
        return Fraction(self, polynomial, ())

    def reciprocal(self, polynomial: fmpq_mpoly) -> "Fraction":
        """Return 1/polynomial, or raise ZeroDivisionError."""
        constant, factors = factor(polynomial)
        powers = {self._number(part): power for part, power in factors}
        denominator = tuple(powers.get(i, 0) for i in range(max(powers, default=-1) + 1))
        return Fraction(self, self.context.constant(1) / constant, denominator)

    def _number(self, part: fmpq_mpoly) -> int:
        number = self._numbers.setdefault(str(part), len(self.factors))
        if number == len(self.factors):
            self.factors.append(part)
        return number

    def product(self, powers: Powers) -> fmpq_mpoly:
        """Return the product of the numbered factors to these powers."""
        if powers not in self._products:
            product = self.context.constant(1)
            for part, power in zip(self.factors, powers, strict=False):
                if power:
                    product = self.times(product, self.power(part, power))
            self._products[powers] = product
        return self._products[powers]

    def times(self, left: fmpq_mpoly, right: fmpq_mpoly) -> fmpq_mpoly:
        self.budget.spend(len(left) * len(right))
        return left * right

    def power(self, base: fmpq_mpoly, exponent: int) -> fmpq_mpoly:
        if len(base) > 1:
            self.budget.spend(min(exponent, 1e9) ** 2)
            dense = math.prod(int(degree) * exponent + 1 for degree in base.degrees())
            sparse = math.comb(exponent + len(base) - 1, min(exponent, len(base) - 1))
            self.budget.spend(min(dense, sparse, 1e18) * len(base))
        elif base and abs(base.leading_coefficient()) != 1:
            self.budget.spend(exponent)
        return base**exponent


class Fraction:
    """A polynomial over a product of a field's numbered factors. It need not be in lowest terms."""

    __slots__ = ("field", "numerator", "powers")

    def __init__(self, field: Field, numerator: fmpq_mpoly, powers: Powers) -> None:
        self.field = field
        self.numerator = numerator
        self.powers = powers

    def __bool__(self) -> bool:
        return not self.numerator.is_zero()

    @property
    def denominator(self) -> Factored:
        pairs = zip(self.field.factors, self.powers, strict=False)
        return [(part, power) for part, power in pairs if power]

    def with_numerator(self, numerator: fmpq_mpoly) -> "Fraction":
        return Fraction(self.field, numerator, self.powers)

    def scaled(self, polynomial: fmpq_mpoly) -> "Fraction":
        return Fraction(self.field, self.field.times(self.numerator, polynomial), self.powers)

    def __mul__(self, other: "Fraction") -> "Fraction":
        powers = tuple(map(sum, zip_longest(self.powers, other.powers, fillvalue=0)))
        return Fraction(self.field, self.field.times(self.numerator, other.numerator), powers)

    def __add__(self, other: "Fraction") -> "Fraction":
        if self.numerator.is_zero():
            return other
        if other.numerator.is_zero():
            return self
        field, left, right = self.field, self.numerator, other.numerator
        field.budget.spend(len(left) + len(right))
        if self.powers == other.powers:
            return Fraction(field, left + right, self.powers)
        pairs = list(zip_longest(self.powers, other.powers, fillvalue=0))
        left_lacks = tuple([b - a if b > a else 0 for a, b in pairs])
        right_lacks = tuple([a - b if a > b else 0 for a, b in pairs])
        if any(left_lacks):
            left = field.times(left, field.product(left_lacks))
        if any(right_lacks):
            right = field.times(right, field.product(right_lacks))
        return Fraction(field, left + right, tuple(map(max, pairs)))

    def __pow__(self, exponent: int) -> "Fraction":
        if exponent < 0:
            inverse = self.field.reciprocal(self.numerator).scaled(self.field.product(self.powers))
            return inverse**-exponent
        powers = tuple(power * exponent for power in self.powers)
        return Fraction(self.field, self.field.power(self.numerator, exponent), powers)


def split(polynomial: fmpq_mpoly, variables: list[int]) -> dict[Powers, fmpq_mpoly]:
    """Group a polynomial's terms by their powers of some variables. The groups add up to it."""
    groups: dict[Powers, dict[Powers, object]] = {}
    for monomial, coefficient in polynomial.terms():
        groups.setdefault(tuple([monomial[i] for i in variables]), {})[monomial] = coefficient
    context = polynomial.context()
    return {powers: context.from_dict(terms) for powers, terms in groups.items()}


def coefficients(polynomial: fmpq_mpoly, variable: int) -> dict[int, fmpq_mpoly]:
    """Return the coefficient of each power of one variable."""
    groups = split(polynomial, [variable])
    return {int(power): part.subs({variable: 1}) for (power,), part in groups.items()}
