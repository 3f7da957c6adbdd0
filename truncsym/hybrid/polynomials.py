"""Polynomials in the position, with coefficients that stay as their author wrote them."""

from collections.abc import Iterable, Sequence
from itertools import product
from operator import mul

import sympy

Monomial = tuple[int, ...]
"""One power for each variable."""

Polynomial = dict[Monomial, sympy.Expr]

_HIGHEST_DEGREE_TO_EXPAND = 6


def position(axis: int) -> sympy.Symbol:
    """Return a coordinate as rates and jumps hold it, under a name that no value can replace."""
    return sympy.Symbol(f"x#{axis}", real=True)


def positions(size: int) -> tuple[sympy.Symbol, ...]:
    return tuple(map(position, range(size)))


def draw(index: int) -> sympy.Symbol:
    """Return the random number whose law has this index among those of a jump or of the start."""
    return sympy.Symbol(f"B#{index}", real=True)


def draws(size: int) -> tuple[sympy.Symbol, ...]:
    return tuple(map(draw, range(size)))


def holds_position(expr: sympy.Expr) -> bool:
    return any(symbol.name.startswith("x#") for symbol in expr.free_symbols)


def parameters_of(*exprs: sympy.Expr) -> frozenset[sympy.Symbol]:
    """Return the symbols in some expressions, without the position and the draws."""
    symbols = (symbol for expr in exprs for symbol in expr.free_symbols)
    return frozenset(symbol for symbol in symbols if not symbol.name.startswith(("x#", "B#")))


def summed(terms: Iterable[tuple[Monomial, sympy.Expr]]) -> Polynomial:
    """Return a sum of terms, without those that cancel."""
    parts: dict[Monomial, list[sympy.Expr]] = {}
    for monomial, value in terms:
        parts.setdefault(monomial, []).append(value)
    totals = ((monomial, sympy.Add(*values)) for monomial, values in parts.items())
    return {monomial: total for monomial, total in totals if total != 0}


def product_of(first: Polynomial, second: Polynomial) -> Polynomial:
    pairs = product(first.items(), second.items())
    return summed((tuple(map(sum, zip(p, q, strict=True))), a * b) for (p, a), (q, b) in pairs)


def power_of(polynomial: Polynomial, exponent: int) -> Polynomial:
    """Return a power of a polynomial that has a term, by the multinomial theorem."""
    by_axis, values = list(zip(*polynomial, strict=True)), list(polynomial.values())
    return summed(
        (tuple(sum(map(mul, axis, shares)) for axis in by_axis), ways * value_at(values, shares))
        for shares, ways in sympy.multinomial_coefficients(len(values), exponent).items()
    )


def value_at(point: Sequence[sympy.Expr], monomial: Monomial) -> sympy.Expr:
    """Return point**monomial, such as x0**2 * y0 for (2, 1)."""
    return sympy.Mul(*(x**power for x, power in zip(point, monomial, strict=True) if power))


def as_polynomial(
    expr: sympy.Expr, variables: Sequence[sympy.Symbol], most: float = _HIGHEST_DEGREE_TO_EXPAND
) -> Polynomial | None:
    """Return `expr` as a polynomial in the variables, or None if it is none of degree <= `most`."""
    if expr in variables or not expr.has(*variables):
        return {
            tuple(int(expr == x) for x in variables): sympy.S.One if expr in variables else expr
        }
    if expr.is_Pow and expr.exp.is_Integer and 0 < expr.exp <= most:
        base, exponent = as_polynomial(expr.base, variables, most), int(expr.exp)
        if base is None or exponent * max(map(sum, base)) > most:
            return None
        return power_of(base, exponent) or base
    if not (expr.is_Add or expr.is_Mul):
        return None
    total: Polynomial = {} if expr.is_Add else {(0,) * len(variables): sympy.S.One}
    for operand in expr.args:
        part = as_polynomial(operand, variables, most)
        if part is None:
            return None
        total = summed([*total.items(), *part.items()]) if expr.is_Add else product_of(total, part)
        if any(sum(monomial) > most for monomial in total):
            return None
    return total or {(0,) * len(variables): sympy.S.Zero}
