"""Conserved quantities, such as a fixed total of molecules."""

from collections import defaultdict
from dataclasses import replace

import sympy

from truncsym.hybrid.dynamics import Dynamics, GeneratorTerm
from truncsym.hybrid.polynomials import draws, positions


def _changes(dynamics: Dynamics, axes: list[int]) -> sympy.Matrix:
    """Return a matrix M such that no drift, noise or jump changes c.X just where M c = 0."""
    x = positions(len(dynamics.variables))
    rows: dict[object, list[sympy.Expr]] = defaultdict(lambda: [sympy.S.Zero] * len(axes))
    for column, axis in enumerate(axes):
        for state, terms in enumerate(dynamics.generators):
            for derivative, monomial, coefficient in terms:
                rest = tuple(n - (i == axis) for i, n in enumerate(derivative))
                rows[state, monomial, rest][column] += derivative[axis] * coefficient
        for move in dynamics.moves:
            shift = sympy.expand_mul((move.after or x)[axis] - x[axis])
            for term, value in shift.as_coefficients_dict(*x, *draws(len(move.laws))).items():
                rows[move, term][column] = value
    return sympy.Matrix(len(rows), len(axes), [value for row in rows.values() for value in row])


def pinned(dynamics: Dynamics, axes: set[int]) -> Dynamics:
    """Return the same process, with a drift c.X(0) - c.X for each conserved sum c.X of the `axes`.

    That drift is zero on every path, but it makes the steady moment equations regular.
    """
    order, added = sorted(axes), []
    for vector in _changes(dynamics, order).nullspace(simplify=sympy.cancel):
        weights = {axis: c for axis, c in zip(order, vector, strict=True) if c != 0}
        total = sympy.expand_mul(sum(c * dynamics.initial[axis] for axis, c in weights.items()))
        if not total.has(*draws(len(dynamics.laws))):
            # In echelon form, the last variable of each sum has weight 1 and is in no other sum.
            pulled = dynamics.pure_power(max(weights), 1)
            added.append(GeneratorTerm(pulled, dynamics.pure_power(0, 0), total))
            for axis, c in weights.items():
                added.append(GeneratorTerm(pulled, dynamics.pure_power(axis, 1), -c))
    return replace(dynamics, generators=tuple((*terms, *added) for terms in dynamics.generators))
