"""Refuse notation that would pass for a product or a power of numbers, and is none."""

from collections.abc import Sequence
from itertools import combinations, count

import sympy

from truncsym.base.errors import brief
from truncsym.expressions.table import Fact, having
from truncsym.manuscripts.grammar.cursor import Cursor, Mention
from truncsym.manuscripts.grammar.lookahead import differential_at
from truncsym.manuscripts.names import customs
from truncsym.manuscripts.names.spelling import (
    Name,
    is_d,
    is_name_or_numeral,
    letter_of,
    name_at,
    names_in,
)
from truncsym.manuscripts.printed.items import BRACKETS, DIGITS, Item, is_script, is_sum
from truncsym.manuscripts.tex.tokens import Gap, fail, fail_as_unclear, set_of
from truncsym.manuscripts.written import evaluated, name_in, variables_of

_PROSE = set_of("as for if when where with and or otherwise const Re Im mod")
_TRANSFORMS = {"L": "Laplace", "F": "Fourier"}
_LOGARITHMS = (r"\ln", r"\log")
_NO_MATRICES = "Vectors and matrices are not read. Write the components"


def refuse_operator(parser: Cursor, name: Name, first: Item) -> None:
    """Refuse the name just taken if it is a word, a transform or the d of a lone differential."""
    spelt = parser.plain(name)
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
    if name.stem in customs.MATRIX_OPERATORS and parser.has_adjacent_factor:
        fail_as_unclear(first.place, f"{name.stem} acts on a matrix. {_NO_MATRICES}.")
    is_long_word = name.is_upright and len(name.stem) > 2 and not name.averaged
    if is_long_word and parser.has_adjacent_factor and bracket not in BRACKETS:
        fail_as_unclear(
            first.place,
            f'"{brief(name.stem)}" may act on what follows it, and is no function that truncsym '
            f'knows. If it is a number, declare "{brief(spelt)}" under symbols.',
        )
    is_calligraphic = name.decorations in (("cal",), ("scr",))
    acts = bracket in BRACKETS if name.stem == "L" else bracket in ("[", r"\{")
    if is_calligraphic and name.stem in _TRANSFORMS and acts:
        kind = _TRANSFORMS[name.stem]
        fail_as_unclear(
            first.place, f"a {kind} transform is no closed form. Give the function it stands for."
        )


def _is_differential(parser: Cursor, d: Name) -> bool:
    """Tell `\\mathrm{d}y` and `dy` from the d of `2dDt` and of a formula with `x^d` in it."""
    if d.is_upright:
        return parser.has_adjacent_factor
    as_fraction = parser.state.choices.get("d")
    is_number = parser.is_known("d") or "d" in parser.vocabulary.usage.numbers
    if is_number or (as_fraction and as_fraction.taken) or not parser.has_adjacent_factor:
        return False
    if parser.next.sign in _LOGARITHMS:
        return True
    found = name_at(parser.items, parser.index)
    if found is None or found[0].stem == "D" or (found[0].stem == "e" and found[0].superscript):
        return False
    is_usual = len(letter_of(parser.next)) > 1 or parser.next.sign in ("t", "x", "y", "z", "W")
    return parser.next.gap <= (Gap.BLANK if is_usual else Gap.NONE)


def refuse_unclear_name(parser: Cursor, name: Name, spelt: str, first: Item) -> None:
    """Refuse a name that shares its plain name, or is a matrix or Kronecker delta by custom."""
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
    is_indexed = names_in(script) & {*parser.state.bound, *parser.state.indices}
    if name.stem == "delta" and len(script) > 1 and is_indexed:
        fail_as_unclear(
            first.place, f"a Kronecker delta is not read. Use cases, or define {spelt}."
        )
    is_multiple = len(script) > 1 and script[0].sign in DIGITS - {"0", "1"}
    if is_multiple and name.stem.islower() and letter_of(script[1]) in parser.state.indices:
        fail_as_unclear(
            first.place, f"this subscript may be a product or two indices. Declare {spelt}."
        )


def refuse_transpose(parser: Cursor, base: sympy.Expr, script: Item) -> None:
    """Refuse `A^T`, unless T is known to be a number or the base is, as 1 - p is."""
    (letter, *others) = script.content or (script,)
    if others or letter_of(letter) != "T":
        return
    # A temperature T elsewhere says nothing about the T of x^T A x.
    is_used = parser.is_known("T") or "T" in parser.vocabulary.usage.numbers
    is_number = parser.is_declared("T") or (is_used and not parser.has_adjacent_factor)
    is_scalar = any(term.is_number for term in sympy.Add.make_args(base))
    if letter.word or not (is_number or is_scalar):
        fail_as_unclear(
            script.place,
            f'this may be a transpose. {_NO_MATRICES}, or declare the exponent "T" under symbols.',
        )


def refuse_inverse_function(
    parser: Cursor, spelt: str, exponent: sympy.Expr | None, first: Item
) -> None:
    """Refuse `f^{-1}(x)`, which is seldom 1/f(x)."""
    is_called = parser.next.bare.opener == "(" and not parser.is_symbol(spelt)
    is_usual = customs.stem_of(spelt) in ("f", "g", "h", "F", "G", "phi", "Phi", "psi")
    if exponent is not None and is_called and is_usual and evaluated(exponent) == -1:
        fail_as_unclear(
            first.place, f"the inverse of {spelt} is not read. For 1/{spelt}, write a fraction."
        )


def refuse_digit_after_letter(parser: Cursor) -> None:
    """Refuse `v0`, which is a name that lacks its underscore, and not v times zero."""
    if parser.next.sign not in DIGITS or parser.next.gap or not letter_of(parser.peek(-1)):
        return
    after = next(ahead for ahead in count() if parser.peek(ahead).sign not in DIGITS)
    if not is_script(parser.items, parser.index - 1) and parser.peek(after).sign != "^":
        fail(parser.next.place, r"a digit follows a letter. Write a subscript, or \cdot.")


def refuse_convolution(parser: Cursor, bracket: Item) -> None:
    """Refuse `(f * g)(t)`. The first bracket has just been taken."""
    is_starred = len(bracket.items) == 3 and bracket.items[1].sign == "*"
    is_called = parser.next.opener == "(" and not is_sum(parser.next.items)
    if is_starred and is_called and letter_of(bracket.items[0]) and letter_of(bracket.items[2]):
        fail_as_unclear(
            bracket.place, r"a convolution is not read. Write it as \int_0^t f(t-u)g(u)\,du."
        )


def refuse_bar_of_several_terms(parser: Cursor, terms: list[sympy.Expr], stops: list[int]) -> None:
    """Refuse `x^2 + x|_0^1`, whose bar may be meant for the earlier terms too."""
    earlier: set[sympy.Symbol] = set()
    for term, start, stop in zip(terms, [0, *stops], stops, strict=False):
        for index in range(start, stop):
            marks = {item.sign for item in parser.items[index + 1 : index + 4 : 2]}
            if parser.items[index].sign != "|" or marks != {"_", "^"}:
                continue
            if any(earlier & variables_of(v) for v in term.atoms(sympy.Subs, sympy.Limit)):
                fail_as_unclear(
                    parser.items[index].place, "put brackets round all that this bar acts on."
                )
        earlier |= term.free_symbols


def refuse_slashed_derivative(parser: Cursor, start: int) -> None:
    """Refuse `dv/dr`, in which the two d would cancel. The slash has just been taken."""
    is_differential = not parser.at_end and differential_at(parser, parser.items, parser.index)
    numerator = parser.items[start : parser.index] if is_differential else ()
    if any(map(is_d, numerator)) and not parser.is_symbol("d"):
        fail(parser.next.place, r"write a derivative as \frac{dv}{dr}, or declare the symbol d.")


def refuse_point_after_derivative(parser: Cursor, function: str) -> None:
    r"""Refuse `\frac{df}{dx}(0)`, whose bracket is no factor."""
    bracket = parser.next.bare
    if bracket.opener != "(" or parser.next.gap > Gap.BLANK or parser.peek(1).sign == "^":
        return
    if is_name_or_numeral(bracket.items):
        fail_as_unclear(
            bracket.place, rf"write the derivative of {function} at a point with \right|_{{x=a}}."
        )


def refuse_step_as_angle(mentions: Sequence[Mention], call: sympy.Expr) -> None:
    r"""Refuse `\cos\theta(t)` and `e^{i\theta(t)}`, whose theta is an angle and no step."""
    is_phase = isinstance(call, sympy.exp) and call.has(sympy.I)
    if (is_phase or isinstance(call, having(Fact.CIRCULAR))) and call.has(sympy.Heaviside):
        for found in mentions:
            if found.name in ("theta", "Theta"):
                advice = f'Declare it under symbols, as "{found.name}" or "{found.name}(t)".'
                fail_as_unclear(found.place, f"this may be an angle, and no step. {advice}")


def refuse_commutator(mentions: Sequence[Mention], written: sympy.Expr) -> None:
    r"""Refuse `\hat x\hat p - \hat p\hat x`: hatted names in both orders are operators."""
    hatted = {m.name: m.place for m in mentions if m.is_undeclared and "_hat" in m.name}
    pairs: set[tuple[str, str]] = set()
    for term in written.atoms(sympy.Mul) if len(hatted) > 1 else ():
        pairs.update(combinations((f.name for f in term.args if name_in(f) in hatted), 2))
    for left, right in sorted(pairs):
        if left != right and (right, left) in pairs:
            cause = f"{left} and {right} may not commute. If they are numbers, declare them."
            fail_as_unclear(hatted[left], cause)
