"""Definite integrals and sums of exponential polynomials, worked out exactly.

`sympy.integrate` is slow on these, and wrong on some of the paper's own, so it is not used.
"""

import math
from collections.abc import Sequence

import sympy
from sympy.core.function import AppliedUndef

from truncsym.algebra.rings.budget import Budget
from truncsym.algebra.rings.lowest_terms import lowest_terms
from truncsym.algebra.signs import SignUnknown, sign
from truncsym.algebra.zero import INFINITIES, vanishes
from truncsym.base import limits
from truncsym.base.errors import LimitError, TruncsymError
from truncsym.expressions.guarded import build, substitute
from truncsym.expressions.trees import JUMPS, applied

_Key = tuple[int, sympy.Expr, sympy.Expr]
_Terms = dict[_Key, sympy.Expr]
"""The coefficient of x**m * exp(b*x + c*x**2), by (m, b, c)."""

_ZERO, _ONE, _HALF, _I = sympy.S.Zero, sympy.S.One, sympy.S.Half, sympy.I
_CONSTANT = (0, _ZERO, _ZERO)
_MOST_STEPS = 20_000
_MOST_TERMS = 2_000
_HIGHEST_POWER = 100

# Each function is a sum of weight * exp(multiple * argument).
_EXPONENTIALS = {
    sympy.exp: [(_ONE, _ONE)],
    sympy.cosh: [(_HALF, _ONE), (_HALF, -_ONE)],
    sympy.sinh: [(_HALF, _ONE), (-_HALF, -_ONE)],
    sympy.cos: [(_HALF, _I), (_HALF, -_I)],
    sympy.sin: [(-_I / 2, _I), (_I / 2, -_I)],
}


class _LeftUnevaluated(Exception):
    """Raised for an integral or a sum that is left as it is."""


def integrated(expr: sympy.Expr, positives: Sequence[sympy.Expr] = ()) -> sympy.Expr:
    """Work out the definite integrals and the sums in `expr`, and leave the rest standing.

    An integrand is a polynomial times exp, cosh, sinh, cos or sin of linear arguments, or times a
    Gaussian. An infinite range needs decay that follows from `positives` and the symbols' own
    assumptions. A sum has a known number of terms, or is a geometric or exponential series, times
    a polynomial. The result holds for generic parameters: where two rates meet, it divides by zero.

    >>> a, t, u = sympy.symbols("a t u", positive=True)
    >>> integrated(sympy.Integral(u * sympy.exp(-a * u), (u, 0, sympy.oo)))
    a**(-2)
    >>> integrated(sympy.Integral(sympy.cos(a * u), (u, 0, t)))
    sin(a*t)/a
    """
    return _Integrator().visit(expr, tuple(positives))


def exponential(exponent: sympy.Expr) -> sympy.Expr:
    """Return exp(exponent), with each exp(k*log(z)) in it written as z**k."""
    powers, rest = [], []
    for term in sympy.Add.make_args(exponent):
        logarithms = [f for f in sympy.Mul.make_args(term) if isinstance(f, sympy.log)]
        if len(logarithms) == 1:
            power = [logarithms[0].args[0], term / logarithms[0]]
            powers.append(build(sympy.Pow, power, limits.DERIVED_NUMBER_DIGITS))
        else:
            rest.append(term)
    return sympy.Mul(*powers, sympy.exp(sympy.Add(*rest)))


class _Integrator:
    def __init__(self) -> None:
        self.steps = 0

    def spend(self, steps: int) -> None:
        self.steps += steps
        if self.steps > _MOST_STEPS:
            raise _LeftUnevaluated

    def visit(self, node: sympy.Expr, positives: tuple[sympy.Expr, ...]) -> sympy.Expr:
        if not node.has(sympy.Integral, sympy.Sum):
            return node
        if not isinstance(node, sympy.Integral | sympy.Sum):
            return applied(node.func, [self.visit(argument, positives) for argument in node.args])
        *inner, outer = node.limits
        if len(outer) != 3:
            return node
        variable, lower, upper = outer[0], *(self.visit(end, positives) for end in outer[1:])
        body = node.func(node.function, *inner) if inner else node.function
        inside = tuple(fact for fact in positives if not fact.has(variable))
        ends_are_free = not (lower.has(variable) or upper.has(variable))
        if node.func is sympy.Integral and ends_are_free and _positive(upper - lower, positives):
            inside += tuple(g for g in (variable - lower, upper - variable) if not g.is_infinite)
        try:
            if node.func is sympy.Sum and (gap := upper - lower).is_Integer and gap < _MOST_TERMS:
                return self.term_by_term(body, variable, lower, upper, positives)
            body = self.visit(body, inside)
            is_series = node.func is sympy.Sum and body.has(sympy.factorial(variable))
            terms = self.terms(body * sympy.factorial(variable) if is_series else body, variable)
            self.spend(sum((m + 1) ** 2 for m, _, _ in terms))
            work_out = _series if is_series else _sum if node.func is sympy.Sum else _integral
            parts = [c * work_out(key, lower, upper, positives) for key, c in terms.items()]
            total = sympy.Add(*parts)
            # Where only cos and sin brought the imaginary unit in, the terms odd in it cancel.
            is_real = not any(part.has(_I) for part in (body, lower, upper))
            logarithms = sympy.Tuple(*(b + c for _, b, c in terms)).atoms(sympy.log)
            is_real = is_real and all(_positive(log.args[0], positives) for log in logarithms)
            return self.parts(total)[0] if is_real else total
        except _LeftUnevaluated:
            return node.func(body, (variable, lower, upper))

    def term_by_term(
        self,
        body: sympy.Expr,
        index: sympy.Symbol,
        lower: sympy.Expr,
        upper: sympy.Expr,
        positives: tuple[sympy.Expr, ...],
    ) -> sympy.Expr:
        count = int(upper - lower) + 1
        # Conventions differ on a sum that runs backwards.
        if count < 0:
            raise _LeftUnevaluated
        terms = []
        for step in range(count):
            terms.append(self.visit(substitute(body, {index: lower + step}), positives))
            self.spend(10)
        return sympy.Add(*terms)

    def terms(self, node: sympy.Expr, x: sympy.Symbol) -> _Terms:
        """Write `node` as a sum of coefficient * x**m * exp(b*x + c*x**2), or raise."""
        if x not in node.free_symbols:
            return {_CONSTANT: node} if node != 0 else {}
        if node == x:
            return {(1, _ZERO, _ZERO): _ONE}
        if node.is_Add:
            return _collected([item for part in node.args for item in self.terms(part, x).items()])
        if node.is_Mul:
            constant, rest = node.as_independent(x, as_Add=False)
            factors = [self.terms(factor, x) for factor in sympy.Mul.make_args(rest)]
            return self.product([*factors, {_CONSTANT: constant}])
        if node.func in _EXPONENTIALS:
            return self.exponentials(node.args[0], _EXPONENTIALS[node.func], x)
        if node.is_Pow and node.exp.is_Integer and 0 < node.exp <= _HIGHEST_POWER:
            return self.product([self.terms(node.base, x)] * int(node.exp))
        if node.is_Pow and not node.base.has(x) and vanishes(node.base) is not True:
            return self.exponentials(node.exp, [(_ONE, sympy.log(node.base, evaluate=False))], x)
        raise _LeftUnevaluated

    def product(self, factors: list[_Terms]) -> _Terms:
        result = factors[0]
        for factor in factors[1:]:
            self.spend(len(result) * len(factor))
            result = _collected(
                [
                    ((m + n, b + d, c + e), left * right)
                    for (m, b, c), left in result.items()
                    for (n, d, e), right in factor.items()
                ]
            )
        return result

    def exponentials(
        self, argument: sympy.Expr, parts: list[tuple[sympy.Expr, sympy.Expr]], x: sympy.Symbol
    ) -> _Terms:
        polynomial = self.terms(argument, x)
        a, b, c = (polynomial.pop((m, _ZERO, _ZERO), _ZERO) for m in range(3))
        if polynomial:
            raise _LeftUnevaluated
        return {(0, _times(k, b), _times(k, c)): w * exponential(_times(k, a)) for w, k in parts}

    def parts(self, node: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
        """Return (a, b) with node = a + I*b, where neither holds I."""
        self.spend(1)
        if not node.has(_I):
            return node, _ZERO
        if node is _I:
            return _ZERO, _ONE
        if node.is_Add:
            evens, odds = zip(*map(self.parts, node.args), strict=True)
            return sympy.Add(*evens), sympy.Add(*odds)
        if isinstance(node, sympy.exp):
            a, b = self.parts(node.exp)
            return sympy.exp(a) * sympy.cos(b), sympy.exp(a) * sympy.sin(b)
        if node.is_Mul:
            factors = [self.parts(factor) for factor in node.args]
        elif node.is_Pow and node.exp.is_Integer and abs(node.exp) <= _HIGHEST_POWER:
            a, b = self.parts(node.base)
            factor = (a, b) if node.exp > 0 else (a / (a**2 + b**2), -b / (a**2 + b**2))
            factors = [factor] * abs(int(node.exp))
            self.spend(2 ** min(len(factors), 20))
        else:
            raise _LeftUnevaluated
        even, odd = _ONE, _ZERO
        for a, b in factors:
            even, odd = even * a - odd * b, even * b + odd * a
        return even, odd


def _collected(items: list[tuple[_Key, sympy.Expr]]) -> _Terms:
    groups: dict[_Key, list[sympy.Expr]] = {}
    for key, coefficient in items:
        groups.setdefault(key, []).append(coefficient)
    sums = {key: sympy.Add(*group) for key, group in groups.items()}
    return {key: total for key, total in sums.items() if total != 0}


def _times(left: sympy.Expr, right: sympy.Expr) -> sympy.Expr:
    """Multiply out one level, so that equal rates look alike."""
    terms = sympy.Add.make_args
    return sympy.Add(*(a * b for a in terms(left) for b in terms(right)))


def _positive(expr: sympy.Expr, positives: Sequence[sympy.Expr]) -> bool:
    if expr.is_infinite:
        return expr == sympy.oo or bool(expr.is_extended_positive)
    try:
        return sign(expr, positives) > 0
    except (SignUnknown, TruncsymError):
        return False


def _decays(rate: sympy.Expr, positives: Sequence[sympy.Expr]) -> bool:
    real, imaginary = rate.as_independent(_I, as_Add=True)
    return bool(_times(imaginary, _I).is_real) and _positive(-real, positives)


def _is_zero(divisor: sympy.Expr) -> bool:
    """Return True for a divisor that is always zero, False for a generic one, or else raise."""
    answer = divisor == 0 or vanishes(divisor)
    if answer is None and divisor.has(AppliedUndef):
        return False
    if answer is None or (not answer and _may_vanish_at_whole_numbers(divisor)):
        raise _LeftUnevaluated
    return answer


def _may_vanish_at_whole_numbers(divisor: sympy.Expr) -> bool:
    """Tell whether a divisor may be zero at some integers, as n in sin(n*pi)/n is."""
    if divisor.is_zero is False or not (divisor.has(*JUMPS) or _counts(divisor)):
        return False
    try:
        (product,) = lowest_terms([divisor], Budget(limits.PROOF_OPERATIONS / 10))
    except (LimitError, ZeroDivisionError):
        return True
    return any(
        factor.is_zero is not False
        and (factor.has(*JUMPS) or (factor.free_symbols and factor.free_symbols == _counts(factor)))
        for factor in sympy.Mul.make_args(product)
    )


def _counts(expr: sympy.Expr) -> set[sympy.Symbol]:
    return {symbol for symbol in expr.free_symbols if symbol.is_integer}


def _integral(
    key: _Key, lower: sympy.Expr, upper: sympy.Expr, positives: Sequence[sympy.Expr]
) -> sympy.Expr:
    """Return the integral of x**m * exp(b*x + c*x**2) from `lower` to `upper`."""
    m, b, c = key
    is_gaussian = not _is_zero(c)
    if is_gaussian and not _positive(-c, positives):
        raise _LeftUnevaluated

    def antiderivative(x: sympy.Expr) -> sympy.Expr:
        if x.has(*INFINITIES) and x not in INFINITIES:
            raise _LeftUnevaluated
        if is_gaussian:
            return _gaussian_antiderivative(m, b, -c, x)
        if x.is_infinite:
            if not _decays(b * sympy.sign(x), positives) or _is_zero(b):
                raise _LeftUnevaluated
            return _ZERO
        if _is_zero(b):
            return x ** (m + 1) / (m + 1)
        terms = ((-1) ** k * math.perm(m, k) * x ** (m - k) / b ** (k + 1) for k in range(m + 1))
        return sympy.Add(*terms) * exponential(_times(b, x))

    return antiderivative(upper) - antiderivative(lower)


def _gaussian_antiderivative(m: int, b: sympy.Expr, a: sympy.Expr, x: sympy.Expr) -> sympy.Expr:
    """Return an antiderivative of x**m * exp(b*x - a*x**2), by parts from that for m = 0."""
    if m > 12:
        raise _LeftUnevaluated
    mean, variance = b / (2 * a), 1 / (2 * a)
    step = sympy.sign(x) if x.is_infinite else sympy.erf(sympy.sqrt(a) * (x - mean))
    before, current = _ZERO, sympy.sqrt(sympy.pi / a) / 2 * sympy.exp(b * mean / 2) * step
    for k in range(m):
        edge = _ZERO if x.is_infinite else x**k * sympy.exp(b * x - a * x**2)
        before, current = current, mean * current + variance * (k * before - edge)
    return current


def _sum(
    key: _Key, lower: sympy.Expr, upper: sympy.Expr, positives: Sequence[sympy.Expr]
) -> sympy.Expr:
    """Return the sum of n**m * exp(b*n) from `lower` to `upper`."""
    m, b, c = key
    ratio, count = exponential(b), upper - lower + 1
    if upper == sympy.oo:
        ends = _positive(1 - ratio, positives) and _positive(1 + ratio, positives)
    else:
        ends = count.is_integer and count.is_nonnegative
    if c != 0 or m > 8 or not (ends and lower.is_integer):
        raise _LeftUnevaluated

    # Solve ratio*q(n + 1) - q(n) = n**m for the polynomial q, from its highest power down.
    shift = int(_is_zero(ratio - 1))
    q: dict[int, sympy.Expr] = {}
    for k in range(m, -1, -1):
        known = ratio * sympy.Add(*(math.comb(j, k) * q[j] for j in q))
        q[k + shift] = (int(k == m) - known) / (k + 1 if shift else ratio - 1)

    def antidifference(n: sympy.Expr) -> sympy.Expr:
        if n == sympy.oo:
            return _ZERO
        return sympy.Add(*(q[k] * n**k for k in q)) * exponential(_times(b, n))

    return antidifference(upper + 1) - antidifference(lower)


def _series(
    key: _Key, lower: sympy.Expr, upper: sympy.Expr, positives: Sequence[sympy.Expr]
) -> sympy.Expr:
    """Return the sum of n**m * z**n / n!, a moment of the Poisson law."""
    m, b, c = key
    if c != 0 or upper != sympy.oo or lower not in range(_HIGHEST_POWER):
        raise _LeftUnevaluated
    z = exponential(b)
    skipped = (n**m * z**n / math.factorial(n) for n in range(lower))
    return sympy.bell(m, z) * sympy.exp(z) - sympy.Add(*skipped)
