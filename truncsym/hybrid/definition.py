"""Read a hybrid SDE as its author gives it, and find the conditions on its parameters."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product
from numbers import Integral

import sympy

from truncsym.algebra.zero import vanishes
from truncsym.base import limits
from truncsym.base.errors import InputError, UnsupportedError, brief, located, quoted, suggestion
from truncsym.formula.declared import listed
from truncsym.formula.scope import Condition
from truncsym.hybrid.chain import Chain
from truncsym.hybrid.dynamics import Dynamics, Monomial, Term, value_at
from truncsym.reading.functions import refuse_unknown_functions
from truncsym.reading.names import Symbols, name_of, symbol_named
from truncsym.reading.values import to_expression

Polynomial = dict[Monomial, sympy.Expr]

_HIGHEST_DEGREE_TO_EXPAND = 6
_LARGEST_MINOR = 4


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


def _transition(key: object) -> tuple[str, str]:
    ends = key.replace("→", "->").replace("−>", "->").split("->") if isinstance(key, str) else key
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise InputError('write a transition as "A -> B", or in Python as (A, B).')
    return state_name(ends[0]), state_name(ends[1])


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple | sympy.MatrixBase) or getattr(value, "ndim", 0) > 0


class Reader:
    """Turns the arguments of `HybridSDE` into dynamics, and collects `conditions` on the way."""

    def __init__(self, variables: object, known: Symbols) -> None:
        self._known = known
        self.conditions: list[Condition] = []
        with located("variables"):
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
                names = list(dict.fromkeys(n for key in rates for n in _transition(key))) or ["0"]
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
        return expr

    def _real(self, expr: sympy.Expr, meaning: str) -> sympy.Expr:
        if not (expr.is_Symbol or expr.is_Rational):
            self.conditions.append(Condition(expr, "real", meaning))
        return expr

    def _one_each(self, given: object) -> list[object]:
        size = len(self._variables)
        values = list(given) if _is_list(given) else [given]  # type: ignore[call-overload]
        if not _is_list(given) and size > 1 and self._expression(given) == 0:
            return values * size
        if len(values) != size:
            names = ", ".join(map(str, self._variables))
            raise InputError(f"expected one entry for each of ({names}), but got {len(values)}.")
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
                source, target = (state_index(name, states) for name in _transition(key))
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
        return Chain(states, tuple((*ends, rate) for ends, rate in rates.items() if rate != 0))

    def _generator(
        self, state: str, drift: object, diffusivity: object, point: Sequence[sympy.Expr]
    ) -> tuple[Term, ...]:
        size = range(len(self._variables))
        with located(f"drift of state {brief(state)}"):
            velocity = [self._polynomial(entry, 1) for entry in self._one_each(drift)]
        with located(f"diffusivity of state {brief(state)}"):
            matrix = self._matrix(diffusivity)
        self.conditions += _noise_conditions(f"state {brief(state)}", velocity, matrix, point)
        parts: list[tuple[tuple[int, ...], int, Polynomial]]
        parts = [((i,), 1, velocity[i]) for i in size]
        parts += [((i, j), 1 + (i < j), matrix[i][j]) for i in size for j in size if i <= j]
        meaning = f"a coefficient of state {brief(state)}"
        return tuple(
            Term(tuple(map(axes.count, size)), monomial, self._real(multiple * value, meaning))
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
        terms = _coefficients(expr, self._variables)
        if terms is not None:
            terms = {m: c for m, c in terms.items() if sum(m) <= degree or not vanishes(c)}
        if terms is None or any(sum(monomial) > degree for monomial in terms):
            kind = "affine" if degree == 1 else "a polynomial of degree two or less"
            raise UnsupportedError(
                f"{brief(expr)} is not {kind} in {', '.join(map(str, self._variables))}, "
                "so the moment equations do not close."
            )
        return {monomial: value for monomial, value in terms.items() if value != 0}


def _coefficients(expr: sympy.Expr, variables: Sequence[sympy.Symbol]) -> Polynomial | None:
    """Multiply out the variables alone, which leaves each coefficient as its author wrote it."""
    if expr in variables or not expr.has(*variables):
        return {
            tuple(int(expr == x) for x in variables): sympy.S.One if expr in variables else expr
        }
    if expr.is_Pow and expr.exp.is_Integer and 0 < expr.exp <= _HIGHEST_DEGREE_TO_EXPAND:
        operands = [expr.base] * int(expr.exp)
    elif expr.is_Add or expr.is_Mul:
        operands = list(expr.args)
    else:
        return None
    total: Polynomial = {} if expr.is_Add else {(0,) * len(variables): sympy.S.One}
    for operand in operands:
        part = _coefficients(operand, variables)
        if part is None:
            return None
        if expr.is_Add:
            terms = [*total.items(), *part.items()]
        else:
            pairs = product(total.items(), part.items())
            terms = [(tuple(map(sum, zip(p, q, strict=True))), a * b) for (p, a), (q, b) in pairs]
        total = {}
        for monomial, value in terms:
            if sum(monomial) > _HIGHEST_DEGREE_TO_EXPAND:
                return None
            total[monomial] = total.get(monomial, 0) + value
    return total


def _noise_conditions(
    state: str,
    drift: Sequence[Polynomial],
    diffusivity: Sequence[Sequence[Polynomial]],
    point: Sequence[sympy.Expr],
) -> Iterator[Condition]:
    """Yield what can be demanded of a diffusivity without knowing where the process goes."""
    at_start = [
        [sympy.Add(*(c * value_at(point, m) for m, c in entry.items())) for entry in row]
        for row in diffusivity
    ]
    for i, row in enumerate(at_start):
        called = f" ({brief(row[i])})" if row[i].free_symbols else ""
        yield Condition(row[i], "nonnegative", f"the diffusivity of {state}{called}")
    coupled = [i for i, row in enumerate(diffusivity) if any(row[:i]) or any(row[i + 1 :])]
    for size in range(2, _LARGEST_MINOR + 1 if len(coupled) <= _LARGEST_MINOR else 3):
        for axes in combinations(coupled, size):
            minor = sympy.Matrix([[at_start[i][j] for j in axes] for i in axes]).det("laplace")
            yield Condition(
                minor, "nonnegative", f"a principal minor of the diffusivity of {state}"
            )
    if len(point) == 1 and max(diffusivity[0][0], default=None) == (1,):
        # A linear diffusivity is negative past its zero, so the drift there must point back.
        zero, (velocity,), ((noise,),) = sympy.S.Zero, drift, diffusivity
        inward = noise[1,] * velocity.get((0,), zero) - noise.get((0,), zero) * velocity.get(
            (1,), zero
        )
        yield Condition(inward, "nonnegative", f"the inward drift where {state} has no diffusion")
