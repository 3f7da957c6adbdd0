"""Choose a sampler for a motion. Those here follow a varying drift, or give the last position."""

import math
from dataclasses import replace

import numpy as np
import sympy

from truncsym.search.motion import Motion, X
from truncsym.simulation.experiment import Array, Batch, to_float
from truncsym.simulation.passages import (
    STEPS_PER_ATTEMPT,
    Bridged,
    Diffusion,
    Passage,
    Wall,
    passage_of,
    walls_of,
)

_RELAXATION = 0.04
_SPREAD = 0.15
_CORE = {True: 1e-3, False: 1e-5}


class Stepped(Bridged):
    """Any diffusion, by Heun's method with a bridge at the walls. It ends each path at its limit.

    Geometric Brownian motion moves in log x. Steps are exact where the coefficients are constant.
    """

    def __init__(self, motion: Motion, span: float, step: float | None, start: float) -> None:
        diffusivity = motion["diffusivity"]
        drift = motion["drift"] + (motion["dimension"] - 1) * diffusivity / X
        self.walls = walls = walls_of(motion)
        variance = sympy.cancel(diffusivity / X**2)
        self._is_geometric = not variance.has(X)
        if self._is_geometric:
            diffusivity, drift = variance, sympy.cancel(drift / X - variance).subs(X, sympy.exp(X))
            inside = (wall for wall in walls if wall.position > 0)
            walls = tuple(
                Wall(math.log(w.position), w.inward, w.depth / w.position) for w in inside
            )
        self._is_singular = not self._is_geometric and drift.subs(X, 0).has(sympy.zoo, sympy.nan)
        if self._is_singular and (walls[0].inward < 0 or walls[0].position == 0):
            depth = walls[0].depth if walls[0].inward > 0 else math.inf
            core = Wall(_CORE[depth > 0] * start, 1, depth, is_core=True)
            self.walls = walls = (core, *(wall for wall in walls if wall.inward < 0))
        parts = (drift, diffusivity, drift.diff(X), diffusivity.diff(X))
        self._drift, self._noise, *self._slopes = (sympy.lambdify(X, f, "scipy") for f in parts)
        self._motion = Diffusion(walls, 1, 0, 1)
        self.has_heavy_tail = len(walls) < 2 and drift == 0
        self._gap = walls[1].position - walls[0].position if len(walls) == 2 else math.inf
        if drift.has(X) or diffusivity.has(X):
            self.step = step or min(span, 1e6 * start**2 / self._noise(start)) / STEPS_PER_ATTEMPT

    def times(self, start: float, limits: Array, batch: Batch) -> Array:
        return self.walk(start, limits, batch)[0]

    def walk(self, start: float, limits: Array, batch: Batch) -> tuple[Array, Array]:
        """Return the passage times, and the position of each path that its limit cuts short."""
        times, (active,) = np.full(limits.size, np.inf), np.nonzero(limits >= 0)
        x = np.full(limits.size, np.log(start) if self._is_geometric else start)
        elapsed = np.zeros(limits.size)
        while active.size:
            batch.spend(active.size, "an attempt lasts too long, or there are too many of them")
            left = limits[active] - elapsed[active]
            steps = np.minimum(self._longest_at(x[active]), left)
            x[active], lasted, arrived, _ = self._move(x[active], steps, batch.random)
            elapsed[active] += lasted
            times[active[arrived]] = elapsed[active[arrived]]
            active = active[~arrived & (steps < left)]
        return times, np.exp(x) if self._is_geometric else x

    def _longest_at(self, x: Array) -> Array:
        """Return a step in which the coefficients change little, and a path meets one wall."""
        noise = self._noise(x) + np.zeros(x.size)
        stiffness, gradient = (np.abs(slope(x) + np.zeros(x.size)) for slope in self._slopes)
        reach = np.minimum(self._gap / 8, _SPREAD**2 * noise / gradient)
        if self._is_singular:
            reach = np.minimum(reach, _SPREAD * x)
        steps = np.minimum(reach**2 / (2 * noise), reach / np.abs(self._drift(x)))
        return np.minimum(np.minimum(steps, _RELAXATION / stiffness), self.step or 1e100)

    def _free(self, x: Array, steps: Array, random: np.random.Generator) -> tuple[Array, Array]:
        variance = 2 * self._noise(x) * steps
        kick, drift = np.sqrt(variance) * random.standard_normal(x.size), self._drift(x)
        guess = x + drift * steps + kick
        for wall in self._motion.walls:
            guess = np.where(wall.distance(guess) < 0, wall.position, guess)
        return x + (drift + self._drift(guess)) / 2 * steps + kick, variance


class Flight:
    """The first arrival of a Levy flight at 0, which no path with a time step would ever make.

    By the last visit to 0, P[T < t] = E[p(x, t B)/p(0, t B)] for B ~ Beta(1 - 1/a, 1/a). The
    density p is a mixture of Gaussians, over a one-sided stable law that Kanter's method draws.
    """

    step = None
    has_heavy_tail = True
    walls: tuple[Wall, ...] = ()

    def __init__(self, motion: Motion) -> None:
        self._index, self._diffusivity = to_float(motion["index"]), to_float(motion["diffusivity"])

    def times(self, start: float, limits: Array, batch: Batch) -> Array:
        a, random, count = self._index, batch.random, limits.size
        half, spread = a / 2, np.zeros(count)
        tilt = (1 - half) / a
        while (pending := np.flatnonzero(spread == 0)).size:
            u = math.pi * random.random(pending.size)
            kanter = np.sin(half * u) * np.sin((1 - half) * u) ** (2 * tilt) / np.sin(u) ** (2 / a)
            # Weighting by 1/sqrt(spread) turns the mixture p(x) into p(x)/p(0).
            is_kept = random.random(u.size) ** 2 * kanter <= half * (1 - half) ** (2 * tilt)
            spread[pending] = is_kept * kanter / random.gamma(1 + tilt, size=u.size) ** (2 * tilt)
        reach = 2 * np.sqrt(spread * random.standard_exponential(count))
        return (abs(start) / reach) ** a / (
            self._diffusivity * random.beta(1 - 1 / a, 1 / a, count)
        )


def sampler_for(
    motion: Motion, span: float, step: float | None, start: float, *, with_positions: bool
) -> Passage | Flight:
    """Return a sampler of passage times. `with_positions`, it has a method `walk`."""
    if motion.process == "levy":
        return Flight(motion)
    if motion.process != "diffusion":
        return passage_of(motion, span, step)
    values = dict(motion.coefficients)
    is_radial, is_at_origin = values["dimension"] != 1, values.get("lower") == 0
    if (
        is_radial
        and is_at_origin
        and motion.lower_boundary == "reflecting"
        and motion.upper_boundary
    ):
        motion = replace(motion, lower_boundary=None)
        is_at_origin = bool(values["dimension"] < 2)
    is_varying = any(value.has(X) for value in values.values())
    if with_positions or is_varying or (is_radial and (values["drift"] != 0 or is_at_origin)):
        return Stepped(motion, span, step, start or to_float(values.get("upper", sympy.S.One)))
    return passage_of(motion, span, step)
