"""Search for the form of a rational function that has the fewest operations.

A fraction is factored, and each factor is split into a sum of smaller fractions. Every split gets
an estimate from its factored parts, and the most promising ones are followed to the end.
"""

import fractions
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from itertools import combinations
from typing import Any, NamedTuple

import sympy
from flint import fmpq, fmpq_mpoly

from truncsym.algebra.rings.budget import Budget
from truncsym.algebra.rings.fractions import Factored, cancel, content, factor, split
from truncsym.algebra.shortening.operations import Atom, Bracket, operations, times_sum
from truncsym.algebra.shortening.products import ONE, Product, alone
from truncsym.algebra.shortening.splits import splits

_LONGEST_SUM_TO_KEEP = 4
_MOST_SUMS = 10
_HIGHEST_DEGREE_TO_FACTOR = 30
# The cost of handling one term in Python, in the units of a Budget.
_TERM_COST = 100


class _Factors(NamedTuple):
    """A polynomial as a monomial times powers of sums, and the operations in those sums."""

    front: Product
    sums: Factored
    estimate: float


class Search:
    """Writes fractions in `atoms`, one for each variable. `sums` are worth keeping whole."""

    def __init__(
        self,
        atoms: Sequence[Atom],
        sums: Sequence[fmpq_mpoly],
        budget: Budget,
        count: Callable[[sympy.Expr], float],
    ) -> None:
        self._atoms, self._budget, self._count = atoms, budget, count
        self._by_expr = {atom.expr: atom for atom in atoms}
        self._calls = [i for i, atom in enumerate(atoms) if atom.expr.is_Function]
        self._exponentials = [
            i for i in self._calls if atoms[i].expr.func is sympy.exp and atoms[i].expr.free_symbols
        ]
        self._factored: dict[str, _Factors] = {}
        self._ranked: dict[str, list[list[fmpq_mpoly]]] = {}
        self._written: dict[tuple[str, int], list[Product]] = {}
        self._sums = {str(s): s for whole in sums for s, _ in self._factors(whole).sums}

    def fraction(self, numerator: fmpq_mpoly, denominator: Factored, width: int) -> Product:
        """Write a fraction, following `width` splits of each sum and one fewer at each depth."""
        numerator, denominator = cancel(numerator, denominator)
        front, above, _ = self._factors(numerator)
        for part, power in denominator:
            front = front.times(self._factors(part).front.to_the(-power))
        below = _merged([(s, m * n) for p, n in denominator for s, m in self._factors(p).sums])
        sums = [*above, *((part, -power) for part, power in below)]
        # A lone sum is split below, over its divisors, so it needs no search without them.
        simple = [part for part, power in above if power == 1]
        lone = simple[0] if len(simple) == 1 else None
        plain = [(self._best(part, 0 if part is lone else width), n) for part, n in sums]
        forms = [self._product(front, plain)]
        for index, (part, power) in enumerate(above):
            # Which form of a sum is the shortest depends on the factors around it.
            if power == 1:
                others = [pair for i, pair in enumerate(plain[: len(above)]) if i != index]
                for form in self._sums_over(part, below, width):
                    forms.append(self._product(front, [(form, 1), *others]))
        waves = [self._hyperbolic(part, width) for part, _ in sums]
        if any(waves):
            pairs = zip(waves, plain, strict=True)
            forms.append(self._product(front, [(wave or form, n) for wave, (form, n) in pairs]))
        return min(map(self._with_tanh, forms), key=operations)

    def _product(self, front: Product, sums: Sequence[tuple[Product, int]]) -> Product:
        """Multiply written sums, and let each bracket take in the factors that it can cancel."""
        self._budget.spend(5 * _TERM_COST * len(sums))
        product = reduce(Product.times, (form.to_the(n) for form, n in sums), front)
        for bracket, power in list(product.powers.items()):
            if isinstance(bracket, Bracket):
                self._budget.spend(2 * _TERM_COST * len(bracket.terms))
                moved = times_sum(product.times(alone(bracket, -power)), bracket.terms, power)
                product = min(moved, product, key=operations)
        return product

    def _best(self, polynomial: fmpq_mpoly, width: int) -> Product:
        return min(self._sums_over(polynomial, [], width), key=operations)

    def _sums_over(self, whole: fmpq_mpoly, denominator: Factored, width: int) -> list[Product]:
        """Write a polynomial over a denominator in several ways, as sums of smaller fractions."""
        key = f"{whole}/{denominator}"
        if (key, width) not in self._written:
            self._budget.spend(3 * _TERM_COST * len(whole))
            flat = times_sum(ONE, [self._monomial(*term) for term in whole.terms()])
            # A split can lead back to the polynomial itself, which then stays as it is.
            forms = self._written[key, width] = [self._over(flat, denominator, width)]
            if width and (denominator or (len(whole) > 2 and not _is_in_one_monomial(whole))):
                if key not in self._ranked:
                    self._ranked[key] = self._ranked_splits(whole, denominator)
                for parts in self._ranked[key][:width]:
                    shared, own = _shared_divisors(parts, denominator)
                    terms = [self.fraction(*fraction, max(width - 1, 1)) for fraction in own]
                    forms.append(self._over(times_sum(ONE, terms), shared, width))
        return self._written[key, width]

    def _over(self, product: Product, denominator: Factored, width: int) -> Product:
        for part, power in denominator:
            product = product.times(self._best(part, width).to_the(-power))
        return product

    def _ranked_splits(self, whole: fmpq_mpoly, denominator: Factored) -> list[list[fmpq_mpoly]]:
        """Return the splits that make a fraction simpler, the most promising first."""
        short = [s for s in self._sums.values() if len(s) <= _LONGEST_SUM_TO_KEEP and s != whole]
        sums = [*(part for part, _ in denominator), *short[:_MOST_SUMS]]
        self._budget.spend(_TERM_COST * len(whole) * len(sums) / 2)
        found: dict[frozenset[str], list[fmpq_mpoly]] = {}
        for parts in splits(whole, self._calls, sums):
            if len(parts) > 1 and all(parts) and sum(map(len, parts)) <= 2 * len(whole) + 2:
                found.setdefault(frozenset(map(str, parts)), parts)
        size = self._estimate([whole], denominator)
        estimates = [(self._estimate(parts, denominator), parts) for parts in found.values()]
        estimates.sort(key=lambda pair: pair[0])
        return [parts for estimate, parts in estimates if estimate < size + 1.5]

    def _estimate(self, parts: Sequence[fmpq_mpoly], denominator: Factored) -> float:
        shared, own = _shared_divisors(parts, denominator)
        divisors = [*shared, *(pair for _, below in own for pair in below)]
        above = (self._factors(numerator) for numerator, _ in own)
        return sum(operations(f.front) + 1 + f.estimate for f in above) + sum(
            self._factors(part).estimate + (power > 1) for part, power in divisors
        )

    def _factors(self, polynomial: fmpq_mpoly) -> _Factors:
        key = str(polynomial)
        self._budget.spend(10 * len(polynomial))
        if key not in self._factored:
            self._budget.spend(_TERM_COST * (3 + len(polynomial)))
            monomial, size = polynomial.term_content(), content(polynomial)
            rest = polynomial / (monomial * size)
            sums = [(rest, 1)] if len(rest) > 1 else []
            if len(rest) > 2 and rest.total_degree() <= _HIGHEST_DEGREE_TO_FACTOR:
                constant, sums = factor(rest)
                size, sums = size * constant, _merged(sums)
            estimate = sum(self._flat_operations(part) + (power > 1) for part, power in sums)
            front = self._monomial(monomial.degrees(), size)
            self._factored[key] = _Factors(front, sums, estimate)
        return self._factored[key]

    def _flat_operations(self, polynomial: fmpq_mpoly) -> float:
        """Estimate the operations of a sum. Repeats of a long atom will mostly be collected."""
        count = float(sum(abs(number) != 1 for number in polynomial.coeffs()))
        for atom, powers in zip(self._atoms, zip(*polynomial.monoms(), strict=True), strict=False):
            if used := [int(power) for power in powers if power]:
                distinct = set(used)
                count += sum(map(atom.weight, distinct)) + len(used) - len(distinct)
        return count + 1

    def _monomial(self, powers: Sequence[int], coefficient: fmpq) -> Product:
        return Product(coefficient, {self._atoms[i]: int(n) for i, n in enumerate(powers) if n})

    def _hyperbolic(self, polynomial: fmpq_mpoly, width: int) -> Product | None:
        """Write a sum whose exponentials pair off about their middle, as cosh and sinh."""
        atoms = [self._atoms[i] for i in self._exponentials]
        ones = dict.fromkeys(self._exponentials, 1)
        parts = {
            tuple(map(int, powers)): part.subs(ones)
            for powers, part in split(polynomial, self._exponentials).items()
        }
        ends = [min(powers) + max(powers) for powers in zip(*parts, strict=True)]
        mirror = {p: tuple(end - n for end, n in zip(ends, p, strict=True)) for p in parts}
        if len(parts) < 2 or any(image not in parts for image in mirror.values()):
            return None
        terms = []
        for powers, image in mirror.items():
            if powers == image:
                terms.append(self.fraction(parts[powers], [], width))
            elif powers < image:
                gaps = zip(atoms, powers, image, strict=True)
                angle = sympy.Add(*(atom.expr.exp * (m - n) / 2 for atom, m, n in gaps))
                terms += self._waves(angle, parts[powers], parts[image], width)
        # An exponential is the one factor whose power may be a half.
        middle: dict[Any, Any] = {
            a: fractions.Fraction(end, 2) for a, end in zip(atoms, ends, strict=True) if end
        }
        return times_sum(ONE, terms).times(Product(fmpq(1), middle))

    def _waves(
        self, angle: sympy.Expr, rising: fmpq_mpoly, falling: fmpq_mpoly, width: int
    ) -> Iterator[Product]:
        """Yield the terms of rising*exp(angle) + falling*exp(-angle)."""
        if angle.could_extract_minus_sign():
            angle, rising, falling = -angle, falling, rising
        for wave, amplitude in ((sympy.cosh, rising + falling), (sympy.sinh, rising - falling)):
            if amplitude:
                yield self.fraction(amplitude, [], width).times(alone(self._atom(wave(angle))))

    def _with_tanh(self, product: Product) -> Product:
        for atom, power in list(product.powers.items()):
            if isinstance(atom.expr, sympy.sinh):
                cosh = self._atom(sympy.cosh(*atom.expr.args))
                if product.powers.get(cosh) == -power:
                    tanh = self._atom(sympy.tanh(*atom.expr.args))
                    ratio = Product(fmpq(1), {tanh: 1, atom: -1, cosh: 1})
                    product = product.times(ratio.to_the(power))
        return product

    def _atom(self, expr: sympy.Expr) -> Atom:
        return self._by_expr.setdefault(expr, Atom(expr, False, self._count))


def _is_in_one_monomial(polynomial: fmpq_mpoly) -> bool:
    """Tell whether this is a polynomial in one quantity, as a*t, which reads best in powers."""
    first, *others = polynomial.monoms()
    return all(
        m * sum(first) == n * sum(powers)
        for powers in others
        for m, n in zip(powers, first, strict=True)
    )


def _merged(sums: Factored) -> Factored:
    """Multiply out the factors whose product is no longer than they are, as (1 - x)*(1 + x)."""
    for (i, (left, power)), (j, (right, other)) in combinations(enumerate(sums), 2):
        if power == other and len(product := left * right) <= max(len(left), len(right)):
            return _merged([(product, power), *(s for k, s in enumerate(sums) if k not in (i, j))])
    return sums


def _shared_divisors(
    parts: Sequence[fmpq_mpoly], denominator: Factored
) -> tuple[Factored, list[tuple[fmpq_mpoly, Factored]]]:
    """Cancel each part. Return the divisors to write once for all, and the fractions left."""
    own = [cancel(part, denominator) for part in parts]
    shared = []
    for divisor, _ in denominator:
        powers = [sum(n for part, n in below if part is divisor) for _, below in own]
        if (least := min(powers)) and powers.count(least) > 1:
            shared.append((divisor, least))
            lowered = ([(p, n - least * (p is divisor)) for p, n in below] for _, below in own)
            own = [
                (above, [pair for pair in below if pair[1]])
                for (above, _), below in zip(own, lowered, strict=True)
            ]
    return shared, own
