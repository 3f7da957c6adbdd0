"""Formulas as written: unevaluated SymPy trees in the author's order, with the author's brackets.

A sum is an `Add` of its terms as printed, and a product a `Mul` of its factors. A minus sign is a
leading factor -1, a divisor is a `Pow` with exponent -1, and a bracket is a nested node.
"""

from collections.abc import Callable, Sequence
from itertools import islice

import sympy

from truncsym.base.errors import InputError
from truncsym.reading import guarded

_LARGEST_DIFFERENTIATED = 150
_MOST_DIFFERENTIATIONS = 10


def node(head: Callable[..., sympy.Expr], *arguments: sympy.Basic) -> sympy.Expr:
    """Return `head` of these arguments, with nothing worked out or reordered."""
    if head in (sympy.Add, sympy.Mul) and len(arguments) < 2:
        return head(*arguments)
    return head(*arguments, evaluate=False)


def product(factors: Sequence[sympy.Expr]) -> sympy.Expr:
    """Return the product as written."""
    return node(sympy.Mul, *factors)


def reciprocal(divisor: sympy.Expr) -> sympy.Expr:
    """Return the factor that divides by `divisor`."""
    return node(sympy.Pow, divisor, sympy.S.NegativeOne)


def evaluated(written: sympy.Basic) -> sympy.Basic:
    """Return the ordinary SymPy expression for a tree as written, within the limits on numbers.

    >>> x = sympy.Symbol("x")
    >>> written = node(sympy.Add, x, sympy.Integer(1), x)
    >>> written.args, evaluated(written)
    ((x, 1, x), 2*x + 1)
    """
    if not written.args:
        return written
    arguments = [evaluated(argument) for argument in written.args]
    if isinstance(written, sympy.Subs):
        body, variables, points = arguments
        result = guarded.substitute(body, dict(zip(variables, points, strict=True)))
    elif isinstance(written, sympy.Derivative):
        result = _differentiated(arguments[0], arguments[1:])
    else:
        if written.is_Mul and arguments[0] is sympy.S.NegativeOne:
            # As in plain text, a minus sign belongs to the first factor.
            arguments[:2] = [guarded.build(sympy.Mul, arguments[:2])]
        result = _built(written.func, arguments)
    if result is sympy.zoo or result is sympy.nan:
        raise InputError("a part of this has no value, as when it divides by zero.")
    return result


def _built(head: Callable[..., sympy.Basic], arguments: Sequence[sympy.Basic]) -> sympy.Basic:
    try:
        return guarded.build(head, arguments)
    except (TypeError, ValueError, ArithmeticError):
        raise InputError(f"{head.__name__} is not defined at these arguments.") from None


def _differentiated(body: sympy.Expr, orders: Sequence[sympy.Tuple]) -> sympy.Expr:
    """Work out a derivative while it is small, and leave the rest of it standing."""
    for variable, order in orders:
        for done in range(order):
            nodes = islice(sympy.preorder_traversal(body), _LARGEST_DIFFERENTIATED, None)
            if done == _MOST_DIFFERENTIATIONS or next(nodes, None) is not None:
                body = sympy.Derivative(body, (variable, order - done))
                break
            body = body.diff(variable)
    return body
