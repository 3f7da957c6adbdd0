"""Moments and power spectra in the steady state."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import sympy
from flint import fmpq_mpoly

from truncsym.algebra.rings.fractions import Fraction, coefficients
from truncsym.algebra.rings.lowest_terms import cancelled, product_of
from truncsym.algebra.shortening.tidy import tidy
from truncsym.base.errors import LimitError, UndefinedError, UnsupportedError, brief
from truncsym.expressions.guarded import substitute
from truncsym.formula.recipe import Plain, Recipe
from truncsym.formula.scope import Condition, Values
from truncsym.hybrid.dynamics import Dynamics
from truncsym.hybrid.polynomials import Monomial, value_at
from truncsym.hybrid.statistics import tails
from truncsym.hybrid.statistics.balance import (
    LinearSystem,
    Row,
    Vector,
    moment_system,
    rows_of,
    steady_state,
)
from truncsym.hybrid.statistics.derived import averaged
from truncsym.hybrid.statistics.stability import is_unbounded, margins_of, open_conditions
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.lettering import state_subscript
from truncsym.typesetting.steps import Step


class _Existence(NamedTuple):
    """The margins of the variables that relax at a fixed rate, and whether there are no others."""

    margins: list[sympy.Expr]
    conditions: tuple[sympy.Expr, ...]
    is_complete: bool


@dataclass(frozen=True)
class Steady(Recipe):
    """A statistic of X**order in the steady state, where the `positives` are positive."""

    dynamics: Dynamics
    order: Monomial
    positives: tuple[sympy.Expr, ...]

    @property
    @abstractmethod
    def rows(self) -> list[Row]:
        """The steady moments that the statistic needs."""

    @abstractmethod
    def _where_finite(self) -> sympy.Expr:
        """Return the closed form that holds where all margins are positive."""

    @abstractmethod
    def _beyond(self) -> sympy.Expr:
        """Return the value where a margin is not positive, or raise if there is none."""

    def _changed(self, values: Values) -> dict[str, object]:
        moved = (substitute(expr, values) for expr in self.positives)
        positives = tuple(expr for expr in moved if not expr.is_number)
        return {"dynamics": self.dynamics.substitute(values), "positives": positives}

    @property
    def _monomial(self) -> str:
        return latex_of(value_at(self.dynamics.variables, self.order))

    @cached_property
    def system(self) -> LinearSystem:
        return moment_system(self.dynamics, self.rows)

    @cached_property
    def _axes(self) -> set[int]:
        return tails.drivers(self.dynamics, tails.axes_in(power for power, _ in self.rows))

    @cached_property
    def _existence(self) -> _Existence:
        groups = [tails.drivers(self.dynamics, {axis}) for axis in self._axes]
        plain = set().union(*(group for group in groups if tails.relaxation(self.dynamics, group)))
        drift = tails.relaxation(self.dynamics, plain)
        assert drift is not None
        margins = list(margins_of(drift, drift.blocks, self.positives))
        conditions = open_conditions(margins, self.positives)
        if conditions is None:
            names = ", ".join(str(self.dynamics.variables[axis]) for axis in sorted(plain))
            raise UndefinedError(
                f"there is no single steady state of {names}: a mode of the drift does not decay, "
                "so it spreads, grows, oscillates or keeps its start. Use a moment at the time t, "
                "and take its limit."
            )
        return _Existence(margins, conditions, plain == self._axes)

    @property
    def conditions(self) -> list[Condition]:
        """What the parameters must meet for a steady state to exist. Raises if none can."""
        return [
            Condition(expr, "positive", f"for a steady state, {brief(expr)}")
            for expr in self._existence.conditions
        ]

    @property
    def _facts(self) -> tuple[sympy.Expr, ...]:
        return (*self.positives, *self._existence.conditions)

    @property
    def _bounding_system(self) -> LinearSystem:
        """The equations whose stability shows that the moments converge absolutely."""
        return self.system

    @cached_property
    def _margins(self) -> list[sympy.Expr]:
        """The margins for the moments to converge, where a steady state exists."""
        if self._existence.is_complete:
            return []
        system = self._bounding_system
        # In one variable a moment bounds all lower ones, by Hölder's inequality.
        least = max((sum(p) for p, _ in system.flow), default=0) if len(self._axes) == 1 else 1
        blocks = [block for block in system.blocks if sum(block[0][0]) >= least]
        return list(margins_of(system, blocks[::-1], self._facts))

    @cached_property
    def _convergence(self) -> tuple[sympy.Expr, ...] | None:
        return open_conditions(self._margins, self._facts)

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        exprs = [*self.system.entries, *self._existence.margins, *self._margins]
        return self.dynamics.chain.symbols.union(*(expr.free_symbols for expr in exprs))

    def closed_form(self) -> sympy.Expr:
        if self._convergence is None:
            return self._beyond()
        try:
            value = self._where_finite()
        except LimitError as error:
            raise LimitError(f"{error} Give numbers for some rates, or lower the order.") from None
        conditions = (*self._existence.conditions, *self._convergence)
        if not conditions:
            return value
        cases = [(value, sympy.And(*map(_is_positive, conditions)))]
        if not self._existence.conditions:
            with suppress(UndefinedError, UnsupportedError):
                cases.append((self._beyond(), sympy.true))
        return sympy.Piecewise(*cases)

    def divisors(self) -> Sequence[Recipe]:
        # Signs hold almost everywhere: a margin omega**2 counts as positive.
        return [Plain(margin) for margin in (*self._existence.margins, *self._margins)]

    def _balance_steps(self) -> Iterator[Step]:
        """Yield the moment equations, and the steady value of each moment."""
        system, values = steady_state(self.dynamics, self.rows)
        stems = {symbol.name.split("_")[0].rstrip("0123456789") for symbol in self.symbols}
        letter = next((c for c in "muyw" if c not in stems), "moment")
        names = {
            (power, n): sympy.Symbol("_".join(map(str, [letter, *power, n])), real=True)
            for power, n in system.flow
        }
        rows = [row for block in system.blocks for row in sorted(block)]
        text = (
            f"Let {letter} be the moment whose subscripts are its order and the number of its "
            "state, counted from 0. The generator and the rates give a closed set of equations."
        )
        for i, row in enumerate(rows):
            inflow = sympy.Add(*(c * names[column] for column, c in system.flow[row].items()))
            yield Step("" if i else text, rf"\partial_t {latex_of(names[row])}", inflow)
        text = "Set the derivatives to zero, and solve. Order zero is the chain's stationary law."
        for i, row in enumerate(rows):
            yield Step("" if i else text, latex_of(names[row]), _written(system, values[row]))

    def _steps(self, last: str) -> Sequence[Step]:
        if self._convergence is None:
            text = "A mode of the moment equations does not decay, and the moment grows with it."
            return [Step(text, self.label, self.expr)]
        return [*self._balance_steps(), Step(last, self.label, self.expr)]


def _is_positive(expr: sympy.Expr) -> sympy.Basic:
    """Write a - b > 0 as a > b."""
    below = sympy.Add(*(-t for t in sympy.Add.make_args(expr) if t.could_extract_minus_sign()))
    return sympy.Gt(expr + below, below, evaluate=False)


def _written(system: LinearSystem, value: Fraction) -> sympy.Expr:
    return tidy(product_of(system.ring, value))


@dataclass(frozen=True)
class StationaryMoment(Steady):
    """E[X**order; N = end] in the steady state."""

    end: int | None

    @property
    def label(self) -> str:
        states = [] if self.end is None else [state_subscript(self.dynamics.chain.states[self.end])]
        below = ",".join([r"\mathrm{st}", *states])
        return f"{averaged(self._monomial)}_{{{below}}}"

    def substitute(self, values: Values) -> Recipe:
        return replace(self, **self._changed(values))

    @property
    def rows(self) -> list[Row]:
        return rows_of(self.dynamics, [self.order], self.end)

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        may_diverge = self._convergence != ()
        return super().symbols.union(self._side.free_symbols if may_diverge else ())

    def _where_finite(self) -> sympy.Expr:
        system, values = steady_state(self.dynamics, self.rows)
        return _written(system, system.total(values, self.rows))

    @cached_property
    def _side(self) -> sympy.Expr:
        """The sign of X**order in the steady state, or 0 if it may have both."""
        if not any(n % 2 for n in self.order):
            return sympy.S.One
        given = (self.dynamics, self._axes, self._facts)
        sides = [sympy.Integer(side) for side in (1, -1) if tails.stays_on(side, *given)]
        side = tails.starting_side(*given) if len(sides) == 2 else sympy.Add(*sides)
        return side if sum(self.order) % 2 else side**2

    @cached_property
    def _bounding_system(self) -> LinearSystem:
        # The two tails of an odd moment can cancel in its equations, though each diverges.
        system, axes, degree = self.system, self._axes, sum(self.order)
        is_uncoupled = all(len({power for power, _ in block}) == 1 for block in system.blocks)
        is_whole = len(axes) == 1 or (
            degree == 1 and axes == tails.axes_in(p for p, _ in system.flow)
        )
        if self._side or (
            is_uncoupled and is_whole and tails.never_reflects(self.dynamics, axes, self._facts)
        ):
            return system
        even = [tails.pure_power(self.dynamics, axis, degree + degree % 2) for axis in axes]
        return moment_system(self.dynamics, rows_of(self.dynamics, even))

    def _beyond(self) -> sympy.Expr:
        if self._bounding_system is not self.system:
            raise UnsupportedError(
                "this odd moment may have no steady value, since the next even one does not "
                "converge. Use a moment at the time t, and take its limit."
            )
        if not self._side:
            raise UndefinedError(
                "this odd moment has no steady value: it does not converge, and the position may "
                "have either sign."
            )
        if self._convergence is None and not self._grows():
            raise UndefinedError(
                "this moment has no single steady value: it stays bounded, but keeps its start "
                "or oscillates. Use a moment at the time t, and take its limit."
            )
        return self._side * sympy.oo

    def _grows(self) -> bool:
        """Tell whether the moment grows without bound, from the model's initial point."""
        dynamics, weights = self.dynamics, self.dynamics.chain.stationary_weights
        start = {(p, n): weights[n] * dynamics.initial_moment(p) for p, n in self.system.flow}
        system = moment_system(dynamics, self.rows, start.values())
        source = {row: system.ring.fraction(value) for row, value in start.items()}
        transform = system.total(system.solved(system.s, source, {}), self.rows)
        return is_unbounded(system, transform, self._facts)

    def steps(self) -> Sequence[Step]:
        return self._steps("Add the states that are asked for.")


@dataclass(frozen=True)
class Spectrum(Steady):
    """The power spectrum of X**order: G(i omega) + G(-i omega).

    G is the Laplace transform of the steady covariance, which obeys the moment equations in the
    lag. It starts at Cov(X**order, X**p; N = n) in the row of X**p.
    """

    frequency: sympy.Expr

    @property
    def label(self) -> str:
        return f"S_{{{self._monomial}}}({latex_of(self.frequency)})"

    def substitute(self, values: Values) -> Recipe:
        return replace(self, frequency=substitute(self.frequency, values), **self._changed(values))

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        return super().symbols | self.frequency.free_symbols

    @cached_property
    def _products(self) -> dict[Row, Row]:
        """The row of X**(p + order), for each row of X**p in the equations for X**order."""
        later = moment_system(self.dynamics, rows_of(self.dynamics, [self.order])).flow
        return {(p, n): (tuple(map(sum, zip(p, self.order, strict=True))), n) for p, n in later}

    @property
    def rows(self) -> list[Row]:
        return [*self._products, *self._products.values()]

    def _transform(self) -> tuple[LinearSystem, Fraction]:
        system, steady = steady_state(self.dynamics, self.rows)
        readout = rows_of(self.dynamics, [self.order])
        minus_mean = system.total(steady, readout).scaled(-(system.s**0))
        start = {row: steady[by] + minus_mean * steady[row] for row, by in self._products.items()}
        others: Vector = {row: system.ring.field.zero for row in steady if row not in start}
        return system, system.total(system.solved(system.s, start, others), readout)

    def _where_finite(self) -> sympy.Expr:
        system, transform = self._transform()
        ring, mirror = system.ring, [-system.s, *system.ring.variables[1:]]
        mirrored = ring.field(transform.numerator.compose(*mirror))
        for part, power in transform.denominator:
            mirrored *= ring.field(part.compose(*mirror)) ** -power
        both = cancelled(transform + mirrored)

        def on_axis(even: fmpq_mpoly) -> Fraction:
            terms = coefficients(even, 0).items()
            return ring.field(sum((c * (-(system.s**2)) ** (n // 2) for n, c in terms), 0 * even))

        value = product_of(ring, on_axis(both.numerator) * on_axis(both.divisor) ** -1)
        return tidy(substitute(value, {ring.generators[0]: self.frequency}))

    def _beyond(self) -> sympy.Expr:
        raise UndefinedError("there is no spectrum here: the steady variance does not converge.")

    def steps(self) -> Sequence[Step]:
        return self._steps(
            "The covariance starts from these moments, and obeys the same equations in the lag. "
            "The spectrum is twice the real part of its Laplace transform on the imaginary axis."
        )
