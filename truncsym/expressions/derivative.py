"""Derivatives, also through the sums over roots and inverse transforms that SymPy gets wrong."""

from itertools import combinations

import sympy
from sympy import InverseLaplaceTransform, Subs
from sympy.core.expr import AtomicExpr

from truncsym.base.errors import UndefinedError, UnsupportedError, brief
from truncsym.expressions.table import Fact, having

KINKED = (sympy.Abs, *having(Fact.JUMPS))


def derivative(expr: sympy.Expr, *variables: object, **options: bool) -> sympy.Expr:
    """Return `expr.diff(*variables)`, right through a RootSum or an inverse Laplace transform.

    >>> a, z = sympy.symbols("a z")
    >>> derivative(sympy.RootSum(z**3 - z - a, sympy.Lambda(z, sympy.exp(z)), z), a)
    RootSum(-a + z**3 - z, Lambda(z, exp(z)/(3*z**2 - 1)))
    """
    result = _sealed(expr).diff(*variables, **options)
    return result.xreplace({seal: seal.node for seal in result.atoms(_Sealed)})


def where_finite(expr: sympy.Expr) -> sympy.Expr:
    """Drop the infinite cases of a Piecewise, or raise on an infinite value. SymPy's slope is 0."""

    def finite_cases(*cases: sympy.Tuple) -> sympy.Expr:
        kept, allowed = [], sympy.true
        for value, condition in cases:
            if _is_infinite(value):
                allowed &= ~condition
            else:
                kept.append((value, allowed & condition))
        return sympy.Piecewise(*kept) if kept else sympy.oo

    expr = expr.replace(sympy.Piecewise, finite_cases)
    if _is_infinite(expr):
        raise UndefinedError("the result is infinite, so it has no derivative.")
    return expr


def _is_infinite(expr: sympy.Expr) -> bool:
    factors = (f for term in sympy.Add.make_args(expr) for f in sympy.Mul.make_args(term))
    return any(factor in (sympy.oo, -sympy.oo) for factor in factors)


def slope_between_kinks(expr: sympy.Expr, x: sympy.Symbol) -> sympy.Expr:
    """Return the derivative of a real function where none of its `kinks_of` is zero.

    >>> x = sympy.Symbol("x", real=True)
    >>> slope_between_kinks(abs(x - 1) + x * sympy.floor(x), x)
    floor(x) + sign(x - 1)
    """
    nodes = [node for node in expr.atoms(*KINKED) if x in node.free_symbols]
    if not all(node.free_symbols <= expr.free_symbols for node in nodes):
        raise UnsupportedError(f"a kink that moves with {brief(x)} stands in an integral or a sum.")
    slots = {node: sympy.Dummy(real=True) for node in nodes}
    template = expr.xreplace(slots)
    terms = [derivative(template, x)]
    for node, slot in slots.items():
        if isinstance(node, sympy.Abs | sympy.Min | sympy.Max):
            for place, argument in enumerate(node.args, start=1):
                moved = node.fdiff(place) * slope_between_kinks(argument, x)
                terms.append(derivative(template, slot) * moved)
    return sympy.Add(*terms).xreplace({slot: node for node, slot in slots.items()})


def kinks_of(expr: sympy.Expr, x: sympy.Symbol) -> list[sympy.Expr]:
    """Return expressions in x, at whose zeros `expr` may have a kink or a jump."""
    found = [p.base for p in expr.atoms(sympy.Pow) if not p.exp.is_integer]
    found += [relation.lhs - relation.rhs for relation in expr.atoms(sympy.Rel)]
    for node in expr.atoms(*KINKED):
        if isinstance(node, sympy.Min | sympy.Max):
            found += [a - b for a, b in combinations(node.args, 2)]
        elif isinstance(node, sympy.floor | sympy.ceiling):
            found.append(sympy.sin(sympy.pi * node.args[0]))
        else:
            found.append(node.args[0])
    free = expr.free_symbols
    return [kink for kink in found if x in kink.free_symbols and kink.free_symbols <= free]


class RootSum(sympy.RootSum):
    """A sum over the roots of a polynomial, with a derivative that lets the roots move.

    SymPy's own ignores the polynomial. Its printers go by the name of a class, so this keeps it.
    """

    def _eval_derivative(self, x: sympy.Symbol) -> sympy.Expr:
        return _of_root_sum(self, x)


class _Sealed(AtomicExpr):
    """Stands for a node while SymPy applies the chain rule around it."""

    is_commutative = is_extended_real = True
    is_number = False

    def __new__(cls, node: sympy.Expr) -> "_Sealed":
        seal = super().__new__(cls)
        seal.node = node
        return seal

    def _hashable_content(self) -> tuple[sympy.Expr]:
        return (self.node,)

    @property
    def free_symbols(self) -> set[sympy.Symbol]:
        return self.node.free_symbols

    def _eval_derivative(self, x: sympy.Symbol) -> sympy.Expr:
        if x not in self.free_symbols:
            return sympy.S.Zero
        rule = _of_root_sum if isinstance(self.node, sympy.RootSum) else _of_inverse_transform
        return _sealed(rule(self.node, x))

    _eval_derivative_n_times = sympy.Basic._eval_derivative_n_times


def _sealed(expr: sympy.Expr) -> sympy.Expr:
    at_a_time = (node for node in expr.atoms(Subs) if node.has(InverseLaplaceTransform))
    nodes = [*expr.atoms(sympy.RootSum, InverseLaplaceTransform), *at_a_time]
    return expr.xreplace({node: _Sealed(node) for node in nodes})


def _of_root_sum(node: sympy.RootSum, x: sympy.Symbol) -> sympy.Expr:
    """Differentiate the sum of g(z) over p(z) = 0. A simple root moves at dz/dx = -p_x/p_z."""
    (z,), summand = node.fun.variables, node.fun.expr
    equation = node.poly.as_expr(z)
    speed = -derivative(equation, x) / equation.diff(z)
    slope = derivative(summand, x) + derivative(summand, z) * speed
    # SymPy's public constructor would factor the equation again.
    return RootSum._new(node.poly, sympy.Lambda(z, slope), False) if slope != 0 else slope


def _of_inverse_transform(node: sympy.Expr, x: sympy.Symbol) -> sympy.Expr:
    """Differentiate under the transform. For t > 0, d/dt multiplies the transform by s."""
    inverse, time = (node.expr, node.point[0]) if isinstance(node, Subs) else (node, node.args[2])
    transform, s, t, plane = inverse.args
    slope = derivative(transform, x) + s * transform * derivative(time, x)
    if slope == 0:
        return slope
    inverse = InverseLaplaceTransform(slope, s, t, plane)
    return inverse if time == t else Subs(inverse, t, time)
