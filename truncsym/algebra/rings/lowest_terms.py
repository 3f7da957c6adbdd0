"""Cancel and factor an expression as a rational function of its symbols, roots and exponentials."""

import math
from collections import defaultdict
from collections.abc import Container, Sequence

import sympy
from flint import fmpq, fmpq_mpoly

from truncsym.algebra.rings.fractions import (
    Budget,
    Factored,
    Fraction,
    cancel,
    coefficients,
    factor,
)
from truncsym.algebra.rings.ring import Ring, rational

_HIGHEST_POWER_TO_EXPAND = 24
# The cost of making one SymPy term, in the units of a Budget.
TERM_COST = 10_000


def lowest_terms(exprs: Sequence[sympy.Expr], budget: Budget) -> list[sympy.Expr]:
    """Return each expression as a product of powers of irreducible sums.

    Raises ZeroDivisionError if the algebra shows a divisor to be zero.

    >>> x = sympy.Symbol("x")
    >>> lowest_terms([1 / (1 - x) - 1 / (1 - x**2)], Budget(1e6))
    [x/((1 - x)*(x + 1))]
    """
    hidden, originals = without_high_powers(exprs)
    ring = Ring(hidden, budget, fractions=True)
    relations = ring.relations()
    products = (product_of(ring, reduce_roots(ring.fraction(expr), relations)) for expr in hidden)
    return [
        with_joined_powers(p, originals).xreplace(originals) if originals else p for p in products
    ]


def with_joined_powers(expr: sympy.Expr, bases: Container[sympy.Expr] | None = None) -> sympy.Expr:
    """Write a*a**n as a**(n + 1), for these bases or else for all, exponentials included."""

    def join(product: sympy.Expr) -> sympy.Expr:
        exponents = defaultdict(list)
        for part in product.args:
            base, exponent = part.as_base_exp()
            if part.is_Rational or (bases is not None and base not in bases):
                base, exponent = part, 1
            exponents[base].append(exponent)
        if len(exponents) == len(product.args):
            return product
        return sympy.Mul(*(b ** sympy.factor_terms(sympy.Add(*e)) for b, e in exponents.items()))

    return expr.replace(lambda node: node.is_Mul, join)


def without_high_powers(
    exprs: Sequence[sympy.Expr],
) -> tuple[list[sympy.Expr], dict[sympy.Expr, sympy.Expr]]:
    """Put a symbol for the sum in (a + b)**n, if n is large or symbolic. Return the map too."""
    names: dict[sympy.Expr, sympy.Expr] = {}
    hidden = {}
    for power in sympy.ordered({power for expr in exprs for power in expr.atoms(sympy.Pow)}):
        is_low = power.exp.is_Rational and abs(power.exp) <= _HIGHEST_POWER_TO_EXPAND
        if power.base.is_Add and not is_low:
            name = names.setdefault(power.base, sympy.Dummy(f"sum{len(names)}"))
            hidden[power] = name**power.exp
    return [expr.xreplace(hidden) for expr in exprs], {name: base for base, name in names.items()}


def reduce_roots(fraction: Fraction, relations: list[tuple[int, int, Fraction]]) -> Fraction:
    """Lower the powers of each root in the numerator, as sqrt(x)**3 to x*sqrt(x)."""
    field = fraction.field
    for variable, degree, value in relations:
        if fraction.numerator.degrees()[variable] < degree:
            continue
        root = field.context.gen(variable)
        total = field.zero
        for power, coefficient in coefficients(fraction.numerator, variable).items():
            whole, rest = divmod(power, degree)
            total += (value**whole).scaled(coefficient * root**rest)
        fraction = total * fraction.with_numerator(field.context.constant(1))
    return fraction


def factors_of(fraction: Fraction) -> tuple[fmpq, Factored]:
    """Return the constant and the factors of a fraction. Divisors have negative powers."""
    if not fraction:
        return fmpq(0), []
    numerator, below = cancel(fraction.numerator, fraction.denominator, fraction.field.budget)
    constant, above = factor(numerator)
    return fmpq(constant), above + [(part, -power) for part, power in below]


def cancelled(fraction: Fraction) -> Fraction:
    """Return the fraction without the factors that its numerator and denominator share."""
    field = fraction.field
    if not fraction:
        return field.zero
    numerator, below = cancel(fraction.numerator, fraction.denominator, fraction.field.budget)
    return math.prod((field(part) ** -power for part, power in below), start=field(numerator))


def product_of(ring: Ring, fraction: Fraction) -> sympy.Expr:
    """Convert a fraction to a product of powers of irreducible sums."""
    constant, factors = factors_of(fraction)
    ring.field.budget.spend(TERM_COST * sum(len(part) for part, _ in factors))
    for i, (part, power) in enumerate(factors):
        if _reads_better_negated(part):
            factors[i], constant = (-part, power), constant * (-1) ** (power % 2)
    for i, (part, power) in enumerate(factors):
        if constant < 0 and power % 2 and min(part.coeffs()) < 0:
            factors[i], constant = (-part, power), -constant
    powers = (ring.expression(part) ** power for part, power in factors)
    return sympy.Mul(rational(constant), *powers)


def _reads_better_negated(polynomial: fmpq_mpoly) -> bool:
    """Prefer 1 - x to x - 1."""
    monomial, coefficient = list(polynomial.terms())[-1]
    return not any(monomial) and coefficient < 0
