"""Cut a formula into pieces of LaTeX that each fit on a line of a display."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import sympy

from truncsym.typesetting.brackets import brackets_for, factor_gap, fenced, is_tall
from truncsym.typesetting.breaks import Piece
from truncsym.typesetting.latex import LatexPrinter
from truncsym.typesetting.lettering import braced
from truncsym.typesetting.metrics import width_of
from truncsym.typesetting.order import Quotient

# Within a term that must break, a factor longer than this part of a line may break too.
_SHORT_FACTOR = 0.5
_LEAST_ROOM_IN_BRACKETS = r"\qquad" * 5
_MOST_CHARACTERS_PER_POINT = 3

INDENTS = (r"\quad", r"\qquad", r"\qquad\quad", r"\qquad\qquad")


class TooWide(Exception):
    """A part is too wide and cannot be broken. An abbreviation for one of `parts` would help."""

    def __init__(self, parts: Sequence[sympy.Basic]) -> None:
        self.parts = parts


def indentation(depth: int) -> str:
    """Return the space in front of a line that goes on from a break at this depth."""
    return INDENTS[min((depth + 1) // 2, len(INDENTS) - 1)]


@dataclass(frozen=True)
class Slot:
    """The place of a `Piece`, and the text, such as brackets, that must stay on its line."""

    depth: int
    joint: str = ""
    lead: str = ""
    before: str = ""
    after: str = ""

    def piece(self, latex: str) -> Piece:
        return Piece(self.before + latex + self.after, self.depth, self.joint, self.lead)

    def within(self, opener: str, closer: str) -> "Slot":
        return replace(self, before=self.before + opener, after=closer + self.after)

    def split(self, depth: int, joints: Sequence[tuple[str, str]]) -> list["Slot"]:
        """Split into a row of slots. `joints` has the `joint` and `lead` of all but the first."""
        slots = [replace(self, after=""), *(Slot(depth, *joint) for joint in joints)]
        return [*slots[:-1], replace(slots[-1], after=self.after)]


Cut = Callable[[Slot, int], list[Piece]]


class Cutter:
    """Cuts for lines of one length. In each method, `depth` is that of the breaks it may add."""

    def __init__(self, printer: LatexPrinter, length: float) -> None:
        self.printer = printer
        self.length = length

    def _fits(self, latex: str, slot: Slot, share: float = 1.0) -> bool:
        if len(latex) > _MOST_CHARACTERS_PER_POINT * self.length:
            return False
        line = f"{indentation(slot.depth)} {slot.lead}{slot.before}{latex}{slot.after}"
        return width_of(latex) <= share * self.length and width_of(line) <= self.length

    def sum(self, expr: sympy.Expr, slot: Slot, depth: int) -> list[Piece]:
        """Return the pieces of any expression."""
        if expr in self.printer.names:
            return self._uncut(self.printer.sum(expr), [], slot)
        terms = self.printer.order.terms(expr)
        signs = [(" - ", "- ") if term.is_negative else (" + ", "+ ") for term in terms[1:]]
        slots = slot.within("-" * terms[0].is_negative, "").split(depth, signs)
        pairs = zip(terms, slots, strict=True)
        return [piece for term, place in pairs for piece in self._term(term, place, depth + 1)]

    def _uncut(
        self, latex: str, parts: Sequence[sympy.Basic], slot: Slot, depth: int = 0
    ) -> list[Piece]:
        if not self._fits(latex, slot):
            raise TooWide(parts)
        return [slot.piece(latex)]

    def _term(self, term: Quotient, slot: Slot, depth: int) -> list[Piece]:
        printer = self.printer
        if self._fits(latex := printer.term(term), slot):
            return [slot.piece(latex)]
        above, below, after = printer.arranged(term)
        items: list[tuple[str, Cut]] = []
        while below:
            place = Slot(depth, lead=r"\times ") if items else slot
            top, bottom = self._fraction(above, below, place)
            latex = printer.fraction(top, bottom)
            items.append((latex, partial(self._uncut, latex, [*top, *bottom])))
            above, below = [f for f in above if f not in top], below[len(bottom) :]
        factors = [*above, *after]
        for position, factor in enumerate(factors, start=1):
            latex = printer.factor(factor)
            if printer.is_operator(factor) and position < len(factors):
                items.append((fenced(latex), partial(self._bracketed, factor, "")))
            else:
                items.append((latex, partial(self._factor, factor)))
        if not items:
            raise TooWide([])
        pairs = pairwise(items)
        slots = slot.split(
            depth, [(factor_gap(left[0], right[0]), r"\times ") for left, right in pairs]
        )
        pieces = []
        for (_, cut), place in zip(items, slots, strict=True):
            pieces += cut(place, depth + 1)
        return pieces

    def _fraction(
        self, above: list[sympy.Expr], below: list[sympy.Expr], slot: Slot
    ) -> tuple[list[sympy.Expr], list[sympy.Expr]]:
        """Return as much of a fraction as fits on a line. The other factors will follow it."""
        fraction = self.printer.fraction
        if not self._fits(fraction([], below), slot):
            sums = [f for f in below if width_of(self.printer.factor(f)) > self.length / 2]
            if sums or not self._fits(fraction([], below[:1]), slot):
                raise TooWide(sums or below[:1])
            while not self._fits(fraction([], below), slot):
                below = below[:-1]
        top: list[sympy.Expr] = []
        for factor in above:
            if self._fits(fraction([*top, factor], below), slot) and self._fits(
                self.printer.factor(factor), slot, _SHORT_FACTOR
            ):
                top.append(factor)
        return top, below

    def _factor(self, expr: sympy.Expr, slot: Slot, depth: int) -> list[Piece]:
        printer = self.printer
        latex = printer.factor(expr)
        if self._fits(latex, slot, _SHORT_FACTOR if expr.is_Add else 1.0):
            return [slot.piece(latex)]
        if expr.is_Atom or expr in printer.names:
            return self._uncut(latex, [], slot)
        if not self._fits(_LEAST_ROOM_IN_BRACKETS, slot):
            raise TooWide([expr])
        if expr.is_Add:
            return self._bracketed(expr, "", slot, depth)
        if expr.is_Pow:
            script = "^" + braced(printer.sum(expr.exp, True))
            if width_of(script) > self.length / 3:
                raise TooWide([expr.exp])
            return self._bracketed(expr.base, script, slot, depth)
        if operator := printer.operator(expr):
            return self._operator(expr, *operator, slot, depth)
        if printer.is_call(expr):
            head, arguments = printer.head(expr)
            if len(arguments) == 1 and width_of(head) < self.length / 3:
                return self._bracketed(arguments[0], "", slot.within(head, ""), depth)
        raise TooWide(_operands(expr))

    def _bracketed(self, expr: sympy.Expr, script: str, slot: Slot, depth: int) -> list[Piece]:
        size = r"\bigg" if is_tall(self.printer.sum(expr)) else r"\big"
        # Cut with room for the widest brackets, then choose them by what they came to hold.
        opener, closer = rf"{size}l\{{", rf"{size}r\}}{script}"
        pieces = self.sum(expr, slot.within(opener, closer), depth)
        texts = [piece.text for piece in pieces]
        texts[0] = texts[0].removeprefix(slot.before + opener)
        texts[-1] = texts[-1].removesuffix(closer + slot.after)
        left, right = brackets_for("".join(texts))
        texts[0] = f"{slot.before}{size}l{left}{texts[0]}"
        texts[-1] += f"{size}r{right}{script}{slot.after}"
        return [replace(piece, text=text) for piece, text in zip(pieces, texts, strict=True)]

    def _operator(
        self, expr: sympy.Expr, head: str, body: sympy.Expr, slot: Slot, depth: int
    ) -> list[Piece]:
        signs = self.printer.signs(expr) if hasattr(expr, "limits") else [head]
        *slots, last = slot.split(depth, [*[(" ", "")] * (len(signs) - 1), (" ", r"\times ")])
        pieces = []
        for sign, place in zip(signs, slots, strict=True):
            pieces += self._uncut(sign, _operands(expr)[1:], place)
        if self.printer.needs_no_brackets(body):
            return pieces + self.sum(body, last, depth - 1)
        return pieces + self._bracketed(body, "", last, depth + 1)


def _operands(expr: sympy.Basic) -> list[sympy.Basic]:
    """Return the expressions directly inside, looking through lists and conditions."""
    found = []
    for argument in expr.args:
        found += [argument] if isinstance(argument, sympy.Expr) else _operands(argument)
    return found
