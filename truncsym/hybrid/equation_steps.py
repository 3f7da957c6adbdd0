"""A moment derived from its differential equations, by the Laplace transform."""

import re
from collections.abc import Iterator
from itertools import count

import sympy

from truncsym.algebra.rings.fractions import Budget
from truncsym.algebra.rings.ring import Ring
from truncsym.algebra.shortening.tidy import tidy
from truncsym.base import limits
from truncsym.expressions.names import name_of
from truncsym.hybrid.dynamics import Dynamics
from truncsym.hybrid.equations import closed_system, moment_series
from truncsym.hybrid.event import Event
from truncsym.hybrid.polynomials import Monomial
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.steps import Step
from truncsym.volterra.residues import blocks_of
from truncsym.volterra.series import Entries


def equation_steps(
    dynamics: Dynamics,
    order: Monomial,
    event: Event,
    time: sympy.Expr,
    label: str,
    result: sympy.Expr,
) -> list[Step]:
    """Return the moment equations, their solution in Laplace space, and its inverse, `result`."""
    system = _System(dynamics, order, event, time)
    if system.series.is_empty:
        return [Step("No path of the chain contributes.", label, result)]
    last = "Invert the transform, by adding its residues at the zeros of the denominators."
    steps = [*system.equations(), *system.solutions(), system.total(), Step(last, label, result)]
    # A sentence is said once, for all the lines that follow it.
    said = ["", *(step.text for step in steps)]
    return [
        Step("" if step.text == before else step.text, step.label, step.expr)
        for before, step in zip(said, steps, strict=False)
    ]


class _System:
    """The moment equations, with a function to stand for each unknown."""

    def __init__(self, dynamics: Dynamics, order: Monomial, event: Event, time: sympy.Expr) -> None:
        self.series = moment_series(dynamics, order, event, event.weights(dynamics.chain), time)
        self._powers = list(closed_system(dynamics, order))
        self._states = dynamics.chain.states
        symbols = {s for expr in self.series.coefficients for s in expr.free_symbols}
        self._stems = {re.split(r"[\d_]", name_of(symbol))[0] for symbol in symbols}
        self._stems |= {re.split(r"[\d_]", name_of(s))[0] for s in time.free_symbols} - {"t"}
        self._letter = self._unused("m", "u", "y")
        self._t, self._s = (sympy.Symbol(self._unused(name), real=True) for name in "ts")
        self._j = None if event.count is None else sympy.Symbol(self._unused("j"), real=True)
        self._ring = Ring(
            self.series.coefficients,
            Budget(limits.ALGEBRA_OPERATIONS),
            fractions=False,
            leading=[self._s],
        )

    def _unused(self, *letters: str) -> str:
        spare = (f"{letters[0]}{'x' * n}" for n in count(1))
        return next(name for names in (letters, spare) for name in names if name not in self._stems)

    def _unknown(self, row: int, transformed: bool, fewer: int = 0) -> sympy.Expr:
        """Return a row's moment m(j - fewer, t), or its Laplace transform."""
        power, state = divmod(row, len(self._states))
        is_spelt = all(re.fullmatch("[A-Za-z0-9]+", name) for name in self._states)
        scripts = [*map(str, self._powers[power]), self._states[state] if is_spelt else str(state)]
        name = "_".join([self._letter, *["tilde"] * transformed, *scripts])
        switches = [] if self._j is None else [self._j - fewer]
        function = sympy.Function(name, real=True)
        return function(*switches, self._s if transformed else self._t)

    def _inflow(self, row: int, flow: Entries, transformed: bool) -> sympy.Expr:
        """Return a row of flow m(j) + jump m(j - 1), the right side of the equations."""
        return sympy.Add(
            *(
                value * self._unknown(column, transformed, fewer)
                for fewer, entries in enumerate((flow, self.series.jump))
                for target, column, value in entries
                if target == row
            )
        )

    def equations(self) -> Iterator[Step]:
        # The sentence holds no symbol, since a caller's names could not reach it.
        given = "" if self._j is None else ", and whose first argument is the number of switches"
        text = (
            f"Let {self._letter} be the moment whose order and state are its subscripts{given}. "
            "The generator and the rates give a closed set of equations."
        )
        for block in blocks_of(self.series, self._ring):
            for row in sorted(block.rows):
                label = rf"\partial_{{{latex_of(self._t)}}} {latex_of(self._unknown(row, False))}"
                yield Step(text, label, self._inflow(row, self.series.flow, False))

    def solutions(self) -> Iterator[Step]:
        """Yield each transform in terms of those before it."""
        series, written = self.series, self._ring.expression
        text = "Take the Laplace transform, with the initial values, and solve for each in turn."
        at_start = 1 if self._j is None else sympy.KroneckerDelta(self._j, 0)
        initial = {row: at_start * value / series.divisor for row, value in series.initial}
        for block in blocks_of(series, self._ring):
            outside = tuple(entry for entry in series.flow if entry[1] not in block.rows)
            inflow = {
                row: initial.get(row, 0) + self._inflow(row, outside, True) for row in block.rows
            }
            determinant = sympy.Mul(*(written(part) ** n for part, n in block.determinant))
            for row in sorted(block.rows):
                terms = (
                    written(block.adjugate[row, other]) * inflow[other] for other in block.rows
                )
                value = tidy(sympy.Add(*terms)) / determinant
                yield Step(text, latex_of(self._unknown(row, True)), value)

    def total(self) -> Step:
        value = sympy.Add(*(self._unknown(row, True) for row in self.series.readout))
        if self._j is not None:
            first, last = self.series.terms[0], self.series.terms[-1]
            summed = sympy.Sum(value, (self._j, first, last))
            value = value.xreplace({self._j: last}) if first == last else summed
        label = rf"\widetilde{{{'M' if any(self._powers[0]) else 'P'}}}({latex_of(self._s)})"
        return Step("This is the transform of the quantity that is asked for.", label, value)
