"""Check a limit against ball enclosures of the expression, ever closer to the point.

Numbers cannot prove a limit, nor refute one that is approached slowly. So the check fails only if
the values converge fast to another limit, or diverge fast, and still do so much closer in.
"""

import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import sympy
from flint import acb, arb

from truncsym.algebra.asymptotics.implicit import Implicit
from truncsym.algebra.zero import INFINITIES, generic_point
from truncsym.base.errors import TruncsymError, UnsupportedError, brief
from truncsym.expressions.balls import ball, ball_function, precision
from truncsym.expressions.guarded import substitute

_Values = dict[sympy.Symbol, sympy.Expr]

# The distances from the point are 2**-bits, and its square, and its fourth power.
_LEAST_BITS = 20
_MOST_BITS = 200
_CLOSER_LOOK = 8
_PRECISION_PER_BIT = 16
_HIGHEST_ROOT = 16
_FAST = 16
_SETTLED = 10_000
_DRAWS = 12
_LARGEST_SYSTEM = 2_000


@dataclass(frozen=True)
class NumericalCheck:
    """Values of `expr` as `symbol` tends to `point`, where all `facts` are positive."""

    expr: sympy.Expr
    symbol: sympy.Symbol
    point: sympy.Expr
    side: int
    facts: Sequence[sympy.Expr]
    cancelling: int = 0
    """How many powers of the distance cancel in `expr`, each of which costs precision."""

    @cached_property
    def _parts(self) -> set[sympy.Basic]:
        return self.expr.atoms(Implicit, sympy.Rel)

    def confirm(self, limit: sympy.Expr, answer: sympy.Expr | None = None) -> None:
        """Raise if enclosures at some values of the parameters contradict the `limit`.

        The error quotes `answer`, if that is what the limit stands to confirm.
        """
        answer = limit if answer is None else answer
        if sum(part.cost for part in self._parts if isinstance(part, Implicit)) > _LARGEST_SYSTEM:
            return
        for values in self._samples():
            if self._contradicts(limit, values):
                where = ", ".join(f"{brief(s.name)} = {values[s]}" for s in sympy.ordered(values))
                raise UnsupportedError(
                    f"the algebra gives {brief(answer)}, but values on the way disagree"
                    f"{brief(where and f' at {where}', 200)}. Give values first, or evaluate "
                    "near the point."
                )

    def _samples(self) -> Iterator[_Values]:
        """Yield a point of the region for each pattern of signs: positive, negative and mixed."""
        held = sympy.Tuple(self.expr, self.point, *self.facts)
        symbols = list(sympy.ordered(held.free_symbols - {self.symbol}))
        signless = [s for s in symbols if not (s.is_nonnegative or s.is_nonpositive)]
        negative = [s for s in signless if -s in self.facts]
        free = [s for s in signless if s not in self.facts and s not in negative]
        mixed = random.Random(0).sample(free, len(free) // 2)
        patterns = dict.fromkeys([(), tuple(free), tuple(mixed)])
        for number, flipped in enumerate(patterns):
            for seed in range(number * _DRAWS, (number + 1) * _DRAWS):
                values = generic_point(sympy.Tuple(*symbols), seed)
                values |= {s: -values[s] for s in (*negative, *flipped)}
                if self._is_inside(values):
                    yield values
                    break

    def _is_inside(self, values: _Values) -> bool:
        with precision(64), suppress(TruncsymError):
            balls = _balls(values)
            return all((b := ball(fact, balls)).real > 0 and _is_real(b) for fact in self.facts)
        return False

    def _contradicts(self, limit: sympy.Expr, values: _Values) -> bool:
        """Tell whether enclosures near the point contradict `limit`, for these parameters."""
        with suppress(TruncsymError):
            cases = sympy.Tuple(*(c for c in self._parts if c.is_Relational))
            in_cases = cases.free_symbols
            counts = {s: value for s, value in values.items() if s.is_integer or s in in_cases}
            expr, limit = (substitute(e, counts) if counts else e for e in (self.expr, limit))
            bits = _LEAST_BITS + 2 * self._range_of_constants(expr, values)
            if bits > _MOST_BITS or self._has_slow_power(expr):
                return False
            value_at = self._enclosure(expr, values)
            for first in (bits, _CLOSER_LOOK * bits):
                with precision((_PRECISION_PER_BIT + 4 * self.cancelling) * first):
                    target = limit if limit in INFINITIES else ball(limit, _balls(values))
                    if not _disagree(value_at, first, target):
                        return False
            return True
        return False

    def _has_slow_power(self, expr: sympy.Expr) -> bool:
        """Tell whether a power is so low that a logarithm outgrows it at any distance in reach."""
        powers = (p for p in expr.atoms(sympy.Pow) if p.exp.is_Rational and p.has(self.symbol))
        return any(power.exp.q > _HIGHEST_ROOT for power in powers)

    def _range_of_constants(self, expr: sympy.Expr, values: _Values) -> int:
        """Return the largest |log2(c)| of a constant c. An extreme one delays the convergence."""
        bits = 0
        with precision(4 * _MOST_BITS):
            balls = _balls(values)
            for constant in {self.point, *_constants(expr, self.symbol)}:
                if constant.is_Rational:
                    bits = max(bits, max(abs(constant.p), constant.q).bit_length())
                elif not (constant.is_Symbol or constant in INFINITIES):
                    value = ball(constant, balls)
                    size = arb(0) if value.contains(0) else abs(abs(value).log() / arb(2).log())
                    bits = max(bits, int(float(size)) if size < _MOST_BITS else _MOST_BITS)
        return bits

    def _enclosure(self, expr: sympy.Expr, values: _Values) -> Callable[[int], acb]:
        """Return the function of n that encloses `expr` at a distance 2**-n from the point."""
        slots = {solution: sympy.Dummy() for solution in expr.atoms(Implicit)}
        function = ball_function(expr.xreplace(slots), [*values, self.symbol, *slots.values()])
        point = substitute(self.point, values)

        def value_at(bits: int) -> acb:
            large = sympy.Integer(2) ** bits
            near = sympy.sign(point) * large if point.is_infinite else point + self.side / large
            here = values | {self.symbol: near}
            solved = (s.mapped(lambda c: substitute(c, here)).enclose() for s in slots)
            return function(*map(ball, here.values()), *solved)

        return value_at


def _constants(expr: sympy.Basic, symbol: sympy.Symbol) -> set[sympy.Expr]:
    """Return the largest parts of `expr` that are free of `symbol`."""
    found, seen, waiting = set(), {expr}, [expr]
    while waiting:
        node = waiting.pop()
        if isinstance(node, sympy.Expr) and not node.has(symbol):
            found.add(node)
        elif not isinstance(node, sympy.RootSum):
            waiting += set(node.args) - seen
            seen.update(node.args)
    return found


def _balls(values: _Values) -> dict[sympy.Symbol, acb]:
    return {symbol: ball(value) for symbol, value in values.items()}


def _is_real(value: acb) -> bool:
    return bool(value.is_finite() and value.imag.contains(0))


def _disagree(value_at: Callable[[int], acb], bits: int, limit: acb | sympy.Expr) -> bool:
    """Tell whether the values at 2**-bits, its square and its fourth power miss `limit`."""
    last = value_at(4 * bits)
    if isinstance(limit, acb) and abs(last - limit) * 4**bits < abs(limit) + int(limit.is_zero()):
        return False
    near = [value_at(bits), value_at(2 * bits), last]
    if not all(map(_is_real, near)):
        return False
    far, middle, close = (value.real for value in near)
    first_step, last_step = abs(middle - far), abs(close - middle)
    converges = last_step.contains(0) or _FAST * last_step < first_step
    diverges = abs(close) > _FAST * abs(middle) > _FAST**2 * abs(far)
    if not isinstance(limit, acb):
        has_settled = converges and last_step * _SETTLED < 1 + abs(close)
        return has_settled or (diverges and close * int(sympy.sign(limit)) < 0)
    gap = abs(close - limit)
    return (converges and last_step * _SETTLED < gap) or (diverges and gap > 1 + abs(limit))
