"""The density in floats, from its characteristic function: any number of switches, on any grid.

In state n, E[exp(i k X)] obeys Eq. (3.1) with the generator -kappa k d/dk + i push k - D k**2. On
Chebyshev polynomials in k this is a banded matrix that does not depend on time (Olver and
Townsend's ultraspherical method). A rational function of it takes long steps, however stiff it is.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise, zip_longest

import numpy as np
from flint import arb, fmpz_poly
from numpy.typing import NDArray
from scipy import fft, sparse, special
from scipy.sparse.linalg import splu

from truncsym.base.progress import tracked
from truncsym.hybrid.density.mixture import Mixture, real
from truncsym.numerics.balls import precision

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

# A Gaussian is below 1e-17 of its peak this many deviations out, in x and in k alike.
_DEVIATIONS = 9.0
_PADE_DEGREE = 8
_REFINEMENT = 1.5
_ROUNDING = 1e-14
_SETTLED = 1e-11
_BUDGET = 2.5e7
_CALL_COST = 300
_MOST_WAVES = 200_000
_FLOATS_AT_ONCE = 1 << 20
_BITS = 256


@dataclass(frozen=True)
class Profile:
    """The density of unit mass of (X - centre)/unit, as waves of one period that holds it all."""

    centre: arb
    unit: arb
    support: tuple[float, float]
    amplitudes: Complexes
    error: float
    """An estimate of the largest error at any point."""

    @property
    def height(self) -> float:
        """The integral of the density's square, which its peak exceeds."""
        squares = np.abs(self.amplitudes) ** 2
        return float(squares[0] + squares.sum()) / 2 * (self.support[1] - self.support[0])

    def at(self, y: Floats) -> Floats:
        """Return the density at scaled positions."""
        low, high = self.support
        waves = _wavenumbers(self.support, len(self.amplitudes))
        result = np.zeros(len(y))
        inside = np.flatnonzero((low < y) & (y < high))
        for part in np.array_split(inside, 1 + len(inside) * len(waves) // _FLOATS_AT_ONCE):
            result[part] = (np.exp(-1j * np.outer(y[part], waves)) @ self.amplitudes).real
        return result

    def enclose(self, x: arb) -> arb:
        """Return the density of X at one point, with the error as its radius."""
        y = float((x - self.centre) / self.unit)
        return arb(float(self.at(np.array([y]))[0]), self.error) / self.unit


def profiles(mixture: Mixture) -> Iterator[Profile]:
    """Yield ever finer profiles, until rounding or the budget stops them. There may be none."""
    with precision(_BITS):
        problem = _Problem(mixture)
    if not problem.waves < _MOST_WAVES:
        return
    waves = _wavenumbers(problem.support, math.ceil(problem.waves))
    rule = np.where(waves == 0, 1, 2) / (problem.support[1] - problem.support[0])
    size, steps = 40 + 0.55 * problem.phase, 6 + problem.phase / 30
    budget, previous, last_error = _BUDGET, None, math.inf
    rows = sum(map(len, mixture.series.live_rows))
    while (
        budget := budget - (size + _CALL_COST) * (steps + 20) * rows - size * len(waves) / 50
    ) > 0:
        with np.errstate(all="ignore"):
            coefficients = problem.solved(int(size), int(steps))
            values = np.polynomial.chebyshev.chebval(2 * waves / problem.cutoff - 1, coefficients)
            amplitudes = rule * values / values[0].real
        if not np.isfinite(amplitudes).all():
            return
        if previous is not None:
            scale = np.abs(amplitudes).sum()
            error = float(
                np.abs(amplitudes - previous).sum() + _ROUNDING * scale * (1 + problem.phase / 10)
            )
            yield Profile(problem.centre, problem.unit, problem.support, amplitudes, error)
            if error < _SETTLED * scale or last_error < error < 1e-8 * scale:
                return
            last_error = error
        previous, size, steps = amplitudes, size * _REFINEMENT, steps * _REFINEMENT


def _wavenumbers(support: tuple[float, float], count: int) -> Floats:
    return np.linspace(0, 2 * math.pi * (count - 1) / (support[1] - support[0]), count)


class _Problem:
    """The equations in floats. The narrowest Gaussian has unit variance, and time ends at one."""

    def __init__(self, mixture: Mixture) -> None:
        self._series = series = mixture.series
        spread, start = mixture.spread(), real(mixture.start)
        self.unit = unit = spread.least_variance.sqrt().mid()
        # The centre suits the whole journey; a mean that grows with its deviation does no harm.
        is_repelled = any(real(motion.kappa) < 0 for motion in mixture.motions.values())
        lowest, highest = spread.lowest_mean.min(start), spread.highest_mean.max(start)
        self.centre = centre = (start if is_repelled else (lowest + highest) / 2).mid()
        width = _DEVIATIONS * spread.most_variance.sqrt()
        self.support = (
            float((spread.lowest_mean - width - centre) / unit),
            float((spread.highest_mean + width - centre) / unit),
        )
        self.waves = _DEVIATIONS * (self.support[1] - self.support[0]) / (2 * math.pi)
        self.phase = _DEVIATIONS * float((highest - lowest) / unit) / 2
        self._start = float((start - centre) / unit)
        self._motions = {n: [*map(float, m)] for n, m in mixture.scaled(centre, unit).items()}
        self.cutoff = _DEVIATIONS
        if is_repelled:
            # Waves come in from above, but those from beyond half the cutoff die on the way.
            gain = max(-kappa / noise for kappa, _, noise in self._motions.values())
            self.cutoff *= 2 * math.sqrt(1 + gain)
        self._is_repelled = is_repelled
        self._weights = {n: float(weight) for n, weight in mixture.weights().items()}
        self._flow, self._jump = np.zeros((2, max(self._motions) + 1, max(self._motions) + 1))
        for matrix, entries in ((self._flow, series.flow), (self._jump, series.jump)):
            for place, rate in mixture.rates(entries).items():
                matrix[place] = float(rate)
        numbers = [*self._flow.flat, *self._jump.flat, *np.ravel(list(self._motions.values()))]
        if not np.isfinite([*numbers, self.cutoff, self.phase]).all():
            self.waves = math.inf
            return
        # Only the shape is wanted, so factors that would underflow are left out.
        live = np.ix_(list(self._motions), list(self._motions))
        self._flow[live] -= np.linalg.eigvals(self._flow[live]).real.max() * np.eye(
            len(self._motions)
        )
        if series.terms.start and self._jump.any():
            self._jump *= max(1, series.terms.start / self._jump.max())

    def solved(self, size: int, steps: int) -> Complexes:
        """Return the Chebyshev coefficients of a multiple of the final characteristic function."""
        levels = [tuple(sorted(states)) for states in self._series.live_rows]
        masses, generators = self._operators(size)
        solvers, mass, feed = {}, {}, {}
        for level in set(levels):
            mass[level] = sparse.block_diag([masses[n] for n in level], format="csr")
            within = sparse.kron(self._flow[np.ix_(level, level)], sparse.eye(size))
            whole = sparse.block_diag([generators[n] for n in level]) + mass[level] @ within
            solvers[level] = [
                splu(sparse.csc_matrix(mass[level] - whole / (steps * pole))).solve
                for pole, _ in _pade()
            ]
        for below, level in set(pairwise(levels)):
            feed[below, level] = self._jump[np.ix_(level, below)] / steps

        terms = [np.zeros((len(level), size), complex) for level in levels]
        terms[0] = np.outer([self._weights.get(n, 0) for n in levels[0]], self._initial(size))
        for _ in tracked(range(steps), "Solving for the density"):
            for stage, (pole, ratio) in enumerate(_pade()):
                # Apply ratio + (1 - ratio)/(1 - z/pole); each term feeds the next, as in Eq. (3.1).
                solved = terms[0]
                for j, level in enumerate(levels):
                    source = (
                        terms[j] + feed[levels[j - 1], level] @ solved / pole if j else terms[j]
                    )
                    solved = solvers[level][stage](mass[level] @ source.ravel()).reshape(-1, size)
                    terms[j] = ratio * terms[j] + (1 - ratio) * solved
        read = (
            (j, i)
            for j in self._series.terms
            for i, n in enumerate(levels[j])
            if n in self._series.readout
        )
        return sum((terms[j][i] for j, i in read), np.zeros(size, complex))

    def _initial(self, size: int) -> Complexes:
        share = (1 + np.cos(np.pi * (np.arange(size) + 0.5) / size)) / 2
        values = np.exp(1j * self._start * self.cutoff * share)
        if self._is_repelled:
            values *= special.erfc(24 * (share - 0.75)) / 2
        coefficients: Complexes = fft.dct(values) / size
        coefficients[0] /= 2
        return coefficients

    def _operators(
        self, size: int
    ) -> tuple[dict[int, sparse.csr_matrix], dict[int, sparse.csr_matrix]]:
        """Return each state's identity and generator, from Chebyshev's first kind to the second."""
        full = size + 2
        identity = sparse.diags([np.r_[1, np.full(full - 1, 0.5)], np.full(full - 2, -0.5)], [0, 2])
        share = sparse.diags([0.25, 0.5, 0.25], [-1, 0, 1], (full, full), format="csr")
        dilation = share @ sparse.diags(2.0 * np.arange(1, full), 1)
        k = self.cutoff * share
        masses, generators = {}, {}
        for n, (kappa, push, noise) in self._motions.items():
            generator = (1j * push * k - noise * k @ k) @ identity - kappa * dilation
            masses[n], generators[n] = (m.tocsr()[:size, :size] for m in (identity, generator))
            if kappa < 0:
                # The last equation gives way to a boundary condition: nothing comes in.
                masses[n] = sparse.vstack([masses[n][:-1], np.zeros((1, size))])
                generators[n] = sparse.vstack([generators[n][:-1], np.ones((1, size))])
        return masses, generators


@cache
def _pade() -> list[tuple[complex, complex]]:
    """Return exp(z)'s Padé approximant that decays at infinity, as each pole and pole/zero."""

    def roots(degree: int, sign: int) -> list[complex]:
        order = 2 * _PADE_DEGREE - 1
        terms = [
            sign**i * math.comb(degree, i) * math.factorial(order - i) for i in range(degree + 1)
        ]
        with precision(_BITS):
            found = [complex(root) for root, _ in fmpz_poly(terms).complex_roots()]
        return sorted(found, key=lambda root: root.imag)

    pairs = zip_longest(roots(_PADE_DEGREE, -1), roots(_PADE_DEGREE - 1, 1))
    return [(pole, pole / zero if zero else 0) for pole, zero in pairs]
