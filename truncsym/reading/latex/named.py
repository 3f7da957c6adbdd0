"""What a name means where it stands: a symbol, a constant, a power, a call or a derivative."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import sympy

from truncsym.base.errors import InputError, located
from truncsym.reading.latex import calculus, calls
from truncsym.reading.latex.items import BRACKETS, DIGITS, Item, is_sum, latex_of
from truncsym.reading.latex.spelling import (
    Name,
    joined,
    label_of,
    letter_of,
    mark_of,
    name_at,
    whole_name,
    with_scripts,
)
from truncsym.reading.latex.tokens import Gap, fail, set_of
from truncsym.reading.latex.written import node
from truncsym.reading.names import new_symbol

if TYPE_CHECKING:
    from truncsym.reading.latex.grammar import Parser

_LONGEST_WORD = 40
_PROSE = set_of("as for if when where with and or otherwise const Re Im Tr tr mod")


def is_symbol_next(parser: Parser) -> bool:
    """Tell whether a name is next that is neither an exponential nor a declared function."""
    found = name_at(parser.items, parser.index)
    if found is None:
        return False
    name = found[0]
    spelt = name.spelt_or_nothing(parser.state.indices)
    if spelt == "e" and name.superscript:
        return parser.is_symbol("e") and not name.is_upright
    return spelt not in parser.vocabulary.functions


def value(parser: Parser) -> sympy.Expr | None:
    """Read a name with its scripts and any arguments, if one is next."""
    first = parser.next
    name = _take_name(parser)
    if name is None:
        return None
    if name.is_plain and name.is_upright and name.stem in _PROSE and not parser.is_known(name.stem):
        fail(first.place, f'the word "{name.stem}" stands where a value is expected.')
    if name.is_plain and name.stem == "e" and _is_eulers_number(parser, name, first):
        return node(sympy.exp, parser.exponent(name.superscript)) if name.superscript else sympy.E
    if _is_transform(parser, name):
        fail(first.place, "a Laplace transform is no closed form. Give the function it stands for.")
    if calls.is_bessel(parser, name):
        return calls.bessel(parser, name)
    spelt, power = _name_and_power(parser, name, first)
    if spelt not in parser.vocabulary.defined:
        calculus.refuse_open_index(parser, [name.subscript, None if power else name.superscript])
    exponent = parser.exponent(power) if power else None
    if exponent is not None and _is_derivative_order(parser, spelt, power):
        return _derivative(parser, spelt, exponent, first)
    base = _meaning(parser, name, spelt, first)
    return base if exponent is None else node(sympy.Pow, base, exponent)


def _is_transform(parser: Parser, name: Name) -> bool:
    """Tell whether the name just taken is an undeclared calligraphic L that acts on a bracket."""
    is_script_l = name.stem == "L" and name.decorations in (("cal",), ("scr",))
    is_known = parser.is_known(name.spelt_or_nothing(parser.state.indices))
    return is_script_l and not is_known and parser.next.bare.opener in BRACKETS


def _take_name(parser: Parser) -> Name | None:
    found = _declared_word(parser) or name_at(parser.items, parser.index)
    if found is None:
        return None
    name, parser.index = found
    if name.subscript and (whole := parser.whole_script(name.subscript)) is not name.subscript:
        name = replace(name, subscript=whole)
        name, parser.index = with_scripts(name, parser.items, parser.index)
    return name


def _declared_word(parser: Parser) -> tuple[Name, int] | None:
    """Find the longest declared name, such as `kon` or `\\kappa0`, in characters that touch."""
    first = parser.next
    parts = [letter_of(first)] if first.sign else [""]
    while parts[0] and len(parts) < _LONGEST_WORD:
        item = parser.peek(len(parts))
        if item.gap or not (item.sign.isascii() and item.sign.isalnum()):
            break
        parts.append(item.sign)
    for length in range(len(parts), 1, -1):
        word = "".join(parts[:length])
        found = with_scripts(Name(word), parser.items, parser.index + length)
        if parser.is_known(found[0].spelt_or_nothing(parser.state.indices)):
            is_product = all(parser.is_symbol(part) for part in parts[:length])
            if not (is_product and parser.choose(first, f"{word} is one name", "it is a product")):
                return found
    return None


def _is_eulers_number(parser: Parser, name: Name, first: Item) -> bool:
    if name.is_upright or not parser.is_known("e"):
        return True
    if not name.superscript or all(item.sign in DIGITS for item in name.superscript.content):
        return False
    return not parser.choose(first, "e^ is the exponential", "e is the symbol", topic="e")


def _name_and_power(parser: Parser, name: Name, first: Item) -> tuple[str, Item | None]:
    """Return the plain name, and its superscript unless that is a label."""
    spelt, script = name.spelt(parser.state.indices), name.superscript
    if script is None:
        return spelt, None
    in_brackets = script.bare.opener == "("
    try:
        labelled = joined(spelt, label_of(script, parser.state.indices))
    except InputError:
        return spelt, script
    mark = mark_of(script)
    if parser.is_known(labelled):
        is_label = True
    elif mark:
        is_label = not (parser.is_symbol(mark) or _sign_lacks_braces(parser, script))
    elif not in_brackets or parser.is_known(spelt):
        is_label = False
    else:
        shown = latex_of(script.content)
        is_label = any(item.sign == "," for item in script.bare.items) or not parser.choose(
            first, f"{shown} is a label of {spelt}", f"{shown} is a power", topic=labelled
        )
    return (labelled, None) if is_label else (spelt, script)


def _sign_lacks_braces(parser: Parser, script: Item) -> bool:
    """In `x^-1` the sign is no label."""
    return script.sign in ("+", "-") and parser.next.sign in DIGITS and not parser.next.gap


def _is_derivative_order(parser: Parser, spelt: str, script: Item | None) -> bool:
    if spelt not in parser.vocabulary.functions or not script or script.bare.opener != "(":
        return False
    return not parser.choose(script, f"the superscript of {spelt} counts derivatives", "a power")


def _function(parser: Parser, spelt: str, first: Item) -> sympy.FunctionClass:
    if spelt in parser.vocabulary.functions:
        return parser.vocabulary.functions[spelt]
    with located(str(first.place)):
        return sympy.Function(new_symbol(spelt).name, real=True)


def _arguments(parser: Parser, spelt: str, first: Item) -> list[sympy.Expr]:
    if parser.next.bare.opener in BRACKETS and (
        parser.next.bare.opener == "(" or spelt not in parser.vocabulary.arguments
    ):
        return calls.arguments(parser, parser.take().bare)
    if spelt not in parser.vocabulary.arguments:
        fail(first.place, f'{spelt} is a function. Give its arguments, or declare "{spelt}(x)".')
    return list(parser.vocabulary.arguments[spelt])


def _derivative(parser: Parser, spelt: str, order: sympy.Expr, first: Item) -> sympy.Expr:
    point, *others = _arguments(parser, spelt, first)
    if others:
        fail(first.place, rf"{spelt} has several arguments. Write its derivative with \partial.")
    function = _function(parser, spelt, first)
    variable = point if point.is_Symbol else sympy.Symbol("xi", real=True)
    derivative = calculus.derivative(function(variable), [(variable, order)], first)
    return derivative if point.is_Symbol else calculus.at_point(derivative, {variable: point})


def _meaning(parser: Parser, name: Name, spelt: str, first: Item) -> sympy.Expr:
    bracket = parser.next.bare
    functions = parser.vocabulary.functions
    if spelt in functions and (bracket.opener == "(" or not parser.is_symbol(spelt)):
        return functions[spelt](*_arguments(parser, spelt, first))
    if parser.is_symbol(spelt):
        if bracket.opener == "(" and calls.has_several_arguments(bracket):
            fail(first.place, f'{spelt} is a symbol. To call it, declare "{spelt}(...)" instead.')
        return parser.symbol(spelt, first)
    unprimed = replace(name, primes=0).spelt(parser.state.indices)
    if name.primes and spelt == name.spelt(parser.state.indices):
        in_doubt = bracket.opener == "(" and not parser.is_known(unprimed)
        if unprimed in functions or (
            in_doubt
            and not parser.choose(
                first, f"a prime on {unprimed} is a derivative", "it is a label", topic=(spelt, "'")
            )
        ):
            return _derivative(parser, unprimed, sympy.Integer(name.primes), first)
    if spelt == "pi":
        return sympy.pi
    if spelt == "i" and _is_imaginary_unit(parser, name, first):
        return sympy.I
    if bracket.opener == "[" and ("bb" in name.decorations or _is_word(name)):
        fail(first.place, f"no function is named {spelt}. Declare it, as a function or a symbol.")
    if bracket.opener != "(" or parser.next.gap > Gap.BLANK:
        return parser.symbol(spelt, first)
    if spelt in ("O", "o", "O_cal"):
        fail(first.place, "an order term is no closed form. Give the formula without it.")
    if (special := calls.special_function(parser, name, spelt)) is not None:
        return special
    if _is_called(parser, name, spelt, first):
        return _function(parser, spelt, first)(*_arguments(parser, spelt, first))
    return parser.symbol(spelt, first)


def _is_imaginary_unit(parser: Parser, name: Name, first: Item) -> bool:
    if "i" in parser.state.indices:
        return False
    if name.is_upright or parser.vocabulary.symbols:
        return True
    return not parser.choose(first, "i is the imaginary unit", "i is a symbol", topic="i")


def _is_word(name: Name) -> bool:
    return name.is_upright and len(name.stem) > 1


def _is_called(parser: Parser, name: Name, spelt: str, first: Item) -> bool:
    """Judge an undeclared name before a bracket: it is a factor if a product needs the bracket."""
    bracket = parser.next.bare
    if calls.has_several_arguments(bracket):
        return True
    is_raised = parser.peek(1).sign in ("^", "!") and not whole_name(bracket.items)
    if (is_sum(bracket.items) or is_raised) and not _is_word(name) and spelt != "delta":
        return False
    return not parser.choose(
        first, f"{spelt} is a function", f"{spelt} is a factor", topic=(spelt, "(")
    )
