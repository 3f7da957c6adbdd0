"""The form in which a Formula is pickled: plain data and SymPy, with no path inside truncsym.

A node is an atom, or a tuple that starts with its kind: ("tuple", items), ("set", items),
("sympy", class, arguments), ("function", name, arguments) for a function that SymPy lacks, or
("record", family, name, fields). The `records` module of each family gives the class for a name,
so a class can move or be renamed and still be loaded.
"""

from dataclasses import fields, is_dataclass
from importlib import import_module
from typing import Any

import sympy

from truncsym.base import limits
from truncsym.base.errors import UnsupportedError
from truncsym.expressions.guarded import build
from truncsym.expressions.table import NAMED, TABLE

FORMAT = 1


def _records(family: str) -> dict[str, type]:
    return import_module(f"truncsym.{family}.records").RECORDS


def encoded(root: object) -> object:
    """Return a tree of recipes and expressions as nodes. Parts that were shared stay shared."""
    done: dict[int, tuple[object, object]] = {}

    def visit(value: Any) -> object:
        if id(value) not in done:
            done[id(value)] = value, encode(value)
        return done[id(value)][1]

    def encode(value: Any) -> object:
        kind = type(value)
        if kind in TABLE and _is_ours(kind):
            return "function", TABLE[kind].name, tuple(map(visit, value.args))
        if isinstance(value, sympy.Basic) and value.args:
            head = next(base for base in kind.__mro__ if not _is_ours(base))
            return "sympy", head, tuple(map(visit, value.args))
        if kind in (tuple, frozenset):
            return "tuple" if kind is tuple else "set", tuple(map(visit, value))
        if not _is_ours(kind):
            return value
        family = kind.__module__.split(".")[1]
        name = {record: name for name, record in _records(family).items()}[kind]
        keys = [field.name for field in fields(value)] if is_dataclass(value) else value._fields
        return "record", family, name, {key: visit(getattr(value, key)) for key in keys}

    return visit(root)


def _is_ours(kind: type) -> bool:
    return str(kind.__module__).startswith("truncsym.")


def decoded(version: int, root: object) -> Any:
    """Return what `encoded` was given. SymPy's own unpickling would guess signs again."""
    if version > FORMAT:
        raise UnsupportedError(
            f"this Formula was pickled in format {version}, and this truncsym reads up to "
            f"{FORMAT}. Upgrade truncsym."
        )
    done: dict[int, object] = {}

    def visit(node: Any) -> Any:
        if id(node) not in done:
            done[id(node)] = decode(node)
        return done[id(node)]

    def decode(node: Any) -> object:
        match node:
            case ("function", name, arguments):
                return decode(("sympy", NAMED[name].head, arguments))
            case ("sympy", head, arguments):
                return build(head, list(map(visit, arguments)), limits.DERIVED_NUMBER_DIGITS)
            case ("tuple" | "set" as kind, items):
                return (tuple if kind == "tuple" else frozenset)(map(visit, items))
            case ("record", family, name, values):
                return _records(family)[name](**{key: visit(v) for key, v in values.items()})
        return node

    return visit(root)
