"""The errors that truncsym raises, and the helpers that word them."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from decimal import Context, Inexact
from difflib import get_close_matches

_LONG_NUMBER = 1000
_PRINTABLE_BITS = 14_000


class TruncsymError(Exception):
    """The root of every error that truncsym raises.

    >>> import truncsym as ts
    >>> try:
    ...     ts.parse("1 +")
    ... except ts.TruncsymError as error:
    ...     print(error)
    "1 +", column 4: the text ends where a value is expected.
    """


class InputError(TruncsymError, ValueError):
    """The input is malformed, misspelt, or outside the model's domain.

    >>> import truncsym as ts
    >>> ts.load("telegraph").moment(1, start="rigth")
    Traceback (most recent call last):
    truncsym.InputError: start: no state is named "rigth". Did you mean "right"?
    """


class CallError(InputError, TypeError):
    """The arguments do not fit the function, for which Python raises a TypeError."""


class UndefinedError(TruncsymError, ArithmeticError):
    """The quantity has no value, as when it is conditioned on an impossible event.

    >>> import truncsym as ts
    >>> ts.load("telegraph").conditional_moment(1, switches=2).subs(t=0)
    Traceback (most recent call last):
    truncsym.UndefinedError: the condition ... has probability zero...
    """


class UnsupportedError(TruncsymError):
    """The request makes sense, but truncsym has no method for it.

    >>> import truncsym as ts
    >>> ts.HybridSDE(drift={0: "-x*t"})
    Traceback (most recent call last):
    truncsym.UnsupportedError: drift of state 0: -t*x depends on the time t...
    """


class LimitError(TruncsymError):
    """The work would pass a stated limit on size or precision.

    >>> import truncsym as ts
    >>> ts.parse("9**9**9**9")
    Traceback (most recent call last):
    truncsym.LimitError: ...more than 4000 digits...
    """


# Tracebacks and pickles show the public name. doctest then needs to be pointed to the examples.
_ERRORS = (TruncsymError, InputError, CallError, UndefinedError, UnsupportedError, LimitError)
__test__ = {error.__name__: error.__doc__ for error in _ERRORS}
for _error in _ERRORS:
    _error.__module__ = "truncsym"


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of the message of any error raised inside."""
    try:
        yield
    except TruncsymError as error:
        error.args = (f"{place}: {error}",)
        raise


def quoted(text: object, width: int = 60) -> str:
    """Return a user's text in quotes, on one line, and short enough for a message."""
    return f'"{brief(text, width)}"'


def brief(text: object, width: int = 60) -> str:
    """Return `text` on one line, without control characters, cut to `width`."""
    # To order a sum's terms SymPy evaluates them, which can take for ever on a divergent one.
    sympy = sys.modules.get("sympy")
    if sympy and isinstance(text, sympy.Rational) and max(abs(text.p), text.q) >= _LONG_NUMBER:
        text = _decimal(text.p, text.q) or text
    may_diverge = sympy and isinstance(text, sympy.Basic) and text.has(sympy.Sum, sympy.Integral)
    try:
        whole = sympy.sstr(text, order="none") if sympy and may_diverge else str(text)
    except ValueError:  # Python does not print an integer of more than 4300 digits.
        whole = "(a value with thousands of digits)"
    line = "".join(c if c.isprintable() else " " for c in whole[: width + 1])
    return line if len(line) <= width else line[: width - 3] + "..."


def _decimal(above: int, below: int) -> str:
    """Return a fraction as a decimal, if that is exact and shorter or the fraction is very long."""
    if abs(above).bit_length() + below.bit_length() > _PRINTABLE_BITS:
        return ""
    context, length = Context(prec=40), len(f"{above}/{below}".removesuffix("/1"))
    number = context.divide(above, below).normalize(context)
    if not context.flags[Inexact]:
        return f"{number:g}" if len(f"{number:g}") < length - 2 * (below == 1) else ""
    return f"about {number:.10g}" if length > context.prec else ""


def suggestion(name: object, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest choice, or else lists the choices."""
    names = list(choices)
    by_lower_case = {choice.lower(): choice for choice in names}
    nearest = get_close_matches(str(name)[:100].lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean {quoted(by_lower_case[nearest[0]])}?"
    if not names:
        return "There are none to choose from."
    return f"Choose from: {brief(', '.join(names), 300)}."
