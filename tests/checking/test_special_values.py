"""Arrays and exported code agree with `evaluate` where a closed form is finite and wrong."""

import math

import numpy as np
import pytest
from exported import in_python
from float_cases import agrees, names, plain, truth

import truncsym as ts

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def squared_mean_over_second_moment():
    """It tends to 1 as the drift takes over, and to 0 if the two drifts cancel on average."""
    model = ts.load("ou-random-drift")
    ratio = model.moment(1) ** 2 / model.moment(2)
    return ratio.subs(kappa0=0, D=1, x0=0, alpha=1, beta=1).limit("t", "oo")


def mean(**values):
    return ts.load("ou-random-drift").moment(1).subs(kappa0=0, x0=0, alpha=1, **values)


def impossible():
    return ts.load("telegraph").conditional_moment(1, switches=3, start="right", end="right")


def with_a_transient_state():
    model = ts.HybridSDE(drift={0: 1, 1: 2, 2: 3}, rates={(0, 1): "a", (1, 2): 1, (2, 1): 1})
    return model.moment(1, start="stationary").subs(x0=0)


def sometimes_found():
    return ts.ResettingSearch("(1 - p**2*exp(-sqrt(s)))/s")


def over_itself(formula):
    return formula / formula


# A formula, a special point with the value there, and a change that makes the point ordinary.
SPECIAL = {
    "limit": (squared_mean_over_second_moment, {"v0": 1, "v1": -1}, 0, {"v1": 2}),
    "limit in a sum": (
        lambda: squared_mean_over_second_moment() + "v0*v1",
        {"v0": 2, "v1": -2},
        -4,
        {"v1": 2},
    ),
    "limit at decimals that floats do not cancel": (
        lambda: plain("exp(-(a + b - c)**2*t) + a*b*c").limit("t", "oo"),
        {"a": 0.1, "b": 0.2, "c": 0.3},
        1.006,
        {"c": 0.4},
    ),
    "infinite limit": (
        lambda: plain("(a - 1)**2*t + 3").limit("t", "oo"),
        {"a": 1},
        3,
        {"a": 2},
    ),
    "impossible event": (impossible, {"alpha": 0, "t": 4}, math.nan, {"alpha": 1}),
    "zero times no value": (lambda: 0 * impossible(), {"alpha": 0, "t": 4}, math.nan, {"alpha": 1}),
    "zero over zero": (
        lambda: over_itself(mean(beta=1, t=1, v1=0)),
        {"v0": 0},
        math.nan,
        {"v0": 1},
    ),
    "limit of zero over zero": (
        lambda: (over_itself(mean(beta=1, v1=0)) * "exp(v0)").limit("t", "oo"),
        {"v0": 0},
        math.nan,
        {"v0": 1},
    ),
    "two stationary laws": (with_a_transient_state, {"a": 0, "t": 1}, math.nan, {"a": 1}),
    "impossible outcome": (
        lambda: sometimes_found().mean_time(max_resets=0, outcome="target"),
        {"p": 0, "r": 1},
        math.nan,
        {"p": 0.5},
    ),
    "hopeless search": (
        lambda: sometimes_found().splitting_probability(outcome="target"),
        {"p": 0, "r": 1},
        0,
        {"p": 0.5},
    ),
}


@pytest.mark.parametrize("name", SPECIAL)
def test_a_special_value_gets_its_own_answer_in_an_array_of_any_length(name):
    make, special, value, change = SPECIAL[name]
    formula, usual = make(), special | change
    function = formula.lambdify(list(special), backend="numpy")
    assert agrees(function(*special.values()), value, 12)
    for length in (1, 40):
        mixed = function(*([special[key]] * length + [usual[key]] for key in special))
        assert all(agrees(element, value, 12) for element in mixed[:-1])
        assert agrees(mixed[-1], float(formula.evaluate(usual)), 12)


@pytest.mark.parametrize(
    "name", [name for name in SPECIAL if name not in ("limit", "infinite limit")]
)
def test_exported_code_gives_no_generic_answer_at_a_special_value(name):
    make, special, value, change = SPECIAL[name]
    formula, usual = make(), special | change
    function = in_python(formula)
    there = function(*(special[key] for key in names(formula)))
    assert math.isnan(there) or agrees(there, value, 10)
    assert agrees(function(*(usual[key] for key in names(formula))), truth(formula, usual), 10)


def test_mathematica_gives_no_generic_answer_at_a_special_value():
    assert "TrueQ[v0 + v1 == 0]" in SPECIAL["limit in a sum"][0]().code("mathematica")


@pytest.mark.parametrize("length", [1, 10, 50])
def test_the_length_of_an_array_does_not_decide_between_nan_and_an_error(length):
    times = np.linspace(1, 2, length)
    moment = ts.load("run-and-tumble").moment(2, start="stationary")
    moment = moment.subs(x0=0, v=1, kappa0=1, D=1).lambdify("alpha t", backend="numpy")
    assert np.isnan(moment(0, times)).all()
    with pytest.raises(ts.InputError, match="two values are infinite"):
        moment(np.full(length, np.inf), np.inf)


@pytest.mark.parametrize("text", ["y/(x - 1) + x", "y*log(x - 1)"])
@pytest.mark.parametrize("length", [1, 40])
def test_a_factor_of_zero_does_not_hide_a_pole_in_a_long_array(text, length):
    assert np.isnan(plain(text).lambdify("x y", backend="numpy")(np.ones(length), 0)).all()


def test_a_factor_of_zero_spares_a_long_array_what_it_spares_evaluate():
    function = plain("y*hyper([x], [z], x)").lambdify("x y z", backend="numpy")
    assert not function(-1e6, 0, np.full(40, 0.1)).any()


@pytest.mark.slow
@pytest.mark.parametrize("length", [2, 40])
def test_a_limit_that_depends_on_a_sign_is_taken_at_each_element(length):
    rates = -np.arange(length) / 2
    decay = plain("exp(k*t)").lambdify("k t", backend="numpy")
    assert list(decay(rates, np.inf)) == list(rates == 0)
    wave = plain("cos(k*t)").lambdify("k t", backend="numpy")
    assert list(np.isnan(wave(rates, np.inf))) == list(rates != 0)
    drifts = np.linspace(-1, 1, length)
    found = (
        ts.load("half-line-drift").splitting_probability(outcome="target").subs(D=1, x0=1, x_r=1)
    )
    values = found.lambdify("r v", backend="numpy")(0, drifts)
    np.testing.assert_allclose(values, np.exp(np.minimum(drifts, 0)), rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "x", "value"),
    [
        ("1/(x - 1)", 1.000000001, 1e9),
        ("log(x)", 5e-324, math.log(5) - 324 * math.log(10)),
        ("sin(pi*x)", 1000000.1, math.sin(math.pi / 10)),
        ("hyper([x], [2*x], -10)", -2.0, 13 / 3),
        ("hyper([3, x], [x], 1/2)", -1.0, 2.5),
        ("Heaviside(x)*hyper([x], [1/10], x)", -1e6, 0),
        ("binomial(x, 3*x + 8)", -2.0, 3),
    ],
)
def test_an_argument_is_the_decimal_that_evaluate_reads(text, x, value):
    function = plain(text).lambdify("x", backend="numpy")
    assert agrees(function(x), value, 12)
    assert all(agrees(element, value, 12) for element in function(np.full(40, x)))
