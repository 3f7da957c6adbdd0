"""One inversion for many times gives what is known exactly, or what one for each time gives."""

import mpmath
import numpy as np
import pytest
import sympy
from flint import arb, fmpq

import truncsym as ts
from truncsym.expressions.balls import precision
from truncsym.numerics.windows import window
from truncsym.search.inverter import Inverter

s = sympy.Symbol("s")
PAIRS = {
    1 / sympy.sqrt(s): lambda t: 1 / (arb.pi() * t).sqrt(),
    sympy.exp(-sympy.sqrt(s)) / s: lambda t: (1 / (2 * t.sqrt())).erfc(),
    # A weak ringing far above the points that the smooth part needs.
    1 / s + sympy.Rational(1, 10**6) / ((s + 1) ** 2 + 600**2): (
        lambda t: 1 + (-t).exp() * (600 * t).sin() / 600 / 10**6
    ),
}


@pytest.mark.parametrize("transform", PAIRS, ids=str)
def test_window_holds_the_inverse_at_both_ends_and_between(transform):
    with precision(120):
        inverse = window(transform, s, fmpq(1), 20, fmpq(0), 0)
        for t in map(arb, (0.125, 0.3, 0.875, 1)):
            found = inverse(t).real
            assert found.overlaps(PAIRS[transform](t))
            assert found.rel_accuracy_bits() > 60


def test_window_declines_poles_at_every_height():
    with precision(120):
        assert window(1 / (s * (2 - sympy.exp(-s / 3))), s, fmpq(1), 20, fmpq(0), 0) is None


def test_survival_curve_needs_no_inversion_for_each_time(monkeypatch):
    survival = ts.load("interval").survival().subs(D=1, L=2, x0="0.7", x_r="0.9", r=3)
    times = np.array([0, 0.125, 0.7, 1, 7.9])
    each = [survival.evaluate(t=t) for t in times]
    monkeypatch.setattr(Inverter, "invert", None)
    assert survival.lambdify("t", backend="numpy")(times) == pytest.approx(each, rel=1e-13, abs=0)
    assert mpmath.almosteq(survival.lambdify("t")(0.7), each[2], 1e-15)
    with pytest.raises(ts.InputError, match="negative"):
        survival.lambdify("t")(-1)
