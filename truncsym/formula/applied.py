"""Read the function that `Formula.apply` is given."""

from collections.abc import Callable

import sympy

from truncsym.base.errors import InputError, UnsupportedError, brief
from truncsym.expressions.functions import refuse_unknown_functions
from truncsym.expressions.names import Symbols
from truncsym.expressions.table import entry_of
from truncsym.expressions.values import to_expression

_CALCULUS = (sympy.Derivative, sympy.Integral, sympy.Limit, sympy.Subs, sympy.Sum)


def template_of(
    function: Callable[[sympy.Expr], object], slot: sympy.Symbol, known: Symbols
) -> sympy.Expr:
    """Return function(slot) as an exact expression, in functions that can be enclosed."""
    # An argument that depends on the parameters shows whether the function does calculus on it.
    value = sympy.Function("formula")(*known.values(), *map(sympy.Symbol, known))
    try:
        result = function(value)
    except InputError:
        result = None  # It met another Formula.
    except (TypeError, AttributeError) as error:
        raise InputError(
            "apply needs a SymPy function of one argument, such as sympy.log. Those of math, "
            "NumPy and mpmath take only numbers."
        ) from error
    template = result.xreplace({value: slot}) if isinstance(result, sympy.Expr) else None
    if template is None or template.has(value.func, *_CALCULUS):
        raise InputError(
            "apply needs a function of the value alone, which gives a SymPy expression. "
            "For anything else use derivative, limit, subs or arithmetic on Formulas."
        )
    template = to_expression(template, known)
    refuse_unknown_functions(template)
    for call in template.atoms(sympy.Function):
        entry = entry_of(call)
        if not (isinstance(call, sympy.hyper) or (entry and entry.enclosure)):
            raise UnsupportedError(
                f"{brief(call.func)} has no certified values here. Apply it to .expr instead."
            )
    return template
