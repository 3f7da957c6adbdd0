"""A region of the parameters, and exact decisions about the constants of a limit there."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import sympy
from flint import fmpq_mpoly
from sympy.core.function import AppliedUndef

from truncsym.algebra.rings.budget import Budget
from truncsym.algebra.rings.lowest_terms import TERM_COST, lowest_terms
from truncsym.algebra.rings.ring import Ring
from truncsym.algebra.signs import Signs, SignUnknown, is_analytic
from truncsym.algebra.zero import split_log, vanishes
from truncsym.base.errors import LimitError, UnsupportedError, brief

KINKS = (sympy.Abs, sympy.sign, sympy.Heaviside, sympy.DiracDelta, sympy.Max, sympy.Min)
_SHIFTS_OF_COUNTS = (9, 10)
_FEW_TERMS = 100


class Region:
    """The set of parameters at which all of `positives` are positive.

    Its decisions hold almost everywhere. `nonzero` collects the constants at whose zeros they may
    fail: each one whose sign was used, and each divisor.
    """

    def __init__(self, positives: Sequence[sympy.Expr], budget: Budget) -> None:
        self.nonzero: set[sympy.Expr] = set()
        self.positives = tuple(positives)
        self.signs = Signs(positives, budget)
        self.budget = budget
        self._order: dict[tuple[sympy.Expr, sympy.Expr], bool] = {}
        self._smooth: dict[tuple[sympy.Expr, bool], sympy.Expr] = {}

    def normal(self, expr: sympy.Expr) -> sympy.Expr:
        """Return `expr` in lowest terms."""
        return expr if expr.is_Atom else lowest_terms([expr], self.budget)[0]

    def normal_if_cheap(self, exprs: list[sympy.Expr], work: float) -> list[sympy.Expr]:
        """Return expressions in lowest terms, or as they are if that is more than `work`."""
        budget = Budget(work)
        with suppress(LimitError):
            exprs = lowest_terms(exprs, budget)
        self.budget.spend(min(budget.spent, work) / 2)
        return exprs

    def known_sign(self, constant: sympy.Expr) -> int | None:
        """Return the sign of a constant, or None if it is not evident."""
        if found := self.signs.known(constant):
            self.nonzero.add(constant)
        return found

    def _evident_sign(self, constant: sympy.Expr) -> int:
        found = self.known_sign(constant)
        return self.signs(constant) if found is None else found

    def sign(self, constant: sympy.Expr) -> int:
        """Return the sign of a real constant, or raise `SignUnknown` for a question to settle."""
        found = self.known_sign(constant)
        if found is not None:
            return found
        smooth = self.normal(self.smooth(constant))
        if smooth.has(sympy.I):
            raise UnsupportedError(
                f"the limit needs the sign of {brief(smooth)}, not a real number."
            )
        return self._evident_sign(smooth)

    def sign_in(self, ring: Ring, polynomial: fmpq_mpoly) -> int:
        """Return the sign of a polynomial, at once if all its terms plainly have one sign."""
        signs = [
            (1 if generator.is_positive else -1 if generator.is_negative else 0)
            for generator in ring.generators
        ]
        terms = list(polynomial.terms())
        of_terms = {
            (1 if coefficient > 0 else -1) * math.prod(map(pow, signs, map(int, powers)))
            for powers, coefficient in terms
        }
        if of_terms not in ({1}, {-1}):
            return self.sign(ring.expression(polynomial))
        # Such a sum is zero only where each term is.
        self.nonzero.add(ring.expression(polynomial.context().from_dict(dict(terms[:_FEW_TERMS]))))
        return of_terms.pop()

    def is_at_least(self, constant: sympy.Expr, other: sympy.Expr) -> bool:
        """Return True if one real constant is known to be no less than the other."""
        if constant.is_Rational and other.is_Rational:
            return bool(constant.p * other.q >= other.p * constant.q)
        if (constant, other) not in self._order:
            self.budget.spend(TERM_COST)
            self._order[constant, other] = self.known_sign(constant - other) in (0, 1)
        return self._order[constant, other]

    def is_zero(self, constant: sympy.Expr) -> bool:
        """Tell whether a constant is zero throughout the region, or else almost nowhere in it."""
        if constant.is_Atom or isinstance(constant, sympy.exp):
            return constant == 0
        if constant.is_Mul:
            return any(self.is_zero(factor) for factor in constant.args)
        if constant.is_Pow:
            if self.is_zero(constant.base) and constant.exp.is_negative:
                raise ZeroDivisionError
            return self.is_zero(constant.base)
        plain = self._with_free_values(constant)
        try:
            answer = vanishes(self.smooth(plain))
        except SignUnknown:
            if not is_analytic(plain) or (answer := vanishes(plain)) is None:
                raise
        if answer is None and any(_is_nonzero_later(plain, shift) for shift in _SHIFTS_OF_COUNTS):
            answer = False
        if answer is None or (not answer and constant.has(sympy.floor, sympy.ceiling)):
            raise UnsupportedError(f"the limit depends on whether {brief(constant)} is zero.")
        return answer

    def can_divide_by(self, constant: sympy.Expr) -> bool:
        """Tell whether a constant is nonzero almost everywhere, and note its zeros."""
        self.nonzero.add(constant)
        return not self.is_zero(constant)

    def _with_free_values(self, constant: sympy.Expr) -> sympy.Expr:
        """Replace each value of an undefined function, such as f(0), by a real symbol."""
        if not constant.has(AppliedUndef):
            return constant
        names: dict[sympy.Expr, sympy.Symbol] = {}
        values = {}
        for call in sympy.ordered(constant.atoms(AppliedUndef, sympy.Derivative, sympy.Subs)):
            is_plain = isinstance(call, AppliedUndef)
            key = call.func(*map(self.normal, call.args)) if is_plain else call.doit()
            values[call] = names.setdefault(key, sympy.Dummy(f"value{len(names)}", real=True))
        return constant.xreplace(values)

    def parts(self, constant: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
        """Return the real and imaginary parts of a constant."""
        smooth = self.smooth(constant, insist=not self.signs.is_real(constant))
        if not smooth.has(sympy.I):
            return self.normal(smooth), sympy.S.Zero
        mirrored = smooth.xreplace({sympy.I: -sympy.I})
        return self.normal((smooth + mirrored) / 2), self.normal((smooth - mirrored) / 2 / sympy.I)

    def smooth(self, expr: sympy.Expr, *, insist: bool = True) -> sympy.Expr:
        """Return `expr` without kinks, and with only positive sums under roots and logarithms.

        What is left is analytic, so that one point can show it to be nonzero. This may raise
        `SignUnknown`. Unless `insist`, only the kinks and roots that plainly simplify change.
        """
        if not (expr.is_Add or expr.is_Mul or expr.is_Pow or expr.is_Function):
            return expr
        if (expr, insist) not in self._smooth:
            arguments = tuple(self.smooth(argument, insist=insist) for argument in expr.args)
            node = expr if arguments == expr.args else expr.func(*arguments)
            try:
                node = self._smooth_node(node, insist)
            except SignUnknown:
                if insist:
                    raise
            self._smooth[expr, insist] = node
        return self._smooth[expr, insist]

    def _smooth_node(self, node: sympy.Expr, insist: bool) -> sympy.Expr:
        if isinstance(node, KINKS):
            return without_kink(node.func, node.args, self._evident_sign)
        is_root = node.is_Pow and not node.exp.is_integer
        if not (is_root or isinstance(node, sympy.log)) or node.args[0].has(sympy.I):
            return node
        if not insist and not (is_root and node.args[0].is_rational_function()):
            return node
        sign, factors = self._positive_factors(node.args[0])
        if not insist and (sign < 0 or all(abs(power) == 1 for _, power in factors)):
            return node
        if is_root:
            powers = (base ** (power * node.exp) for base, power in factors)
            return sympy.Mul(sympy.Integer(sign) ** node.exp, *powers)
        logs = (power * split_log(base) for base, power in factors)
        return sympy.Add(sympy.log(sign), *logs)

    def _positive_factors(
        self, expr: sympy.Expr
    ) -> tuple[int, list[tuple[sympy.Expr, sympy.Expr]]]:
        """Write a real expression as a sign times powers of positive bases."""
        total, factors = 1, []
        for factor in sympy.Mul.make_args(self.normal(expr)):
            base, power = factor.as_base_exp() if factor.is_Pow else (factor, sympy.S.One)
            sign = self._evident_sign(base)
            if sign < 0 and not power.is_Integer:
                raise SignUnknown(factor)
            total *= sign ** abs(int(power)) if sign <= 0 and power.is_Integer else 1
            factors.append((base * (sign or 1), power))
        return total, factors


def _is_nonzero_later(constant: sympy.Expr, shift: int) -> bool:
    """Tell whether `constant` is nonzero at larger counts. A small count can be a chance zero."""
    counts = (s for s in constant.free_symbols if s.is_integer)
    later = {n: n + shift * (i + 1) for i, n in enumerate(sympy.ordered(counts))}
    return bool(later) and not constant.has(*KINKS) and vanishes(constant.xreplace(later)) is False


def without_kink(
    function: type, arguments: Sequence[sympy.Expr], sign: Callable[[sympy.Expr], int]
) -> sympy.Expr:
    """Return the piece of one of the `KINKS` that the signs select: |x| is -x for x < 0."""
    first = arguments[0]
    if function is sympy.Abs:
        return sign(first) * first
    if function is sympy.sign:
        return sympy.Integer(sign(first))
    if function is sympy.Heaviside:
        return sympy.Heaviside(sign(first), *arguments[1:])
    if function is sympy.DiracDelta:
        return sympy.DiracDelta(sign(first), *arguments[1:])
    for other in arguments[1:]:
        if (sign(other - first) > 0) == (function is sympy.Max):
            first = other
    return first
