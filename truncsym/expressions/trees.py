"""Measure and rebuild SymPy trees that may be large, or hold integrals."""

from collections.abc import Callable, Sequence
from itertools import islice

import sympy

from truncsym.expressions.guarded import build
from truncsym.expressions.table import Fact, having

Head = Callable[..., sympy.Basic]

JUMPS = having(Fact.JUMPS)
"""Functions that jump, or whose slope does. SymPy gives them derivatives where they have none."""


def is_larger(tree: sympy.Basic, nodes: int) -> bool:
    """Tell whether a tree has more than so many nodes, without walking all of it."""
    return next(islice(sympy.preorder_traversal(tree), nodes, None), None) is not None


def without(
    heads: tuple[type, ...], expr: sympy.Expr
) -> tuple[sympy.Expr, dict[sympy.Symbol, sympy.Expr]]:
    """Replace each outermost node of these classes by a symbol. Also return {symbol: node}."""
    slots = {operator: sympy.Dummy() for operator in expr.atoms(*heads)}
    template = expr.xreplace(slots)
    return template, {slot: operator for operator, slot in slots.items() if template.has(slot)}


def applied(head: Head, arguments: Sequence[sympy.Basic]) -> sympy.Basic:
    """Return `head(*arguments)`, but leave a function of a constant integral or sum as it is.

    To simplify one, SymPy asks for the integral's sign, and runs a quadrature that may not end.
    """
    is_function = head is sympy.Pow or isinstance(head, sympy.FunctionClass)
    if not (is_function and any(map(holds_constant_operator, arguments))):
        return build(head, arguments)
    return head(*arguments, evaluate=False)


def holds_constant_operator(tree: sympy.Basic) -> bool:
    """Tell whether a tree holds an integral or a sum that has no free symbols."""
    return any(operator.is_number for operator in tree.atoms(sympy.Integral, sympy.Sum))
