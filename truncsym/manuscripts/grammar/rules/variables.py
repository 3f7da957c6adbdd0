"""The variable of an integral, sum, limit or derivative, and the scripts of such an operator."""

from collections.abc import Sequence

import sympy

from truncsym.base.errors import located
from truncsym.manuscripts.grammar.lookahead import variable_at
from truncsym.manuscripts.grammar.parser import Parser
from truncsym.manuscripts.names.spelling import Name, with_scripts
from truncsym.manuscripts.printed.items import Item, Items
from truncsym.manuscripts.tex.tokens import fail
from truncsym.manuscripts.written import evaluated


def take_scripts(parser: Parser, head: Item) -> tuple[Items, Items]:
    """Take the subscript and the superscript that are next. A missing one is empty."""
    scripts, parser.index = with_scripts(Name(""), parser.items, parser.index)
    if scripts.primes:
        fail(head.place, f"{head.sign or 'this'} cannot take a prime.")
    below, above = (s.content if s else () for s in (scripts.subscript, scripts.superscript))
    return below, above


def variable_name(items: Items, owner: Item) -> str:
    """Return the plain name of the variable that is all of these items."""
    found = variable_at(items, 0)
    if found is None or found[1] < len(items) or found[0].superscript:
        fail(owner.place, "a single variable is expected here.")
    return found[0].spelt({})


def variable_of(parser: Parser, items: Items, owner: Item) -> sympy.Symbol:
    """Return the symbol of the variable that is all of these items."""
    variable = parser.symbol(variable_name(items, owner), owner)
    if not variable.is_Symbol:
        fail(owner.place, "an index with a fixed value cannot be a variable.")
    return variable


def refuse_to_leave_assumptions(
    variable: sympy.Symbol, ends: Sequence[sympy.Expr], head: Item
) -> None:
    """Refuse a range outside the assumptions on its variable, such as -1 to 1 for a positive x.

    SymPy would simplify |x| to x there.
    """
    sign = 1 if variable.is_nonnegative else -1 if variable.is_nonpositive else 0
    with located(str(head.place)):
        values = [sign * evaluated(end) for end in ends] if sign else []
    # The last count of a sum, such as n - 1, may lie below the first.
    values = values[:1] if head.sign in (r"\sum", r"\prod") and sign > 0 else values
    leaves = not all(value.is_extended_nonnegative for value in values)
    if leaves or (variable.is_integer and head.sign == r"\int"):
        fail(head.place, f"{variable} leaves its declared range here. Use another letter for it.")
