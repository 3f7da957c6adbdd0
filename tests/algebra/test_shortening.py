"""Short forms keep their value, and are never longer than what they were made from."""

import pytest
import sympy
from sympy import Rational, exp, sqrt

from truncsym.algebra.shortening.tidy import tidy

a, b, k, x = sympy.symbols("a b k x", positive=True)
n = sympy.Symbol("n", integer=True, nonnegative=True)


@pytest.mark.parametrize(
    ("expr", "expected"),
    [
        (exp(k * a) * exp(-k * x), exp(k * (a - x))),
        ((a + b) ** n * a + (a + b) ** n * b, (a + b) ** (n + 1)),
        (((a + b) ** 90 * x + (a + b) ** 90 * k) / (k + x), (a + b) ** 90),
        ((a**2 - b**2) / (a - b), a + b),
        ((x - 1) / (x - 1 + a) + a / (x - 1 + a), 1),
        (sqrt(a + b) / k + 1, sqrt(a + b) / k + 1),
    ],
)
def test_a_short_form_is_equal_and_as_short_as_one_by_hand(expr, expected):
    short = tidy(expr)
    values = {a: Rational(2, 3), b: Rational(1, 7), k: 3, x: Rational(5, 4), n: 4}
    assert sympy.simplify((short - expr).subs(values)) == 0
    assert sympy.count_ops(short) <= sympy.count_ops(expected)
