"""The conditions under which a state's diffusivity is not negative."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import sympy

from truncsym.base.errors import brief
from truncsym.expressions.guarded import substitute
from truncsym.formula.laws import Law
from truncsym.formula.scope import Condition
from truncsym.hybrid.barriers import bounded_below
from truncsym.hybrid.polynomials import Polynomial, draws, holds_position, positions, value_at

_LARGEST_MINOR = 4


def noise_conditions(
    state: str,
    drift: Sequence[Polynomial],
    diffusivity: Sequence[Sequence[Polynomial]],
    point: Sequence[sympy.Expr],
    laws: Sequence[Law],
    has_walls: bool,
) -> Iterator[Condition]:
    """Yield conditions: D is positive semidefinite at the start, and the drift points inward."""
    x, randoms = positions(len(point)), draws(len(laws))
    matrix = [
        [sympy.Add(*(c * value_at(x, m) for m, c in entry.items())) for entry in row]
        for row in diffusivity
    ]
    start = dict(zip(x, point, strict=True))
    means = {random: law.moment(1) for random, law in zip(randoms, laws, strict=True)}
    at_start = [[substitute(substitute(entry, start), means) for entry in row] for row in matrix]
    for i, row in enumerate(at_start):
        called = f" ({brief(row[i])})" if row[i].free_symbols else ""
        yield Condition(row[i], "nonnegative", f"the diffusivity of {state}{called}")
        if laws and max(map(sum, diffusivity[i][i]), default=0) == 1:
            meaning = f"the diffusivity of {state} at the start"
            yield from bounded_below(substitute(matrix[i][i], start), laws, meaning)
    coupled = [i for i, row in enumerate(diffusivity) if any(row[:i]) or any(row[i + 1 :])]
    for size in range(2, _LARGEST_MINOR + 1 if len(coupled) <= _LARGEST_MINOR else 3):
        for axes in combinations(coupled, size):
            minor = sympy.Matrix([[at_start[i][j] for j in axes] for i in axes]).det("laplace")
            yield Condition(
                minor, "nonnegative", f"a principal minor of the diffusivity of {state}"
            )
    for i, entries in enumerate(() if has_walls else diffusivity):
        meaning = f"the inward drift where {state} has no diffusion"
        for inward in _inward_drifts(_along(drift[i], i), _along(entries[i], i)):
            yield Condition(inward, "nonnegative", meaning)


def _along(polynomial: Polynomial, axis: int) -> list[sympy.Expr] | None:
    """Return the coefficients of 1, x and x**2, if the polynomial has no variable but that x."""
    by_power = {monomial[axis]: value for monomial, value in polynomial.items()}
    if any(sum(m) > m[axis] or holds_position(value) for m, value in polynomial.items()):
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
