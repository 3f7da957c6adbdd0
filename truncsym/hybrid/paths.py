"""A Volterra term as the paper builds it: nested time integrals along each path. Eq. (3.2)."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import sympy

from truncsym.base import limits
from truncsym.base.errors import LimitError, UnsupportedError
from truncsym.expressions.names import name_of
from truncsym.hybrid.dynamics import Dynamics
from truncsym.hybrid.equations import closed_system
from truncsym.hybrid.event import Event
from truncsym.hybrid.polynomials import Monomial, Polynomial, value_at
from truncsym.volterra.closed_form import closed_form
from truncsym.volterra.series import VolterraSeries


@dataclass(frozen=True)
class Path:
    """The states that the chain visits, and `times` = (0, tau_1, ..., tau_j, t).

    `weight` is the probability density of the switching times, with the chance of the start.
    """

    states: tuple[int, ...]
    times: tuple[sympy.Expr, ...]
    weight: sympy.Expr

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
    rates = {(move.source, move.target): move.rate for move in chain.transitions}
    name = _free_name(dynamics, [*weights, time])
    paths = []
    for states in _state_sequences(dynamics, event):
        taus = (sympy.Symbol(f"{name}{i}", real=True) for i in range(1, len(states)))
        times = (sympy.S.Zero, *taus, time)
        staying = [
            sympy.exp(sympy.Mul(-1, chain.exit_rates[state], leave - enter))
            for state, (enter, leave) in zip(states, pairwise(times), strict=True)
        ]
        jumping = [rates[step] for step in pairwise(states)]
        start = weights[states[0]] / sympy.Add(*weights)
        paths.append(Path(states, times, sympy.Mul(start, *jumping, *staying)))
    return paths


def _free_name(dynamics: Dynamics, others: Sequence[sympy.Expr]) -> str:
    """Return a name for the switching times, tau if no parameter has it."""
    coefficients = [term.coefficient for terms in dynamics.generators for term in terms]
    exprs = [*coefficients, *dynamics.chain.exit_rates, *dynamics.initial, *dynamics.variables]
    stems = {name_of(s).rstrip("0123456789") for e in (*exprs, *others) for s in e.free_symbols}
    candidates = ("tau", "u", "w", *("tau" + "u" * n for n in range(1, len(stems) + 1)))
    return next(name for name in candidates if name not in stems)


def _state_sequences(dynamics: Dynamics, event: Event) -> Iterator[tuple[int, ...]]:
    chain = dynamics.chain
    sequences: list[tuple[int, ...]] = [(n,) for n, w in enumerate(event.weights(chain)) if w != 0]
    for j in range(event.counts.stop):
        if j:
            sequences = [
                (*s, m.target) for s in sequences for m in chain.transitions if m.source == s[-1]
            ]
        if len(sequences) > limits.PATHS or (sequences and j > limits.NESTED_INTEGRALS):
            raise LimitError(
                f"the integrals are past the limit of {limits.PATHS} paths and "
                f"{limits.NESTED_INTEGRALS} switches. Lower the count, or use the closed form."
            )
        if j in event.counts:
            yield from (states for states in sequences if event.end in (None, states[-1]))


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
    if not any(order):
        return lambda path: sympy.S.One
    if len(order) == 1 and all(map(dynamics.is_gaussian, range(len(dynamics.generators)))):
        return lambda path: _gaussian_moment(order[0], *gaussian_along(dynamics, path))
    return _BareMoments(dynamics, order).along


def _gaussian_moment(order: int, mean: sympy.Expr, variance: sympy.Expr) -> sympy.Expr:
    """Return E[X**order] for a normal X, by Wick's theorem."""
    pairings = (
        math.comb(order, 2 * n) * math.prod(range(1, 2 * n, 2)) for n in range(order // 2 + 1)
    )
    return sympy.Add(*(c * mean ** (order - 2 * n) * variance**n for n, c in enumerate(pairings)))


class _BareMoments:
    """In one state, E[X(span)**p] is a polynomial in X(0). A path composes these polynomials."""

    def __init__(self, dynamics: Dynamics, order: Monomial) -> None:
        self._dynamics, self._order = dynamics, order
        self._actions = closed_system(dynamics, order)
        self._span = sympy.Dummy("span", real=True)
        self._known: dict[tuple[int, Monomial], Polynomial] = {}

    def along(self, path: Path) -> sympy.Expr:
        polynomial = {self._order: sympy.S.One}
        factors = {self._order: 1}
        for state, span in reversed(path.sojourns):
            parts: dict[Monomial, list[sympy.Expr]] = {}
            sizes: dict[Monomial, int] = {}
            for power, weight in polynomial.items():
                for image, coefficient in self._bare(state, power).items():
                    term = weight * coefficient.xreplace({self._span: span})
                    parts.setdefault(image, []).append(term)
                    sizes[image] = sizes.get(image, 0) + factors[power] + 1
            polynomial, factors = {image: sympy.Add(*t) for image, t in parts.items()}, sizes
            if sum(factors.values()) > limits.INTEGRAND_FACTORS:
                raise LimitError(
                    "the integrand is too long to write. Lower the order or the count."
                )
        return sympy.Add(*(c * value_at(self._dynamics.initial, p) for p, c in polynomial.items()))

    def _bare(self, state: int, power: Monomial) -> Polynomial:
        if (state, power) not in self._known:
            rows = {monomial: row for row, monomial in enumerate(self._actions)}
            flow = tuple(
                (row, rows[image], value)
                for monomial, row in rows.items()
                for image, value in self._actions[monomial][state].items()
                if value != 0
            )
            polynomial = {}
            for image, row in rows.items():
                start = ((row, sympy.S.One),)
                series = VolterraSeries(flow, (), start, (rows[power],), range(1), self._span)
                polynomial[image] = closed_form(series.trimmed())
            self._known[state, power] = {p: c for p, c in polynomial.items() if c != 0}
        return self._known[state, power]


def moment_integral(
    dynamics: Dynamics, order: Monomial, event: Event, time: sympy.Expr
) -> sympy.Expr:
    """Return the sum over paths of the integral of weight times moment. Eqs. (3.2) and (A.4)."""
    moment = moment_along(dynamics, order)
    paths = paths_of(dynamics, event, time)
    return sympy.Add(*(path.integrated(path.weight * moment(path)) for path in paths))
