"""The second route: a Markov chain on a grid, in floats.

Its weights are positive, so it shows how far the process spreads, down to tiny probabilities.
It assumes no smoothness, and needs no boundary condition where a drift runs out of the range.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from truncsym.base.errors import LimitError
from truncsym.hybrid.feedback.coefficients import Array
from truncsym.hybrid.feedback.process import Landing, Process, number

_LAW_DIGITS = 8


def euler_steps(flow: Any, switch: Any, first: Array, terms: int, pole: float) -> Iterator[Array]:
    """Yield implicit Euler steps of u_j' = flow u_j + switch u_(j-1), with u_j in row j."""
    solve = splu(sparse.csc_matrix(pole * sparse.identity(len(first)) - flow)).solve
    values = np.zeros((terms, len(first)))
    values[0] = first
    while True:
        values = pole * values
        for j in range(terms):
            values[j] = solve(values[j] + switch @ values[j - 1] if j else values[j])
        yield values


def null_vector(generator: Any) -> Array:
    """Return the stationary law of a generator. Parts that barely meet each keep some mass."""
    size = generator.shape[0]
    steps = euler_steps(generator.T, None, np.ones(size), 1, 1e-13 * abs(generator).max() or 1)
    law = [next(steps)[0] for _ in range(8)][-1]
    return law / law.sum()


class Lattice:
    """The backward generator on `points`, as `flow` + z `switch`, with upwind differences.

    A rate may be negative where the process cannot be yet. If `clipped`, it is zero there.
    """

    def __init__(self, process: Process, points: Array, *, clipped: bool = False) -> None:
        self.points, self._states = points, len(process.states)
        blocks = [
            [[sparse.csr_matrix((len(points),) * 2)] * self._states for _ in process.states]
            for _ in range(2)
        ]
        for n, (drift, noise) in enumerate(zip(process.drifts, process.diffusivities, strict=True)):
            if len(points) > 1:
                blocks[0][n][n] = self._motion(drift.floats(points), noise.floats(points))
        for move in process.moves:
            rate = sparse.diags(move.rate.floats(points).clip(0 if clipped else -np.inf))
            blocks[0][move.source][move.source] = blocks[0][move.source][move.source] - rate
            if move.target is not None:
                row = blocks[move.counted][move.source]
                row[move.target] = row[move.target] + rate @ self._landed(move.landing, points)
        self.flow, self.switch = (sparse.bmat(block, format="csr") for block in blocks)
        if not (np.isfinite(self.flow.data).all() and np.isfinite(self.switch.data).all()):
            raise LimitError("a coefficient is past the range of floats where the process may go.")
        weights = [float(number(weight)) for weight in process.weights]
        self.start = np.kron(weights, self._landed(process.start, np.zeros(1)).toarray()[0])

    def _motion(self, drift: Array, noise: Array) -> Any:
        gaps = np.diff(self.points)
        cells = np.r_[gaps, 0] / 2 + np.r_[0, gaps] / 2
        up = (np.maximum(drift, 0) + noise / cells)[:-1] / gaps
        down = (np.maximum(-drift, 0) + noise / cells)[1:] / gaps
        return sparse.diags([down, -np.r_[up, 0] - np.r_[0, down], up], [-1, 0, 1], format="csr")

    def _landed(self, landing: Landing, sources: Array) -> Any:
        """Return the chances of going from each source to each point, by linear interpolation."""
        slope, shift, chance = np.array(landing.maps(_LAW_DIGITS), float).T
        size = len(self.points)
        place = np.interp(np.outer(sources, slope) + shift, self.points, np.arange(size))
        below = place.astype(int)
        rows = np.broadcast_to(np.arange(len(sources))[:, None], place.shape).ravel()
        parts = (below, 1 - (place - below)), (np.minimum(below + 1, size - 1), place - below)
        lower, upper = (
            sparse.csr_matrix(((share * chance).ravel(), (rows, to.ravel())), (len(sources), size))
            for to, share in parts
        )
        return lower + upper

    def laws(self, terms: int, pole: float, steps: int, decay: float = 0) -> Array:
        """Return the masses over exp(decay t) after each step, by step, count, state and point."""
        flow = self.flow.T - decay * sparse.identity(len(self.start))
        forward = euler_steps(flow, self.switch.T, self.start, terms, pole)
        laws = np.array([next(forward) for _ in range(steps)])
        return laws.reshape(steps, terms, self._states, -1)

    def steady(self) -> Array:
        """Return the stationary masses, by state and point."""
        return null_vector(self.flow).reshape(self._states, -1)


def subdivided(edges: Sequence[float] | Array, parts: int) -> Array:
    """Return the points that cut each gap between edges into equal parts."""
    places = np.arange((len(edges) - 1) * parts + 1) / parts
    return np.interp(places, np.arange(len(edges)), edges)


def extrapolated(values: Sequence[Array]) -> tuple[Array, Array]:
    """Return the limit of values on grids that halve, and its error, by Richardson's rule."""
    table = np.array(values)
    for order in (1, 2):
        last, table = table[-1], table[1:] + (table[1:] - table[:-1]) / (2**order - 1)
    return table[-1], np.maximum(abs(table[-1] - last), abs(table[-1] - table[-2]))
