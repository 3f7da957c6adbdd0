"""Paths of a search: attempts, each cut short by the reset clock, with pauses between them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from truncsym.base.errors import InputError, LimitError, UnsupportedError
from truncsym.search.attempts import SearchProcess
from truncsym.search.moments import DurationMoment, SurvivalTransform
from truncsym.search.quantity import ResetProbability, SearchRecipe, SplittingProbability
from truncsym.search.timing import Survival
from truncsym.simulation.experiment import Array, Batch, Observable, to_float
from truncsym.simulation.passages import passage_of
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


@dataclass(frozen=True)
class Searching:
    """Searches with at most `most` resets, followed until a fixed or an exponential horizon."""

    search: SearchProcess
    most: float
    horizon: float = math.inf
    is_horizon_random: bool = False

    def sampler(self, step: float | None, with_values: bool) -> "_Sampler":
        return _Sampler(self, step, is_timed=with_values)


class _Sampler:
    def __init__(self, experiment: Searching, step: float | None, *, is_timed: bool) -> None:
        self._experiment, search = experiment, experiment.search
        if search.motion is None:
            raise UnsupportedError(
                "a survival transform alone does not say how the searcher moves, so it cannot be "
                "simulated. Give the model a simulation table."
            )
        self._rate = to_float(search.rate)
        span = min(1 / self._rate if self._rate else math.inf, experiment.horizon or math.inf)
        self._passage = passage_of(search.motion, span, step)
        self._pause = pause_of(search.delay)
        self._start = self._inside("x0", to_float(search.start))
        self._restart = self._inside("x_r", to_float(search.restart))
        self._most = experiment.most if self._rate else 0
        self.step = self._passage.step
        if is_timed and not self._rate and self._passage.has_heavy_tail:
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

    def _attempts(self, start: float, horizon: Array, batch: Batch) -> tuple[Array, Array]:
        """Return the length of each attempt, and whether it found the target."""
        batch.spend(horizon.size, _TOO_MANY)
        clock = batch.random.standard_exponential(horizon.size) / self._rate
        passage = self._passage.times(start, np.minimum(clock, horizon), batch)
        return np.fmin(passage, clock), passage < clock

    def draw(self, batch: Batch) -> SearchEnds:
        horizon = np.full(batch.size, self._experiment.horizon * _JUST_AFTER)
        if self._experiment.is_horizon_random:
            horizon *= batch.random.standard_exponential(batch.size)
        duration, found = self._attempts(self._start, horizon, batch)
        resets, done = np.zeros(batch.size, int), 0
        (active,) = np.nonzero(~found & (duration <= horizon))
        while active.size and done < self._most:
            # Attempts are independent, so the few searches that last get many at once.
            width = int(min(_ATTEMPTS_AT_ONCE // active.size, 1 + done // 4, self._most - done))
            left = np.repeat(horizon[active] - duration[active], width)
            lengths, finds = self._attempts(self._restart, left, batch)
            lengths += self._pause.draw(lengths.size, batch.random)
            totals = duration[active, None] + lengths.reshape(-1, width).cumsum(axis=1)
            finds = finds.reshape(-1, width)
            stops = finds | (totals > horizon[active, None])
            has_stopped = stops.any(axis=1)
            last = np.where(has_stopped, stops.argmax(axis=1), width - 1)
            rows = np.arange(active.size)
            duration[active], found[active] = totals[rows, last], finds[rows, last]
            resets[active] = done + 1 + last
            active, done = active[~has_stopped], done + width
        return SearchEnds(duration, resets, found, duration > horizon)


def search_observable(recipe: SearchRecipe) -> Observable | None:
    """Return the observable of a quantity, or None for a density. A transform gives s Q(s)."""
    most = math.inf if recipe.count is None else to_float(recipe.count)
    experiment = Searching(recipe.search, most)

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
