"""The boundary between SymPy and flint: expressions become polynomials in their generators.

A generator is a symbol, a root, an exponential, a symbolic power or any other function value.
The ring takes generators as independent, so what is zero in it is truly zero, but not conversely.
"""

import math
import operator
from collections.abc import Iterable, Sequence
from functools import reduce

import sympy
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from truncsym.algebra.rings.fractions import Budget, Field, Fraction

Key = tuple[sympy.Expr, sympy.Expr]
"""The pair (base, monomial), which stands for base**monomial."""

_HIGHEST_POLYNOMIAL_POWER = 24


class Ring:
    """A polynomial ring that holds `exprs`, with `leading` and `spare` variables to either side.

    With `fractions`, a negative power is a denominator, and `orientation` is the sign of the
    exponentials that serve as generators. Without, a reciprocal is a generator of its own.
    """

    def __init__(
        self,
        exprs: Iterable[sympy.Expr],
        budget: Budget,
        *,
        fractions: bool,
        leading: Sequence[sympy.Expr] = (),
        spare: int = 0,
        orientation: int = -1,
    ) -> None:
        self._fractions = fractions
        self._orientation = orientation
        self._leaves: dict[sympy.Expr, list[tuple[Key, sympy.Rational]]] = {}
        self._roots: dict[Key, int] = {}
        self._converted: dict[sympy.Expr, Fraction] = {}
        seen: set[sympy.Expr] = set()
        for expr in exprs:
            self._discover(expr, seen)
        found = {key: key[0] ** (key[1] / root) for key, root in self._roots.items()}
        keys = sorted(found, key=lambda key: _print_order(found[key]))
        self._index = {key: len(leading) + i for i, key in enumerate(keys)}
        self.generators = [*leading, *(found[key] for key in keys)]
        self.context = fmpq_mpoly_ctx.get(("z", max(len(self.generators) + spare, 1)), "lex")
        self.variables = self.context.gens()
        self.field = Field(self.context, budget)

    def _is_arithmetic(self, node: sympy.Expr) -> bool:
        """Tell whether the ring computes `node` from its arguments, as it does a sum."""
        if node.is_Pow and node.exp.is_Integer and not node.base.is_Symbol:
            return self._fractions or 0 < node.exp <= _HIGHEST_POLYNOMIAL_POWER
        return node.is_Add or node.is_Mul or node.is_Rational

    def _discover(self, node: sympy.Expr, seen: set[sympy.Expr]) -> None:
        """Find the generators in `node`, and the root of each that makes all its powers whole."""
        if node in seen:
            return
        seen.add(node)
        if self._is_arithmetic(node):
            for argument in node.args:
                self._discover(argument, seen)
            return
        self._leaves[node] = self._decompose(node)
        for key, exponent in self._leaves[node]:
            if self._has_relation(key):
                self._discover(key[0], seen)
            self._roots[key] = math.lcm(self._roots.get(key, 1), exponent.q)

    def _decompose(self, node: sympy.Expr) -> list[tuple[Key, sympy.Rational]]:
        """Write a leaf as a product of rational powers of keys."""
        one = sympy.S.One
        if node.is_Symbol:
            return [((node, one), one)]
        base, exponent = node.as_base_exp()
        if not self._fractions:
            if not (base.is_Symbol and exponent.is_Rational) or abs(exponent) > 1000:
                return [((node, one), one)]
            return [((base, sympy.sign(exponent)), abs(exponent))]
        parts = []
        for term in sympy.Add.make_args(_expanded(exponent)):
            multiple, monomial = term.as_coeff_Mul(rational=True)
            sign = self._orientation if base is sympy.E else 1
            parts.append(((_expanded(base), sign * monomial), sign * multiple))
        return parts

    def _has_relation(self, key: Key) -> bool:
        """Tell whether the key's base is itself made of other generators, or is a number."""
        base, monomial = key
        is_compound = self._is_arithmetic(base) or base.is_Pow or isinstance(base, sympy.exp)
        return self._fractions and monomial == 1 and is_compound

    def relations(self) -> list[tuple[int, int, Fraction]]:
        """Return (variable, n, value) with variable**n = value, the outermost root first."""
        keys = [key for key in reversed(self._roots) if self._has_relation(key)]
        return [(self._index[key], self._roots[key], self.fraction(key[0])) for key in keys]

    def fraction(self, expr: sympy.Expr) -> Fraction:
        """Convert one of the ring's expressions. A divisor that is zero is a ZeroDivisionError."""
        if expr not in self._converted:
            self._converted[expr] = self._convert(expr)
        return self._converted[expr]

    def polynomial(self, expr: sympy.Expr) -> fmpq_mpoly:
        """Convert an expression of a ring without fractions."""
        return self.fraction(expr).numerator

    def _convert(self, node: sympy.Expr) -> Fraction:
        if node.is_Rational:
            return self.field(self.context.constant(fmpq(node.p, node.q)))
        if node in self._leaves:
            return reduce(operator.mul, (self._power(*part) for part in self._leaves[node]))
        if node.is_Pow:
            return self.fraction(node.base) ** int(node.exp)
        parts = [self.fraction(argument) for argument in node.args]
        return reduce(operator.add if node.is_Add else operator.mul, parts)

    def _power(self, key: Key, exponent: sympy.Rational) -> Fraction:
        if exponent.is_Integer and self._has_relation(key):
            return self.fraction(key[0]) ** int(exponent)
        return self.field(self.variables[self._index[key]]) ** int(exponent * self._roots[key])

    def expression(self, polynomial: fmpq_mpoly) -> sympy.Expr:
        """Convert back, multiplied out."""
        return sympy.Add(
            *(
                sympy.Mul(
                    rational(coefficient),
                    *(self.generators[i] ** int(power) for i, power in enumerate(powers) if power),
                )
                for powers, coefficient in polynomial.terms()
            )
        )


def rational(number: fmpq) -> sympy.Rational:
    """Convert a flint number to SymPy's."""
    return sympy.Rational(int(number.numerator), int(number.denominator))


def _print_order(generator: sympy.Expr) -> tuple[object, ...]:
    base = generator.as_base_exp()[0]
    return (0, base.name) if base.is_Symbol else (1, sympy.default_sort_key(generator))


def _expanded(expr: sympy.Expr) -> sympy.Expr:
    """Multiply out products, so that equal exponents look alike. Powers of sums could explode."""
    if expr.is_Atom:
        return expr
    small = all(abs(p.exp) <= 4 for p in expr.atoms(sympy.Pow) if p.exp.is_Rational)
    few_sums = len(expr.atoms(sympy.Add)) <= 8
    return expr.expand(power_exp=False, log=False) if small and few_sums else expr
