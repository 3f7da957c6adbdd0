"""Read a hybrid SDE as its author gives it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from numbers import Integral

import sympy

from truncsym.algebra.zero import vanishes
from truncsym.base import limits
from truncsym.base.errors import InputError, UnsupportedError, brief, located, quoted, suggestion
from truncsym.base.files import check_keys
from truncsym.expressions.functions import refuse_unknown_functions
from truncsym.expressions.guarded import substitute
from truncsym.expressions.names import Symbols, name_of, symbol_named
from truncsym.expressions.values import to_expression
from truncsym.formula.declared import listed
from truncsym.formula.laws import Law, read_law
from truncsym.formula.scope import Condition
from truncsym.hybrid.averages import mean_power
from truncsym.hybrid.barriers import Barriers, bounded_below
from truncsym.hybrid.chain import Chain, Transition
from truncsym.hybrid.dynamics import Dynamics, GeneratorTerm
from truncsym.hybrid.noise import noise_conditions
from truncsym.hybrid.polynomials import Polynomial, as_polynomial, draws, holds_position, positions

_JUMP_KEYS = ("rate", "after", "start", "end", "counted")

Point = tuple[sympy.Expr, ...]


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
        self._position = positions(len(names))
        self._random: dict[sympy.Symbol, Law] = {}
        self._drawn: set[sympy.Symbol] = set()

    def dynamics(
        self,
        drift: object,
        diffusivity: object,
        rates: object,
        initial: object,
        *,
        random: object = None,
        jumps: object = None,
        walls: object = None,
    ) -> Dynamics:
        if not isinstance(rates, Mapping):
            raise InputError('rates: expected a table such as {(0, 1): "beta"}.')
        self._read_random({} if random is None else random)
        tables = self._jump_tables(() if jumps is None else jumps)
        states = self._states(drift, diffusivity, rates, tables)
        with located("initial"):
            point, laws = self._initial(initial)
        with located("walls"):
            ends = self._walls(walls, point, laws)
        drifts = self._by_state(drift, states, "drift")
        diffusivities = self._by_state(diffusivity, states, "diffusivity")
        generators = tuple(
            self._generator(*given, point, laws, ends is not None)
            for given in zip(states, drifts, diffusivities, strict=True)
        )
        places = [*self._switches(states, rates), *self._jumps(states, tables)]
        moves = [move for move, _ in places if move.rate != 0]
        inner = tuple(m for m in moves if m.source == m.target and not m.counted)
        chain = Chain(states, tuple(move for move in moves if move not in inner))
        dynamics = Dynamics(chain, generators, self._variables, point, laws, inner, ends)
        if len(self._variables) > 1:
            dynamics.refuse_unclosed(" That is not supported with several variables.")
        for name in self._random.keys() - self._drawn:
            raise InputError(f"[random] {name}: no jump and no initial value uses it.")
        self._keep_nonnegative(dynamics, places)
        return dynamics

    def _keep_nonnegative(self, dynamics: Dynamics, places: list[tuple[Transition, str]]) -> None:
        """Add the conditions on the rates, and on the diffusivities where jumps land."""
        barriers = Barriers(dynamics) if dynamics.closes else None
        for move, place in places:
            called = f" ({brief(dynamics.named(move.rate))})" if move.rate.free_symbols else ""
            if not holds_position(move.rate):
                self.conditions.append(
                    Condition(move.rate, "nonnegative", f"the rate {place}{called}")
                )
            elif barriers:
                self.conditions += barriers.of_rate(move, f"the rate {place}{called}")
            if barriers and move.rate != 0:
                self.conditions += barriers.of_noise(
                    move, f"the diffusivity after the move {place}"
                )

    def _read_random(self, given: object) -> None:
        if not isinstance(given, Mapping):
            raise InputError(
                'random: expected a table such as {"B": {"law": "fixed", "value": 1}}.'
            )
        for key, table in given.items():
            with located(f"[random] {brief(key)}"):
                name = symbol_named(name_of(key), self._known)
                if name in (*self._variables, *self._random) or name_of(name) == "t":
                    raise InputError("it needs a name of its own.")
                self._random[name] = read_law(table, self._expression)
        for name, law in self._random.items():
            if not law.symbols.isdisjoint([*self._variables, *self._random]):
                raise UnsupportedError(
                    f"[random] {name}: a law's fields may not hold a variable or a random number."
                )
            self.conditions += law.conditions(f"[random] {name}")
        for condition in self.conditions:
            condition.check()

    def _jump_tables(self, given: object) -> list[Mapping]:
        if not isinstance(given, list | tuple):
            raise InputError(
                "jumps: expected a list of tables. In a file, begin each with [[jumps]]."
            )
        limits.whole_number(len(given), "the number of jumps", most=limits.JUMPS)
        for number, table in enumerate(given, start=1):
            with located(f"jump {number}"):
                if "rate" not in check_keys(table, _JUMP_KEYS):
                    raise InputError('the key "rate" is missing.')
                if not isinstance(table.get("counted", True), bool):
                    raise InputError("counted must be true or false.")
        return list(given)

    def _states(
        self, drift: object, diffusivity: object, rates: Mapping, jumps: Sequence[Mapping]
    ) -> tuple[str, ...]:
        tables = [table for table in (drift, diffusivity) if isinstance(table, Mapping)]
        if tables:
            names = [state_name(label) for label in tables[0]]
        else:
            with located("rates"):
                names = [name for key in rates for name in _ends_of(key)]
            with located("jumps"):
                ends = (jump.get(key) for jump in jumps for key in ("start", "end"))
                names += [state_name(label) for label in ends if label is not None]
            names = list(dict.fromkeys(names)) or ["0"]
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
        for name in sorted(
            {symbol.name for symbol in expr.free_symbols} - {*self._known, *map(str, self._random)}
        ):
            if (variable := absent.get(name.lower())) and name not in map(str, self._variables):
                raise InputError(
                    f"{name} is not a variable. Did you mean {quoted(variable)}? If {name} is a "
                    "parameter, rename it or list it under positive or nonnegative."
                )
        return expr

    def _coefficient(self, value: object) -> sympy.Expr:
        """Return a drift, a diffusivity or a rate, as a function of the position."""
        expr = self._expression(value)
        for name in expr.free_symbols & self._random.keys():
            raise InputError(f"{name} is random, and may stand only in after or initial.")
        return self._at_position(expr)

    def _at_position(self, expr: sympy.Expr) -> sympy.Expr:
        return expr.xreplace(dict(zip(self._variables, self._position, strict=True)))

    def _random_point(self, given: object, owner: str) -> tuple[Point, tuple[Law, ...]]:
        """Return a point that is affine in the position, and the laws of the draws in it."""
        written = [self._expression(value) for value in self._one_each(given)]
        used = {name: law for name, law in self._random.items() if sympy.Tuple(*written).has(name)}
        self._drawn |= used.keys()
        values = {name: law.certain_value for name, law in used.items()}
        names = [name for name, value in values.items() if value is None]
        values |= zip(names, draws(len(names)), strict=True)
        point = tuple(self._at_position(substitute(entry, values)) for entry in written)
        laws = tuple(used[name] for name in names)
        for axis, entry in enumerate(point):
            terms = as_polynomial(entry, self._position)
            if terms is None or max(map(sum, terms)) > 1:
                raise UnsupportedError(
                    f"{brief(written[axis])} is not affine in "
                    f"{', '.join(map(str, self._variables))}, so the moment equations do not close."
                )
            first = tuple(int(i == axis) for i in range(len(point)))
            for value in mean_power(point, laws, first).values():
                self._real(value, owner)
        return point, laws

    def _real(self, expr: sympy.Expr, owner: str) -> sympy.Expr:
        if not (expr.is_Symbol or expr.is_Rational or holds_position(expr)):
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

    def _initial(self, given: object) -> tuple[Point, tuple[Law, ...]]:
        if given is None:
            given = [f"{name_of(variable)}0" for variable in self._variables]
        for value in map(self._expression, self._one_each(given)):
            if value.has(*self._variables):
                raise InputError(f"{brief(value)} holds a variable. Give the start its own name.")
        return self._random_point(given, "the initial point")

    def _walls(self, given: object, point: Point, laws: Sequence[Law]) -> Point | None:
        if given is None:
            return None
        if not isinstance(given, list | tuple) or len(given) != 2:
            raise InputError('expected [low, high], where either may be "-oo" or "oo".')
        low, high = map(self._coefficient, given)
        if holds_position(low) or holds_position(high) or low == sympy.oo or high == -sympy.oo:
            raise InputError("each is a fixed place, and the lower comes first.")
        gaps = {"lower": point[0] - low, "upper": high - point[0]}
        finite = {side: gap for side, gap in gaps.items() if not gap.has(sympy.oo, -sympy.oo)}
        if len(finite) == 2:
            self.conditions.append(Condition(high - low, "positive", "the gap between the walls"))
        for side, gap in finite.items():
            meaning = f"the distance of the start from the {side} wall"
            self.conditions += bounded_below(gap, laws, meaning)
        return (low, high) if finite else None

    def _switches(self, states: Sequence[str], given: Mapping) -> list[tuple[Transition, str]]:
        """Return each entry of `rates`, with its name in errors."""
        switches: dict[tuple[int, int], tuple[Transition, str]] = {}
        for key, value in given.items():
            with located(f"[rates] {quoted(key)}"):
                source, target = (state_index(name, states) for name in _ends_of(key))
                if source == target:
                    raise InputError("a switch must lead to another state.")
                if (source, target) in switches:
                    raise InputError("this rate is given twice.")
                name = quoted(f"{states[source]} -> {states[target]}")
                switches[source, target] = (
                    Transition(source, target, self._coefficient(value)),
                    name,
                )
        return list(switches.values())

    def _jumps(
        self, states: Sequence[str], tables: Sequence[Mapping]
    ) -> Iterator[tuple[Transition, str]]:
        """Yield each jump from each state that it can start in, with its name in errors."""
        for number, table in enumerate(tables, start=1):
            with located(f"jump {number}: rate"):
                jump = Transition(0, 0, self._coefficient(table["rate"]))
            with located(f"jump {number}: after"):
                if table.get("after") is not None:
                    after, laws = self._random_point(table["after"], f"jump {number}")
                    jump = replace(jump, after=after, laws=laws)
            with located(f"jump {number}"):
                start, end = (
                    None if table.get(key) is None else state_index(table[key], states)
                    for key in ("start", "end")
                )
            for source in range(len(states)) if start is None else [start]:
                target, counted = source if end is None else end, table.get("counted", True)
                move = replace(jump, source=source, target=target, counted=counted)
                yield move, f"of jump {number}"

    def _generator(
        self,
        state: str,
        drift: object,
        diffusivity: object,
        point: Point,
        laws: Sequence[Law],
        has_walls: bool,
    ) -> tuple[GeneratorTerm, ...]:
        size = range(len(self._variables))
        with located(f"drift of state {brief(state)}"):
            velocity = [self._polynomial(entry, 1) for entry in self._one_each(drift)]
        with located(f"diffusivity of state {brief(state)}"):
            matrix = self._matrix(diffusivity)
        self.conditions += noise_conditions(
            f"state {brief(state)}", velocity, matrix, point, laws, has_walls
        )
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
        """Return the terms of a coefficient. One past this degree stays whole, as a single term."""
        expr = self._coefficient(value)
        terms = as_polynomial(expr, self._position)
        if terms is not None:
            terms = {m: c for m, c in terms.items() if sum(m) <= degree or not vanishes(c)}
        if terms is None or any(sum(monomial) > degree for monomial in terms):
            return {(0,) * len(self._position): expr}
        return {monomial: value for monomial, value in terms.items() if value != 0}
