"""Find how far up the imaginary axis a Laplace transform has poles, branch points or peaks.

An accelerated Bromwich sum does not see what lies above its last term. So the strip in which a
singularity would matter is cut into cells, and each subexpression is followed through each cell.
A singularity is a zero of a divisor or a radicand, which shows however weak its residue is, and a
sum can vanish only where its terms balance. A cell that is in doubt is halved.

The range of a term over a cell is estimated from the corners, so this is a test and not a proof.
Special functions are taken to have no zeros in the strip.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import pairwise

import sympy
from flint import acb, arb, ctx

from truncsym.expressions.balls import ball, ball_function, precision
from truncsym.expressions.linnik import linnik
from truncsym.expressions.table import Fact, having, rules
from truncsym.numerics.refinement import refined

_FIRST_RATIO = 256
_MOST_CELLS = 1000
_LEAST_BITS = 100
_MOST_DOUBLINGS = 4
_WIDEST_SPREAD = 1e150
_MARGIN = 1.3
_DEEP_CANCELLATION = 0.05
# With more delays than this, their sum can cancel in the terms that are summed and peak above.
_FEW_DELAYS = 8
_LOW_ORDER = 4
_NONE = arb(0)

# Each function is singular where this expression in its last argument vanishes.
_BRANCH_POINTS = rules("branch_points")


class _PossibleSingularity(Exception):
    """The cell may hold a singularity or a peak."""


@dataclass(frozen=True)
class _Range:
    """A function on a cell: a smooth part times 1 + e, where |e| <= `ripple`.

    The smooth part is known at the corners: lower right, lower left, upper right, upper left.
    """

    corners: Sequence[acb]
    ripple: arb = field(default_factory=arb)
    may_vanish: bool = False

    @property
    def ceiling(self) -> arb:
        """An upper bound on the modulus."""
        return max(corner.abs_upper() for corner in self.corners) * (1 + self.ripple)


@dataclass(frozen=True)
class Strip:
    """The points with `left` <= Re s <= `right`, for an inversion at `time`."""

    s: sympy.Symbol
    left: arb
    right: arb
    time: arb
    _values: dict[tuple[sympy.Expr, str], list[acb]] = field(default_factory=dict)

    def highest_feature(self, transform: sympy.Expr, low: arb) -> arb:
        """Return a bound on Im s of the singularities and peaks above `low`, or 0 if there is none.

        It is infinite if they occur at every height.
        """
        expr, scale = _prepared(transform, self.s)
        heights = [low.mid()]
        while heights[-1] < _FIRST_RATIO * low.max(scale):
            heights.append((heights[-1] * _FIRST_RATIO).mid())
        width = self.right - self.left
        octaves = ((heights[-1] * scale.sqrt() + abs(self.right)) / width).log() / math.log(2)
        pending = list(pairwise(heights))
        with precision(_LEAST_BITS + 2 * float(octaves)):
            for _ in range(_MOST_CELLS):
                if not pending:
                    return _NONE
                bottom, top = pending.pop()
                if not _Cell(self, bottom, top).is_regular(expr):
                    if top - bottom < width / 2:
                        return top if 2 * top < heights[-1] else arb.pos_inf()
                    middle = (bottom * top).sqrt().mid()
                    pending += [(bottom, middle), (middle, top)]
        return arb.pos_inf() if pending else _NONE

    def highest_multiple_pole(self, transform: sympy.Expr, low: arb) -> arb:
        """Return the height of the highest pole that matters through its order alone.

        A pole of order n at Re s = -d gives t**n exp(-d t), which peaks at t = n/d. So it is
        looked for in a strip that is wider by 2n/t.
        """
        heights = [_NONE]
        for base, n in (power.args for power in transform.atoms(sympy.Pow)):
            is_multiple = n.is_Rational and n < -_LOW_ORDER
            if is_multiple and base.is_polynomial(self.s) and base.diff(self.s, 2) != 0:
                left = (self.left + 2 * int(n) / self.time).mid()
                wider = Strip(self.s, left, self.right, self.time)
                heights.append(wider.highest_feature(1 / base, low))
        return max(heights)

    def highest_scale(self, transform: sympy.Expr) -> arb:
        """Return (largest constant/least constant)**2, a rough bound on isolated singularities."""
        return _prepared(transform, self.s)[1]

    def across(self, node: sympy.Expr, height: arb) -> list[acb]:
        """Return the values of `node` on the right and left edges."""
        key = node, str(height.man_exp())
        if key not in self._values:
            function, bits = _compiled(node, self.s), ctx.prec - _LEAST_BITS // 2
            edges = (partial(function, acb(x, height)) for x in (self.right, self.left))
            self._values[key] = [refined(edge, bits, _MOST_DOUBLINGS) for edge in edges]
        return self._values[key]


class _Cell:
    """The part of a strip between two heights."""

    def __init__(self, strip: Strip, bottom: arb, top: arb) -> None:
        self.strip, self.bottom, self.top = strip, bottom, top
        self.aspect = (top - bottom) / (strip.right - strip.left)
        self.damping = (strip.right - strip.left) * strip.time
        self.ranges: dict[sympy.Expr, _Range | None] = {}

    def is_regular(self, expr: sympy.Expr) -> bool:
        try:
            if whole := self._range(expr):
                self._raise_at_peak(whole.corners)
        except _PossibleSingularity:
            return False
        return True

    def _range(self, node: sympy.Expr) -> _Range | None:
        """Return the range of `node` on the cell, or None if Arb cannot enclose it away from 0."""
        if node not in self.ranges:
            found = self._find_range(node)
            if found and not _is_known(found.corners):
                found = None
            if found and found.ripple > 1 and _has_many_parts(node):
                on_axis = abs(self.strip.across(node, _NONE)[0])
                if found.ceiling > on_axis * (self.damping / 4).exp():
                    raise _PossibleSingularity
            self.ranges[node] = found
        return self.ranges[node]

    def _find_range(self, node: sympy.Expr) -> _Range | None:
        operands = _operands(node, self.strip.s)
        if not operands:
            return _Range(self._corners(node))
        ranges = [self._range(operand) for operand in operands]
        for zero in map(self._range, singular_where_zero(node, self.strip.s)):
            if zero and (zero.may_vanish or not zero.ripple < 1):
                raise _PossibleSingularity
        parts = [part for part in ranges if part]
        if len(parts) < len(ranges):
            return None
        if node.is_Add:
            return self._sum(parts, _holds_special_function(node, self.strip.s))
        if node.is_Mul:
            corners = zip(*(part.corners for part in parts), strict=True)
            return _Range(
                [math.prod(factors, start=acb(1)) for factors in corners],
                math.prod((1 + part.ripple for part in parts), start=arb(1)) - 1,
                any(part.may_vanish for part in parts),
            )
        if node.is_Pow and len(parts) == 1:
            return _power(parts[0], _compiled(node.exp, self.strip.s)(acb(0)))
        return self._function(node, parts)

    def _corners(self, node: sympy.Expr) -> list[acb]:
        return self.strip.across(node, self.bottom) + self.strip.across(node, self.top)

    def _function(self, node: sympy.Expr, arguments: list[_Range]) -> _Range:
        # A function of a delay has all its multiples, as exp(exp(-s)) has steps at 1, 2, 3, ...
        swing = sum(
            (
                u.ceiling if self._oscillates(u.corners) else u.ceiling * u.ripple / (1 + u.ripple)
                for u in arguments
            ),
            _NONE,
        )
        if not swing < 1:
            raise _PossibleSingularity
        if isinstance(node, sympy.exp):
            return _Range([u.exp() for u in arguments[0].corners], swing.expm1())
        for u in map(self._range, _singular_at_negative_integers(node)):
            sides = {z.imag > 0 for z in u.corners} if u else ()
            if u and len(sides) > 1 and not all(z.real > 0 for z in u.corners):
                raise _PossibleSingularity
        corners = self._corners(node)
        # Where a function is out of reach below and not above, something happens in between.
        if _is_known(corners[2:]) and not _is_known(corners[:2]):
            raise _PossibleSingularity
        return _Range(corners, swing.expm1())

    def _sum(self, terms: list[_Range], is_special: bool) -> _Range:
        """Return a sum's range. Terms that oscillate relative to the largest count as ripple."""
        largest = max(terms, key=lambda term: abs(term.corners[0] * term.corners[2]).mid())
        steady, centre, radius, ripple = [], acb(0), _NONE, _NONE
        for term in terms:
            ratios = [a / b for a, b in zip(term.corners, largest.corners, strict=True)]
            size = max(ratio.abs_upper() for ratio in ratios)
            self._raise_at_peak(ratios)
            if self._oscillates(ratios):
                ripple += size * (1 + term.ripple)
                continue
            steady.append(term.corners)
            mean = sum(ratios, acb(0)) / len(ratios)
            centre += mean
            radius += _MARGIN * max((ratio - mean).abs_upper() for ratio in ratios)
            radius += size if term.may_vanish else 0
            ripple += size * term.ripple
        corners = [sum(values, acb(0)) for values in zip(*steady, strict=True)]
        shares = [abs(a / b) for a, b in zip(corners, largest.corners, strict=True)]
        if is_special:
            # Two growing solutions that cancel throughout are one special function that decays.
            whole = [sum(v, acb(0)) for v in zip(*(term.corners for term in terms), strict=True)]
            pairs = zip(whole, largest.corners, strict=True)
            if all(abs(a) < _DEEP_CANCELLATION * abs(b) for a, b in pairs):
                return _Range(whole)
        floor = abs(centre) - radius
        if floor > 0:
            return _Range(corners, ripple / floor)
        return _Range(corners, ripple / min(share.mid() for share in shares), may_vanish=True)

    def _oscillates(self, corners: Sequence[acb]) -> bool:
        """Tell whether the phase changes by more than a radian or so within the cell."""
        # By the Cauchy-Riemann equations, it turns upward as fast as the modulus grows leftward.
        rates = (abs(_growth(*corners[k : k + 2])) for k in (0, 2))
        is_fast = any(rate * self.aspect > 1 + 4 * (self.top / self.bottom - 1) for rate in rates)
        return is_fast or any(not (corner / corners[0]).real > 0 for corner in corners[1:])

    def _raise_at_peak(self, corners: Sequence[acb]) -> None:
        """Raise if a term with a group delay near t grows with the frequency, or is a chirp.

        A pole of high order beyond the strip causes such growth.
        A chirp's delay falls as the frequency
        rises, as for exp(-a/s), which oscillates like J0. That is harmless if the term fades.
        """
        below, above = _growth(*corners[:2]), _growth(*corners[2:])
        if below.max(above) > self.damping / 2:
            algebraic = (4 * (self.top / self.bottom).log()).min(arb(2))
            gain = _growth(corners[0], corners[2])
            if gain > algebraic or below - above > algebraic.max(-2 * gain):
                raise _PossibleSingularity


def _is_known(corners: Sequence[acb]) -> bool:
    return all(z.is_finite() and not z.contains(0) for z in corners)


def _growth(before: acb, after: acb) -> arb:
    """Return log |after/before|."""
    return abs(after / before).log()


def _power(base: _Range, exponent: acb) -> _Range:
    corners = []
    for right, left in (base.corners[:2], base.corners[2:]):
        # The branch is continued from the right, since a cut that crosses the strip does no harm.
        value = right**exponent
        corners += [value, value * (left / right) ** exponent]
    n = exponent.real
    ripple = (1 + base.ripple) ** n if n > 0 else (1 - base.ripple) ** n
    return _Range(corners, ripple - 1, base.may_vanish)


@lru_cache(maxsize=4096)
def _compiled(node: sympy.Expr, s: sympy.Symbol) -> Callable[[acb], acb]:
    return ball_function(node, [s])


@lru_cache(maxsize=4096)
def _operands(node: sympy.Expr, s: sympy.Symbol) -> Sequence[sympy.Expr]:
    """Return the parts to follow: all those of a sum or product, and else those that hold s."""
    if not node.has(s) or (node.is_Add and node.is_polynomial(s) and node.diff(s).is_number):
        return ()
    if node.is_Add or node.is_Mul:
        return node.args
    parts = (*node.ap, *node.bq, node.argument) if isinstance(node, sympy.hyper) else node.args
    return [part for part in parts if part.has(s)]


@lru_cache(maxsize=4096)
def singular_where_zero(node: sympy.Expr, s: sympy.Symbol) -> Sequence[sympy.Expr]:
    """Return the expressions at whose zeros a power or a function has a pole or a branch point."""
    last = node.args[-1]
    if node.is_Pow:
        return () if node.exp.is_Integer and node.exp > 0 else [node.base]
    if isinstance(node, sympy.hyper):
        return [1 - last] if len(node.ap) > len(node.bq) and last.has(s) else ()
    return [_BRANCH_POINTS[node.func](last)] if node.func in _BRANCH_POINTS and last.has(s) else ()


def _singular_at_negative_integers(node: sympy.Expr) -> Sequence[sympy.Expr]:
    if isinstance(node, sympy.hyper):
        return node.bq
    return node.args[:1] if isinstance(node, having(Fact.POLES_AT_NEGATIVE_INTEGERS)) else ()


def _has_many_parts(node: sympy.Expr) -> bool:
    return bool((node.exp if node.is_Pow and node.exp.is_number else len(node.args)) > _FEW_DELAYS)


@lru_cache(maxsize=4096)
def _holds_special_function(node: sympy.Expr, s: sympy.Symbol) -> bool:
    calls = (call for call in node.atoms(sympy.Function) if call.has(s))
    return not all(isinstance(call, sympy.exp | sympy.log) for call in calls)


@lru_cache(maxsize=1024)
def _prepared(transform: sympy.Expr, s: sympy.Symbol) -> tuple[sympy.Expr, arb]:
    """Return the transform in exponentials, and (largest constant/least constant)**2."""
    expr = transform.replace(
        lambda node: (
            (isinstance(node, having(Fact.HYPERBOLIC | Fact.CIRCULAR)) and node.has(s))
            or (node.is_Pow and node.exp.has(s) and not node.base.has(s))
        ),
        _in_exponentials,
    )
    # The Linnik density is costly far out, and has no feature there. This decays as it does.
    expr = expr.replace(linnik, lambda a, n, z: linnik(a, 0, 0) / (1 + z) ** (1 + a + n))
    with precision(_LEAST_BITS):
        sizes = [abs(ball(constant)).mid() for constant in set(_constants(expr, s))]
        sizes = [arb(1), *(size for size in sizes if size > 0)]
        return expr, (max(sizes) / min(sizes)).min(arb(_WIDEST_SPREAD)).mid() ** 2


def _in_exponentials(node: sympy.Expr) -> sympy.Expr:
    if node.is_Pow:
        return sympy.exp(sympy.log(node.base) * node.exp, evaluate=False)
    return node.rewrite(sympy.exp, deep=False)


def _constants(node: sympy.Expr, s: sympy.Symbol, is_inner: bool = False) -> Iterator[sympy.Expr]:
    """Yield the constants within functions and powers. The others only weigh whole terms."""
    if not node.has(s):
        if is_inner and isinstance(node, sympy.Expr):
            yield node
    else:
        for part in node.args[:1] if node.is_Pow and not node.exp.has(s) else node.args:
            yield from _constants(part, s, is_inner or not (node.is_Add or node.is_Mul))
