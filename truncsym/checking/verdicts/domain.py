"""Where a claim must hold: the signs that a proof may use, and the points that may refute it."""

import random
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, combinations, islice, pairwise, zip_longest

import sympy

from truncsym.base.errors import TruncsymError
from truncsym.checking.verdicts.operators import put
from truncsym.checking.verdicts.verdict import Point
from truncsym.checking.verdicts.zeros import HIGHEST_DEGREE, degree, zeros
from truncsym.expressions.balls import ball, precision
from truncsym.expressions.names import in_order
from truncsym.expressions.trees import holds_constant_operator
from truncsym.formula.scope import Condition, Scope

_Draft = dict[sympy.Symbol, sympy.Rational]

ROUND_VALUES = tuple(map(sympy.Rational, (1, 2, -1, "1/2", 3, -2, 0, 10, "1/10", -10)))
_MARGINS = tuple(map(sympy.Rational, (1, 1, "1/2", "1/10", "1/1000", "1/1000000")))
_SCALES = tuple(map(sympy.Rational, (10, "1/10", 1000, "1/1000", 10**6, "1/1000000")))
_MOST_MOVES = 30
_MOST_MISSES = 20
_LONGEST_BITS = 2000
LARGEST_COUNT = 40
_FEW_TERMS = 12
_SMALL_COUNTS = (0, 1, 2, 3)
_MOST_EDGES = 24
_MOST_CORNERS = 6
_HIGHEST_CURVE = 6


class Domain:
    """The real values of `symbols` that meet a scope's conditions.

    Points lie in its interior: on the boundary a rate is zero, where a formula for positive rates
    need not hold. A count may be zero. `shown` are the symbols that a witness names, and
    `symbols` adds those that a condition ties to them.
    """

    def __init__(self, symbols: Iterable[sympy.Symbol], scope: Scope) -> None:
        self.shown = in_order(set(symbols))
        linked = set(self.shown)
        for _ in scope.conditions:
            others = (c.expr.free_symbols for c in scope.conditions if c.expr.free_symbols & linked)
            linked = linked.union(*others)
        self.symbols = in_order(linked)
        self.conditions = [c for c in scope.conditions if c.expr.free_symbols & linked]
        self.counts = {c.expr for c in self.conditions if c.kind == "integer" and c.expr.is_Symbol}
        self._walls = [c.expr for c in self.conditions if c.kind in ("positive", "nonnegative")]

    @cached_property
    def assumed(self) -> dict[sympy.Symbol, sympy.Symbol]:
        """For each symbol, one that carries the conditions on it as SymPy's assumptions."""
        table = {}
        for symbol in self.symbols:
            kinds = {c.kind: True for c in self.conditions if c.expr == symbol}
            table[symbol] = sympy.Dummy(
                symbol.name, **{"real": True, **symbol.assumptions0, **kinds}
            )
        return table

    def assume(self, expr: sympy.Expr) -> sympy.Expr:
        """Return `expr` in the `assumed` symbols. Bound variables of the same names stay apart."""

        def private(node: sympy.Expr) -> sympy.Expr:
            if isinstance(node, sympy.Limit):
                body, variable, *rest = node.args
                own = sympy.Dummy(variable.name, real=True)
                return sympy.Limit(body.xreplace({variable: own}), own, *rest)
            return node.as_dummy()

        def clashes(node: sympy.Basic) -> bool:
            is_limit = isinstance(node, sympy.Limit)
            bound = node.args[1:2] if is_limit else getattr(node, "bound_symbols", ())
            return any(variable in self.assumed for variable in bound)

        return _renamed(expr.replace(clashes, private), self.assumed)

    def forget(self, expr: sympy.Expr) -> sympy.Expr:
        """Undo `assume`."""
        return _renamed(expr, {new: old for old, new in self.assumed.items()})

    @cached_property
    def positives(self) -> list[sympy.Expr]:
        """What is positive inside the domain, in the `assumed` symbols."""
        points = islice(self.generic_points(), 8)
        # A domain with no interior would prove anything.
        if not any(all(_sign_at(wall, point) > 0 for wall in self._walls) for point in points):
            return []
        return [self.assume(wall) for wall in dict.fromkeys(self._walls)]

    def round_points(self, shuffled: int) -> Iterator[Point]:
        """Yield (1, 1, ...), then the same with one 2, then `shuffled` random round points."""
        draw = random.Random(0)
        ones = dict.fromkeys(self.symbols, sympy.S.One)
        drafts = [ones, *({**ones, s: sympy.Integer(2)} for s in self.shown[::-1][:8])]
        drafts += [
            {s: draw.choice(ROUND_VALUES[:7]) for s in self.symbols} for _ in range(shuffled)
        ]
        yield from self._inside(drafts, draw)

    def generic_points(self) -> Iterator[Point]:
        """Yield points of order one, with no coincidence among the values. They may run out."""
        draw = random.Random(1)
        yield from self._inside((self._generic(draw) for _ in range(300)), draw)

    def edge_points(self, edges: Sequence[sympy.Expr]) -> Iterator[Point]:
        """Yield points with small counts, on each zero of an edge, and between the zeros."""
        draw = random.Random(3)
        for base in islice(self.generic_points(), 1):
            yield from self._inside(self._edge_drafts(base, edges), draw)

    def count_points(self, thresholds: Iterable[int]) -> Iterator[Point]:
        """Yield points with each count up to 12, and then at and beside the `thresholds`."""
        values = [*range(len(_SMALL_COUNTS), _FEW_TERMS + 1)]
        values += [threshold + step for threshold in thresholds for step in (-1, 0, 1)]
        for base in islice(self.generic_points(), 1):
            yield from self._inside(self._with_counts(base, values), random.Random(4))

    def _with_counts(self, base: Point, values: Iterable[int]) -> Iterator[Point]:
        """Yield `base` with all its counts, and then each one alone, at each of the values."""
        counts = tuple(symbol for symbol in self.shown if symbol in self.counts)
        for value in values if counts else ():
            for group in dict.fromkeys([counts, *zip(counts)]):
                yield Point(base | dict.fromkeys(group, sympy.Integer(value)))

    def _edge_drafts(self, base: Point, edges: Sequence[sympy.Expr]) -> Iterator[Point]:
        edges = [edge for edge in edges if not edge.is_positive][:_MOST_EDGES]
        small = self._with_counts(base, _SMALL_COUNTS)
        lines = [self._along(symbol, base, edges) for symbol in self.shown]
        # One from each in turn, so that the first few points vary every symbol.
        yield from filter(None, chain.from_iterable(zip_longest(small, *lines)))
        # A small region, such as a disc, is met only by a line that passes near its centre.
        moved = (
            (symbol, zero)
            for symbol in self.shown
            for zero in _zeros([*_slopes(edges, symbol), *edges], symbol, base)
        )
        for symbol, zero in islice(moved, _MOST_CORNERS):
            shared = [edge for edge in edges if edge.has(symbol) and len(edge.free_symbols) > 1]
            for other in self.shown[self.shown.index(symbol) + 1 :]:
                if any(edge.has(other) for edge in shared):
                    yield from self._along(other, Point(base | {symbol: zero}), edges)

    def _along(
        self, symbol: sympy.Symbol, base: Point, edges: Sequence[sympy.Expr]
    ) -> Iterator[Point]:
        """Yield `base` with `symbol` at each zero of the edges, and in each interval they leave."""
        found = _zeros(edges, symbol, base)
        if not found:
            return
        cuts = sorted({*found, *_zeros(self._walls, symbol, base)})
        cuts = [cuts[0] - 2 - abs(cuts[0]), *cuts, cuts[-1] + 2 + abs(cuts[-1])]
        values = [*found, *(_between(low, high) for low, high in pairwise(cuts))]
        if symbol in self.counts:
            values = [sympy.floor(zero) + step for zero in found for step in (0, 1, -1)]
        # Beyond a wall of this symbol alone, no move of the others leads back inside.
        own = [c for c in self.conditions if c.expr.free_symbols == {symbol}]
        for point in (Point(base | {symbol: value}) for value in values):
            if all(self._meets(condition, point) for condition in own):
                yield point

    def far_points(self, *, few: bool = False) -> Iterator[Point]:
        """Yield points with values of both signs, from 1e-6 to 1e6. `few` is for slow sides."""
        draw = random.Random(2)
        drafts = self._few_far_drafts(draw) if few else self._far_drafts(draw)
        largest = _FEW_TERMS if few else LARGEST_COUNT
        clipped = (
            draft | {s: sympy.Integer(max(-largest, min(draft[s], largest))) for s in self.counts}
            for draft in drafts
        )
        yield from self._inside(clipped, draw)

    def _few_far_drafts(self, draw: random.Random) -> Iterator[_Draft]:
        for scale in (-1, *_SCALES[:3], -_SCALES[0]):
            yield {s: scale * v for s, v in self._generic(draw).items()}
        for symbol in self.shown[::-1][:3] if self.shown[1:] else ():
            for scale in (-1, 3 * _SCALES[0]):
                yield {s: scale * v if s == symbol else v for s, v in self._generic(draw).items()}

    def _far_drafts(self, draw: random.Random) -> Iterator[_Draft]:
        for group in islice([*zip(self.shown), self.symbols, *combinations(self.shown, 2)], 14):
            yield {s: -v if s in group else v for s, v in self._generic(draw).items()}
        for scale in _SCALES:
            for direction in (1, -1):
                yield {s: direction * scale * v for s, v in self._generic(draw).items()}
            yield {s: v * draw.choice([1, scale, -scale]) for s, v in self._generic(draw).items()}
        for symbol in self.shown[::-1][:8]:
            for value in (0, 1000, -1000, _SCALES[-1]):
                yield self._generic(draw) | {symbol: sympy.Rational(value)}

    def _generic(self, draw: random.Random) -> _Draft:
        return {
            symbol: sympy.Integer(draw.randrange(1, 8))
            if symbol in self.counts
            else sympy.Rational(draw.randrange(300, 2500), 1009)
            for symbol in self.symbols
        }

    def _inside(self, drafts: Iterable[_Draft], draw: random.Random) -> Iterator[Point]:
        """Yield each draft point, moved into the domain if a few changes will do it."""
        seen: set[tuple[sympy.Rational, ...]] = set()
        for tried, draft in enumerate(drafts):
            if tried == _MOST_MISSES and not seen:
                return
            point = Point(draft)
            for symbol in self.counts:
                point[symbol] = sympy.Integer(point[symbol])
            for _ in range(_MOST_MOVES):
                broken = next((c for c in self.conditions if not self._meets(c, point)), None)
                if broken is None:
                    if (key := tuple(point.values())) not in seen and _is_as_assumed(point):
                        seen.add(key)
                        yield point
                    break
                # Mirroring a value in the boundary keeps it generic, or round, as it was.
                there = broken.expr.xreplace(point)
                mirror = -there if there.is_Rational and there < 0 else sympy.S.One
                margin = 1 if broken.expr.is_Symbol else draw.choice(_MARGINS)
                self._move(point, broken.expr, mirror * margin, draw)

    def _move(
        self, point: _Draft, expr: sympy.Expr, target: sympy.Rational, draw: random.Random
    ) -> None:
        """Change one value so that `expr` comes to `target`, if it is linear in that value."""
        movable = [s for s in self.symbols if s in expr.free_symbols]
        if not movable or not expr.free_symbols <= point.keys() or not _is_rational(expr):
            return
        symbol = draw.choice(movable)
        here, beside = expr.xreplace(point), expr.xreplace(point | {symbol: point[symbol] + 1})
        value = point[symbol] + (target - here) / (beside - here)
        if value.is_Rational and max(value.p, -value.p, value.q).bit_length() <= _LONGEST_BITS:
            point[symbol] = sympy.ceiling(value) if symbol in self.counts else value

    def holds(self, point: Point) -> bool:
        """Tell whether a point is inside the domain."""
        return _is_as_assumed(point) and all(self._meets(c, point) for c in self.conditions)

    def _meets(self, condition: Condition, point: Point) -> bool:
        expr = condition.expr
        if condition.kind == "integer":
            return _is_rational(expr) and bool(expr.xreplace(point).is_Integer)
        if condition.kind == "real":
            return _sign_at(sympy.exp(expr, evaluate=False), point) > 0
        if condition.kind == "nonnegative" and expr.free_symbols <= self.counts:
            return _sign_at(expr, point) >= 0
        return _sign_at(expr, point) > 0


def _renamed(expr: sympy.Expr, names: dict[sympy.Symbol, sympy.Symbol]) -> sympy.Expr:
    # SymPy's own rebuilding would misjudge the first two, and run a quadrature on the third.
    is_delicate = expr.has(sympy.binomial, sympy.hyper) or holds_constant_operator(expr)
    return put(expr, names) if is_delicate else expr.xreplace(names)


def _slopes(edges: Sequence[sympy.Expr], symbol: sympy.Symbol) -> list[sympy.Expr]:
    curved = (e for e in edges if len(e.free_symbols) > 1 and 1 < degree(e) <= _HIGHEST_CURVE)
    return [edge.diff(symbol) for edge in curved if edge.has(symbol)]


def _zeros(edges: Sequence[sympy.Expr], symbol: sympy.Symbol, base: Point) -> list[sympy.Rational]:
    own = (edge for edge in edges if symbol in edge.free_symbols)
    return list(dict.fromkeys(zero for edge in own for zero in zeros(edge, symbol, base)))


def _between(low: sympy.Rational, high: sympy.Rational) -> sympy.Rational:
    """Return a short fraction near the middle of an interval, though not at it."""
    unit = sympy.Rational(1, 7)
    while 8 * unit > high - low:
        unit /= 10
    return unit * (sympy.floor((low + high) / (2 * unit)) + 1)


def _is_as_assumed(point: Point) -> bool:
    """Tell whether the values obey their symbols' other assumptions, such as `even=True`."""
    return all(
        getattr(symbol, fact) in (None, getattr(value, fact))
        for symbol, value in point.items()
        for fact in ("is_zero", "is_even", "is_prime", "is_integer", "is_rational")
    )


def _is_rational(expr: sympy.Expr) -> bool:
    """Tell whether exact values in `expr` give a rational number of modest size."""
    return degree(expr) <= HIGHEST_DEGREE


def _sign_at(expr: sympy.Expr, point: Point) -> int:
    """Return 1 for a value shown to be positive, 0 for an exact zero, and otherwise -1."""
    if expr.is_Symbol:
        return min(max(point[expr].p, -1), 1)
    try:
        with precision(200):
            value = ball(expr, {symbol: ball(point[symbol]) for symbol in expr.free_symbols})
            return 1 if value.imag.is_zero() and value.real > 0 else 0 if value.is_zero() else -1
    except TruncsymError:
        return -1
