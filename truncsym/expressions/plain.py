"""Read an expression from plain text by recursive descent. Nothing in the text is run."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import NoReturn

import sympy

from truncsym.base import limits
from truncsym.base.boundary import public
from truncsym.base.errors import InputError, LimitError, brief, located, quoted
from truncsym.expressions import guarded
from truncsym.expressions.functions import CONSTANTS, FUNCTIONS, call
from truncsym.expressions.names import Symbols, new_symbol, symbol_named
from truncsym.expressions.plain_tokens import PlainToken, text_position, tokens
from truncsym.expressions.trees import applied, holds_constant_operator

_CLOSERS = {"(": ")", "[": "]"}
_STARTS_A_VALUE = ("name", "number", "(", "[", "√")
_COMPARISONS = ("<", "<=", ">", ">=")
_FALLEN_POWER_OF_E = re.compile(r"(?<![A-Za-z0-9_])e[-−–]\w")
_BINDERS = ("Integral", "Sum", "Subs")
# Taken for undefined functions, these would lose their meaning without a word.
_OTHER_FUNCTIONS = {name for name in sympy.functions.__all__ if len(name) > 2}
# Authors also give these names to functions of their own, but do not call those at constants.
_COMMON_NAMES = ("beta", "zeta")
_OTHER_FUNCTIONS |= {"Ei", "erfcx", "expm1", "log10", "log1p", "log2", "pow", "round", "sgn"}
_FUNCTIONS_BY_LOWER_CASE = {name.lower(): name for name in sorted(FUNCTIONS)}


@public
def parse(text: str) -> sympy.Expr:
    """Read plain text as a SymPy expression, without running it.

    `^` and `**` are powers, decimals are exact, and symbols are real. `beta`, `gamma`, `lambda`,
    `E`, `N`, `Q`, `S` and `I` are ordinary symbols; `gamma(...)` is the function.

    >>> parse("0.1*beta*e^(−κ₀·t) + 2x²")
    beta*exp(-kappa0*t)/10 + 2*x**2
    """
    return read_expression(text, {})


def read_expression(text: str, known: Symbols, functions: Collection[str] = ()) -> sympy.Expr:
    """Read an expression with these `known` symbols, and these names of undefined `functions`."""
    parser = _Parser(text, known, functions)
    # A bound variable must not take on the sign of a known symbol that has its name.
    binds = any(token.text in _BINDERS for token in parser.tokens)
    names = {token.text for token in parser.tokens if binds and token.text in known}
    twins = {name: new_symbol(name) for name in names}
    parser.known = {**known, **twins}
    expr = parser.expression()
    parser.finish()
    changes = {twin: known[name] for name, twin in twins.items() if twin != known[name]}
    return guarded.substitute(expr, changes) if changes else expr


def called_names(text: str) -> set[str]:
    """Return the names that are surely functions, as `f` is in `f(u)` but not in `f(t - u)`."""
    return _Parser(text, {}).functions


def read_inequalities(text: str, known: Symbols) -> list[tuple[sympy.Expr, bool]]:
    """Read a chain as (difference, is strict): `0 <= x < L` gives [(x, False), (L - x, True)]."""
    parser = _Parser(text, known)
    left = parser.expression()
    found = []
    while parser.next.kind in _COMPARISONS:
        sign = parser.take().kind
        right = parser.expression()
        found.append((right - left if "<" in sign else left - right, "=" not in sign))
        left = right
    parser.finish()
    if not found:
        raise InputError(f'{quoted(text)} is no inequality. Write one like "0 <= x <= L".')
    return found


def _called(name: str, arguments: Sequence[sympy.Basic]) -> sympy.Expr:
    if name in (*_BINDERS, "Derivative", "hyper") or not any(
        map(holds_constant_operator, arguments)
    ):
        return call(name, arguments)
    # A call on dummies checks the arguments, and resolves an alias.
    slots = [sympy.Tuple() if isinstance(a, sympy.Tuple) else sympy.Dummy() for a in arguments]
    form = call(name, slots)
    given = dict(zip(slots, arguments, strict=True))
    return applied(form.func, [given.get(argument, argument) for argument in form.args])


class _Parser:
    def __init__(self, text: str, known: Symbols, functions: Collection[str] = ()) -> None:
        if not isinstance(text, str):
            raise InputError(f"expected text, not {brief(repr(text))}.")
        if len(text) > limits.TEXT_LENGTH:
            raise LimitError(
                f"the text is past the limit of {limits.TEXT_LENGTH} characters. "
                "Give it as a SymPy expression."
            )
        self.text = text
        self.known = known
        self.tokens = list(tokens(text))
        ahead = (self.tokens[start:] for start in range(4))
        self.functions = {*functions} | {
            name.text
            for name, opener, inside, after in zip(*ahead, strict=False)
            if (name.kind, opener.kind, after.kind) == ("name", "(", ")")
            and inside.kind in ("name", "number")
        }
        self.index = 0
        self.depth = 0
        self.e_is_a_symbol = "e" in known or any(
            token.text == "e" and after.kind not in ("^", "superscript")
            for token, after in zip(self.tokens, self.tokens[1:], strict=False)
        )

    @property
    def next(self) -> PlainToken:
        return self.tokens[self.index]

    def take(self) -> PlainToken:
        self.index += 1
        return self.tokens[self.index - 1]

    def fail(self, token: PlainToken, cause: str) -> NoReturn:
        raise InputError(f"{text_position(self.text, token.start)}: {cause}")

    def build(self, head: Callable[..., sympy.Expr], arguments: Sequence[sympy.Expr]) -> sympy.Expr:
        if any(isinstance(argument, sympy.Tuple) for argument in arguments):
            self.fail(self.next, "a list is not a number. For a decimal, write a point.")
        try:
            result = applied(head, arguments)
        except LimitError as error:
            raise LimitError(f"{text_position(self.text, self.next.start)}: {error}") from None
        except ValueError:
            self.fail(self.next, f"{head.__name__} is not defined at this argument.")
        if result in (sympy.zoo, sympy.nan):
            self.fail(self.next, "what ends here has no value, as when it divides by zero.")
        return result

    def finish(self) -> None:
        if self.next.kind == ",":
            self.fail(self.next, "a comma stands here. For a decimal, write a point: 0.5.")
        if self.next.kind != "end":
            self.fail(self.next, f"{quoted(self.next.text)} is not expected here.")

    def expression(self) -> sympy.Expr:
        first = self.next
        expr = self.sum()
        if isinstance(expr, sympy.Tuple):
            self.fail(first, "a list is not a number. For a decimal, write a point.")
        return expr

    def sum(self) -> sympy.Expr:
        terms = [self.product()]
        while self.next.kind in ("+", "-"):
            terms.append(self.product())
        return terms[0] if len(terms) == 1 else self.build(sympy.Add, terms)

    def product(self) -> sympy.Expr:
        start = self.index
        factors = [self.signed()]
        divided = False
        while self.next.kind in ("*", "/", *_STARTS_A_VALUE):
            if self.next.kind in _STARTS_A_VALUE:
                self.allow_juxtaposition(start, divided)
            else:
                divided = self.take().kind == "/"
            start = self.index
            factor = self.signed()
            factors.append(self.build(sympy.Pow, [factor, -sympy.S.One]) if divided else factor)
        return factors[0] if len(factors) == 1 else self.build(sympy.Mul, factors)

    def allow_juxtaposition(self, start: int, divided: bool) -> None:
        """Let `2x` and `κ₀x` through. `1/2x`, `x^2y` and `a b` have other readings."""
        last = self.tokens[self.index - 1]
        left = self.text[self.tokens[start].start : last.stop]
        right = self.text[self.next.start : self.next.stop]
        plain = not divided and all(t.kind not in "^√" for t in self.tokens[start : self.index])
        ends_clearly = last.kind in ("number", "superscript") or left[-1] in "₀₁₂₃₄₅₆₇₈₉"
        if last.kind == self.next.kind == "number":
            self.fail(self.next, "two numbers stand side by side. Join them, or put * between.")
        if not (plain and ends_clearly and self.next.kind != "number"):
            advice = ", with brackets round the whole divisor or power" if not plain else ""
            if _FALLEN_POWER_OF_E.search(self.text, 0, self.next.start):
                advice += ". For a power of e, write exp(...)"
            right = "(...)" if right == "(" else right
            self.fail(self.next, f"an operator is missing. Write {brief(left)}*{right}{advice}.")

    def signed(self) -> sympy.Expr:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise LimitError(
                f"{text_position(self.text, self.next.start)}: the nesting is past the limit of "
                f"{limits.NESTING} levels. Remove brackets that are not needed."
            )
        if self.next.kind in ("+", "-"):
            sign = sympy.Integer(-1 if self.take().kind == "-" else 1)
            value = self.build(sympy.Mul, [sign, self.signed()])
        elif self.next.kind == "√":
            self.take()
            value = self.build(sympy.Pow, [self.signed(), sympy.S.Half])
        else:
            value = self.power()
        self.depth -= 1
        return value

    def power(self) -> sympy.Expr:
        first = self.next
        base = self.atom()
        if self.next.kind == "!":
            self.take()
            is_double = self.next.kind == "!" and bool(self.take())
            base = self.build(sympy.factorial2 if is_double else sympy.factorial, [base])
        if self.next.kind == "superscript":
            exponent = guarded.decimal(self.take().text)
        elif self.next.kind == "^":
            self.take()
            exponent = self.signed()
        else:
            return base
        if first.text == "e" and base.is_Symbol:
            if not self.e_is_a_symbol:
                return self.build(sympy.exp, [exponent])
            if not exponent.is_Number:
                self.fail(first, "e is a symbol here. Write exp(...), or (e)^(...) for its power.")
        return self.build(sympy.Pow, [base, exponent])

    def atom(self) -> sympy.Expr:
        token = self.take()
        if token.kind in _CLOSERS:
            items = self.items(token)
            return items[0] if len(items) == 1 else sympy.Tuple(*items)
        if token.kind == "name" and self.next.kind == "(":
            return self.call(token)
        if token.kind == "end":
            self.fail(token, "the text ends where a value is expected.")
        if token.kind not in ("number", "name"):
            self.fail(token, f"{quoted(token.text)} stands where a value is expected.")
        if token.text in FUNCTIONS - {"gamma", "min", "max", "sec"} - self.known.keys():
            self.fail(token, f"{token.text} is a function. Write {token.text}(...).")
        with located(text_position(self.text, token.start)):
            if token.kind == "number":
                return guarded.decimal(token.text)
            if token.text in CONSTANTS and token.text not in self.known:
                return CONSTANTS[token.text]
            if token.text.lower() == "nan":
                raise InputError("NaN is not a value.")
            return symbol_named(token.text, self.known)

    def items(self, opener: PlainToken) -> list[sympy.Expr]:
        closer = _CLOSERS[opener.kind]
        items = []
        while self.next.kind != closer:
            items.append(self.sum())
            if self.next.kind != ",":
                break
            self.take()
        if self.next.kind != closer:
            self.fail(opener, f'this "{opener.kind}" has no matching "{closer}".')
        self.take()
        return items

    def call(self, name: PlainToken) -> sympy.Expr:
        arguments = self.items(self.take())
        if not arguments:
            self.fail(name, f"{name.text}() has no argument.")
        lists = [argument for argument in arguments if isinstance(argument, sympy.Tuple)]
        if any(isinstance(entry, sympy.Tuple) for entries in lists for entry in entries):
            self.fail(name, "a list stands inside a list. For a decimal, write a point.")
        if name.text == "hyper":
            arguments[:2] = [
                a if isinstance(a, sympy.Tuple) else sympy.Tuple(a) for a in arguments[:2]
            ]
        typed = self.text[name.start : name.stop]
        if name.text == "gamma" and typed != "gamma":
            self.fail(name, f"write {typed}*(...) for a product, or gamma(...) for the function.")
        if name.text in FUNCTIONS:
            with located(text_position(self.text, name.start)):
                value = _called(name.text, arguments)
            return self.build(sympy.Add, [value])
        is_own = name.text in _COMMON_NAMES and any(a.free_symbols for a in arguments)
        if name.text in _OTHER_FUNCTIONS and name.text not in self.known and not is_own:
            self.fail(name, f"{name.text} is not among the functions that truncsym knows.")
        if name.text.lower() in _FUNCTIONS_BY_LOWER_CASE:
            meant = _FUNCTIONS_BY_LOWER_CASE[name.text.lower()]
            self.fail(name, f'no function is named {name.text}. Did you mean "{meant}"?')
        looks_like_a_call = (
            len(arguments) > 1 or arguments[0].is_Atom or name.text in self.functions
        )
        if name.text in self.known or name.text in CONSTANTS or not looks_like_a_call:
            self.fail(
                name, f"no function is named {name.text}. For a product, write {name.text}*(...)."
            )
        return self.build(sympy.Function(name.text, real=True), arguments)
