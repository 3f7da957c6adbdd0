"""A position among items, and what one pass over a formula remembers."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NoReturn

import sympy

from truncsym.base import limits
from truncsym.base.errors import LimitError, brief, located, quoted
from truncsym.expressions import guarded
from truncsym.expressions.names import symbol_named
from truncsym.manuscripts.names.spelling import Name
from truncsym.manuscripts.names.vocabulary import Vocabulary
from truncsym.manuscripts.printed.items import CLOSERS, OPERATORS, RELATIONS, Item, Items, latex_of
from truncsym.manuscripts.printed.nesting import ARGUMENTS
from truncsym.manuscripts.tex.packages import PHYSICS
from truncsym.manuscripts.tex.tokens import Gap, Place, fail, too_deep

_ADVICE = {
    **{
        sign: rf"{sign} is not defined. Give \usepackage{{physics}} or its \newcommand as preamble."
        for sign in PHYSICS
    },
    **{
        sign: f"what {sign} strikes out may be deleted, or may cancel. Give the formula without it."
        for sign in (r"\sout", r"\st", r"\xout", r"\cancel", r"\bcancel", r"\xcancel", r"\cancelto")
    },
    **{
        sign: f"{sign} belongs to vectors or matrices, which are not read. Write the components."
        for sign in (r"\det", r"\tr", r"\Tr", r"\top", r"\intercal", r"\nabla", r"\|", r"\lVert")
    },
    ",": "a comma stands here. For a decimal, write a point: 0.5.",
    r"\ldots": "dots stand for terms that are not given. Write them out, or as a sum.",
    "|": 'this "|" has no partner. Write an absolute value as \\lvert x\\rvert.',
    r"\over": r"this \over shares its group with another. Write \frac{...}{...}.",
    **{
        sign: f'this "{sign}" has no matching "{other}".'
        for pair in CLOSERS.items()
        for sign, other in (pair, pair[::-1])
    },
    **{sign: f"{sign} lacks an argument. Give it in braces." for sign in ARGUMENTS},
    **{sign: f'"{sign}" stands where a value is expected.' for sign in RELATIONS},
}


@dataclass(frozen=True)
class Choice:
    """An ambiguity that a pass met: its place, its meanings in words, and the one taken."""

    place: Place
    options: Sequence[str]
    taken: int


@dataclass(frozen=True)
class Mention:
    """A name that has been read. It `is_undeclared` if only custom made it a number."""

    name: str
    place: Place
    is_undeclared: bool
    # The k of W_k, which no sum may run over, and the t of x_t, which may not vary.
    hidden_indices: frozenset[str]
    hidden_variables: frozenset[str]


@dataclass
class Pass:
    """The state of one parse. `plan` lists the options to take at its first ambiguities."""

    vocabulary: Vocabulary
    plan: Sequence[int] = ()
    # Factors read, counting those of earlier passes over the same formula.
    factors: int = 0
    depth: int = 0
    choices: dict[Hashable, Choice] = field(default_factory=dict)
    # Variables of the integrals, sums and limits that are open.
    bound: list[str] = field(default_factory=list)
    # The values of fixed indices, and of those whose sums are being written out.
    indices: dict[str, str] = field(default_factory=dict)
    mentions: list[Mention] = field(default_factory=list)
    vectors: set[str] = field(default_factory=set)
    # The name that an argument was given, as in Q(x, s=0), by its function and position.
    keywords: dict[str, str] = field(default_factory=dict)
    in_exponent: bool = False


class Cursor:
    """Walks over the items of one group."""

    def __init__(self, items: Items, place: Place, state: Pass) -> None:
        self.items = items
        self.index = 0
        self.state = state
        self.vocabulary = state.vocabulary
        self.end = Item(items[-1].place if items else place, Gap.ROW)

    @property
    def at_end(self) -> bool:
        return self.index >= len(self.items)

    @property
    def next(self) -> Item:
        return self.peek(0)

    @property
    def has_adjacent_factor(self) -> bool:
        """Whether a factor follows with no operator in front of it, as the b of `ab` does."""
        return not self.at_end and self.next.sign not in (*OPERATORS, "|")

    def after_next(self) -> "Cursor":
        """Return a second cursor one item further on, to look ahead with."""
        ahead = Cursor(self.items, self.next.place, self.state)
        ahead.index = self.index + 1
        return ahead

    def peek(self, ahead: int) -> Item:
        """Return the item that many places after the next, or `end` if there is none."""
        index = self.index + ahead
        return self.items[index] if index < len(self.items) else self.end

    def take(self) -> Item:
        self.index += 1
        return self.peek(-1)

    def skip(self, sign: str) -> bool:
        """Take the next item if it is this sign, and tell whether it was."""
        found = self.next.sign == sign
        self.index += found
        return found

    def latex_since(self, start: int) -> str:
        """Return the LaTeX from `start` up to here, for a message."""
        return brief(latex_of(self.items[start : min(self.index, start + 40)]), 40)

    def choose(self, item: Item, *options: str, topic: Hashable = None) -> int:
        """Return which of two meanings this pass takes: 0 for the usual one, or else 1.

        Ambiguities with the same `topic` are settled alike throughout the formula.
        """
        choices, plan = self.state.choices, self.state.plan
        key = topic or (id(item), options)
        if key not in choices:
            taken = plan[len(choices)] if len(choices) < len(plan) else 0
            choices[key] = Choice(item.place, options, taken)
        return choices[key].taken

    def plain(self, name: Name) -> str:
        """Return a name in plain text, with its indices put in, or "" if it has no such form."""
        return name.spelt_or_nothing(self.state.indices)

    def is_symbol(self, name: str) -> bool:
        """Tell whether a name is known to stand for a number."""
        return name in self.vocabulary.symbols or name in self.state.bound

    def is_known(self, name: str) -> bool:
        """Tell whether a name is known, as a number or as a function."""
        return self.is_symbol(name) or name in self.vocabulary.functions

    def is_declared(self, name: str) -> bool:
        """Tell whether a name is known, and not merely guessed from its use."""
        is_guessed = name in self.vocabulary.guessed and name not in self.state.bound
        return self.is_known(name) and not is_guessed

    def symbol(self, name: str, item: Item) -> sympy.Expr:
        """Return the symbol of a plain name, or its number if it is an index with a value."""
        name = self.state.indices.get(name, name)
        with located(str(item.place)):
            if name.lstrip("-").isdecimal():
                return guarded.decimal(name)
            return symbol_named(name, self.vocabulary.symbols)

    @contextmanager
    def counting_factor(self) -> Iterator[None]:
        """Count one factor, and one level of nesting while it is read."""
        self.state.depth += 1
        self.state.factors += 1
        if self.state.depth > limits.NESTING:
            raise too_deep(self.next.place)
        if self.state.factors > limits.LATEX_FACTORS:
            raise LimitError(
                f"{self.next.place}: over all its readings, the formula is past the limit of "
                f"{limits.LATEX_FACTORS} factors. Give it in parts, and declare its symbols."
            )
        yield
        self.state.depth -= 1

    @contextmanager
    def binding(self, variable: str) -> Iterator[None]:
        """Make a name the variable of an integral, sum or limit while its body is read."""
        self.state.bound.append(variable)
        yield
        self.state.bound.pop()

    @contextmanager
    def in_exponent(self, is_exponent: bool = True) -> Iterator[None]:
        """Note that what is read meanwhile stands in an exponent."""
        outer = self.state.in_exponent
        self.state.in_exponent = outer or is_exponent
        yield
        self.state.in_exponent = outer

    def refuse(self, item: Item) -> NoReturn:
        """Say why an item cannot stand where it does."""
        text = item.sign or item.opener
        if item is self.end:
            fail(item.place, "the formula or bracket ends where a value is expected.")
        if item.sign in _ADVICE:
            fail(item.place, _ADVICE[item.sign])
        if text.startswith((r"\begin{", r"\end{")):
            fail(item.place, f"{brief(text)} is not closed, or does not hold a single value.")
        if item.sign.startswith("\\") and item.sign[1:].isalpha():
            fail(
                item.place,
                f"{brief(text)} is not a command that truncsym can read here. "
                r"If it is a macro, give its \newcommand in the preamble.",
            )
        fail(item.place, f"{quoted(latex_of([item]))} is not expected here.")
