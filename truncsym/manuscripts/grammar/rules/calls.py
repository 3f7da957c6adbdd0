"""Standard functions, and how far their arguments reach."""

import sympy

from truncsym.base.errors import located
from truncsym.expressions import functions
from truncsym.manuscripts.grammar import doubts
from truncsym.manuscripts.grammar.lookahead import function_at, is_simple_factor
from truncsym.manuscripts.grammar.parser import Parser
from truncsym.manuscripts.names import customs
from truncsym.manuscripts.names.spelling import (
    Name,
    is_name_or_numeral,
    is_prescript,
    mark_of,
    whole_name,
    with_scripts,
)
from truncsym.manuscripts.printed.function_names import (
    ELEMENTARY,
    INVERSES_AT_RECIPROCAL,
    TRIGONOMETRIC,
    function_named,
)
from truncsym.manuscripts.printed.items import BRACKETS, SEPARATORS, Item, Items, is_sum, split
from truncsym.manuscripts.tex.tokens import Gap, fail, fail_as_unclear
from truncsym.manuscripts.written import evaluated, node, product, reciprocal

# How a bracket begins that an amplitude multiplies.
_MODULATIONS = {("1", sign, wave) for sign in "+-" for wave in ("e", r"\exp", r"\cos", r"\sin")}


def has_several_arguments(bracket: Item) -> bool:
    """Tell whether a bracket holds a list, or an argument with its name."""
    return any(item.sign in (*SEPARATORS, "=") for item in bracket.items)


def arguments(parser: Parser, bracket: Item) -> list[sympy.Expr]:
    """Read the list in a bracket. A lone bar, as in p(x, t | y, 0), separates like a comma."""
    return [parser.read(part, bracket) for part in split(bracket.items, SEPARATORS)]


def named_arguments(parser: Parser, bracket: Item, function: str) -> list[sympy.Expr]:
    """Read the arguments of an author's function, in which `s=0` stands for 0."""
    declared = [str(parameter) for parameter in parser.vocabulary.arguments.get(function, ())]
    parts = split(bracket.items, SEPARATORS)
    values = []
    for position, part in enumerate(parts):
        *keys, value = split(part, ["="])
        name = whole_name(keys[0]) if len(keys) == 1 else None
        key = name.spelt({}) if name and not name.superscript else ""
        # P(X = 1) is the probability of an event, and differs from P(Y = 1).
        is_event = key[:1].isupper() and key not in declared and not parser.is_symbol(key)
        if keys and (not key or is_event):
            fail_as_unclear(
                part[0].place, "an event is no argument. Give the probability a name of its own."
            )
        place = f"{function} {position} of {len(parts)}"
        is_moved = key in declared and declared.index(key) != position
        if key and (is_moved or parser.state.keywords.setdefault(place, key) != key):
            fail_as_unclear(
                part[0].place, f"{key} is not argument {position + 1} of {function} throughout."
            )
        values.append(parser.read(value, bracket))
    return values


def call(parser: Parser) -> sympy.Expr | None:
    """Read a standard function with its argument, if one is next."""
    first = parser.next
    if first.opener == "{" and not first.items and parser.peek(1).sign == "_":
        parser.take()
    if is_prescript(parser.items, parser.index):
        return _hypergeometric(parser)
    found = function_at(parser)
    if found is None:
        return None
    name, length = found
    scripts, parser.index = with_scripts(Name(name), parser.items, parser.index + length)
    if scripts.primes or (scripts.subscript and name != "log"):
        fail(first.place, f"{name} cannot take a subscript or a prime.")
    power = parser.exponent(scripts.superscript) if scripts.superscript else None
    if power is not None and name not in ("log", "ln", "exp") and evaluated(power) == -1:
        if not function_named(f"arc{name}"):
            fail_as_unclear(
                first.place, f"the inverse of {name} is not read. For 1/{name}, write a fraction."
            )
        name, power = function_named(f"arc{name}"), None
    since = len(parser.state.mentions)
    with parser.in_exponent(name == "exp"):
        result = _applied(name, _operands(parser, name), first)
    doubts.refuse_step_as_angle(parser.state.mentions[since:], result)
    if scripts.subscript:
        result = product([result, reciprocal(node(sympy.log, parser.argument(scripts.subscript)))])
    return result if power is None else node(sympy.Pow, result, power)


def _applied(name: str, operands: list[sympy.Expr], first: Item) -> sympy.Expr:
    """Return the unevaluated call of the standard function of this name."""
    if name == "sqrt" and len(operands) == 1:
        return node(sympy.Pow, operands[0], sympy.S.Half)
    if name in INVERSES_AT_RECIPROCAL:
        return _applied(INVERSES_AT_RECIPROCAL[name], [*map(reciprocal, operands)], first)
    if name.lower() in ("min", "max"):
        with located(str(first.place)):
            return node(getattr(sympy, name.capitalize()), *map(evaluated, operands))
    # A call on dummies checks the number of arguments and resolves an alias.
    with located(str(first.place)):
        head = functions.call(name, sympy.symbols(f"z:{len(operands)}")).func
    return node(head, *operands)


def _operands(parser: Parser, name: str) -> list[sympy.Expr]:
    """Read the arguments of a standard function: in brackets, in braces, or bare."""
    item = parser.next
    if item.bare.opener in BRACKETS:
        if item.opener != "{" and name in ELEMENTARY and _reaches_past_bracket(parser, name):
            return [_bare_operand(parser, name, settled=True)]
        return arguments(parser, parser.take().bare)
    if item.opener == "{" and parser.peek(1).sign not in ("^", "_", "'"):
        operand = parser.argument(parser.take())
        if not (
            parser.has_adjacent_factor and is_simple_factor(parser) and parser.next.gap <= Gap.BLANK
        ):
            return [operand]
        if not parser.choose(item, f"{name} acts on the braces alone", "the braces are invisible"):
            return [operand]
        parser.index -= 1
    return [_bare_operand(parser, name, settled=False)]


def _reaches_past_bracket(parser: Parser, name: str) -> bool:
    """Ask about `\\ln(1+z)^2` and `\\sinh(b-a)x`, where the bracket may be part of the argument."""
    bracket, after = parser.next, parser.peek(1)
    if after.sign in ("^", "!"):
        in_doubt = not is_name_or_numeral(bracket.items)
    else:
        ahead = parser.after_next()
        in_doubt = name in TRIGONOMETRIC and is_sum(bracket.items) and after.gap <= Gap.BLANK
        in_doubt = in_doubt and ahead.has_adjacent_factor and is_simple_factor(ahead)
    return in_doubt and bool(
        parser.choose(
            bracket, f"{name} acts on the bracket alone", f"{name} acts on what follows too"
        )
    )


def _bare_operand(parser: Parser, name: str, settled: bool) -> sympy.Expr:
    """Read the run of simple factors that is the argument in `\\cosh \\alpha t`."""
    start = parser.index
    factors = [*parser.sign(), parser.factor()]
    while (parser.has_adjacent_factor or parser.next.sign == "/") and not function_at(parser):
        is_slash = parser.next.sign == "/"
        if is_slash and settled:
            break
        if is_slash or parser.next.gap > Gap.BLANK or not is_simple_factor(parser):
            so_far = parser.latex_since(start)
            options = f"the argument of {name} is {so_far}", f"it goes on after {so_far}"
            divides_by_function = is_slash and function_at(parser.after_next())
            if divides_by_function or not parser.choose(parser.next, *options):
                break
        doubts.refuse_digit_after_letter(parser)
        factors.append(reciprocal(parser.divisor()) if parser.skip("/") else parser.factor())
    return product(factors)


def is_bessel(parser: Parser, name: Name) -> bool:
    """Tell whether the name just taken is a Bessel function: undeclared, like `K_\\nu(z)`."""
    bracket = parser.next.bare
    if name.stem not in customs.BESSEL or name.decorations or name.primes or bracket.opener != "(":
        return False
    script = name.superscript
    if parser.next.gap > Gap.BLANK or (script and (mark_of(script) or script.bare.opener == "(")):
        return False
    if not name.subscript or has_several_arguments(bracket):
        return False
    if _is_word(parser, name.subscript.content) or mark_of(name.subscript):
        return False
    spelt = parser.plain(name)
    return not parser.is_known(spelt) and _is_standard(parser, spelt)


def _is_word(parser: Parser, script: Items) -> bool:
    """Tell the label of `I_{ext}` from the order of `J_{mn}`, whose letters are declared."""
    letters = [item.word or item.sign for item in script]
    is_word = len("".join(letters)) > 1 and all(letter.isalpha() for letter in letters)
    return is_word and not all(map(parser.is_symbol, letters))


def _is_standard(parser: Parser, spelt: str) -> bool:
    r"""Tell whether `K_0(...)` or `\Gamma(...)` is the standard function in this pass.

    It is ambiguous if the name may be a number: one that the display uses so, the amplitude in
    `I_0(1 - e^{-t})`, or the rate in `e^{-\Gamma(t - s)}`.
    """
    inside = parser.next.bare.items
    start = tuple(item.sign or item.word for item in inside[:3])
    is_amplitude = start in _MODULATIONS and (spelt.endswith("0") or not parser.vocabulary.symbols)
    is_rate = spelt == "Gamma" and parser.state.in_exponent and is_sum(inside)
    if not (is_amplitude or is_rate or spelt in parser.vocabulary.usage.numbers):
        return True
    options = f"{spelt}(...) is the standard function", f"{spelt} is no standard function"
    return not parser.choose(parser.next, *options, topic=(spelt, "standard"))


def bessel(parser: Parser, name: Name) -> sympy.Expr:
    """Read the bracket after the name of a Bessel function."""
    assert name.subscript
    order = parser.argument(name.subscript)
    value = node(customs.BESSEL[name.stem], order, *arguments(parser, parser.take().bare))
    return node(sympy.Pow, value, parser.exponent(name.superscript)) if name.superscript else value


def special_function(parser: Parser, name: Name, spelt: str) -> sympy.Expr | None:
    """Read the bracket after an undeclared name that by custom is a special function."""
    bracket = parser.next.bare
    if has_several_arguments(bracket) or spelt != name.spelt(parser.state.indices):
        return None
    if spelt not in customs.SPECIAL or not _is_standard(parser, spelt):
        return None
    if spelt == "Gamma":
        return node(sympy.gamma, *arguments(parser, parser.take().bare))
    if not parser.vocabulary.symbols and parser.choose(
        bracket, f"{spelt} is the step function", f"{spelt} is no step function", topic=spelt
    ):
        return None
    (argument,) = arguments(parser, parser.take().bare)
    # A rate or a radius r is not negative, even if it is not declared so.
    name_of_argument = argument.name if argument.is_Symbol else "t"
    if name_of_argument == "r" or (name_of_argument != "t" and argument.is_nonnegative):
        fail_as_unclear(
            bracket.place,
            f"{argument} is not negative, so {spelt}({argument}) may not be the step function. "
            f'Declare or define "{spelt}({argument})".',
        )
    return node(sympy.Heaviside, argument)


def _hypergeometric(parser: Parser) -> sympy.Expr:
    """Read `{}_pF_q(a, b; c; z)`, or the form with a matrix that SymPy prints."""
    start, upper_count, _, mark, lower_count, bracket = (parser.take() for _ in range(6))
    advice = "write a hypergeometric function as {}_1F_1(a; b; z)."
    if mark.sign != "_" or bracket.bare.opener not in BRACKETS:
        fail(start.place, advice)
    inside = bracket.bare.items
    if len(inside) > 2 and inside[0].opener == r"\begin{matrix}":
        rows = split(inside[0].items, [r"\\"])
        parts: list[Items] = [*rows, inside[2:] if inside[1].sign in ("|", ";") else ()]
    else:
        parts = [*split(inside, [";"])]
    # A dash stands for an empty list.
    parts = [() if [item.sign for item in part] == ["-"] else part for part in parts]
    lists = [[parser.read(p, start) for p in split(part, [","])] if part else [] for part in parts]
    counts = [evaluated(parser.argument(count)) for count in (upper_count, lower_count)]
    values = [value for found in lists for value in found]
    fits = [len(found) for found in lists] == [*counts, 1] or len(lists) < 3
    if not (fits and all(count.is_Integer for count in counts) and len(values) == sum(counts) + 1):
        fail(start.place, f"the numbers of parameters do not fit; {advice}")
    with located(str(start.place)):
        *parameters, argument = map(evaluated, values)
        upper, lower = parameters[: counts[0]], parameters[counts[0] :]
        return functions.call("hyper", [sympy.Tuple(*upper), sympy.Tuple(*lower), argument])
