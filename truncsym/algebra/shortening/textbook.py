"""The form of a result that is shown: the shortest that a bounded search finds."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, lru_cache

import sympy

from truncsym.algebra.rings.budget import Budget
from truncsym.algebra.rings.fractions import Fraction, cancel, factor, variables_of
from truncsym.algebra.rings.lowest_terms import reduce_roots, with_joined_powers
from truncsym.algebra.rings.ring import Ring
from truncsym.algebra.shortening.assembly import Assembler
from truncsym.algebra.shortening.operations import Atom, rebalanced, without_sign
from truncsym.algebra.shortening.roots import with_joined_roots
from truncsym.algebra.shortening.search import Search
from truncsym.algebra.zero import HYPERBOLIC, NOT_FINITE, rewritten
from truncsym.base.errors import LimitError
from truncsym.expressions.trees import is_larger

_MOST_NODES = 1_500
_MOST_TERMS = 250
_HIGHEST_POWER = 12
_WORK = 6e6
_WIDTHS = (1, 3)
# The cost of building and counting one SymPy node, in the units of a Budget.
_NODE_COST = 500
_OPERATORS = (sympy.RootSum, sympy.Sum, sympy.Integral, sympy.Derivative)
_LEFT_ALONE = (*NOT_FINITE, *_OPERATORS, sympy.Float, sympy.Heaviside, sympy.DiracDelta)


@lru_cache(maxsize=256)
def textbook_form(expr: sympy.Expr, nonnegative: frozenset[sympy.Expr] = frozenset()) -> sympy.Expr:
    """Return `expr` with as few operations as the search finds, and no new singular case.

    Roots are joined where all but one of their bases are known to be, or listed as, `nonnegative`.

    >>> a, b, u, v = sympy.symbols("a b u v")
    >>> textbook_form((a * u**2 + b * v**2) / (a + b) - (a * u + b * v) ** 2 / (a + b) ** 2)
    a*b*(u - v)**2/(a + b)**2
    """
    if is_larger(expr, _MOST_NODES) or expr.has(*_LEFT_ALONE):
        return expr
    if isinstance(expr, sympy.Piecewise):
        branches = ((textbook_form(form, nonnegative), case) for form, case in expr.args)
        return sympy.Piecewise(*branches, evaluate=False)
    return with_joined_roots(_Shortener(_WORK, nonnegative).shortest(expr), nonnegative)


class _Shortener:
    """Shortens an expression as a whole and then part by part, on one budget."""

    def __init__(self, work: float, nonnegative: frozenset[sympy.Expr] = frozenset()) -> None:
        self._budget = Budget(work)
        self._count = cache(lambda e: sympy.count_ops(with_joined_roots(e, nonnegative)))
        self._known: dict[sympy.Expr, sympy.Expr] = {}

    def shortest(self, expr: sympy.Expr) -> sympy.Expr:
        if expr.is_Atom or expr.is_number or all(part.is_Atom for part in expr.args):
            return expr
        if expr not in self._known:
            self._known[expr] = expr
            forms = []
            if (expr.is_Add or expr.is_Mul) and expr.has(sympy.Add):
                forms = [self._in_arguments(form) for form in self._rewritings(expr)]
            best = min([self._in_arguments(expr), *forms], key=self._count)
            if not forms or best not in forms:
                best = min(best, _rebuilt(best, self.shortest), key=self._count)
            self._known[expr] = best
        return self._known[expr]

    def _in_arguments(self, expr: sympy.Expr) -> sympy.Expr:
        """Shorten the arguments of functions and the bases of roots."""
        if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
            return _rebuilt(expr, self._in_arguments)
        return _rebuilt(expr, _argument)

    def _rewritings(self, expr: sympy.Expr) -> Iterator[sympy.Expr]:
        """Yield the forms found by narrow searches and then by wide ones, until the budget ends."""
        searches: list[Callable[[int], sympy.Expr]] = []
        with suppress(LimitError, ZeroDivisionError):
            for start in dict.fromkeys([expr, rewritten(expr, HYPERBOLIC)]):
                searches += self._searches(start)
        with suppress(LimitError):
            for width in _WIDTHS:
                for search in searches:
                    yield search(width)

    def _searches(self, expr: sympy.Expr) -> Iterator[Callable[[int], sympy.Expr]]:
        self._budget.spend(_NODE_COST * self._count(expr))
        plain, powers = _without_opaque_powers(expr)
        bases = [power.base for power in powers.values() if power.is_Pow]
        ring = Ring([plain, *bases], self._budget, fractions=True)
        whole = ring.fraction(plain)
        reduced = reduce_roots(whole, ring.relations())
        sums = [ring.fraction(node).numerator for node in _sums_in(plain)]
        for fraction in [whole] if reduced is whole else [reduced, whole]:
            if not fraction:
                yield lambda _: sympy.S.Zero
            elif len(fraction.numerator) <= _MOST_TERMS:
                yield self._search(ring, fraction, powers, sorted(filter(None, sums), key=len))

    def _search(
        self, ring: Ring, fraction: Fraction, powers: dict[sympy.Expr, sympy.Expr], sums: list
    ) -> Callable[[int], sympy.Expr]:
        numerator, denominator = cancel(fraction.numerator, fraction.denominator, self._budget)
        divisors = [part for part, _ in denominator]
        in_divisors = variables_of(divisors)
        atoms = []
        for index, generator in enumerate(ring.generators):
            meaning = generator.xreplace(powers)
            if isinstance(meaning, sympy.exp):
                # A decaying exponential stays so, since its reciprocal overflows.
                may_divide = index in in_divisors
            else:
                base = powers[generator].base if generator in powers else None
                zeros = ring.variables[index] if base is None else ring.fraction(base).numerator
                may_divide = all(part in divisors for part, _ in factor(zeros)[1])
            atoms.append(Atom(meaning, may_divide, self._atom_operations))
        search = Search(atoms, sums, self._budget, self._atom_operations)

        def written(width: int) -> sympy.Expr:
            form = rebalanced(search.fraction(numerator, denominator, width))
            built = Assembler().built(without_sign(form))
            return min(built, with_joined_powers(built), key=self._count)

        return written

    def _atom_operations(self, atom: sympy.Expr) -> float:
        if isinstance(atom, sympy.exp):
            return 1 + min(self._count(atom.exp), self._count(-atom.exp))
        # A square root of a symbol often joins another.
        joins = atom.is_Pow and atom.base.is_Symbol and atom.exp == sympy.S.Half
        return self._count(self._in_arguments(atom)) - joins / 2


@lru_cache(maxsize=1024)
def _argument(expr: sympy.Expr) -> sympy.Expr:
    """Shorten an argument on a small budget of its own, so that it has one form everywhere."""
    return _Shortener(_WORK / 20).shortest(expr)


def _rebuilt(expr: sympy.Expr, change: Callable[[sympy.Expr], sympy.Expr]) -> sympy.Expr:
    """Apply a change to the arguments of arithmetic, or of a function of plain arguments."""
    if not all(isinstance(part, sympy.Expr) for part in expr.args):
        return expr
    parts = tuple(map(change, expr.args))
    return expr if parts == expr.args else expr.func(*parts)


def _sums_in(expr: sympy.Expr) -> Iterator[sympy.Expr]:
    """Yield the sums of an expression that lie outside every function and root."""
    if expr.is_Add:
        yield expr
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        for part in expr.args:
            yield from _sums_in(part)


def _without_opaque_powers(expr: sympy.Expr) -> tuple[sympy.Expr, dict[sympy.Expr, sympy.Expr]]:
    """Put symbols for the powers that must not be multiplied out. Return their meanings too.

    These have a symbolic or high exponent, or are Gaussians. b**(n + 1) becomes b times b**n, if
    that is present.
    """
    names: dict[sympy.Expr, sympy.Expr] = {}
    hidden = {}
    powers = list(sympy.ordered(expr.atoms(sympy.Pow, sympy.exp)))
    for power in powers:
        base, exponent = power.as_base_exp()
        if base is sympy.E:
            is_plain = not any(
                p.base.is_Add and p.exp.is_Integer for p in exponent.atoms(sympy.Pow)
            )
        else:
            is_plain = exponent.is_Rational and (base.is_Symbol or abs(exponent) <= _HIGHEST_POWER)
        if not is_plain:
            gaps = (exponent - p.exp for p in powers if p.base == base and not p.exp.is_Rational)
            step = max((g for g in gaps if g.is_Integer and g <= _HIGHEST_POWER), default=0)
            name = names.setdefault(base ** (exponent - step), sympy.Dummy(f"power{len(names)}"))
            hidden[power] = name * base**step
    return expr.xreplace(hidden), {name: power for power, name in names.items()}
