"""Steady moments and spectra: textbook forms, long times, and where they do not exist."""

import math

import numpy as np
import pytest
import sympy
from exported import in_python
from hypothesis import given, settings
from hypothesis import strategies as st
from reference_values import assert_close
from scipy.integrate import quad

import truncsym as ts
from truncsym.expressions.values import to_expression

TRAP = ts.load("run-and-tumble")
GENE = ts.load("gene-counts")
BURSTS = ts.load("bursty-gene")
GROWTH = ts.HybridSDE("mu*x", "sigma^2*x^2/2", jumps=[{"rate": "r", "after": 1}])


def _steady_variance(model):
    return model.stationary_moment(2) - model.stationary_moment(1) ** 2


def _death(rate):
    return {"rate": rate, "after": "x - 1", "counted": False}


def _halved(after, initial):
    random = {"U": {"law": "uniform", "low": 0, "high": 1}} if "U" in after else None
    jumps = [{"rate": "1/2", "after": after}]
    return ts.HybridSDE("1 + x", initial=initial, random=random, jumps=jumps)


def _entered(after):
    """A geometric Brownian motion that begins after a jump."""
    jumps = [{"start": 0, "end": 1, "rate": 1, "after": after}]
    return ts.HybridSDE({0: 0, 1: "x"}, {0: 0, 1: "2*x^2"}, initial=1, jumps=jumps)


def _isomers(*more):
    forth = {"rate": "a*u", "after": ["u - 1", "w + 1"], "counted": False}
    back = {"rate": "b*w", "after": ["u + 1", "w - 1"], "counted": False}
    jumps = [forth, back, *more]
    return ts.HybridSDE([0, 0], [0, 0], variables=["u", "w"], initial=["n", 0], jumps=jumps)


@pytest.mark.parametrize(
    ("formula", "textbook"),
    [
        (
            _steady_variance(GENE) / GENE.stationary_moment(1),
            "1 + k*k_off/((k_on + k_off)*(gamma + k_on + k_off))",
        ),
        (BURSTS.stationary_moment(1), "b*k*k_on/(gamma*(k_on + k_off))"),
        (_steady_variance(BURSTS).subs(k_off=0), "k*b^2/gamma"),
        (BURSTS.stationary_moment(3).subs(k_off=0), "b^3*k*(k + gamma)*(k + 2*gamma)/gamma^3"),
        (TRAP.stationary_moment(2), "(D + v^2/(kappa0 + 2*alpha))/kappa0"),
        (
            TRAP.cumulant(4).limit("t", "oo"),
            "-6*v^4/(kappa0*(kappa0 + 2*alpha)^2*(3*kappa0 + 2*alpha))",
        ),
        (TRAP.spectrum(), "(2*D + 4*alpha*v^2/(omega^2 + 4*alpha^2))/(omega^2 + kappa0^2)"),
        (_isomers().stationary_moment((1, 1)), "n*(n - 1)*a*b/(a + b)^2"),
        (_isomers().spectrum((0, 1)), "2*n*a*b/((a + b)*(omega^2 + (a + b)^2))"),
    ],
)
def test_textbook_result_comes_out_about_as_short(formula, textbook):
    assert ts.check(textbook, formula.expr).status == "proved"
    printed = to_expression(textbook, {})
    assert sympy.count_ops(formula.expr) <= sympy.count_ops(printed) + 2


@settings(max_examples=8)
@given(st.lists(st.integers(1, 4), min_size=4, max_size=4), st.integers(0, 2), st.integers(0, 2))
def test_steady_moment_is_the_moment_at_a_long_time(numbers, first, second):
    a, b, c, d = numbers
    model = ts.HybridSDE(
        {0: [f"{a}*y - x", f"1 - {a}*x - y"], 1: [f"{b} - x", "-2*y"], 2: ["x", "y"]},
        {0: [1, 0], 1: ["x^2/8", 1]},
        {(0, 1): c, (2, 0): 9},
        variables=["x", "y"],
        initial=[1, 2],
        jumps=[{"start": 1, "end": 0, "rate": d, "after": ["1 - x/2", "y"]}],
    )
    late = model.moment((first, second), start=2, end=1).evaluate(t=200)
    assert model.stationary_moment((first, second), end=1).evaluate() == pytest.approx(late, 1e-12)


@pytest.mark.parametrize(
    ("model", "order", "values"),
    [
        (GENE, 2, {"k": 3, "gamma": 1, "k_on": 1, "k_off": 2, "n0": 0}),
        (GROWTH, 1, {"mu": -1, "sigma": 1, "r": 1, "x0": 0}),
        (ts.HybridSDE({0: "1 - x", 1: "-3*x"}, 1, {(0, 1): 1, (1, 0): 2}), 1, {"x0": 0}),
    ],
)
def test_spectrum_is_the_fourier_transform_of_the_covariance(model, order, values):
    mean = model.stationary_moment(order)
    covariance = (model.correlation(order, order) - mean**2).subs(values).limit("t", "oo")
    function = sympy.lambdify(list(covariance.expr.free_symbols), covariance.expr)
    for omega in (0, 3):
        integral, _ = quad(function, 0, 40, weight="cos", wvar=omega)
        assert_close(model.spectrum(order).evaluate(values, omega=omega), 2 * integral, 8)


def test_five_state_promoter_is_solved_with_symbolic_rates():
    rates = {(n, (n + step) % 5): f"r{n}{step}" for n in range(5) for step in (1, 4)}
    birth = {"start": 4, "rate": "k", "after": "x + 1", "counted": False}
    model = ts.HybridSDE(rates=rates, jumps=[birth, _death("gamma*x")], initial=0)
    values = {symbol: n + 1 for n, symbol in enumerate(model.parameters)}
    late = model.moment(2).evaluate(values, t=100)
    assert_close(model.stationary_moment(2).expr.xreplace(values).evalf(20), late, 13)


def test_no_finite_number_comes_out_where_a_moment_diverges():
    second = GROWTH.stationary_moment(2).subs(mu=1, sigma=1)
    rates, expected = [1, 3, 4], [math.inf, math.inf, 4]
    assert [second.evaluate(r=r) for r in rates] == expected
    assert [second.limit("r", r).expr for r in rates] == expected
    assert list(second.lambdify("r", backend="numpy")(np.array(rates))) == expected
    assert [str(in_python(second)(r)) for r in rates] == ["inf", "nan", "4.0"]
    spectrum = GROWTH.spectrum().subs(mu=1, sigma=1, omega=1)
    assert list(np.isnan(spectrum.lambdify("r", backend="numpy")(rates))) == [True, True, False]
    assert math.isnan(in_python(spectrum)(2))
    with pytest.raises(ts.UndefinedError, match="variance does not converge"):
        spectrum.evaluate(r=2)


def test_odd_moment_diverges_with_the_sign_of_the_position():
    mean = ts.HybridSDE("x", jumps=[{"rate": "1/2", "after": "a"}]).stationary_moment(1)
    assert (mean.evaluate(a=1), mean.evaluate(a=-1)) == (math.inf, -math.inf)
    price = ts.HybridSDE("mu*x", "2*x^2").stationary_moment(1)
    assert [price.evaluate(mu=mu, x0=-1) for mu in (-1, 1)] == [0, -math.inf]


@pytest.mark.parametrize(
    ("model", "order", "message"),
    [
        (ts.HybridSDE(0, 1), 1, "no single steady state of x"),
        (ts.HybridSDE("x", 1), 2, "no single steady state of x"),
        (ts.HybridSDE("1 + 2*x", "x^2"), 2, "no steady state"),
        (ts.HybridSDE("2*x", "x^2"), 2, "no steady state"),
        (ts.HybridSDE(1, jumps=[{"rate": 1, "after": "2*x"}]), 2, "no steady state"),
        # This mean tends to -oo, though a positive x would stay positive.
        (_halved("x/2", -9), 1, "no steady state"),
        (_halved("U*x", -9), 1, "depends on the start"),
        (_entered("0"), 2, "depends on the start"),
        (_entered("-x"), 1, "depends on the start"),
        (ts.HybridSDE(0, "x*(1 - x)", initial="1/2"), 2, "keeps its start"),
        (ts.HybridSDE(["y", "-x"], variables=["x", "y"]), (1, 0), "oscillates"),
        (ts.HybridSDE(["y - x", "x - y"], [1, 1], variables=["x", "y"]), (1, 0), "spreads"),
        (ts.HybridSDE(["-x", 0], ["y^2", 1], variables=["x", "y"]), (1, 0), "steady state of y"),
        (ts.HybridSDE({0: "-x", 1: "1 - x"}), 1, "never reach each other"),
        (ts.HybridSDE(0, "x^2", initial=1), 1, "stays bounded"),
        (ts.HybridSDE("x", 1, jumps=[{"rate": "1/2", "after": 1}]), 1, "either sign"),
        # The equation of this mean is stable, though the mean of |x| is infinite.
        (ts.HybridSDE("1 - x", jumps=[{"rate": 1, "after": "-5*x/2"}]), 1, "next even one"),
    ],
)
def test_missing_steady_state_is_an_error(model, order, message):
    with pytest.raises(ts.TruncsymError, match=message):
        model.stationary_moment(order).evaluate()


def test_condition_for_a_steady_state_joins_the_domain():
    variance = ts.HybridSDE("-k*x", 1).stationary_moment(2)
    for ask in (lambda k: variance.subs(k=k), variance.lambdify("k", backend="numpy")):
        with pytest.raises(ts.InputError, match="for a steady state, k must be positive"):
            ask(-1)
    assert math.isnan(in_python(variance)(-1))
    assert variance.limit("k", 0).expr == sympy.oo


def test_price_that_starts_at_zero_does_not_diverge_on_arrays():
    second = ts.HybridSDE("mu*x", "2*x^2").stationary_moment(2)
    values = second.lambdify(["mu", "x0"], backend="numpy")(1, np.array([0, 1]))
    assert list(np.isinf(values)) == [False, True]


@pytest.mark.parametrize(
    "model",
    [
        _isomers({"rate": 1, "after": ["u + w", 0]}),
        ts.HybridSDE(["y - x", 0], ["x^2/8", 0], variables=["x", "y"]),
        ts.HybridSDE(["y - x", "2*x - 2*y"], [[1, -2], [-2, 4]], variables=["x", "y"]),
    ],
)
def test_conserved_quantity_keeps_its_start_in_the_steady_state(model):
    values = {symbol: n + 2 for n, symbol in enumerate(model.parameters)}
    late = model.moment((2, 1)).evaluate(values, t=100)
    assert_close(model.stationary_moment((2, 1)).expr.xreplace(values).evalf(20), late, 13)


def test_geometric_brownian_motion_settles_only_where_its_logarithm_falls():
    second = ts.HybridSDE("mu*x", "sigma^2*x^2/2", initial=1).stationary_moment(2)
    assert str(second.expr) == "Piecewise((0, 2*mu + sigma**2 < 0), (oo, mu < sigma**2/2))"
    on_array = second.lambdify(["mu", "sigma"], backend="numpy")(np.array([-1, 0, 1]), 1)
    assert list(map(str, on_array)) == ["0.0", "inf", "nan"]
    assert [str(in_python(second)(mu, 1)) for mu in (-1, 0, 1)] == ["0.0", "nan", "nan"]
    mean = ts.HybridSDE("mu*x", "s*x^2", initial=1).stationary_moment(1)
    assert [symbol.name for symbol in mean.parameters] == ["mu", "s"]
    assert second.limit("sigma", 0).evaluate(mu=-1) == 0
    with pytest.raises(ts.UndefinedError, match="no steady value near"):
        second.subs(sigma=1).limit("mu", 1)


@pytest.mark.parametrize("counted", [True, False])
def test_random_rescaling_adds_its_mean_logarithm_to_the_growth(counted):
    random = {"Z": {"law": "normal", "mean": -1, "sd": 2}}
    jumps = [{"rate": 1, "after": "x*exp(Z)", "counted": counted}]
    mean = ts.HybridSDE("1 + mu*x", random=random, jumps=jumps).stationary_moment(1)
    assert mean.evaluate(mu="9/10") == math.inf
    assert_close(mean.evaluate(mu=-2), 1 / (3 - math.e), 13)
    with pytest.raises(ts.UndefinedError, match="no steady state"):
        mean.evaluate(mu=1)
