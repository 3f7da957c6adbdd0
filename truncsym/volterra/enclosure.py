"""Enclose terms of a Volterra series by a matrix exponential, with no pole differences in it.

The term with j jumps of y' = (A + W) y is the coefficient of z**j in exp(t (A + z W)) y(0). So the
entries of vectors and matrices here are polynomials in z, cut off after the last term wanted.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count

from flint import arb, arb_mat, arb_poly, ctx

from truncsym.base import limits
from truncsym.base.errors import LimitError
from truncsym.base.progress import tracked
from truncsym.expressions.balls import precision
from truncsym.volterra.contour import Contour, Entries

Vector = dict[int, arb_poly]

# The cost of one call into flint, in multiplications of balls.
_CALL_COST = 12
# The tail's bound takes every jump at the highest rate, so very unequal rates need more terms.
_PATIENCE = 8
# The contour is tried only if the other methods cost as much as this many of its points.
_LEAST_POINTS = 400
_LOST_BITS = 36
_BALANCING_SWEEPS = 6


def enclose_terms(
    flow: Entries,
    jump: Entries,
    initial: Mapping[int, arb],
    readout: Sequence[int],
    terms: range,
) -> arb:
    """Return the sum over `terms` and `readout` at t = 1; scale `flow` and `jump` for other t."""
    size = len({*initial, *(i for row, column, _ in (*flow, *jump) for i in (row, column))})
    system = _System.uniformised(flow, jump, initial, terms.stop)

    def read(vector: Vector) -> arb:
        total = sum((vector[row] for row in readout if row in vector), arb_poly())
        return sum(total.coeffs()[terms.start :], arb(0))

    start = {row: arb_poly([value]) for row, value in initial.items()}
    # At many digits, more squarings pay for themselves by a shorter series.
    choices = {6, *(max(6, math.isqrt(ctx.prec) >> shift) for shift in range(4))}
    squaring_cost, spare = min((system.squaring_cost(size, spare), spare) for spare in choices)
    series_cost = system.series_cost()
    allowed = limits.BALL_OPERATIONS / max(1, ctx.prec / 256) ** 1.3
    cost = min(series_cost, squaring_cost)
    total = system.by_contour(initial, readout, terms, min(cost, allowed))
    # A term far below its neighbours is lost on the contour, and the other methods may do better.
    if total.is_finite() and (cost > allowed or total.rel_accuracy_bits() > ctx.prec - _LOST_BITS):
        return total * (-system.shift).exp()
    if cost > allowed:
        raise LimitError(
            "this number is past the limit on work. Lower the count, the order or the digits."
        )
    if series_cost <= squaring_cost:
        total = system.taylor_sum(start, read, terms)
    elif system.halvings() > ctx.prec:
        # Each squaring loses a bit.
        return arb.nan()
    else:
        with precision(ctx.prec + spare):
            total = read(system.by_squaring(start, spare))
    return total * (-system.shift).exp()


def _column_norm(entries: Entries, weights: Mapping[int, arb]) -> arb:
    """Bound the matrix norm that goes with the sum of weights[i] |y[i]|."""
    sums: dict[int, arb] = {}
    for row, column, value in entries:
        sums[column] = sums.get(column, arb(0)) + abs(value) * weights[row] / weights[column]
    return max((total.upper() for total in sums.values()), default=arb(0))


def _balancing(rows: Sequence[int], ceilings: Sequence[tuple[Entries, arb]]) -> dict[int, arb]:
    """Return weights, all at least 1, that aim to bring each matrix's entries below its ceiling."""
    weights = dict.fromkeys(rows, arb(1))
    ratios = [(j, i, abs(value) / most) for matrix, most in ceilings for i, j, value in matrix]
    ratios.sort(key=lambda entry: entry[0])
    for _ in range(_BALANCING_SWEEPS):
        ratios.reverse()
        for column, row, ratio in ratios:
            if (needed := ratio * weights[row]) > weights[column]:
                weights[column] = needed.upper()
    return weights


def _magnitude(value: arb) -> float:
    """Return log2(1 + value), capped so that it fits a float."""
    return min(float((1 + value).log()) / math.log(2), limits.BALL_OPERATIONS)


@dataclass(frozen=True)
class _System:
    """The matrices A + shift and W, their weighted 1-norms, and how many powers of z to keep."""

    flow: Entries
    jump: Entries
    shift: arb
    flow_norm: arb
    jump_norm: arb
    weights: Mapping[int, arb]
    rows: Sequence[int]
    length: int

    @classmethod
    def uniformised(
        cls, flow: Entries, jump: Entries, initial: Mapping[int, arb], length: int
    ) -> "_System":
        """Shift the diagonal until none of it is negative, so that decay causes no cancellation."""
        rows = sorted({*initial, *(row for row, _, _ in (*flow, *jump))})
        diagonal = {row: value for row, column, value in flow if row == column}
        shift = max([(-value).upper() for value in diagonal.values()] + [arb(0)])
        shifted = [(row, row, diagonal.get(row, arb(0)) + shift) for row in rows]
        ceiling = max(value.abs_upper() for *_, value in shifted) / 2 + len(rows)
        coupling = [entry for entry in flow if entry[0] != entry[1]]
        shifted += coupling

        def weighted(weights: Mapping[int, arb]) -> "_System":
            norms = _column_norm(shifted, weights), _column_norm(jump, weights)
            return cls(shifted, jump, shift, *norms, weights, rows, length)

        plain = weighted(dict.fromkeys(rows, arb(1)))
        if not plain.flow_norm > 6 * ceiling:
            return plain
        # Low moments feed high ones strongly, but one way only: in other units the norm is small.
        balanced = weighted(_balancing(rows, [(coupling, ceiling), (jump, plain.jump_norm)]))
        gains = balanced.flow_norm < plain.flow_norm and balanced.jump_norm <= 4 * plain.jump_norm
        return balanced if gains else plain

    def halvings(self) -> int:
        """Return the n of scaling and squaring, for which the norm over t/2**n is about one."""
        return int(_magnitude(self.flow_norm + self.length))

    def _short_length(self, spare: int) -> int:
        """Return the number of Taylor terms that are needed after `spare` further halvings."""
        return ctx.prec // (spare + 2) + len(self.rows)

    def series_cost(self) -> float:
        for_digits = 2 * ctx.prec / math.log2(ctx.prec)
        steps = self.length + 3 * 2 ** min(_magnitude(self.flow_norm), 100) + for_digits
        return steps * (len(self.flow) + len(self.jump)) * (self.length + 2 * _CALL_COST)

    def squaring_cost(self, size: int, spare: int) -> float:
        halvings = self.halvings() + spare
        if self.length == 1:
            return size**3 * (halvings + math.sqrt(ctx.prec))
        steps = self._short_length(spare)
        per_entry = min(steps, self.length) + 2 * _CALL_COST
        first = size * steps * (len(self.flow) + len(self.jump)) * per_entry
        return first + halvings * size**3 * (self.length**1.6 + _CALL_COST)

    def by_contour(
        self, initial: Mapping[int, arb], readout: Sequence[int], terms: range, budget: float
    ) -> arb:
        """Return the sum by Cauchy's integral, or NaN if that costs more than `budget`."""
        products = self.halvings() + math.sqrt(ctx.prec)
        points = budget / ((len(self.rows) ** 3 / 2 + _CALL_COST) * products)
        has_jumps = self.length > 1 and self.jump_norm > 0
        if points < _LEAST_POINTS or not has_jumps or self.halvings() > ctx.prec:
            return arb.nan()
        contour = Contour(self.flow, self.jump, initial, readout, terms, self.rows)
        return contour.enclose(self.halvings(), points)

    def _taylor_terms(self, vector: Vector, step: arb) -> Iterator[Vector]:
        """Yield (step (A + z W))**n vector / n! for n = 0, 1, ..."""
        for n in count(1):
            yield vector
            scale = step / n
            product: Vector = {}
            jumped = {row: y.truncate(self.length - 1).left_shift(1) for row, y in vector.items()}
            for entries, source in ((self.flow, vector), (self.jump, jumped)):
                for row, column, value in entries:
                    if column in source:
                        part = source[column] * (value * scale)
                        product[row] = product[row] + part if row in product else part
            vector = product

    def _tail(self, jumps: int, last: int, step: arb) -> arb:
        """Bound the 1-norm of what Taylor terms after `last` add to the coefficient of z**jumps.

        Term n holds C(n, j) products of j jumps and n - j flows, so the tail is at most
        w**j/j! times the tail of the series of exp(a).
        """
        flow, first = self.flow_norm * step, max(last + 1 - jumps, 0)
        ratio = flow / (first + 1)
        rest = 1 / (1 - ratio) if ratio < 0.9 else flow.exp()
        bound = (self.jump_norm * step) ** jumps * flow**first * rest
        return (bound / arb.fac_ui(jumps) / arb.fac_ui(first)).upper()

    def taylor_sum(self, start: Vector, read: Callable[[Vector], arb], terms: range) -> arb:
        """Sum the series for one vector until its tail is small beside the sum."""
        one = arb(1)
        norm = sum((abs(y[0]) * self.weights[row] for row, y in start.items()), arb(0))
        tolerance = arb(2) ** -ctx.prec
        total: Vector = {}
        # A sum that is zero never dwarfs the tail, so the count of terms needs a cap.
        most = 2 * self.length + 4 * int(float(self.flow_norm)) + ctx.prec
        for n, term in enumerate(tracked(self._taylor_terms(start, one), "Summing", most // 2)):
            _add_to(total, term)
            if n >= terms.stop and n % 16 == 0:
                value = read(total)
                enough = abs(value).upper() * tolerance
                is_last = n >= most * (1 if value.contains(0) else _PATIENCE)
                if is_last or norm * self._tail(terms[-1], n, one) <= enough:
                    tail = norm * sum((self._tail(j, n, one) for j in terms), arb(0))
                    if is_last or tail <= enough:
                        return value + arb(0, tail.upper())
        raise AssertionError("the series has no last term")

    def by_squaring(self, start: Vector, spare: int) -> Vector:
        """Return exp(A + z W) start from the exponential over a short time, squared repeatedly."""
        if self.length == 1:
            columns = self._plain_exponential()
        else:
            halvings = self.halvings() + spare
            columns = self._short_exponential(arb(2) ** -halvings, self._short_length(spare))
            for _ in tracked(range(halvings), "Squaring"):
                columns = {row: self._apply(columns, columns[row]) for row in self.rows}
        return self._apply(columns, start)

    def _plain_exponential(self) -> dict[int, Vector]:
        index, weights = {row: i for i, row in enumerate(self.rows)}, self.weights
        matrix = arb_mat(len(index), len(index))
        for row, column, value in self.flow:
            matrix[index[row], index[column]] += value * weights[row] / weights[column]
        result = matrix.exp()
        return {
            column: {
                row: arb_poly([result[i, j] * weights[column] / weights[row]])
                for row, i in index.items()
            }
            for column, j in index.items()
        }

    def _short_exponential(self, step: arb, last: int) -> dict[int, Vector]:
        tail = arb_poly([arb(0, self._tail(j, last, step)) for j in range(self.length)])
        columns = {}
        for column in self.rows:
            total: Vector = {}
            terms = self._taylor_terms({column: arb_poly([1])}, step)
            for _ in range(last + 1):
                _add_to(total, next(terms))
            # The series is longer than any path, so a row that it missed is exactly zero.
            columns[column] = {
                row: entry + tail * (self.weights[column] / self.weights[row])
                for row, entry in total.items()
            }
        return columns

    def _apply(self, columns: Mapping[int, Vector], vector: Vector) -> Vector:
        product: Vector = {}
        for column, weight in vector.items():
            _add_to(product, {row: entry * weight for row, entry in columns[column].items()})
        return {row: entry.truncate(self.length) for row, entry in product.items()}


def _add_to(total: Vector, term: Vector) -> None:
    for row, entry in term.items():
        total[row] = total[row] + entry if row in total else entry
