"""Digits for an expression that holds inverse transforms, gamma means and integrals.

The expression is evaluated twice, by rules that share no point, and the difference stands for the
error. So the radius is an estimate. Nodes may be nested, as for survival under a budget.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, partial

import sympy
from flint import acb, arb, ctx

from truncsym.algebra.signs import sign_of_number
from truncsym.algebra.zero import HYPERBOLIC, rewritten
from truncsym.base import limits
from truncsym.base.errors import LimitError, UndefinedError
from truncsym.expressions.balls import BITS_PER_DIGIT, ball, ball_function, precision, unknown
from truncsym.expressions.guarded import substitute
from truncsym.expressions.kummer import hyperu
from truncsym.numerics.inversion import acceleration, inverse_laplace
from truncsym.search.attempts import front_time
from truncsym.search.fronts import expanded_delays
from truncsym.search.operators import ESTIMATED, GammaMean, Inverse, P, Q, Slope, Undelayed
from truncsym.search.protocols import S
from truncsym.search.renewal import Count

Function = Callable[..., acb]
Variables = tuple[sympy.Symbol, ...]
Direct = Mapping[sympy.Symbol, float]
"""By Laplace variable, the terms to sum directly. Infinity asks for every delay to be split off."""

_LN10 = math.log(10)
_SAFETY = 4
_HINT_DIGITS = 20
_GUARD_BITS = 60
# An inversion magnifies the errors of its transform by 10**(digits/2).
_NESTED_DIGITS = 1.55
_SCAN_RATIO = 1.25
_SCAN_POINTS = 36
_MOST_HALVINGS = 11
_FARTHEST_NODE = 12


def estimate(exprs: Sequence[sympy.Expr], goal: int, direct: Direct | None = None) -> list[acb]:
    """Estimate real expressions with no free symbols, to about `goal` decimal places."""
    if not sympy.Tuple(*exprs).has(*ESTIMATED):
        return [_Rule(goal).compiled(expr, ())() for expr in exprs]
    rough, fine = (_Rule(digits, goal, direct or {}) for digits in (goal + 1, goal + 4))
    pairs = ([rule.compiled(expr, ())() for rule in (fine, rough)] for expr in exprs)
    return [acb(a.real + arb(0, _SAFETY * abs(a.mid() - b.mid()).upper())) for a, b in pairs]


def ringing(cycle: sympy.Expr, p: sympy.Symbol, span: sympy.Expr, count: Count, goal: int) -> float:
    """Return the terms that resolve the spread of a sum of as many cycles as fit in `span`."""
    if not cycle.has(p):
        return 0
    points = [substitute(cycle, {p: k / (span * sympy.E)}) for k in (1, 2, 3)]
    a, b, c = (z.real.mid().log() for z in estimate(points, _HINT_DIGITS))
    mean, variance = math.e * float(a - c) / 2, math.e**2 * float(a - 2 * b + c)
    damping = goal * _LN10
    likely = damping / max(float(b - 2 * a), 1e-300)
    cycles = min(likely, math.inf if count is None else float(count + 1))
    if not (variance > 0 and 3 * cycles * mean > 1):
        return 0
    return math.sqrt(2 * damping / (min(cycles, max(1 / mean, 1)) * variance)) / math.pi


@dataclass(frozen=True)
class _Rule:
    """One discretisation, which aims at `digits`. `goal` is what both rules have in common."""

    digits: int
    goal: int = 0
    direct: Direct = field(default_factory=dict)
    known: dict[sympy.Expr, Function] = field(default_factory=dict)

    def compiled(self, expr: sympy.Expr, variables: Variables) -> Function:
        template, nodes = _hoisted(expr, lambda node: isinstance(node, ESTIMATED))
        template = template.replace(Undelayed, lambda argument: argument)
        outer = ball_function(template, [*variables, *nodes.values()])
        parts = [self._node(node, variables) for node in nodes]
        return lambda *values: outer(*values, *(part(*values) for part in parts))

    def _node(self, node: sympy.Expr, variables: Variables) -> Function:
        if variables and node.free_symbols.isdisjoint(variables):
            constant = self._node(node, ())
            return lambda *_: constant()
        if variables:
            deeper = replace(self, digits=int(_NESTED_DIGITS * self.digits))
            return deeper._operator(node, variables)
        if node not in self.known:
            self.known[node] = cache(self._operator(node, ()))
        return self.known[node]

    def _operator(self, node: sympy.Expr, variables: Variables) -> Function:
        if isinstance(node, Inverse):
            body, variable, t = node.args
            parts = list(self._inverses(body, variable, t, variables))
            return lambda *values: sum((part(*values) for part in parts), acb(0))
        if isinstance(node, Slope):
            return self._slope(node, variables)
        y, w = sympy.Dummy(real=True), sympy.Dummy(real=True)
        if isinstance(node, GammaMean):
            # A hyperbola passes between the transform's singularities and the cut from `rate` on.
            body, variable, shape, rate = node.args
            v = w / (shape + 2)
            share = 1 / (shape + 2) + sympy.I * sympy.sinh(v) + (sympy.cosh(v) - 1) / 2
            path, kernel = rate * share, (1 - share) ** -shape / (2 * sympy.pi * sympy.I)
        else:
            body, ((variable, low, high),), kernel = node.function, node.limits, sympy.S.One
            path = low + (
                sympy.exp(w) if high == sympy.oo else (high - low) / (1 + sympy.exp(-2 * w))
            )
        place, weight = (
            ball_function(part.xreplace({w: sympy.sinh(y)}), [y])
            for part in (path, kernel * path.diff(w) * sympy.cosh(y))
        )
        rule = cache(lambda node, bits: (place(acb(node)), weight(acb(node))))
        at = self._curried(body, variable, variables)

        def integral(*values: acb) -> acb:
            with precision(self.digits * BITS_PER_DIGIT + 2 * _GUARD_BITS):
                return _trapezoid(at(*values), lambda y: rule(y, ctx.prec), self.digits)

        return integral

    def _curried(
        self, body: sympy.Expr, variable: sympy.Symbol, variables: Variables
    ) -> Callable[..., Function]:
        """Return outer values -> (value -> body). What lacks `variable` is found only once."""
        template, fixed = _hoisted(body, lambda node: not (node.is_Atom or node.has(variable)))
        inner = self.compiled(template, (*variables, *fixed.values(), variable))
        constants = [self.compiled(node, variables) for node in fixed]
        return lambda *values: partial(inner, *values, *(part(*values) for part in constants))

    def _slope(self, node: Slope, variables: Variables) -> Function:
        """Take a central difference, with the digits to spare that it cancels."""
        body, p, point, order = node.args
        n, small = int(order), self.digits // 2 + 1
        finer = _Rule(self.digits + n * small, self.goal)
        at, centre = finer._curried(body, p, variables), self.compiled(point, variables)

        def derivative(*values: acb) -> acb:
            with precision(ctx.prec + finer.digits * BITS_PER_DIGIT):
                function, middle = at(*values), centre(*values)
                h = abs(middle).mid() / arb(10) ** small
                terms = (function(middle + (n / 2 - k) * h) for k in range(n + 1))
                return sum((-1) ** k * math.comb(n, k) * f for k, f in enumerate(terms)) / h**n

        return derivative

    def _inverses(
        self,
        body: sympy.Expr,
        p: sympy.Symbol,
        t: sympy.Expr,
        variables: Variables,
        splits: int = 0,
    ) -> Iterator[Function]:
        """Yield the inverse of each delayed piece that has begun by t."""
        direct = self.direct.get(p, 0)
        pieces, has_delays = _split(body, p, t, 0 if direct == math.inf else 2 * self.goal // 3)
        if pieces is not None:
            for delay, piece in pieces:
                if sign_of_number(t - delay) >= 0 and piece.has(p):
                    yield from self._inverses(piece, p, t - delay, variables, splits + len(pieces))
                elif t == delay:
                    raise UndefinedError(_ATOM)
        elif sign_of_number(t) == 0:
            # The total cost has no atom, so a piece in the cost starts from zero.
            yield (lambda *_: acb(0)) if p == Q else self._initial_value(body, p, variables)
        elif p == P and not variables and not body.has(*ESTIMATED):
            # This is a bare transform, which may be the user's own and ring.
            yield lambda: _guarded_inverse(body, t, self.goal)
        else:
            terms = direct if has_delays or not splits else 3 * math.sqrt(splits)
            yield self._bromwich(
                body, p, t, variables, 0 if terms == math.inf else terms, splits > 0
            )

    def _initial_value(self, body: sympy.Expr, p: sympy.Symbol, variables: Variables) -> Function:
        """Return p F(p) at a huge p, or zero if that still falls like a power of p."""
        calls = (call for call in body.atoms(sympy.erfc) if call.free_symbols == {p})
        at = self._curried(p * body.xreplace({c: _far_erfc(*c.args) for c in calls}), p, variables)

        def value(*values: acb) -> acb:
            with precision(20 * self.digits * BITS_PER_DIGIT):
                near, far = (at(*values)(acb(10) ** (k * self.digits)) for k in (3, 4))
            if abs(far) > abs(near) * 10**self.digits / 2:
                raise UndefinedError(_ATOM)
            return acb(0) if 100 * abs(far) < abs(near) else far + abs(far - near) * arb(0, 1)

        return value

    def _bromwich(
        self,
        body: sympy.Expr,
        p: sympy.Symbol,
        time: sympy.Expr,
        variables: Variables,
        direct: float,
        is_piece: bool,
    ) -> Function:
        """Sum the trapezoidal rule on a Bromwich line, as `numerics/inversion.py` does."""
        at = self._curried(body, p, variables)
        bases = {n.base for n in _outside_operators(body) if n.is_Pow and n.exp.is_negative}
        divisors = [
            self._curried(b, p, variables) for b in bases if is_piece and b.has(p) and b != p
        ]
        is_nested = bool(variables) or any(n.free_symbols & {p} for n in body.atoms(*ESTIMATED))
        most = limits.NESTED_INVERSION_DIGITS if is_nested else limits.INVERSION_DIGITS

        def inverse(*values: acb) -> acb:
            t = ball(time).real
            growth = max((_growth(divisor(*values), t) for divisor in divisors), default=0)
            damping = self.digits * _LN10 + growth + 5
            if damping > most * _LN10 or direct > limits.INVERSION_POINTS:
                raise LimitError(
                    f"numerical Laplace inversion would need more than {most} working digits, or "
                    "too many points. Ask for fewer digits, or try less extreme values."
                )
            weights = [1] * int(direct + growth / 2) + acceleration(int(0.9 * damping))
            with precision(2.4 * damping + 1.5 * growth + _GUARD_BITS):
                function, t, real = at(*values), ball(time).real, growth + damping / 2
                total = acb(0)
                for k, weight in enumerate(weights):
                    point = acb(real, k * arb.pi()) / t
                    value = function(point)
                    pair = value + function(point.conjugate()) if variables else 2 * value.real
                    total += (-1) ** k * weight * pair / (2 if k else 4)
                return total * arb(real).exp() / t

        return inverse


_ATOM = (
    "the duration has an atom at this time, so it has no density there. The jump of survival() "
    "gives its probability."
)


@lru_cache(maxsize=1024)
def _guarded_inverse(transform: sympy.Expr, t: sympy.Expr, goal: int) -> acb:
    return inverse_laplace(transform, P, lambda: ball(t).real, goal, among_poles=True)


def _far_erfc(z: sympy.Expr) -> sympy.Expr:
    """Return erfc(z) for a huge value of z's one symbol, where Arb's own gives only a bound."""
    half = sympy.S.Half
    small = sympy.exp(-(z**2)) * hyperu(half, half, z**2) / sympy.sqrt(sympy.pi)
    return small if ball(z, dict.fromkeys(z.free_symbols, acb(10) ** 40)).real > 0 else 2 - small


def _hoisted(
    expr: sympy.Expr, is_chosen: Callable[[sympy.Basic], bool]
) -> tuple[sympy.Expr, dict[sympy.Expr, sympy.Symbol]]:
    """Replace each outermost chosen part by a symbol. Also return the symbol of each part."""
    slots = {n: sympy.Dummy() for n in _outside_operators(expr, is_chosen) if is_chosen(n)}
    return expr.xreplace(slots), slots


def _outside_operators(
    expr: sympy.Expr, is_leaf: Callable[[sympy.Basic], bool] = lambda node: False
) -> list[sympy.Expr]:
    """Return the distinct parts of `expr`, without entering a leaf or an operator."""
    seen, pending = dict[sympy.Basic, None](), [expr]
    while pending:
        node = pending.pop()
        if node not in seen:
            seen[node] = None
            is_whole = isinstance(node, sympy.Expr) and (
                isinstance(node, ESTIMATED) or is_leaf(node)
            )
            pending += [] if is_whole else node.args
    return [node for node in seen if isinstance(node, sympy.Expr)]


@lru_cache(maxsize=1024)
def _split(
    transform: sympy.Expr, p: sympy.Symbol, t: sympy.Expr, smoothness: int
) -> tuple[list[tuple[sympy.Expr, sympy.Expr]] | None, bool]:
    """Return the delayed pieces, or None if there is no delay to split, and whether any is left.

    As in `fronts.py`, a delay that has passed more than `smoothness` times stays inside.
    """
    opaque = (*ESTIMATED, Undelayed)
    template, hidden = _hoisted(transform, lambda n: isinstance(n, opaque) or not n.has(p))
    numbers = {slot: node for node, slot in hidden.items() if node.is_number}
    template = rewritten(template.xreplace(numbers | {p: S}), HYPERBOLIC)
    fronts = {node: front_time(node) for node in template.atoms(sympy.exp) if node.has(S)}
    delays = {node: abs(delay) for node, delay in fronts.items() if delay and delay.is_number}
    short = {n: sympy.Dummy() for n, delay in delays.items() if 0 < smoothness * delay < t}
    if len(short) == len(delays):
        return None, bool(short)
    meanings = {slot: node.xreplace({S: p}) for node, slot in short.items()} | {S: p}
    originals = {slot: node for node, slot in hidden.items()}
    pieces = expanded_delays(template.xreplace(short), t)
    return [(T, G.xreplace(meanings).xreplace(originals)) for T, G in pieces.items()], bool(short)


def _growth(divisor: Function, t: arb) -> float:
    """Return t times a point beyond the divisor's zeros, which cancel only among all the pieces.

    Coming from infinity, it is where the divisor has turned by a right angle, or left 1 by 1.
    """
    far = divisor(acb(10) ** 40 / t)
    tends_to_one = abs(far - 1) < 0.5
    for step in range(_SCAN_POINTS, 0, -1):
        value = divisor(acb(2 * _SCAN_RATIO**step) / t)
        if not (abs(value - 1) < 1 if tends_to_one else (value / far).real > 0):
            return 2 * _SCAN_RATIO ** (step + 1)
    return 0


def _trapezoid(function: Function, rule: Callable[[float], tuple[acb, acb]], digits: int) -> acb:
    """Integrate over the real line a term that decays doubly exponentially, halving the step."""

    def term(y: float) -> acb:
        point, weight = rule(y)
        return function(point) * weight

    step, total, small = 0.25, term(0), arb(10) ** -digits
    size, ends = abs(total), []
    for side in (-1, 1):
        y, last = 0.0, total
        while abs(y) < 2 or not abs(last) <= small * size:
            y += side * step
            last = term(y)
            total, size = total + last, size + abs(last)
            if not last.is_finite() or abs(y) > _FARTHEST_NODE:
                raise LimitError(_NO_INTEGRAL)
        ends.append(y)
    for _ in range(_MOST_HALVINGS):
        count = round((ends[1] - ends[0]) / step)
        between = sum((term(ends[0] + (k + 0.5) * step) for k in range(count)), acb(0))
        change, total, step = abs((total - between).mid()) * step, total + between, step / 2
        if not change > small**0.75 * size.mid():
            radius = arb(0, (small * size).upper())
            return total * step + acb(radius, radius) if total.is_finite() else unknown()
    raise LimitError(_NO_INTEGRAL)


_NO_INTEGRAL = (
    "an integral over the reset time or the position does not converge numerically. It may be "
    "infinite, or the cost may have a kink. Try less extreme values."
)
