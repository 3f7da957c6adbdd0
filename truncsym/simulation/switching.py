"""Paths of a hybrid SDE: the chain jumps at exponential times, and the state's flow fills in."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sympy
from scipy.sparse.csgraph import connected_components

from truncsym.hybrid.chain import Chain
from truncsym.hybrid.counts import Stationary
from truncsym.hybrid.dynamics import Dynamics
from truncsym.hybrid.moment import Moment
from truncsym.simulation.experiment import Array, Batch, Observable, to_float
from truncsym.simulation.flows import Coefficients, flow_of

_SWITCHES_BEFORE_FORECAST = 500
_SETTLING_SWITCHES = 10
_TOO_FAST = "the switching rates times t are too large"


class PathEnds(NamedTuple):
    """Where the paths are at the final time. One with too many switches was stopped early."""

    state: Array
    switches: Array
    position: Array


@dataclass(frozen=True)
class Switching:
    """Run until `time`, or until switch number `most` + 1. A `start` of None is stationary."""

    dynamics: Dynamics
    start: tuple[sympy.Expr, ...] | None
    time: float
    most: float

    def sampler(self, step: float | None, with_values: bool) -> "_Sampler":
        return _Sampler(self, step, moves=with_values and self.time > 0)


class _Sampler:
    def __init__(self, experiment: Switching, step: float | None, *, moves: bool) -> None:
        dynamics, start = experiment.dynamics, experiment.start
        self._time, self._most = experiment.time, experiment.most
        rates = _rate_matrix(dynamics.chain)
        self._exit_rates = rates.sum(axis=1)
        self._jumps = rates / np.where(self._exit_rates, self._exit_rates, 1)[:, None]
        weights = np.array([to_float(w) for w in start]) if start else _stationary_weights(rates)
        self._start = weights / weights.sum()
        self._initial = np.array([to_float(value) for value in dynamics.initial])
        self._flows = [
            flow_of(Coefficients.of(terms, len(self._initial)), self._time, step)
            for terms in (dynamics.generators if moves else ())
        ]
        self.step = max((flow.step for flow in self._flows if flow.step), default=None)

    def draw(self, batch: Batch) -> PathEnds:
        random, states = batch.random, len(self._start)
        state = random.choice(states, batch.size, p=self._start)
        ends = PathEnds(state, np.zeros(batch.size, int), np.tile(self._initial, (batch.size, 1)))
        elapsed, active, switches = np.zeros(batch.size), np.arange(batch.size), 0
        while active.size and switches <= self._most:
            batch.spend(active.size, _TOO_FAST)
            here, left = state[active], self._time - elapsed[active]
            stay = random.standard_exponential(active.size) / self._exit_rates[here]
            for n in np.flatnonzero(np.bincount(here)):
                (inside,) = np.nonzero(here == n)
                if self._flows:
                    paths, times = active[inside], np.minimum(stay[inside], left[inside])
                    ends.position[paths] = self._flows[n].advance(
                        ends.position[paths], times, batch
                    )
                if (leaving := active[inside[stay[inside] < left[inside]]]).size:
                    state[leaving] = random.choice(states, leaving.size, p=self._jumps[n])
            elapsed[active] += stay
            active, switches = active[stay < left], switches + 1
            ends.switches[active] = switches
            if switches % _SWITCHES_BEFORE_FORECAST == 0 and active.size:
                forecast = min(self._most, switches * self._time / elapsed[active].mean())
                batch.foresee(forecast * active.size / batch.size, _TOO_FAST)
        return ends


def _rate_matrix(chain: Chain) -> Array:
    rates = np.zeros((len(chain.states),) * 2)
    for move in chain.transitions:
        rates[move.source, move.target] = to_float(move.rate)
    return rates


def _stationary_weights(rates: Array) -> Array:
    """Solve the balance equations on the closed class without a subtraction (the GTH method)."""
    _, classes = connected_components(rates > 0, connection="strong")
    sources, targets = np.nonzero(rates)
    left = classes[sources[classes[sources] != classes[targets]]]
    (closed,) = np.nonzero(~np.isin(classes, left))
    inner = rates[np.ix_(closed, closed)]
    for n in range(len(closed) - 1, 0, -1):
        inner[:n, n] /= inner[n, :n].sum()
        inner[:n, :n] += np.outer(inner[:n, n], inner[n, :n])
    weights = np.zeros(len(rates))
    weights[closed[0]] = 1
    for n in range(1, len(closed)):
        weights[closed[n]] = weights[closed[:n]] @ inner[:n, n]
        weights /= weights.sum()
    return weights


def moment_observable(moment: Moment, *, conditional: bool = False) -> Observable:
    """Return the observable of a moment or probability, perhaps given its count of switches."""
    event = moment.event
    if event.start is None:
        _ = moment.dynamics.chain.recurrent_states  # A law that is not unique raises here.
    most = math.inf if event.count is None else int(event.count)
    least = 0 if event.at_most or event.count is None else most

    def counted(ends: PathEnds) -> Array:
        return (least <= ends.switches) & (ends.switches <= most)

    def met(ends: PathEnds) -> Array:
        return counted(ends) if event.end is None else counted(ends) & (ends.state == event.end)

    def power(ends: PathEnds) -> Array:
        return np.prod(ends.position**moment.order, axis=1)

    experiment = Switching(moment.dynamics, event.start, to_float(moment.time), most)
    value = power if any(moment.order) else None
    return Observable(experiment, met, value, counted if conditional else None)


def stationary_observable(recipe: Stationary) -> Observable:
    """Return the observable of being in a state, a few switches after a stationary start."""
    fastest = float(_rate_matrix(recipe.chain).sum(axis=1).max())
    time = _SETTLING_SWITCHES / fastest if fastest else 0
    experiment = Switching(Dynamics(recipe.chain, (), (), ()), None, time, math.inf)
    return Observable(experiment, lambda ends: ends.state == recipe.state)
