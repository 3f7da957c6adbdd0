"""Exact integrals and sums, against quadrature and against adding the terms up."""

import mpmath
import pytest
import sympy
from sympy import Integral, Rational, Sum, cos, cosh, exp, oo, sin, sinh

from truncsym.algebra.integrals import integrated

a, b, t = sympy.symbols("a b t", positive=True)
u, w, x, z = sympy.symbols("u w x z", real=True)
k, n = sympy.symbols("k n", integer=True, nonnegative=True)
POINT = {a: Rational(3, 7), b: Rational(5, 4), t: Rational(9, 5), x: Rational(-2, 3), z: -3}


def number(expr):
    return float(expr.subs(POINT).evalf(20))


@pytest.mark.parametrize(
    ("integrand", "lower", "upper"),
    [
        (u**3 * exp(-a * (t - u)), 0, t),
        ((1 + u) ** 2 * cosh(a * u) * sinh(b * u + x), x, 2 * t),
        (cosh(a * u) * exp(-a * u), 0, t),
        (u * sin(a * u + x) * cos(b * u) * exp(-u), 0, t),
        (sin(a * u) ** 2, t, 0),
        (u * b**u, 0, t),
        (u**2 * exp(-(a + b) * u) * cos(u), t, oo),
        (exp(b * u), -oo, x),
        (u**3 * exp(-((u - x) ** 2) / (2 * a)), -oo, oo),
        (u**2 * exp(-a * u**2 + u), x, t),
    ],
)
def test_an_integral_equals_its_quadrature(integrand, lower, upper):
    result = integrated(Integral(integrand, (u, lower, upper)))
    assert not result.has(Integral, sympy.I)
    function = sympy.lambdify(u, integrand.subs(POINT), "mpmath")
    ends = [number(sympy.S(end)) for end in (lower, upper)]
    assert abs(number(result) - mpmath.quad(function, ends)) < 1e-10


def test_the_nested_integral_of_two_switches_keeps_its_decay_at_equal_rates():
    nested = Integral(exp(-b * (t - u) - a * (u - w) - b * w), (w, 0, u), (u, 0, t))
    printed = exp(-b * t) * ((exp((b - a) * t) - 1) / (b - a) - t) / (b - a)
    assert abs(number(integrated(nested) - printed)) < 1e-15
    assert integrated(nested.subs(b, a)) == t**2 * exp(-a * t) / 2


def test_a_rate_that_is_zero_in_disguise_is_no_divisor():
    rate = (a + b) ** 2 - a**2 - 2 * a * b - b**2
    assert integrated(Integral(exp(rate * u), (u, 0, t))) == t


@pytest.mark.parametrize(
    "term", [z**k, (-2) ** k, k**2 * z ** (2 * k + 1), k**3, k * exp(-a * k), cos(a * k)]
)
def test_a_sum_to_a_symbolic_limit_equals_its_terms_added_up(term):
    result = integrated(Sum(term, (k, 1, n)))
    assert not result.has(Sum)
    for last in (0, 1, 4):
        added = sympy.Add(*(term.subs(k, i) for i in range(1, last + 1)))
        assert abs(number(result.subs(n, last) - added)) < 1e-9


def test_an_exponential_series_equals_its_first_terms_added_up():
    term = (k**2 + 1) * (a * t) ** k / sympy.factorial(k)
    added = sympy.Add(*(term.subs(k, i) for i in range(2, 30)))
    assert abs(number(integrated(Sum(term, (k, 2, oo))) - added)) < 1e-12


def test_an_infinite_range_needs_decay_that_can_be_shown():
    integral = Integral(exp((b - a) * u), (u, 0, oo))
    assert integrated(integral) == integral
    assert sympy.cancel(integrated(integral, [a - b]) - 1 / (a - b)) == 0
    assert integrated(Sum(Rational(1, 3) ** k, (k, 0, oo))) == Rational(3, 2)


@pytest.mark.parametrize(
    "standing",
    [
        Integral(1 / u, (u, -1, 1)),
        Integral(exp(x * u), (u, 0, oo)),
        Integral(sin(u), (u, 0, oo)),
        Integral(exp(x * u**2), (u, -oo, oo)),
        Integral(cos(n * u), (u, 0, 2 * sympy.pi)),
        Integral((1 + u + exp(u) + sin(u)) ** 90, (u, 0, t)),
        Integral(u, u),
        Sum(z**k, (k, 0, oo)),
        Sum(z**k, (k, 3, n)),
        Sum(1 / k, (k, 1, 10**9)),
    ],
)
def test_what_diverges_or_is_out_of_reach_stands(standing):
    assert integrated(standing) == standing
