"""Numbers for the integrals that algebra cannot do: an enclosure if possible, or an estimate."""

from collections.abc import Callable, Sequence

import sympy
from flint import acb, arb, ctx

from truncsym.algebra.signs import Signs
from truncsym.base.errors import UnsupportedError, brief
from truncsym.checking.verdicts.edges import BESSEL
from truncsym.expressions.balls import ball, ball_function, unknown
from truncsym.expressions.guarded import substitute
from truncsym.expressions.trees import without

_MOST_EVALUATIONS = 2000
_SPARE_BITS = 75
_DEEPEST_ESTIMATE = 2
_STEPS_PER_UNIT = 8
_REACH = 3.5

_MEROMORPHIC = (
    *(sympy.Symbol, sympy.Add, sympy.Mul, sympy.exp, sympy.erf, sympy.erfc, sympy.erfi),
    *(sympy.sin, sympy.cos, sympy.tan, sympy.cot, sympy.sec, sympy.csc, sympy.gamma),
    *(sympy.sinh, sympy.cosh, sympy.tanh, sympy.coth, sympy.sech, sympy.csch),
)
_CUT_ON_NEGATIVE_REALS = (sympy.log, *BESSEL)
_AT_MOST_TWO_ON_REALS = (sympy.erf, sympy.erfc, sympy.tanh, sympy.sin, sympy.cos, sympy.atan)


def enclosure(integral: sympy.Integral) -> acb:
    """Enclose a single integral over a finite range. It has no free symbols."""
    (variable, *ends), *outer = integral.limits
    if outer or len(ends) != 2 or integral.function.has(sympy.Integral):
        return unknown()
    # Arb may never finish a Bessel function whose order is a wide ball.
    if any(call.order.has(variable) for call in integral.function.atoms(*BESSEL)):
        return unknown()
    lower, upper = ends
    if not all(ball(end).is_finite() and ball(end).imag.is_zero() for end in ends):
        return unknown()
    # Each half is reached from its end as u**4, which tames a singularity there.
    u = sympy.Dummy("u", positive=True)
    reach = (upper - lower) / 2 * u**4
    halves = (substitute(integral.function, {variable: x}) for x in (lower + reach, upper - reach))
    return sum((_over_unit_range(reach.diff(u) * half, u) for half in halves), acb(0))


def _over_unit_range(body: sympy.Expr, u: sympy.Symbol) -> acb:
    exact, is_analytic, bound = ball_function(body, [u]), _analytic_test(body, u), _bound(body, u)

    def integrand(z: acb, analytic: bool) -> acb:
        if analytic and not is_analytic(z):
            return unknown()
        value = exact(z)
        # Arb asks without `analytic` only on the path itself.
        return value if analytic or value.is_finite() else bound(z)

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


def _bound(body: sympy.Expr, u: sympy.Symbol) -> Callable[[acb], acb]:
    """Return a crude enclosure on parts of (0, 1), which is finite where erf(1/u) meets its end."""
    signs = Signs([1 - u, 1 - u**4])
    bounded = [
        call
        for call in body.atoms(sympy.Function)
        if (isinstance(call, _AT_MOST_TWO_ON_REALS) and signs.is_real(call.args[0]))
        or (isinstance(call, sympy.exp) and signs.known(call.exp) == -1)
    ]
    slots = {call: sympy.Dummy() for call in bounded}
    crude = ball_function(body.xreplace(slots), [u, *slots.values()])
    return lambda z: crude(z, *[acb(arb(0, 2))] * len(slots))


def estimate(integral: sympy.Integral) -> acb:
    """Estimate an integral by the double exponential rule. The radius is no bound."""
    fine, coarse = (
        _rule(integral, [], steps, _DEEPEST_ESTIMATE)()
        for steps in (_STEPS_PER_UNIT, _STEPS_PER_UNIT // 2)
    )
    error = abs(fine - coarse) + abs(fine) * 1e-9
    return acb(arb(fine.real.mid(), error.abs_upper()), fine.imag)


def _rule(
    expr: sympy.Expr, variables: Sequence[sympy.Symbol], steps: int, depth: int
) -> Callable[..., acb]:
    """Return `expr` as a function of the variables of the integrals around it."""
    if not isinstance(expr, sympy.Integral):
        template, inner = without((sympy.Integral,), expr)
        parts = [_rule(integral, variables, steps, depth) for integral in inner.values()]
        outer = ball_function(template, [*variables, *inner])
        return lambda *values: outer(*values, *(part(*values) for part in parts))
    *inside, (variable, *ends) = expr.limits
    if depth == 0 or len(ends) != 2:
        raise UnsupportedError(f"{brief(expr)} cannot be given a numerical value.")
    fresh = sympy.Dummy(real=True)
    body = sympy.Integral(expr.function, *inside) if inside else expr.function
    integrand = _rule(substitute(body, {variable: fresh}), [*variables, fresh], steps, depth - 1)
    y = sympy.Dummy(real=True)
    path = _path(ends[0], ends[1], sympy.pi / 2 * sympy.sinh(y))
    position, speed = (ball_function(f, [*variables, y]) for f in (path, path.diff(y)))
    reach = int(_REACH * steps)
    nodes = [acb(k) / steps for k in range(-reach, reach + 1)]

    def total(*values: acb) -> acb:
        terms = (integrand(*values, position(*values, y)) * speed(*values, y) for y in nodes)
        return sum(terms, acb(0)) / steps

    return total


def _path(lower: sympy.Expr, upper: sympy.Expr, w: sympy.Expr) -> sympy.Expr:
    """Return a point that runs from `lower` to `upper` as `w` runs over the real line."""
    if lower.is_infinite and upper.is_infinite:
        return (sympy.sign(upper) - sympy.sign(lower)) / 2 * sympy.sinh(w)
    if upper.is_infinite:
        return lower + sympy.sign(upper) * sympy.exp(w)
    if lower.is_infinite:
        return upper + sympy.sign(lower) * sympy.exp(-w)
    return lower + (upper - lower) / (1 + sympy.exp(-2 * w))
