"""Limits that are plain substitution, which keeps the shape of a formula."""

from functools import cache
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from truncsym.algebra.asymptotics.implicit import Implicit
from truncsym.algebra.asymptotics.region import Region
from truncsym.algebra.asymptotics.root_sums import root_sum_at
from truncsym.base import limits
from truncsym.expressions.corrections import hyper
from truncsym.expressions.guarded import build
from truncsym.expressions.table import Fact, having

_CONTINUOUS = (sympy.Add, sympy.Mul, AppliedUndef, *having(Fact.CONTINUOUS))
_CONTINUOUS_ON_POSITIVES = having(Fact.CONTINUOUS_ON_POSITIVES)
_CONTINUOUS_WITHIN_ONE = having(Fact.CONTINUOUS_WITHIN_ONE)
_SUPPORTED: tuple[Any, ...] = (*_CONTINUOUS, *_CONTINUOUS_ON_POSITIVES, *_CONTINUOUS_WITHIN_ONE)


class _NotEvident(Exception):
    """Raised at a part that may not be continuous."""


def by_continuity(
    expr: sympy.Expr, symbol: sympy.Symbol, point: sympy.Expr, region: Region
) -> sympy.Expr | None:
    """Return the value at a finite point, if every part is continuous there.

    Undefined functions and their derivatives are taken to be continuous.
    """

    @cache
    def value(node: sympy.Expr) -> sympy.Expr:
        if node.is_Atom:
            return point if node == symbol else node
        if not (node.is_Add or node.is_Mul or node.has(symbol)):
            return node
        if isinstance(node, Implicit):
            return node.mapped(value).closed_form()
        if isinstance(node, sympy.RootSum):
            if (there := root_sum_at(node, symbol, point)) is None:
                raise _NotEvident
            return there
        if isinstance(node, (sympy.Derivative, sympy.Subs)) and _is_of_undefined(node):
            return node.subs(symbol, point)
        if isinstance(node, sympy.hyper) and len(node.ap) <= len(node.bq):
            upper, lower = ([value(p) for p in side] for side in (node.ap, node.bq))
            if not all(_is_no_pole(p, region) for p in lower):
                raise _NotEvident
            argument = value(node.argument)
            return sympy.S.One if argument == 0 else hyper(upper, lower, argument)
        if not (node.is_Pow or isinstance(node, _SUPPORTED)):
            raise _NotEvident
        arguments = [value(argument) for argument in node.args]
        if not _is_continuous(node, arguments, region):
            raise _NotEvident
        return build(node.func, arguments, limits.DERIVED_NUMBER_DIGITS)

    try:
        return value(expr)
    except _NotEvident:
        return None


def _is_no_pole(lower: sympy.Expr, region: Region) -> bool:
    """Tell whether a lower parameter of pFq is known to be none of 0, -1, -2, ..."""
    return lower.is_integer is False or region.known_sign(lower) == 1


def _is_of_undefined(node: sympy.Expr) -> bool:
    """Tell whether this is a derivative of an undefined function, at polynomial arguments."""
    while isinstance(node, (sympy.Derivative, sympy.Subs)):
        if isinstance(node, sympy.Subs) and not all(p.is_polynomial() for p in node.point):
            return False
        node = node.expr
    return isinstance(node, AppliedUndef) and all(a.is_polynomial() for a in node.args)


def _is_continuous(node: sympy.Expr, arguments: list[sympy.Expr], region: Region) -> bool:
    if isinstance(node, _CONTINUOUS_WITHIN_ONE):
        return region.known_sign(1 - arguments[0] ** 2) == 1
    if not node.is_Pow:
        return isinstance(node, _CONTINUOUS) or region.known_sign(arguments[-1]) == 1
    base = arguments[0]
    if node.exp.is_integer and node.exp == arguments[1]:
        return bool(node.exp.is_positive) or region.can_divide_by(base)
    return region.known_sign(base) == 1
