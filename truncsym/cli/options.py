"""The arguments that name a quantity, which most commands share."""

import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer

from truncsym.base.errors import InputError, quoted, suggestion

if TYPE_CHECKING:
    from truncsym.cli.changes import Changes
    from truncsym.formula.formula import Formula


def _text(name: str, metavar: str, help_: str) -> object:
    return Annotated[str | None, typer.Option(name, metavar=metavar, help=help_)]


def _repeated(name: str, metavar: str, help_: str) -> object:
    return Annotated[list[str] | None, typer.Option(name, metavar=metavar, help=help_)]


_POSITIONAL = {
    "model": Annotated[str, typer.Argument(help="A catalogue name, or a model file.")],
    "quantity": Annotated[str, typer.Argument(help="Such as moment; see: truncsym models NAME")],
}
METHOD_OPTIONS = {
    "order": _text("--order", "K", "The moment's order; K,L with two variables."),
    "switches": _text("--switches", "J", "Exactly this many switches."),
    "max_switches": _text("--max-switches", "MU", "At most this many switches."),
    "start": _text("--start", "STATE", "A state, stationary, or weights A=0.3,B=0.7."),
    "end": _text("--end", "STATE", "The final state. Default: any."),
    "state": _text("--state", "STATE", "The state of a stationary probability."),
    "conditional": Annotated[
        bool | None, typer.Option("--conditional", help="Divide a propagator by P[count].")
    ],
    "resets": _text("--resets", "L", "Exactly this many resets."),
    "max_resets": _text("--max-resets", "MU", "At most this many resets."),
    "outcome": _text("--outcome", "HOW", "How a search ends: target or limit."),
}
_CHANGES = {
    "settings": _repeated("--set", "NAME=VALUE", "Give a parameter a value. Repeatable."),
    "limits": _repeated("--limit", "NAME=POINT", "Then take a limit, such as t=oo."),
}


@dataclass(frozen=True)
class Question:
    """A quantity of a model, with the values and limits that the command line gave."""

    model: str
    quantity: str
    options: Mapping[str, object]
    settings: Mapping[str, str]
    limits: Mapping[str, str]

    @property
    def arguments(self) -> dict[str, object]:
        """The options as the model's method takes them."""
        arguments = dict(self.options)
        if isinstance(order := arguments.get("order"), str):
            powers = [power.strip() for power in order.strip("()[] ").split(",")]
            if not all(re.fullmatch(r"-?[0-9]{1,20}", power) for power in powers):
                raise InputError(f"--order: expected whole numbers, not {quoted(order)}.")
            arguments["order"] = tuple(map(int, powers)) if powers[1:] else int(powers[0])
        if isinstance(start := arguments.get("start"), str) and "=" in start:
            arguments["start"] = pairs(start.split(","), "--start")
        return arguments

    def with_option(self, name: str, value: str) -> "Question":
        return replace(self, options={**self.options, name: value})

    def derived(self, others: Iterable[str] = ()) -> tuple["Formula", "Changes"]:
        """Return the quantity as the model gives it, and the changes that are asked for."""
        from truncsym.cli.changes import read_changes
        from truncsym.models.files import load
        from truncsym.models.quantities import derive

        model = load(self.model)
        formula = derive(model, self.quantity, self.arguments, as_flag)
        return formula, read_changes(formula, model.parameters, self.settings, self.limits, others)

    def formula(self) -> "Formula":
        """Return the Formula, with the values put in and then the limits taken."""
        formula, changes = self.derived()
        return changes.applied(formula)


def as_flag(argument: str) -> str:
    """Return the option that stands for a method's argument."""
    return "--" + argument.replace("_", "-")


def pairs(items: Iterable[str], option: str) -> dict[str, str]:
    """Read items of the form name=value."""
    table: dict[str, str] = {}
    for item in items:
        name, *value = (part.strip() for part in re.split("=|->|→", item, maxsplit=1))
        if not (name and value and value[0]):
            comma = " For a decimal, write a point." if item.isdigit() else ""
            raise InputError(f"{option}: write NAME=VALUE, not {quoted(item)}.{comma}")
        if "=" in value[0]:
            raise InputError(f"{option}: {quoted(item)} has two values. Repeat {option} for each.")
        if name in table:
            raise InputError(f"{option}: {quoted(name)} is given twice.")
        table[name] = value[0]
    return table


def choice(value: str, choices: Iterable[str], option: str) -> str:
    """Return `value` if it is one of the choices."""
    if value not in choices:
        raise InputError(f"{option}: {quoted(value)} is not a choice. {suggestion(value, choices)}")
    return value


def asks_question(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the shared arguments. It gets them as a `Question`, its first parameter."""

    @wraps(command)
    def run(model: str, quantity: str, **given: Any) -> None:
        options = {
            name: v for name in METHOD_OPTIONS if (v := given.pop(name)) not in (None, False)
        }
        settings = pairs(given.pop("settings") or (), "--set")
        limits = pairs(given.pop("limits") or (), "--limit")
        command(Question(model, quantity, options, settings, limits), **given)

    keyword = inspect.Parameter.KEYWORD_ONLY
    own = list(inspect.signature(command).parameters.values())[1:]
    parameters = [
        *(inspect.Parameter(name, keyword, annotation=kind) for name, kind in _POSITIONAL.items()),
        *(
            inspect.Parameter(name, keyword, default=None, annotation=kind)
            for name, kind in (METHOD_OPTIONS | _CHANGES).items()
        ),
        *(parameter.replace(kind=keyword) for parameter in own),
    ]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
