"""A Volterra series as a node of an expression, so that a limit can work on its equations."""

from collections.abc import Callable

import sympy
from flint import acb

from truncsym.algebra.asymptotics.implicit import Implicit
from truncsym.algebra.asymptotics.scale import Scale
from truncsym.volterra.averaging import slow_part
from truncsym.volterra.closed_form import closed_form
from truncsym.volterra.linear_systems import lasting_part, taylor_series, without_zeros
from truncsym.volterra.series import VolterraSeries


class Solution(Implicit):
    """A Volterra series without its divisor. The node's arguments are its equations."""

    @classmethod
    def of(cls, series: VolterraSeries) -> "Solution":
        terms = (series.terms.start, series.terms.stop)
        tables = (series.flow, series.jump, series.initial, series.readout, terms)
        return cls(*map(sympy.sympify, tables), series.time)

    @property
    def series(self) -> VolterraSeries:
        *matrices, start, readout, terms, time = self.args
        flow, jump = (tuple((int(i), int(j), value) for i, j, value in m) for m in matrices)
        initial = tuple((int(row), value) for row, value in start)
        rows, counts = tuple(map(int, readout)), range(*map(int, terms))
        return without_zeros(VolterraSeries(flow, jump, initial, rows, counts, time))

    def mapped(self, function: Callable[[sympy.Expr], sympy.Expr]) -> "Solution":
        *tables, readout, terms, time = self.args
        changed = (
            sympy.Tuple(*((*entry[:-1], function(entry[-1])) for entry in table))
            for table in tables
        )
        return Solution(*changed, readout, terms, function(time))

    def closed_form(self) -> sympy.Expr:
        return closed_form(self.series)

    @property
    def cost(self) -> float:
        series = self.series
        return len(series.flow) ** 1.5 * series.terms.stop**2

    def enclose(self) -> acb:
        return self.series.enclose()

    def asymptotic(self, scale: Scale, is_late: bool) -> tuple[sympy.Expr, sympy.Expr | None]:
        series = self.series
        if not any(map(scale.held, series.coefficients)):
            if is_late:
                return lasting_part(series, scale.region), series.time
            if scale.leading(series.time, unless_small=True) is None:
                return taylor_series(series, scale.region), None
        return slow_part(series, scale)
