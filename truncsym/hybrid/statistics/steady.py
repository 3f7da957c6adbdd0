"""Moments and power spectra in the steady state."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import sympy
from flint import fmpq_mpoly

from truncsym.algebra.rings.fractions import Fraction, coefficients
from truncsym.algebra.rings.lowest_terms import product_of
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
from truncsym.hybrid.statistics.conserved import pinned
from truncsym.hybrid.statistics.derived import averaged
from truncsym.hybrid.statistics.stability import (
    Case,
    in_cases,
    is_unbounded,
    limit_of_cases,
    margins_of,
    open_conditions,
)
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
    def _beyond(self) -> Case:
        """Return the case where a margin is not positive, or raise if there is none."""

    def substitute(self, values: Values) -> Self:
        moved = (substitute(expr, values) for expr in self.positives)
        positives = tuple(expr for expr in moved if not expr.is_number)
        return replace(self, dynamics=self.dynamics.substitute(values), positives=positives)

    @property
    def _monomial(self) -> str:
        return latex_of(value_at(self.dynamics.variables, self.order))

    @cached_property
    def _axes(self) -> set[int]:
        return tails.drivers(self.dynamics, tails.axes_in([self.order]))

    @cached_property
    def _pinned(self) -> Dynamics:
        return pinned(self.dynamics, self._axes)

    @cached_property
    def system(self) -> LinearSystem:
        return moment_system(self._pinned, self.rows)

    @cached_property
    def _existence(self) -> _Existence:
        groups = [tails.drivers(self._pinned, {axis}) for axis in self._axes]
        plain = set().union(*(group for group in groups if tails.relaxation(self._pinned, group)))
        drift = tails.relaxation(self._pinned, plain)
        assert drift is not None
        margins = list(margins_of(drift, drift.blocks, self.positives))
        conditions = open_conditions(margins, self.positives)
        if conditions is None:
            names = ", ".join(str(self.dynamics.variables[i]) for i in sorted(plain))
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
        # On a line a moment bounds all lower ones, by Hölder's inequality.
        is_line = tails.is_unbounded_line(self.dynamics, self._axes, self._facts)
        least = max((sum(p) for p, _ in system.flow), default=0) if is_line else 1
        blocks = [block for block in system.blocks if sum(block[0][0]) >= least]
        return list(margins_of(system, blocks[::-1], self._facts))

    @cached_property
    def _convergence(self) -> tuple[sympy.Expr, ...] | None:
        return open_conditions(self._margins, self._facts)

    @property
    def _all_margins(self) -> list[sympy.Expr]:
        return [*self._existence.margins, *self._margins]

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        exprs = [*self.system.entries, *self._all_margins]
        return self.dynamics.chain.symbols.union(*(expr.free_symbols for expr in exprs))

    @cached_property
    def _cases(self) -> list[Case]:
        if self._convergence is None:
            return [self._beyond()]
        try:
            cases = [(self._where_finite(), (*self._existence.conditions, *self._convergence))]
        except LimitError as error:
            raise LimitError(f"{error} Give numbers for some rates, or lower the order.") from None
        if self._convergence:
            with suppress(UndefinedError, UnsupportedError):
                cases.append(self._beyond())
        return cases

    def closed_form(self) -> sympy.Expr:
        return in_cases(self._cases)

    def known_limit(self, symbol: sympy.Symbol, point: sympy.Expr) -> Recipe | None:
        if not isinstance(self.expr, sympy.Piecewise):
            return None
        return Plain(in_cases(limit_of_cases(self._cases, symbol, point, self.positives)))

    def divisors(self) -> Sequence[Recipe]:
        # Signs hold almost everywhere: a margin omega**2 counts as positive.
        return [Plain(margin) for margin in self._all_margins]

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
        system, values = steady_state(self._pinned, self.rows)
        stems = {symbol.name.split("_")[0].rstrip("0123456789") for symbol in self.symbols}
        letter = next((c for c in "muyw" if c not in stems), "moment")
        names = {(p, n): "_".join(map(str, [letter, *p, n])) for p, n in system.flow}
        at_t = {row: sympy.Function(name)(sympy.Symbol("t")) for row, name in names.items()}
        rows = [row for block in system.blocks for row in sorted(block)]
        text = (
            f"Let {letter} be the moment whose subscripts are its order and the number of its "
            "state, counted from 0. The generator and the rates give a closed set of equations."
        )
        if self._pinned != self.dynamics:
            text += " A drift that is zero on every path holds each conserved sum at its start."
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
        system, values = steady_state(self._pinned, self.rows, self.rows)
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
        even = [self.dynamics.pure_power(axis, degree + degree % 2) for axis in axes]
        return moment_system(self._pinned, rows_of(self.dynamics, even))

    @cached_property
    def _contraction(self) -> list[sympy.Expr]:
        """The margin for the law to settle, if one is known and the moment may diverge."""
        if self._convergence == ():
            return []
        margin = tails.contraction(self.dynamics, self._axes, self._facts)
        return [] if margin is None else [margin]

    @property
    def _all_margins(self) -> list[sympy.Expr]:
        return [*super()._all_margins, *self._contraction]

    def _beyond(self) -> Case:
        margins = [*self._existence.conditions, *self._contraction]
        if (settling := open_conditions(margins, self.positives)) is None:
            raise UndefinedError(
                "there is no steady state: the logarithm of the position does not fall on average. "
                "Use a moment at the time t, and take its limit."
            )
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
        if not self._is_reached():
            raise UnsupportedError(
                "this moment does not converge, and where it goes depends on the start. "
                "Use a moment at the time t, and take its limit."
            )
        if self._convergence is None and not self._grows():
            raise UndefinedError(
                "this moment has no single steady value: it stays bounded, but keeps its start "
                "or oscillates. Use a moment at the time t, and take its limit."
            )
        return self._side * sympy.oo, settling

    def _is_reached(self) -> bool:
        """Tell whether the paths reach the side where the moment grows, and do not rest at zero."""
        if all(any(power) for power, _ in self.system.flow) and not tails.keeps_start(
            self.dynamics
        ):
            return False
        if self._contraction or not any(n % 2 for n in self.order):
            return True
        start = tails.starting_side(self.dynamics, self._axes, self._facts)
        return tails.keeps_start(self.dynamics) and start ** sum(self.order) == self._side != 0

    def divisors(self) -> Sequence[Recipe]:
        # A position that starts at zero may stay there, whatever its equations would amplify.
        start = self.dynamics.initial_moment(self.order)
        matters = self._convergence != () and start.free_symbols
        return [*super().divisors(), *([Plain(start)] if matters else [])]

    def _grows(self) -> bool:
        """Tell whether the moment grows without bound, from the model's initial point."""
        dynamics, weights = self._pinned, self.dynamics.chain.stationary_weights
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
        later = moment_system(self._pinned, rows_of(self.dynamics, [self.order])).flow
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
        system, steady = steady_state(self._pinned, self.rows, squares)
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

    def _beyond(self) -> Case:
        raise UndefinedError("there is no spectrum here: the steady variance does not converge.")

    def steps(self) -> Sequence[Step]:
        return self._steps(
            "The covariance starts from these moments, and obeys the same equations in the lag. "
            "The spectrum is twice the real part of its Laplace transform on the imaginary axis."
        )
