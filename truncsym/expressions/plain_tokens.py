"""Split plain text into tokens, as it is typed or pasted from a PDF."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from truncsym.base.errors import InputError, quoted
from truncsym.expressions.names import canonical, greek_name

_SIGNS = {
    **dict.fromkeys("−–‐‑﹣", "-"),
    **dict.fromkeys("·⋅×∗∙•", "*"),
    **dict.fromkeys("÷⁄∕", "/"),
    "**": "^",
    "≤": "<=",
    "≥": ">=",
}
_INVISIBLE = "\u200b\u200c\u200d\u2060\u2061\ufeff\u00ad"
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?")
_OPERATOR = re.compile(r"\*\*|<=|>=|[-+*/^()\[\],<>!√]")
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_WORD = re.compile(r"\\[A-Za-z]+[0-9]*|[A-Za-z][A-Za-z0-9]*")
_SUBSCRIPT = re.compile(r"[0-9]*(?:_(?:[A-Za-z0-9]+|\{[A-Za-z0-9\\ ]+\}|[α-ω]))*[₀-₉ₐ-ₜᵢᵣᵤᵥⱼ]*")
_EATEN_BACKSLASH = re.compile(
    r"[\a\b]|[\f\v\r][a-z]|\t(?:au|heta|imes|anh?|ilde|frac|o)(?![a-z])|\text"
    r"|\n(?:u|abla|onumber)(?![a-z])"
)
_FALLEN_EXPONENT = re.compile(r"[×·⋅]\s*10[-−–][0-9]+")


@dataclass(frozen=True)
class PlainToken:
    """A `number`, a `name`, a `superscript`, the `end`, or an operator whose kind is its text."""

    kind: str
    text: str
    start: int
    stop: int


def text_position(text: str, position: int) -> str:
    """Return a prefix for a message, such as `"1 + x", column 3`."""
    return f"{quoted(text)}, column {position + 1}"


def refuse_eaten_backslash(text: str) -> None:
    r"""Raise if the start of a name such as `\tau` or `\beta` has become a control character."""
    if match := _EATEN_BACKSLASH.search(text):
        raise InputError(
            f"{text_position(text, match.start())}: the quotes have eaten a backslash. "
            'Use single quotes in TOML, or r"..." in Python.'
        )


def tokens(text: str) -> Iterator[PlainToken]:
    """Yield the tokens of `text`, and then one of kind `end`."""
    refuse_eaten_backslash(text)
    if match := _FALLEN_EXPONENT.search(text):
        raise InputError(
            f"{text_position(text, match.start())}: this may be a power of ten that has lost "
            "its raised exponent. Write one as 2e-3, or put blanks round the minus sign."
        )
    position = 0
    while position < len(text):
        if text[position].isspace() or text[position] in _INVISIBLE:
            position += 1
        else:
            token = _token_at(text, position)
            yield token
            position = token.stop
    yield PlainToken("end", "", position, position)


def _token_at(text: str, start: int) -> PlainToken:
    character = text[start]
    if match := _NUMBER.match(text, start):
        return PlainToken("number", match[0].replace("−", "-"), start, match.end())
    if match := _SUPERSCRIPT.match(text, start):
        power = unicodedata.normalize("NFKC", match[0]).replace("−", "-")
        return PlainToken("superscript", power, start, match.end())
    if character == "∞":
        return PlainToken("name", "oo", start, start + 1)
    operator = _OPERATOR.match(text, start)
    if operator or character in _SIGNS:
        sign = operator[0] if operator else character
        return PlainToken(_SIGNS.get(sign, sign), sign, start, start + len(sign))
    word = _WORD.match(text, start)
    if word or _is_single_letter(character):
        stem_end = word.end() if word else start + 1
        subscript = _SUBSCRIPT.match(text, stem_end)
        stop = subscript.end() if subscript else stem_end
        return PlainToken("name", canonical(text[start:stop]), start, stop)
    advice = {
        "{": " Use round brackets.",
        "|": " Write abs(...).",
        "=": " Give one side of the equation.",
    }.get(character, "")
    if unicodedata.decomposition(character).startswith("<fraction>"):
        advice = f" Write ({unicodedata.normalize('NFKC', character).replace('⁄', '/')})*..."
    shown = quoted(character) if character.isprintable() else f"U+{ord(character):04X}"
    raise InputError(
        f"{text_position(text, start)}: {shown} has no meaning in an expression.{advice}"
    )


def _is_single_letter(character: str) -> bool:
    """Tell a Greek or a mathematical italic letter, each of which is a name by itself."""
    if unicodedata.decomposition(character).startswith(("<super>", "<sub>")):
        return False
    plain = unicodedata.normalize("NFKC", character)
    return bool(greek_name(character)) or (len(plain) == 1 and plain.isascii() and plain.isalpha())
