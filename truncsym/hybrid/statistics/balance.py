"""The moment equations on the chain's recurrent states, solved by exact linear algebra."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property

import sympy
from flint import fmpq_mpoly
from sympy.utilities.iterables import strongly_connected_components

from truncsym.algebra.rings.budget import Budget
from truncsym.algebra.rings.fractions import Fraction
from truncsym.algebra.rings.lowest_terms import cancelled
from truncsym.algebra.rings.ring import Ring
from truncsym.base import limits
from truncsym.hybrid.dynamics import Dynamics
from truncsym.hybrid.equations import moment_equations
from truncsym.hybrid.polynomials import Monomial
from truncsym.volterra.resolvent import Matrix, adjugate_and_determinant

Row = tuple[Monomial, int]
"""The pair (p, n), which stands for E[X**p; N = n]."""

Vector = dict[Row, Fraction]


class LinearSystem:
    """The equations y' = A y that the rows in `wanted` need. `flow[i][j]` is A's entry (i, j)."""

    def __init__(
        self,
        flow: Mapping[Row, Mapping[Row, sympy.Expr]],
        wanted: Iterable[Row],
        constants: Iterable[sympy.Expr] = (),
    ) -> None:
        self.flow: dict[Row, Mapping[Row, sympy.Expr]] = {}
        waiting = list(wanted)
        while waiting:
            if (row := waiting.pop()) not in self.flow:
                self.flow[row] = flow.get(row, {})
                waiting += self.flow[row]
        self.entries = [value for row in self.flow.values() for value in row.values()]
        budget, s = Budget(limits.ALGEBRA_OPERATIONS / 4), sympy.Dummy("s", real=True)
        self.ring = Ring(
            [*self.entries, *constants], budget, fractions=True, orientation=1, leading=[s]
        )
        self.s = self.ring.variables[0]

    @cached_property
    def blocks(self) -> list[list[Row]]:
        """The sets of rows that are coupled, each after those that it needs."""
        edges = [(row, column) for row in self.flow for column in self.flow[row]]
        return strongly_connected_components((sorted(self.flow), edges))

    def inverse(self, block: Sequence[Row], s: fmpq_mpoly) -> tuple[Matrix, fmpq_mpoly]:
        """Return a matrix and a divisor, whose quotient is the inverse of s - A on a block."""
        limits.whole_number(len(block), "the number of coupled moments", most=limits.STEADY_BLOCK)
        field, place = self.ring.field, {row: i for i, row in enumerate(block)}
        entries = {
            (place[row], place[column]): self.ring.fraction(value)
            for row in block
            for column, value in self.flow[row].items()
            if column in place
        }
        common, *numerators = field.common_numerators([field.one, *entries.values()])
        matrix, rows = dict(zip(entries, numerators, strict=True)), list(place.values())
        adjugate, determinant = adjugate_and_determinant(field, matrix, rows, common * s)
        return {key: common * value for key, value in adjugate.items()}, determinant

    def losses(self, block: Sequence[Row]) -> set[sympy.Expr]:
        """Return minus the sums of a block's columns. If there is one, its rows' sum decays so."""
        return {-sympy.Add(*(self.flow[i].get(j, 0) for i in block)) for j in block}

    def solved(
        self, s: fmpq_mpoly, source: Vector, known: Vector, summed: Sequence[Row] = ()
    ) -> Vector:
        """Return the y with (s - A) y = source in every row that is not `known`.

        Of the rows in `summed` only the sum need be right, which can save the largest inverse.
        """
        others = self.flow.keys() - known.keys() - set(summed)
        is_last = not any(column in summed for row in others for column in self.flow[row])
        field, found = self.ring.field, dict(known)
        for block in (block for block in self.blocks if block[0] not in known):
            inflow = [sum(self._inflow(row, found), source.get(row, field.zero)) for row in block]
            if is_last and set(block) == set(summed) and len(losses := self.losses(block)) == 1:
                decay = field(s) + self.ring.fraction(losses.pop())
                found |= dict.fromkeys(block, field.zero)
                found[block[0]] = sum(inflow, field.zero) * decay**-1
                continue
            adjugate, determinant = self.inverse(block, s)
            scale = field.reciprocal(determinant)
            for i, row in enumerate(block):
                weights = [adjugate.get((i, j), 0 * s) for j in range(len(block))]
                found[row] = cancelled(field.combination(inflow, weights) * scale)
        return found

    def _inflow(self, row: Row, found: Vector) -> Iterator[Fraction]:
        for column, value in self.flow[row].items():
            if column in found:
                yield self.ring.fraction(value) * found[column]

    def total(self, vector: Vector, rows: Iterable[Row]) -> Fraction:
        return cancelled(sum((vector[row] for row in rows), self.ring.field.zero))


def rows_of(dynamics: Dynamics, orders: Iterable[Monomial], end: int | None = None) -> list[Row]:
    """Return the rows of these moments. A state that the chain leaves for good has none."""
    states = [n for n in dynamics.chain.recurrent_states if end in (None, n)]
    return [(order, state) for order in orders for state in states]


def moment_system(
    dynamics: Dynamics, wanted: Sequence[Row], constants: Iterable[sympy.Expr] = ()
) -> LinearSystem:
    """Return the equations that some moments need. Its ring holds the `constants` too."""
    equations = moment_equations(dynamics, list(dict.fromkeys(power for power, _ in wanted)))
    rows = {
        equations.offsets[power] + state: (power, state)
        for power, state in rows_of(dynamics, equations.offsets)
    }
    flow: dict[Row, dict[Row, sympy.Expr]] = {}
    for i, j, value in equations.untruncated:
        if i in rows and j in rows:
            flow.setdefault(rows[i], {})[rows[j]] = value
    return LinearSystem(flow, wanted, constants)


def steady_state(
    dynamics: Dynamics, wanted: Sequence[Row], summed: Sequence[Row] = ()
) -> tuple[LinearSystem, Vector]:
    """Solve A y = 0, with the chain's stationary law as the moments of order zero."""
    weights = dynamics.chain.stationary_weights
    system = moment_system(dynamics, wanted, weights)
    ring = system.ring
    scale = sum(map(ring.fraction, weights), ring.field.zero) ** -1
    law = {row: ring.fraction(weights[row[1]]) * scale for row in system.flow if not any(row[0])}
    return system, system.solved(0 * system.s, {}, law, summed)
