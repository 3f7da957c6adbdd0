"""What the form of a model says of its steady law: whether its tails can be heavy, and where."""

from collections.abc import Iterable, Iterator, Sequence

import sympy

from truncsym.expressions.guarded import substitute
from truncsym.formula.laws import Law
from truncsym.hybrid.chain import Transition
from truncsym.hybrid.dynamics import Dynamics
from truncsym.hybrid.polynomials import Monomial, draw, position
from truncsym.hybrid.statistics.balance import LinearSystem, moment_system, rows_of
from truncsym.hybrid.statistics.stability import known_sign


def pure_power(dynamics: Dynamics, axis: int, degree: int) -> Monomial:
    return tuple(degree * (i == axis) for i in range(len(dynamics.variables)))


def axes_in(powers: Iterable[Monomial]) -> set[int]:
    return {axis for power in powers for axis, n in enumerate(power) if n}


def drivers(dynamics: Dynamics, axes: set[int]) -> set[int]:
    """Return these variables, and all that enter their drift, noise or jumps at any remove."""
    squares = rows_of(dynamics, [pure_power(dynamics, axis, 2) for axis in axes])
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
    units = [pure_power(dynamics, axis, 1) for axis in axes]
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
    lows = {draw(i): law.support[0] for i, law in enumerate(laws)}
    drawn = {
        name: low + sympy.Dummy(positive=True) for name, low in lows.items() if low != -sympy.oo
    }
    return known_sign(substitute(expr, drawn), facts) in (0, 1)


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


def contraction(dynamics: Dynamics, axis: int, facts: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """Return a multiple of minus the Lyapunov exponent, if a steady state needs it to be positive.

    That is so for one variable that no jump rescales, and that is pushed away from zero.
    """
    unit, square = (pure_power(dynamics, axis, degree) for degree in (1, 2))
    chain = dynamics.chain
    noises = {n: dynamics.coefficient(n, square, square) for n in chain.recurrent_states}
    if (
        any(move.after[axis].diff(position(axis)) != 1 for move in _jumps(dynamics))
        or not all(_is_nonnegative(noise, (), facts) for noise in noises.values())
        or all(any(power) for power, _ in moment_system(dynamics, rows_of(dynamics, [square])).flow)
    ):
        return []
    rates = {n: noise - dynamics.applied(n, unit).get(unit, 0) for n, noise in noises.items()}
    return [sympy.factor_terms(sum(chain.stationary_weights[n] * r for n, r in rates.items()))]


def starting_side(dynamics: Dynamics, axes: set[int], facts: Sequence[sympy.Expr]) -> sympy.Expr:
    """Return the sign that these variables share at the start, or 0 if they share none."""
    values = [dynamics.initial[axis] for axis in axes]
    for side in (1, -1):
        if all(_is_nonnegative(side * value, dynamics.laws, facts) for value in values):
            return sympy.Integer(side)
    return sympy.sign(values[0]) if len(values) == 1 and not dynamics.laws else sympy.S.Zero
