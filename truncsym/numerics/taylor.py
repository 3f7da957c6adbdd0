"""Taylor series with ball coefficients, for every analytic function that `balls` can enclose.

Arithmetic is that of flint's `acb_series`. A function's own coefficients come from flint where the
table names its method, or else from its derivatives, or else from Cauchy's integral formula.
"""

import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, reduce

import sympy
from flint import acb, acb_series, arb, ctx

from truncsym.base.errors import UnsupportedError, brief
from truncsym.expressions.balls import ball_function, precision, unknown
from truncsym.expressions.table import Fact, entry_of, having
from truncsym.numerics.singularities import singular_where_zero

Expansion = Callable[[acb], acb_series]
"""The function from a point to the Taylor series there."""

_INNER = sympy.Dummy("u", real=True)
_NOT_ANALYTIC = having(Fact.NOT_ANALYTIC)
_SHRINKING = 256
_GUARD_BITS = 30


@contextmanager
def series_length(length: int) -> Iterator[None]:
    """Keep `length` coefficients, and put the caller's setting back afterwards."""
    # The lock on flint's precision guards its other global setting too.
    with precision(ctx.prec):
        before = ctx.cap
        ctx.cap = length
        try:
            yield
        finally:
            ctx.cap = before


def coefficients(series: acb_series) -> list[acb]:
    """Return all the coefficients that are kept. flint leaves out trailing zeros."""
    found = series.coeffs()
    return found + [acb(0)] * (ctx.cap - len(found))


def reciprocal(series: acb_series) -> acb_series:
    """Return 1/series, which is not finite if the series may vanish."""
    return _unknown_series() if series[0].contains(0) else series.inv()


def taylor_coefficients(expr: sympy.Expr, s: sympy.Symbol, point: acb, length: int) -> list[acb]:
    """Enclose the first coefficients at a real point. They are not finite at a singularity.

    >>> s = sympy.Symbol("s")
    >>> taylor_coefficients(sympy.besseli(s, 1), s, acb(0), 2)[1].real.str(5, radius=False)
    '-0.42102'
    """
    with series_length(length):
        return coefficients(_expansion(expr, s, length)(point))


def _unknown_series() -> acb_series:
    return acb_series([unknown()] * ctx.cap)


@lru_cache(maxsize=1024)
def _expansion(expr: sympy.Expr, s: sympy.Symbol, length: int) -> Expansion:
    if expr == s:
        return lambda point: acb_series([point, 1][:length])
    if not expr.has(s):
        constant = ball_function(expr, [])
        return lambda point: acb_series([constant()])
    if expr.is_Add or expr.is_Mul:
        operation = operator.add if expr.is_Add else operator.mul
        return _applied(lambda *parts: reduce(operation, parts), expr.args, s, length)
    if expr.is_Pow and isinstance(expr.base, sympy.gamma) and expr.exp.is_negative:
        # 1/gamma is entire, though gamma is not.
        return _applied(lambda u, n: u.rgamma() ** -n, (*expr.base.args, expr.exp), s, length)
    if expr.is_Pow and expr.exp.has(s):
        return _applied(lambda base, n: (n * base.log()).exp(), expr.args, s, length)
    if (entry := entry_of(expr)) and entry.series:
        return _applied(getattr(acb_series, entry.series), expr.args, s, length)
    if any(part.has(s) for part in expr.atoms(*_NOT_ANALYTIC)):
        raise UnsupportedError(f"{brief(expr)} is not analytic, as a Laplace transform must be.")
    try:
        return _by_derivatives(expr, s, length)
    except UnsupportedError:
        return _by_cauchy(expr, s, length)


def _applied(
    operation: Callable[..., acb_series],
    operands: tuple[sympy.Expr, ...],
    s: sympy.Symbol,
    length: int,
) -> Expansion:
    parts = [_expansion(operand, s, length) for operand in operands]

    def expand(point: acb) -> acb_series:
        series = [part(point) for part in parts]
        # Arb's 0*NaN is finite, which would hide a singularity.
        is_finite = all(c.is_finite() for each in series for c in each.coeffs())
        return operation(*series) if is_finite else _unknown_series()

    return expand


def _by_derivatives(call: sympy.Expr, s: sympy.Symbol, length: int) -> Expansion:
    """Expand f(u(s)) by the chain rule, where only the argument u holds s."""
    argument = call.base if call.is_Pow else call.args[-1]
    if [part for part in call.args if part.has(s)] != [argument]:
        raise UnsupportedError("SymPy has no derivatives with respect to an order.")
    derivatives = [call.func(*(_INNER if part == argument else part for part in call.args))]
    for k in range(1, length):
        derivatives.append(sympy.expand_mul(derivatives[-1].diff(_INNER) / k))
    outer = [ball_function(derivative, [_INNER]) for derivative in derivatives]

    def composed(inner: acb_series) -> acb_series:
        taylor = [coefficient(inner[0]) for coefficient in outer]
        if not all(c.is_finite() for c in taylor):
            return _unknown_series()
        step = acb_series([0, *inner.coeffs()[1:]])
        return reduce(lambda total, c: total * step + c, reversed(taylor), acb_series([]))

    return _applied(composed, (argument,), s, length)


def _by_cauchy(call: sympy.Expr, s: sympy.Symbol, length: int) -> Expansion:
    """Expand by the trapezoidal rule on a small circle, with Cauchy's bound on the aliasing.

    If |f| <= M within a distance R, then |c_k| <= M/R**k. On n points at a distance qR, the rule
    gives c_k + c_(k+n) (qR)**n + ..., which is within 2 M q**n/R**k of c_k.
    """
    function = ball_function(call, [s])
    inner_nodes = (n for n in sympy.preorder_traversal(call) if n.args and n.has(s))
    radicands = [ball_function(z, [s]) for n in inner_nodes for z in singular_where_zero(n, s)]

    def disc(centre: acb) -> tuple[arb, acb] | None:
        """Return a radius within which the function is analytic, and its values there."""
        value, found = function(centre), None
        if not (value.is_finite() and value.imag.contains(0)):
            return None  # This is a pole, or a point on a branch cut.
        radius = abs(centre).mid() if centre != 0 else arb(1)
        for _ in range(ctx.prec // 32):
            radius /= _SHRINKING
            box = centre + acb(arb(0, radius), arb(0, radius))
            values = function(box)
            if values.is_finite() and not any(z(box).contains(0) for z in radicands):
                found = radius, values
                if values.rad() < 2**_GUARD_BITS * abs(value):
                    break
        return found

    def expand(point: acb) -> acb_series:
        centre = point.mid()
        found = disc(centre)
        if found is None or not 2 * point.rad() < found[0]:
            return _unknown_series()
        radius, bound = found[0], found[1].abs_upper()
        ratio = arb(2) ** -(ctx.prec // length + 2)
        with precision(2 * ctx.prec + 4 * length + _GUARD_BITS):
            turns = (acb(arb(2 * j) / length).exp_pi_i() for j in range(length))
            sums = acb.dft([function(centre + ratio * radius * turn) for turn in turns])
        series = []
        for k, total in enumerate(sums):
            aliasing = 2 * ratio**length
            # The point is a ball, and c_k moves across it at the rate (k + 1) c_(k+1).
            drift = (k + 1) * 2 ** (k + 1) * point.rad() / radius
            error = arb(0, (bound * (aliasing + drift) / radius**k).upper())
            series.append(acb(total.real / (length * (ratio * radius) ** k) + error))
        return acb_series(series)

    return expand
