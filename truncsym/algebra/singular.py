"""The equalities at which an expression divides by zero."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import sympy

from truncsym.algebra.rings.budget import Budget
from truncsym.algebra.rings.lowest_terms import product_of
from truncsym.algebra.rings.ring import Ring
from truncsym.base.errors import LimitError, brief
from truncsym.expressions.table import Fact, having, rules

_ZERO_WITH_ARGUMENT = having(Fact.ZERO_ONLY_AT_ZERO)
_NEVER_ZERO = having(Fact.NEVER_ZERO)
_HIDDEN_DIVISORS = rules("divisor")
_LARGEST_TO_FACTOR = 60
_WORK_ON_RESULTANT = 1e8


def singular_cases(expr: sympy.Expr) -> tuple[sympy.Eq, ...]:
    """Return the equalities at which `expr` divides by zero, the simplest first.

    Those that the symbols' own assumptions rule out are left out.

    >>> a, b, k, t = sympy.symbols("a b k t", real=True)
    >>> singular_cases(sympy.exp(-a * t) / (k * (b - a) ** 2 * (a - b - 2 * k)))
    (Eq(a, b), Eq(k, 0), Eq(a, b + 2*k))
    """
    zeros = {zero for divisor in _divisors(expr) for zero in zeros_of(divisor)}
    bound = {variable for node in _nodes(expr) for variable in _bound_by(node)}
    cases = {_equality(zero) for zero in zeros if bound.isdisjoint(_nodes(zero))}
    return tuple(sorted(cases, key=lambda case: (len(list(_nodes(case))), brief(case, 1000))))


def _nodes(expr: sympy.Basic) -> Iterator[sympy.Basic]:
    """Yield each distinct node once. The inside of a sum over roots is not entered."""
    seen, waiting = {expr}, [expr]
    while waiting:
        node = waiting.pop()
        yield node
        if not isinstance(node, sympy.RootSum):
            fresh = [argument for argument in node.args if argument not in seen]
            seen.update(fresh)
            waiting += fresh


def _bound_by(node: sympy.Basic) -> Sequence[sympy.Symbol]:
    """Return the variables of an integral, a sum or a transform, which are no parameters."""
    if isinstance(node, sympy.InverseLaplaceTransform):
        return [node.function_variable]
    return node.variables if isinstance(node, sympy.Integral | sympy.Sum) else []


def _divisors(expr: sympy.Expr) -> set[sympy.Expr]:
    found = set()
    for node in _nodes(expr):
        if node.is_Pow and not node.exp.is_nonnegative:
            if not node.exp.is_Symbol:
                found.add(node.base)
        elif node.func in _HIDDEN_DIVISORS:
            found.add(_HIDDEN_DIVISORS[node.func](*node.args))
        elif isinstance(node, sympy.RootSum):
            found |= _divisors_at_roots(node)
    return found


def _divisors_at_roots(total: sympy.RootSum) -> set[sympy.Expr]:
    """Return the divisors of a RootSum. One with the root in it gives its resultant."""
    (root,), body = total.fun.variables, total.fun.expr
    polynomial = total.poly.as_expr(root)
    found = _divisors(polynomial) | {total.poly.LC()}
    for divisor in _divisors(body):
        if not divisor.has(root):
            found.add(divisor)
        elif polynomial.free_symbols | divisor.free_symbols != {root}:
            found.add(_resultant(polynomial, divisor, root))
    return found


def _resultant(polynomial: sympy.Expr, divisor: sympy.Expr, root: sympy.Symbol) -> sympy.Expr:
    """Return the resultant in factors if it is short, and else as an undefined function."""
    if divisor.is_polynomial(root) and polynomial.is_polynomial():
        with suppress(LimitError):
            ring = Ring([polynomial, divisor], Budget(_WORK_ON_RESULTANT), fractions=True)
            left, right = ring.polynomial(polynomial), ring.polynomial(divisor)
            place = ring.generators.index(root)
            m, n = int(left.degrees()[place]), int(right.degrees()[place])
            ring.field.budget.spend(math.comb(len(left) + n, n) * math.comb(len(right) + m, m))
            result = product_of(ring, ring.field(left.resultant(right, place)))
            if sympy.count_ops(result) <= _LARGEST_TO_FACTOR:
                return result
    return sympy.Function("resultant")(polynomial, divisor, root)


def zeros_of(expr: sympy.Expr) -> set[sympy.Expr]:
    """Return simpler expressions, one of which is zero wherever `expr` is."""
    if expr.is_number or isinstance(expr, _NEVER_ZERO) or expr.is_zero is False:
        return set()
    if expr.is_Mul:
        return {zero for factor in expr.args for zero in zeros_of(factor)}
    if expr.is_Pow:
        return set() if expr.exp.is_negative else zeros_of(expr.base)
    if isinstance(expr, _ZERO_WITH_ARGUMENT) and not expr.has(sympy.I):
        return zeros_of(expr.args[0])
    if isinstance(expr, sympy.log):
        return zeros_of(expr.args[0] - 1)
    if expr.is_Add:
        return _zeros_of_sum(expr)
    return {expr}


def _zeros_of_sum(expr: sympy.Expr) -> set[sympy.Expr]:
    if len(expr.args) == 2 and not expr.has(sympy.I):
        ratio = sympy.powsimp(-expr.args[0] / expr.args[1], combine="exp")
        if isinstance(ratio, sympy.exp):
            return zeros_of(ratio.exp)
    is_small = len(list(_nodes(expr))) <= _LARGEST_TO_FACTOR
    has_low_degree = is_small and all(
        power.exp.is_Integer and abs(power.exp) <= 4 for power in expr.atoms(sympy.Pow)
    )
    if has_low_degree and not expr.atoms(sympy.Function):
        factors = sympy.Mul.make_args(sympy.factor(expr))
        parts = [factor for factor in factors if not factor.is_number]
        if len(parts) != 1 or not parts[0].is_Add:
            return {zero for part in parts for zero in zeros_of(part)}
        return {parts[0]}
    gathered = sympy.factor_terms(expr) if is_small else expr
    if gathered.is_Mul and not gathered.as_coeff_Mul()[1].is_Add:
        return zeros_of(gathered)
    return {expr.primitive()[1]}


def _equality(zero: sympy.Expr) -> sympy.Eq:
    """Write `zero` = 0 with no minus signs, and with the shorter side on the left."""
    terms = sympy.Add.make_args(zero)
    plus = sympy.Add(*(term for term in terms if not term.could_extract_minus_sign()))
    minus = sympy.Add(*(-term for term in terms if term.could_extract_minus_sign()))
    left, right = sorted(
        (plus, minus), key=lambda side: (side.is_number, len(list(_nodes(side))), brief(side, 1000))
    )
    return sympy.Eq(left, right, evaluate=False)
