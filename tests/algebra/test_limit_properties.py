"""A limit agrees with values along the approach, or is refused. Special values come on purpose."""

from contextlib import suppress

import mpmath
import pytest
import sympy
from hypothesis import event, given, settings
from hypothesis import strategies as st
from sympy import Abs, Heaviside, Max, Min, Rational, exp, floor, log, oo, sign, sqrt

import truncsym as ts
from truncsym.algebra.asymptotics.limit import limit_of
from truncsym.algebra.zero import vanishes
from truncsym.formula.recipe import Plain

a, b, t = sympy.symbols("a b t", real=True)
n = sympy.Symbol("n", integer=True, nonnegative=True)

constants = st.sampled_from(
    [
        *(a, a - b, (a - 1) ** 2, Abs(a - b), a * b, a**2 + b**2, sympy.S.One, sympy.S(-2)),
        *(Max(a, 0), Max(a - 2, 0) ** 2, Min(a, b) - b, a + Abs(a), (1 - sign(b)) ** 2),
        *(Heaviside(a - 1), floor(a / 3) ** 2, Abs(sqrt(a**2 - 4 * a + 4) + a - 2)),
        *(n, n - 3, (n - 2) ** 2, n * (n - 1), (2**n - 4) ** 2, 1 + (-1) ** n, (n - a) ** 2),
    ]
)
SHAPES = [
    lambda c, d: t**-c,
    lambda c, d: d * exp(-c * t),
    lambda c, d: (c * t + 1) / (d * t + 2),
    lambda c, d: (c * t**2 + d * t + 1) / (c * t**2 + 3),
    lambda c, d: sympy.tanh(c * t) + d,
    lambda c, d: sympy.erfc(c * sqrt(t) + d),
    lambda c, d: sympy.atan(c * t + d / t),
    lambda c, d: (1 + c / t) ** (d * t),
    lambda c, d: sqrt(c**2 * t**2 + d**2 * t + 1) - Abs(c) * t,
    lambda c, d: Heaviside(c + d / t),
    lambda c, d: Max(c * t, d) / (t + 1),
    lambda c, d: log(1 + exp(c * t)) / t,
    lambda c, d: sympy.cos(c * t) * exp(-d * t),
    lambda c, d: c * t + d,
]
terms = st.builds(lambda shape, c, d: shape(c, d), st.sampled_from(SHAPES), constants, constants)
expressions = terms | st.builds(
    lambda join, p, q: join(p, q),
    st.sampled_from([lambda p, q: p + q, lambda p, q: p * q, lambda p, q: p / (1 + q**2)]),
    terms,
    terms,
)
reals = st.sampled_from([*map(sympy.Integer, (-4, -1, 0, 1, 2, 3)), Rational(1, 2)])
points = st.fixed_dictionaries({a: reals, b: reals, n: st.integers(0, 4).map(sympy.Integer)})


def assert_is_near(value, limit):
    if mpmath.isinf(limit):
        assert value * mpmath.sign(limit) > 1e5
    else:
        assert abs(value - limit) < 1e-6 * (1 + abs(limit))


def number(expr):
    return Plain(expr).value(8)


@pytest.mark.slow
@settings(max_examples=25)
@given(expressions, st.lists(points, min_size=3, max_size=3))
def test_a_limit_holds_wherever_no_exception_vanishes(expr, draws):
    try:
        found = limit_of(expr, t, oo, 1)
    except ts.TruncsymError as error:
        event(f"refused: {type(error).__name__}")
        assert "disagree" not in str(error)
        found = None
    for values in draws:
        there = expr.xreplace(values)
        with suppress(ts.TruncsymError):
            near = sympy.lambdify(t, there, "mpmath")
            with mpmath.workdps(400), suppress(ZeroDivisionError, OverflowError):
                value = near(mpmath.mpf(10) ** 100)
                if found and not any(vanishes(e.xreplace(values)) for e in found.exceptions):
                    assert_is_near(value, number(found.value.xreplace(values)))
                    event("compared: generic")
                assert_is_near(value, number(limit_of(there, t, oo, 1).value))
                event("compared: values first")


RATES = ["1", "3", "p", "1/eps", "2/eps", "p/eps", "1/eps**2", "1/sqrt(eps)", "eps", "2 + eps", "0"]
DRIFTS = ["0", "1", "-x", "p - 2*x", "-x/eps", "1/sqrt(eps) - x", "-1/sqrt(eps)", "-p*x", "eps*x"]


@st.composite
def moments(draw):
    size = draw(st.integers(2, 4))
    pairs = [(i, (i + 1) % size) for i in range(size)] + [(1, 0), (0, size - 1)]
    model = ts.HybridSDE(
        drift={i: draw(st.sampled_from(DRIFTS)) for i in range(size)},
        diffusivity={0: "p + eps"},
        rates={pair: draw(st.sampled_from(RATES)) for pair in pairs},
        nonnegative=["p", "eps"],
    )
    most = draw(st.sampled_from([None, None, None, 1]))
    end = draw(st.sampled_from([None, 0]))
    moment = model.moment(draw(st.integers(0, 2)), end=end, max_switches=most)
    if draw(st.booleans()):
        moment -= model.moment(1, max_switches=most) ** 2
    return moment.subs(x0=draw(st.sampled_from([0, 1])))


@pytest.mark.slow
@settings(max_examples=12)
@given(moments(), st.sampled_from(["0", "1", "1/2"]), st.booleans(), st.booleans())
def test_a_limit_of_a_moment_is_near_its_values(moment, p, is_late, values_first):
    name, point, near = ("t", "oo", "1e20") if is_late else ("eps", 0, "1e-30")
    values = {"p": p, "eps": "1/4"} if is_late else {"p": p, "t": 1}
    try:
        limit = (moment.subs(values) if values_first else moment).limit(name, point)
        value = limit.evaluate(values)
    except ts.TruncsymError as error:
        event(f"refused: {type(error).__name__}")
        assert "disagree" not in str(error)
        return
    with suppress(ts.LimitError):
        assert_is_near(moment.evaluate(values, **{name: near}), value)
        event("compared")
