"""The algebra of a Volterra term with feedback: its nested integrals, and its Taylor series."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import sympy

from truncsym.algebra.integrals import integrated
from truncsym.algebra.zero import divides_by_zero, vanishes
from truncsym.base import limits
from truncsym.base.errors import InputError, LimitError, UnsupportedError
from truncsym.expressions.guarded import substitute
from truncsym.expressions.names import unused_name
from truncsym.hybrid.chain import Transition
from truncsym.hybrid.dynamics import Dynamics
from truncsym.hybrid.event import Event
from truncsym.hybrid.feedback.coefficients import X, kinks, singularities
from truncsym.hybrid.feedback.process import Landing, motion, visited
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.lettering import state_subscript
from truncsym.typesetting.steps import Step


@dataclass(frozen=True)
class Terms:
    """E[X(time)**order; event] as a sum over the paths of the chain."""

    dynamics: Dynamics
    order: int
    event: Event
    time: sympy.Expr

    @property
    def starts(self) -> dict[int, sympy.Expr]:
        weights = self.event.weights(self.dynamics.chain)
        return {n: weight / sympy.Add(*weights) for n, weight in enumerate(weights) if weight != 0}

    @property
    def states(self) -> list[int]:
        count = self.event.count
        return visited(self.dynamics, list(self.starts), None if count is None else int(count))

    def _symbol(self, name: str) -> sympy.Symbol:
        taken = sympy.Tuple(*self.dynamics.symbols, self.time, *self.starts.values())
        return sympy.Symbol(unused_name(name, taken), real=True)

    def _paths(self) -> list[tuple[int, tuple[Transition, ...]]]:
        """Return each path as its first state and its switches."""
        chain, event = self.dynamics.chain, self.event
        if event.count is None or not chain.counts_all:
            raise UnsupportedError(
                "with no bound on the changes of state, this is an infinite series of integrals. "
                "Give switches or max_switches, and count every change."
            )
        paths: list[tuple[int, tuple[Transition, ...], int]] = [(n, (), n) for n in self.starts]
        found = []
        for j in range(event.counts.stop):
            if len(paths) > limits.PATHS or (paths and j > limits.NESTED_INTEGRALS):
                raise LimitError("the integrals are past the limit on paths. Lower the count.")
            if j in event.counts:
                found += [(n, moves) for n, moves, end in paths if event.end in (None, end)]
            paths = [
                (n, (*moves, m), m.target)
                for n, moves, end in paths
                for m in chain.transitions
                if m.source == end
            ]
        return found

    def _flow(self, state: int, x: sympy.Expr, span: sympy.Expr) -> sympy.Expr | None:
        """Return where a state takes x in a time, if it does so surely and in closed form."""
        drift, diffusivity = motion(self.dynamics, state)
        slope, push = drift.diff(X), substitute(drift, {X: sympy.S.Zero})
        jumps = any(jump.source == state for jump in self.dynamics.jumps)
        if diffusivity != 0 or jumps or slope.has(X) or (self.dynamics.walls and drift != 0):
            return None
        return (
            x + push * span
            if slope == 0
            else (x + push / slope) * sympy.exp(slope * span) - push / slope
        )

    def _survival(self, state: int, x: sympy.Expr, span: sympy.Expr) -> sympy.Expr:
        """Return the chance of no switch along the flow, exp(-integral of the exit rate)."""
        u = self._symbol("u")
        rate = substitute(self.dynamics.chain.exit_rates[state], {X: self._flow(state, x, u)})
        hazard = sympy.Integral(rate, (u, 0, span))
        return sympy.exp(-sympy.factor_terms(integrated(hazard))) if rate != 0 else sympy.S.One

    def _kernel(self, state: int) -> sympy.Function:
        return sympy.Function(f"G_{state}")

    def _along(self, first: int, moves: Sequence[Transition]) -> sympy.Expr:
        """Return one path's integral over its switching times, and over what is random between."""
        times = [sympy.S.Zero, *(self._symbol(f"tau{i + 1}") for i in range(len(moves))), self.time]
        walls = self.dynamics.walls or (-sympy.oo, sympy.oo)
        factors, ranges = [self.starts[first]], []

        def landed(landing: Landing, x: sympy.Expr, i: int) -> sympy.Expr:
            values = {X: x}
            for k, (random, law) in enumerate(landing.draws.items()):
                values[random] = value = law.certain_value
                if value is None:
                    values[random] = value = self._symbol(
                        f"{'bcdefgh'[k % 7]}{i}" + "_0" * (k // 7)
                    )
                    factors.append(law.density(value))
                    ranges.append((value, *law.support))
            return substitute(landing.expr, values)

        x = landed(Landing(self.dynamics.initial[0], self.dynamics.laws), sympy.S.Zero, 0)
        for i, (state, (enter, leave)) in enumerate(
            zip([first, *(m.target for m in moves)], pairwise(times), strict=True), 1
        ):
            if (y := self._flow(state, x, leave - enter)) is None:
                y = self._symbol(f"y{i}")
                factors.append(self._kernel(state)(y, leave - enter, x))
                ranges.append((y, *walls))
            else:
                factors.append(self._survival(state, x, leave - enter))
            if i <= len(moves):
                factors.append(substitute(moves[i - 1].rate, {X: y}))
                x = landed(Landing.of(moves[i - 1]), y, i)
        ranges = [*ranges[::-1], *((tau, 0, upper) for tau, upper in pairwise(times[1:]))]
        integrand = sympy.Mul(*factors, sympy.Pow(y, self.order))
        return sympy.Integral(integrand, *ranges) if ranges and integrand != 0 else integrand

    def integral(self) -> sympy.Expr:
        return sympy.Add(*(self._along(*path) for path in self._paths()))

    def steps(self, label: str) -> Iterator[Step]:
        """Yield each state's survival weight, and then the sum over paths."""
        dynamics, span = self.dynamics, self._symbol("s")
        x, y = dynamics.variables[0], self._symbol("y")
        at = f"({latex_of(x)}, {latex_of(span)})"
        if self.event.count is None or not dynamics.chain.counts_all:
            u = [sympy.Function(f"u_{n}") for n in range(len(dynamics.chain.states))]
            for i, n in enumerate(self.states):
                text = (
                    "Let u be the mean from each start, in the states numbered from 0. It obeys "
                    "the backward equations, which are solved numerically."
                )
                yield Step(
                    "" if i else text,
                    rf"\partial_t u_{{{n}}}",
                    dynamics.named(self._backward(n, [f(X) for f in u])),
                )
            return
        for n in self.states:
            name = state_subscript(dynamics.chain.states[n])
            if (flow := self._flow(n, x, span)) is not None:
                text = f"In state {dynamics.chain.states[n]} the position follows its flow."
                yield Step(text, rf"\phi_{{{name}}}{at}", flow)
                text = "The chance of no switch is exp of minus the exit rate's integral along it."
                yield Step(text, f"S_{{{name}}}{at}", self._survival(n, x, span))
                continue
            kernel = self._kernel(n)(y, span, X)
            text = (
                f"G_{n} is the density of going from {x} to {y} in state {dynamics.chain.states[n]}"
                " with no switch, so it holds the survival weight. It starts as a delta function"
                + (", and has no slope at a wall." if dynamics.walls else ".")
            )
            inner = (jump for jump in dynamics.jumps if jump.source == n)
            change = self._moved(n, kernel) - dynamics.chain.exit_rates[n] * kernel
            change += sum(jump.rate * (self._after(jump, kernel) - kernel) for jump in inner)
            yield Step(text, rf"\partial_{{{latex_of(span)}}} G_{{{n}}}", dynamics.named(change))
        text = "On each path, multiply the survival weights and the switches' rates, and integrate."
        yield Step(text, label, self.integral())

    def _moved(self, state: int, function: sympy.Expr) -> sympy.Expr:
        drift, diffusivity = motion(self.dynamics, state)
        slope = function.diff(X)
        return drift * slope + (diffusivity * slope.diff(X) if diffusivity != 0 else 0)

    def _after(self, move: Transition, function: sympy.Expr) -> sympy.Expr:
        return self._averaged(Landing.of(move), function)

    def _averaged(self, landing: Landing, function: sympy.Expr) -> sympy.Expr:
        """Return the mean of a function of the position, after a jump or at the start."""
        value = function.xreplace({X: landing.expr})
        for i, (random, law) in enumerate(landing.draws.items()):
            if law.certain_value is not None:
                value = value.xreplace({random: law.certain_value})
            elif value.is_polynomial(random):
                value = sympy.Add(
                    *(c * law.moment(k) for (k,), c in sympy.Poly(value, random).terms())
                )
            else:
                b = self._symbol(f"b{i}")
                value = sympy.Integral(
                    value.xreplace({random: b}) * law.density(b), (b, *law.support)
                )
        return value

    def _backward(
        self,
        state: int,
        functions: Sequence[sympy.Expr],
        earlier: Sequence[sympy.Expr] | None = None,
    ) -> sympy.Expr:
        """Return the backward generator in one state. A switch reads the `earlier` term."""
        total = self._moved(state, functions[state])
        for move in (move for move in self.dynamics.moves if move.source == state):
            source = earlier if move.counted and earlier is not None else functions
            total += move.rate * (self._after(move, source[move.target]) - functions[state])
        return total

    def taylor_coefficients(self, count: int) -> list[sympy.Expr]:
        """Return the first coefficients in the time: those of (A + z W)**k x**order/k! at x0."""
        dynamics, event, states = self.dynamics, self.event, self.states
        size = range(len(dynamics.chain.states))
        zero = [sympy.S.Zero for _ in size]
        terms = [[X**self.order * int(event.end in (None, n)) for n in size]]
        wanted = range(1) if event.count is None else event.counts
        if count > 1:
            self._refuse_rough_start()
        start, coefficients = Landing(dynamics.initial[0], dynamics.laws), []
        for k in range(count):
            if k:
                pairs = list(zip([*terms, zero], [zero, *terms], strict=True))[: wanted.stop]
                terms = [
                    [
                        _smooth(self._backward(n, own, None if event.count is None else earlier))
                        if n in states
                        else sympy.S.Zero
                        for n in size
                    ]
                    for own, earlier in pairs
                ]
            if (
                sum(len(sympy.Add.make_args(f)) for term in terms for f in term)
                > limits.TAYLOR_TERMS
            ):
                raise LimitError(
                    "this series is past the limit on its size. Lower the order, or give numbers."
                )
            total = sum(
                w * term[n] for term in terms[wanted.start :] for n, w in self.starts.items()
            )
            coefficients.append(self._averaged(start, sympy.S(total)) / math.factorial(k))
        if any(c.has(sympy.Integral) or divides_by_zero(c) for c in coefficients):
            raise UnsupportedError("a coefficient of this series has no closed form. Use evaluate.")
        return coefficients

    def _refuse_rough_start(self) -> None:
        """Raise if a wall or a kink is felt at once. From a distance it adds only exp(-c/t)."""
        dynamics, states = self.dynamics, self.states
        exprs = [e for n in states for e in motion(dynamics, n)]
        exprs += [move.rate for move in dynamics.moves if move.source in states]
        rough = [r for expr in exprs for r in (*kinks(expr), *singularities(expr)) if r.has(X)]
        edges = [X - wall for wall in dynamics.walls or () if not wall.is_infinite]
        has_corners = bool(edges) or any(any(kinks(expr)) for expr in exprs)
        at_start = (substitute(expr, {X: dynamics.initial[0]}) for expr in (*rough, *edges))
        if (has_corners and not dynamics.is_continuous) or any(map(vanishes, at_start)):
            raise InputError(
                "a path can start or land on a wall or a kink, so the series in t may hold "
                "fractional powers. Start away from it, or use evaluate."
            )


def _smooth(expr: sympy.Expr) -> sympy.Expr:
    """Multiply out, and drop the delta functions at kinks, which the start is away from."""
    away = expr.xreplace(dict.fromkeys(expr.atoms(sympy.DiracDelta), sympy.S.Zero))
    hidden = {
        p: sympy.Dummy() for p in away.atoms(sympy.Pow) if p.exp.is_negative and p.base.is_Add
    }
    expanded = sympy.expand(away.xreplace(hidden), power_exp=False, power_base=False, log=False)
    return expanded.xreplace({name: power for power, name in hidden.items()})
