"""The symbols that a model starts with: its author's own, and those declared to have a sign."""

from collections.abc import Iterable, Iterator, Mapping

import sympy

from truncsym.base.errors import InputError, brief, located, quoted, suggestion
from truncsym.expressions.names import Symbols, by_name, name_of, new_symbol
from truncsym.formula.scope import Scope


def declared_symbols(
    values: object, positive: object, nonnegative: object
) -> dict[str, sympy.Symbol]:
    """Return, by name, the SymPy symbols anywhere in `values` and the declared ones."""
    known = by_name(symbols_in([values, positive, nonnegative]))
    for kind, names in (("positive", positive), ("nonnegative", nonnegative)):
        with located(kind):
            for name in map(name_of, listed(names)):
                symbol = known.setdefault(name, new_symbol(name, **{kind: True}))
                if not getattr(symbol, f"is_{kind}"):
                    raise InputError(
                        f"your SymPy symbol {brief(name)} does not say so itself. "
                        f"Make it with Symbol({quoted(name)}, {kind}=True)."
                    )
    return known


def refuse_unused(positive: object, nonnegative: object, used: Symbols) -> None:
    """Raise if a declared name is not in the model, since it is then most likely misspelt."""
    for kind, names in (("positive", positive), ("nonnegative", nonnegative)):
        for name in map(name_of, listed(names)):
            if name not in used:
                advice = suggestion(name, used)
                raise InputError(f"{kind}: no parameter is named {quoted(name)}. {advice}")


def listed(names: object) -> list[object]:
    """Return a list of names, given as a list, as one symbol, or as text such as "x, y"."""
    if isinstance(names, str):
        return [*names.replace(",", " ").split()]
    is_list = isinstance(names, Iterable) and getattr(names, "ndim", 1) > 0
    return list(names) if is_list else [names]  # type: ignore[call-overload]


def symbols_named(scope: Scope, names: object) -> sympy.Symbol | tuple[sympy.Symbol, ...]:
    """Return a scope's symbols as `sympy.symbols` would: one name gives one symbol."""
    found = tuple(map(scope.symbol, listed(names)))
    return found[0] if len(found) == 1 and not isinstance(names, list | tuple) else found


def symbols_in(value: object) -> Iterator[sympy.Symbol]:
    """Yield the free symbols of the SymPy objects in nested lists and in the values of dicts."""
    if isinstance(value, sympy.Basic | sympy.MatrixBase):
        yield from value.free_symbols
    elif isinstance(value, Mapping | list | tuple | set):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from symbols_in(item)
