"""Rational functions whose denominators stay factored, so that adding them needs no gcd."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from itertools import count

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx
from flint.utils.flint_exceptions import DomainError

from truncsym.algebra.rings.budget import Budget, too_large
from truncsym.base import limits
from truncsym.base.errors import LimitError

Powers = tuple[int, ...]
Factored = list[tuple[fmpq_mpoly, int]]

_DIGIT_BITS = 64
_LARGEST_TO_FACTOR = 3_000
_HIGHEST_DEGREE_TO_FACTOR = 300
_HIGHEST_DEGREE_TO_CANCEL = 300
_MOST_FACTORS_AT_ZERO = 12


def content(polynomial: fmpq_mpoly) -> fmpq:
    """Return the rational c for which polynomial/c is primitive, with a positive leading term."""
    numbers = polynomial.coeffs()
    size = reduce(fmpq.gcd, numbers, fmpq(0))
    return size if numbers[0] > 0 else -size


def factor(polynomial: fmpq_mpoly) -> tuple[fmpq, Factored]:
    """Return the constant and the factors of a polynomial; a very large one stays whole."""
    if polynomial.is_constant():
        return polynomial.leading_coefficient() if polynomial else fmpq(0), []
    monomial = polynomial.term_content()
    powers = () if monomial.is_one() else enumerate(monomial.degrees())
    factors = [(polynomial.context().gen(i), int(power)) for i, power in powers if power]
    rest = polynomial / monomial
    if rest.is_constant():
        return rest.leading_coefficient(), factors
    if len(rest) > _LARGEST_TO_FACTOR or rest.total_degree() > _HIGHEST_DEGREE_TO_FACTOR:
        return fmpq(1), [*factors, (rest, 1)]
    if rest.total_degree() == 1:
        return (size := content(rest)), [*factors, (rest / size, 1)]
    if 1 in (degrees := rest.degrees()):
        # a*x + b factors only where a and b do, and a gcd costs far less than factoring.
        variable = degrees.index(1)
        shared = rest.derivative(variable).gcd(rest % rest.context().gen(variable))
        constant, others = factor(shared)
        linear = rest / shared
        return constant * (size := content(linear)), [*factors, *others, (linear / size, 1)]
    constant, irreducibles = _irreducibles(rest)
    return constant, factors + irreducibles


def _irreducibles(polynomial: fmpq_mpoly) -> tuple[fmpq, Factored]:
    """Factor in flint, after shifting each variable at whose zero the polynomial falls apart.

    flint sets a variable to zero, and tries subsets of the factors there. A rate of zero splits a
    chain's determinant into linear factors, so with 20 states that search never ends.
    """
    is_high = max(polynomial.degrees()) > _MOST_FACTORS_AT_ZERO
    candidates = variables_of([polynomial]) if is_high else ()
    moved = [i for i in candidates if _splits_at_zero(polynomial, i)]
    if not moved:
        constant, parts = polynomial.factor()
        return constant, [(part, int(power)) for part, power in parts]
    if sum(math.prod(m[i] + 1 for i in moved) for m in polynomial.monoms()) > limits.PRODUCT_TERMS:
        raise too_large()
    variables = polynomial.context().gens()
    there, back = (
        [x + sign * 37 * 3**i * (i in moved) for i, x in enumerate(variables)] for sign in (1, -1)
    )
    constant, parts = polynomial.compose(*there).factor()
    return constant, [(part.compose(*back), int(power)) for part, power in parts]


def _splits_at_zero(polynomial: fmpq_mpoly, variable: int) -> bool:
    """Tell whether the polynomial has many factors once this variable is set to zero."""
    return len(factor(polynomial.subs({variable: 0}))[1]) > _MOST_FACTORS_AT_ZERO


def cancel(
    numerator: fmpq_mpoly, denominator: Factored, budget: Budget | None = None
) -> tuple[fmpq_mpoly, Factored]:
    """Divide out common factors. With a budget, a very high degree loses only its monomials."""
    kept = []
    for part, power in denominator:
        if len(part) == 1:
            common = numerator.term_content().gcd(part**power)
            if not common.is_one():
                numerator, power = numerator / common, power - int(common.total_degree())
        while power and len(part) > 1:
            if budget:
                if numerator.total_degree() > _HIGHEST_DEGREE_TO_CANCEL:
                    break
                budget.spend(len(numerator) * len(part))
            try:
                numerator, power = numerator / part, power - 1
            except DomainError:
                break
        if power:
            kept.append((part, power))
    return numerator, kept


class Field:
    """The fractions of a polynomial ring. It numbers the factors that denominators use.

    A denominator is one integer whose digits, in base 2**64, are the powers of those factors.
    Multiplying denominators is then adding integers.
    """

    def __init__(self, context: fmpq_mpoly_ctx, budget: Budget) -> None:
        self.context = context
        self.budget = budget
        self.words = 1 + context.nvars() // 16
        self.factors: list[fmpq_mpoly] = []
        self._numbers: dict[str, int] = {}
        self._shortfalls: dict[int, tuple[int, fmpq_mpoly]] = {}
        self.zero, self.one = self(context.constant(0)), self(context.constant(1))

    def __call__(self, polynomial: fmpq_mpoly) -> "Fraction":
        return Fraction(self, polynomial, 0)

    def reciprocal(self, polynomial: fmpq_mpoly) -> "Fraction":
        """Return 1/polynomial, or raise ZeroDivisionError."""
        constant, factors = factor(polynomial)
        denominator = _packed((self._number(part), power) for part, power in factors)
        return Fraction(self, self.context.constant(1) / constant, denominator)

    def _number(self, part: fmpq_mpoly) -> int:
        number = self._numbers.setdefault(str(part), len(self.factors))
        if number == len(self.factors):
            self.factors.append(part)
        return number

    def shortfall(self, gap: int) -> tuple[int, fmpq_mpoly]:
        """Return lcm(a, b)/a, packed and multiplied out. `gap` is packed(b) - packed(a)."""
        if gap not in self._shortfalls:
            lacking = [(number, power) for number, power in _unpacked(gap) if power > 0]
            product = self.context.constant(1)
            for number, power in lacking:
                product = self.times(product, self.power(self.factors[number], power))
            self._shortfalls[gap] = _packed(lacking), product
        return self._shortfalls[gap]

    def common_numerators(self, fractions: Sequence["Fraction"]) -> list[fmpq_mpoly]:
        """Return the numerators of fractions over their least common denominator."""
        common = 0
        for fraction in fractions:
            common += self.shortfall(fraction.packed - common)[0]
        return [self.times(f.numerator, self.shortfall(common - f.packed)[1]) for f in fractions]

    def combination(
        self, fractions: Sequence["Fraction"], weights: Sequence[fmpq_mpoly]
    ) -> "Fraction":
        """Return the sum of fractions times polynomials, adding those of one denominator first."""
        if len(weights) == 1:
            return fractions[0].scaled(weights[0])
        numerators: dict[int, fmpq_mpoly] = {}
        for fraction, weight in zip(fractions, weights, strict=False):
            if not fraction.numerator.is_zero():
                term, packed = self.times(fraction.numerator, weight), fraction.packed
                numerators[packed] = numerators[packed] + term if packed in numerators else term
        total = self.zero
        for packed, numerator in numerators.items():
            total += Fraction(self, numerator, packed)
        return total

    def times(self, left: fmpq_mpoly, right: fmpq_mpoly) -> fmpq_mpoly:
        work = len(left) * len(right) * self.words
        self.budget.spend(work)
        # flint ends the process if memory runs out, so the check must come first.
        if work > limits.PRODUCT_TERMS:
            raise too_large()
        return left * right

    def power(self, base: fmpq_mpoly, exponent: int) -> fmpq_mpoly:
        if exponent == 1:
            return base
        if len(base) > 1:
            self.budget.spend(min(exponent, 1e9) ** 2)
            dense = math.prod(int(degree) * exponent + 1 for degree in base.degrees())
            sparse = math.comb(exponent + len(base) - 1, min(exponent, len(base) - 1))
            self.budget.spend(min(dense, sparse, 1e18) * len(base) * self.words)
            terms = min(dense, sparse)
            if terms * max(self.words, _limbs(base, exponent)) > limits.PRODUCT_TERMS:
                raise too_large()
        elif base and abs(base.leading_coefficient()) != 1:
            self.budget.spend(exponent)
            if _limbs(base, exponent) > limits.PRODUCT_TERMS:
                raise too_large()
        return base**exponent


def _limbs(base: fmpq_mpoly, exponent: int) -> int:
    """Return about how many machine words a coefficient of base**exponent takes."""
    return exponent * max(number.height_bits() for number in base.coeffs()) // 64


def _packed(powers: Iterable[tuple[int, int]]) -> int:
    """Return the integer whose digit number i, in base 2**64, is the power of factor i."""
    total = 0
    for number, power in powers:
        if power > limits.POLYNOMIAL_POWER:
            raise LimitError("a power is too high for exact algebra.")
        total += power << (_DIGIT_BITS * number)
    return total


def _unpacked(packed: int) -> Iterator[tuple[int, int]]:
    """Yield (number, power) for each digit but zero. In a difference, digits can be negative."""
    half = 1 << (_DIGIT_BITS - 1)
    for number in count():
        if not packed:
            return
        packed, digit = divmod(packed + half, 2 * half)
        if digit != half:
            yield number, digit - half


class Fraction:
    """A polynomial over a product of a field's numbered factors. It need not be in lowest terms."""

    __slots__ = ("field", "numerator", "packed")

    def __init__(self, field: Field, numerator: fmpq_mpoly, packed: int) -> None:
        self.field = field
        self.numerator = numerator
        self.packed = packed

    def __bool__(self) -> bool:
        return not self.numerator.is_zero()

    @property
    def denominator(self) -> Factored:
        return [(self.field.factors[number], power) for number, power in _unpacked(self.packed)]

    @property
    def divisor(self) -> fmpq_mpoly:
        """The denominator, multiplied out."""
        return self.field.shortfall(self.packed)[1]

    def with_numerator(self, numerator: fmpq_mpoly) -> "Fraction":
        return Fraction(self.field, numerator, self.packed)

    def scaled(self, polynomial: fmpq_mpoly) -> "Fraction":
        """Return the fraction times a polynomial."""
        if self.numerator.is_zero() or polynomial.is_one():
            return self
        return Fraction(self.field, self.field.times(self.numerator, polynomial), self.packed)

    def __mul__(self, other: "Fraction") -> "Fraction":
        numerator = self.numerator
        if not other.numerator.is_one():
            numerator = self.field.times(numerator, other.numerator)
        return Fraction(self.field, numerator, self.packed + other.packed)

    def __add__(self, other: "Fraction") -> "Fraction":
        field, left, right, powers = self.field, self.numerator, other.numerator, self.packed
        if left.is_zero():
            return other
        if right.is_zero():
            return self
        if gap := other.packed - powers:
            lacking, product = field.shortfall(gap)
            if lacking:
                left, powers = field.times(left, product), powers + lacking
            if lacking != gap:
                right = field.times(right, field.shortfall(-gap)[1])
        total = left + right
        field.budget.spend(len(total) * field.words)
        return Fraction(field, total, powers)

    def __pow__(self, exponent: int) -> "Fraction":
        field = self.field
        if exponent < 0:
            inverse = field.reciprocal(self.numerator).scaled(self.divisor)
            return inverse**-exponent
        powers = _packed((number, power * exponent) for number, power in _unpacked(self.packed))
        return Fraction(field, field.power(self.numerator, exponent), powers)


def variables_of(polynomials: Sequence[fmpq_mpoly]) -> set[int]:
    """Return the numbers of the variables that occur in some polynomials."""
    return {i for p in polynomials for i, degree in enumerate(p.degrees()) if degree > 0}


def split(polynomial: fmpq_mpoly, variables: Sequence[int]) -> dict[Powers, fmpq_mpoly]:
    """Group a polynomial's terms by their powers of some variables. The groups add up to it."""
    groups: dict[Powers, fmpq_mpoly] = {(): polynomial} if polynomial else {}
    for index in variables:
        groups = {
            (*powers, power): part
            for powers, rest in groups.items()
            for power, part in _by_power(rest, index, 0, int(rest.degrees()[index]))
        }
    return groups


def _by_power(
    polynomial: fmpq_mpoly, index: int, least: int, degree: int
) -> list[tuple[int, fmpq_mpoly]]:
    """Group terms by one variable's power, from `degree` down to `least`, by halving that range."""
    if least == degree:
        return [(degree, polynomial)]
    middle = (least + degree + 1) // 2
    lower = polynomial % polynomial.context().gen(index) ** middle
    if not lower:
        return _by_power(polynomial, index, middle, degree)
    next_degree = least if middle == least + 1 else int(lower.degrees()[index])
    upper = _by_power(polynomial - lower, index, middle, degree)
    return upper + _by_power(lower, index, least, next_degree)


def coefficients(polynomial: fmpq_mpoly, variable: int) -> dict[int, fmpq_mpoly]:
    """Return the coefficient of each power of one variable."""
    groups = split(polynomial, [variable])
    return {int(power): part.subs({variable: 1}) for (power,), part in groups.items()}


def coefficient_list(polynomial: fmpq_mpoly, variable: int) -> list[fmpq_mpoly]:
    """Return the coefficients of the powers 0, 1, 2, ... of one variable, zeros included."""
    by_power = coefficients(polynomial, variable)
    return [by_power.get(n, 0 * polynomial) for n in range(max(by_power, default=0) + 1)]
