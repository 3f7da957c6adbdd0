"""Estimate an infinite sum by Levin's u-transform. The ball's radius is not rigorous.

The transform also gives values to divergent series, and cannot see past the terms that it is given.
So it starts after the last special index, and only on terms that are seen to decay fast enough.
"""

import math
from collections.abc import Callable
from functools import reduce

import sympy
from flint import acb, arb, ctx

from truncsym.base import limits
from truncsym.base.errors import UndefinedError, UnsupportedError, brief
from truncsym.checking.verdicts.edges import free_edges
from truncsym.checking.verdicts.operators import put
from truncsym.checking.verdicts.zeros import zeros
from truncsym.expressions.balls import ball, ball_function, precision
from truncsym.expressions.table import NAMED, Fact, having

_Waves = dict[sympy.Expr, sympy.Expr]
"""The amplitude of exp(i*pi*f*n), by f."""

_LEAST_HEAD = 20
_FAR_INDEX = 2**40
_DECAY_MARGIN = 0.05
_BITS_PER_TERM = 3
_OSCILLATING = (*having(Fact.OSCILLATES), NAMED["pcfd"].head, sympy.hyper, sympy.Piecewise)


class Diverges(UndefinedError):
    """Raised for a series whose terms are seen to decay too slowly."""


def infinite_sum(
    term: sympy.Expr, index: sympy.Symbol, lower: sympy.Expr, upper: sympy.Expr
) -> acb:
    """Estimate the sum of `term` for `index` from `lower` to `upper`. One or both are infinite."""
    n = sympy.Symbol(index.name, integer=True)
    if lower.is_Integer and upper == sympy.oo:
        return _sum_from(put(term, {index: n}), n, int(lower))
    if lower == -sympy.oo and upper.is_Integer:
        return _sum_from(put(term, {index: -n}), n, -int(upper))
    if lower == -sympy.oo and upper == sympy.oo:
        return _sum_from(put(term, {index: -n}), n, 0) + _sum_from(put(term, {index: n}), n, 1)
    raise UnsupportedError(f"a sum from {brief(lower)} to {brief(upper)} cannot be evaluated.")


def _sum_from(term: sympy.Expr, n: sympy.Symbol, first: int) -> acb:
    """Estimate the sum of `term` over n = first, first + 1, ... It holds no other symbol."""
    waves = _waves(term, n)
    edges = free_edges([term], of_all_functions=True)
    edges += [a - k for a, k in (c.args for c in term.atoms(sympy.binomial)) if k.has(n)]
    last_special = max([first, 0, *(zero for edge in edges for zero in zeros(edge, n, {}))])
    start = 2 * int(last_special) - max(first, 0) + _LEAST_HEAD
    if start - first > limits.SERIES_HEAD:
        raise UnsupportedError(f"the series of {brief(term)} settles too late to be summed.")
    order = ctx.prec // _BITS_PER_TERM
    with precision(2 * ctx.prec + order * math.log2(start)):
        whole = ball_function(term, [n])
        total = sum((whole(acb(k)) for k in range(first, start)), acb(0))
        for frequency, amplitude in waves.items():
            size = ball_function(amplitude, [n])
            if not _decays(size, faster_than=int(frequency == 0)):
                raise Diverges(f"the series of {brief(term)} does not seem to converge.")
            indices = range(start, start + order)
            terms = [size(acb(k)) * (ball(frequency) * k).exp_pi_i() for k in indices]
            fine, coarse = _levin(terms, start), _levin(terms[: -order // 10], start)
            error = arb(0, abs(fine - coarse).abs_upper())
            total += fine + acb(error, error)
    return total


def _decays(size: Callable[[acb], acb], faster_than: int) -> bool:
    """Tell whether terms far out fall faster than this power of 1/n."""
    near, far = (abs(size(acb(k))) for k in (_FAR_INDEX, 2 * _FAR_INDEX))
    if not (near.is_finite() and far.is_finite()):
        raise UnsupportedError("the late terms of a series cannot be given a numerical value.")
    return far.is_zero() or far * 2 ** (faster_than + _DECAY_MARGIN) < near


def _levin(terms: list[acb], start: int) -> acb:
    """Return Levin's u-transform of a series whose `terms` are given from the index `start`."""
    if all(term.is_zero() for term in terms):
        return acb(0)
    k = len(terms) - 1
    partial_sum = numerator = denominator = acb(0)
    for j, term in enumerate(terms):
        partial_sum += term
        weight = (-1) ** j * math.comb(k, j) * (start + j) ** (k - 2) / term
        numerator += weight * partial_sum
        denominator += weight
    return numerator / denominator


def _waves(node: sympy.Expr, n: sympy.Symbol) -> _Waves:
    """Write a term as a sum of a(n)*exp(i*pi*f*n), with amplitudes a that do not oscillate."""
    if not any(_oscillates(part, n) for part in sympy.preorder_traversal(node)):
        return {sympy.S.Zero: node}
    if node.is_Add:
        return _merged([wave for term in node.args for wave in _waves(term, n).items()])
    if node.is_Mul:
        return reduce(_product, (_waves(factor, n) for factor in node.args))
    if node.is_Pow and node.exp.is_Integer and 0 < node.exp <= limits.SERIES_FREQUENCIES:
        return reduce(_product, [_waves(node.base, n)] * int(node.exp))
    if isinstance(node, sympy.sin | sympy.cos):
        phase = node.args[0] / sympy.pi - (sympy.S.Half if node.func is sympy.sin else 0)
        return _merged([_wave(sign * phase, sympy.S.Half, n) for sign in (1, -1)])
    if isinstance(node, sympy.exp):
        real, imaginary = node.exp.expand().as_independent(sympy.I, as_Add=True)
        return _merged([_wave(imaginary / (sympy.I * sympy.pi), sympy.exp(real), n)])
    if isinstance(node, sympy.binomial):
        a, k = node.args
        size = 0 if a.is_Integer and a >= 0 else sympy.gamma(k - a) / sympy.gamma(-a)
        return _merged([_wave(k, size / sympy.factorial(k), n)])
    if node.is_Pow and node.base.is_number and node.base.is_negative:
        return _merged([_wave(node.exp, (-node.base) ** node.exp, n)])
    raise UnsupportedError(f"a series with {brief(node)} cannot be given a numerical value.")


def _oscillates(node: sympy.Basic, n: sympy.Symbol) -> bool:
    if node.is_Pow:
        return node.exp.has(n) and not _is_nonnegative(ball(node.base, {n: acb(_FAR_INDEX)}))
    if isinstance(node, sympy.binomial):
        return node.args[1].has(n) and not node.args[0].has(n)
    if isinstance(node, sympy.exp):
        return node.has(n) and node.has(sympy.I)
    if isinstance(node, sympy.sin | sympy.cos | sympy.tan):
        # sin(1/n) settles down.
        near, far = (abs(ball(node.args[0], {n: acb(k)})) for k in (_FAR_INDEX, 2 * _FAR_INDEX))
        return node.has(n) and not far < near
    return isinstance(node, _OSCILLATING) and node.has(n)


def _is_nonnegative(value: acb) -> bool:
    return value.imag.is_zero() and value.real >= 0


def _wave(phase: sympy.Expr, size: sympy.Expr, n: sympy.Symbol) -> tuple[sympy.Expr, sympy.Expr]:
    """Return the frequency and the amplitude of size*exp(i*pi*phase)."""
    constant, moving = sympy.expand_mul(phase).as_independent(n, as_Add=True)
    frequency = sympy.expand_mul(moving / n)
    if frequency.has(n) or not frequency.is_real:
        raise UnsupportedError(f"a series with the phase {brief(phase)} cannot be summed.")
    return frequency, size * sympy.exp(sympy.I * sympy.pi * constant)


def _product(left: _Waves, right: _Waves) -> _Waves:
    return _merged([(f + g, a * b) for f, a in left.items() for g, b in right.items()])


def _merged(waves: list[tuple[sympy.Expr, sympy.Expr]]) -> _Waves:
    merged: _Waves = {}
    for frequency, amplitude in waves:
        key = frequency % 2 if frequency.is_Rational else frequency
        merged[key] = merged.get(key, sympy.S.Zero) + amplitude
    if len(merged) > limits.SERIES_FREQUENCIES:
        raise UnsupportedError("a series holds too many frequencies to be summed.")
    return merged
