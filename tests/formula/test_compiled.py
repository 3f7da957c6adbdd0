"""Repeated single calls give what a first `evaluate` gives: the same digits, or the same error."""

import math
import random
from fractions import Fraction

import mpmath
import pytest

import truncsym as ts
from truncsym.base import limits
from truncsym.formula import formula as formulas

DRIFT = ts.load("ou-random-drift")
STAY = DRIFT.switch_probability(switches=1)
FORMULAS = {
    "term": DRIFT.moment(2, switches=2, start=0, end=0),
    "stationary start": DRIFT.switch_probability(end=0, max_switches=1, start="stationary"),
    "conditional": DRIFT.conditional_moment(1, switches=1),
    "cancelled divisor": STAY / STAY,
    "root": (STAY - "1/4") ** "1/2" / "alpha - 2",
    "derivative": STAY.derivative("alpha"),
    "rate with a pole": STAY.subs(beta="1/(alpha - 1)"),
    "oscillation": ts.load("reversing-rotor").moment((1, 0), switches=1),
}
USUAL = [0.3, 1.7, 2, 1, Fraction(5, 3), mpmath.mpf(0.1), "2/7", 1 + 1e-9]
SPECIAL = [0, 0.0, -0.5, 1e-200, 1e9, math.nan, True, "pi"]


def outcome(function, *arguments):
    try:
        return function(*arguments)
    except ts.TruncsymError as error:
        return type(error), str(error)


@pytest.mark.parametrize("name", FORMULAS)
def test_compiled_call_has_the_digits_and_the_errors_of_a_first_evaluation(name, monkeypatch):
    monkeypatch.setattr(limits, "COMPILING_SECONDS", 60)
    formula, draw = FORMULAS[name], random.Random(1)
    function = formula.lambdify(formula.parameters, digits=25)

    def evaluated(*point):
        return formula.evaluate(dict(zip(formula.parameters, point, strict=True)), digits=25)

    for _ in range(20):
        point = [draw.choice(SPECIAL if draw.random() < 0.2 else USUAL) for _ in formula.parameters]
        monkeypatch.setattr(formulas, "_WORTH_COMPILING", 0)
        found = [outcome(function, *point), outcome(evaluated, *point)]
        monkeypatch.setattr(formulas, "_WORTH_COMPILING", math.inf)
        assert found == [outcome(evaluated, *point)] * 2, point


@pytest.mark.parametrize("backend", ["mpmath", "numpy"])
def test_call_at_nearly_equal_rates_needs_no_substitution(backend, monkeypatch):
    monkeypatch.setattr(limits, "COMPILING_SECONDS", 60)
    function = STAY.lambdify(["alpha", "beta", "t"], backend=backend)
    monkeypatch.setattr(ts.Formula, "subs", None)
    monkeypatch.setattr("truncsym.formula.floats.arrays.Estimates", None)
    assert function(1, 1 + 1e-15, 2.0) == pytest.approx(2 * math.exp(-2), rel=1e-14)
