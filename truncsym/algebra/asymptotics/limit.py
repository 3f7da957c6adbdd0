"""The limit of an expression in one symbol: right, or an error that says why not."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import sympy

from truncsym.algebra.asymptotics.approach import approach, signed_parameters
from truncsym.algebra.asymptotics.cases import STEPS, SignCases
from truncsym.algebra.asymptotics.confirm import NumericalCheck
from truncsym.algebra.asymptotics.counts import whole_zeros
from truncsym.algebra.asymptotics.truncation import SeriesCases, growth_of
from truncsym.algebra.rings.budget import Budget
from truncsym.algebra.rings.lowest_terms import lowest_terms
from truncsym.algebra.singular import zeros_of
from truncsym.algebra.zero import INFINITIES, NOT_FINITE, divides_by_zero, vanishes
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
    side: int = 1,
    positives: Sequence[sympy.Expr] = (),
    *,
    order: sympy.Rational | None = None,
) -> GenericLimit:
    """Return the limit as `symbol` tends to `point` from above (`side` 1), below (-1) or both (0).

    It holds for generic parameters at which all `positives` are positive, and may be infinite.
    A value of an integer parameter at which the limit differs gets a case in a `Piecewise`.
    With an `order`, it is the series: the terms below h**order, for h = symbol - point or 1/symbol.

    >>> a, b, t = sympy.symbols("a b t", real=True)
    >>> limit_of(sympy.sin(a * t) / t, t, 0, side=0).value
    a
    >>> found = limit_of(sympy.exp(-((a - b) ** 2) * t), t, sympy.oo)
    >>> found.value, found.exceptions
    (0, (a - b,))
    >>> limit_of(sympy.exp(a * t) / t, t, 0, order=sympy.Integer(1)).value
    a + 1/t
    """
    point = sympy.S(point)
    if point.has(symbol):
        raise InputError(f"the point that {brief(symbol)} tends to must not hold {brief(symbol)}.")
    if point not in INFINITIES and point.has(*NOT_FINITE):
        raise InputError(f"{brief(point)} is no point to tend to. Give a finite value, oo or -oo.")
    if order is None and not expr.has(symbol):
        return GenericLimit(expr)
    side = 1 if point in INFINITIES else side
    question = _Question(expr, symbol, point, side, tuple(positives), order)
    try:
        return question.confirmed() if question.side else question.from_both_sides()
    except RecursionError:
        raise LimitError("the expression is nested too deeply to take its limit.") from None
    except TruncsymError as error:
        # SymPy prints a Dummy with an underscore in front.
        message = f"as {brief(symbol)} -> {brief(point)}, {error}"
        if order is not None:
            message = re.sub(r"\blimits?\b(?= |,|\.)", "series", message)
        error.args = (re.sub(r"(?<!\w)_(?=[A-Za-z])", "", message),)
        raise error from None


@dataclass(frozen=True)
class _Question:
    """The arguments of `limit_of`."""

    expr: sympy.Expr
    symbol: sympy.Symbol
    point: sympy.Expr
    side: int
    positives: tuple[sympy.Expr, ...]
    order: sympy.Rational | None = None

    def from_both_sides(self) -> GenericLimit:
        """Return the common value of the two one-sided limits, or raise."""
        below, above = (replace(self, side=side).confirmed() for side in (-1, 1))
        if is_same := _are_equal(below.value, above.value):
            return GenericLimit(above.value, below.nonzero | above.nonzero)
        if self.order is not None:
            sides = (below.value, self.symbol < self.point), (above.value, True)
            return GenericLimit(sympy.Piecewise(*sides), below.nonzero | above.nonzero)
        values = f"{brief(below.value)} from below and {brief(above.value)} from above"
        lower, upper = (replace(self, side=side).facts for side in (-1, 1))
        for fact in (fact for fact in upper if -fact in lower):
            raise InputError(
                f"the side inside the domain depends on the sign of {brief(fact)}, and the limit "
                f"is {values}. Give values first, or put in symbols of known sign."
            )
        if is_same is None:
            raise UnsupportedError(f"the limit is {values}, which may or may not be equal.")
        raise UndefinedError(f"there is no limit: it is {values}.")

    @property
    def facts(self) -> tuple[sympy.Expr, ...]:
        """The expressions in the parameters alone that are positive on this side of the point."""
        return approach(self.positives, self.symbol, self.point, self.side).facts

    def confirmed(self) -> GenericLimit:
        """Return the one-sided limit, or raise if numerical values contradict it."""
        found = self.answer()
        check = NumericalCheck(self.expr, self.symbol, self.point, self.side, self.facts)
        if self.order is None:
            check.confirm(found.value)
            return found
        # The remainder over h**order may grow, but only like a logarithm.
        symbol, point = self.symbol, self.point
        h = sympy.sign(point) / symbol if point.is_infinite else self.side * (symbol - point)
        size = growth_of(found.value, symbol) * h ** (self.order - sympy.Rational(1, 4))
        remainder, lost = (self.expr - found.value) / size, max(math.ceil(self.order), 0)
        replace(check, expr=remainder, cancelling=lost).confirm(sympy.S.Zero, found.value)
        return found

    def answer(self) -> GenericLimit:
        """Return the one-sided limit by algebra alone."""
        expr, symbol = self.expr, self.symbol
        if self.order is None and not expr.has(symbol):
            return GenericLimit(expr)
        if expr in INFINITIES:
            raise UndefinedError("the result is infinite all along the way.")
        if any(part in NOT_FINITE for n in expr.atoms(sympy.Add, sympy.Mul) for part in n.args):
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
            if other.is_integer and other.is_positive and _is_halved(expr, other):
                return self._by_parity(other)
        found = generic = self._generic()
        for count in (s for s in others if s.is_integer):
            constants = (c for c in generic.exceptions if c.has(count))
            zeros = [zero for constant in constants for zero in whole_zeros(constant, count)]
            found = self._with_cases(found, count, list(dict.fromkeys(zeros)))
        return found

    def _generic(self) -> GenericLimit:
        """Take the limit for generic values of all parameters, counts included."""
        symbol, side, facts = self.symbol, self.side, self.facts
        twins = signed_parameters([self.expr, self.point], symbol, facts)
        originals = {twin: original for original, twin in twins.items()}
        expr, point = self.expr.xreplace(twins), self.point.xreplace(twins)
        arguments = expr, symbol, point, side, originals
        cases = SignCases(*arguments) if self.order is None else SeriesCases(*arguments, self.order)
        value = cases.solve([fact.xreplace(twins) for fact in facts]).xreplace(originals)
        parameters = expr.free_symbols.union(point.free_symbols, originals)
        nonzero = {c for c in cases.nonzero if c.free_symbols <= parameters}
        # SymPy itself turns sign(a) into 1 for a positive a, which fails at a = 0.
        for step in self.expr.atoms(sympy.sign, sympy.Heaviside, sympy.DiracDelta, *STEPS):
            nonzero.update(
                s for s in step.free_symbols if twins.get(s, s).is_nonzero and s != symbol
            )
        return GenericLimit(value, frozenset(c.xreplace(originals) for c in nonzero))

    def _at(self, count: sympy.Symbol, value: sympy.Expr) -> "_Question":
        """Return the question with a value put in for a count."""
        parts = sympy.Tuple(self.expr, self.point, *self.positives)
        expr, point, *positives = substitute(parts, {count: value})
        return replace(self, expr=expr, point=point, positives=tuple(positives))

    def _by_count(self, count: sympy.Symbol) -> GenericLimit:
        """Take the limit for a generic count, and then for 0 and each value that has a case."""
        small = {sympy.S.Zero, *_special_values(self.expr, count).values()}
        large = sympy.Dummy(count.name, integer=count.is_integer, positive=True)
        usual = replace(self, expr=_without_cases(self.expr, count))._at(count, large)
        try:
            found = usual.answer()
        except InputError:
            found = replace(usual, positives=(*usual.positives, large - 1)).answer()
            small.add(sympy.S.One)
        # A count of zero is no exception if it is taken as a case.
        has_zero = not divides_by_zero(self._at(count, sympy.S.Zero).expr)
        kept = (zero for zero in found.exceptions if not (has_zero and zero == large))
        value, *nonzero = (e.xreplace({large: count}) for e in (found.value, *kept))
        return self._with_cases(GenericLimit(value, frozenset(nonzero)), count, sorted(small))

    def _by_parity(self, count: sympy.Symbol) -> GenericLimit:
        """Take the limit for even and for odd values of a positive count, which settles floors."""
        half = sympy.Dummy(count.name, integer=True, positive=True)
        cases, values, nonzero = [], [], set()
        for odd in (0, 1):
            found, back = self._at(count, 2 * half - odd).answer(), {half: (count + odd) / 2}
            value = found.value.xreplace(back)
            for case, special in _special_values(value, count).items():
                cases.append((substitute(value, {count: special}), case))
            values.append(_without_cases(value, count))
            nonzero |= {constant.xreplace(back) for constant in found.nonzero}
        even, other = values
        if not _are_equal(even, other):
            cases.append((even, (-1) ** count > 0))
        return GenericLimit(sympy.Piecewise(*cases, (other, True)), frozenset(nonzero))

    def _with_cases(
        self, general: GenericLimit, count: sympy.Symbol, values: Sequence[sympy.Expr]
    ) -> GenericLimit:
        """Add a `Piecewise` case for each of the `values` of a count at which the limit differs."""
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


def _are_equal(value: sympy.Expr, other: sympy.Expr) -> bool | None:
    """Tell whether two limits are equal, or give None if that is unknown."""
    if value == other or {value, other} & set(INFINITIES):
        return bool(value == other)
    if (answer := vanishes(value - other)) is not None:
        return answer
    # Inside a function, one side may write -a - b where the other writes -(a + b).
    budget = Budget(limits.PROOF_OPERATIONS / 4)
    with suppress(LimitError, ZeroDivisionError):
        return vanishes(
            (value - other).replace(
                lambda node: node.is_Function and len(node.args) == 1,
                lambda node: node.func(*lowest_terms(node.args, budget)),
            )
        )
    return None


def _is_halved(expr: sympy.Expr, count: sympy.Symbol) -> bool:
    """Tell whether `expr` rounds half of the count, as in floor(count/2)."""
    rounded = (step.args[0] for step in expr.atoms(sympy.floor, sympy.ceiling))
    return any((argument - count / 2).is_Rational for argument in rounded)


def _special_values(expr: sympy.Expr, count: sympy.Symbol) -> dict[sympy.Eq, sympy.Integer]:
    """Return the conditions in `expr` that single out one whole value of a count."""
    cases = (case for case in expr.atoms(sympy.Eq) if case.lhs == count)
    return {case: case.rhs for case in cases if case.rhs.is_Integer and case.rhs >= 0}


def _without_cases(expr: sympy.Expr, count: sympy.Symbol) -> sympy.Expr:
    """Return `expr` without its `Piecewise` cases for single values of a count."""
    return expr.xreplace(dict.fromkeys(_special_values(expr, count), sympy.false))
