"""Jumps of the position: where they land, and a state's flow with its uncounted jumps."""

import math
from collections.abc import Sequence

import numpy as np
import sympy

from truncsym.formula.laws import Law
from truncsym.hybrid.chain import Transition
from truncsym.hybrid.polynomials import draws, positions
from truncsym.simulation.experiment import Array, Batch, to_float
from truncsym.simulation.flows import Coefficients, Flow, flow_of
from truncsym.simulation.laws import sampler_of

_STEPS_PER_SCALE = 30
_JUMPS_BEFORE_FORECAST = 500
_TOO_MANY = "the rates of the jumps times t are too large"


class RandomMap:
    """Expressions in the position and in fresh draws, as a function of many positions."""

    def __init__(self, exprs: Sequence[sympy.Expr], laws: Sequence[Law] = ()) -> None:
        self._exprs, self._samplers = exprs, [sampler_of(law) for law in laws]
        self._numbers: dict[sympy.Expr, float] = {}

    def __call__(self, x: Array, random: np.random.Generator) -> Array:
        values = dict(zip(positions(x.shape[1]), x.T, strict=True))
        for symbol, sample in zip(draws(len(self._samplers)), self._samplers, strict=True):
            values[symbol] = sample(random, len(x))
        columns = np.zeros((len(x), len(self._exprs)))
        for i, expr in enumerate(self._exprs):
            columns[:, i] = self._value(expr, values)
        return columns

    def _value(self, expr: sympy.Expr, values: dict[sympy.Symbol, Array]) -> Array | float:
        if expr.is_number:
            if expr not in self._numbers:
                self._numbers[expr] = to_float(expr)
            return self._numbers[expr]
        if expr.is_Symbol:
            return values[expr]
        parts = [self._value(part, values) for part in expr.args]
        if expr.is_Add or expr.is_Mul:
            return sum(parts) if expr.is_Add else math.prod(parts)
        return parts[0] ** parts[1] if expr.is_Pow else np.exp(parts[0])


class JumpingFlow:
    """A state's flow, broken by jumps whose rates may be affine in the position.

    It is exact (Gillespie's method) if the flow leaves the rates alone. Otherwise each time step is
    half a step of flow, a whole step of jumps, and half a step of flow (Strang splitting).
    """

    def __init__(
        self, state: Coefficients, jumps: Sequence[Transition], time: float, step: float | None
    ) -> None:
        self._flow: Flow | None = None
        if state.drift.any() or state.noise.any():
            self._flow = flow_of(state, time, step)
        self._rates = RandomMap([jump.rate for jump in jumps])
        self._landings = [
            RandomMap(jump.after, jump.laws) if jump.after else None for jump in jumps
        ]
        x = positions(len(state.noise))
        slopes = np.array([[to_float(jump.rate.diff(y)) for y in x] for jump in jumps])
        self._splits = any(
            state.drift[i].any() or state.noise[i].any() for i in slopes.nonzero()[1]
        )
        self.step = self._flow.step if self._flow else None
        if self._splits:
            units = [tuple(int(y == z) for z in x) for y in x]
            changes = (term for jump in jumps for p in units for term in jump.change(p).items())
            feedback = [abs(to_float(value)) for monomial, value in changes if any(monomial)]
            fastest = max(1 / time, state.drift_rate, *feedback)
            self.step = min(time, step or 1 / (fastest * _STEPS_PER_SCALE))

    def advance(self, x: Array, times: Array, batch: Batch) -> Array:
        if not (self._splits and self._flow and self.step):
            return self._jumped(x, times, batch, self._flow)
        x = x.copy()
        for done in range(math.ceil(times.max() / self.step)):
            left = times - done * self.step
            spans = np.minimum(left[left > 0], self.step)
            middle = self._jumped(self._flow.advance(x[left > 0], spans / 2, batch), spans, batch)
            x[left > 0] = self._flow.advance(middle, spans / 2, batch)
        return x

    def _jumped(self, x: Array, times: Array, batch: Batch, flow: Flow | None = None) -> Array:
        x, left, active = x.copy(), times.copy(), np.arange(len(x))
        rounds = 0
        while active.size:
            batch.spend(active.size, _TOO_MANY)
            # Rounding can take a rate of zero just below it.
            totals = np.maximum(self._rates(x[active], batch.random), 0).cumsum(axis=1)
            if (rounds := rounds + 1) % _JUMPS_BEFORE_FORECAST == 0:
                elapsed = (times - left)[active].sum() / times[active].sum()
                batch.foresee(rounds / elapsed * active.size / batch.size, _TOO_MANY)
            stay = batch.random.standard_exponential(active.size) / totals[:, -1]
            if flow:
                x[active] = flow.advance(x[active], np.minimum(stay, left[active]), batch)
            left[active] -= stay
            active, totals = active[left[active] > 0], totals[left[active] > 0]
            chosen = (totals < batch.random.random((active.size, 1)) * totals[:, -1:]).sum(axis=1)
            for index, landing in enumerate(self._landings):
                if landing and (paths := active[chosen == index]).size:
                    x[paths] = landing(x[paths], batch.random)
        return x
