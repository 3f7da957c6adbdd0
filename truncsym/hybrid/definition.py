"""Read a hybrid SDE as its author gives it."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from numbers import Integral

import sympy

from truncsym.algebra.zero import vanishes
from truncsym.base import limits
from truncsym.base.errors import InputError, UnsupportedError, brief, located, quoted, suggestion
from truncsym.expressions.functions import refuse_unknown_functions
from truncsym.expressions.names import Symbols, name_of, symbol_named
from truncsym.expressions.values import to_expression
from truncsym.formula.declared import listed
from truncsym.formula.scope import Condition
from truncsym.hybrid.chain import Chain, Transition
from truncsym.hybrid.dynamics import Dynamics, GeneratorTerm
from truncsym.hybrid.noise import noise_conditions
from truncsym.hybrid.polynomials import Polynomial, as_polynomial


def state_name(label: object) -> str:
    """Return a state's label as text, so that 0 and "0" are the same."""
    if isinstance(label, bool) or not isinstance(label, str | Integral) or not str(label).strip():
        raise InputError(f"a state's label is a name or a whole number, not {brief(repr(label))}.")
    return str(label).strip()


def state_index(label: object, states: Sequence[str]) -> int:
    name = state_name(label)
    if name not in states:
        raise InputError(f"no state is named {quoted(name)}. {suggestion(name, states)}")
    return states.index(name)


def _ends_of(key: object) -> tuple[str, str]:
    ends = key.replace("→", "->").replace("−>", "->").split("->") if isinstance(key, str) else key
    if not isinstance(ends, list | tuple) or len(ends) != 2 or str(ends[0]).endswith("<"):
        raise InputError(
            'write a transition as "A -> B", or in Python as (A, B); one for each way.'
        )
    return state_name(ends[0]), state_name(ends[1])


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple | sympy.MatrixBase) or getattr(value, "ndim", 0) > 0


class DynamicsReader:
    """Turns the arguments of `HybridSDE` into dynamics, and collects `conditions` on the way."""

    def __init__(self, variables: object, known: Symbols) -> None:
        self._known = known
        self.conditions: list[Condition] = []
        with located("variables"):
            if isinstance(variables, set | frozenset):
                raise InputError("a set has no order. Give a list.")
            names = [name_of(variable) for variable in listed(variables)]
            limits.whole_number(len(names), "their number", least=1, most=limits.VARIABLES)
            if len(set(names)) < len(names) or "t" in names:
                raise InputError("each needs a name of its own, and t is the time.")
            self._variables = tuple(symbol_named(name, known) for name in names)

    def dynamics(
        self, drift: object, diffusivity: object, rates: object, initial: object
    ) -> Dynamics:
        if not isinstance(rates, Mapping):
            raise InputError('rates: expected a table such as {(0, 1): "beta"}.')
        states = self._states(drift, diffusivity, rates)
        with located("initial"):
            point = self._initial(initial)
        drifts = self._by_state(drift, states, "drift")
        diffusivities = self._by_state(diffusivity, states, "diffusivity")
        generators = tuple(
            self._generator(*given, point)
            for given in zip(states, drifts, diffusivities, strict=True)
        )
        return Dynamics(self._chain(states, rates), generators, self._variables, point)

    def _states(self, drift: object, diffusivity: object, rates: Mapping) -> tuple[str, ...]:
        tables = [table for table in (drift, diffusivity) if isinstance(table, Mapping)]
        if tables:
            names = [state_name(label) for label in tables[0]]
        else:
            with located("rates"):
                names = list(dict.fromkeys(n for key in rates for n in _ends_of(key))) or ["0"]
        limits.whole_number(len(names), "the number of states", least=1, most=limits.STATES)
        return tuple(names)

    def _by_state(self, given: object, states: Sequence[str], place: str) -> list[object]:
        if not isinstance(given, Mapping):
            return [given] * len(states)
        with located(place):
            table = {state_index(label, states): value for label, value in given.items()}
            if len(table) < len(given):
                raise InputError('a state is given twice. The labels 0 and "0" are the same.')
        return [table.get(n, 0) for n in range(len(states))]

    def _expression(self, value: object) -> sympy.Expr:
        expr = to_expression(value, self._known)
        refuse_unknown_functions(expr)
        if any(name_of(symbol) == "t" for symbol in expr.free_symbols):
            raise UnsupportedError(f"{brief(expr)} depends on the time t, which is not supported.")
        absent = {x.name.lower(): x for x in self._variables if x not in expr.free_symbols}
        for name in sorted({symbol.name for symbol in expr.free_symbols} - {*self._known}):
            if (variable := absent.get(name.lower())) and name not in map(str, self._variables):
                raise InputError(
                    f"{name} is not a variable. Did you mean {quoted(variable)}? If {name} is a "
                    "parameter, rename it or list it under positive or nonnegative."
                )
        return expr

    def _real(self, expr: sympy.Expr, owner: str) -> sympy.Expr:
        if not (expr.is_Symbol or expr.is_Rational):
            meaning = f"{brief(expr)} in {owner}"
            self.conditions.append(Condition(expr, "real", meaning))
        return expr

    def _one_each(self, given: object) -> list[object]:
        size = len(self._variables)
        values = list(given) if _is_list(given) else [given]  # type: ignore[call-overload]
        if not _is_list(given) and size > 1 and self._expression(given) == 0:
            return values * size
        if len(values) != size:
            names = ", ".join(map(str, self._variables))
            raise InputError(
                f"expected one entry for each of ({names}), but got {len(values)}."
                + (" For one in each state, give a dict." if size == 1 else "")
            )
        return values

    def _initial(self, given: object) -> tuple[sympy.Expr, ...]:
        if given is None:
            given = [f"{name_of(variable)}0" for variable in self._variables]
        point = tuple(self._expression(value) for value in self._one_each(given))
        for value in point:
            if value.has(*self._variables):
                raise InputError(f"{brief(value)} holds a variable. Give the start its own name.")
            self._real(value, "the initial point")
        return point

    def _chain(self, states: tuple[str, ...], given: Mapping) -> Chain:
        rates: dict[tuple[int, int], sympy.Expr] = {}
        for key, value in given.items():
            with located(f"[rates] {quoted(key)}"):
                source, target = (state_index(name, states) for name in _ends_of(key))
                if source == target:
                    raise InputError("a switch must lead to another state.")
                if (source, target) in rates:
                    raise InputError("this rate is given twice.")
                rate = rates[source, target] = self._expression(value)
                if rate.has(*self._variables):
                    raise UnsupportedError(
                        f"rates that depend on the position, as {brief(rate)} does, are not "
                        "supported: the moment equations do not close."
                    )
            name = quoted(f"{states[source]} -> {states[target]}")
            called = f" ({brief(rate)})" if rate.free_symbols else ""
            self.conditions.append(Condition(rate, "nonnegative", f"the rate {name}{called}"))
        return Chain(states, tuple(Transition(*ends, r) for ends, r in rates.items() if r != 0))

    def _generator(
        self, state: str, drift: object, diffusivity: object, point: Sequence[sympy.Expr]
    ) -> tuple[GeneratorTerm, ...]:
        size = range(len(self._variables))
        with located(f"drift of state {brief(state)}"):
            velocity = [self._polynomial(entry, 1) for entry in self._one_each(drift)]
        with located(f"diffusivity of state {brief(state)}"):
            matrix = self._matrix(diffusivity)
        self.conditions += noise_conditions(f"state {brief(state)}", velocity, matrix, point)
        parts: list[tuple[tuple[int, ...], int, Polynomial]]
        parts = [((i,), 1, velocity[i]) for i in size]
        parts += [((i, j), 1 + (i < j), matrix[i][j]) for i in size for j in size if i <= j]
        owner = f"state {brief(state)}"
        return tuple(
            GeneratorTerm(
                tuple(map(axes.count, size)), monomial, self._real(multiple * value, owner)
            )
            for axes, multiple, polynomial in parts
            for monomial, value in polynomial.items()
        )

    def _matrix(self, given: object) -> list[list[Polynomial]]:
        size = range(len(self._variables))
        if isinstance(given, sympy.MatrixBase) and given.is_square:
            given = given.tolist()
        rows = self._one_each(given) if _is_list(given) else [given for _ in size]
        if not any(map(_is_list, rows)):
            rows = [[entry if i == j else 0 for j in size] for i, entry in enumerate(rows)]
        matrix = [[self._polynomial(entry, 2) for entry in self._one_each(row)] for row in rows]
        for i, j in combinations(size, 2):
            above, below = matrix[i][j], matrix[j][i]
            gaps = (above.get(m, sympy.S.Zero) - below.get(m, 0) for m in {*above, *below})
            if not all(map(vanishes, gaps)):
                raise InputError("the matrix must be symmetric.")
        return matrix

    def _polynomial(self, value: object, degree: int) -> Polynomial:
        expr = self._expression(value)
        terms = as_polynomial(expr, self._variables)
        if terms is not None:
            terms = {m: c for m, c in terms.items() if sum(m) <= degree or not vanishes(c)}
        if terms is None or any(sum(monomial) > degree for monomial in terms):
            kind = "affine" if degree == 1 else "a polynomial of degree two or less"
            raise UnsupportedError(
                f"{brief(expr)} is not {kind} in {', '.join(map(str, self._variables))}, "
                "so the moment equations do not close."
            )
        return {monomial: value for monomial, value in terms.items() if value != 0}
