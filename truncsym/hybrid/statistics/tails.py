"""What the form of a model says of its steady law: whether its tails can be heavy, and where."""

from collections.abc import Iterable, Iterator, Sequence

import sympy

from truncsym.base.errors import InputError
from truncsym.expressions.guarded import substitute
from truncsym.formula.laws import Law
from truncsym.hybrid.averages import mean_power
from truncsym.hybrid.barriers import bounded_below
from truncsym.hybrid.chain import Transition
from truncsym.hybrid.dynamics import Dynamics
from truncsym.hybrid.polynomials import Monomial, as_polynomial, draws, holds_position, position
from truncsym.hybrid.statistics.balance import LinearSystem, moment_system, rows_of
from truncsym.hybrid.statistics.stability import known_sign


def axes_in(powers: Iterable[Monomial]) -> set[int]:
    return {axis for power in powers for axis, n in enumerate(power) if n}


def drivers(dynamics: Dynamics, axes: set[int]) -> set[int]:
    """Return these variables, and all that enter their drift, noise or jumps at any remove."""
    squares = rows_of(dynamics, [dynamics.pure_power(axis, 2) for axis in axes])
    found = axes_in(power for power, _ in moment_system(dynamics, squares).flow)
    return axes if found == axes else drivers(dynamics, found)


def _jumps(dynamics: Dynamics) -> Iterator[Transition]:
    states = dynamics.chain.recurrent_states
    return (move for move in dynamics.moves if move.after and move.source in states)


def relaxation(dynamics: Dynamics, axes: set[int]) -> LinearSystem | None:
    """Return the linear part of the mean drift, if nothing multiplies these variables by chance.

    All moments then converge if it is stable, and there is no steady state if it is not.
    """
    states = dynamics.chain.recurrent_states
    shifts = (move.after[axis] - position(axis) for move in _jumps(dynamics) for axis in axes)
    terms = (term for state in states for term in dynamics.generators[state])
    if any(shift.has(*map(position, axes)) for shift in shifts) or any(
        sum(term.monomial) == 2 and axes_in([term.derivative]) <= axes for term in terms
    ):
        return None
    units = [dynamics.pure_power(axis, 1) for axis in axes]
    first, *others = (
        {
            (unit, 0): {(p, 0): c for p, c in dynamics.applied(state, unit).items() if any(p) and c}
            for unit in units
        }
        for state in states
    )
    return LinearSystem(first, first) if all(other == first for other in others) else None


def _is_nonnegative(expr: sympy.Expr, laws: Sequence[Law], facts: Sequence[sympy.Expr]) -> bool:
    """Tell whether `expr` is shown to be at least zero, whatever is drawn from the laws."""
    try:
        return all(known_sign(c.expr, facts) in (0, 1) for c in bounded_below(expr, laws, ""))
    except InputError:
        return False


def never_reflects(dynamics: Dynamics, axes: set[int], facts: Sequence[sympy.Expr]) -> bool:
    """Tell whether no jump multiplies a variable by a negative number."""
    return all(
        _is_nonnegative(move.after[axis].diff(position(axis)), move.laws, facts)
        for move in _jumps(dynamics)
        for axis in axes
    )


def stays_on(side: int, dynamics: Dynamics, axes: set[int], facts: Sequence[sympy.Expr]) -> bool:
    """Tell whether variables that all have the sign `side` keep it."""
    inside = {position(axis): side * sympy.Dummy(positive=True) for axis in axes}
    for axis in axes:
        for state in dynamics.chain.recurrent_states:
            for derivative, monomial, coefficient in dynamics.generators[state]:
                if derivative[axis] == sum(derivative) and not monomial[axis]:
                    inward = coefficient * side ** (1 + sum(monomial))
                    if derivative[axis] == 2 or not _is_nonnegative(inward, (), facts):
                        return False
        for move in _jumps(dynamics):
            # A jump whose rate is zero at the edge, as a death is, does not cross it.
            if substitute(move.rate, {position(axis): sympy.S.Zero}) != 0 and not _is_nonnegative(
                side * substitute(move.after[axis], inside), move.laws, facts
            ):
                return False
    return True


def is_unbounded_line(dynamics: Dynamics, axes: set[int], facts: Sequence[sympy.Expr]) -> bool:
    """Tell whether there is one variable, whose diffusivity does not turn negative far out."""
    squares = [dynamics.pure_power(axis, 2) for axis in axes]
    return len(axes) == 1 and all(
        _is_nonnegative(dynamics.coefficient(state, *squares, *squares), (), facts)
        for state in dynamics.chain.recurrent_states
    )


def contraction(
    dynamics: Dynamics, axes: set[int], facts: Sequence[sympy.Expr]
) -> sympy.Expr | None:
    """Return a margin that is positive just where the law settles, or None if none is known.

    It is a multiple of minus the Lyapunov exponent, the mean rate of growth of log|X|.
    """
    if any(not any(holds_position(move.after[i]) for i in axes) for move in _jumps(dynamics)):
        return sympy.S.One  # A reset forgets the past.
    if not is_unbounded_line(dynamics, axes, facts):
        return None
    (axis,) = axes
    unit, square = dynamics.pure_power(axis, 1), dynamics.pure_power(axis, 2)
    rates = {
        n: dynamics.coefficient(n, square, square) - dynamics.applied(n, unit).get(unit, 0)
        for n in dynamics.chain.recurrent_states
    }
    for move in _jumps(dynamics):
        if (scale := move.after[axis].diff(position(axis))) == 1:
            continue
        logarithm = sympy.expand_log(sympy.log(abs(scale)))
        if as_polynomial(logarithm, draws(len(move.laws))) is None:
            return None
        # For a jump within the generator, take back its mean change of X.
        change = move.change(unit).get(unit, 0) if move in dynamics.jumps else 0
        mean = sum(mean_power((logarithm,), move.laws, (1,)).values())
        rates[move.source] += change - move.rate * mean
    weights = dynamics.chain.stationary_weights
    return sympy.factor_terms(sum(weights[n] * rate for n, rate in rates.items()))


def keeps_start(dynamics: Dynamics) -> bool:
    """Tell whether the states that the chain leaves for good only stretch each variable."""
    left = set(range(len(dynamics.generators))) - set(dynamics.chain.recurrent_states)
    terms = (term for state in left for term in dynamics.generators[state])
    has_jump = any(move.moves and move.source in left for move in dynamics.moves)
    return not has_jump and all(term.monomial == term.derivative for term in terms)


def starting_side(dynamics: Dynamics, axes: set[int], facts: Sequence[sympy.Expr]) -> sympy.Expr:
    """Return the sign that these variables share at the start, or 0 if they share none."""
    values = [dynamics.initial[axis] for axis in axes]
    for side in (1, -1):
        if all(_is_nonnegative(side * value, dynamics.laws, facts) for value in values):
            return sympy.Integer(side)
    return sympy.sign(values[0]) if len(values) == 1 and not dynamics.laws else sympy.S.Zero
