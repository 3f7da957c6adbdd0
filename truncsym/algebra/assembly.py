"""Build SymPy sums and products."""

from collections.abc import Sequence

import sympy
from flint import fmpq

from truncsym.algebra.ring import rational


class Assembler:
    def product(self, coefficient: fmpq, powers: Sequence[tuple[sympy.Expr, int]]) -> sympy.Expr:
        return sympy.Mul(rational(coefficient), *(base**power for base, power in powers))

    def sum(self, terms: Sequence[sympy.Expr]) -> sympy.Expr:
        return sympy.Add(*terms)

    def function(self, head: type, argument: sympy.Expr) -> sympy.Expr:
        return head(argument)
