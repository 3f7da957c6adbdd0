"""The result of a simulation."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class Estimate:
    """A Monte Carlo estimate from `paths` paths. `step` is None, or the time step that biases it.

    >>> Estimate(value=0.183412, standard_error=0.001224, paths=100_000, step=None)
    <Estimate 0.1834 +/- 0.0012 from 100000 paths, sampled exactly>
    """

    value: float
    standard_error: float
    paths: int
    step: float | None

    def __repr__(self) -> str:
        value = f"{self.value:.15g}"
        if self.standard_error:
            # The value is shown down to the second digit of its error.
            last = math.floor(math.log10(self.standard_error)) - 1
            rounded = round(self.value, -last)
            digits = math.floor(math.log10(abs(rounded))) - last + 1 if rounded else 0
            value = _significant(rounded, digits) if digits > 0 else "0"
        method = "sampled exactly" if self.step is None else f"time step {self.step:.3g}"
        error = _significant(self.standard_error, 2)
        return f"<Estimate {value} +/- {error} from {self.paths} paths, {method}>"


def _significant(number: float, digits: int) -> str:
    return f"{number:#.{digits}g}".replace(".e", "e").removesuffix(".")
