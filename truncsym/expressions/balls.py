"""Enclose the value of a SymPy expression in a complex ball (Arb).

Every function takes its principal branch, as in SymPy. A ball that is not finite means "undefined,
or not enough precision": only exact algebra can tell which.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import combinations
from typing import Any

import sympy
from flint import acb, acb_poly, arb, ctx, fmpq

from truncsym.base.errors import InputError, UnsupportedError, brief
from truncsym.expressions.enclosures import hypergeometric, precision, unknown
from truncsym.expressions.table import entry_of

__all__ = ["BITS_PER_DIGIT", "ball", "ball_function", "precision", "unknown"]

BITS_PER_DIGIT = 3.3219280948873626
_EXACT_INTEGERS = 2**30
_MULTIPLIED_POWERS = 4

Operation = tuple[Callable[..., acb], Sequence[sympy.Expr]]
"""The function that gives a node's ball, and the nodes whose balls it takes."""


def _power(base: acb, exponent: acb) -> acb:
    # Arb gives 0**z = 0 for every z but zero.
    if base.is_zero() and not (exponent.is_zero() or exponent.real > 0):
        return unknown()
    return base**exponent


def _roots(coefficients: Sequence[acb]) -> list[acb]:
    """Enclose each root of a polynomial, given from its constant up. They must all be simple."""
    polynomial = acb_poly(list(coefficients))
    if coefficients[-1].contains(0):
        return [unknown()]
    # flint refines to a fixed tolerance or fails, so it can only be given exact coefficients.
    middle = acb_poly([coefficient.mid() for coefficient in coefficients])
    tolerance = middle.root_bound() * arb(2) ** -ctx.prec
    try:
        centres = [root.mid() for root in middle.roots(tolerance, maxprec=4 * ctx.prec + 128)]
    except ValueError:
        return [unknown()]
    # A root lies within degree*|p/p'| of any point, so boxes that are apart hold one root each.
    slope = polynomial.derivative()
    errors = (arb(0, (len(centres) * polynomial(z) / slope(z)).abs_upper()) for z in centres)
    roots = [z + acb(error, error) for z, error in zip(centres, errors, strict=True)]
    return [unknown()] if any(a.overlaps(b) for a, b in combinations(roots, 2)) else roots


def _root_sum(node: sympy.RootSum) -> Operation:
    coefficients = node.poly.all_coeffs()[::-1]
    parameters = list(node.fun.free_symbols)
    body = ball_function(node.fun.expr, [*node.fun.variables, *parameters])

    def total(*values: acb) -> acb:
        roots = _roots(values[len(parameters) :])
        if not all(root.is_finite() for root in roots):
            return unknown()
        return sum((body(root, *values[: len(parameters)]) for root in roots), acb(0))

    return total, (*parameters, *coefficients)


_CONSTANTS: dict[sympy.Expr, Callable[[], acb]] = {
    sympy.pi: acb.pi,
    sympy.E: lambda: acb(1).exp(),
    sympy.I: lambda: acb(0, 1),
    sympy.EulerGamma: lambda: acb(arb.const_euler()),
    **dict.fromkeys([sympy.oo, -sympy.oo, sympy.zoo, sympy.nan], unknown),
}


def _operation(node: sympy.Expr) -> Operation:
    if node.is_Rational:
        number = fmpq(node.p, node.q)
        return lambda: acb(number), ()
    if node.is_Pow and node.exp.is_Rational and node.exp.q == 2:
        numerator = node.exp.p
        return lambda base: _power(base.sqrt(), acb(numerator)), (node.base,)
    if node.is_Pow and node.exp == -1:
        return acb(1).__truediv__, (node.base,)
    if node.is_Pow:
        return _power, node.args
    if (entry := entry_of(node)) and entry.enclosure:
        return entry.enclosure, node.args
    if node in _CONSTANTS:
        return _CONSTANTS[node], ()
    if isinstance(node, sympy.hyper):
        split = len(node.ap)
        return (
            lambda z, *orders: hypergeometric(orders[:split], orders[split:], z),
            (node.argument, *node.ap, *node.bq),
        )
    if isinstance(node, sympy.RootSum):
        return _root_sum(node)
    if node.is_Symbol:
        raise InputError(f"{brief(node)} has no value.")
    raise UnsupportedError(f"{brief(node)} cannot be given a numerical value.")


def ball_function(expr: sympy.Expr, symbols: Sequence[sympy.Symbol]) -> Callable[..., acb]:
    """Return `expr` as a function from the balls of `symbols` to its ball, at any precision."""
    slots = {symbol: slot for slot, symbol in enumerate(symbols)}
    blank: list[Any] = [None] * len(symbols)
    # A step fills its slot from two slots, or if the second is None, from a tuple of slots.
    program: list[tuple[int, Callable[..., acb], Any, int | None]] = []

    @cache
    def step(function: Callable[..., acb], first: object, second: int | None = None) -> int:
        program.append((len(blank), function, first, second))
        blank.append(None)
        return len(blank) - 1

    def slot_of(node: sympy.Expr) -> int:
        if node in slots:
            return slots[node]
        if node.is_Integer and abs(node.p) < _EXACT_INTEGERS:
            slot = len(blank)
            blank.append(acb(node.p))
        elif node.is_Add or node.is_Mul:
            # In one order, products that begin alike share their first steps.
            slot, *others = sorted(map(slot_of, node.args))
            for other in others:
                slot = step(operator.add if node.is_Add else operator.mul, slot, other)
        elif node.is_Pow and node.exp.is_Integer and 1 < abs(node.exp.p) <= _MULTIPLIED_POWERS:
            slot = factor = slot_of(
                node.base if node.exp.p > 0 else sympy.Pow(node.base, -1, False)
            )
            for _ in range(abs(node.exp.p) - 1):
                slot = step(operator.mul, slot, factor)
        else:
            function, operands = _operation(node)
            slot = step(function, tuple(map(slot_of, operands)))
        slots[node] = slot
        return slot

    result = slot_of(expr)
    used = {slot for *_, a, b in program for slot in (a if b is None else (a, b))}
    inputs = used.intersection(range(len(symbols)))

    def run(*arguments: acb) -> acb:
        # Arb's 0*NaN and NaN**0 are finite, which would hide a division by zero. Sums and
        # products of finite balls are finite, so only the rest is looked at.
        if not all(arguments[slot].is_finite() for slot in inputs):
            return unknown()
        values = blank.copy()
        values[: len(arguments)] = arguments
        for slot, function, first, second in program:
            if second is not None:
                values[slot] = function(values[first], values[second])
                continue
            values[slot] = value = function(*[values[operand] for operand in first])
            if not value.is_finite() and slot != result:
                return unknown()
        return values[result]

    return run


def ball(expr: sympy.Expr, values: Mapping[sympy.Symbol, acb] | None = None) -> acb:
    """Enclose `expr` at the current precision."""
    if expr.is_Rational:
        return acb(fmpq(expr.p, expr.q))
    values = values or {}
    return ball_function(expr, list(values))(*values.values())
