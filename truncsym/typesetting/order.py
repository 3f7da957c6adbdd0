"""The order in which a physicist writes terms and factors. LaTeX and plain text both follow it."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import sympy

from truncsym.expressions.names import canonical
from truncsym.typesetting.lettering import GREEK

OPERATORS = (sympy.Integral, sympy.Sum, sympy.Product, sympy.RootSum, sympy.Limit)
"""The operators whose scope is everything to their right."""

Key = tuple[Any, ...]

_TIME = re.compile(r"t|tau\d+")
_END = ((9,),)
_series: ContextVar[tuple[sympy.Symbol, bool] | None] = ContextVar("series", default=None)


@contextmanager
def by_powers_of(symbol: sympy.Symbol, *, falling: bool) -> Iterator[None]:
    """Within this, sums are written as series: by rising or `falling` powers of symbol - point."""
    token = _series.set((symbol, falling))
    try:
        yield
    finally:
        _series.reset(token)


def _place_in_series(term: "Quotient") -> float:
    """Return a term's power of the variable of `by_powers_of`. Cases come last."""
    if (series := _series.get()) is None:
        return 0
    symbol, falling = series
    if any(factor.is_Piecewise for factor in term.above):
        return math.inf
    above, below = (sum(_degree(f, symbol) for f in side) for side in (term.above, term.below))
    return below - above if falling else above - below


def _degree(factor: sympy.Expr, symbol: sympy.Symbol) -> float:
    """Return the power of symbol - point in a factor, such as 1/2 for r in sqrt(D*r)."""
    if factor.is_Pow and factor.exp.is_Rational:
        return float(factor.exp) * _degree(factor.base, symbol)
    if factor.is_Mul:
        return sum(_degree(part, symbol) for part in factor.args)
    return float(bool(factor.has(symbol) and factor.is_polynomial(symbol)))


def distinct_parts(expr: sympy.Basic) -> Iterator[sympy.Basic]:
    """Yield each subexpression once, however often it is shared."""
    seen, waiting = {expr}, [expr]
    while waiting:
        part = waiting.pop()
        yield part
        for argument in part.args:
            if argument not in seen:
                seen.add(argument)
                waiting.append(argument)


@dataclass(frozen=True)
class Quotient:
    """A term as it is written: a sign, and the factors above and below the line."""

    is_negative: bool
    above: tuple[sympy.Expr, ...]
    below: tuple[sympy.Expr, ...]


class TermOrder:
    """Sorts the terms and factors of one expression and of its parts, with a cache."""

    def __init__(self, expr: sympy.Basic) -> None:
        parts = list(distinct_parts(expr))
        self._whole = expr
        self.symbols = [part for part in parts if part.is_Symbol]
        self.bound = {v for part in parts for v in _bound_by(part) if v.is_Symbol}
        self.root_sums = [part for part in parts if isinstance(part, sympy.RootSum)]
        self._terms: dict[sympy.Expr, list[Quotient]] = {}
        self._keys: dict[sympy.Basic, Key] = {}
        self._growths: dict[sympy.Basic, int] = {}
        # A polynomial is ordered by the powers of its unknown, as other sums are by those of time.
        self._growths.update((total.fun.variables[0], 1) for total in self.root_sums)

    def terms(self, expr: sympy.Expr) -> list[Quotient]:
        """Return the terms: constant ones first, then by rising power of time, a plus in front."""
        if expr not in self._terms:
            terms = [self._quotient(term) for term in sympy.Add.make_args(expr)]
            if len(terms) > 1:
                terms.sort(key=self._term_key)
                factors = [factor for term in terms for factor in (*term.above, *term.below)]
                bases = [f.base if f.is_Pow and len(terms) > 2 else f for f in factors]
                if all(base.is_Atom and not self.growth(base) for base in bases):
                    terms.sort(key=lambda q: all(f.is_Number for f in q.above))  # mu + 1
                first = next((i for i, term in enumerate(terms) if not term.is_negative), 0)
                terms.insert(0, terms.pop(first))
                if len(terms) > 2 or not expr.is_polynomial() or expr is self._whole:
                    terms.sort(key=_place_in_series)
            self._terms[expr] = terms
        return self._terms[expr]

    def growth(self, expr: sympy.Basic) -> int:
        """Return 2 if there is an exponential inside, or else 1 if there is a time, or else 0."""
        if expr not in self._growths:
            if expr.is_Symbol:
                found = int(bool(_TIME.fullmatch(canonical(expr.name))))
            elif isinstance(expr, sympy.exp):
                found = 2
            else:
                found = max(map(self.growth, expr.args), default=0)
            self._growths[expr] = found
        return self._growths[expr]

    def _is_negative(self, expr: sympy.Expr) -> bool:
        if expr.is_Symbol or expr.is_Number:
            return bool(expr.is_Number and expr.is_extended_negative)
        return all(term.is_negative for term in self.terms(expr))

    def _quotient(self, term: sympy.Expr) -> Quotient:
        is_negative, above, below = False, [], []
        factors = list(sympy.Mul.make_args(term))
        for factor in factors:
            if factor.is_Mul:
                factors.extend(factor.args)
                continue
            if (factor.is_Number or factor.is_Add) and self._is_negative(factor):
                is_negative, factor = not is_negative, _negated(factor)
            if factor.is_Rational:
                above += [sympy.Integer(factor.p)] * (factor.p != 1)
                below += [sympy.Integer(factor.q)] * (factor.q != 1)
            elif factor.is_Pow and self._is_negative(factor.exp):
                base, power = factor.base, _negated(factor.exp)
                if base.is_Add and power.is_Integer and self._is_negative(base):
                    is_negative, base = is_negative ^ bool(power.p % 2), _negated(base)
                below.append(base if power == 1 else sympy.Pow(base, power, evaluate=False))
            else:
                above.append(factor)
        above.sort(key=self._factor_key)
        below.sort(key=self._factor_key)
        return Quotient(is_negative, tuple(above), tuple(below))

    def _factor_key(self, factor: sympy.Expr) -> Key:
        """Sort numbers, constants, powers of time, exponentials, functions, then operators."""
        base = factor.base if factor.is_Pow else factor
        growth = self.growth(factor)
        if factor.is_Number:
            rank = 0
        elif isinstance(base, OPERATORS):
            rank = 9
        elif isinstance(factor, sympy.exp):
            # The stretches of a path stand as in the paper, the latest first.
            times = [canonical(x.name) for x in factor.free_symbols if self.growth(x)]
            ages = sorted(-int(name[3:]) if name[3:].isdigit() else -math.inf for name in times)
            return 6, -len(ages), ages, self._key(factor)
        elif factor.is_Pow and factor.exp == sympy.S.Half:
            rank = 1 if base.is_Number else 5 if growth else 3
        elif base.is_Atom:
            rank = 4 if growth else 2
        elif base.is_Add or base.is_Mul:
            rank = (3, 5, 8)[growth]
        else:
            rank = 7
        return rank, self._key(factor)

    def _term_key(self, term: Quotient) -> Key:
        factors = [factor for factor in term.above if not factor.is_Number]
        late = [f for f in factors if self._factor_key(f)[0] > 5]
        degree = sum(
            f.exp.p if f.is_Pow and f.exp.is_Integer else 1 for f in factors if self.growth(f) == 1
        )
        return (
            max(map(self.growth, term.below), default=0),
            [self._factor_key(factor) for factor in reversed(late)],
            degree,
            bool(factors or not all(factor.is_Number for factor in term.below)),
            [*map(self._key, factors), _END],
            [self._key(factor) for factor in term.below],
        )

    def _key(self, expr: sympy.Basic) -> Key:
        """Return an alphabetical sort key, with Greek before Latin and high powers before low."""
        if expr not in self._keys:
            base, power = expr.args if expr.is_Pow else (expr, sympy.S.One)
            height = (0, -power) if power.is_Rational else (1, self._key(power))
            self._keys[expr] = self._base_key(base), height
        return self._keys[expr]

    def _base_key(self, base: sympy.Basic) -> Key:
        if base.is_Rational:
            return 0, abs(base)
        if base.is_Symbol:
            stem, digits, rest = re.split(r"(\d{1,9}|$)", canonical(base.name), maxsplit=1)
            letter = stem.partition("_")[0]
            alphabet = GREEK.index(letter) if letter in GREEK else len(GREEK)
            is_late = letter == "s", bool(self.growth(base)) and stem != "t"
            return 2, self.growth(base), is_late, alphabet, stem, int(digits or -1), rest
        if base.is_Atom:
            return 1, str(base)
        if base.is_Add or base.is_Mul:
            terms = self.terms(base)
            return 3, len(terms), [(self._term_key(term), term.is_negative) for term in terms]
        return 4, type(base).__name__, [self._key(argument) for argument in base.args]


def _bound_by(part: sympy.Basic) -> Sequence[sympy.Basic]:
    """Return the variables that a part integrates, sums or differentiates over."""
    if isinstance(part, sympy.InverseLaplaceTransform | sympy.Limit):
        return [part.args[1]]
    if isinstance(part, sympy.Derivative):
        return [variable for variable, _ in part.variable_count]
    return getattr(part, "variables", ())


def is_compound(expr: sympy.Basic) -> bool:
    """Tell whether an expression needs brackets as a factor, as a + b, a*b, -2 and 1/2 do."""
    return expr.is_Add or expr.is_Mul or (expr.is_Rational and (expr.p < 0 or expr.q > 1))


def polynomial_of(total: sympy.RootSum) -> sympy.Expr:
    """Return the polynomial whose roots are summed over, in the variable of the summand."""
    return total.poly.as_expr(*total.fun.variables)


def _negated(expr: sympy.Expr) -> sympy.Expr:
    return sympy.Add(*(-term for term in expr.args)) if expr.is_Add else -expr
