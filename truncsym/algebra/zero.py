"""Decide whether an expression is zero: by a normal form for yes, by an enclosure for no."""

import random
from collections.abc import Callable

import sympy

from truncsym.algebra.rings.budget import Budget
from truncsym.algebra.rings.lowest_terms import reduce_roots
from truncsym.algebra.rings.ring import Ring
from truncsym.base import limits
from truncsym.base.errors import InputError, LimitError, UnsupportedError
from truncsym.expressions.balls import ball, precision
from truncsym.expressions.guarded import build
from truncsym.expressions.table import Fact, rules
from truncsym.expressions.trees import JUMPS

INFINITIES = (sympy.oo, -sympy.oo)
NOT_FINITE = (*INFINITIES, sympy.zoo, sympy.nan)
_LARGEST_TO_SPLIT = 10**12
_LARGEST_SHIFT = 200


def split_log(argument: sympy.Expr) -> sympy.Expr:
    """Write the logarithm of a fraction by those of primes, so that log(4) - 2*log(2) cancels."""
    if argument.is_Rational and argument > 0 and max(argument.p, argument.q) <= _LARGEST_TO_SPLIT:
        return sympy.Add(*(n * sympy.log(p) for p, n in sympy.factorrat(argument).items()))
    return sympy.log(argument)


def _lowest_gamma(z: sympy.Expr) -> sympy.Expr:
    """Take the whole part out of a constant argument, so that gamma(5/4) is gamma(1/4)/4."""
    shift = sympy.floor(z.as_coeff_Add()[0])
    if not z.is_number or abs(shift) > _LARGEST_SHIFT:
        return build(sympy.gamma, [z], limits.DERIVED_NUMBER_DIGITS)
    return sympy.rf(z - shift, shift) * sympy.gamma(z - shift)


HYPERBOLIC = rules("in_exponentials", Fact.HYPERBOLIC)
_IDENTITIES: dict[type, Callable[..., sympy.Expr]] = {
    **rules("in_exponentials"),
    sympy.erfc: rules("definition")[sympy.erfc],
    sympy.log: split_log,
    sympy.gamma: _lowest_gamma,
}


def rewritten(expr: sympy.Expr, forms: dict[type, Callable[..., sympy.Expr]]) -> sympy.Expr:
    """Replace each function that `forms` names, from the inside out."""
    return expr.replace(lambda node: node.func in forms, lambda node: forms[node.func](*node.args))


def is_identically_zero(expr: sympy.Expr) -> bool:
    """Return True only if exact algebra shows that `expr` is zero wherever it is defined.

    False means "not shown". Raises ZeroDivisionError if the algebra shows a divisor to be zero.
    """
    if expr.is_Number:
        return bool(expr.is_zero)
    if expr.has(*NOT_FINITE):
        return False
    # Rebuilding Abs(c) or floor(c) would let SymPy guess the sign of the number c.
    standing = (f for f in expr.atoms(sympy.Abs, *JUMPS) if f.is_number)
    plain = rewritten(expr.xreplace({f: sympy.Dummy() for f in standing}), _IDENTITIES)
    plain = plain.replace(
        lambda node: node.is_Function and not isinstance(node, sympy.exp),
        lambda node: build(node.func, [_multiplied_out(argument) for argument in node.args]),
    )
    # The ring splits b**(x + 1), which is sound only for a base that is not zero throughout.
    bases = {power.base for power in plain.atoms(sympy.Pow) if not power.exp.is_number}
    if any(is_identically_zero(base) for base in bases if not base.is_Symbol):
        return False
    try:
        ring = Ring([plain], Budget(limits.PROOF_OPERATIONS), fractions=True)
        fraction = ring.fraction(plain)
        relations = ring.relations()
        if not all(reduce_roots(ring.field(part), relations) for part in list(ring.field.factors)):
            raise ZeroDivisionError
        return not reduce_roots(fraction, relations)
    except LimitError:
        return False


def _multiplied_out(argument: sympy.Basic) -> sympy.Basic:
    return sympy.expand_mul(argument) if isinstance(argument, sympy.Expr) else argument


def generic_point(expr: sympy.Expr, seed: int = 0) -> dict[sympy.Symbol, sympy.Rational]:
    """Return pseudo-random rational values for the symbols, which obey their assumptions."""
    point = {}
    for symbol in expr.free_symbols:
        draw = random.Random(f"{symbol.name} {seed}").randrange(500, 2000)
        size = sympy.Integer(draw % 7 + 2) if symbol.is_integer else sympy.Rational(draw, 1009)
        point[symbol] = -size if symbol.is_nonpositive else size
    return point


def vanishes(expr: sympy.Expr) -> bool | None:
    """Return whether `expr` is zero for all values of its symbols, or None if that is unknown."""
    if expr.is_Number:
        return bool(expr.is_zero)
    point = generic_point(expr)
    for bits in (100, 2000):
        try:
            with precision(bits):
                value = ball(expr, {symbol: ball(size) for symbol, size in point.items()})
                if value.is_finite() and not value.contains(0):
                    return False
        except (UnsupportedError, InputError):
            break
    try:
        return True if is_identically_zero(expr) else None
    except ZeroDivisionError:
        return None


def divides_by_zero(expr: sympy.Expr) -> bool:
    """Return True if `expr` is shown to have no value anywhere."""
    if expr.has(sympy.nan, sympy.zoo):
        return True
    return any(vanishes(power.base) for power in expr.atoms(sympy.Pow) if power.exp.is_negative)
