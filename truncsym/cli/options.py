"""The arguments that name a quantity, which most commands share."""

import inspect
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer

from truncsym.base.errors import InputError, located, quoted, suggestion
from truncsym.models.arguments import ARGUMENTS

if TYPE_CHECKING:
    from truncsym.cli.changes import Changes
    from truncsym.formula.formula import Formula


def option(flag: str, metavar: str, help_: str) -> Any:
    """Declare an option that is shown as `flag metavar  help_`."""
    return typer.Option(flag, metavar=metavar, help=help_)


def format_option(*formats: str) -> Any:
    """Declare `--format`, which takes one of these words."""

    def checked(word: str) -> str:
        if word not in formats:
            advice = suggestion(word, formats)
            raise InputError(f"--format: {quoted(word)} is not a choice. {advice}")
        return word

    help_ = ", ".join(formats) + "."
    return typer.Option("--format", metavar="FORMAT", help=help_, callback=checked)


def as_flag(argument: str) -> str:
    """Return the option for a method's argument: `--max-resets` for `max_resets`."""
    return "--" + argument.replace("_", "-")


_POSITIONAL = {
    "model": Annotated[str, typer.Argument(help="A catalogue name, or a model file.")],
    "quantity": Annotated[str, typer.Argument(help="Such as moment; see: truncsym models NAME")],
}
_TYPES = {"flag": bool | None}
_OPTIONS: dict[str, object] = {
    name: Annotated[_TYPES.get(kind, str | None), option(as_flag(name), metavar, help_)]
    for name, (metavar, help_, kind, _) in ARGUMENTS.items()
} | {
    "settings": Annotated[
        list[str] | None, option("--set", "NAME=VALUE", "Give a parameter a value. Repeatable.")
    ],
    "limits": Annotated[
        list[str] | None, option("--limit", "NAME=POINT", "Then take a limit, such as t=oo.")
    ],
    "derivatives": Annotated[
        list[str] | None, option("--derivative", "NAME", "Differentiate first. Repeatable.")
    ],
    "series": Annotated[
        list[str] | None, option("--series", "NAME=POINT:ORDER", "Expand last, such as t=0:3.")
    ],
}


@dataclass(frozen=True)
class Request:
    """A quantity of a model, with the changes that the command line asks for."""

    model: str
    quantity: str
    options: Mapping[str, object]
    settings: Mapping[str, str]
    limits: Mapping[str, str]
    derivatives: Sequence[str] = ()
    series: Sequence[str] = ()

    @property
    def arguments(self) -> dict[str, object]:
        """The options as the model's method takes them."""
        return {name: _argument(name, value) for name, value in self.options.items()}

    def derived(self, others: Iterable[str] = ()) -> tuple["Formula", "Changes"]:
        """Return the quantity or its derivative, and the other changes that are asked for."""
        from truncsym.cli.changes import read_changes
        from truncsym.models.calculus import differentiated
        from truncsym.models.files import load
        from truncsym.models.quantities import derive

        formula = derive(load(self.model), self.quantity, self.arguments, as_flag)
        with located("--derivative"):
            formula = differentiated(formula, self.derivatives)
        return formula, read_changes(formula, self.settings, self.limits, self.series, others)

    def formula(self) -> "Formula":
        """Return the Formula, with all the changes made."""
        formula, changes = self.derived()
        return changes.applied(formula)


def _argument(name: str, text: Any) -> object:
    """Read an option's value: "1,2" as a tuple of orders, and "a=0.3,b=0.7" as weights."""
    if ARGUMENTS[name].kind == "orders":
        powers = [power.strip() for power in text.strip("()[] ").split(",")]
        if not all(re.fullmatch(r"-?[0-9]{1,20}", power) for power in powers):
            raise InputError(f"{as_flag(name)}: expected whole numbers, not {quoted(text)}.")
        return tuple(map(int, powers)) if powers[1:] else int(powers[0])
    if ARGUMENTS[name].kind == "weights" and "=" in text:
        return pairs(text.split(","), as_flag(name))
    return text


def pairs(items: Iterable[str], flag: str) -> dict[str, str]:
    """Read items of the form name=value."""
    table: dict[str, str] = {}
    for item in items:
        name, *value = (part.strip() for part in re.split("=|->|→", item, maxsplit=1))
        if not (name and value and value[0]):
            comma = " For a decimal, write a point." if item.isdigit() else ""
            raise InputError(f"{flag}: write NAME=VALUE, not {quoted(item)}.{comma}")
        if "=" in value[0]:
            raise InputError(f"{flag}: {quoted(item)} has two values. Repeat {flag} for each.")
        if name in table:
            raise InputError(f"{flag}: {quoted(name)} is given twice.")
        table[name] = value[0]
    return table


def takes_request(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the shared arguments. It gets them as a `Request`, its first parameter."""

    @wraps(command)
    def run(model: str, quantity: str, **given: Any) -> None:
        options = {name: v for name in ARGUMENTS if (v := given.pop(name)) not in (None, False)}
        settings = pairs(given.pop("settings") or (), "--set")
        limits = pairs(given.pop("limits") or (), "--limit")
        calculus = given.pop("derivatives") or (), given.pop("series") or ()
        command(Request(model, quantity, options, settings, limits, *calculus), **given)

    keyword = inspect.Parameter.KEYWORD_ONLY
    own = list(inspect.signature(command).parameters.values())[1:]
    parameters = [
        *(inspect.Parameter(name, keyword, annotation=kind) for name, kind in _POSITIONAL.items()),
        *(
            inspect.Parameter(name, keyword, default=None, annotation=kind)
            for name, kind in _OPTIONS.items()
        ),
        *(parameter.replace(kind=keyword) for parameter in own),
    ]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
