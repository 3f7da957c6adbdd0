"""The conditions under which a state's diffusivity is not negative."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import sympy

from truncsym.base.errors import brief
from truncsym.formula.scope import Condition
from truncsym.hybrid.polynomials import Polynomial, value_at

_LARGEST_MINOR = 4


def noise_conditions(
    state: str,
    drift: Sequence[Polynomial],
    diffusivity: Sequence[Sequence[Polynomial]],
    point: Sequence[sympy.Expr],
) -> Iterator[Condition]:
    """Yield conditions: D is positive semidefinite at the start, and the drift points inward."""
    at_start = [
        [sympy.Add(*(c * value_at(point, m) for m, c in entry.items())) for entry in row]
        for row in diffusivity
    ]
    for i, row in enumerate(at_start):
        called = f" ({brief(row[i])})" if row[i].free_symbols else ""
        yield Condition(row[i], "nonnegative", f"the diffusivity of {state}{called}")
    coupled = [i for i, row in enumerate(diffusivity) if any(row[:i]) or any(row[i + 1 :])]
    for size in range(2, _LARGEST_MINOR + 1 if len(coupled) <= _LARGEST_MINOR else 3):
        for axes in combinations(coupled, size):
            minor = sympy.Matrix([[at_start[i][j] for j in axes] for i in axes]).det("laplace")
            yield Condition(
                minor, "nonnegative", f"a principal minor of the diffusivity of {state}"
            )
    for i, entries in enumerate(diffusivity):
        meaning = f"the inward drift where {state} has no diffusion"
        for inward in _inward_drifts(_along(drift[i], i), _along(entries[i], i)):
            yield Condition(inward, "nonnegative", meaning)


def _along(polynomial: Polynomial, axis: int) -> list[sympy.Expr] | None:
    """Return the coefficients of 1, x and x**2, if the polynomial has no variable but that x."""
    by_power = {monomial[axis]: value for monomial, value in polynomial.items()}
    if any(sum(monomial) > monomial[axis] for monomial in polynomial):
        return None
    return [by_power.get(power, sympy.S.Zero) for power in range(3)]


def _inward_drifts(
    drift: Sequence[sympy.Expr] | None, noise: Sequence[sympy.Expr] | None
) -> list[sympy.Expr]:
    """Return a positive multiple of the drift towards D > 0, at each zero where D changes sign."""
    if drift is None or noise is None:
        return []
    (a0, a1, _), (d0, d1, d2) = drift, noise
    if d2 == 0:
        return [] if d1 == 0 else [d1 * a0 - d0 * a1]
    if not d2.is_nonpositive:
        return []
    if d0 == 0:
        return [d1 * a0, d1 * (d2 * a0 - d1 * a1)]
    middle, pull = a1 * d1 - 2 * a0 * d2, -a1 * sympy.sqrt(d1**2 - 4 * d0 * d2)
    return [pull + middle, pull - middle]
