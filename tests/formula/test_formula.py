"""What every Formula does."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
import sympy
from reference_values import assert_close

import truncsym as ts

OU = ts.load("ou-random-drift")
TWO = OU.switch_probability(switches=2)
POINT = {"alpha": 2, "beta": 1, "kappa0": 3, "D": 1, "v0": 1, "v1": -1, "x0": 2, "t": "1/2"}


def _two_switches(alpha, beta, t):
    with mpmath.workdps(1200):
        alpha, beta, t = map(mpmath.mpf, (alpha, beta, t))
        gap = beta - alpha
        return alpha * beta / gap * mpmath.exp(-beta * t) * (mpmath.expm1(gap * t) / gap - t)


@pytest.mark.parametrize("digits", [1, 15, 50, 1000])
def test_every_digit_is_right_under_cancellation(digits):
    expected = _two_switches(1, "1.000000001", 1)
    assert_close(TWO.evaluate(alpha=1, beta=1.000000001, t=1, digits=digits), expected, digits)
    function = TWO.lambdify("alpha, beta, t", digits=digits)
    assert_close(pickle.loads(pickle.dumps(function))(1, "1 + 1e-9", 1), expected, digits)


def test_global_precision_is_neither_used_nor_changed():
    with mpmath.workdps(5):
        before = flint.ctx.prec
        value = TWO.evaluate(alpha=1, beta=3, t=1, digits=40)
        with pytest.raises(ts.UndefinedError):
            (1 / TWO).evaluate(alpha=1, beta=3, t=0)
        assert (mpmath.mp.dps, flint.ctx.prec) == (5, before)
    assert_close(value, _two_switches(1, 3, 1), 40)


def test_threads_get_their_own_digits():
    def job(n):
        return OU.switch_probability(switches=2).evaluate(alpha=1, beta=n, t=1, digits=10 * n)

    with ThreadPoolExecutor(4) as pool:
        for n, value in enumerate(pool.map(job, range(2, 30)), start=2):
            assert_close(value, _two_switches(1, n, 1), 10 * n)


@pytest.mark.parametrize(
    "tenth", [0.1, "0.1", "1e-1", "1/10", Fraction(1, 10), np.float64(0.1), sympy.Float(0.1)]
)
def test_decimals_are_exact(tenth):
    assert TWO.subs(alpha=tenth).expr == TWO.subs(alpha=sympy.Rational(1, 10)).expr


@pytest.mark.parametrize("name", ["kappa0", "kappa_0", "κ₀", r"\kappa_{0}", sympy.Symbol("kappa0")])
def test_spellings_are_one_name(name):
    assert OU.moment(1).subs({name: 0}) == OU.moment(1).subs(kappa0=0)


def test_substitution_is_simultaneous():
    swapped = OU.switch_probability(switches=1, start=0).subs(alpha="beta", beta="alpha")
    assert (swapped - OU.switch_probability(switches=1, start=1)).expr == 0


def test_own_symbols_come_back():
    a, k, t, x = sympy.symbols("a k t x", positive=True)
    mean = ts.HybridSDE({0: -k * x, 1: 0}, rates={(0, 1): a}, initial=1).moment(1, switches=0)
    assert mean.subs(t=t).expr == sympy.exp(-t * (a + k))
    with pytest.raises(ts.InputError, match="k must be positive"):
        mean.subs(k=0)


def test_variance_needs_no_value_for_a_parameter_that_cancels():
    variance = (OU.moment(2) - OU.moment(1) ** 2).subs(beta=0)
    expected = sympy.N(1 - sympy.exp(-sympy.Rational(2, 10**40)), 40, maxn=300)
    assert_close(variance.evaluate(kappa0=1, D=1, t="1e-40", digits=30), expected, 30)


def test_exact_zero_is_zero():
    assert ts.load("telegraph").moment(1, start="stationary").evaluate(alpha=1, v=1, x0=0, t=1) == 0
    assert TWO.evaluate(alpha=1, beta=1, t=0) == 0


@pytest.mark.parametrize("other", [2, "2", sympy.Integer(2), np.float64(2), mpmath.mpf(2)])
def test_arithmetic_works_from_either_side(other):
    p = float(TWO.evaluate(POINT))
    results = [other + TWO, other - TWO, TWO * other, other / TWO, TWO**other, other**TWO, -TWO]
    expected = [2 + p, 2 - p, 2 * p, 2 / p, p**2, 2**p, -p]
    assert [float(result.evaluate(POINT)) for result in results] == pytest.approx(expected)


def test_arithmetic_across_models_shares_names():
    other = ts.HybridSDE(rates={(0, 1): "beta", (1, 0): "alpha"}).switch_probability(switches=2)
    assert (TWO - other).expr == 0
    assert len((TWO - other).parameters) == 3


def test_zero_over_zero_is_an_error_with_a_limit():
    ratio = TWO / OU.switch_probability(switches=1) ** 2
    for undefined in (ratio, TWO / TWO):
        with pytest.raises(ts.UndefinedError, match="Take a limit"):
            undefined.evaluate(alpha=1, beta=2, t=0)
    assert ratio.limit("t", 0).evaluate(alpha=1, beta=2) == 0.25


def test_root_of_a_negative_value_is_an_error():
    with pytest.raises(ts.UndefinedError, match="not a real number"):
        ((-TWO) ** "1/2").evaluate(POINT)


@pytest.mark.parametrize(
    "formula", [TWO, TWO.limit("t", "oo"), 1 - TWO / 2, OU.conditional_moment(2, max_switches=1)]
)
def test_pickles_and_is_immutable(formula):
    expr = formula.expr
    copy = pickle.loads(pickle.dumps(formula))
    assert (copy, copy.expr, copy.evaluate(POINT)) == (formula, expr, formula.evaluate(POINT))
    with pytest.raises(AttributeError):
        formula.expr = 1


def test_limit_of_a_difference_is_named_with_brackets():
    display = (OU.moment(2) - OU.moment(1) ** 2).limit("t", "oo").latex(width="page")
    assert r"\lim_{t \to \infty} [" in display


@pytest.mark.parametrize("name", ["alpha", "t"])
def test_derivative_finds_a_parameter_by_its_name(name):
    ours, own = next(s for s in TWO.parameters if s.name == name), sympy.Symbol(name)
    assert sympy.diff(TWO, name) == TWO.expr.diff(ours) != 0
    assert sympy.diff(TWO, (own, 2)) == TWO.expr.diff(ours, 2).xreplace({ours: own})


def test_keywords_override_the_mapping():
    assert_close(float(abs(-TWO).subs(POINT, t=3)), _two_switches(2, 1, 3), 15)


def test_limit_of_arithmetic_is_taken_part_by_part():
    survival = ts.load("half-line").survival()
    assert (1 - survival).limit("t", "oo").expr == 1


def test_wright_fisher_diffusion_has_the_beta_law():
    model = ts.HybridSDE("a*(1 - x) - b*x", "x*(1 - x)", positive=["a", "b"])
    assert model.moment(2).limit("t", "oo").evaluate(a=1, b=2) * 6 == pytest.approx(1)


def test_sympy_accepts_a_formula():
    assert sympy.sympify(TWO) == TWO.expr
    assert sympy.latex(TWO) == TWO.latex()
    assert sympy.diff(TWO, TWO.parameters[-1]) == TWO.expr.diff(TWO.parameters[-1])
    assert TWO.latex() in TWO._repr_latex_()


def test_large_result_shows_a_summary():
    large = OU.moment(3, switches=12)
    assert large._repr_latex_() is None
    assert len(repr(large)) < 300


def test_parameters_are_those_that_matter():
    assert [s.name for s in OU.moment(1, switches=0).parameters] == [
        "beta",
        "kappa0",
        "v0",
        "x0",
        "t",
    ]


@pytest.mark.parametrize(("name", "order"), [("omega", 1), ("omega", 2), ("alpha", 1), ("t", 1)])
def test_diff_through_a_sum_over_roots_matches_finite_differences(name, order):
    mean = ts.load("reversing-rotor").moment((1, 0))
    at = {"alpha": 1, "beta": 2, "D": 1, "kappa": 1, "omega": 3, "x0": 1, "y0": 0, "t": 1}
    assert mean.expr.has(sympy.RootSum)
    with mpmath.workdps(60):
        step = mpmath.mpf(2) ** -40
        truth = mpmath.diff(
            lambda x: mean.evaluate(at | {name: x}, digits=60), at[name], order, h=step
        )
    assert_close((0 * mean + mean.diff(name, order)).evaluate(at), truth, 14)


def test_diff_of_an_inverse_transform_is_the_transform_of_the_derivative():
    survival = ts.load("half-line").survival()
    by_time, by_diffusivity = survival.diff("t"), survival.diff("D")
    transform, s = survival.expr.args[:2]
    # The sides may write sqrt((r + s)/D) in different ways, so they are compared by value.
    at = {x: n + 2 for n, x in enumerate(sorted(transform.free_symbols, key=str))}
    slope = transform.diff(survival.parameters[0])
    for found, truth in ((by_time, s * transform), (by_diffusivity, slope)):
        assert_close(found.args[0].subs(at).evalf(30), truth.subs(at).evalf(30), 25)
    assert by_diffusivity.free_symbols == set(survival.parameters)
