"""Choose the points of a curve, so that the straight lines between them show the function.

Probes between the points lie at irregular places, which no period can keep step with. Wherever a
sample is off the chord of its neighbours, the intervals beside it are split.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.transforms import Transform

from truncsym.base import limits
from truncsym.base.errors import LimitError, TruncsymError

Function = Callable[[Any], Any]
Scales = tuple[Transform, Transform]
"""The transforms from x and y to distances along the axes."""

# Fractions of the curve's height. A coarse grid may stand, but it is not trusted to find detail.
_TOLERANCES, _COARSEST_SEARCH = (0.002, 0.25), 0.01
_FEWEST_PROBES = 16
_MOST_FAILURES = 12
# An interval this much wider than its neighbour is split, lest it be straight only by chance.
_GRADING = 5.0
_RUNG = 4.0
_POLE_STEPS = 1e3
_TOO_FINE = "the curve has too much detail to draw. Narrow the range."


@dataclass(frozen=True)
class Accuracy:
    """The error of a function's values, and how finely it may be sampled.

    The error is `of_value` |y| + `of_peak` max |y|. `step` is the finest step, as a fraction of the
    range, and `probes` is about how many intervals of the grid get an extra sample.
    """

    of_value: float
    of_peak: float
    step: float
    probes: int


ENCLOSED = Accuracy(of_value=1e-11, of_peak=0, step=1e-12, probes=1000)
ESTIMATED = Accuracy(of_value=0, of_peak=1e-7, step=1e-7, probes=40)


def adaptive_samples(
    function: Function, grid: Any, features: Any, scales: Scales, accuracy: Accuracy, is_whole: bool
) -> tuple[Any, Any]:
    """Return the grid's points, and more wherever the line would be off by height/len(grid).

    `features` are places to look at closely. With `is_whole`, x takes only whole numbers.
    """
    curve = _Curve(function, grid, scales, accuracy, is_whole)
    curve.probe(features)
    curve.refine()
    return curve.needed()


class _Curve:
    """The samples so far: `y` at `x`, which is `u` along the axis."""

    def __init__(
        self, function: Function, grid: Any, scales: Scales, accuracy: Accuracy, is_whole: bool
    ) -> None:
        self._function, self._grid, self._is_whole = function, grid, is_whole
        self._along, self._up = scales
        self._accuracy = accuracy
        self._tolerance = np.clip(1 / len(grid), *_TOLERANCES)
        self._random = np.random.default_rng(0)
        self._failures = 0
        start = time.process_time()
        self.x, self.y = grid, function(grid)
        self._deadline = time.process_time() + max(
            limits.PLOT_SECONDS, 4 * (time.process_time() - start)
        )
        self._seconds_each = 0.0
        self._largest = np.abs(self.y[np.isfinite(self.y)]).max(initial=0)
        ends = self.u[[0, -1]]
        self._finest = max(accuracy.step * np.ptp(ends), 16 * np.spacing(np.abs(ends).max()))

    @property
    def u(self) -> Any:
        return self._along.transform(self.x)

    def probe(self, features: Any) -> None:
        """Sample within the intervals, and at step/4**n on both sides of each feature and of 0."""
        u, x = self.u, self.x
        step, stride = np.ptp(u) / (len(u) - 1), max(1, len(u) // self._accuracy.probes)
        rungs = step / _RUNG ** np.arange(1, np.log(step / self._finest) / np.log(_RUNG) - 1)
        with np.errstate(all="ignore"):
            centres = self._along.transform(np.append(features, 0.0))
        ladders = (centres[:, None] + np.concatenate([-rungs, rungs])).ravel()
        edges = u if len(u) > _FEWEST_PROBES else np.linspace(u[0], u[-1], _FEWEST_PROBES + 1)
        probes = self._within(edges[:-1], edges[1:])[::stride]
        # A tail that has fallen below the error of the values has nothing left to find.
        is_tail = np.interp(probes, u, np.abs(self.y)) < self._accuracy.of_peak * self._largest
        places = np.concatenate([ladders, probes[~is_tail]])
        places = self._along.inverted().transform(places[(u[0] < places) & (places < u[-1])])
        # Beside a point with no value there is no line to check, and the function may diverge.
        has_line = np.isfinite(self.y[:-1] + self.y[1:])
        places = places[has_line[np.clip(np.searchsorted(x, places) - 1, 0, len(x) - 2)]]
        self._add(np.concatenate([places, features]))

    def refine(self) -> None:
        """Split the intervals beside each sample that is off its chord, until none is."""
        tolerance = min(self._tolerance, _COARSEST_SEARCH)
        while True:
            u = self.u
            inner = np.arange(1, len(u) - 1)
            widths = np.diff(u)
            is_off = self._deviations(inner, inner - 1, inner + 1) > tolerance
            is_rough = np.append(is_off, False) | np.append(False, is_off)
            if self._cut_poles(is_rough & (widths <= self._finest)):
                continue
            narrower = np.minimum(np.append(widths[1:], np.inf), np.append(np.inf, widths[:-1]))
            is_lone = (widths > _GRADING * narrower) & _spread(is_rough, 3)
            split = (is_rough | is_lone) & (widths > self._finest)
            split &= np.isfinite(self.y[:-1] + self.y[1:])
            places = self._along.inverted().transform(self._within(u[:-1][split], u[1:][split]))
            if not self._add(places):
                return

    def needed(self) -> tuple[Any, Any]:
        """Return the grid, and all the samples of each interval in which one is off the line."""
        on_grid = np.isin(self.x, self._grid)
        interval = np.cumsum(on_grid) - 1
        ends = np.flatnonzero(on_grid)
        left, right = ends[interval], ends[np.minimum(interval + 1, len(ends) - 1)]
        is_off = self._deviations(np.arange(len(self.x)), left, right) > self._tolerance
        is_off |= ~np.isfinite(self.y) & ~on_grid
        kept = on_grid | np.isin(interval, interval[is_off])
        return self.x[kept], self.y[kept]

    def _within(self, low: Any, high: Any) -> Any:
        return low + (high - low) * self._random.uniform(0.35, 0.65, len(low))

    def _deviations(self, middle: Any, left: Any, right: Any) -> Any:
        """Return how far each middle sample is seen to be off the chord from left to right."""
        u, trios = self.u, np.array([left, middle, right])
        with np.errstate(all="ignore"):
            share = (u[middle] - u[left]) / (u[right] - u[left])
            drawn = _off_chord(self._up.transform(self.y), trios, share)
            # A log axis has no place for a value below zero, but the curve may rise beside it.
            deviation = np.where(np.isnan(drawn), _off_chord(self.y, trios, share), drawn)
            # Differences in the last digits are noise, however the axis magnifies them.
            noise = self._accuracy.of_value * np.abs(self.y[trios]).max(axis=0)
            noise += self._accuracy.of_peak * self._largest
            return np.where(np.ptp(self.y[trios], axis=0) > noise, deviation, 0)

    def _cut_poles(self, is_unresolved: Any) -> bool:
        """Break the line at each pole, and drop the samples there that would dwarf all others."""
        is_huge = (np.abs(self.y) > 2 * self._largest) & ~np.isin(self.x, self._grid)
        # Unlike the edge of a tall box, a pole falls off on both sides.
        u, size = self.u, np.abs(self.y)
        aside = [np.interp(u[1:] + side * _POLE_STEPS * self._finest, u, size) for side in (-1, 1)]
        is_pole = is_unresolved & is_huge[1:] & (size[1:] > 2 * np.fmax(*aside))
        runs = np.cumsum(~is_huge)
        self.y[is_huge & np.isin(runs, runs[1:][is_pole])] = np.nan
        return bool(is_pole.any())

    def _add(self, places: Any) -> bool:
        """Sample at those places that are new, and tell whether there were any."""
        places = np.setdiff1d(np.round(places) if self._is_whole else places, self.x)
        places = places[(self.x[0] < places) & (places < self.x[-1])]
        if not len(places):
            return False
        start = time.process_time()
        is_late = start + self._seconds_each * len(places) > self._deadline
        if is_late or len(self.x) + len(places) > len(self._grid) + limits.PLOT_ADDED_POINTS:
            raise LimitError(_TOO_FINE)
        values = self._values(places)
        self._seconds_each = (time.process_time() - start) / max(len(places), 100)
        positions = np.searchsorted(self.x, places)
        self.x, self.y = np.insert(self.x, positions, places), np.insert(self.y, positions, values)
        return True

    def _values(self, places: Any) -> Any:
        """Return the values. A few that cannot be had, as at a front, leave gaps."""
        try:
            return self._function(places)
        except TruncsymError:
            if len(places) > 1:
                return np.concatenate([self._values(half) for half in np.array_split(places, 2)])
            self._failures += 1
            if self._failures > _MOST_FAILURES:
                raise
            return np.full(1, np.nan)


def _off_chord(y: Any, trios: Any, share: Any) -> Any:
    """Return how far each middle value is from the chord, as a fraction of the curve's height."""
    is_finite = np.isfinite(y)
    left, middle, right = np.where(is_finite, y, np.nan)[trios]
    height = np.ptp(y[is_finite]) if is_finite.any() else 0
    return np.abs(middle - left - share * (right - left)) / height


def _spread(chosen: Any, reach: int) -> Any:
    """Return a mask that is also true within `reach` places of a true one."""
    return np.convolve(chosen, np.ones(2 * reach + 1))[reach:-reach] > 0
