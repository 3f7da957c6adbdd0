"""The values of an integer parameter, such as a count of switches, at which a constant is zero."""

import math
from collections.abc import Iterable
from contextlib import suppress

import sympy
from flint import acb

from truncsym.algebra.rings.budget import Budget
from truncsym.algebra.rings.lowest_terms import lowest_terms
from truncsym.algebra.zero import generic_point
from truncsym.base import limits
from truncsym.base.errors import TruncsymError, UnsupportedError, brief
from truncsym.expressions.balls import ball, ball_function, precision
from truncsym.expressions.table import Fact, having

_PROBED = sorted([*range(-64, 65), *range(-1007, -999), *range(1000, 1008)], key=abs)
_LONGEST_PERIOD = 20_000


def whole_zeros(constant: sympy.Expr, count: sympy.Symbol) -> list[sympy.Expr]:
    """Return the counts at which `constant` may be zero whatever its real parameters are.

    Those of a rational function are exact, and may hold other counts. Any other function is
    tried at the counts up to 64 in size, at a few near 1000, and over a whole period if it has one.

    >>> n = sympy.Symbol("n", integer=True)
    >>> whole_zeros(n**2 - 200 * n + 10**4, n), whole_zeros(2**n - 8, n)
    ([100], [3])
    """
    find = _roots if constant.is_rational_function(count) else _probed
    return [
        zero for zero in find(constant, count) if sympy.check_assumptions(zero, count) is not False
    ]


def _roots(constant: sympy.Expr, count: sympy.Symbol) -> list[sympy.Expr]:
    roots = []
    (factored,) = lowest_terms([constant], Budget(limits.PROOF_OPERATIONS))
    for factor in sympy.Mul.make_args(factored):
        base, power = factor.as_base_exp()
        in_counts = base.has(count) and all(s.is_integer for s in base.free_symbols)
        if not in_counts or power.is_negative or base.is_zero is False:
            continue
        if (slope := base.diff(count)).is_number:
            roots.append(-base.xreplace({count: 0}) / slope)
        elif len(base.free_symbols) > 1:
            raise UnsupportedError(
                f"the limit may differ at counts for which {brief(base)} = 0. Give values first."
            )
    return roots


def _probed(constant: sympy.Expr, count: sympy.Symbol) -> list[sympy.Expr]:
    others = {s: value for s, value in generic_point(constant).items() if s != count}
    period, may_be_negative = _period(constant, count), not count.is_nonnegative
    with precision(512), suppress(TruncsymError):
        function, balls = ball_function(constant, [count, *others]), [*map(ball, others.values())]

        def zeros(tried: Iterable[int]) -> list[int]:
            values = ((n, function(acb(n), *balls)) for n in tried if n >= 0 or may_be_negative)
            return [n for n, value in values if value.is_finite() and value.contains(0)]

        found = zeros([*_PROBED, *range(period)])
        # A zero that recurs must show as more cases than a limit may have.
        repeats = range(1, limits.LIMIT_SPECIAL_COUNTS + 2) if period else ()
        found += zeros(
            n + k * period for n in found[: limits.LIMIT_SPECIAL_COUNTS] for k in repeats
        )
        return [sympy.Integer(n) for n in dict.fromkeys(found)]
    return []


def _period(constant: sympy.Expr, count: sympy.Symbol) -> int:
    """Return a common period of parts such as sin(pi*n/300), or 0 if there are none."""
    calls = (call for call in constant.atoms(*having(Fact.CIRCULAR)) if call.has(count))
    turns = [(call.args[0] / (2 * sympy.pi)).as_poly(count) for call in calls]
    slopes = [c for turn in turns if turn for c in turn.all_coeffs()[:-1] if c.is_Rational]
    period = math.lcm(*(slope.q for slope in slopes)) if slopes else 0
    if period > _LONGEST_PERIOD:
        raise UnsupportedError(
            f"the limit may differ at counts for which {brief(constant)} = 0. Give values first."
        )
    return period
