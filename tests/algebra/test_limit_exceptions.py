"""Limits at the values where a generic step fails, and their comparison with numbers."""

import pytest
import sympy
from sympy import Abs, Heaviside, Max, Rational, atan, exp, floor, log, oo, sign, sqrt

import truncsym as ts
from truncsym.algebra.asymptotics import cases
from truncsym.algebra.asymptotics.confirm import NumericalCheck
from truncsym.algebra.asymptotics.limit import limit_of
from truncsym.expressions.parabolic import pcfd

a, b, t = sympy.symbols("a b t", real=True)
m, n = sympy.symbols("m n", integer=True, nonnegative=True)


@pytest.mark.parametrize(
    "rate",
    [
        Max(a, 0) ** 2,
        Max(9 - a, 0) ** 2 + Max(9 - b, 0) ** 2,
        (a + Abs(a)) ** 2,
        Abs(sqrt(a**2 + 18 * a + 81) + a + 9),
        (1 + sign(a + 9)) ** 2,
        Heaviside(a + 9),
        floor(a + 9) ** 2,
        (atan(a) + atan(1 / a) + sympy.pi / 2) ** 2,
        sympy.sin(sympy.pi * n / 2) ** 2,
        sympy.sin(sympy.pi * n / 300) ** 2,
        sympy.cos(sympy.pi * n / 10**6) ** 2,
    ],
)
def test_a_rate_that_is_often_zero_is_not_taken_to_be_positive(rate):
    for expr in (t**-rate, 1 / (1 + rate * t)):
        with pytest.raises((ts.InputError, ts.UnsupportedError)):
            limit_of(expr, t, oo, 1)


@pytest.mark.parametrize(
    ("zero", "count"),
    [(n - 3, 3), (n**2 - 200 * n + 10**4, 100), (2**n - 8, 3), (a**n - a**2, 2), (n - m, m)],
)
def test_a_count_that_differs_has_its_own_case(zero, count):
    for expr, special, usual in [
        (exp(-(zero**2) * t), 1, 0),
        ((zero * t + 2) / (zero * t + 1), 2, 1),
        (zero**2 * t + 5, 5, oo),
    ]:
        found = limit_of(expr, t, oo, 1, [a]).value
        assert [found.subs(n, count + more).subs(m, 4) for more in (0, 1)] == [special, usual]


def test_an_exponent_that_is_zero_on_a_half_line_need_not_matter():
    assert limit_of((1 + b / t) ** (t * Max(a, 0)) / t, t, oo, 1).value == 0


def test_exceptions_hold_what_a_limit_relies_on_and_no_more():
    assert limit_of(b + exp(-a * t), t, oo, 1, [a]).exceptions == (a,)
    assert limit_of((b * t + 1) / (a * t + 1), t, oo, 1).exceptions == (a,)
    assert limit_of(a**2 * t, t, oo, 1).exceptions == (a,)
    assert limit_of(sign(a) + 1 / t, t, oo, 1, [a]).exceptions == (a,)


@pytest.mark.parametrize(
    ("expr", "wrong"),
    [
        (1 + 1 / t, 0),
        (1 + 1 / t, oo),
        (t, 5),
        (t, -oo),
        (sympy.tanh(a * t), 1),
        (a + 1 / t, Abs(a)),
    ],
)
def test_numbers_contradict_a_wrong_limit(expr, wrong):
    with pytest.raises(ts.UnsupportedError, match="values on the way disagree"):
        NumericalCheck(expr, t, oo, 1, ()).confirm(sympy.S(wrong))


def test_a_fault_in_the_algebra_ends_as_an_error(monkeypatch):
    monkeypatch.setattr(cases, "tidy", lambda value: value * (1 + Rational(1, 10**6)))
    with pytest.raises(ts.UnsupportedError, match="values on the way disagree"):
        ts.load("three-state").switch_probability(end=0).limit("t", "oo")


@pytest.mark.parametrize(
    ("expr", "expected"),
    [
        (1 / t + 1 / log(log(log(t))), 0),
        (1 / t + log(log(t)) / 10**20, oo),
        (1 / t + t ** Rational(-1, 10**30), 0),
        (1 / t + exp(-t / 10**40), 0),
        (1 / t + exp(-t * exp(-1000)), 0),
        (t * exp(-t / 10**25), 0),
        (sympy.tanh(t ** Rational(1, 1000) - log(t)), 1),
    ],
)
def test_a_slow_approach_raises_no_alarm(expr, expected):
    assert limit_of(expr, t, oo, 1).value == expected


@pytest.mark.parametrize(
    ("expr", "point", "below", "above"),
    [
        (floor(2 * t) + sympy.ceiling(t), 1, 2, 4),
        (sympy.asin(t) / t + sympy.acos(t), 0, 1 + sympy.pi / 2, 1 + sympy.pi / 2),
        (sympy.gamma(t), -1, oo, -oo),
        ((sympy.hyper([1, 2], [5], t) - 1) / Abs(t), 0, Rational(-2, 5), Rational(2, 5)),
        (sympy.polygamma(0, t) + 1 / t, 0, -sympy.EulerGamma, -sympy.EulerGamma),
    ],
)
def test_special_functions_have_limits_from_each_side(expr, point, below, above):
    assert [limit_of(expr, t, point, side).value for side in (-1, 1)] == [below, above]


def test_a_long_frequency_still_oscillates():
    with pytest.raises(ts.UndefinedError, match="oscillates"):
        limit_of(sympy.cos(Rational(2564102564102564, 10**17) * t), t, oo, 1)


def test_a_limit_from_both_sides_is_their_common_value_or_an_error():
    x = sympy.Symbol("x", real=True)
    assert limit_of(Abs(x) * sympy.sin(x) / (x * Abs(x)), x, 0, side=0).value == 1
    with pytest.raises(ts.UndefinedError, match="-1 from below and 1 from above"):
        limit_of(Abs(x) / x, x, 0, side=0)


def test_an_entire_function_of_the_table_has_limits_at_finite_arguments_only():
    # D'(0) = -D(nu + 1, 0), by the recurrence D' = z*D/2 - D(nu + 1, z).
    slope = limit_of((pcfd(a, 1 / t) - pcfd(a, 0)) * t, t, oo).value
    third = Rational(1, 3)
    assert float(slope.subs(a, third)) == pytest.approx(-float(pcfd(third + 1, 0)))
    for unbounded in (pcfd(a, t), pcfd(a, -t), pcfd(t, 1), sympy.erfi(t)):
        with pytest.raises(ts.UnsupportedError):
            limit_of(unbounded, t, oo)
