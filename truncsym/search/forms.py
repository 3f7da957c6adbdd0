"""Shorter forms of transforms. The Bessel functions of odd dimensions are elementary."""

import sympy

from truncsym.algebra.tidy import tidy

# Beyond this order the elementary form is much the longer one.
_HIGHEST_ORDER = 12


def shortened(expr: sympy.Expr) -> sympy.Expr:
    """Return `tidy(expr)` with one exponential in each product: exp(k*(a - x)) cannot overflow."""

    def merged(product: sympy.Expr) -> sympy.Expr:
        waves, others = sympy.sift(product.args, lambda f: isinstance(f, sympy.exp), binary=True)
        exponent = sympy.factor_terms(sympy.Add(*(wave.exp for wave in waves)))
        return sympy.Mul(*others, sympy.exp(exponent)) if len(waves) > 1 else product

    return tidy(expr).replace(lambda node: node.is_Mul, merged)


def is_elementary(node: sympy.Basic) -> bool:
    """Tell whether `node` is a Bessel function that `elementary` rewrites."""
    if not isinstance(node, sympy.besseli | sympy.besselk):
        return False
    return bool(node.order.is_Rational and node.order.q == 2 and abs(node.order) < _HIGHEST_ORDER)


def elementary(expr: sympy.Expr) -> sympy.Expr:
    """Return `expr` with exponentials in place of I and K of half-integer order."""
    return shortened(sympy.factor_terms(expr.replace(is_elementary, _in_exponentials)))


def _in_exponentials(node: sympy.Expr) -> sympy.Expr:
    order, z = node.args
    n = int(abs(order) - sympy.S.Half)

    def wave(y: sympy.Expr) -> sympy.Expr:
        terms = (sympy.binomial(n, k) * sympy.rf(n + 1, k) / (2 * y) ** k for k in range(n + 1))
        return sympy.exp(-y) * sympy.Add(*terms)

    if isinstance(node, sympy.besselk):
        return sympy.sqrt(sympy.pi / 2) * wave(z) / sympy.sqrt(z)
    mirrored = (-1) ** (n + 1 if order > 0 else n)
    return (wave(-z) + mirrored * wave(z)) / (sympy.sqrt(2 * sympy.pi) * sympy.sqrt(z))
