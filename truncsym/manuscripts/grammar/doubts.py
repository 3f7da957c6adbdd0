"""Refuse notation that would pass for a product or a power of numbers, and is none."""

from __future__ import annotations

from typing import TYPE_CHECKING

import sympy

from truncsym.base.errors import brief
from truncsym.manuscripts.names import customs
from truncsym.manuscripts.names.spelling import Name, letter_of, name_at
from truncsym.manuscripts.printed.items import BRACKETS, DIGITS, Item
from truncsym.manuscripts.tex.tokens import Gap, fail_as_unclear, set_of
from truncsym.manuscripts.written import evaluated

if TYPE_CHECKING:
    from truncsym.manuscripts.grammar.arithmetic import Parser

_PROSE = set_of("as for if when where with and or otherwise const Re Im mod")
_TRANSFORMS = {"L": "Laplace", "F": "Fourier"}
_LOGARITHMS = (r"\ln", r"\log")
_NO_MATRICES = "Vectors and matrices are not read. Write the components"


def refuse_operator(parser: Parser, name: Name, first: Item) -> None:
    """Refuse the name just taken if it is a word, a transform or the d of a lone differential."""
    spelt = name.spelt_or_nothing(parser.state.indices)
    if spelt == "d" and _is_differential(parser, name):
        fail_as_unclear(
            first.place,
            "this differential belongs to no integral or derivative. "
            'If d is a number, set it in italics and declare "d" under symbols.',
        )
    if parser.is_known(spelt):
        return
    is_prefix = spelt in customs.INCREMENTS and spelt not in parser.vocabulary.usage.numbers
    if is_prefix and parser.next.sign in _LOGARITHMS:
        fail_as_unclear(first.place, f'this may be an increment. For a product, declare "{spelt}".')
    bracket = parser.next.bare.opener
    if name.is_plain and name.is_upright and name.stem in _PROSE:
        fail_as_unclear(first.place, f'the word "{name.stem}" stands where a value is expected.')
    if name.stem in customs.MATRIX_OPERATORS and parser.in_run:
        fail_as_unclear(first.place, f"{name.stem} acts on a matrix. {_NO_MATRICES}.")
    is_long_word = name.is_upright and len(name.stem) > 2 and not name.averaged
    if is_long_word and parser.in_run and bracket not in BRACKETS:
        fail_as_unclear(
            first.place,
            f'"{brief(name.stem)}" may act on what follows it, and is no function that truncsym '
            f'knows. If it is a number, declare "{brief(spelt)}" under symbols.',
        )
    is_script = name.decorations in (("cal",), ("scr",))
    acts = bracket in BRACKETS if name.stem == "L" else bracket in ("[", r"\{")
    if is_script and name.stem in _TRANSFORMS and acts:
        kind = _TRANSFORMS[name.stem]
        fail_as_unclear(
            first.place, f"a {kind} transform is no closed form. Give the function it stands for."
        )


def _is_differential(parser: Parser, d: Name) -> bool:
    """Tell `\\mathrm{d}y` and `dy` from the d of `2dDt` and of a formula with `x^d` in it."""
    if d.is_upright:
        return parser.in_run
    as_fraction = parser.state.choices.get("d")
    is_number = parser.is_known("d") or "d" in parser.vocabulary.usage.numbers
    if is_number or (as_fraction and as_fraction.taken) or not parser.in_run:
        return False
    if parser.next.sign in _LOGARITHMS:
        return True
    found = name_at(parser.items, parser.index)
    if found is None or found[0].stem == "D" or (found[0].stem == "e" and found[0].superscript):
        return False
    is_usual = len(letter_of(parser.next)) > 1 or parser.next.sign in ("t", "x", "y", "z", "W")
    return parser.next.gap <= (Gap.BLANK if is_usual else Gap.NONE)


def refuse_unclear_name(parser: Parser, name: Name, spelt: str, first: Item) -> None:
    """Refuse a name that another would be confused with, or that is a matrix by custom."""
    if clash := parser.vocabulary.usage.clashes.get(spelt):
        fail_as_unclear(
            first.place,
            f"{brief(clash[0])} and {brief(clash[1])} differ, but both have the plain name "
            f"{brief(spelt)}. Write them alike, or give one of them another letter.",
        )
    if name.is_bold and name.superscript and letter_of(name.superscript.bare) in ("T", "t"):
        fail_as_unclear(first.place, f"this is a transpose. {_NO_MATRICES}.")
    if parser.is_declared(spelt):
        return
    if name.is_bold and name.stem[0].isupper() and not name.averaged:
        fail_as_unclear(
            first.place,
            f'a capital in this font is a matrix. {_NO_MATRICES}, or declare "{spelt}".',
        )
    if name.is_bold or "vec" in name.decorations:
        parser.state.vectors.add(spelt)
    script = name.subscript.content if name.subscript else ()
    is_multiple = len(script) > 1 and script[0].sign in DIGITS - {"0", "1"}
    if is_multiple and name.stem.islower() and letter_of(script[1]) in parser.state.indices:
        fail_as_unclear(
            first.place, f"this subscript may be a product or two indices. Declare {spelt}."
        )


def refuse_transpose(parser: Parser, base: sympy.Expr, script: Item) -> None:
    """Refuse `A^T`, unless T is known to be a number or the base is, as 1 - p is."""
    (letter, *others) = script.content or (script,)
    if others or letter_of(letter) != "T":
        return
    # A temperature T elsewhere says nothing about the T of x^T A x.
    is_used = parser.is_known("T") or "T" in parser.vocabulary.usage.numbers
    is_number = parser.is_declared("T") or (is_used and not parser.in_run)
    is_scalar = any(term.is_number for term in sympy.Add.make_args(base))
    if letter.word or not (is_number or is_scalar):
        fail_as_unclear(
            script.place,
            f'this may be a transpose. {_NO_MATRICES}, or declare the exponent "T" under symbols.',
        )


def refuse_inverse_function(
    parser: Parser, spelt: str, exponent: sympy.Expr | None, first: Item
) -> None:
    """Refuse `f^{-1}(x)`, which is seldom 1/f(x)."""
    is_called = parser.next.bare.opener == "(" and not parser.is_symbol(spelt)
    is_usual = customs.stem_of(spelt) in ("f", "g", "h", "F", "G", "phi", "Phi", "psi")
    if exponent is not None and is_called and is_usual and evaluated(exponent) == -1:
        fail_as_unclear(
            first.place, f"the inverse of {spelt} is not read. For 1/{spelt}, write a fraction."
        )
