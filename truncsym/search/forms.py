"""Shorter forms of transforms. The Bessel functions of odd dimensions are elementary."""

import sympy

from truncsym.algebra.bessel import in_exponentials
from truncsym.algebra.rings.lowest_terms import with_joined_powers
from truncsym.algebra.shortening.tidy import tidy

# Beyond this order the elementary form is much the longer one.
_HIGHEST_ORDER = 12


def shortened(expr: sympy.Expr) -> sympy.Expr:
    """Return `tidy(expr)` with one exponential in each product: exp(k*(a - x)) cannot overflow."""
    return with_joined_powers(tidy(expr), {sympy.E})


def is_elementary(node: sympy.Basic) -> bool:
    """Tell whether `node` is a Bessel function that `elementary` rewrites."""
    if not isinstance(node, sympy.besseli | sympy.besselk):
        return False
    return bool(node.order.is_Rational and node.order.q == 2 and abs(node.order) < _HIGHEST_ORDER)


def elementary(expr: sympy.Expr) -> sympy.Expr:
    """Return `expr` with exponentials in place of I and K of half-integer order."""
    plain = expr.replace(is_elementary, lambda call: in_exponentials(call.func, *call.args))
    return shortened(sympy.factor_terms(plain))
