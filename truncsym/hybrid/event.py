"""Which paths of the chain a quantity counts: where they start, their switches, where they end."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy

from truncsym.base import limits
from truncsym.expressions.guarded import substitute
from truncsym.formula.scope import Values
from truncsym.hybrid.chain import Chain
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.lettering import state_subscript


@dataclass(frozen=True)
class Event:
    """Paths with exactly `count` switches, or `at_most` that many, or any number if it is None.

    `start` has a weight for each state, or is None for the stationary law. `end` None is any state.
    """

    start: tuple[sympy.Expr, ...] | None
    count: sympy.Expr | None
    at_most: bool
    end: int | None

    def __post_init__(self) -> None:
        if self.count is not None and self.count.is_number:
            limits.whole_number(self.count, "the number of switches", most=limits.SWITCHES)

    def substitute(self, values: Values) -> "Event":
        start = self.start and tuple(substitute(weight, values) for weight in self.start)
        count = None if self.count is None else substitute(self.count, values)
        return replace(self, start=start, count=count)

    def weights(self, chain: Chain) -> Sequence[sympy.Expr]:
        """Return the weights of the start. They need not add up to one."""
        return self.start or chain.stationary_weights

    @property
    def counts(self) -> range:
        """The numbers of switches, for a count that is a number."""
        assert self.count is not None
        return range(0 if self.at_most else int(self.count), int(self.count) + 1)

    @property
    def count_label(self) -> str:
        """The count in LaTeX: "j=2" for exactly two switches, and "2" for at most two."""
        if self.count is None:
            return ""
        return latex_of(self.count) if self.at_most else f"j={latex_of(self.count)}"

    def states_label(self, chain: Chain) -> str:
        """Return a subscript in the paper's order: the final state, then the first."""
        starts = [n for n, weight in enumerate(self.start or ()) if weight != 0]
        first = state_subscript(chain.states[starts[0]]) if len(starts) == 1 else r"\rho"
        if self.end is None:
            return first
        last = state_subscript(chain.states[self.end])
        return last + first if len(last + first) == 2 else f"{last},{first}"
