"""The Verdict of a check, and the Witness of a refutation."""

from dataclasses import dataclass, field
from typing import Literal, NoReturn, get_args

import mpmath
import sympy

from truncsym.base.boundary import public
from truncsym.base.errors import InputError
from truncsym.checking.verdicts.wording import hint_line, in_markdown, joined_line
from truncsym.expressions.names import name_of
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.text import text_of

Status = Literal["proved", "agrees", "refuted", "undecided"]
STATUSES = get_args(Status)
BEST_FIRST = ("proved", "agrees", "undecided", "refuted")
PROOF = "exact algebra shows that the difference is zero"

_SHOWN_DIGITS = 6


class Point(dict[sympy.Symbol, sympy.Rational]):
    """Values by symbol. A name finds its symbol's value too."""

    def __missing__(self, key: object) -> sympy.Rational:
        for symbol, value in self.items():
            if isinstance(key, str | sympy.Symbol) and name_of(symbol) == name_of(key):
                return value
        raise KeyError(key)


@dataclass(frozen=True, repr=False)
class Witness:
    """Exact `values` at which the `claim` and the `truth` differ, by `difference`.

    `functions` holds what was put in for undefined functions, by name.

    >>> import truncsym as ts
    >>> witness = ts.check("x^2", "x^3").witness
    >>> witness
    at x = 2 the claim is 4 and the truth is 8
    >>> witness.values["x"], witness.difference
    (2, mpf('-4.0'))
    """

    values: Point = field(hash=False)
    claim: mpmath.mpf
    truth: mpmath.mpf
    difference: mpmath.mpf
    functions: dict[str, sympy.Lambda] = field(default_factory=dict, hash=False)

    def __repr__(self) -> str:
        claim, truth = short_number(self.claim), short_number(self.truth)
        start = point_in_words(self.values, self.functions)
        if claim != truth:
            return f"{start}the claim is {claim} and the truth is {truth}"
        side = "above" if self.difference.real > 0 else "below"
        gap = short_number(self.difference).lstrip("-")
        return f"{start}the truth is {truth} and the claim is {gap} {side} it"


def point_in_words(values: Point, functions: dict[str, sympy.Lambda]) -> str:
    """Return words like "at t = 2 ", to begin a sentence."""
    parts = [f"{symbol.name} = {value}" for symbol, value in values.items()]
    for name, function in functions.items():
        parts.append(f"{name}({', '.join(map(str, function.variables))}) = {function.expr}")
    return f"at {', '.join(parts)} " if parts else ""


def short_number(number: mpmath.mpf) -> str:
    """Return a number to the few digits that a sentence needs."""
    return mpmath.nstr(number, _SHOWN_DIGITS).removesuffix(".0")


@public
@dataclass(frozen=True, repr=False)
class Verdict:
    """The outcome of `check`. It is neither true nor false: read `status`.

    `status` is "proved", "agrees", "refuted" or "undecided", and `reason` says why. A refutation
    has a `witness` and, where one is found, the corrected claim as `repair`, with the change in
    words as `hint`.

    >>> import truncsym as ts
    >>> ts.check("cosh(a*t)", "(1 + exp(-2*a*t))/2")
    refuted: at a = 1, t = 1 the claim is 1.54308 and the truth is 0.567668.
    hint: the claim lacks a factor exp(-a*t)
    repair: exp(-a*t)*cosh(a*t)
    """

    status: Status
    reason: str
    witness: Witness | None = None
    repair: sympy.Expr | None = None
    hint: str | None = None

    def __bool__(self) -> NoReturn:
        raise InputError(
            f'a verdict is neither true nor false. Compare its status, here "{self.status}", '
            'as in verdict.status == "proved".'
        )

    def __repr__(self) -> str:
        lines = [f"{self.status}: {self.reason}"]
        if self.repair is not None:
            lines += [f"hint: {self.hint}", f"repair: {text_of(self.repair)}"]
        return "\n".join(lines)

    def _repr_markdown_(self) -> str:
        lines = [f"**{self.status}**: {in_markdown(self.reason)}"]
        if self.repair is not None:
            lines += [
                f"Hint: {joined_line(hint_line(self.hint or ''), in_markdown)}. Repaired:",
                f"$${latex_of(self.repair)}$$",
            ]
        return "\n\n".join(lines)
