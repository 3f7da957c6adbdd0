"""The sign of an expression, given that some others are positive.

A sign holds almost everywhere: (a - b)**2 counts as positive, but Max(a, 0)**2 does not.
"""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property

import sympy
from sympy.core.function import AppliedUndef

from truncsym.algebra.inequalities import (
    is_contradictory,
    sign_by_coefficients,
    slack_variables,
    terms_of,
)
from truncsym.algebra.rings.budget import Budget
from truncsym.algebra.rings.lowest_terms import lowest_terms
from truncsym.algebra.zero import HYPERBOLIC, rewritten, vanishes
from truncsym.base import limits
from truncsym.base.errors import LimitError, UndefinedError, brief
from truncsym.expressions.balls import ball
from truncsym.expressions.table import Fact, having
from truncsym.expressions.trees import JUMPS
from truncsym.numerics.digits import certified

_POSITIVE_ON_REALS = having(Fact.POSITIVE)
_SIGN_OF_ARGUMENT = having(Fact.SIGN_OF_ARGUMENT)
_POSITIVE_ON_POSITIVES = having(Fact.POSITIVE_ON_POSITIVES)
_REAL_ON_REALS = (sympy.Add, sympy.Mul, *having(Fact.REAL))
_NOT_ANALYTIC = (*JUMPS, sympy.Abs, sympy.Piecewise, sympy.DiracDelta)
_DEEPEST_ARGUMENT = 12
_MOST_TERMS = 40


class SignUnknown(Exception):
    """Raised for an expression whose sign the known facts leave open."""

    def __init__(self, expr: sympy.Expr) -> None:
        self.expr = expr


def sign_of_number(number: sympy.Expr) -> int:
    """Return -1, 0 or 1 for an expression with no symbols."""
    if number.is_Rational:
        return (number.p > 0) - (number.p < 0)
    if number in (sympy.oo, -sympy.oo):
        return 1 if number == sympy.oo else -1
    if number.has(sympy.nan, sympy.zoo):
        raise UndefinedError(f"{brief(number)} has no value.")
    value = certified(lambda _: ball(number), 1, lambda: sympy.S.Zero if vanishes(number) else None)
    return (value > 0) - (value < 0)


def sign(expr: sympy.Expr, positives: Sequence[sympy.Expr]) -> int:
    """Return the sign of `expr` where all `positives` are positive, or raise `SignUnknown`.

    >>> v, r = sympy.symbols("v r")
    >>> sign(1 - sympy.exp(v - sympy.sqrt(v**2 + r)), [r])
    1
    """
    if expr.is_number:
        return sign_of_number(expr)
    twins = assuming(expr.free_symbols.union(*(p.free_symbols for p in positives)), positives)
    try:
        return Signs([positive.xreplace(twins) for positive in positives])(expr.xreplace(twins))
    except SignUnknown as unknown:
        originals = {twin: symbol for symbol, twin in twins.items()}
        raise SignUnknown(unknown.expr.xreplace(originals)) from None


def assuming(
    symbols: Iterable[sympy.Symbol], positives: Sequence[sympy.Expr]
) -> dict[sympy.Symbol, sympy.Symbol]:
    """Return a copy of each symbol with the assumption that it lacks: its sign, or real."""
    twins = {}
    for symbol in sympy.ordered(symbols):
        kind = "positive" if symbol in positives else "negative" if -symbol in positives else "real"
        if not getattr(symbol, f"is_{kind}"):
            twins[symbol] = sympy.Dummy(symbol.name, integer=symbol.is_integer, **{kind: True})
    return twins


class Signs:
    """The signs that follow from some positive expressions in real symbols. It remembers them."""

    def __init__(self, positives: Sequence[sympy.Expr], budget: Budget | None = None) -> None:
        self._budget = budget or Budget(math.inf)
        self._facts = [fact for fact in positives if not (fact.is_number or fact.is_positive)]
        self._rows = [terms_of(_multiplied_out(fact)) for fact in self._facts]
        self._found: dict[sympy.Expr, int | sympy.Expr] = {}
        self._depth = 0

    def __call__(self, expr: sympy.Expr) -> int:
        """Return the sign, or raise `SignUnknown` for the part of `expr` that leaves it open."""
        if expr.is_number:
            return sign_of_number(expr)
        if expr not in self._found:
            self._budget.spend(0)
            # Mark the sign as unknown first, so that circular reasoning ends.
            self._found[expr] = expr
            try:
                self._found[expr] = self._by_form(expr)
            except SignUnknown as unknown:
                self._found[expr] = self._by_elimination(expr) or unknown.expr
        found = self._found[expr]
        if isinstance(found, int):
            return found
        raise SignUnknown(found)

    def known(self, expr: sympy.Expr) -> int | None:
        """Return the sign, or None if it is not known."""
        try:
            return self(expr)
        except (SignUnknown, UndefinedError):
            return None

    def is_real(self, expr: sympy.Expr) -> bool:
        """Return True if `expr` is shown to be real wherever it has a value."""
        if expr.is_Atom:
            return bool(expr.is_real)
        if isinstance(expr, _REAL_ON_REALS) or (expr.is_Pow and expr.exp.is_integer):
            return all(self.is_real(argument) for argument in expr.args)
        if isinstance(expr, sympy.log):
            return self.known(expr.args[0]) == 1
        return bool(expr.is_real) or self.known(expr) is not None

    def _by_form(self, expr: sympy.Expr) -> int:
        """Return the sign from the kind of node and the signs of its arguments."""
        if expr.is_Add:
            return self._of_sum(expr)
        if expr.is_Mul:
            return int(sympy.prod(self._of_factor(factor) for factor in expr.args))
        if expr.is_Pow and expr.exp.is_Integer:
            is_square = expr.exp.is_even and self.is_real(expr.base)
            return (
                self._of_abs(expr.base) if is_square else self(expr.base) ** int(expr.exp % 2 or 2)
            )
        if expr.is_Pow and self(expr.base) > 0 and self.is_real(expr.exp):
            return 1
        if expr.is_positive:
            return 1
        if isinstance(expr, sympy.Abs):
            return self._of_abs(expr.args[0])
        if expr.is_negative:
            return -1
        if isinstance(expr, _POSITIVE_ON_REALS) and self.is_real(expr.args[0]):
            return 1
        if isinstance(expr, _SIGN_OF_ARGUMENT):
            return self(expr.args[0])
        if isinstance(expr, sympy.log) and self(expr.args[0]) > 0:
            return self(expr.args[0] - 1)
        if isinstance(expr, _POSITIVE_ON_POSITIVES) and all(self(a) >= 0 for a in expr.args):
            return 1 if self(expr.args[-1]) else self._of_factor(expr.func(*expr.args[:-1], 0))
        raise SignUnknown(expr)

    def _of_abs(self, expr: sympy.Expr) -> int:
        """Return the sign of |expr|. An analytic function is zero everywhere or almost nowhere."""
        if expr.is_Mul:
            return min(self._of_abs(factor) for factor in expr.args)
        if expr.is_Symbol or isinstance(expr, AppliedUndef):
            return 1
        if is_analytic(expr) and (vanishes(expr) is False or expr.has(AppliedUndef)):
            return 1
        return abs(self(expr))

    def _of_factor(self, factor: sympy.Expr) -> int:
        found = self.known(factor) if factor.is_number else self(factor)
        if found is None:
            raise SignUnknown(factor)
        return found

    def _by_elimination(self, expr: sympy.Expr) -> int | None:
        """Return the sign if the facts imply it linearly, by Fourier-Motzkin elimination."""
        if not self._rows:
            return None
        row = terms_of(expr if _is_linear(expr) else _multiplied_out(expr))
        for candidate in (1, -1):
            if is_contradictory([*self._rows, {key: -candidate * c for key, c in row.items()}]):
                return candidate
        return None

    def _of_sum(self, expr: sympy.Expr) -> int:
        signs = {self.known(term) for term in expr.args}
        if signs in ({1}, {-1}):
            return signs.pop() or 0
        if _is_linear(expr):
            raise SignUnknown(expr)
        parts = [term.as_coeff_Mul() for term in expr.args]
        factors = [sympy.Mul.make_args(rest) for _, rest in parts]
        if common := [f for f in factors[0] if f != 1 and all(f in other for other in factors)]:
            terms = (
                number * sympy.Mul(*(f for f in own if f not in common))
                for (number, _), own in zip(parts, factors, strict=True)
            )
            return self._of_factor(sympy.Mul(*common)) * self._of_factor(sympy.Add(*terms))
        if vanishes(expr):
            return 0
        if self._depth >= _DEEPEST_ARGUMENT:
            raise SignUnknown(expr)
        self._depth += 1
        try:
            return self._by_elimination(expr) or self._by_algebra(expr)
        except (LimitError, ZeroDivisionError):
            raise SignUnknown(expr) from None
        finally:
            self._depth -= 1

    def _by_algebra(self, expr: sympy.Expr) -> int:
        """Return the sign of a sum from its coefficients, its factors or its discriminant."""
        budget = Budget(limits.PROOF_OPERATIONS / 10)
        if found := self._by_coefficients(expr, budget):
            return found
        if (ratio := _exponential_of(expr)) is not None and self.is_real(expr):
            return self(ratio - 1)
        (factored,) = lowest_terms([expr], budget)
        if not factored.is_Add:
            return self(factored)
        for term in factored.args:
            for factor in sympy.Mul.make_args(term):
                if factor.is_Pow and factor.exp == sympy.S.Half:
                    return self._of_surd(factored, factor)
        if found := self._of_quadratic(factored) or self._by_induction(factored):
            return found
        raise SignUnknown(expr)

    def _of_quadratic(self, expr: sympy.Expr) -> int | None:
        """Return the sign of a*x**2 + b*x + c, which is that of a if b**2 <= 4*a*c."""
        if len(expr.args) > _MOST_TERMS or not expr.is_polynomial() or not self.is_real(expr):
            return None
        for symbol in sympy.ordered(expr.free_symbols):
            if sympy.degree(expr, symbol) == 2:
                a, b, c = (expr.coeff(symbol, power) for power in (2, 1, 0))
                if self.known(a) and self.known(b**2 - 4 * a * c) in (-1, 0):
                    return self(a)
                if self._depth > 1:
                    break
        return None

    def _by_induction(self, expr: sympy.Expr) -> int | None:
        """Return the sign of f(n), if f(1) and f(n + 1) - f(n) share it."""
        in_exponents = {s for power in expr.atoms(sympy.Pow) for s in power.exp.free_symbols}
        for n in sympy.ordered(s for s in in_exponents if s.is_integer and s.is_positive):
            first = self.known(expr.xreplace({n: 1}))
            step = sympy.expand_power_exp(expr.xreplace({n: n + 1})) - expr
            # A fact about n need not hold for the numbers below it.
            is_free = not any(fact.has(n) for fact in self._facts)
            if first and is_free and self._depth <= 2 and self.known(step) == first:
                return first
        return None

    @cached_property
    def _slack(self) -> tuple[dict[sympy.Symbol, sympy.Expr], "Signs"]:
        values = slack_variables([_multiplied_out(fact) for fact in self._facts])
        facts = [fact.xreplace(values) for fact in self._facts]
        return values, Signs(facts, self._budget) if values else self

    def _by_coefficients(self, expr: sympy.Expr, budget: Budget) -> int | None:
        values, signs = self._slack
        plain = rewritten(expr.xreplace(values), HYPERBOLIC)
        # The ring splits exp(a - b), which loses the sign of a - b.
        bounded = {}
        for number, power in enumerate(sympy.ordered(plain.atoms(sympy.exp))):
            if power.exp.has(sympy.Add) and (side := signs.known(power.exp)):
                bounded[power] = (1 + sympy.Dummy(f"excess{number}", positive=True)) ** side
        forms = [plain, plain.xreplace(bounded)] if bounded else [plain]
        forms += [plain / rewritten(fact, HYPERBOLIC) for fact in signs._facts]
        for form in forms:
            if found := sign_by_coefficients(form, signs.known, budget):
                return found
        return None

    def _of_surd(self, expr: sympy.Expr, root: sympy.Expr) -> int:
        """Return the sign of rest + multiple*root, which is that of the larger part."""
        multiple = sympy.Add(*(t / root for t in expr.args if root in sympy.Mul.make_args(t)))
        rest = sympy.Add(*(t for t in expr.args if root not in sympy.Mul.make_args(t)))
        if self(root.base) < 0 or not (self.is_real(rest) and self.is_real(multiple)):
            raise SignUnknown(expr)
        with suppress(SignUnknown):
            if self(rest) == self(multiple):
                return self(rest)
        excess = self(rest**2 - multiple**2 * root.base)
        if excess == 0:
            return self(rest) if self(rest) == self(multiple) else 0
        return self(rest if excess > 0 else multiple)


def is_analytic(expr: sympy.Expr) -> bool:
    """Return True if `expr` has no kink, not even one such as sqrt(a**2) or sqrt(a)*sqrt(-a).

    With radicands that have no repeated or shared factor, all branches continue one another.
    """
    if expr.has(*_NOT_ANALYTIC):
        return False
    roots = (power for power in expr.atoms(sympy.Pow) if not power.exp.is_integer)
    radicands = {node.args[0] for node in (*roots, *expr.atoms(sympy.log))}
    doubtful = [radicand for radicand in radicands if not radicand.is_positive]
    if not doubtful or not all(radicand.is_rational_function() for radicand in doubtful):
        return not doubtful
    try:
        products = lowest_terms(doubtful, Budget(limits.PROOF_OPERATIONS / 10))
    except (LimitError, ZeroDivisionError):
        return False
    factors = [f for p in products for f in sympy.Mul.make_args(p) if not f.is_number]
    powers = [factor.as_base_exp() for factor in factors if not factor.is_positive]
    bases = {frozenset((base, -base)) for base, _ in powers}
    return len(bases) == len(powers) and all(abs(exponent) == 1 for _, exponent in powers)


def _is_linear(expr: sympy.Expr) -> bool:
    return all(
        term.is_Rational or term.as_coeff_Mul(rational=True)[1].is_Symbol
        for term in sympy.Add.make_args(expr)
    )


def _exponential_of(total: sympy.Expr) -> sympy.Expr | None:
    """Return exp(total), if that removes every logarithm from the sum."""
    if not total.has(sympy.log):
        return None
    product = sympy.Mul(*(sympy.exp(term) for term in total.args))
    return None if product.has(sympy.log) else product


def _multiplied_out(expr: sympy.Expr) -> sympy.Expr:
    """Expand a small expression, so that its terms can be matched with those of another."""
    powers = [power.exp for power in expr.atoms(sympy.Pow) if power.base.is_Add]
    is_small = len(expr.atoms(sympy.Add)) <= 6 and all(
        p.is_Rational and abs(p) <= 4 for p in powers
    )
    return expr.expand(power_exp=False, log=False) if is_small else expr
