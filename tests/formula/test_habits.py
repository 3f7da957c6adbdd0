"""The calls that a user of SymPy types, and the messages that a slip gets."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy
from command_line import run

import truncsym as ts

OU = ts.load("ou-random-drift")
ONE = OU.switch_probability(switches=1)
STAY = OU.switch_probability(switches=0).subs(beta=2)
T = sympy.Symbol("t")


@pytest.mark.parametrize(
    "call",
    [
        lambda f: sympy.limit(f, T, sympy.oo),
        lambda f: sympy.series(f, T, 0, 3),
        lambda f: sympy.integrate(f, (T, 0, 1)),
        lambda f: sympy.diff(f, T, 2),
        lambda f: sympy.Derivative(f, T).doit(),
        lambda f: sympy.solveset(f - sympy.S.Half, T, sympy.S.Reals),
        lambda f: sympy.lambdify(T, f, "math")(1),
        lambda f: sympy.N(f, subs={T: 1}),
    ],
    ids=range(8),
)
def test_sympy_finds_the_callers_symbol_in_a_formula(call):
    assert call(STAY) == call(sympy.exp(-2 * T))


def test_models_own_symbol_is_kept_beside_one_of_its_name():
    integral = sympy.integrate(STAY, (OU.symbols("t"), 0, T))
    assert sympy.expand(integral - (1 - sympy.exp(-2 * T)) / 2) == 0


def test_symbols_are_those_of_the_closed_form():
    assert set(OU.symbols("t, alpha β")) == ONE.free_symbols
    assert ts.load("half-line").symbols("r") in ts.load("half-line").mean_time().free_symbols
    assert OU.symbols("x") in OU.propagator().free_symbols


def test_pairs_go_in_one_after_the_other():
    alpha, beta = sympy.symbols("alpha beta")
    found = ONE.subs([(beta, alpha), (alpha, 1)]).subs(T, 0)
    assert (found.expr, ONE.subs(T, 1).evaluate([(beta, alpha), (alpha, 1)])) == (
        0,
        pytest.approx(np.exp(-1)),
    )


@pytest.mark.parametrize("spec", ["", ".4f", "+10.3e", "g", ".1%", ">22", ".14g"])
def test_value_is_formatted_as_a_float_would_be(spec):
    true = float(mpmath.nstr(mpmath.exp(-2), 15))
    assert format(STAY.evaluate(t=1), spec) == format(true, spec)


def test_value_prints_and_pickles_all_its_digits():
    value = pickle.loads(pickle.dumps(STAY.evaluate(t="1/2", digits=40)))
    assert isinstance(value, mpmath.mpf)
    assert f"{value:.30f}" == "0.367879441171442321595523770161"
    assert f"{value:.20e}" == "3.67879441171442321596e-01"
    assert f"{STAY.evaluate(t=500):.3e}" == "5.076e-435"


def test_display_takes_a_left_side_and_a_label():
    row = STAY.latex(left=r"\langle a, b \rangle =", label="eq:stay_1").splitlines()[1]
    assert row == r"\langle a, b \rangle &= e^{-2 t} \label{eq:stay_1}"


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: ONE.subs(alpha=-0.5), r"it is -0\.5\.$"),
        (lambda: ONE.subs(alpha="-1/10"), r"it is -1/10\.$"),
        (lambda: ONE.subs(alpha="1 - c").subs(c=1.2345678912), r"it is -0\.2345678912\.$"),
        (lambda: STAY.lambdify("t", backend="numpy")([1, -1e-30]), r"it is -1e-30\.$"),
        (lambda: STAY.lambdify("t")(np.ones(2)), 'backend="numpy"'),
        (lambda: STAY.evaluate(t=1, digit=3), 'the argument "digits"'),
        (lambda: OU.propagator().limit(t="oo"), "only known numerically"),
        (lambda: ONE.limit(t="oo", alpha=0), "one parameter"),
        (lambda: ONE.subs(T), "list of pairs"),
        (lambda: STAY.latex(label=r"a}\input{b"), "label"),
        (lambda: STAY.latex(left="\beta"), "escape"),
        (lambda: STAY.latex(left="a}"), "braces"),
    ],
    ids=range(12),
)
def test_message_names_the_cause(slip, message):
    with pytest.raises(ts.TruncsymError, match=message):
        slip()


@pytest.mark.parametrize(
    ("options", "true"),
    [
        ("--derivative t:2 --set t=0", "2*v^2"),
        ("--derivative t --limit t=oo", "v^2/alpha"),
        ("--derivative v --derivative v --set t=0", "0"),
        ("--series t=0:3 --set t=2", "4*v^2"),
        ("--series alpha=oo:1 --set v=sqrt(2*D*alpha) --set alpha=7", "2*D*t"),
    ],
)
def test_options_differentiate_first_and_expand_before_their_own_value(options, true):
    result = run(f"derive telegraph moment --order 2 --set x0=0 {options}")
    assert ts.check(result.out.splitlines()[0], true).status == "proved"


@pytest.mark.parametrize("function", [sympy.nsolve, sympy.singularities, sympy.maximum])
def test_function_that_takes_no_formula_points_to_the_expression(function):
    stay = ts.load("telegraph").switch_probability(switches=0).subs(alpha=1)
    with pytest.raises(AttributeError, match=r"\.expr"):
        function(stay - "1/2", sympy.Symbol("t"), sympy.S.Reals)
