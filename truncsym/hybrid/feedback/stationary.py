"""The steady density of one variable, and the steady moments of a model that does not close."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import sympy
from flint import acb, arb

from truncsym.algebra.shortening.tidy import tidy
from truncsym.base.errors import LimitError, UndefinedError, UnsupportedError, brief
from truncsym.expressions.balls import ball, precision
from truncsym.expressions.guarded import substitute
from truncsym.expressions.trees import without
from truncsym.formula.recipe import Plain, Recipe, defined
from truncsym.formula.scope import Condition, Values
from truncsym.hybrid.dynamics import Dynamics
from truncsym.hybrid.feedback.coefficients import POINT_BITS
from truncsym.hybrid.feedback.process import Process, is_mirrored, number, resting_place
from truncsym.hybrid.feedback.shapes import Shape, is_positive, shape_of
from truncsym.numerics.digits import has_digits
from truncsym.numerics.quadrature import integrate
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.lettering import state_subscript
from truncsym.typesetting.steps import Step

_ARRAY_DIGITS = 7
_ARRAY_BITS = 128
_SMALLEST_GRID = 32
_HEAVY_POWER = -10


@dataclass(frozen=True)
class _Steady(Recipe):
    """A part of the steady law in the state `end`, or in any. The `positives` are positive."""

    dynamics: Dynamics
    end: int | None
    positives: tuple[sympy.Expr, ...]

    def __post_init__(self) -> None:
        _ = self.dynamics.chain.recurrent_states  # A law that is not unique is reported now.
        # The start is forgotten, so its parameters need no values.
        if self.dynamics.laws or self.dynamics.initial[0].free_symbols:
            forgetful = replace(self.dynamics, initial=(sympy.S.Zero,), laws=())
            object.__setattr__(self, "dynamics", forgetful)

    @abstractmethod
    def _from_shape(self, shape: Shape) -> sympy.Expr: ...

    @abstractmethod
    def _estimate(self, goal: int) -> arb: ...

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        return self.dynamics.symbols

    def _changed(self, values: Values) -> dict[str, Any]:
        moved = (substitute(expr, values) for expr in self.positives)
        positives = tuple(expr for expr in moved if not expr.is_number)
        return {"dynamics": self.dynamics.substitute(values), "positives": positives}

    @property
    def _subscript(self) -> str:
        names = [] if self.end is None else [state_subscript(self.dynamics.chain.states[self.end])]
        return ",".join([r"\mathrm{st}", *names])

    @cached_property
    def _shape(self) -> Shape | None:
        return shape_of(self.dynamics, self.positives)

    @property
    def conditions(self) -> list[Condition]:
        """What the closed form needs of the parameters, beyond the model's own domain."""
        needed = (c for c in self._needed if not is_positive(c, self.positives))
        return [Condition(c, "nonnegative", f"for a steady state, {brief(c)}") for c in needed]

    @property
    def _needed(self) -> tuple[sympy.Expr, ...]:
        return self._shape.conditions if self._shape else ()

    def divisors(self) -> Sequence[Recipe]:
        return [Plain(expr) for expr in self._needed]

    @property
    def _ends(self) -> Sequence[int]:
        return range(len(self.dynamics.chain.states)) if self.end is None else [self.end]

    def _weight(self, shape: Shape, states: Sequence[int], order: int = 0) -> sympy.Expr:
        return shape.weight(states, order, (*self.positives, *shape.conditions))

    def _total(self, shape: Shape) -> sympy.Expr:
        return self._weight(shape, range(len(shape.parts)))

    def _process(self) -> Process:
        chain = self.dynamics.chain
        weights = [sympy.Integer(n in chain.recurrent_states) for n in range(len(chain.states))]
        return Process(self.dynamics, weights, None)

    def closed_form(self) -> sympy.Expr:
        if self._shape is None:
            raise UnsupportedError(
                "this steady law has no closed form. One is known for two states with affine "
                "drifts and no diffusion, and for one state with diffusion. Use evaluate or plot."
            )
        self._check()
        return defined(self._from_shape(self._shape))

    def _check(self) -> None:
        """Raise if a rate or diffusivity is negative in the range of the closed form."""
        from truncsym.hybrid.feedback.reach import Reach

        if self._shape and not self.dynamics.symbols:
            ends = (self._shape.origin + self._shape.unit * y for y in self._shape.ends)
            with precision(POINT_BITS):
                low, high = sorted(map(number, ends))
            Reach(self._process()).check((low, high))

    @cached_property
    def _tail_power(self) -> sympy.Expr | None:
        power = self._shape.tail_power() if self._shape else None
        if power is not None and power >= -1:
            raise UndefinedError("there is no steady state: the process spreads without bound.")
        return power

    def steps(self) -> Sequence[Step]:
        result, shape = self.expr, self._shape
        if shape is None:
            return super().steps()
        y, states = shape.bound, self.dynamics.chain.states
        variable = latex_of(self.dynamics.variables[0])
        text = (
            "In the steady state the net flux is zero. That equation is of first order, and gives "
            "each state's density in y up to one constant."
        )
        kernels = [
            Step(
                "" if n else text,
                f"f_{{{state_subscript(name)}}}({latex_of(y)})",
                shape.kernel([n], y),
            )
            for n, name in enumerate(states)
        ]
        return [
            Step(
                f"Let y run from {shape.ends[0]} to {shape.ends[1]}.",
                variable,
                shape.origin + shape.unit * y,
            ),
            *kernels,
            Step("Integrate, and add the states.", "Z", self._total(shape)),
            Step("Divide by that total.", self.label, result),
        ]

    @cached_property
    def rigorous(self) -> bool:
        """Tell whether the closed form exists and holds no integral."""
        return (
            self._shape is not None
            and not self._from_shape(self._shape).has(sympy.Integral)
            and not self._total(self._shape).has(sympy.Integral)
        )

    def enclose(self, goal: int) -> acb:
        return ball(self.expr) if self.rigorous else acb(self._estimate(goal))

    def _by_quadrature(self, goal: int) -> arb | None:
        """Integrate the closed form if its tail is a power law, which no range may hold."""
        if self._tail_power is None:
            return None
        template, parts = without((sympy.Integral,), self.expr)
        for digits in (2 * goal, 6 * goal):
            found = {s: integrate(part, estimated_digits=digits).ball for s, part in parts.items()}
            if has_digits(value := ball(template, found), goal - 2) or value.is_zero():
                return value.real
        return None

    def exact(self) -> sympy.Expr | None:
        return super().exact() if self.rigorous else None

    def _solved(self, order: int, goal: int, positions: Sequence[sympy.Expr] = ()) -> list[arb]:
        from truncsym.hybrid.feedback.solver import question_of, steady, within_limits

        question = question_of(self._process(), order, self.end)
        return within_limits(partial(steady, question, list(map(number, positions))), goal)


@dataclass(frozen=True)
class SteadyMean(_Steady):
    """E[X**order; N = end] in the steady state, from the steady law."""

    order: int

    @property
    def label(self) -> str:
        if not self.order:
            return rf"\rho_{{{self._subscript}}}"
        power = latex_of(self.dynamics.variables[0] ** self.order)
        return rf"\langle {power} \rangle_{{{self._subscript}}}"

    def substitute(self, values: Values) -> Recipe:
        return replace(self, **self._changed(values))

    @cached_property
    def _plain_value(self) -> sympy.Expr | None:
        """The value, if the moment diverges or the process comes to rest."""
        if self.symbols:
            return None
        if self._shape is None:
            rest = resting_place(self._process())
            return rest and rest[1] ** self.order * int(rest[0] in self._ends)
        if (power := self._tail_power) is None or power + self.order < -1:
            return None
        ends = (end for end in self._shape.ends if end.is_infinite)
        total = sympy.Add(*((self._shape.unit * end) ** self.order for end in ends))
        if total is sympy.nan:
            raise UndefinedError(
                "this moment has no value: its two tails diverge, with unlike signs."
            )
        return total

    @cached_property
    def rigorous(self) -> bool:
        return self._plain_value is not None or super().rigorous

    def closed_form(self) -> sympy.Expr:
        if self._plain_value is None:
            return super().closed_form()
        self._check()
        return self._plain_value

    def _from_shape(self, shape: Shape) -> sympy.Expr:
        ratio = self._weight(shape, self._ends, self.order) / self._total(shape)
        return ratio if ratio.has(sympy.Integral) else tidy(_shifted_gammas(ratio))

    def _estimate(self, goal: int) -> arb:
        marks = [n == self.end for n in range(len(self.dynamics.chain.states))]
        if self.order % 2 and is_mirrored(self.dynamics, marks):
            if self._tail_power is None:
                self._solved(self.order + 1, 3)  # A steady state must exist, and have the moment.
            self._check()
            return arb(0)
        value = self._by_quadrature(goal)
        return self._solved(self.order, goal)[0] if value is None else value


def _shifted_gammas(ratio: sympy.Expr) -> sympy.Expr:
    """Write gamma(p + k) as a multiple of gamma(p), so that those of a ratio cancel."""
    return ratio.replace(
        sympy.gamma,
        lambda z: sympy.expand_func(sympy.gamma(z)) if not z.is_number else sympy.gamma(z),
    )


@dataclass(frozen=True)
class SteadyDensity(_Steady):
    """The steady density at `position`, jointly with the state."""

    position: sympy.Expr

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        return self.dynamics.symbols.union(self.position.free_symbols)

    @property
    def label(self) -> str:
        return f"p_{{{self._subscript}}}({latex_of(self.position)})"

    def substitute(self, values: Values) -> "SteadyDensity":
        return replace(self, position=substitute(self.position, values), **self._changed(values))

    def _from_shape(self, shape: Shape) -> sympy.Expr:
        y = tidy((self.position - shape.origin) / shape.unit)
        sides = zip(shape.ends, (sympy.Gt, sympy.Lt), strict=True)
        inside = sympy.And(*(test(y, end) for end, test in sides if not end.is_infinite))
        if y in shape.ends:
            inside = sympy.true  # At an end of the range, give the limit from within.
        if inside == sympy.false:
            return sympy.S.Zero
        side = is_positive(shape.unit, self.positives)
        width = abs(shape.unit) if side is None else shape.unit * (1 if side else -1)
        total = self._total(shape)
        total = total if total.has(sympy.Integral) else tidy(_shifted_gammas(total))
        value = shape.kernel(self._ends, y) / (width * total)
        if value.has(sympy.zoo):
            raise UndefinedError("the density is infinite at this end of its range.")
        return sympy.Piecewise((value, inside), (0, True))

    def _estimate(self, goal: int) -> arb:
        value = self._by_quadrature(goal)
        return self._solved(0, goal, [self.position])[0] if value is None else value

    def _on_grid(self, positions: Sequence[sympy.Expr]) -> list[arb]:
        """Solve for all the positions, or in parts if they are near too many singularities."""
        if self._tail_power is not None and self._tail_power > _HEAVY_POWER:
            return [replace(self, position=x)._estimate(_ARRAY_DIGITS + 2) for x in positions]
        try:
            return self._solved(0, _ARRAY_DIGITS, positions)
        except LimitError:
            if len(positions) < _SMALLEST_GRID:
                raise
        half = len(positions) // 2
        return self._on_grid(positions[:half]) + self._on_grid(positions[half:])

    def on_arrays(self, symbols: Sequence[sympy.Symbol]) -> Callable[..., Any] | None:
        from truncsym.hybrid.feedback.arrays import grouped

        def curve(values: Values, positions: Sequence[sympy.Expr]) -> list[float]:
            x = sympy.Dummy(real=True)
            fixed = replace(self, position=x).substitute(values)
            with precision(_ARRAY_BITS):
                if not fixed.rigorous:
                    found = fixed._on_grid(positions)
                    return [0.0 if v.contains(0) and v.is_finite() else float(v) for v in found]
                shape = fixed._shape
                assert shape is not None
                ends = [shape.origin + shape.unit * y for y in shape.ends]
                # NaN leaves an end of the range to the method for single points.
                balls = [
                    ball(sympy.nan if p in ends else fixed.expr.xreplace({x: p})) for p in positions
                ]
            return [
                float(v.real)
                if v.is_zero() or (v.is_finite() and v.rel_accuracy_bits() > 50)
                else float("nan")
                for v in balls
            ]

        return grouped(curve, self.dynamics.symbols, self.position, symbols)
