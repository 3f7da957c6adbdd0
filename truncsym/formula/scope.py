"""The parameters that a model knows, and the conditions that their values must meet."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import sympy

from truncsym.algebra.asymptotics.approach import approaches
from truncsym.algebra.signs import SignUnknown, sign
from truncsym.algebra.zero import INFINITIES as INFINITIES
from truncsym.algebra.zero import divides_by_zero
from truncsym.base import limits
from truncsym.base.errors import InputError, brief, located, quoted, suggestion
from truncsym.expressions.balls import ball, precision
from truncsym.expressions.functions import refuse_unknown_functions
from truncsym.expressions.guarded import substitute
from truncsym.expressions.names import Symbols, by_name, in_order, name_of, new_symbol
from truncsym.expressions.values import to_expression

Values = Mapping[sympy.Symbol, sympy.Expr]
Kind = Literal["real", "integer", "nonnegative", "positive"]


@dataclass(frozen=True)
class Condition:
    """A constraint such as alpha >= 0. `meaning` names it in errors, as `the rate "0 -> 1"`."""

    expr: sympy.Expr
    kind: Kind
    meaning: str

    @property
    def is_bound(self) -> bool:
        """Whether the condition is expr > 0 or expr >= 0."""
        return self.kind in ("nonnegative", "positive")

    def check(self, positives: Iterable[sympy.Expr] = ()) -> None:
        """Raise if the condition fails wherever all `positives` are positive."""
        expr = self.expr
        if expr.is_Symbol:
            if expr.is_negative and self.is_bound:
                raise self._fault("must not be negative")
            return
        if not expr.is_Rational:
            if expr.has(*INFINITIES) or divides_by_zero(expr):
                raise InputError(f"{self.meaning} has no finite value here. Take a limit instead.")
            if _is_complex(expr):
                raise self._fault("must be real")
        if self.kind == "integer" and expr.is_number and not expr.is_Integer:
            raise self._fault("must be a whole number")
        if self.is_bound:
            with suppress(SignUnknown):
                found = sign(expr, list(positives))
                if self.kind == "positive" and found <= 0:
                    raise self._fault("must be positive")
                if found < 0:
                    raise self._fault("must not be negative")

    def _fault(self, demand: str) -> InputError:
        return InputError(f"{self.meaning} {demand}, but it is {brief(self.expr)}.")


@contextmanager
def as_typed(spellings: Mapping[sympy.Expr, object]) -> Iterator[None]:
    """Have a broken condition show its number as it was typed: -0.5, and not -1/2."""
    try:
        yield
    except InputError as error:
        for value, typed in spellings.items():
            if value.is_number and not isinstance(typed, sympy.Basic):
                error.args = (str(error).replace(f" is {brief(value)}.", f" is {brief(typed)}."),)
        raise


def _is_complex(expr: sympy.Expr) -> bool:
    if not expr.is_number:
        return expr.has(sympy.I)
    with precision(200):
        return not ball(expr).imag.contains(0)


def _assumed(symbol: sympy.Symbol) -> Iterator[Condition]:
    """Yield a symbol's assumptions, which SymPy uses but does not enforce."""
    name = brief(symbol.name)
    if symbol.is_integer:
        yield Condition(symbol, "integer", name)
    if symbol.is_nonnegative:
        yield Condition(symbol, "positive" if symbol.is_positive else "nonnegative", name)
    elif symbol.is_nonpositive:
        yield Condition(-symbol, "positive" if symbol.is_negative else "nonnegative", f"-{name}")


@dataclass(frozen=True)
class Scope:
    """The names that may be given values, and the domain of those values."""

    symbols: frozenset[sympy.Symbol] = frozenset()
    conditions: tuple[Condition, ...] = ()

    @cached_property
    def known(self) -> Symbols:
        return by_name(in_order(self.symbols))

    @property
    def positives(self) -> tuple[sympy.Expr, ...]:
        """The expressions that are positive inside the domain, away from its boundary."""
        signed = (c.expr for c in self.conditions if c.is_bound)
        return tuple(dict.fromkeys(expr for expr in signed if not expr.is_number))

    def extended(
        self, symbols: Iterable[sympy.Symbol] = (), conditions: Iterable[Condition] = ()
    ) -> "Scope":
        """Return this scope with more symbols, their assumptions, and more conditions."""
        added = list(conditions)
        new = {*symbols, *(s for c in added for s in c.expr.free_symbols)} - self.symbols
        # A symbol takes the place of an earlier one of the same name.
        table = {**self.known, **by_name(new)}
        assumed = [condition for symbol in in_order(new) for condition in _assumed(symbol)]
        settled = [condition for condition in assumed if condition.expr.is_Symbol]
        for condition in added:
            condition.check(c.expr for c in (*self.conditions, *settled) if c.is_bound)
        open_ = (c for c in (*self.conditions, *added, *assumed) if not c.expr.is_number)
        return Scope(frozenset(table.values()), tuple(dict.fromkeys(open_)))

    def symbol(self, key: object) -> sympy.Symbol:
        """Return the parameter that a name or a symbol stands for."""
        name = name_of(key)
        if name not in self.known:
            raise InputError(f"no parameter is named {quoted(key)}. {suggestion(name, self.known)}")
        return self.known[name]

    def count(self, given: object, *, most: int) -> tuple[sympy.Expr, "Scope"]:
        """Return a count, given as a number or in symbols, and the scope that knows its symbols."""
        count = to_expression(given, self.known)
        if isinstance(given, str):
            new = count.free_symbols - self.symbols
            whole = {s: new_symbol(s.name, integer=True, nonnegative=True) for s in new}
            count = substitute(count, whole)
        if count.is_number:
            limits.whole_number(count, "the count", most=most)
            return count, self
        refuse_unknown_functions(count)
        kinds: tuple[Kind, ...] = ("integer", "nonnegative")
        meaning = f"the count {brief(count)}"
        return count, self.extended((), [Condition(count, kind, meaning) for kind in kinds])

    def read(self, *given: Mapping[Any, object] | None) -> dict[sympy.Symbol, sympy.Expr]:
        """Return values for some parameters as exact expressions. Later mappings override."""
        raw: dict[sympy.Symbol, object] = {}
        for mapping in given:
            if not isinstance(mapping, Mapping | None):
                raise InputError('give values as a dict, such as {"t": 1}, or as t=1.')
            own_values: dict[sympy.Symbol, object] = {}
            for key, value in (mapping or {}).items():
                if (symbol := self.symbol(key)) in own_values:
                    raise InputError(f"{brief(symbol)} is given twice, in two spellings.")
                own_values[symbol] = value
            raw |= own_values
        # Where a parameter is itself replaced, the caller's symbol of that name can take over.
        replaced = {name_of(symbol) for symbol in raw}
        own = (s for v in raw.values() if isinstance(v, sympy.Basic) for s in v.free_symbols)
        known = {
            name: symbol
            for name, symbol in by_name(own).items()
            if name in replaced or name not in self.known
        }
        known = {**self.known, **known}
        values = {}
        for symbol, value in raw.items():
            with located(brief(symbol)):
                if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
                    raise InputError(
                        "expected a real number, one at a time. For arrays, use "
                        'lambdify(..., backend="numpy").'
                    )
                values[symbol] = expr = to_expression(value, known)
                if not expr.is_Rational and expr not in INFINITIES:
                    refuse_unknown_functions(expr)
                    Condition(expr, "real", "the value").check()
        return values

    def substitute(self, values: Values) -> "Scope":
        """Return the scope after a substitution, or raise if the values leave the domain."""
        changed = [c for c in self.conditions if not c.expr.free_symbols.isdisjoint(values)]
        kept = replace(self, conditions=tuple(c for c in self.conditions if c not in changed))
        conditions = [replace(c, expr=substitute(c.expr, values)) for c in changed]
        conditions += [
            Condition(value, "real", brief(symbol))
            for symbol, value in values.items()
            if not (value.is_number or value.is_polynomial())
        ]
        return kept.extended((s for v in values.values() for s in v.free_symbols), conditions)

    def bounds(self, symbol: sympy.Symbol) -> dict[sympy.Expr, str]:
        """Return the `positives` and the radicands that hold `symbol`, each with its meaning."""
        found = {c.expr: c.meaning for c in reversed(self.conditions) if c.is_bound}
        bounds = {expr: found[expr] for expr in self.positives}
        for condition in self.conditions:
            for radicand in _radicands(condition.expr):
                if radicand.has(symbol):
                    bounds.setdefault(radicand, f"{brief(radicand)} in {condition.meaning}")
        return bounds

    def approach(self, symbol: sympy.Symbol, point: sympy.Expr) -> tuple["Scope", tuple[int, ...]]:
        """Return the scope at a limit, and the sides (+1 is above) from which it is reached."""
        bounds = self.bounds(symbol)
        ways = approaches(bounds, symbol, point)
        first, *others = (way.coefficients for way in ways)
        moved = [
            Condition(coefficient, "nonnegative", bounds[bound])
            for bound, coefficient in first.items()
            if all(other.get(bound) == coefficient for other in others)
        ]
        kept = tuple(c for c in self.conditions if symbol not in c.expr.free_symbols)
        scope = replace(self, conditions=kept).extended(point.free_symbols, moved)
        return scope, tuple(way.side for way in ways)


def _radicands(expr: sympy.Expr) -> list[sympy.Expr]:
    """Return what stands under the roots and logarithms of `expr`."""
    roots = (p for p in expr.atoms(sympy.Pow) if p.exp.is_number and not p.exp.is_integer)
    return [node.args[0] for node in sympy.ordered([*roots, *expr.atoms(sympy.log)])]
