"""NumPy functions are right to 12 digits at every element."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import float_cases as cases
import numpy as np
import pytest
import sympy
from float_cases import HARD, HYBRID, USUAL, agrees, hybrid, names, plain, truth
from hypothesis import given

import truncsym as ts
from truncsym.formula.floats import arrays, estimates
from truncsym.formula.formula import Formula, recipe_of, scope_of
from truncsym.formula.recipe import Plain
from truncsym.numerics.floats.running import CHUNK
from truncsym.volterra.floats.squaring import Squaring
from truncsym.volterra.floats.uniformisation import Uniformisation

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def on_arrays(formula):
    return formula.lambdify(names(formula), backend="numpy")


def columns(formula, points):
    return [np.array([point[name] for point in points]) for name in names(formula)]


def assert_right(formula, points):
    values = on_arrays(formula)(*columns(formula, points))
    for point, value in zip(points, values, strict=True):
        assert agrees(value, truth(formula, point), 12), point


@pytest.fixture
def derivations(monkeypatch):
    """The calls that left the floats and derived the result again."""
    calls, original = [], arrays._ArrayFunction._derived_again

    def counted(self, arguments):
        calls.append(arguments)
        return original(self, arguments)

    monkeypatch.setattr(arrays._ArrayFunction, "_derived_again", counted)
    return calls


@pytest.mark.parametrize("name", HYBRID)
def test_hybrid_quantities_are_right_at_the_hard_points(name):
    assert_right(hybrid(name), HARD)


@given(cases.near_singular_points())
def test_a_moment_is_right_near_any_singular_case(point):
    assert_right(hybrid("truncated mean"), [point])


@pytest.mark.parametrize("method", [Uniformisation, Squaring])
@pytest.mark.parametrize("name", ["second moment", "conditional mean", "untruncated"])
def test_each_way_to_sum_the_series_is_right_wherever_it_gives_a_number(method, name):
    formula = hybrid(name)
    symbols = formula.parameters
    compiled = estimates.Estimates(recipe_of(formula), scope_of(formula), symbols, symbols)
    with np.errstate(all="ignore"):
        values = [compiled.summed(method, columns(formula, [p]), np.float64)[0] for p in HARD]
    assert np.isfinite(values).sum() >= 10
    for point, value in zip(HARD, values, strict=True):
        assert math.isnan(value) or agrees(value, truth(formula, point), 12), point


@pytest.mark.parametrize("expr", cases.TREACHEROUS, ids=str)
def test_any_expression_is_right_where_plain_floats_are_not(expr):
    points = [p for p in cases.GRID if p["x"] < 1e3 or not expr.has(sympy.gamma)]
    assert_right(plain(expr), points)


def test_equal_rates_give_poisson_counts_over_many_chunks():
    t = np.linspace(0, 30, 3 * CHUNK + 5)
    for beta in (1.5, np.full(len(t), 1.5)):
        values = on_arrays(hybrid("probability"))(1.5, beta, t)
        np.testing.assert_allclose(values, (1.5 * t) ** 2 / 2 * np.exp(-1.5 * t), rtol=1e-12)


def test_many_switches_need_no_closed_form():
    formula = ts.load("ou-random-drift").switch_probability(switches=300)
    assert_right(formula, [{"alpha": 1.0, "beta": 1.25, "t": t} for t in (40.0, 280.0)])
    assert "expr" not in vars(recipe_of(formula))


def test_a_variance_is_right_where_its_two_parts_cancel():
    model = ts.load("ou-random-drift")
    variance = model.moment(2) - model.moment(1) ** 2
    assert_right(variance, [USUAL | {"D": 0.0, "t": t} for t in (0.0, 1e-6, 1e-2, 1.0)])


def test_complex_poles_and_roots_of_a_cubic_are_no_obstacle():
    model = ts.HybridSDE(drift={0: 1, 1: 0, 2: -2}, rates={(0, 1): "a", (1, 2): 1, (2, 0): 2})
    points = [{"a": a, "t": t} for a in (1.0, 9.0) for t in (1e-5, 2.0, 400.0)]
    assert_right(model.switch_probability(end=2), points)


def test_searches_are_right_from_rare_to_frequent_resets():
    points = [
        {"D": 1.0, "mu": mu, "r": r, "x0": 1.0, "x_r": 0.5, "t": 2.0, "a": 0.25}
        for mu in (0, 3)
        for r in (1e-12, 1.0, 1e7)
    ]
    search = ts.load("half-line")
    assert_right(search.mean_time(max_resets="mu", outcome="target"), points)
    assert_right(search.survival(max_resets="mu"), points[:2] + points[3:5])
    disc = ts.load("sphere").splitting_probability(max_resets=1, outcome="target").subs(d=2)
    assert_right(disc, points[:3])


def test_only_the_hard_elements_leave_the_floats(derivations):
    t = np.linspace(0, 20, 2000)
    on_arrays(hybrid("probability"))(1.0, 1 + 1e-9, t)
    assert not derivations
    values = on_arrays(hybrid("conditional mean").subs(USUAL))(t)
    assert [list(call) for call in derivations] == [[0.0]]
    assert np.isnan(values[0]) and np.isfinite(values[1:]).all()


def test_a_singular_value_that_many_elements_share_is_derived_once(derivations):
    mean = ts.load("half-line-drift").mean_time().subs(D=1, v=2, x_r=1)
    x0 = np.linspace(1, 2, 200)
    values = mean.lambdify(["r", "x0"], backend="numpy")([[0.0], [1.0]], x0)
    np.testing.assert_allclose(values[0], x0 / 2, rtol=1e-12)
    assert len(derivations) == 1


def test_a_limit_is_taken_again_on_the_edge_of_the_domain():
    model = ts.load("ou-random-drift")
    limit = (model.switch_probability(switches=0) + "beta").limit("t", "oo")
    assert list(limit.lambdify("beta", backend="numpy")([0.0, 0.5])) == [1.0, 0.5]


def test_an_infinite_argument_takes_the_limit():
    occupied = ts.load("ou-random-drift").switch_probability(end=0)
    assert on_arrays(occupied)(1, 3, [0, np.inf]) == pytest.approx([1, 0.25], rel=1e-12)


def test_arguments_broadcast_and_are_left_unchanged():
    function = on_arrays(hybrid("probability"))
    alpha, t = np.array([[1], [2], [3]]), np.linspace(0.0, 1, 4)
    table = function(alpha, 2, t)
    assert table.shape == (3, 4) and table.dtype == np.float64
    assert table[2, 3] == pytest.approx(function(3, 2, 1), rel=1e-12)
    assert isinstance(function(3, 2, 1), float)
    assert function([[3]], 2, 1).shape == (1, 1)
    assert function(alpha, 2, []).shape == (3, 0)
    assert list(t) == list(np.linspace(0, 1, 4))
    assert list(plain(3).lambdify([], backend="numpy")().flat) == [3]
    assert list(on_arrays(plain("x"))([1, 0, -2])) == [1, 0, -2]


def test_nan_in_gives_nan_out_even_for_an_argument_that_cancels():
    total = ts.load("ou-random-drift").switch_probability()
    function = total.lambdify("alpha beta t", backend="numpy")
    values = function([1, np.nan, 1], 2, [1, 1, np.nan])
    assert values[0] == 1 and np.isnan(values[1:]).all()
    assert np.isnan(function(np.nan, 1, 1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1, [1, -2], 1), "must not be negative, but it is -2"),
        ((1, 1, [np.nan, -1]), "t must not be negative"),
        ((1, 1, -np.inf), "t must not be negative"),
        ((1, 1), r"a value for each of \(alpha, beta, t\)"),
        (([1, 2], 1, [1, 2, 3]), r"do not broadcast: alpha \(2,\)"),
        ((1, 1j, 1), "beta: expected real numbers"),
        ((1, 1, "one"), "t: expected real numbers"),
        ((1, None, 1), "beta: expected real numbers"),
        (([[1], [1, 2]], 1, 1), "alpha: expected real numbers"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ts.InputError, match=message):
        on_arrays(hybrid("probability"))(*arguments)


def test_conditions_on_several_parameters_and_on_counts_are_checked():
    function = on_arrays(hybrid("probability").subs(beta="alpha - c"))
    assert function([0.3, 1], 0.3, 1)[0] == 0
    with pytest.raises(ts.InputError, match="must not be negative, but it is -1/10"):
        function([1, 0.2], 0.3, 1)
    counted = ts.load("half-line").splitting_probability(max_resets="mu", outcome="target")
    with pytest.raises(ts.InputError, match="whole number"):
        on_arrays(counted)(1, [1, 1.5], 1, 1, 1)


def test_a_recipes_own_method_for_grids_comes_first():
    @dataclass(frozen=True)
    class Gridded(Plain):
        def on_arrays(self, symbols):
            return lambda x: np.where(x > 0, 7.0, np.nan)

    formula = Formula(Gridded(cases.x + 1), scope_of(plain(cases.x)))
    assert list(on_arrays(formula)([-3, 1])) == [-2, 7]


def test_the_function_can_be_pickled_and_shared_between_threads():
    function = on_arrays(hybrid("probability"))
    t = np.linspace(0, 5, 2 * CHUNK)
    expected = [function(alpha, 2, t) for alpha in range(4)]
    copy = pickle.loads(pickle.dumps(function))
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(lambda a: copy(a, 2, t), range(4))), expected)


def test_a_masked_element_gives_nan_whatever_lies_under_the_mask():
    function = hybrid("probability").lambdify("alpha beta t", backend="numpy")
    values = function(1, 1, np.ma.array([1, 2, -1], mask=[False, True, True]))
    assert list(np.isnan(values)) == [False, True, True]
