"""How closed forms read, and when they are refused."""

import pytest
import sympy
from reference_values import assert_close

import truncsym as ts

OU = ts.load("ou-random-drift")
OSCILLATOR = ts.load("driven-oscillator")

FORMULAS = {
    "ou": OU.moment(2, max_switches=3),
    "ou equal": OU.conditional_moment(3, switches=4).subs(beta="alpha"),
    "ou untruncated": OU.moment(2, start="stationary"),
    "compound": OU.moment(1, max_switches=2).subs(beta="1/tau", alpha="sqrt(2)*k", t="2*t + 1"),
    "constants": OU.moment(1, max_switches=2).subs(beta="pi", alpha="log(3)", v0="exp(w)"),
    "trap": ts.load("blinking-trap").moment(2),
    "gene": ts.load("two-stage-gene").moment((1, 1), max_switches=1),
    "rotor": ts.load("reversing-rotor").moment((1, 1), switches=1),
    "rotor with a zero cofactor": ts.load("reversing-rotor").moment((1, 0)).subs(beta="alpha"),
    "oscillator": OSCILLATOR.moment((2, 0), max_switches=1),
    "critical": OSCILLATOR.moment((2, 0)).subs(gamma="2*omega"),
    "cir": ts.load("regime-cir").moment(2, max_switches=2),
    "square of a root": ts.HybridSDE(
        {0: ["sqrt(2)*y", "sqrt(2)*x"], 1: ["y", "2*x"]},
        0,
        {(0, 1): "1/q", (1, 0): "1/q"},
        variables="x y",
    ).moment((1, 0), switches=1),
    "three": ts.load("three-state").moment(1, end=2),
}


def _rebuilt(expr):
    return expr.func(*map(_rebuilt, expr.args)) if expr.args else expr


@pytest.mark.parametrize("name", FORMULAS)
def test_symbolic_form_is_canonical_real_and_right(name):
    formula = FORMULAS[name]
    expr = formula.expr
    assert not expr.has(sympy.Piecewise, sympy.I, sympy.Integral, sympy.Dummy)
    assert expr.free_symbols <= set(formula.parameters)
    assert _rebuilt(expr) == expr
    point = {s: sympy.Rational(sympy.prime(i + 3), 17) for i, s in enumerate(formula.parameters)}
    value = sympy.re(expr.xreplace(point).evalf(40))
    assert_close(formula.evaluate(point, digits=30), value, 30)


@pytest.mark.parametrize("name", ["rotor", "oscillator"])
def test_rotation_shows_as_cos_and_sin(name):
    assert FORMULAS[name].expr.has(sympy.cos) and FORMULAS[name].expr.has(sympy.sin)


def test_cubic_poles_are_a_sum_over_roots():
    cycle = ts.HybridSDE({0: "-x", 1: 0, 2: "-3*x"}, rates={(0, 1): "a", (1, 2): 1, (2, 0): 2})
    mean = cycle.moment(1)
    assert mean.expr.has(sympy.RootSum)
    value = mean.expr.subs(dict(zip(mean.parameters, (5, 1, 1), strict=True))).evalf(30)
    assert_close(mean.evaluate(a=5, x0=1, t=1, digits=25), sympy.re(value), 25)


def test_singular_cases_are_the_pole_differences():
    cases = OU.moment(1, max_switches=2).singular_cases
    alpha, beta, kappa, *_ = OU.moment(1, max_switches=2).parameters
    gaps = {sympy.Poly(case.lhs - case.rhs, alpha, beta, kappa).monic().as_expr() for case in cases}
    assert gaps == {kappa, alpha - beta, alpha - beta + kappa, alpha - beta - kappa}


@pytest.mark.parametrize(
    ("alpha", "beta"), [("log(4)", "2*log(2)"), ("k/(1 + q) + k*q/(1 + q)", "k")]
)
def test_rates_that_are_equal_in_disguise_are_not_divided_by_their_difference(alpha, beta):
    formula = OU.switch_probability(switches=2).subs(alpha=alpha, beta=beta)
    point = dict.fromkeys(formula.parameters, sympy.Integer(3))
    mean = 3 * ts.parse(beta).subs(ts.parse("k"), 3)
    assert_close(
        formula.expr.xreplace(point).evalf(20), (mean**2 / 2 / sympy.exp(mean)).evalf(20), 18
    )


@pytest.mark.slow
def test_rate_past_the_range_of_floats_has_a_closed_form():
    model = ts.HybridSDE({0: "-x", 1: 1}, rates={(0, 1): "exp(1000)", (1, 0): "b"})
    assert model.moment(1).expr.has(sympy.cosh)


def test_hopeless_closed_form_is_refused_with_advice_but_still_evaluates():
    rates = {(a, b): f"k{a}{b}" for a in range(6) for b in range(6) if a != b}
    mean = ts.HybridSDE({n: f"-q{n}*x" for n in range(6)}, rates=rates).moment(1)
    with pytest.raises(ts.LimitError, match="Give numbers for some of k01"):
        _ = mean.expr
    assert "Give numbers" in repr(mean)
    assert_close(mean.evaluate(dict.fromkeys(mean.parameters, 1)), sympy.exp(-1).evalf(20), 15)
