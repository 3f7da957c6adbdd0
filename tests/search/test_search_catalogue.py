"""Each bare transform solves its backward equation, with the boundaries that its file states."""

import pytest
import sympy

import truncsym as ts
from truncsym.algebra.bessel import elementary
from truncsym.expressions.balls import ball, precision
from truncsym.formula.formula import recipe_of

VALUES = {"D": "7/10", "v": "3/2", "kappa": "2/3", "alpha": "3/4", "L": 2, "a": "1/2", "R": 3}
S = sympy.Rational(4, 5)


def bare(name, **values):
    """Return Q(x0, S) without resets, x0, and the motion that the model file describes."""
    model = ts.load(name)
    given = {p.name: VALUES[p.name] for p in model.parameters if p.name in VALUES}
    formula = model.survival_transform().subs(given, r=0, s=S, **values)
    return formula.expr, *formula.parameters, recipe_of(formula).search.motion


def is_zero(expr, x, point):
    with precision(200):
        return abs(ball(expr, {x: ball(sympy.Rational(point))})) < 1e-30


@pytest.mark.parametrize(
    ("name", "values"),
    [(name, {}) for name in ("half-line", "half-line-drift", "half-line-reactive")]
    + [(name, {}) for name in ("interval", "interval-reflecting")]
    + [(name, {"d": d}) for name in ("sphere", "shell") for d in (1, "5/2", 5)],
)
def test_diffusions_solve_their_backward_equations(name, values):
    q, x, motion = bare(name, **values)
    diffusivity, slope = motion["diffusivity"], q.diff(x)
    laplacian = slope.diff(x) + (motion["dimension"] - 1) * slope / x
    assert is_zero(diffusivity * laplacian + motion["drift"] * slope - S * q + 1, x, 1.25)
    for side, kind in (("lower", motion.lower_boundary), ("upper", motion.upper_boundary)):
        if kind is None:
            assert is_zero(q - 1 / S, x, 1000)
        elif kind == "reactive":
            assert is_zero(diffusivity * slope - motion["reactivity"] * q, x, motion[side])
        else:
            assert is_zero(q if kind == "absorbing" else slope, x, motion[side])


def test_tumbling_solves_its_backward_equations():
    q, x, motion = bare("half-line-tumbling")
    v, alpha = motion["speed"], motion["reversal_rate"]
    half_difference = v * q.diff(x) / (S + 2 * alpha)
    away, towards = q + half_difference, q - half_difference
    assert is_zero(v * away.diff(x) + alpha * (towards - away) - S * away + 1, x, 1.25)
    assert is_zero(-v * towards.diff(x) + alpha * (away - towards) - S * towards + 1, x, 1.25)
    assert is_zero(towards, x, 0)
    assert is_zero(q - 1 / S, x, 1000)


@pytest.mark.parametrize("name", ["sphere", "shell"])
def test_odd_dimensions_are_elementary(name):
    mean = ts.load(name).mean_time()
    assert mean.subs(d=2).expr.has(sympy.besselk)
    assert not mean.subs(d=5).expr.has(sympy.besselk, sympy.besseli)


@pytest.mark.parametrize("kind", [sympy.besseli, sympy.besselk])
@pytest.mark.parametrize("twice_the_order", [-5, -3, -1, 1, 3, 7])
def test_half_integer_bessel_functions_keep_their_values(kind, twice_the_order):
    z = sympy.Symbol("z", positive=True)
    function = kind(sympy.Rational(twice_the_order, 2), z)
    assert is_zero(elementary(function) - function, z, 1.25)
