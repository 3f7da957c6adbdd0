"""The Markov chain that switches the dynamics."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy
from flint import fmpq, fmpq_mat, fmpq_mpoly
from sympy.utilities.iterables import strongly_connected_components

from truncsym.algebra.rings.budget import Budget
from truncsym.algebra.rings.ring import Ring
from truncsym.base import limits
from truncsym.base.errors import LimitError, UndefinedError, quoted
from truncsym.expressions.guarded import substitute
from truncsym.formula.scope import Values


@dataclass(frozen=True)
class Chain:
    """The states' names, and the rates that are not zero as (from, to, rate)."""

    states: tuple[str, ...]
    rates: tuple[tuple[int, int, sympy.Expr], ...]

    def substitute(self, values: Values) -> "Chain":
        rates = ((source, target, substitute(rate, values)) for source, target, rate in self.rates)
        return Chain(self.states, tuple(entry for entry in rates if entry[2] != 0))

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        return frozenset(symbol for _, _, rate in self.rates for symbol in rate.free_symbols)

    @cached_property
    def exit_rates(self) -> list[sympy.Expr]:
        """The total rate of leaving each state, the paper's Gamma_n."""
        leaving: list[list[sympy.Expr]] = [[] for _ in self.states]
        for source, _, rate in self.rates:
            leaving[source].append(rate)
        return [sympy.Add(*rates) for rates in leaving]

    @cached_property
    def recurrent_states(self) -> list[int]:
        """The one set of states that the chain never leaves. Raises if there are several."""
        edges = [(source, target) for source, target, _ in self.rates]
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
        inside = [entry for entry in self.rates if entry[0] in states]
        if all(rate.is_Rational for _, _, rate in inside):
            numbers = _balanced(sorted(states), inside)
            return tuple(sympy.Integer(numbers.get(n, 0)) for n in range(len(self.states)))
        budget = Budget(limits.ALGEBRA_OPERATIONS / 10)
        ring = Ring([rate for _, _, rate in inside], budget, fractions=False)
        rates: dict[int, dict[int, fmpq_mpoly]] = {state: {} for state in states}
        for source, target, rate in inside:
            rates[source][target] = ring.polynomial(rate)
        try:
            weights = _tree_sums(ring, rates)
        except LimitError:
            raise LimitError(
                "the stationary law is past the limit on the size of a closed form. "
                "Give numbers for some of the rates."
            ) from None
        zero = ring.context.constant(0)
        return tuple(ring.expression(weights.get(n, zero)) for n in range(len(self.states)))


def _balanced(
    states: Sequence[int], rates: Iterable[tuple[int, int, sympy.Rational]]
) -> dict[int, int]:
    """Solve the balance equations for rates that are numbers, which flint does at any size."""
    place = {state: i for i, state in enumerate(states)}
    generator = fmpq_mat(len(states), len(states))
    for source, target, rate in rates:
        generator[place[target], place[source]] += fmpq(rate.p, rate.q)
        generator[place[source], place[source]] -= fmpq(rate.p, rate.q)
    kernel, _ = generator.numer_denom()[0].nullspace()
    weights = [abs(int(kernel[i, 0])) for i in range(len(states))]
    common = math.gcd(*weights)
    return {state: weight // common for state, weight in zip(states, weights, strict=True)}


def _tree_sums(ring: Ring, rates: Mapping[int, dict[int, fmpq_mpoly]]) -> dict[int, fmpq_mpoly]:
    """Remove states one by one, rerouting their traffic. Each division is exact (Bareiss)."""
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
