"""The lists of numbers that describe one series to `kernel.summed`."""

from fractions import Fraction
from functools import reduce

import sympy

from truncsym.base import limits
from truncsym.base.errors import LimitError
from truncsym.numerics.floats.bounds import Compiler
from truncsym.numerics.floats.program import Instruction
from truncsym.volterra.floats.layout import Layout

_LONGEST_PRODUCT = 16
_ROUNDOFF = Fraction(1, 2**53)


class Tables:
    """The arguments of `kernel.summed`, by the names that it gives them.

    Sums, products and quotients in the entries are left to its longer arithmetic: a diagonal that
    was rounded to one float would lose probability at a steady rate.
    """

    def __init__(self, layout: Layout, compiler: Compiler) -> None:
        size, terms = len(layout.index), layout.series.terms
        if (terms.stop + 1) * size**2 > limits.EXPORTED_ENTRIES:
            raise LimitError(
                "the series is too large to export. Lower the count or the order, "
                'or use lambdify(backend="numpy").'
            )
        self._compiler = compiler
        self._known: dict[sympy.Expr, int] = {}
        self.given: list[Instruction] = []
        self._new(0, 0, 0)  # As a factor, number 0 asks for the inverse of the other.
        self.steps: list[int] = []
        self.places: list[int] = []
        *numbers, time = map(self._number, layout.numbers)
        count = len(layout.places)
        for (layer, row, column), entry in zip(layout.places, numbers[:count], strict=True):
            self.places += [(layer * size + row) * size + column, self._times(entry, time)]
        for row, start in enumerate(numbers[count:]):
            self.places += [start, int(row in layout.readout)]
        self.shape = [size, terms.start, terms.stop - 1, count, len(self.steps) // 3]

    def _number(self, expr: sympy.Expr) -> int:
        """Return the position of the number that will hold the value of `expr`."""
        if expr not in self._known:
            self._known[expr] = self._computed(expr)
        return self._known[expr]

    def _computed(self, expr: sympy.Expr) -> int:
        if expr.is_Add:
            terms = (term.as_coeff_Mul() for term in expr.args)
            return self._sum([(self._number(a), self._number(b)) for a, b in terms])
        if expr.is_Mul:
            return reduce(self._times, map(self._number, expr.args))
        if expr.is_Pow and expr.exp.is_Integer and abs(expr.exp) <= _LONGEST_PRODUCT:
            power = reduce(self._times, [self._number(expr.base)] * abs(int(expr.exp)))
            return power if expr.exp > 0 else self._sum([(power, 0)])
        bounded = self._compiler(expr)
        if not expr.is_Rational:
            return self._new(bounded.value, 0, bounded.error)
        rest = Fraction(expr.p, expr.q) - Fraction(expr.p / expr.q)
        return self._new(bounded.value, rest, bounded.error * _ROUNDOFF if rest else 0)

    def _times(self, left: int, right: int) -> int:
        return self._sum([(left, right)])

    def _sum(self, products: list[tuple[int, int]]) -> int:
        total = self._new(0, 0, 0)
        for left, right in products:
            self.steps += [total, left, right]
        return total

    def _new(self, *parts: Instruction | Fraction | int) -> int:
        self.given += map(self._compiler.program.step, parts)
        return len(self.given) // 3 - 1
