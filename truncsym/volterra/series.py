"""A Volterra series of linear equations: the form in which every hybrid quantity is solved."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import sympy
from flint import acb, arb

from truncsym.expressions.balls import ball, unknown
from truncsym.volterra.enclosure import enclose_terms

Entries = tuple[tuple[int, int, sympy.Expr], ...]
"""A sparse matrix as (row, column, value), with no zero values."""

Rows = frozenset[int]


@dataclass(frozen=True)
class VolterraSeries:
    """The sum of y_j(time)[row] / divisor over j in `terms` and the rows in `readout`.

    Term j follows from the one before by y_j' = flow y_j + jump y_(j-1), which is Eq. (3.1).
    Only y_0 is not zero at the start, where it is `initial`.
    """

    flow: Entries
    jump: Entries
    initial: tuple[tuple[int, sympy.Expr], ...]
    readout: tuple[int, ...]
    terms: range
    time: sympy.Expr
    divisor: sympy.Expr = sympy.S.One

    @cached_property
    def live_rows(self) -> list[Rows]:
        """For each term, the rows that the start can reach and that can reach the readout."""
        flow = [(column, row) for row, column, _ in self.flow]
        jump = [(column, row) for row, column, _ in self.jump]
        flow_on, jump_on = _closure(flow), _image(jump)
        flow_back = _closure([edge[::-1] for edge in flow])
        jump_back = _image([edge[::-1] for edge in jump])
        reached = [flow_on(frozenset(row for row, _ in self.initial))]
        for _ in range(1, self.terms.stop):
            reached.append(flow_on(jump_on(reached[-1])))
        needed: Rows = frozenset()
        readout = frozenset(self.readout)
        for j in reversed(range(self.terms.stop)):
            needed = flow_back(jump_back(needed) | (readout if j in self.terms else frozenset()))
            reached[j] &= needed
        return reached

    def trimmed(self) -> "VolterraSeries":
        """Return the same sum, without the entries that cannot affect it."""
        live = self.live_rows
        within = set(live)
        across = set(zip(live[1:], live, strict=False))
        read = set(live[self.terms.start :])
        trimmed = replace(
            self,
            flow=tuple(e for e in self.flow if any(e[0] in s and e[1] in s for s in within)),
            jump=tuple(e for e in self.jump if any(e[0] in a and e[1] in b for a, b in across)),
            initial=tuple(entry for entry in self.initial if entry[0] in live[0]),
            readout=tuple(row for row in self.readout if any(row in rows for rows in read)),
        )
        last = max((j for j in self.terms if live[j]), default=self.terms.start)
        return replace(trimmed, terms=range(self.terms.start, last + 1))

    def mapped(self, change: Callable[[sympy.Expr], sympy.Expr]) -> "VolterraSeries":
        """Return the trimmed series with `change` applied to each coefficient and to the time."""

        def changed(entries: Any) -> Any:
            return tuple((*place, new) for *place, old in entries if (new := change(old)) != 0)

        flow, jump, initial = map(changed, (self.flow, self.jump, self.initial))
        time, divisor = change(self.time), change(self.divisor)
        return VolterraSeries(
            flow, jump, initial, self.readout, self.terms, time, divisor
        ).trimmed()

    @property
    def coefficients(self) -> list[sympy.Expr]:
        """The entries of the matrices and of the initial vector, and the divisor."""
        return [*(entry[-1] for entry in (*self.flow, *self.jump, *self.initial)), self.divisor]

    @property
    def is_empty(self) -> bool:
        """Tell whether no path contributes, so that the sum is zero. The series must be trimmed."""
        return not self.readout or (self.time == 0 and self.terms.start > 0)

    def enclose(self) -> acb:
        """Enclose the sum of a trimmed series with no symbols, at the current precision."""
        if self.is_empty:
            return acb(0)
        balls = {expr: ball(expr) for expr in {*self.coefficients, self.time}}
        if not all(value.is_finite() and value.imag.contains(0) for value in balls.values()):
            return unknown()

        def over_the_time(entries: Entries) -> list[tuple[int, int, arb]]:
            return [(i, j, (balls[value] * balls[self.time]).real) for i, j, value in entries]

        initial = {row: balls[value].real for row, value in self.initial}
        flow, jump = over_the_time(self.flow), over_the_time(self.jump)
        return enclose_terms(flow, jump, initial, self.readout, self.terms) / balls[self.divisor]


def _image(edges: Iterable[tuple[int, int]]) -> Callable[[Rows], Rows]:
    """Return the map from a set of rows to those one edge away."""
    targets: dict[int, list[int]] = {}
    for source, target in edges:
        targets.setdefault(source, []).append(target)
    return cache(lambda rows: frozenset(t for row in rows for t in targets.get(row, ())))


def _closure(edges: Iterable[tuple[int, int]]) -> Callable[[Rows], Rows]:
    """Return the map from a set of rows to all that can be reached from it."""
    step = _image(edges)

    @cache
    def close(rows: Rows) -> Rows:
        frontier = rows
        while frontier := step(frontier) - rows:
            rows |= frontier
        return rows

    return close
