"""Prepare Volterra series for floats: number their rows, and write sums as m exp(scale)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

import sympy

from truncsym.expressions.guarded import substitute
from truncsym.numerics.floats.bounds import Bounded, Compiler
from truncsym.volterra.series import VolterraSeries


@dataclass(frozen=True)
class Layout:
    """One series, with its rows numbered from zero. Its sum comes as `mantissa` exp(`scale`)."""

    series: VolterraSeries
    mantissa: sympy.Symbol
    error: sympy.Symbol
    scale: sympy.Symbol

    @cached_property
    def index(self) -> dict[int, int]:
        series = self.series
        rows = {i for row, column, _ in (*series.flow, *series.jump) for i in (row, column)}
        rows |= {*series.readout, *(row for row, _ in series.initial)}
        return {row: i for i, row in enumerate(sorted(rows))}

    @cached_property
    def entries(self) -> list[tuple[int, int, int]]:
        """(0, row, column) for each entry of the flow, and (1, row, column) for the jump matrix."""
        matrices = enumerate((self.series.flow, self.series.jump))
        return [(z, self.index[i], self.index[j]) for z, m in matrices for i, j, _ in m]

    @property
    def places(self) -> list[tuple[int, int, int]]:
        """The layer, the row and the column of each entry: see `squaring.py`."""
        return [(0 if (z, i) == (0, j) else 1 + z, i, j) for z, i, j in self.entries]

    @property
    def numbers(self) -> list[sympy.Expr]:
        """The values of the entries, then the initial vector, then the time."""
        initial = dict(self.series.initial)
        entries = [value for _, _, value in (*self.series.flow, *self.series.jump)]
        return [*entries, *(initial.get(row, sympy.S.Zero) for row in self.index), self.series.time]

    @property
    def readout(self) -> list[int]:
        return [self.index[row] for row in self.series.readout]

    @property
    def symbols(self) -> tuple[sympy.Symbol, ...]:
        return self.mantissa, self.error, self.scale

    @property
    def total(self) -> sympy.Expr:
        return self.mantissa * sympy.exp(self.scale) / self.series.divisor


@dataclass(frozen=True)
class ScaledForm:
    """A formula in the sums of some series.

    The scales keep a ratio of two sums in range when both sums would underflow. The formula has no
    value where one of the `divisors` is zero, though the template may not show it, as in 0/0.
    """

    template: sympy.Expr
    layouts: tuple[Layout, ...]
    divisors: tuple[sympy.Expr, ...]

    @classmethod
    def of(
        cls,
        template: sympy.Expr,
        divisors: Iterable[sympy.Expr],
        sums: Mapping[sympy.Symbol, VolterraSeries],
    ) -> "ScaledForm":
        layouts = {
            series: Layout(series, *(sympy.Dummy(real=True) for _ in range(3)))
            for series in sums.values()
            if not series.is_empty
        }
        values = {
            slot: layouts[s].total if s in layouts else sympy.S.Zero for slot, s in sums.items()
        }

        def scaled(expr: sympy.Expr) -> sympy.Expr:
            return sympy.powsimp(substitute(expr, values), combine="exp")

        return cls(scaled(template), tuple(layouts.values()), vanishing(map(scaled, divisors)))

    @property
    def symbols(self) -> list[sympy.Symbol]:
        return [symbol for layout in self.layouts for symbol in layout.symbols]

    def compile(self, compiler: Compiler) -> Bounded:
        """Compile the formula. The compiler's inputs must include `symbols`."""
        for layout in self.layouts:
            compiler.allow_error(layout.mantissa, layout.error)
        return compiler(self.template).provided(compiler.nonzero(self.divisors))


def is_triangular(series: VolterraSeries) -> bool:
    """Tell whether the poles are the diagonal of the flow, and not roots of polynomials."""
    order: TopologicalSorter[int] = TopologicalSorter()
    for row, column, _ in series.flow:
        if row != column:
            order.add(row, column)
    try:
        order.prepare()
    except CycleError:
        return False
    return True


def vanishing(exprs: Iterable[sympy.Expr]) -> tuple[sympy.Expr, ...]:
    """Return the factors of `exprs` that can be zero, without their powers.

    >>> a, b = sympy.symbols("a b")
    >>> vanishing([3 * (a - b) ** 2 * sympy.exp(a) / b])
    (a - b,)
    """
    found: set[sympy.Expr] = set()
    for expr in exprs:
        if expr.is_Mul or (expr.is_Pow and not expr.exp.is_negative):
            found.update(vanishing(expr.args if expr.is_Mul else [expr.base]))
        elif not (expr.is_Pow or isinstance(expr, sympy.exp) or (expr.is_Atom and expr.is_nonzero)):
            found.add(-expr if expr.could_extract_minus_sign() else expr)
    return tuple(sympy.ordered(found))
