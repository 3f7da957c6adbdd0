"""Exact algebra for randomly switching processes: derive, verify, evaluate, export.

An answer is right, or it is a `TruncsymError` that says why.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from truncsym.base.errors import (
        InputError,
        LimitError,
        TruncsymError,
        UndefinedError,
        UnsupportedError,
    )
    from truncsym.reading.plain import parse

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "LimitError",
    "TruncsymError",
    "UndefinedError",
    "UnsupportedError",
    "parse",
]

# Exports load on first use, so that `truncsym --help` does not wait for SymPy.
_HOMES = {
    "InputError": "base.errors",
    "LimitError": "base.errors",
    "TruncsymError": "base.errors",
    "UndefinedError": "base.errors",
    "UnsupportedError": "base.errors",
    "parse": "reading.plain",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'truncsym' has no attribute {name!r}")
    return getattr(import_module(f"truncsym.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
