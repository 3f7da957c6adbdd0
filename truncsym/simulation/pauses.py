"""Recognise the law of the pause after a reset from its Laplace transform."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import sympy

from truncsym.base.errors import UnsupportedError, brief
from truncsym.search.protocols import S
from truncsym.simulation.experiment import Array, to_float


@dataclass(frozen=True)
class Pause:
    """A fixed time, plus independent gamma times given as (shape, scale)."""

    fixed: float
    gammas: tuple[tuple[float, float], ...]

    def draw(self, count: int, random: np.random.Generator) -> Array:
        parts = (random.gamma(shape, scale, count) for shape, scale in self.gammas)
        return sum(parts, np.full(count, self.fixed))


def pause_of(transform: sympy.Expr) -> Pause:
    """Read a product of factors exp(-tau s) and (1 + tau s)**-k, or refuse."""
    refusal = UnsupportedError(
        f"the pause with transform {brief(transform.xreplace({S: sympy.Symbol('s')}))} cannot be "
        "simulated. Fixed, exponential and gamma pauses can, and sums of them."
    )
    fixed = sympy.S.Zero
    shapes: dict[sympy.Expr, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    for factor in sympy.Mul.make_args(transform):
        base, exponent = factor.as_base_exp()
        if not factor.has(S):
            continue
        if base.is_number and exponent.diff(S).is_number:
            fixed -= exponent.diff(S) * sympy.log(base)
            continue
        if not (exponent.is_number and base.is_rational_function(S)):
            raise refusal
        for side, polynomial in zip((-1, 1), base.as_numer_denom(), strict=True):
            for root, power in sympy.Poly(polynomial, S).factor_list()[1]:
                if root.degree() != 1 or root.nth(0) == 0:
                    raise refusal
                shapes[root.nth(1) / root.nth(0)] += side * power * exponent
    gammas = tuple((to_float(k), to_float(scale)) for scale, k in shapes.items() if k != 0)
    if to_float(fixed) < 0 or any(min(gamma) < 0 for gamma in gammas):
        raise refusal
    return Pause(to_float(fixed), gammas)
