"""Move many paths through one state of a hybrid SDE, each for its own length of time."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from truncsym.base import limits
from truncsym.base.errors import LimitError, UndefinedError
from truncsym.hybrid.dynamics import Term
from truncsym.simulation.experiment import Array, Batch, to_float

_TAYLOR_TERMS = 20
_STEPS_PER_SCALE = 100
_LARGEST_POISSON_MEAN = 1e12
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Coefficients:
    """With y = (x, 1): the drift of y is `drift` @ y, and D_ij is y @ `noise`[i, j] @ y."""

    drift: Array
    noise: Array

    @classmethod
    def of(cls, terms: Iterable[Term], size: int) -> "Coefficients":
        drift, noise = np.zeros((size + 1, size + 1)), np.zeros((size, size, size + 1, size + 1))
        for derivative, monomial, coefficient in terms:
            axes = np.repeat(range(size), derivative)
            first, second, *_ = *np.repeat(range(size), monomial), size, size
            if len(axes) == 1:
                drift[axes[0], first] += to_float(coefficient)
            else:
                for i, j in (axes, axes[::-1]):
                    noise[i, j, first, second] += to_float(coefficient) / 2
        return cls(drift, noise)

    @property
    def drift_rate(self) -> float:
        """A bound on the rate at which the drift turns or stretches."""
        return float(np.linalg.norm(self.drift[:-1, :-1], 2))


def normal(covariance: Array, count: int, random: np.random.Generator) -> Array:
    """Draw `count` centred vectors, from one covariance or one each. It may be singular."""
    rest = np.array(covariance, ndmin=3)
    floor = _ROUNDING * np.abs(np.diagonal(rest, axis1=1, axis2=2))
    draws = np.zeros((count, rest.shape[1]))
    # Cholesky's method by hand, since LAPACK's stops at a pivot of zero.
    for i in range(rest.shape[1]):
        usable = rest[:, i, i] > floor[:, i]
        if usable.any():
            column = rest[:, i:, i] / np.sqrt(np.where(usable, rest[:, i, i], np.inf))[:, None]
            draws[:, i:] += column * random.standard_normal((count, 1))
            rest[:, i:, i:] -= column[:, :, None] * column[:, None, :]
    return draws


def _extended(x: Array) -> Array:
    return np.column_stack([x, np.ones(len(x))])


class GaussianFlow:
    """Exact Gaussian transitions for a constant diffusivity, by scaling and squaring.

    No eigenvectors are needed, so critical damping is like any other case.
    """

    step = None

    def __init__(self, state: Coefficients, time: float) -> None:
        if state.drift_rate * time > limits.RELAXATIONS:
            raise LimitError(
                f"the drift's rate times t is past the simulator's limit of "
                f"{limits.RELAXATIONS:g}. "
                "Choose a shorter time."
            )
        self._unit = time / max(1, 2 * state.drift_rate * time)
        drift = state.drift * self._unit
        linear = drift[:-1, :-1]
        maps, spreads = [np.eye(len(drift))], [2 * state.noise[:, :, -1, -1] * self._unit]
        for k in range(1, _TAYLOR_TERMS):
            maps.append(drift @ maps[-1] / k)
            spreads.append((linear @ spreads[-1] + spreads[-1] @ linear.T) / (k + 1))
        self._maps, self._spreads = np.array(maps)[:, :-1], np.array(spreads)
        whole, spread = np.sum(maps, axis=0), np.sum(spreads, axis=0)
        self._doublings = []
        for _ in range(int(time / self._unit + 1).bit_length()):
            self._doublings.append((whole[:-1], spread))
            spread = spread + whole[:-1, :-1] @ spread @ whole[:-1, :-1].T
            whole = whole @ whole

    def advance(self, x: Array, times: Array, batch: Batch) -> Array:
        part, units = np.modf(times / self._unit)
        powers = np.vander(part, _TAYLOR_TERMS, increasing=True)
        x = np.einsum("nij,nj->ni", np.tensordot(powers, self._maps, 1), _extended(x))
        spreads = np.tensordot(powers, self._spreads, 1) * part[:, None, None]
        x += normal(spreads, len(x), batch.random)
        bits = units.astype(np.int64)
        for bit, (whole, spread) in enumerate(self._doublings[: int(bits.max()).bit_length()]):
            (chosen,) = np.nonzero(bits >> bit & 1)
            x[chosen] = _extended(x[chosen]) @ whole.T + normal(spread, len(chosen), batch.random)
        return x


class GeometricFlow:
    """Geometric Brownian motions, perhaps correlated: the logarithms are Gaussian."""

    step = None

    def __init__(self, state: Coefficients) -> None:
        i, j = np.indices(state.noise.shape[:2])
        self._noise = state.noise[i, j, np.minimum(i, j), np.maximum(i, j)]
        self._growth = np.diag(state.drift)[:-1]
        self.fits = all(
            np.count_nonzero(kept) == np.count_nonzero(given)
            for kept, given in ((self._noise, state.noise), (self._growth, state.drift))
        )

    def advance(self, x: Array, times: Array, batch: Batch) -> Array:
        noise = normal(2 * self._noise, len(x), batch.random) * np.sqrt(times)[:, None]
        return x * np.exp(np.outer(times, self._growth - np.diag(self._noise)) + noise)


class SquareRootFlow:
    """One variable with a linear diffusivity (CIR), which is a Poisson mixture of gamma laws."""

    step = None

    def __init__(self, state: Coefficients) -> None:
        self._growth, push = state.drift[0]
        self._slope, self._offset = state.noise[0, 0, :, 1]
        self._shape = max(0, (self._slope * push - self._growth * self._offset) / self._slope**2)

    def advance(self, x: Array, times: Array, batch: Batch) -> Array:
        diffusivity = self._offset + self._slope * x[:, 0]
        if (diffusivity < -_ROUNDING * abs(self._offset)).any():
            raise UndefinedError(
                "a path enters a state at a point where that state's diffusivity is negative, so "
                "the model defines no process. Check the diffusivities."
            )
        scale = self._slope**2 * times * exprel(self._growth * times)
        mean = np.maximum(diffusivity, 0) * np.exp(self._growth * times) / scale
        moderate = mean < _LARGEST_POISSON_MEAN
        count = np.where(
            moderate,
            batch.random.poisson(np.where(moderate, mean, 0)),
            mean + np.sqrt(mean) * batch.random.standard_normal(len(x)),
        )
        diffusivity = scale * batch.random.standard_gamma(self._shape + count)
        return ((diffusivity - self._offset) / self._slope)[:, None]


class SteppedFlow:
    """Any other state: half a step of drift, a step of noise, and half a step of drift."""

    def __init__(self, state: Coefficients, time: float, step: float | None) -> None:
        self._state, self._time = state, time
        noise_rate = 2 * float(np.abs(state.noise[:, :, :-1, :-1]).max())
        scale = 1 / max(1 / time, state.drift_rate, noise_rate)
        self.step = min(time, step or scale / _STEPS_PER_SCALE)

    def _drifted(self, y: Array, times: Array) -> Array:
        change = times * (y @ self._state.drift.T)
        return y + change + times / 2 * (change @ self._state.drift.T)

    def advance(self, x: Array, times: Array, batch: Batch) -> Array:
        cause = f"t is {self._time / self.step:.3g} time steps long"
        batch.foresee(self._time / self.step, cause)
        # With the longest first, the paths that still move are a slice.
        order = np.argsort(-times)
        y, times = _extended(x[order]), times[order]
        size = x.shape[1]
        noise = 2 * self._state.noise.reshape(size**2, -1).T
        for done in range(math.ceil(times[0] / self.step)):
            left = times - done * self.step
            count = int(np.count_nonzero(left > 0))
            batch.spend(count, cause)
            steps = np.minimum(left[:count, None], self.step)
            middle = self._drifted(y[:count], steps / 2)
            products = (middle[:, :, None] * middle[:, None, :]).reshape(count, len(noise))
            covariance = (steps * (products @ noise)).reshape(count, size, size)
            middle[:, :-1] += normal(covariance, count, batch.random)
            y[:count] = self._drifted(middle, steps / 2)
        return y[np.argsort(order), :-1]


Flow = GaussianFlow | GeometricFlow | SquareRootFlow | SteppedFlow


def flow_of(state: Coefficients, time: float, step: float | None) -> Flow:
    """Return the exact sampler of a state if it has one, for times up to `time`."""
    if not state.noise[:, :, :-1].any():
        return GaussianFlow(state, time)
    if (geometric := GeometricFlow(state)).fits:
        return geometric
    if len(state.noise) == 1 and not state.noise[0, 0, 0, 0]:
        return SquareRootFlow(state)
    return SteppedFlow(state, time, step)
