"""Numbers for a model that does not close: solve on finer elements until the digits settle.

With y = b/(b - A), one implicit Euler step of length 1/b, the solution at any time is a series in
Laguerre polynomials: exp(t A) = sum over k of L_k^(a)(b t) y**(a + 1) (1 - y)**k. So one inverse,
and the numbers u(x0) after each step, serve a whole curve.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from itertools import pairwise
from operator import add, mul
from time import thread_time
from typing import TypeVar

import numpy as np
from flint import arb, arb_mat
from scipy.special import pdtrc

from truncsym.base import limits
from truncsym.base.errors import LimitError, UndefinedError
from truncsym.expressions.balls import BITS_PER_DIGIT, precision
from truncsym.hybrid.feedback.coefficients import Array
from truncsym.hybrid.feedback.elements import Elements, matrix
from truncsym.hybrid.feedback.lattice import Lattice, extrapolated
from truncsym.hybrid.feedback.layout import STEPS, Layout, Question, unresolved
from truncsym.hybrid.feedback.process import Process

NO_DENSITY = "the steady law has point masses, so it has no density. Use stationary_moment."

_LEVELS = 8
_GRID_LEVELS = 8
_SPARE_BITS = 70
_STEPS_PER_DIGIT = 7
# A mean of a signed power is resolved down to this share of the mean of its size.
_CANCELLATION = 1e-4
_GUARD_DIGITS = 2
_USUAL_DIGITS, _USUAL_TERMS = 17, 11
_FEWER_DIGITS = (2, 4, 6, 8, 10, 12, 15)

Solution = TypeVar("Solution")


class Clock:
    """Refuses a round of work that would end late, judging by the pace of the round before."""

    def __init__(self, seconds: float) -> None:
        self._last, self._operations = thread_time(), 0
        self._deadline = self._last + seconds

    def allow(self, operations: int, cause: str) -> None:
        now = thread_time()
        pace = (now - self._last) / self._operations if self._operations else 2e-8
        if now + pace * operations > self._deadline:
            raise unresolved(cause)
        self._last, self._operations = now, operations


def within_limits(solve: Callable[[int, Clock], Solution], goal: int, terms: int = 1) -> Solution:
    """Return `solve(goal, clock)`, or raise an error that says how many digits can be had."""
    if goal > limits.FEEDBACK_DIGITS + _GUARD_DIGITS:
        raise unresolved(f"it takes over {limits.FEEDBACK_DIGITS} digits, or its value is zero")
    seconds = limits.FEEDBACK_SECONDS * max(1, goal / _USUAL_DIGITS, terms / _USUAL_TERMS)
    deadline = thread_time() + seconds + limits.FEEDBACK_SECONDS / 3
    try:
        return solve(goal, Clock(seconds))
    except LimitError as error:
        advice = "Choose less extreme values, or simulate."
        with suppress(LimitError):
            for digits in (n for n in _FEWER_DIGITS if n + _GUARD_DIGITS < goal):
                solve(digits + _GUARD_DIGITS, Clock(deadline - thread_time()))
                advice = f"Ask for digits={digits}, which can be had, or simulate."
        raise LimitError(f"{error} {advice}") from None


def question_of(process: Process, order: int, end: int | None, terms: range = range(1)) -> Question:
    """Return the question for a final state of the model's, or for any."""
    if terms.stop - 1 > limits.FEEDBACK_SWITCHES:
        raise unresolved(f"it has more than {limits.FEEDBACK_SWITCHES} switches")
    ends = tuple(i for i, state in enumerate(process.states) if end in (None, state))
    return Question(process, order, ends, terms)


def _inverse_times(left: Array, right: Array) -> arb_mat:
    try:
        return matrix(left).solve(matrix(right), algorithm="approx").mid()
    except ZeroDivisionError:
        raise unresolved("its equations are singular") from None


def _with_error(value: arb, error: arb) -> arb:
    return value.mid() + abs(error).upper() * arb(0, 1)


class _Evolution:
    """The answer at any time, on one set of elements. exp(`decay` t) is taken out of it."""

    def __init__(
        self, question: Question, elements: Elements, pole: float, decay: float, steps: int
    ) -> None:
        self.pole, self._decay = pole, decay
        terms, groups = question.terms, elements.groups
        resolvents = []
        for rows in groups:
            identity = np.identity(rows.stop - rows.start, int).astype(object)
            shifted = identity * (arb(pole) + decay) - elements.flow[rows, rows]
            resolvents.append(_inverse_times(shifted, identity))
        switches = [
            [
                (i, matrix(block))
                for i, columns in enumerate(groups)
                if (block := elements.switch[rows, columns]).any()
            ]
            for rows in groups
        ]
        starts = [matrix(elements.start[None, rows]) for rows in groups]
        first = np.zeros((len(elements.flow), terms.stop), object)
        first[:, 0] = elements.power(question.order, question.ends) * pole
        sources, seen = [matrix(first[rows]) for rows in groups], []
        # Term j runs j steps behind, so that one product advances them all.
        later = arb_mat(np.eye(terms.stop, k=1, dtype=int).tolist())
        for _ in range(steps + terms.stop - 1):
            values = [
                (r * source.mid()).mid() for r, source in zip(resolvents, sources, strict=True)
            ]
            at_start = reduce(add, map(mul, starts, values))
            seen.append(at_start.mid().entries())
            sources = [
                sum((block * (values[i] * later) for i, block in blocks), own * pole)
                for own, blocks in zip(values, switches, strict=True)
            ]
        self.stepped = [sum(seen[k + j][j] for j in terms) for k in range(steps)]
        self._differences = [self.stepped]
        while len(last := self._differences[-1]) > 1:
            self._differences.append([a - b for a, b in pairwise(last)])

    def at(self, time: arb) -> arb:
        """Return the sum of the series, with its last terms for an error."""
        x, steps = time * self.pole, len(self.stepped)
        order = round(math.sqrt(float(x) * steps / 2))
        before, laguerre, terms = arb(0), arb(1), []
        for k in range(steps - order):
            terms.append(laguerre * self._differences[k][order])
            before, laguerre = (
                laguerre,
                (((2 * k + 1 + order - x) * laguerre - (k + order) * before) / (k + 1)).mid(),
            )
        error = sum(map(abs, terms[-max(6, steps // 12) :]))
        return _with_error(sum(terms), error) * (time * self._decay).exp()


def _settled(values: Sequence[arb], agreements: int) -> arb:
    """Return the last value, with its distance from those before it for an error."""
    last, others = values[-1], values[-1 - agreements : -1]
    if len(others) < agreements:
        return arb(0, math.inf)
    return _with_error(
        last, max(abs(last.mid() - other.mid()).upper() for other in others) + last.rad()
    )


def _agreements(layout: Layout, question: Question) -> int:
    """Return how many levels must agree. Where kinks travel, two can do so by chance."""
    process = question.process
    is_smoothed = all(noise.expr != 0 for noise in process.diffusivities) and not process.jumps
    has_kinks = layout.reach.kinks or any(wall.is_finite() for wall in layout.reach.walls)
    return 2 if has_kinks and not is_smoothed and not layout.sites else 1


def _slowness(layout: Layout, question: Question) -> str:
    """Return the likely reason that the digits come slowly."""
    if _agreements(layout, question) > 1:
        return "a wall or a step leaves a kink that no diffusion smooths, so digits come slowly"
    if question.process.jumps:
        return "the digits of the mean over a jump come slowly"
    return "it has too many switches, or too fine a detail in the position or the time"


def _confirm(
    layout: Layout, claimed: Array, digits: int, measure: Callable[[Lattice], Array]
) -> None:
    """Raise unless the lattice gives the `claimed` values. `measure` also gives their scales."""
    found, slack = [], 1e-7 + 3 * 10.0**-digits
    for level in range(_GRID_LEVELS):
        values, scales = measure(layout.grid(level))
        found.append(values)
        if layout.sites:
            if (abs(claimed - values) <= (1e-6 + slack) * scales).all():
                return
            break
        if level < 3:
            continue
        limit, error = extrapolated(found)
        if level == _GRID_LEVELS - 1:
            error = np.maximum(error, abs(found[-1] - found[-2])) / 2
        is_sharp = error <= (1e-4 if level < _GRID_LEVELS - 2 else 2e-2) * scales
        if (is_sharp & (abs(claimed - limit) <= 4 * error + slack * scales)).all():
            return
    raise unresolved("a second method, on a lattice, does not confirm the value")


class Transient:
    """The answer to a question at times up to `time`. At that time it has `digits` digits."""

    def __init__(self, question: Question, time: arb, digits: int, clock: Clock) -> None:
        self.time, self._question, span = time, question, float(time)
        self._layout = layout = Layout(question, span, digits)
        self._agreements = _agreements(layout, question)
        self._levels: list[_Evolution] = []
        decay, scale = self._decay(span)
        steps = max(
            _STEPS_PER_DIGIT * digits + 2 * question.terms.stop, self._ringing(span, digits)
        )
        level, cause = 0, _slowness(layout, question)
        while level < _LEVELS and steps <= limits.FEEDBACK_STEPS:
            self._bits = digits * BITS_PER_DIGIT + steps + _SPARE_BITS
            with precision(self._bits):
                elements, width = layout.elements(level), question.terms.stop
                sizes = (rows.stop - rows.start for rows in elements.groups)
                clock.allow(sum(2 * n * n * (n + (steps + width) * width) for n in sizes), cause)
                evolution = _Evolution(question, elements, steps / 2 / span, decay, steps)
                value = evolution.at(time)
                floor = scale * _CANCELLATION * (question.order % 2)
                tolerance = (abs(value.mid()) + floor) / arb(10) ** digits
                if not value.rad() <= tolerance:
                    steps = steps * 3 // 2
                    continue
            self._levels.append(evolution)
            if self.at(time).rad() <= 3 * tolerance:
                self._check(evolution, decay, digits)
                return
            level, steps = level + 1, steps + 8
        raise unresolved(cause)

    def at(self, time: arb) -> arb:
        with precision(self._bits):
            recent = self._levels[-1 - self._agreements :]
            return _settled([evolution.at(time) for evolution in recent], self._agreements)

    def _decay(self, span: float) -> tuple[float, arb]:
        """Return the rate at which the event dies out, if it does, and the size of the answer."""
        question, lattice, decay = self._question, self._layout.lattice, 0.0
        for _ in range(8):
            laws = lattice.laws(question.terms.stop, STEPS / span, STEPS, decay)
            laws = laws[-2:, question.terms.start :].sum(axis=1).reshape(2, -1)
            before, size = laws @ abs(question.on(lattice.points))
            if not 0 < size < 0.9 * before:
                break
            decay += STEPS / span * (1 - before / size)
        return decay, arb(abs(size)) * arb(decay * span).exp()

    def _ringing(self, span: float, digits: int) -> int:
        """Return the steps for the fastest lasting oscillation, which a short series would miss."""
        if self._layout.sites or not (
            self._question.process.jumps or len(self._question.process.states) > 2
        ):
            return 0
        rates = np.linalg.eigvals(self._layout.trial_flow) * span
        return int(abs(rates[rates.real > rates.real.max() - 2.3 * digits].imag).max())

    def _check(self, evolution: _Evolution, decay: float, digits: int) -> None:
        """Compare the implicit Euler steps with the same steps on the lattice."""
        question, half = self._question, len(evolution.stepped) // 2

        def measure(lattice: Lattice) -> Array:
            laws = lattice.laws(question.terms.stop, evolution.pole, half, decay)[[half // 4, -1]]
            laws = laws[:, question.terms.start :].sum(axis=1).reshape(2, -1)
            function = question.on(lattice.points)
            # Ahead of a front the early value is next to nothing, and a lattice smears it.
            scales = abs(laws) @ abs(function)
            return np.array([laws @ function, scales.clip(scales[-1] / 1000)])

        claimed = np.array([evolution.stepped[k] for k in (half // 4, half - 1)], float)
        _confirm(self._layout, claimed, digits, measure)

    def beyond(self, switches: int) -> float:
        """Bound the part of the answer that paths with more than so many switches make."""
        lattice = self._layout.lattice
        rate = np.sum([abs(m.rate.floats(lattice.points)) for m in self._question.process.moves], 0)
        largest = abs(self._question.on(lattice.points)).max()
        return float(pdtrc(switches, np.max(rate) * float(self.time)) * largest)


def steady(question: Question, positions: Sequence[arb], digits: int, clock: Clock) -> list[arb]:
    """Return the steady mean, or densities with `digits` digits of the largest among them."""
    marks = [float(x) for x in positions]
    layout = Layout(question, None, digits, marks)
    if positions and layout.sites:
        raise UndefinedError(NO_DENSITY)
    if positions and layout.skipped == set(marks):
        raise UndefinedError(
            "the density may be singular here, where a drift or diffusivity is zero."
        )
    asked, positions = positions, [x for x in positions if float(x) not in layout.skipped]
    extent = np.ptp(layout.lattice.points) or 1.0
    agreements, levels = _agreements(layout, question), []
    # On a lattice a singular density converges too slowly, so its moments are compared.
    orders = range(3) if positions else [question.order]

    def measure(lattice: Lattice) -> Array:
        law = lattice.steady().ravel()
        functions = np.array([replace(question, order=k).on(lattice.points) for k in orders])
        return np.array([functions @ law, abs(functions) @ law])

    floor = float(measure(layout.lattice)[1, 0]) * _CANCELLATION * (question.order % 2)
    for level in range(_LEVELS):
        with precision(3 * digits * BITS_PER_DIGIT + 1.5 * _SPARE_BITS):
            elements = layout.elements(level)
            clock.allow(len(elements.flow) ** 3, _slowness(layout, question))
            balance = elements.flow.T.copy()
            balance[0] = 1
            law = np.array(_inverse_times(balance, np.eye(len(balance), 1, dtype=int)).entries())
            mean = law @ elements.power(question.order, question.ends)
            levels.append([mean, *(elements.density(law, question.ends, x) for x in positions)])
            values = [_settled(column, agreements) for column in zip(*levels, strict=True)]
            heights = [abs(value.mid()) for value in values[1:]]
            # On a grid, the density's mean over the range stands in for a peak that is off it.
            peak = max([*heights, abs(mean.mid()) / extent * int(len(asked) > 1)])
            sizes = [abs(mean.mid()) + floor, *[peak] * len(positions)]
            if all(
                v.rad() <= 3 * size / arb(10) ** digits
                for v, size in zip(values, sizes, strict=True)
            ):
                break
    else:
        raise unresolved("the digits do not settle")
    if positions and elements.pinned(law, question.ends) > 10.0**-digits:
        raise UndefinedError(NO_DENSITY)
    with precision(_SPARE_BITS):
        claimed = [law @ elements.power(order, question.ends) for order in orders]
    _confirm(layout, np.array(claimed, float), digits, measure)
    densities = dict(zip(map(float, positions), values[1:], strict=True))
    return [densities.get(float(x), arb.nan()) for x in asked] or values
