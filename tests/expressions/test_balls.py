"""Balls agree with SymPy and mpmath, on branch cuts too, whatever precision the caller has set."""

from concurrent.futures import ThreadPoolExecutor

import mpmath
import pytest
import sympy
from flint import acb, arb, ctx
from sympy import I, Rational

import truncsym as ts
from truncsym.expressions.balls import ball, precision, unknown
from truncsym.formula.formula import as_formula
from truncsym.formula.scope import Scope

x, z = sympy.symbols("x z")
THIRD = Rational(1, 3)
NAMES = "log sqrt asin acos atan asinh acosh atanh erf erfc erfi gamma factorial Abs sign coth"
BESSELS = (sympy.besseli, sympy.besselj, sympy.besselk, sympy.bessely)
FUNCTIONS = [
    *(getattr(sympy, name)(x) for name in NAMES.split()),
    *(bessel(order, x) for bessel in BESSELS for order in (1, -THIRD)),
    *(x**THIRD, x ** Rational(-3, 2), x**x, (-2) ** x, sympy.binomial(x, THIRD / 2)),
    sympy.hyper([THIRD, 1], [Rational(5, 2)], x),
]
ON_THE_AXES = [size * unit for size in (THIRD, 7 * THIRD) for unit in (1, -1, I, -I)]


def value_of(expr, **values):
    return as_formula(expr, Scope()).evaluate(**values)


def is_near(enclosure, number):
    real, imaginary = number.as_real_imag()
    return abs(enclosure - acb(str(real), str(imaginary))) < 1e-18 * abs(enclosure)


@pytest.mark.parametrize("function", FUNCTIONS, ids=str)
def test_branches_are_those_of_sympy_on_the_cuts(function):
    for point in ON_THE_AXES:
        with precision(100):
            assert is_near(ball(function, {x: ball(point)}), function.subs(x, point).n(25)), point


@pytest.mark.parametrize("function", FUNCTIONS, ids=str)
def test_ball_across_a_cut_holds_both_sides(function):
    with precision(60):
        for point in map(ball, ON_THE_AXES):
            wide = ball(function, {x: point + acb(arb(0, 1e-3), arb(0, 1e-3))})
            for step in (5e-4 + 5e-4j, -5e-4 - 5e-4j):
                assert wide.overlaps(ball(function, {x: point + step})), point


@pytest.mark.parametrize("expr", [z / x, (1 / x) ** z, sympy.im(1 / x), x ** (z - 1)], ids=str)
def test_division_by_zero_is_never_hidden(expr):
    assert not ball(expr, {x: acb(0), z: acb(0)}).is_finite()


def test_unknown_holds_complex_numbers():
    assert unknown().contains(acb(1, 1))


def test_step_near_zero_holds_its_value_at_zero():
    assert ball(sympy.Heaviside(x, 5), {x: acb(arb(0, 1e-9))}).contains(5)


def over_roots(polynomial, body):
    return sympy.RootSum(polynomial, sympy.Lambda(z, body), z, auto=False)


@pytest.mark.parametrize("bits", [10, 53, 300, 3000])
@pytest.mark.parametrize("size", [0, THIRD, -sympy.pi, 10**6, Rational(1, 10**6)], ids=str)
def test_sum_over_roots_holds_newtons_power_sum(size, bits):
    total = over_roots(z**3 - 2 * z + x, (z + x) ** 3)
    with precision(bits):
        found = ball(total, {x: ball(sympy.S(size))})
    with precision(2 * bits + 100):
        exact = ball(sympy.S(3 * size**3 + 9 * size))
        assert found.contains(exact)
        assert bits < 53 or found.rad() < (1 + abs(exact)) * arb(2) ** (20 - bits)


@pytest.mark.parametrize("polynomial", [z**3 - 3 * z + 2 * x, (x - 1) * z**3 + z + 1], ids=str)
def test_sum_over_roots_that_meet_or_escape_is_unknown(polynomial):
    assert not ball(over_roots(polynomial, sympy.exp(z)), {x: acb(1)}).is_finite()


@pytest.mark.parametrize(
    ("text", "point", "expected"),
    [
        ("sign(log(1 + x) - x/2)", "1e-30", 1),
        ("Abs(log(cosh(x)) - x**2/4)/x**2", "1e-30", 0.25),
        ("sqrt((tanh(cosh(x) - 1) - x**2/4)**2)/x**2", "1e-200", 0.25),
        ("Max(tanh(cosh(x) - 1), x**2/4)/x**2", "1e-200", 0.5),
        ("(exp(acosh(1 + pi*x)) - 1)/sqrt(2*pi*x)", "1e-40", 1),
        ("floor(cos(x))", "1e-200", 0),
        ("ceiling(1 + tanh(x)) + floor(erf(x))", "100", 2),
        ("floor(x)", "sqrt(200)", 14),
    ],
)
def test_signs_of_constants_are_not_guessed(text, point, expected):
    assert float(value_of(text, x=point)) == pytest.approx(expected, rel=1e-14)


def test_binomial_of_an_irrational_number_is_not_multiplied_out():
    expected = mpmath.binomial(mpmath.pi, 1000)
    assert mpmath.almosteq(value_of("binomial(x, 1000)", x="pi") / expected, 1, 1e-12)


@pytest.mark.parametrize(
    ("text", "point", "error"),
    [
        ("floor(x)", "exp(10**9)", ts.LimitError),
        ("Abs(sin(x))", "exp(10**9)", ts.LimitError),
        ("sqrt(x)", sympy.Integer(10**9000 + 7), ts.LimitError),
        ("Max(sqrt(x), 1)", -1, ts.InputError),
        ("Heaviside(sqrt(x))", -1, ts.InputError),
    ],
    ids=range(5),
)
def test_what_sympy_cannot_build_is_refused(text, point, error):
    with pytest.raises(error):
        value_of(text, x=point)


@pytest.mark.parametrize("digits", [5, 500])
def test_callers_precision_is_neither_used_nor_changed(digits):
    chance = ts.load("ou-random-drift").switch_probability(switches=2)
    expected = chance.evaluate(alpha="pi", beta="1/10", t="1/4", digits=40)
    with mpmath.workdps(digits), precision(digits):
        found = chance.evaluate(alpha=mpmath.pi, beta=0.1, t=mpmath.mpf(0.25), digits=40)
        assert (mpmath.mp.dps, ctx.prec) == (digits, digits)
    assert found == expected


def test_threads_keep_their_own_precision():
    chance = ts.load("ou-random-drift").switch_probability(switches=3).subs(alpha=1, beta=2, t=1)
    before, asked = ctx.prec, [5, 300, 20, 100] * 4
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda digits: chance.evaluate(digits=digits), asked))
    assert found == [chance.evaluate(digits=digits) for digits in asked]
    assert ctx.prec == before


def test_floor_of_a_value_just_below_one_is_not_taken_for_one():
    floor = ts.load("telegraph").moment(0) * "floor(erf(t))" - 1
    assert floor.evaluate(t=100) == -1


@pytest.mark.parametrize("name", ["besseli", "besselk"])
@pytest.mark.parametrize("order", [Rational(1003, 4), Rational(-1003, 4)])
def test_bessel_function_of_a_large_order_agrees_with_mpmath(name, order):
    value = value_of(getattr(sympy, name)(order, x), x=300, digits=200)
    with mpmath.workdps(220):
        assert abs(value / getattr(mpmath, name)(mpmath.mpf(order.p) / 4, 300) - 1) < 1e-199
