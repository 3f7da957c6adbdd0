"""Raise the precision until an enclosure certifies the digits asked for."""

import re
import sys
from collections.abc import Callable
from decimal import Decimal
from importlib import import_module
from time import thread_time

import mpmath
import sympy
from flint import acb, arb
from mpmath.libmp import from_man_exp, round_nearest, to_str

from truncsym.base import limits
from truncsym.base.errors import LimitError, UndefinedError
from truncsym.expressions.balls import BITS_PER_DIGIT, ball, precision

_GUARD_DIGITS = 2
_GUARD_BITS = 40
_FLOAT_DIGITS = 15
_ROUNDS_BEFORE_ALGEBRA = 2
_ROUNDS_BEFORE_GIVING_UP = 5


def certified(
    enclose: Callable[[int], acb],
    digits: int,
    exact: Callable[[], sympy.Expr | None] = lambda: None,
) -> mpmath.mpf:
    """Return a real number with a relative error below 10**-digits / 10.

    `enclose(goal)` gives a ball at the current precision, which leaves room for `goal` digits.
    No ball can show that a value is zero, infinite or undefined. `exact()` is asked for the value
    then: it gives zero as `S.Zero`, raises for an undefined value, and gives None if it cannot say.
    """
    goal = digits + _GUARD_DIGITS
    rounds, started = 0, thread_time()
    while (bits := goal * BITS_PER_DIGIT + _GUARD_BITS) <= limits.PRECISION_BITS:
        with precision(bits):
            value = enclose(goal)
            if value.is_finite() and not value.imag.contains(0):
                raise UndefinedError("the value is not a real number at these parameters.")
            if has_digits(value, digits):
                return to_mpf(value.real, digits)
        rounds += 1
        if rounds == _ROUNDS_BEFORE_ALGEBRA and (value.contains(0) or not value.is_finite()):
            closed_form = exact()
            if closed_form in (sympy.S.Zero, sympy.oo, -sympy.oo):
                return Value(float(closed_form))
            if closed_form is not None and not value.is_finite():
                enclose = _enclosure_of(closed_form)
        # The next round takes longer than all before it, and nothing suggests that it will do.
        is_hopeless = rounds >= _ROUNDS_BEFORE_GIVING_UP and value.contains(0)
        if is_hopeless and thread_time() - started > limits.REFUSAL_SECONDS / 2:
            break
        goal *= 2
    cause = "cannot be told from zero" if value.is_finite() else "seems to be undefined"
    raise LimitError(
        f"the value {cause} within the limit on working precision. "
        "Try less extreme parameters, or take a limit."
    )


def has_digits(value: acb, digits: int) -> bool:
    """Tell whether a ball gives a real number with a relative error below 10**-digits / 20."""
    error = value.real.rad() + value.imag.abs_upper()
    return value.is_finite() and error * 20 * arb(10) ** digits <= value.real.abs_lower()


def _enclosure_of(expr: sympy.Expr) -> Callable[[int], acb]:
    return lambda goal: ball(expr)


def to_mpf(value: arb, digits: int) -> mpmath.mpf:
    """Round a ball's midpoint to `digits` and a guard, whatever mpmath's global precision is."""
    mantissa, exponent = value.mid().man_exp()
    bits = max(53, int((digits + _GUARD_DIGITS) * BITS_PER_DIGIT) + 2)
    return Value.of(from_man_exp(int(mantissa), int(exponent), bits, round_nearest))


class Value(mpmath.mpf):
    """An mpf that takes a float's format codes, and prints its own digits for them.

    >>> f"{certified(lambda goal: acb(1) / 3, 30):.25f}"
    '0.3333333333333333333333333'
    """

    __slots__ = ()

    @classmethod
    def of(cls, raw: tuple[int, ...]) -> "Value":
        """Return the number with these `_mpf_` fields, not rounded to mpmath's precision."""
        value = cls()
        value._mpf_ = raw
        return value

    def __reduce__(self) -> tuple[object, ...]:
        return import_module("truncsym")._restore_value, (tuple(map(int, self._mpf_)),)

    def __format__(self, spec: str) -> str:
        if not spec:
            return str(self)
        if not (self and mpmath.isfinite(self)):
            return format(float(self), spec)
        if "." not in spec:
            spec = re.sub(
                r"([eEfFgG%])$|$", lambda m: f".6{m[1]}" if m[1] else ".15g", spec, count=1
            )
        digits = Decimal(to_str(self._mpf_, self._mpf_[3] + sys.float_info.max_10_exp))
        text = format(digits, spec)
        # Decimal lays out exponents and trailing zeros in its own way, so a float goes first.
        shown = re.sub(r"[eE].*|\D", "", text).lstrip("0")
        if len(shown) < _FLOAT_DIGITS and abs(digits.adjusted()) < sys.float_info.max_10_exp:
            return format(float(digits), spec)
        return re.sub(r"(?<=[eE][-+])(?=\d\b)", "0", text)
