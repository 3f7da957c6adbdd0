"""Work out the derivatives, substitutions, limits, integrals and sums that a claim holds.

The derivative of an undefined Q in its second argument becomes a function of its own, Q'1, so
that all the ways to write it look alike.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

import sympy
from sympy.core.function import AppliedUndef

from truncsym.algebra.integrals import integrated
from truncsym.algebra.zero import divides_by_zero, vanishes
from truncsym.base.errors import TruncsymError, UndefinedError, brief
from truncsym.reading.guarded import substitute
from truncsym.reading.names import canonical
from truncsym.reading.trees import JUMPS, applied, is_larger

OPERATORS = (sympy.Integral, sympy.Sum, sympy.Derivative, sympy.Subs, sympy.Limit)
_LARGEST_DIFFERENTIATED = 3000
_HIGHEST_ORDER = 30
_SIDES = {"+": (1,), "-": (-1,)}


def worked_out(expr: sympy.Basic, positives: Sequence[sympy.Expr] = ()) -> sympy.Expr:
    """Return `expr` for generic parameters, with only the operators left that cannot be done."""
    if not expr.has(AppliedUndef, *OPERATORS):
        return expr
    if isinstance(expr, sympy.Derivative):
        return _derivative(worked_out(expr.expr, positives), expr.variable_count)
    if isinstance(expr, sympy.Subs):
        body = worked_out(expr.expr, positives)
        # A form for generic values need not hold at this one, so integrals take the value first.
        body = expr.expr if expr.has(sympy.Integral, sympy.Sum) else body
        if body.has(sympy.Derivative):
            return _at(worked_out(body, positives), expr)
        return worked_out(_at(body, expr), positives)
    if isinstance(expr, sympy.Limit):
        return _limit(worked_out(expr.args[0], positives), expr, positives)
    if isinstance(expr, sympy.Integral | sympy.Sum):
        # Nested integrals go to `integrated` whole: the outer ranges give signs to the inner.
        body = expr.function
        if body.has(AppliedUndef, *OPERATORS[2:]):
            body = worked_out(body, [p for p in positives if not p.has(*expr.variables)])
        return integrated(expr.func(body, *expr.limits), positives)
    arguments = [worked_out(argument, positives) for argument in expr.args]
    if isinstance(expr, AppliedUndef):
        return sympy.Function(canonical(expr.name), real=True)(*arguments)
    return applied(expr.func, arguments)


def _at(body: sympy.Expr, where: sympy.Subs) -> sympy.Expr:
    if body.has(sympy.Derivative):
        return where
    return substitute(body, dict(zip(where.variables, where.point, strict=True)))


def _derivative(body: sympy.Expr, orders: Sequence[tuple[sympy.Expr, sympy.Expr]]) -> sympy.Expr:
    result = body
    for variable, order in orders:
        if not (variable.is_Symbol and order.is_Integer and order <= _HIGHEST_ORDER):
            return sympy.Derivative(body, *orders)
        for _ in range(order):
            jumps = any(part.has(variable) for part in result.atoms(*JUMPS))
            if jumps or is_larger(result, _LARGEST_DIFFERENTIATED) or result.has(*OPERATORS):
                return sympy.Derivative(body, *orders)
            before, result = result, _differentiated(result, variable)
            # SymPy's slope of |x| is sign(x), which has a value at 0.
            slopes = result.atoms(sympy.sign) - before.atoms(sympy.sign)
            result = result.xreplace({s: s.args[0] / abs(s.args[0]) for s in slopes})
    return result


def _differentiated(expr: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    slots = {call: sympy.Dummy(real=True) for call in expr.atoms(AppliedUndef)}
    outer = expr.xreplace(slots)
    total = outer.diff(variable)
    for call, slot in slots.items():
        name, _, places = call.name.partition("'")
        for place, argument in enumerate(call.args):
            if argument.has(variable):
                marks = "'".join(sorted([*filter(None, places.split("'")), str(place)]))
                partial = sympy.Function(f"{name}'{marks}", real=True)(*call.args)
                total += outer.diff(slot) * partial * _differentiated(argument, variable)
    return total.xreplace({slot: call for call, slot in slots.items()})


def _limit(body: sympy.Expr, limit: sympy.Limit, positives: Sequence[sympy.Expr]) -> sympy.Expr:
    if body.has(*OPERATORS):
        return limit
    try:
        if body.has(AppliedUndef):
            return _limit_by_continuity(body, limit)
        return limit_from((1, -1), body, limit, positives)
    except TruncsymError:
        return limit


def limit_from(
    sides: Sequence[int], body: sympy.Expr, limit: sympy.Limit, positives: Sequence[sympy.Expr]
) -> sympy.Expr:
    """Return the `limit` of `body`. One that names no side is the same from all of `sides`."""
    from truncsym.algebra.asymptotics.limit import limit_of

    _, variable, point, direction = limit.args
    sides = (1,) if point.is_infinite else _SIDES.get(str(direction), sides)
    first = limit_of(body, variable, point, sides[0], positives)
    for side in sides[1:]:
        with suppress(TruncsymError):
            other = limit_of(body, variable, point, side, positives)
            if other == first or vanishes(other - first):
                continue
        raise UndefinedError(
            f"as {brief(variable)} -> {brief(point)}, the two sides are not shown to have one "
            r"limit. Name a side, as in \to 0^+."
        )
    return first


def _limit_by_continuity(body: sympy.Expr, limit: sympy.Limit) -> sympy.Expr:
    """Put the point in, as undefined functions are taken to be smooth."""
    _, variable, point, _ = limit.args
    moving = [node for node in sympy.preorder_traversal(body) if node.has(variable)]
    smooth = (sympy.Symbol, sympy.Add, sympy.Mul, sympy.exp, AppliedUndef)
    powers = [node for node in moving if not isinstance(node, smooth)]
    if point.is_infinite or not all(p.is_Pow and not p.exp.has(variable) for p in powers):
        return limit
    there = {variable: point}
    divisors = (1 / substitute(p.base, there) for p in powers if not p.exp.is_positive)
    return limit if any(map(divides_by_zero, divisors)) else substitute(body, there)


def undefined_functions(exprs: Iterable[sympy.Expr]) -> set[tuple[str, int]]:
    """Return the name and the number of arguments of each undefined function."""
    calls = (call for expr in exprs for call in expr.atoms(AppliedUndef))
    return {(canonical(call.name).partition("'")[0], len(call.args)) for call in calls}


def examples(functions: set[tuple[str, int]]) -> list[dict[str, sympy.Lambda]]:
    """Return ways to make undefined functions concrete. With none of those, one empty way.

    As functions of their last argument they are the Laplace transforms of one exponential, and of
    a mixture of two. Each is at once a valid survival transform, and a valid density's transform.
    """
    simple, mixed = {}, {}
    for name, arity in sorted(functions):
        *others, s = variables = sympy.symbols(f"a1:{arity + 1}", real=True)
        earlier = sum(1 for other in functions if other[1] == arity and other[0] < name)
        rate = 1 + earlier + sum((i + 1) * x**2 for i, x in enumerate(others))
        simple[name] = sympy.Lambda(variables, 1 / (s + rate))
        mixed[name] = sympy.Lambda(variables, 2 / (6 * s + 3 * rate) + 2 / (3 * s + 6 * rate))
    return [simple, mixed] if functions else [{}]


def concrete(expr: sympy.Expr, functions: Mapping[str, sympy.Lambda]) -> sympy.Expr:
    """Put concrete functions in for the undefined ones, and for their derivatives."""

    def value(call: sympy.Expr) -> sympy.Expr:
        name, *places = canonical(call.name).split("'")
        function = functions.get(name)
        if function is None or len(function.variables) != len(call.args):
            return call
        body = function.expr
        for place in places:
            body = body.diff(function.variables[int(place)])
        return body.xreplace(dict(zip(function.variables, call.args, strict=True)))

    return expr.replace(lambda node: isinstance(node, AppliedUndef), value) if functions else expr
