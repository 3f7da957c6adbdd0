"""Where the process can go, and whether its coefficients make sense there."""

import heapq
import math
from collections.abc import Iterator, Sequence
from itertools import pairwise, product

import numpy as np
from flint import acb, arb
from scipy.integrate import solve_ivp

from truncsym.base.errors import InputError, UndefinedError, brief
from truncsym.expressions.balls import ball_function, precision
from truncsym.hybrid.feedback.coefficients import (
    POINT_BITS,
    Coefficient,
    X,
    kinks,
    singularities,
    zeros,
)
from truncsym.hybrid.feedback.process import Landing, Process, number

Interval = tuple[arb, arb]

# A value below this is the rounding of a zero that was placed to POINT_BITS.
NEGLIGIBLE = 1e-60
_HUGE = 1e50
_EXACT_ROUNDS = 12
_SAMPLES = 41
_SITE_DIGITS = 20
_CHECKED_SITES = 500


def image(landing: Landing, interval: Interval) -> Interval:
    """Return an interval that holds each new position. An infinity is stood in for by _HUGE."""
    function = ball_function(landing.expr, [X, *landing.draws])
    ranges = [interval, *(tuple(map(number, law.support)) for law in landing.draws.values())]
    corners = [[max(min(x, arb(_HUGE)), arb(-_HUGE)) for x in (low, high)] for low, high in ranges]
    corners = [[*pair, arb(0)] if pair[0] < 0 < pair[1] else pair for pair in corners]
    values = [function(*map(acb, corner)).real.mid() for corner in product(*corners)]
    low, high = (
        x if abs(x) < _HUGE**0.5 else arb(math.copysign(math.inf, x))
        for x in (min(values), max(values))
    )
    return low, high


class Reach:
    """The points at which a process can stop, and the intervals that it cannot leave."""

    def __init__(self, process: Process) -> None:
        self._process = process
        exprs = [coefficient.expr for coefficient in process.coefficients]
        with precision(POINT_BITS):
            self.start = image(process.start, (arb(0), arb(0)))
            self.walls = number(process.walls[0]), number(process.walls[1])
            self.near = near = sum(float(x * p) for _, x, p in process.start.maps(6))
            self.kinks = zeros((k for expr in exprs for k in kinks(expr)), near)
            self.singular = zeros((s for expr in exprs for s in singularities(expr)), near)
            self.still = zeros((c.expr for c in (*process.drifts, *process.diffusivities)), near)
            landings = [move.landing for move in process.jumps]
            self.fixed = fixed = zeros((a.expr - X for a in landings if not a.draws), near)
            ends = [wall for wall in self.walls if wall.is_finite()]
            self.stops = sorted(
                [*self.still, *self.kinks, *fixed, *ends, *[arb(0)] * bool(landings)]
            )

    def closure(self, interval: Interval) -> Interval:
        """Return an interval that holds this one, and that no motion or jump leaves."""
        process = self._process
        is_capped = all(move.counted for move in process.jumps)
        with precision(POINT_BITS):
            for rounds in range(_EXACT_ROUNDS + 2 * len(self.stops) + 4):
                low, high = interval = self._barrier(interval[0], -1), self._barrier(interval[1], 1)
                if is_capped and rounds == process.most:
                    break
                images = [image(move.landing, interval) for move in process.jumps]
                least, most = (
                    min([low, *(a for a, _ in images)]),
                    max([high, *(b for _, b in images)]),
                )
                if least < self.walls[0] - NEGLIGIBLE or most > self.walls[1] + NEGLIGIBLE:
                    raise InputError("a jump can land outside the walls. Change its `after`.")
                if not (least < low - NEGLIGIBLE or most > high + NEGLIGIBLE):
                    break
                interval = least, most
                if rounds >= _EXACT_ROUNDS:
                    interval = (
                        next(self._beyond(least, -1)) if least < low else low,
                        next(self._beyond(most, 1)) if most > high else high,
                    )
        return interval

    def _beyond(self, x: arb, side: int) -> Iterator[arb]:
        """Yield the stops from x outward, and then the wall, which may be infinite."""
        wall = self.walls[side > 0]
        yield from (y for y in self.stops[::side] if side * x <= side * y < side * wall)
        yield wall

    def _barrier(self, x: arb, side: int) -> arb:
        """Return the first point from x at which no state diffuses or drifts outward."""
        for y in (x, *self._beyond(x, side)):
            is_quiet = all(abs(d(y)) < NEGLIGIBLE for d in self._process.diffusivities)
            if is_quiet and all(side * drift(y) < NEGLIGIBLE for drift in self._process.drifts):
                break
        return y

    def confirm(self, time: float) -> Interval:
        """Return bounds on the position, or raise if the model makes no sense where it goes."""
        if not self._process.is_discrete:
            return self.domain(time)
        self.sites(_CHECKED_SITES)
        return self.walls

    def domain(self, time: float) -> Interval:
        """Return an interval to solve on, having checked the part of it that is reached in time."""
        if self.start[0] < self.walls[0] or self.start[1] > self.walls[1]:
            raise InputError("the start can lie outside the walls.")
        low, high = reached = self.closure(self.start)
        if self._is_sound(reached):
            return reached
        if not (self._process.diffuses or self._process.jumps):
            reached = self._front(time, low, -1), self._front(time, high, 1)
        self.check(reached)
        # Past the fronts the coefficients need only exist.
        coefficients = self._process.coefficients
        ends = [x for x in (low, high) if not all(abs(c(x)) < _HUGE for c in coefficients)]
        bad = [x for x in self.singular if low < x < high or x in ends]
        below, above = (x for x in bad if x < reached[0]), (x for x in bad if reached[1] < x)
        return (
            max([low, *((7 * x + reached[0]) / 8 for x in below)]).mid(),
            min([high, *((7 * x + reached[1]) / 8 for x in above)]).mid(),
        )

    def _front(self, time: float, barrier: arb, side: int) -> arb:
        """Return how far a path gets that always takes the fastest drift to one side."""
        start = self.start[side > 0]

        def speed(_: float, gone: Sequence[float]) -> list[float]:
            x = start + side * min(gone[0], _HUGE)
            speeds = [float(side * drift(x)) for drift in self._process.drifts]
            return [min(max(0, *speeds), _HUGE) * time if side * x < side * barrier else 0]

        if not start.is_finite() or not (scale := speed(0, [0])[0]):
            return start
        gone = solve_ivp(speed, (0, 1), [0.0], rtol=1e-9, atol=1e-12 * scale).y[0, -1]
        return side * min(side * barrier, (side * start + gone * (1 - 1e-7)).mid())

    def check(self, interval: Interval) -> None:
        """Raise if a coefficient has no value on the interval, or a rate or D is negative."""
        low, high = interval
        with precision(POINT_BITS):
            for coefficient, name, is_signed in self._named():
                marks = [*zeros([coefficient.expr], self.near), *self.kinks, *self.singular]
                ends = max(low, arb(-_HUGE)), min(high, arb(_HUGE))
                marks = sorted([*ends, *(x for x in marks if low < x < high)])
                spread = np.linspace(0, 1, _SAMPLES if len(marks) < _SAMPLES else 3)
                points = [(a + (b - a) * u).mid() for a, b in pairwise(marks) for u in spread]
                points = [x for x in points if abs(x) < _HUGE / 2 and coefficient.expr.has(X)]
                near = (self.near + side * 2.0**k for k in range(-8, 30) for side in (-1, 1))
                points += [arb(x) for x in near if low < x < high]
                for x in sorted(points, key=lambda x: abs(x - self.near)):
                    self._check_at(coefficient, name, is_signed, x)

    def _named(self) -> Iterator[tuple[Coefficient, str, bool]]:
        process = self._process
        for name, drift, noise in zip(
            process.names, process.drifts, process.diffusivities, strict=True
        ):
            yield drift, f"the drift of {name}", False
            yield noise, f"the diffusivity of {name}", True
        yield from ((move.rate, move.name, True) for move in process.moves)

    def _check_at(self, coefficient: Coefficient, name: str, is_signed: bool, x: arb) -> None:
        value = coefficient(x)
        is_finite = value.is_finite() and not (abs(value) > _HUGE and x in self.singular)
        if not is_finite or (is_signed and value < -NEGLIGIBLE):
            fault = "is negative" if is_finite else "has no finite real value"
            shown, variable = (brief(self._process.named(e)) for e in (coefficient.expr, X))
            raise InputError(
                f"{name} ({shown}) {fault} at {variable} = {float(x):.4g}, where the process can "
                "go. Confine it with walls, or change the coefficient, as with Max(..., 0)."
            )

    def sites(self, most: int) -> list[arb]:
        """Return the points that a discrete process visits: at most so many, the nearest first."""
        process = self._process
        maps = {move: move.landing.maps(_SITE_DIGITS) for move in process.moves}
        firsts = [n for n, weight in enumerate(process.weights) if weight != 0]
        waiting = [(0.0, n, x) for _, x, _ in process.start.maps(_SITE_DIGITS) for n in firsts]
        seen: set[tuple[int, float]] = set()
        found: dict[float, arb] = {}
        while waiting and len(found) < most:
            _, state, x = heapq.heappop(waiting)
            if not self.walls[0] <= x <= self.walls[1]:
                raise InputError("the start or a jump can land outside the walls.")
            found[float(x)] = x
            for move in (move for move in process.moves if move.source == state):
                self._check_at(move.rate, move.name, True, x)
                if move.target is not None and move.rate(x) > NEGLIGIBLE:
                    for y in ((slope * x + shift).mid() for slope, shift, _ in maps[move]):
                        if (key := (move.target, float(y))) not in seen:
                            seen.add(key)
                            heapq.heappush(waiting, (abs(key[1] - self.near), move.target, y))
        return sorted(found.values())

    def recurrent(self) -> Interval:
        """Return the interval in which the process ends up, wherever it starts."""
        low, high = self.walls
        stops = [x for x in self.stops if low <= x <= high]
        outer = min([*stops, high, arb(0)]) - 1, max([*stops, low, arb(0)]) + 1
        marks = [max(low, outer[0]), *stops, min(high, outer[1])]
        between = [((a + b) / 2).mid() for a, b in pairwise(marks) if a < b]
        closures = {
            tuple(map(float, c)): c for c in (self.closure((x, x)) for x in (*stops, *between))
        }
        sound = {key: c for key, c in closures.items() if self._is_sound(c)} or closures
        least = [
            c
            for key, c in sound.items()
            if not any(k != key and key[0] <= k[0] <= k[1] <= key[1] for k in sound)
        ]
        (first, last), process = least[0], self._process
        # A point that holds the process may also repel it, unless every drift leads there.
        is_drawn = not (process.diffuses or process.jumps) and all(
            drift(x) * (first - x) >= 0 for drift in process.drifts for x in between
        )
        if len(least) > 1 or (first == last and not is_drawn):
            raise UndefinedError(
                "there is no single steady state: where the process ends up can depend on its "
                "start. Use a moment at a late time."
            )
        self.check(least[0])
        return least[0]

    def _is_sound(self, interval: Interval) -> bool:
        try:
            self.check(interval)
        except InputError:
            return False
        return True
