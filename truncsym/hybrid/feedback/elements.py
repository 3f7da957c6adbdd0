"""The first route's matrices: the backward generator on spectral elements, in Arb.

A function is a polynomial on each element, held by its values at the Gauss nodes. Neighbours are
coupled by upwind and alternating fluxes: the local discontinuous Galerkin method of Cockburn and
Shu. So an edge may sit on a kink, and no coefficient is evaluated on one.
"""

from bisect import bisect
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np
from flint import arb, arb_mat, ctx

from truncsym.hybrid.feedback.coefficients import Array, Coefficient, X
from truncsym.hybrid.feedback.process import Landing, Process, gauss_rule, number
from truncsym.hybrid.feedback.reach import NEGLIGIBLE


def matrix(array: Array) -> arb_mat:
    return arb_mat(array.tolist()).mid()


def _times(left: Array, right: Array) -> Array:
    return np.array((matrix(left) * matrix(right)).mid().tolist())


def _powers(x: arb, first: arb, size: int) -> Array:
    return np.multiply.accumulate(np.array([first, *[x] * (size - 1)]))


class _Reference:
    """Polynomials on (-1, 1), by their values at `size` Gauss nodes."""

    def __init__(self, size: int) -> None:
        self.nodes, self.weights = np.array(gauss_rule(size)).T
        powers = np.array([_powers(x, arb(1), size) for x in self.nodes])
        inverse = matrix(powers).solve(matrix(np.identity(size, int)), algorithm="approx")
        self.to_powers = np.array(inverse.mid().tolist())
        self.slope = _times(powers[:, :-1] * np.arange(1, size).astype(object), self.to_powers[1:])
        self.ends = _times(
            np.array([_powers(arb(x), arb(1), size) for x in (-1, 1)]), self.to_powers
        )


@lru_cache(256)
def _reference(size: int, bits: int) -> _Reference:
    return _Reference(size)


class Elements:
    """The generator `flow` + z `switch` on elements with `sizes` nodes between the `edges`.

    A state's unknowns are its values at the nodes, and then at its atoms: the ends at which its
    drift pins it. With no sizes, the edges are the sites of a discrete process, and all are atoms.
    """

    def __init__(
        self, process: Process, edges: Sequence[arb], sizes: Sequence[int], digits: float
    ) -> None:
        self._process, self._edges, self._digits = process, edges, digits
        self._marks = [float(edge) for edge in edges]
        self._parts = [_reference(size, ctx.prec) for size in sizes]
        self._halves = [(high - low) / 2 for low, high in pairwise(edges)] if sizes else []
        self.spans = [slice(a, b) for a, b in pairwise([0, *accumulate(sizes)])]
        placed = zip(edges, self._halves, self._parts, strict=False)
        self.nodes = [
            (low + half * (1 + u)).mid() for low, half, part in placed for u in part.nodes
        ]
        states = range(len(process.states))
        self._atoms = [self._pins(n) if sizes else list(range(len(edges))) for n in states]
        self.points = [[*self.nodes, *(edges[i] for i in atoms)] for atoms in self._atoms]
        self.rows = [slice(a, b) for a, b in pairwise([0, *accumulate(map(len, self.points))])]
        size = self.rows[-1].stop
        self.flow, self.switch = np.zeros((2, size, size), object)
        for n in states if sizes else ():
            self._add_motion(n, self.flow[self.rows[n], self.rows[n]])
        for move in process.moves:
            rows, points = self.rows[move.source], self.points[move.source]
            rates = np.array([move.rate(x) for x in points])
            self.flow[rows, rows][np.diag_indices(len(points))] -= rates
            if move.target is not None:
                block = (self.switch if move.counted else self.flow)[rows, self.rows[move.target]]
                same = len(self.nodes) if move.landing.expr == X else 0
                block[np.diag_indices(same)] += rates[:same]
                block[same:] += rates[same:, None] * self.landed(
                    move.landing, points[same:], move.target
                )
        self.start = np.concatenate(
            [
                number(w) * self.landed(process.start, [arb(0)], n)[0]
                for n, w in enumerate(process.weights)
            ]
        )

    @property
    def groups(self) -> list[slice]:
        """The diagonal blocks of `flow`: one for each state, unless it couples them."""
        moves = (move for move in self._process.moves if not move.counted)
        is_coupled = any(move.target not in (move.source, None) for move in moves)
        return [slice(0, len(self.flow))] if is_coupled else self.rows

    def _at_end(self, coefficient: Coefficient, side: int) -> arb:
        return coefficient(self._edges[-1 if side > 0 else 0])

    def _reflects(self, state: int, side: int) -> bool:
        """Tell whether a state diffuses at an end, which makes the slope zero there."""
        noise = self._process.diffusivities[state]
        return self._at_end(noise, side) > noise(self.nodes[-(side > 0)]) * NEGLIGIBLE**0.25 > 0

    def _pins(self, state: int) -> list[int]:
        """Return the edges, of the first and last, at which the drift stops a path.

        At a cut with no diffusion a stop would send in a kink, so the polynomial is continued.
        """
        pins = []
        for side, edge in ((-1, 0), (1, len(self._edges) - 1)):
            is_wall = self._marks[edge] == float(self._process.walls[side > 0])
            drift = self._process.drifts[state]
            speed = abs(drift(self.nodes[-(side > 0)]))
            is_outward = side * self._at_end(drift, side) > speed * NEGLIGIBLE**0.25
            if is_outward and is_wall != self._reflects(state, side):
                pins.append(edge)
        return pins

    def _add_motion(self, state: int, block: Array) -> None:
        """Add a u' + D u'' to one state's block."""
        size = len(self.nodes)
        drift, noise = (
            np.array([coefficient(x) for x in self.nodes])
            for coefficient in (self._process.drifts[state], self._process.diffusivities[state])
        )
        inner, outer = np.zeros((2, size, size), object)
        for i, (part, span) in enumerate(zip(self._parts, self.spans, strict=True)):
            inner[span, span] = outer[span, span] = part.slope / self._halves[i]
            block[span, span] += drift[span, None] * inner[span, span]
            for side, own in zip((-1, 1), part.ends, strict=True):
                lift = side * own / part.weights / self._halves[i]
                speed, edge = own @ drift[span], i + (side > 0)
                # The step in a function across this edge, as (columns, row) pairs.
                step = [(span, -own)]
                if is_inside := 0 <= i + side < len(self.spans):
                    step.append((self.spans[i + side], self._parts[i + side].ends[int(side < 0)]))
                elif edge in self._atoms[state]:
                    atom = size + self._atoms[state].index(edge)
                    step.append((slice(atom, atom + 1), np.ones(1, object)))
                is_upwind = side * speed > 0
                if is_inside and self._process.diffusivities[state].expr != 0:
                    # At a step in the drift, only the diffusion's own flux gives a smooth density.
                    other = step[1][1] @ drift[step[1][0]]
                    is_upwind = side > 0 if abs(speed - other) > abs(speed) / 1000 else is_upwind
                for columns, row in step if len(step) > 1 and is_upwind else ():
                    block[span, columns] += np.outer(speed * lift, row)
                for columns, row in step if is_inside else ():
                    (inner if side > 0 else outer)[span, columns] += np.outer(lift, row)
                if not is_inside and self._reflects(state, side):
                    outer[span, span] -= np.outer(lift, own)
        if self._process.diffusivities[state].expr != 0:
            block[:size, :size] += _times(noise[:, None] * outer, inner)

    def landed(self, landing: Landing, sources: Sequence[arb], state: int) -> Array:
        """Return the rows that give a state's mean after a jump from each source."""
        rows = np.zeros((len(sources), len(self.points[state])), object)
        maps, marks, atoms = landing.maps(self._digits), self._marks, self._atoms[state]
        for row, x in zip(rows, sources, strict=True):
            for slope, shift, chance in maps:
                y = slope * x + shift
                mark = float(y)
                i = min(max(bisect(marks, mark) - 1, 0), max(len(marks) - 2, 0))
                nearest = i + (len(marks) > 1 and marks[i] + marks[i + 1] < 2 * mark)
                is_out = not marks[0] < mark < marks[-1]
                if not self.spans or (is_out and nearest in atoms):
                    row[len(self.nodes) + (atoms.index(nearest) if self.spans else nearest)] += (
                        chance
                    )
                else:
                    u = ((self._edges[nearest] if is_out else y) - self._edges[i]) / self._halves[
                        i
                    ] - 1
                    row[self.spans[i]] += _powers(u, chance, len(self._parts[i].nodes))
        for part, span in zip(self._parts, self.spans, strict=True) if len(sources) else ():
            rows[:, span] = _times(rows[:, span], part.to_powers)
        return rows

    def power(self, order: int, states: Sequence[int]) -> Array:
        """Return the unknowns of the function that is x**order in some states, and else zero."""
        return np.array(
            [x**order * int(n in states) for n, points in enumerate(self.points) for x in points]
        )

    @property
    def lengths(self) -> Array:
        """The weight of each node in an integral over the position."""
        return np.concatenate(
            [h * part.weights for h, part in zip(self._halves, self._parts, strict=True)]
        )

    def density(self, law: Array, states: Sequence[int], x: arb) -> arb:
        """Return the density at x in some states, for a `law` that weighs each unknown."""
        if not self._marks[0] <= float(x) <= self._marks[-1]:
            return arb(0)
        i = min(bisect(self._marks, float(x)), len(self.spans)) - 1
        part, half = self._parts[i], self._halves[i]
        heights = sum(law[self.rows[n]][self.spans[i]] for n in states) / part.weights / half
        powers = _powers((x - self._edges[i]) / half - 1, arb(1), len(part.nodes))
        return (matrix(powers[None]) * matrix(part.to_powers) * matrix(heights[:, None]))[0, 0]

    def pinned(self, law: Array, states: Sequence[int]) -> float:
        """Return the mass that the drift pins to the walls."""
        walls = set(map(float, self._process.walls))
        pairs = (zip(self.points[n], law[self.rows[n]], strict=True) for n in states)
        return sum(float(mass) for pair in pairs for x, mass in pair if float(x) in walls)
