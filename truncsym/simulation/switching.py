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
from truncsym.simulation.flows import Coefficients, Flow, flow_of
from truncsym.simulation.jumps import JumpingFlow, RandomMap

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


class _Exit(NamedTuple):
    chance: float
    target: int
    counted: bool
    landing: RandomMap | None


class _Sampler:
    def __init__(self, experiment: Switching, step: float | None, *, moves: bool) -> None:
        dynamics, start = experiment.dynamics, experiment.start
        self._time, self._most = experiment.time, experiment.most
        dynamics.refuse_unclosed()
        rates = _rate_matrix(dynamics.chain)
        self._exit_rates = rates.sum(axis=1)
        self._exits: list[list[_Exit]] = [[] for _ in rates]
        for move in sorted(dynamics.chain.transitions, key=lambda move: move.target):
            chance = to_float(move.rate) / self._exit_rates[move.source]
            landing = RandomMap(move.after, move.laws) if moves and move.moves else None
            self._exits[move.source].append(_Exit(chance, move.target, move.counted, landing))
        weights = np.array([to_float(w) for w in start]) if start else _stationary_weights(rates)
        self._start = weights / weights.sum()
        self._size = len(dynamics.variables)
        self._initial = RandomMap(dynamics.initial, dynamics.laws)
        self._flows: list[Flow | JumpingFlow] = []
        for n, terms in enumerate(dynamics.generators if moves else ()):
            state = Coefficients.of(terms, self._size)
            if jumps := [jump for jump in dynamics.jumps if jump.source == n]:
                self._flows.append(JumpingFlow(state, jumps, self._time, step))
            else:
                self._flows.append(flow_of(state, self._time, step))
        self.step = max((flow.step for flow in self._flows if flow.step), default=None)

    def _started(self, batch: Batch) -> PathEnds:
        state = batch.random.choice(len(self._start), batch.size, p=self._start)
        start = self._initial(np.zeros((batch.size, self._size)), batch.random)
        return PathEnds(state, np.zeros(batch.size, int), start)

    def draw(self, batch: Batch, earlier: PathEnds | None = None) -> PathEnds:
        """Return new paths, or the `earlier` ones after a further time."""
        ends = self._started(batch) if earlier is None else PathEnds(*map(np.copy, earlier))
        random, state = batch.random, ends.state
        elapsed, active, rounds = np.zeros(batch.size), np.arange(batch.size), 0
        while active.size:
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
                    self._leave(int(n), leaving, ends, random)
            elapsed[active] += stay
            active, rounds = (
                active[(stay < left) & (ends.switches[active] <= self._most)],
                rounds + 1,
            )
            if rounds % _SWITCHES_BEFORE_FORECAST == 0 and active.size:
                done = max(
                    elapsed[active].mean() / self._time,
                    ends.switches[active].mean() / (self._most + 1),
                )
                batch.foresee(rounds / done * active.size / batch.size, _TOO_FAST)
        return ends

    def _leave(self, state: int, paths: Array, ends: PathEnds, random: np.random.Generator) -> None:
        """Take each of these paths through one transition from their state."""
        exits = self._exits[state]
        chosen = random.choice(len(exits), paths.size, p=[way.chance for way in exits])
        for index in np.unique(chosen):
            way, taking = exits[index], paths[chosen == index]
            ends.state[taking] = way.target
            ends.switches[taking] += way.counted
            if way.landing:
                ends.position[taking] = way.landing(ends.position[taking], random)


def _rate_matrix(chain: Chain) -> Array:
    rates = np.zeros((len(chain.states),) * 2)
    for move in chain.transitions:
        rates[move.source, move.target] += to_float(move.rate)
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
    chain = Chain(recipe.chain.states, tuple(recipe.chain.changes))
    fastest = float(_rate_matrix(chain).sum(axis=1).max())
    time = _SETTLING_SWITCHES / fastest if fastest else 0
    experiment = Switching(Dynamics(chain, (), (), ()), None, time, math.inf)
    return Observable(experiment, lambda ends: ends.state == recipe.state)
