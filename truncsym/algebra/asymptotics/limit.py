"""The limit of an expression in one symbol: right, or an error that says why not."""

import re
from collections.abc import Sequence

import sympy

from truncsym.algebra.asymptotics.continuity import by_continuity
from truncsym.algebra.asymptotics.region import Region
from truncsym.algebra.asymptotics.rewrite import SLOWEST_RATE, Rewriter
from truncsym.algebra.asymptotics.scale import Scale
from truncsym.algebra.asymptotics.shorten import shortened
from truncsym.algebra.fractions import Budget
from truncsym.algebra.signs import SignUnknown, assuming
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
from truncsym.reading.guarded import substitute

_INFINITIES = (sympy.oo, -sympy.oo)
_NOT_FINITE = (*_INFINITIES, sympy.zoo, sympy.nan)
_LONGEST_CONDITION = 5
_MOST_CASES = 64

_Case = tuple[Region, sympy.Expr | TruncsymError]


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
    point = sympy.S(point)
    if point.has(symbol):
        raise InputError(f"the point that {brief(symbol)} tends to must not hold {brief(symbol)}.")
    if point not in _INFINITIES and point.has(*_NOT_FINITE):
        raise InputError(f"{brief(point)} is no point to tend to. Give a finite value, oo or -oo.")
    if not expr.has(symbol):
        return expr
    if any(part in _NOT_FINITE for node in expr.atoms(sympy.Add, sympy.Mul) for part in node.args):
        raise UndefinedError("the expression has an infinite part, and so no limit.")
    if point in _INFINITIES and _special_values(expr, symbol):
        return limit_of(_without_cases(expr, symbol), symbol, point, side, positives)
    for other in sympy.ordered(s for s in expr.free_symbols - {symbol} if s.is_Symbol):
        may_be_zero = other.is_integer and other.is_nonnegative and not other.is_positive
        if may_be_zero or (
            (other.is_integer or other in positives) and _special_values(expr, other)
        ):
            return _limit_by_count(other, expr, symbol, point, side, positives)
    facts = _facts_at_limit(positives, symbol, point)
    symbols = set().union(*(e.free_symbols for e in (expr, point, *facts))) - {symbol}
    twins = assuming(symbols, [*facts, *(s for s in symbols if s.is_nonnegative)])
    originals = {twin: original for original, twin in twins.items()}
    problem = _Problem(expr.xreplace(twins), symbol, point.xreplace(twins), side, originals)
    try:
        return problem.solve([fact.xreplace(twins) for fact in facts]).xreplace(originals)
    except RecursionError:
        raise LimitError("the expression is nested too deeply to take its limit.") from None
    except TruncsymError as error:
        # SymPy prints each twin with an underscore in front.
        message = re.sub(r"(?<!\w)_(?=[A-Za-z])", "", str(error))
        error.args = (f"as {brief(symbol)} -> {brief(point)}, {message}",)
        raise error from None


def _special_values(expr: sympy.Expr, count: sympy.Symbol) -> dict[sympy.Eq, sympy.Integer]:
    """Return the conditions in `expr` that single out one whole value of a count."""
    cases = (case for case in expr.atoms(sympy.Eq) if case.lhs == count)
    return {case: case.rhs for case in cases if case.rhs.is_Integer and case.rhs >= 0}


def _without_cases(expr: sympy.Expr, count: sympy.Symbol) -> sympy.Expr:
    return expr.xreplace(dict.fromkeys(_special_values(expr, count), sympy.false))


def _limit_by_count(
    count: sympy.Symbol,
    expr: sympy.Expr,
    symbol: sympy.Symbol,
    point: sympy.Expr,
    side: int,
    positives: Sequence[sympy.Expr],
) -> sympy.Expr:
    """Take the limit for a large count, and then for each of the values that this leaves out."""

    def limit_with(body: sympy.Expr, value: sympy.Expr, *more: sympy.Expr) -> sympy.Expr:
        body, there, *facts = substitute(sympy.Tuple(body, point, *positives), {count: value})
        return limit_of(body, symbol, there, side, [*facts, *more])

    small = {sympy.S.Zero, *_special_values(expr, count).values()}
    usual = _without_cases(expr, count)
    large = sympy.Dummy(count.name, integer=count.is_integer, positive=True)
    try:
        general = limit_with(usual, large)
    except InputError:
        general = limit_with(usual, large, large - 1)
        small.add(sympy.S.One)
    general, cases = general.xreplace({large: count}), []
    for value in sorted(small):
        if not divides_by_zero(substitute(expr, {count: value})):
            special, expected = limit_with(expr, value), substitute(general, {count: value})
            if special != expected and not vanishes(special - expected):
                cases.append((special, sympy.Eq(count, value)))
    return sympy.Piecewise(*cases, (general, True))


def _facts_at_limit(
    positives: Sequence[sympy.Expr], symbol: sympy.Symbol, point: sympy.Expr
) -> list[sympy.Expr]:
    """Return what is positive at the point itself, unless the point makes it zero."""
    facts = [fact for fact in positives if not fact.has(symbol)]
    if point not in _INFINITIES:
        moved = (fact for fact in positives if fact.has(symbol) and fact.is_polynomial(symbol))
        facts += [there for fact in moved if not vanishes(there := fact.xreplace({symbol: point}))]
    return [fact for fact in facts if not fact.is_number]


class _Problem:
    """One limit, taken in each region into which the signs that it needs divide the parameters."""

    def __init__(
        self,
        expr: sympy.Expr,
        symbol: sympy.Symbol,
        point: sympy.Expr,
        side: int,
        originals: dict[sympy.Symbol, sympy.Symbol],
    ) -> None:
        self.expr, self.symbol, self.point, self.side = expr, symbol, point, side
        self.originals = originals
        self.budget = Budget(limits.ALGEBRA_OPERATIONS / 4)
        self.cases_left = _MOST_CASES

    def solve(self, facts: list[sympy.Expr]) -> sympy.Expr:
        _, value = self._cases(facts)[0]
        if isinstance(value, TruncsymError):
            raise value
        return shortened(value, facts)

    def _cases(self, facts: list[sympy.Expr]) -> list[_Case]:
        """Return the outcome in each part of a region. The first holds in all of them."""
        region = Region(facts, self.budget)
        self.cases_left -= 1
        try:
            return [(region, self._limit_in(region))]
        except ZeroDivisionError:
            return [(region, UndefinedError("the expression divides by zero all along the way."))]
        except (UndefinedError, UnsupportedError) as error:
            return [(region, error)]
        except SignUnknown as unknown:
            question = -unknown.expr if unknown.expr.could_extract_minus_sign() else unknown.expr
        if question.has(SLOWEST_RATE):
            message = (
                "the limit depends on the slowest root of a polynomial, which is not supported."
            )
            return [(region, UnsupportedError(message))]
        # A long condition slows every later question about signs, and seldom settles one.
        is_short = len(sympy.Add.make_args(question)) <= _LONGEST_CONDITION
        if self.cases_left > 0 and is_short and region.signs.is_real(question):
            cases = self._cases([*facts, question])
            if isinstance(cases[0][1], InputError):
                return cases
            cases += self._cases([*facts, -question])
            for _, outcome in cases:
                if all(_agrees(outcome, case) for case in cases):
                    return (
                        [(region, outcome)]
                        if isinstance(outcome, TruncsymError)
                        else [(cases[0][0], outcome), *cases]
                    )
        asked = question.xreplace(self.originals)
        name = min(map(str, asked.free_symbols), default="x")
        example = f', as in .subs({name}=sympy.Symbol("{name}", positive=True))'
        message = (
            f"the limit depends on the sign of {brief(asked, 200)}. Give values first, or put in "
            f"symbols of known sign{example if asked.is_Symbol else ''}."
        )
        return [(region, InputError(message))]

    def _limit_in(self, region: Region) -> sympy.Expr:
        if self.point not in _INFINITIES:
            value = by_continuity(self.expr, self.symbol, self.point, region)
            if value is not None:
                return region.smooth(value, insist=False)
        scale = Scale(region)
        rewriter = Rewriter(scale, self.symbol, self.point, self.side)
        term = scale.leading(rewriter(self.expr), unless_small=True)
        if term is None:
            return sympy.S.Zero
        grows = scale.growth(term.powers) > 0
        coefficient = term.coefficient
        if rewriter.oscillates(coefficient):
            coefficient = _without_phases(region.normal(coefficient), rewriter, grows)
        if grows:
            return region.sign(coefficient) * sympy.oo
        return region.smooth(coefficient, insist=False)


def _without_phases(coefficient: sympy.Expr, rewriter: Rewriter, grows: bool) -> sympy.Expr:
    """Return a leading coefficient that only seems to oscillate, or else raise."""
    phases = list(rewriter.phases.values())
    if not coefficient.has(*rewriter.unknowns):
        later = {
            p: p + (1 if p.is_integer else sympy.Dummy(f"d{p.name}", real=True)) for p in phases
        }
        if rewriter.region.is_zero(coefficient.xreplace(later) - coefficient):
            return coefficient.xreplace(dict.fromkeys(phases, sympy.S.Zero))
        # A growing oscillation about a mean that is not zero may tend to infinity all the same.
        terms = sympy.Add.make_args(coefficient.expand())
        has_mean = any(p.is_integer for p in phases) or not all(t.has(*phases) for t in terms)
        if not (grows and has_mean):
            raise UndefinedError("the expression oscillates, and has no limit.")
    raise UnsupportedError("the limit turns on the size of an oscillation, which is not supported.")


def _agrees(value: sympy.Expr | TruncsymError, case: _Case) -> bool:
    """Tell whether `value` is also the outcome in the region of `case`."""
    region, other = case
    if isinstance(value, TruncsymError) or isinstance(other, TruncsymError):
        return type(value) is type(other) and str(value) == str(other)
    if value == other or value in _INFINITIES or other in _INFINITIES:
        return bool(value == other)
    return bool(vanishes(value - other) or vanishes(region.smooth(value - other, insist=False)))
