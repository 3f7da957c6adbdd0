"""The density without diffusion, against the moments, the simulator and its own series."""

import numpy as np
import pytest
import sympy

import truncsym as ts

TELEGRAPH = ts.load("telegraph")
UNEQUAL = ts.HybridSDE({0: "v0", 1: "v1"}, 0, {(0, 1): "a", (1, 0): "b"})
VALUES = {"v0": -0.5, "v1": 2, "a": 1.5, "b": 0.25, "x0": 1, "t": 2}
MIXED = {0: 1, 1: 3}


@pytest.mark.parametrize(
    "event",
    [
        {"switches": 1},
        {"switches": 4, "start": 1},
        {"max_switches": 3, "start": "stationary", "end": 0},
        {"start": MIXED},
        {"start": MIXED, "end": 1},
    ],
)
def test_density_and_point_masses_have_the_moments_of_the_engine(event):
    nodes, weights = np.polynomial.legendre.leggauss(30)
    x = 2.5 + 2.5 * nodes
    density = UNEQUAL.propagator(**event).subs(VALUES).lambdify("x", backend="numpy")(x)
    still = {key: event[key] for key in ("start", "end") if key in event}
    for order in (0, 3):
        atoms = 0 if "switches" in event else UNEQUAL.moment(order, switches=0, **still)
        expected = (UNEQUAL.moment(order, **event) - atoms).evaluate(VALUES)
        assert 2.5 * weights @ (density * x**order) == pytest.approx(float(expected), rel=1e-11)


def test_untruncated_density_is_the_textbook_one():
    model = ts.HybridSDE({0: "v", 1: "-v"}, 0, {(0, 1): "a", (1, 0): "a"}, initial=0, positive="v")
    a, v, x, t = model.symbols("a v x t")
    root = sympy.sqrt(abs(v**2 * t**2 - x**2))
    bessel = sympy.besseli(0, a * root / v) + v * t * sympy.besseli(1, a * root / v) / root
    inside = sympy.Heaviside((v * t - x) * (v * t + x))
    found = model.propagator(start="stationary").expr
    assert found == a * sympy.exp(-a * t) * bessel * inside / (2 * v)


@pytest.mark.parametrize("key", ["switches", "max_switches"])
def test_symbolic_count_gives_the_conditional_density_of_each_number(key):
    general = UNEQUAL.propagator(**{key: "j"}, start=MIXED, conditional=True).subs(VALUES, x=2).expr
    for j in (1, 4):
        found = general.subs(*general.free_symbols, j).doit()
        given = UNEQUAL.propagator(**{key: j}, start=MIXED, conditional=True)
        assert float(found) == pytest.approx(float(given.evaluate(VALUES, x=2)))


def test_density_is_zero_outside_the_fronts_and_undefined_at_a_point_mass():
    density = TELEGRAPH.propagator().subs(x0=0, v=1, alpha=1, t=1)
    values = density.lambdify("x", backend="numpy")(np.array([-1e9, -1, 1, 2]))
    assert values == pytest.approx([0, np.exp(-1) / 4, np.nan, 0], nan_ok=True)
    with pytest.raises(ts.UndefinedError, match=r"point mass .* weight is exp\(-1\)"):
        density.evaluate(x=1)
    with pytest.raises(ts.UndefinedError, match="point mass"):
        TELEGRAPH.propagator(switches=0)
    with pytest.raises(ts.UndefinedError, match="equal velocities"):
        UNEQUAL.propagator(switches=2).subs(v1="v0")
    assert any(step.expr.has(sympy.DiracDelta) for step in density.steps)


def test_removing_the_trap_and_the_noise_leaves_the_telegraph_particle():
    trapped = ts.load("run-and-tumble").propagator(switches=3, conditional=True)
    free = TELEGRAPH.propagator(switches=3, conditional=True)
    assert trapped.subs(D=0, kappa0=0).expr == free.expr
