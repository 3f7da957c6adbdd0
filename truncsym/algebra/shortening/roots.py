"""Write sqrt(r)/sqrt(D) as sqrt(r/D), which SymPy itself takes apart when D is positive."""

from collections.abc import Collection

import sympy
from sympy import Expr, Mul, Pow, S


def with_joined_roots(expr: Expr, nonnegative: Collection[Expr]) -> Expr:
    """Join the square roots of each product. Arithmetic on the result may part them again."""
    if not expr.args or not all(isinstance(part, Expr) for part in expr.args):
        return expr
    parts = [with_joined_roots(part, nonnegative) for part in expr.args]
    if expr.is_Mul:
        parts = _joined(parts, nonnegative)
    if tuple(parts) == expr.args:
        return expr
    if expr.is_Mul or expr.is_Add:
        return expr._from_args(parts)
    return expr.func(*parts, evaluate=False)


def _joined(factors: list[Expr], nonnegative: Collection[Expr]) -> list[Expr]:
    """Use sqrt(a)*sqrt(b) = sqrt(a*b), which holds for any a if b >= 0."""
    roots = [f for f in factors if f.is_Pow and f.exp in (S.Half, -S.Half)]
    if len(roots) < 2:
        return factors
    signed = {symbol: sympy.Dummy(nonnegative=True) for symbol in nonnegative}
    known = [f for f in roots if f.base.xreplace(signed).is_nonnegative]
    first = next((f for f in roots if f not in known), max(roots, key=lambda f: f.exp))
    # A root above the fraction bar never goes below one, where its zero would be singular.
    roots = [first, *(f for f in known if f != first and f.exp <= first.exp)]
    if len(roots) < 2:
        return factors
    outside = [f for f in factors if f not in roots]
    inside = [f.base if f.exp == first.exp else 1 / f.base for f in roots]
    if outside and outside[0] in (S.Half, -S.Half):
        # As in sqrt(r/(4*D)) and 1/sqrt(4*D*t).
        inside.append(4 ** (-2 * first.exp))
        outside[0] *= 2
    root = Pow(Mul(*inside), first.exp, evaluate=False)
    return [*(f for f in outside if f != 1), root]
