"""The characteristic function of the position, in floats, for any number of switches.

In state n, E[exp(i k X)] obeys Eq. (3.1) with the generator -kappa k d/dk + i push k - D k**2. On
Chebyshev polynomials in k this is a banded matrix that does not depend on time (the ultraspherical
spectral method). A rational function of that matrix takes long steps, however stiff it is.
"""

import math
from collections.abc import Callable
from functools import cache
from itertools import pairwise, zip_longest

import numpy as np
from flint import arb, fmpz_poly
from numpy.typing import NDArray
from scipy import fft, sparse, special
from scipy.sparse.linalg import splu

from truncsym.base.progress import tracked
from truncsym.expressions.balls import precision
from truncsym.hybrid.density.mixture import Mixture, real_ball

Complexes = NDArray[np.complex128]

_PADE_DEGREE = 8
_ROOT_BITS = 128


class Characteristic:
    """A multiple of E[exp(i k (X - centre)/unit); event], for 0 <= k <= `highest`."""

    def __init__(self, mixture: Mixture, centre: arb, unit: arb, highest: float) -> None:
        self._series = series = mixture.series
        self._start = float((real_ball(mixture.start) - centre) / unit)
        self._weights = {n: float(weight) for n, weight in mixture.weights().items()}
        motions = mixture.scaled(centre, unit)
        self._motions = {n: [float(c) for c in motion] for n, motion in motions.items()}
        self.repulsion = max(0, *(-kappa for kappa, _, _ in self._motions.values()))
        self.cutoff = highest
        if self.repulsion:
            # Waves now come in from above, but those from beyond half this cutoff die on the way.
            gain = max(float(-m.kappa / m.diffusivity) for m in motions.values())
            self.cutoff *= 2 * math.sqrt(1 + gain)
        self._flow, self._jump = np.zeros((2, max(motions) + 1, max(motions) + 1))
        for matrix, entries in ((self._flow, series.flow), (self._jump, series.jump)):
            for place, rate in mixture.rates(entries).items():
                matrix[place] = float(rate)
        if not np.isfinite(np.r_[self._flow.flat, self._jump.flat, *self._motions.values()]).all():
            raise OverflowError
        # Only the shape is wanted, so the factors that would underflow are left out.
        live = list(motions)
        self._flow[live, live] -= np.linalg.eigvals(self._flow[np.ix_(live, live)]).real.max()
        if series.terms.start and self._jump.any():
            self._jump *= max(1, series.terms.start / self._jump.max())

    def at(self, waves: NDArray[np.float64], size: int, steps: int) -> Complexes:
        """Return its values at k = `waves`, from `size` polynomials and `steps` steps in time."""
        series = self._series
        levels = [tuple(sorted(states)) for states in series.live_rows]
        solvers = {level: self._solvers(level, size, steps) for level in set(levels)}
        feeds = [self._jump[np.ix_(level, below)] / steps for below, level in pairwise(levels)]
        terms = [np.zeros((len(level), size), complex) for level in levels]
        terms[0] = np.outer([self._weights.get(n, 0) for n in levels[0]], self._initial(size))
        for _ in tracked(range(steps), "Solving for the density"):
            for stage, (pole, ratio) in enumerate(_pade()):
                # Apply ratio + (1 - ratio)/(1 - z/pole). Each term feeds the next, as in Eq. (3.1).
                solved = terms[0]
                for j, level in enumerate(levels):
                    source = terms[j] + feeds[j - 1] @ solved / pole if j else terms[j]
                    solved = solvers[level][stage](source)
                    terms[j] = ratio * terms[j] + (1 - ratio) * solved
        total = sum(np.isin(levels[j], series.readout) @ terms[j] for j in series.terms)
        return np.asarray(np.polynomial.chebyshev.chebval(2 * waves / self.cutoff - 1, total))

    def _initial(self, size: int) -> Complexes:
        share = (1 + np.cos(np.pi * (np.arange(size) + 0.5) / size)) / 2
        values = np.exp(1j * self._start * self.cutoff * share)
        if self.repulsion:
            values *= special.erfc(24 * (share - 0.75)) / 2
        coefficients: Complexes = fft.dct(values) / size
        coefficients[0] /= 2
        return coefficients

    def _solvers(
        self, states: tuple[int, ...], size: int, steps: int
    ) -> list[Callable[[Complexes], Complexes]]:
        """Return 1/(1 - z/pole) for each pole, where z is one step of the flow among `states`."""
        parts = zip(*(self._operators(state, size) for state in states), strict=True)
        identity, generator, basis = (sparse.block_diag(part, format="csr") for part in parts)
        generator += identity @ sparse.kron(self._flow[np.ix_(states, states)], sparse.eye(size))

        def solver(pole: complex) -> Callable[[Complexes], Complexes]:
            solve = splu(((identity - generator / (steps * pole)) @ basis).tocsc()).solve
            return lambda source: (basis @ solve(identity @ source.ravel())).reshape(-1, size)

        return [solver(pole) for pole, _ in _pade()]

    def _operators(self, state: int, size: int) -> tuple[sparse.spmatrix, ...]:
        """Return the identity and the generator, from Chebyshev's first kind to the second.

        The third matrix is a basis in which both are banded.
        """
        kappa, push, diffusivity = self._motions[state]
        full = size + 2
        identity = sparse.diags([np.r_[1, np.full(full - 1, 0.5)], np.full(full - 2, -0.5)], [0, 2])
        share = sparse.diags([0.25, 0.5, 0.25], [-1, 0, 1], (full, full), format="csr")
        dilation = share @ sparse.diags(2.0 * np.arange(1, full), 1)
        k = self.cutoff * share
        generator = (1j * push * k - diffusivity * k @ k) @ identity - kappa * dilation
        identity, generator = (matrix.tocsr()[:size, :size] for matrix in (identity, generator))
        if kappa >= 0:
            return identity, generator, sparse.eye(size)
        # The last equation gives way to a boundary condition: nothing comes in at the cutoff.
        return (
            sparse.vstack([identity[:-1], np.zeros((1, size))]),
            sparse.vstack([generator[:-1], np.ones((1, size))]),
            sparse.eye(size) - sparse.eye(size, k=-1),
        )


@cache
def _pade() -> list[tuple[complex, complex]]:
    """Return exp(z)'s Padé approximant that decays at infinity, as each pole and pole/zero."""
    order = 2 * _PADE_DEGREE - 1

    def roots(degree: int, sign: int) -> list[complex]:
        powers = range(degree + 1)
        terms = [sign**i * math.comb(degree, i) * math.factorial(order - i) for i in powers]
        with precision(_ROOT_BITS):
            found = [complex(root) for root, _ in fmpz_poly(terms).complex_roots()]
        return sorted(found, key=lambda root: root.imag)

    pairs = zip_longest(roots(_PADE_DEGREE, -1), roots(_PADE_DEGREE - 1, 1))
    return [(pole, pole / zero if zero else 0) for pole, zero in pairs]
