"""Meet SymPy's ways of calling. SymPy tells symbols apart by assumptions, and we go by name."""

import inspect
from collections.abc import Iterable, Mapping
from typing import Any

import sympy

from truncsym.base import limits
from truncsym.base.errors import InputError, brief
from truncsym.expressions.derivative import derivative, where_finite
from truncsym.expressions.guarded import substitute
from truncsym.expressions.names import name_of
from truncsym.formula.declared import symbols_in
from truncsym.formula.scope import Scope


def pairs_in(given: Any) -> list[tuple[object, object]]:
    """Return the (name, value) pairs of a list, as `subs([(t, 1), (x, 2)])` gives them."""
    items: list[Any] = (
        list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    )
    if not all(isinstance(item, tuple | list | sympy.Tuple) and len(item) == 2 for item in items):
        raise InputError('give values as a dict, such as {"t": 1}, as a list of pairs, or as t=1.')
    return [(name, value) for name, value in items]


def differentiated_by_name(
    expr: sympy.Expr, scope: Scope, variables: Iterable[object], options: Mapping[str, bool]
) -> sympy.Expr:
    """Return `expr.diff(*variables)`, written in the caller's symbols for those variables."""
    own: dict[sympy.Basic, sympy.Basic] = {}
    orders: list[tuple[sympy.Symbol, int]] = []
    for item in sympy.flatten(variables, levels=1):
        if isinstance(item, str | sympy.Symbol):
            is_foreign = isinstance(item, sympy.Symbol) and name_of(item) not in scope.known
            symbol = item if is_foreign else scope.symbol(item)
            own |= {symbol: item} if isinstance(item, sympy.Symbol) else {}
            orders.append((symbol, 1))
        elif orders:
            orders[-1] = (orders[-1][0], limits.whole_number(item, "the order", most=limits.ORDER))
        else:
            raise InputError(f'expected a parameter, as in diff("t", 2), not {brief(item)}.')
    if not orders and len(expr.free_symbols) > 1:
        raise InputError('name the parameter, as in diff("t").')
    return substitute(derivative(where_finite(expr), *orders, **options), own)


def in_symbols_of_the_call(expr: sympy.Expr) -> sympy.Expr:
    """Return `expr` in the symbols that were passed beside it to the SymPy function under way.

    `sympy.limit(formula, t, oo)` tells a Formula nothing but to become an expression, and would
    take that for a constant if its t is another symbol. The call's t is only found on the stack.
    """
    frame, call = inspect.currentframe(), None
    for package in ("truncsym", "sympy"):
        while frame and frame.f_globals.get("__name__", "").partition(".")[0] == package:
            frame, call = frame.f_back, frame if package == "sympy" else None
    if call is None:
        return expr
    names, rest, keywords, values = inspect.getargvalues(call)
    options = values.get(keywords or "", {})
    given = [values.get(name) for name in (*names, rest) if name]
    # The keys of a dict count too, as in N(formula, subs={t: 1}).
    keys = [list(item) for item in (*given, *options.values()) if isinstance(item, Mapping)]
    passed = set(symbols_in([given, options, keys]))
    theirs = {name_of(symbol): symbol for symbol in sympy.ordered(passed) if not symbol.is_Dummy}
    return substitute(expr, {s: theirs.get(name_of(s), s) for s in expr.free_symbols - passed})
