"""A model of one variable with a number for each parameter, as the solvers read it."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count, islice, permutations, product

import sympy
from flint import acb, arb

from truncsym.base import limits
from truncsym.base.errors import LimitError, quoted
from truncsym.expressions.balls import ball, ball_function
from truncsym.formula.laws import Law
from truncsym.hybrid.chain import Transition
from truncsym.hybrid.dynamics import Dynamics
from truncsym.hybrid.feedback.coefficients import Coefficient, X, zeros
from truncsym.hybrid.polynomials import draw

Rule = list[tuple[arb, arb]]
"""The nodes and weights of a quadrature."""

_MOST_EXCHANGES = 24


def motion(dynamics: Dynamics, state: int) -> tuple[sympy.Expr, sympy.Expr]:
    """Return a state's drift and diffusivity."""
    terms = dynamics.generators[state]
    drift, diffusivity = (
        sympy.Add(*(c * X ** m[0] for d, m, c in terms if d == (order,))) for order in (1, 2)
    )
    return drift, diffusivity


def visited(dynamics: Dynamics, starts: Sequence[int], most: int | None) -> list[int]:
    """Return the states that a path reaches with at most so many switches."""
    fewest = dict.fromkeys(starts, 0)
    waiting = list(starts)
    while waiting:
        state = waiting.pop(0)
        for move in (move for move in dynamics.moves if move.source == state):
            switches = fewest[state] + move.counted
            if switches < fewest.get(move.target, math.inf if most is None else most + 1):
                fewest[move.target] = switches
                waiting.append(move.target)
    return sorted(fewest)


def is_mirrored(dynamics: Dynamics, marks: Sequence[object]) -> bool:
    """Tell whether x -> -x keeps the model, with some exchange of states that have equal marks."""
    states = range(len(marks))
    low, high = dynamics.walls or (-1, 1)

    def table(side: int, order: Sequence[int]) -> tuple[list[object], Counter[object]]:
        def seen(expr: sympy.Expr, parity: int = 1) -> sympy.Expr:
            return sympy.expand_mul(parity * expr.xreplace({X: side * X}))

        motions = {order[n]: motion(dynamics, n) for n in states}
        own = [
            (seen(motions[n][0], side), seen(motions[n][1]), marks[order.index(n)]) for n in states
        ]
        moves = Counter[object](
            (
                order[m.source],
                order[m.target],
                seen(m.rate),
                seen(Landing.of(m).expr, side),
                m.laws,
                m.counted,
            )
            for m in dynamics.moves
        )
        return list(own), moves

    orders = islice(permutations(states), _MOST_EXCHANGES)
    return low == -high and table(1, states) in (table(-1, order) for order in orders)


@dataclass(frozen=True)
class Landing:
    """A new position, affine in the old one, in which draw(i) has `laws[i]`."""

    expr: sympy.Expr
    laws: tuple[Law, ...]

    @classmethod
    def of(cls, move: Transition) -> "Landing":
        return cls(move.after[0] if move.after else X, move.laws)

    @property
    def draws(self) -> dict[sympy.Symbol, Law]:
        return {draw(i): law for i, law in enumerate(self.laws) if self.expr.has(draw(i))}

    @property
    def is_discrete(self) -> bool:
        laws = self.draws.values()
        return all(law.name == "geometric" or law.certain_value is not None for law in laws)

    def maps(self, digits: float) -> list[tuple[arb, arb, arb]]:
        """Return triples (c, b, p): the new position is c x + b with the probability p."""
        rules = [_rule(law, digits) for law in self.draws.values()]
        if math.prod(map(len, rules)) > limits.JUMP_NODES:
            raise LimitError(
                f"the law of a jump or of the start takes more than the limit of "
                f"{limits.JUMP_NODES} nodes. Use one random number in it, or simulate."
            )
        function = ball_function(self.expr, [X, *self.draws])
        maps = []
        for nodes in product(*rules):
            at_0, at_1 = (function(*map(acb, (x, *(b for b, _ in nodes)))).real for x in (0, 1))
            maps.append(
                ((at_1 - at_0).mid(), at_0.mid(), math.prod((p for _, p in nodes), start=arb(1)))
            )
        return maps


def number(expr: sympy.Expr) -> arb:
    """Return a real number, or an infinity, at the current precision."""
    return arb(float(expr)) if expr.is_infinite else ball(expr).real.mid()


def gauss_rule(size: int) -> Rule:
    """Return the Gauss-Legendre rule on (-1, 1), from left to right."""
    roots = (arb.legendre_p_root(size, k, weight=True) for k in reversed(range(size)))
    return [(node.mid(), weight.mid()) for node, weight in roots]


def _rule(law: Law, digits: float) -> Rule:
    """Return a quadrature for the mean of a smooth function, which improves with `digits`."""
    if (value := law.certain_value) is not None:
        return [(number(value), arb(1))]
    first, last = number(law.fields[0]), number(law.fields[-1])
    if law.name == "uniform":
        return [
            (first + (last - first) * (1 + u) / 2, w / 2) for u, w in gauss_rule(int(2 * digits))
        ]
    shape, scale = (first, 1 / last) if law.name == "gamma" else (arb(1), first)

    def node(k: int) -> tuple[arb, arb]:
        if law.name == "geometric":
            return arb(k), (first / (1 + first)) ** k * int(k >= 0)
        if law.name == "normal":
            z = arb(3 * k) / digits
            return first + last * z, (-z * z / 2).exp()
        # The trapezoid rule after a double exponential change of variable.
        s = (1 + shape).log() + arb(2 * k) / digits / shape.max(arb(1)).sqrt()
        logarithm = s - (-s).exp()
        return scale * logarithm.exp(), (shape * logarithm - logarithm.exp()).exp() * (
            1 + (-s).exp()
        )

    def outward(steps: Iterator[int]) -> Iterator[tuple[arb, arb]]:
        least = node(0)[1] / arb(10) ** (digits + 6)
        for k in steps:
            if not (pair := node(k))[1] > least or abs(k) > limits.JUMP_NODES:
                return
            yield pair

    nodes = [*outward(count(-1, -1)), *outward(count())]
    total = sum(weight for _, weight in nodes)
    return [(value.mid(), (weight / total).mid()) for value, weight in nodes]


@dataclass(frozen=True)
class Move:
    """A transition between a Process's states. With no `target` it ends every path that counts."""

    source: int
    target: int | None
    rate: Coefficient
    landing: Landing
    counted: bool
    name: str


class Process:
    """The states that paths with at most `most` switches visit, numbered afresh.

    With `most` None nothing is counted. `weights` is the law of the first state.
    """

    def __init__(self, dynamics: Dynamics, weights: Sequence[sympy.Expr], most: int | None) -> None:
        self.named, self.most = dynamics.named, most
        self.states = visited(dynamics, [n for n, w in enumerate(weights) if w != 0], most)
        self.weights = [weights[n] / sympy.Add(*weights) for n in self.states]
        self.start = Landing(dynamics.initial[0], dynamics.laws)
        self.walls = dynamics.walls or (-sympy.oo, sympy.oo)
        labels = dynamics.chain.states
        self.names = [f"state {quoted(labels[n])}" for n in self.states]
        motions = [motion(dynamics, n) for n in self.states]
        self.drifts = [Coefficient(drift) for drift, _ in motions]
        self.diffusivities = [Coefficient(diffusivity) for _, diffusivity in motions]
        place = {state: i for i, state in enumerate(self.states)}
        self.moves = [
            Move(
                place[move.source],
                None if move.counted and most == 0 else place.get(move.target),
                Coefficient(move.rate),
                Landing.of(move),
                move.counted and most is not None,
                "the rate " + quoted(f"{labels[move.source]} -> {labels[move.target]}"),
            )
            for move in dynamics.moves
            if move.source in place
        ]

    @property
    def jumps(self) -> list[Move]:
        """The moves that change the position."""
        return [m for m in self.moves if m.target is not None and m.landing.expr != X]

    @property
    def coefficients(self) -> list[Coefficient]:
        return [*self.drifts, *self.diffusivities, *(move.rate for move in self.moves)]

    @property
    def diffuses(self) -> bool:
        return any(diffusivity.expr != 0 for diffusivity in self.diffusivities)

    @property
    def is_discrete(self) -> bool:
        """Tell whether the position only steps on a lattice, as a number of molecules does."""
        landings = [self.start, *(move.landing for move in self.jumps)]
        is_still = not self.diffuses and all(drift.expr == 0 for drift in self.drifts)
        return is_still and all(a.is_discrete and a.expr.diff(X).is_Integer for a in landings)


def resting_place(process: Process) -> tuple[int, sympy.Expr] | None:
    """Return the state and position at which every path ends, as in a gene that dies out.

    There an affine drift leads to a zero of the exit rates, so each visit may be the last. The
    chain must be irreducible, with rates that are otherwise positive between the drifts' zeros.
    """
    slopes = [drift.expr.diff(X) for drift in process.drifts]
    if process.diffuses or process.jumps or not all(s.is_number and s < 0 for s in slopes):
        return None
    rests = [-d.expr.subs(X, 0) / s for d, s in zip(process.drifts, slopes, strict=True)]
    low, high = min(rests), max(rests)

    def is_positive(rate: Coefficient, but_at: sympy.Expr | None = None) -> bool:
        roots = set(map(float, zeros(rate.expr.as_numer_denom(), 0)))
        roots -= {float(but_at)} if but_at in (low, high) else set()
        is_clear = not any(float(low) <= x <= float(high) for x in roots)
        return rate.expr.is_rational_function(X) and is_clear and rate(float(low + high) / 2) > 0

    for n, rest in enumerate(rests):
        if process.walls[0] <= low < high <= process.walls[1] and all(
            move.rate.expr.subs(X, rest) == 0 and is_positive(move.rate, rest)
            if move.source == n
            else is_positive(move.rate)
            for move in process.moves
        ):
            return process.states[n], rest
    return None
