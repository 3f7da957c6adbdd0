"""The propagator, against reference values, moments, closed forms and its own other methods."""

import pickle
import re

import mpmath
import numpy as np
import pytest
import sympy
from reference_values import assert_close, formula_of, rows

import truncsym as ts
from truncsym.expressions.balls import precision
from truncsym.formula.formula import recipe_of
from truncsym.hybrid.density.hermite import hermite_density
from truncsym.hybrid.density.nested import nested_density

OU = ts.load("ou-random-drift")
VALUES = {
    "alpha": 2,
    "beta": "1/3",
    "kappa0": "5/7",
    "D": "3/4",
    "v0": 1,
    "v1": -2,
    "x0": 3,
    "t": "7/5",
}


def two_states(kappa=(1, 1), push=(1, -1), noise=(1, 1), rates=(1, 2)):
    return ts.HybridSDE(
        drift={n: f"{push[n]} - ({kappa[n]})*x" for n in (0, 1)},
        diffusivity=dict(enumerate(noise)),
        rates={(0, 1): rates[0], (1, 0): rates[1]},
    )


def on_grid(density, x):
    return density.lambdify("x", backend="numpy")(x)


THREE = ts.HybridSDE(
    drift={"a": "1 - x", "b": "-2*x", "c": "-1"},
    diffusivity={"a": 1, "b": 2, "c": "1/2"},
    rates={("a", "b"): 1, ("b", "c"): 2, ("c", "a"): 3, ("b", "a"): "1/2"},
)
TRAP = two_states(kappa=(1, 0), push=(0, 0), noise=("1/2", 1))
REPELLED = two_states(kappa=("-1/2", 1))


@pytest.mark.parametrize("row", rows("general", lambda row: row["quantity"] == "propagator"))
def test_reference_values(row):
    value = formula_of(row).evaluate(row["values"], digits=row["digits"])
    assert_close(value, row["value"], row["digits"])


def test_no_switches_is_the_gaussian_of_the_paper():
    variance = "(D/kappa0*(1 - exp(-2*kappa0*t)))"
    mean = "(x0*exp(-kappa0*t) + v0*(1 - exp(-kappa0*t))/kappa0)"
    printed = ts.parse(f"exp(-(x - {mean})^2/(2*{variance}))/sqrt(2*pi*{variance})")
    density = OU.propagator(switches=0, conditional=True)
    expected = (0 * density + str(printed)).evaluate(VALUES, x=1, digits=40)
    assert_close(density.evaluate(VALUES, x=1, digits=40), expected, 39)
    assert {"alpha", "v1"}.isdisjoint(map(str, density.parameters))
    assert recipe_of(density).rigorous


def test_the_closed_form_integrates_to_the_value():
    density = TRAP.propagator(switches=1).subs(x0=1, t=2, x="1/3")
    (tau, low, high), integrand = density.expr.limits[0], density.expr.function
    with mpmath.workdps(25):
        expected = mpmath.quad(sympy.lambdify(tau, integrand, "mpmath"), [low, high])
    assert_close(density.evaluate(digits=20), expected, 20)
    assert density.integral == density.expr == list(density.steps)[-1].expr


@pytest.mark.parametrize(
    ("model", "event"),
    [
        (two_states(), {"switches": 20}),
        (two_states(noise=("1/1000", "1/1000")), {"max_switches": 20, "end": 1}),
        (two_states(rates=(1000, 500)), {}),
        (TRAP, {"switches": 7}),
        (two_states(kappa=(1, 0), push=(0, 0), noise=("1/100", 1)), {}),
        (REPELLED, {"max_switches": 3}),
        (THREE, {"switches": 4, "start": {"a": 1, "c": 2}, "end": "b"}),
        (THREE, {"start": "stationary"}),
    ],
)
def test_mass_and_moments_on_a_grid_match_moment(model, event):
    x, step = np.linspace(-30, 30, 6001, retstep=True)
    density = on_grid(model.propagator(**event).subs(x0=1, t=2), x)
    for order in range(3):
        expected = float(model.moment(order, **event).evaluate(x0=1, t=2))
        assert (x**order * density).sum() * step == pytest.approx(expected, rel=1e-7, abs=0)


@pytest.mark.parametrize("model", [two_states(), TRAP, REPELLED, THREE])
@pytest.mark.parametrize("event", [{"switches": 5}, {}])
def test_a_grid_has_eight_digits_of_the_peak(model, event):
    density = model.propagator(**event).subs(x0=1, t="1/2")
    x = np.linspace(-3, 4, 200)
    grid = on_grid(density, x)
    for i in (40, 110):
        assert abs(grid[i] - density.evaluate(x=x[i], digits=14)) < 1e-8 * grid.max()


@pytest.mark.parametrize(
    ("model", "values"),
    [
        (two_states(), {"t": 1, "x": 20}),
        (two_states(noise=(1, 2)), {"t": "1e-9", "x": 1}),
        (two_states(kappa=(-1, -1)), {"t": 2, "x": 0}),
        (THREE, {"t": "1/4", "x": 0}),
    ],
)
def test_the_series_and_quadrature_agree_to_twenty_digits(model, values):
    recipe = recipe_of(model.propagator(max_switches=2).subs(values, x0=1))
    with precision(120):
        series = hermite_density(recipe.mixture, recipe.position, 20, 1e8)
        quadrature = nested_density(recipe.mixture, recipe.position, 20, 1e6)
        assert abs(series - quadrature) < series * 3e-20


@pytest.mark.slow
def test_terms_add_up_to_the_untruncated_density():
    point = dict(VALUES, x="1/2", digits=25)
    with mpmath.workdps(30):
        terms = sum(OU.propagator(switches=j).evaluate(**point) for j in range(5))
    assert_close(OU.propagator(max_switches=4).evaluate(**point), terms, 24)
    assert_close(
        OU.propagator(max_switches=30).evaluate(**point), OU.propagator().evaluate(**point), 24
    )


@pytest.mark.parametrize("noise", ["1", "1e-4", "1e-12"])
def test_one_reversal_smooths_a_uniform_law(noise):
    model = two_states(kappa=(0, 0), noise=(noise, noise), rates=(1, 1))
    value = model.propagator(switches=1, conditional=True).evaluate(x0=0, t=1, x="0.99", digits=20)
    with mpmath.workdps(30):
        edges = (mpmath.mpf(edge) / mpmath.sqrt(4 * mpmath.mpf(noise)) for edge in ("0.01", "1.99"))
        assert_close(value, sum(map(mpmath.erf, edges)) / 4, 20)


def test_two_narrow_peaks_of_the_integrand_are_both_found():
    # The mean turns back as the switch comes later, so two times lead to the same point.
    model = two_states(kappa=(3, 0), push=(0, -1), noise=("1e-30", "1e-30"), rates=(1, 1))
    value = model.propagator(switches=1, conditional=True).evaluate(x0=1, t=1, x="-0.2", digits=12)
    roots = [mpmath.findroot(lambda u: mpmath.exp(-3 * u) - 0.8 + u, guess) for guess in (0.1, 0.7)]
    assert_close(value, sum(1 / abs(1 - 3 * mpmath.exp(-3 * u)) for u in roots), 11)


@pytest.mark.parametrize("x", ["0", "1e-15", "1/2"])
def test_a_state_without_diffusion_is_allowed_beside_one_with_it(x):
    model = two_states(kappa=(0, 0), push=(0, 0), noise=(0, 1), rates=(1, 1))
    density = model.propagator(switches=1, conditional=True).subs(x0=0, t=1)
    with mpmath.workdps(30):
        y = mpmath.mpf(sympy.Rational(x).p) / sympy.Rational(x).q / 2
        expected = mpmath.exp(-y * y) / mpmath.sqrt(mpmath.pi) - y * mpmath.erfc(y)
    assert_close(density.evaluate(x=x, digits=20), expected, 20)
    assert_close(on_grid(density, [2 * float(y)])[0], expected, 8)


def test_a_conditional_density_has_unit_mass_even_when_its_event_underflows():
    x, step = np.linspace(-12, 12, 481, retstep=True)
    density = two_states(rates=(500, 500)).propagator(switches=3, conditional=True)
    assert on_grid(density.subs(x0=0, t=2), x).sum() * step == pytest.approx(1, rel=1e-9)


def test_arrays_broadcast_over_time_and_have_no_value_at_the_start():
    density = two_states().propagator(max_switches=3).subs(x0=0, x="y + t")
    function = pickle.loads(pickle.dumps(density.lambdify("y t", backend="numpy")))
    values = function(np.array([[0.0], [0.5]]), np.array([0.0, 1.0, 2.0]))
    assert np.isnan(values[:, 0]).all()
    assert_close(values[1, 2], density.evaluate(y=0.5, t=2), 8)


@pytest.mark.slow
def test_the_error_names_digits_that_can_be_had():
    model = two_states(kappa=(0, 0), noise=("1e-4", "1e-4"), rates=(1, 1))
    sharp = model.propagator(switches=5, conditional=True).subs(x0=0, t=1, x=0)
    with pytest.raises(ts.LimitError, match=r"Pass digits=\d+") as error:
        sharp.evaluate()
    digits = int(re.search(r"digits=(\d+)", str(error.value))[1])
    # Without noise the density is (15/16)(1 - x**2)**2, and the noise has variance 2e-4.
    assert digits >= 8
    assert_close(sharp.evaluate(digits=digits), 15 / 16 * (1 - 4e-4 + 12e-8), digits)


def test_an_impossible_event_has_density_zero():
    assert OU.propagator(switches=1, end=0).evaluate(VALUES, x=0) == 0
    assert OU.propagator(switches=1).evaluate(VALUES | {"t": 0}, x=0) == 0
    with pytest.raises(ts.UndefinedError, match="probability zero"):
        OU.propagator(switches=1, conditional=True).subs(t=0)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: ts.load("two-state-gene").propagator(switches=2), ts.UnsupportedError, "atoms"),
        (lambda: OU.propagator(switches=0).subs(D=0), ts.UnsupportedError, "atoms"),
        (lambda: two_states(noise=(0, 1)).propagator(), ts.UnsupportedError, "atoms"),
        (lambda: OU.propagator().subs(t=0), ts.UndefinedError, "atom"),
        (
            lambda: OU.propagator(switches=1).evaluate(VALUES | {"D": "1e-400"}, x=1),
            ts.LimitError,
            "too sharp",
        ),
        (lambda: OU.propagator().expr, ts.UnsupportedError, "infinite series"),
        (lambda: ts.load("regime-gbm").propagator(), ts.UnsupportedError, "constant diffusivity"),
        (lambda: ts.load("two-stage-gene").propagator(), ts.UnsupportedError, "one variable"),
        (
            lambda: two_states(noise=(1, 0)).propagator().evaluate(x0=0, t=1, x=0),
            ts.UnsupportedError,
            "at most 2 switches",
        ),
    ],
)
def test_what_has_no_density_or_no_method_is_refused(call, error, words):
    with pytest.raises(error, match=words):
        call()
