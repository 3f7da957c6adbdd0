"""Adaptive Clenshaw-Curtis quadrature of a positive function. The radius is an estimate."""

from collections.abc import Callable
from functools import lru_cache
from operator import mul

from flint import arb, ctx, fmpq

_FIRST_ORDER = 16
_ALWAYS_DOUBLED = 32
_LAST_ORDER = 512
_CONVERGING = 1e-4
_MOST_PANELS = 200


class Unresolved(Exception):
    """The integral takes more work than is allowed."""


def positive_integral(function: Callable[[arb], arb], tolerance: Callable[[arb], arb]) -> arb:
    """Integrate over (0, 1) until the error is below `tolerance` of the value.

    The rule holds both ends, so it sees a boundary layer however thin. The function's logarithm
    must be smooth on a larger scale than its peaks: that is how a peak between the nodes is seen.
    Raises `Unresolved` if a peak is too narrow to reach.
    """
    panels = [_Panel(function, arb(0), arb(1))]
    while len(panels) <= _MOST_PANELS:
        value = sum((panel.value for panel in panels), arb(0))
        error = sum((panel.error for panel in panels), arb(0)).upper()
        if not error > tolerance(value.mid()):
            return value + error * arb(0, 1)
        worst = max(panels, key=lambda panel: panel.error)
        if worst.is_worth_doubling:
            worst.double()
        else:
            panels.remove(worst)
            half = worst.width / 2
            panels += [_Panel(function, low, half) for low in (worst.low, worst.low + half)]
    raise Unresolved


class _Panel:
    def __init__(self, function: Callable[[arb], arb], low: arb, width: arb) -> None:
        self._function, self.low, self.width = function, low, width
        self._heights = [function(low + width * u) for u in _rule(_FIRST_ORDER, ctx.prec)[0]]
        self._assess()

    @property
    def is_worth_doubling(self) -> bool:
        order = len(self._heights) - 1
        is_converging = self.error < self.value * _CONVERGING
        return order <= _ALWAYS_DOUBLED or (order < _LAST_ORDER and is_converging)

    def double(self) -> None:
        old = self._heights
        nodes = _rule(2 * len(old) - 2, ctx.prec)[0]
        self._heights = [
            self._function(self.low + self.width * u) if i % 2 else old[i // 2]
            for i, u in enumerate(nodes)
        ]
        self._assess()

    def _assess(self) -> None:
        self.value, coarse = (self._sum(self._heights[::stride]) for stride in (1, 2))
        error = abs(self.value.mid() - coarse.mid())
        if error > self.value * _CONVERGING:
            error = error.max(self._ceiling() * self.width)
        self.error = error.mid()

    def _sum(self, heights: list[arb]) -> arb:
        return sum(map(mul, _rule(len(heights) - 1, ctx.prec)[1], heights), arb(0)) * self.width

    def _ceiling(self) -> arb:
        """Bound a Gaussian peak: it tops the best node by no more than the fall beside that."""
        heights = [height.mid() for height in self._heights]
        ceiling = arb(0)
        for i, height in enumerate(heights):
            around = heights[max(i - 1, 0) : i + 2]
            if height == max(around) and min(around) > 0:
                ceiling = ceiling.max(height * height / min(around))
        return ceiling


@lru_cache(64)
def _rule(order: int, bits: int) -> tuple[list[arb], list[arb]]:
    """Return the nodes and weights on (0, 1), for the current precision of `bits`."""
    cosines = [arb.cos_pi_fmpq(fmpq(i, order)) for i in range(2 * order)]
    moments = [
        arb(1 if 2 * m in (0, order) else 2) / (1 - 4 * m * m) for m in range(order // 2 + 1)
    ]
    weights = [
        sum((c * cosines[2 * m * i % (2 * order)] for m, c in enumerate(moments)), arb(0))
        / (2 * order if i in (0, order) else order)
        for i in range(order + 1)
    ]
    return [(1 - cosine) / 2 for cosine in cosines[: order + 1]], weights
