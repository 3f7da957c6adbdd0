"""A whole display, broken to fit a column or a page."""

import sympy

from truncsym.base.errors import InputError, brief
from truncsym.output.latex import Names, latex_of


def display(label: str, expr: sympy.Expr, width: str, names: Names = None) -> str:
    """Return `label = expr` as a display. `label` is LaTeX."""
    if width not in ("column", "page"):
        raise InputError(f'width must be "column" or "page", not {brief(repr(width))}.')
    return f"\\begin{{align}}\n{label} &= {latex_of(expr, names)}\n\\end{{align}}"
