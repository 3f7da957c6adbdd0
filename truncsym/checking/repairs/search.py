"""Look for the smallest change that makes a false claim true.

For each node of the claim, work out the values that it would need at some points, by undoing the
operations above it. The factor or the summand that it lacks is then recognised from its values.
Where an operation cannot be undone, as under an integral, a few likely changes are tried.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import combinations, islice, permutations, takewhile
from typing import NamedTuple

import sympy
from flint import acb

from truncsym.algebra.rings.fractions import Budget
from truncsym.algebra.rings.lowest_terms import lowest_terms
from truncsym.algebra.zero import vanishes
from truncsym.base import limits
from truncsym.base.boundary import contained
from truncsym.base.errors import TruncsymError
from truncsym.checking.repairs.recognition import BITS, Recogniser, is_negligible, log_factors
from truncsym.checking.repairs.sites import Site, as_printed, hint_text
from truncsym.checking.verdicts.domain import Domain
from truncsym.checking.verdicts.operators import example_functions, undefined_functions
from truncsym.checking.verdicts.sides import Side
from truncsym.checking.verdicts.verdict import Point
from truncsym.checking.verdicts.wording import Hint
from truncsym.expressions.balls import precision, unknown
from truncsym.expressions.guarded import substitute
from truncsym.expressions.names import Symbols
from truncsym.expressions.trees import is_larger

_SHORT = 50
_MOST_SITES = 300
_FEWEST_TRIALS = 3
_MOST_TRIALS = 150
_MOST_WORK = 80_000
_COST_OF_A_RANGE = 8
LARGEST_CHANGE = 20
_SPARE_POINTS = 3
_USUAL_RATIOS = (sympy.S.NegativeOne, sympy.Integer(2), sympy.S.Half)

_INVERSES: dict[type, Callable[[acb], acb]] = {
    sympy.exp: acb.log,
    sympy.log: acb.exp,
    sympy.sinh: acb.asinh,
    sympy.tanh: acb.atanh,
    sympy.erf: lambda y: acb(y.real.erfinv()),
    sympy.erfc: lambda y: acb(y.real.erfcinv()),
}
_LOOK_ALIKES = dict(
    pair
    for group in [
        (sympy.sinh, sympy.cosh),
        (sympy.sin, sympy.cos),
        (sympy.tanh, sympy.coth),
        (sympy.erf, sympy.erfc),
        (sympy.besseli, sympy.besselk),
    ]
    for pair in permutations(group)
)


class Edit(NamedTuple):
    """A change that may mend a claim. The least `cost` is the smallest change."""

    cost: float
    hint: Callable[[], str]
    result: Callable[[], sympy.Expr]


def repairs(
    claim: sympy.Expr,
    written: sympy.Expr | None,
    truth: Side,
    domain: Domain,
    known: Symbols,
    largest_change: float,
) -> Iterator[tuple[sympy.Expr, str]]:
    """Yield corrected claims that fit at a few points, with hints, the smallest change first."""
    if is_larger(claim, limits.REPAIRED_CLAIM) or (truth.recipe and not truth.recipe.rigorous):
        return
    root = Site(as_printed(claim) if written is None else written, known)
    if root.expr != claim and not vanishes(root.expr - claim):
        root = Site(as_printed(claim), known)
    with precision(BITS):
        fit = _Fit(root, truth, domain)
        edits = sorted(fit.edits(), key=lambda edit: edit.cost) if fit.points else []
    work = sum(1 for _ in root.walk()) * (1 + _COST_OF_A_RANGE * len(_ranges(claim)) ** 2)
    for edit in takewhile(
        lambda edit: edit.cost <= largest_change, edits[: _FEWEST_TRIALS + _MOST_WORK // work]
    ):
        try:
            with contained(), precision(BITS):
                result = edit.result()
                hint = Hint(edit.hint()) if fit.holds(result) else None
        except TruncsymError:
            continue
        if hint is not None:
            yield result, hint


class _Fit:
    """The values of the truth at generic points, and the edits that may fit a claim to them."""

    def __init__(self, root: Site, truth: Side, domain: Domain) -> None:
        self.root = root
        self.domain = domain
        self.sites = list(islice(root.walk(), _MOST_SITES))
        self.bound = list(dict.fromkeys(span[0] for span in _ranges(root.expr)))
        self.functions = example_functions(
            undefined_functions([root.expr, truth.expr or root.expr])
        )[-1]
        self.sides: dict[sympy.Expr, Side] = {}
        self.values: dict[sympy.Expr, list[acb]] = {}
        self.points: list[Point] = []
        self.true: list[acb] = []
        self.truth = (
            truth.form if truth.form and not is_larger(truth.form, limits.REPAIRED_TRUTH) else None
        )
        self.is_short = self.truth is not None and not is_larger(self.truth - root.expr, _SHORT)
        self.is_complex = any(side.has(sympy.I) for side in (root.expr, truth.expr or root.expr))
        claim, truth = self.side(root.expr), truth.with_functions(self.functions)
        if claim.form is None or (truth.form is None and truth.recipe is None):
            return
        self.features = log_factors([root.expr, *filter(None, [self.truth]), *domain.shown])
        self.features = [f for f in self.features if f.free_symbols <= set(domain.shown)]
        wanted = len(self.features) + 1 + _SPARE_POINTS
        for point in islice(domain.generic_points(), 2 * wanted):
            values = [claim.generic_at(point), truth.generic_at(point)]
            if all(v.is_finite() and (self.is_complex or v.imag.contains(0)) for v in values):
                self.points.append(point)
                self.true.append(values[1])
            if len(self.points) == wanted:
                break

    def side(self, expr: sympy.Expr) -> Side:
        if expr not in self.sides:
            side = Side(expr, self.domain)
            self.sides[expr] = side.with_functions(self.functions)
        return self.sides[expr]

    def values_of(self, expr: sympy.Expr) -> list[acb]:
        if not expr.free_symbols <= set(self.domain.shown):
            return [unknown()] * len(self.points)  # Its symbol cancels in the claim as a whole.
        if expr not in self.values:
            self.values[expr] = [self.side(expr).generic_at(point) for point in self.points]
        return self.values[expr]

    def holds(self, expr: sympy.Expr) -> bool:
        """Tell whether `expr` matches the truth at the first few points."""
        side = self.side(expr)
        if side.form is None or not expr.free_symbols <= set(self.domain.shown):
            return False
        pairs = islice(zip(self.points, self.true, strict=True), _SPARE_POINTS)
        return all((side.generic_at(point) - true).contains(0) for point, true in pairs)

    def edits(self) -> Iterator[Edit]:
        recognise = Recogniser(self.features, self.values_of)
        # Only real values are recognised.
        needs = {self.root: self.true} if all(y.imag.contains(0) for y in self.true) else {}
        for site in self.sites:
            if site in needs:
                with suppress(TruncsymError):
                    yield from self.solved(site, needs[site], recognise)
                    needs.update(self.needs_below(site, needs[site]))
        unsolved = (site for site in self.sites if site not in needs)
        yield from islice((edit for site in unsolved for edit in self.tried(site)), _MOST_TRIALS)
        for family in (self.renamings(), self.swaps(), self.repeated()):
            yield from islice(family, _MOST_TRIALS)
        for site in self.sites:
            if other := _LOOK_ALIKES.get(site.written.func):
                yield _replacement(site, other(*(child.expr for child in site.children)), 1)
        with suppress(TruncsymError, ZeroDivisionError):
            yield from self.missing_term()

    def needs_below(self, site: Site, need: list[acb]) -> Iterator[tuple[Site, list[acb]]]:
        """Yield the values that each argument must take for `site` to take the values `need`."""
        head = site.written.func
        if head not in (sympy.Add, sympy.Mul, sympy.Pow, *_INVERSES):
            return
        whole = self.values_of(site.expr)
        for child in site.children:
            rows = zip(need, whole, self.values_of(child.expr), strict=True)
            if head is sympy.Add and site is self.root and self.is_short:
                # Terms that cancel exactly cannot hide a far smaller one.
                yield child, self.values_of(self.truth - site.expr + child.expr)
            elif head is sympy.Add:
                yield child, [y - total + own for y, total, own in rows]
            elif head is sympy.Mul:
                yield child, [y / total * own for y, total, own in rows]
            elif head is not sympy.Pow:
                yield child, [_INVERSES[head](y) for y in need]
            else:
                pairs = zip(rows, self.values_of(site.children[1 - child.index].expr), strict=True)
                if child.index == 0:
                    yield child, [own * (y / total) ** (1 / k) for (y, total, own), k in pairs]
                else:
                    yield child, [own + (y / total).log() / b.log() for (y, total, own), b in pairs]

    def solved(self, site: Site, need: list[acb], recognise: Recogniser) -> Iterator[Edit]:
        """Yield the factor and the summand that would give a site the values `need`."""
        pairs = list(zip(need, self.values_of(site.expr), strict=True))
        is_factor = site.is_in(sympy.Mul)
        if site.is_in(sympy.Add) and all(is_negligible(y, own) for y, own in pairs):
            yield _edit(site, sympy.S.Zero, 1, lambda: f"{site.name} should not be there")
            return
        ratio = recognise([y / own for y, own in pairs])
        if ratio is not None and ratio != 1:
            new = site.expr * ratio
            if new.is_Symbol and site.expr.is_Symbol:
                yield _replacement(site, new, 1)
            elif is_factor and site.parent is not None and new == 1:
                yield _edit(site, sympy.S.One, 1, partial(_extra, site.parent, site.expr))
            elif not is_factor and _size(ratio) <= max(2, _size(site.expr) + _size(new) - 1):
                yield _edit(site, new, _size(ratio), partial(_factor_hint, site, ratio))
        if not site.is_in(sympy.Add):
            summand = recognise([y - own for y, own in pairs])
            if summand is not None:
                yield _with_summand(site, summand)

    def tried(self, site: Site) -> Iterator[Edit]:
        """Yield the usual slips, at a site whose right values cannot be solved for."""
        expr = site.expr
        if not isinstance(expr, sympy.Expr) or site.is_in(sympy.Limit, sympy.Derivative):
            return
        if site.is_in(sympy.Tuple) and site.index == 0:
            return
        if expr.is_Symbol or expr == sympy.oo:
            for symbol in [*self.bound, *self.domain.shown]:
                if symbol != expr:
                    yield _replacement(site, symbol, 1)
        if expr.is_Integer or (expr.is_Symbol and site.is_in(sympy.Tuple)):
            yield from (_replacement(site, expr + step, 1) for step in (1, -1))
        if not site.is_in(sympy.Mul, sympy.Tuple):
            for ratio in _USUAL_RATIOS:
                yield _edit(site, ratio * expr, 1, partial(_factor_hint, site, ratio))

    def renamings(self) -> Iterator[Edit]:
        """Yield the changes of one symbol for another all through the claim."""
        claim = self.root.expr

        def edit(hint: str, changes: dict[sympy.Symbol, sympy.Symbol]) -> Edit:
            return Edit(1.5 + len(changes) / 10, lambda: hint, lambda: substitute(claim, changes))

        own = [symbol for symbol in self.domain.shown if symbol in claim.free_symbols]
        for a, b in combinations(own, 2):
            yield edit(f"{hint_text(a)} and {hint_text(b)} are swapped", {a: b, b: a})
        for a, b in permutations(self.domain.shown, 2):
            if a in own:
                yield edit(_throughout(a, b), {a: b})

    def swaps(self) -> Iterator[Edit]:
        """Yield the exchanges of two variables of integration, at one place each."""
        uses = [s for s in self.sites if s.written in self.bound and not s.is_in(sympy.Tuple)]
        for a, b in combinations(uses, 2):
            if a.expr != b.expr:
                result = partial(self.root.replaced, {a: b.expr, b: a.expr})
                yield Edit(1, partial(_swap_hint, a, b), result)

    def repeated(self) -> Iterator[Edit]:
        """Yield the usual slips in a bracket that the claim repeats."""
        counts = Counter(site.expr for site in self.sites if site.written.is_Add)
        for bracket in (bracket for bracket, count in counts.items() if count > 1):
            sites = [site for site in self.sites if site.written.is_Add and site.expr == bracket]
            for term in sympy.Add.make_args(bracket):
                own = [s**k for s in sorted(term.free_symbols, key=str) for k in (1, -1)]
                for ratio in (*_USUAL_RATIOS, *own):
                    new = bracket + (ratio - 1) * term
                    result = partial(self.root.replaced, dict.fromkeys(sites, new))
                    yield Edit(2, partial(_throughout, bracket, new), result)

    def missing_term(self) -> Iterator[Edit]:
        """Yield the exact difference, if it is short."""
        if self.truth is not None and not undefined_functions([self.truth]):
            difference = self.truth - self.side(self.root.expr).form
            (summand,) = lowest_terms([difference], Budget(limits.PROOF_OPERATIONS / 20))
            if _size(summand) < _size(self.truth):
                yield _with_summand(self.root, summand, extra=0.5)


def _ranges(expr: sympy.Expr) -> list[sympy.Tuple]:
    operators = sympy.ordered(expr.atoms(sympy.Integral, sympy.Sum))
    return [span for operator in operators for span in operator.limits]


def _size(expr: sympy.Expr) -> int:
    """Count the symbols, numbers, functions and brackets that someone would have to write."""
    if expr.is_number:
        return 1
    if expr.is_Mul:
        number, rest = expr.as_independent(*expr.free_symbols, as_Add=False)
        return int(abs(number) != 1) + sum(map(_size, sympy.Mul.make_args(rest)))
    if expr.is_Pow and expr.exp == -1:
        return _size(expr.base)
    is_named = not (expr.is_Pow or isinstance(expr, sympy.exp))
    return int(is_named) + sum(map(_size, expr.args))


def _edit(site: Site, new: sympy.Expr, size: float, hint: Callable[[], str]) -> Edit:
    # Of two changes of one size, the one nearer the top is the easier to see.
    root = (*site.ancestors, site)[0]
    return Edit(size + len(site.ancestors) / 100, hint, lambda: root.replaced({site: new}))


def _replacement(site: Site, new: sympy.Expr, size: float) -> Edit:
    return _edit(site, new, size, lambda: f"{site.name} should be {hint_text(new)}")


def _with_summand(site: Site, summand: sympy.Expr, extra: float = 0.1) -> Edit:
    new = site.expr + summand
    root = (*site.ancestors, site)[0].expr
    # A bracket that the claim has elsewhere is as easy to lose as a symbol.
    parts = (factor.as_base_exp()[0] for factor in sympy.Mul.make_args(summand))
    size = _size(summand) - sum(_size(p) - 1 for p in parts if p.is_Add and root.has(p)) + extra
    if site.is_in(sympy.Mul) and not site.expr.is_Add:
        size += 2  # It takes a new bracket.
    if site.parent is not None and summand.has(sympy.Add):
        size *= 3  # Most likely a whole term is missing, and happens to share a factor.
    if site.expr.is_Atom and site.parent is not None:
        return _replacement(site, new, size)
    return _edit(site, new, size, lambda: f"{site.name} lacks a term {hint_text(summand)}")


def _swap_hint(a: Site, b: Site) -> str:
    return f"{a.name} should be {hint_text(b.expr)}, and {b.name} should be {hint_text(a.expr)}"


def _throughout(old: sympy.Expr, new: sympy.Expr) -> str:
    return f"{hint_text(old)} should be {hint_text(new)} throughout"


def _extra(site: Site, factor: sympy.Expr) -> str:
    if factor == -1:
        return f"{site.name} has the wrong sign"
    return f"{site.name} has an extra factor {hint_text(factor)}"


def _factor_hint(site: Site, ratio: sympy.Expr) -> str:
    coefficient = site.expr.as_coeff_Mul()[0]
    if ratio == -1:
        return _extra(site, ratio)
    if site.expr.is_Number:
        return f"{site.name} should be {hint_text(site.expr * ratio)}"
    if ratio.is_Rational and abs(coefficient) != 1 and coefficient * ratio != 1:
        old, new = hint_text(coefficient), hint_text(coefficient * ratio)
        return f"{site.name} has the coefficient {old} in place of {new}"
    if 1 / ratio in sympy.Mul.make_args(site.expr):
        return _extra(site, 1 / ratio)
    return f"{site.name} lacks a factor {hint_text(ratio)}"
