"""Laws of reset times, returns, costs and budgets, against routes that share no step with them."""

import json

import mpmath
import pytest
import sympy
from reference_values import REFERENCE, assert_close, formula_of

import truncsym as ts

VALUES = {"x0": 1, "x_r": 3, "r": 2}
NEAR = {"x0": "3/5", "x_r": "13/10", "r": 2}
UNIT = {"D": 1, "x0": 1, "x_r": 1}
LINE = {"process": "diffusion", "diffusivity": 1, "lower": 0}
TUMBLER = {"process": "run-and-tumble", "speed": 1, "reversal_rate": 1, "lower": 0}
ROWS = [json.loads(line) for line in (REFERENCE / "protocols.jsonl").read_text().splitlines()]


def law(name, **fields):
    return {"reset_time": {"law": name, **fields}}


def on_line(**keys):
    return ts.ResettingSearch(motion=LINE, **keys)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['model'][7:-5]}-{row['quantity']}")
def test_reference_values(row):
    assert_close(formula_of(row).evaluate(row["values"]), row["value"], row["digits"] - 1)


@pytest.fixture
def search():
    """The target is found at rate x, a pause ends at rate 5, and the reset clock has two stages."""
    erlang = law("gamma", shape=2, rate="r")
    with mpmath.workdps(30):
        yield ts.ResettingSearch("1/(s + x)", delay_transform="5/(s + 5)", **erlang)


def markov_chain(most):
    """Return the same search's generator, and its rates into each outcome.

    After n resets, state 3n is the pause, and 3n + 1 and 3n + 2 are the stages of the reset clock.
    """
    size, r = 3 * (most + 1), VALUES["r"]
    generator = mpmath.zeros(size)
    exits = {"target": mpmath.zeros(size, 1), "limit": mpmath.zeros(size, 1)}
    for state in range(size):
        finds = VALUES["x0" if state < 3 else "x_r"] if state % 3 else 0
        onward = r if state % 3 else 5
        generator[state, state], exits["target"][state] = -finds - onward, finds
        if state + 1 < size:
            generator[state, state + 1] = onward
    exits["limit"][size - 1] = r
    return generator, exits | {None: exits["target"] + exits["limit"]}


@pytest.mark.slow
@pytest.mark.parametrize("outcome", ["target", "limit", None])
@pytest.mark.parametrize("most", [0, 2])
def test_moments_under_erlang_resets_are_those_of_a_markov_chain(search, most, outcome):
    generator, exits = markov_chain(most)
    chance, second = (((-generator) ** -n * exits[outcome])[1] for n in (1, 3))
    for formula, truth in (
        (search.splitting_probability(max_resets=most, outcome=outcome), chance),
        (search.time_moment(2, max_resets=most, outcome=outcome), 2 * second / chance),
    ):
        assert_close(formula.evaluate(VALUES), truth, 14)
        assert_close(formula.subs(VALUES).expr.evalf(20), truth, 14)


def test_survival_and_density_under_erlang_resets_are_those_of_a_markov_chain(search):
    generator, exits = markov_chain(2)
    law, at = mpmath.expm(generator)[1, :], VALUES | {"t": 1}
    assert_close(search.survival(max_resets=2).evaluate(at), sum(law), 14)
    assert_close(search.survival(resets=2).evaluate(at), sum(law[0, 6:]), 14)
    assert_close(search.passage_density(max_resets=2).evaluate(at), (law * exits[None])[0], 14)


def test_neutral_protocols_give_the_poissonian_closed_form():
    plain = ts.load("half-line").mean_time(max_resets="mu").expr
    for name, value in (("gamma", {"k": 1}), ("returning", {"w": "oo"}), ("budget", {"C": "oo"})):
        assert ts.load(f"half-line-{name}").mean_time(max_resets="mu").subs(value).expr == plain


def test_a_huge_budget_is_no_budget_and_an_empty_one_allows_no_reset():
    mean, plain = ts.load("half-line-budget").mean_time().subs(UNIT, r=1), ts.load("half-line")
    assert_close(mean.evaluate(C=1000), plain.mean_time().evaluate(UNIT, r=1), 14)
    assert_close(mean.evaluate(C=0), plain.mean_time(max_resets=0).evaluate(UNIT, r=1), 14)


def test_a_budget_for_a_fixed_cost_is_a_cap():
    capped = on_line().mean_time(max_resets=3, outcome="limit").evaluate(NEAR)
    assert_close(
        on_line(cost=0.1, budget=0.3).mean_time(outcome="limit").evaluate(NEAR), capped, 14
    )
    assert on_line(budget=3).reset_probability(resets=4).evaluate(NEAR) == 0


@pytest.mark.parametrize(("cost", "reach"), [("distance", "9/4"), ("distance^2", "3/2")])
def test_one_reset_within_a_budget_is_an_integral_of_the_images(cost, reach):
    model, reach = on_line(cost=cost, budget="9/4"), float(sympy.S(reach))
    with mpmath.workdps(25):
        images = mpmath.quad(
            lambda y: (mpmath.exp(-abs(y - 2)) - mpmath.exp(-y - 2)) / 2, [0, 1, 2, 1 + reach]
        )
        found = model.reset_probability(resets=1).evaluate(x0=2, x_r=1, r=1)
        assert_close(found, images / mpmath.e, 14)


def test_a_budget_may_lie_at_a_kink_of_the_cost():
    found = on_line(cost="distance^2", budget="C").splitting_probability(outcome="target")
    at, before = (found.evaluate(x0=1, x_r=1, r=1, C=C, digits=8) for C in (1, "1 - 1e-9"))
    assert_close(at, before, 7)


def test_survival_under_uniform_resets_has_a_value_at_a_kink():
    survival = on_line(**law("uniform", low=1, high=2)).survival(max_resets=1)
    assert_close(survival.evaluate(x0=1, x_r=1, t=1), mpmath.erf(0.5), 14)


def test_sharp_restart_steps_through_its_periods():
    survival = on_line(delay_transform="exp(-s/2)", **law("fixed", value=1)).survival(max_resets=2)
    first, later = mpmath.erf(0.5), mpmath.erf(1.5)
    truths = {1.25: first, 1.5: first, 3.25: first * later * mpmath.erf(3)}
    for t, truth in truths.items():
        assert_close(survival.evaluate(VALUES, t=t), truth, 14)
    assert survival.evaluate(VALUES, t=4) == 0


def test_a_numerical_inverse_agrees_with_the_closed_form():
    uniform, values = law("uniform", low=0, high=2), {"x0": 1, "x_r": 1}
    far_wall = ts.ResettingSearch(motion=LINE | {"upper": 40}, **uniform)
    truth = (
        on_line(**uniform)
        .time_moment(3, max_resets=2, outcome="target")
        .subs(values)
        .expr.evalf(20)
    )
    assert_close(
        far_wall.time_moment(3, max_resets=2, outcome="target").evaluate(values), truth, 14
    )


def test_a_searcher_that_is_always_reset_before_it_arrives_finds_nothing_later():
    model = ts.ResettingSearch(motion=TUMBLER, **law("fixed", value=1))
    assert model.splitting_probability(outcome="target").evaluate(x0=2, x_r=2) == 0
    assert model.mean_time().evaluate(x0=0.5, x_r=2) == mpmath.inf


def test_an_exponential_cost_has_no_mean_past_the_decay_of_the_density():
    mean = on_line(cost="exp(k*distance)").mean_cost(max_resets=1).subs(x0=1, x_r=1, r=1)
    assert mean.evaluate(k=1) == mpmath.inf
    assert_close(mean.evaluate(k=0), 1 - mpmath.exp(-1), 14)


def test_sharp_restart_at_its_best_period_beats_the_other_laws():
    best = ts.load("half-line-sharp").optimal_rate(UNIT, over="tau", digits=5)
    # At the best period the mean time is one over the hazard of the bare search.
    edge = 1 / (2 * mpmath.sqrt(best.rate))
    density = edge * mpmath.exp(-(edge**2)) / (mpmath.sqrt(mpmath.pi) * best.rate)
    assert_close(best.mean_time, mpmath.erf(edge) / density, 4)
    gamma = ts.load("half-line-gamma").mean_time().subs(UNIT)
    assert all(best.mean_time < gamma.evaluate(k=k, r=k * n) for k in (1, 3) for n in (2, 2.5, 3))


def test_coefficient_of_variation_is_one_at_the_optimal_rate():
    model, values = ts.load("log-potential"), UNIT | {"U": "1/2"}
    best = model.optimal_rate(values, digits=8)
    ratio = model.time_moment(2) / model.mean_time() ** 2
    assert_close(ratio.evaluate(values, r=best.rate), 2, 7)


@pytest.mark.parametrize(
    ("keys", "quantity", "arguments"),
    [
        (law("uniform", low=0, high=1.2), "survival", {"max_resets": 1}),
        (law("fixed", value=0.9), "survival", {"max_resets": 3}),
        (law("gamma", shape=0.5, rate="r"), "survival_transform", {}),
        ({"return_speed": 1.5}, "survival", {"resets": 2}),
        ({"cost": "distance", "budget": 2, "return_speed": 2}, "mean_cost", {"max_resets": 2}),
        ({"cost": "distance", "budget": 1}, "mean_time", {"outcome": "limit"}),
    ],
)
def test_simulation_agrees(keys, quantity, arguments):
    formula = getattr(on_line(delay_transform="4/(4 + s)", **keys), quantity)(**arguments)
    values = NEAR | {"t": 1.5, "s": 1}
    estimate = ts.simulate(formula, values, paths=20_000, seed=1)
    assert abs(estimate.value - formula.evaluate(values, digits=5)) < 4 * estimate.standard_error


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: on_line(**law("normal", mean=1, sd=1)), "negative times"),
        (
            lambda: on_line(**law("uniform", low="a", high=1)).mean_time().subs(a=-1),
            "negative times",
        ),
        (lambda: on_line(**law("fixed", value=0)), "mean of reset_time must be positive"),
        (lambda: on_line(cost=-1), "cost must not be negative"),
        (lambda: on_line(cost="c*distance").mean_cost().subs(c=-1), "must not be negative"),
        (lambda: on_line(cost="1 - 3*distance + distance^2"), "must not be negative"),
        (lambda: on_line(return_speed=0), "return_speed must be positive"),
        (lambda: on_line(cost="distance^3", budget=1).mean_time().expr, "a budget needs a cost"),
        (lambda: ts.ResettingSearch("1/(s + x)", return_speed=1), "Give a motion"),
        (lambda: ts.load("half-line-sharp").optimal_rate(UNIT), "does not hold r"),
    ],
)
def test_bad_protocols_are_refused_by_name(attempt, message):
    with pytest.raises(ts.TruncsymError, match=message):
        attempt()
