"""Write a rational function as a person would: cancelled, factored and grouped."""

import math
from collections.abc import Sequence
from itertools import compress

from flint import fmpq, fmpq_mpoly, fmpz

from truncsym.algebra.rings.fractions import Factored, cancel, content, factor, split, variables_of
from truncsym.algebra.rings.ring import Ring
from truncsym.algebra.shortening.products import ONE, Factor, Product, Sum, alone, gathered
from truncsym.base import limits
from truncsym.base.errors import LimitError

Groups = Sequence[Sequence[int]]
"""Sets of variables. Terms are grouped by their powers of the first set, then of the second..."""

_HIGHEST_DEGREE_TO_FACTOR = 24
_FULLY_FACTORED = 100
_FEW_VARIABLES = 3

SMALL = 60
"""Up to this many terms, a polynomial is factored and several groupings of it are compared."""


class Writer:
    """Turns the fractions of one ring into products.

    `abbreviations` gives the meaning of the ring's spare variables, such as alpha - beta.
    """

    def __init__(self, ring: Ring, abbreviations: dict[int, fmpq_mpoly] | None = None) -> None:
        self._ring = ring
        self._brackets: dict[str, Sum] = {}
        self._divisors: dict[tuple[int, int], tuple[fmpq_mpoly, Product]] = {}
        self._wholes: dict[str, Product] = {}
        self._terms = 0
        self._meanings = [(abbreviations or {}).get(i, v) for i, v in enumerate(ring.variables)]
        self._factors = [Factor(generator) for generator in ring.generators]
        self._costly = [i for i, part in enumerate(self._factors) if part.cost]
        for variable, meaning in (abbreviations or {}).items():
            self._factors.append(self._bracket(meaning))
            self._costly.append(variable)
        self._factored: dict[str, tuple[fmpq, Factored]] = {}

    def spelt_out(self, polynomial: fmpq_mpoly) -> fmpq_mpoly:
        """Return a polynomial without its abbreviations."""
        return polynomial.compose(*self._meanings)

    def fraction(self, numerator: fmpq_mpoly, denominator: Factored, groups: Groups) -> Product:
        """Write a fraction whose denominator is given as irreducible factors."""
        if numerator.is_zero():
            return Product(fmpq(0), {})
        numerator, denominator = cancel(numerator, denominator)
        monomial = numerator.term_content()
        size = content(numerator)
        rest = numerator / (monomial * size)
        front = self._monomial(() if monomial.is_one() else monomial.degrees(), size)
        # Two terms, as in 1 - x**2, are shorter than their factors.
        if 2 < len(rest) <= SMALL and 1 < rest.total_degree() <= _HIGHEST_DEGREE_TO_FACTOR:
            constant, factors = self._factorized(rest)
            factors = sorted(factors, key=lambda pair: len(pair[0]) * (pair[1] == 1))
            rest = factors.pop()[0] if factors[-1][1] == 1 else rest**0
            front = front.times(Product(constant, {}))
            for part, power in factors:
                front = front.times(self._grouped(part, [], groups).to_the(power))
        return front.times(self._grouped(rest, denominator, groups))

    def whole(self, polynomial: fmpq_mpoly) -> Product:
        """Write a polynomial as one bracket, with a square completed if that is shorter."""
        if len(polynomial) == 1:
            return self._monomial(*next(iter(polynomial.terms())))
        forms = [alone(self._bracket(polynomial))]
        for variable, degree in enumerate(polynomial.degrees() if len(polynomial) <= SMALL else ()):
            slope = polynomial.derivative(variable)
            if (
                degree == 2
                and len(slope) > 1
                and (curvature := slope.derivative(variable)).is_constant()
            ):
                square = slope**2 / (2 * curvature)
                parts = [self.fraction(p, [], []) for p in (square, polynomial - square) if p]
                forms.append(alone(Sum(parts.copy)))
        return min(forms, key=lambda form: form.cost)

    def _factorized(self, polynomial: fmpq_mpoly) -> tuple[fmpq, Factored]:
        """Factor a polynomial. Late in a long result, one in many variables is only squarefree."""
        key = str(polynomial)
        if key not in self._factored:
            is_early = len(self._factored) < _FULLY_FACTORED
            if is_early or len(variables_of([polynomial])) <= _FEW_VARIABLES:
                self._factored[key] = factor(polynomial)
            else:
                constant, parts = polynomial.factor_squarefree()
                factors = [(polynomial / constant, 1)]
                if len(parts) > 1 or parts[0][1] > 1:
                    found = [(self._factorized(part), int(n)) for part, n in parts]
                    constant *= math.prod(size**n for (size, _), n in found)
                    factors = [(f, m * n) for (_, inner), n in found for f, m in inner]
                self._factored[key] = constant, factors
        return self._factored[key]

    def _grouped(self, polynomial: fmpq_mpoly, denominator: Factored, groups: Groups) -> Product:
        """Write a polynomial with no common factor over a denominator, in the shortest way."""
        below = ONE
        for part, power in denominator:
            below = below.times(self._divisor(part, power))
        if polynomial.is_one():
            return below
        flat = below.times(alone(self._bracket(polynomial)))
        degrees = polynomial.degrees()
        for index, variables in enumerate(groups):
            if any(degrees[i] for i in variables) and (denominator or len(polynomial) > 2):
                parts = split(polynomial, variables).values()
                if len(parts) < len(polynomial) or (denominator and len(polynomial) <= SMALL):
                    later = groups[index + 1 :]
                    nested = gathered([self.fraction(part, denominator, later) for part in parts])
                    is_shorter = len(polynomial) > SMALL or nested.cost < flat.cost
                    return nested if is_shorter else flat
        self._terms += len(polynomial)
        if self._terms > limits.CLOSED_FORM_TERMS:
            raise LimitError(f"the closed form has more than {limits.CLOSED_FORM_TERMS} terms.")
        return flat

    def _divisor(self, polynomial: fmpq_mpoly, power: int) -> Product:
        """Write polynomial**-power without abbreviations, so that its zeros can be read off."""
        if (place := (id(polynomial), power)) not in self._divisors:
            plain = self.spelt_out(polynomial)
            size = content(plain)
            key = str(plain / size)
            if key not in self._wholes:
                self._wholes[key] = self.whole(plain / size)
            written = self._wholes[key].times(Product(size, {}))
            self._divisors[place] = polynomial, written.to_the(-power)
        return self._divisors[place][1]

    def _bracket(self, polynomial: fmpq_mpoly) -> Sum:
        bracket = Sum(lambda: [self._monomial(*term) for term in polynomial.terms()])
        if len(polynomial) > SMALL:
            return bracket
        text = str(polynomial)
        if text not in self._brackets:
            # Most brackets are only compared, and their text shows their cost without their terms.
            inner = (self._factors[i].cost * len(polynomial.derivative(i)) for i in self._costly)
            bracket.cost = len(polynomial) - 1 + sum(map(text.count, "*^/")) + sum(inner)
            self._brackets[text] = bracket
        return self._brackets[text]

    def _monomial(self, powers: Sequence[fmpz], coefficient: fmpq) -> Product:
        factors, exponents = compress(self._factors, powers), map(int, filter(None, powers))
        return Product(coefficient, dict(zip(factors, exponents, strict=True)))
