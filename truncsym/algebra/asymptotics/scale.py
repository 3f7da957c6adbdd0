"""A scale of small quantities, and the leading term and series of an expression in them.

Each quantity is smaller than every power of those before it. An expression is expanded in the
last one that it holds, with coefficients that are exact in the others, so that no cancellation
among slow terms can hide a fast one. This is the multiseries method for exp-log functions.
"""

from collections.abc import Mapping
from functools import reduce
from operator import mul
from typing import NamedTuple

import sympy

from truncsym.algebra.asymptotics.region import Region
from truncsym.algebra.asymptotics.series import Series, least
from truncsym.algebra.asymptotics.taylor import BoundedExp, Small, coefficients_about
from truncsym.algebra.signs import SignUnknown
from truncsym.algebra.zero import is_identically_zero, rewritten
from truncsym.base import limits
from truncsym.base.errors import LimitError, UnsupportedError
from truncsym.expressions.guarded import build

Powers = Mapping[sympy.Symbol, sympy.Expr]

_ZERO, _ONE = sympy.S.Zero, sympy.S.One
_TERM_COUNTS = (1, 2, 3, 4, 6, 8, 10, 12, 16, 24, 32, 48, 64)
_TERMS_BEFORE_DOUBT = 4
_HIGHEST_POWER_TO_MULTIPLY = 4
_WORK_ON_CANCELLING = 5e7


class LeadingTerm(NamedTuple):
    """A nonzero constant times powers of the small quantities."""

    coefficient: sympy.Expr
    powers: Powers

    @property
    def monomial(self) -> sympy.Expr:
        return monomial(self.powers)


def monomial(powers: Powers) -> sympy.Expr:
    return sympy.Mul(*(small**exponent for small, exponent in powers.items()))


class Scale:
    """Positive quantities that tend to zero, slowest first. Each is exp(-m) for a monomial m."""

    def __init__(self, region: Region) -> None:
        self.region = region
        self.first = Small("w0", positive=True)
        self._quantities = [self.first]
        self._logs: dict[sympy.Symbol, Powers] = {}
        self._meanings: dict[sympy.Symbol, sympy.Expr] = {}
        self._held: dict[sympy.Basic, frozenset[sympy.Symbol]] = {}
        self._series: dict[tuple[sympy.Expr, sympy.Symbol, int], Series] = {}
        self._leading: dict[tuple[sympy.Expr, bool], LeadingTerm | None] = {}

    def log(self, small: sympy.Symbol) -> sympy.Expr:
        """Return the logarithm of a quantity. That of the slowest is a new, slower one."""
        if small not in self._logs:
            slower = self._new_quantity(0)
            self._logs[small] = {slower: -_ONE}
            self._meanings[slower] = -1 / sympy.log(small)
        return -monomial(self._logs[small])

    def decay(self, large: Powers) -> sympy.Symbol:
        """Return the quantity exp(-m) for a monomial m that tends to infinity."""
        place = 1
        for small in self._quantities[1:]:
            log = self._logs[small]
            ratio = {w: large.get(w, _ZERO) - log.get(w, _ZERO) for w in self._quantities}
            growth = self.growth(ratio)
            if growth == 0:
                return small
            if growth < 0:
                break
            place += 1
        small = self._new_quantity(place)
        self._logs[small] = large
        self._meanings[small] = sympy.exp(-monomial(large))
        return small

    def _new_quantity(self, place: int) -> sympy.Symbol:
        if len(self._quantities) >= limits.LIMIT_SCALES:
            raise LimitError(f"the limit involves more than {limits.LIMIT_SCALES} rates of growth.")
        small = Small(f"w{len(self._quantities)}", positive=True)
        self._quantities.insert(place, small)
        return small

    def growth(self, powers: Powers) -> int:
        """Return 1 for a monomial that tends to infinity, -1 if it tends to 0, and 0 if it is 1."""
        for small in reversed(self._quantities):
            if sign := self.region.sign(powers.get(small, _ZERO)):
                return -sign
        return 0

    def held(self, expr: sympy.Basic) -> frozenset[sympy.Symbol]:
        """Return the quantities that `expr` holds."""
        if expr not in self._held:
            own = [expr] if isinstance(expr, Small) else []
            self._held[expr] = frozenset(own).union(*map(self.held, expr.args))
        return self._held[expr]

    def restored(self, expr: sympy.Expr, first: sympy.Expr) -> sympy.Expr:
        """Return `expr` with `first` for the first quantity, and the others in terms of that."""
        for small, meaning in reversed(self._meanings.items()):
            expr = expr.xreplace({small: meaning})
        logarithm = sympy.expand_log(sympy.log(first))
        return expr.xreplace({sympy.log(self.first): logarithm, self.first: first})

    def without_exponentials(self, expr: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
        """Return (g, f) such that `expr` is g*(f + exponentially small terms).

        g is 1 or grows faster than every power of the first quantity, and f holds no faster one.
        """
        growth = _ONE
        for small in reversed(self._quantities[self._quantities.index(self.first) + 1 :]):
            if small in self.held(expr):
                found = self.with_leading_term(expr, small, 1, unless_small=growth == 1)
                if found is None or (growth == 1 and self.region.sign(found[1]) > 0):
                    return _ONE, _ZERO
                series, exponent = found
                growth *= small**exponent if self.region.sign(exponent) else _ONE
                expr = series.terms[exponent]
        return growth, expr

    def leading(self, expr: sympy.Expr, *, unless_small: bool = False) -> LeadingTerm | None:
        """Return the leading term, or None for zero.

        With `unless_small`, anything that tends to zero gives None, which needs fewer terms.
        """
        if not self.held(expr):
            return None if self.region.is_zero(expr) else LeadingTerm(expr, {})
        if (expr, unless_small) not in self._leading:
            self._leading[expr, unless_small] = self._find_leading(expr, unless_small)
        return self._leading[expr, unless_small]

    def _find_leading(self, expr: sympy.Expr, unless_small: bool) -> LeadingTerm | None:
        small = max(self.held(expr), key=self._quantities.index)
        found = self.with_leading_term(expr, small, 1, unless_small)
        if found is None:
            return None
        series, exponent = found
        is_constant_order = unless_small and self.region.sign(exponent) == 0
        term = self.leading(series.terms[exponent], unless_small=is_constant_order)
        if term is None or (unless_small and self.region.sign(exponent) > 0):
            return None
        return LeadingTerm(term.coefficient, {**term.powers, small: exponent})

    def with_leading_term(
        self,
        expr: sympy.Expr,
        small: sympy.Symbol,
        count: int,
        unless_small: bool = False,
        is_normal: bool = False,
    ) -> tuple[Series, sympy.Expr] | None:
        """Expand until one nonzero term leads, and return the series and that term's exponent."""
        for more in (n for n in _TERM_COUNTS if n >= count):
            series, lowest = self._without_leading_zeros(
                self.expand(expr, small, more), unless_small
            )
            if not lowest:
                return None
            needs_more_terms = any(exponent in series.errors for exponent in lowest)
            if len(lowest) == 1 and not needs_more_terms:
                return series, lowest[0]
            is_in_doubt = needs_more_terms and more == max(count, _TERMS_BEFORE_DOUBT)
            if is_in_doubt and is_identically_zero(rewritten(expr, {BoundedExp: sympy.exp})):
                return None
            rates = {s for e in lowest for s in e.free_symbols if not s.is_integer}
            if needs_more_terms and len(lowest) > 1 and rates and not is_normal:
                # w**(n*a) < w**b for no fixed n if b/a may be any size, so cancel exactly.
                normal = self.region.normal_if_cheap([expr], _WORK_ON_CANCELLING)[0]
                return self.with_leading_term(normal, small, count, unless_small, is_normal=True)
            if len(lowest) > 1 and (more >= _TERMS_BEFORE_DOUBT or not needs_more_terms):
                for exponent in lowest if unless_small else ():
                    self.region.sign(exponent)
                self.region.sign(lowest[0] - lowest[1])
                raise SignUnknown(lowest[0] - lowest[1])
        raise LimitError(
            f"the first {_TERM_COUNTS[-1]} terms of a series cancel, so the limit was not found."
        )

    def _without_leading_zeros(
        self, series: Series, unless_small: bool
    ) -> tuple[Series, list[sympy.Expr]]:
        """Drop the lowest terms while they are zero. Return the series and its least exponents."""
        region = self.region
        while True:
            lowest = least(region, [*series.errors, *series.terms])
            if unless_small and all(region.known_sign(exponent) == 1 for exponent in lowest):
                return series, []
            for exponent in (e for e in lowest if e in series.terms):
                equal = [e for e in series.terms if region.is_at_least(exponent, e)]
                total = sympy.Add(*(series.terms[e] for e in equal))
                series = series.without(equal)
                if self.leading(total) is None:
                    break
                series.terms[exponent] = total
            else:
                return series, lowest

    def expand(self, expr: sympy.Expr, small: sympy.Symbol, count: int) -> Series:
        """Return the series in `small`, with `count` terms from each function's Taylor series."""
        if small not in self.held(expr):
            return Series(self.region, {_ZERO: expr})
        if (expr, small, count) not in self._series:
            before = self._series.get((expr, small, 1))
            is_exact = before is not None and not before.errors
            series = before if before and is_exact else self._expand_node(expr, small, count)
            self._series[expr, small, count] = series
        return self._series[expr, small, count]

    def _expand_node(self, expr: sympy.Expr, small: sympy.Symbol, count: int) -> Series:
        base, exponent = expr.args if expr.is_Pow else (expr, _ONE)
        if base == small:
            return Series(self.region, {sympy.expand_mul(exponent): _ONE})
        if expr.is_Pow:
            return self._power(base, exponent, small, count)
        if expr.is_Add:
            return Series.total([self.expand(term, small, count) for term in expr.args])
        if expr.is_Mul:
            factors = (self.expand(factor, small, count) for factor in expr.args)
            return reduce(mul, sorted(factors, key=lambda series: len(series.terms)))
        if isinstance(expr, sympy.Abs):
            # SymPy writes sqrt(u**2) like this when u is real.
            term = self.leading(expr.args[0])
            sign = self.region.sign(term.coefficient) if term else 0
            return self.expand(expr.args[0], small, count).times(sympy.Integer(sign))
        return self._function(expr, small, count)

    def _power(
        self, base: sympy.Expr, power: sympy.Expr, small: sympy.Symbol, count: int
    ) -> Series:
        if power.is_Integer and 0 < power <= _HIGHEST_POWER_TO_MULTIPLY:
            return reduce(mul, [self.expand(base, small, count)] * int(power))
        found = self.with_leading_term(base, small, count)
        if found is None:
            if self.region.sign(power) < 0:
                raise ZeroDivisionError
            return Series(self.region, {})
        series, exponent = found
        first = series.terms[exponent]
        if not (power.is_Integer and power > 0) and (term := self.leading(first)):
            self.region.nonzero.add(term.coefficient)
        rest = series.without([exponent]).times(1 / first, -exponent)
        binomial = rest.inserted_in(
            lambda k: sympy.Mul(*((power - i) / (i + 1) for i in range(k))), count
        )
        raised = build(sympy.Pow, [first, power], limits.DERIVED_NUMBER_DIGITS)
        return binomial.times(raised, sympy.expand_mul(exponent * power))

    def _function(self, call: sympy.Expr, small: sympy.Symbol, count: int) -> Series:
        """Expand a function that is smooth where its last argument tends to."""
        argument = call.args[-1]
        found = self.with_leading_term(argument, small, count, unless_small=True)
        if found is not None and self.region.sign(found[1]) < 0:
            raise UnsupportedError(f"{call.func} could not be expanded.")
        if found is not None and self.region.sign(found[1]) == 0:
            centre, rest = found[0].terms[found[1]], found[0].without([found[1]])
        else:
            found = self.with_leading_term(argument, small, count)
            centre, rest = _ZERO, found[0] if found else Series(self.region, {})
        return rest.inserted_in(coefficients_about(call, centre), count)
