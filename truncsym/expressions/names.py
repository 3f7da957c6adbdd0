"""One spelling for each name: `kappa0`, `kappa_0`, `κ₀` and `\\kappa_{0}` are all `kappa0`."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache

import sympy

from truncsym.base import limits
from truncsym.base.errors import InputError, quoted

Symbols = Mapping[str, sympy.Symbol]
"""Symbols by their canonical names."""

_FONT = re.compile(r"\\(?:mathrm|textrm|text|rm)(?![A-Za-z])")
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9]*(?:_[A-Za-z0-9]+)*")


def greek_name(character: str) -> str | None:
    """Return the LaTeX name of a Greek letter, without its backslash."""
    plain = unicodedata.normalize("NFKC", character)
    if len(plain) != 1:
        return None
    match = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(plain, ""))
    if not match:
        return None
    name = match[2].lower().replace("lamda", "lambda")
    return name if match[1] == "SMALL" else name.capitalize()


@lru_cache(maxsize=4096)
def canonical(name: str) -> str:
    """Return the one spelling of a name. Text that is no name comes back much as it is.

    >>> [canonical(name) for name in ("kappa_0", "κ₀", r"\\kappa_{0}", r"k_{\\rm on}", "xᵣ")]
    ['kappa0', 'kappa0', 'kappa0', 'k_on', 'x_r']
    """
    spelt = ""
    in_subscript = False
    for character in _FONT.sub("", name.strip()).replace("ℓ", "ell"):
        lowered = unicodedata.decomposition(character).startswith("<sub>")
        if lowered and not in_subscript:
            spelt += "_"
        in_subscript = lowered
        spelt += greek_name(character) or unicodedata.normalize("NFKC", character)
    spelt = re.sub(r"\s*[{}]\s*|\\", "", spelt)
    spelt = re.sub(r"^([Ll])amda(?![a-z])", r"\1ambda", spelt)
    return re.sub(r"^([A-Za-z]+)_(\d+)", r"\1\2", spelt)


def name_of(key: object) -> str:
    """Return the canonical name of a parameter that is given as text or as a symbol."""
    if isinstance(key, sympy.Symbol):
        return canonical(key.name)
    if isinstance(key, str):
        return canonical(key)
    raise InputError(f"{quoted(key)} is neither a name nor a symbol.")


def new_symbol(name: str, **assumptions: bool) -> sympy.Symbol:
    """Return the symbol for a name that was given as text: real, unless more is assumed."""
    spelt = canonical(name)
    if len(spelt) > limits.NAME_LENGTH or not _NAME.fullmatch(spelt):
        raise InputError(
            f"{quoted(name)} is not a name. Use a Latin or Greek letter, then letters, digits "
            f"and single underscores, {limits.NAME_LENGTH} at most."
        )
    return sympy.Symbol(spelt, **(assumptions or {"real": True}))


def symbol_named(name: str, known: Symbols) -> sympy.Symbol:
    """Return the known symbol of this name, or a new real one."""
    spelt = canonical(name)
    return known[spelt] if spelt in known else new_symbol(name)


def unused_name(name: str, *holders: sympy.Basic | None) -> str:
    """Return `name`, with primes added until no symbol of the `holders` has it."""
    symbols = (s for holder in holders if holder is not None for s in holder.free_symbols)
    taken = {symbol.name for symbol in symbols if not symbol.is_Dummy}
    while name in taken:
        name += "_prime"
    return name


def by_name(symbols: Iterable[sympy.Symbol]) -> dict[str, sympy.Symbol]:
    """Index symbols by canonical name, refusing two different symbols that share one."""
    table: dict[str, sympy.Symbol] = {}
    for symbol in symbols:
        name = name_of(symbol)
        if table.setdefault(name, symbol) != symbol:
            raise InputError(
                f"two different SymPy symbols are both named {quoted(name)}. Use one of them."
            )
    return table


def in_order(symbols: Iterable[sympy.Symbol]) -> tuple[sympy.Symbol, ...]:
    """Return symbols alphabetically, but with time and the Laplace variable last."""

    def rank(symbol: sympy.Symbol) -> tuple[bool, str, str]:
        name = name_of(symbol)
        return name in ("s", "t"), name.lower(), name

    return tuple(sorted(symbols, key=rank))
