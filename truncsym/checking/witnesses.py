"""Compare two sides at points, in ball arithmetic, and keep count of what is seen."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain, islice

import mpmath
import sympy
from flint import acb, arb

from truncsym.algebra.fractions import Budget
from truncsym.algebra.lowest_terms import lowest_terms
from truncsym.algebra.zero import HYPERBOLIC, rewritten
from truncsym.base import limits
from truncsym.base.errors import LimitError
from truncsym.checking.domain import ROUND_VALUES, Domain
from truncsym.checking.sides import Side, Value
from truncsym.checking.verdict import Point, Witness, place, shown
from truncsym.numerics.balls import BITS_PER_DIGIT, precision
from truncsym.numerics.digits import to_mpf
from truncsym.reading.trees import is_larger

AGREED_DIGITS = 50
_LADDER = (256, 1024, 4096)
_DEEP_BITS = 4096
_MOST_BITS = 20_000
_DEEP_POINTS = 2
_GENERIC_POINTS = 10
_SHUFFLED_POINTS = 6
_SHUFFLED_POINTS_IN_DOUBT = 400
_MOST_ROUNDED = 12
_SLOW_POINTS = 14
_SLOW_FAILURES = 4
_WITNESS_DIGITS = 15
_LARGEST_CLOSED_FORM = 5000
_TRUST_IN_ESTIMATES = 1000


class Search:
    """A search for a point at which two sides differ. It keeps what it sees on the way."""

    def __init__(
        self, claim: Side, truth: Side, domain: Domain, functions: dict[str, sympy.Lambda]
    ) -> None:
        self.sides = claim.with_functions(functions), truth.with_functions(functions)
        self.domain = domain
        self.functions = functions
        self.is_slow = any(side.is_slow for side in self.sides)
        self._difference: Side | None = None
        self.agreements: set[tuple[sympy.Rational, ...]] = set()
        self._failures = 0
        self.doubts: list[str] = []
        """What was seen that speaks against the claim, and yet does not refute it."""
        self.obstacles: list[str] = []

    def quick(self) -> Witness | None:
        """Look at round points and a generic one, where nearly every false claim fails."""
        generic = islice(self.domain.generic_points(), 1)
        if not self.is_slow:
            return self._among(chain(self.domain.round_points(_SHUFFLED_POINTS), generic))
        round_points = self.domain.round_points(0)
        witness = self._among(islice(round_points, 1))
        if witness is None and (witness := self._among(generic)):
            self._failures = 0
            return self._among(round_points) or witness
        return witness

    def thorough(self) -> Witness | None:
        """Look at all signs and sizes, and at many more digits."""
        generic = list(islice(self.domain.generic_points(), _GENERIC_POINTS))
        far = self.domain.far_points(self._thresholds())
        if self.is_slow:
            half = _SLOW_POINTS // 2
            return self._among(chain(generic[1:half], islice(far, half)))
        self._difference = self._cancelled_difference()
        witness = self._among(chain(islice(self.domain.round_points(0), 2), generic, far))
        if witness is None:
            numbers = (n for form in self._forms for n in form.atoms(sympy.Rational))
            longest = max((max(abs(n.p), n.q).bit_length() for n in numbers), default=0)
            deep = min(_DEEP_BITS + 2 * longest, _MOST_BITS)
            witness = self._among(generic[:_DEEP_POINTS], (deep,))
        if witness is None and self.doubts and not any(side.recipe for side in self.sides):
            # A power of a negative number is real only at round exponents.
            witness = self._among(self.domain.round_points(_SHUFFLED_POINTS_IN_DOUBT))
        return witness

    @cached_property
    def _forms(self) -> list[sympy.Expr]:
        forms = [side.form for side in self.sides if side.form is not None]
        return [form for form in forms if not is_larger(form, _LARGEST_CLOSED_FORM)]

    def _cancelled_difference(self) -> Side | None:
        """Return the sides less all that they share, which could hide a far smaller term."""
        if len(self._forms) < 2:
            return None
        difference = self._forms[0] - self._forms[1]
        with suppress(LimitError, ZeroDivisionError):
            plain = rewritten(difference, {**HYPERBOLIC, sympy.erf: lambda x: 1 - sympy.erfc(x)})
            (difference,) = lowest_terms([plain], Budget(limits.PROOF_OPERATIONS / 10))
        return Side(difference, self.domain)

    def _thresholds(self) -> list[sympy.Expr]:
        """Return expressions at whose zeros a side may change its nature, kinks first."""

        def arguments(node: sympy.Expr) -> Iterator[sympy.Expr]:
            if isinstance(node, sympy.Min | sympy.Max):
                yield from (a - b for a, b in zip(node.args, node.args[1:], strict=False))
            elif node.is_Function or (node.is_Pow and not node.exp.is_Integer):
                yield from (a for a in node.args if isinstance(a, sympy.Expr))

        nodes = [node for form in self._forms for node in sympy.preorder_traversal(form)]
        nodes.sort(key=lambda node: isinstance(node, sympy.exp))
        outer = [a for node in nodes for a in arguments(node) if a.has(sympy.Add)]
        inner = [total for a in outer for total in sympy.ordered(a.atoms(sympy.Add))]
        return list(dict.fromkeys(outer + inner))

    def _among(self, points: Iterable[Point], ladder: tuple[int, ...] = _LADDER) -> Witness | None:
        ladder = ladder[:1] if self.is_slow else ladder
        for point in points:
            if self.is_slow and self._failures >= _SLOW_FAILURES:
                break
            if witness := self._compare(point, ladder):
                return self._rounded(point, witness, ladder)
        return None

    def _rounded(self, point: Point, witness: Witness, ladder: tuple[int, ...]) -> Witness:
        """Make the values as round as they can be while the sides still differ."""

        def attempt(changes: dict[sympy.Symbol, sympy.Rational]) -> bool:
            nonlocal point, witness
            moved = Point(point | changes)
            found = self._compare(moved, ladder) if self.domain.holds(moved) else None
            if found is not None:
                point, witness = moved, found
            return found is not None

        if any(value not in ROUND_VALUES for value in point.values()):
            for rounding in (sympy.sign, _leading_digit):
                if attempt({symbol: rounding(value) for symbol, value in point.items()}):
                    break
        for symbol in () if self.is_slow else self.domain.shown[:_MOST_ROUNDED]:
            for candidate in (*ROUND_VALUES, _leading_digit(point[symbol])):
                if candidate == point[symbol] or attempt({symbol: candidate}):
                    break
        return witness

    def _compare(self, point: Point, ladder: tuple[int, ...]) -> Witness | None:
        """Raise the precision until the sides differ or agree at a point, or cannot be compared."""
        values = Point((symbol, point[symbol]) for symbol in self.domain.shown)
        for bits in ladder:
            is_last = bits == ladder[-1]
            with precision(bits):
                claim, truth = (side.at(point) for side in self.sides)
                if not (_has_value(claim.ball) and _has_value(truth.ball)):
                    # A divisor that is merely tiny shows at the next precision.
                    if bits == _LADDER[0] and not (is_last or claim.obstacle or truth.obstacle):
                        continue
                    self._note_missing(claim, truth)
                    break
                if not (claim.ball.imag.contains(0) and truth.ball.imag.contains(0)):
                    self._note_complex(values, claim.ball, truth.ball)
                    break
                if not (claim.rigorous and truth.rigorous):
                    self._note_estimates(values, claim, truth)
                    break
                left, right = claim.ball.real, truth.ball.real
                gap = self._gap(point, left, right)
                if gap.contains(0) and _agree(left, right, is_last):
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

    def _note_missing(self, claim: Value, truth: Value) -> None:
        name, value = ("truth", truth) if _has_value(claim.ball) else ("claim", claim)
        self.obstacles.append(value.obstacle or f"the {name} has no value at the points tried.")

    def _note_complex(self, values: Point, claim: acb, truth: acb) -> None:
        if not (claim - truth).contains(0):
            which = "truth" if claim.imag.contains(0) else "claim"
            where = place(values, self.functions)
            self.doubts.append(f"{where}the sides differ, but the {which} is not real there.")
        self.obstacles.append("the sides are not real at the points tried.")

    def _note_estimates(self, values: Point, claim: Value, truth: Value) -> None:
        left, right = claim.ball.real, truth.ball.real
        if abs(left - right).lower() > _TRUST_IN_ESTIMATES * (left.rad() + right.rad()):
            self.doubts.append(
                f"estimates differ: {place(values, self.functions)}the claim is about "
                f"{shown(_number(left))} and the truth about {shown(_number(right))}. "
                "Their errors have no rigorous bound, so this is no refutation."
            )
            self._failures = _SLOW_FAILURES  # More estimates would cost much, and add nothing.
        self.obstacles.append("a side can only be estimated, and the estimates settle nothing.")


def _has_value(value: acb) -> bool:
    """Tell a number or an exact infinity from a ball that knows nothing."""
    return value.is_finite() or (value.is_exact() and not value.real.is_nan())


def _is_sharp(value: arb) -> bool:
    return value.is_exact() or value.rad() * 10**_WITNESS_DIGITS < value.abs_lower()


def _agree(left: arb, right: arb, is_last: bool) -> bool:
    error = abs(left - right).upper() * 10**AGREED_DIGITS
    is_zero = is_last and right.contains(0) and error * 10**AGREED_DIGITS < 1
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
