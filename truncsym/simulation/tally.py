"""Running statistics of the observables, and the standard error of a function of them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from truncsym.base.errors import LimitError
from truncsym.simulation.experiment import Array, Observable

_FEWEST_PATHS = 20
# The error allows for this many more paths as extreme as the most extreme one seen.
_UNSEEN_PATHS = 4
_ROUNDING = 1e-14


class Tally:
    """Two columns for each observable: its value on its event, and whether its condition holds.

    Memory does not grow with the paths. The spread is kept as the triangle of a QR factorisation,
    which loses half as many digits as a covariance where the columns nearly cancel.
    """

    def __init__(self, observables: Sequence[Observable]) -> None:
        self._observables = observables
        width = 2 * len(observables)
        self._paths = 0
        self._hits = np.zeros(len(observables), int)
        self._sums, self._sizes = np.zeros(width), np.zeros(width)
        self._triangle: Any = np.zeros((0, 1 + width))
        self._extremes = np.zeros((0, width))

    def add(self, records: Sequence[Any]) -> None:
        """Take in a batch: for each observable, the record of its experiment's paths."""
        columns = []
        for i, (observable, record) in enumerate(zip(self._observables, records, strict=True)):
            met = observable.event(record)
            self._hits[i] += np.count_nonzero(met)
            columns.append(np.where(met, observable.value(record), 0) if observable.value else met)
            columns.append(
                observable.condition(record) if observable.condition else np.ones_like(met)
            )
        table = np.array(columns, float)
        if not np.isfinite(np.square(table).sum()):
            raise LimitError(
                "a path never ends, or its value is too large for a float: the mean is infinite, "
                "or out of a simulation's reach."
            )
        self._paths += table.shape[1]
        self._sums += table.sum(axis=1)
        self._sizes += np.abs(table).sum(axis=1)
        rows = np.vstack([np.ones(table.shape[1]), table]).T
        self._triangle = np.linalg.qr(np.vstack([self._triangle, rows]), mode="r")
        rows = np.vstack([self._extremes, table.T])
        self._extremes = rows[np.union1d(rows.argmin(axis=0), rows.argmax(axis=0))]

    def answers(self) -> Array:
        """Return each observable's estimate, or raise if too few paths bear on one."""
        for i, observable in enumerate(self._observables):
            if observable.condition:
                self._require(int(self._sums[2 * i + 1]), "met the condition")
            if observable.value:
                self._require(self._hits[i], "met the event")
                norm = math.hypot(*self._triangle[:, 1 + 2 * i])
                if not norm:
                    raise LimitError(
                        "every path gave zero, which says nothing about the size of the error. "
                        "If other values are possible, ask for more paths."
                    )
                self._require(round((self._sizes[2 * i] / norm) ** 2), "in effect carry the mean")
        return self._sums[::2] / self._sums[1::2]

    def _require(self, count: int, role: str) -> None:
        if count < _FEWEST_PATHS:
            raise LimitError(
                f"{f'only {count}' if count else 'none'} of the {self._paths} paths {role}, and a "
                f"standard error needs {_FEWEST_PATHS}. Ask for more paths."
            )

    def standard_error(self, slopes: Array) -> float:
        """Return the error of a function with these slopes in the answers (the delta method)."""
        answers, counts = self.answers(), self._sums[1::2]
        # Column i turns a path's row into its influence on answer i.
        influence = np.zeros((len(self._sums), len(answers)))
        influence[::2], influence[1::2] = np.diag(1 / counts), np.diag(-answers / counts)
        spread = self._triangle[1:, 1:] @ influence
        sampling = math.hypot(*(spread @ slopes))
        extreme = np.abs(self._extremes @ influence @ slopes).max()
        # Where all paths agree, one that differs is taken to differ by the answer's own size.
        is_probability = np.array([observable.value is None for observable in self._observables])
        scales = np.where(is_probability, 1, np.abs(answers))
        agree = np.hypot.reduce(spread, axis=0) <= _ROUNDING * scales
        unseen = math.sqrt(_UNSEEN_PATHS) * math.hypot(extreme, *(agree * slopes * scales / counts))
        return math.hypot(sampling, unseen, _ROUNDING * np.abs(slopes * answers).sum())
