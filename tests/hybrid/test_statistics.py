"""Expectations, cumulants, counts and correlations, against identities and the simulator."""

import pickle

import pytest
import sympy
from command_line import run
from exported import in_python
from hypothesis import given, settings
from hypothesis import strategies as st
from reference_values import assert_close, formula_of, rows

import truncsym as ts

TRAP = ts.load("run-and-tumble")
GENE = ts.load("gene-counts")
IN_TRAP = {"alpha": 1, "kappa0": 2, "v": 3, "D": "1/2", "x0": 1}
IN_GENE = {"k": 3, "gamma": 1, "k_on": 1, "k_off": 2, "n0": 2}
KICKED = ts.HybridSDE(
    {0: ["-x", "x - y"], 1: ["1 - 2*x", "-y"]},
    [1, 0],
    {(1, 0): 2},
    variables=["x", "y"],
    initial=["U", 1],
    random={"U": {"law": "uniform", "low": 0, "high": 2}},
    jumps=[{"start": 0, "end": 1, "rate": 1, "after": ["U - x/2", "y + U"]}],
)


@pytest.mark.parametrize("row", rows("statistics"))
def test_statistic_has_its_true_value(row):
    value = formula_of(row).evaluate(row["values"], digits=row["digits"])
    assert_close(value, row["value"], row["digits"] - 1)


def test_cumulants_of_shot_noise_follow_campbells_theorem():
    model = ts.HybridSDE(
        "-x",
        random={"B": {"law": "exponential", "mean": "b"}},
        jumps=[{"rate": "k", "after": "x + B"}],
    )
    for n in (2, 3, 5):
        claim = f"k*factorial({n - 1})*b^{n}*(1 - exp(-{n}*t))"
        assert ts.check(claim, model.cumulant(n)).status == "proved"


def test_variance_of_a_sum_holds_twice_the_joint_cumulant():
    event = {"max_switches": 2, "end": 0}
    parts = [KICKED.cumulant(order, **event) for order in [(2, 0), (1, 1), (1, 1), (0, 2)]]
    whole = KICKED.variance("x + y", **event)
    assert_close(whole.evaluate(t=1), sum(parts).evaluate(t=1), 14)


@settings(max_examples=5)
@given(st.integers(0, 2), st.integers(0, 2), st.integers(0, 2), st.sampled_from([None, 0, 1]))
def test_correlation_with_no_lag_or_no_first_factor_is_a_moment(first, second, count, end):
    event = {"max_switches": count, "end": end, "start": {0: 1, 1: 2}}
    both = KICKED.correlation((first, 0), (0, second), **event).evaluate(t=1, tau=0)
    assert_close(both, KICKED.moment((first, second), **event).evaluate(t=1), 14)
    later = KICKED.correlation(0, (first, second), **event).evaluate(t="1/3", tau="2/3")
    assert_close(later, both, 14)


def test_sums_over_counts_give_the_untruncated_statistics():
    values = IN_TRAP | {"t": "1/50", "tau": "1/40"}
    terms = [TRAP.correlation(1, 2, switches=j).evaluate(values) for j in range(8)]
    assert_close(sum(terms), TRAP.correlation(1, 2).evaluate(values), 12)
    chances = [KICKED.switch_probability(switches=j, end=1).evaluate(t="1/10") for j in range(12)]
    third = sum(j**3 * chance for j, chance in enumerate(chances))
    assert_close(third, KICKED.switch_moment(3, end=1).evaluate(t="1/10"), 12)


def test_count_leaves_out_uncounted_jumps():
    jumps = [{"rate": "r", "after": 0}, {"rate": "q", "after": "x + 1", "counted": False}]
    assert ts.check("r*t + r^2*t^2", ts.HybridSDE(jumps=jumps).switch_moment(2)).status == "proved"


def test_integral_of_a_correlation_has_its_value():
    formula = ts.load("telegraph").correlation(1, 2, switches=1)
    formula = formula.subs(alpha=1, v=2, x0=1, t=1, tau=2)
    assert_close(formula.integral.expand().doit().evalf(15), formula.evaluate(), 13)


@pytest.mark.parametrize(
    ("formula", "values"),
    [
        (KICKED.correlation((1, 0), (0, 1), switches=1), {"t": 1, "tau": "1/2"}),
        (KICKED.cumulant((1, 1), end=1), {"t": 1}),
        (KICKED.expectation("(x - y)^2", switches=1), {"t": 1}),
        (GENE.switch_moment(2, end="off"), IN_GENE | {"t": 1}),
        (GENE.stationary_moment(2, end="on"), IN_GENE),
        (ts.HybridSDE("-x", 1).spectrum(), {"omega": 1}),
    ],
)
def test_simulation_arrays_code_and_pickles_agree_with_the_value(formula, values):
    value = formula.evaluate(values)
    estimate = ts.simulate(formula, values, paths=4000, seed=1)
    assert abs(estimate.value - value) < 4 * estimate.standard_error < value / 2
    numbers = [float(sympy.Rational(values[p.name])) for p in formula.parameters]
    again = pickle.loads(pickle.dumps(formula))
    assert_close(again.lambdify(again.parameters, backend="numpy")(*numbers), value, 11)
    assert_close(in_python(formula)(*numbers), value, 9)


@pytest.mark.parametrize(
    ("formula", "left"),
    [
        (TRAP.expectation("x^2", switches=0), r"\langle x^2 \rangle_{0}^{(j=0)}(t)"),
        (TRAP.variance(max_switches=0), r"\mathrm{Var}[x]_{0}^{(0)}(t)"),
        (TRAP.switch_moment(2), r"\langle j^{2} \rangle_{0}(t)"),
        (GENE.stationary_moment(1), r"\langle n \rangle_{\mathrm{st}}"),
        (TRAP.spectrum(), r"S_{x}(\omega)"),
    ],
)
def test_steps_end_with_the_named_result(formula, left):
    assert (formula.steps[-1].label, formula.steps[-1].expr) == (left, formula.expr)


def test_claims_file_takes_the_statistics_arguments(tmp_path):
    claims = tmp_path / "claims.toml"
    claims.write_text(
        """model = "resetting"
        [[claim]]
        name = "two times"
        text = "2*D*t*exp(-r*(t + u))"
        quantity = "correlation"
        first = 1
        second = 1
        lag = "u"
        switches = 0
        set = { v = 0, x0 = 0 }
        [[claim]]
        name = "spread"
        text = "2*D*(1 - exp(-r*t))/r"
        quantity = "expectation"
        polynomial = "(x - x_r)^2"
        set = { v = 0, x0 = "x_r" }
        """
    )
    result = run(f"verify {claims}")
    assert result.status == 0, result
    assert "2 proved" in result.out


def test_a_value_named_like_the_variable_stays_a_constant():
    moved = TRAP.expectation("a*x").subs(a="x")
    assert_close(moved.evaluate(IN_TRAP, x=2, t=1), 2 * TRAP.moment(1).evaluate(IN_TRAP, t=1), 14)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: TRAP.expectation("exp(x)"), "not a polynomial in x"),
        (lambda: TRAP.expectation("(1 + x)^1000000"), "past the limit"),
        (lambda: TRAP.cumulant(0), "at least 1"),
        (lambda: TRAP.variance(switches=1, end=0), "probability zero"),
        (lambda: TRAP.variance(end=1).subs(t=0), "no time has passed"),
        (lambda: KICKED.variance(), "whose variance"),
        (lambda: TRAP.correlation(1, 1, lag="v"), "lag: .* already uses"),
        (lambda: TRAP.correlation(1, 1).subs(tau=-1), "lag must not be negative"),
        (lambda: TRAP.spectrum(frequency="t"), "frequency: .* already uses"),
    ],
)
def test_bad_request_is_told_why(ask, message):
    with pytest.raises(ts.TruncsymError, match=message):
        ask()
