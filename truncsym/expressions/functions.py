"""The functions and constants that text may name."""

from collections.abc import Sequence

import sympy
from sympy.core.function import AppliedUndef

from truncsym.base.errors import InputError, UnsupportedError, brief
from truncsym.expressions.guarded import build
from truncsym.expressions.table import TABLE

CONSTANTS = {"pi": sympy.pi, "oo": sympy.oo, "inf": sympy.oo, "infinity": sympy.oo}

_SPELT = {name: entry for entry in TABLE.values() for name in entry.spellings}
_OPERATORS = ("Integral", "Sum", "Derivative", "Subs")

# Read as undefined functions, these would lose their meaning without a word.
_NOT_READ = ("InverseLaplaceTransform", "Lambda", "Limit", "Piecewise", "RootSum")

FUNCTIONS = frozenset([*_SPELT, "sqrt", *_OPERATORS, *_NOT_READ])


def call(name: str, arguments: Sequence[sympy.Basic]) -> sympy.Expr:
    """Apply the function of this name, one of `FUNCTIONS`. Lists are `sympy.Tuple`s."""
    if name in _NOT_READ:
        raise UnsupportedError(f"{name} is not read from text. Give a SymPy expression.")
    if name in _OPERATORS:
        return _operator(name, arguments)
    entry = _SPELT.get(name)
    name, arity = (entry.name, entry.arity) if entry else (name, 1)
    if len(arguments) != arity:
        comma = " For a decimal, write a point." if len(arguments) > arity else ""
        raise InputError(f"{name} takes {arity} argument(s), not {len(arguments)}.{comma}")
    lists = [isinstance(argument, sympy.Tuple) for argument in arguments]
    if name == "hyper" and lists != [True, True, False]:
        raise InputError("write hyper([a], [b], z).")
    if name != "hyper" and any(lists):
        raise InputError(f"{name} takes no lists. For a decimal, write a point.")
    try:
        if entry is None:  # A square root is a power.
            return build(sympy.Pow, [arguments[0], sympy.S.Half])
        return build(entry.head, arguments)
    except (TypeError, ValueError, ArithmeticError):
        raise InputError(f"{name} is not defined at these arguments.") from None


def _operator(name: str, arguments: Sequence[sympy.Basic]) -> sympy.Expr:
    body, *ranges = arguments
    if name == "Derivative":
        form = "Derivative(f, x)"
        well_formed = all(variable.is_Symbol for variable in ranges)
    elif name == "Subs":
        form = "Subs(f, x, point)"
        well_formed = len(ranges) == 2 and ranges[0].is_Symbol and isinstance(ranges[1], sympy.Expr)
    else:
        form = f"{name}(f, (variable, lower, upper))"
        well_formed = all(
            isinstance(span, sympy.Tuple) and len(span) == 3 and span[0].is_Symbol
            for span in ranges
        )
    if not (ranges and well_formed and isinstance(body, sympy.Expr)):
        raise InputError(f"write {form}.")
    return getattr(sympy, name)(body, *ranges)


def refuse_unknown_functions(expr: sympy.Expr) -> None:
    """Raise if `expr` calls an undefined function, which is most often a missing `*`."""
    for unknown in sorted(expr.atoms(AppliedUndef), key=str):
        name = brief(unknown.name)
        raise InputError(f"no function is named {name}. For a product, write {name}*(...).")
