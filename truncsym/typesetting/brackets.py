"""The brackets, spaces and signs that join stretches of LaTeX."""

import re
from collections.abc import Iterable

_TALL = re.compile(r"\\(?:frac|int|sum|prod|binom|left|begin)(?![a-z])")
# Before a bracket, these names would be taken for functions.
_LIKE_A_FUNCTION = re.compile(
    r"[IJKY]_.*|(?:.* )?(?:\\Gamma|\\[Tt]heta|[Oo]|[IJKY]_(?:\w|\{\w+\})|\\mathrm\{\w+\})"
)
_SCRIPT = re.compile(r"[_^]\{(?:[^{}]|\{[^{}]*\})*\}")
_OPENS = re.compile(r"(?:\\left|\\[Bb]igg?l)?(?:[(\[]|\\\{)")


def is_tall(latex: str) -> bool:
    """Tell whether brackets of the ordinary size are too small for this."""
    return bool(_TALL.search(latex))


def brackets_for(inside: str) -> tuple[str, str]:
    """Return the brackets that come next in the order ( ), [ ], { }."""
    while (bare := _SCRIPT.sub("", inside)) != inside:
        inside = bare
    if r"\{" in inside or not ("(" in inside or "[" in inside):
        return "(", ")"
    return (r"\{", r"\}") if "[" in inside else ("[", "]")


def fenced(inside: str, fences: tuple[str, str] | None = None) -> str:
    """Return LaTeX in brackets that are large enough."""
    left, right = fences or brackets_for(inside)
    return rf"\left{left}{inside}\right{right}" if is_tall(inside) else left + inside + right


def factor_gap(left: str, right: str) -> str:
    """Return the space, thin space or dot that stands between two factors."""
    if right[0] in "0123456789." or (_OPENS.match(right) and _LIKE_A_FUNCTION.fullmatch(left)):
        return r" \cdot "
    is_word = r"\mathrm" in (left[:7], right[:7])
    # A letter just after the bar of a long root would seem to be under it.
    is_after_root = left.startswith(r"\sqrt") and " + " in left and not _OPENS.match(right)
    return r"\, " if is_word or is_after_root or right.startswith(("{}", r"\mathcal")) else " "


def signed_sum(terms: Iterable[tuple[bool, str]]) -> str:
    """Join terms, each with whether it is negative, into a sum."""
    text = "".join((" - " if is_negative else " + ") + term for is_negative, term in terms)
    return text[3:] if text[1] == "+" else "-" + text[3:]
