"""Derivatives and functions of a Formula, against closed forms, identities and differences."""

import math

import mpmath
import numpy as np
import pytest
import sympy
from exported import in_python
from hypothesis import given, settings
from hypothesis import strategies as st
from reference_values import assert_close

import truncsym as ts

OU, TELEGRAPH, HALF_LINE = map(ts.load, ["ou-random-drift", "telegraph", "half-line"])
ONE = OU.switch_probability(switches=1)
SCORE = ONE.apply(sympy.log).derivative("alpha")
VALUES = {
    "alpha": 2,
    "beta": 2,
    "kappa0": 0,
    "D": "3/4",
    "v0": 1,
    "v1": -2,
    "x0": 3,
    "t": "7/5",
    "x": 1,
}
SEARCH = {"D": 1, "r": 1, "x0": 1, "x_r": 2, "t": 1}
HARMONIC = ts.ResettingSearch("(1 - exp(x**2/4)*pcfd(-s, x)/pcfd(-s, 0))/s")
BALLISTIC = ts.ResettingSearch("(1 - exp(-s*x))/s")


def _score(gap, t):
    """d/d(alpha) of log P[one switch] at alpha = beta + gap."""
    with mpmath.workdps(80):
        gap = mpmath.mpf(gap)
        return float(t / mpmath.expm1(gap * t) - 1 / gap) if gap else -t / 2


@pytest.mark.parametrize(
    ("formula", "name", "values"),
    [
        (OU.conditional_moment(2, switches=2, start="stationary"), "alpha", VALUES),
        (OU.moment(2, max_switches=2).subs(t="t + kappa0").apply(sympy.log), "kappa0", VALUES),
        (OU.moment(1, max_switches=2).derivative("t").derivative("beta"), "t", VALUES),
        (OU.moment(1).limit(t="oo"), "alpha", VALUES | {"kappa0": 1}),
        (OU.stationary_probability(0), "beta", VALUES),
        (OU.propagator(switches=0), "D", VALUES),
        (HALF_LINE.mean_time(max_resets="mu"), "r", SEARCH | {"mu": 3}),
        (HALF_LINE.time_moment(8, max_resets=2), "r", SEARCH),
        (HARMONIC.mean_time(), "r", {"r": 1, "x0": 1, "x_r": 1}),
    ],
    ids=range(9),
)
def test_derivative_is_the_limit_of_differences(formula, name, values):
    at, step = sympy.Rational(values[name]), sympy.Rational(1, 10**25)
    low, high = (formula.evaluate(values, **{name: at + h}, digits=50) for h in (0, step))
    with mpmath.workdps(50):
        assert_close(
            formula.derivative(name).evaluate(values, digits=20), (high - low) * 10**25, 19
        )


@settings(max_examples=12)
@given(st.integers(0, 3), st.integers(1, 3), st.sampled_from([0, "1e-20", 1, 300]))
def test_poisson_counts_have_their_derivatives_in_rate_and_time(count, order, alpha):
    rate, t = TELEGRAPH.symbols("alpha t")
    law = (rate * t) ** count * sympy.exp(-rate * t) / math.factorial(count)
    found = TELEGRAPH.switch_probability(switches=count).derivative("t").derivative(rate, order)
    true = (
        law.diff(t).diff(rate, order).subs({rate: sympy.Rational(alpha), t: sympy.Rational(3, 7)})
    )
    assert_close(found.evaluate(alpha=alpha, t="3/7"), str(sympy.N(true, 30)), 14)


def test_partial_derivative_and_substitution_do_not_commute():
    partial = ONE.derivative("alpha").subs(beta="alpha")
    total = ONE.subs(beta="alpha").derivative("alpha")
    assert ts.check("-alpha*t^2*exp(-alpha*t)/2", partial).status == "proved"
    assert ts.check("t*(1 - alpha*t)*exp(-alpha*t)", total).status == "proved"
    assert SCORE.subs(alpha="beta", beta="alpha").limit(alpha="beta").expr == -OU.symbols("t") / 2


@pytest.mark.parametrize("gap", [0, 1e-10, -1e-14, 1e-4, 3])
def test_score_is_right_in_numpy_and_code_beside_equal_rates(gap):
    alpha, times = 1 + gap, [1e-8, 0.5, 30, 2000]
    true = [_score(str(sympy.Rational(repr(alpha)) - 1), t) for t in times]
    found = SCORE.lambdify("alpha beta t", backend="numpy")(alpha, 1, times)
    assert found == pytest.approx(true, rel=1e-12, abs=0)
    assert in_python(SCORE)(alpha, 1, 0.5) == pytest.approx(true[1], rel=1e-10)


def test_root_in_a_coefficient_leaves_a_finite_slope_at_its_zero():
    slope = TELEGRAPH.moment(2).subs(x0=0, v="sqrt(2*D)").derivative("D").subs(D=0)
    assert ts.check("(2*alpha*t - 1 + exp(-2*alpha*t))/alpha^2", slope).status == "proved"


def test_derivative_on_the_edge_of_the_domain_is_one_sided():
    spread = TELEGRAPH.moment(2).subs(x0=0, v=-2, alpha=1).apply(sympy.sqrt)
    assert spread.derivative("t").evaluate(t=0) == 2


def test_long_time_slope_of_the_mean_square_is_twice_the_diffusivity():
    assert str(TELEGRAPH.moment(2).derivative("t").limit(t="oo")) == "v**2/alpha"


def test_inverted_survival_falls_at_the_passage_density():
    slope = HALF_LINE.survival().derivative("t").evaluate(SEARCH, digits=8)
    assert_close(-slope, HALF_LINE.passage_density().evaluate(SEARCH), 8)


@pytest.mark.parametrize("factor", ["abs(t - 1)", "Heaviside(t - 1)", "floor(t)", "Max(t, 1)"])
@pytest.mark.parametrize("order", [1, 2])
def test_kink_or_jump_has_no_derivative(factor, order):
    slope = (ONE.subs(alpha=1, beta=2) * factor).derivative("t", order)
    with pytest.raises(ts.UndefinedError, match="no derivative at t = 1"):
        slope.evaluate(t=1)
    found = slope.lambdify("t", backend="numpy")([1, 1.5])
    assert np.isnan(found[0])
    assert found[1] == pytest.approx(float(slope.expr.subs(OU.symbols("t"), 1.5)))


def test_kink_that_a_factor_smooths_has_a_derivative():
    assert (ONE.subs(alpha=1, beta=2) * "abs(t - 1)^3").derivative("t", 2).evaluate(t=1) == 0


def test_root_of_a_square_has_a_kink_in_numpy_and_code():
    spread = ts.load("telegraph").moment(2).subs(x0=0, alpha=1, t=1).apply(sympy.sqrt)
    slope, size = spread.derivative("v"), math.sqrt((1 + math.exp(-2)) / 2)
    values = slope.lambdify("v", backend="numpy")([-1, 0, 1e-9])
    np.testing.assert_allclose(values, [-size, np.nan, size], rtol=1e-12)
    assert math.isnan(in_python(slope)(0))


def test_point_gives_the_sign_that_a_closed_form_needs():
    # With no resets, the mean time is x0/v for a drift towards the target, and else infinite.
    time = ts.load("half-line-drift").mean_time().subs(r=0, x0=3, D=1)
    assert time.derivative("v").subs(v=2).expr == sympy.Rational(-3, 4)
    assert float(time.subs(v="u - 3").derivative("u").evaluate(u=5)) == pytest.approx(-0.75)


def test_slope_of_gamma_is_enclosed_without_digamma():
    slope = ONE.subs(alpha=1, beta=1).apply(sympy.gamma).derivative("t")
    truth = mpmath.diff(lambda t: mpmath.gamma(t * mpmath.exp(-t)), 2)
    assert float(slope.evaluate(t=2)) == pytest.approx(float(truth), rel=1e-12)


def test_mean_time_has_a_slope_in_the_dimension_at_a_whole_order():
    def time(d):
        return mpmath.besselk(1 - d / 2, 1) / (2 ** (1 - d / 2) * mpmath.besselk(1 - d / 2, 2)) - 1

    slope = ts.load("sphere").mean_time().subs(a=1, D=1, x0=2, x_r=2, r=1).derivative("d")
    assert float(slope.evaluate(d=2)) == pytest.approx(float(mpmath.diff(time, 2)), rel=1e-12)


def test_differences_find_a_kink_whose_sides_have_one_curvature():
    peak = HALF_LINE.time_moment(7).subs(SEARCH, r="1 + abs(u)")
    with pytest.raises(ts.UndefinedError, match="kink"):
        peak.derivative("u", 2).evaluate(u=0)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda: BALLISTIC.survival().derivative("t").evaluate(r=1, x0=1, x_r=1, t=1), "jump"),
        (lambda: HALF_LINE.mean_time().derivative("r").evaluate(SEARCH, r=0), "infinite"),
        (lambda: HALF_LINE.mean_time().subs(r=0).derivative("D").expr, "infinite"),
        (lambda: ONE.apply(sympy.sqrt).derivative("t").evaluate(VALUES, t=0), "slope is infinite"),
        (
            lambda: OU.conditional_moment(1, switches=1).derivative("t").subs(t=0),
            "probability zero",
        ),
        (lambda: HALF_LINE.mean_time(max_resets="mu").derivative("mu"), "whole number"),
        (lambda: ONE.apply(math.log), "SymPy function"),
        (lambda: ONE.apply(lambda p: p.diff(sympy.Symbol("t"))), "value alone"),
        (lambda: ONE.apply(sympy.zeta), "no certified values"),
        (lambda: ts.simulate(SCORE, VALUES), "derivative cannot be simulated"),
    ],
    ids=range(10),
)
def test_what_has_no_answer_is_refused_with_its_cause(request_, message):
    with pytest.raises(ts.TruncsymError, match=message):
        request_()


def test_jump_at_a_rate_of_zero_has_no_derivative():
    away = ts.ResettingSearch("(1 - exp(-x*(1 + sqrt(1 + s))))/s")
    with pytest.raises(ts.UndefinedError, match="jumps"):
        away.splitting_probability(outcome="target").derivative("r").evaluate(r=0, x0=1, x_r=1)


@pytest.mark.parametrize("late", [ONE.limit(t="oo"), ONE.series("t", "oo")], ids=range(2))
def test_jump_is_found_in_a_rate_that_the_closed_form_does_not_hold(late):
    # The state after one switch is left for good at any positive rate, and never at the rate 0.
    slope = late.derivative("alpha")
    with pytest.raises(ts.UndefinedError, match="jumps"):
        slope.evaluate(alpha=0, beta=1)
    values = slope.lambdify("alpha beta", backend="numpy")([0, 2], 1)
    np.testing.assert_array_equal(values, [np.nan, 0])


def test_limit_of_a_function_that_jumps_is_not_its_value():
    assert ONE.subs(alpha=1, beta=2).apply(sympy.sign).limit(t=0).expr == 1


def test_left_side_shows_the_point_of_a_derivative():
    display = ONE.derivative("alpha", 2).subs(alpha=1).latex(width="page")
    assert r"\frac{\partial^{2}}{\partial \alpha^2} P_{0}^{(1)}(t)\right]_{\alpha=1}" in display
