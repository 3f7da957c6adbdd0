"""The moment equations of a hybrid SDE, as a Volterra series."""

from collections.abc import Sequence

import sympy

from truncsym.base import limits
from truncsym.base.errors import LimitError
from truncsym.hybrid.dynamics import Dynamics
from truncsym.hybrid.event import Event
from truncsym.hybrid.polynomials import Monomial, Polynomial, value_at
from truncsym.volterra.series import VolterraSeries

Actions = dict[Monomial, list[Polynomial]]


def closed_system(dynamics: Dynamics, order: Monomial) -> Actions:
    """Return L_n x**p for each state n, and each power p that the equation for `order` needs."""
    states = range(len(dynamics.chain.states))
    actions: Actions = {}
    waiting = [order]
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


def moment_series(
    dynamics: Dynamics,
    order: Monomial,
    event: Event,
    weights: Sequence[sympy.Expr],
    time: sympy.Expr,
    growth: sympy.Expr = sympy.S.Zero,
) -> VolterraSeries:
    """Return exp(growth time) E[X**order; event], which is Eq. (3.1) tested on monomials.

    The moment of x**p in state n follows that state's generator, is lost at the rate Gamma_n, and
    gains from the same moment in other states with one switch fewer.
    """
    chain = dynamics.chain
    actions = closed_system(dynamics, order)
    size = len(chain.states)
    offsets = {power: size * i for i, power in enumerate(actions)}
    flow, jump, initial = [], [], []
    for power, offset in offsets.items():
        at_start = value_at(dynamics.initial, power)
        for state, action in enumerate(actions[power]):
            own = sympy.Add(action.get(power, 0), growth, -chain.exit_rates[state])
            row = (action | {power: own}).items()
            flow += [(offset + state, offsets[image] + state, c) for image, c in row if c != 0]
            if weights[state] != 0 and at_start != 0:
                initial.append((offset + state, weights[state] * at_start))
        jump += [
            (offset + move.target, offsets[image] + move.source, gain)
            for move in chain.transitions
            for image, gain in move.gain(power).items()
        ]
    terms = range(1) if event.count is None else event.counts
    if event.count is None:
        flow, jump = flow + jump, []
    readout = tuple(range(size)) if event.end is None else (event.end,)
    return VolterraSeries(
        tuple(flow), tuple(jump), tuple(initial), readout, terms, time, sympy.Add(*weights)
    ).trimmed()
