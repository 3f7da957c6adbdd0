"""Sums, products and powers, by recursive descent. Every item is used or refused."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy

from truncsym.manuscripts.grammar import dependence, doubts
from truncsym.manuscripts.grammar.cursor import Cursor, Pass
from truncsym.manuscripts.grammar.lookahead import is_simple_factor
from truncsym.manuscripts.names.spelling import whole_name
from truncsym.manuscripts.printed.items import (
    DIGITS,
    SIGNS,
    Item,
    Items,
    is_evaluation_bar,
    is_numeral,
)
from truncsym.manuscripts.tex.tokens import Gap, Place, fail
from truncsym.manuscripts.written import node, product, reciprocal


class Rules(NamedTuple):
    """What a `Parser` calls for all that is not a sum, a product or a power."""

    # Each reads one kind of operand, or returns None and takes nothing if that is not next.
    operands: Sequence[Callable[["Parser"], sympy.Expr | None]]
    # Applies the evaluation bar that is next to the factors before it.
    bar: Callable[["Parser", list[sympy.Expr], int], list[sympy.Expr]]


class Parser(Cursor):
    """Reads the items of one group as an unevaluated tree (see `written`)."""

    def __init__(self, items: Items, place: Place, state: Pass, rules: Rules) -> None:
        super().__init__(items, place, state)
        self.rules = rules

    def within(self, items: Items, owner: Item) -> "Parser":
        """Return a parser for other items of the same formula."""
        return Parser(items, owner.place, self.state, self.rules)

    def read(self, items: Items, owner: Item) -> sympy.Expr:
        """Read other items of the same formula as one expression."""
        return self.within(items, owner).whole()

    def argument(self, item: Item) -> sympy.Expr:
        """Read a script, or an argument of a command, with or without its braces."""
        return self.read(item.content, item)

    def whole(self) -> sympy.Expr:
        """Read all the items, as a sum of terms."""
        terms, stops = [self.term()], [self.index]
        while self.next.sign in SIGNS:
            terms.append(self.term())
            stops.append(self.index)
        if not self.at_end:
            self.refuse(self.next)
        if any(item.sign == "|" for item in self.items):
            doubts.refuse_bar_of_several_terms(self, terms, stops)
        return node(sympy.Add, *terms)

    def term(self) -> sympy.Expr:
        """Read a product with its sign."""
        return product([*self.sign(), *self.factors()])

    def sign(self) -> list[sympy.Expr]:
        """Read any signs, and return the factor -1 if they come to a minus."""
        negative, before = False, ""
        while self.next.sign in SIGNS:
            item = self.take()
            repeated = item.sign == before and item.gap == Gap.ROW and before != "+"
            before = item.sign
            if repeated and not self.choose(
                item, "the sign is repeated over the row break", "both signs at the break count"
            ):
                continue
            negative ^= item.sign in ("-", r"\mp")
            if item.sign in (r"\pm", r"\mp"):
                negative ^= bool(self.choose(item, "upper signs", "lower signs", topic=r"\pm"))
        return [sympy.S.NegativeOne] if negative else []

    def factors(self, *, goes_on: bool = False, takes_bars: bool = True) -> list[sympy.Expr]:
        """Read the factors up to the end of the term.

        If the term `goes_on` from earlier factors, there may be none, or a slash may come first.
        """
        start, since = self.index, len(self.state.mentions)
        factors = [] if goes_on else [self.factor()]
        while True:
            if self.has_adjacent_factor:
                doubts.refuse_digit_after_letter(self)
                factors.append(self.factor())
            elif self.next.sign == "*":
                factors += self.times(factors)
            elif self.skip("/"):
                doubts.refuse_slashed_derivative(self, start)
                factors.append(reciprocal(self.divisor()))
            elif factors and takes_bars and is_evaluation_bar(self.items, self.index):
                factors = self.rules.bar(self, factors, since)
            else:
                return factors

    def times(self, before: list[sympy.Expr]) -> list[sympy.Expr]:
        """Read a times sign and the factor after it."""
        cross = self.take()
        if self.next.gap == Gap.ROW:
            self.skip("*")
        factors = [*self.sign(), self.factor()]
        dependence.refuse_product_of_vectors(self, before, factors, cross)
        return factors

    def rest_of_term(self, *, takes_bars: bool = True) -> list[sympy.Expr]:
        """Read what an operator in front acts on, which may begin a new row with a times sign."""
        while self.skip("*"):
            pass
        return [*self.sign(), *self.factors(takes_bars=takes_bars)]

    def divisor(self) -> sympy.Expr:
        """Read what follows a slash: `a/2b` is a/(2b), but a blank or a bracket leaves doubt."""
        start, tight, blanks_count = self.index, is_simple_factor(self), True
        factors = [*self.sign(), self.factor()]
        while self.has_adjacent_factor:
            if not (tight and is_simple_factor(self)) or (blanks_count and self.is_apart(start)):
                so_far = self.latex_since(start)
                if self.choose(
                    self.next, f"the divisor goes on after {so_far}", f"the divisor is {so_far}"
                ):
                    break
                blanks_count = False
            tight = is_simple_factor(self)
            doubts.refuse_digit_after_letter(self)
            factors.append(self.factor())
        return product(factors)

    def is_apart(self, start: int) -> bool:
        """Tell whether the gap in front of the next factor may end the divisor from `start`."""
        if self.next.gap != Gap.BLANK:
            return bool(self.next.gap)
        divisor = self.items[start : self.index]
        name = whole_name(divisor[-3:])
        if name and name.spelt_or_nothing({}).lower() == "k_b" and self.next.sign == "T":
            return False
        if not self.state.in_exponent:
            return True
        # In an exponent, only e^{-a/2 x} and e^{-k/m t} are often meant the other way.
        if is_numeral(divisor):
            return [item.bare.sign for item in self.items[: start - 1][-2:]] != ["^", "2"]
        return whole_name(divisor) is not None and self.next.sign in ("t", "x")

    def factor(self) -> sympy.Expr:
        """Read one operand, with its power and factorial signs."""
        with self.counting_factor():
            for rule in self.rules.operands:
                if (operand := rule(self)) is not None:
                    return self.with_powers(operand)
        return self.refuse(self.next)

    def with_powers(self, base: sympy.Expr) -> sympy.Expr:
        base = self.with_factorial(base)
        if self.skip("^"):
            script = self.take()
            exponent = self.exponent(script)
            doubts.refuse_transpose(self, base, script)
            base = self.with_factorial(node(sympy.Pow, base, exponent))
        return base

    def with_factorial(self, base: sympy.Expr) -> sympy.Expr:
        if not self.skip("!"):
            return base
        return node(sympy.factorial2 if self.skip("!") else sympy.factorial, base)

    def exponent(self, script: Item) -> sympy.Expr:
        """Read a superscript that has just been taken as a power."""
        if script is self.end:
            self.refuse(script)
        if script.sign in SIGNS:
            fail(script.place, "an exponent with a sign needs braces, as in x^{-1}.")
        with self.in_exponent():
            return self.argument(self.whole_script(script))

    def whole_script(self, script: Item) -> Item:
        """Return a script just taken. TeX sets `x^23` as x squared times 3, which few mean."""
        if script is not self.peek(-1) or script.sign not in DIGITS:
            return script
        if self.next.sign not in DIGITS or self.next.gap:
            return script
        if self.choose(script, "the script is all the digits", "the script is one digit"):
            return script
        digits = [script]
        while self.next.sign in DIGITS and not self.next.gap:
            digits.append(self.take())
        return replace(script, sign="", opener="{", items=tuple(digits))
