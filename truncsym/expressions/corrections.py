"""Corrections to those of SymPy's automatic simplifications that are wrong, or that crash."""

import math
from collections.abc import Iterable
from typing import Any

import sympy
from sympy.core import exprtools
from sympy.functions.special.hyper import TupleArg

from truncsym.base import limits
from truncsym.base.errors import LimitError
from truncsym.expressions.derivative import derivative
from truncsym.expressions.names import unused_name

_HIGHEST_DEGREE_TO_SOLVE = 40
_MOST_BITS_UNDER_A_ROOT = 1_000


# SymPy's printers go by the name of a class, so these keep its names.
class hyper(sympy.hyper):
    """pFq(upper; lower; z), whose series stops at an upper parameter -n, before any pole.

    SymPy cancels the parameters of 2F1(a, -n; -n; z), which is wrong at a whole n (DLMF 15.2.4).
    Wherever that cannot happen, this gives SymPy's own function.

    >>> hyper([2, -1], [-1], sympy.Symbol("z"))
    2*z + 1
    """

    def __new__(
        cls, upper: Iterable[sympy.Expr], lower: Iterable[sympy.Expr], z: sympy.Expr, **_: Any
    ) -> sympy.Expr:
        upper, lower = (sympy.Tuple(*sympy.ordered(side)) for side in (upper, lower))
        degrees, poles = ([-a for a in side if a.is_Integer and a <= 0] for side in (upper, lower))
        if degrees and poles:
            degree = min(degrees)
            return _polynomial(upper, lower, z, int(degree)) if degree <= min(poles) else sympy.zoo
        if poles and all(a.is_number for a in upper):
            return sympy.zoo
        if any(_may_end_the_series(a) for a in upper if a in lower):
            return sympy.Expr.__new__(cls, TupleArg(*upper), TupleArg(*lower), z)
        return sympy.hyper(upper, lower, z)

    def fdiff(self, argindex: int = 3) -> sympy.Expr:
        if argindex != 3:
            return super().fdiff(argindex)
        shifted = hyper([a + 1 for a in self.ap], [b + 1 for b in self.bq], self.argument)
        return sympy.Mul(*self.ap) / sympy.Mul(*self.bq) * shifted


class binomial(sympy.binomial):
    """The coefficient of x**k in (1 + x)**n. SymPy calls binomial(-2, k) infinite at any k."""

    @classmethod
    def eval(cls, n: sympy.Expr, k: sympy.Expr) -> sympy.Expr | None:
        value = sympy.binomial(n, k)
        return None if value is sympy.zoo and not k.is_number else value


class InverseLaplaceTransform(sympy.InverseLaplaceTransform):
    """An inverse transform whose Laplace variable is bound. SymPy's `subs` and `diff` reach it."""

    @property
    def free_symbols(self) -> set[sympy.Basic]:
        # SymPy counts a time such as 1 among them.
        transform, s, t, _ = self.args
        return (transform.free_symbols - {s}) | t.free_symbols

    def _eval_subs(self, old: sympy.Basic, new: sympy.Basic) -> sympy.Expr | None:
        transform, s, t, plane = self.args
        if s in old.free_symbols:
            return self
        if s not in new.free_symbols or not self.has(old):
            return None
        other = sympy.Symbol(unused_name(s.name, transform, t, new), positive=True)
        return self.func(transform.xreplace({s: other}), other, t, plane).subs(old, new)

    def _eval_derivative(self, x: sympy.Symbol) -> sympy.Expr:
        return derivative(self, x).replace(sympy.InverseLaplaceTransform, self.func)


SYMPYS_OWN: dict[Any, Any] = {hyper: sympy.hyper, binomial: sympy.binomial}


def _may_end_the_series(parameter: sympy.Expr) -> bool:
    return not (parameter.is_number or parameter.is_positive or parameter.is_integer is False)


def _polynomial(
    upper: Iterable[sympy.Expr], lower: Iterable[sympy.Expr], z: sympy.Expr, degree: int
) -> sympy.Expr:
    if degree > limits.WRITTEN_HYPER_DEGREE:
        raise LimitError(
            f"this series is a polynomial of degree over {limits.WRITTEN_HYPER_DEGREE}."
        )
    terms = [sympy.S.One]
    for k in range(degree):
        ratio = math.prod(a + k for a in upper) / math.prod(b + k for b in lower)
        terms.append(terms[-1] * ratio * z / (k + 1))
    return sympy.Add(*terms)


# SymPy takes the two steps below inside any product or query, where no guard of ours can reach.
# So they are wrapped for the whole process. A wrapper can only decline, which changes no value.
_reduce_root = sympy.Integer._eval_power
_monotonic_sign = exprtools._monotonic_sign


def _root_unless_costly(base: sympy.Integer, exponent: sympy.Expr) -> sympy.Expr | None:
    """Let a root stand where SymPy 1.14 crashes or hangs as it takes factors out of it.

    It raises for sqrt(1500000000**2 - 1), and works out 617**999999 for 1234**(999999/10**6).
    """
    # A negative exponent comes back here as a positive one; a product cannot leave it standing.
    if base < 2 or exponent.is_Integer or not exponent.is_Rational or exponent < 0:
        return _reduce_root(base, exponent)
    bits = base.p.bit_length()
    if exponent.q > bits and bits * (exponent.p % exponent.q) > _MOST_BITS_UNDER_A_ROOT:
        return None
    try:
        return _reduce_root(base, exponent)
    except (ValueError, OverflowError):
        return None


def _sign_unless_costly(expr: sympy.Expr) -> sympy.Expr | None:
    """Say "unknown" for 1 - (1 + s)**-10000, which SymPy would multiply out and solve."""
    exponents = (power.exp for power in expr.atoms(sympy.Pow) if power.base.is_Add)
    if any(n.is_Rational and abs(n) > _HIGHEST_DEGREE_TO_SOLVE for n in exponents):
        return None
    return _monotonic_sign(expr)


sympy.Integer._eval_power = _root_unless_costly
exprtools._monotonic_sign = _sign_unless_costly
