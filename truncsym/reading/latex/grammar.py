"""Sums, products, powers and brackets, by recursive descent. Every item is used or refused."""

from dataclasses import replace
from itertools import count

import sympy

from truncsym.base.errors import located
from truncsym.reading import guarded
from truncsym.reading.latex import calculus, calls, cases, named
from truncsym.reading.latex.cursor import Cursor
from truncsym.reading.latex.items import BRACKETS, DIGITS, SIGNS, Item, Items, is_sum
from truncsym.reading.latex.spelling import letter_of
from truncsym.reading.latex.tokens import Gap, fail
from truncsym.reading.latex.written import node, product, reciprocal

_FENCES = {r"\lvert": sympy.Abs, r"\lfloor": sympy.floor, r"\lceil": sympy.ceiling}
_ENDS_A_RUN = (*SIGNS, "*", "/", "|")


class Parser(Cursor):
    """Reads the items of one group as a tree as written."""

    def within(self, items: Items, owner: Item) -> "Parser":
        """Return a parser for other items of the same formula."""
        return Parser(items, owner.place, self.state)

    def read(self, items: Items, owner: Item) -> sympy.Expr:
        """Read other items of the same formula as one expression."""
        return self.within(items, owner).whole()

    def argument(self, item: Item) -> sympy.Expr:
        return self.read(item.content, item)

    def whole(self) -> sympy.Expr:
        terms = [self.term()]
        while self.next.sign in SIGNS:
            terms.append(self.term())
        if not self.at_end:
            self.refuse(self.next)
        return node(sympy.Add, *terms)

    def term(self) -> sympy.Expr:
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

    @property
    def in_run(self) -> bool:
        """Whether a factor follows with no operator in front of it."""
        return not self.at_end and self.next.sign not in _ENDS_A_RUN

    def factors(self, *, goes_on: bool = False) -> list[sympy.Expr]:
        """Read up to the end of the term. One that `goes_on` may begin with a slash, or be over."""
        start = self.index
        factors = [] if goes_on else [self.factor()]
        while True:
            if self.in_run:
                self.refuse_digit_after_letter()
                factors.append(self.factor())
            elif self.skip("*"):
                if self.next.gap == Gap.ROW:
                    self.skip("*")
                factors += [*self.sign(), self.factor()]
            elif self.skip("/"):
                calculus.refuse_slashed_derivative(self, start)
                factors.append(reciprocal(self.divisor()))
            elif factors and self.next.sign == "|" and self.peek(1).sign == "_":
                self.take()
                factors = [calculus.evaluated_at(self, product(factors))]
            else:
                return factors

    def refuse_digit_after_letter(self) -> None:
        """Refuse `v0`, which is a name that lacks its underscore, and not v times zero."""
        if self.next.sign not in DIGITS or self.next.gap or not letter_of(self.peek(-1)):
            return
        is_script = self.index > 1 and self.peek(-2).sign in ("^", "_")
        after = next(ahead for ahead in count() if self.peek(ahead).sign not in DIGITS)
        if not is_script and self.peek(after).sign != "^":
            fail(self.next.place, r"a digit follows a letter. Write a subscript, or \cdot.")

    def rest_of_term(self) -> list[sympy.Expr]:
        """Read what an operator in front acts on, which may begin a new row with a times sign."""
        while self.skip("*"):
            pass
        return [*self.sign(), *self.factors()]

    def is_simple(self) -> bool:
        """Tell whether the next factor is a number, a root or a symbol, with any power."""
        if self.next.sign in DIGITS or self.next.bare.opener == r"\sqrt":
            return True
        return not calls.function_at(self) and named.is_symbol_next(self)

    def divisor(self) -> sympy.Expr:
        """Read what follows a slash: `a/2b` is a/(2b), but a blank or a bracket leaves doubt."""
        start, tight, blanks_count = self.index, self.is_simple(), True
        factors = [*self.sign(), self.factor()]
        while self.in_run:
            if not (tight and self.is_simple()) or (self.next.gap and blanks_count):
                so_far = self.since(start)
                if self.choose(
                    self.next, f"the divisor goes on after {so_far}", f"the divisor is {so_far}"
                ):
                    break
                blanks_count = False
            tight = self.is_simple()
            self.refuse_digit_after_letter()
            factors.append(self.factor())
        return product(factors)

    def factor(self) -> sympy.Expr:
        with self.deeper():
            return self.with_powers(self.atom())

    def with_powers(self, base: sympy.Expr) -> sympy.Expr:
        if self.skip("!"):
            base = node(sympy.factorial, base)
        if self.skip("^"):
            base = node(sympy.Pow, base, self.exponent(self.take()))
            if self.skip("!"):
                base = node(sympy.factorial, base)
        return base

    def exponent(self, script: Item) -> sympy.Expr:
        if script is self.end:
            self.refuse(script)
        if script.sign in SIGNS:
            fail(script.place, "an exponent with a sign needs braces, as in x^{-1}.")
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

    def atom(self) -> sympy.Expr:
        item = self.next
        if item.sign in DIGITS or (item.sign == "." and self.peek(1).sign in DIGITS):
            return self.number()
        for reader in (calculus.operator, cases.piecewise, calls.call, named.value):
            if (value := reader(self)) is not None:
                return value
        self.take()
        if item.sign == r"\infty":
            return sympy.oo
        if item.opener == "{" and not item.items and self.in_run and self.next.sign != "^":
            return self.factor()
        if item.opener == "{" and not item.items and self.next.sign in SIGNS:
            return product([*self.sign(), *self.factors()])
        if item.opener == "{" and is_sum(item.items) and not self.was_a_whole_term():
            fail(item.place, "braces are not printed, so they group no sum. Write brackets.")
        if item.opener in ("{", *BRACKETS):
            return self.read(item.items, item)
        if item.opener in _FENCES:
            return node(_FENCES[item.opener], self.read(item.items, item))
        if item.opener == r"\left.":
            return calculus.evaluated_at(self, self.read(item.items, item))
        if item.opener not in (r"\frac", r"\binom", r"\sqrt"):
            self.refuse(item)
        return self.command(item)

    def was_a_whole_term(self) -> bool:
        """Tell whether the item just taken is added as it stands."""
        is_added = self.index == 1 or self.peek(-2).sign == "+"
        return is_added and (self.at_end or self.next.sign in SIGNS)

    def command(self, item: Item) -> sympy.Expr:
        first, *others = [self.argument(argument) for argument in item.items]
        if item.opener == r"\frac":
            return product([first, reciprocal(others[0])])
        if item.opener == r"\binom":
            return node(sympy.binomial, first, others[0])
        if others:
            return node(sympy.Pow, others[0], reciprocal(first))
        return node(sympy.Pow, first, sympy.S.Half)

    def digits(self) -> str:
        found = ""
        while self.next.sign in DIGITS:
            if found and self.next.gap:
                group = [self.peek(ahead).sign in DIGITS for ahead in range(4)]
                if self.next.gap != Gap.THIN or group != [True, True, True, False]:
                    break
            found += self.take().sign
        return found

    def number(self) -> sympy.Expr:
        first = self.next
        numeral = self.digits()
        if self.next.sign == "." and self.peek(1).sign in DIGITS:
            numeral += self.take().sign + self.digits()
        numeral += self.power_of_ten()
        if self.next.sign in DIGITS and self.next.gap == Gap.BLANK and self.peek(1).sign != "^":
            fail(self.next.place, r"two numbers stand side by side. Join them, or write \cdot.")
        if self.next.sign == "." and self.peek(1).sign in DIGITS:
            fail(self.next.place, "this number has a second decimal point.")
        with located(str(first.place)):
            value = guarded.decimal(numeral)
        fraction = self.next.items if self.next.opener == r"\frac" else ()
        digits = [item.sign in DIGITS for side in fraction for item in side.content]
        mixed = digits and all(digits) and numeral.isdecimal()
        if mixed and self.choose(first, "a number times a fraction", "a mixed number"):
            return node(sympy.Add, value, self.command(self.take()))
        return value

    def power_of_ten(self) -> str:
        """Read the `e-3` of `1e-3`, which could also be Euler's number less 3."""
        letter, signed = self.next, self.peek(1).sign in ("+", "-")
        tail = [self.peek(ahead) for ahead in range(2 + signed)]
        if (letter.bare.sign or letter.bare.word) not in ("e", "E"):
            return ""
        if tail[-1].sign not in DIGITS or any(item.gap for item in tail):
            return ""
        if signed and self.choose(letter, "e gives a power of ten", "e is a factor"):
            return ""
        self.take()
        return "e" + (self.take().sign if signed else "") + self.digits()
