"""Sum a Volterra series on arrays by scaling and squaring, for long times and stiff rates.

A matrix is indexed by element, layer, row and column. Layer 0 holds the paths that never leave
their row, and layer 1 + j the other paths with j jumps. Layer 0 of the exponential is computed
afresh after each squaring, so where the flow is triangular, errors grow only with the logarithm of
the time. `export/code/kernel.py` is the same method for one point, with longer numbers.
"""

import numpy as np

from truncsym.numerics.floats.running import Array, Columns
from truncsym.volterra.floats.layout import Layout
from truncsym.volterra.floats.uniformisation import ScaledSum, rescaled, stacked

_LARGEST_NORM = 1e60
_MOST_TERMS = 400


def _times(left: Array, right: Array) -> Array:
    product = left[:, :1] @ right
    whole = right[:, 1:].copy()
    whole[:, 0] += right[:, 0]
    for jumps in range(left.shape[1] - 1):
        product[:, 1 + jumps :] += left[:, 1 + jumps, None] @ whole[:, : whole.shape[1] - jumps]
    return product


def _product(left: Array, left_error: Array, right: Array, right_error: Array) -> Columns:
    """Return a product of matrices, and its error."""
    limits = np.finfo(left.dtype)
    roundoffs = left.shape[1] + left.shape[2] + 3
    error = _times(left_error + roundoffs * abs(left), abs(right))
    error += _times(abs(left) + left_error * limits.eps, right_error)
    return _times(left, right), error


class Squaring:
    """The matrices of one series."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        size = len(layout.index)
        self._shape = (layout.series.terms.stop + 1, size, size)
        self._stays = (slice(None), 0, np.arange(size), np.arange(size))
        self.floats_per_element = int(np.prod(self._shape))

    def _matrix(self, numbers: Array) -> Array:
        matrix = np.zeros(
            (numbers.shape[1], min(self._shape[0], 3), *self._shape[1:]), numbers.dtype
        )
        for place, number in zip(self._layout.places, numbers, strict=False):
            matrix[(slice(None), *place)] += number
        return matrix

    def __call__(self, values: Columns, errors: Columns) -> ScaledSum:
        """Sum the series from `Layout.numbers`."""
        numbers = stacked(values)
        slack = stacked(errors, numbers)
        time, time_error = (array[-1, :, None, None, None] for array in (numbers, slack))
        matrix = self._matrix(numbers)
        error = self._matrix(slack) * time + abs(matrix) * (time + time_error)
        matrix *= time
        norm = abs(matrix).sum(axis=(1, 2)).max(axis=1)
        usable = norm < _LARGEST_NORM
        matrix[~usable] = error[~usable] = 0
        halvings = int(np.log2(1 + norm[usable].max(initial=0))) + 2
        power, power_error, scale = self._exponential(matrix, error, halvings)

        first = self._layout.series.terms.start
        read = (slice(None), slice(first and first + 1, None), self._layout.readout)
        initial = slice(len(self._layout.entries), -1)
        rows, start = power[read], numbers[initial].T[:, None, None]
        roundoffs = sum(rows.shape[1:])
        bound = (power_error[read] + roundoffs * abs(rows)) * abs(start)
        bound += abs(rows) * slack[initial].T[:, None, None] + np.finfo(rows.dtype).tiny
        value = np.where(usable, (rows * start).sum(axis=(1, 2, 3)), np.nan)
        return rescaled(value, bound.sum(axis=(1, 2, 3)), scale)

    def _exponential(self, matrix: Array, error: Array, halvings: int) -> ScaledSum:
        """Return exp(matrix - scale), its error, and the scale."""
        limits = np.finfo(matrix.dtype)
        matrix, error = matrix * 0.5**halvings, error * 0.5**halvings
        power, power_error = self._taylor(matrix, error)
        scale = np.zeros((len(matrix), 1), matrix.dtype)
        for done in range(halvings + 1):
            decay = matrix[self._stays] * 2.0**done - scale
            slip = error[self._stays] * 2.0**done + abs(decay)
            power[self._stays] = np.exp(decay)
            power_error[self._stays] = np.exp(decay + slip * limits.eps) * (slip + 2) + limits.tiny
            if done < halvings:
                power, power_error = _product(power, power_error, power, power_error)
                moved = np.round(np.log(abs(power).max(axis=(1, 2, 3))))[:, None]
                factor = np.exp(-moved)[:, :, None, None]
                power_error += limits.tiny
                power, power_error = power * factor, power_error * factor
                scale = 2 * scale + moved
        return power, power_error, scale[:, 0]

    def _taylor(self, matrix: Array, error: Array) -> tuple[Array, Array]:
        """Return the exponential of a small matrix, less its first term, and its error."""
        limits = np.finfo(matrix.dtype)
        term, term_error = np.zeros((2, len(matrix), *self._shape), matrix.dtype)
        term[:, :3], term_error[:, :3] = matrix, error
        total, total_error = term.copy(), term_error.copy()
        for n in range(2, _MOST_TERMS):
            term, term_error = _product(matrix / n, error / n, term, term_error)
            total += term
            total_error += term_error + np.minimum(abs(total), abs(term) * (2 / limits.eps))
            if not (abs(term) > total_error * (limits.eps / 16)).any():
                return total, total_error + limits.tiny
        return total * np.nan, total_error
