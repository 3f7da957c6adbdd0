"""The parabolic cylinder function D_nu(z), which SymPy and Arb lack."""

from typing import Any

import sympy
from flint import acb, ctx
from sympy.core.function import ArgumentIndexError

from truncsym.expressions.enclosures import precision

_HIGHEST_POLYNOMIAL = 20
_MOST_DOUBLINGS = 6
_SPARE_BITS = 30


class pcfd(sympy.Function):
    """D_nu(z), the solution of y'' = (z**2/4 - nu - 1/2) y that is z**nu exp(-z**2/4) at large z.

    It is entire in nu and z (DLMF 12.2). SymPy's `evalf` finds mpmath's function by this name.

    >>> pcfd(2, sympy.Symbol("z"))
    (z**2 - 1)*exp(-z**2/4)
    """

    @classmethod
    def eval(cls, nu: sympy.Expr, z: sympy.Expr) -> sympy.Expr | None:
        if nu.is_Integer and 0 <= nu <= _HIGHEST_POLYNOMIAL and not z.is_infinite:
            return sympy.hermite_prob(nu, z) * sympy.exp(-(z**2) / 4)
        return None

    def fdiff(self, argindex: int = 2) -> sympy.Expr:
        if argindex != 2:
            raise ArgumentIndexError(self, argindex)
        nu, z = self.args
        return nu * pcfd(nu - 1, z) - z / 2 * self

    def _eval_is_real(self) -> bool | None:
        return all(argument.is_real for argument in self.args) or None

    def _eval_is_positive(self) -> bool | None:
        nu, z = self.args
        return (nu.is_nonpositive and z.is_real) or None

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        nu, z = map(printer._print, self.args)
        return rf"D_{{{nu}}}{f'^{{{exp}}}' if exp else ''}\left({z}\right)"


def parabolic_cylinder(nu: acb, z: acb) -> acb:
    """Enclose D_nu(z). Its series cancel at a large order, so the precision rises to make up."""
    goal = ctx.prec
    best = _by_kummer(nu, z)
    # More precision cannot make up for the width of the arguments.
    for doubling in range(1, _MOST_DOUBLINGS + 1 if nu.is_exact() and z.is_exact() else 1):
        if best.rel_accuracy_bits() >= goal - _SPARE_BITS:
            break
        with precision(goal << doubling):
            best = _by_kummer(nu, z)
    return best


def _by_kummer(nu: acb, z: acb) -> acb:
    """Return D_nu(z) from Kummer's U on the right (DLMF 12.7.14), or else from M (DLMF 12.4)."""
    a, half, w = -nu / 2, acb(0.5), z * z / 2
    if z.real > 0 and abs(w) > 1:
        kummer = w.hypgeom_u(a, half)
    else:
        even = w.hypgeom_1f1(a, half) * (a + half).rgamma()
        odd = w.hypgeom_1f1(a + half, 3 * half) * a.rgamma() * z * acb(2).sqrt()
        kummer = acb.pi().sqrt() * (even - odd)
    return acb(2) ** -a * (-w / 2).exp() * kummer
