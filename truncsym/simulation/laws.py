"""Draw random numbers from a law."""

from collections.abc import Callable

import numpy as np

from truncsym.formula.laws import Law
from truncsym.simulation.experiment import Array, to_float

Draw = Callable[[np.random.Generator, int], Array]


def sampler_of(law: Law) -> Draw:
    """Return a function of a generator and a size, for a law whose fields are numbers."""
    fields = [to_float(field) for field in law.fields]

    def draw(random: np.random.Generator, size: int) -> Array:
        match law.name, fields:
            case "exponential", [mean]:
                return mean * random.standard_exponential(size)
            case "gamma", [shape, rate]:
                return random.standard_gamma(shape, size) / rate
            case "uniform", [low, high]:
                return random.uniform(low, high, size)
            case "normal", [mean, sd]:
                return random.normal(mean, sd, size)
            case "geometric", [mean] if mean > 0:
                # NumPy's own sampler overflows its integers at a huge mean.
                return np.floor(random.standard_exponential(size) / np.log1p(1 / mean))
        return np.full(size, fields[0])

    return draw
