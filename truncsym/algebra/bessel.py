"""Hankel's series for the Bessel functions I and K, which ends at half-integer orders."""

import sympy

from truncsym.algebra.shortening.tidy import tidy

# Beyond this order the elementary form is much the longer one.
_HIGHEST_ORDER = 12


def hankel_coefficient(order: sympy.Expr, k: int) -> sympy.Expr:
    """Return the coefficient of 1/z**k in sqrt(2z/pi) exp(z) K(z)."""
    return sympy.Mul(*((4 * order**2 - (2 * j + 1) ** 2) / (8 * j + 8) for j in range(k)))


def in_exponentials(function: type, order: sympy.Rational, z: sympy.Expr) -> sympy.Expr:
    """Return `besseli` or `besselk` of a half-integer order in elementary functions."""
    terms = [hankel_coefficient(order, k) / z**k for k in range(abs(order) + sympy.S.Half)]
    decaying = sympy.exp(-z) * sympy.Add(*terms)
    if function is sympy.besselk:
        return sympy.sqrt(sympy.pi / 2) / sympy.sqrt(z) * decaying
    growing = sympy.exp(z) * (sympy.Add(*terms[0::2]) - sympy.Add(*terms[1::2]))
    mirrored = (-1) ** (order + sympy.S.Half) * decaying
    return (growing + mirrored) / sympy.sqrt(2 * sympy.pi) / sympy.sqrt(z)


def is_elementary(node: sympy.Basic) -> bool:
    """Tell whether `node` is a Bessel function that `elementary` rewrites."""
    if not isinstance(node, sympy.besseli | sympy.besselk):
        return False
    return bool(node.order.is_Rational and node.order.q == 2 and abs(node.order) < _HIGHEST_ORDER)


def elementary(expr: sympy.Expr) -> sympy.Expr:
    """Return `expr` with exponentials in place of I and K of half-integer order."""
    plain = expr.replace(is_elementary, lambda call: in_exponentials(call.func, *call.args))
    return tidy(sympy.factor_terms(plain))
