"""The sign of an expression, given that some others are positive."""

from collections.abc import Sequence

import sympy

from truncsym.algebra.zero import vanishes
from truncsym.base.errors import UndefinedError, brief
from truncsym.numerics.balls import ball
from truncsym.numerics.digits import certified

_Row = dict[sympy.Expr, sympy.Rational]
_MOST_ROWS = 400


class SignUnknown(Exception):
    """Raised for an expression whose sign the known facts leave open."""

    def __init__(self, expr: sympy.Expr) -> None:
        self.expr = expr


def sign_of_number(number: sympy.Expr) -> int:
    """Return -1, 0 or 1 for an expression with no symbols."""
    if number.is_Rational:
        return (number.p > 0) - (number.p < 0)
    if number in (sympy.oo, -sympy.oo):
        return 1 if number == sympy.oo else -1
    if number.has(sympy.nan, sympy.zoo):
        raise UndefinedError(f"{brief(number)} has no value.")
    value = certified(lambda _: ball(number), 1, lambda: sympy.S.Zero if vanishes(number) else None)
    return (value > 0) - (value < 0)


def sign(expr: sympy.Expr, positives: Sequence[sympy.Expr]) -> int:
    """Return the sign of `expr` where all `positives` are positive, or raise `SignUnknown`."""
    if expr.is_number:
        return sign_of_number(expr)
    if expr.is_positive or expr.is_negative:
        return 1 if expr.is_positive else -1
    if vanishes(expr):
        return 0
    if expr.is_Mul:
        result = 1
        for factor in expr.args:
            result *= sign(factor, positives)
        return result
    if expr.is_Pow and expr.exp.is_Integer:
        return sign(expr.base, positives) if expr.exp % 2 else 1
    if expr.is_Pow and sign(expr.base, positives) > 0:
        return 1
    if isinstance(expr, sympy.log):
        return sign(expr.args[0] - 1, positives)
    for candidate in (1, -1):
        if _is_contradictory([*positives, -candidate * expr]):
            return candidate
    if expr.is_Add:
        return _sign_of_sum(expr, positives)
    raise SignUnknown(expr)


def _sign_of_sum(expr: sympy.Expr, positives: Sequence[sympy.Expr]) -> int:
    roots = [p for p in expr.atoms(sympy.Pow) if p.exp == sympy.S.Half and p.base.is_Add]
    if len(roots) == 1:
        rest, surd = expr.expand(deep=False).as_independent(roots[0], as_Add=True)
        multiple = (surd / roots[0]).expand(deep=False)
        if rest != 0 and not multiple.has(roots[0]) and sign(roots[0].base, positives) > 0:
            left, right = sign(rest, positives), sign(multiple, positives)
            if left == right:
                return left
            return left * sign((rest**2 - multiple**2 * roots[0].base).expand(), positives)
    factored = sympy.factor(expr) if expr.is_rational_function() else sympy.factor_terms(expr)
    if factored.is_Pow or (factored.is_Mul and not factored.as_coeff_Mul()[1].is_Add):
        return sign(factored, positives)
    raise SignUnknown(expr)


def _is_contradictory(positives: Sequence[sympy.Expr]) -> bool:
    """Show that these cannot all be positive, by Fourier-Motzkin elimination of their monomials."""
    rows: list[_Row] = [dict(expr.expand().as_coefficients_dict()) for expr in positives]
    monomials = sorted({monomial for row in rows for monomial in row}, key=sympy.default_sort_key)
    rows += [{monomial: sympy.S.One} for monomial in monomials if monomial.is_positive]
    for monomial in monomials:
        above = [row for row in rows if row.get(monomial, 0) > 0]
        below = [row for row in rows if row.get(monomial, 0) < 0]
        if len(above) * len(below) > _MOST_ROWS:
            return False
        rows = [row for row in rows if not row.get(monomial)]
        rows += [
            {
                key: upper.get(key, 0) / upper[monomial] - lower.get(key, 0) / lower[monomial]
                for key in upper.keys() | lower.keys()
            }
            for upper in above
            for lower in below
        ]
    # Whatever is left says that 0 > 0.
    return bool(rows)
