"""The parts of a search's result that may have no closed form, as nodes of an expression.

Each constructor gives the closed form where it knows one. `estimates.py` gives a node's digits,
and `shown` writes it in SymPy's terms.
"""

from functools import lru_cache

import sympy
from sympy import erfc, exp, sqrt
from sympy.core.function import AppliedUndef

from truncsym.expressions.corrections import InverseLaplaceTransform
from truncsym.expressions.guarded import substitute
from truncsym.expressions.names import unused_name
from truncsym.formula.laws import Law
from truncsym.search.error_functions import repeated_integrals
from truncsym.search.exponentials import sum_of_residues
from truncsym.search.protocols import S

P = sympy.Dummy("p", positive=True)
"""The Laplace variable of the time within one attempt."""
Q = sympy.Dummy("q", positive=True)
"""The Laplace variable of the total cost."""

ZERO = sympy.S.Zero
_MOST_DERIVATIVES = 8
_MOST_INTEGRALS_WITH_DRIFT = 4


class Operator(sympy.Expr):
    """An operation on its first argument, as a function of its second."""

    is_commutative = True
    is_number = False

    @property
    def free_symbols(self) -> set[sympy.Symbol]:
        body, variable, *others = self.args
        return (body.free_symbols - {variable}) | sympy.Tuple(*others).free_symbols


class Inverse(Operator):
    """Inverse(transform, p, t): the inverse Laplace transform at t."""


class GammaMean(Operator):
    """GammaMean(transform, p, shape, rate): the mean of the inverse at a gamma time."""


class Slope(Operator):
    """Slope(function, p, point, n): the derivative of order n at a point."""


class Undelayed(sympy.Function):
    """Its argument, which holds no delay exp(-s T), though its factors seem to."""

    def _eval_derivative(self, x: sympy.Symbol) -> sympy.Expr:
        return Undelayed(self.args[0].diff(x))


ESTIMATED = (Operator, sympy.Integral)


def slope(function: sympy.Expr, point: sympy.Expr, order: int) -> sympy.Expr:
    """Return a derivative in `P` at a point."""
    if order == 0:
        return substitute(function, {P: point})
    if function.has(AppliedUndef):
        return function.diff(P, order).subs(P, point)
    if order <= _MOST_DERIVATIVES and not function.has(sympy.Integral):
        found = function
        for _ in range(order):
            found = found.diff(P)
        if not found.has(sympy.Derivative):
            return substitute(found, {P: point})
    return Slope(function, P, point, sympy.Integer(order))


def _inverse_gaussian(transform: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr, sympy.Expr] | None:
    """Return c, a and b, if the transform is c exp(-a sqrt(P + b))."""
    c, varying = transform.as_independent(P, as_Add=False)
    factors = [factor.as_base_exp() for factor in sympy.Mul.make_args(varying)]
    if any(base.has(P) or not base.is_extended_real for base, _ in factors) or varying == 1:
        return None
    exponent = sympy.expand_mul(sympy.Add(*(n * sympy.log(base) for base, n in factors)))
    roots = [root for root in exponent.atoms(sympy.Pow) if root.has(P)]
    if len(roots) != 1 or roots[0].exp != sympy.S.Half or roots[0].base.diff(P, 2) != 0:
        return None
    y, pace = sympy.Dummy(), roots[0].base.diff(P)
    linear = exponent.xreplace({roots[0]: y})
    if linear.has(P) or linear.diff(y).has(y):
        return None
    a = sympy.factor_terms(-linear.diff(y) * sqrt(pace))
    return c * exp(linear.xreplace({y: ZERO})), a, roots[0].base.xreplace({P: ZERO}) / pace


def _images(a: sympy.Expr, b: sympy.Expr, t: sympy.Expr, side: int) -> sympy.Expr:
    """Return the integral of exp(-b u) times the Levy density, over u < t (side 1) or u > t."""
    near, far = a / (2 * sqrt(t)), sqrt(b) * sqrt(t)
    direct = exp(-a * sqrt(b)) * erfc(side * (near - far), evaluate=False)
    return (direct + side * exp(a * sqrt(b)) * erfc(near + far)) / 2


@lru_cache(maxsize=1024)
def inverse(transform: sympy.Expr, t: sympy.Expr) -> sympy.Expr:
    """Return the inverse at t of a transform in `P`."""
    if transform == 0:
        return ZERO
    n = transform.as_powers_dict().get(P, ZERO)
    if t != 0 and n.is_Integer and n <= 0 and (form := _inverse_gaussian(transform / P**n)):
        c, a, b = form
        gaussian = exp(-(a**2) / (4 * t)) / (sqrt(sympy.pi) * sqrt(t))
        if n == 0:
            return c * exp(-b * t) * a * gaussian / (2 * t)
        if b == 0:
            parts = sympy.Dummy(), sympy.Dummy()
            table = repeated_integrals(*parts, a, t, int(-n) - 1, sympy.expand)
            values = gaussian, erfc(a / (2 * sqrt(t)), evaluate=False)
            weights = (sympy.factor_terms(table[-1].coeff(part)) for part in parts)
            return sympy.Add(*(c * w * value for w, value in zip(weights, values, strict=True)))
        if -n <= _MOST_INTEGRALS_WITH_DRIFT:
            # 1/p**(k + 1) is the k-th Taylor coefficient of 1/(p - P) in P.
            tilted = exp(P * t) * _images(a, b + P, t, 1)
            return c * slope(tilted, ZERO, int(-n) - 1) / sympy.factorial(-n - 1)
    found = sum_of_residues(transform.xreplace({P: S}), t)
    return Inverse(transform, P, t) if found is None else found


def tail(transform: sympy.Expr, s: sympy.Expr, t: sympy.Expr, power: int = 0) -> sympy.Expr:
    """Return the integral of u**power exp(-s u) f(t + u) over u > 0. `power` is 0 or 1."""
    if t == 0:
        return (-1) ** power * slope(transform, s, power)
    if form := _inverse_gaussian(transform):
        c, a, b = form
        whole = c * exp(P * t) * _images(a, b + P, t, -1)
        return (-1) ** power * Undelayed(slope(whole, s, power))
    taylor = sympy.Add(*((P - s) ** k * slope(transform, s, k) for k in range(power + 1)))
    remainder = (transform - taylor) / (s - P) ** (power + 1)
    return Inverse(remainder, P, t)


def integrated(transform: sympy.Expr, power: int) -> list[tuple[sympy.Expr, int]]:
    """Return pairs (G, k): the integral of u**power g(u) up to t is the sum of t**k G's inverse."""
    return [
        ((-1) ** j * sympy.ff(power, j) * transform / P ** (j + 1), power - j)
        for j in range(power + 1)
    ]


def average(law: Law, transform: sympy.Expr, power: int = 0) -> sympy.Expr:
    """Return E[R**power g(R)], where R has a fixed, uniform or gamma law and g this transform."""
    if transform == 0:
        return ZERO
    number, transform = transform.as_coeff_Mul()
    if law.name == "fixed":
        return number * law.fields[0] ** power * inverse(transform, law.fields[0])
    if law.name == "uniform":
        parts = (
            side * average(Law("fixed", (end,)), *term)
            for side, end in zip((-1, 1), law.fields, strict=True)
            for term in integrated(transform, power)
            if end != 0
        )
        return number * sympy.Add(*parts) / (law.fields[1] - law.fields[0])
    shape, rate = law.fields
    if shape.is_Integer and shape + power <= _MOST_DERIVATIVES:
        order = int(shape) + power - 1
        factor = (-1) ** order * rate**shape / sympy.factorial(shape - 1)
        return number * factor * slope(transform, rate, order)
    return number * law.moment(power) * GammaMean(transform, P, shape + power, rate)


def shown(expr: sympy.Expr) -> sympy.Expr:
    """Write each node as an unevaluated inverse transform, integral or derivative."""
    expr = expr.replace(Undelayed, lambda argument: argument)

    def named(name: str) -> sympy.Symbol:
        return sympy.Symbol(unused_name(name, expr), positive=True)

    def written(node: sympy.Expr) -> sympy.Expr:
        if isinstance(node, sympy.Integral):
            return node.xreplace({node.variables[0]: named("ell")})
        body, variable, *others = node.args
        p = named(variable.name)
        if isinstance(node, Slope):
            derivative = sympy.Derivative(body.xreplace({variable: p}), (p, others[1]))
            return sympy.Subs(derivative, p, others[0])
        if isinstance(node, GammaMean):
            u = named("u")
            mean = Law("gamma", tuple(others)).density(u) * shown(inverse(body, u))
            return sympy.Integral(mean, (u, 0, sympy.oo))
        t = others[0] if others[0].is_Symbol and not body.has(others[0]) else named(f"t_{p}")
        found = InverseLaplaceTransform(body.xreplace({variable: p}), p, t, None)
        return found if t == others[0] else sympy.Subs(found, t, others[0])

    return expr.replace(lambda node: isinstance(node, ESTIMATED), written)
