"""Names for the parts of a formula that repeat or do not fit."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, count

import sympy
from sympy.core.function import AppliedUndef

from truncsym.expressions.names import in_order
from truncsym.typesetting.differences import in_differences
from truncsym.typesetting.latex import LatexPrinter, Names
from truncsym.typesetting.lettering import braced
from truncsym.typesetting.metrics import width_of
from truncsym.typesetting.names import letters_in
from truncsym.typesetting.order import TermOrder, polynomial_of

_LETTERS = {
    "difference": r"\delta \Delta \eta \epsilon \zeta",
    "rate": r"\lambda \Lambda \gamma \sigma",
    "root": r"\omega \Omega q \nu",
    "polynomial": "p g h",
    "other": "A B C F G H U V W Z",
}
_NAME_WIDTH = 11.0
_DEFINITION_WIDTH = 40.0
_LONGEST_SUBSCRIPT = 60.0


class Abbreviations:
    """The abbreviations of one formula, and the printer that uses them."""

    def __init__(self, expr: sympy.Expr, label: str, names: Names, differences: bool) -> None:
        """With `differences`, rewrite `expr` in frequent ones, such as delta = alpha - beta."""
        self._bound = TermOrder(expr).bound
        self.differences: dict[sympy.Symbol, sympy.Expr] = {}
        if differences and not expr.has(sympy.RootSum):
            expr, self.differences = in_differences(expr, expr.free_symbols - self._bound)
        self.expr = expr
        self.parts: list[sympy.Expr] = []
        blank = dict.fromkeys(self.differences, "0")
        whole = sympy.Tuple(expr, *self.differences.values())
        self.printer = printer = LatexPrinter(whole, {**(names or {}), **blank})
        self._taken = " ".join([label, printer.sum(expr), *printer.names.values()])
        for symbol in self.differences:
            printer.rename(symbol, _unused("difference", self._taken))
            self._taken += " " + printer.names[symbol]
        self._equations = list(dict.fromkeys(map(polynomial_of, printer.order.root_sums)))

    @property
    def defined(self) -> dict[sympy.Expr, sympy.Expr]:
        """The definition of each abbreviated symbol or part."""
        return self.differences | {part: part for part in self.parts}

    def long_equations(self) -> list[sympy.Expr]:
        """Return the polynomials that are too long to stand under a sum over their roots."""
        return [p for p in self._equations if width_of(self.printer.sum(p)) > _LONGEST_SUBSCRIPT]

    def use(self, parts: Sequence[sympy.Expr]) -> None:
        """Name these parts and no others, with letters that the formula does not hold."""
        for part in self.parts:
            self.printer.rename(part, None)
        families: dict[str, list[sympy.Expr]] = {kind: [] for kind in _LETTERS}
        for part in sorted(parts, key=lambda part: len(self.printer.sum(part))):
            families[self._kind(part)].append(part)
        self.parts, taken = [], self._taken
        for kind, members in families.items():
            if not members:
                continue
            letter = _unused(kind, taken)
            taken += " " + letter
            for number, part in enumerate(members, start=1):
                name = f"{letter}_{braced(str(number))}" if len(members) > 1 else letter
                if variables := in_order(part.free_symbols & self._bound):
                    name += f"({', '.join(map(self.printer.sum, variables))})"
                self.printer.rename(part, name)
            self.parts += members

    def _kind(self, part: sympy.Expr) -> str:
        if part in self._equations:
            return "polynomial"
        if part.is_Pow and part.exp == sympy.S.Half:
            return "root"
        if part.is_Add and all(term.as_coeff_Mul()[1].is_Atom for term in part.args):
            terms = self.printer.order.terms(part)
            return "difference" if any(term.is_negative for term in terms) else "rate"
        return "other"

    def most_repeated(self) -> sympy.Expr | None:
        """Return the part that a name would shorten the formula most by, if it is worth one."""
        counts = Counter(self._written(self.expr))
        for part in self.parts:
            counts.update(self._inside(part))
        savings = {}
        for part, uses in counts.items():
            if uses > 1 and self._can_have_name(part):
                width = width_of(self.printer.sum(part, True))
                saving = uses * (width - _NAME_WIDTH) - width - _DEFINITION_WIDTH
                if saving > 0 and width > 1.9 * _NAME_WIDTH:
                    savings[part] = saving
        # Roots and differences of rates have a meaning of their own, so they come first.
        return max(savings, key=lambda p: (self._kind(p) != "other", savings[p]), default=None)

    def _can_have_name(self, part: sympy.Expr) -> bool:
        # Exponentials of time and undefined functions are what a reader looks for.
        if isinstance(part, sympy.exp):
            return not self.printer.order.growth(part.exp) and not part.free_symbols & self._bound
        is_plain = part.is_Mul or (part.is_Pow and part.exp.is_Integer)
        return not (is_plain or isinstance(part, AppliedUndef) or part.free_symbols & self._bound)

    def _written(self, expr: sympy.Basic) -> Iterator[sympy.Expr]:
        """Yield each compound part as often as it is printed."""
        if not expr.is_Atom and expr not in self.printer.names:
            if isinstance(expr, sympy.Expr):
                yield expr
            yield from self._inside(expr)

    def _inside(self, expr: sympy.Basic) -> Iterator[sympy.Expr]:
        parts = expr.args
        if expr.is_Add or expr.is_Mul:
            terms = self.printer.order.terms(expr)
            parts = [f for term in terms for side in self.printer.arranged(term) for f in side]
        elif isinstance(expr, sympy.RootSum):
            parts = [polynomial_of(expr), expr.fun.expr]
        for part in parts:
            yield from self._written(part)


def _unused(kind: str, taken: str) -> str:
    """Return a letter for this kind of part that is nowhere in the LaTeX `taken`."""
    words = (rf"\mathrm{{{'A' * n}}}" for n in count(2))
    letters = chain(_LETTERS[kind].split(), _LETTERS["other"].split(), words)
    held = letters_in(re.sub("[_']", " ", taken))
    return next(letter for letter in letters if held.isdisjoint(letters_in(letter)))
