"""Build SymPy sums and products whose parts are already collected, without collecting them again.

SymPy's constructors spend their time on merging like parts and on sorting with a slow comparison.
Where nothing can merge, we sort by keys that give the same order, and so get the same object.
"""

from collections.abc import Sequence
from functools import cmp_to_key

import sympy
from flint import fmpq
from sympy import Add, Expr, Mul, Pow, Symbol

from truncsym.algebra.rings.ring import rational

_NUMBERS = ("Zero", "One", "Half", "NegativeOne", "Integer", "Rational")
_OPERATIONS = {Pow: 3, Mul: 4, Add: 5}
_by_sympy = cmp_to_key(sympy.Basic.compare)


class Assembler:
    """Builds the nodes of one expression, sharing its numbers and powers."""

    def __init__(self) -> None:
        self._keys: dict[Expr, tuple[object, ...]] = {}
        self._numbers: dict[tuple[object, object], Expr] = {}
        self._powers: dict[tuple[Expr, int], Expr | None] = {}

    def product(self, coefficient: fmpq, powers: Sequence[tuple[Expr, int]]) -> Expr:
        """Return coefficient times each base to its power."""
        number = self._number(coefficient)
        factors = [self._power(pair) for pair in powers]
        if (
            not (coefficient and factors)
            or any(factor is None for factor in factors)
            or len({type(base) if base.is_Function else base for base, _ in powers}) < len(powers)
            or (len(factors) == 1 and isinstance(factors[0], Add))
        ):
            return Mul(number, *(base**power for base, power in powers))
        factors.sort(key=self._key)
        return Mul._from_args(factors if number is sympy.S.One else [number, *factors], True)

    def sum(self, terms: Sequence[Expr]) -> Expr:
        """Return the sum of the terms."""
        kinds = {_without_number(term) for term in terms}
        if len(kinds) < len(terms) or any(term.is_Add or term is sympy.S.Zero for term in terms):
            return Add(*terms)
        return Add._from_args(sorted(terms, key=self._key), True)

    def exponential(self, exponent: Expr) -> Expr:
        """Return exp(exponent). SymPy can rewrite it only if it holds a function or a constant."""
        plain = all(atom.is_Symbol or atom.is_Rational for atom in exponent.atoms())
        return sympy.exp(
            exponent, evaluate=exponent.is_number or not plain or exponent.has(sympy.log)
        )

    def _number(self, value: fmpq) -> Expr:
        parts = value.p, value.q
        if parts not in self._numbers:
            self._numbers[parts] = rational(value)
        return self._numbers[parts]

    def _power(self, pair: tuple[Expr, int]) -> Expr | None:
        """Return base**power, or None if it could merge with another factor."""
        if pair not in self._powers:
            base, power = pair
            if base.is_Symbol or (base.is_Add and not base.is_number):
                self._powers[pair] = base if power == 1 else Pow(base, power, evaluate=False)
            else:
                self._powers[pair] = base if base.is_Function and power == 1 else None
        return self._powers[pair]

    def _key(self, expr: Expr) -> tuple[object, ...]:
        key = self._keys.get(expr)
        if key is None:
            kind = type(expr)
            if kind in _OPERATIONS:
                key = (_OPERATIONS[kind], len(expr.args), *map(self._key, expr.args))
            elif expr.is_Rational:
                key = (0, _NUMBERS.index(kind.__name__), expr.p, expr.q)
            elif kind is Symbol:
                key = (2, len(expr.assumptions0), expr.name)
            else:
                key = (1 if expr.is_NumberSymbol or expr is sympy.I else 6, _by_sympy(expr))
            self._keys[expr] = key
        return key


def _without_number(term: Expr) -> tuple[Expr, ...]:
    factors = term.args if term.is_Mul else (term,)
    return factors[1:] if factors[0].is_Number else factors
