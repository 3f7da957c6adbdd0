"""Hankel's series for the Bessel functions I and K, which ends at half-integer orders."""

import sympy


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
