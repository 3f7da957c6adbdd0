"""Transforms with s inside special functions: Taylor series, moments and the optimal rate."""

import mpmath
import pytest
import sympy
from flint import acb, ctx
from mpmath import besseli, besselk, sqrt
from reference_values import assert_close

import truncsym as ts
from truncsym.expressions.balls import ball, precision
from truncsym.numerics.taylor import taylor_coefficients

S = sympy.Symbol("s", positive=True)
TRAP = """hyper([s/2], [1/2], 1/2)
    - sqrt(2)*gamma(s/2 + 1/2)/gamma(s/2)*hyper([s/2 + 1/2], [3/2], 1/2)""".replace("\n", "")
LOGARITHMIC = "sqrt(s)^nu*besselk(nu, sqrt(s))/(2^(nu - 1)*gamma(nu))"
ANALYTIC_AT_ZERO = {
    "2*gamma(1 + s)/gamma(3 + s)": lambda s: 2 / ((1 + s) * (2 + s)),
    TRAP: lambda s: mpmath.exp(0.25) * mpmath.pcfd(-s, 1) / mpmath.pcfd(-s, 0),
    "besseli(s, 1)/besseli(0, 1)": lambda s: besseli(s, 1) / besseli(0, 1),
    "hyper([2], [5], -s)": lambda s: mpmath.hyp1f1(2, 5, -s),
    "1/binomial(s + 5/2, 5/2)": lambda s: 1 / mpmath.binomial(s + 2.5, 2.5),
}


def search_with(passage):
    return ts.ResettingSearch(f"(1 - ({passage}))/s")


@pytest.mark.parametrize("point", ["1/3", "1e-30", 1000])
@pytest.mark.parametrize(
    ("expr", "function"),
    [
        (sympy.besselk(sympy.sqrt(S), S), lambda s: besselk(sqrt(s), s)),
        (S**S / sympy.gamma(S) + sympy.tanh(S), lambda s: s**s / mpmath.gamma(s) + mpmath.tanh(s)),
    ],
)
def test_taylor_coefficients_enclose_the_derivatives(expr, function, point):
    point = sympy.Rational(point)
    with precision(500):
        found = taylor_coefficients(expr, S, ball(point), 3)
    with mpmath.workdps(40):
        x = mpmath.mpf(point.p) / point.q
        for k, coefficient in enumerate(found):
            assert coefficient.rel_accuracy_bits() > 100
            truth = mpmath.diff(function, x, k) / mpmath.factorial(k)
            assert_close(mpmath.mpf(coefficient.real.mid().str(40, radius=False)), truth, 12)


@pytest.mark.parametrize("expr", [sympy.besseli(sympy.sqrt(S), 1), sympy.gamma(S), 1 / S])
def test_there_is_no_series_at_a_singularity_and_flints_settings_are_kept(expr):
    before = ctx.prec, ctx.cap
    assert not taylor_coefficients(expr, S, acb(0), 2)[1].is_finite()
    assert (ctx.prec, ctx.cap) == before


@pytest.mark.parametrize(("passage", "function"), ANALYTIC_AT_ZERO.items())
def test_moments_are_the_derivatives_of_the_transform(passage, function):
    search = search_with(passage)
    paused = ts.ResettingSearch("1/s", delay_transform=passage)

    def found_within_one_reset(s):
        first = function(s + 2)
        return first * (1 + 2 * (1 - first) / (s + 2))

    with mpmath.workdps(30):
        assert_close(search.mean_time().evaluate(r=1), 1 / function(mpmath.mpf(1)) - 1, 14)
        chance, _, half_square = mpmath.taylor(found_within_one_reset, 0, 2)
        capped = {"max_resets": 1, "outcome": "target"}
        assert_close(search.splitting_probability(**capped).evaluate(r=2), chance, 14)
        assert_close(search.time_moment(2, **capped).evaluate(r=2), 2 * half_square / chance, 14)
        assert_close(search.time_moment(3).evaluate(r=0), -mpmath.diff(function, 0, 3), 14)
        mean = -mpmath.diff(function, 0)
        assert_close(paused.mean_time(max_resets=1).evaluate(r=1), 2 + mean, 14)


def test_the_coefficient_of_variation_is_one_at_the_optimum():
    search = search_with("hyper([s/2], [1/2], 1/2)/hyper([s/2], [1/2], 2)")
    ratio = search.time_moment(2) / search.mean_time() ** 2
    assert_close(ratio.evaluate(r=search.optimal_rate().rate), 2, 13)


def test_survival_in_a_harmonic_trap_is_an_error_function():
    with mpmath.workdps(30):
        truth = mpmath.erf(1 / sqrt(2 * mpmath.expm1(2)))
    assert_close(search_with(TRAP).survival().evaluate(r=0, t=1), truth, 14)


def test_a_logarithmic_potential_has_the_moments_of_an_inverse_gamma_law():
    search = ts.ResettingSearch(f"(1 - {LOGARITHMIC})/s", positive="nu")
    moments = [search.time_moment(k).evaluate(nu="9/4", r=0) for k in (1, 2, 3)]
    assert_close(moments[0], "0.2", 15)
    assert_close(moments[1], "0.2", 15)
    assert moments[2] == mpmath.inf


def test_a_root_of_s_in_an_order_makes_the_mean_infinite():
    winding = "besseli(sqrt(s), 1)/besseli(0, 1)"
    assert search_with(winding).splitting_probability(outcome="target").evaluate(r=0) == 1
    assert search_with(winding).mean_time().evaluate(r=0) == mpmath.inf
    paused = ts.ResettingSearch("1/(s + 1)", delay_transform=winding)
    assert paused.mean_time().evaluate(r=1) == mpmath.inf


def test_a_search_that_may_miss_has_an_infinite_mean_without_resets():
    assert search_with(f"({TRAP})/2").mean_time().evaluate(r=0) == mpmath.inf
