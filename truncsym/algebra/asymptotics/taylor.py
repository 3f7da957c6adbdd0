"""Taylor coefficients of smooth functions, and special functions near 0 and infinity."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cache

import sympy
from sympy import S, factorial, gamma, pi, sqrt

from truncsym.algebra.bessel import hankel_coefficient, in_exponentials
from truncsym.base.errors import UnsupportedError


class Small(sympy.Dummy):
    """A positive quantity that tends to zero."""


class BoundedExp(sympy.Function):
    """exp(z) for a bounded z, which algebra must not split into factors that are unbounded."""

    @classmethod
    def eval(cls, z: sympy.Expr) -> sympy.Expr | None:
        if not z.has(Small):
            return sympy.exp(z)
        constant, varying = z.as_independent(Small, as_Add=True)
        multiple, rest = varying.primitive()
        if rest.could_extract_minus_sign():
            multiple, rest = -multiple, -rest
        return sympy.exp(constant) * cls(rest / multiple.q, evaluate=False) ** multiple.p


class Tail(sympy.Function):
    """`Tail(n, order, x)` is the n-th derivative in x of a function with a known series at 0.

    It stands for the exact function, so the series may be only asymptotic, as Stirling's is.
    """

    nargs = 3

    @classmethod
    @abstractmethod
    def coefficient(cls, order: sympy.Expr, k: int) -> sympy.Expr:
        """Return the coefficient of the k-th power."""


class _Terms(sympy.Dummy):
    """A symbol that carries the function k -> coefficient of the k-th power into an expression."""

    coefficient: Callable[[int], sympy.Expr]


class _PowerSeries(Tail):
    """The series whose order is a `_Terms`."""

    @classmethod
    def coefficient(cls, order: sympy.Expr, k: int) -> sympy.Expr:
        return order.coefficient(k)


def power_series(coefficient: Callable[[int], sympy.Expr], x: sympy.Expr) -> sympy.Expr:
    """Return the sum of coefficient(k)*x**k, whose coefficients are found as they are needed."""
    terms = _Terms("terms")
    terms.coefficient = cache(coefficient)
    return _PowerSeries(0, terms, x)


class _Hankel(Tail):
    """sqrt(2z/pi) exp(z) K(z) in 1/z."""

    @classmethod
    def coefficient(cls, order: sympy.Expr, k: int) -> sympy.Expr:
        return hankel_coefficient(order, k)


class _GrowingHankel(Tail):
    """sqrt(2 pi z) exp(-z) I(z) in 1/z."""

    @classmethod
    def coefficient(cls, order: sympy.Expr, k: int) -> sympy.Expr:
        return (-1) ** k * _Hankel.coefficient(order, k)


class _Ascending(Tail):
    """(z/2)**-order I(z) in z**2/4."""

    @classmethod
    def coefficient(cls, order: sympy.Expr, k: int) -> sympy.Expr:
        return 1 / (factorial(k) * _gamma(order + 1) * sympy.rf(order + 1, k))


class _Digamma(Tail):
    """The series with digamma functions in K(z) of whole order, in z**2/4."""

    @classmethod
    def coefficient(cls, order: sympy.Expr, k: int) -> sympy.Expr:
        digammas = sympy.harmonic(k) + sympy.harmonic(order + k) - 2 * S.EulerGamma
        return digammas * _Ascending.coefficient(order, k)


class _Mills(Tail):
    """sqrt(pi) z exp(z**2) erfc(z) in 1/z**2."""

    @classmethod
    def coefficient(cls, order: sympy.Expr, k: int) -> sympy.Expr:
        return (-1) ** k * sympy.rf(S.Half, k)


class _Kummer(Tail):
    """gamma(a)/gamma(b) exp(-z) z**(b - a) 1F1(a; b; z) in 1/z. The order is (a, b)."""

    @classmethod
    def coefficient(cls, order: sympy.Expr, k: int) -> sympy.Expr:
        a, b = order.args
        return sympy.Mul(*((1 - a + i) * (b - a + i) / (i + 1) for i in range(k)))


class _Stirling(Tail):
    """log(gamma(z)) less Stirling's formula, in 1/z."""

    @classmethod
    def coefficient(cls, order: sympy.Expr, k: int) -> sympy.Expr:
        return sympy.bernoulli(k + 1) / (k * (k + 1)) if k % 2 else S.Zero


def _gamma(z: sympy.Expr) -> sympy.Expr:
    """Return gamma(x + n) as a multiple of gamma(x + 1), so that such ratios cancel."""
    shift = 0 if z.is_number else sympy.floor(z.as_coeff_Add()[0]) - 1
    return gamma(z - shift) * sympy.rf(z - shift, shift) if abs(shift) < 5 else gamma(z)


def coefficients_about(call: sympy.Expr, centre: sympy.Expr) -> Callable[[int], sympy.Expr]:
    """Return k -> the k-th Taylor coefficient of `call`, in its last argument about `centre`."""
    if isinstance(call, BoundedExp):
        return lambda k: BoundedExp(centre) / factorial(k)
    if isinstance(call, Tail):
        n, order, _ = call.args
        if centre == 0:
            return lambda k: call.coefficient(order, int(n) + k) * sympy.rf(k + 1, n)
        return lambda k: call.func(n + k, order, centre) / factorial(k)
    z = sympy.Dummy("z")

    @cache
    def derivative(k: int) -> sympy.Expr:
        return derivative(k - 1).diff(z) if k else call.func(*call.args[:-1], z)

    def coefficient(k: int) -> sympy.Expr:
        there = derivative(k).xreplace({z: centre})
        ones = {series: S.One for series in there.atoms(sympy.hyper) if series.argument == 0}
        return there.xreplace(ones).replace(sympy.exp, BoundedExp) / factorial(k)

    return coefficient


def near_infinity(function: type, orders: tuple[sympy.Expr, ...], z: sympy.Expr) -> sympy.Expr:
    """Return the function in a form that shows its growth as z -> +oo."""
    if function in (sympy.besseli, sympy.besselk) and orders[0].is_Rational and orders[0].q == 2:
        return in_exponentials(function, orders[0], z)
    if function is sympy.besselk:
        return sqrt(pi / 2) / sqrt(z) * sympy.exp(-z) * _Hankel(0, *orders, 1 / z)
    if function is sympy.besseli:
        return sympy.exp(z) / sqrt(2 * pi) / sqrt(z) * _GrowingHankel(0, *orders, 1 / z)
    if function is sympy.erfc:
        return sympy.exp(-(z**2)) / (sqrt(pi) * z) * _Mills(0, 0, z**-2)
    if function is gamma:
        return sqrt(2 * pi) * sympy.exp((z - S.Half) * sympy.log(z) - z + _Stirling(0, 0, 1 / z))
    if function is sympy.atan:
        return pi / 2 - sympy.atan(1 / z)
    raise UnsupportedError(f"limits of {function.__name__} at a large argument are not supported.")


def kummer_near_infinity(a: sympy.Expr, b: sympy.Expr, z: sympy.Expr) -> sympy.Expr:
    """Return 1F1(a; b; z) as z -> +oo, where a is none of 0, -1, -2, ... (DLMF 13.7.1)."""
    ratio = sympy.gammasimp(gamma(b) / gamma(a))
    return ratio * sympy.exp(z) * z ** (a - b) * _Kummer(0, sympy.Tuple(a, b), 1 / z)


def in_kummer_functions(order: sympy.Expr, z: sympy.Expr) -> sympy.Expr:
    """Return the parabolic cylinder function D(order, z) in terms of 1F1 (DLMF 12.4, 12.7)."""
    a, u = -order / 2, z**2 / 2
    even = sympy.hyper([a], [S.Half], u) / gamma(a + S.Half)
    odd = sqrt(2) * z * sympy.hyper([a + S.Half], [3 * S.Half], u) * a / gamma(a + 1)
    return sqrt(pi) * 2**-a * sympy.exp(-u / 2) * (even - odd)


def bessel_near_zero(function: type, order: sympy.Expr, z: sympy.Expr) -> sympy.Expr:
    """Return I, J or K in a form that shows its growth as z -> 0."""
    half, u = z / 2, z**2 / 4
    if function is not sympy.besselk:
        return half**order * _Ascending(0, order, u if function is sympy.besseli else -u)
    n = abs(order) if order.is_number else order
    regular = half**n * _Ascending(0, n, u)
    if not n.is_Integer:
        return _gamma(n) * _gamma(1 - n) / 2 * (half**-n * _Ascending(0, -n, u) - regular)
    poles = sympy.Add(*(factorial(n - k - 1) / factorial(k) * (-u) ** k for k in range(n)))
    rest = half**n * _Digamma(0, n, u) / 2 - sympy.log(half) * regular
    return half**-n * poles / 2 + (-1) ** n * rest
