"""The parts of a simulation: an experiment, observables of its paths, and a limit on work."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import sympy
from numpy.typing import NDArray

from truncsym.base import limits
from truncsym.base.errors import LimitError, brief
from truncsym.formula.recipe import Plain

Array = NDArray[Any]


def to_float(expr: sympy.Expr) -> float:
    """Return a number as a float, or raise if its square could overflow or underflow."""
    value = Plain(expr).value(17)
    if value and not 1 / limits.SIMULATED_NUMBER <= abs(value) <= limits.SIMULATED_NUMBER:
        raise LimitError(
            f"the simulator works in floats, and {brief(expr, 30)} is outside its range of "
            f"{1 / limits.SIMULATED_NUMBER:g} to {limits.SIMULATED_NUMBER:g}. Choose other units."
        )
    return float(value)


class Batch:
    """Some of a run's paths: their number, their random numbers, and their share of the work."""

    def __init__(self, size: int, random: np.random.Generator, paths: int) -> None:
        self.size = size
        self.random = random
        self._per_path = min(limits.STEPS_PER_PATH, limits.SIMULATED_STEPS / paths)
        self._steps = self._rounds = 0

    def spend(self, steps: int, cause: str) -> None:
        """Count one round of vectorised steps. `cause` says why there might be too many."""
        self._steps += steps
        self._rounds += 1
        self.foresee(self._steps / self.size, cause)
        if self._rounds > 4 * limits.STEPS_PER_PATH:
            self.foresee(self._rounds, cause)

    def foresee(self, steps_per_path: float, cause: str) -> None:
        """Raise if paths that take so many steps are past the limit."""
        if steps_per_path > limits.STEPS_PER_PATH:
            raise LimitError(
                f"a path takes more than the limit of {limits.STEPS_PER_PATH} steps: {cause}. "
                "Choose less extreme values."
            )
        if steps_per_path > self._per_path:
            raise LimitError(
                f"the paths take more than the limit of {limits.SIMULATED_STEPS:.0e} steps in "
                f"all: {cause}. "
                "Ask for fewer paths, or change the values."
            )


class Sampler(Protocol):
    """A source of paths. `step` is its time step, or None if it has no bias from one."""

    @property
    def step(self) -> float | None: ...

    def draw(self, batch: Batch) -> Any:
        """Return a record of arrays, with one entry for each path."""


class Experiment(Protocol):
    """A random process. Observables on equal experiments are estimated from the same paths."""

    def sampler(self, step: float | None, with_values: bool) -> Sampler:
        """Return a sampler. Without `with_values`, it serves only probabilities."""


@dataclass(frozen=True)
class Observable:
    """The mean of `value` on an `event`. With no value, the event's probability.

    With a `condition`, that mean is divided by the condition's probability.
    """

    experiment: Experiment
    event: Callable[[Any], Array]
    value: Callable[[Any], Array] | None = None
    condition: Callable[[Any], Array] | None = None
