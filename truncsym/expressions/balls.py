"""Enclose the value of a SymPy expression in a complex ball (Arb).

Every function takes its principal branch, as in SymPy. A ball that is not finite means "undefined,
or not enough precision": only exact algebra can tell which.
"""

import math
import operator
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import reduce
from itertools import combinations

import sympy
from flint import acb, acb_poly, arb, ctx, fmpq

from truncsym.base import limits
from truncsym.base.errors import InputError, LimitError, UnsupportedError, brief

BITS_PER_DIGIT = 3.3219280948873626

Operation = tuple[Callable[..., acb], Sequence[sympy.Expr]]
"""The function that gives a node's ball, and the nodes whose balls it takes."""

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


def _of_reals(function: Callable[..., arb]) -> Callable[..., acb]:
    def apply(*values: acb) -> acb:
        if not all(value.imag.is_zero() for value in values):
            return unknown()
        return acb(function(*(value.real for value in values)))

    return apply


def _whole(value: acb) -> int | None:
    """Return the integer that a ball is exactly, if it is one of ordinary size."""
    is_whole = value.is_exact() and value.imag.is_zero() and value.real.is_integer()
    return int(value.real.unique_fmpz()) if is_whole and abs(value) < 2**64 else None


def _binomial(n: acb, k: acb) -> acb:
    if k.is_exact() and k.imag.is_zero() and k.real.is_integer() and k.real >= 0:
        return (n - k + 1).rising(k) * (k + 1).rgamma()
    return (n + 1).gamma() * (k + 1).rgamma() * (n - k + 1).rgamma()


def _double_factorial(n: acb) -> acb:
    """Return n!! = 2**(n/2) Gamma(n/2 + 1), times sqrt(2/pi) at an odd n."""
    whole = _whole(n)
    if whole is None:
        return unknown()
    return acb(2) ** (n / 2) * (n / 2 + 1).gamma() * (2 / acb.pi()).sqrt() ** (whole % 2)


def _hypergeometric(upper: Sequence[acb], lower: Sequence[acb], z: acb) -> acb:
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


def _bessel_k(order: acb, z: acb) -> acb:
    # Where its series cancels, Arb integrates instead, which takes seconds at 300 digits.
    bits = ctx.prec
    is_real = order.is_exact() and order.imag.is_zero() and z.imag.is_zero()
    if not (is_real and bits / 8 < z.real < bits / 2):
        return z.bessel_k(order)
    ends = z.real.lower(), z.real.upper()
    with precision(bits + 6 * float(ends[1])):
        # K falls with z, so its values at the ends enclose it.
        return acb(arb.union(*(end.bessel_k(order.real) for end in ends)))


def _power(base: acb, exponent: acb) -> acb:
    # Arb gives 0**z = 0 for every z but zero.
    if base.is_zero() and not (exponent.is_zero() or exponent.real > 0):
        return unknown()
    return base**exponent


def _heaviside(x: arb, at_zero: arb) -> arb:
    if x.is_zero():
        return at_zero
    step = (x.sgn() + 1) / 2
    return step.union(at_zero) if x.contains(0) else step


def _roots(coefficients: Sequence[acb]) -> list[acb]:
    """Enclose each root of a polynomial, given from its constant up. They must all be simple."""
    polynomial = acb_poly(list(coefficients))
    if coefficients[-1].contains(0):
        return [unknown()]
    # flint refines to a fixed tolerance or fails, so it can only be given exact coefficients.
    middle = acb_poly([coefficient.mid() for coefficient in coefficients])
    tolerance = middle.root_bound() * arb(2) ** -ctx.prec
    try:
        centres = [root.mid() for root in middle.roots(tolerance, maxprec=4 * ctx.prec + 128)]
    except ValueError:
        return [unknown()]
    # A root lies within degree*|p/p'| of any point, so boxes that are apart hold one root each.
    slope = polynomial.derivative()
    errors = (arb(0, (len(centres) * polynomial(z) / slope(z)).abs_upper()) for z in centres)
    roots = [z + acb(error, error) for z, error in zip(centres, errors, strict=True)]
    return [unknown()] if any(a.overlaps(b) for a, b in combinations(roots, 2)) else roots


def _root_sum(node: sympy.RootSum) -> Operation:
    coefficients = node.poly.all_coeffs()[::-1]
    parameters = list(node.fun.free_symbols)
    body = ball_function(node.fun.expr, [*node.fun.variables, *parameters])

    def total(*values: acb) -> acb:
        roots = _roots(values[len(parameters) :])
        if not all(root.is_finite() for root in roots):
            return unknown()
        return sum((body(root, *values[: len(parameters)]) for root in roots), acb(0))

    return total, (*parameters, *coefficients)


_SAME_NAME = """exp log sin cos tan cot sec csc sinh cosh tanh coth sech csch asin acos atan asinh
    acosh atanh erf erfc erfi gamma"""
_OPERATIONS: dict[type, Callable[..., acb]] = {
    **{getattr(sympy, name): getattr(acb, name) for name in _SAME_NAME.split()},
    sympy.Add: lambda *terms: reduce(operator.add, terms),
    sympy.Mul: lambda *factors: reduce(operator.mul, factors),
    sympy.Pow: _power,
    sympy.Abs: lambda z: acb(abs(z)),
    sympy.re: lambda z: acb(z.real),
    sympy.im: lambda z: acb(z.imag),
    sympy.sign: acb.sgn,
    sympy.factorial: lambda z: (z + 1).gamma(),
    sympy.factorial2: _double_factorial,
    sympy.binomial: _binomial,
    sympy.besseli: lambda order, z: z.bessel_i(order),
    sympy.besselj: lambda order, z: z.bessel_j(order),
    sympy.besselk: _bessel_k,
    sympy.bessely: lambda order, z: z.bessel_y(order),
    sympy.floor: _of_reals(arb.floor),
    sympy.ceiling: _of_reals(arb.ceil),
    sympy.Min: _of_reals(lambda *values: reduce(arb.min, values)),
    sympy.Max: _of_reals(lambda *values: reduce(arb.max, values)),
    sympy.Heaviside: _of_reals(_heaviside),
}
_CONSTANTS: dict[sympy.Expr, Callable[[], acb]] = {
    sympy.pi: acb.pi,
    sympy.E: lambda: acb(1).exp(),
    sympy.I: lambda: acb(0, 1),
    sympy.EulerGamma: lambda: acb(arb.const_euler()),
    **dict.fromkeys([sympy.oo, -sympy.oo, sympy.zoo, sympy.nan], unknown),
}


def _operation(node: sympy.Expr) -> Operation:
    if node.is_Rational:
        number = fmpq(node.p, node.q)
        return lambda: acb(number), ()
    if node.is_Pow and node.exp.is_Rational and node.exp.q == 2:
        numerator = node.exp.p
        return lambda base: _power(base.sqrt(), acb(numerator)), (node.base,)
    for kind in type(node).__mro__:
        if kind in _OPERATIONS:
            return _OPERATIONS[kind], node.args
    if node in _CONSTANTS:
        return _CONSTANTS[node], ()
    if isinstance(node, sympy.hyper):
        split = len(node.ap)
        return (
            lambda z, *orders: _hypergeometric(orders[:split], orders[split:], z),
            (node.argument, *node.ap, *node.bq),
        )
    if isinstance(node, sympy.RootSum):
        return _root_sum(node)
    if node.is_Symbol:
        raise InputError(f"{brief(node)} has no value.")
    raise UnsupportedError(f"{brief(node)} cannot be given a numerical value.")


def ball_function(expr: sympy.Expr, symbols: Sequence[sympy.Symbol]) -> Callable[..., acb]:
    """Return `expr` as a function from the balls of `symbols` to its ball, at any precision."""
    slots = {symbol: slot for slot, symbol in enumerate(symbols)}
    program: list[tuple[Callable[..., acb], list[int]]] = []

    def slot_of(node: sympy.Expr) -> int:
        if node not in slots:
            function, operands = _operation(node)
            program.append((function, [slot_of(operand) for operand in operands]))
            slots[node] = len(symbols) + len(program) - 1
        return slots[node]

    result = slot_of(expr)

    def run(*arguments: acb) -> acb:
        values = list(arguments)
        for function, operands in program:
            inputs = [values[slot] for slot in operands]
            # Arb's 0*NaN and NaN**0 are finite, which would hide a division by zero.
            if not all(value.is_finite() for value in inputs):
                return unknown()
            values.append(function(*inputs))
        return values[result]

    return run


def ball(expr: sympy.Expr, values: Mapping[sympy.Symbol, acb] | None = None) -> acb:
    """Enclose `expr` at the current precision."""
    if expr.is_Rational:
        return acb(fmpq(expr.p, expr.q))
    values = values or {}
    return ball_function(expr, list(values))(*values.values())
