"""Inversion keeps oscillations and steps that lie far up the imaginary axis, or refuses."""

import random
from contextlib import suppress
from fractions import Fraction

import mpmath
import passage_laws as laws
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from reference_values import assert_close

import truncsym as ts

RINGING = "(1 + 1/w^2)*(1/(s + 1) - (s + 1)/((s + 1)^2 + w^2))"


def search_with(passage, **options):
    return ts.ResettingSearch(f"(1 - ({passage}))/s", **options)


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_a_known_density_is_inverted_rightly_or_refused(seed):
    law, rate, time = laws.random_case(random.Random(seed))
    with suppress(ts.LimitError):
        assert_close(*laws.inverted_and_true(law, rate, min(time, Fraction(6007, 1009))), 14)


@pytest.mark.parametrize("strength", [1, Fraction(1, 10**11)])
@pytest.mark.parametrize("wave", [wave for wave in laws.WAVES if wave != "square"])
def test_a_fast_oscillation_is_kept_however_weak(wave, strength):
    assert_close(*laws.inverted_and_true(laws.ringing(wave, 300, 1, strength), 0, 1), 14)


@pytest.mark.parametrize(
    ("law", "time"),
    [
        (laws.wave_packet(400, 900), 1),
        (laws.wave_packet(100, 3000), 1),
        (laws.ringing("square", 30, 1, Fraction(1, 2)), Fraction(101, 100)),
        (laws.laps(lambda n: laws.gamma(3000 * n, n), 20), Fraction(503, 10)),
        (laws.laps(lambda n: laws.inverse_gaussian(3000 * n, n), 20), Fraction(503, 10)),
    ],
    ids=[
        "poles far to the left",
        "and far up",
        "square wave",
        "Erlang laps",
        "laps with a strong drift",
    ],
)
def test_sharp_features_are_kept(law, time):
    assert_close(*laws.inverted_and_true(law, 0, time), 14)


def test_ringing_is_kept_on_arrays():
    density = search_with(RINGING).passage_density().subs(w=1000, r=0)
    times = [1.0, 1.25]
    for t, value in zip(times, density.lambdify("t", backend="numpy")(times), strict=True):
        assert_close(value, (1 + 1e-6) * mpmath.exp(-t) * (1 - mpmath.cos(1000 * t)), 12)


def test_ringing_with_resets_is_the_sum_of_its_residues():
    s, w = sympy.symbols("s w")
    bare = ((1 - sympy.sympify(RINGING)) / s).subs({s: s + 1, w: 500})
    top, bottom = (sympy.Poly(p, s) for p in sympy.fraction(sympy.cancel(bare / (1 - bare))))
    residue = top.as_expr() / bottom.diff().as_expr() * sympy.exp(2 * s)
    truth = sympy.re(sum(residue.subs(s, pole) for pole in bottom.nroots(30))).evalf(25)
    for most in (None, 40):
        survival = search_with(RINGING).survival(max_resets=most)
        assert_close(survival.evaluate(w=500, r=1, t=2), truth, 14)


def test_an_oscillation_too_fast_to_sum_is_refused_until_it_has_died_away():
    law = laws.mixture(laws.gamma(1, 1), laws.ringing("cosine", 10**9, 1000), Fraction(1, 2))
    with pytest.raises(ts.LimitError, match="oscillates very fast"):
        laws.inverted_and_true(law, 0, Fraction(1, 100))
    assert_close(*laws.inverted_and_true(law, 0, 1), 14)


@pytest.mark.parametrize(("t", "over"), [("0.5", 0), (3, 3), ("100.3", 100)])
def test_laps_of_a_fixed_length_are_counted(t, over):
    survival = search_with("exp(-s)/(100 - 99*exp(-s))").survival()
    assert_close(survival.evaluate(r=0, t=t), 0.99**over, 13)


def test_a_density_is_exactly_zero_in_the_gaps_of_a_square_wave():
    assert laws.inverted_and_true(laws.ringing("square", 1, 1), 0, 3) == (0, 0)


def test_a_limit_at_the_end_of_a_lap_is_refused():
    with pytest.raises(ts.UnsupportedError):
        search_with("exp(-s)/(2 - exp(-s))").survival().subs(r=0).limit("t", 3)


def test_a_pause_made_of_laps_shifts_the_wait_for_two_resets():
    inert = ts.ResettingSearch("1/s", delay_transform="exp(-s)/(10 - 9*exp(-s))")
    with mpmath.workdps(30):
        waits = [(n, mpmath.mpf("30.3") - n) for n in range(1, 31)]
        truth = sum(mpmath.mpf("0.9") ** (n - 1) / 10 * u * mpmath.exp(-u) for n, u in waits)
    assert_close(inert.passage_density(max_resets=1).evaluate(r=1, t="30.3"), truth, 14)


def test_steps_that_cannot_be_split_off_are_refused():
    with pytest.raises(ts.LimitError, match="steps or kinks"):
        search_with("exp(100*exp(-s) - 100)").survival().evaluate(r=0, t="100.3")


def test_a_kink_that_is_still_to_come_does_no_harm():
    # This is the beta law with the density 12 t (1 - t)**2.
    density = search_with("hyper([2], [5], -s)").passage_density()
    assert_close(density.evaluate(r=0, t="1/4"), 27 / 16, 15)


def test_a_function_that_grows_up_the_imaginary_axis_is_no_transform():
    with pytest.raises(ts.InputError, match="not the Laplace transform"):
        search_with("1/gamma(2 + s)").survival().evaluate(r=1, t=2)


def test_an_erlang_law_of_high_order_is_not_multiplied_out():
    survival = search_with("(1 + s/10000)^(-10000)").survival()
    with mpmath.workdps(30):
        truth = mpmath.gammainc(10000, 9900, mpmath.inf, regularized=True)
    assert_close(survival.evaluate(r=0, t="0.99"), truth, 15)


def test_the_laplace_variable_of_an_inverse_transform_is_bound():
    inverse = ts.load("half-line").survival().expr
    s, D = inverse.args[1], next(p for p in inverse.free_symbols if p.name == "D")
    assert inverse.subs(s, 2) == inverse
    assert inverse.diff(s) == 0
    assert inverse.diff(D, 2).free_symbols == inverse.free_symbols
    assert s in inverse.subs(D, s).free_symbols


def slowest_mode(numerator, divisor, guess, time):
    """Return the residue of numerator/divisor times exp(s t) at the pole nearest to `guess`."""
    pole = mpmath.findroot(divisor, (guess, 1.01 * guess))
    return numerator(pole) / mpmath.diff(divisor, pole) * mpmath.exp(pole * mpmath.mpf(time))


@pytest.mark.parametrize("t", ["28", "30.7", "35"])
def test_a_tumbler_between_walls_is_its_slowest_mode_once_its_fronts_have_faded(t):
    def bare(x, s):
        k = mpmath.sqrt(s * (s + 2))
        return (
            1 - mpmath.cosh((x - 2) * k) / (mpmath.cosh(2 * k) + s / k * mpmath.sinh(2 * k))
        ) / s

    k = "sqrt(s)*sqrt(s + 2)"
    walls = search_with(f"cosh((x - 2)*{k})/(cosh(2*{k}) + sqrt(s)/sqrt(s + 2)*sinh(2*{k}))")
    with mpmath.workdps(30):
        truth = slowest_mode(lambda s: bare(1, s + 1), lambda s: 1 - bare(1.5, s + 1), -0.06, t)
    assert_close(walls.survival().evaluate(x0=1, x_r="3/2", r=1, t=t), truth, 13)


@pytest.mark.parametrize(
    ("text", "pause"), [("exp(-s)", lambda s: mpmath.exp(-s)), ("1/(1 + s)", lambda s: 1 / (1 + s))]
)
def test_survival_after_very_many_pauses_is_its_slowest_mode(text, pause):
    def bare(s):
        return (1 - mpmath.exp(-10 * mpmath.sqrt(s + 1))) / (s + 1)

    with mpmath.workdps(40):
        truth = slowest_mode(
            lambda s: bare(s) * (1 + (1 - pause(s)) / s),
            lambda s: 1 - pause(s) * bare(s),
            -2e-5,
            60_000,
        )
    survival = search_with("exp(-x*sqrt(s))", delay_transform=text).survival()
    assert_close(survival.evaluate(x0=10, x_r=10, r=1, t=60_000), truth, 14)


def test_fixed_pauses_between_fast_resets_still_ring_after_many_cycles():
    # With no target, the limit is reached after 30 pauses and 31 exponential times.
    inert = ts.ResettingSearch("1/s", delay_transform="exp(-s)")
    with mpmath.workdps(30):
        truth = mpmath.gammainc(31, 30, mpmath.inf, regularized=True)
    assert_close(inert.survival(max_resets=30).evaluate(r=30, t=31), truth, 14)


@pytest.mark.parametrize(
    ("transform", "t"), [("1/(s + 1) + 1/((s + 1/10)^2 + 1)", "4.7"), ("(1 - 1/cosh(s))/s", 2)]
)
def test_a_negative_survival_probability_is_refused(transform, t):
    with pytest.raises(ts.InputError, match="negative"):
        ts.ResettingSearch(transform).survival().evaluate(r=0, t=t)
