"""Paths of a search: attempts, each cut short by the reset clock, with pauses between them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sympy

from truncsym.base.errors import InputError, LimitError, UnsupportedError
from truncsym.search.attempts import DISTANCE, SearchProcess
from truncsym.search.moments import DurationMoment, SurvivalTransform
from truncsym.search.quantity import MeanCost, ResetProbability, SearchRecipe, SplittingProbability
from truncsym.search.timing import Survival
from truncsym.simulation.experiment import Array, Batch, Observable, to_float
from truncsym.simulation.laws import sampler_of
from truncsym.simulation.motions import sampler_for
from truncsym.simulation.pauses import pause_of

_ATTEMPTS_AT_ONCE = 1 << 16
# At a jump, the survival probability takes the value just after. Rounding must not undo that.
_JUST_AFTER = 1 + 1e-14
_TOO_MANY = "the search needs too many resets, and may never end"


class SearchEnds(NamedTuple):
    """The state of each search at its end, or at the time horizon if that is sooner."""

    duration: Array
    resets: Array
    found: Array
    under_way: Array
    cost: Array


@dataclass(frozen=True)
class Searching:
    """Searches with at most `most` resets, followed until a fixed or an exponential horizon."""

    search: SearchProcess
    most: float
    horizon: float = math.inf
    is_horizon_random: bool = False
    counts_cost: bool = False

    def sampler(self, step: float | None, with_values: bool) -> "_Sampler":
        return _Sampler(self, step, is_timed=with_values)


class _Sampler:
    def __init__(self, experiment: Searching, step: float | None, *, is_timed: bool) -> None:
        self._experiment, search = experiment, experiment.search
        if search.motion is None:
            raise UnsupportedError(
                "a survival transform alone does not say how the searcher moves, so it cannot be "
                "simulated. Give the model a motion table."
            )
        self._rate = to_float(search.rate)
        span = min(1 / self._rate if self._rate else math.inf, experiment.horizon or math.inf)
        self._clock = search.reset_time and sampler_of(search.reset_time)
        self._speed, self._budget = (
            math.inf if value is None else to_float(value)
            for value in (search.return_speed, search.budget)
        )
        cost = search.cost if experiment.counts_cost or search.budget is not None else sympy.S.Zero
        self._cost = sympy.lambdify(DISTANCE, cost, "scipy")
        self._is_located = search.return_speed is not None or cost.has(DISTANCE)
        size = max(abs(to_float(point)) for point in (search.start, search.restart))
        self._passage = sampler_for(
            search.motion, span, step, size, with_positions=self._is_located
        )
        self._pause = pause_of(search.delay)
        self._start = self._inside("x0", to_float(search.start))
        self._restart = self._inside("x_r", to_float(search.restart))
        self._most = experiment.most if self._rate else 0
        self.step = self._passage.step
        if (
            is_timed
            and not experiment.counts_cost
            and not self._rate
            and self._passage.has_heavy_tail
        ):
            raise LimitError(
                "without resets, the duration of this search has so heavy a tail that its moments "
                "are infinite, or out of a simulation's reach. Give r > 0."
            )

    def _inside(self, name: str, position: float) -> float:
        for wall in self._passage.walls:
            if wall.distance(position) < 0:
                if wall.is_core and position >= 0:
                    return wall.position
                raise InputError(
                    f"{name} = {position:g} is beyond the simulation's boundary at "
                    f"{wall.position:g}. Start inside it."
                )
        return position

    def _attempts(self, start: float, horizon: Array, batch: Batch) -> tuple[Array, Array, Array]:
        """Return each attempt's length, whether it found the target, and its last distance."""
        batch.spend(horizon.size, _TOO_MANY)
        if self._clock:
            clock = self._clock(batch.random, horizon.size)
        else:
            clock = batch.random.standard_exponential(horizon.size) / self._rate
        limits, positions = np.minimum(clock, horizon), np.full(horizon.size, self._restart)
        if self._is_located:
            passage, positions = self._passage.walk(start, limits, batch)  # type: ignore[union-attr]
        else:
            passage = self._passage.times(start, limits, batch)
        found = (passage <= clock * _JUST_AFTER) & np.isfinite(passage)
        return np.fmin(passage, clock), found, np.abs(positions - self._restart)

    def draw(self, batch: Batch) -> SearchEnds:
        horizon = np.full(batch.size, self._experiment.horizon * _JUST_AFTER)
        if self._experiment.is_horizon_random:
            horizon *= batch.random.standard_exponential(batch.size)
        duration, found, distance = self._attempts(self._start, horizon, batch)
        resets, spent, done = np.zeros(batch.size, int), np.zeros(batch.size), 0
        (active,) = np.nonzero(~found & (duration <= horizon))
        while active.size and done < self._most:
            # Attempts are independent, so the few searches that last get many at once.
            width = int(min(_ATTEMPTS_AT_ONCE // active.size, 1 + done // 4, self._most - done))
            left = np.repeat(horizon[active] - duration[active], width)
            attempts = self._attempts(self._restart, left, batch)
            lengths, finds, distances = (part.reshape(-1, width) for part in attempts)
            # Each attempt starts with the cost of the reset before it, the walk back and the pause.
            walks = np.column_stack([distance[active], distances[:, :-1]])
            costs = self._cost(walks) + np.zeros(walks.shape)
            is_paid = spent[active, None] + costs.cumsum(axis=1) <= self._budget * _JUST_AFTER
            lengths += walks / self._speed + self._pause.draw(left.size, batch.random).reshape(
                -1, width
            )
            totals = duration[active, None] + np.where(is_paid, lengths, 0).cumsum(axis=1)
            finds = finds & is_paid
            stops = finds | ~is_paid | (totals > horizon[active, None])
            has_stopped = stops.any(axis=1)
            last = np.where(has_stopped, stops.argmax(axis=1), width - 1)
            rows = np.arange(active.size)
            duration[active], found[active] = totals[rows, last], finds[rows, last]
            resets[active], distance[active] = (
                done + is_paid[rows, last] + last,
                distances[rows, last],
            )
            spent[active] += np.where(is_paid, costs, 0).cumsum(axis=1)[rows, last]
            active, done = active[~has_stopped], done + width
        return SearchEnds(duration, resets, found, duration > horizon, spent)


def search_observable(recipe: SearchRecipe) -> Observable | None:
    """Return the observable of a quantity, or None for a density. A transform gives s Q(s)."""
    most = math.inf if recipe.count is None else to_float(recipe.count)
    experiment = Searching(recipe.search, most, counts_cost=isinstance(recipe, MeanCost))

    def has_outcome(ends: SearchEnds) -> Array:
        if recipe.outcome == "target":
            return ends.found
        return np.isfinite(ends.duration) & ~(ends.found & (recipe.outcome == "limit"))

    def survives(ends: SearchEnds) -> Array:
        return ends.under_way & (ends.resets == most) if recipe.exactly else ends.under_way

    if isinstance(recipe, SplittingProbability):
        return Observable(experiment, has_outcome)
    if isinstance(recipe, ResetProbability):
        return Observable(experiment, lambda ends: ends.found & (ends.resets == most))
    if isinstance(recipe, MeanCost):
        return Observable(experiment, lambda ends: np.ones_like(ends.found), lambda ends: ends.cost)
    if isinstance(recipe, DurationMoment):
        given = has_outcome if recipe.outcome else lambda ends: np.ones_like(ends.found)
        return Observable(experiment, given, lambda ends: ends.duration**recipe.order, given)
    if isinstance(recipe, Survival):
        return Observable(Searching(recipe.search, most, to_float(recipe.variable)), survives)
    if isinstance(recipe, SurvivalTransform):
        if (s := to_float(recipe.variable)) <= 0:
            raise UnsupportedError("a transform can be simulated only at s > 0.")
        # s Q(s) is the chance of surviving an exponential time of rate s.
        return Observable(Searching(recipe.search, most, 1 / s, is_horizon_random=True), survives)
    return None
