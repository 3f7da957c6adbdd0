"""Expressions are built rightly where SymPy's automatic simplification is wrong, or crashes."""

import pickle

import mpmath
import pytest
import sympy
from flint import acb
from hypothesis import given
from hypothesis import strategies as st
from reference_values import assert_close

import truncsym as ts
from truncsym.expressions.balls import ball
from truncsym.expressions.guarded import build

ONE = ts.load("telegraph").switch_probability(switches=0).subs(alpha=0)
TINY = "(log(1 + 1e-30) - 1e-30/2)"  # +5e-31, which SymPy takes to be negative


@given(st.integers(0, 4), st.integers(0, 3), st.lists(st.integers(1, 3), max_size=1))
def test_series_that_ends_before_a_pole_is_its_polynomial(degree, gap, others):
    with mpmath.workdps(30):
        truth = mpmath.hyper([-degree, *others], [-degree - gap], -10)
    extra = "".join(f", {a}" for a in others)
    typed = ONE * f"hyper([{-degree}{extra}], [{-degree - gap}], -t)"
    lower = "-n - g" if gap else "-n"
    symbolic = pickle.loads(pickle.dumps(ONE * f"hyper([-n{extra}], [{lower}], -t) + 0*g"))
    assert_close(typed.evaluate(t=10), truth, 14)
    assert_close(symbolic.evaluate({"g": gap} if gap else {}, t=10, n=degree), truth, 14)


def test_enclosure_of_a_series_that_ends_before_a_pole():
    a, b = sympy.symbols("a b")
    assert ball(sympy.hyper([a], [b], -10), {a: acb(-2), b: acb(-4)}).overlaps(acb(13) / 3)
    assert not ball(sympy.hyper([a], [b], -10), {a: acb(-4), b: acb(-2)}).is_finite()


def test_shared_parameter_cancels_where_the_series_does_not_end():
    series = ONE * "hyper([2, -n], [-n], t)"
    assert_close(series.evaluate(n="1/2", t="1/2"), 4, 14)
    assert ts.parse(str(series)) == ts.parse("hyper([2, -n], [-n], t)")


def test_pole_before_the_end_of_a_series_is_an_error():
    with pytest.raises(ts.UndefinedError):
        (ONE * "hyper([-3], [b], t)").evaluate(b=-1, t=1)


def test_values_reach_a_series_under_a_sum():
    total = (ONE * "Sum(hyper([2, -a], [-b], k), (k, 0, 2))").subs(a=1, b=1)
    assert total.expr.doit() == 1 + 3 + 5


def test_binomial_of_a_negative_integer_is_finite_at_whole_numbers():
    coefficient = pickle.loads(pickle.dumps(ONE * "binomial(-2, k)"))
    assert [coefficient.evaluate(k=k) for k in range(4)] == [1, -2, 3, -4]


@pytest.mark.parametrize("n", [-3, -1, 0, 1, 6, 7])
def test_double_factorial_is_enclosed(n):
    x = sympy.Symbol("x")
    assert ball(sympy.factorial2(x), {x: acb(n)}).overlaps(ball(sympy.factorial2(n)))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (f"oo*{TINY}", sympy.oo),
        (f"{TINY}*(-oo)", -sympy.oo),
        (f"0^{TINY}", 0),
        (f"oo^{TINY}", sympy.oo),
        (f"(1 + {TINY})^oo", sympy.oo),
        (f"(1 - {TINY})^oo", 0),
    ],
)
def test_infinity_meets_the_true_sign_of_a_constant(text, value):
    assert ts.parse(text) == value


def test_infinite_mean_time_keeps_the_sign_of_its_factor():
    endless = ts.load("half-line").mean_time().subs(r=0, D=1, x0=1, x_r=1)
    assert (endless * TINY).evaluate() == mpmath.inf
    with pytest.raises(ts.UndefinedError):
        (endless * "log(4) - 2*log(2)").evaluate()


@pytest.mark.parametrize("number", [1500000000**2 - 1, (10**30 + 2) ** 2 - 1, 4 * 10**700 - 1])
def test_root_of_a_number_that_sympy_fails_to_factor(number):
    with mpmath.workdps(30):
        assert_close((ONE * f"3*sqrt({number})").evaluate(), 3 * mpmath.sqrt(number), 14)


def test_lightly_damped_oscillator_has_a_closed_form():
    values = {"omega": 75, "gamma": "1e-7", "alpha": 1, "F": 0, "x0": 1, "v0": 0, "t": 1}
    mean = ts.load("driven-oscillator").moment((1, 0)).subs(values)
    assert_close(mean.expr.evalf(20), mean.evaluate(), 14)


def test_root_of_a_high_degree_is_not_worked_out():
    with mpmath.workdps(30):
        truth = (mpmath.mpf(1234) / 1009) ** mpmath.mpf("0.9999999")
    assert_close((ONE * "(1234/1009)^t").evaluate(t="0.9999999"), truth, 14)
    assert_close((ONE * "2*(1009/1234)^y").evaluate(y="-0.9999999"), 2 * truth, 14)


def test_an_inverse_transform_keeps_its_variable_bound_when_it_is_built_again():
    s, t, a = sympy.symbols("s t a", positive=True)
    own = sympy.InverseLaplaceTransform(1 / (s + a), s, t, None)
    inverse = build(sympy.InverseLaplaceTransform, own.args)
    assert inverse.subs(s, 2) == inverse
    assert inverse.diff(a).free_symbols == {a, t}


def test_a_sum_over_roots_that_is_built_again_has_roots_that_move():
    a, z = sympy.symbols("a z")
    own = sympy.RootSum(z**3 - z - a, sympy.Lambda(z, sympy.exp(z)), z)
    slope = build(sympy.RootSum, own.args).diff(a)
    assert slope.fun(z) == sympy.exp(z) / (3 * z**2 - 1)


def test_a_double_factorial_of_a_fraction_is_bad_input():
    with pytest.raises(ts.InputError, match="needs a whole number"):
        build(sympy.factorial2, [sympy.S.Half])


def test_inverse_transform_at_a_number_has_no_free_symbol():
    survival = ts.load("half-line").survival()
    with pytest.raises(ts.UnsupportedError, match="numerical value"):
        (ONE * survival.diff("D")).evaluate(D=1, x0=1, x_r=1, r=0, t=1)
