"""Truncated series, against textbook expansions and against values near the point."""

import pickle

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from reference_values import assert_close

import truncsym as ts
from truncsym.algebra.asymptotics.limit import limit_of
from truncsym.algebra.asymptotics.truncation import SeriesCases

DRIFT = ts.load("ou-random-drift")
HALF_LINE = ts.load("half-line")
MSD = ts.load("telegraph").moment(2).subs(x0=0)
H = sympy.Rational(1, 10**10)
AT_RANDOM = {"alpha": 2, "beta": 3, "kappa0": "1/2", "D": 1, "v0": 1, "v1": -2, "x0": 1, "t": 1}


def assert_is(formula, expected):
    assert ts.check(expected, formula).status == "proved"


def assert_remainder_is_small(formula, name, point, order, **values):
    """The general series, with values put in by SymPy, misses the result by O(h**order)."""
    values[name] = 1 / H if point == "oo" else sympy.S(values.get(point, point)) + H
    series = formula.series(name, point, order).expr
    near = series.subs({s: sympy.S(values[s.name]) for s in series.free_symbols}).evalf(80)
    exact = sympy.Float(formula.evaluate(values, digits=60), 60)
    assert abs(near - exact) < 1000 * H**order


def test_run_and_tumble_is_diffusive_and_then_ballistic_at_short_times():
    msd = ts.load("run-and-tumble").moment(2).subs(x0=0)
    assert_is(msd.series("t"), "2*D*t + (v^2 - 2*kappa0*D)*t^2")


def test_fast_switching_adds_to_the_diffusivity():
    msd = ts.load("run-and-tumble").moment(2).subs(x0=0)
    assert_is(msd.series("alpha", "oo", 2), "(D + v^2/(2*alpha))*(1 - exp(-2*kappa0*t))/kappa0")


@pytest.mark.parametrize(
    ("formula", "name", "point", "order"),
    [
        (DRIFT.conditional_moment(1, switches=3), "t", 0, 3),
        (DRIFT.conditional_moment(1, max_switches=2).subs(beta="alpha"), "t", "oo", 3),
        (DRIFT.moment(1, switches=1), "beta", "alpha", 3),
        (DRIFT.moment(1, start="stationary"), "kappa0", 0, 2),
        (DRIFT.moment(1), "t", 2, 3),
    ],
)
def test_series_of_a_moment_misses_by_its_order(formula, name, point, order):
    assert_remainder_is_small(formula, name, point, order, **AT_RANDOM)


@settings(max_examples=2, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 5), min_size=6, max_size=6))
def test_three_states_switch_fast_in_powers_of_the_rate(multiples):
    rates = {name: f"{n}*k" for name, n in zip("abcdfg", multiples, strict=True)}
    mean = ts.load("three-state").moment(1, start=0).subs(rates)
    assert_remainder_is_small(mean, "k", "oo", 3, kappa=1, v=2, x0=1, t=1)


@pytest.mark.parametrize("count", [0, 1, 2, 3, 4])
def test_series_in_a_symbolic_count_holds_at_each_count(count):
    time = HALF_LINE.mean_time(max_resets="mu")
    assert_remainder_is_small(time, "r", 0, 1, mu=count, x0=2, x_r=1, D=3)


@pytest.mark.parametrize(
    ("model", "fixed", "values"),
    [
        ("half-line-drift", {}, {"v": -1, "D": 2}),
        ("half-line-drift", {}, {"v": 1, "D": 2}),
        ("half-line-tumbling", {}, {"v": 2, "alpha": 1}),
        ("shell", {"a": 1, "D": 1, "R": 4}, {"d": "7/2"}),
        ("sphere", {"d": 2}, {"a": 1, "D": 1}),
        ("sphere", {"d": "5/2", "a": 1, "D": 1}, {}),
    ],
)
def test_mean_time_at_small_rates_misses_by_its_order(model, fixed, values):
    time = ts.load(model).mean_time().subs(fixed)
    assert_remainder_is_small(time, "r", 0, 1, x0=2, x_r=3, **values)


def test_symbolic_cap_has_a_case_for_each_small_count_at_short_times():
    series = DRIFT.switch_probability(max_switches="j").series("t").expr
    (j,) = (symbol for symbol in series.free_symbols if symbol.name == "j")
    for count in range(4):
        assert_is(DRIFT.switch_probability(max_switches=count).series("t"), series.subs(j, count))


def test_count_has_no_series_at_a_finite_point():
    with pytest.raises(ts.InputError, match="whole number"):
        DRIFT.switch_probability(switches="j").series("j")


def test_growing_exponential_stays_as_a_factor_at_any_order():
    for order in (0, 3):
        assert_is(HALF_LINE.mean_time().series("r", "oo", order), "exp(x_r*sqrt(r/D))/r")


def test_series_is_taken_again_on_the_border_between_its_cases():
    series = ts.load("interval").mean_time().series("r", "oo").subs(D=1, L=1)
    found = series.lambdify(["r", "x_r"], backend="numpy")(4, np.array([0.3, 0.5, 0.7]))
    assert found == pytest.approx([np.exp(0.6) / 4, np.exp(1) / 8, np.exp(0.6) / 4])


def test_exported_code_takes_each_case():
    series = ts.load("interval").mean_time().subs(D=1, L=1, x0="x_r").series("r", "oo")
    namespace = {}
    exec(series.code("python"), namespace)
    found = [namespace["formula"](r=4, x_r=x) for x in (0.3, 0.7)]
    assert found == pytest.approx([np.exp(0.6) / 4] * 2)


def test_series_with_no_general_form_still_takes_values():
    series = ts.load("sphere").mean_time().series("r", 0, "-1/2")
    with pytest.raises(ts.InputError, match="Give values"):
        _ = series.expr
    assert_is(series.subs(d=3, x0="x_r"), "(x_r/a - 1)/r")


def test_value_of_the_variable_goes_into_the_series_and_not_into_the_model():
    series = pickle.loads(pickle.dumps(MSD.series("t", 0, 4)))
    assert_close(series.evaluate(t=3, alpha=1, v=1), -9, 14)
    assert_is(series.subs(t="alpha", alpha="t"), "v^2*alpha^2 - 2*t*v^2*alpha^3/3")


def test_each_side_of_a_kink_has_its_own_series():
    series = abs(MSD / "v").series("v").subs(alpha=0, t=1)
    assert [series.evaluate(v=v) for v in (-2, 3)] == [2, 3]


def test_oscillation_stays_in_the_coefficients():
    wave = ts.load("telegraph").switch_probability() * "sin(t)/(1 + t)"
    assert_is(wave.series("t", "oo"), "sin(t)/t - sin(t)/t^2")


def test_display_is_no_equality_and_starts_with_the_largest_term():
    series = HALF_LINE.mean_time().subs(x0=1, x_r=1, D=1).series("r", 0, 1)
    assert r"T_r &\simeq \frac{1}{\sqrt{r}} + \frac{1}{2} + " in series.latex(width="page")
    assert str(HALF_LINE.mean_time().series("r", 0, "1/2")).startswith("x0/")
    assert r"T &\simeq" in (2 * series).latex(left="T")
    assert "series[T_r]" in str(series.steps)


def test_values_refute_a_wrong_term(monkeypatch):
    term = SeriesCases._term
    monkeypatch.setattr(SeriesCases, "_term", lambda s, c, e, r: term(s, c + int(e == 7), e, r))
    x = sympy.Symbol("x", positive=True)
    with pytest.raises(ts.UnsupportedError, match="values on the way disagree"):
        limit_of(sympy.sin(x), x, 0, order=sympy.Integer(8))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(("t", 0, "n"), "order must be"), (("t", -1), "negative"), (("t", "2*t"), "itself")],
)
def test_bad_question_is_named(arguments, words):
    with pytest.raises(ts.InputError, match=words):
        MSD.series(*arguments)


@pytest.mark.parametrize(
    "transform",
    [
        "(1 - hyper([s/2], [1/2], x^2/2)/hyper([s/2], [1/2], 2))/s",
        "(1 - exp((x^2 - 1)/4)*pcfd(-s, x)/pcfd(-s, 1))/s",
    ],
)
def test_mean_time_in_a_trap_has_a_limit_at_rare_resets(transform):
    time = ts.ResettingSearch(transform).mean_time().subs(x0="3/2", x_r="5/4")
    assert_close(time.limit("r", 0).evaluate(), time.evaluate(r="1e-20"), 14)


@pytest.mark.parametrize(("point", "near"), [(0, "1e-20"), ("oo", "1e20")])
def test_symbolic_count_has_a_limit_at_extreme_rates(point, near):
    limit = DRIFT.switch_probability(switches="j").limit("alpha", point).expr
    for count in range(5):
        values = {"j": count, "beta": 2, "t": 1}
        found = limit.subs({s: values[s.name] for s in limit.free_symbols})
        expected = DRIFT.switch_probability(switches=count).evaluate(alpha=near, beta=2, t=1)
        assert float(found) == pytest.approx(float(expected), abs=1e-14)
