"""Modified Bessel functions of half-integer order, which odd dimensions bring, are elementary."""

import sympy

# Beyond this order the elementary form is much the longer one.
_HIGHEST_ORDER = 12


def is_elementary(node: sympy.Basic) -> bool:
    """Tell whether `node` is a Bessel function that `elementary` rewrites."""
    if not isinstance(node, sympy.besseli | sympy.besselk):
        return False
    return bool(node.order.is_Rational and node.order.q == 2 and abs(node.order) < _HIGHEST_ORDER)


def elementary(expr: sympy.Expr) -> sympy.Expr:
    """Return `expr` with exponentials in place of I and K of half-integer order."""
    rewritten = sympy.factor_terms(expr.replace(is_elementary, _in_exponentials))
    merged = sympy.powsimp(rewritten, combine="exp")
    return merged.replace(sympy.exp, lambda exponent: sympy.exp(sympy.factor_terms(exponent)))


def _in_exponentials(node: sympy.Expr) -> sympy.Expr:
    order, z = node.args
    n = int(abs(order) - sympy.S.Half)
    terms = [
        sympy.factorial(n + k) / (sympy.factorial(k) * sympy.factorial(n - k) * (2 * z) ** k)
        for k in range(n + 1)
    ]
    even, odd = sympy.Add(*terms[::2]), sympy.Add(*terms[1::2])
    if isinstance(node, sympy.besselk):
        return sympy.sqrt(sympy.pi / 2) / sympy.sqrt(z) * sympy.exp(-z) * (even + odd)
    first, second = (sympy.sinh, sympy.cosh)[:: 1 if (n % 2 == 0) == bool(order > 0) else -1]
    return sympy.sqrt(2 / sympy.pi) / sympy.sqrt(z) * (even * first(z) - odd * second(z))
