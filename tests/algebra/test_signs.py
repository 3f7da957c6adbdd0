"""Exact decisions: whether an expression is zero, and which sign it has."""

from contextlib import suppress

import mpmath
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Rational, cosh, exp, log, sinh, sqrt

from truncsym.algebra.rings.fractions import Budget
from truncsym.algebra.rings.lowest_terms import lowest_terms
from truncsym.algebra.signs import SignUnknown, sign, sign_of_number
from truncsym.algebra.zero import divides_by_zero, is_identically_zero, vanishes
from truncsym.base.errors import UndefinedError

a, b, r, x, L, v, u = sympy.symbols("a b r x L v u", real=True)
n = sympy.Symbol("n", integer=True, positive=True)
POSITIVES = [a, b, r, x, L - x]
MISS = 1 - exp(-x * sqrt(r))


@pytest.mark.parametrize(
    "zero",
    [
        cosh(a) ** 2 - sinh(a) ** 2 - 1,
        sympy.sin(2 * a) - 2 * sympy.sin(a) * sympy.cos(a),
        (sqrt(a + b) - v) * (sqrt(a + b) + v) - a - b + v**2,
        exp(a * (x + r)) - exp(a * x) * exp(a * r),
        MISS ** (n + 1) - MISS**n + MISS**n * exp(-x * sqrt(r)),
        1 / (sqrt(2) - 1) - sqrt(2) - 1,
        sympy.erf(a) + sympy.erfc(a) - 1,
        sympy.Float(0),
    ],
)
def test_an_identity_vanishes_and_a_tiny_change_does_not(zero):
    assert vanishes(zero) is True
    assert vanishes(zero + Rational(1, 10**200)) is False


@pytest.mark.parametrize(
    "expr", [sqrt(v**2 + 2 * v + 1) - v - 1, sympy.Abs(v) - v, log(v**2) - 2 * log(v)]
)
def test_what_is_zero_only_for_some_signs_is_never_said_to_vanish(expr):
    assert not vanishes(expr)


def test_a_hidden_zero_divisor_is_found():
    hidden = (a + 1) ** 2 - a**2 - 2 * a - 1
    assert divides_by_zero(b / hidden)
    assert not divides_by_zero(b / (hidden + 1))
    with pytest.raises(ZeroDivisionError):
        is_identically_zero(b / hidden)


def test_the_sign_of_a_number_survives_cancellation():
    assert sign_of_number(exp(sympy.pi * sqrt(163)) - 640320**3 - 744) == -1
    assert sign_of_number((1 + sqrt(2)) ** 2 - 3 - 2 * sqrt(2)) == 0
    with pytest.raises(UndefinedError):
        sign_of_number(sympy.zoo)


@pytest.mark.parametrize(
    "positive",
    [
        2 * L - x,
        L / sqrt(r) - x / sqrt(r),
        L**2 - x**2,
        MISS,
        -log(MISS),
        1 - MISS**1000,
        1 - MISS**n,
        1 - MISS * exp(-a * r),
        sqrt(v**2 + r) - v,
        1 - exp(x * (v - sqrt(v**2 + r))),
        a + b - sqrt((a - b) ** 2 + a * b),
        1 - cosh(r * (x - L / 2)) / cosh(r * L / 2),
        log(L) - log(x),
        sympy.expand((a - b + v) ** 2 + 4 * a * b),
        1 - (1 - x / L) ** n * (1 + n * x / L),
    ],
)
def test_signs_that_follow_from_the_facts_are_proved(positive):
    assert sign(positive, POSITIVES) == 1
    assert sign(-positive, POSITIVES) == -1


@pytest.mark.parametrize(
    ("expr", "open_part"),
    [
        (a * v, v),
        (r * (a - b) ** 3, a - b),
        (L - 2 * x, L - 2 * x),
        (sqrt(a - b), a - b),
        (sinh(v * x), v),
        (exp(sympy.I * a), exp(sympy.I * a)),
    ],
)
def test_an_open_sign_is_named_in_the_callers_symbols(expr, open_part):
    with pytest.raises(SignUnknown) as caught:
        sign(expr, POSITIVES)
    assert caught.value.expr == open_part


def test_a_fact_about_a_whole_expression_is_used():
    ratio = sympy.besselk(0, r * L) / sympy.besselk(0, r * x)
    assert sign(log(ratio), [*POSITIVES, 1 - ratio]) == -1
    assert sign(-2 * u * v, [u * v]) == -1


expressions = st.recursive(
    st.sampled_from([a, b, x, L, v, L - x, sympy.S.One, sympy.S(2), exp(-a), exp(-a * x)]),
    lambda parts: st.builds(
        lambda combine, p, q: combine(p, q),
        st.sampled_from(
            [
                lambda p, q: p + q,
                lambda p, q: p - q,
                lambda p, q: p * q,
                lambda p, q: p / (1 + q**2),
                lambda p, q: sqrt(p**2 + a) - q,
                lambda p, q: sympy.tanh(p) + q,
                lambda p, q: log(1 + p**2) - q,
            ]
        ),
        parts,
        parts,
    ),
    max_leaves=5,
)
sizes = st.sampled_from([0.019, 0.67, 1.14, 10.3])


@pytest.mark.slow
@settings(max_examples=60)
@given(expressions, st.lists(st.tuples(*[sizes] * 6), min_size=4, max_size=4))
def test_a_proved_sign_and_lowest_terms_agree_with_the_values(expr, draws):
    (lowest,) = lowest_terms([expr], Budget(1e8))
    both = sympy.lambdify([a, b, x, L, v], [expr, lowest], "mpmath")
    with mpmath.workdps(200):
        points = [[mpmath.mpf(size) for size in draw] for draw in draws]
        values = [both(p[0], p[1], p[2], p[2] + p[3], p[4] - p[5]) for p in points]
        assert all(abs(value - same) < 1e-12 * (1 + abs(value)) for value, same in values)
    with suppress(SignUnknown):
        found = sign(expr, POSITIVES)
        assert all(abs(value) < 1e-100 or mpmath.sign(value) == found for value, _ in values)
