"""Limits of models: from inside the domain, at long times, and in fast and slow switching."""

import pickle

import mpmath
import pytest
import sympy
from reference_values import assert_close

import truncsym as ts

TELEGRAPH, OU = ts.load("telegraph"), ts.load("ou-random-drift")
THREE, ROTOR = ts.load("three-state"), ts.load("reversing-rotor")
CYCLE = ts.HybridSDE(rates={(0, 1): "a", (1, 2): 1, (2, 3): 2, (3, 0): 3})
TRAPS = ts.HybridSDE(
    drift={0: "v - kappa*x", 1: "-2*x", 2: "-v - 3*x"},
    rates={(0, 1): "a", (1, 2): "b", (2, 0): "c"},
    nonnegative=["kappa"],
)
REAL_POLES = {"a": 1, "b": 2, "c": 3, "d": 5, "f": 7, "g": 2}
COMPLEX_POLES = {"a": 5, "b": "1/9", "c": "1/7", "d": 6, "f": 4, "g": "1/8"}


def unit_values(formula, **given):
    return {s.name: given.get(s.name, 1) for s in formula.parameters}


def variance(model):
    return model.moment(2) - model.moment(1) ** 2


@pytest.mark.parametrize(
    ("values", "side"),
    [
        ({"alpha": "1/eps"}, 1),
        ({"alpha": "-eps**3"}, -1),
        ({"alpha": "sqrt(eps)"}, 1),
        ({"alpha": "1 - exp(eps)"}, -1),
        ({"alpha": "-log(eps)"}, 1),
        ({"alpha": "sign(eps) - 1/2"}, 1),
        ({"alpha": "-t*eps"}, -1),
        ({"v": "sqrt(-eps)"}, -1),
    ],
)
def test_a_point_is_approached_from_inside_any_condition(values, side):
    total = TELEGRAPH.moment(0).subs(values)
    assert (total * "sign(eps)").limit("eps", 0).expr == side


def test_a_side_that_turns_on_a_sign_says_so():
    with pytest.raises(ts.InputError, match="side inside the domain depends on the sign of a"):
        (TELEGRAPH.moment(0).subs(alpha="a*eps") * "sign(eps)").limit("eps", 0)
    with pytest.raises(ts.InputError, match="would be negative"):
        TELEGRAPH.moment(1).subs(alpha="eps - 1/eps**2").limit("eps", 0)


def test_a_later_value_can_close_one_side():
    rate = TELEGRAPH.moment(0).subs(alpha="y") * "sign(y)"
    assert rate.limit("y", "c").subs(c=0).expr == 1


def test_an_inverse_transform_is_approached_from_inside_its_domain():
    transform = "(1 - exp(-x*sqrt(s)*(2 + sign(v))))/s"
    at = {"x0": 1, "x_r": 1, "r": 1, "t": 1}
    below = ts.ResettingSearch(transform, domain=["x >= 0", "v < 0"]).survival()
    limit = pickle.loads(pickle.dumps(below.limit("v", 0)))
    assert_close(limit.evaluate(at), below.evaluate(at, v=-1), 14)
    with pytest.raises(ts.TruncsymError):
        ts.ResettingSearch(transform, domain="x >= 0").survival().limit("v", 0)


def test_a_limit_in_the_model_is_taken_again_after_values():
    # Without noise nothing returns against the drift, but a start on the target has arrived.
    away = ts.load("half-line-drift").survival().subs(v=-1).limit("D", 0)
    assert away.evaluate(x0=1, x_r=1, r=1, t=1) == 1
    assert away.subs(x0=0).expr == 0


@pytest.mark.parametrize(
    "formula",
    [
        THREE.moment(1),
        variance(THREE),
        variance(THREE).subs(kappa=0) / "t",
        THREE.moment(1, end=0) / THREE.switch_probability(end=0),
        TRAPS.moment(2).subs(v=1, kappa=1),
        ROTOR.moment((2, 0)),
    ],
)
def test_a_long_time_limit_holds_for_real_and_complex_poles(formula):
    limit = formula.limit("t", "oo").expr
    for rates in (REAL_POLES, COMPLEX_POLES):
        values = unit_values(formula, **rates, beta=2, t="1e15")
        there = limit.xreplace({s: sympy.S(values[s.name]) for s in limit.free_symbols})
        assert_close(formula.evaluate(values), mpmath.mpf(there.evalf(20)), 12)


def test_a_truncated_moment_dies_out_unless_a_state_absorbs():
    limit = THREE.switch_probability(max_switches=40).limit("t", "oo")
    assert limit.expr == 0
    absorbed = THREE.switch_probability(max_switches=1).limit("t", "oo").subs(c=0, d=0)
    assert str(absorbed.expr) == "a/(a + b)"


def test_a_mode_that_grows_is_not_dropped():
    unstable = ts.HybridSDE(drift={0: "3*x", 1: "-x"}, rates={(0, 1): 1, (1, 0): 1})
    assert unstable.moment(1).subs(x0=1).limit("t", "oo").expr == sympy.oo


FAST = {name: f"{name}/eps" for name in "abc"}
SLOW = {name: f"{name}*eps" for name in "abc"}


@pytest.mark.parametrize(
    "formula",
    [
        OU.moment(1).subs(alpha="1/eps", beta="2/eps"),
        OU.moment(2).subs(alpha="a/eps", beta="b/eps"),
        TRAPS.moment(2).subs(FAST),
        variance(TRAPS).subs(FAST).subs(a=1, b=2, c=5, kappa=1) / "eps",
        TRAPS.moment(1).subs(a="1/eps**2", b="1/eps"),
        TRAPS.moment(1, start="stationary").subs(SLOW),
        THREE.moment(1).subs(b=0, c=0, g=0).subs(a="eps", d="eps", f="2*eps", t="t/eps"),
        ROTOR.moment((1, 0)).subs(alpha="a/eps", beta="b/eps"),
        CYCLE.switch_probability(end=1).subs(a="1/eps"),
    ],
)
def test_fast_and_slow_switching_are_near_the_values_beside_them(formula):
    values = unit_values(formula, b=2, c=5, eps="1e-15")
    assert_close(formula.limit("eps", 0).evaluate(values), formula.evaluate(values), 12)


def test_a_fast_telegraph_process_diffuses():
    fourth = TELEGRAPH.moment(4).subs(x0=0, v="sqrt(2*D*alpha)").limit("alpha", "oo")
    assert str(fourth.expr) == "12*D**2*t**2"


def test_a_fast_rotation_is_not_taken_to_decay():
    with pytest.raises(ts.TruncsymError):
        ROTOR.moment((1, 0)).limit("omega", "oo")


def test_a_sum_over_roots_is_continuous():
    scaled = CYCLE.switch_probability(start=0, end=0) * "a"
    assert_close(scaled.limit("a", 3).evaluate(t=1), scaled.evaluate(a=3, t=1), 14)
    plain = CYCLE.switch_probability(start=0, end=0) * 0 + scaled.expr
    assert_close(plain.limit("a", 3).evaluate(t=1), scaled.evaluate(a=3, t=1), 14)
