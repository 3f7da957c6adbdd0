"""What words and letters mean by custom, where nothing is declared."""

import re

from truncsym.expressions import functions
from truncsym.manuscripts.notation.items import Item
from truncsym.manuscripts.tex.tokens import set_of

CIRCULAR = set_of("sin cos tan cot sec csc sinh cosh tanh coth sech csch")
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
        for name in CIRCULAR
        if f"a{name}" in _STANDARD
    },
    "sgn": "sign",
    "cosech": "csch",
    "cosec": "csc",
    "arctg": "atan",
}
LONGEST_FUNCTION = max(map(len, _FUNCTIONS))

MATRIX_OPERATORS = set_of("det Det tr Tr trace diag rank adj Pf perm")
BESSEL = set_of("I J K Y")
SPECIAL = set_of("Gamma theta Theta")
# Before a name, each may be a factor, or make one quantity with it.
INCREMENTS = set_of("Delta delta")

USUALLY_FUNCTIONS = set_of("f F G P Q psi Psi")
OFTEN_FUNCTIONS = USUALLY_FUNCTIONS | set_of("g h p u H S U V W phi varphi Phi rho")
USUALLY_CONSTANTS = set_of(
    """a b c d k m n r A B C D L N alpha beta gamma delta epsilon varepsilon kappa lambda mu nu
    sigma tau omega Gamma Lambda Omega ell hbar"""
)


def function_named(word: str) -> str:
    """Return the standard function that a word such as `ArcSin` or `sgn` names, or nothing."""
    return _FUNCTIONS.get(word.lower(), "")


def is_function(item: Item) -> bool:
    """Tell whether an item is a command or an upright word that names a standard function."""
    return bool(function_named(item.bare.word or item.bare.sign.removeprefix("\\")))


def stem_of(name: str) -> str:
    """Return the letter of a plain name: `P` for `P0_tilde`."""
    return re.split(r"[\d_]", name)[0]
