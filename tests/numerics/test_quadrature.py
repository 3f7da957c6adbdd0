"""Enclosures and estimates of integrals, against their closed forms."""

import pytest
import sympy
from flint import arb
from sympy import Integral, erf, erfc, exp, oo, pi, sqrt

from truncsym.expressions.balls import ball, precision
from truncsym.numerics.quadrature import integrate, integrate_peaks

x, y = sympy.symbols("x y", real=True)


@pytest.mark.parametrize(
    ("integral", "truth"),
    [
        (Integral(1 / sqrt(1 - x**2), (x, 0, sympy.S.Half)), pi / 6),
        (Integral(exp(-x) / sqrt(x), (x, 0, 1)), sqrt(pi) * erf(1)),
        (
            Integral(exp(-x) * erfc(1 / sqrt(2 - 2 * exp(-x))) * 2, (x, 0, sympy.log(2))),
            3 * erfc(1) - 2 * exp(-1) / sqrt(pi),
        ),
        (Integral(erfc(1 / sqrt(x)), (x, 0, 1)), 3 * erfc(1) - 2 * exp(-1) / sqrt(pi)),
        (
            Integral(2 * x * erfc(1 / sqrt(1 - x**2)), (x, 0, 1)),
            3 * erfc(1) - 2 / sympy.E / sqrt(pi),
        ),
    ],
)
def test_a_finite_range_is_enclosed_despite_singular_ends(integral, truth):
    with precision(128):
        value, rigorous = integrate(integral, estimated_digits=9)
        assert rigorous
        assert value.overlaps(ball(truth))
        assert value.rad() < 1e-9


@pytest.mark.parametrize("digits", [9, 30])
@pytest.mark.parametrize(
    ("integral", "truth"),
    [
        (Integral(1 / (1 + x**2), (x, -oo, oo)), pi),
        (Integral(1 / (1 + x) ** 2, (x, oo, 0)), -sympy.S.One),
        (Integral(exp(x), (x, -oo, 1)), sympy.E),
        (Integral(sympy.log(x) ** 2 / (1 + x**2), (x, 0, oo)), pi**3 / 8),
    ],
)
def test_an_infinite_range_is_estimated_only_on_request(integral, truth, digits):
    with precision(256):
        assert not integrate(integral).ball.is_finite()
        value, rigorous = integrate(integral, estimated_digits=digits)
        assert not rigorous
        assert value.contains(ball(truth))
        assert value.rad() < 10 ** (-digits / 2)


def test_a_double_integral_is_estimated():
    with precision(128):
        value = integrate(Integral(x * y, (y, 0, x), (x, 0, 2)), estimated_digits=9).ball
        assert value.contains(2)
        assert value.rad() < 1e-6


def test_divergence_shows_in_the_radius():
    with precision(128):
        value = integrate(Integral(1 / x, (x, 1, oo)), estimated_digits=9).ball
        assert value.rad() > abs(value.mid()) / 2


def test_a_peak_between_the_nodes_is_found():
    with precision(128):
        value = integrate_peaks(
            lambda u: (-(((u - 0.37) * 10**4) ** 2)).exp(), lambda v: v / 10**15
        )
        assert abs(value * 10**4 / arb.pi().sqrt() - 1) < 1e-14
