"""The limit of an expression in one symbol: right, or an error that says why not."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy

from truncsym.algebra.asymptotics.approach import approach, twins_for
from truncsym.algebra.asymptotics.cases import INFINITIES, STEPS, Problem
from truncsym.algebra.asymptotics.confirm import Path
from truncsym.algebra.asymptotics.counts import whole_zeros
from truncsym.algebra.singular import zeros_of
from truncsym.algebra.zero import divides_by_zero, vanishes
from truncsym.base import limits
from truncsym.base.errors import (
    InputError,
    LimitError,
    TruncsymError,
    UndefinedError,
    UnsupportedError,
    brief,
)
from truncsym.expressions.guarded import substitute

_NOT_FINITE = (*INFINITIES, sympy.zoo, sympy.nan)


@dataclass(frozen=True)
class GenericLimit:
    """A limit's `value`, which holds wherever none of the constants in `nonzero` is zero."""

    value: sympy.Expr
    nonzero: frozenset[sympy.Expr] = frozenset()

    @cached_property
    def exceptions(self) -> tuple[sympy.Expr, ...]:
        """The factors of those constants. Where one is zero, take the limit again."""
        return tuple(sympy.ordered({zero for c in self.nonzero for zero in zeros_of(c)}))


def limit_of(
    expr: sympy.Expr,
    symbol: sympy.Symbol,
    point: sympy.Expr,
    side: int,
    positives: Sequence[sympy.Expr] = (),
) -> sympy.Expr:
    """Return the limit as `symbol` tends to `point`, from above (`side` 1) or below (-1).

    It holds for generic parameters at which all `positives` are positive, and may be infinite.
    No value of a count is rare enough to leave out, so one that differs gets a case of its own.

    >>> r, x = sympy.symbols("r x", real=True)
    >>> mean_time = (sympy.exp(x * sympy.sqrt(r)) - 1) / r
    >>> limit_of(mean_time, r, sympy.S.Zero, 1, [x])
    oo
    >>> limit_of(mean_time * sympy.sqrt(r), r, sympy.S.Zero, 1)
    x
    """
    return generic_limit(expr, symbol, point, side, positives).value


def generic_limit(
    expr: sympy.Expr,
    symbol: sympy.Symbol,
    point: sympy.Expr,
    side: int,
    positives: Sequence[sympy.Expr] = (),
) -> GenericLimit:
    """Return what `limit_of` does, together with the exceptions to it.

    >>> a, b, t = sympy.symbols("a b t", real=True)
    >>> found = generic_limit(sympy.exp(-((a - b) ** 2) * t), t, sympy.oo, 1)
    >>> found.value, found.exceptions
    (0, (a - b,))
    """
    point = sympy.S(point)
    if point.has(symbol):
        raise InputError(f"the point that {brief(symbol)} tends to must not hold {brief(symbol)}.")
    if point not in INFINITIES and point.has(*_NOT_FINITE):
        raise InputError(f"{brief(point)} is no point to tend to. Give a finite value, oo or -oo.")
    try:
        found = _Question(expr, symbol, point, side, tuple(positives)).answer()
        if expr.has(symbol):
            facts = approach(tuple(positives), symbol, point, side).facts
            Path(expr, symbol, point, side, facts).confirm(found.value)
        return found
    except RecursionError:
        raise LimitError("the expression is nested too deeply to take its limit.") from None
    except TruncsymError as error:
        # SymPy prints each twin with an underscore in front.
        message = re.sub(r"(?<!\w)_(?=[A-Za-z])", "", str(error))
        error.args = (f"as {brief(symbol)} -> {brief(point)}, {message}",)
        raise error from None


@dataclass(frozen=True)
class _Question:
    """The arguments of `limit_of`."""

    expr: sympy.Expr
    symbol: sympy.Symbol
    point: sympy.Expr
    side: int
    positives: tuple[sympy.Expr, ...]

    def answer(self) -> GenericLimit:
        expr, symbol = self.expr, self.symbol
        if not expr.has(symbol):
            return GenericLimit(expr)
        if any(part in _NOT_FINITE for n in expr.atoms(sympy.Add, sympy.Mul) for part in n.args):
            raise UndefinedError("the expression has an infinite part, and so no limit.")
        if self.point in INFINITIES and _special_values(expr, symbol):
            return replace(self, expr=_without_cases(expr, symbol)).answer()
        parameters = sympy.Tuple(expr, self.point).free_symbols - {symbol}
        others = [s for s in sympy.ordered(parameters) if s.is_Symbol]
        for other in others:
            may_be_zero = other.is_integer and other.is_nonnegative and not other.is_positive
            is_count = other.is_integer or other in self.positives
            if may_be_zero or (is_count and _special_values(expr, other)):
                return self._by_count(other)
        found = generic = self._generic()
        for count in (s for s in others if s.is_integer):
            constants = (c for c in generic.exceptions if c.has(count))
            zeros = [zero for constant in constants for zero in whole_zeros(constant, count)]
            found = self._with_cases(found, count, list(dict.fromkeys(zeros)))
        return found

    def _generic(self) -> GenericLimit:
        """Take the limit for generic values of all parameters, counts included."""
        symbol, side = self.symbol, self.side
        facts = approach(self.positives, symbol, self.point, side).facts
        twins = twins_for([self.expr, self.point], symbol, facts)
        originals = {twin: original for original, twin in twins.items()}
        expr, point = self.expr.xreplace(twins), self.point.xreplace(twins)
        problem = Problem(expr, symbol, point, side, originals)
        value = problem.solve([fact.xreplace(twins) for fact in facts]).xreplace(originals)
        parameters = expr.free_symbols.union(point.free_symbols, originals)
        nonzero = {c for c in problem.nonzero if c.free_symbols <= parameters}
        # SymPy itself takes a step function of a twin to one side.
        for step in self.expr.atoms(sympy.sign, sympy.Heaviside, sympy.DiracDelta, *STEPS):
            nonzero.update(
                s for s in step.free_symbols if twins.get(s, s).is_nonzero and s != symbol
            )
        return GenericLimit(value, frozenset(c.xreplace(originals) for c in nonzero))

    def _at(self, count: sympy.Symbol, value: sympy.Expr) -> "_Question":
        parts = sympy.Tuple(self.expr, self.point, *self.positives)
        expr, point, *positives = substitute(parts, {count: value})
        return _Question(expr, self.symbol, point, self.side, tuple(positives))

    def _by_count(self, count: sympy.Symbol) -> GenericLimit:
        """Take the limit for a large count, and then for each value that this leaves out."""
        small = {sympy.S.Zero, *_special_values(self.expr, count).values()}
        large = sympy.Dummy(count.name, integer=count.is_integer, positive=True)
        usual = replace(self, expr=_without_cases(self.expr, count))._at(count, large)
        try:
            found = usual.answer()
        except InputError:
            found = replace(usual, positives=(*usual.positives, large - 1)).answer()
            small.add(sympy.S.One)
        value, *nonzero = (e.xreplace({large: count}) for e in (found.value, *found.nonzero))
        return self._with_cases(GenericLimit(value, frozenset(nonzero)), count, sorted(small))

    def _with_cases(
        self, general: GenericLimit, count: sympy.Symbol, values: Sequence[sympy.Expr]
    ) -> GenericLimit:
        """Add a case for each of the `values` of a count at which the limit is another."""
        cases, nonzero = [], general.nonzero
        for value in values[: limits.LIMIT_SPECIAL_COUNTS]:
            there = self._at(count, value)
            if divides_by_zero(there.expr) or any(p.is_negative for p in there.positives):
                continue
            special, expected = there.answer(), substitute(general.value, {count: value})
            nonzero |= special.nonzero
            if special.value != expected and not vanishes(special.value - expected):
                cases.append((special.value, sympy.Eq(count, value)))
        if cases and len(values) > limits.LIMIT_SPECIAL_COUNTS:
            raise UnsupportedError(f"the limit differs at many values of {brief(count)}. Give one.")
        has_cases = isinstance(general.value, sympy.Piecewise)
        rest = general.value.args if has_cases else [(general.value, True)]
        return GenericLimit(sympy.Piecewise(*cases, *rest), nonzero)


def _special_values(expr: sympy.Expr, count: sympy.Symbol) -> dict[sympy.Eq, sympy.Integer]:
    """Return the conditions in `expr` that single out one whole value of a count."""
    cases = (case for case in expr.atoms(sympy.Eq) if case.lhs == count)
    return {case: case.rhs for case in cases if case.rhs.is_Integer and case.rhs >= 0}


def _without_cases(expr: sympy.Expr, count: sympy.Symbol) -> sympy.Expr:
    return expr.xreplace(dict.fromkeys(_special_values(expr, count), sympy.false))
