"""All readings of a formula, found by parsing it once for each combination of choices."""

from dataclasses import dataclass

import sympy

from truncsym.base import limits
from truncsym.base.errors import InputError, LimitError, brief, located
from truncsym.manuscripts.grammar import doubts
from truncsym.manuscripts.grammar.cursor import Choice, Pass
from truncsym.manuscripts.grammar.parser import Parser, Rules
from truncsym.manuscripts.grammar.rules import (
    bars,
    brackets,
    calculus,
    calls,
    cases,
    derivatives,
    named,
    numerals,
)
from truncsym.manuscripts.names.vocabulary import Vocabulary
from truncsym.manuscripts.printed.items import Items
from truncsym.manuscripts.tex.tokens import Place, too_deep
from truncsym.manuscripts.written import evaluated

RULES = Rules(
    operands=(
        numerals.number,
        calculus.operator,
        derivatives.operator,
        cases.piecewise,
        calls.call,
        named.value,
        brackets.group,
    ),
    bar=bars.bar_after,
)
_SHOWN = 4


@dataclass(frozen=True)
class Reading:
    """One meaning of a formula: its value, its tree as `written`, and the choices that gave it."""

    expr: sympy.Expr
    written: sympy.Expr
    choices: tuple[Choice, ...]

    @property
    def description(self) -> str:
        """A few words that tell this reading from the others; empty if there was no doubt."""
        return "; ".join(choice.options[choice.taken] for choice in self.choices)


def readings_of(items: Items, place: Place, vocabulary: Vocabulary) -> tuple[Reading, ...]:
    """Return the different readings of one expression. If there is none, raise the reason."""
    found: dict[sympy.Expr, Reading] = {}
    errors = []
    plan: list[int] | None = []
    factors = passes = 0
    while plan is not None:
        state = Pass(vocabulary, plan, factors, indices=vocabulary.fixed_indices)
        try:
            reading = _read(items, place, state)
            found.setdefault(reading.expr, reading)
        except InputError as error:
            errors.append(error)
        choices = list(state.choices.values())
        plan, factors, passes = _next_plan(choices), state.factors, passes + 1
        if plan is not None and passes == limits.LATEX_READINGS:
            if not found:
                break
            raise LimitError(
                f"{choices[0].place}: the formula is past the limit of {limits.LATEX_READINGS} "
                f"readings; the first doubt is whether {choices[0].options[0]}. "
                "Declare its symbols, or add brackets."
            )
    if not found:
        raise errors[0]
    return tuple(found.values())


def _read(items: Items, place: Place, state: Pass) -> Reading:
    try:
        written = Parser(items, place, state, RULES).whole()
        doubts.refuse_commutator(state.mentions, written)
        with located(str(place)):
            return Reading(evaluated(written), written, tuple(state.choices.values()))
    except RecursionError:
        raise too_deep(place) from None


def _next_plan(choices: list[Choice]) -> list[int] | None:
    """Move the last choice that has another option on to it, like an odometer."""
    for index in reversed(range(len(choices))):
        if choices[index].taken + 1 < len(choices[index].options):
            return [*(choice.taken for choice in choices[:index]), choices[index].taken + 1]
    return None


def only_reading(readings: tuple[Reading, ...]) -> Reading:
    """Return the one reading, or raise an error that shows them side by side."""
    if len(readings) == 1:
        return readings[0]
    pairs = zip(readings[0].choices, readings[1].choices, strict=False)
    place = next(first.place for first, second in pairs if first != second)
    shown = [f"{brief(r.expr, 200)} ({brief(r.description, 200)})" for r in readings[:_SHOWN]]
    more = f", or in {len(readings) - _SHOWN} more ways" if len(readings) > _SHOWN else ""
    raise InputError(
        f"{place}: this is ambiguous. It reads as {', or as '.join(shown)}{more}. "
        'Add brackets or braces, or declare symbols, such as "x" or the function "f(x)".'
    )
