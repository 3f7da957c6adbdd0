"""Values that are given in terms of each other."""

from graphlib import TopologicalSorter

import sympy

from truncsym.base.errors import InputError, brief
from truncsym.expressions.guarded import substitute
from truncsym.formula.scope import INFINITIES, Values


def resolved(values: Values) -> dict[sympy.Symbol, sympy.Expr]:
    """Put the values into each other, whatever their order.

    A name stays if its value is infinite, or leads back to it, as in a swap or in x = x - 1.

    >>> a, b, c, x = sympy.symbols("a b c x")
    >>> resolved({a: 2 * b, b: c + 1, c: sympy.Integer(1), x: x - a})
    {a: 4, b: 2, c: 1, x: x - 4}
    """
    needs = {symbol: value.free_symbols & values.keys() for symbol, value in values.items()}
    staying = {s for s, value in values.items() if value in INFINITIES or _leads_back(s, needs)}
    needs = {symbol: needed - staying for symbol, needed in needs.items()}
    done = dict(values)
    for symbol in TopologicalSorter(needs).static_order():
        done[symbol] = substitute(values[symbol], {other: done[other] for other in needs[symbol]})
        if done[symbol].has(sympy.zoo, sympy.nan):
            raise InputError(f"with the other values, that of {brief(symbol)} is undefined.")
    return done


def _leads_back(symbol: sympy.Symbol, needs: dict[sympy.Symbol, set[sympy.Symbol]]) -> bool:
    """Tell whether a symbol lies on a cycle of the graph `needs`."""
    reached, last = set(), needs[symbol]
    while last:
        reached |= last
        last = {further for other in last for further in needs[other]} - reached
    return symbol in reached
