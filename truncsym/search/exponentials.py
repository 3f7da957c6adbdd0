"""The renewal series in time, where its transform is a rational function with simple factors."""

from itertools import accumulate

import sympy

from truncsym.algebra.rings.fractions import Budget
from truncsym.algebra.rings.lowest_terms import lowest_terms
from truncsym.algebra.shortening.tidy import tidy
from truncsym.base.errors import LimitError
from truncsym.search.protocols import S
from truncsym.volterra.closed_form import closed_form
from truncsym.volterra.series import VolterraSeries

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
    poles = [-base.xreplace({S: sympy.S.Zero}) / base.diff(S) for base in divisors]
    poles = [
        pole for pole, order in zip(poles, divisors.values(), strict=True) for _ in range(order)
    ]
    numerator = sympy.Mul(*((b.diff(S) if b in divisors else b) ** n for b, n in factors))
    try:
        inverse = closed_form(_chain(numerator, poles, t).trimmed())
    except LimitError:
        return None
    if all(pole.is_polynomial() for pole in poles):
        return inverse
    # The engine takes 1/tau for a symbol of its own, which leaves fractions within fractions.
    return sympy.Add(*map(tidy, sympy.Add.make_args(sympy.expand_mul(inverse, deep=False))))


def _chain(numerator: sympy.Expr, poles: list[sympy.Expr], t: sympy.Expr) -> VolterraSeries:
    """Return equations y_k' = p_k y_k + y_(k+1) in which y_0 inverts numerator/prod(s - p_k).

    The transform of y_0 is the sum of y_k(0)/((s - p_0) ... (s - p_k)). So the y_k(0) are the
    remainders on dividing by each s - p_k, from the last. The quotient inverts to atoms at t = 0.
    """
    flow = [(k, k, pole) for k, pole in enumerate(poles) if pole != 0]
    flow += [(k, k + 1, sympy.S.One) for k in range(len(poles) - 1)]
    quotient, initial = sympy.Poly(numerator, S).all_coeffs(), []
    for k, pole in reversed(list(enumerate(poles))):
        *quotient, remainder = accumulate(quotient or [0], lambda a, b, p=pole: tidy(a * p + b))
        if remainder != 0:
            initial.append((k, remainder))
    return VolterraSeries(tuple(flow), (), tuple(initial), (0,), range(1), t)
