"""Repeat a computation in balls at doubled precision, where its terms cancel."""

from collections.abc import Callable
from typing import TypeVar

from flint import acb, arb, ctx

from truncsym.expressions.balls import precision

_Ball = TypeVar("_Ball", arb, acb)


def refined(enclose: Callable[[], _Ball], bits: int, tries: int) -> _Ball:
    """Return the first enclosure with over `bits` correct bits, or else that of the last try."""
    start = ctx.prec
    for doubling in range(tries):
        with precision(start << doubling):
            value = enclose()
        if value.is_finite() and value.rel_accuracy_bits() > bits:
            break
    return value
