"""The density of one variable on an event of the chain. Eqs. (3.2), (3.9) and (4.7)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import truediv
from typing import Any

import sympy
from flint import acb

from truncsym.base import limits
from truncsym.base.errors import UndefinedError, UnsupportedError, brief, quoted
from truncsym.expressions.guarded import substitute
from truncsym.formula.combination import combined
from truncsym.formula.recipe import Recipe
from truncsym.formula.scope import Values
from truncsym.hybrid.conditional import Conditional
from truncsym.hybrid.counts import SymbolicCount
from truncsym.hybrid.density.mixture import LinearSDE, Mixture
from truncsym.hybrid.density.pointwise import density_at
from truncsym.hybrid.density.telegraph import Telegraph, is_telegraph
from truncsym.hybrid.dynamics import Dynamics
from truncsym.hybrid.event import Event
from truncsym.hybrid.moment import Moment
from truncsym.hybrid.paths import Path, gaussian_along, paths_of
from truncsym.hybrid.steps import NO_PATH, gaussian_steps, weight_steps
from truncsym.typesetting.steps import Step


def propagator(dynamics: Dynamics, event: Event, time: sympy.Expr, conditional: bool) -> Recipe:
    """Return the density at the model's variable; if `conditional`, given the count. Eq. (3.9)."""
    if len(dynamics.variables) > 1:
        raise UnsupportedError(
            f"the propagator needs one variable, and this model has {len(dynamics.variables)}. "
            "Use moment."
        )
    dynamics.refuse_unclosed(" The propagator is not supported then. Use moment.")
    if not (dynamics.is_continuous and dynamics.chain.counts_all):
        raise UnsupportedError(
            "the propagator is not supported with jumps of the position, a random initial value "
            "or uncounted changes of state. Use moment."
        )
    for state, name in enumerate(dynamics.chain.states):
        if not dynamics.is_gaussian(state):
            raise UnsupportedError(
                f"the propagator needs a constant diffusivity, and that of state {quoted(name)} "
                f"depends on {brief(dynamics.variables[0])}. Use moment."
            )
    is_symbolic = event.count is not None and not event.count.is_number
    if is_symbolic and not is_telegraph(dynamics):
        raise UnsupportedError(
            "a propagator takes a symbolic count only for two states with constant velocities "
            "and no diffusion. Give a whole number."
        )
    joint = _density(dynamics, event, time, dynamics.variables[0])
    if not conditional or event.count is None:
        return joint
    probability = joint.mass.count_probability
    if is_symbolic:
        return combined(truediv, joint, SymbolicCount(probability))
    return ConditionalPropagator(joint, probability)


def _density(
    dynamics: Dynamics, event: Event, time: sympy.Expr, position: sympy.Expr
) -> "Propagator | Telegraph":
    if is_telegraph(dynamics):
        return Telegraph(Moment(dynamics, (0,), event, time), position)
    return Propagator(dynamics, event, time, position)


@dataclass(frozen=True)
class Propagator(Recipe):
    """The density of X(time) at `position`, jointly with the event. Eq. (3.2)."""

    dynamics: Dynamics
    event: Event
    time: sympy.Expr
    position: sympy.Expr

    def __post_init__(self) -> None:
        outline = self.mass.outline
        if outline.is_empty:
            return
        if self.time == 0:
            raise UndefinedError(
                "at t = 0 the law is an atom at the initial point, and has no density. Give t > 0."
            )
        still = {state for state, motion in self.motions.items() if motion.diffusivity == 0}
        without_noise = replace(
            outline,
            flow=tuple(entry for entry in outline.flow if entry[0] in still),
            jump=tuple(entry for entry in outline.jump if entry[0] in still),
            initial=tuple(entry for entry in outline.initial if entry[0] in still),
        ).trimmed()
        if not without_noise.is_empty:
            name = self.dynamics.chain.states[without_noise.initial[0][0]]
            raise UnsupportedError(
                f"a path that starts in state {quoted(name)} meets no diffusion, so the law has "
                "atoms or a singular density. That is supported only for two states with "
                "constant velocities. Give a positive diffusivity, or use moment."
            )

    @cached_property
    def mass(self) -> Moment:
        """The integral of the density over all positions: the probability of the event."""
        return Moment(self.dynamics, (0,), self.event, self.time)

    @cached_property
    def motions(self) -> dict[int, LinearSDE[sympy.Expr]]:
        """The coefficients of each state that a path of the event visits."""
        coefficient = self.dynamics.coefficient
        return {
            n: LinearSDE(
                -coefficient(n, (1,), (1,)), coefficient(n, (1,), (0,)), coefficient(n, (2,), (0,))
            )
            for n in sorted(frozenset().union(*self.mass.outline.live_rows))
        }

    @property
    def mixture(self) -> Mixture:
        """The law, for a recipe with no symbols outside its position."""
        return Mixture(self.mass.series, self.motions, self.dynamics.initial[0])

    @cached_property
    def law_symbols(self) -> frozenset[sympy.Symbol]:
        """The parameters that the law depends on, without those that only `position` holds."""
        exprs = [*self.dynamics.initial, *(c for motion in self.motions.values() for c in motion)]
        return self.mass.symbols.union(*(expr.free_symbols for expr in exprs))

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        return self.law_symbols.union(self.position.free_symbols)

    @property
    def label(self) -> str:
        return self.mass.density_label(self.position)

    def substitute(self, values: Values) -> "Propagator | Telegraph":
        time, position = substitute(self.time, values), substitute(self.position, values)
        return _density(
            self.dynamics.substitute(values), self.event.substitute(values), time, position
        )

    @cached_property
    def rigorous(self) -> bool:
        """Tell whether no path switches, so that the density is a finite sum of Gaussians."""
        outline = self.mass.outline
        switches = outline.jump or any(row != column for row, column, _ in outline.flow)
        return outline.is_empty or not switches

    def _paths(self) -> list[Path]:
        if self.mass.outline.is_empty:
            return []
        event = replace(self.event, count=sympy.S.Zero) if self.rigorous else self.event
        # The switching times must not take a name that the position holds.
        taken = (*self.dynamics.variables, *self.position.free_symbols)
        return paths_of(replace(self.dynamics, variables=taken), event, self.time)

    def _mean_and_variance(self, path: Path) -> tuple[sympy.Expr, sympy.Expr]:
        mean, variance = gaussian_along(self.dynamics, path)
        if len({self.motions[n]._replace(push=sympy.S.Zero) for n in path.states}) == 1:
            # Switching the push alone leaves the variance of the bare process. Eq. (4.6).
            unswitched = Path(path.states[:1], (sympy.S.Zero, self.time), path.weight)
            _, variance = gaussian_along(self.dynamics, unswitched)
        return mean, variance

    def _gaussian(self, path: Path) -> sympy.Expr:
        """Return the density given a path and its switching times. Eq. (4.7)."""
        mean, variance = self._mean_and_variance(path)
        bell = sympy.exp(-((self.position - mean) ** 2) / (2 * variance))
        return bell / sympy.sqrt(2 * sympy.pi * variance)

    def closed_form(self) -> sympy.Expr:
        return sympy.Add(*(p.integrated(p.weight * self._gaussian(p)) for p in self._paths()))

    def integral(self) -> sympy.Expr:
        return self.expr

    def steps(self) -> Sequence[Step]:
        paths = self._paths()
        if not paths:
            return [Step(NO_PATH, self.label, self.expr)]
        steps = []
        for path, index, weight in weight_steps(self.dynamics, paths)[: limits.STEP_PATHS]:
            steps += [weight, *gaussian_steps(self.dynamics, index, *self._mean_and_variance(path))]
        text = "The other paths go the same way. " * (len(paths) > limits.STEP_PATHS)
        text += "Multiply each path's Gaussian by its weight"
        text += "." if self.rigorous else ", and integrate over the times of switching."
        return [*steps, Step(text, self.label, self.expr)]

    def enclose(self, goal: int) -> acb:
        if self.rigorous:
            return super().enclose(goal)
        return acb(density_at(self.mixture, self.position, goal))

    def exact(self) -> sympy.Expr | None:
        return super().exact() if self.rigorous else None

    def on_arrays(self, symbols: Sequence[sympy.Symbol]) -> Callable[..., Any] | None:
        return _on_arrays(self, self.mass, symbols)


@dataclass(frozen=True)
class ConditionalPropagator(Conditional):
    """The propagator over the probability of its count. Eq. (3.9)."""

    joint: Propagator | Telegraph

    def substitute(self, values: Values) -> "ConditionalPropagator":
        joint, probability = self.joint.substitute(values), self.probability.substitute(values)
        return ConditionalPropagator(joint, probability)

    def divisors(self) -> Sequence[Recipe]:
        return [*super().divisors(), *self.joint.divisors()]

    def on_arrays(self, symbols: Sequence[sympy.Symbol]) -> Callable[..., Any] | None:
        return _on_arrays(self.joint, Conditional(self.joint.mass, self.probability), symbols)


def _on_arrays(
    joint: Propagator | Telegraph, mass: Recipe, symbols: Sequence[sympy.Symbol]
) -> Callable[..., Any] | None:
    if not isinstance(joint, Propagator) or joint.rigorous:
        return None
    from truncsym.hybrid.density.grids import grid_function

    def law(values: Values) -> tuple[Mixture, float]:
        there = joint.substitute(values)
        if not isinstance(there, Propagator):
            raise UndefinedError("these values leave no mixture of Gaussians.")
        return there.mixture, float(mass.substitute(values).value(15))

    return grid_function(law, joint.law_symbols | mass.symbols, joint.position, symbols)
