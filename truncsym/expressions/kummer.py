"""Kummer's function U(a, b, z), which SymPy lacks."""

import sympy
from sympy.core.function import ArgumentIndexError


class hyperu(sympy.Function):
    """The solution of z y'' + (b - z) y' = a y that is z**-a at large z (DLMF 13.2).

    SymPy's `evalf` finds mpmath's function by this name.
    """

    @classmethod
    def eval(cls, a: sympy.Expr, b: sympy.Expr, z: sympy.Expr) -> sympy.Expr | None:
        return sympy.S.One if a == 0 else None

    def fdiff(self, argindex: int = 3) -> sympy.Expr:
        if argindex != 3:
            raise ArgumentIndexError(self, argindex)
        a, b, z = self.args
        return -a * hyperu(a + 1, b + 1, z)
