"""Sum a Volterra series on arrays by uniformisation: a Taylor series with no pole differences.

exp(A t) = exp(-c t) exp((A + c) t), where c is the fastest decay rate. Only negative drifts can
then cancel, which the series of absolute values bounds. The work grows with c t.
"""

from collections.abc import Sequence

import numpy as np

from truncsym.numerics.floats.running import Array, Columns
from truncsym.volterra.floats.layout import Layout

ScaledSum = tuple[Array, Array, Array]
"""A mantissa, its error in roundoffs, and a scale. The sum is mantissa * exp(scale)."""

# The assumed relative error of an entry, in roundoffs. A larger error inflates the entry's size.
_USUAL_ERROR = 3
# The most that a rate times the time may be, beyond the number of terms.
_REACH = 200


class Uniformisation:
    """The equations of one series, with an unknown for each live row of each term."""

    def __init__(self, layout: Layout) -> None:
        series, index = layout.series, layout.index
        live = [(j, index[row]) for j, rows in enumerate(series.live_rows) for row in sorted(rows)]
        place = {unknown: i for i, unknown in enumerate(live)}
        absent = len(layout.entries)
        diagonal = dict.fromkeys(index.values(), absent)
        feeds: dict[int, list[tuple[int, int, int]]] = {row: [] for row in diagonal}
        for entry, (jumps, row, column) in enumerate(layout.entries):
            if jumps == 0 and row == column:
                diagonal[row] = entry
            else:
                feeds[row].append((entry, jumps, column))
        links = [
            [(e, place[j - z, column]) for e, z, column in feeds[row] if (j - z, column) in place]
            for j, row in live
        ]
        width = max(map(len, links))
        padded = [row + [(absent, 0)] * (width - len(row)) for row in links]
        self._entry, self._source = np.array(padded, int).reshape(len(live), width, 2).T
        self._diagonal = np.array([diagonal[row] for _, row in live])
        self._first = [row for j, row in live if j == 0]
        read = set(layout.readout)
        self._readout = [i for (j, row), i in place.items() if j in series.terms and row in read]
        self._count = absent
        self._reach = _REACH + 3 * series.terms.stop

    @property
    def floats_per_element(self) -> int:
        return len(self._diagonal)

    def __call__(self, values: Columns, errors: Columns) -> ScaledSum:
        """Sum the series from `Layout.numbers`. Where that would take too long, give NaN."""
        time = np.atleast_1d(values[-1])
        zero = time.dtype.type(0)
        numbers = stacked([*values[: self._count], zero, *values[self._count : -1]])
        slack = stacked([*errors[: self._count], zero, *errors[self._count : -1]], numbers)
        sizes = np.maximum(abs(numbers), slack / _USUAL_ERROR)
        diagonal = numbers[self._diagonal]
        shift = -diagonal.min(axis=0)
        diagonal += shift
        weights, weight_sizes = numbers[self._entry], sizes[self._entry]

        usable = (diagonal.max(axis=0) * time <= self._reach) & np.isfinite(sizes).all(axis=0)
        time = np.where(usable, time, 0)
        # When only the time varies, one series at the longest time serves for all.
        shared = numbers.shape[1] == 1
        span = time.max(keepdims=True) if shared else time
        fraction = np.where(span > 0, time / span, 0)
        state = np.zeros((2, len(diagonal), len(span)), time.dtype)
        initial = self._count + 1 + np.array(self._first)
        state[:, : len(initial)] = numbers[initial], sizes[initial]
        links = np.stack([weights, weight_sizes], axis=1) * span
        terms, sound = self._terms(state, diagonal * span, links)

        value = _horner([term for term, _ in terms], fraction)
        size = _horner([size for _, size in terms], fraction)
        # Term n has been through n steps, and holds the time to the power n.
        steps = _horner([n * size for n, (_, size) in enumerate(terms)], fraction)
        timing = errors[-1] / np.where(time > 0, time, 1)
        exponent = (slack[self._diagonal].max(axis=0) + abs(shift) * (1 + timing)) * time
        error = steps * (len(links) + _USUAL_ERROR + 6 + timing)
        error += size * (len(self._readout) + _USUAL_ERROR + exponent)
        error += np.finfo(time.dtype).tiny * len(terms)
        return rescaled(np.where(usable & sound, value, np.nan), error, -shift * time)

    def _terms(self, state: Array, diagonal: Array, links: Array) -> tuple[list[Array], Array]:
        """Return the readout of each Taylor term and of its size, and where they can be trusted."""
        limits = np.finfo(state.dtype)
        least = np.cbrt(limits.tiny)
        sound = _zero_or_above(links[:, 1], least).all(axis=(0, 1))
        total = state[1].copy()
        terms = [state[:, self._readout].sum(axis=1)]
        for n in range(1, 4 * self._reach + len(total)):
            following = state * diagonal
            for link, source in zip(links, self._source, strict=True):
                following += link * state[:, source]
            state = following
            state /= n
            total += state[1]
            terms.append(state[:, self._readout].sum(axis=1))
            if n % 4 == 0 and not (state[1] > total * (limits.eps / 16)).any():
                break
        sound &= (state[1] <= total * (limits.eps / 16)).all(axis=0)
        # Within these ranges, whatever underflows is negligible beside its own unknown.
        return terms, sound & _zero_or_above(total, least**2).all(axis=0)


def _horner(coefficients: Sequence[Array], x: Array) -> Array:
    total = np.zeros_like(x)
    for coefficient in reversed(coefficients):
        total *= x
        total += coefficient
    return total


def _zero_or_above(sizes: Array, least: Array) -> Array:
    return (sizes == 0) | (sizes > least)


def stacked(columns: Columns, like: Array = None) -> Array:
    """Return the columns as the rows of one array, which has one column if none of them varies."""
    rows = np.stack(np.broadcast_arrays(*map(np.atleast_1d, columns)))
    return rows if like is None else np.broadcast_to(rows, like.shape)


def rescaled(value: Array, error: Array, scale: Array) -> ScaledSum:
    """Move a mantissa that is far from 1 into the scale."""
    size = np.log(abs(value) + error * np.finfo(value.dtype).eps)
    moved = np.where((abs(size) > 20) & (value != 0), np.round(size), 0)
    factor = np.exp(-moved)
    rounding = np.where(moved == 0, 0, 3 + abs(scale + moved))
    return value * factor, (error + abs(value) * rounding) * factor, scale + moved
