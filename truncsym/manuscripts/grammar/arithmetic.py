"""Sums, products, powers and brackets, by recursive descent. Every item is used or refused."""

from dataclasses import replace
from itertools import count

import sympy

from truncsym.base.errors import located
from truncsym.expressions import guarded
from truncsym.manuscripts.grammar import (
    calculus,
    calls,
    cases,
    dependence,
    derivatives,
    doubts,
    named,
)
from truncsym.manuscripts.grammar.cursor import Cursor
from truncsym.manuscripts.names.spelling import is_prescript, letter_of, whole_name
from truncsym.manuscripts.printed.items import (
    BRACKETS,
    DIGITS,
    SIGNS,
    Item,
    Items,
    is_evaluation_bar,
    is_sum,
)
from truncsym.manuscripts.tex.tokens import Gap, fail, fail_as_unclear
from truncsym.manuscripts.written import node, product, reciprocal, variables_of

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
        terms, stops = [self.term()], [self.index]
        while self.next.sign in SIGNS:
            terms.append(self.term())
            stops.append(self.index)
        if not self.at_end:
            self.refuse(self.next)
        if any(item.sign == "|" for item in self.items):
            self.refuse_bar_of_several_terms(terms, stops)
        return node(sympy.Add, *terms)

    def refuse_bar_of_several_terms(self, terms: list[sympy.Expr], stops: list[int]) -> None:
        """Refuse `x^2 + x|_0^1`, whose bar may be meant for the earlier terms too."""
        earlier: set[sympy.Symbol] = set()
        for term, start, stop in zip(terms, [0, *stops], stops, strict=False):
            for index in range(start, stop):
                marks = {item.sign for item in self.items[index + 1 : index + 4 : 2]}
                if self.items[index].sign != "|" or marks != {"_", "^"}:
                    continue
                if any(earlier & variables_of(v) for v in term.atoms(sympy.Subs, sympy.Limit)):
                    fail_as_unclear(
                        self.items[index].place, "put brackets round all that this bar acts on."
                    )
            earlier |= term.free_symbols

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

    def factors(self, *, goes_on: bool = False, takes_bars: bool = True) -> list[sympy.Expr]:
        """Read up to the end of the term. One that `goes_on` may begin with a slash, or be over."""
        start, since = self.index, len(self.state.mentions)
        factors = [] if goes_on else [self.factor()]
        while True:
            if self.in_run:
                self.refuse_digit_after_letter()
                factors.append(self.factor())
            elif self.next.sign == "*":
                factors += self.times(factors)
            elif self.skip("/"):
                derivatives.refuse_slashed_derivative(self, start)
                factors.append(reciprocal(self.divisor()))
            elif factors and takes_bars and is_evaluation_bar(self.items, self.index):
                factors = self.before_bar(factors, since)
            else:
                return factors

    def times(self, before: list[sympy.Expr]) -> list[sympy.Expr]:
        """Read a times sign and the factor after it."""
        cross = self.take()
        if self.next.gap == Gap.ROW:
            self.skip("*")
        factors = [*self.sign(), self.factor()]
        if self.state.vectors and all(
            dependence.holds_vector(self, product(side)) for side in (factors, before)
        ):
            fail_as_unclear(
                cross.place,
                "a product of vectors is not read. Write the components, or declare both names.",
            )
        return factors

    def before_bar(self, factors: list[sympy.Expr], since: int) -> list[sympy.Expr]:
        """Read an evaluation bar. In `x f'(x)|_{x=0}` it may be meant for the derivative alone."""
        bar = self.take()
        *earlier, last = factors
        variables = variables_of(last) if isinstance(last, sympy.Derivative) else ()
        if any(factor.has(*variables) for factor in earlier) and self.choose(
            bar, "the bar acts on the whole product", "it acts on the derivative"
        ):
            return [*earlier, derivatives.evaluated_at(self, since, last, bar)]
        return [derivatives.evaluated_at(self, since, product(factors), bar)]

    def refuse_digit_after_letter(self) -> None:
        """Refuse `v0`, which is a name that lacks its underscore, and not v times zero."""
        if self.next.sign not in DIGITS or self.next.gap or not letter_of(self.peek(-1)):
            return
        is_script = self.index > 1 and self.peek(-2).sign in ("^", "_")
        after = next(ahead for ahead in count() if self.peek(ahead).sign not in DIGITS)
        if not is_script and self.peek(after).sign != "^":
            fail(self.next.place, r"a digit follows a letter. Write a subscript, or \cdot.")

    def rest_of_term(self, *, takes_bars: bool = True) -> list[sympy.Expr]:
        """Read what an operator in front acts on, which may begin a new row with a times sign."""
        while self.skip("*"):
            pass
        return [*self.sign(), *self.factors(takes_bars=takes_bars)]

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
            if not (tight and self.is_simple()) or (blanks_count and self.is_apart(start)):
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
        if all(item.sign in DIGITS for item in divisor):
            return [item.bare.sign for item in self.items[: start - 1][-2:]] != ["^", "2"]
        return whole_name(divisor) is not None and self.next.sign in ("t", "x")

    def factor(self) -> sympy.Expr:
        with self.deeper():
            return self.with_powers(self.atom())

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
        if script is self.end:
            self.refuse(script)
        if script.sign in SIGNS:
            fail(script.place, "an exponent with a sign needs braces, as in x^{-1}.")
        with self.raised():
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
        for reader in (
            calculus.operator,
            derivatives.operator,
            cases.piecewise,
            calls.call,
            named.value,
        ):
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
        if item.opener == "{" and self.next.sign in ("^", "!"):
            return self.base_in_braces(item)
        since = len(self.state.mentions)
        if item.opener == r"\left." or (item.opener in BRACKETS and self.has_subscript_next()):
            return derivatives.evaluated_at(self, since, self.read(item.items, item), item)
        if item.opener in ("{", *BRACKETS):
            self.refuse_convolution(item)
            return self.read(item.items, item)
        if item.opener in _FENCES:
            return node(_FENCES[item.opener], self.read(item.items, item))
        if item.opener not in (r"\frac", r"\binom", r"\sqrt"):
            self.refuse(item)
        return self.command(item)

    def base_in_braces(self, group: Item) -> sympy.Expr:
        """Read the braces of `{x_0}^2`, and refuse those of `{2x}^2`."""
        inside = self.within(group.items, group)
        base = None if inside.next.sign in SIGNS else inside.factor()
        if base is None or not inside.at_end:
            fail_as_unclear(
                group.place, "braces are not printed, so they group no base. Write brackets."
            )
        return base

    def has_subscript_next(self) -> bool:
        """Tell whether the scripts of `[F]_a^b` follow, and not the 2 of a `_2F_1`."""
        index = self.index + 2 * (self.next.sign == "^")
        return self.peek(index - self.index).sign == "_" and not is_prescript(self.items, index)

    def refuse_convolution(self, bracket: Item) -> None:
        """Refuse `(f * g)(t)`. The first bracket has just been taken."""
        is_starred = len(bracket.items) == 3 and bracket.items[1].sign == "*"
        is_called = self.next.opener == "(" and not is_sum(self.next.items)
        if is_starred and is_called and letter_of(bracket.items[0]) and letter_of(bracket.items[2]):
            fail_as_unclear(
                bracket.place, r"a convolution is not read. Write it as \int_0^t f(t-u)g(u)\,du."
            )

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
