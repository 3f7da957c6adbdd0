"""Every entry of the table of functions, against mpmath."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy
from flint import acb
from sympy import I, Rational

import truncsym as ts
from truncsym.expressions.balls import ball, precision
from truncsym.expressions.parabolic import pcfd
from truncsym.expressions.table import NAMED, TABLE, Fact, having
from truncsym.numerics.taylor import taylor_coefficients

x = sympy.Symbol("x", real=True)
ORDER = Rational(7, 5)
REALS = [Rational(n, 10) for n in (-47, -13, -4, 3, 9, 17, 52)]
COMPLEX = [Rational(3, 10) + 2 * I, Rational(-7, 5) - I / 3]
IN_MPMATH = {
    "Abs": abs,
    "ceiling": mpmath.ceil,
    "factorial2": mpmath.fac2,
    "Heaviside": lambda x, at_zero: (1 + mpmath.sign(x)) / 2,
    "Min": min,
    "Max": max,
    "linnik": lambda *arguments: _linnik(*arguments),
}
ENCLOSED = [entry for entry in TABLE.values() if entry.enclosure]


def each(entries):
    return pytest.mark.parametrize("entry", list(entries), ids=lambda entry: entry.name)


@pytest.fixture(autouse=True)
def _forty_digits():
    with mpmath.workdps(40), precision(200):
        yield


def call(entry, last):
    return entry.head(*[ORDER] * (entry.arity - 1), last, evaluate=False)


def number(value):
    return mpmath.mpc(*(mpmath.mpf(part.p) / part.q for part in value.as_real_imag()))


def oracle(entry):
    """Return mpmath's function of the last argument."""
    function = IN_MPMATH.get(entry.name) or getattr(mpmath, entry.name)
    before = [number(ORDER).real] * (entry.arity - 1)
    after = [0.5] * (entry.name == "Heaviside")
    return lambda z: function(*before, z.real if z.imag == 0 else z, *after)


def _linnik(a, n, z):
    """Its Fourier integral, turned onto the imaginary axis."""
    sine, cosine = mpmath.sinpi(a / 2), mpmath.cospi(a / 2)

    def term(u):
        return u ** (a + n) * mpmath.exp(-u * z) / (1 + 2 * cosine * u**a + u ** (2 * a))

    return sine / mpmath.pi * mpmath.quad(term, [0, 1, 4, mpmath.inf])


def points(entry):
    if entry.name == "linnik":
        return [Rational(3, 10), Rational(52, 10), 2 + I]
    if entry.name == "factorial2":
        return [sympy.Integer(n) for n in (-3, 0, 5, 8)]
    return REALS if Fact.JUMPS in entry.facts else REALS + COMPLEX


def is_close(enclosure, expected, digits=30):
    middle = mpmath.mpc(*(part.str(45, radius=False) for part in (enclosure.real, enclosure.imag)))
    return (
        abs(middle - expected) + mpmath.mpf(enclosure.rad().str(5, radius=False))
        <= abs(expected) / 10**digits
    )


def formula(text):
    """Return a Formula that is just this expression."""
    return ts.load("telegraph").switch_probability(switches=0).subs(t=0, alpha=1) * text


@each(ENCLOSED)
def test_an_enclosure_is_tight_round_the_value(entry):
    for point in points(entry):
        assert is_close(ball(call(entry, x), {x: ball(point)}), oracle(entry)(number(point))), point


@each(entry for entry in ENCLOSED if entry.is_read)
def test_each_spelling_is_read(entry):
    for name in entry.spellings:
        read = ts.parse(f"{name}({'7/5, ' * (entry.arity - 1)}x)")
        assert isinstance(read, entry.head)
        assert read.args == call(entry, x).args or set(read.args) == {ORDER, x}


@pytest.mark.slow
@each(e for e in ENCLOSED if e.facts & (Fact.ENTIRE | Fact.MEROMORPHIC) or e.branch_points)
def test_a_series_has_the_taylor_coefficients(entry):
    point = Rational(17 if entry.name == "acosh" else 3, 10)
    found = taylor_coefficients(call(entry, x), x, ball(point), 4)
    if entry.name == "linnik":
        a, z = number(ORDER).real, number(point).real
        expected = [(-1) ** k * _linnik(a, a + k, z) / mpmath.factorial(k) for k in range(4)]
    else:
        expected = mpmath.taylor(oracle(entry), number(point).real, 3)
    assert all(is_close(*pair, digits=25) for pair in zip(found, expected, strict=True))


@each(entry for entry in ENCLOSED if entry.definition or entry.in_exponentials)
def test_an_identity_holds(entry):
    for rule in filter(None, [entry.definition, entry.in_exponentials]):
        for point in points(entry):
            assert is_close(ball(rule(x), {x: ball(point)}), oracle(entry)(number(point))), point


@each(ENCLOSED)
def test_the_facts_hold_at_real_points(entry):
    facts = entry.facts
    for point in (point for point in points(entry) if point.is_real):
        value = mpmath.mpc(oracle(entry)(number(point)))
        if Fact.REAL in facts:
            assert value.imag == 0
        if Fact.POSITIVE in facts or (Fact.POSITIVE_ON_POSITIVES in facts and point > 0):
            assert value.imag == 0 < value.real
        if Fact.SIGN_OF_ARGUMENT in facts:
            assert mpmath.sign(value) == sympy.sign(point)
        if Fact.AT_MOST_TWO in facts:
            assert abs(value) <= 2
        if entry.reciprocal:
            assert mpmath.almosteq(value * oracle(TABLE[entry.reciprocal])(number(point)), 1)
    if entry.divisor:
        pole = mpmath.findroot(oracle(TABLE[entry.divisor]), mpmath.mpf(0.9))
        assert abs(oracle(entry)(pole + 1e-12)) > 1e11
    if Fact.ZERO_ONLY_AT_ZERO in facts:
        assert oracle(entry)(mpmath.mpf(0)) == 0


@each(entry for entry in ENCLOSED if entry.name not in ("factorial2", "re", "im"))
def test_numpy_and_exported_python_give_the_values(entry):
    values = {
        float(point): mpmath.mpc(oracle(entry)(number(point)))
        for point in points(entry)
        if point.is_real
    }
    values = {point: float(value.real) for point, value in values.items() if value.imag == 0}
    result = formula(call(entry, x))
    found = result.lambdify("x", backend="numpy")(list(values))
    np.testing.assert_allclose(found, list(values.values()), rtol=1e-12)
    if entry.floats and "Python" in entry.floats.code:
        scope = {}
        exec(result.code("python"), scope)
        assert list(map(scope["formula"], values)) == pytest.approx(list(values.values()), 1e-10)


def test_a_query_gives_the_functions_that_have_any_of_the_facts():
    assert having(Fact.BESSEL | Fact.ONLY_OF_REALS) == tuple(
        NAMED[name].head
        for name in ("besseli", "besselj", "besselk", "bessely", "Heaviside", "Min", "Max")
    )


@pytest.mark.parametrize(
    ("nu", "z"),
    [
        *[(0.25, 1000), (0.25, -1000), (31, -50), (-2.5, 12), (-2.5, 0), (1.5, 1e-200)],
        *[(1.5 + 2j, 30j), (1.5, -20 + 20j), (1.5, 20 - 20j), (-1.5, 0.125 + 9j), (400.5, 3)],
        *[(-300 + 700j, 2), (-300 + 700j, -2), (40 - 500j, 8), (-3000 + 7000j, 0.5)],
    ],
)
def test_the_parabolic_cylinder_function_is_accurate_at_large_and_complex_arguments(nu, z):
    assert is_close(NAMED["pcfd"].enclosure(acb(nu), acb(z)), mpmath.pcfd(nu, z))


def test_the_parabolic_cylinder_function_solves_webers_equation():
    d = pcfd(ORDER, x)
    ratio = d.diff(x, 2) / ((x**2 / 4 - ORDER - sympy.S.Half) * d)
    assert is_close(ball(ratio, {x: acb(1, 2)}), 1)
    assert mpmath.almosteq(mpmath.mpf(d.subs(x, 2).evalf(35)), oracle(NAMED["pcfd"])(2), 1e-33)
    assert mpmath.almosteq(mpmath.mpf(pcfd(3, 2).evalf(35)), mpmath.pcfd(3, 2), 1e-33)


def test_the_parabolic_cylinder_function_has_a_series_in_its_order():
    found = taylor_coefficients(pcfd(-x, 2), x, acb(0), 3)
    expected = mpmath.taylor(lambda s: mpmath.pcfd(-s, 2), 0, 2)
    assert all(is_close(*pair, digits=20) for pair in zip(found, expected, strict=True))


def test_the_parabolic_cylinder_function_is_printed_stored_and_exported():
    result = formula("pcfd(nu, z)")
    assert str(result) == "pcfd(nu, z)"
    assert result.latex() == r"D_{\nu}(z)"
    assert sympy.latex(result.expr**2) == r"D_{\nu}^{2}\left(z\right)"
    assert "ParabolicCylinderD[nu, z]" in result.code("mathematica")
    stored = pickle.dumps(result)
    assert b"expressions" not in stored
    assert pickle.loads(stored).expr == result.expr
    for language in ("python", "c", "julia"):
        with pytest.raises(ts.UnsupportedError, match="pcfd cannot be written in floats"):
            result.code(language)


def test_a_transform_in_the_order_inverts_to_the_survival_in_a_harmonic_trap():
    transform = "(1 - exp(x**2/4)*pcfd(-s/k, x)/pcfd(-s/k, 0))/s"
    survival = ts.ResettingSearch(survival_transform=transform, positive=["x", "k"]).survival()
    for t in (mpmath.mpf(1) / 64, 1, 10):
        # By the method of images, as the target is at the centre of the trap.
        expected = mpmath.erf(1 / mpmath.sqrt(2 * mpmath.expm1(6 * t)))
        assert abs(survival.evaluate(x0=1, k=3, r=0, t=t) / expected - 1) < 1e-14
