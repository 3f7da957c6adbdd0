"""Paths of one variable whose rates depend on it, by thinning (Lewis and Shedler).

Candidates come at a constant rate that bounds the true one, and each is kept with the ratio of the
two. The bound and the time step are learnt from the paths: a batch that breaks one starts again.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import sympy
from scipy.special import exprel

from truncsym.base.errors import LimitError
from truncsym.hybrid.dynamics import Dynamics
from truncsym.hybrid.feedback.coefficients import X
from truncsym.hybrid.feedback.process import Process
from truncsym.hybrid.feedback.reach import Reach
from truncsym.hybrid.moment import Moment
from truncsym.simulation.experiment import Array, Batch, Observable, to_float
from truncsym.simulation.jumps import RandomMap
from truncsym.simulation.switching import PathEnds, Switching, moment_observable

_FEWEST_STEPS = 50
_FIRST_CANDIDATES = 8
_MARGIN = 1.5
# The share of the motion's fastest time scale that a step may take.
_STEP_SHARE = 0.05
_TOO_FAST = "the rates times t are too large, or the motion is too stiff"


def _on_arrays(expr: sympy.Expr) -> Callable[[Array], Array]:
    """Compile a coefficient. It holds only numbers and known functions, and no user's text."""
    function = sympy.lambdify(X, expr, ["scipy", "numpy"], dummify=True, docstring_limit=0)
    return lambda x: np.broadcast_to(np.asarray(function(x), float), x.shape)


class _Motion:
    """One state's drift and diffusion between `walls`, inside a `domain` that it never leaves."""

    def __init__(self, drift: sympy.Expr, noise: sympy.Expr, walls: Array, domain: Array) -> None:
        self._walls, self._domain = walls, domain
        self._drift, self._noise, self._diffuses = _on_arrays(drift), _on_arrays(noise), noise != 0
        self._folds = drift == 0 and not noise.has(X) and np.isfinite(walls).all()
        is_constant = not (drift.has(X) or noise.has(X))
        slope = drift.diff(X)
        is_linear = not (slope.has(X) or noise.has(X)) and np.isinf(walls).all()
        self._slope = to_float(slope) if is_linear else 0.0
        one_wall_at_most = noise == 0 or np.isinf(walls).any()
        self.is_exact = is_linear or self._folds or (is_constant and one_wall_at_most)
        self.pace = 0.0

    def _at(self, x: Array) -> tuple[Array, Array]:
        x = x.clip(*self._domain)
        return self._drift(x), np.sqrt(2 * self._noise(x).clip(0))

    def advance(self, x: Array, span: Array, random: np.random.Generator) -> Array:
        """Take a step, and note in `pace` the inverse of the fastest time scale that it met."""
        a, b = self._at(x)
        if self.is_exact:
            spread = b * np.sqrt(span * exprel(2 * self._slope * span))
            y = x + a * span * exprel(self._slope * span) + spread * random.standard_normal(len(x))
        elif self._diffuses:
            y = self._platen(x, a, b, span, random.standard_normal(len(x)))
        else:
            y = self._runge_kutta(x, a, span)
        low, high = self._walls
        if self._folds:
            return high - abs((y - low) % (2 * (high - low)) - (high - low))
        if np.isfinite(self._walls).any():
            # The wall pushes by as much as the Brownian bridge from x to y would cross it.
            reach = np.sqrt((y - x) ** 2 + 2 * b**2 * span * random.standard_exponential(len(x)))
            y = y + (low - (x + y - reach) / 2).clip(0) - ((x + y + reach) / 2 - high).clip(0)
            if not self.is_exact:
                self.pace = max(self.pace, 2 * (b**2).max() / (high - low) ** 2)
        return y.clip(*self._domain)

    def _note(self, moved: Array, drift_change: Array, spread_change: Array) -> None:
        if size := math.sqrt(moved @ moved):
            slopes = np.linalg.norm(drift_change) / size, np.linalg.norm(spread_change) / size
            self.pace = float(slopes[0] + slopes[1] ** 2 / 2)

    def _runge_kutta(self, x: Array, first: Array, span: Array) -> Array:
        second = self._at(x + first * span / 2)[0]
        third = self._at(x + second * span / 2)[0]
        fourth = self._at(x + third * span)[0]
        self._note(first * span / 2, second - first, np.zeros(1))
        return x + span * (first + 2 * second + 2 * third + fourth) / 6

    def _platen(self, x: Array, a: Array, b: Array, span: Array, z: Array) -> Array:
        """Platen's explicit scheme of weak order two."""
        centre, spread = x + a * span, b * np.sqrt(span)
        ahead, noise_ahead = self._at(centre + spread * z)
        up, down = self._at(centre + spread)[1], self._at(centre - spread)[1]
        self._note(centre + spread * z - x, ahead - a, noise_ahead - b)
        noise = (up + down + 2 * b) * z + (up - down) * (z * z - 1)
        return x + (a + ahead) * span / 2 + noise * np.sqrt(span) / 4


@dataclass(frozen=True)
class Thinning:
    """Run until `time`, or until switch number `most` + 1, from states with these `weights`."""

    dynamics: Dynamics
    weights: tuple[sympy.Expr, ...]
    time: float
    most: float

    def sampler(self, step: float | None, with_values: bool) -> "_Sampler":
        return _Sampler(self, step)


def observable_of(moment: Moment, *, conditional: bool = False) -> Observable:
    """Return the observable of a moment, on thinned paths if its equations do not close."""
    observable = moment_observable(moment, conditional=conditional)
    if moment.dynamics.closes:
        return observable
    run, weights = observable.experiment, moment.event.weights(moment.dynamics.chain)
    assert isinstance(run, Switching)
    return replace(
        observable, experiment=Thinning(run.dynamics, tuple(weights), run.time, run.most)
    )


class _Sampler:
    def __init__(self, experiment: Thinning, step: float | None) -> None:
        dynamics, self._time, self._most = experiment.dynamics, experiment.time, experiment.most
        most = None if math.isinf(self._most) else int(self._most)
        self._process = process = Process(dynamics, experiment.weights, most)
        domain = np.array(Reach(process).confirm(self._time), float)
        walls = np.array(process.walls, float)
        self._motions = [
            _Motion(drift.expr, noise.expr, walls, domain)
            for drift, noise in zip(process.drifts, process.diffusivities, strict=True)
        ]
        self._exits = [
            [
                (
                    move,
                    _on_arrays(move.rate.expr),
                    RandomMap([move.landing.expr], move.landing.laws),
                )
                for move in process.moves
                if move.source == n
            ]
            for n in range(len(process.states))
        ]
        self._initial = RandomMap(dynamics.initial, dynamics.laws)
        self._bounds = np.full(len(process.states), _FIRST_CANDIDATES / (self._time or 1))
        self._is_step_given = step is not None
        is_exact = all(motion.is_exact for motion in self._motions)
        self.step = None if is_exact else step or self._time / _FEWEST_STEPS

    def draw(self, batch: Batch) -> PathEnds:
        while (ends := self._attempt(batch)) is None:
            batch.foresee(
                self._time * max(self._bounds.min(), 1 / (self.step or math.inf)), _TOO_FAST
            )
        return ends._replace(state=np.array(self._process.states)[ends.state])

    def _attempt(self, batch: Batch) -> PathEnds | None:
        """Return the ends of the paths, or None if a bound or the step proved wrong."""
        random, weights = batch.random, list(map(to_float, self._process.weights))
        state = random.choice(len(weights), batch.size, p=weights)
        start = self._initial(np.zeros((batch.size, 1)), random)
        ends = PathEnds(state, np.zeros(batch.size, int), start)
        left, active = np.full(batch.size, self._time), np.arange(batch.size)
        while (active := active[(left[active] > 0) & (ends.switches[active] <= self._most)]).size:
            batch.spend(active.size, _TOO_FAST)
            here = state[active]
            for n in map(int, np.flatnonzero(np.bincount(here))):
                paths, motion = active[here == n], self._motions[n]
                wait = random.standard_exponential(paths.size) / self._bounds[n]
                span = np.minimum(wait, left[paths])
                if not motion.is_exact:
                    span = np.minimum(span, self.step or math.inf)
                x = start[paths, 0] = motion.advance(start[paths, 0], span, random)
                left[paths] -= span
                if not (
                    self._keeps_pace(motion, paths.size / batch.size)
                    and self._thin(n, paths, x, span == wait, ends, random)
                ):
                    return None
        return ends

    def _keeps_pace(self, motion: _Motion, share: float) -> bool:
        """Tell whether the step suits the motion of a fair share of the paths, or shorten it."""
        if self._is_step_given or not self.step or motion.pace * share * self.step <= _STEP_SHARE:
            return True
        self.step /= 2
        return False

    def _thin(
        self,
        state: int,
        paths: Array,
        x: Array,
        is_candidate: Array,
        ends: PathEnds,
        random: np.random.Generator,
    ) -> bool:
        """Let each candidate take an exit or none. Tell whether the bound held, and raise it."""
        if not (exits := self._exits[state]):
            return True
        totals = np.cumsum([rate(x).clip(0) for _, rate, _ in exits], axis=0)
        bound, highest = self._bounds[state], totals[-1].max()
        if not np.isfinite(highest):
            raise LimitError("a path runs off to infinity, or to where a rate has no value.")
        self._bounds[state] = max(bound, _MARGIN * highest)
        chosen = (totals[:, is_candidate] <= bound * random.random(is_candidate.sum())).sum(axis=0)
        for index, (move, _, landing) in enumerate(exits):
            taking = paths[is_candidate][chosen == index]
            if move.target is None:
                ends.switches[taking] = self._most + 1
            else:
                ends.state[taking] = move.target
                ends.switches[taking] += move.counted
                ends.position[taking] = landing(ends.position[taking], random)
        return bool(highest <= bound)
