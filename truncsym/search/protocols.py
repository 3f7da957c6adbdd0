"""What cutting an attempt short at a random time R does to its transforms.

Poissonian resets only shift the Laplace variable. `restarts.py` has the other protocols.
"""

from dataclasses import dataclass
from typing import Any

import sympy
from flint import acb, acb_series

from truncsym.expressions.balls import ball
from truncsym.numerics.taylor import reciprocal, taylor_coefficients

# The index is fixed so that a search pickled by one process means the same in another.
S = sympy.Dummy("s", dummy_index=1, positive=True)
"""The Laplace variable inside a search, where no substitution can reach it."""


@dataclass(frozen=True)
class BareAttempt:
    """The transforms in `S` of the survival probability and the passage density, without resets."""

    survival: sympy.Expr
    passage: sympy.Expr

    @property
    def is_instant(self) -> bool:
        """Tell whether the attempt starts on the target."""
        return self.survival == 0

    @property
    def is_hopeless(self) -> bool:
        """Tell whether the attempt can never find the target."""
        return self.passage == 0


@dataclass(frozen=True)
class Attempt:
    """The transforms of an attempt that a reset can end, as expressions or as Taylor series.

    `success` is E[exp(-s T); T < R], `failure` is E[exp(-s R); R < T], and `survival` is the
    transform of P[T > t, R > t]. So success + failure + s survival = 1.

    Under a budget, `paid` is `failure` with a factor exp(-q cost). `returned` has a further factor
    exp(-s W) for the walk back, and `returning` = (paid - returned)/s. By default both are free.
    """

    success: Any
    failure: Any
    survival: Any
    paid: Any = None
    returned: Any = None
    returning: Any = 0

    def __post_init__(self) -> None:
        for name in ("paid", "returned"):
            if getattr(self, name) is None:
                object.__setattr__(self, name, self.failure)


@dataclass(frozen=True)
class PoissonResets:
    """Resets at a constant rate r, which is an expression, or a ball for `attempt_series` alone.

    With F and Q the bare transforms, success = F(r + s) and failure = r Q(r + s).
    """

    rate: Any

    def attempt(self, bare: BareAttempt) -> Attempt:
        """Return the transforms as expressions in `S`, which stands for r + s."""
        return Attempt(bare.passage, self.rate * bare.survival, bare.survival)

    def attempt_series(self, bare: BareAttempt, length: int) -> Attempt:
        """Enclose the Taylor series of the transforms at s = 0. The caller sets `series_length`."""
        rate = self.rate if isinstance(self.rate, acb) else ball(self.rate)
        success = acb_series(taylor_coefficients(bare.passage, S, rate, length))
        survival = (1 - success) * reciprocal(acb_series([rate, 1][:length]))
        return Attempt(success, rate * survival, survival)
