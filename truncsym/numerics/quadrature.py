"""Definite integrals in ball arithmetic.

`integrate` takes a SymPy integral. It gives an enclosure by Arb's Gauss-Legendre rule where it can,
and otherwise an estimate by the double exponential rule of Takahasi and Mori.

`integrate_peaks` is for a positive function that may hide all its mass in a narrow peak, as a
Gaussian does when its mean sweeps past a point. Fixed nodes would step over the peak, and two such
rules would agree on a wrong value. So it subdivides, with the Clenshaw-Curtis rule on each panel.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from operator import mul
from typing import NamedTuple

import sympy
from flint import acb, arb, ctx, fmpq

from truncsym.base.errors import UnsupportedError, brief
from truncsym.expressions.balls import ball, ball_function, unknown
from truncsym.expressions.guarded import substitute
from truncsym.expressions.table import Fact, having, rules
from truncsym.expressions.trees import without

_MOST_EVALUATIONS = 2000
_SPARE_BITS = 75
_HIGHEST_POWER = 20
_DEEPEST_NESTING = 2
_FIRST_ORDER = 16
_ALWAYS_DOUBLED = 32
_LAST_ORDER = 512
_CONVERGING = 1e-4
_MOST_PANELS = 200

_MEROMORPHIC = (sympy.Symbol, sympy.Add, sympy.Mul, *having(Fact.ENTIRE | Fact.MEROMORPHIC))
_CUT_ON_NEGATIVE_REALS = having(Fact.CUT_ON_NEGATIVES)
_AT_MOST_TWO_ON_REALS = having(Fact.AT_MOST_TWO)


class Quadrature(NamedTuple):
    """The value of an integral. Unless it is `rigorous`, the ball's radius is only an estimate."""

    ball: acb
    rigorous: bool


def integrate(integral: sympy.Integral, *, estimated_digits: int = 0) -> Quadrature:
    """Return the value, at the current precision, of an integral that has no free symbols.

    An infinite range, a double integral and a strong singularity have no enclosure. They give a
    ball that is not finite, or, with `estimated_digits`, an estimate that aims at so many digits.
    Read its radius: a kink, fast oscillation or divergence shows there.

    >>> x = sympy.Symbol("x")
    >>> area = integrate(sympy.Integral(1 / (4 + x**2), (x, 0, sympy.oo)), estimated_digits=9)
    >>> area.ball.contains(acb.pi() / 4), area.rigorous
    (True, False)
    """
    value = _enclosure(integral)
    if value.is_finite() or not estimated_digits:
        return Quadrature(value, rigorous=True)
    return Quadrature(_estimator(integral, [], estimated_digits)(), rigorous=False)


def _enclosure(integral: sympy.Integral) -> acb:
    """Enclose a single integral over a finite range. Any other gives a ball that is not finite."""
    (variable, *ends), *outer = integral.limits
    if outer or len(ends) != 2 or integral.function.has(sympy.Integral):
        return unknown()
    # Arb may never finish a special function whose order is a wide ball.
    if any(call.args[0].has(variable) for call in integral.function.atoms(*rules("has_order"))):
        return unknown()
    lower, upper = ends
    if not all(ball(end).is_finite() and ball(end).imag.is_zero() for end in ends):
        return unknown()
    # On each half, x = end +- c*u**4 removes a singularity such as 1/sqrt(x - end).
    u = sympy.Dummy("u", positive=True)
    reach = (upper - lower) / 2 * u**4
    halves = (substitute(integral.function, {variable: x}) for x in (lower + reach, upper - reach))
    return sum((_over_unit_range(reach.diff(u) * half, u) for half in halves), acb(0))


def _over_unit_range(body: sympy.Expr, u: sympy.Symbol) -> acb:
    exact, is_analytic = ball_function(body, [u]), _analytic_test(body, u)
    bound = cache(lambda: _crude_bound(body, u))

    def integrand(z: acb, analytic: bool) -> acb:
        if analytic and not is_analytic(z):
            return unknown()
        value = exact(z)
        # Arb asks without `analytic` only on the path itself.
        return value if analytic or value.is_finite() else bound()(z)

    tolerance = arb(2) ** (_SPARE_BITS - ctx.prec)
    options = {"rel_tol": tolerance, "abs_tol": tolerance, "eval_limit": _MOST_EVALUATIONS}
    return acb.integral(integrand, 0, 1, use_heap=True, **options)


def _analytic_test(body: sympy.Expr, u: sympy.Symbol) -> Callable[[acb], bool]:
    """Return a test that a ball meets no branch cut. A pole shows itself by an infinite value."""
    off_the_cut = set()
    for node in sympy.preorder_traversal(body):
        if (
            not node.has(u)
            or isinstance(node, _MEROMORPHIC)
            or (node.is_Pow and node.exp.is_Integer)
        ):
            continue
        if node.is_Pow:
            if node.base.has(u):
                off_the_cut.add(node.base)
        elif isinstance(node, _CUT_ON_NEGATIVE_REALS):
            off_the_cut.add(node.args[-1])
        elif isinstance(node, sympy.atan):
            off_the_cut.add(1 + node.args[0] ** 2)
        else:
            return lambda z: False
    arguments = [ball_function(argument, [u]) for argument in off_the_cut]

    def test(z: acb) -> bool:
        values = (argument(z) for argument in arguments)
        return all(v.is_finite() and (v.real > 0 or not v.imag.contains(0)) for v in values)

    return test


def _crude_bound(body: sympy.Expr, u: sympy.Symbol) -> Callable[[acb], acb]:
    """Enclose `body` on parts of (0, 1) with [-2, 2] for each bounded call, such as erf(1/u)."""

    def is_bounded(call: sympy.Expr) -> bool:
        sums = call.args[0].atoms(sympy.Add)
        signed = {s: sign * sympy.Dummy(positive=True) for s in sums if (sign := _sign(s, u))}
        argument = call.args[0].xreplace(signed)
        return bool(argument.is_nonpositive if call.func is sympy.exp else argument.is_real)

    calls = filter(is_bounded, body.atoms(sympy.exp, *_AT_MOST_TWO_ON_REALS))
    slots = {call: sympy.Dummy() for call in calls}
    crude = ball_function(body.xreplace(slots), [u, *slots.values()])
    return lambda z: crude(z, *[acb(arb(0, 2))] * len(slots))


def _sign(total: sympy.Expr, u: sympy.Symbol) -> int:
    """Return the sign of a sum on 0 < u < 1, or 0 if it is not known."""
    powers = [power.exp for power in total.atoms(sympy.Pow) if power.has(u)]
    calls = [call for call in total.atoms(sympy.Function) if call.has(u)]
    is_entire = all(isinstance(call, having(Fact.ENTIRE)) for call in calls)
    if not (is_entire and all(k.is_Integer and 0 < k <= _HIGHEST_POWER for k in powers)):
        return 0
    if calls:
        # A monotonic function such as 1 - exp(-u) lies between its values at the ends.
        slope = total.diff(u)
        is_monotonic = slope.is_positive or slope.is_negative
        bounds = [substitute(total, {u: sympy.S(end)}) for end in (0, 1)] if is_monotonic else []
    else:
        # (1 + u)**degree * p(1/(1 + u)) has no positive root if its coefficients share a sign.
        bounds = sympy.Poly(total, u).transform(sympy.Poly(1, u), sympy.Poly(1 + u)).coeffs()
    values = [ball(bound) for bound in bounds if bound != 0]
    signs = {(v.real > 0) - (v.real < 0) if v.imag.is_zero() else 0 for v in values}
    return signs.pop() if len(signs) == 1 else 0


def _estimator(
    expr: sympy.Expr, variables: Sequence[sympy.Symbol], digits: int
) -> Callable[..., acb]:
    """Return `expr` as a function of the `variables` of the integrals around it."""
    if not isinstance(expr, sympy.Integral):
        template, inner = without((sympy.Integral,), expr)
        parts = [_estimator(integral, variables, digits) for integral in inner.values()]
        outer = ball_function(template, [*variables, *inner])
        return lambda *values: outer(*values, *(part(*values) for part in parts))
    *inside, (variable, *ends) = expr.limits
    if len(variables) == _DEEPEST_NESTING or len(ends) != 2:
        raise UnsupportedError(f"{brief(expr)} cannot be given a numerical value.")
    x, y = sympy.Dummy(real=True), sympy.Dummy(real=True)
    body = sympy.Integral(expr.function, *inside) if inside else expr.function
    integrand = _estimator(substitute(body, {variable: x}), [*variables, x], digits)
    path = _path(ends[0], ends[1], sympy.pi / 2 * sympy.sinh(y))
    position, speed = (ball_function(f, [*variables, y]) for f in (path, path.diff(y)))
    return lambda *values: _trapezoid_rule(
        lambda node: integrand(*values, position(*values, node)) * speed(*values, node), digits
    )


def _trapezoid_rule(function: Callable[[acb], acb], digits: int) -> acb:
    """Integrate over the real line a function that decays like exp(-pi/2*sinh(|y|))."""
    nodes_per_unit = max(digits - 1, 4)
    reach = round(nodes_per_unit * math.asinh((digits + 2) * math.log(10) * 2 / math.pi))
    terms = [function(acb(k) / nodes_per_unit) for k in range(-reach, reach + 1)]
    fine, coarse = (sum(terms[::stride], acb(0)) * stride / nodes_per_unit for stride in (1, 2))
    # The error is judged by a rule of twice the step, and by the terms at which the sum stops.
    error = abs(fine.mid() - coarse.mid()) + abs(terms[0]) + abs(terms[-1])
    radius = arb(0, (error + abs(fine) / 10**digits).abs_upper())
    return fine + acb(radius, 0 if fine.imag.is_zero() else radius)


def _path(lower: sympy.Expr, upper: sympy.Expr, w: sympy.Expr) -> sympy.Expr:
    """Return a point that runs from `lower` to `upper` as `w` runs over the real line."""
    if lower.is_infinite and upper.is_infinite:
        return (sympy.sign(upper) - sympy.sign(lower)) / 2 * sympy.sinh(w)
    if upper.is_infinite:
        return lower + sympy.sign(upper) * sympy.exp(w)
    if lower.is_infinite:
        return upper + sympy.sign(lower) * sympy.exp(-w)
    return lower + (upper - lower) / (1 + sympy.exp(-2 * w))


class Unresolved(Exception):
    """The integral takes more work than is allowed."""


def integrate_peaks(function: Callable[[arb], arb], tolerance: Callable[[arb], arb]) -> arb:
    """Estimate the integral of a positive function over (0, 1), to within `tolerance(value)`.

    The rule holds both ends, so it sees a boundary layer however thin. The function's logarithm
    must be smooth on a larger scale than its peaks: that is how a peak between the nodes is seen.
    Raises `Unresolved` if a peak is too narrow to reach.
    """
    panels = [_Panel(function, arb(0), arb(1))]
    while len(panels) <= _MOST_PANELS:
        value = sum((panel.value for panel in panels), arb(0))
        error = sum((panel.error for panel in panels), arb(0)).upper()
        if not error > tolerance(value.mid()):
            return value + error * arb(0, 1)
        worst = max(panels, key=lambda panel: panel.error)
        if worst.is_worth_doubling:
            worst.double()
        else:
            panels.remove(worst)
            half = worst.width / 2
            panels += [_Panel(function, low, half) for low in (worst.low, worst.low + half)]
    raise Unresolved


class _Panel:
    """One subinterval, with the Clenshaw-Curtis `value` on it and an estimate of its `error`."""

    def __init__(self, function: Callable[[arb], arb], low: arb, width: arb) -> None:
        self._function, self.low, self.width = function, low, width
        self._heights = [
            function(low + width * u) for u in _clenshaw_curtis(_FIRST_ORDER, ctx.prec)[0]
        ]
        self._assess()

    @property
    def is_worth_doubling(self) -> bool:
        order = len(self._heights) - 1
        is_converging = self.error < self.value * _CONVERGING
        return order <= _ALWAYS_DOUBLED or (order < _LAST_ORDER and is_converging)

    def double(self) -> None:
        old = self._heights
        nodes = _clenshaw_curtis(2 * len(old) - 2, ctx.prec)[0]
        self._heights = [
            self._function(self.low + self.width * u) if i % 2 else old[i // 2]
            for i, u in enumerate(nodes)
        ]
        self._assess()

    def _assess(self) -> None:
        self.value, coarse = (self._sum(self._heights[::stride]) for stride in (1, 2))
        error = abs(self.value.mid() - coarse.mid())
        if error > self.value * _CONVERGING:
            error = error.max(self._peak_bound() * self.width)
        self.error = error.mid()

    def _sum(self, heights: list[arb]) -> arb:
        return (
            sum(map(mul, _clenshaw_curtis(len(heights) - 1, ctx.prec)[1], heights), arb(0))
            * self.width
        )

    def _peak_bound(self) -> arb:
        """Return an upper bound on a Gaussian peak between the nodes.

        Its logarithm is concave, so it is below h**2/g for the highest node h and a neighbour g.
        """
        heights = [height.mid() for height in self._heights]
        bound = arb(0)
        for i, height in enumerate(heights):
            around = heights[max(i - 1, 0) : i + 2]
            if height == max(around) and min(around) > 0:
                bound = bound.max(height * height / min(around))
        return bound


@lru_cache(64)
def _clenshaw_curtis(order: int, bits: int) -> tuple[list[arb], list[arb]]:
    """Return the nodes and weights on (0, 1), for the current precision of `bits`."""
    cosines = [arb.cos_pi_fmpq(fmpq(i, order)) for i in range(2 * order)]
    moments = [
        arb(1 if 2 * m in (0, order) else 2) / (1 - 4 * m * m) for m in range(order // 2 + 1)
    ]
    weights = [
        sum((c * cosines[2 * m * i % (2 * order)] for m, c in enumerate(moments)), arb(0))
        / (2 * order if i in (0, order) else order)
        for i in range(order + 1)
    ]
    return [(1 - cosine) / 2 for cosine in cosines[: order + 1]], weights
