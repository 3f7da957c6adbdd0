"""Call a model's method by name, as the command line and claims files do."""

import inspect
from collections import ChainMap
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from truncsym.base.errors import InputError, quoted, suggestion
from truncsym.formula.formula import Formula
from truncsym.formula.scope import Scope

if TYPE_CHECKING:
    from truncsym.hybrid.model import HybridSDE
    from truncsym.search.model import ResettingSearch

Spelling = Callable[[str], str]


def quantities(model: object) -> list[str]:
    """Return the names of a model's quantities, which are its public methods but `symbols`."""
    members = ChainMap(*(dict(vars(kind)) for kind in type(model).__mro__)).items()
    methods = (name for name, member in members if callable(member) and not name.startswith("_"))
    return [name for name in methods if name != "symbols"]


def method_of(
    model: object, quantity: str, arguments: Mapping[str, object], spelt: Spelling = str
) -> Callable[..., Any]:
    """Return a model's method with the arguments bound. Errors write a name as `spelt(name)`."""
    name = str(quantity).replace("-", "_")
    if name not in quantities(model):
        choices = [spelt(known).lstrip("-") for known in quantities(model)]
        raise InputError(
            f"this model has no quantity named {quoted(quantity)}. {suggestion(quantity, choices)}"
        )
    method = getattr(model, name)
    wanted = inspect.signature(method).parameters
    given = {key.replace("-", "_"): value for key, value in arguments.items()}
    for key in given:
        if key not in wanted:
            advice = suggestion(spelt(key), map(spelt, wanted))
            if f"{key}_{name}" in quantities(model):
                advice = f"Ask for {spelt(f'{key}_{name}').lstrip('-')}."
            raise InputError(f"{quantity} takes no {quoted(spelt(key))}. {advice}")
    for key, parameter in wanted.items():
        if key not in given and parameter.default is parameter.empty:
            raise InputError(f"{quantity} needs {quoted(spelt(key))}.")
    return partial(method, **given)


def derive(
    model: object, quantity: str, arguments: Mapping[str, object], spelt: Spelling = str
) -> Formula:
    """Return the Formula of a quantity."""
    if str(quantity).replace("-", "_") == "optimal_rate" and "optimal_rate" in quantities(model):
        raise InputError(f"{quantity} is a number found by a search, not a formula. Use eval.")
    return method_of(model, quantity, arguments, spelt)()


def scope_of_model(model: "HybridSDE | ResettingSearch") -> Scope:
    """Return the parameters that a model knows, and their domain."""
    return model._scope
