"""The density in floats, as a Fourier series whose coefficients are the characteristic function.

This is no job for `numerics.quadrature`: one solve gives the function at all wavenumbers at once,
and equally spaced ones then give the density at every position.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from flint import arb
from numpy.typing import NDArray

from truncsym.expressions.balls import precision
from truncsym.hybrid.density.characteristic import Characteristic, Complexes
from truncsym.hybrid.density.mixture import Mixture, real_ball

Floats = NDArray[np.float64]

SCALING_BITS = 256

# A Gaussian is below 1e-17 of its peak this many deviations out, in x and in k alike.
_DEVIATIONS = 9.0
_REFINEMENT = 1.5
_ROUNDING = 1e-14
_SETTLED = 1e-11
_NEARLY_SETTLED = 1e-8
_SMALLEST_MASS = 1e-250
_BUDGET = 2e7
_CALL_COST = 300
_FLOATS_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class FourierSeries:
    """The density of y = (X - centre)/unit, of unit mass, as Re sum(amplitude*exp(-i k y))."""

    centre: arb
    unit: arb
    support: tuple[float, float]
    amplitudes: Complexes
    error: float
    """An estimate of the largest error at any point."""

    @property
    def height(self) -> float:
        """The integral of the density's square, which is a lower bound on its peak."""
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


def fourier_series(mixture: Mixture) -> Iterator[FourierSeries]:
    """Yield ever finer series, until rounding or the budget stops them. There may be none."""
    with precision(SCALING_BITS):
        spread, start = mixture.spread(), real_ball(mixture.start)
        unit = spread.least_variance.sqrt().mid()
        lowest, highest = spread.lowest_mean.min(start), spread.highest_mean.max(start)
        # Centre on the range of means. With kappa < 0 high wavenumbers matter at the start.
        is_repelled = any(real_ball(motion.kappa) < 0 for motion in mixture.motions.values())
        centre = (start if is_repelled else (lowest + highest) / 2).mid()
        width = _DEVIATIONS * spread.most_variance.sqrt()
        low = float((spread.lowest_mean - width - centre) / unit)
        high = float((spread.highest_mean + width - centre) / unit)
        phase = _DEVIATIONS * float((highest - lowest) / unit) / 2
        try:
            characteristic = Characteristic(mixture, centre, unit, _DEVIATIONS)
        except OverflowError:
            return
    count = _DEVIATIONS * (high - low) / (2 * math.pi)
    # The first size must resolve the widest Gaussian, which is a spike at k = 0.
    size = 30 + 0.55 * phase + 2 * math.sqrt(count * characteristic.cutoff / _DEVIATIONS)
    steps = 6 + phase / 30 + 4 * characteristic.repulsion
    rows = sum(map(len, mixture.series.live_rows))
    budget, previous, last_error = _BUDGET, None, math.inf
    while (budget := budget - (size + _CALL_COST) * (steps + 20) * rows - size * count / 50) > 0:
        waves = _wavenumbers((low, high), math.ceil(count))
        with np.errstate(all="ignore"):
            values = characteristic.at(waves, int(size), int(steps))
        if not (np.isfinite(values).all() and abs(values[0].real) > _SMALLEST_MASS):
            return
        amplitudes = np.where(waves == 0, 1, 2) * (values / values[0].real) / (high - low)
        if previous is not None:
            scale = np.abs(amplitudes).sum()
            error = np.abs(amplitudes - previous).sum() / scale + _ROUNDING * (1 + phase / 10)
            yield FourierSeries(centre, unit, (low, high), amplitudes, float(error * scale))
            if error < _SETTLED or last_error < error < _NEARLY_SETTLED:
                return
            last_error = error
        previous, size, steps = amplitudes, size * _REFINEMENT, steps * _REFINEMENT


def _wavenumbers(support: tuple[float, float], count: int) -> Floats:
    return np.linspace(0, 2 * math.pi * (count - 1) / (support[1] - support[0]), count)
