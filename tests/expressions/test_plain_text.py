"""Expressions as people type and paste them."""

import re

import pytest
import sympy

import truncsym as ts

alpha, beta, kappa0, t, x, x_r = sympy.symbols("alpha beta kappa0 t x x_r", real=True)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("2x", 2 * x),
        ("e^(-t)", sympy.exp(-t)),
        ("-x^2", -(x**2)),
        ("2^3^2", 512),
        ("x**-1/2", 1 / (2 * x)),
        ("1e-9 + .5", sympy.Rational(500000001, 10**9)),
        ("α·t − β×κ₀", alpha * t - beta * kappa0),
        ("x² + t⁻¹", x**2 + 1 / t),
        ("2\u00a0*\u00a0xᵣ", 2 * x_r),
        ("√x", sympy.sqrt(x)),
        ("kappa_0 + κ₀", 2 * kappa0),
        ("gamma(t)*beta", sympy.gamma(t) * beta),
        (
            "E + I + N + Q + S + gamma + lambda",
            sum(sympy.symbols("E I N Q S gamma lambda", real=True)),
        ),
    ],
)
def test_text_is_read_as_meant(text, meant):
    assert ts.parse(text) == meant


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,5", "write a point"),
        ("exp(0,5)", "write a point"),
        ("1/2x", "brackets round the whole divisor"),
        ("alpha t", "Write alpha*t"),
        ("Exp(t)", 'Did you mean "exp"?'),
        ("k(x + 1)", "write k*(...)"),
        ("(x + 1", "no matching"),
        ("2*\nu", "eaten a backslash"),
        ("\tau + 1", "eaten a backslash"),
        ("\beta", "eaten a backslash"),
        ("x*\rho", "eaten a backslash"),
        ("γ(a + b)", "γ*(...)"),
        ("2×10−3", "2e-3"),
        ("1 000", "Join them"),
        ("e−αt", "exp(...)"),
        ("½x", "(1/2)*"),
        ("zeta(2)", "not among the functions"),
        ("1/0", "no value"),
        ("x.real", "column 2"),
        ("__import__('os')", "column 1"),
        ("RootSum(x, x)", "not read from text"),
    ],
)
def test_doubtful_text_is_refused_with_the_spelling_to_use(text, words):
    with pytest.raises(ts.TruncsymError, match=re.escape(words)):
        ts.parse(text)


def test_a_function_of_a_divergent_sum_is_read_and_left_standing():
    assert str(ts.parse("exp(Sum(2,(k,-1,oo)))+1").args[1].func) == "exp"


def test_a_call_with_no_value_names_its_place_once():
    with pytest.raises(ts.InputError, match="has no value") as caught:
        ts.parse("1 + log(0)")
    assert str(caught.value).count("column") == 1
