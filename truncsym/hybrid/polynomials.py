"""Polynomials in the position, with coefficients that stay as their author wrote them."""

from collections.abc import Sequence
from itertools import product

import sympy

Monomial = tuple[int, ...]
"""One power for each variable."""

Polynomial = dict[Monomial, sympy.Expr]

_HIGHEST_DEGREE_TO_EXPAND = 6


def value_at(point: Sequence[sympy.Expr], monomial: Monomial) -> sympy.Expr:
    """Return point**monomial, such as x0**2 * y0 for (2, 1)."""
    return sympy.Mul(*(x**power for x, power in zip(point, monomial, strict=True) if power))


def as_polynomial(expr: sympy.Expr, variables: Sequence[sympy.Symbol]) -> Polynomial | None:
    """Return `expr` as a polynomial in the variables, or None if it is none of low degree."""
    if expr in variables or not expr.has(*variables):
        return {
            tuple(int(expr == x) for x in variables): sympy.S.One if expr in variables else expr
        }
    if expr.is_Pow and expr.exp.is_Integer and 0 < expr.exp <= _HIGHEST_DEGREE_TO_EXPAND:
        operands = [expr.base] * int(expr.exp)
    elif expr.is_Add or expr.is_Mul:
        operands = list(expr.args)
    else:
        return None
    total: Polynomial = {} if expr.is_Add else {(0,) * len(variables): sympy.S.One}
    for operand in operands:
        part = as_polynomial(operand, variables)
        if part is None:
            return None
        if expr.is_Add:
            terms = [*total.items(), *part.items()]
        else:
            pairs = product(total.items(), part.items())
            terms = [(tuple(map(sum, zip(p, q, strict=True))), a * b) for (p, a), (q, b) in pairs]
        total = {}
        for monomial, value in terms:
            if sum(monomial) > _HIGHEST_DEGREE_TO_EXPAND:
                return None
            total[monomial] = total.get(monomial, 0) + value
    return total
