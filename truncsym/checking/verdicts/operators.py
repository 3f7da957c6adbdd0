"""Work out the *operators* of a claim: derivatives, substitutions, limits, integrals and sums.

The derivative of an undefined Q in its second argument becomes a function of its own, Q'1, so
that all the ways to write it look alike.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache

import sympy
from sympy.core.function import AppliedUndef

from truncsym.algebra.asymptotics.limit import limit_of
from truncsym.algebra.integrals import integrated
from truncsym.algebra.zero import divides_by_zero, vanishes
from truncsym.base import limits
from truncsym.base.errors import LimitError, TruncsymError
from truncsym.checking.verdicts.edges import OPERATORS, RANGES, is_definite, jumps, kinks
from truncsym.expressions.derivative import derivative
from truncsym.expressions.guarded import substitute
from truncsym.expressions.names import canonical
from truncsym.expressions.trees import JUMPS, applied, is_larger

_LARGEST_DIFFERENTIATED = 3000
_HIGHEST_ORDER = 30
_SIDES = {"+": (1,), "-": (-1,)}


def worked_out(expr: sympy.Basic, positives: Sequence[sympy.Expr] = ()) -> sympy.Expr:
    """Return `expr` with each operator replaced by its closed form, where one is found.

    The result holds for generic free parameters, and for every value of a bound variable.
    """
    return _worked_out(expr, tuple(positives))


@lru_cache(512)
def _worked_out(expr: sympy.Basic, positives: tuple[sympy.Expr, ...]) -> sympy.Expr:
    return _Worker().visit(expr, positives)


class _Worker:
    """One pass of `worked_out`, which counts the `terms` that it writes out."""

    def __init__(self) -> None:
        self.terms = 0

    def visit(self, expr: sympy.Basic, positives: Sequence[sympy.Expr]) -> sympy.Expr:
        if not expr.has(AppliedUndef, *OPERATORS):
            return expr
        if isinstance(expr, sympy.Derivative):
            return _derivative(self.visit(expr.expr, positives), expr.variable_count)
        if isinstance(expr, sympy.Subs):
            return self.at_point(expr, positives)
        if isinstance(expr, sympy.Limit):
            return _limit(self.visit(expr.args[0], positives), expr, positives)
        if isinstance(expr, sympy.Integral):
            return self.integral(expr, positives)
        if isinstance(expr, sympy.Sum | sympy.Product):
            return self.over_index(expr, positives)
        arguments = [self.visit(argument, positives) for argument in expr.args]
        if isinstance(expr, AppliedUndef):
            return sympy.Function(canonical(expr.name), real=True)(*arguments)
        return applied(expr.func, arguments)

    def at_point(self, where: sympy.Subs, positives: Sequence[sympy.Expr]) -> sympy.Expr:
        """Work out a `Subs`. The point goes in first, as a generic result need not hold there."""
        inner = put(where.expr, _point_of(where))
        if not (isinstance(where.expr, sympy.Derivative) and isinstance(inner, sympy.Subs)):
            return self.visit(inner, positives)
        slope = self.visit(inner.expr, positives)
        if slope.has(sympy.Derivative) or any(map(_may_vanish, self.deltas(inner, positives))):
            return where
        return self.visit(put(slope, _point_of(inner)), positives)

    def integral(self, integral: sympy.Integral, positives: Sequence[sympy.Expr]) -> sympy.Expr:
        body = integral.function
        inside = [p for p in positives if not p.has(*integral.variables)]
        if any(_may_cross(edge, integral.limits) for edge in self.deltas(body, inside)):
            return integral
        # Nested integrals go to `integrated` whole: the outer ranges give signs to the inner.
        if body.has(AppliedUndef, *(kind for kind in OPERATORS if kind is not sympy.Integral)):
            body = self.visit(body, inside)
        return integrated(sympy.Integral(body, *integral.limits), positives)

    def over_index(self, expr: sympy.Expr, positives: Sequence[sympy.Expr]) -> sympy.Expr:
        """Work out a sum or product, for every value of its index and not just a generic one."""
        body, index, *ends = outermost(expr)
        lower, upper = (self.visit(end, positives) for end in ends)
        count = upper - lower + 1
        is_plain_sum = expr.func is sympy.Sum and not body.has(*OPERATORS)
        if count.is_Integer and 0 <= count <= limits.WRITTEN_SUM_TERMS and not is_plain_sum:
            self.terms += int(count)
            if self.terms > 10 * limits.WRITTEN_SUM_TERMS:
                raise LimitError("the sums and products have too many terms to write out.")
            terms = [self.visit(put(body, {index: lower + k}), positives) for k in range(count)]
            return applied(sympy.Add if expr.func is sympy.Sum else sympy.Mul, terms)
        if not body.has(*OPERATORS):
            body = self.visit(body, positives)
        elif lower.is_integer or lower == -sympy.oo:
            signs = {f: True for f in ("positive", "nonnegative") if getattr(lower, f"is_{f}")}
            whole = sympy.Dummy(index.name, integer=True, **signs)
            inside = [p for p in positives if not p.has(index)]
            body = put(body, {index: whole})
            rates = (f for e in limit_exceptions(body, inside) for f in sympy.Mul.make_args(e))
            if any(rate.has(whole) and rate.is_zero is not False for rate in rates):
                return expr  # At some index a limit may differ from its generic value.
            body = put(self.visit(body, inside), {whole: index})
            if body.has(*RANGES):
                # `integrated` would go on with these for a generic index.
                return expr.func(body, (index, lower, upper))
        else:
            return expr
        result = expr.func(body, (index, lower, upper))
        return integrated(result, positives) if expr.func is sympy.Sum else result

    def deltas(self, expr: sympy.Basic, positives: Sequence[sympy.Expr]) -> Iterator[sympy.Expr]:
        """Yield the edges at which a derivative in `expr` may hold a delta function."""
        if not expr.has(sympy.Derivative):
            return
        if isinstance(expr, sympy.Derivative):
            body = self.visit(expr.expr, positives)
            edges = [*jumps(body), *(kinks(body) if expr.derivative_count != 1 else ())]
            yield from (edge for edge in edges if edge.has(*expr.variables))
        if isinstance(expr, sympy.Piecewise):
            # SymPy moves a derivative into the cases as it builds an integral.
            yield from (edge for case in expr.args for edge in jumps(case.cond))
        point = _point_of(expr) if isinstance(expr, sympy.Subs) else {}
        for argument in expr.args:
            yield from (put(edge, point) for edge in self.deltas(argument, positives))


def outermost(expr: sympy.Expr) -> tuple[sympy.Expr, sympy.Symbol, sympy.Expr, sympy.Expr]:
    """Return the body, the variable and the two ends of the outermost range of a sum or product."""
    *inner, outer = expr.limits
    return expr.func(expr.function, *inner) if inner else expr.function, *outer


def _point_of(where: sympy.Subs) -> dict[sympy.Expr, sympy.Expr]:
    """Return the values of a `Subs` for simultaneous substitution. SymPy's is sequential."""
    point: dict[sympy.Expr, sympy.Expr] = {}
    for variable, value in zip(where.variables[::-1], where.point[::-1], strict=True):
        point[variable] = put(value, point)
    return point


def _may_vanish(edge: sympy.Expr) -> bool:
    """Tell whether an edge may be zero for generic parameters, or at some value of a count."""
    has_count = any(symbol.is_integer for symbol in edge.free_symbols)
    return edge.is_zero is not False if has_count else vanishes(edge) is not False


def _may_cross(edge: sympy.Expr, ranges: Sequence[sympy.Tuple]) -> bool:
    """Tell whether an edge may be zero strictly inside the ranges of an integral."""
    moving = []
    for variable, *ends in ranges:
        step = sympy.Dummy(positive=True)
        finite = [end for end in ends if not end.is_infinite]
        if len(finite) == 2:
            edge = put(edge, {variable: (ends[0] + step * ends[1]) / (1 + step)})
        elif finite and len(ends) == 2:
            direction = 1 if sympy.oo in ends else -1
            edge = put(edge, {variable: finite[0] + direction * step})
        moving += [variable, step]
    factors = sympy.Mul.make_args(sympy.together(edge, deep=True))
    return any(factor.has(*moving) and factor.is_zero is not False for factor in factors)


def put(expr: sympy.Basic, values: Mapping[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
    """Put `values` in for free symbols, and work out no operator.

    >>> x, a = sympy.symbols("x a")
    >>> put(sympy.Limit(a * x, x, a), {x: 1, a: 2})
    Limit(2*x, x, 2, dir='+')
    """
    free = expr.free_symbols
    values = {old: sympy.S(new) for old, new in values.items() if old in free and old != new}
    if not (values and expr.has(*OPERATORS)):
        return substitute(expr, values) if values else expr
    incoming = set().union(*(value.free_symbols for value in values.values()))

    def apart(variables: Iterable[sympy.Symbol]) -> dict[sympy.Symbol, sympy.Symbol]:
        return {v: sympy.Dummy(v.name, real=True) if v in incoming else v for v in variables}

    if isinstance(expr, sympy.Derivative):
        moved = (v for v in expr.variables if v in values or v in incoming)
        own = {v: sympy.Dummy(v.name, real=True) for v in moved}
        orders = [(own.get(v, v), put(order, values)) for v, order in expr.variable_count]
        slope = sympy.Derivative(put(expr.expr, values | own), *orders)
        places = [values.get(v, v) for v in own]
        return sympy.Subs(slope, list(own.values()), places) if own else slope
    if isinstance(expr, sympy.Subs):
        point = {variable: put(value, values) for variable, value in _point_of(expr).items()}
        return put(expr.expr, values | point)
    if isinstance(expr, sympy.Limit):
        body, variable, target, side = expr.args
        own = apart([variable])
        return sympy.Limit(put(body, values | own), own[variable], put(target, values), side)
    if isinstance(expr, RANGES):
        if not is_definite(expr):
            return substitute(expr, values)
        body, variable, *ends = outermost(expr)
        own = apart([variable])
        span = own[variable], *(put(end, values) for end in ends)
        return expr.func(put(body, values | own), span)
    return applied(expr.func, [put(argument, values) for argument in expr.args])


def _derivative(body: sympy.Expr, orders: Sequence[tuple[sympy.Expr, sympy.Expr]]) -> sympy.Expr:
    result = body
    for variable, order in orders:
        if not (variable.is_Symbol and order.is_Integer and order <= _HIGHEST_ORDER):
            return sympy.Derivative(body, *orders)
        for _ in range(order):
            steps = any(part.has(variable) for part in result.atoms(*JUMPS, sympy.Piecewise))
            if steps or is_larger(result, _LARGEST_DIFFERENTIATED) or result.has(*OPERATORS):
                return sympy.Derivative(body, *orders)
            before, result = result, _differentiated(result, variable)
            # SymPy's slope of |x| is sign(x), which has a value at 0.
            slopes = result.atoms(sympy.sign) - before.atoms(sympy.sign)
            result = result.xreplace({s: s.args[0] / abs(s.args[0]) for s in slopes})
    return result


def _differentiated(expr: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    """Differentiate by the chain rule, with Q'0, Q'1, ... for the partial derivatives of Q."""
    slots = {call: sympy.Dummy(real=True) for call in expr.atoms(AppliedUndef)}
    outer = expr.xreplace(slots)
    total = derivative(outer, variable)
    for call, slot in slots.items():
        name, _, places = call.name.partition("'")
        for place, argument in enumerate(call.args):
            if argument.has(variable):
                marks = "'".join(sorted([*filter(None, places.split("'")), str(place)]))
                partial = sympy.Function(f"{name}'{marks}", real=True)(*call.args)
                total += derivative(outer, slot) * partial * _differentiated(argument, variable)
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
    _, variable, point, direction = limit.args
    side = sum(_SIDES.get(str(direction), sides))
    try:
        return limit_of(body, variable, point, side, positives).value
    except TruncsymError as error:
        if side == 0 and point.is_finite:
            error.args = (rf"{error} Name a side, as in \to 0^+.",)
        raise


def limit_exceptions(expr: sympy.Expr, positives: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """Return the edges at whose zeros a limit in `expr` may differ from its generic value."""
    found: list[sympy.Expr] = []
    for limit in sympy.preorder_traversal(expr):
        if isinstance(limit, sympy.Limit):
            body, variable, point, direction = limit.args
            side = -1 if point.is_finite and str(direction) == "-" else 1
            with suppress(TruncsymError):
                if not (body := worked_out(body, positives)).has(*OPERATORS):
                    found += limit_of(body, variable, point, side, positives).exceptions
    return [edge for edge in found if edge.free_symbols <= expr.free_symbols]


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


def example_functions(functions: set[tuple[str, int]]) -> list[dict[str, sympy.Lambda]]:
    """Return two sets of examples for undefined functions, by name, or [{}] if there are none.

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
