"""Random expressions for the tests of layout, and a comparison of values."""

import random

import mpmath
import sympy
from hypothesis import strategies as st

SYMBOLS = sympy.symbols("alpha delta kappa0 k_on x_r A W t", positive=True)


def random_expression(rng, size):
    """Return an expression with about `size` leaves that is real for positive symbols."""
    if size <= 1:
        number = sympy.Rational(rng.randint(1, 30), rng.randint(1, 3))
        return rng.choice([*SYMBOLS, number, sympy.pi])
    left = rng.randint(1, size - 1)
    a, b = random_expression(rng, left), random_expression(rng, size - left)
    forms = [
        *[lambda: a + b, lambda: a - b] * 3,
        *[lambda: a * b] * 3,
        lambda: a / (b or 1),
        lambda: a / (b or 1) ** 2,
        lambda: a * sympy.exp(-(b**2) / (1 + b**2)) if size < 8 else a * sympy.exp(-sympy.cos(b)),
        lambda: a * sympy.sqrt(1 + b**2),
        lambda: a * sympy.atan(b),
        lambda: a * (1 + b**2) ** -SYMBOLS[0],
    ]
    return rng.choice(forms)()


def expressions():
    return st.builds(random_expression, st.integers().map(random.Random), st.integers(1, 14))


def value_of(expr, seed=0):
    """Evaluate with mpmath at a point that depends only on the symbols' names."""
    symbols = sorted(expr.free_symbols, key=str)
    point = [mpmath.mpf(random.Random(f"{s}{seed}").uniform(0.5, 1.5)) for s in symbols]
    return sympy.lambdify(symbols, expr, "mpmath", docstring_limit=0)(*point)


def assert_equal(found, expected):
    if found != expected:
        with mpmath.workdps(60):
            assert mpmath.almosteq(value_of(found), value_of(expected), 1e-12, 1e-30), expected
