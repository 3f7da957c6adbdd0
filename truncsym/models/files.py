"""Load a model from the catalogue or from a TOML file."""

import inspect
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from truncsym.base.boundary import public
from truncsym.base.errors import InputError, UnsupportedError, brief, located, quoted, suggestion
from truncsym.base.files import check_keys, read_toml

if TYPE_CHECKING:
    from truncsym.hybrid.model import HybridSDE
    from truncsym.search.model import ResettingSearch

FORMAT = 1

_CATALOGUE = Path(__file__).parent / "catalogue"
_KINDS = ("hybrid-sde", "resetting-search")
_HYBRID_KEYS = (
    "description",
    "variables",
    "initial",
    "positive",
    "nonnegative",
    "states",
    "rates",
    "random",
    "jumps",
    "walls",
)


@public
def catalogue() -> dict[str, str]:
    """Return the names of the models that ship with truncsym, each with its description.

    >>> catalogue()["half-line"]
    'Diffusion...'
    """
    return {name: read_toml(path)["description"] for name, path in _entries().items()}


def _entries() -> dict[str, Path]:
    return dict(sorted((path.stem, path) for path in _CATALOGUE.glob("*.toml")))


def model_path(name: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """Return the file of a catalogue name, or else the path, relative to `folder`."""
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"expected a catalogue name or a path, not {brief(repr(name))}.")
    entries = _entries()
    if isinstance(name, str) and name in entries:
        return entries[name]
    path = folder / os.path.expanduser(name)
    for extension in (".toml", ".txt"):
        if not os.path.exists(path) and os.path.isfile(f"{path}{extension}"):
            raise InputError(f"{name}: no such file. Did you mean {quoted(f'{name}{extension}')}?")
    if not (path.suffix or len(Path(name).parts) > 1 or os.path.exists(path)):
        raise InputError(f"no model or file is named {quoted(name)}. {suggestion(name, entries)}")
    return path


@public
def load(name: str | os.PathLike[str]) -> "HybridSDE | ResettingSearch":
    """Return the model with this catalogue name, or the one in this file.

    >>> load("run-and-tumble")
    <HybridSDE in x; states 0, 1; parameters alpha, D, kappa0, v, x0>
    """
    path = model_path(name)
    table = read_toml(path)
    with located(str(name)):
        check_format(table.pop("format", FORMAT), FORMAT)
        if "kind" not in table:
            check_keys({key: 0 for key in table if key.lower() == "kind"}, ["kind"])
            raise InputError(f'the key "kind" is missing. {suggestion("", _KINDS)}')
        kind = table.pop("kind")
        if kind not in _KINDS:
            raise InputError(
                f"no kind of model is named {quoted(kind)}. {suggestion(kind, _KINDS)}"
            )
        return _hybrid(table) if kind == "hybrid-sde" else _search(table)


def check_format(version: object, newest: int) -> None:
    """Raise unless a file's `format` is one that this release reads."""
    if not re.fullmatch(r"[1-9][0-9]{0,30}", str(version)):
        raise InputError("format must be a whole number, 1 or more.")
    if int(str(version)) > newest:
        raise UnsupportedError(f"format {version} is newer than this release. Upgrade truncsym.")


def _refuse_misplaced_keys(name: str, inner: object) -> None:
    """TOML puts a key that is typed below a table's heading into that table."""
    for key in _HYBRID_KEYS:
        if isinstance(inner, Mapping) and key in inner:
            raise InputError(f"[{brief(name)}]: move {quoted(key)} above the first table.")


def _hybrid(table: dict[str, Any]) -> "HybridSDE":
    from truncsym.hybrid.model import HybridSDE

    check_keys(table, _HYBRID_KEYS)
    states = table.pop("states", None)
    if not isinstance(states, Mapping) or not states:
        raise InputError("the model has no states. Begin each with a line such as [states.on].")
    for key in ("rates", "random"):
        _refuse_misplaced_keys(key, table.get(key))
    for jump in table["jumps"] if isinstance(table.get("jumps"), list) else ():
        _refuse_misplaced_keys("[jumps]", jump)
    for label, state in states.items():
        _refuse_misplaced_keys(f"states.{label}", state)
    for label, state in states.items():
        with located(f"[states.{brief(label)}]"):
            check_keys(state, ("drift", "diffusivity"))
    drift = {label: state.get("drift", 0) for label, state in states.items()}
    diffusivity = {label: state.get("diffusivity", 0) for label, state in states.items()}
    return HybridSDE(drift, diffusivity, **table)


def _search(table: dict[str, Any]) -> "ResettingSearch":
    from truncsym.search.model import ResettingSearch

    check_keys(table, inspect.signature(ResettingSearch).parameters)
    return ResettingSearch(**table)
