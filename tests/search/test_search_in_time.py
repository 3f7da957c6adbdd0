"""Survival and densities in time: erfc forms, inversion, fronts and pauses."""

from fractions import Fraction

import mpmath
import pytest
import sympy
from reference_values import assert_close

import truncsym as ts
from truncsym.formula.formula import recipe_of
from truncsym.search.model import ResettingSearch

HALF_LINE = ts.load("half-line")
# This is the half-line, but the form of its transform hides that.
DISGUISED = ResettingSearch("(1 - cosh(x*sqrt(s/D)) + sinh(x*sqrt(s/D)))/s", positive="D")
TUMBLING = ts.load("half-line-tumbling")
FIXED_PAUSE = ResettingSearch("(1 - exp(-x*sqrt(s/D)))/s", delay_transform="exp(-tau*s)")
POINT = {"D": "7/10", "x0": "3/5", "x_r": "13/10", "r": 2, "t": "3/2"}
RUNS = {"v": 1, "alpha": 1, "r": 1, "x0": 1, "x_r": "7/10"}
QUANTITIES = [
    ("survival", "resets", {}),
    ("survival", "max_resets", {}),
    *(("passage_density", "max_resets", {"outcome": o}) for o in (None, "target", "limit")),
]


def numbers(expr, values):
    return expr.xreplace({s: sympy.Rational(values[s.name]) for s in expr.free_symbols})


def with_sums_written_out(expr):
    if not expr.has(sympy.Sum):
        return expr
    if not isinstance(expr, sympy.Sum):
        return expr.func(*map(with_sums_written_out, expr.args))
    *inner, (index, first, last) = expr.limits
    body = sympy.Sum(expr.function, *inner) if inner else expr.function
    return sum(with_sums_written_out(body.subs(index, k)) for k in range(first, last + 1))


@pytest.mark.parametrize(("quantity", "key", "options"), QUANTITIES)
def test_erfc_forms_agree_with_numerical_inversion(quantity, key, options):
    inverted = getattr(DISGUISED, quantity)(**{key: 2}, **options)
    closed, general = (getattr(HALF_LINE, quantity)(**{key: n}, **options) for n in (2, "mu"))
    assert inverted.expr.has(sympy.InverseLaplaceTransform)
    assert recipe_of(closed).rigorous
    assert not recipe_of(inverted).rigorous
    truth = inverted.evaluate(POINT, digits=25)
    assert_close(closed.evaluate(POINT, digits=25), truth, 24)
    assert_close(numbers(closed.expr, POINT).evalf(30), truth, 24)
    summed = with_sums_written_out(numbers(general.expr, POINT | {"mu": 2}))
    assert_close(summed.evalf(30), truth, 24)


def test_the_sphere_in_three_dimensions_has_erfc_forms_too():
    survival = ts.load("sphere").survival(max_resets=2).subs(a="1/2")
    closed = survival.subs(d=3).expr
    assert closed.has(sympy.erfc)
    assert_close(numbers(closed, POINT).evalf(20), survival.evaluate(POINT, d="3 + 1e-20"), 14)


@pytest.mark.parametrize(("quantity", "key", "options"), QUANTITIES)
def test_rational_transforms_give_exponentials(quantity, key, options):
    formula = getattr(ResettingSearch("2/(2*s + x + 1)"), quantity)(**{key: 2}, **options)
    values = {"x0": 1, "x_r": 3, "r": 2, "t": 1}
    assert not formula.expr.has(sympy.InverseLaplaceTransform)
    assert_close(numbers(formula.expr, values).evalf(20), formula.evaluate(values), 15)


def test_the_nested_integral_is_the_convolution():
    survival = HALF_LINE.survival(resets=1)
    factor, integral = numbers(survival.integral, POINT).as_independent(sympy.Integral)
    ((tau, lower, upper),) = integral.limits
    area = mpmath.quad(sympy.lambdify(tau, integral.function, "mpmath"), [lower, upper])
    assert_close(float(factor) * area, survival.evaluate(POINT), 10)
    (nested,) = HALF_LINE.survival(resets=3).integral.atoms(sympy.Integral)
    assert [limit[0].name for limit in nested.limits] == [f"tau{k}" for k in (1, 2, 3)]


@pytest.mark.parametrize("t", ["1e-3", 1, 1000])
def test_a_large_count_agrees_with_poisson_when_the_target_is_inert(t):
    survival = ts.load("half-line-reactive").survival(resets=1000)
    with mpmath.workdps(40):
        mean = 2 * mpmath.mpf(t)
        poisson = mean**1000 * mpmath.exp(-mean) / mpmath.factorial(1000)
    assert_close(survival.evaluate(POINT | {"t": t}, kappa=0), poisson, 15)


def test_the_long_time_tail_is_the_residue_of_the_slowest_pole():
    with mpmath.workdps(40):

        def gap(s):
            return s + mpmath.exp(-mpmath.sqrt(1 + s))

        pole = mpmath.findroot(gap, -0.5)
        residue = (1 + pole) / mpmath.diff(gap, pole) * mpmath.exp(200 * pole)
    assert_close(HALF_LINE.survival().evaluate(D=1, x0=1, x_r=1, r=1, t=200), residue, 15)


@pytest.mark.parametrize("t", ["0.9", 1, "1.05"])
def test_a_sharp_front_from_a_strong_drift_is_the_inverse_gaussian(t):
    density = ts.load("half-line-drift").passage_density().subs(D="1e-3", v=1, x0=1, r=0)
    with mpmath.workdps(30):
        u = mpmath.mpf(t)
        truth = mpmath.exp(-250 * (1 - u) ** 2 / u) / mpmath.sqrt(mpmath.pi * u**3 / 250)
    assert_close(density.evaluate(t=t), truth, 15)


@pytest.mark.parametrize(
    ("model", "values"),
    [(TUMBLING, RUNS), (FIXED_PAUSE, {"D": 1, "x0": 1, "x_r": 2, "r": 1, "tau": "3/4"})],
)
@pytest.mark.parametrize("t", [2, Fraction(5, 2)])
def test_the_density_is_the_slope_of_survival_between_kinks(model, values, t):
    survival, step = model.survival(max_resets=3).subs(values), Fraction(1, 10**15)
    slope = (survival.subs(t=t) - survival.subs(t=t + step)) / step
    assert_close(slope.evaluate(), model.passage_density(max_resets=3).evaluate(values, t=t), 12)


@pytest.mark.parametrize("t", ["0.5", 1, "2.2", 30])
def test_fixed_pauses_shift_the_gamma_law_of_an_inert_search(t):
    inert = ResettingSearch("1/s", delay_transform="exp(-s)")
    with mpmath.workdps(40):
        reached = mpmath.gammainc(3, max(mpmath.mpf(t) - 2, 0), regularized=True)
    assert_close(inert.survival(max_resets=2).evaluate(r=1, t=t), reached, 15)


@pytest.mark.parametrize("t", ["3.5", 25])
def test_many_fixed_pauses_agree_with_the_sum_over_their_number(t):
    # The target is found at rate 1 outside pauses, so each term is a gamma density.
    density = ResettingSearch("1/(s + 1)", delay_transform="exp(-s)").passage_density()
    with mpmath.workdps(40):
        spans = [(n, mpmath.mpf(t) - n) for n in range(int(float(t)) + 1)]
        truth = sum((20 * u) ** n * mpmath.exp(-21 * u) / mpmath.factorial(n) for n, u in spans)
    assert_close(density.evaluate(r=20, t=t), truth, 15)


def test_nearly_fixed_pauses_ring_and_the_ringing_is_kept():
    smooth = ResettingSearch("1/s", delay_transform="(1 + s/k)^(-k)", positive="k")
    # The pause and the wait for a reset are then both made of exponential stages of rate k.
    density = smooth.passage_density(max_resets=5, outcome="limit")
    with mpmath.workdps(40):
        truth = 200 * mpmath.mpf(1000) ** 1005 * mpmath.exp(-1000) / mpmath.factorial(1005)
    assert_close(density.evaluate(k=200, r=200, t=5), truth, 15)


def test_a_tumbler_arrives_no_sooner_than_its_front_which_is_an_atom():
    density = TUMBLING.passage_density().subs(RUNS)
    assert density.evaluate(t="0.6") == 0
    later = TUMBLING.survival().subs(RUNS | {"x_r": 2})
    assert_close(later.evaluate(t="1 - 1e-9"), 1, 15)
    with mpmath.workdps(30):
        assert_close(later.evaluate(t=1), 1 - mpmath.exp(-2) / 2, 15)
    with pytest.raises(ts.UndefinedError, match="atom at t = 1"):
        density.evaluate(t=1)


def test_a_tumblers_bare_density_is_the_known_bessel_form():
    with mpmath.workdps(30):
        t, root = mpmath.mpf(3), mpmath.sqrt(8)
        ratio = (t - 1) / (t + 1)
        bessels = mpmath.besseli(0, root) + mpmath.sqrt(ratio) * mpmath.besseli(1, root)
        truth = mpmath.exp(-t) * bessels / (2 * (t + 1)) + (
            mpmath.exp(-t) * mpmath.besseli(1, root) / (2 * root)
        )
    assert_close(TUMBLING.passage_density().evaluate(v=1, alpha=1, x0=1, r=0, t=3), truth, 15)


def test_values_at_time_zero():
    start = POINT | {"t": 0}
    assert ts.load("interval").survival().evaluate(start, L=2) == 1
    assert HALF_LINE.survival(resets=2).evaluate(start) == 0
    assert HALF_LINE.passage_density(max_resets=0).evaluate(start) == 2
    touching = ts.load("half-line-reactive").passage_density().subs(x0=0, kappa=1)
    assert touching.evaluate({k: v for k, v in start.items() if k != "x0"}) == mpmath.inf


def test_limits_need_no_closed_form():
    survival = ts.load("interval").survival(max_resets="mu")
    assert survival.limit("t", "oo").expr == survival.limit("r", "oo").expr == 0
    assert survival.limit("mu", "oo").limit("r", "oo").expr == 1
    wide = survival.limit("L", "oo").evaluate(POINT, mu=2)
    assert_close(wide, HALF_LINE.survival(max_resets=2).evaluate(POINT), 14)
    escape = ts.load("sphere").survival().subs(d=3, a=1, x0=4, r=0).limit("t", "oo")
    assert escape.expr == sympy.Rational(3, 4)


def test_the_last_step_inverts_the_transform_of_the_step_before():
    survival = HALF_LINE.survival(max_resets=1)
    *_, transform, inverse, result = survival.steps
    assert inverse.expr.args[0] == transform.expr
    function = sympy.lambdify(inverse.expr.args[1], numbers(inverse.expr, POINT).args[0], "mpmath")
    assert_close(mpmath.invertlaplace(function, 1.5), numbers(result.expr, POINT).evalf(), 10)


def test_a_time_out_of_reach_is_an_error():
    with pytest.raises(ts.LimitError, match="inversion"):
        FIXED_PAUSE.survival().evaluate(POINT | {"t": 10**9}, tau=1)


@pytest.mark.parametrize(("r", "t"), [(400, 10**6), (1, 10**9), (26000, 10**66)])
def test_after_very_many_resets_survival_is_the_residue_at_the_real_pole(r, t):
    with mpmath.workdps(120):

        def passage(s):
            return mpmath.exp(-mpmath.sqrt(r + s))

        def gap(s):
            return s + r * passage(s)

        pole = mpmath.findroot(gap, -r * passage(mpmath.mpf(0)))
        truth = (1 - passage(pole)) / mpmath.diff(gap, pole) * mpmath.exp(pole * t)
        assert_close(HALF_LINE.survival().evaluate(D=1, x0=1, x_r=1, r=r, t=t), truth, 14)


def test_a_count_far_beyond_reach_is_no_limit_on_the_search():
    assert_close(
        HALF_LINE.survival(max_resets=10**9).evaluate(POINT),
        HALF_LINE.survival().evaluate(POINT),
        14,
    )


def test_a_reset_onto_the_target_ends_an_unlimited_search():
    values = {"D": 1, "x0": 1, "x_r": 0, "r": 1, "t": 10**4}
    with mpmath.workdps(30):
        truth = mpmath.exp(-(10**4)) * mpmath.erf(mpmath.mpf(1) / 200)
        assert_close(HALF_LINE.survival().evaluate(values), truth, 14)
        assert_close(DISGUISED.survival().evaluate(values), truth, 14)
