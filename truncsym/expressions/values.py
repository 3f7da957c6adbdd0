"""Take whatever a caller gives for an expression: text, a number or a SymPy object."""

import numbers
from decimal import Decimal

import mpmath
import sympy

from truncsym.base import limits
from truncsym.base.errors import InputError, LimitError, brief
from truncsym.expressions import guarded
from truncsym.expressions.names import Symbols, by_name
from truncsym.expressions.plain import read_expression

_NUMBER_BITS = int(limits.NUMBER_DIGITS * 3.33) * 4
_CONSTANTS = {mpmath.pi.name: sympy.pi, mpmath.e.name: sympy.E}


def to_expression(value: object, known: Symbols) -> sympy.Expr:
    """Return `value` as an exact expression; its symbols become the `known` ones of their names."""
    if isinstance(value, str):
        return read_expression(value, known)
    if getattr(value, "shape", None) == () and hasattr(value, "flat"):
        value = value.flat[0]  # NumPy's array of no dimensions holds one number.
    if not isinstance(value, sympy.Basic) and hasattr(value, "_mpf_"):
        return _from_mpf(value)
    if not isinstance(value, sympy.Basic) and hasattr(value, "_sympy_"):
        value = value._sympy_()
    if isinstance(value, sympy.Expr) and not value.is_Matrix:
        return _from_sympy(value, known)
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return _bounded(sympy.Rational(int(value.numerator), int(value.denominator)))
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        # The shortest decimal that reads back as this float is the one its author typed.
        return guarded.decimal(repr(float(value)) if isinstance(value, float) else str(value))
    raise InputError(f"expected a real number, text or a SymPy expression: {brief(value)}.")


def _bounded(number: sympy.Rational) -> sympy.Rational:
    if max(number.p.bit_length(), number.q.bit_length()) > _NUMBER_BITS:
        raise LimitError(f"a number has more than {limits.NUMBER_DIGITS} digits. Round it.")
    return number


def _from_mpf(value: mpmath.mpf) -> sympy.Expr:
    # A constant has no digits of its own: it takes mpmath's global precision.
    if isinstance(value, mpmath.mp.constant):
        if value.name not in _CONSTANTS:
            raise InputError(f"mpmath's constant {value.name} is not read. Give it as text.")
        return _CONSTANTS[value.name]
    if not mpmath.isfinite(value):
        return guarded.decimal(str(value))
    sign, mantissa, exponent, _ = value._mpf_
    scale = guarded.build(sympy.Pow, [sympy.Integer(2), sympy.Integer(exponent)], _NUMBER_BITS // 3)
    return _bounded((-1) ** sign * int(mantissa) * scale)


def _from_sympy(expr: sympy.Expr, known: Symbols) -> sympy.Expr:
    if expr.is_Rational:
        return _bounded(expr)
    if expr.has(sympy.nan, sympy.zoo):
        raise InputError(f"{brief(expr)} has no value.")
    if isinstance(expr, sympy.Lambda) or expr.has(sympy.Order, sympy.AccumBounds):
        advice = " Drop the order term with .removeO()." if expr.has(sympy.Order) else ""
        raise InputError(f"{brief(expr)} is not one value.{advice}")
    changes = {
        symbol: known[name]
        for name, symbol in by_name(expr.free_symbols).items()
        if known.get(name, symbol) != symbol
    }
    for number in expr.atoms(sympy.Float):
        is_a_double = sympy.Float(float(number)) == number
        changes[number] = guarded.decimal(repr(float(number)) if is_a_double else str(number))
    return guarded.substitute(expr, changes) if changes else expr
