"""The Markov chain that switches the dynamics."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import sympy
from flint import fmpq, fmpq_mat, fmpq_mpoly
from sympy.utilities.iterables import strongly_connected_components

from truncsym.algebra.rings.budget import Budget
from truncsym.algebra.rings.ring import Ring
from truncsym.base import limits
from truncsym.base.errors import LimitError, UndefinedError, UnsupportedError, quoted
from truncsym.expressions.guarded import substitute
from truncsym.formula.laws import Law
from truncsym.formula.scope import Values
from truncsym.hybrid.averages import mean_power
from truncsym.hybrid.polynomials import (
    Monomial,
    Polynomial,
    as_polynomial,
    holds_position,
    parameters_of,
    positions,
    product_of,
    summed,
)


@dataclass(frozen=True)
class Transition:
    """A move between two states, numbered from 0, which may be the same.

    `after` is the new position, or () if it stays. It and the `rate` are written in `position(i)`,
    and `after` also in `draw(i)`, which has the law `laws[i]`. A `counted` move is a switch.
    """

    source: int
    target: int
    rate: sympy.Expr
    after: tuple[sympy.Expr, ...] = ()
    laws: tuple[Law, ...] = ()
    counted: bool = True

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        return parameters_of(self.rate, *self.after).union(*(law.symbols for law in self.laws))

    def substitute(self, values: Values) -> "Transition":
        after = tuple(substitute(entry, values) for entry in self.after)
        laws = tuple(law.substitute(values) for law in self.laws)
        return replace(self, rate=substitute(self.rate, values), after=after, laws=laws)

    @property
    def moves(self) -> bool:
        """Whether the position changes."""
        return self.after != positions(len(self.after))

    def image(self, power: Monomial) -> Polynomial:
        """Return E[(the new position)**power], as a polynomial in the old position."""
        return mean_power(self.after, self.laws, power) if self.after else {power: sympy.S.One}

    def gain(self, power: Monomial) -> Polynomial:
        """Return a constant rate times the `image`."""
        return {monomial: self.rate * value for monomial, value in self.image(power).items()}

    def change(self, power: Monomial) -> Polynomial:
        """Return the rate times the mean change of x**power: the jump's term in a generator."""
        rate = as_polynomial(self.rate, positions(len(power)))
        assert rate is not None
        return product_of(rate, summed([*self.image(power).items(), (power, sympy.S.NegativeOne)]))


@dataclass(frozen=True)
class Chain:
    """The states' names, and the transitions that are counted or change the state."""

    states: tuple[str, ...]
    transitions: tuple[Transition, ...]

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickles of truncsym 0.1 hold `rates`, as triples.
        transitions = state.get("transitions") or (Transition(*r) for r in state.get("rates", ()))
        vars(self).update(states=state["states"], transitions=tuple(transitions))

    def substitute(self, values: Values) -> "Chain":
        changed = (transition.substitute(values) for transition in self.transitions)
        return Chain(self.states, tuple(move for move in changed if move.rate != 0))

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        """The parameters of the rates that change the state."""
        return parameters_of(*(move.rate for move in self.changes))

    @property
    def changes(self) -> list[Transition]:
        """The transitions that lead to another state."""
        return [move for move in self.transitions if move.source != move.target]

    @cached_property
    def counts_all(self) -> bool:
        """Whether every change of state is a switch."""
        return all(move.counted for move in self.transitions)

    @cached_property
    def exit_rates(self) -> list[sympy.Expr]:
        """The total rate of the transitions from each state, the paper's Gamma_n."""
        leaving: list[list[sympy.Expr]] = [[] for _ in self.states]
        for transition in self.transitions:
            leaving[transition.source].append(transition.rate)
        return [sympy.Add(*rates) for rates in leaving]

    @cached_property
    def recurrent_states(self) -> list[int]:
        """The chain's closed communicating class. Raises if there are several."""
        edges = [(move.source, move.target) for move in self.transitions]
        classes = strongly_connected_components((list(range(len(self.states))), edges))
        home = {state: i for i, states in enumerate(classes) for state in states}
        left = {home[source] for source, target in edges if home[source] != home[target]}
        first, *others = (sorted(states) for i, states in enumerate(classes) if i not in left)
        if others:
            one, other = (quoted(self.states[states[0]]) for states in (first, others[0]))
            raise UndefinedError(
                f"the chain has no single stationary law: states {one} and {other} never reach "
                "each other. Give a start, and take the limit of long times."
            )
        return first

    @cached_property
    def stationary_weights(self) -> tuple[sympy.Expr, ...]:
        """Polynomials in the rates, in proportion to the stationary law. Eq. (2.4)."""
        states = self.recurrent_states
        inside = [move for move in self.changes if move.source in states]
        if any(holds_position(move.rate) for move in inside):
            raise UnsupportedError(
                "the rates depend on the position, so the chain has no stationary law of its "
                "own. Give a state or weights to start from."
            )
        if all(move.rate.is_Rational for move in inside):
            numbers = _null_vector(sorted(states), inside)
            return tuple(sympy.Integer(numbers.get(n, 0)) for n in range(len(self.states)))
        budget = Budget(limits.ALGEBRA_OPERATIONS / 10)
        ring = Ring([move.rate for move in inside], budget, fractions=False)
        rates: dict[int, dict[int, fmpq_mpoly]] = {state: {} for state in states}
        for move in inside:
            row = rates[move.source]
            row[move.target] = ring.polynomial(move.rate) + row.get(move.target, 0)
        try:
            weights = _tree_sums(ring, rates)
        except LimitError:
            raise LimitError(
                "the stationary law is past the limit on the size of a closed form. "
                "Give numbers for some of the rates."
            ) from None
        zero = ring.context.constant(0)
        return tuple(ring.expression(weights.get(n, zero)) for n in range(len(self.states)))


def _null_vector(states: Sequence[int], transitions: Iterable[Transition]) -> dict[int, int]:
    """Solve the balance equations in whole numbers, for rates that are fractions."""
    place = {state: i for i, state in enumerate(states)}
    generator = fmpq_mat(len(states), len(states))
    for move in transitions:
        source, rate = place[move.source], fmpq(move.rate.p, move.rate.q)
        generator[place[move.target], source] += rate
        generator[source, source] -= rate
    kernel, _ = generator.numer_denom()[0].nullspace()
    weights = [abs(int(kernel[i, 0])) for i in range(len(states))]
    common = math.gcd(*weights)
    return {state: weight // common for state, weight in zip(states, weights, strict=True)}


def _tree_sums(ring: Ring, rates: Mapping[int, dict[int, fmpq_mpoly]]) -> dict[int, fmpq_mpoly]:
    """Return each state's sum over spanning trees, by the Markov chain tree theorem.

    States are eliminated one by one. Each division is exact, as in Bareiss's algorithm.
    """
    times, zero = ring.field.times, ring.context.constant(0)
    remaining = dict(rates)
    pivot = zero + 1
    removed = []
    while len(remaining) > 1:
        state, leaving = remaining.popitem()
        exit_rate = sum(leaving.values(), zero)
        arriving = {n: row.pop(state) for n, row in remaining.items() if state in row}
        for n, row in remaining.items():
            rerouted = {m: times(rate, exit_rate) for m, rate in row.items()}
            for m, rate in leaving.items() if n in arriving else ():
                if m != n:
                    rerouted[m] = rerouted.get(m, zero) + times(arriving[n], rate)
            if sum(map(len, rerouted.values())) > limits.ELIMINATION_TERMS:
                raise LimitError
            remaining[n] = {m: rate / pivot for m, rate in rerouted.items()}
        removed.append((state, arriving, exit_rate))
        pivot = exit_rate
    weights = dict.fromkeys(remaining, pivot)
    for state, arriving, exit_rate in reversed(removed):
        weights[state] = sum((times(weights[n], r) for n, r in arriving.items()), zero) / exit_rate
        if sum(map(len, weights.values())) > limits.STATIONARY_TERMS:
            raise LimitError
    return weights
