"""When a steady state exists, and when its moments converge.

A margin is an expression that must be positive for some moment equations to be stable.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import zip_longest

import sympy
from flint import fmpq_mpoly

from truncsym.algebra.asymptotics.limit import limit_of
from truncsym.algebra.rings.fractions import Fraction, coefficient_list, factor
from truncsym.algebra.rings.lowest_terms import cancelled, product_of
from truncsym.algebra.signs import SignUnknown, sign
from truncsym.base.errors import UndefinedError, UnsupportedError
from truncsym.formula.scope import INFINITIES
from truncsym.hybrid.statistics.balance import LinearSystem, Row

Case = tuple[sympy.Expr, tuple[sympy.Expr, ...]]
"""A value, and the margins that are positive where it holds, unless an earlier case does."""


def known_sign(expr: sympy.Expr, positives: Sequence[sympy.Expr]) -> int | None:
    with suppress(SignUnknown):
        return sign(expr, positives)
    return None


def margins_of(
    system: LinearSystem, blocks: Iterable[Sequence[Row]], positives: Sequence[sympy.Expr]
) -> Iterator[sympy.Expr]:
    """Yield margins that are all positive just where the eigenvalues of the blocks decay."""
    for block in blocks:
        flow = system.flow
        couplings = {flow[i][j] for i in block for j in block if i != j and j in flow[i]}
        is_metzler = all(known_sign(value, positives) == 1 for value in couplings)
        if is_metzler:
            losses = system.losses(block)
            signs = {known_sign(loss, positives) for loss in losses}
            if signs <= {0, 1}:
                # A Markov generator with losses is stable if it has any.
                yield sympy.Add(*losses)
                continue
        _, characteristic = system.inverse(block, system.s)
        if is_metzler:
            # The slowest eigenvalue is real, so Descartes' rule of signs decides.
            yield from (product_of(system.ring, c) for c in _monic(system, characteristic)[:0:-1])
        else:
            for part, _ in factor(characteristic)[1]:
                yield from _routh(system, part)


def _monic(system: LinearSystem, polynomial: fmpq_mpoly) -> list[Fraction]:
    """Return the coefficients in s, from the highest, divided by the highest."""
    descending = coefficient_list(polynomial, 0)[::-1]
    scale = system.ring.field.reciprocal(descending[0])
    return [scale.scaled(coefficient) for coefficient in descending]


def _routh(system: LinearSystem, polynomial: fmpq_mpoly) -> Iterator[sympy.Expr]:
    """Yield the first column of Routh's array, up to its first zero."""
    coefficients, zero = _monic(system, polynomial), system.ring.field.zero
    upper, lower = coefficients[::2], coefficients[1::2]
    while lower:
        yield product_of(system.ring, lower[0])
        if not lower[0]:
            return
        ratio = (upper[0] * lower[0] ** -1).scaled(-(system.s**0))
        pairs = zip_longest(upper[1:], lower[1:], fillvalue=zero)
        upper, lower = lower, [cancelled(a + ratio * b) for a, b in pairs]


def open_conditions(
    margins: Iterable[sympy.Expr], positives: Sequence[sympy.Expr]
) -> tuple[sympy.Expr, ...] | None:
    """Return the margins whose sign is open, less their factors of known sign.

    None means that one of them is not positive.
    """
    found: list[sympy.Expr] = []
    for margin in margins:
        facts, rest = [*positives, *found], sympy.S.One
        for part in sympy.Mul.make_args(margin):
            if (side := known_sign(part, facts)) is not None:
                rest *= side
            elif not (part.is_Pow and part.exp.is_Integer):
                rest *= part
            elif part.exp.is_odd:
                rest *= part.base
        side = known_sign(rest, facts)
        if side is None:
            found.append(rest)
        elif side <= 0:
            return None
    return tuple(found)


def in_cases(cases: Iterable[Case]) -> sympy.Expr:
    return sympy.Piecewise(*((value, sympy.And(*map(_is_positive, m))) for value, m in cases))


def _is_positive(expr: sympy.Expr) -> sympy.Basic:
    """Write a - b > 0 as a > b."""
    below = sympy.Add(*(-t for t in sympy.Add.make_args(expr) if t.could_extract_minus_sign()))
    return sympy.Gt(expr + below, below, evaluate=False)


def limit_of_cases(
    cases: Iterable[Case], symbol: sympy.Symbol, point: sympy.Expr, positives: Sequence[sympy.Expr]
) -> list[Case]:
    """Return the limits from above of the cases that can hold near the point."""

    def near(margin: sympy.Expr) -> sympy.Expr:
        there = limit_of(margin, symbol, point, 1, positives).value
        if there == 0:
            there = limit_of(1 / margin, symbol, point, 1, positives).value
        return there.xreplace({sympy.oo: 1, -sympy.oo: -1})

    facts, found = [expr for expr in positives if not expr.has(symbol)], []
    for value, margins in cases:
        if (left := open_conditions(map(near, margins), facts)) is None:
            continue
        if value.has(symbol):
            if value.has(*INFINITIES):
                raise UnsupportedError(f"the sign of an infinite moment depends on {symbol}.")
            value = limit_of(value, symbol, point, 1, (*positives, *left)).value
        found.append((value, left))
        if not left:
            break
    if not found:
        raise UndefinedError("there is no steady value near this point.")
    return found


def is_unbounded(
    system: LinearSystem, transform: Fraction, positives: Sequence[sympy.Expr]
) -> bool:
    """Tell whether a function with this Laplace transform is shown to grow without bound."""
    for part, power in transform.denominator:
        coefficients = coefficient_list(part, 0)
        if part == system.s:
            grows = power > 1
        elif any(coefficients[1::2]):
            grows = open_conditions(_routh(system, part), positives) is None
        else:
            # An irreducible polynomial with imaginary roots is even. Ask for a real root.
            last = product_of(system.ring, _monic(system, part)[-1])
            grows = known_sign(last, positives) == -1
        if grows:
            return True
    return False
