"""Formulas as written: unevaluated SymPy trees in the author's order, with the author's brackets.

A sum is an `Add` of its terms as printed, and a product a `Mul` of its factors. A minus sign is a
leading factor -1, a divisor is a `Pow` with exponent -1, and a bracket is a nested node.
"""

from collections.abc import Callable, Mapping, Sequence

import sympy
from sympy.core.function import AppliedUndef

from truncsym.base import limits
from truncsym.base.errors import InputError
from truncsym.expressions import guarded
from truncsym.expressions.trees import JUMPS, applied, is_larger
from truncsym.manuscripts.tex.tokens import too_large

_LARGEST_DIFFERENTIATED = 400
_MOST_DIFFERENTIATIONS = 10
_OPERATORS = (sympy.Derivative, sympy.Limit, sympy.Sum, sympy.Integral)
_NOT_SMOOTH = (sympy.Abs, sympy.Piecewise, sympy.RootSum, sympy.Limit, *JUMPS)

Rule = Callable[[sympy.Basic], sympy.Basic | None]
"""Gives what a part of a formula stands for, or None to keep it."""


def node(head: Callable[..., sympy.Expr], *arguments: sympy.Basic) -> sympy.Expr:
    """Return `head` of these arguments, with nothing worked out or reordered."""
    if head in (sympy.Add, sympy.Mul) and len(arguments) < 2:
        return head(*arguments)
    return head(*arguments, evaluate=False)


def product(factors: Sequence[sympy.Expr]) -> sympy.Expr:
    """Return the product as written."""
    return node(sympy.Mul, *factors)


def reciprocal(divisor: sympy.Expr) -> sympy.Expr:
    """Return the factor that divides by `divisor`."""
    return node(sympy.Pow, divisor, sympy.S.NegativeOne)


def is_named(written: sympy.Expr) -> bool:
    """Tell whether a tree only names a quantity, as `T`, `x^2(t)` or `M(t)/P(t)` do."""
    powers = (f.args if f.is_Pow else (f, sympy.S.One) for f in sympy.Mul.make_args(written))
    return all(isinstance(b, AppliedUndef) or (b.is_Symbol and p.is_positive) for b, p in powers)


def replaced(written: sympy.Basic, rule: Rule) -> sympy.Basic:
    """Return the tree with `rule` applied to each part, inner parts first.

    The variable of an integral, sum or limit is left alone, but a replacement may hold it.
    """

    def visit(part: sympy.Basic, bound: frozenset[sympy.Basic]) -> sympy.Basic:
        if part in bound:
            return part
        inner = bound | variables_of(part)
        arguments = [visit(argument, inner) for argument in part.args]
        if any(new is not old for new, old in zip(arguments, part.args, strict=True)):
            keeps_form = part.is_Add or part.is_Mul or part.is_Pow or part.is_Function
            part = node(part.func, *arguments) if keeps_form else part.func(*arguments)
        meaning = rule(part)
        return part if meaning is None else _bounded(meaning)

    return _bounded(visit(written, frozenset()))


def variables_of(part: sympy.Basic) -> frozenset[sympy.Basic]:
    """Return the variables of an integral, sum, limit, derivative or value at a point."""
    return frozenset(
        part.args[1:2] if isinstance(part, sympy.Limit) else getattr(part, "variables", ())
    )


def _bounded(written: sympy.Basic) -> sympy.Basic:
    if is_larger(written, limits.LATEX_WRITTEN_OUT):
        what = "with its names written out, the formula"
        raise too_large(what, f"{limits.LATEX_WRITTEN_OUT} parts")
    return written


def evaluated(written: sympy.Basic) -> sympy.Basic:
    """Return the ordinary SymPy expression for a tree as written, within the limits on numbers.

    >>> x = sympy.Symbol("x")
    >>> written = node(sympy.Add, x, sympy.Integer(1), x)
    >>> written.args, evaluated(written)
    ((x, 1, x), 2*x + 1)
    """
    done: dict[tuple[int, bool], sympy.Basic] = {}

    def visit(part: sympy.Basic, is_inside: bool) -> sympy.Basic:
        key = id(part), is_inside
        if part.args and key not in done:
            inner = is_inside or isinstance(part, sympy.Integral | sympy.Subs)
            done[key] = _worked_out(part, [visit(a, inner) for a in part.args], is_inside)
        return done.get(key, part)

    return visit(written, False)


def _worked_out(written: sympy.Basic, arguments: list[sympy.Basic], is_inside: bool) -> sympy.Basic:
    """Evaluate one node. If it `is_inside` an integral or a bar, no kink is differentiated."""
    if isinstance(written, sympy.Subs):
        body, variables, points = arguments
        if body.has(*_OPERATORS):
            return sympy.Subs(body, variables, points)
        result = guarded.substitute(body, dict(zip(variables, points, strict=True)))
    elif isinstance(written, sympy.Derivative):
        body, *orders = arguments
        if is_inside and any(_may_have_kinks(body, variable) for variable, _ in orders):
            return sympy.Derivative(body, *orders)
        result = _differentiated(body, orders)
    else:
        if written.is_Mul and arguments[0] is sympy.S.NegativeOne:
            # As in plain text, a minus sign belongs to the first factor.
            arguments[:2] = [guarded.build(sympy.Mul, arguments[:2])]
        result = _applied_or_refused(written.func, arguments)
    if result is sympy.zoo or result is sympy.nan:
        raise InputError("a part of this has no value, as when it divides by zero.")
    return result


def _may_have_kinks(body: sympy.Expr, variable: sympy.Symbol) -> bool:
    """Tell whether a formula may hide a kink or a jump, as sqrt(x^2 - 2x + 1) and atan(1/x) do."""
    powers = {p for p in body.atoms(sympy.Pow) if p.base.has(variable) and not p.base.is_positive}
    poles = [power for power in powers if power.exp.is_negative]
    calls = body.atoms(sympy.Function)
    return any(not p.exp.is_integer for p in powers) or any(call.has(*poles) for call in calls)


def _applied_or_refused(
    head: Callable[..., sympy.Basic], arguments: Sequence[sympy.Basic]
) -> sympy.Basic:
    try:
        return applied(head, arguments)
    except (TypeError, ValueError, ArithmeticError):
        raise InputError(f"{head.__name__} is not defined at these arguments.") from None


def _differentiated(body: sympy.Expr, orders: Sequence[sympy.Tuple]) -> sympy.Expr:
    """Work out a derivative while it is small and smooth, and leave the rest of it standing."""
    for variable, order in orders:
        for done in range(order):
            is_long = done == _MOST_DIFFERENTIATIONS or is_larger(body, _LARGEST_DIFFERENTIATED)
            if is_long or any(part.has(variable) for part in body.atoms(*_NOT_SMOOTH)):
                body = sympy.Derivative(body, (variable, order - done))
                break
            body = body.diff(variable)
    return body


def at_point(body: sympy.Expr, points: Mapping[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
    """Return `body` at a point, with the substitution still to be made."""
    return sympy.Subs(
        evaluated_unless_derivative(body), tuple(points), tuple(map(evaluated, points.values()))
    )


def evaluated_unless_derivative(body: sympy.Expr) -> sympy.Expr:
    """Evaluate a tree, unless it holds a derivative, which must wait for the definitions in it."""
    return body if body.has(sympy.Derivative) else evaluated(body)


def name_in(node: sympy.Basic) -> str:
    """Return the name of a symbol or of an undefined function's call, and else nothing."""
    return node.name if isinstance(node, sympy.Symbol | AppliedUndef) else ""
