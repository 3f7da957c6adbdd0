"""The words and commands that name standard functions, such as `\\sin`, `ArcSin` and `sgn`."""

from truncsym.expressions import functions
from truncsym.expressions.table import Fact, having
from truncsym.manuscripts.printed.items import Item
from truncsym.manuscripts.tex.tokens import set_of

TRIGONOMETRIC = frozenset(head.__name__ for head in having(Fact.CIRCULAR | Fact.HYPERBOLIC))
# These are also written without brackets, so a bracket need not be the whole argument.
ELEMENTARY = TRIGONOMETRIC | {"log", "ln", "exp"}
# The inverse of each is the inverse of its reciprocal, at 1/x.
INVERSES_AT_RECIPROCAL = {
    "asec": "acos",
    "acsc": "asin",
    "acoth": "atanh",
    "asech": "acosh",
    "acsch": "asinh",
}
_NOT_CALLED_BY_NAME = set_of("gamma hyper Integral Sum Derivative Subs Lambda Limit")
_STANDARD = (functions.FUNCTIONS - _NOT_CALLED_BY_NAME) | INVERSES_AT_RECIPROCAL.keys()
_FUNCTIONS = {
    **{name.lower(): name for name in sorted(_STANDARD)},
    **{
        prefix + name: f"a{name}"
        for prefix in ("arc", "ar", "arg")
        for name in TRIGONOMETRIC
        if f"a{name}" in _STANDARD
    },
    "sgn": "sign",
    "cosech": "csch",
    "cosec": "csc",
    "arctg": "atan",
}
LONGEST_FUNCTION = max(map(len, _FUNCTIONS))


def function_named(word: str) -> str:
    """Return the standard function that a word such as `ArcSin` or `sgn` names, or nothing."""
    return _FUNCTIONS.get(word.lower(), "")


def is_function(item: Item) -> bool:
    """Tell whether an item is a command or an upright word that names a standard function."""
    return bool(function_named(item.bare.word or item.bare.sign.removeprefix("\\")))
