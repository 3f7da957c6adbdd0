"""The renewal series in time, where its transform is a rational function with simple factors."""

import sympy

from truncsym.algebra.rings.fractions import Budget
from truncsym.algebra.rings.lowest_terms import lowest_terms
from truncsym.algebra.shortening.tidy import tidy
from truncsym.base.errors import LimitError
from truncsym.search.protocols import S

_HIGHEST_DEGREE = 12
_OPERATIONS = 3e6


def sum_of_residues(transform: sympy.Expr, t: sympy.Expr) -> sympy.Expr | None:
    """Return the inverse at t > 0 of a small rational transform in `S` with linear factors."""
    powers = (power.exp for power in transform.atoms(sympy.Pow) if power.base.has(S))
    if not all(n.is_Integer and abs(n) <= _HIGHEST_DEGREE for n in powers):
        return None
    if not transform.is_rational_function(S):
        return None
    try:
        (factored,) = lowest_terms([transform], Budget(_OPERATIONS))
    except LimitError:
        return None
    factors = [factor.as_base_exp() for factor in sympy.Mul.make_args(factored)]
    if not all(base.is_polynomial(S) for base, _ in factors):
        return None
    divisors = {base: int(-n) for base, n in factors if base.has(S) and n < 0}
    if sum(divisors.values()) > _HIGHEST_DEGREE or any(base.diff(S, 2) != 0 for base in divisors):
        return None
    residues = []
    for base, order in divisors.items():
        slope = base.diff(S)
        pole = sympy.expand_mul(-base.xreplace({S: sympy.S.Zero}) / slope)
        regular, polynomial = factored * base**order / slope**order, sympy.S.Zero
        for k in range(order):
            coefficient = tidy(regular.xreplace({S: pole})) / sympy.factorial(order - 1 - k)
            polynomial += coefficient * t ** (order - 1 - k)
            regular = tidy(regular.diff(S) / (k + 1))
        residues.append(sympy.factor_terms(polynomial) * sympy.exp(sympy.factor_terms(pole * t)))
    return sympy.Add(*residues)
