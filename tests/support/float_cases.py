"""Formulas and hard points that the tests of NumPy functions and of exported code share."""

import math
import sys
from functools import cache

import sympy
from hypothesis import strategies as st

import truncsym as ts
from truncsym.formula.formula import as_formula
from truncsym.formula.scope import Scope

HYBRID = {
    "probability": lambda model: model.switch_probability(switches=2),
    "truncated mean": lambda model: model.moment(1, max_switches=2, end=0),
    "second moment": lambda model: model.moment(2, switches=3),
    "conditional mean": lambda model: model.conditional_moment(1, switches=2),
    "untruncated": lambda model: model.moment(2, start="stationary"),
}

USUAL = {"alpha": 1.0, "beta": 2.75, "kappa0": 0.6, "v0": 1.5, "v1": -0.25, "D": 0.3, "x0": 2.0}
HARD = [
    USUAL | {"t": 1.0} | change
    for change in (
        {},
        {"beta": 1.0},
        {"beta": 1 + 1e-9},
        {"beta": 1.001},
        {"beta": 1.6},
        {"beta": 2.2 + 1e-12},
        {"kappa0": 0.0},
        {"kappa0": 1e-8, "beta": 1.0},
        {"t": 1e-6},
        {"t": 0.0},
        {"beta": 0.0},
        {"D": 0.0, "v0": 0.0},
        {"t": 600.0, "beta": 1 + 1e-9},
        {"t": 5000.0},
        {"t": 300.0, "kappa0": 1e5, "alpha": 1e-3, "beta": 1e-3},
    )
]


@cache
def hybrid(name):
    return HYBRID[name](ts.load("ou-random-drift"))


def plain(expr):
    return as_formula(expr, Scope())


def names(formula):
    return [symbol.name for symbol in formula.parameters]


def truth(formula, point):
    """The value from ball arithmetic, which shares no code with the floats."""
    try:
        return float(formula.evaluate({name: point[name] for name in names(formula)}, digits=17))
    except ts.UndefinedError:
        return math.nan


def agrees(value, exact, digits):
    if math.isnan(exact) or math.isinf(exact):
        return repr(float(value)) == repr(exact)
    return abs(value - exact) <= max(abs(exact) / 10**digits, sys.float_info.min)


def powers_of_ten(least, most):
    return st.floats(least, most).map(lambda power: 10**power)


@st.composite
def near_singular_points(draw):
    alpha = draw(powers_of_ten(-2, 1))
    kappa0 = draw(st.just(0.0) | powers_of_ten(-10, 1))
    gap = draw(st.sampled_from([0, 1, 2])) * kappa0 + draw(st.just(0.0) | powers_of_ten(-14, 0))
    rest = {name: draw(st.floats(0.1, 3)) for name in ("v0", "v1", "D", "x0")}
    time = draw(powers_of_ten(-7, 2.5))
    return rest | {"alpha": alpha, "beta": alpha + gap, "kappa0": kappa0, "t": time}


x, y = sympy.symbols("x y", real=True)

# Each of these loses digits, underflows or overflows somewhere on the grid.
TREACHEROUS = [
    (1 - sympy.cos(x)) / x**2,
    (sympy.exp(x) - 1 - x) / x**2,
    1 - sympy.exp(-x * y),
    sympy.sqrt(x**2 + y) - x,
    sympy.log(1 + x) / y,
    x**40 * sympy.exp(-x * y),
    sympy.exp(x) / (y + sympy.exp(x)) ** 2,
    sympy.tanh(x) - 1 + sympy.coth(y) / 10**9,
    sympy.sin(sympy.pi * x * y),
    (1 + x / 3) ** y - 1,
    sympy.exp(x**2) * sympy.erfc(x) - sympy.Min(x, y) / 7,
    sympy.gamma(x + y) / sympy.factorial(x),
    sympy.floor(x / 3 + y) + sympy.Heaviside(x - y) + sympy.Abs(x - 2 * y),
]
# Floats with short exact decimals, so that both readings of them are the same number.
GRID = [
    {"x": a, "y": b}
    for a in (2.0**-20, 2.0**-8, 0.75, 3.0, 26.0, 720.0, 2.0**30)
    for b in (0.5, 1.125)
]
