"""The forms that are shown are exact on the whole domain, and as short as a textbook's."""

import json
import pickle
import random
from pathlib import Path

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Rational, cosh, exp, sinh, sqrt

import truncsym as ts
from truncsym.algebra.shortening.textbook import textbook_form
from truncsym.algebra.zero import NOT_FINITE, generic_point

CASES = json.loads((Path(__file__).parents[1] / "reference/short-forms.json").read_text())
a, b, r, x = sympy.symbols("a b r x", real=True)
D = sympy.Symbol("D", positive=True)
n = sympy.Symbol("n", integer=True, nonnegative=True)
LEAVES = [a, b, x, a + b, a - b, 2, Rational(-1, 2), sqrt(r), 1 / sqrt(D), sqrt(r + a), 1 / sqrt(r)]
LEAVES += [exp(-a * x), 1 - exp(-2 * a * x), 1 + exp(a * x), exp(x * sqrt(r / D)), cosh(a * x)]
LEAVES += [sinh(a * x), (1 - exp(-x)) ** (n + 1), b**n, b ** (n + 1)]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_a_result_is_within_a_tenth_of_its_textbook_length(case):
    model = eval(case["model"], {"ts": ts})
    ours = eval(case["formula"], {"m": model}).expr
    point = generic_point(ours)
    plain = {symbol.name: sympy.Symbol(symbol.name) for symbol in point}
    textbook = sympy.sympify(case["textbook"], locals=plain)
    theirs = textbook.subs({plain[symbol.name]: value for symbol, value in point.items()})
    assert float(ours.subs(point)) == pytest.approx(float(theirs), rel=1e-12)
    assert sympy.count_ops(ours) <= 1.1 * sympy.count_ops(textbook)


def random_expression(draw, depth):
    if not depth:
        return sympy.sympify(draw.choice(LEAVES))
    left, right = (random_expression(draw, draw.randrange(max(depth - 2, 0), depth)) for _ in "lr")
    return draw.choice([left + right, left - right, left * right, left * right, left / right])


def assert_equal_wherever_defined(expr, short, draw):
    for _ in range(6):
        point = {s: Rational(draw.choice([0, 0, 2, 2, -2, 1, -3]), 2) for s in (a, b, r, x)}
        point |= {D: Rational(3, 2), n: sympy.Integer(draw.randrange(3))}
        parts = [node.xreplace(point) for node in (expr, *expr.atoms(sympy.Pow))]
        if not any(part.has(*NOT_FINITE) or abs(part.n(30)) > 1e20 for part in parts):
            difference = (short.xreplace(point).n(30) - parts[0].n(30)).n(30)
            assert difference.is_finite and abs(difference) < 1e-15, (expr, short, point)


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_a_short_form_is_equal_wherever_the_original_has_a_value(seed):
    draw = random.Random(seed)
    expr = random_expression(draw, 3)
    short = textbook_form(expr)
    assert sympy.count_ops(short) <= sympy.count_ops(expr)
    assert_equal_wherever_defined(expr, short, draw)


@pytest.mark.parametrize(
    ("expr", "nonnegative", "expected"),
    [
        (x * sqrt(r) / sqrt(D), [], "x*sqrt(r/D)"),
        (sqrt(r) * sqrt(a), [], "sqrt(a)*sqrt(r)"),
        (sqrt(r) * sqrt(a), [r], "sqrt(a*r)"),
        (sqrt(D) / sqrt(r), [], "sqrt(D)/sqrt(r)"),
        ((1 - exp(-2 * x)) / (1 + exp(-2 * x)), [], "tanh(x)"),
        (6 * x / (2 * a + 3 * b), [], "6*x/(2*a + 3*b)"),
        (cosh(x) ** 2 - sinh(x) ** 2 + a, [], "a + 1"),
    ],
)
def test_roots_and_exponentials_are_joined_only_where_that_is_exact(expr, nonnegative, expected):
    assert str(textbook_form(expr, frozenset(nonnegative))) == expected


def test_a_form_with_joined_roots_is_proved_equal_to_its_formula():
    mean = ts.load("half-line-tumbling").mean_time()
    assert mean.steps[-1].expr == mean.expr == pickle.loads(pickle.dumps(mean)).expr
    assert ts.check(mean.expr, mean).status == ts.check(str(mean), mean).status == "proved"


def test_a_long_form_with_repeated_poles_keeps_its_differences_whole_and_its_value():
    heston = next(case for case in CASES if "Heston" in case["name"])
    moment = eval(heston["model"], {"ts": ts}).moment((3, 0))
    names = {symbol.name: symbol for symbol in moment.parameters}
    assert names["theta1"] - names["theta2"] in moment.expr.atoms(sympy.Add)
    point = generic_point(moment.expr) | {names["rho"]: Rational(-2, 5)}
    assert float(moment.expr.xreplace(point).n(30)) == pytest.approx(float(moment.evaluate(point)))
