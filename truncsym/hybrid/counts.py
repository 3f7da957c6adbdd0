"""The chain alone: its stationary law, and the law of a symbolic count."""

from dataclasses import dataclass, replace
from itertools import accumulate

import sympy

from truncsym.algebra.shortening.tidy import tidy
from truncsym.base.errors import UnsupportedError
from truncsym.formula.recipe import Recipe
from truncsym.formula.scope import Values
from truncsym.hybrid.chain import Chain
from truncsym.hybrid.moment import Moment
from truncsym.hybrid.polynomials import holds_position
from truncsym.typesetting.lettering import state_subscript


@dataclass(frozen=True)
class Stationary(Recipe):
    """The stationary probability of one state. Eq. (2.4)."""

    chain: Chain
    state: int

    def __post_init__(self) -> None:
        _ = self.chain.recurrent_states  # A law that is not unique is reported now.

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        return self.chain.symbols

    @property
    def label(self) -> str:
        return rf"\rho_{{{state_subscript(self.chain.states[self.state])}}}"

    def substitute(self, values: Values) -> Recipe:
        return Stationary(self.chain.substitute(values), self.state)

    def closed_form(self) -> sympy.Expr:
        weights = self.chain.stationary_weights
        return tidy(weights[self.state] / sympy.Add(*weights))


@dataclass(frozen=True)
class SymbolicCount(Recipe):
    """P[j switches] for two alternating states or a Poisson count, with j a symbol."""

    probability: Moment

    def __post_init__(self) -> None:
        chain, end = self.probability.dynamics.chain, self.probability.event.end
        counted = [move for move in chain.changes if move.counted]
        alternates = len(chain.states) == 2 and len(counted) == len(chain.transitions)
        is_poisson = len(set(self._rates)) == 1 and (end is None or len(chain.states) == 1)
        if not (alternates or is_poisson) or any(map(holds_position, chain.exit_rates)):
            raise UnsupportedError(
                "a symbolic count needs constant rates, and either a two-state model in which "
                "each switch changes the state and is counted, or one rate of switching for all "
                "states and no end. Give a whole number."
            )

    @property
    def _rates(self) -> list[sympy.Expr]:
        """Each state's total rate of counted transitions."""
        chain = self.probability.dynamics.chain
        return replace(
            chain, transitions=tuple(m for m in chain.transitions if m.counted)
        ).exit_rates

    @property
    def _count(self) -> sympy.Expr:
        return self.probability.event.count

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        return frozenset(self.expr.free_symbols)

    @property
    def label(self) -> str:
        return self.probability.label

    def substitute(self, values: Values) -> Recipe:
        changed = SymbolicCount(self.probability.substitute(values))
        return changed.probability if changed._count.is_number else changed

    def closed_form(self) -> sympy.Expr:
        if not self.probability.event.at_most:
            return self._term(self._count)
        taken = {symbol.name for symbol in self._term(self._count).free_symbols}
        name = next(name for name in ("j", "n", *(f"j{i}" for i in range(99))) if name not in taken)
        j = sympy.Symbol(name, integer=True, nonnegative=True)
        return sympy.Sum(self._term(j), (j, 0, self._count))

    def _term(self, j: sympy.Expr) -> sympy.Expr:
        """Return P[j switches]. The time spent in the other state has a beta law, hence 1F1."""
        chain, event, t = (
            self.probability.dynamics.chain,
            self.probability.event,
            self.probability.time,
        )
        weights = event.weights(chain)
        visits = sympy.ceiling(j / 2)
        total, rates = sympy.S.Zero, self._rates
        for start, weight in enumerate(weights):
            here, there = rates[start], rates[start - 1]
            if here == there:
                sojourns = here**j
            else:
                confluent = sympy.hyper([visits], [j + 1], (here - there) * t)
                sojourns = here**visits * there ** sympy.floor(j / 2) * confluent
            parity = 1
            if event.end is not None and len(rates) == 2:
                parity = (1 + (-1) ** (j + abs(event.end - start))) / 2
            total += weight * parity * sojourns * t**j * sympy.exp(-here * t) / sympy.factorial(j)
        return total / sympy.Add(*weights)

    def taylor_polynomial(self, symbol: sympy.Symbol, count: int) -> sympy.Expr | None:
        # P[n switches] is O(t**n), so only the first terms of the sum matter.
        probability = self.probability
        in_rates = symbol in probability.dynamics.chain.symbols
        if not probability.event.at_most or symbol != probability.time or in_rates:
            return None
        *few, many = accumulate(self._term(sympy.Integer(n)) for n in range(count))
        cases = ((total, sympy.Eq(self._count, n)) for n, total in enumerate(few))
        return sympy.Piecewise(*cases, (many, True))

    def known_limit(self, symbol: sympy.Symbol, point: sympy.Expr) -> Recipe | None:
        event = self.probability.event
        if (symbol, point) != (self._count, sympy.oo) or not event.at_most:
            return None
        untruncated = replace(self.probability, event=replace(event, count=None))
        return None if symbol in untruncated.symbols else untruncated
