"""A hybrid SDE's coefficients, and the action of each state's generator on monomials."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sympy

from truncsym.expressions.guarded import substitute
from truncsym.formula.scope import Values
from truncsym.hybrid.chain import Chain
from truncsym.hybrid.polynomials import Monomial, Polynomial


class GeneratorTerm(NamedTuple):
    """The term coefficient * x**monomial * (d/dx)**derivative of a backward generator."""

    derivative: Monomial
    monomial: Monomial
    coefficient: sympy.Expr


Term = GeneratorTerm  # The name in pickles of truncsym 0.1.


@dataclass(frozen=True)
class Dynamics:
    """The chain, each state's generator A.grad + D:grad grad, and the initial point."""

    chain: Chain
    generators: tuple[tuple[GeneratorTerm, ...], ...]
    variables: tuple[sympy.Symbol, ...]
    initial: tuple[sympy.Expr, ...]

    def substitute(self, values: Values) -> "Dynamics":
        def changed(terms: Sequence[GeneratorTerm]) -> tuple[GeneratorTerm, ...]:
            new = (
                GeneratorTerm(d, m, substitute(coefficient, values)) for d, m, coefficient in terms
            )
            return tuple(term for term in new if term.coefficient != 0)

        initial = tuple(substitute(value, values) for value in self.initial)
        generators = tuple(map(changed, self.generators))
        return Dynamics(self.chain.substitute(values), generators, self.variables, initial)

    def coefficient(self, state: int, derivative: Monomial, monomial: Monomial) -> sympy.Expr:
        """Return one coefficient of a generator. In one variable, ((1,), (1,)) gives -kappa."""
        found = (c for d, m, c in self.generators[state] if (d, m) == (derivative, monomial))
        return next(found, sympy.S.Zero)

    def is_gaussian(self, state: int) -> bool:
        """Tell whether a state's diffusivity is constant."""
        return not any(sum(d) == 2 and any(m) for d, m, _ in self.generators[state])

    def applied(self, state: int, power: Monomial) -> Polynomial:
        """Return L x**power, where L is the backward generator of one state."""
        parts: dict[Monomial, list[sympy.Expr]] = {}
        for derivative, monomial, coefficient in self.generators[state]:
            if multiple := math.prod(map(math.perm, power, derivative)):
                image = tuple(
                    p - d + m for p, d, m in zip(power, derivative, monomial, strict=True)
                )
                parts.setdefault(image, []).append(multiple * coefficient)
        return {image: sympy.Add(*terms) for image, terms in parts.items()}
