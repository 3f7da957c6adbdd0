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
        (laws.ringing("square", 30, 1, Fraction(1, 2)), Fraction(101, 100)),
        (laws.laps(lambda n: laws.gamma(3000 * n, n), 20), Fraction(503, 10)),
        (laws.laps(lambda n: laws.inverse_gaussian(3000 * n, n), 20), Fraction(503, 10)),
    ],
    ids=["poles far to the left", "square wave", "Erlang laps", "laps with a strong drift"],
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
