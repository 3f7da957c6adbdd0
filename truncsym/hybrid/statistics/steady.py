"""Moments and power spectra in the steady state."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import sympy
from flint import fmpq_mpoly

from truncsym.algebra.asymptotics.limit import limit_of
from truncsym.algebra.rings.fractions import Fraction, coefficients
from truncsym.algebra.rings.lowest_terms import product_of
from truncsym.algebra.shortening.tidy import tidy
from truncsym.base.errors import LimitError, UndefinedError, UnsupportedError, brief
from truncsym.expressions.guarded import substitute
from truncsym.formula.recipe import Plain, Recipe
from truncsym.formula.scope import INFINITIES, Condition, Values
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
    """Margins for a steady state to exist, the open ones, and whether all moments then converge."""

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

    def substitute(self, values: Values) -> Self:
        moved = (substitute(expr, values) for expr in self.positives)
        positives = tuple(expr for expr in moved if not expr.is_number)
        return replace(self, dynamics=self.dynamics.substitute(values), positives=positives)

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
        if len(self._axes) == 1 and not plain:
            margins += tails.contraction(self.dynamics, min(self._axes), self.positives)
        conditions = open_conditions(margins, self.positives)
        if conditions is None:
            names = ", ".join(str(self.dynamics.variables[i]) for i in sorted(plain or self._axes))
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
        return self._in_cases(value, (*self._existence.conditions, *self._convergence))

    def _in_cases(self, value: sympy.Expr, conditions: Sequence[sympy.Expr]) -> sympy.Expr:
        if not conditions:
            return value
        cases = [(value, sympy.And(*map(_is_positive, conditions)))]
        if not self._existence.conditions:
            with suppress(UndefinedError, UnsupportedError):
                cases.append((self._beyond(), sympy.true))
        return sympy.Piecewise(*cases)

    def known_limit(self, symbol: sympy.Symbol, point: sympy.Expr) -> Recipe | None:
        """Take the limit in the case that holds near the point, if the closed form has cases."""
        if not isinstance(self.expr, sympy.Piecewise):
            return None
        conditions = (*self._existence.conditions, *(self._convergence or ()))
        margins = []
        for condition in conditions:
            there = limit_of(condition, symbol, point, 1, self.positives).value
            if there == 0:
                there = limit_of(1 / condition, symbol, point, 1, self.positives).value
            margins.append(there.xreplace({sympy.oo: 1, -sympy.oo: -1}))
        left = open_conditions(margins, [expr for expr in self.positives if not expr.has(symbol)])
        if left is None:
            return Plain(self.expr.args[-1].expr) if self.expr.args[-1].expr in INFINITIES else None
        value = limit_of(self._where_finite(), symbol, point, 1, (*self.positives, *left)).value
        return Plain(self._in_cases(value, left))

    def divisors(self) -> Sequence[Recipe]:
        # Signs hold almost everywhere: a margin omega**2 counts as positive.
        return [Plain(margin) for margin in (*self._existence.margins, *self._margins)]

    def _written(self, system: LinearSystem, value: Fraction) -> sympy.Expr:
        # A numerator may be too long to factor, yet hold a state's stationary weight.
        ring, front = system.ring, sympy.S.One
        for weight in self.dynamics.chain.stationary_weights:
            part = ring.fraction(weight).numerator
            if len(part) > 1 and value and not value.numerator % part:
                value = value.with_numerator(value.numerator / part)
                front *= product_of(ring, ring.field(part))
        return tidy(front * product_of(ring, value))

    def _balance_steps(self) -> Iterator[Step]:
        """Yield the moment equations, and the steady value of each moment."""
        system, values = steady_state(self.dynamics, self.rows)
        stems = {symbol.name.split("_")[0].rstrip("0123456789") for symbol in self.symbols}
        letter = next((c for c in "muyw" if c not in stems), "moment")
        names = {(p, n): "_".join(map(str, [letter, *p, n])) for p, n in system.flow}
        at_t = {row: sympy.Function(name)(sympy.Symbol("t")) for row, name in names.items()}
        rows = [row for block in system.blocks for row in sorted(block)]
        text = (
            f"Let {letter} be the moment whose subscripts are its order and the number of its "
            "state, counted from 0. The generator and the rates give a closed set of equations."
        )
        for i, row in enumerate(rows):
            inflow = sympy.Add(*(c * at_t[column] for column, c in system.flow[row].items()))
            yield Step("" if i else text, rf"\partial_t {latex_of(at_t[row])}", inflow)
        text = "Set the derivatives to zero, and solve. Order zero is the chain's stationary law."
        for i, row in enumerate(rows):
            label = latex_of(sympy.Symbol(names[row]))
            yield Step("" if i else text, label, self._written(system, values[row]))

    def _steps(self, last: str) -> Sequence[Step]:
        if self._convergence is None:
            text = "A mode of the moment equations does not decay, and the moment grows with it."
            return [Step(text, self.label, self.expr)]
        return [*self._balance_steps(), Step(last, self.label, self.expr)]


def _is_positive(expr: sympy.Expr) -> sympy.Basic:
    """Write a - b > 0 as a > b."""
    below = sympy.Add(*(-t for t in sympy.Add.make_args(expr) if t.could_extract_minus_sign()))
    return sympy.Gt(expr + below, below, evaluate=False)


@dataclass(frozen=True)
class StationaryMoment(Steady):
    """E[X**order; N = end] in the steady state."""

    end: int | None

    @property
    def label(self) -> str:
        states = [] if self.end is None else [state_subscript(self.dynamics.chain.states[self.end])]
        below = ",".join([r"\mathrm{st}", *states])
        return f"{averaged(self._monomial)}_{{{below}}}"

    @property
    def rows(self) -> list[Row]:
        return rows_of(self.dynamics, [self.order], self.end)

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        may_diverge = self._convergence != ()
        return super().symbols.union(self._side.free_symbols if may_diverge else ())

    def _where_finite(self) -> sympy.Expr:
        system, values = steady_state(self.dynamics, self.rows, self.rows)
        return self._written(system, system.total(values, self.rows))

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

    def divisors(self) -> Sequence[Recipe]:
        # A position that starts at zero may stay there, whatever its equations would amplify.
        start = self.dynamics.initial_moment(self.order)
        matters = self._convergence != () and start.free_symbols
        return [*super().divisors(), *([Plain(start)] if matters else [])]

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

    def substitute(self, values: Values) -> Self:
        return replace(super().substitute(values), frequency=substitute(self.frequency, values))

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
        readout = rows_of(self.dynamics, [self.order])
        # Where the sum over the states has its own equation, it needs only the sum of its starts.
        is_closed = readout in map(sorted, self.system.blocks)
        is_closed = is_closed and len(self.system.losses(readout)) == 1
        squares = [self._products[row] for row in readout] if is_closed else []
        system, steady = steady_state(self.dynamics, self.rows, squares)
        minus_mean = system.total(steady, readout).scaled(-(system.s**0))
        start = {row: steady[by] + minus_mean * steady[row] for row, by in self._products.items()}
        others: Vector = {row: system.ring.field.zero for row in steady if row not in start}
        return system, system.total(system.solved(system.s, start, others, readout), readout)

    def _where_finite(self) -> sympy.Expr:
        system, transform = self._transform()
        field, s = system.ring.field, system.s

        def real_part(polynomial: fmpq_mpoly) -> Fraction:
            """Return the real part at i s, so that the ring's s stands for the frequency."""
            terms = coefficients(polynomial, 0).items()
            return field(sum((c * (-(s**2)) ** (n // 2) for n, c in terms if n % 2 == 0), 0 * s))

        numerator, scale = 2 * transform.numerator, field.one
        for part, power in transform.denominator:
            mirrored = part.compose(-s, *system.ring.variables[1:]) if part.degrees()[0] else s**0
            numerator = field.times(numerator, field.power(mirrored, power))
            scale *= real_part(field.times(part, mirrored)) ** -power
        value = self._written(system, real_part(numerator) * scale)
        return tidy(substitute(value, {system.ring.generators[0]: self.frequency}))

    def _beyond(self) -> sympy.Expr:
        raise UndefinedError("there is no spectrum here: the steady variance does not converge.")

    def steps(self) -> Sequence[Step]:
        return self._steps(
            "The covariance starts from these moments, and obeys the same equations in the lag. "
            "The spectrum is twice the real part of its Laplace transform on the imaginary axis."
        )
