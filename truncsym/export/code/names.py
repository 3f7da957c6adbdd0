"""Identifiers for exported code. Nothing of a user's text gets in but letters and digits."""

import re
from collections.abc import Callable, Iterable

import sympy

from truncsym.base.errors import InputError, quoted
from truncsym.expressions.names import name_of

_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,99}")


def checked_identifier(name: object, is_reserved: Callable[[str], object], language: str) -> str:
    """Return the name for the function, or say why it will not do."""
    if not (isinstance(name, str) and _IDENTIFIER.fullmatch(name)):
        raise InputError(
            f"name: {quoted(name)} is not an identifier. "
            "Use a Latin letter, then up to 99 letters, digits and underscores."
        )
    if is_reserved(name):
        raise InputError(f"name: {quoted(name)} is taken in {language}. Choose another.")
    return name


def identifier_of(symbol: sympy.Symbol) -> str:
    """Return a symbol's name with only letters, digits and underscores, a letter first."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", name_of(symbol)).strip("_")[:100]
    return name if name[:1].isalpha() else f"p{name}"


def distinct(
    names: Iterable[str], is_reserved: Callable[[str], object], altered: Callable[[str], str]
) -> list[str]:
    """Return the names, with those that are reserved or repeated altered until they are free.

    `altered` must lead out of every reserved family of names, or the search would not end.
    """
    wanted = list(names)
    chosen: list[str] = []
    for name in wanted:
        if is_reserved(name) or name in chosen:
            name = altered(name)
            while name in chosen or name in wanted or is_reserved(name):
                name = altered(name)
        chosen.append(name)
    return chosen
