"""The guard around each public call, which lets only a TruncsymError out."""

import inspect
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from functools import wraps
from typing import Any, TypeVar

from truncsym.base.errors import (
    CallError,
    InputError,
    LimitError,
    TruncsymError,
    UnsupportedError,
    brief,
    quoted,
    suggestion,
)

Guarded = TypeVar("Guarded", bound=Callable[..., Any])

_GUARDED_SPECIAL_METHODS = """init call float str repr neg abs add radd sub rsub mul rmul truediv
    rtruediv pow rpow"""
_SPECIAL = {f"__{name}__" for name in _GUARDED_SPECIAL_METHODS.split()}
# The last two are the caller's own: a timeout or a closed pipe, and a warning made fatal.
_LET_THROUGH = (TruncsymError, OSError, Warning)
_TOO_LARGE = {
    RecursionError: "the expression is nested too deeply",
    MemoryError: "the work needs more memory than there is",
    OverflowError: "a number is too large to work with",
}


def public(target: Guarded) -> Guarded:
    """Guard a function, or each public method and property of a class."""
    if not isinstance(target, type):
        return _guarded(target)
    for name, member in list(vars(target).items()):
        if name in _SPECIAL or not name.startswith("_"):
            if isinstance(member, property) and member.fget:
                setattr(target, name, member.getter(_guarded(member.fget)))
            elif inspect.isfunction(member):
                setattr(target, name, _guarded(member))
    return target


def _guarded(function: Any) -> Any:
    @wraps(function)
    def call(*arguments: object, **keywords: object) -> object:
        try:
            return function(*arguments, **keywords)
        except InputError as error:
            _offer_keyword(function, keywords, error)
            raise
        except _LET_THROUGH:
            raise
        except Exception as error:
            if isinstance(error, TypeError):
                _check_call(function, arguments, keywords)
            # The tests set this, so that a fault cannot pass for a refusal.
            if os.environ.get("TRUNCSYM_DEBUG") and not isinstance(error, tuple(_TOO_LARGE)):
                raise
            raise _refusal(error, _name_of(function)) from error

    return call


@contextmanager
def contained() -> Iterator[None]:
    """Turn a failure inside SymPy or flint into a TruncsymError, for a caller that can go on."""
    try:
        yield
    except _LET_THROUGH:
        raise
    except Exception as error:
        raise _refusal(error, "the algebra") from error


def _refusal(error: Exception, subject: str) -> TruncsymError:
    for kind, cause in _TOO_LARGE.items():
        if isinstance(error, kind):
            return LimitError(f"{cause}. Ask for less, or rescale.")
    return UnsupportedError(
        f"{subject} met an error that truncsym did not foresee "
        f"({type(error).__name__}: {brief(error, 120)}). Please report the input."
    )


def _name_of(function: Callable[..., Any]) -> str:
    return function.__qualname__.removesuffix(".__init__")


def _offer_keyword(
    function: Callable[..., Any], given: dict[str, object], error: InputError
) -> None:
    """Where keywords are values of parameters, one that fails may be a misspelt argument."""
    parameters = inspect.signature(function).parameters
    own = [name for name, p in parameters.items() if p.kind is p.KEYWORD_ONLY]
    for name in given.keys() - parameters.keys():
        is_at_fault = str(error).startswith((f"{name}: ", f"no parameter is named {quoted(name)}"))
        if is_at_fault and (nearest := get_close_matches(name, own, n=1, cutoff=0.7)):
            error.args = (f"{error} Did you mean the argument {quoted(nearest[0])}?",)


def _check_call(
    function: Callable[..., Any], arguments: tuple[object, ...], keywords: dict[str, object]
) -> None:
    """Raise if the arguments do not fit the signature, with the nearest keyword to a wrong one."""
    signature = inspect.signature(function)
    try:
        signature.bind(*arguments, **keywords)
    except TypeError as error:
        kinds = {name: parameter.kind for name, parameter in signature.parameters.items()}
        unknown = [name for name in keywords if name not in kinds]
        cause = f"{error}."
        if unknown and inspect.Parameter.VAR_KEYWORD not in kinds.values():
            advice = suggestion(unknown[0], (name for name in kinds if name != "self"))
            cause = f"no argument is named {quoted(unknown[0])}. {advice}"
        raise CallError(f"{_name_of(function)}: {cause}") from None
