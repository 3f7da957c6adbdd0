"""Count the work of exact algebra, and refuse what is too large before it is done."""

import math
from time import thread_time

from truncsym.base import limits
from truncsym.base.errors import LimitError

# The cost of one operation in Python, in products of two terms inside flint.
_CALL_COST = 250
# About a millisecond of work, so that reading the clock costs nothing.
_WORK_BETWEEN_LOOKS = 50_000
# Work that was forecast to fit is stopped only this far past its limit.
_OVERRUN = 10


def too_large() -> LimitError:
    return LimitError("the algebra is past the limit on the size of a closed form.")


class Budget:
    """A count of work that raises before the work passes its allowance."""

    def __init__(self, allowance: float) -> None:
        self.allowance = allowance
        self.spent = 0.0

    def spend(self, work: float) -> None:
        self.spent += work + _CALL_COST
        if self.spent > self.allowance:
            raise too_large()


class Forecast(Budget):
    """A budget for long work, which either refuses it in its first seconds or lets it finish.

    At first the work may use the limit only in proportion to its progress. At
    `limits.REFUSAL_SECONDS` the total time is extrapolated, and that decision is final.
    """

    def __init__(self, limit: float) -> None:
        super().__init__(limit)
        self._limit = limit
        self._started = thread_time()
        self._next_look = 0.0
        self._notes: list[tuple[float, float]] = []

    def spend(self, work: float) -> None:
        super().spend(work)
        if self.spent > self._next_look:
            self._next_look = self.spent + _WORK_BETWEEN_LOOKS
            if thread_time() - self._started > limits.REFUSAL_SECONDS:
                self._decide()

    @property
    def may_refuse(self) -> bool:
        return self._next_look < math.inf

    def advance(self, done: float, allowed: float) -> None:
        """Note the share of the work that is done, and the share of the limit it may now use."""
        if self.may_refuse:
            self._notes.append((done, thread_time() - self._started))
            self.allowance = self._limit * (allowed + 0.01)

    def _decide(self) -> None:
        share, seconds = self._notes[-1] if self._notes else (0.0, 0.0)
        if not share:
            raise too_large()
        # Time may grow faster than the share, as coefficients lengthen.
        earlier = [note for note in self._notes if 0 < note[0] <= share / 2 and note[1] > 0]
        power = math.log(seconds / earlier[-1][1], share / earlier[-1][0]) if earlier else 1
        if limits.REFUSAL_SECONDS * share ** -min(max(power, 1), 2) > limits.FORECAST_SECONDS:
            raise too_large()
        self._next_look, self.allowance = math.inf, _OVERRUN * self._limit
