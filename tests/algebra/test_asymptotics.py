"""Limits, against values that are known and against many digits taken near the point."""

import mpmath
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Rational, besseli, besselk, cos, cosh, erfc, exp, log, oo, sin, sinh, sqrt

import truncsym as ts
from truncsym.algebra.asymptotics.limit import limit_of
from truncsym.base import limits

a, b, k, r, t, x, z, D, L, v = sympy.symbols("a b k r t x z D L v", real=True)
mu = sympy.Symbol("mu", integer=True, nonnegative=True)
POSITIVES = [a, b, k, r, t, x, D, L - x]
VALUES = {a: (7, 5), b: (2, 3), k: (4, 7), r: (5, 4), t: (6, 5), x: (3, 4), D: (9, 8), L: (2, 1)}
VALUES = {symbol: Rational(*ratio) for symbol, ratio in VALUES.items()} | {v: Rational(1, 3), mu: 3}

q = sqrt(r / D)
HITS = {
    "half-line": exp(-x * q),
    "drift": exp(x * (k - sqrt(k**2 + 4 * D * r)) / (2 * D)),
    "interval": cosh(q * (x - L / 2)) / cosh(q * L / 2),
    "tumbling": (1 - sqrt(r / (r + 2 * a))) * exp(-x * sqrt(r * (r + 2 * a)) / k),
}
ANNULUS = (besseli(0, 2 * q) * besselk(1, 3 * q) + besselk(0, 2 * q) * besseli(1, 3 * q)) / (
    besseli(0, q) * besselk(1, 3 * q) + besselk(0, q) * besseli(1, 3 * q)
)


def mean_time(hit, count=mu):
    return (1 - hit) * (1 - (1 - hit) ** (count + 1)) / (r * hit)


def limit(expr, symbol, point, side=1, positives=POSITIVES):
    return limit_of(sympy.S(expr), symbol, sympy.S(point), side, positives).value


def value_near(expr, symbol, point, distance):
    values = {key: size for key, size in VALUES.items() if key != symbol}
    values[symbol] = 1 / distance if point == oo else sympy.S(point).subs(values) + distance
    function = sympy.lambdify(list(values), expr, "mpmath")
    return function(*(mpmath.mpf(sympy.S(n).p) / sympy.S(n).q for n in values.values()))


def assert_matches_values(expr, symbol, point, positives=POSITIVES):
    found = limit(expr, symbol, point, positives=positives)
    with mpmath.workdps(110):
        near = value_near(expr, symbol, point, Rational(1, 10**20))
        if found.is_infinite:
            assert near * int(sympy.sign(found)) > 1e4
        else:
            expected = mpmath.mpmathify(found.xreplace(VALUES).evalf(30))
            assert abs(near - expected) < 1e-7 * (1 + abs(expected)), found


@pytest.mark.parametrize(
    ("expr", "symbol", "point", "expected"),
    [
        ((exp(-a * t) - exp(-b * t)) / (b - a), b, a, t * exp(-a * t)),
        ((1 - exp(-k * t)) / k, k, 0, t),
        ((v * t + exp(-k * t)) / (t * (4 * a + 2 * k) + 1), t, oo, v / 2 / (2 * a + k)),
        ((1 + v / t) ** t, t, oo, exp(v)),
        (t**t, t, 0, 1),
        (exp(t + exp(-t)) - exp(t), t, oo, 1),
        (exp(t) * (1 / (1 - 1 / t + exp(-t)) - 1 / (1 - 1 / t)), t, oo, -1),
        (log(log(t * exp(t * exp(t)) + 1)) - exp(exp(log(log(t)) + 1 / t)), t, oo, 0),
        ((exp(t * exp(-t) / (exp(-t) + exp(-2 * t**2 / (t + 1)))) - exp(t)) / t, t, oo, -exp(2)),
        ((3**t + 5**t) ** (1 / t), t, oo, 5),
        (t**2 * (1 - sqrt(sympy.pi) * t * exp(t**2) * erfc(t)), t, oo, Rational(1, 2)),
        (erfc(x / sqrt(t)) / t**9, t, 0, 0),
        (sympy.erf(v), v, -oo, -1),
        (sympy.binomial(2 * mu, mu) * sqrt(mu) / 4**mu, mu, oo, 1 / sqrt(sympy.pi)),
        (besselk(0, t) + log(t / 2), t, 0, -sympy.EulerGamma),
        (besselk(0, t * L) / besselk(0, t * x), t, 0, 1),
        (t * (besseli(1, t) / besseli(0, t) - 1), t, oo, Rational(-1, 2)),
        (
            (besseli(Rational(-3, 2), t) - besseli(Rational(3, 2), t)) / besselk(Rational(3, 2), t),
            t,
            oo,
            -2 / sympy.pi,
        ),
        (cos(a * t) ** 2 + sin(a * t) ** 2 + sin(t) / t, t, oo, 1),
        (sqrt(v**2 + r), r, 0, sympy.Abs(v)),
        (mean_time(HITS["interval"], 1000), r, 0, x * (L - x) / 2 / D),
        (mean_time(HITS["drift"]), r, 0, x / k),
        (mean_time(HITS["half-line"]), r, 0, oo),
        (mean_time(ANNULUS), r, 0, 3 * (6 * log(2) - 1) / D / 4),
        (r * mean_time(ANNULUS), r, oo, mu + 1),
        (sqrt(sympy.expand((1 / t - a) ** 2)) + 1 / t, t, oo, a),
        (sqrt((1 / (t + 1) - 1) ** 2) + 1 / t, t, oo, 1),
        (-log(t) * v**2, t, oo, -oo),
    ],
)
def test_known_limits_come_out_in_their_short_form(expr, symbol, point, expected):
    found = limit(expr, symbol, point)
    assert found == expected or sympy.expand(found - expected) == 0
    assert sympy.count_ops(found) <= sympy.count_ops(expected)


@pytest.mark.parametrize("geometry", HITS)
@pytest.mark.parametrize("point", [0, oo])
def test_limits_of_mean_times_in_the_rate_match_nearby_values(geometry, point):
    hit = HITS[geometry]
    if point == 0:
        assert_matches_values(mean_time(hit), r, 0)
    else:
        assert limit(r * mean_time(hit), r, oo) == mu + 1


@pytest.mark.parametrize(
    ("expr", "symbol", "point"),
    [
        (mean_time(HITS["half-line"]), mu, oo),
        (mean_time(HITS["interval"]), mu, oo),
        (mean_time(HITS["drift"]), mu, oo),
        (mean_time(HITS["drift"]), D, 0),
        (mean_time(HITS["drift"]), k, 0),
        (mean_time(HITS["interval"]), L, oo),
        (mean_time(HITS["interval"]) / x, x, 0),
        ((besselk(2, t) - 2 / t**2 + Rational(1, 2)) / t**2 + log(t) / 8, t, 0),
        (besselk(Rational(1, 3), t) * t ** Rational(1, 3), t, 0),
        (besselk(Rational(3, 2), t) * besseli(Rational(3, 2), t) * t, t, oo),
        ((besselk(1, a + t) - besselk(1, a)) / t, t, 0),
        (sympy.gamma(t) - 1 / t, t, 0),
        (t * (sympy.atan(a * t) - sympy.pi / 2), t, oo),
    ],
)
def test_other_limits_match_nearby_values(expr, symbol, point):
    assert_matches_values(expr, symbol, point)


smooth_parts = st.recursive(
    st.sampled_from([t, a * t, t**2, t / (1 + b * t), sqrt(t + t**2) * sqrt(t)]),
    lambda parts: st.builds(
        lambda combine, p, s: combine(p, s),
        st.sampled_from(
            [
                lambda p, s: p + s,
                lambda p, s: p * s + s,
                lambda p, s: exp(p) - 1,
                lambda p, s: log(1 + p),
                lambda p, s: sinh(p) + 1 - cos(s),
                lambda p, s: (1 + p) ** k - 1,
                lambda p, s: sympy.erf(p) + s * exp(-1 / s),
            ]
        ),
        parts,
        parts,
    ),
    max_leaves=3,
)


@settings(max_examples=30)
@given(smooth_parts, smooth_parts, st.integers(0, 3))
def test_random_cancellations_match_nearby_values(first, second, power):
    values = {key: VALUES[key] for key in (a, b, k)}
    assert_matches_values(((first - second) / t**power).xreplace(values), t, 0)


def test_each_side_has_its_own_limit():
    for side in (1, -1):
        assert limit(sympy.Abs(t - a) / (t - a), t, a, side) == side
        assert limit(a / v**3, v, 0, side) == side * oo
        assert limit(sympy.Heaviside(t - x / k), t, x / k, side) == (side + 1) // 2


def test_a_sign_that_matters_is_named_and_can_be_declared():
    share = exp(-a * t) / (exp(-a * t) + exp(-b * t))
    with pytest.raises(ts.InputError, match=r"sign of a - b\. Give values"):
        limit(share, t, oo)
    assert limit(share, t, oo, positives=[a - b]) == 0
    assert limit(share, t, oo, positives=[b - a]) == 1


def test_a_message_spells_names_as_they_were_given():
    restart = sympy.Symbol("x_r", real=True)
    with pytest.raises(ts.InputError, match="as r -> oo, the limit depends on the sign of x - x_r"):
        limit(exp(r * (x - restart)), r, oo, positives=[r, x, restart])


def test_a_sign_that_does_not_matter_is_not_asked_for():
    assert limit(1 / (exp(a * t) + exp(b * t)) + (exp(-a * t) - exp(-b * t)) / (a - b), t, oo) == 0
    root = sqrt(a**2 - k)
    assert limit(v + exp(-a * t) * (cosh(root * t) + sinh(root * t) / root), t, oo) == v


def test_a_coefficient_that_is_zero_for_one_sign_only_is_noticed():
    with pytest.raises(ts.InputError, match="sign of"):
        limit((sqrt(v**2 + 2 * v + 1 + 1 / t) + v + 1) * t, t, oo)


@pytest.mark.parametrize(
    ("expr", "symbol"), [(cos(a * t), t), (t * sin(t), t), ((-1) ** mu, mu), (sin(log(t)), t)]
)
def test_an_oscillation_has_no_limit(expr, symbol):
    with pytest.raises(ts.UndefinedError, match="oscillates"):
        limit(expr, symbol, oo)


@pytest.mark.parametrize(
    "expr",
    [
        1 / (t * cos(t)),
        t * (2 + cos(t)),
        sympy.floor(t) / t,
        sympy.Function("f")(t),
        sqrt(-1 + sympy.I / t),
        sympy.besselk(t, 1),
    ],
)
def test_what_cannot_be_done_is_refused(expr):
    with pytest.raises(ts.UnsupportedError):
        limit(expr, t, oo)


def test_an_undefined_function_allows_only_substitution():
    f = sympy.Function("f")
    assert limit(f(x, r) / (1 - r * f(x, r)), r, a) == f(x, a) / (1 - a * f(x, a))
    assert limit(f(x) * sin(r) / r, r, 0) == f(x)
    with pytest.raises(ts.UnsupportedError):
        limit((f(r) - f(0)) / r, r, 0)


def inverse_transform(cubic):
    return sympy.RootSum(cubic, sympy.Lambda(z, exp(z * t) / cubic.diff(z)), z)


def test_a_sum_over_roots_decays_only_if_all_roots_do():
    stable = (z + a) * (z + b) * (z + 1) + a * b
    assert limit(v + t**2 * inverse_transform(stable), t, oo) == v
    with pytest.raises(ts.UnsupportedError, match="does not decay"):
        limit(inverse_transform(z**3 + z**2 + z + 3), t, oo)
    with pytest.raises(ts.InputError, match="depends on the sign"):
        limit(inverse_transform(stable) * exp(t), t, oo)
    # The largest real part of a root is about 0.29.
    assert limit(inverse_transform(z**3 + z**2 + z + 3) * exp(-t / 3), t, oo) == 0
    with pytest.raises(ts.UnsupportedError, match="does not decay"):
        limit(inverse_transform(z**3 + z**2 + z + 3) * exp(-t / 4), t, oo)


@pytest.mark.parametrize("last", [-1, sympy.Rational(-1, 50), sympy.Rational(1, 50)])
@pytest.mark.parametrize("scale", [1, sympy.Rational(-2, 3)])
def test_one_pair_of_roots_decides_whether_a_long_sum_decays(last, scale):
    roots_of = sympy.expand(scale * ((z + 1) ** 5 + z / 7) * ((z - last) ** 2 + 4) + z / 10**6)
    if max(sympy.re(root) for root in sympy.Poly(roots_of).nroots()) < 0:
        assert limit(inverse_transform(roots_of), t, oo) == 0
    else:
        with pytest.raises(ts.UnsupportedError, match="does not decay"):
            limit(inverse_transform(roots_of), t, oo)


def test_a_sum_over_roots_starts_as_its_transform_ends():
    total = inverse_transform(z**3 + a * z**2 + b * z + k)
    assert limit(total, t, 0) == 0
    assert limit((total - t**2 / 2) / t**3, t, 0) == -a / 6


def test_work_is_bounded(monkeypatch):
    with pytest.raises(ts.LimitError, match="terms of a series cancel"):
        limit(
            (exp(t**100) - 1 - sum(t ** (100 * n) / sympy.factorial(n) for n in range(1, 70)))
            / t**9000,
            t,
            0,
        )
    monkeypatch.setattr(limits, "ALGEBRA_OPERATIONS", 1e4)
    with pytest.raises(ts.LimitError):
        limit(mean_time(HITS["interval"]), r, 0)


def test_long_time_limits_of_the_conditioned_mean():
    """Eq. (4.21), and (4.22) with its missing factor of one half."""
    model = ts.load("run-and-tumble")
    conditioned = model.conditional_moment(1, max_switches=2, start=0, end=0)
    assert str(conditioned.limit("t", "oo").expr) == "v/kappa0"
    untruncated = model.moment(1, start=0, end=0)
    assert str(untruncated.limit("t", "oo").expr) == "v/(2*(2*alpha + kappa0))"
