"""Look for a witness: a point at which the enclosures of two sides are disjoint."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from itertools import chain, islice

import mpmath
import sympy
from flint import acb, arb

from truncsym.algebra.rings.fractions import Budget
from truncsym.algebra.rings.lowest_terms import lowest_terms
from truncsym.algebra.zero import rewritten
from truncsym.base import limits
from truncsym.base.errors import LimitError
from truncsym.checking.verdicts.direct import RoutesDisagree
from truncsym.checking.verdicts.domain import LARGEST_COUNT, ROUND_VALUES, Domain
from truncsym.checking.verdicts.edges import free_edges, involves_a_limit, thresholds
from truncsym.checking.verdicts.series import Diverges
from truncsym.checking.verdicts.sides import Side, Value
from truncsym.checking.verdicts.verdict import Point, Witness, point_in_words, short_number
from truncsym.expressions.balls import BITS_PER_DIGIT, precision
from truncsym.expressions.table import Fact, rules
from truncsym.expressions.trees import is_larger
from truncsym.numerics.digits import to_mpf

AGREED_DIGITS = 50
_AGREED_DIGITS_OF_ESTIMATES = 13
_PRECISIONS = (256, 1024, 4096)
_DEEP_BITS = 4096
_MOST_BITS = 20_000
_DEEP_POINTS = 2
_GENERIC_POINTS = 10
_SHUFFLED_POINTS = 6
_SHUFFLED_POINTS_IN_DOUBT = 400
_MOST_ROUNDED = 12
_SLOW_GENERIC_POINTS = 8
_SLOW_EDGE_POINTS = 12
_EDGE_POINTS = 80
_LONG_SIDE = 100
_EDGE_POINTS_OF_LONG_SIDE = 3
_CONFIRMING_BITS = 128
_SERIES_PRECISIONS = (256, 512)
_SLOW_FAILURES = 4
_WITNESS_DIGITS = 15
_LARGEST_CLOSED_FORM = 5000
_TRUST_IN_ESTIMATES = 1000
_BY_DECAYING_PARTS = {
    **rules("in_exponentials", Fact.HYPERBOLIC),
    sympy.erf: lambda x: 1 - sympy.erfc(x),
}


class Comparison:
    """Compares two sides at points, and records the `agreements` and `doubts` on the way."""

    def __init__(
        self, claim: Side, truth: Side, domain: Domain, functions: dict[str, sympy.Lambda]
    ) -> None:
        self.sides = claim.with_functions(functions), truth.with_functions(functions)
        self.domain = domain
        self.functions = functions
        self.is_slow = any(side.is_slow for side in self.sides)
        self._difference: Side | None = None
        self.agreements: set[tuple[sympy.Rational, ...]] = set()
        self.digits = AGREED_DIGITS
        """The digits that the sides share at each of the `agreements`."""
        self._failures = 0
        self.doubts: list[str] = []
        """Evidence against the claim that is not rigorous, such as estimates that differ."""
        self.obstacles: list[str] = []
        """Why the sides could not be compared at some points."""
        self.conflict: str | None = None
        """How the sides as read contradict the algebra, which then proves nothing."""

    def quick(self) -> Witness | None:
        """Return a witness among round points and a generic one, where most false claims fail."""
        generic = islice(self.domain.generic_points(), 1)
        if not self.is_slow:
            return self._first_witness(chain(self.domain.round_points(_SHUFFLED_POINTS), generic))
        round_points = self.domain.round_points(0)
        witness = self._first_witness(islice(round_points, 1))
        if witness is None and (witness := self._first_witness(generic)):
            self._failures = 0
            return self._first_witness(round_points) or witness
        return witness

    def thorough(self) -> Witness | None:
        """Return a witness among points of all signs and sizes, or at many more digits."""
        generic = list(islice(self.domain.generic_points(), _GENERIC_POINTS))
        edges = self._edge_points(of_all_functions=True)
        counts = self.domain.count_points(thresholds(self._exprs))
        if self.is_slow:
            edges = islice(edges, _SLOW_EDGE_POINTS)
            far = self.domain.far_points(few=True)
            return self._first_witness(chain(generic[1:_SLOW_GENERIC_POINTS], edges, far, counts))
        self._difference = self._cancelled_difference()
        round_points = islice(self.domain.round_points(0), 2)
        far = self.domain.far_points()
        witness = self._first_witness(chain(round_points, generic, far, edges, counts))
        if witness is None:
            numbers = (n for form in self._forms for n in form.atoms(sympy.Rational))
            longest = max((max(abs(n.p), n.q).bit_length() for n in numbers), default=0)
            deep = min(_DEEP_BITS + 2 * longest, _MOST_BITS)
            witness = self._first_witness(generic[:_DEEP_POINTS], (deep,))
        if witness is None and self.doubts and not any(side.recipe for side in self.sides):
            # A power of a negative number is real only at round exponents.
            witness = self._first_witness(self.domain.round_points(_SHUFFLED_POINTS_IN_DOUBT))
        return witness

    def as_read(self) -> Witness | None:
        """Compare the sides as read, before any rewriting, at special values such as kinks.

        A closed form holds for generic parameters, so a witness may lie at a special value.
        Any other difference that is seen goes to `conflict`.
        """
        if any(side.expr is None or (side.recipe and side.is_slow) for side in self.sides):
            return None
        generic = list(islice(self.domain.generic_points(), 1))
        edges = self._edge_points(of_all_functions=False)
        far = self.domain.far_points(few=True)
        costly = [side.expr for side in self.sides if side.has_operators]
        if costly:
            is_long = any(is_larger(expr, _LONG_SIDE) for expr in costly)
            edges = islice(edges, _EDGE_POINTS_OF_LONG_SIDE if is_long else _SLOW_EDGE_POINTS)
            # Where all rates are equal.
            far = islice(self.domain.round_points(0), int(any(map(involves_a_limit, costly))))
        for point in chain(generic, edges, far):
            with precision(_CONFIRMING_BITS):
                values = [side.enclosure(point) for side in self.sides]
                if _are_disjoint(*values):
                    values = [side.at(point, as_read=True) for side in self.sides]
            where = point_in_words(self._shown(point), self.functions)
            for value in values:
                if isinstance(value.obstacle, RoutesDisagree):
                    self.conflict = f"{where}{value.obstacle}"
                    return None
            if _are_disjoint(*values):
                self.conflict = f"{where}the sides as they were given differ."
                if not costly or point in generic:
                    return None
                witness = self._compare(point, _PRECISIONS, as_read=True)
                return witness and self._rounded(point, witness, _PRECISIONS, as_read=True)[1]
        return None

    def _edge_points(self, *, of_all_functions: bool) -> Iterable[Point]:
        edges = free_edges([*self._exprs, *self._forms], of_all_functions=of_all_functions)
        if not self.functions:
            edges = [*(edge for side in self.sides for edge in side.exceptions), *edges]
        return islice(self.domain.edge_points(edges), _EDGE_POINTS)

    def _shown(self, point: Point) -> Point:
        return Point((symbol, point[symbol]) for symbol in self.domain.shown)

    @cached_property
    def _exprs(self) -> list[sympy.Expr]:
        return _not_too_large(side.expr for side in self.sides)

    @cached_property
    def _forms(self) -> list[sympy.Expr]:
        return _not_too_large(side.form for side in self.sides)

    def _cancelled_difference(self) -> Side | None:
        """Return claim - truth in lowest terms, as common terms could hide a tiny difference."""
        if len(self._forms) < 2:
            return None
        difference = self._forms[0] - self._forms[1]
        with suppress(LimitError, ZeroDivisionError):
            plain = rewritten(difference, _BY_DECAYING_PARTS)
            (difference,) = lowest_terms([plain], Budget(limits.PROOF_OPERATIONS / 10))
        return Side(difference, self.domain)

    def _first_witness(
        self, points: Iterable[Point], precisions: tuple[int, ...] = _PRECISIONS
    ) -> Witness | None:
        if self.is_slow:
            has_integral = any(
                s.expr is None or s.recipe or s.expr.has(sympy.Integral) for s in self.sides
            )
            precisions = _PRECISIONS[:1] if has_integral else _SERIES_PRECISIONS
        for point in points:
            is_hopeless = self.doubts or len(self.agreements) < self._failures
            if self.is_slow and self._failures >= _SLOW_FAILURES and is_hopeless:
                break
            witness = self._compare(point, precisions)
            if witness and (witness := self._confirmed(point, witness, precisions)):
                return witness
        return None

    def _confirmed(
        self, point: Point, witness: Witness, precisions: tuple[int, ...]
    ) -> Witness | None:
        """Return a witness with rounder values, if the sides as read differ there too."""
        rounded, witness = self._rounded(point, witness, precisions)
        if not any(side.has_operators and side.form is not None for side in self.sides):
            return witness
        for candidate in (rounded, point) if rounded != point else (point,):
            if confirmed := self._compare(candidate, precisions, as_read=True):
                return confirmed
        if tuple(self._shown(point).values()) not in self.agreements:
            self.doubts.append(
                f"once the sides are worked out, {witness}, "
                "but that could not be confirmed on the sides as they were given."
            )
        return None

    def _rounded(
        self, point: Point, witness: Witness, precisions: tuple[int, ...], *, as_read: bool = False
    ) -> tuple[Point, Witness]:
        """Make the values as round as they can be while the sides still differ."""

        def attempt(changes: dict[sympy.Symbol, sympy.Rational]) -> bool:
            nonlocal point, witness
            moved = Point(point | changes)
            is_inside = self.domain.holds(moved)
            found = self._compare(moved, precisions, as_read=as_read) if is_inside else None
            if found is not None:
                point, witness = moved, found
            return found is not None

        if any(value not in ROUND_VALUES for value in point.values()):
            for rounding in (sympy.sign, _leading_digit):
                if attempt({symbol: rounding(value) for symbol, value in point.items()}):
                    break
        for symbol in () if self.is_slow or as_read else self.domain.shown[:_MOST_ROUNDED]:
            for candidate in (*ROUND_VALUES, _leading_digit(point[symbol])):
                if candidate == point[symbol] or attempt({symbol: candidate}):
                    break
        return point, witness

    def _compare(
        self, point: Point, precisions: tuple[int, ...], *, as_read: bool = False
    ) -> Witness | None:
        """Raise the precision until the sides differ or agree at a point, or cannot be compared."""
        values = self._shown(point)
        for bits in precisions:
            is_last = bits == precisions[-1]
            with precision(bits):
                claim, truth = (side.at(point, as_read=as_read) for side in self.sides)
                if not (_has_value(claim.ball) and _has_value(truth.ball)):
                    # A divisor that is merely tiny shows at the next precision.
                    if bits == _PRECISIONS[0] and not (is_last or claim.obstacle or truth.obstacle):
                        continue
                    self._note_missing(values, claim, truth)
                    break
                if not (claim.ball.imag.contains(0) and truth.ball.imag.contains(0)):
                    self._note_complex(values, claim.ball, truth.ball)
                    break
                left, right = claim.ball.real, truth.ball.real
                is_estimate = not (claim.rigorous and truth.rigorous)
                # A result with no closed form is solved to few digits, and a series to many.
                is_solved = is_estimate and any(side.expr is None for side in self.sides)
                digits = _AGREED_DIGITS_OF_ESTIMATES if is_solved else AGREED_DIGITS
                is_close = _agree(left, right, is_last, digits)
                if is_estimate and not (left.overlaps(right) and is_close):
                    if left.overlaps(right) and not is_last and self.is_slow:
                        continue
                    self._note_estimates(values, claim, truth)
                    break
                gap = self._gap(point, left, right)
                if gap.contains(0) and is_close:
                    self.digits = min(self.digits, digits)
                    self.agreements.add(tuple(values.values()))
                    return None
                if not gap.contains(0) and (is_last or all(map(_is_sharp, (left, right, gap)))):
                    numbers = _number(left), _number(right), _number(gap)
                    return Witness(values, *numbers, self.functions)
        else:
            self.obstacles.append(
                f"the sides agree only to fewer than {AGREED_DIGITS} sure digits."
            )
        self._failures += 1
        return None

    def _gap(self, point: Point, left: arb, right: arb) -> arb:
        gap = left - right
        if gap.is_finite() and gap.contains(0) and self._difference is not None:
            closer = self._difference.generic_at(point).real
            return closer if closer.is_finite() and closer.overlaps(gap) else gap
        return gap

    def _note_missing(self, values: Point, claim: Value, truth: Value) -> None:
        name, value = ("truth", truth) if _has_value(claim.ball) else ("claim", claim)
        is_alone = _has_value(claim.ball) or _has_value(truth.ball)
        # So large a count is tried only because a side changes there.
        is_at_edge = any(values.get(count, 0) > LARGEST_COUNT for count in self.domain.counts)
        if (
            isinstance(value.obstacle, RoutesDisagree)
            or (isinstance(value.obstacle, Diverges) and is_alone)
            or (value.obstacle and is_at_edge)
        ):
            self.doubts.append(f"{point_in_words(values, self.functions)}{value.obstacle}")
        self.obstacles.append(
            str(value.obstacle or f"the {name} has no value at the points tried.")
        )

    def _note_complex(self, values: Point, claim: acb, truth: acb) -> None:
        if not (claim - truth).contains(0):
            which = "truth" if claim.imag.contains(0) else "claim"
            where = point_in_words(values, self.functions)
            self.doubts.append(f"{where}the sides differ, but the {which} is not real there.")
        self.obstacles.append("the sides are not real at the points tried.")

    def _note_estimates(self, values: Point, claim: Value, truth: Value) -> None:
        left, right = claim.ball.real, truth.ball.real
        if abs(left - right).lower() > _TRUST_IN_ESTIMATES * (left.rad() + right.rad()):
            claimed, true = (short_number(_number(value)) for value in (left, right))
            self.doubts.append(
                f"estimates differ: {point_in_words(values, self.functions)}the claim is about "
                f"{claimed} and the truth about {true}. "
                "Their errors have no rigorous bound, so this is no refutation."
            )
            self._failures = _SLOW_FAILURES  # More estimates would cost much, and add nothing.
        self.obstacles.append("a side can only be estimated, and the estimates settle nothing.")


def _not_too_large(exprs: Iterable[sympy.Expr | None]) -> list[sympy.Expr]:
    return [e for e in exprs if e is not None and not is_larger(e, _LARGEST_CLOSED_FORM)]


def _has_value(value: acb) -> bool:
    """Tell a number or an exact infinity from a ball that knows nothing."""
    return value.is_finite() or (value.is_exact() and not value.real.is_nan())


def _are_disjoint(claim: Value, truth: Value) -> bool:
    are_sure = all(value.rigorous and _has_value(value.ball) for value in (claim, truth))
    return are_sure and claim.ball != truth.ball and not claim.ball.overlaps(truth.ball)


def _is_sharp(value: arb) -> bool:
    """Tell whether a ball settles all the digits that a witness shows."""
    return value.is_exact() or value.rad() * 10**_WITNESS_DIGITS < value.abs_lower()


def _agree(left: arb, right: arb, is_last: bool, digits: int) -> bool:
    """Tell whether the sides share so many digits, or end up both near zero."""
    error = abs(left - right).upper() * 10**digits
    is_zero = is_last and right.contains(0) and error * 10 ** (2 * AGREED_DIGITS - digits) < 1
    return is_zero or error <= right.abs_lower()


def _number(value: arb) -> mpmath.mpf:
    if not value.is_finite():
        return mpmath.inf if value > 0 else -mpmath.inf
    if _is_sharp(value):
        return to_mpf(value, _WITNESS_DIGITS)
    # Of a wide ball, keep only the digits that it settles.
    digits = int(value.rel_accuracy_bits() / BITS_PER_DIGIT)
    text = "0" if value.contains(0) else value.mid().str(max(digits, 1), radius=False)
    return mpmath.mpf(text, prec=53)


def _leading_digit(value: sympy.Rational) -> sympy.Rational:
    """Return a number like 2000 or -3/1000 that is a little further from zero than `value`."""
    unit = sympy.Rational(10) ** int(
        (value.p.bit_length() - value.q.bit_length() - 1) * 0.30103 // 1
    )
    return sympy.sign(value) * sympy.ceiling(abs(value) / unit) * unit
