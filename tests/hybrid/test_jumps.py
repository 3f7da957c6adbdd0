"""Jumps and random starts, against textbooks, the simulator, integrals and sums over counts."""

import math
import re

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from reference_values import assert_close

import truncsym as ts
from truncsym import HybridSDE, InputError, UnsupportedError

RESETTING, COUNTS = ts.load("resetting"), ts.load("gene-counts")
AT_ORIGIN = {"v": 0, "x0": 0, "x_r": 0}
NORMAL = {"B": {"law": "normal", "mean": "1/3", "sd": "1/2"}}
EXPONENTIAL = {"B": {"law": "exponential", "mean": "b"}}


def jump(rate, after=None, **more):
    return {"rate": rate, "after": after, **more}


def uncounted(rate, after=None, **more):
    return jump(rate, after, counted=False, **more)


EVERY_KIND = HybridSDE(
    {0: "1 - x", 1: "-2*x", 2: "x/3"},
    {0: "1/4"},
    {(0, 1): "a"},
    initial="B + W",
    random={**NORMAL, "W": {"law": "geometric", "mean": 0.5}},
    jumps=[
        jump(1, "B - x/2", start=0, end=1),
        jump(0.3, "W*x", start=2),
        jump(0.2, end=0),
        uncounted(0.5, "x + W", start=1, end=2),
        uncounted(1, start=2, end=0),
        uncounted(0.7, "x*exp(B/4)"),
    ],
)


def test_mean_square_displacement_under_resetting_is_the_textbook_one():
    d, r, t = RESETTING.symbols("D r t")
    assert RESETTING.moment(2).subs(AT_ORIGIN).expr == 2 * d * (1 - sympy.exp(-r * t)) / r
    assert RESETTING.conditional_moment(2, switches=4).subs(AT_ORIGIN).expr == 2 * d * t / 5


@pytest.mark.parametrize("cap", [1, 2, 6])
def test_mean_square_displacement_with_a_cap_is_a_short_poisson_sum(cap):
    d, r, t = RESETTING.symbols("D r t")
    series = sum((r * t) ** j / sympy.factorial(j + 1) for j in range(cap + 1))
    textbook = 2 * d * t * sympy.exp(-r * t) * series
    found = RESETTING.moment(2, max_switches=cap).subs(AT_ORIGIN).expr
    assert sympy.expand(found - textbook) == 0
    assert sympy.count_ops(found) <= sympy.count_ops(textbook) + 1


def test_births_and_deaths_from_nothing_are_poisson():
    values = {"k": 3, "gamma": 2, "k_on": 1, "k_off": 0, "n0": 0, "t": 1}
    mean = 1.5 * (1 - math.exp(-2))
    assert_close(COUNTS.moment(3).evaluate(values), mean**3 + 3 * mean**2 + mean, 14)


def test_lognormal_jumps_give_mertons_moments():
    model = HybridSDE("mu*x", "D*x^2", random=NORMAL, jumps=[jump("r", "x*exp(B)")], initial=1)
    assert ts.check(model.moment(2), "exp((2*mu + 2*D + r*(exp(7/6) - 1))*t)").status == "proved"


@settings(max_examples=8, deadline=None)
@given(st.sampled_from([0, 1e-9, 0.5, 2]), st.integers(0, 3), st.sampled_from([None, 0, 2]))
def test_counts_add_up_to_the_untruncated_moment(rate, order, end):
    values = {"a": rate, "t": 0.25}
    whole = EVERY_KIND.moment(order, end=end).evaluate(values)
    assert_close(EVERY_KIND.moment(order, max_switches=25, end=end).evaluate(values), whole, 13)


@pytest.mark.parametrize(
    "event", [{}, {"switches": 0, "start": 1, "end": 2}, {"max_switches": 1, "start": "stationary"}]
)
def test_every_kind_of_jump_is_sampled_exactly(event):
    moment, values = EVERY_KIND.moment(1, **event), {"a": 0.6, "t": 1.1}
    estimate, exact = ts.simulate(moment, values, paths=20_000, seed=1), moment.evaluate(values)
    assert abs(estimate.value - exact) < 4 * estimate.standard_error < 0.3 * abs(exact)
    assert estimate.step is None


def test_a_rate_that_the_flow_moves_is_simulated_in_steps():
    jumps = [uncounted("m", ["m", "p + 1"]), uncounted("p", ["m", "p - 1"]), jump(1, ["m + 1", 0])]
    model = HybridSDE(["1 - 2*m", 0], variables="m p", initial=[3, 1], jumps=jumps)
    moment = model.moment((1, 1), max_switches=1)
    estimate = ts.simulate(moment, {"t": 0.5}, paths=10_000, seed=1, step=0.05)
    assert abs(estimate.value - moment.evaluate(t=0.5)) < 4 * estimate.standard_error < 0.2
    assert estimate.step == 0.05


@pytest.mark.parametrize(("order", "counted"), [(2, True), (0, False), (1, False)])
def test_integral_and_steps_lead_to_the_same_value(order, counted):
    jumps = [jump(1, "B - x/2", start=0, end=1), jump(2, "x + 1", start=1, end=0, counted=counted)]
    model = HybridSDE({0: "1 - x", 1: 0}, 1, {(0, 1): 1}, initial="B", random=NORMAL, jumps=jumps)
    moment = model.moment(order, max_switches=1, end=1).subs(t=1)
    nodes, weights = np.polynomial.legendre.leggauss(12)

    def quadrature(integrand, limits):
        return weights @ [integrand.subs(limits[0], (1 + node) / 2) for node in nodes] / 2

    assert_close(float(moment.integral.replace(sympy.Integral, quadrature)), moment.evaluate(), 12)
    assert_close(moment.steps[-1].expr.evalf(30), moment.evaluate(), 14)


def test_arrays_and_code_hold_at_equal_rates_and_negative_factors():
    model = HybridSDE("-x", jumps=[jump("a", "c*x", start=0, end=1), jump(1, "x - 1", end=0)])
    moment = model.moment(1, max_switches=2).subs(x0=1, t=2)
    namespace = {}
    exec(moment.code("python"), namespace)
    for a, c in [(1, -2), (0, 1), (1 + 1e-9, 0)]:
        exact = moment.evaluate(a=a, c=c)
        assert_close(moment.lambdify("a c", backend="numpy")(a, c), exact, 12)
        assert_close(namespace["formula"](a=a, c=c), exact, 10)


def test_a_symbolic_count_is_poisson_or_refused():
    assert RESETTING.switch_probability(switches="j").evaluate(j=3, r=2, t=1) == pytest.approx(
        RESETTING.switch_probability(switches=3).evaluate(r=2, t=1)
    )
    assert str(RESETTING.switch_probability(switches="j")) == "r**j*t**j*exp(-r*t)/factorial(j)"
    with pytest.raises(UnsupportedError, match="Give a whole number"):
        HybridSDE(0, 0, {(0, 1): 1}, jumps=[jump(1, 0)]).switch_probability(switches="j")


def test_a_value_may_bear_the_name_of_the_variable():
    mean = HybridSDE(jumps=[jump("r", "x + a")], initial=0).moment(1)
    assert mean.subs(a="x").evaluate(x=2, r=3, t=5) == 30


DEATH = uncounted("g*x", "x - 1")
TRAPPED = {"drift": {0: "v - x", 1: "-v - x"}, "rates": {(0, 1): 1, (1, 0): 1}}


@pytest.mark.parametrize(
    ("model", "inside", "outside"),
    [
        ({"jumps": [DEATH]}, {"x0": 2}, {"x0": 1.5}),
        ({"jumps": [uncounted("(b - a)*x", "x - 1")]}, {"a": 1, "b": 2, "x0": 1}, {"a": 2, "b": 1}),
        ({"jumps": [DEATH, jump(1, "m")]}, {"m": 2}, {"m": -1}),
        ({"jumps": [DEATH, uncounted("N - x", "x + 1")]}, {"N": 3, "x0": 3}, {"N": 3, "x0": 4}),
        ({"jumps": [DEATH, uncounted("a + b*x", "x + 1")]}, {"a": 0, "b": 1}, {"b": -1}),
        ({"drift": "-x", "jumps": [uncounted("1 + x", "x + a")]}, {"x0": -1}, {"a": -1}),
        ({**TRAPPED, "jumps": [uncounted("1 + x")]}, {"v": -1}, {"v": 1.1}),
        ({"drift": 1, "diffusivity": "x", "jumps": [jump(1, "x + a")]}, {"a": 1}, {"a": -1}),
    ],
)
def test_values_that_let_a_rate_or_a_diffusivity_turn_negative_are_refused(model, inside, outside):
    mean = HybridSDE(**model).moment(1)
    mean.subs(inside)
    with pytest.raises(InputError, match=r"of jump \d"):
        mean.subs(outside)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"jumps": [jump(1), jump(-1, 0)]}, "the rate of jump 2 must not be negative"),
        ({"jumps": [DEATH], "drift": 1}, "takes x off the whole numbers"),
        ({"jumps": [DEATH, jump(1, "x/2")]}, "must be a whole number"),
        ({"jumps": [DEATH, jump(1, "x - 1")]}, "must not be negative, but it is -1"),
        ({"jumps": [DEATH, jump(1, "x + B")], "random": EXPONENTIAL}, "its law is exponential"),
        ({"jumps": [uncounted("x", "x + 1")], "diffusivity": 1}, "the noise of state 0"),
        ({"jumps": [uncounted("x", "x + B")], "random": NORMAL}, "by its normal law"),
        ({"jumps": [jump(1, "x^2")]}, "jump 1: after: x**2 is not affine"),
        ({"jumps": [jump("x", 0)], "variables": "x y"}, "a jump in state 0 is x, and only"),
        ({"jumps": [jump(1, "exp(B)")], "random": EXPONENTIAL}, "jump 1: after: a random number"),
        ({"jumps": [{"rate": 1, "aftr": 0}]}, 'jump 1: unknown key "aftr"'),
        ({"jumps": [jump(1, start="of")], "drift": {"off": 0}}, 'jump 1: no state is named "of"'),
        ({"jumps": jump(1)}, "begin each with [[jumps]]"),
        ({"random": NORMAL}, "[random] B: no jump and no initial value uses it"),
        ({"random": NORMAL, "drift": "B"}, "drift of state 0: B is random"),
        ({"random": {"B": {"law": "exponential", "mean": -1}}}, "the mean of [random] B must not"),
    ],
)
def test_fault_in_a_jump_is_named(model, words):
    with pytest.raises(ts.TruncsymError, match=re.escape(words)):
        HybridSDE(**model)


def test_propagator_is_refused_only_where_the_position_jumps():
    with pytest.raises(UnsupportedError, match="jumps of the position"):
        RESETTING.propagator(switches=1)
    ticking = HybridSDE(0, 1, jumps=[jump(2), jump(1)], initial=0).propagator(switches=2)
    assert_close(ticking.evaluate(x=0, t=1), 4.5 * math.exp(-3) / math.sqrt(4 * math.pi), 13)
