"""Seeded simulations agree with `evaluate`, and their standard errors mean what they say."""

import math

import numpy as np
import pytest
import sympy

import truncsym as ts
from truncsym.simulation.estimate import Estimate

MODELS = {name: ts.load(name) for name in ts.catalogue()}
HYBRID = [name for name, model in MODELS.items() if isinstance(model, ts.HybridSDE)]
SEARCHES = [
    (name, d)
    for name, model in MODELS.items()
    if name not in HYBRID
    for d in ((1, 2, 3, 4.5) if "d" in map(str, model.parameters) else (None,))
]
OU, HALF_LINE, TELEGRAPH = MODELS["ou-random-drift"], MODELS["half-line"], MODELS["telegraph"]
OU_VALUES = {"alpha": 1, "beta": 2, "kappa0": 1, "v0": 1, "v1": -1, "D": 0.3, "x0": 1, "t": 1}
SEARCH_VALUES = {"r": 1, "x0": 1, "x_r": 0.5}
BROWNIAN = {"process": "diffusion", "diffusivity": 1, "lower": 0}


def typical_values(model, **fixed):
    sizes = (0.7, 1.1, 0.5, 0.9, 0.4, 0.6)
    names = map(str, model.parameters)
    return {name: fixed.get(name, sizes[i % 6]) for i, name in enumerate(names)}


def assert_agrees(formula, values, paths=20_000, **options):
    estimate = ts.simulate(formula, values, paths=paths, seed=1, **options)
    exact = float(formula.evaluate(values, digits=8))
    assert abs(estimate.value - exact) < 4 * estimate.standard_error, (estimate, exact)
    # An error bar as wide as the value would agree with anything.
    assert estimate.standard_error < max(0.06 * abs(exact), 0.01), (estimate, exact)
    return estimate


def with_pause(transform):
    return ts.ResettingSearch(
        "(1 - exp(-x*sqrt(s)))/s", delay_transform=transform, simulation=BROWNIAN
    )


@pytest.mark.parametrize("name", [name for name in HYBRID if MODELS[name]._dynamics.closes])
def test_hybrid_catalogue_is_sampled_exactly_and_agrees_with_evaluate(name):
    model = MODELS[name]
    values = {**typical_values(model, n0=2), "t": 1.2}
    order = (1, 1) if name in ("driven-oscillator", "reversing-rotor", "two-stage-gene") else 2
    last = model.states[-1]
    for formula in (
        model.moment(order),
        model.conditional_moment(order, max_switches=2, start="stationary", end=last),
        model.switch_probability(switches=1, start={model.states[0]: 1, last: 3}),
    ):
        assert assert_agrees(formula, values).step is None


@pytest.mark.parametrize(("name", "d"), SEARCHES)
def test_search_catalogue_agrees_with_evaluate(name, d):
    model = MODELS[name]
    values = typical_values(model, x0=1.3, x_r=1.6, L=2, R=2.2, a=1.5 if "levy" in name else 1, d=d)
    mean = model.mean_time(max_resets=2, outcome="target")
    is_exact = d in (None, 1, 3) and name not in ("harmonic-trap", "log-potential")
    assert (assert_agrees(mean, values, paths=6_000).step is None) == is_exact
    assert_agrees(model.survival_transform(resets=1), {**values, "s": 1}, paths=6_000)


@pytest.mark.parametrize(
    ("formula", "more"),
    [
        (HALF_LINE.splitting_probability(outcome="limit", max_resets="mu"), {"mu": 2}),
        (HALF_LINE.splitting_probability(outcome="target", max_resets=0), {}),
        (HALF_LINE.reset_probability(resets=2), {}),
        (HALF_LINE.survival(resets=1), {"t": 1.5}),
        (HALF_LINE.survival(max_resets=1), {"t": 1.5}),
        (HALF_LINE.survival(), {"t": 1.5, "r": 0}),
        (HALF_LINE.mean_time(), {"r": 50}),
        (HALF_LINE.time_moment(3, max_resets=1, outcome="limit"), {}),
        (HALF_LINE.time_moment(2) - HALF_LINE.mean_time() ** 2, {}),
        (MODELS["half-line-drift"].mean_time(outcome="target"), {"r": 0, "v": -1}),
        (MODELS["half-line-drift"].splitting_probability(outcome=None), {"r": 0, "v": -1}),
        (MODELS["interval"].mean_time(), {"r": 0, "L": 3}),
    ],
)
def test_each_quantity_of_a_search_agrees_with_evaluate(formula, more):
    assert_agrees(formula, {**SEARCH_VALUES, "D": 1, **more})


def test_a_tumbler_that_starts_on_the_target_and_heads_away_survives():
    survival = MODELS["half-line-tumbling"].survival()
    values = {"v": 1, "alpha": 0, "r": 0, "x0": 0, "t": 1}
    assert ts.simulate(survival, values, seed=1).value == pytest.approx(0.5, abs=0.01)


def test_a_tumbler_turns_round_at_a_reflecting_wall():
    table = {"process": "run-and-tumble", "speed": 1, "reversal_rate": 3, "lower": 0, "upper": 2}
    table["upper_boundary"] = "reflecting"
    # The transform is beside the point: the simulator must not read it.
    model = ts.ResettingSearch("(1 - exp(-x*s))/s", simulation=table)
    estimate = ts.simulate(model.mean_time(), {"r": 0, "x0": 1}, paths=10_000, seed=1)
    # The backward equations give L/v + alpha*x*(2*L - x)/v**2.
    assert abs(estimate.value - 11) < 4 * estimate.standard_error < 1


@pytest.mark.parametrize(
    ("transform", "simulation"),
    [
        ("(1 - exp(-(2 - x)*sqrt(s)))/s", {"upper": 2}),
        ("(1 - 2*sinh(x*sqrt(s))/(x*sinh(2*sqrt(s))))/s", {"upper": 2, "dimension": 3}),
        ("(1 - besseli(0, x*sqrt(s))/besseli(0, 2*sqrt(s)))/s", {"upper": 2, "dimension": 2}),
        (
            "(1 - exp(-(x - 1/2)*sqrt(s))/(2*x)*3/(5 + sqrt(s)))/s",
            {"lower": 0.5, "lower_boundary": "reactive", "reactivity": 3, "dimension": 3},
        ),
        (
            "(1 - cosh((2 - x)*sqrt(s))/(cosh(2*sqrt(s)) + sqrt(s)*sinh(2*sqrt(s))/3))/s",
            {"lower": 0, "lower_boundary": "reactive", "reactivity": 3}
            | {"upper": 2, "upper_boundary": "reflecting"},
        ),
        (
            "(1 - (exp(-x)*sinh((2 - x)*sqrt(1 + s)) + exp(2 - x)*sinh(x*sqrt(1 + s)))"
            "/sinh(2*sqrt(1 + s)))/s",
            {"lower": 0, "upper": 2, "drift": 2},
        ),
    ],
)
def test_other_geometries_agree_with_their_transforms(transform, simulation):
    table = {"process": "diffusion", "diffusivity": 1, **simulation}
    model = ts.ResettingSearch(transform, simulation=table)
    assert_agrees(model.mean_time(max_resets=2), {"r": 1, "x0": 1, "x_r": 1.4}, paths=5_000)


@pytest.mark.parametrize(
    "transform",
    ["exp(-0.7*s)", "1/(1 + 0.7*s)", "exp(-s/3)*(1 + s/2)^(-5/2)", "2/(s^2 + 3*s + 2)"],
)
def test_pauses_are_drawn_from_their_transforms(transform):
    model = with_pause(transform)
    assert_agrees(model.time_moment(2, max_resets=3), SEARCH_VALUES)
    assert_agrees(model.survival_transform(resets=1), {**SEARCH_VALUES, "s": 1})


def test_fast_resets_shorten_the_step_of_a_radial_search():
    values = {"D": 1, "a": 1, "d": 2, "r": 400, "x0": 1.05, "x_r": 1.05}
    assert assert_agrees(MODELS["sphere"].mean_time(), values, paths=30_000).step < 0.1 / 400


def test_critical_damping_and_stiff_traps_need_no_time_step():
    oscillator = {"omega": 1, "gamma": 2, "D": 1, "F": 1, "alpha": 0.3, "x0": 1, "v0": 0, "t": 9}
    assert_agrees(MODELS["driven-oscillator"].moment((2, 0)), oscillator)
    assert_agrees(10**8 * OU.moment(2), {**OU_VALUES, "kappa0": 10**8})


@pytest.mark.parametrize(
    ("drift", "diffusivity", "is_exact"),
    [
        (["-x + y", "-y"], [[1, -1], [-1, 1]], True),
        (["x/5", "-y/5"], [["x^2/10", "x*y/20"], ["x*y/20", "y^2/10"]], True),
        (["-y/2", "2*(1 - y)"], [["y/2", "-y/8"], ["-y/8", "y/8"]], False),
    ],
)
def test_correlated_noise_agrees_with_evaluate(drift, diffusivity, is_exact):
    model = ts.HybridSDE(variables=["x", "y"], drift={0: drift}, diffusivity=diffusivity)
    covariance = model.moment((1, 1)) - model.moment((1, 0)) * model.moment((0, 1))
    estimate = assert_agrees(covariance, {"x0": 1, "y0": 1, "t": 0.8}, paths=10_000)
    assert (estimate.step is None) == is_exact


def test_a_state_with_no_exact_law_states_its_step_and_a_long_step_shows():
    model = ts.HybridSDE(drift={0: "1 - 2*x", 1: "-x"}, diffusivity="1 + x^2/5", rates={(0, 1): 1})
    formula, values = model.moment(2), {"x0": 1, "t": 1}
    assert assert_agrees(formula, values).step == pytest.approx(0.01)
    coarse = ts.simulate(formula, values, seed=1, step=1)
    assert coarse.step == 1
    assert abs(coarse.value - formula.evaluate(values)) > 4 * coarse.standard_error


def test_stationary_law_leaves_out_transient_states():
    model = ts.HybridSDE(rates={(0, 1): 1, (1, 2): 2, (2, 3): 3, (3, 1): 5, (2, 1): 1})
    assert_agrees(model.stationary_probability(2), {})
    assert ts.simulate(model.stationary_probability(0), paths=1000, seed=1).value == 0


@pytest.mark.parametrize(
    ("formula", "values"),
    [
        (OU.switch_probability(switches=1), OU_VALUES),
        (OU.conditional_moment(1, switches=2), {**OU_VALUES, "x0": 10}),
        (OU.moment(2) - OU.moment(1) ** 2, {**OU_VALUES, "x0": 10}),
        (HALF_LINE.mean_time(max_resets=1, outcome="target"), {**SEARCH_VALUES, "D": 1}),
    ],
)
def test_standard_errors_match_the_scatter_between_seeds(formula, values):
    formula = formula.subs(values)
    exact = float(formula.evaluate())
    estimates = [ts.simulate(formula, paths=2000, seed=seed) for seed in range(100)]
    scores = np.array([(e.value - exact) / e.standard_error for e in estimates])
    assert abs(scores.mean()) < 0.4
    assert 0.75 < scores.std() < 1.25


def test_a_variance_keeps_its_accuracy_far_from_the_origin_and_owns_up_to_rounding():
    variance = OU.moment(2) - OU.moment(1) ** 2
    assert_agrees(variance, {**OU_VALUES, "x0": 10**5})
    lost = ts.simulate(variance, {**OU_VALUES, "x0": 10**9}, paths=1000, seed=1)
    assert abs(lost.value - variance.evaluate(OU_VALUES)) < 4 * lost.standard_error


def test_a_parameter_that_the_result_does_not_hold_needs_no_value():
    assert_agrees(OU.moment(1), {k: v for k, v in OU_VALUES.items() if k != "D"})
    assert_agrees(OU.switch_probability(switches="j"), {"alpha": 1, "beta": 2, "t": 1, "j": 2})


def test_paths_that_all_agree_are_not_taken_as_certain():
    values = {"alpha": 1e-6, "v": 1, "x0": 0, "t": 1}
    for formula in (TELEGRAPH.switch_probability(switches=1), TELEGRAPH.moment(1)):
        estimate = ts.simulate(formula, values, paths=1000, seed=1)
        assert estimate.value in (0, 1)
        assert estimate.standard_error == pytest.approx(2 / 1000)


def test_a_seed_fixes_the_estimate_and_the_global_generator_is_left_alone():
    before = np.random.get_state()[1].copy()
    first, again, other, free = (
        ts.simulate(OU.moment(1), OU_VALUES, paths=500, seed=seed) for seed in (7, 7, 8, None)
    )
    assert first == again
    assert len({first.value, other.value, free.value}) == 3
    assert (type(first.value), type(first.standard_error), first.paths) == (float, float, 500)
    assert (np.random.get_state()[1] == before).all()


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (123456.7, 250, "1.2346e+05 +/- 2.5e+02"),
        (-0.00004, 0.0031, "0 +/- 0.0031"),
        (0.99996, 0.002, "1.0000 +/- 0.0020"),
        (45.2, 12, "45 +/- 12"),
    ],
)
def test_an_estimate_shows_the_digits_that_its_error_supports(value, error, text):
    assert (
        repr(Estimate(value, error, 100, 0.5)) == f"<Estimate {text} from 100 paths, time step 0.5>"
    )


@pytest.mark.parametrize(
    "options",
    [
        {"paths": 0},
        {"paths": 1e5},
        {"paths": True},
        {"seed": -1},
        {"seed": "one"},
        {"step": 0},
        {"step": "h"},
        {"step": math.nan},
        {"step": math.inf},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(ts.InputError, match=next(iter(options))):
        ts.simulate(OU.moment(1), OU_VALUES, **options)


_UNIT_SEARCH = {"D": 1, "r": 1, "x0": 1, "x_r": 1}
_GBM = {"mu1": 0, "mu2": 0, "sigma1": 2, "sigma2": 2, "alpha": 1, "beta": 1, "S0": 1, "t": 2}
_ENTERS_NEGATIVE = ts.HybridSDE(drift={0: -9, 1: 1}, diffusivity={1: "x"}, rates={(0, 1): 1})
_OFFSET_WALL = ts.ResettingSearch("(1 - exp(-x*sqrt(s)))/s", simulation={**BROWNIAN, "lower": 2})


@pytest.mark.parametrize(
    ("formula", "values", "error", "words"),
    [
        (sympy.Symbol("x"), {}, ts.InputError, "expected a Formula"),
        (OU.moment(1), {"t": 1}, ts.InputError, "no value is given for alpha"),
        (_OFFSET_WALL.mean_time(), SEARCH_VALUES, ts.InputError, "beyond"),
        (_ENTERS_NEGATIVE.moment(1), {"x0": 1, "t": 1}, ts.UndefinedError, "negative"),
        (OU.moment(1), {**OU_VALUES, "t": "oo"}, ts.UnsupportedError, "limit"),
        (HALF_LINE.passage_density(), {**_UNIT_SEARCH, "t": 1}, ts.UnsupportedError, "density"),
        (ts.ResettingSearch("1/(s + 1)").mean_time(), {"r": 1}, ts.UnsupportedError, "table"),
        (with_pause("exp(-sqrt(s))").mean_time(), SEARCH_VALUES, ts.UnsupportedError, "pause"),
        (with_pause("(2 + s)/(2 + 2*s)").mean_time(), SEARCH_VALUES, ts.UnsupportedError, "pause"),
        (OU.conditional_moment(1, switches=30), OU_VALUES, ts.LimitError, "none .* condition"),
        (OU.moment(1, switches=30), OU_VALUES, ts.LimitError, "none .* event"),
        (MODELS["regime-gbm"].moment(4), _GBM, ts.LimitError, "carry the mean"),
        (1 / OU.moment(1), {**OU_VALUES, "x0": 0, "v0": 0, "v1": 0}, ts.LimitError, "divisor"),
        (OU.moment(1), {**OU_VALUES, "t": 10**9}, ts.LimitError, "rates times t"),
        (OU.moment(2), {**OU_VALUES, "x0": "1e400"}, ts.LimitError, "floats"),
        (HALF_LINE.mean_time(), {**_UNIT_SEARCH, "r": 0}, ts.LimitError, "infinite"),
        (HALF_LINE.mean_time(), {**_UNIT_SEARCH, "r": 1000}, ts.LimitError, "too many resets"),
        (
            MODELS["half-line-drift"].mean_time(),
            {**_UNIT_SEARCH, "r": 0, "v": -1},
            ts.LimitError,
            "never ends",
        ),
    ],
)
def test_what_cannot_be_simulated_is_refused_with_its_reason(formula, values, error, words):
    with pytest.raises(error, match=words):
        ts.simulate(formula, values, seed=1)
