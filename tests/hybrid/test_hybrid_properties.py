"""Properties that hold for every hybrid SDE."""

from dataclasses import replace

import mpmath
import numpy as np
import pytest
import sympy
from hybrid_oracle import RATES, TIMES, cases, true_moment
from hypothesis import given, settings
from hypothesis import strategies as st
from reference_values import assert_close

import truncsym as ts

OU = ts.load("ou-random-drift")
POINT = {"alpha": 2, "beta": "1/3", "kappa0": "5/7", "D": "3/4", "v0": 1, "v1": -2, "x0": 3, "t": 1}


def assert_near(value, expected, digits):
    with mpmath.workdps(100):
        assert abs(value - expected) <= abs(expected) * 10**-digits + mpmath.mpf(10) ** -60


@pytest.mark.slow
@given(cases())
@settings(max_examples=25)
def test_digits_match_the_exponential_of_the_counting_chain(case):
    assert_near(case.formula.evaluate(t=case.time, digits=30), true_moment(case), 30)


@pytest.mark.slow
@given(cases(most_states=3))
def test_closed_form_matches_the_digits(case):
    formula = case.formula
    expr = formula.expr.xreplace({formula.parameters[-1]: case.time})
    # SymPy's own numerical RootSum cannot separate roots that are a hair apart.
    with mpmath.workdps(400):
        value = _number(expr)
    assert_near(value.real, formula.evaluate(t=case.time, digits=30), 29)


def _number(expr, values=()):
    if isinstance(expr, sympy.RootSum):
        coefficients = [_number(c) for c in expr.poly.all_coeffs()]
        roots = mpmath.polyroots(coefficients, maxsteps=2000, extraprec=2000)
        return sum(_number(expr.fun.expr, {expr.fun.variables[0]: root}) for root in roots)
    if expr.is_Atom:
        return values[expr] if expr.is_Symbol else mpmath.mpf(expr.evalf(mpmath.mp.dps))
    parts = [_number(argument, values) for argument in expr.args]
    if expr.is_Function:
        return getattr(mpmath, expr.func.__name__)(*parts)
    return parts[0] ** parts[1] if expr.is_Pow else (sum if expr.is_Add else mpmath.fprod)(parts)


def _quadrature(expr, values):
    nodes, weights = np.polynomial.legendre.leggauss(24)
    if not isinstance(expr, sympy.Integral):
        if expr.has(sympy.Integral):
            return sum(_quadrature(term, values) for term in expr.args)
        with mpmath.workdps(60):
            return float(expr.xreplace(values).evalf(30))
    grid, weight = {key: np.array(float(value)) for key, value in values.items()}, 1.0
    for variable, _, upper in reversed(expr.limits):
        grid = {key: value[..., None] for key, value in grid.items()}
        grid[variable] = grid[upper] * (nodes + 1) / 2
        weight = np.asarray(weight)[..., None] * grid[upper] * weights / 2
    return float(np.sum(weight * sympy.lambdify(list(grid), expr.function)(*grid.values())))


@given(cases(most_states=3, most_switches=2, untruncated=False))
@settings(max_examples=20)
def test_integral_by_quadrature_is_the_moment(case):
    # Floats cannot integrate (1 - exp(-kappa*tau))/kappa at tiny kappa.
    tiny = {-sympy.Rational(1, 10**9): sympy.Integer(-3)}
    drift = {n: [sympy.S(a).xreplace(tiny) for a in entries] for n, entries in case.drift.items()}
    formula = replace(case, drift=drift).formula
    value = _quadrature(formula.integral, {formula.parameters[-1]: sympy.Rational(4, 5)})
    assert value == pytest.approx(float(formula.evaluate(t="4/5")), rel=1e-9, abs=1e-11)


@given(cases(most_variables=1))
@settings(max_examples=10)
def test_probabilities_add_up(case):
    model = case.model
    assert model.switch_probability().expr == 1
    terms = [model.switch_probability(switches=j, end=n) for j in range(3) for n in model.states]
    difference = sum(terms) - model.switch_probability(max_switches=2)
    assert difference.evaluate(t=case.time) == 0


@given(st.integers(2, 4), st.integers(0, 12), RATES.filter(bool), TIMES)
def test_switch_counts_are_poisson_when_all_exit_rates_are_equal(states, j, rate, time):
    share = sympy.S(rate) / (states - 1)
    rates = {(a, b): share for a in range(states) for b in range(states) if a != b}
    formula = ts.HybridSDE(rates=rates).switch_probability(switches=j)
    poisson = (rate * time) ** j * sympy.exp(-rate * time) / sympy.factorial(j)
    assert formula.subs(t=time).expr == poisson
    assert_close(formula.evaluate(t=time, digits=25), poisson.evalf(40), 25)


@given(cases(), st.randoms(use_true_random=False))
@settings(max_examples=15)
def test_relabelling_the_states_changes_nothing(case, random):
    order = random.sample(list(case.drift), len(case.drift))
    name = {None: None} | {n: f"state {n}" for n in order}
    model = ts.HybridSDE(
        {name[n]: case.drift[n] for n in order},
        {name[n]: case.diffusivity[n] for n in order},
        {(name[a], name[b]): rate for (a, b), rate in case.rates.items()},
        variables=case.variables,
        initial=case.initial,
    )
    arguments = case.arguments | {key: name[case.arguments[key]] for key in ("start", "end")}
    value = model.moment(case.order, **arguments).evaluate(t=case.time, digits=30)
    assert_near(value, case.formula.evaluate(t=case.time, digits=30), 29)


@pytest.mark.slow
@pytest.mark.parametrize("count", [{"switches": 3}, {"max_switches": 2}, {}])
@pytest.mark.parametrize(
    "case",
    [
        {"beta": "alpha"},
        {"beta": "alpha + kappa0"},
        {"beta": "alpha - 2*kappa0"},
        {"kappa0": "0"},
        {"kappa0": "alpha + beta"},
        {"alpha": "0"},
        {"beta": "alpha", "kappa0": "2*alpha"},
        {"beta": "alpha", "kappa0": "0"},
    ],
    ids=str,
)
def test_moment_is_continuous_across_a_singular_case(count, case):
    formula = OU.moment(2, **count)
    point = {s: ts.parse(str(POINT[s.name])) for s in formula.parameters}
    known = {ts.parse(s.name): value for s, value in point.items()}
    near = point | {
        s: ts.parse(case[s.name]).xreplace(known) + sympy.Rational(i + 1, 10**25)
        for i, s in enumerate(formula.parameters)
        if s.name in case
    }
    generic = formula.expr.xreplace(near).evalf(30, maxn=1000)
    special = formula.subs(case).expr.xreplace(point).evalf(30)
    assert abs(generic - special) < 1e-20 * (1 + abs(special))
    assert_close(formula.evaluate(near, digits=25), generic, 25)


@given(cases(most_variables=1))
@settings(max_examples=15)
def test_stationary_law_solves_the_balance_equations(case):
    size = len(case.drift)
    flow = sympy.Matrix(size, size, lambda to, source: case.rates.get((source, to), 0))
    kernel = (flow - sympy.diag(*sympy.ones(1, size) * flow)).nullspace()
    if len(kernel) > 1:
        with pytest.raises(ts.UndefinedError, match="no single stationary law"):
            case.model.stationary_probability(0)
        return
    law = list(kernel[0] / sum(kernel[0]))
    assert [case.model.stationary_probability(n).expr for n in range(size)] == law
    assert case.model.switch_probability(start="stationary", end=1).expr == law[1]


def test_weights_mix_the_starts():
    mixed = OU.moment(2, max_switches=3, start={0: "p", 1: "1 - p"}, end=1)
    first, second = (OU.moment(2, max_switches=3, start=n, end=1) for n in (0, 1))
    expected = (first / 5 + 4 * second / 5).evaluate(POINT, digits=30)
    assert_close(mixed.evaluate(POINT, p=0.2, digits=30), expected, 29)
    unscaled = OU.moment(2, max_switches=3, start={0: 1, 1: 4}, end=1)
    assert_close(unscaled.evaluate(POINT, digits=30), expected, 29)


def birth_and_death(size, birth="a"):
    rates = {(n, n + 1): birth for n in range(size - 1)} | {(n, n - 1): n for n in range(1, size)}
    return ts.HybridSDE({n: f"{n} - x" for n in range(size)}, 1, rates)


@pytest.mark.parametrize("size", [4, 5, 9])
def test_the_long_time_mean_of_many_states_is_the_stationary_mean(size):
    mean = birth_and_death(size).moment(1).limit("t", "oo")
    # The stationary law is Poisson, cut off at the last state.
    weights = [sympy.Integer(3) ** n / sympy.factorial(n) for n in range(size)]
    truth = sum(n * weight for n, weight in enumerate(weights)) / sum(weights)
    assert mean.expr.subs(mean.parameters[0], 3) == mean.subs(a=3).expr == truth


@pytest.mark.parametrize("birth", ["a", "k_on*c"])
def test_a_determinant_that_splits_at_a_rate_of_zero_is_factored(birth):
    (total,) = birth_and_death(20, birth).switch_probability(end=0).expr.atoms(sympy.RootSum)
    assert total.poly.degree() == 19


def test_a_closed_form_in_too_many_coupled_states_is_refused():
    with pytest.raises(ts.LimitError, match="all feed one another"):
        _ = birth_and_death(200).moment(1).expr


def test_a_large_dense_chain_has_its_stationary_law():
    # Every jump lands on a state in proportion to its number, so that is the law.
    states = range(1, 121)
    rates = {(a, b): b for a in states for b in states if a != b}
    model = ts.HybridSDE(dict.fromkeys(states, 0), 0, rates)
    assert model.stationary_probability(7).expr == sympy.Rational(7, sum(states))


@pytest.mark.parametrize("start", [0, 1, "stationary"])
@pytest.mark.parametrize("end", [None, 0, 1])
def test_formula_for_a_symbolic_count_gives_each_term(start, end):
    general = OU.switch_probability(switches="j", start=start, end=end)
    assert general.expr.has(sympy.hyper)
    for j in range(5):
        point = {s: ts.parse(str((POINT | {"j": j})[s.name])) for s in general.parameters}
        term = OU.switch_probability(switches=j, start=start, end=end)
        assert general.subs(j=j).expr == term.expr
        assert_close(general.expr.xreplace(point).evalf(30), term.evaluate(POINT, digits=30), 25)


def test_symbolic_bound_sums_the_terms_and_tends_to_the_untruncated_law():
    bounded = OU.switch_probability(max_switches="mu", end=0)
    point = {s: ts.parse(str((POINT | {"mu": 4})[s.name])) for s in bounded.parameters}
    total = bounded.expr.subs(point).doit().evalf(30)
    assert_close(total, OU.switch_probability(max_switches=4, end=0).evaluate(POINT, digits=30), 25)
    assert bounded.limit("mu", "oo").expr == OU.switch_probability(end=0).expr


@pytest.mark.parametrize("time", ["1e-300", "1e3", "1e12"])
def test_extreme_times_keep_their_digits(time):
    formula = OU.moment(2, max_switches=3, start=1, end=0)
    point = {s: ts.parse(str((POINT | {"t": time})[s.name])) for s in formula.parameters}
    expected = formula.expr.xreplace(point).evalf(40, maxn=3000)
    assert_close(formula.evaluate(point, digits=30), expected, 30)
