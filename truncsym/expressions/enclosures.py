"""Arb's working precision, and enclosures of the functions for which Arb's own will not do."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from flint import acb, arb, ctx

from truncsym.base import limits
from truncsym.base.errors import LimitError

# flint has one precision for the whole process, so threads take turns with it.
_precision_lock = threading.RLock()


@contextmanager
def precision(bits: float) -> Iterator[None]:
    """Work at `bits` of precision, and put the caller's precision back afterwards."""
    with _precision_lock:
        before = ctx.prec
        ctx.prec = int(bits)
        try:
            yield
        finally:
            ctx.prec = before


def unknown() -> acb:
    """Return the ball that holds every number."""
    return acb(arb.nan(), arb.nan())


def of_reals(function: Callable[..., arb]) -> Callable[..., acb]:
    """Return a function of real balls as one of complex balls, unknown off the real axis."""

    def apply(*values: acb) -> acb:
        if not all(value.imag.is_zero() for value in values):
            return unknown()
        return acb(function(*(value.real for value in values)))

    return apply


def _whole(value: acb) -> int | None:
    """Return the integer that a ball is exactly, if it is one of ordinary size."""
    is_whole = value.is_exact() and value.imag.is_zero() and value.real.is_integer()
    return int(value.real.unique_fmpz()) if is_whole and abs(value) < 2**64 else None


def binomial(n: acb, k: acb) -> acb:
    """Return n (n - 1) ... (n - k + 1)/k!, continued to any k by gamma functions."""
    if k.is_exact() and k.imag.is_zero() and k.real.is_integer() and k.real >= 0:
        return (n - k + 1).rising(k) * (k + 1).rgamma()
    return (n + 1).gamma() * (k + 1).rgamma() * (n - k + 1).rgamma()


def double_factorial(n: acb) -> acb:
    """Return n!! = 2**(n/2) Gamma(n/2 + 1), times sqrt(2/pi) at an odd n."""
    whole = _whole(n)
    if whole is None:
        return unknown()
    return acb(2) ** (n / 2) * (n / 2 + 1).gamma() * (2 / acb.pi()).sqrt() ** (whole % 2)


def hypergeometric(upper: Sequence[acb], lower: Sequence[acb], z: acb) -> acb:
    """Return pFq(upper; lower; z). An upper parameter -n ends the series after z**n."""
    degrees, poles = (
        [-n for n in map(_whole, side) if n is not None and n <= 0] for side in (upper, lower)
    )
    if degrees and min(degrees) > limits.HYPER_DEGREE:
        raise LimitError(f"this series is a polynomial of degree over {limits.HYPER_DEGREE}.")
    if not poles:
        return z.hypgeom(list(upper), list(lower))
    if not degrees or min(degrees) > min(poles):
        return unknown()
    # Arb transforms the series by identities that fail where it ends before a pole.
    total = term = acb(1)
    for k in range(min(degrees)):
        term *= math.prod(a + k for a in upper) / math.prod(b + k for b in lower) * z / (k + 1)
        total += term
    return total


def _needs_power_series(order: acb, z: acb) -> bool:
    """Tell whether Arb could spend minutes on a Bessel function, as at a large fractional order."""
    reach = 4 * ctx.prec
    is_fraction = order.imag.is_zero() and not order.real.contains_integer()
    return is_fraction and z.imag.is_zero() and 100 < abs(order) < reach and 0 < z.real < reach


def _by_arb(function: Callable[[acb, acb], acb], order: acb, z: acb) -> acb:
    """Call Arb, at no more than 1024 bits where z is too large for one series and not the other."""
    is_between = ctx.prec < abs(order) and ctx.prec < abs(z) < abs(order) ** 2
    with precision(min(ctx.prec, 1024) if is_between else ctx.prec):
        return function(z, order)


def bessel_i(order: acb, z: acb) -> acb:
    """Enclose I_order(z) = (z/2)**order 0F1(; order + 1; z**2/4)/Gamma(order + 1)."""
    if not _needs_power_series(order, z):
        return _by_arb(acb.bessel_i, order, z)
    terms = ctx.prec + int(float(z.real + abs(order)))
    return (z / 2) ** order * (order + 1).rgamma() * (z * z / 4).hypgeom([], [order + 1], n=terms)


def bessel_k(order: acb, z: acb) -> acb:
    """Return the modified Bessel function K_order(z)."""
    # Where its series cancels, Arb integrates instead, which takes seconds at 300 digits.
    bits = ctx.prec
    if bits > 512 and _needs_power_series(order, z):
        return acb.pi() / 2 * (bessel_i(-order, z) - bessel_i(order, z)) / order.sin_pi()
    is_real = order.imag.is_zero() and z.imag.is_zero()
    if not (is_real and bits / 8 < z.real < bits / 2):
        return _by_arb(acb.bessel_k, order, z)
    corners = (z.real.lower(), order.abs_upper()), (z.real.upper(), order.abs_lower())
    with precision(bits + 6 * float(z.real.upper())):
        # K falls with z and grows with |order|, so its values at two corners enclose it.
        return acb(arb.union(*(end.bessel_k(size) for end, size in corners)))


def heaviside(x: arb, at_zero: arb) -> arb:
    """Return 0 for x < 0, `at_zero` for x = 0, and 1 for x > 0."""
    if x.is_zero():
        return at_zero
    step = (x.sgn() + 1) / 2
    return step.union(at_zero) if x.contains(0) else step
