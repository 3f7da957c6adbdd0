"""The time that one attempt of a search takes to reach a target, with no resetting.

A reactive wall absorbs once it has pushed the path back by an exponential length of mean
D/reactivity. That length is its `depth`: zero if it absorbs, and infinite if it reflects.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import exprel

from truncsym.base.errors import InputError, LimitError, UnsupportedError
from truncsym.search.motion import Motion, X
from truncsym.simulation.experiment import Array, Batch, to_float

# A step's spread is this share of the gap between two walls, so that it never meets both.
_SHARE_OF_GAP = 1 / 8
_SHARE_OF_RADIUS = 1 / 4
_REACH = 6
_LOGARITHMIC_SPREAD = 0.1
STEPS_PER_ATTEMPT = 50
_CORE = 1e-4
_TOO_LONG = "an attempt lasts too long, or there are too many of them"


@dataclass(frozen=True)
class Wall:
    """A boundary, with the domain on the side `inward` (+1 or -1), and its mean depth."""

    position: float
    inward: int
    depth: float
    is_core: bool = False

    def distance(self, x: Array | float) -> Array:
        return self.inward * (np.asarray(x) - self.position)

    def depths(self, count: int, random: np.random.Generator) -> Array:
        if 0 < self.depth < math.inf:
            return random.exponential(self.depth, count)
        return np.full(count, self.depth)


def _hitting_times(
    distance: Array, speed: Array | float, variance: Array | float, random: np.random.Generator
) -> Array:
    """Draw the inverse Gaussian time to cover `distance` at a `speed` that may be zero.

    This is the method of Michael, Schucany and Haas, in a form that does not cancel.
    """
    noise = variance * random.standard_normal(distance.size) ** 2 / 2
    push = distance * speed
    early = distance**2 / (push + noise + np.sqrt(noise * (noise + 2 * push)))
    is_early = random.random(distance.size) * (distance + speed * early) <= distance
    return np.where(is_early, early, (distance / speed) ** 2 / early)


@dataclass(frozen=True)
class Diffusion:
    """Brownian motion with a drift, or its distance from the origin in several dimensions."""

    walls: tuple[Wall, ...]
    diffusivity: float
    drift: float
    dimension: float


class OneWall:
    """The half-line, and the outside of a ball in three dimensions: one draw for each attempt."""

    step = None

    def __init__(self, motion: Diffusion) -> None:
        self._motion = motion
        self.walls = motion.walls
        self.has_heavy_tail = motion.drift == 0

    def times(self, start: float, limits: Array, batch: Batch) -> Array:
        motion, (wall,), count = self._motion, self.walls, limits.size
        depth = wall.depths(count, batch.random)
        distance = wall.distance(start) + depth
        if motion.dimension == 3:
            chance = wall.position / start * np.exp(-depth / wall.position)
        else:
            chance = np.exp(-max(0, wall.inward * motion.drift) * distance / motion.diffusivity)
        # The paths that arrive against a drift move as if it were reversed.
        times = _hitting_times(distance, abs(motion.drift), 2 * motion.diffusivity, batch.random)
        return np.where(batch.random.random(count) < chance, times, np.inf)


class Bridged:
    """Steps between two walls. A Brownian bridge over each step gives the exact hitting time."""

    step: float | None = None

    def __init__(self, motion: Diffusion) -> None:
        self._motion = motion
        self.walls = motion.walls
        self.has_heavy_tail = len(self.walls) == 1
        gap = math.inf if self.has_heavy_tail else self.walls[1].position - self.walls[0].position
        self._longest = (_SHARE_OF_GAP * gap) ** 2 / (2 * motion.diffusivity)
        if motion.drift:
            self._longest = min(self._longest, _SHARE_OF_GAP * gap / abs(motion.drift))

    def times(self, start: float, limits: Array, batch: Batch) -> Array:
        _refuse_endless(self.walls, limits)
        times, active = np.full(limits.size, np.inf), np.arange(limits.size)
        x, elapsed = np.full(limits.size, self._coordinate(start)), np.zeros(limits.size)
        while active.size:
            batch.spend(active.size, _TOO_LONG)
            x, lasted, arrived = self._advance(x, batch.random)
            elapsed += lasted
            times[active[arrived]] = elapsed[arrived]
            going = ~arrived & (elapsed < limits[active])
            active, x, elapsed = active[going], x[going], elapsed[going]
        return times

    def _coordinate(self, position: float) -> float:
        return position

    def _advance(self, x: Array, random: np.random.Generator) -> tuple[Array, Array, Array]:
        """Return the new positions, the time taken, and which paths have arrived."""
        return self._move(x, np.full(x.size, self._longest), random)[:3]

    def _free(self, x: Array, steps: Array, random: np.random.Generator) -> tuple[Array, Array]:
        """Return the end of a step with no walls, and its variance."""
        variance = 2 * self._motion.diffusivity * steps
        kick = np.sqrt(variance) * random.standard_normal(x.size)
        return x + self._motion.drift * steps + kick, variance

    def _move(
        self, x: Array, steps: Array, random: np.random.Generator
    ) -> tuple[Array, Array, Array, Array]:
        """Take a step. The last result is the push from the walls, along +x."""
        free, variance = self._free(x, steps, random)
        lasted, arrived, pushed = steps.copy(), np.zeros(x.size, bool), np.zeros(x.size)
        end = free.copy()
        for wall in self._motion.walls:
            before, after = wall.distance(x), wall.distance(free)
            dip = variance * random.standard_exponential(x.size) / 2
            (met,) = np.nonzero(before * after <= dip)
            before, after, dip = before[met], after[met], dip[met]
            overshoot = np.sqrt((before - after) ** 2 / 4 + dip) - (before + after) / 2
            depth = wall.depths(met.size, random)
            pushed[met] = wall.inward * np.minimum(overshoot, depth)
            end[met] += pushed[met]
            taken = overshoot >= depth
            paths = met[taken]
            # A bridge is a Brownian motion with a drift, on the clock u = t/(step - t).
            clock = _hitting_times(
                (before + depth)[taken], np.abs(after + depth)[taken], variance[paths], random
            )
            lasted[paths] *= clock / (1 + clock)
            arrived[paths], end[paths] = True, wall.position
        return end, lasted, arrived, pushed


class Shell(Bridged):
    """Three dimensions: the radius is an h-transform of a path in one, drawn by rejection."""

    def _advance(self, x: Array, random: np.random.Generator) -> tuple[Array, Array, Array]:
        inner, outer = (wall.position for wall in self.walls)
        twice = 2 * self._motion.diffusivity
        steps = np.minimum(self._longest, (_SHARE_OF_RADIUS * x) ** 2 / twice)
        end, lasted, arrived, pushed = self._move(x, steps, random)
        weight = end * np.exp(-pushed / np.where(pushed > 0, inner, outer))
        reach = x + _REACH * np.sqrt(twice * steps)
        bound = np.minimum(reach, outer) * np.exp(np.maximum(reach / outer - 1, 0))
        kept = random.random(x.size) * bound < weight
        return np.where(kept, end, x), lasted * kept, arrived & kept


class Logarithmic(Bridged):
    """Any dimension. On the clock du = dt/x**2, log x is a Brownian motion with a drift.

    So contact with the walls is exact, and only the time that each step stands for is not.
    `step` is that time at the target's radius.
    """

    def __init__(self, motion: Diffusion, span: float, step: float | None) -> None:
        walls = tuple(
            Wall(math.log(w.position), w.inward, w.depth / w.position) for w in motion.walls
        )
        drift = (motion.dimension - 2) * motion.diffusivity
        super().__init__(Diffusion(walls, motion.diffusivity, drift, 1))
        self.walls = motion.walls
        radius = min(motion.walls, key=lambda wall: wall.depth == math.inf).position
        usual = (_LOGARITHMIC_SPREAD * radius) ** 2 / max(2 * motion.diffusivity, abs(drift))
        step = step or min(usual, span / STEPS_PER_ATTEMPT)
        self._log_radius, self._usual = math.log(radius), min(self._longest, step / radius**2)
        self.step = self._usual * radius**2

    def _coordinate(self, position: float) -> float:
        return math.log(position)

    def _advance(self, x: Array, random: np.random.Generator) -> tuple[Array, Array, Array]:
        # Near the origin the clock u runs so fast that equal steps would be wasted.
        stretch = np.exp(np.maximum(self._log_radius - x, 0))
        steps = np.minimum(self._usual * stretch, self._longest)
        end, lasted, arrived, _ = self._move(x, steps, random)
        # The mean of x**2 along a bridge between the step's ends.
        square = np.exp(2 * x + 2 * self._motion.diffusivity * lasted / 3) * exprel(2 * (end - x))
        return end, lasted * square, arrived


class Tumbling:
    """Straight runs between reversals. A wall that reflects turns the particle round."""

    step = None

    def __init__(self, walls: tuple[Wall, ...], speed: float, reversal_rate: float) -> None:
        self.walls, self._speed, self._rate = walls, speed, reversal_rate
        self.has_heavy_tail = len(walls) == 1

    def times(self, start: float, limits: Array, batch: Batch) -> Array:
        return self.walk(start, limits, batch)[0]

    def walk(self, start: float, limits: Array, batch: Batch) -> tuple[Array, Array]:
        """Return the passage times, and the position of each path that its limit cuts short."""
        _refuse_endless(self.walls, limits)
        times, active = np.full(limits.size, np.inf), np.arange(limits.size)
        x, elapsed = np.full(limits.size, start), np.zeros(limits.size)
        positions = x.copy()
        heading = batch.random.choice([-1, 1], limits.size)
        while active.size:
            batch.spend(active.size, _TOO_LONG)
            run = batch.random.standard_exponential(active.size) / self._rate
            arrived = np.zeros(active.size, bool)
            for wall in self.walls:
                flight = wall.distance(x) / self._speed
                meets = (heading != wall.inward) & (flight <= run)
                run = np.where(meets, flight, run)
                arrived |= meets & (wall.depth == 0)
            x, elapsed = x + heading * self._speed * run, elapsed + run
            times[active[arrived]] = elapsed[arrived]
            going = ~arrived & (elapsed <= limits[active])
            positions[active] = x - heading * self._speed * np.maximum(elapsed - limits[active], 0)
            active, x, elapsed, heading = active[going], x[going], elapsed[going], -heading[going]
        return times, positions


def _refuse_endless(walls: tuple[Wall, ...], limits: Array) -> None:
    can_end = len(walls) == 2 and any(wall.depth < math.inf for wall in walls)
    if not can_end and np.isinf(limits).any():
        raise LimitError(
            "without resets, a path of this search can wander for ever. Give r > 0, or ask for "
            "the survival probability at a finite time."
        )


Passage = OneWall | Bridged | Tumbling


def walls_of(motion: Motion) -> tuple[Wall, ...]:
    """Return a motion's walls, the lower one first, or raise if a coefficient is out of range."""
    number = {key: to_float(value) for key, value in motion.coefficients if not value.has(X)}
    for key in ("diffusivity", "dimension", "speed", "reactivity", "reversal_rate"):
        may_vanish = key in ("reactivity", "reversal_rate")
        if key in number and (number[key] < 0 or (number[key] == 0 and not may_vanish)):
            demand = "not be negative" if may_vanish else "be positive"
            raise InputError(f"simulation: {key} must {demand}, but it is {number[key]:g}.")
    if number.get("lower", -math.inf) >= number.get("upper", math.inf):
        raise InputError("simulation: lower must be less than upper.")
    if "reactivity" in number and motion.process != "diffusion":
        raise UnsupportedError("a reactive boundary can be simulated only for diffusion.")

    def depth(side: str, kind: str) -> float:
        if kind != "reactive" or not number["reactivity"]:
            return 0.0 if kind == "absorbing" else math.inf
        return to_float(motion["diffusivity"].xreplace({X: motion[side]})) / number["reactivity"]

    sides = (("lower", 1, motion.lower_boundary), ("upper", -1, motion.upper_boundary))
    return tuple(
        Wall(number[side], inward, depth(side, kind)) for side, inward, kind in sides if kind
    )


def passage_of(motion: Motion, span: float, step: float | None) -> Passage:
    """Return a sampler of passage times, for attempts that are cut short after about `span`.

    Its `times` takes a limit for each attempt, and may give infinity for a time past that limit.
    """
    walls, number = walls_of(motion), {key: to_float(value) for key, value in motion.coefficients}
    if motion.process != "diffusion":
        return Tumbling(walls, number["speed"], number["reversal_rate"])
    diffusion = Diffusion(walls, number["diffusivity"], number["drift"], number["dimension"])
    if diffusion.dimension == 1:
        return OneWall(diffusion) if len(walls) == 1 else Bridged(diffusion)
    return _radial(diffusion, span, step)


def _radial(motion: Diffusion, span: float, step: float | None) -> Passage:
    first = motion.walls[0]
    if first.position <= 0 or (first.inward < 0 and motion.dimension < 2):
        raise UnsupportedError(
            "a radial search that touches the origin cannot be simulated. Give lower a positive "
            "radius or, in two dimensions or more, leave it out."
        )
    if first.inward < 0:
        # A tiny reflecting core spares the short steps that the origin would need.
        core = Wall(_CORE * first.position, 1, math.inf, is_core=True)
        motion = replace(motion, walls=(core, first))
    if motion.dimension != 3:
        return Logarithmic(motion, span, step)
    return OneWall(motion) if len(motion.walls) == 1 else Shell(motion)
