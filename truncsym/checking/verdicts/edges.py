"""Find the special values of an expression: its kinks, jumps and branch points.

An *edge* is an expression that vanishes at such a value, as x - 1 does for abs(x - 1).
"""

from collections.abc import Iterable, Iterator
from itertools import combinations

import sympy

from truncsym.expressions.table import Fact, having, rules
from truncsym.expressions.trees import JUMPS

RANGES = (sympy.Integral, sympy.Sum, sympy.Product)
OPERATORS = (*RANGES, sympy.Derivative, sympy.Subs, sympy.Limit)

_STEPS = (sympy.sign, sympy.Heaviside, sympy.log, sympy.acot, sympy.arg)
_BRANCHED_AT_ONE = (sympy.asin, sympy.acos, sympy.acosh, sympy.atanh)
_DISCONTINUOUS = (*_STEPS, sympy.floor, sympy.ceiling, sympy.Rel, sympy.atanh, sympy.atan2)
_BESSEL = having(Fact.BESSEL)
_DIVISORS = rules("divisor")
_STEPPED = having(Fact.JUMPS | Fact.GROWS_LIKE_FACTORIAL | Fact.OSCILLATES)
_MOST_THRESHOLDS = 4


def is_definite(expr: sympy.Basic) -> bool:
    """Tell whether `expr` is an integral, a sum or a product with both ends to each range."""
    return isinstance(expr, RANGES) and all(len(span) == 3 for span in expr.limits)


def _own_edges(node: sympy.Basic) -> Iterator[sympy.Expr]:
    """Yield the edges of the function at the top of `node`, but not those of its arguments."""
    if isinstance(node, sympy.Min | sympy.Max | sympy.Rel):
        yield from (a - b for a, b in combinations(node.args, 2))
    elif isinstance(node, sympy.floor | sympy.ceiling):
        yield sympy.sin(sympy.pi * node.args[0], evaluate=False)
    elif isinstance(node, (*_STEPS, sympy.Abs, sympy.atan2)):
        yield node.args[0]
    elif isinstance(node, _BRANCHED_AT_ONE):
        yield from (node.args[0] - 1, node.args[0] + 1)
    elif isinstance(node, _BESSEL):
        yield node.args[1]
    elif node.is_Pow and not (node.exp.is_Integer or node.base.is_number):
        yield node.base


def kinks(expr: sympy.Basic) -> Iterator[sympy.Expr]:
    """Yield the edges at which `expr` may have a kink, a jump or a branch point."""
    for node in sympy.preorder_traversal(expr):
        yield from _own_edges(node)


def jumps(expr: sympy.Basic, *, in_function: bool = False) -> Iterator[sympy.Expr]:
    """Yield the edges at which `expr` may jump. 1/x has no jump, but atan(1/x) has one."""
    if isinstance(expr, _DISCONTINUOUS):
        yield from _own_edges(expr)
    elif in_function and expr.func in _DIVISORS:
        yield _DIVISORS[expr.func](*expr.args)
    elif expr.is_Pow and not expr.exp.is_positive:
        has_kink = not expr.exp.is_Integer or expr.base.has(sympy.Function, *JUMPS)
        if in_function or has_kink or any(True for _ in kinks(expr.base)):
            yield expr.base
    for edge in _own_edges(expr):
        # A complex argument may cross a branch cut.
        if edge.has(sympy.I) and not isinstance(expr, sympy.Abs):
            yield sympy.im(edge)
    in_function |= expr.is_Function or (expr.is_Pow and not expr.exp.is_Rational)
    for argument in expr.args:
        yield from jumps(argument, in_function=in_function)


def free_edges(exprs: Iterable[sympy.Expr], *, of_all_functions: bool) -> list[sympy.Expr]:
    """Return the edges that hold only free symbols: those of kinks, then the sums inside them.

    In a limit, any sum or symbol may be a rate that vanishes, so all of those count.
    `of_all_functions` adds every other argument and sum, where a narrow peak may sit.
    """
    exprs = list(exprs)
    nodes = dict.fromkeys(node for expr in exprs for node in sympy.preorder_traversal(expr))
    edges = [edge for node in nodes for edge in _own_edges(node)]
    for operator in (node for node in nodes if isinstance(node, OPERATORS)):
        edges += _edges_at_ends(operator)
        if involves_a_limit(operator):
            edges += _parts(operator, sympy.Add, sympy.Symbol)
    if of_all_functions:
        calls = sorted(
            (node for node in nodes if node.is_Function or node.is_Pow),
            key=lambda node: isinstance(node, sympy.exp | sympy.Pow),
        )
        edges += (a for call in calls for a in call.args if isinstance(a, sympy.Expr))
    holders = [*edges, *exprs] if of_all_functions else edges
    edges += [total for holder in holders for total in _parts(holder, sympy.Add)]
    free = set().union(*(expr.free_symbols for expr in exprs))
    return [
        edge
        for edge in dict.fromkeys(edges)
        if edge.free_symbols and edge.free_symbols <= free and not edge.has(*OPERATORS)
    ]


def thresholds(exprs: Iterable[sympy.Expr]) -> list[int]:
    """Return counts at which a term may first appear: 40 for binomial(k, 40) or cos(k/40)."""
    calls = (call for expr in exprs for call in expr.atoms(*_STEPPED) if call.free_symbols)
    numbers = {number for call in calls for number in call.atoms(sympy.Rational)}
    sizes = {abs(int(size)) for number in numbers for size in (number, number.q)}
    return sorted(sizes)[-_MOST_THRESHOLDS:]


def _parts(expr: sympy.Basic, *kinds: type) -> list[sympy.Expr]:
    return list(dict.fromkeys(n for n in sympy.preorder_traversal(expr) if isinstance(n, kinds)))


def involves_a_limit(expr: sympy.Expr) -> bool:
    """Tell whether `expr` holds a limit or an infinite range, which may jump with a parameter."""
    return expr.has(sympy.Limit) or any(
        span.has(sympy.oo, -sympy.oo) for part in expr.atoms(*RANGES) for span in part.limits
    )


def _edges_at_ends(operator: sympy.Expr) -> Iterator[sympy.Expr]:
    """Yield the edges at which a kink or a pole enters an operator's range."""
    if isinstance(operator, RANGES):
        ends = [(span[0], end) for span in operator.limits for end in span[1:]]
    elif isinstance(operator, sympy.Subs):
        ends = list(zip(operator.variables, operator.point, strict=True))
    else:
        ends = [operator.args[1:3]] if isinstance(operator, sympy.Limit) else []
    body = operator.args[0]
    inner = [*kinks(body), *_parts(body, sympy.Add)]
    is_sum_of_limits = isinstance(operator, sympy.Sum | sympy.Product) and body.has(sympy.Limit)
    for variable, end in ends:
        for edge in inner if end.is_polynomial() and not end.is_infinite else ():
            is_simple = edge.is_polynomial(variable) or (is_sum_of_limits and end.free_symbols)
            if edge.has(variable) and not edge.has(*OPERATORS) and is_simple:
                yield edge.xreplace({variable: end})
