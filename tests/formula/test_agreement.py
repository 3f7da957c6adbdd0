"""On random formulas at special values, each way to a number agrees with `evaluate`, or refuses.

For a longer run: TRUNCSYM_SEEDS=0:500 pytest tests/test_agreement.py
"""

import math
import operator
import os
import random
from fractions import Fraction

import numpy as np
import pytest
from exported import FUSED, in_c, in_python
from float_cases import agrees, names, plain

import truncsym as ts

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SEEDS = range(*map(int, os.environ.get("TRUNCSYM_SEEDS", "0:12").split(":")))
POINTS = 6
USUAL = [1.0, 2.0, 0.5, 0.1, 0.2, 0.3, 2.75]
SPECIAL = [0.0, 0.0, 0.0, 1e-9, 1e-40, 1 + 1e-9, 700.0, 1e6]
SIGNED = {"v", "w", "x", "y", "z"}
COUNTS = {"mu", "n"}
FUNCTIONS = "exp log sqrt sin cos tanh atan erfc gamma Abs sign floor Heaviside".split()  # noqa: SIM905
OPERATIONS = [operator.add, operator.sub, operator.mul, operator.truediv, operator.truediv]


def hybrid_quantities(draw):
    states = range(draw.choice([2, 2, 2, 3]))
    rates = {(n, (n + 1) % len(states)): draw.choice(["a", "b", "1", "(a - b)**2"]) for n in states}
    if len(states) == 3:
        rates[draw.choice([(1, 0), (2, 1)])] = "b"
        del rates[2, 0]
    drift = {n: draw.choice(["v", "w", "-v", "v - x", "-k*x"]) for n in states}
    model = ts.HybridSDE(drift=drift, diffusivity=draw.choice([0, "D"]), rates=rates)

    def quantity():
        event = {"start": draw.choice([0, 0, "stationary"]), "end": draw.choice([None, None, 0, 1])}
        if draw.random() < 0.3:
            return model.conditional_moment(1, switches=draw.randrange(3), **event)
        count = draw.choice([{}, {"switches": draw.randrange(3)}, {"max_switches": 1}])
        order = draw.choice([0, 1, 1, 2][: 7 - 2 * len(states) + 1])
        return (
            model.moment(order, **count, **event)
            if order
            else model.switch_probability(**count, **event)
        )

    return quantity, [("t", "oo"), ("t", "oo"), ("t", 0)]


def search_quantities(draw):
    name = draw.choice(["half-line", "half-line-drift", "half-line-reactive", "interval", None])
    model = (
        ts.load(name) if name else ts.ResettingSearch("(1 - exp(-y**2*sqrt(s))*p**2/(1 + p**2))/s")
    )

    def quantity():
        count = draw.choice([None, 0, 2, "mu"])
        outcome = draw.choice([None, "target", "limit"])
        return draw.choice(
            [
                lambda: model.mean_time(max_resets=count, outcome=outcome),
                lambda: model.splitting_probability(max_resets=count, outcome=outcome or "target"),
                lambda: model.reset_probability(resets="n"),
            ]
        )()

    return quantity, [("r", 0), ("r", "oo"), ("mu", "oo")]


def plain_quantities(draw):
    def text(depth):
        if depth == 0:
            return draw.choice(["x", "y", "z", "x", "1", "1/3", "(x + y - z)"])
        left, right = text(depth - 1), text(draw.randrange(depth))
        return draw.choice(
            [
                f"{draw.choice(FUNCTIONS)}({left})",
                f"{draw.choice(FUNCTIONS)}({left})",
                f"({left} {draw.choice('+-*/')} {right})",
                f"({left} {draw.choice('+-*/')} {right})",
                f"({left})**({draw.choice(['2', '-1', '1/3', 'y'])})",
                f"{draw.choice(['Min', 'Max', 'binomial', 'besseli'])}({text(0)}, {left})",
                f"hyper([{text(0)}], [{text(0)}], {text(0)})",
            ]
        )

    return lambda: plain(text(2)), [("x", "oo"), ("x", 0)]


def random_formula(draw):
    """Return a quantity, arithmetic on two, or a limit of either."""
    while True:
        try:
            kind = draw.choice([hybrid_quantities, search_quantities, plain_quantities])
            quantity, limits = kind(draw)
            formula = quantity()
            if draw.random() < 0.5:
                formula = draw.choice(OPERATIONS)(
                    formula, draw.choice([formula, quantity(), quantity()])
                )
            held = names(formula)
            if draw.random() < 0.3:
                symbol, point = draw.choice(limits)
                formula, held = formula.limit(symbol, point), [n for n in held if n != symbol]
        except ts.TruncsymError:
            continue
        if held:
            return formula, held


def random_point(draw, held):
    point = {}
    for name in draw.sample(held, len(held)):
        value = abs(draw.choice(draw.choice([USUAL, USUAL, SPECIAL, [*point.values()] or USUAL])))
        if name in COUNTS:
            value = float(draw.randrange(4))
        point[name] = -value if name in SIGNED and value and draw.random() < 0.3 else value
    if draw.random() < 0.1:
        point[draw.choice(held)] = math.inf
    return point


def outcome(compute):
    """Return a number, NaN where there is no value, or else the kind of refusal."""
    try:
        return float(compute())
    except ts.UndefinedError:
        return math.nan
    except ts.TruncsymError as error:
        return type(error)


def is_consistent(value, expected, digits):
    if expected is ts.InputError:
        return value is ts.InputError or (isinstance(value, float) and math.isnan(value))
    return isinstance(expected, type) or (
        isinstance(value, float) and agrees(value, expected, digits)
    )


def check_substitution(formula, point, expected):
    # Putting in y = 0 first makes y/x zero at x = 0 too.
    if isinstance(expected, float) and math.isnan(expected):
        return
    first = min(point, key=lambda name: math.isinf(point[name]))
    rest = {name: value for name, value in point.items() if name != first}
    value = outcome(lambda: formula.subs({first: point[first]}).evaluate(rest))
    assert isinstance(value, type) or is_consistent(value, expected, 13), ("subs", point)


def check_arrays(formula, held, points, expected):
    function = formula.lambdify(held, backend="numpy")
    answered = []
    for point, truth in zip(points, expected, strict=True):
        arguments = [point[name] for name in held]
        alone = outcome(lambda: function(*arguments))  # noqa: B023
        assert is_consistent(alone, truth, 12), ("alone", point, alone, truth)
        if isinstance(truth, float):
            answered.append((arguments, truth))
            many = function(*arguments[:-1], np.full(40, arguments[-1]))
            assert all(agrees(value, truth, 12) for value in many), ("many", point, many[0], truth)
    if answered:
        together = function(*np.array([arguments for arguments, _ in answered]).T)
        for value, (arguments, truth) in zip(together, answered, strict=True):
            assert agrees(value, truth, 12), ("together", arguments, value, truth)


def check_code(formula, function, point):
    """Exported code takes each double at its binary value, or at its decimal one."""
    given = {name: point[name] for name in names(formula)}
    if not math.isnan(value := float(function(*given.values()))):
        readings = (given, {name: Fraction(number) for name, number in given.items()})
        truths = (outcome(lambda own=own: formula.evaluate(own)) for own in readings)
        assert any(is_consistent(value, truth, 10) for truth in truths), ("code", point, value)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_every_way_to_a_number_agrees_or_refuses(seed, tmp_path):
    draw = random.Random(seed)
    formula, held = random_formula(draw)
    points = [random_point(draw, held) for _ in range(POINTS)]
    expected = [outcome(lambda point=point: formula.evaluate(point)) for point in points]
    check_arrays(formula, held, points, expected)
    try:
        functions = [in_python(formula), *in_c([formula], tmp_path, FUSED)]
    except ts.TruncsymError:
        functions = []
    for point, truth in zip(points, expected, strict=True):
        check_substitution(formula, point, truth)
        for function in functions:
            check_code(formula, function, point)
