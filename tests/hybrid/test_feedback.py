"""Models whose moment equations do not close, against the engine, quadrature and simulation."""

import json

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from reference_values import REFERENCE, assert_close

import truncsym as ts
from truncsym import HybridSDE
from truncsym.formula.formula import recipe_of
from truncsym.hybrid.feedback import solver
from truncsym.hybrid.feedback.moment import FeedbackMoment

GENE, GRADIENT = ts.load("self-regulating-gene"), ts.load("gradient")
GENE_VALUES = {"alpha": 1, "beta": 1.5, "kappa0": 1, "v0": 2, "v1": 0.2, "x0": 0.5}
CELL_VALUES = {"L": 1, "D_fast": 1, "D_slow": 0.1, "alpha": 1, "beta": 2, "x0": 0.3}
ROWS = list(map(json.loads, (REFERENCE / "feedback.jsonl").read_text("utf-8").splitlines()))
TAXIS = HybridSDE({0: 1, 1: -1}, 0, {(0, 1): "1 + x/2", (1, 0): "1 - x/2"}, initial=0)
DYING = HybridSDE({0: "-x", 1: "3 - x"}, 0, {(0, 1): "x/5", (1, 0): 1})
HEAVY = HybridSDE("-x", "1 + x^2", walls=[0, "oo"])
COUNTED = HybridSDE(
    rates={(0, 1): "x/5", (1, 0): 1},
    jumps=[
        {"start": 0, "rate": 6, "after": "x + 1", "counted": False},
        {"rate": "x", "after": "x - 1", "counted": False},
    ],
    initial=0,
)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['model']} {row['args']}")
def test_reference_values(row):
    formula = getattr(ts.load(row["model"]), row["quantity"])(**row["args"])
    digits = row["digits"]
    assert_close(formula.evaluate(row["values"], digits=digits), row["value"], digits - 1)


def assert_agrees_with_engine(formula, digits=8):
    exact = recipe_of(formula)
    numerical = FeedbackMoment(exact.dynamics, exact.order, exact.event, exact.time)
    assert_close(numerical.value(digits), exact.value(20), digits)


@settings(max_examples=5)
@given(
    rates=st.tuples(*[st.sampled_from(["1/1000", "1", "3"])] * 2),
    pull=st.sampled_from([0, 1]),
    order=st.integers(1, 3),
    count=st.sampled_from([{}, {"switches": 3}, {"max_switches": 2}]),
    t=st.sampled_from(["1e-6", "1", "5"]),
)
def test_constant_rates_agree_with_the_engine(rates, pull, order, count, t):
    drift = {0: f"2 - {pull}*x", 1: f"-1/3 - {pull}*x/2"}
    model = HybridSDE(drift, 0, dict(zip([(0, 1), (1, 0)], rates, strict=True)), initial=3)
    assert_agrees_with_engine(model.moment(order, **count).subs(t=t))


@pytest.mark.parametrize(
    "model",
    [
        HybridSDE({0: "1/10 - x", 1: "1 - x"}, "x", {(0, 1): 1, (1, 0): 2}, initial=1),
        HybridSDE("-x", 1, jumps=[{"rate": 1, "after": "x/2 + 1"}], initial=0),
    ],
    ids=["vanishing diffusivity", "jumps on the whole line"],
)
def test_unbounded_diffusions_agree_with_the_engine(model):
    assert_agrees_with_engine(model.moment(2, max_switches=1).subs(t=1), digits=6)


def test_a_wall_folds_brownian_motion():
    model = HybridSDE(0, 1, initial=0, walls=[0, "oo"])
    assert_close(model.moment(1).evaluate(t=1, digits=10), 2 / mpmath.sqrt(mpmath.pi), 10)


def test_nested_integrals_and_taylor_series_give_the_numbers():
    term = GENE.moment(1, switches=1).subs(GENE_VALUES)
    integral = term.subs(t=1).integral
    integrand = sympy.lambdify(integral.variables, integral.function, "mpmath")
    assert_close(term.evaluate(t=1, digits=12), mpmath.quad(integrand, [0, 1]), 12)
    mean = GENE.conditional_moment(1, max_switches=2).subs(GENE_VALUES)
    assert_close(mean.series("t", 0, 4).evaluate(t=0.001), mean.evaluate(t=0.001, digits=11), 10)
    spread = GRADIENT.variance().series("t", 0, 2)
    assert spread.expr == 2 * sympy.Mul(*GRADIENT.symbols("D_fast t"))


def test_steps_end_in_the_nested_integrals():
    for formula in (GENE.conditional_moment(1, switches=1), GRADIENT.moment(1, switches=1)):
        assert formula.steps[-1].expr == formula.integral
        assert r"\int" in formula.steps.latex(width="page")


def test_a_curve_takes_one_solution(monkeypatch):
    made, build = [], solver.Transient
    monkeypatch.setattr(solver, "Transient", lambda *args: made.append(args) or build(*args))
    chance = GENE.switch_probability(end=0).subs(GENE_VALUES, beta=2)
    curve = chance.lambdify("t", backend="numpy")(np.linspace(0, 4, 50))
    assert len(made) == 1 and curve[0] == 1
    assert_close(curve[1], chance.series("t", 0, 6).evaluate(t="4/49"), 5)


@pytest.mark.parametrize(
    ("formula", "values"),
    [
        (GENE.conditional_moment(1, max_switches=2), GENE_VALUES),
        (GRADIENT.moment(2, max_switches=2, end="slow"), CELL_VALUES),
        (TAXIS.variance(), {}),
        (COUNTED.moment(1, switches=1), {}),
        (HybridSDE("-1 - x^2", "1/2", initial=1, walls=[0, 2]).moment(1), {}),
        (
            HybridSDE({0: "x*(2 - x)", 1: "-x"}, 0, {(0, 1): "x^2/(1 + x^2)"}, initial=1).moment(1),
            {},
        ),
    ],
)
def test_thinning_agrees_with_the_backward_equations(formula, values):
    estimate = ts.simulate(formula, {**values, "t": 1}, paths=10_000, seed=2)
    value = formula.evaluate(values, t=1, digits=4)
    assert abs(estimate.value - value) < 4 * estimate.standard_error < value / 8


def test_steady_law_of_the_gene_is_the_limit_of_long_times():
    late = GENE.moment(2, end=1).evaluate(GENE_VALUES, t=60, digits=12)
    assert_close(GENE.stationary_moment(2, end=1).evaluate(GENE_VALUES), late, 12)
    density = GENE.stationary_density(end=1).subs(GENE_VALUES).lambdify("x")
    assert_close(
        mpmath.quad(lambda x: x**2 * density(x), [0.2, 2], method="gauss-legendre", maxdegree=3),
        late,
        9,
    )
    assert density(0.1) == density(3) == 0


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (HybridSDE({0: "1 - x", 1: "-x"}, 0, {(0, 1): 2, (1, 0): 3}), "12*x^2*(1 - x)"),
        (HybridSDE({0: "-1 - x", 1: "1 - x"}, 0, {(0, 1): 2, (1, 0): 2}), "3*(1 - x^2)/4"),
        (HybridSDE("1 - x", 2), "exp(-(x - 1)^2/4)/sqrt(4*pi)"),
        (HybridSDE("3 - x", "x"), "x^2*exp(-x)/2"),
        (HybridSDE("2 - 5*x", "x*(1 - x)"), "12*x*(1 - x)^2"),
        (HybridSDE("1 - x", "x^2"), "exp(-1/x)/x^3"),
        (HybridSDE(-2, 1, walls=[0, "oo"]), "2*exp(-2*x)"),
        (
            HybridSDE(
                "-x",
                random={"B": {"law": "exponential", "mean": 1}},
                jumps=[{"rate": 2, "after": "x + B"}],
            ),
            "x*exp(-x)",
        ),
        (HybridSDE("-sign(x)", 1), "exp(-x)/2"),
        (HybridSDE(0, 1, jumps=[{"rate": 1, "after": 0}]), "exp(-x)/2"),
    ],
)
def test_steady_densities_are_the_known_ones(model, expected):
    value = ts.parse(expected.replace("exp", "EXP").replace("x", "(1/3)").replace("EXP", "exp"))
    assert_close(model.stationary_density().evaluate(x="1/3", digits=7), sympy.N(value, 20), 7)


@pytest.mark.parametrize(
    ("ask", "error", "cause"),
    [
        (lambda: TAXIS.moment(2).evaluate(t=2.1), ts.InputError, "is negative at x = -2"),
        (lambda: ts.simulate(TAXIS.moment(2), {"t": 3}), ts.InputError, "is negative"),
        (
            lambda: HybridSDE(0, 1, {(0, 1): "x"}).moment(1).evaluate(x0=9, t=1),
            ts.InputError,
            "is negative",
        ),
        (lambda: GRADIENT.moment(1).subs(L=1, x0=2), ts.InputError, "start from the upper wall"),
        (lambda: HybridSDE(variables=["x", "y"], walls=[0, 1]), ts.UnsupportedError, "several"),
        (
            lambda: HybridSDE("-x/(1 + x^2)", 2).stationary_moment(2).evaluate(),
            ts.UndefinedError,
            "no steady state",
        ),
        (lambda: GENE.moment(1).expr, ts.UnsupportedError, "Use evaluate"),
        (lambda: GRADIENT.moment(1).subs(x0=0).series("t").expr, ts.InputError, "on a wall"),
        (lambda: HybridSDE("x^2").moment(1).evaluate(x0=1, t=2), ts.LimitError, "runs off"),
        (
            lambda: HybridSDE("x - x^3").stationary_moment(2).evaluate(),
            ts.UndefinedError,
            "no single",
        ),
    ],
)
def test_errors_name_the_cause(ask, error, cause):
    with pytest.raises(error, match=cause):
        ask()


def test_a_value_that_the_lattice_does_not_confirm_is_refused(monkeypatch):
    power = solver.Elements.power
    monkeypatch.setattr(solver.Elements, "power", lambda *args: power(*args) * 1.01)
    with pytest.raises(ts.LimitError, match="does not confirm"):
        GENE.moment(3).evaluate(GENE_VALUES, t=0.7, digits=4)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (HybridSDE("x - x^3", "1/2").stationary_moment(1), 0),
        (DYING.switch_probability(switches=1).subs(x0=0, t=1), 0),
        (DYING.stationary_moment(1), 0),
        (DYING.stationary_probability(0), 1),
        (
            HybridSDE(1, 0, {(0, 1): "sqrt(x)"}, initial=0)
            .switch_probability(switches=0)
            .subs(t=1),
            mpmath.exp(-2 / 3),
        ),
        (
            HybridSDE({0: 1, 1: 0}, 0, {(0, 1): "Heaviside(x - 1)"}, initial=0)
            .switch_probability(switches=1)
            .subs(t=2),
            1 - mpmath.exp(-1),
        ),
        (HybridSDE("-x - sign(x)", 1).stationary_moment(1), 0),
        (HybridSDE("-Max(x, 4*x)", 1).stationary_moment(1), -((2 * mpmath.pi) ** -0.5)),
        (HEAVY.stationary_moment(1), 1),
        (HEAVY.stationary_density().subs(x=1), 2**-1.5),
        (HEAVY.stationary_moment(2), mpmath.inf),
        (HybridSDE("-x", "1 + x^2", walls=["-oo", 0]).stationary_moment(3), -mpmath.inf),
    ],
)
def test_rest_kinks_and_heavy_tails_have_their_known_values(formula, expected):
    assert float(formula.evaluate(digits=3)) == pytest.approx(float(expected), rel=1e-3, abs=0)


def test_a_refusal_names_the_digits_that_can_be_had():
    def solve(goal, clock):
        clock.allow(10**15 * (goal > 9), "it is slow")

    with pytest.raises(ts.LimitError, match=r"it is slow\. Ask for digits=6,"):
        solver.within_limits(solve, 17)


def test_values_that_close_the_equations_lead_to_the_engine():
    assert GENE.moment(1).subs(beta=0, x0=0, kappa0=1, v0=1).expr == 1 - sympy.exp(
        -GENE.symbols("t")
    )


def test_a_true_claim_agrees_with_an_estimate_and_a_false_one_is_doubted():
    mean = HybridSDE(0, 1, initial=0, walls=[0, "oo"]).moment(1).subs(t=1)
    assert ts.check("2/sqrt(pi)", mean).status == "agrees"
    assert "estimates differ" in ts.check("1/sqrt(pi)", mean).reason


def test_model_that_closes_after_subs_keeps_its_rates_nonnegative():
    birth = {"rate": 1, "after": "n + 1", "counted": False}
    death = {"rate": "n + c*n^2", "after": "n - 1", "counted": False}
    mean = ts.HybridSDE(variables=["n"], jumps=[birth, death]).moment(1).subs(c=0)
    assert float(mean.evaluate(n0=3, t=1)) == pytest.approx(1 + 2 / sympy.E.evalf())
    with pytest.raises(ts.InputError, match="negative"):
        mean.evaluate(n0="1/2", t=1)
