"""The density of a particle that alternates between two velocities, with no diffusion."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import sympy

from truncsym.algebra.shortening.tidy import tidy
from truncsym.algebra.zero import vanishes
from truncsym.base import limits
from truncsym.base.errors import UndefinedError, brief
from truncsym.expressions.guarded import build, substitute
from truncsym.expressions.names import unused_name
from truncsym.formula.recipe import Plain, Recipe
from truncsym.formula.scope import Values
from truncsym.hybrid.dynamics import Dynamics
from truncsym.hybrid.moment import Moment
from truncsym.typesetting.steps import Step

_MOST_TERMS_TIDIED = 8


def is_telegraph(dynamics: Dynamics) -> bool:
    """Tell whether two states alternate, and each has a constant velocity and nothing else."""
    chain = dynamics.chain
    terms = {(term.derivative, term.monomial) for own in dynamics.generators for term in own}
    return (
        len(chain.states) == 2 and terms <= {((1,), (0,))} and chain.changes == [*chain.transitions]
    )


def _size(expr: sympy.Expr) -> sympy.Expr:
    return build(sympy.Abs, [expr], limits.DERIVED_NUMBER_DIGITS)


@dataclass(frozen=True)
class Telegraph(Recipe):
    """The density at `position` on the event of `mass`, without the point masses at the fronts.

    The position fixes the time u spent in the first state, and w = t - u. With the exit rates a and
    b, a path with m sojourns in the first state and n in the other has the density
    a**n b**(m-1) u**(m-1) w**(n-1) exp(-a u - b w) / ((m-1)! (n-1)!) in u.
    """

    mass: Moment
    position: sympy.Expr

    def __post_init__(self) -> None:
        if vanishes(self._gap) or self.mass.time == 0:
            raise UndefinedError(
                "at t = 0, or with equal velocities and no diffusion, the law is one point mass "
                "(an atom), and has no density. Use switch_probability for its weight."
            )
        for place, weight in self._atoms():
            if self.mass.event.count == 0 or vanishes(self.position - place):
                raise UndefinedError(
                    f"the paths that never switch put a point mass (an atom) at {brief(place)}, "
                    f"where there is no density. Its weight is {brief(weight)}, which "
                    "switch_probability gives with switches=0."
                )

    def _front(self, state: int) -> sympy.Expr:
        """Return where a path is that has stayed in one state."""
        dynamics = self.mass.dynamics
        return dynamics.initial[0] + dynamics.coefficient(state, (1,), (0,)) * self.mass.time

    @property
    def _gap(self) -> sympy.Expr:
        first, second = (self.mass.dynamics.coefficient(n, (1,), (0,)) for n in range(2))
        return first - second

    def _starts(self) -> list[tuple[int, sympy.Expr]]:
        weights = self.mass.event.weights(self.mass.dynamics.chain)
        return [
            (n, weight / sympy.Add(*weights)) for n, weight in enumerate(weights) if weight != 0
        ]

    def _atoms(self) -> Iterator[tuple[sympy.Expr, sympy.Expr]]:
        """Yield the place and the weight of each point mass."""
        event, rates = self.mass.event, self.mass.dynamics.chain.exit_rates
        for state, chance in self._starts():
            if event.end in (None, state) and (event.at_most or event.count in (None, 0)):
                yield self._front(state), chance * sympy.exp(-rates[state] * self.mass.time)

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        event = self.mass.event
        exprs = [self.position, self.mass.time, event.count or sympy.S.Zero, *(event.start or ())]
        return self.mass.dynamics.symbols.union(*(expr.free_symbols for expr in exprs))

    @property
    def label(self) -> str:
        return self.mass.density_label(self.position)

    def substitute(self, values: Values) -> "Telegraph":
        return Telegraph(self.mass.substitute(values), substitute(self.position, values))

    def divisors(self) -> Sequence[Recipe]:
        fronts = (self.position - place for place, _ in self._atoms())
        return [*map(Plain, (self.mass.time, self._gap, *fronts))]

    @property
    def _distances(self) -> tuple[sympy.Expr, sympy.Expr]:
        """The time spent in each state, times the gap between the velocities."""
        return self.position - self._front(1), self._front(0) - self.position

    def closed_form(self) -> sympy.Expr:
        (p, q), (a, b) = self._distances, self.mass.dynamics.chain.exit_rates
        inside = build(sympy.Heaviside, [p * q], limits.DERIVED_NUMBER_DIGITS)
        if inside == 0:
            return inside
        decay = a * self.mass.time if a == b else (a * p + b * q) / self._gap
        parts = [chance * part for state, chance in self._starts() for part in self._parts(state)]
        total = sympy.Add(*parts)
        if len(parts) <= _MOST_TERMS_TIDIED and not total.has(sympy.Sum):
            total = tidy(total)
        return total * sympy.exp(-decay) * inside / _size(self._gap)

    def _parts(self, start: int) -> Iterator[sympy.Expr]:
        """Yield the terms of the density in u, less its exponential, for one first state."""
        event, rates, distances = (
            self.mass.event,
            self.mass.dynamics.chain.exit_rates,
            self._distances,
        )
        a, b = rates[start], rates[1 - start]
        u, w = distances[start] / self._gap, distances[1 - start] / self._gap

        def term(j: sympy.Expr) -> sympy.Expr:
            returns, visits = sympy.floor(j / 2), sympy.ceiling(j / 2)
            parity = 1 if event.end is None else (1 + (-1) ** (j + abs(event.end - start))) / 2
            ways = visits / (sympy.factorial(returns) * sympy.factorial(visits))
            return parity * ways * a**visits * b**returns * u**returns * w ** (visits - 1)

        if event.count is None:
            rate = a if a == b else sympy.sqrt(a * b)
            root = sympy.sqrt(_size(sympy.Mul(*distances))) / _size(self._gap)
            if event.end != start:
                yield a * sympy.besseli(0, 2 * rate * root)
            if event.end != 1 - start:
                yield (
                    a * b * u if root == 0 else rate * u * sympy.besseli(1, 2 * rate * root) / root
                )
        elif event.count.is_number:
            yield from (term(sympy.Integer(j)) for j in event.counts if j)
        elif event.at_most:
            name = unused_name("j", sympy.Tuple(*self.symbols))
            j = sympy.Symbol(name, integer=True, positive=True)
            yield sympy.Sum(term(j), (j, 1, event.count))
        else:
            yield term(event.count)

    def known_limit(self, symbol: sympy.Symbol, point: sympy.Expr) -> Recipe | None:
        event = self.mass.event
        if (symbol, point) != (event.count, sympy.oo) or not event.at_most:
            return None
        untruncated = replace(self, mass=replace(self.mass, event=replace(event, count=None)))
        return None if symbol in untruncated.symbols else untruncated

    def steps(self) -> Sequence[Step]:
        text = "With no diffusion, the position fixes the time spent in the first state."
        steps = [Step(text, r"\mathcal{T}", self._distances[0] / self._gap)]
        for place, weight in self._atoms():
            text = "The paths that never switch give this point mass. The density leaves it out."
            atom = weight * sympy.DiracDelta(self.position - place)
            steps.append(Step(text, r"\mathcal{A}", atom))
        text = "The sojourns in each state add up to a gamma law. Multiply the two densities"
        text += ", and sum over the counts." if self.mass.event.at_most else "."
        return [*steps, Step(text, self.label, self.expr)]
