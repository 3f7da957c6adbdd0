"""A Volterra term as the paper builds it: nested time integrals along each path. Eq. (3.2)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise, zip_longest

import sympy

from truncsym.base import limits
from truncsym.base.errors import LimitError, UnsupportedError
from truncsym.expressions.names import name_of
from truncsym.formula.laws import normal_moment
from truncsym.hybrid.chain import Chain, Transition
from truncsym.hybrid.dynamics import Dynamics
from truncsym.hybrid.equations import moment_equations
from truncsym.hybrid.event import Event
from truncsym.hybrid.polynomials import Monomial, Polynomial
from truncsym.volterra.closed_form import closed_form
from truncsym.volterra.series import VolterraSeries


@dataclass(frozen=True)
class Path:
    """The states that the chain visits, and `times` = (0, tau_1, ..., tau_j, t).

    `weight` is the probability density of the switching times, with the chance of the start.
    `moves` are the switches. Where the state also changes uncounted, `states` are those that the
    switches lead to, the chance of no other switch is left to the moment, and the path stops in
    `end`, or anywhere if that is None.
    """

    states: tuple[int, ...]
    times: tuple[sympy.Expr, ...]
    weight: sympy.Expr
    moves: tuple[Transition, ...] = ()
    end: int | None = None

    @property
    def sojourns(self) -> list[tuple[int, sympy.Expr]]:
        """Each state with the time spent in it."""
        return list(zip(self.states, (b - a for a, b in pairwise(self.times)), strict=True))

    def integrated(self, integrand: sympy.Expr) -> sympy.Expr:
        """Return the integral over 0 < tau_1 < ... < tau_j < t, unevaluated."""
        ranges = [(tau, 0, upper) for tau, upper in pairwise(self.times[1:])]
        return sympy.Integral(integrand, *ranges) if ranges and integrand != 0 else integrand


def paths_of(dynamics: Dynamics, event: Event, time: sympy.Expr) -> list[Path]:
    """Return the paths of an event, fewest switches first."""
    if event.count is None:
        raise UnsupportedError(
            "the untruncated process is an infinite series of integrals. "
            "Give switches or max_switches."
        )
    chain = dynamics.chain
    weights = event.weights(chain)
    name = _free_name(dynamics, [*weights, time])
    paths = []
    for first, moves in _switch_sequences(chain, event):
        states = (first, *(move.target for move in moves))
        taus = (sympy.Symbol(f"{name}{i}", real=True) for i in range(1, len(states)))
        times = (sympy.S.Zero, *taus, time)
        staying = [
            sympy.exp(sympy.Mul(-1, chain.exit_rates[state], leave - enter))
            for state, (enter, leave) in zip(states, pairwise(times), strict=True)
            if chain.counts_all
        ]
        jumping = [move.rate for move in moves]
        start = weights[states[0]] / sympy.Add(*weights)
        paths.append(Path(states, times, sympy.Mul(start, *jumping, *staying), moves, event.end))
    return paths


def _free_name(dynamics: Dynamics, others: Sequence[sympy.Expr]) -> str:
    """Return a name for the switching times, tau if no parameter has it."""
    symbols = dynamics.symbols.union(dynamics.variables, *(expr.free_symbols for expr in others))
    stems = {name_of(symbol).rstrip("0123456789") for symbol in symbols}
    candidates = ("tau", "u", "w", *("tau" + "u" * n for n in range(1, len(stems) + 1)))
    return next(name for name in candidates if name not in stems)


def _switch_sequences(chain: Chain, event: Event) -> Iterator[tuple[int, tuple[Transition, ...]]]:
    """Yield the first state and the switches of each path."""
    within = [{n} for n in range(len(chain.states))]
    for move in [move for move in chain.transitions if not move.counted] * len(within):
        within[move.source] |= within[move.target]
    switches = [move for move in chain.transitions if move.counted]
    sequences: list[tuple[int, tuple[Transition, ...], int]]
    sequences = [(n, (), n) for n, weight in enumerate(event.weights(chain)) if weight != 0]
    for j in range(event.counts.stop):
        if j:
            sequences = [
                (first, (*moves, move), move.target)
                for first, moves, last in sequences
                for move in switches
                if move.source in within[last]
            ]
        if len(sequences) > limits.PATHS or (sequences and j > limits.NESTED_INTEGRALS):
            raise LimitError(
                f"the integrals are past the limit of {limits.PATHS} paths and "
                f"{limits.NESTED_INTEGRALS} switches. Lower the count, or use the closed form."
            )
        if j in event.counts:
            yield from (
                (n, moves) for n, moves, last in sequences if event.end in (None, *within[last])
            )


def gaussian_along(dynamics: Dynamics, path: Path) -> tuple[sympy.Expr, sympy.Expr]:
    """Return the mean and variance of one variable with constant diffusivity. Eqs. (4.3), (4.6)."""
    means, variances = [], []
    memory = sympy.S.Zero
    # Going back from t, each sojourn's part has decayed by exp(-memory) since it ended.
    for state, span in reversed(path.sojourns):
        kappa = -dynamics.coefficient(state, (1,), (1,))
        push = dynamics.coefficient(state, (1,), (0,))
        noise = dynamics.coefficient(state, (2,), (0,))
        faded = sympy.exp(-sympy.factor_terms(memory))
        means.append(push * _relaxed(kappa, span) * faded)
        variances.append(2 * noise * _relaxed(2 * kappa, span) * faded**2)
        memory = sympy.expand_mul(memory + kappa * span)
    means.append(dynamics.initial[0] * sympy.exp(-sympy.factor_terms(memory)))
    return sympy.Add(*means), sympy.Add(*variances)


def _relaxed(rate: sympy.Expr, span: sympy.Expr) -> sympy.Expr:
    """Return the integral of exp(-rate u) over 0 < u < span."""
    return span if rate == 0 else (1 - sympy.exp(-rate * span)) / rate


def moment_along(dynamics: Dynamics, order: Monomial) -> Callable[[Path], sympy.Expr]:
    """Return a function that gives E[X(t)**order] given a path and its switching times."""
    if not any(order) and dynamics.chain.counts_all:
        return lambda path: sympy.S.One
    if has_gaussian_paths(dynamics):
        return lambda path: normal_moment(order[0], *gaussian_along(dynamics, path))
    return _BareMoments(dynamics, order).along


def has_gaussian_paths(dynamics: Dynamics) -> bool:
    """Tell whether `gaussian_along` gives the law on every path."""
    is_plain = len(dynamics.variables) == 1 and dynamics.is_continuous and dynamics.chain.counts_all
    return is_plain and all(map(dynamics.is_gaussian, range(len(dynamics.generators))))


class _BareMoments:
    """Between switches, and across one, E[X**p] is a polynomial in X before. Paths compose them."""

    def __init__(self, dynamics: Dynamics, order: Monomial) -> None:
        self._dynamics, self._order = dynamics, order
        self._span = sympy.Dummy("span", real=True)
        self._bare = cache(self._solved)

    def along(self, path: Path) -> sympy.Expr:
        maps: list[Callable[[Monomial], Polynomial]] = []
        for (state, span), move in zip_longest(path.sojourns, path.moves):
            maps.append(partial(self._flowed, state, move.source if move else path.end, span))
            if move and move.moves:
                maps.append(move.image)
        polynomial = {self._order: sympy.S.One}
        factors = {self._order: 1}
        for image_of in reversed(maps):
            parts: dict[Monomial, list[sympy.Expr]] = {}
            sizes: dict[Monomial, int] = {}
            for power, weight in polynomial.items():
                for image, coefficient in image_of(power).items():
                    parts.setdefault(image, []).append(weight * coefficient)
                    sizes[image] = sizes.get(image, 0) + factors[power] + 1
            polynomial, factors = {image: sympy.Add(*t) for image, t in parts.items()}, sizes
            if sum(factors.values()) > limits.INTEGRAND_FACTORS:
                raise LimitError(
                    "the integrand is too long to write. Lower the order or the count."
                )
        return sympy.Add(*(c * self._dynamics.initial_moment(p) for p, c in polynomial.items()))

    def _flowed(
        self, first: int, last: int | None, span: sympy.Expr, power: Monomial
    ) -> Polynomial:
        return {
            p: c.xreplace({self._span: span}) for p, c in self._bare(first, last, power).items()
        }

    def _solved(self, first: int, last: int | None, power: Monomial) -> Polynomial:
        """Return E[X(span)**power; N(span) = last] with no switch, from the state `first`."""
        chain = self._dynamics.chain
        # The path's weight holds the chance of staying, if that is a plain exponential.
        growth = chain.exit_rates[first] if chain.counts_all else sympy.S.Zero
        equations = moment_equations(self._dynamics, [power], growth)
        readout = tuple(range(len(chain.states))) if last is None else (last,)
        polynomial = {}
        for image, offset in equations.offsets.items():
            start = ((offset + first, sympy.S.One),)
            series = VolterraSeries(equations.flow, (), start, readout, range(1), self._span)
            polynomial[image] = closed_form(series.trimmed())
        return {p: c for p, c in polynomial.items() if c != 0}


def moment_integral(
    dynamics: Dynamics, order: Monomial, event: Event, time: sympy.Expr
) -> sympy.Expr:
    """Return the sum over paths of the integral of weight times moment. Eqs. (3.2) and (A.4)."""
    dynamics.refuse_unclosed()
    moment = moment_along(dynamics, order)
    paths = paths_of(dynamics, event, time)
    return sympy.Add(*(path.integrated(path.weight * moment(path)) for path in paths))
