"""Estimate a derivative from values at raised precision, where there is no formula for it."""

import math
from collections.abc import Callable, Sequence
from functools import cache, reduce

import sympy
from flint import acb, arb, ctx

from truncsym.base import limits
from truncsym.base.errors import LimitError, UndefinedError
from truncsym.expressions.balls import BITS_PER_DIGIT, ball, precision, unknown

# The error of a difference quotient is of this power of the step.
_ACCURACY = 4
_SPARE_DIGITS = 3
_SAFETY = 4
_DIGITS_TO_SHOW_A_KINK = 30


def step_for(goal: int, order: int) -> tuple[sympy.Rational, int]:
    """Return the step as a share of the function's scale, and how many steps a stencil spans."""
    decades = math.ceil((goal + _SPARE_DIGITS) / _ACCURACY)
    return sympy.Rational(1, 10**decades), order + _ACCURACY


def by_differences(
    value_at: Callable[[int, int], acb], order: int, sides: Sequence[int], goal: int
) -> acb:
    """Estimate step**order times a derivative. `value_at(k, digits)` is the value k steps away.

    There are stencils of two orders on each side, and across the point. Their spread is the error.
    It also shows a kink, which a central difference alone would average away.
    """
    share, reach = step_for(goal, order)
    digits = goal + _SPARE_DIGITS + order * round(math.log10(share.q))
    if goal > limits.DIFFERENCE_DIGITS:
        raise LimitError(
            "this derivative is found from differences of values, which do not reach the digits "
            "asked for. It may be zero or extremely small. Ask for fewer digits, or move the point."
        )
    with precision(ctx.prec + int((digits - goal) * BITS_PER_DIGIT)):
        value = cache(lambda k: value_at(k, digits))
        stencils = [range(0, side * (reach + 1), side) for side in sides]
        if len(sides) > 1:
            stencils.append(range(-(reach // 2), reach - reach // 2 + 1))
        estimates = []
        for nodes in stencils:
            for weights in sympy.finite_diff_weights(order, nodes, 0)[order][-2:]:
                terms = (ball(sympy.S(w)) * value(k) for w, k in zip(weights, nodes, strict=True))
                estimates.append(sum(terms, acb(0)))
        if not all(estimate.is_finite() for estimate in estimates):
            return unknown()
        spread = max((e - estimates[-1]).abs_lower() for e in estimates)
        size = max(value(side * reach).abs_upper() for side in (0, *sides))
        # On a smooth function the spread is about share**reach, and at a kink share**order or more.
        is_rough = spread > size * ball(share).real ** (order + 1)
        if is_rough and goal >= _DIGITS_TO_SHOW_A_KINK:
            raise UndefinedError(
                "there is no derivative here: the differences of values do not settle, as at a "
                "kink or a jump. Move the point."
            )
        return reduce(acb.union, estimates) + arb(0, _SAFETY * spread)
