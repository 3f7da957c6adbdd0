"""The moment equations of a hybrid SDE, as a Volterra series."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import sympy

from truncsym.base import limits
from truncsym.base.errors import LimitError
from truncsym.hybrid.dynamics import Dynamics
from truncsym.hybrid.event import Event
from truncsym.hybrid.polynomials import Monomial, Polynomial, summed
from truncsym.volterra.series import Entries, VolterraSeries

Actions = dict[Monomial, list[Polynomial]]


def closed_system(dynamics: Dynamics, *orders: Monomial) -> Actions:
    """Return L_n x**p for each state n, and each power p that the equations for `orders` need."""
    dynamics.refuse_unclosed()
    states = range(len(dynamics.chain.states))
    actions: Actions = {}
    waiting = list(reversed(orders))
    while waiting:
        if (power := waiting.pop()) not in actions:
            actions[power] = [dynamics.applied(state, power) for state in states]
            gains = [transition.gain(power) for transition in dynamics.chain.transitions]
            waiting += [image for polynomial in (*actions[power], *gains) for image in polynomial]
        if len(actions) * len(states) > limits.MOMENT_EQUATIONS:
            raise LimitError(
                f"this moment is past the limit of {limits.MOMENT_EQUATIONS} moment equations. "
                "Lower the order, or use fewer states or variables."
            )
    return actions


@dataclass(frozen=True)
class MomentEquations:
    """y_j' = flow y_j + jump y_(j-1), where y_j[offsets[p] + n] is E[X**p; j switches, N = n]."""

    offsets: dict[Monomial, int]
    flow: Entries
    jump: Entries

    @property
    def untruncated(self) -> Entries:
        """The matrix of y' = (flow + jump) y, for any number of switches."""
        return _merged([*self.flow, *self.jump])

    def initial(
        self, dynamics: Dynamics, weights: Sequence[sympy.Expr]
    ) -> tuple[tuple[int, sympy.Expr], ...]:
        """Return the entries of y_0(0) that are not zero, for these weights of the states."""
        values = (
            (offset + state, weight * dynamics.initial_moment(power))
            for power, offset in self.offsets.items()
            for state, weight in enumerate(weights)
        )
        return tuple((row, value) for row, value in values if value != 0)


def _merged(entries: Iterable[tuple[int, int, sympy.Expr]]) -> Entries:
    totals = summed(((row, column), value) for row, column, value in entries)
    return tuple((row, column, value) for (row, column), value in totals.items())


def moment_equations(
    dynamics: Dynamics, orders: Iterable[Monomial], growth: sympy.Expr = sympy.S.Zero
) -> MomentEquations:
    """Return the equations of exp(growth t) times the moments: Eq. (3.1) tested on monomials.

    The moment of x**p in state n follows that state's generator, is lost at the rate Gamma_n, and
    gains from each transition into n. A counted one comes from the term with one switch fewer.
    """
    chain = dynamics.chain
    actions = closed_system(dynamics, *orders)
    offsets = {power: len(chain.states) * i for i, power in enumerate(actions)}
    flow: list[tuple[int, int, sympy.Expr]] = []
    jump: list[tuple[int, int, sympy.Expr]] = []
    for power, offset in offsets.items():
        for state, action in enumerate(actions[power]):
            row = [*action.items(), (power, growth), (power, -chain.exit_rates[state])]
            flow += [(offset + state, offsets[image] + state, value) for image, value in row]
        for move in chain.transitions:
            (jump if move.counted else flow).extend(
                (offset + move.target, offsets[image] + move.source, gain)
                for image, gain in move.gain(power).items()
            )
    return MomentEquations(offsets, _merged(flow), _merged(jump))


def moment_series(
    dynamics: Dynamics,
    order: Monomial,
    event: Event,
    weights: Sequence[sympy.Expr],
    time: sympy.Expr,
    growth: sympy.Expr = sympy.S.Zero,
) -> VolterraSeries:
    """Return exp(growth time) E[X**order; event]."""
    equations = moment_equations(dynamics, [order], growth)
    jump: Entries
    if event.count is None:
        flow, jump, terms = equations.untruncated, (), range(1)
    else:
        flow, jump, terms = equations.flow, equations.jump, event.counts
    initial = equations.initial(dynamics, weights)
    readout = tuple(range(len(weights))) if event.end is None else (event.end,)
    return VolterraSeries(flow, jump, initial, readout, terms, time, sympy.Add(*weights)).trimmed()
