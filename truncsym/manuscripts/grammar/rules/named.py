"""What a name means where it stands: a symbol, a constant, a power, a call or a derivative."""

from dataclasses import replace

import sympy

from truncsym.base.errors import InputError, located
from truncsym.expressions.names import new_symbol
from truncsym.manuscripts.grammar import dependence, doubts
from truncsym.manuscripts.grammar.parser import Parser
from truncsym.manuscripts.grammar.rules import calls, derivatives
from truncsym.manuscripts.names import customs
from truncsym.manuscripts.names.spelling import (
    Name,
    increment_at,
    joined,
    label_of,
    letter_of,
    mark_of,
    name_at,
    names_in,
    whole_name,
    with_scripts,
)
from truncsym.manuscripts.printed.items import BRACKETS, DIGITS, Item, is_numeral, is_sum, latex_of
from truncsym.manuscripts.tex.tokens import Gap, fail, fail_as_unclear
from truncsym.manuscripts.written import at_point, node

_LONGEST_WORD = 40


def value(parser: Parser) -> sympy.Expr | None:
    """Read a name with its scripts and any arguments, if one is next."""
    first = parser.next
    name = _take_name(parser)
    if name is None:
        return None
    if name.is_plain and name.stem == "e" and _is_eulers_number(parser, name, first):
        return _exponential(parser, name.superscript) if name.superscript else sympy.E
    doubts.refuse_operator(parser, name, first)
    if calls.is_bessel(parser, name):
        return calls.bessel(parser, name)
    spelt, power = _name_and_power(parser, name, first)
    doubts.refuse_unclear_name(parser, name, spelt, first)
    exponent = parser.exponent(power) if power else None
    if exponent is not None and _is_derivative_order(parser, spelt, power):
        base, exponent = _derivative(parser, spelt, exponent, first), None
    else:
        doubts.refuse_inverse_function(parser, spelt, exponent, first)
        base = _meaning(parser, name, spelt, first)
    dependence.record_mention(
        parser, replace(name, superscript=None) if power else name, spelt, base, first
    )
    if power is None or exponent is None:
        return base
    doubts.refuse_transpose(parser, base, power)
    return node(sympy.Pow, base, exponent)


def _exponential(parser: Parser, script: Item) -> sympy.Expr:
    since = len(parser.state.mentions)
    exponential = node(sympy.exp, parser.exponent(script))
    doubts.refuse_step_as_angle(parser.state.mentions[since:], exponential)
    return exponential


def _take_name(parser: Parser) -> Name | None:
    """Take the name that is next, with its scripts."""
    found = _increment(parser) or _declared_word(parser) or name_at(parser.items, parser.index)
    if found is None:
        return None
    name, parser.index = found
    if name.subscript and (whole := parser.whole_script(name.subscript)) is not name.subscript:
        name = replace(name, subscript=whole)
        name, parser.index = with_scripts(name, parser.items, parser.index)
    return name


def _increment(parser: Parser) -> tuple[Name, int] | None:
    r"""Find `\Delta x` if it is declared as one name, and refuse it if it may be one."""
    found = increment_at(parser.items, parser.index)
    if found is None or parser.is_known(parser.plain(found[0])):
        return found
    prefix = letter_of(parser.next)
    if parser.is_known(prefix) or prefix in parser.vocabulary.usage.numbers:
        return None
    if prefix == "Delta" and parser.vocabulary.usage.has_increments:
        return found
    name = replace(found[0], superscript=None).spelt(parser.state.indices)
    return fail_as_unclear(
        parser.next.place,
        f"{latex_of(parser.items[parser.index : parser.index + 2])} may be one quantity, or a "
        f'product. Declare "{name}" or "{prefix}" under symbols.',
    )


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
        if parser.is_known(parser.plain(found[0])):
            is_product = all(parser.is_symbol(part) for part in parts[:length])
            if not (is_product and parser.choose(first, f"{word} is one name", "it is a product")):
                return found
    return None


def _is_eulers_number(parser: Parser, name: Name, first: Item) -> bool:
    """Tell whether the e just taken is Euler's number, and not a symbol or a function."""
    is_called = parser.next.bare.opener == "(" and "e" in parser.vocabulary.usage.called
    if is_called and not (name.is_upright or name.superscript):
        return False
    if name.is_upright or not parser.is_known("e"):
        return True
    if not name.superscript or is_numeral(name.superscript.content):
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
        # In x^-1 the sign is no label.
        is_sign = script.sign in ("+", "-") and parser.next.sign in DIGITS and not parser.next.gap
        is_label = not (parser.is_symbol(mark) or is_sign)
    elif not in_brackets or parser.is_known(spelt):
        is_label = False
    else:
        shown = latex_of(script.content)
        bound = names_in(script.content).intersection(parser.state.bound)
        is_index = bound and not is_sum(script.bare.items)
        is_list = any(item.sign == "," for item in script.bare.items)
        options = f"{shown} is a label of {spelt}", f"{shown} is a power"
        is_label = bool(is_list or is_index) or not parser.choose(first, *options, topic=labelled)
    return (labelled, None) if is_label else (spelt, script)


def _is_derivative_order(parser: Parser, spelt: str, script: Item | None) -> bool:
    """Tell whether the superscript of a declared function, as in `f^{(2)}`, counts derivatives."""
    if spelt not in parser.vocabulary.functions or not script or script.bare.opener != "(":
        return False
    return not parser.choose(script, f"the superscript of {spelt} counts derivatives", "a power")


def _function(parser: Parser, spelt: str, first: Item) -> sympy.FunctionClass:
    """Return the declared function of this name, or else a new real one."""
    if spelt in parser.vocabulary.functions:
        return parser.vocabulary.functions[spelt]
    with located(str(first.place)):
        return sympy.Function(new_symbol(spelt).name, real=True)


def _arguments(parser: Parser, spelt: str, first: Item) -> list[sympy.Expr]:
    """Read the arguments of a function, or return its declared ones if none are written."""
    bracket = parser.next.bare
    if spelt in parser.vocabulary.usage.implied and bracket.opener == "(":
        is_called = calls.has_several_arguments(bracket) or not parser.choose(
            bracket, f"{spelt} is called", f"{spelt} is a factor", topic=id(bracket)
        )
    elif spelt in parser.vocabulary.arguments:
        is_called = bracket.opener == "("
    else:
        is_called = bracket.opener in BRACKETS
    if is_called:
        return calls.named_arguments(parser, parser.take().bare, spelt)
    if spelt not in parser.vocabulary.arguments:
        fail(first.place, f'{spelt} is a function. Give its arguments, or declare "{spelt}(x)".')
    return list(parser.vocabulary.arguments[spelt])


def _derivative(parser: Parser, spelt: str, order: sympy.Expr, first: Item) -> sympy.Expr:
    """Read the argument of `f'` or `f^{(n)}`, and return that derivative there."""
    point, *others = _arguments(parser, spelt, first)
    if others:
        fail(first.place, rf"{spelt} has several arguments. Write its derivative with \partial.")
    function = _function(parser, spelt, first)
    variable = point if point.is_Symbol else sympy.Symbol("xi", real=True)
    derivative = derivatives.derivative(function(variable), [(variable, order)], first)
    return derivative if point.is_Symbol else at_point(derivative, {variable: point})


def _meaning(parser: Parser, name: Name, spelt: str, first: Item) -> sympy.Expr:
    """Return a name as a symbol, a constant or a call: as declared, or else by custom."""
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
    # No product needs the bracket of \pi(x) or i(t).
    may_be_called = bracket.opener == "(" and spelt in parser.vocabulary.usage.called
    may_be_called = may_be_called and parser.next.gap <= Gap.BLANK and spelt in ("pi", "i")
    if may_be_called and _is_called(parser, name, spelt, first):
        return _function(parser, spelt, first)(*_arguments(parser, spelt, first))
    if spelt == "pi":
        return sympy.pi
    if spelt == "i" and _is_imaginary_unit(parser, name, first):
        return sympy.I
    if bracket.opener == "[" and _is_functional(name, bracket):
        fail_as_unclear(
            first.place, f"no function is named {spelt}. Declare it, as a function or a symbol."
        )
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


def _is_functional(name: Name, bracket: Item) -> bool:
    """Tell whether a name before a square bracket acts on it, as in `E[x^2]` or `F[u]`."""
    if "bb" in name.decorations or _is_word(name):
        return True
    if is_sum(bracket.items):
        return name.is_plain and name.stem == "E" and bracket.items[0].sign not in DIGITS
    is_usual = name.is_plain and name.stem in ("E", "P", "F", "S", "f", "g")
    return is_usual or name.decorations in (("cal",), ("scr",))


def _is_likely_a_function(parser: Parser, spelt: str, bracket: Item) -> bool:
    """Tell `P(n-1)` from `r(t-u)`, by the rest of the display or else by the letter."""
    usage, stem = parser.vocabulary.usage, customs.stem_of(spelt)
    if spelt in usage.called:
        return True
    if spelt in usage.numbers or not is_sum(bracket.items):
        return False
    if spelt in usage.shifted and stem not in customs.USUALLY_CONSTANTS - {"A", "B", "C", "c"}:
        return True
    begins_with_name = bracket.items[0].sign not in DIGITS
    return stem in (customs.OFTEN_FUNCTIONS if begins_with_name else ("f", "G"))


def _is_called(parser: Parser, name: Name, spelt: str, first: Item) -> bool:
    """Tell whether an undeclared name is called on the bracket after it, or multiplies it."""
    bracket = parser.next.bare
    if calls.has_several_arguments(bracket):
        return True
    is_raised = parser.peek(1).sign in ("^", "!") and not whole_name(bracket.items)
    is_needed = is_sum(bracket.items) or is_raised
    is_usually_called = _is_word(name) or spelt == "delta"
    is_usually_called = is_usually_called and spelt not in parser.vocabulary.usage.numbers
    if is_needed and not (is_usually_called or _is_likely_a_function(parser, spelt, bracket)):
        return False
    return not parser.choose(
        first, f"{spelt} is a function", f"{spelt} is a factor", topic=(spelt, "(")
    )
