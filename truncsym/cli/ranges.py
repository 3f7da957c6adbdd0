"""Read the range in `--over t=0:10:101`."""

from typing import NamedTuple

import sympy

from truncsym.base import limits
from truncsym.base.errors import InputError, located, quoted
from truncsym.cli.options import Request, pairs
from truncsym.expressions.names import canonical
from truncsym.expressions.values import to_expression


class Range(NamedTuple):
    """A parameter's name, the two ends, and the number of points if it was given."""

    name: str
    low: sympy.Expr
    high: sympy.Expr
    points: int | None


def read_range(text: str, request: Request) -> Range:
    ((name, span),) = pairs([text], "--over").items()
    with located("--over"):
        refuse_if_set(name, request)
        numbers = [to_expression(part, {}) for part in span.split(":") if part.strip()]
        is_finite = all(number.is_number and number.is_real for number in numbers)
        if not is_finite or len(numbers) not in (2, 3) or len(numbers) != span.count(":") + 1:
            raise InputError(f"write NAME=FROM:TO:POINTS with numbers, not {quoted(text)}.")
        low, high, *count = numbers
        points = [limits.whole_number(n, "POINTS", least=2, most=limits.POINTS) for n in count]
    return Range(canonical(name), low, high, points[0] if points else None)


def refuse_if_set(name: str, request: Request) -> None:
    """Raise if a parameter that is to vary already has a value."""
    if canonical(name) in map(canonical, [*request.settings, *request.limits]):
        raise InputError(f"{quoted(name)} is also given by --set or --limit. Give it once.")
