"""Observables of a path at several times, of its count, and of its steady state."""

import math
from dataclasses import dataclass, replace

import numpy as np
import sympy

from truncsym.base import limits
from truncsym.base.errors import LimitError, UnsupportedError
from truncsym.formula.recipe import Recipe
from truncsym.hybrid.polynomials import Monomial
from truncsym.hybrid.statistics.steady import Spectrum, StationaryMoment, Steady
from truncsym.hybrid.statistics.switches import SwitchMoment
from truncsym.hybrid.statistics.two_times import Correlation
from truncsym.simulation.experiment import Array, Batch, Observable, to_float
from truncsym.simulation.switching import PathEnds, Switching, moment_observable

# A transient decays by exp(-16) = 1e-7 in this many relaxation times.
_RELAXATIONS = 16
_FEWEST_LAGS = 16


@dataclass(frozen=True)
class _Stages:
    """Independent `copies` of a path, each seen at the end of `first` and after each of `waits`."""

    first: Switching
    waits: tuple[float, ...]
    copies: int = 1

    def sampler(self, step: float | None, with_values: bool) -> "_StagedSampler":
        return _StagedSampler(self, step)


class _StagedSampler:
    def __init__(self, stages: _Stages, step: float | None) -> None:
        runs = [stages.first, *(replace(stages.first, time=wait) for wait in stages.waits)]
        self._samplers = [run.sampler(step, with_values=True) for run in runs]
        self._copies = stages.copies
        self.step = max((s.step for s in self._samplers if s.step), default=None)

    def draw(self, batch: Batch) -> list[PathEnds]:
        seen = []
        for _ in range(self._copies):
            ends = None
            for sampler in self._samplers:
                seen.append(ends := sampler.draw(batch, ends))
        return seen


def statistic_observable(recipe: Recipe) -> Observable | None:
    """Return the observable of a statistic that is more than arithmetic on moments at one time."""
    if isinstance(recipe, SwitchMoment):
        power = recipe.power
        return replace(moment_observable(recipe), value=lambda ends: (1.0 * ends.switches) ** power)
    if isinstance(recipe, Correlation):
        return _correlation(recipe)
    if isinstance(recipe, StationaryMoment):
        return _steady_moment(recipe)
    return _spectrum(recipe) if isinstance(recipe, Spectrum) else None


def _power(ends: PathEnds, order: Monomial) -> Array:
    return np.prod(ends.position**order, axis=1)


def _correlation(recipe: Correlation) -> Observable:
    earlier = moment_observable(recipe.moment)
    assert isinstance(earlier.experiment, Switching)
    return Observable(
        _Stages(earlier.experiment, (to_float(recipe.lag),)),
        lambda seen: earlier.event(seen[1]),
        lambda seen: _power(seen[0], recipe.moment.order) * _power(seen[1], recipe.second),
    )


def _decay_rates(recipe: Steady, multiple: int) -> Array:
    """Return minus the eigenvalues of the moment equations, but for the stationary law's zero.

    The standard error needs the steady moment of `multiple` times the order.
    """
    order = tuple(multiple * n for n in recipe.order)
    spread = StationaryMoment(recipe.dynamics, order, recipe.positives, None)
    if spread.expr == sympy.oo:
        raise UnsupportedError(
            "the steady tails are too heavy for a standard error. Simulate a moment at a time t."
        )
    flow = recipe.system.flow
    matrix = [[to_float(flow[i][j]) if j in flow[i] else 0 for j in flow] for i in flow]
    rates = -np.linalg.eigvals(matrix) if flow else np.empty(0)
    has_zero = any(not any(power) for power, _ in flow)
    rates = rates[np.argsort(rates.real)][int(has_zero) :]
    if (rates.real <= 0).any():
        raise LimitError("the model relaxes too slowly to simulate its steady state.")
    return rates if rates.size else np.ones(1)


def _settling(recipe: Steady, rates: Array) -> Switching:
    return Switching(recipe.dynamics, None, _RELAXATIONS / rates.real.min(), math.inf)


def _steady_moment(recipe: StationaryMoment) -> Observable:
    states = [state for _, state in recipe.rows]
    return Observable(
        _settling(recipe, _decay_rates(recipe, 2)),
        lambda ends: np.isin(ends.state, states),
        (lambda ends: _power(ends, recipe.order)) if any(recipe.order) else None,
    )


def _spectrum(recipe: Spectrum) -> Observable:
    """Integrate 2 cos(omega lag) times the covariance by Gauss's rule.

    The difference of two independent paths has no mean, and twice the covariance.
    """
    rates, frequency = _decay_rates(recipe, 4), to_float(recipe.frequency)
    settling = _settling(recipe, rates)
    count = _FEWEST_LAGS + math.ceil((abs(frequency) + abs(rates).max()) * settling.time / 3)
    limits.whole_number(count, "the number of lags", most=limits.SIMULATED_LAGS)
    nodes, weights = np.polynomial.legendre.leggauss(count)
    lags = (nodes + 1) * settling.time / 2
    weights = weights * np.cos(frequency * lags) * settling.time / 2

    def value(seen: list[PathEnds]) -> Array:
        one, other = np.split(np.array([_power(ends, recipe.order) for ends in seen]), 2)
        return (one - other)[0] * (weights @ (one - other)[1:])

    stages = _Stages(settling, tuple(np.diff(lags, prepend=0)), copies=2)
    return Observable(stages, lambda seen: seen[0].state >= 0, value)
