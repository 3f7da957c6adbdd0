"""Verdicts at special values, where a step that holds generically does not."""

import random
import sys

import pytest
import sympy
from claim_samples import FAMILIES, k, n, p, sample, t, u, x
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Derivative, Integral, Limit, Piecewise, Product, Subs, Sum, exp, oo, pi

import truncsym as ts
from truncsym.checking.verdicts import operators

HOLDS = ("proved", "agrees")
FALLS_TO_ZERO = Limit(exp(-(k**2) * t), t, oo)


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6))
def test_a_true_identity_is_never_refuted(family, seed):
    side, value, _ = sample(family, random.Random(seed))
    assert ts.check(side, value).status != "refuted"


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6))
def test_a_perturbed_identity_never_holds(family, seed):
    side, _, lookalike = sample(family, random.Random(seed))
    assert ts.check(side, lookalike).status not in HOLDS


@pytest.mark.parametrize(
    ("side", "value", "generic"),
    [
        (Sum(FALLS_TO_ZERO, (k, 0, 3)), 1, 0),
        (Sum(FALLS_TO_ZERO, (k, 0, n)), 1, 0),
        (Product(1 + FALLS_TO_ZERO, (k, -1, 1)), 2, 1),
        (Subs(FALLS_TO_ZERO, k, 0), 1, 0),
        (Sum(Limit((k + t) / (k + 2 * t), t, 0), (k, 0, n)), n + sympy.S.Half, n + 1),
        (Sum(Integral(k**2 * exp(-(k**2) * u), (u, 0, oo)), (k, 0, n)), n, n + 1),
        ("(Integral((-a^2)^x, (x, 0, 1/2))*log(-a^2) + 1)^2", "-a^2", "0"),
        ("Sum(k, (k, 0, n/2))", "floor(n/2)*(floor(n/2) + 1)/2", "Sum(n/2 - k, (k, 0, n/2))"),
        ("(2*n - 1)!!", "(2*n)!/(2^n*n!)", "(2*n)!/n!"),
        ("Sum(1, (k, 1, n/3))", "floor(n/3)", "n/3"),
        ("Sum(binomial(-2, k)*x^k, (k, 0, 2))", "1 - 2*x + 3*x^2", "1 + 2*x + 3*x^2"),
        ("Sum(binomial(-n - 1, k)*(-1)^k, (k, 0, n))", "binomial(2*n + 1, n)", "2^n"),
        ("Sum(hyper([2, -k], [-k], x), (k, 1, 1))", "1 + 2*x", "1/(1 - x)^2"),
        ("Integral(Derivative(abs(x), x, x), (x, 1, 2))", "0", "2"),
        (Product(k, (k, 1, n)), sympy.factorial(n), sympy.factorial(n + 1)),
        (Piecewise((x, x > 0), (-x, True)), abs(x), x),
    ],
)
def test_a_side_has_its_own_value_and_not_a_lookalike(side, value, generic):
    assert ts.check(side, value).status in HOLDS
    assert ts.check(side, generic).status == "refuted"


@pytest.mark.parametrize(
    ("claim", "truth", "low", "high"),
    [
        ("sqrt((x^2 - 9*x + 20)^2)", "x^2 - 9*x + 20", 4, 5),
        ("abs(exp(x) + exp(14 - x) - 2193.3)", "exp(x) + exp(14 - x) - 2193.3", 6.99, 7.01),
        ("max(x^2 - 60*x + y^2 - 10*y + 925, 1/100)", "x^2 - 60*x + y^2 - 10*y + 925", 29.9, 30.1),
        ("Heaviside(x - 7) - Heaviside(x - 7.01)", "0", 7, 7.01),
        ("Sum(1, (k, 1, x))", "min(x, 100)", 101, oo),
        (Limit((x * t - 5 * t + 1) / (x * t - 5 * t + 2), t, oo), 1, 5, 5),
        (Integral((x - 3) ** 2 * exp(-((x - 3) ** 2) * u), (u, 0, oo)), 1, 3, 3),
    ],
)
def test_the_witness_lies_in_the_small_region_where_a_claim_fails(claim, truth, low, high):
    assert low <= ts.check(claim, truth).witness.values["x"] <= high


@pytest.mark.parametrize(
    ("claim", "pointwise"),
    [
        ("Integral(Derivative(abs(x), x, x), (x, -1, 1))", "0"),
        ("Integral(Derivative(abs(x - y), x, x), (y, -oo, oo))", "0"),
        ("Integral(Derivative(x*abs(x), x, x, x), (x, -1, 1))", "0"),
        ("Integral(Derivative(atan(1/x), x), (x, -1, 1))", "-pi/2"),
        ("Integral(Subs(Derivative(abs(y), y, y), y, x), (x, -1, 1))", "0"),
        ("Sum(Derivative(abs(k), k, k), (k, -1, 1))", "0"),
        (Integral(Derivative(Piecewise((1, x > 0), (0, True)), x), (x, -1, 1)), 0),
    ],
)
def test_a_derivative_that_may_hide_a_delta_function_is_undecided(claim, pointwise):
    verdict = ts.check(claim, pointwise)
    assert verdict.status == "undecided"
    assert "kink" in verdict.reason


@pytest.mark.parametrize(
    ("series", "value"),
    [
        ("Sum((-1)^n/(2*n + 1)^3, (n, 0, oo))", "pi^3/32"),
        ("Sum((-1)^n/(2*n + 1), (n, 0, oo)) - pi/4", "0"),
        ("Sum(1/(n^2 + a^2), (n, -oo, oo))", "pi*coth(pi*a)/a"),
        ("Sum(sin(n)/n, (n, 1, oo))", "(pi - 1)/2"),
        ("Sum(binomial(-2, k)/3^k, (k, 0, oo))", "9/16"),
        ("Sum(binomial(2*n, n)/4^n/(2*n + 1), (n, 0, oo))", "pi/2"),
    ],
)
def test_a_slow_or_alternating_series_agrees_with_its_sum(series, value):
    assert ts.check(series, value).status == "agrees"


@pytest.mark.parametrize(
    ("series", "continued"),
    [
        ("Sum((-1)^n, (n, 0, oo))", "1/2"),
        ("Sum(2^n, (n, 0, oo))", "-1"),
        ("Sum(x^n/n, (n, 1, oo))", "-log(1 - x)"),
        ("Sum(1/n^2 + exp(-(n - 500)^2), (n, 1, oo))", "pi^2/6"),
        (Sum(sympy.sin(k * p) / k, (k, 1, oo)), (pi - p) / 2),
    ],
)
def test_a_series_does_not_agree_with_what_its_first_terms_suggest(series, continued):
    assert ts.check(series, continued).status == "undecided"


def test_a_count_that_is_too_large_to_try_is_not_passed_over():
    verdict = ts.check("Sum(abs(k - 50000), (k, 1, n))", "Sum(50000 - k, (k, 1, n))")
    assert verdict.status == "undecided"


def test_a_faulty_proof_is_caught_between_two_roots(monkeypatch):
    monkeypatch.setattr(sys.modules[ts.check.__module__], "is_proved", lambda *_: True)
    verdict = ts.check("abs(x^2 - 9*x + 20)", "x^2 - 9*x + 20")
    assert verdict.status == "undecided"
    assert "as they were given differ" in verdict.reason


def test_a_faulty_integral_neither_proves_nor_refutes(monkeypatch):
    right = operators.integrated
    monkeypatch.setattr(operators, "integrated", lambda *given: 2 * right(*given))
    monkeypatch.setattr(operators, "_worked_out", operators._worked_out.__wrapped__)
    for value in ("exp(a) - 1", "2*exp(a) - 2"):
        assert ts.check("Integral(exp(u), (u, 0, a))", value).status == "undecided"


@pytest.mark.slow
def test_a_sum_over_roots_is_refuted_and_differentiated():
    rates = {(0, 1): "a", (1, 2): 1, (2, 3): 2, (3, 0): 3}
    probability = ts.HybridSDE(rates=rates).switch_probability(start=0, end=0)
    assert ts.check(1 - probability, probability).status == "refuted"
    (a,) = (symbol for symbol in probability.expr.free_symbols if symbol.name == "a")
    step = sympy.Rational(1, 10**8)
    above, below = (probability.evaluate(a=1 + h, t=1, digits=30) for h in (step, -step))
    witness = ts.check(Derivative(probability.expr, a), 0).witness
    assert set(witness.values.values()) == {1}
    assert float(witness.claim) == pytest.approx(float((above - below) * 10**8 / 2), rel=1e-6)


def test_an_integral_over_the_order_of_a_bessel_function_ends():
    assert ts.check("Integral(factorial(besseli(u, u)), (u, -1, 1))", "1").status == "undecided"


def test_bessel_k_is_even_in_its_order():
    bessel = "besselk(Abs(1 - d/2), {}*sqrt(r/D))"
    claim = f"((a/x0)^(1 - d/2)*{bessel.format('a')}/{bessel.format('x0')} - 1)/r"
    assert ts.check(claim, ts.load("sphere").mean_time().subs(x_r="x0")).status == "proved"


def test_a_failure_in_the_search_for_a_repair_leaves_the_refutation(monkeypatch):
    monkeypatch.setattr(sys.modules[ts.check.__module__], "repairs", lambda *_: 1 / 0)
    verdict = ts.check("2*x", "x")
    assert (verdict.status, verdict.repair) == ("refuted", None)
