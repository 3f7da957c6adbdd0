"""Limits of searches: at special counts, in time, and followed by further values."""

import pickle

import mpmath
import pytest
import sympy
from reference_values import assert_close

import truncsym as ts

LINE, DRIFT = ts.load("half-line"), ts.load("half-line-drift")
REACTIVE, TUMBLING = ts.load("half-line-reactive"), ts.load("half-line-tumbling")
BALLISTIC = ts.ResettingSearch("(1 - exp(-x*s))/s", domain="x >= 0")
DECAY = ts.ResettingSearch("1/(s + k)")
UNIT = {"x0": 1, "x_r": 1, "r": 1}


def at_counts(formula, counts):
    """Read the closed form, which `subs` would derive again."""
    (count,) = formula.expr.free_symbols
    return [formula.expr.subs(count, n) for n in counts]


@pytest.mark.parametrize("count", ["n", sympy.Symbol("n")])
def test_a_limit_holds_for_no_resets_too(count):
    assert at_counts(LINE.reset_probability(resets=count).limit("r", 0), range(3)) == [1, 0, 0]


def test_a_reset_next_to_the_target_is_the_last_one():
    direct = sympy.exp(-1)
    last = LINE.reset_probability(resets="n").subs(D=1, r=1, x0=1).limit("x_r", 0)
    assert at_counts(last, range(4)) == [direct, 1 - direct, 0, 0]
    assert last.limit("n", "oo").expr == 0
    lost = LINE.splitting_probability(outcome="limit", max_resets="mu").subs(D=1, r=1, x0=1)
    assert at_counts(lost.limit("x_r", 0), range(2)) == [1 - direct, 0]


def test_against_a_drift_one_rare_reset_makes_the_mean_infinite():
    mean = DRIFT.mean_time(max_resets="mu", outcome="target").subs(v=-1, D=1, x0=2, x_r=1)
    assert at_counts(mean.limit("r", 0), range(2)) == [2, sympy.oo]


@pytest.mark.parametrize(
    ("formula", "name", "values", "generic", "special"),
    [
        (LINE.survival(), "r", {"x0": 0}, 1, 0),
        (LINE.survival(), "r", {"x_r": 0}, 1, 0),
        (LINE.survival(max_resets=1), "r", {"t": 0}, 0, 1),
        (DRIFT.survival().subs(v=-1, D=1, x0=1), "t", {"r": 0}, 0, 1 - sympy.exp(-1)),
        (REACTIVE.splitting_probability(outcome="limit", max_resets="n"), "n", {"kappa": 0}, 0, 1),
    ],
)
def test_values_may_come_before_or_after_a_limit(formula, name, values, generic, special):
    limit = pickle.loads(pickle.dumps(formula.limit(name, "oo")))
    assert limit.expr == generic
    assert limit.subs(values).expr == formula.subs(values).limit(name, "oo").expr == special


def test_at_high_rates_a_success_takes_the_least_time_that_it_can():
    for name in ("interval", "shell"):
        assert ts.load(name).mean_time(max_resets="mu", outcome="target").limit("r", "oo").expr == 0
    run = TUMBLING.mean_time(max_resets=2, outcome="target").subs(x0=3, x_r=3, v=2)
    assert run.limit("r", "oo").expr == sympy.Rational(3, 2)


@pytest.mark.parametrize(
    ("formula", "name", "point", "near"),
    [
        (DRIFT.survival().subs(D=1), "v", 0, "1e-12"),
        (DRIFT.survival(resets=1).subs(D=1), "v", "-oo", "-1e12"),
        (REACTIVE.passage_density(max_resets=1, outcome="target").subs(D=1), "kappa", "oo", "1e12"),
        (TUMBLING.survival(resets=0).subs(alpha="v^2/2"), "v", "oo", "1e12"),
    ],
)
def test_a_limit_in_time_is_near_the_values_beside_it(formula, name, point, near):
    formula = formula.subs(UNIT, t=2)
    assert_close(formula.limit(name, point).evaluate(), formula.evaluate({name: near}), 9)


def test_survival_starts_at_one():
    assert LINE.survival().limit("t", 0).expr == 1


def test_a_limit_in_time_is_right_or_refused_where_it_is_not_uniform():
    scaled = LINE.survival().subs(x0="sqrt(D)", x_r="sqrt(D)", r=1, t=1)
    assert scaled.limit("D", 0).expr == scaled.subs(D=1).expr
    for formula, name, point in [
        (DRIFT.survival().subs(x_r=0, v=-1), "D", 0),
        (TUMBLING.survival().subs(x0=0), "alpha", "oo"),
        (TUMBLING.survival().subs(UNIT, v=1, alpha=1), "t", 1),
        (LINE.survival().subs(r="1/x_r"), "x_r", 0),
    ]:
        with pytest.raises(ts.UnsupportedError):
            formula.limit(name, point)


def test_an_inverse_transform_at_a_given_time_holds_only_parameters():
    survival = LINE.survival().subs(t=1)
    assert survival.expr.free_symbols == set(survival.parameters)
    assert survival.singular_cases == ()


def test_rational_pieces_give_exact_zeros_and_any_time():
    # Two attempts of at most one unit of time each.
    assert BALLISTIC.survival(max_resets=1).evaluate(UNIT, t=2.5) == 0
    with mpmath.workdps(30):
        assert_close(DECAY.survival().evaluate(k=1, r=1, t=10**6), mpmath.exp(-(10**6)), 14)


def test_a_pole_does_not_hide_a_false_transform():
    with pytest.raises(ts.InputError, match="between 0 and 1"):
        DECAY.mean_time().evaluate(k=-1, r=0)


def test_high_moments_are_infinite_where_low_ones_are():
    assert LINE.time_moment(8).evaluate(r=0, x0=2, D=1) == mpmath.inf
    assert REACTIVE.time_moment(8).evaluate(UNIT, D=1, kappa=0) == mpmath.inf


def test_the_chance_to_hit_a_ball_is_a_power_in_any_dimension():
    found = ts.load("sphere").splitting_probability(outcome="target")
    assert_close(found.evaluate(r=0, d="pi", x0=2, a=1, D=1), 2 ** (2 - mpmath.pi), 14)


@pytest.mark.parametrize("point", [1, "oo"])
def test_a_limit_does_not_work_out_a_number_to_a_huge_power(point):
    lost = ts.ResettingSearch("1/(s + x)").splitting_probability(outcome="limit", max_resets=10**30)
    with pytest.raises(ts.LimitError, match="digits"):
        lost.subs(x0=2, r=3).limit("x_r", point)


def test_a_limit_of_a_conditional_density_holds_without_resets():
    density = ts.load("half-line-reactive").passage_density(outcome="target").limit("kappa", "oo")
    levy = sympy.exp(-sympy.Rational(1, 4)) / sympy.sqrt(4 * sympy.pi)
    assert float(density.evaluate(r=0, D=1, x0=1, x_r=1, t=1)) == pytest.approx(float(levy))
