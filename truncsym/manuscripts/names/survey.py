"""Survey a whole display before it is parsed, to learn which names are numbers or functions."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import sympy

from truncsym.base.errors import InputError
from truncsym.expressions.names import in_order, symbol_named
from truncsym.manuscripts.names import customs
from truncsym.manuscripts.names.spelling import (
    Name,
    is_leibniz,
    joined,
    label_of,
    leibniz_numerator,
    letter_of,
    mark_of,
    name_at,
    whole_name,
    with_scripts,
)
from truncsym.manuscripts.names.vocabulary import Usage, Vocabulary
from truncsym.manuscripts.printed.items import (
    BRACKETS,
    DIGITS,
    EQUALITIES,
    OPERATORS,
    RELATIONS,
    SEPARATORS,
    SIGNS,
    Item,
    Items,
    is_numeral,
    is_script,
    is_sum,
    latex_of,
    split,
)
from truncsym.manuscripts.printed.nesting import DECORATIONS
from truncsym.manuscripts.tex.tokens import Gap

_ENDS_A_TERM = (*SIGNS, *RELATIONS, ",", ";", ".", "|", "&", r"\\")
# An equation that holds one of these is taken to be about the standard function on its left.
_OF_STANDARD_FUNCTIONS = ("!", r"\infty", r"\pi", r"\begin{cases}", r"\mathrm{sgn}")
_MOST_LOOKED_AT = 200
# The delta of e^{-\delta t} and the d of e^{-dt} are rates, as an exponent has no dimension.
_RATE = re.compile(r"(?:\^\{|\\exp ?[(\[{])-? ?\\?(delta|d) ?t[)\]}]")


@dataclass(frozen=True)
class _Use:
    """A name where it stands, with the item that follows it and its scripts."""

    name: Name
    spelt: str
    printed: Items
    after: Item | None

    @property
    def bracket(self) -> Item | None:
        """The round bracket that touches the name."""
        touches = self.after and self.after.bare.opener == "(" and self.after.gap <= Gap.BLANK
        return self.after.bare if self.after and touches else None

    @property
    def parameters(self) -> list[str]:
        """The names in the bracket, if it holds a list of different names and nothing else."""
        found = [*map(_bare_name, split(self.bracket.items, SEPARATORS))] if self.bracket else []
        return found if all(found) and len(set(found)) == len(found) else []

    @property
    def is_a_number(self) -> bool:
        """Whether the name is surely neither called nor a prefix, as in `dx` and `\\Delta x`."""
        if self.spelt not in (*customs.INCREMENTS, "d"):
            return self.bracket is None
        if self.after is None or self.after.sign in (*OPERATORS, *_ENDS_A_TERM):
            return True
        return self.spelt != "d" and self.name.superscript is not None


def with_usage(items: Items, vocabulary: Vocabulary) -> Vocabulary:
    """Return the vocabulary for one display, with its `usage` and the functions that it implies."""
    uses = list(_uses(items, vocabulary))
    variables, differentiated = _derivatives(items, vocabulary)
    implied = {name for name in differentiated if name not in vocabulary} - variables
    heads = [_implied_call(name, uses, variables, vocabulary) for name in sorted(implied)]
    heads += [head for head in own_functions(items, vocabulary) if head.name not in vocabulary]
    shifts = defaultdict(set)
    for use in uses:
        if use.bracket and is_sum(use.bracket.items) and whole_name(use.bracket.items[:1]):
            shifts[use.spelt].add(latex_of(use.bracket.items))
    numbers = {use.spelt for use in uses if use.is_a_number} | {*_RATE.findall(latex_of(items))}
    after_delta = {
        b.spelt for a, b in pairwise(uses) if a.spelt == "Delta" and a.after is b.printed[0]
    }
    is_prefix = len(after_delta) > 1 or vocabulary.usage.has_increments
    usage = Usage(
        numbers=frozenset(numbers),
        has_increments=is_prefix and "Delta" not in numbers,
        called=frozenset(use.spelt for use in uses if use.bracket and _is_call(use.bracket.items)),
        shifted=frozenset(name for name, brackets in shifts.items() if len(brackets) > 1),
        implied=frozenset(implied),
        clashes=_clashes(uses, vocabulary),
    )
    return replace(vocabulary.including(filter(None, heads)), usage=usage)


class Habits(NamedTuple):
    """How a formula uses its names, which tells how to read the formulas near it."""

    numbers: set[str]
    # The names before a bracket that no product needs, with their parameters if it lists any.
    calls: dict[str, list[str]]
    # The names whose reading a declaration would spoil: P^{(2)}, bold and differentiated ones.
    marked: set[str]


def habits_of(items: Items) -> Habits:
    """Return the names that these items use as numbers, and those that they call."""
    habits = Habits(set(), {}, _derivatives(items, Vocabulary())[1])
    for use in _uses(items, Vocabulary()):
        script = use.name.superscript
        if use.name.primes and use.bracket and split(use.bracket.items, SEPARATORS)[1:]:
            habits.marked.add(replace(use.name, primes=0).spelt_or_nothing({}))
        if use.name.is_bold or use.name.primes or (script and script.bare.opener == "("):
            habits.marked.add(use.spelt)
        elif use.bracket and _is_call(use.bracket.items):
            habits.calls[use.spelt] = habits.calls.get(use.spelt) or use.parameters
        elif use.is_a_number:
            habits.numbers.add(use.spelt)
    return habits


def _uses(items: Items, vocabulary: Vocabulary) -> Iterator[_Use]:
    """Yield the names outside subscripts and means, less the d of a derivative and a lone ^T."""
    index = 0
    while index < len(items):
        item = items[index]
        found = _name_at(items, index)
        if found:
            name, stop = found
            after = items[stop] if stop < len(items) else None
            if spelt := name.spelt_or_nothing(vocabulary.fixed_indices):
                yield _Use(name, spelt, items[index:stop], after)
            power = name.superscript.content if name.superscript else ()
            if name.stem == "e" or latex_of(power) != "T":
                yield from _uses(power, vocabulary)
            index = stop
        elif item.sign == "^" and latex_of(items[index + 1 : index + 2]).strip("{}") == "T":
            index += 2
        else:
            inner = _uses(item.items, vocabulary)
            is_derivative = is_leibniz(item)
            yield from (use for use in inner if not (is_derivative and use.spelt == "d"))
            index += 1


def _name_at(items: Items, index: int) -> tuple[Name, int] | None:
    # A malformed name is refused, with its place, when it is read.
    with suppress(InputError):
        return name_at(items, index)
    return None


def _bare_name(items: Items) -> str:
    """Return the plain name that is all of these items, if it has no superscript."""
    found = _name_at(items, 0)
    is_bare = found and found[1] == len(items) and not found[0].superscript
    return found[0].spelt_or_nothing({}) if found and is_bare else ""


def _is_call(inside: Items) -> bool:
    """Tell whether the bracket is one that no product would need: `(n)`, `(0)` or `(x, t)`."""
    is_list = any(item.sign in SEPARATORS for item in inside)
    return is_list or bool(_bare_name(inside)) or is_numeral(inside)


def _derivatives(items: Items, vocabulary: Vocabulary) -> tuple[set[str], set[str]]:
    """Return the variables of all derivatives, and the names that are differentiated bare."""
    variables: set[str] = set()
    operands: set[str] = set()
    for index, item in enumerate(items):
        operand: Items = ()
        if is_leibniz(item):
            top, bottom = (side.content for side in item.items)
            if top[0].sign != "d" or "d" not in vocabulary:
                variables |= {use.spelt for use in _uses(bottom, vocabulary)} - {"d"}
                operand = leibniz_numerator(item)[1] or _last_factor(items, index + 1)
        elif item.sign == r"\partial":
            with suppress(InputError):
                scripts, stop = with_scripts(Name(""), items, index + 1)
                if scripts.subscript:
                    variables.add(_bare_name(scripts.subscript.content))
                    operand = _last_factor(items, stop)
        if _bare_name(operand) and (name := whole_name(operand)):
            operands.add(name.spelt(vocabulary.fixed_indices))
        inner_variables, inner_operands = _derivatives(item.items, vocabulary)
        variables |= inner_variables
        operands |= inner_operands
    return variables - {""}, operands


def _last_factor(items: Items, start: int) -> Items:
    """Return the name that begins at `start`, if the term ends with it."""
    found = _name_at(items, start)
    if found and (found[1] == len(items) or items[found[1]].sign in _ENDS_A_TERM):
        return items[start : found[1]]
    return ()


def _implied_call(
    name: str, uses: list[_Use], variables: set[str], vocabulary: Vocabulary
) -> sympy.Expr | None:
    """Give a bare function the arguments that it has elsewhere, or else all the variables."""
    lists = (use.parameters for use in uses if use.spelt == name)
    given = next((names for names in lists if variables.intersection(names)), None)
    with suppress(InputError):
        symbols = [symbol_named(n, vocabulary.symbols) for n in given or variables]
        if symbols:
            return sympy.Function(name, real=True)(*(symbols if given else in_order(symbols)))
    return None


def own_functions(items: Items, vocabulary: Vocabulary) -> Iterator[sympy.Expr]:
    r"""Yield the left sides like `\theta(r)` that give a standard function's name a new meaning."""
    for index, item in enumerate(items):
        before = items[index - 1] if index else None
        begins = before is None or before.sign in (",", ";", *EQUALITIES) or len(before.word) > 1
        found = _name_at(items, index) if begins or item.gap >= Gap.WIDE else None
        if found is None or found[0].superscript or (before and before.sign in OPERATORS):
            continue
        name, stop = found
        is_bessel = name.stem in customs.BESSEL and name.subscript
        is_standard = is_bessel or name.spelt_or_nothing({}) in customs.SPECIAL
        if not is_standard or len(items) < stop + 3 or items[stop + 1].sign not in EQUALITIES:
            continue
        use = _Use(name, name.spelt_or_nothing(vocabulary.fixed_indices), (), items[stop])
        right = split(items[stop + 2 : stop + _MOST_LOOKED_AT], (",", ";"))[0]
        if use.parameters and not _is_about_standard_function(name, right, vocabulary):
            with suppress(InputError):
                symbols = [symbol_named(n, vocabulary.symbols) for n in use.parameters]
                yield sympy.Function(symbol_named(use.spelt, {}).name, real=True)(*symbols)


def _is_about_standard_function(name: Name, right: Items, vocabulary: Vocabulary) -> bool:
    r"""Tell `\Gamma(n) = (n-1)!`, a fact on the standard function, from a new definition."""
    order = name.subscript.content if name.subscript else ()
    if not all(item.sign in DIGITS or letter_of(item) for item in order):
        return True
    family = {*customs.BESSEL} if name.stem in customs.BESSEL else {name.stem}
    if any(use.name.stem in family and use.bracket for use in _uses(right, vocabulary)):
        return True
    latex = latex_of(right)
    return any(sign in latex for sign in _OF_STANDARD_FUNCTIONS)


def _clashes(uses: list[_Use], vocabulary: Vocabulary) -> dict[str, tuple[str, str]]:
    """Find the plain names that two different printed names would share."""
    first: dict[object, tuple[object, str]] = {}
    clashes = {}
    for use in uses:
        name, spelt = use.name, use.spelt
        label = ""
        with suppress(InputError):
            if name.superscript:
                labelled = joined(spelt, label_of(name.superscript, vocabulary.fixed_indices))
                is_bracketed = name.superscript.bare.opener == "("
                if labelled in vocabulary or is_bracketed or mark_of(name.superscript):
                    spelt, label = labelled, _printed_form(name.superscript.content)
        subscript = _printed_form(name.subscript.content) if name.subscript else ""
        is_vector = name.is_bold and (spelt not in vocabulary or spelt in vocabulary.guessed)
        parts = (
            _printed_form(name.averaged) or name.stem,
            name.decorations,
            subscript,
            label,
            is_vector,
        )
        forms: list[tuple[object, object, Items]] = [(spelt, parts, use.printed)]
        if use.bracket:
            # p(x|y) is not p(x, y).
            bars = [item.sign == "|" for item in use.bracket.items if item.sign in SEPARATORS]
            forms.append(((spelt, len(bars)), bars, [*use.printed, use.bracket]))
        for key, form, printed in forms:
            shown = "bold " * name.is_bold + latex_of(printed)
            if first.setdefault(key, (form, shown))[0] != form:
                clashes[spelt] = first[key][1], shown
    return clashes


def _printed_form(items: Items) -> str:
    """Return what is printed, without the fonts and the choice of brackets."""
    pieces = []
    for index, item in enumerate(items):
        if item.opener in BRACKETS:
            inside = f"({_printed_form(item.items)})"
        elif item.opener in ("", "{"):
            inside = _printed_form(item.items) or letter_of(item) or item.sign
        else:
            sides = "|".join(_printed_form([side]) for side in item.items)
            inside = f"{DECORATIONS.get(item.opener, item.opener)}<{sides}>"
        pieces.append(f"<{inside}>" if is_script(items, index) else inside)
    return "".join(pieces).replace(r"^<\prime>", "'").replace(r"\star", "*").replace(";", ",")
