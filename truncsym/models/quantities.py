"""Call a model's method by name, as the command line and claims files do."""

import inspect
from collections.abc import Mapping
from typing import Any

from truncsym.base.errors import InputError, quoted, suggestion
from truncsym.formula.formula import Formula


def quantities(model: object) -> list[str]:
    """Return the names of a model's quantities."""
    members = vars(type(model)).items()
    return [name for name, member in members if callable(member) and not name.startswith("_")]


def call(model: object, quantity: str, arguments: Mapping[str, object]) -> Any:
    """Return `model.quantity(**arguments)`. Hyphens may stand for underscores."""
    name = str(quantity).replace("-", "_")
    if name not in quantities(model):
        choices = [
            q.replace("_", "-") if "_" not in str(quantity) else q for q in quantities(model)
        ]
        raise InputError(
            f"this model has no quantity named {quoted(quantity)}. {suggestion(quantity, choices)}"
        )
    method = getattr(model, name)
    wanted = inspect.signature(method).parameters
    given = {key.replace("-", "_"): value for key, value in arguments.items()}
    for key in given:
        if key not in wanted:
            raise InputError(f"{quantity} takes no {quoted(key)}. {suggestion(key, wanted)}")
    for key, parameter in wanted.items():
        if key not in given and parameter.default is parameter.empty:
            raise InputError(f"{quantity} needs {quoted(key)}.")
    return method(**given)


def derive(model: object, quantity: str, arguments: Mapping[str, object]) -> Formula:
    """Return the Formula of a quantity."""
    if str(quantity).replace("-", "_") == "optimal_rate" and "optimal_rate" in quantities(model):
        raise InputError(f"{quantity} is a number found by a search, not a formula. Use eval.")
    return call(model, quantity, arguments)
