"""Read the function that `Formula.apply` is given."""

from collections.abc import Callable

import sympy

from truncsym.base.errors import InputError, UnsupportedError, brief
from truncsym.expressions.functions import refuse_unknown_functions
from truncsym.expressions.names import Symbols
from truncsym.expressions.table import entry_of
from truncsym.expressions.values import to_expression


def template_of(
    function: Callable[[sympy.Expr], object], slot: sympy.Symbol, known: Symbols
) -> sympy.Expr:
    """Return function(slot) as an exact expression, in functions that can be enclosed."""
    try:
        result = function(slot)
    except (TypeError, AttributeError) as error:
        raise InputError(
            "apply needs a SymPy function of one argument, such as sympy.log. Those of math, "
            f"NumPy and mpmath take only numbers ({brief(error, 100)})."
        ) from None
    template = to_expression(result, known)
    refuse_unknown_functions(template)
    for call in template.atoms(sympy.Function):
        entry = entry_of(call)
        if not (isinstance(call, sympy.hyper) or (entry and entry.enclosure)):
            raise UnsupportedError(
                f"{call.func.__name__} has no certified values here. Apply it to .expr instead."
            )
    return template
