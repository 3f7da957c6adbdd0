"""The claims file: its keys, and the shape of their values. `docs/checking.md` describes it."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from truncsym.base import limits
from truncsym.base.errors import InputError, brief, located, quoted, suggestion
from truncsym.base.files import check_keys
from truncsym.checking.verdicts.verdict import STATUSES
from truncsym.models.arguments import ARGUMENTS
from truncsym.models.files import check_format

FORMAT = 1

_ADDRESSES = ("latex", "text", "label", "line")
_PRINTED_KEYS = (*_ADDRESSES, "equation")
_QUANTITY_KEYS = ("quantity", *ARGUMENTS, "derivative")
# At the top of the file these hold for every claim.
_SHARED_KEYS = ("model", "define", "symbols", "positive", "indices")
_CLAIM_KEYS = (
    *("name", *_PRINTED_KEYS, *_QUANTITY_KEYS, "truth"),
    *(*_SHARED_KEYS, "set", "limit", "series", "expect"),
)
_FILE_KEYS = ("format", "source", *_SHARED_KEYS, "claim")


@dataclass(frozen=True)
class Printed:
    """A formula as someone wrote it. `kind` is "latex", "text", "label" or "line"."""

    kind: str
    content: str
    equation: int | None = None


@dataclass(frozen=True)
class Quantity:
    """A result to be derived from the claim's model."""

    name: str
    arguments: Mapping[str, object]
    derivatives: tuple[str, ...] = ()


Meaning = Printed | Quantity
"""What `truth` or an entry under `define` may be."""


@dataclass(frozen=True)
class Claim:
    """One `[[claim]]`, with the file's shared keys merged in. No `truth` means the left side."""

    name: str
    printed: Printed
    truth: Meaning | None
    model: str | None = None
    definitions: Mapping[str, Meaning] = field(default_factory=dict)
    symbols: tuple[str, ...] = ()
    positive: tuple[str, ...] = ()
    indices: Mapping[str, tuple[int | str, ...]] = field(default_factory=dict)
    values: Mapping[Any, object] = field(default_factory=dict)
    limits: Mapping[Any, object] = field(default_factory=dict)
    expect: str | None = None
    series: tuple[str, ...] = ()


def claims_of(file: Mapping[str, Any]) -> tuple[str | None, list[Claim]]:
    """Return the name of the `.tex` source, if there is one, and the claims of a whole file."""
    # A later format may have keys that are unknown here, so its number is looked at first.
    check_format(file.get("format", FORMAT), FORMAT)
    check_keys(file, _FILE_KEYS)
    tables = file.get("claim")
    if not isinstance(tables, list) or not tables:
        raise InputError("there are no claims. Begin each with [[claim]], in double brackets.")
    limits.whole_number(len(tables), "the number of claims", most=limits.CLAIMS)
    shared = _shared(file)
    claims = []
    for position, table in enumerate(tables, start=1):
        name = _name(table, position)
        with located(place_of(name)):
            claims.append(_claim(check_keys(table, _CLAIM_KEYS), name, shared))
    return _text(file, "source") if "source" in file else None, claims


def place_of(name: str) -> str:
    """Return how errors refer to the claim of this name."""
    return f"claim {quoted(name)}"


def _name(table: object, position: int) -> str:
    given = table if isinstance(table, Mapping) else {}
    default = f"line {given['line']}" if "line" in given else position
    return brief(given.get("name", given.get("label", default)), 200)


def _claim(table: Mapping[str, Any], name: str, shared: Mapping[str, Any]) -> Claim:
    own = _shared(table)
    for key in own.keys() & shared.keys() - {"model"}:
        own[key] = shared[key] | own[key] if isinstance(own[key], dict) else shared[key] + own[key]
    if "truth" in table and "quantity" in table:
        raise InputError('give either "quantity" or "truth", not both.')
    truth: Meaning | None = _quantity(table)
    if not truth:
        _refuse(table, ["series"], 'needs a "quantity" to belong to')
    if "truth" in table:
        with located("truth"):
            truth = _value(table["truth"])
    expect = _text(table, "expect") if "expect" in table else None
    if expect not in (None, *STATUSES):
        advice = suggestion(expect, STATUSES)
        raise InputError(f"expect: no verdict is named {quoted(expect)}. {advice}")
    return Claim(
        name,
        _printed(table),
        truth,
        values=_table(table, "set", '{ beta = "alpha" }'),
        limits=_table(table, "limit", '{ t = "oo" }'),
        expect=expect,
        series=_texts(table, "series", "t=0:3"),
        **{**shared, **own},
    )


def _shared(table: Mapping[str, Any]) -> dict[str, Any]:
    found: dict[str, Any] = {"definitions": {}, "indices": {}}
    if "model" in table:
        found["model"] = _text(table, "model")
    for head, value in _table(table, "define", '{ v_n = "v0" }').items():
        with located(f"define {quoted(head)}"):
            found["definitions"][head] = _value(value)
    for key in ("symbols", "positive"):
        names = table.get(key, [])
        if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
            raise InputError(f'{key} must be a list of names, such as ["a", "b"].')
        found[key] = tuple(names)
    for index, given in _table(table, "indices", "{ n = 0, l = [0, 1] }").items():
        run = given if isinstance(given, list) else [given]
        if not run or not all(type(v) in (int, str) and re.fullmatch(r"\w+", str(v)) for v in run):
            raise InputError(f"indices: {quoted(index)} needs a value or a list, such as [0, 1].")
        found["indices"][index] = tuple(run)
    return found


def _value(given: object) -> Meaning:
    """Read plain text, a number, or a table that gives a printed formula or a quantity."""
    if not isinstance(given, Mapping):
        return _printed({"text": given})
    check_keys(given, (*_PRINTED_KEYS, *_QUANTITY_KEYS))
    if "quantity" in given:
        _refuse(given, _PRINTED_KEYS, 'does not go with "quantity"')
    return _quantity(given) or _printed(given)


def _quantity(table: Mapping[str, Any]) -> Quantity | None:
    if "quantity" not in table:
        _refuse(table, _QUANTITY_KEYS, 'needs a "quantity" to belong to')
        return None
    arguments = {key: table[key] for key in ARGUMENTS if key in table}
    arguments = {key: tuple(v) if isinstance(v, list) else v for key, v in arguments.items()}
    return Quantity(_text(table, "quantity"), arguments, _texts(table, "derivative", "alpha"))


def _printed(table: Mapping[str, Any]) -> Printed:
    kinds = [kind for kind in _ADDRESSES if kind in table]
    if len(kinds) != 1:
        found = f"not {' and '.join(kinds)}" if kinds else "to say what the formula is"
        raise InputError(f"give one of latex, text, label and line, {found}.")
    (kind,) = kinds
    is_number = type(table[kind]) in (int, Decimal) and kind != "latex"
    content = str(table[kind]) if is_number else _text(table, kind)
    if kind == "line" and not re.fullmatch(r"(.+:)?[0-9]{1,9}", content):
        raise InputError('line must be a number, or a file and a number such as "theory.tex:40".')
    if "equation" not in table:
        return Printed(kind, content)
    number = limits.whole_number(table["equation"], "equation", least=1, most=limits.CLAIMS)
    return Printed(kind, content, number)


def _text(table: Mapping[str, Any], key: str) -> str:
    if not isinstance(table[key], str):
        raise InputError(f"{key} must be text in quotes, not {brief(table[key])}.")
    return table[key]


def _texts(table: Mapping[str, Any], key: str, example: str) -> tuple[str, ...]:
    given = table.get(key, [])
    texts = given if isinstance(given, list) else [given]
    if not all(isinstance(text, str) for text in texts):
        raise InputError(f'{key} must be text such as "{example}", or a list of such.')
    return tuple(texts)


def _table(table: Mapping[str, Any], key: str, example: str) -> Mapping[str, Any]:
    if not isinstance(table.get(key, {}), Mapping):
        raise InputError(f"{key} must be a table, such as {example}.")
    return table.get(key, {})


def _refuse(table: Mapping[str, Any], keys: Collection[str], cause: str) -> None:
    for key in keys:
        if key in table:
            raise InputError(f"{quoted(key)} {cause}.")
