"""Shorten an expression by exact algebra, with bounded work."""

from contextlib import suppress

import sympy

from truncsym.algebra.rings.budget import Budget
from truncsym.algebra.rings.lowest_terms import with_joined_powers, without_high_powers
from truncsym.algebra.rings.ring import Ring
from truncsym.algebra.shortening.assembly import Assembler
from truncsym.algebra.shortening.products import without_minus
from truncsym.algebra.shortening.writer import Writer
from truncsym.algebra.zero import NOT_FINITE
from truncsym.base.errors import LimitError
from truncsym.expressions.trees import is_larger

_MOST_NODES = 4_000
_MOST_TERMS = 3_000
_OPERATIONS = 3e6


def tidy(expr: sympy.Expr) -> sympy.Expr:
    """Return the shortest of `expr` and its cancelled, factored forms.

    Each product holds one power of each base, so exp(k*a)*exp(-k*x) becomes exp(k*(a - x)),
    which cannot overflow. An expression that is too large is returned as it is.

    >>> k, t, x = sympy.symbols("k t x")
    >>> tidy((x * sympy.exp(-k * t)) ** 2 + 1 / k - (x**2 + 1 / k) * sympy.exp(-2 * k * t))
    (1 - exp(-2*k*t))/k
    """
    if expr.is_Atom or is_larger(expr, _MOST_NODES) or expr.has(*NOT_FINITE):
        return expr
    if expr.has(sympy.RootSum):
        # Replacing anything inside a RootSum makes SymPy factor its polynomial again.
        return _shortest(expr)
    forms = [_shortest(expr)]
    (hidden,), originals = without_high_powers([expr])
    if originals:
        forms.insert(0, _shortest(hidden).xreplace(originals))
    return min(map(with_joined_powers, forms), key=sympy.count_ops)


def _shortest(expr: sympy.Expr) -> sympy.Expr:
    """Return the shortest of `expr` and its forms as a fraction in exp(-x) and in exp(x)."""
    forms = [expr]
    for orientation in (-1, 1) if expr.has(sympy.exp) else (-1,):
        with suppress(LimitError, ZeroDivisionError):
            forms.append(_rewritten(expr, orientation))
    return min(forms, key=sympy.count_ops)


def _rewritten(expr: sympy.Expr, orientation: int) -> sympy.Expr:
    """Write `expr` as one fraction, grouped first or last by its function values."""
    ring = Ring([expr], Budget(_OPERATIONS), fractions=True, orientation=orientation)
    fraction = ring.fraction(expr)
    if len(fraction.numerator) > _MOST_TERMS:
        return expr
    kinds = [generator.as_base_exp() for generator in ring.generators]
    calls = [i for i, (base, power) in enumerate(kinds) if base.is_Function or not power.is_Number]
    in_divisors = {i for part, _ in fraction.denominator for i, n in enumerate(part.degrees()) if n}
    others = [[i] for i in range(len(kinds)) if i not in calls and i not in in_divisors]
    writer = Writer(ring)
    candidates = [
        writer.fraction(fraction.numerator, fraction.denominator, groups)
        for groups in ([calls, *others], [*others, calls])
    ]
    return Assembler().built(without_minus(min(candidates, key=lambda form: form.cost)))
