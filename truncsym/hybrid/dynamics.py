"""A hybrid SDE's coefficients, and the action of each state's generator on monomials."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import sympy

from truncsym.base.errors import UnsupportedError, brief, quoted
from truncsym.expressions.guarded import substitute
from truncsym.formula.laws import Law
from truncsym.formula.scope import Values
from truncsym.hybrid.averages import mean_power
from truncsym.hybrid.chain import Chain, Transition
from truncsym.hybrid.polynomials import (
    Monomial,
    Polynomial,
    as_polynomial,
    holds_position,
    parameters_of,
    positions,
    summed,
)


class GeneratorTerm(NamedTuple):
    """The term coefficient * x**monomial * (d/dx)**derivative of a backward generator."""

    derivative: Monomial
    monomial: Monomial
    coefficient: sympy.Expr


Term = GeneratorTerm  # The name in pickles of truncsym 0.1.

_CLOSING = {1: ("drift", "affine"), 2: ("diffusivity", "a polynomial of degree two or less")}


@dataclass(frozen=True)
class Dynamics:
    """The chain, each state's generator A.grad + D:grad grad, and the initial point.

    `initial` may hold `draw(i)`, which has the law `laws[i]`. `jumps` are those that are not
    counted and keep the state, so they belong to its generator. `walls` reflect one variable.
    """

    chain: Chain
    generators: tuple[tuple[GeneratorTerm, ...], ...]
    variables: tuple[sympy.Symbol, ...]
    initial: tuple[sympy.Expr, ...]
    laws: tuple[Law, ...] = ()
    jumps: tuple[Transition, ...] = ()
    walls: tuple[sympy.Expr, ...] | None = None

    def substitute(self, values: Values) -> "Dynamics":
        def changed(terms: Sequence[GeneratorTerm]) -> tuple[GeneratorTerm, ...]:
            new = (
                GeneratorTerm(d, m, substitute(coefficient, values)) for d, m, coefficient in terms
            )
            return tuple(term for term in new if term.coefficient != 0)

        jumps = (jump.substitute(values) for jump in self.jumps)
        return Dynamics(
            self.chain.substitute(values),
            tuple(map(changed, self.generators)),
            self.variables,
            tuple(substitute(value, values) for value in self.initial),
            tuple(law.substitute(values) for law in self.laws),
            tuple(jump for jump in jumps if jump.rate != 0),
            self.walls and tuple(substitute(wall, values) for wall in self.walls),
        )

    @property
    def moves(self) -> tuple[Transition, ...]:
        """Every transition and jump."""
        return (*self.chain.transitions, *self.jumps)

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        coefficients = (term.coefficient for terms in self.generators for term in terms)
        own = parameters_of(*coefficients, *self.initial, *(self.walls or ()))
        return own.union(*(move.symbols for move in self.moves), *(w.symbols for w in self.laws))

    def named(self, expr: sympy.Expr) -> sympy.Expr:
        """Return `expr` in the model's own variables, to be shown."""
        return expr.xreplace(dict(zip(positions(len(self.variables)), self.variables, strict=True)))

    @cached_property
    def obstacle(self) -> str | None:
        """What keeps the moment equations from closing, if anything does."""
        states, x = self.chain.states, positions(len(self.variables))
        names = ", ".join(map(str, self.variables))
        for state, terms in zip(states, self.generators, strict=False):
            for derivative, _, value in terms:
                if holds_position(value):
                    part, kind = _CLOSING[sum(derivative)]
                    shown = brief(self.named(value))
                    return f"{part} of state {brief(state)}: {shown} is not {kind} in {names}"
        for move in self.moves:
            if holds_position(move.rate):
                rate = as_polynomial(move.rate, x)
                is_affine = rate is not None and max(map(sum, rate)) <= 1
                shifts = (sympy.expand(new - old) for new, old in zip(move.after, x, strict=False))
                if move not in self.jumps or not is_affine or any(map(holds_position, shifts)):
                    ends = quoted(f"{states[move.source]} -> {states[move.target]}")
                    if move.source == move.target:
                        ends = f"of a jump in state {brief(states[move.source])}"
                    return (
                        f"the rate {ends} is {brief(self.named(move.rate))}, and only the affine "
                        "rate of an uncounted shift within a state can depend on the position"
                    )
        return "the model has walls" if self.walls else None

    @property
    def closes(self) -> bool:
        """Whether each moment obeys linear equations with finitely many others."""
        return self.obstacle is None

    def refuse_unclosed(self, advice: str = "") -> None:
        if self.obstacle:
            raise UnsupportedError(
                f"{self.obstacle}, so the moment equations do not close.{advice}"
            )

    def pure_power(self, axis: int, degree: int) -> Monomial:
        """Return the monomial of one variable to a power."""
        return tuple(degree * (i == axis) for i in range(len(self.variables)))

    def initial_moment(self, power: Monomial) -> sympy.Expr:
        """Return E[X(0)**power]."""
        return sympy.Add(*mean_power(self.initial, self.laws, power).values())

    def coefficient(self, state: int, derivative: Monomial, monomial: Monomial) -> sympy.Expr:
        """Return one coefficient of a generator. In one variable, ((1,), (1,)) gives -kappa."""
        found = (c for d, m, c in self.generators[state] if (d, m) == (derivative, monomial))
        return next(found, sympy.S.Zero)

    def is_gaussian(self, state: int) -> bool:
        """Tell whether a state's diffusivity is constant."""
        return not any(sum(d) == 2 and any(m) for d, m, _ in self.generators[state])

    @property
    def is_continuous(self) -> bool:
        """Whether the position starts from a sure point and never jumps."""
        return not self.laws and not any(move.moves for move in self.moves)

    def applied(self, state: int, power: Monomial) -> Polynomial:
        """Return L x**power, where L is the backward generator of one state, with its `jumps`."""
        inside = (jump for jump in self.jumps if jump.source == state)
        terms = [term for jump in inside for term in jump.change(power).items()]
        for derivative, monomial, coefficient in self.generators[state]:
            if multiple := math.prod(map(math.perm, power, derivative)):
                image = tuple(
                    p - d + m for p, d, m in zip(power, derivative, monomial, strict=True)
                )
                terms.append((image, multiple * coefficient))
        return summed(terms)


def for_counting(dynamics: Dynamics) -> Dynamics:
    """Return dynamics with the same chain, which close if the position does not act on it."""
    is_driven = any(holds_position(move.rate) for move in dynamics.chain.transitions)
    return dynamics if dynamics.closes or is_driven else chain_alone(dynamics)


def chain_alone(dynamics: Dynamics) -> Dynamics:
    """Return the dynamics with no motion, and with 1 for each rate that depends on the position."""
    moves = tuple(
        replace(
            move, rate=sympy.S.One if holds_position(move.rate) else move.rate, after=(), laws=()
        )
        for move in dynamics.chain.transitions
    )
    states = dynamics.chain.states
    return Dynamics(Chain(states, moves), ((),) * len(states), dynamics.variables, (sympy.S.Zero,))
