"""The hybrid SDE, and the quantities that it gives."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import sympy

from truncsym.base import limits
from truncsym.base.boundary import public
from truncsym.base.errors import InputError, UnsupportedError, brief, located, quoted, suggestion
from truncsym.expressions.functions import refuse_unknown_functions
from truncsym.expressions.names import by_name, in_order, symbol_named
from truncsym.expressions.values import to_expression
from truncsym.formula.declared import declared_symbols, refuse_unused, symbols_named
from truncsym.formula.formula import Formula
from truncsym.formula.scope import Condition, Kind, Scope
from truncsym.hybrid.conditional import Conditional
from truncsym.hybrid.counts import Stationary, SymbolicCount
from truncsym.hybrid.definition import DynamicsReader, state_index, state_name
from truncsym.hybrid.dynamics import Dynamics, for_counting
from truncsym.hybrid.event import Event
from truncsym.hybrid.moment import Moment
from truncsym.hybrid.polynomials import Monomial, position
from truncsym.hybrid.statistics.cumulants import Cumulant, Expectation, in_positions
from truncsym.hybrid.statistics.steady import Spectrum, StationaryMoment, Steady
from truncsym.hybrid.statistics.switches import SwitchMoment
from truncsym.hybrid.statistics.two_times import Correlation

if TYPE_CHECKING:
    from truncsym.hybrid.feedback.stationary import SteadyDensity, SteadyMean


@public
class HybridSDE:
    """In state n, dX = A_n(X) dt + sqrt(2 D_n(X)) dW (Itô); the state jumps at random.

    `drift` and `diffusivity` are each one value for all states, or a dict by state. Results are
    exact if the drift is affine in the `variables`, the diffusivity (a scalar, a diagonal or a
    matrix) at most quadratic, and the rates constant. One variable may have any coefficients, and
    reflecting `walls` [low, high]; its results are then numerical.
    `rates` is a dict by (from, to). `initial` defaults to each variable's name and 0.
    `jumps` is a list of dicts with a `rate`, the position `after`, and perhaps `start`, `end` and
    `counted`. `random` gives the laws of the random numbers in `after` and `initial`.

    In every method, `switches=j` means exactly j, `max_switches=mu` at most mu, and neither the
    untruncated process. `start` is a state, a dict of weights or "stationary", and defaults to the
    first state. `end=None` sums over the final states.

    >>> model = HybridSDE(drift={0: "v", 1: "-v"}, rates={(0, 1): "a", (1, 0): "a"})
    >>> model.moment(1).subs(x0=0)
    v*exp(-a*t)*sinh(a*t)/a
    """

    def __init__(
        self,
        drift: object = 0,
        diffusivity: object = 0,
        rates: Mapping[object, object] | None = None,
        *,
        variables: object = ("x",),
        initial: object = None,
        random: Mapping[object, object] | None = None,
        jumps: Sequence[Mapping[str, object]] | None = None,
        walls: object = None,
        positive: object = (),
        nonnegative: object = (),
        description: str = "",
    ) -> None:
        if not isinstance(description, str):
            raise InputError("description: expected one line of text.")
        given = [drift, diffusivity, rates, variables, initial, random, jumps, walls]
        known = declared_symbols(given, positive, nonnegative)
        reader = DynamicsReader(variables, known)
        self._dynamics = dynamics = reader.dynamics(
            drift,
            diffusivity,
            {} if rates is None else rates,
            initial,
            random=random,
            jumps=jumps,
            walls=walls,
        )
        self._description = description
        self._time = symbol_named("t", known)
        constrained = (condition.expr.free_symbols for condition in reader.conditions)
        self._parameters = in_order(dynamics.symbols.union(*constrained))
        symbols = [*self._parameters, *dynamics.variables, self._time]
        refuse_unused(positive, nonnegative, by_name(symbols))
        clock = Condition(self._time, "nonnegative", "the time t")
        self._scope = Scope().extended(symbols, [*reader.conditions, clock])

    @property
    def description(self) -> str:
        """One line on what the model is."""
        return self._description

    @property
    def states(self) -> tuple[str, ...]:
        """The states' labels, as text."""
        return self._dynamics.chain.states

    @property
    def parameters(self) -> tuple[sympy.Symbol, ...]:
        """The symbols in the coefficients, the rates and the initial point."""
        return self._parameters

    def symbols(self, names: object) -> sympy.Symbol | tuple[sympy.Symbol, ...]:
        """Return the model's own SymPy symbols, for SymPy's functions. One name gives one symbol.

        >>> HybridSDE(drift="-k*x").symbols("k t")
        (k, t)
        """
        return symbols_named(self._scope, names)

    def __repr__(self) -> str:
        variables, parameters = self._dynamics.variables, self._parameters
        return (
            f"<HybridSDE in {', '.join(map(str, variables))}; "
            f"states {brief(', '.join(self.states))}; "
            f"parameters {brief(', '.join(map(str, parameters)), 200) or 'none'}>"
        )

    def switch_probability(
        self,
        *,
        switches: object = None,
        max_switches: object = None,
        start: object = None,
        end: object = None,
    ) -> Formula:
        """Return P[count, N(t) = end]. Eqs. (3.3), (3.4) and (3.8).

        With two states, or one rate for all, the count may be a name. That gives one formula.

        >>> model = HybridSDE(rates={(0, 1): "a", (1, 0): "a"})
        >>> model.switch_probability(switches="j")
        a**j*t**j*exp(-a*t)/factorial(j)
        """
        event, scope = self._event(switches, max_switches, start, end, allows_symbol=True)
        probability = _moment_of(for_counting(self._dynamics), self._order(0), event, self._time)
        is_symbolic = event.count is not None and not event.count.is_number
        return Formula(SymbolicCount(probability) if is_symbolic else probability, scope)

    def moment(
        self,
        order: int | tuple[int, ...],
        *,
        switches: object = None,
        max_switches: object = None,
        start: object = None,
        end: object = None,
    ) -> Formula:
        """Return E[X(t)**order; count, N(t) = end]. Eqs. (4.9) and (4.10).

        With several variables, `order` has one power for each.

        >>> HybridSDE(drift="-k*x", rates={(0, 1): "a"}).moment(1, switches=0)
        x0*exp(-(a + k)*t)
        """
        event, scope = self._event(switches, max_switches, start, end)
        return Formula(self._moment(order, event), scope)

    def conditional_moment(
        self,
        order: int | tuple[int, ...],
        *,
        switches: object = None,
        max_switches: object = None,
        start: object = None,
        end: object = None,
    ) -> Formula:
        """Return `moment` over P[count], which is summed over all final states. Eq. (4.11).

        >>> HybridSDE(drift="-k*x", rates={(0, 1): "a"}).conditional_moment(1, switches=0)
        x0*exp(-k*t)
        """
        event, scope = self._event(switches, max_switches, start, end)
        moment = self._moment(order, event)
        if event.count is None:
            return Formula(moment, scope)
        return Formula(Conditional(moment, moment.count_probability), scope)

    def propagator(
        self,
        *,
        switches: object = None,
        max_switches: object = None,
        start: object = None,
        end: object = None,
        conditional: bool = False,
    ) -> Formula:
        """Return the density of X(t) at the variable, on the event. Eqs. (3.2), (3.9) and (4.7).

        It needs one variable, and a constant diffusivity in each state. `conditional` divides it
        by P[count]. Two states with constant velocities need no diffusion: that density leaves out
        the point masses of the paths that never switch, and its count may be a name.

        >>> density = HybridSDE(diffusivity="D").propagator(switches=0)
        >>> print(density.evaluate(D=1, x0=0, x=0, t=1))
        0.282094791773878
        """
        from truncsym.hybrid.propagator import propagator

        if not isinstance(conditional, bool):
            raise InputError("conditional must be True or False.")
        event, scope = self._event(switches, max_switches, start, end, allows_symbol=True)
        return Formula(propagator(self._dynamics, event, self._time, conditional), scope)

    def stationary_probability(self, state: object) -> Formula:
        """Return the probability of `state` in the chain's stationary law. Eq. (2.4).

        >>> HybridSDE(rates={(0, 1): "b", (1, 0): "a"}).stationary_probability(0)
        a/(a + b)
        """
        with located("state"):
            index = state_index(state, self.states)
        if not for_counting(self._dynamics).closes:
            return self.stationary_moment(0, end=state)
        return Formula(Stationary(self._dynamics.chain, index), self._scope)

    def expectation(
        self,
        polynomial: object,
        *,
        switches: object = None,
        max_switches: object = None,
        start: object = None,
        end: object = None,
    ) -> Formula:
        """Return E[polynomial(X(t)); count, N(t) = end].

        >>> HybridSDE(diffusivity="D").expectation("(x - x0)^2")
        2*D*t
        """
        event, scope = self._event(switches, max_switches, start, end)
        expr, scope = self._polynomial(polynomial, scope)
        return Formula(Expectation(self._moment(0, event), expr), scope)

    def cumulant(
        self,
        order: int | tuple[int, ...],
        *,
        switches: object = None,
        max_switches: object = None,
        start: object = None,
        end: object = None,
    ) -> Formula:
        """Return a cumulant of X(t), given the count and the end. A tuple gives a joint one.

        >>> HybridSDE(jumps=[{"rate": "k", "after": "x + a"}]).cumulant(4)
        a**4*k*t
        """
        event, scope = self._event(switches, max_switches, start, end)
        positions = tuple(map(position, range(len(self._dynamics.variables))))
        return Formula(Cumulant(self._moment(0, event), positions, self._order(order)), scope)

    def variance(
        self,
        polynomial: object = None,
        *,
        switches: object = None,
        max_switches: object = None,
        start: object = None,
        end: object = None,
    ) -> Formula:
        """Return the variance of X(t), or of a polynomial in it, given the count and the end.

        >>> HybridSDE(drift="-k*x", diffusivity="D").variance()
        D*(1 - exp(-2*k*t))/k
        """
        event, scope = self._event(switches, max_switches, start, end)
        first, *others = self._dynamics.variables
        if polynomial is None and others:
            raise InputError(f"polynomial: say whose variance is meant, such as {quoted(first)}.")
        expr, scope = self._polynomial(first if polynomial is None else polynomial, scope)
        return Formula(Cumulant(self._moment(0, event), (expr,), (2,)), scope)

    def switch_moment(self, order: int, *, start: object = None, end: object = None) -> Formula:
        """Return E[M(t)**order; N(t) = end], where M counts the switches.

        >>> HybridSDE(rates={(0, 1): "a", (1, 0): "a"}).switch_moment(2)
        a*t*(1 + a*t)
        """
        dynamics = for_counting(self._dynamics)
        dynamics.refuse_unclosed(" switch_moment needs them to. Use switch_probability.")
        event, scope = self._event(None, None, start, end)
        power = limits.whole_number(order, "order", most=limits.ORDER)
        recipe = SwitchMoment(dynamics, self._order(0), event, self._time, power)
        return Formula(recipe, scope)

    def correlation(
        self,
        first: int | tuple[int, ...],
        second: int | tuple[int, ...],
        *,
        lag: object = "tau",
        switches: object = None,
        max_switches: object = None,
        start: object = None,
        end: object = None,
    ) -> Formula:
        """Return E[X(t)**first X(t + lag)**second; event]. The event runs to t + lag.

        >>> HybridSDE(diffusivity="D", initial=0).correlation(1, 1)
        2*D*t
        """
        self._dynamics.refuse_unclosed(" correlation needs them to. Use moment.")
        event, scope = self._event(switches, max_switches, start, end)
        delay, scope = _new_argument(lag, "lag", "nonnegative", scope)
        with located("first"):
            earlier = self._moment(first, event)
        with located("second"):
            return Formula(Correlation(earlier, self._order(second), delay), scope)

    def stationary_moment(self, order: int | tuple[int, ...], *, end: object = None) -> Formula:
        """Return E[X**order; N = end] in the steady state. It is oo where it diverges.

        >>> HybridSDE(drift="-k*x", diffusivity="D").stationary_moment(4)
        3*D**2/k**2
        """
        event, scope = self._event(None, None, None, end)
        power, facts = self._order(order), scope.positives
        if not self._dynamics.closes:
            from truncsym.hybrid.feedback.stationary import SteadyMean

            return _where_steady(SteadyMean(self._dynamics, event.end, facts, power[0]), scope)
        return _where_steady(StationaryMoment(self._dynamics, power, facts, event.end), scope)

    def stationary_density(self, *, end: object = None) -> Formula:
        """Return the steady density of one variable, jointly with the state `end`.

        >>> print(HybridSDE(drift="-x", diffusivity=1).stationary_density().evaluate(x=0))
        0.398942280401433
        """
        event, scope = self._event(None, None, None, end)
        variable, *others = self._dynamics.variables
        if others:
            raise UnsupportedError(
                "stationary_density needs one variable, and this model has several. "
                "Use stationary_moment."
            )
        from truncsym.hybrid.feedback.stationary import SteadyDensity

        recipe = SteadyDensity(self._dynamics, event.end, scope.positives, variable)
        return _where_steady(recipe, scope)

    def spectrum(self, order: int | tuple[int, ...] = 1, *, frequency: object = "omega") -> Formula:
        """Return the steady covariance of X**order times exp(-i omega lag), integrated over lags.

        >>> HybridSDE(drift="-k*x", diffusivity="D").spectrum()
        2*D/(omega**2 + k**2)
        """
        self._dynamics.refuse_unclosed(" spectrum needs them to. Use stationary_moment.")
        omega, scope = _new_argument(frequency, "frequency", "real", self._scope)
        recipe = Spectrum(self._dynamics, self._order(order), scope.positives, omega)
        return _where_steady(recipe, scope)

    def _moment(self, order: object, event: Event) -> Moment:
        return _moment_of(self._dynamics, self._order(order), event, self._time)

    def _polynomial(self, given: object, scope: Scope) -> tuple[sympy.Expr, Scope]:
        variables = self._dynamics.variables
        with located("polynomial"):
            expr = to_expression(given, scope.known)
            refuse_unknown_functions(expr)
            return in_positions(expr, variables), scope.extended(expr.free_symbols)

    def _order(self, order: object) -> Monomial:
        variables = self._dynamics.variables
        powers = list(order) if isinstance(order, tuple | list) else [order]
        whole = [limits.whole_number(power, "order", most=limits.ORDER) for power in powers]
        if whole == [0]:
            return (0,) * len(variables)
        if len(whole) != len(variables):
            raise InputError(
                f"order: give one power for each of ({', '.join(map(str, variables))})."
            )
        return tuple(whole)

    def _event(
        self,
        switches: object,
        max_switches: object,
        start: object,
        end: object,
        allows_symbol: bool = False,
    ) -> tuple[Event, Scope]:
        if switches is not None and max_switches is not None:
            raise InputError("give switches or max_switches, not both.")
        at_most = switches is None
        count, scope = None, self._scope
        if (given := max_switches if at_most else switches) is not None:
            with located("max_switches" if at_most else "switches"):
                count, scope = scope.count(given, most=limits.SWITCHES)
                if not (count.is_number or allows_symbol):
                    raise UnsupportedError(
                        "this quantity takes no symbolic count. Give a whole number."
                    )
        with located("start"):
            weights, scope = self._start(start, scope)
        with located("end"):
            final = None if end is None else state_index(end, self.states)
        return Event(weights, count, at_most, final), scope

    def _start(self, start: object, scope: Scope) -> tuple[tuple[sympy.Expr, ...] | None, Scope]:
        states = self.states
        if not isinstance(start, Mapping):
            name = states[0] if start is None else state_name(start)
            if name == "stationary" and name not in states:
                _ = self._dynamics.chain.recurrent_states  # A law that is not unique raises here.
                return None, scope
            if name not in states:
                advice = suggestion(name, [*states, "stationary"])
                raise InputError(f"no state is named {quoted(name)}. {advice}")
            return tuple(sympy.Integer(name == state) for state in states), scope
        known = {**declared_symbols(start, (), ()), **scope.known}
        given = {state_index(n, states): to_expression(w, known) for n, w in start.items()}
        if len(given) < len(start):
            raise InputError("a state is given twice.")
        conditions = [Condition(sympy.Add(*given.values()), "positive", "the total weight")]
        for n, weight in given.items():
            refuse_unknown_functions(weight)
            if weight.has(self._time, *self._dynamics.variables):
                raise InputError(f"the weight {brief(weight)} holds the time or a variable.")
            conditions.append(
                Condition(weight, "nonnegative", f"the weight of {quoted(states[n])}")
            )
        weights = tuple(given.get(n, sympy.S.Zero) for n in range(len(states)))
        return weights, scope.extended((), conditions[::-1])


def _new_argument(given: object, name: str, kind: Kind, scope: Scope) -> tuple[sympy.Expr, Scope]:
    """Return a lag or a frequency, which is a number or a new name, and the scope that knows it."""
    with located(name):
        expr = to_expression(given, {})
        refuse_unknown_functions(expr)
        if taken := sorted(by_name(expr.free_symbols).keys() & scope.known.keys()):
            raise InputError(
                f"the model already uses the name {quoted(taken[0])}. Give the {name} another."
            )
        return expr, scope.extended((), [Condition(expr, kind, f"the {name}")])


def _moment_of(dynamics: Dynamics, order: Monomial, event: Event, time: sympy.Expr) -> Moment:
    """Return the engine's moment if it closes. The numerical one loads SciPy, so it waits."""
    if dynamics.closes:
        return Moment(dynamics, order, event, time)
    from truncsym.hybrid.feedback.moment import FeedbackMoment

    return FeedbackMoment(dynamics, order, event, time)


def _where_steady(recipe: "Steady | SteadyMean | SteadyDensity", scope: Scope) -> Formula:
    """Return a Formula whose domain is the part of `scope` that has a steady state."""
    scope = scope.extended((), recipe.conditions)
    return Formula(replace(recipe, positives=scope.positives), scope)
