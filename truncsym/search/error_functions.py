"""The renewal series in time, where an attempt has the transform c exp(-a sqrt(s)).

That is so on the half-line, and outside a sphere in three dimensions. With p = r + s, each term is
a sum of exp(-a sqrt(p))/p**(n + 1), whose inverse is (4t)**n times the integral of erfc of order
2n at a/(2 sqrt(t)).
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from math import comb
from typing import Any

import sympy
from flint import acb, fmpq_mpoly_ctx

from truncsym.expressions.balls import ball
from truncsym.search.attempts import SearchProcess
from truncsym.search.protocols import S
from truncsym.search.renewal import power, summation_index

ZERO = sympy.S.Zero
_HALF = sympy.S.Half
MOST_WRITTEN_OUT = 12
MOST_ENCLOSED = 60


@dataclass(frozen=True)
class DiffusivePassage:
    """The transform chance * exp(-distance * sqrt(s))."""

    chance: sympy.Expr
    distance: sympy.Expr


@lru_cache(maxsize=256)
def _decay(passage: sympy.Expr) -> DiffusivePassage | None:
    chance, varying = passage.as_independent(S, as_Add=False)
    factors = sympy.Mul.make_args(varying)
    if not all(isinstance(factor, sympy.exp) for factor in factors):
        return None
    distance = sympy.factor_terms(sympy.Add(*(-factor.exp for factor in factors)) / sympy.sqrt(S))
    return None if distance.has(S) else DiffusivePassage(chance, distance)


@dataclass(frozen=True)
class ResetRange:
    """The sum over n from `first` to `last` of r**(n + lift) (1 - F0) (1 - Fr)**n / p**(n + 1).

    With `finds`, each term has one more factor Fr: the attempt that succeeds.
    """

    first: sympy.Expr
    last: sympy.Expr
    lift: int = 0
    finds: bool = False


@dataclass(frozen=True)
class ErrorFunctionSeries:
    """The inverse of a sum of `ResetRange`s. `direct` adds the density of success with no reset."""

    rate: sympy.Expr
    start: DiffusivePassage
    restart: DiffusivePassage
    blocks: tuple[ResetRange, ...]
    direct: bool

    @classmethod
    def of(
        cls, search: SearchProcess, blocks: list[ResetRange], direct: bool
    ) -> "ErrorFunctionSeries | None":
        """Return the series, or None unless the passage transforms are c exp(-a sqrt(s))."""
        start, restart = _decay(search.first.passage), _decay(search.later.passage)
        if search.has_pauses or start is None:
            return None
        if restart is None and not search.later.is_instant:
            return None
        restart = restart or DiffusivePassage(sympy.S.One, ZERO)
        return cls(search.rate, start, restart, tuple(blocks), direct)

    def has_at_most(self, most: int) -> bool:
        return all(block.last.is_Integer and block.last <= most for block in self.blocks)

    def _images(self) -> dict[tuple[int, int], list[tuple[int, int, int]]]:
        """Return the binomial expansion: for F0**j Fr**k, each (n, m, c) of c r**m/p**(n + 1)."""
        images = defaultdict(list)
        for block in self.blocks:
            for n in range(block.first, block.last + 1):
                for j, k in ((j, k) for j in (0, 1) for k in range(n + 1)):
                    factor = (-1) ** (j + k) * comb(n, k)
                    images[j, k + block.finds].append((n, n + block.lift, factor))
        return images

    def _direct_density(self, t: sympy.Expr) -> sympy.Expr:
        a = self.start.distance
        density = a * sympy.exp(-(a**2) / (4 * t)) / (2 * sympy.sqrt(sympy.pi) * t ** (3 * _HALF))
        return self.start.chance * density if self.direct else ZERO

    def closed_form(self, t: sympy.Expr) -> sympy.Expr:
        """Return polynomials times erfc and Gaussians, or for a large or unknown count, sums."""
        terms = self._written_out(t) if self.has_at_most(MOST_WRITTEN_OUT) else self._as_sums(t)
        return sympy.exp(-self.rate * t) * sympy.Add(self._direct_density(t), *terms)

    def _written_out(self, t: sympy.Expr) -> Iterator[sympy.Expr]:
        ring = fmpq_mpoly_ctx.get(("a", "t", "r"))
        a, time, rate = ring.gens()
        one, zero = ring.constant(1), ring.constant(0)
        highest = int(max((block.last for block in self.blocks), default=0))
        of_erfc = repeated_integrals(zero, one, a, time, highest)
        of_gaussian = repeated_integrals(one, zero, a, time, highest)
        groups: dict[tuple[sympy.Expr, sympy.Expr], list[tuple[int, int, int]]] = defaultdict(list)
        for (j, k), entries in self._images().items():
            chance = self.start.chance**j * self.restart.chance**k
            distance = sympy.factor_terms(j * self.start.distance + k * self.restart.distance)
            groups[chance, distance] += entries
        for (chance, distance), entries in groups.items():
            gaussian = sympy.exp(-(distance**2) / (4 * t)) / (sympy.sqrt(sympy.pi) * sympy.sqrt(t))
            # SymPy would turn erfc(x - a) into 2 - erfc(a - x), which cancels.
            erfc = sympy.erfc(distance / (2 * sympy.sqrt(t)), evaluate=distance == 0)
            for function, table in ((erfc, of_erfc), (gaussian, of_gaussian)):
                total = sum((factor * rate**m * table[n] for n, m, factor in entries), zero)
                polynomial = sympy.Add(
                    *(
                        sympy.Rational(int(c.p), int(c.q)) * distance**i * t**j * self.rate**m
                        for (i, j, m), c in ((map(int, powers), c) for powers, c in total.terms())
                    )
                )
                yield sympy.Mul(chance, function, sympy.factor_terms(polynomial))

    def _as_sums(self, t: sympy.Expr) -> Iterator[sympy.Expr]:
        start, restart = self.start, self.restart
        for block in self.blocks:
            held = (t, self.rate, block.last, *vars(start).values(), *vars(restart).values())
            index, k = summation_index("n", *held), summation_index("k", *held)
            n = block.last if block.first == block.last else index
            steps = k + int(block.finds)
            near, far = (
                _as_hypergeometric(n, (a + steps * restart.distance) / (2 * sympy.sqrt(t)))
                for a in (ZERO, start.distance)
            )
            image = (-1) ** k * sympy.binomial(n, k) * restart.chance**steps
            images = sympy.Sum(image * (near - start.chance * far), (k, 0, n))
            term = self.rate**block.lift * power(self.rate * t, n) * images
            yield (
                term if block.first == block.last else sympy.Sum(term, (n, block.first, block.last))
            )

    def enclose(self, time: sympy.Expr) -> acb:
        """Enclose the value at a positive time."""
        t, r, total = ball(time), ball(self.rate), ball(self._direct_density(time))
        c0, a0 = ball(self.start.chance), ball(self.start.distance)
        cr, ar = ball(self.restart.chance), ball(self.restart.distance)
        for (j, k), entries in self._images().items():
            a = j * a0 + k * ar
            gaussian = (-a * a / (4 * t)).exp() / (acb.pi() * t).sqrt()
            highest = max(n for n, _, _ in entries)
            table = repeated_integrals(gaussian, (a / (2 * t.sqrt())).erfc(), a, t, highest)
            total += c0**j * cr**k * sum(factor * r**m * table[n] for n, m, factor in entries)
        return (-r * t).exp() * total


def repeated_integrals(
    gaussian: Any,
    erfc: Any,
    a: Any,
    t: Any,
    highest: int,
    flat: Callable[[Any], Any] = lambda value: value,
) -> list[Any]:
    """Return the inverses of exp(-a sqrt(p))/p**(n + 1), from those with 1/sqrt(p) and 1/p."""
    found = [gaussian, erfc]
    for order in range(1, 2 * highest + 1):
        found.append(flat((2 * t * found[-2] - a * found[-1]) / order))
    return found[1::2]


def _as_hypergeometric(n: sympy.Expr, y: sympy.Expr) -> sympy.Expr:
    """Return 4**n times the integral of erfc of order 2n at y."""
    even = sympy.hyper([-n], [_HALF], -(y**2)) / sympy.gamma(n + 1, evaluate=False)
    odd = sympy.hyper([_HALF - n], [3 * _HALF], -(y**2)) / sympy.gamma(n + _HALF, evaluate=False)
    return even - 2 * y * odd
