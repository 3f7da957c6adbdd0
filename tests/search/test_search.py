"""Searches in the Laplace domain: probabilities, moments, edges and the optimal rate."""

import pickle
from fractions import Fraction
from itertools import pairwise

import mpmath
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from reference_values import assert_close, formula_of, rows

import truncsym as ts
from truncsym.algebra.zero import vanishes
from truncsym.expressions.balls import ball
from truncsym.expressions.guarded import substitute
from truncsym.numerics.digits import certified
from truncsym.search.model import ResettingSearch

BARE = "(1 - exp(-x*sqrt(s/D)))/s"
HALF_LINE = ts.load("half-line")
GENERAL = ResettingSearch("Q(x, s)")
PAUSED = ResettingSearch(BARE, delay_transform="(1 - exp(-s))/s", positive="D")
UNIT = {"D": 1, "x0": 1, "x_r": 1}
POINT = {"D": "7/10", "x0": "3/5", "x_r": "13/10", "r": 2}
OUTCOMES = (None, "target", "limit")
MODELS = [
    (HALF_LINE, {"D": 1}),
    (PAUSED, {"D": 2}),
    (ts.load("half-line-drift"), {"D": 1, "v": -1}),
    (ts.load("half-line-tumbling"), {"v": 1, "alpha": 2}),
    (ts.load("interval"), {"D": 1, "L": 4}),
]
sizes = st.fractions(Fraction(1, 10), 3, max_denominator=10)


@st.composite
def searches(draw):
    model, values = draw(st.sampled_from(MODELS))
    return model, values | {name: draw(sizes) for name in ("x0", "x_r", "r")}


def closed_value(formula, values):
    """Evaluate the symbolic closed form, which `evaluate` does not use for moments."""
    numbers = {p: sympy.Rational(values[p.name]) for p in formula.parameters}
    return certified(lambda _: ball(substitute(formula.expr, numbers)), 30)


def same(formula, text):
    names = {symbol.name: symbol for symbol in formula.parameters}
    expected = ts.parse(text)
    return vanishes(formula.expr - expected.subs({s: names[s.name] for s in expected.free_symbols}))


@pytest.mark.parametrize("row", rows("search"))
def test_reference_values(row):
    value = formula_of(row).evaluate(row["values"], digits=row["digits"])
    assert_close(value, row["value"], row["digits"])


@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize(
    ("model", "order", "count"),
    [(PAUSED, 1, "mu"), (PAUSED, 2, 1000), (HALF_LINE, 3, 2), (PAUSED, 2, 0)],
)
def test_closed_moments_agree_with_taylor_series_in_balls(model, outcome, order, count):
    moment = model.time_moment(order, max_resets=count, outcome=outcome)
    values = POINT | {"mu": 4} if count == "mu" else POINT
    assert_close(moment.evaluate(values, digits=25), closed_value(moment, values), 25)


def test_an_undefined_transform_gives_the_general_formulas():
    assert same(GENERAL.survival_transform(), "Q(x0, r + s)/(1 - r*Q(x_r, r + s))")
    assert same(GENERAL.mean_time(), "Q(x0, r)/(1 - r*Q(x_r, r))")
    truncated = "Q(x0, r)*(1 - (r*Q(x_r, r))^(mu + 1))/(1 - r*Q(x_r, r))"
    assert same(GENERAL.mean_time(max_resets="mu"), truncated)
    found = "1 - r*Q(x0, r) + r*(1 - r*Q(x_r, r))*Q(x0, r)*(1 + r*Q(x_r, r))"
    assert same(GENERAL.splitting_probability(outcome="target", max_resets=2), found)
    slopes = "-Derivative(Q(x0, r), r)/Q(x0, r) - mu*Derivative(Q(x_r, r), r)/Q(x_r, r)"
    assert same(GENERAL.mean_time(max_resets="mu", outcome="limit"), slopes)


E = "exp(-sqrt(r/D)*x0)"


@pytest.mark.parametrize(
    ("quantity", "arguments", "printed"),
    [
        ("mean_time", {}, f"(1/{E} - 1)/r"),
        ("mean_time", {"max_resets": "mu"}, f"(1/{E} - 1)*(1 - (1 - {E})^(mu + 1))/r"),
        ("splitting_probability", {"max_resets": "mu", "outcome": "limit"}, f"(1 - {E})^(mu + 1)"),
        (
            "mean_time",
            {"max_resets": "mu", "outcome": "limit"},
            f"(mu + 1)*(1 - (2 + x0*sqrt(r/D))*{E}/2)/(r*(1 - {E}))",
        ),
    ],
)
def test_half_line_forms_are_the_papers_and_as_short(quantity, arguments, printed):
    formula = getattr(HALF_LINE, quantity)(**arguments).subs(x_r="x0")
    assert ts.check(printed, formula).status == "proved"
    assert sympy.count_ops(formula.expr) <= 1.4 * sympy.count_ops(ts.parse(printed))


def test_the_size_of_a_closed_form_does_not_grow_with_the_count():
    few, many = (HALF_LINE.mean_time(max_resets=mu, outcome="target").expr for mu in (3, 10**9))
    assert sympy.count_ops(many) <= sympy.count_ops(few)


@settings(max_examples=10)
@given(searches(), st.integers(0, 50))
def test_outcomes_exhaust_the_probability_and_the_mean_time(search, mu):
    model, values = search
    chances = [model.splitting_probability(outcome=o, max_resets=mu) for o in OUTCOMES[1:]]
    means = [model.mean_time(outcome=o, max_resets=mu) for o in OUTCOMES[1:]]
    assert_close((chances[0] + chances[1]).evaluate(values), 1, 15)
    total = (chances[0] * means[0] + chances[1] * means[1]).evaluate(values)
    assert_close(total, model.survival_transform(max_resets=mu).evaluate(values, s="1e-30"), 14)


@settings(max_examples=10)
@given(searches().filter(lambda search: search[0] is not PAUSED), sizes)
def test_the_renewal_equation_holds(search, s):
    model, values = search
    whole, bare = model.survival_transform(), model.survival_transform(resets=0)
    renewed = bare + values["r"] * bare.subs(x0="x_r") * whole
    assert_close(renewed.evaluate(values, s=s), whole.evaluate(values, s=s), 14)


@settings(max_examples=10)
@given(sizes, sizes, st.integers(0, 30))
def test_the_limit_gets_likelier_and_sooner_with_r_and_rarer_and_later_with_mu(x, r, mu):
    chance = HALF_LINE.splitting_probability(outcome="limit", max_resets="mu").subs(
        D=1, x0=x, x_r=x
    )
    time = HALF_LINE.mean_time(outcome="limit", max_resets="mu").subs(D=1, x0=x, x_r=x)
    points = [{"r": r, "mu": mu + 1}, {"r": r, "mu": mu}, {"r": r * Fraction(11, 10), "mu": mu}]
    chances, times = ([f.evaluate(point) for point in points] for f in (chance, time))
    assert chances[0] < chances[1] < chances[2]
    assert times[0] > times[1] > times[2]


@settings(max_examples=2)
@given(sizes, sizes)
def test_the_coefficient_of_variation_is_one_at_the_optimum(x, kappa):
    model, values = ts.load("half-line-reactive"), {"D": 1, "kappa": kappa, "x0": x, "x_r": x}
    best = model.optimal_rate(values, digits=25)
    ratio = model.time_moment(2) / model.mean_time() ** 2
    assert_close(ratio.evaluate(values, r=best.rate, digits=25), 2, 23)


@pytest.mark.parametrize("model", [HALF_LINE, PAUSED])
def test_exact_counts_add_up_also_when_they_are_symbols(model):
    found, under_way = model.reset_probability(resets="n"), model.survival_transform(resets="n")
    for part, total in (
        (found, model.splitting_probability(outcome="target", max_resets=3)),
        (under_way, model.survival_transform(max_resets=3)),
    ):
        parts = sum(closed_value(part, POINT | {"n": n, "s": 1}) for n in range(4))
        assert_close(parts, total.evaluate(POINT, s=1), 14)


@pytest.mark.parametrize(
    ("mu", "rate", "mean"),
    [
        (21, "3.13638255798991177", "1.52918365988514323"),
        (100, "2.53963830130689598", "1.54413865220274368"),
        (None, "2.53963828218816532", "1.54413865237087007"),
    ],
)
def test_optimal_rates_on_the_half_line(mu, rate, mean):
    best = HALF_LINE.optimal_rate(UNIT, max_resets=mu, digits=18)
    assert_close(best.rate, rate, 17)
    assert_close(best.mean_time, mean, 15)


def test_there_is_no_optimal_rate_for_few_resets_or_a_strong_drift():
    drift = ts.load("half-line-drift")
    assert HALF_LINE.optimal_rate(UNIT, max_resets=20) is None
    assert drift.optimal_rate(UNIT | {"v": "2.001"}) is None
    assert drift.optimal_rate(UNIT | {"v": "1.999"}).rate < 0.01


def test_the_optimal_rate_follows_the_units():
    best = HALF_LINE.optimal_rate({"D": "1e-12", "x0": "1e6", "x_r": "1e6"})
    assert_close(best.rate, "2.53963828218816532e-24", 15)


def test_zero_rate_is_the_search_without_resets():
    assert same(ts.load("interval").mean_time().subs(r=0), "x0*(L - x0)/(2*D)")
    assert HALF_LINE.mean_time(max_resets=3).evaluate(UNIT, r=0) == mpmath.inf
    drift = ts.load("half-line-drift")
    found = drift.splitting_probability(outcome="target", max_resets=2).subs(UNIT, v=-1)
    assert found.subs(r=0).expr == sympy.exp(-1)
    # Rare resets give a transient search three tries, and no resets give it one.
    assert vanishes(found.limit("r", 0).expr - 1 + (1 - sympy.exp(-1)) ** 3)
    assert drift.mean_time(outcome="target").evaluate(UNIT, v=-2, r=0) == 0.5


def test_limits_in_the_rate_and_the_count():
    mean = HALF_LINE.mean_time(max_resets="mu", outcome="target")
    assert mean.limit("mu", "oo").expr == HALF_LINE.mean_time().expr
    assert mean.subs(mu=3).limit("r", "oo").expr == 0
    assert [HALF_LINE.mean_time().limit("r", point).expr for point in (0, "oo")] == [sympy.oo] * 2
    late = HALF_LINE.mean_time(max_resets="mu", outcome="limit")
    assert late.limit("mu", "oo").expr == sympy.oo


def test_zero_drift_and_zero_pause_give_the_half_line():
    expected = HALF_LINE.mean_time(max_resets=3, outcome="target").evaluate(POINT)
    uniform = ResettingSearch(BARE, delay_transform="(1 - exp(-v*s))/(v*s)", positive="D")
    for model in (ts.load("half-line-drift"), uniform):
        assert model.mean_time(max_resets=3, outcome="target").evaluate(POINT, v=0) == expected


def test_a_start_or_a_reset_on_the_target():
    assert ts.load("shell").mean_time().evaluate(POINT, a="3/5", R=2, d=3) == 0
    at_once = HALF_LINE.mean_time(max_resets=0).evaluate(POINT)
    assert_close(HALF_LINE.mean_time().evaluate(POINT | {"x_r": 0}), at_once, 15)
    for place in ("x0", "x_r"):
        with pytest.raises(ts.UndefinedError, match="probability zero"):
            HALF_LINE.mean_time(max_resets=2, outcome="limit").subs({place: 0})


def test_a_target_that_never_reacts():
    inert = ts.load("half-line-reactive")
    assert same(inert.mean_time(max_resets="mu").subs(kappa=0), "(mu + 1)/r")
    assert inert.mean_time(max_resets=3).evaluate(POINT, kappa=0) == 2
    assert inert.mean_time().evaluate(POINT, kappa=0) == mpmath.inf
    with pytest.raises(ts.UndefinedError, match="cannot be reached"):
        inert.mean_time(outcome="target").subs(kappa=0)


def test_success_may_be_rarer_than_any_working_precision():
    found = HALF_LINE.splitting_probability(outcome="target", max_resets=9)
    with mpmath.workdps(30):
        assert_close(found.evaluate(UNIT, r=10**14), 10 * mpmath.exp(-(10**7)), 15)


def test_a_pause_of_infinite_mean_counts_only_if_it_can_happen():
    heavy = ResettingSearch(BARE, delay_transform="exp(-sqrt(s))", positive="D")
    assert heavy.mean_time(max_resets=1).evaluate(POINT) == mpmath.inf
    assert heavy.mean_time(max_resets=0).expr == HALF_LINE.mean_time(max_resets=0).expr
    found = [m.splitting_probability(outcome="target", max_resets=2) for m in (heavy, HALF_LINE)]
    assert found[0].evaluate(POINT) == found[1].evaluate(POINT)


@pytest.mark.parametrize(
    "formula",
    [
        PAUSED.mean_time(max_resets=2, outcome="target"),
        HALF_LINE.time_moment(2, max_resets=3),
        HALF_LINE.splitting_probability(max_resets=2, outcome="limit"),
        PAUSED.survival_transform(max_resets=2),
    ],
    ids=["mean", "second moment", "splitting", "transform"],
)
def test_neighbouring_steps_are_equal(formula):
    def value(expr):
        expr = expr.replace(
            sympy.Sum, lambda f, span: sum(f.subs(span[0], k) for k in range(span[2] + 1))
        )
        expr = expr.replace(sympy.Derivative, sympy.diff)
        expr = expr.replace(sympy.Limit, lambda f, s, *_: f.xreplace({s: sympy.Float("1e-30", 99)}))
        return expr.xreplace(
            {s: sympy.Float(ts.parse(str(POINT.get(s.name, 1))), 99) for s in expr.free_symbols}
        ).evalf(99)

    steps = list(formula.steps)
    pairs = [(a, b) for a, b in pairwise(steps) if a.label == b.label]
    assert pairs
    assert steps[-1].expr == formula.expr
    for before, after in pairs:
        assert_close(value(before.expr), value(after.expr), 20)


def test_the_callers_symbols_come_back_and_everything_pickles():
    x, s, k, r = sympy.symbols("x s k r", positive=True)
    mu = sympy.Symbol("mu")
    model = pickle.loads(pickle.dumps(ResettingSearch(1 / (s + k * x), positive=[r])))
    mean = pickle.loads(pickle.dumps(model.mean_time(max_resets=mu)))
    assert {k, r, mu} < mean.expr.free_symbols
    assert mean.evaluate(k=1, r=1, x0=1, x_r=1, mu=1) == 0.75
    with pytest.raises(ts.InputError, match="whole number"):
        mean.subs(mu="1/2")


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: ResettingSearch("erf(x)"), "survival_transform: it must be a function of s"),
        (lambda: ResettingSearch("exp(-r*s)"), "cannot hold r"),
        (lambda: ResettingSearch(BARE, delay_transform="tau"), "delay_transform: it must be 1"),
        (lambda: ResettingSearch(BARE, domain="0 < y"), "domain: no parameter is named y"),
        (lambda: ResettingSearch(BARE, domain=3), "domain: expected an inequality"),
        (lambda: ResettingSearch(BARE, positive="d"), 'Did you mean "D"'),
        (lambda: ResettingSearch(BARE, simulation={"process": "difusion"}), '"diffusion"'),
        (lambda: ResettingSearch(BARE, simulation={"process": "diffusion", "lower": 0}), "missing"),
        (lambda: ResettingSearch("exp(-x*s)").mean_time().evaluate(r=9, x0=0, x_r=0), "0 and 1"),
        (lambda: HALF_LINE.mean_time(outcome="targte"), 'Did you mean "target"'),
        (lambda: HALF_LINE.survival(resets=1, max_resets=2), "not both"),
        (lambda: HALF_LINE.survival(resets=-1), "resets: the count must be at least 0"),
        (lambda: HALF_LINE.survival(resets=1.5), "whole number"),
        (lambda: HALF_LINE.survival(resets="t"), "Choose another name"),
        (lambda: HALF_LINE.mean_time().subs(x_r=-1), "domain x >= 0, x_r must not be negative"),
        (lambda: HALF_LINE.mean_time().subs(r=-1), "the rate r"),
        (lambda: ts.load("interval").mean_time().subs(x0=2, L=1), "L - x0"),
        (lambda: HALF_LINE.optimal_rate(UNIT | {"r": 1}), "r is the unknown"),
        (lambda: HALF_LINE.optimal_rate({"D": 1}), "no value is given for x0, x_r"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(ts.InputError, match=message):
        attempt()
