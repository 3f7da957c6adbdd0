"""Invert the Laplace transform of a Volterra series, one pole at a time.

In Laplace space, Eq. (3.1) reads y_j = (s - flow)**-1 jump y_(j-1). Running that step on Laurent
series about one pole gives the pole's part of the answer, c t**m/m! exp(pole t), and the only
divisors that arise are the distances from this pole to the others. A pole is any root of one
irreducible factor of the determinant; all the roots of a factor are treated at once.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import islice

import sympy
from flint import fmpq_mpoly
from sympy.utilities.iterables import strongly_connected_components

from truncsym.algebra.rings.fractions import Factored, Fraction, coefficients, factor
from truncsym.algebra.rings.ring import Ring
from truncsym.base import limits
from truncsym.base.errors import LimitError
from truncsym.volterra.resolvent import Matrix, adjugate_and_determinant
from truncsym.volterra.series import Entries, VolterraSeries

Rewrite = Callable[[fmpq_mpoly], fmpq_mpoly]
Couplings = dict[int, list[tuple[int, fmpq_mpoly]]]

S = 0
"""The ring's variable for s. Once a pole is chosen, it stands for s - centre."""


@dataclass(frozen=True)
class Block:
    """A strongly connected set of rows, on which (s - flow)**-1 is adjugate/determinant."""

    rows: list[int]
    adjugate: Matrix
    determinant: Factored


def blocks_of(series: VolterraSeries, ring: Ring) -> list[Block]:
    """Return the diagonal blocks of the flow, in an order that makes it block triangular."""
    rows = sorted(frozenset().union(*set(series.live_rows)))
    edges = [(row, column) for row, column, _ in series.flow if row != column]
    components = strongly_connected_components((rows, edges))
    if max(map(len, components)) > limits.COUPLED_EQUATIONS:
        raise LimitError(
            f"more than {limits.COUPLED_EQUATIONS} moment equations all feed one another."
        )
    home = {row: i for i, component in enumerate(components) for row in component}
    matrices: list[Matrix] = [{} for _ in components]
    for row, column, value in series.flow:
        if home[row] == home[column]:
            matrices[home[row]][row, column] = ring.polynomial(value)
    blocks = []
    for component, matrix in zip(components, matrices, strict=True):
        adjugate, determinant = adjugate_and_determinant(
            ring.field, matrix, component, ring.variables[S]
        )
        monic = [(part / part.leading_coefficient(), n) for part, n in factor(determinant)[1]]
        blocks.append(Block(component, adjugate, monic))
    return blocks


def centre_of(pole: fmpq_mpoly) -> fmpq_mpoly:
    """Return the shift c in s -> s + c that simplifies a factor: the mean of its roots.

    Above degree two, only those terms of the mean are kept that make the factor shorter.
    """
    context, degree = pole.context(), int(pole.degrees()[S])
    centre = context.constant(0)
    mean = -coefficients(pole, S).get(degree - 1, centre) / degree
    if degree <= 2:
        return mean
    s, *others = context.gens()
    for powers, coefficient in mean.terms():
        shift = context.from_dict({powers: coefficient})
        if len(shifted := pole.compose(s + shift, *others)) < len(pole):
            pole, centre = shifted, centre + shift
    return centre


@dataclass(frozen=True)
class _Laurent:
    """The series sum(terms[n] * e**(n - order)) in the distance e from the pole."""

    order: int
    terms: list[Fraction]

    def __add__(self, other: "_Laurent") -> "_Laurent":
        if self.order < other.order:
            return other + self
        gap = self.order - other.order
        shared = [a + b for a, b in zip(self.terms[gap:], other.terms, strict=False)]
        return _Laurent(self.order, self.terms[:gap] + shared)


class Transform:
    """The Laplace transform of a series, as blocks and the couplings between them."""

    def __init__(
        self, series: VolterraSeries, ring: Ring, blocks: list[Block], rewrite: Rewrite
    ) -> None:
        self.series = series
        self.ring = ring
        self.blocks = blocks
        home = {row: i for i, block in enumerate(blocks) for row in block.rows}

        def converted(value: sympy.Expr) -> fmpq_mpoly:
            return rewrite(ring.polynomial(value))

        def by_row(entries: Entries) -> Couplings:
            couplings: Couplings = {row: [] for row in home}
            for row, column, value in entries:
                couplings[row].append((column, converted(value)))
            return couplings

        self.flow = by_row(tuple(e for e in series.flow if home[e[0]] != home[e[1]]))
        self.jump = by_row(series.jump)
        self.initial = {row: converted(value) for row, value in series.initial}
        self._flow_feeds, self._jump_feeds = (
            [
                {home[column] for row in block.rows for column, _ in couplings[row]}
                for block in blocks
            ]
            for couplings in (self.flow, self.jump)
        )

    def precisions(self, defining: fmpq_mpoly) -> list[dict[int, int]]:
        """Return the order at which each block's Laurent series may be cut, for each term.

        The answer needs the principal part. Each later division by the pole needs one more order.
        """
        series, blocks = self.series, self.blocks
        own = [sum(n for part, n in block.determinant if part == defining) for block in blocks]
        precisions: list[dict[int, int]] = []
        wanted = [0] * len(blocks)
        for live in reversed(series.live_rows):
            inflows, earlier = {}, [0] * len(blocks)
            for index in reversed(range(len(blocks))):
                if blocks[index].rows[0] in live:
                    inflows[index] = precision = wanted[index] + own[index]
                    for feeds, needs in ((self._flow_feeds, wanted), (self._jump_feeds, earlier)):
                        for feed in feeds[index]:
                            needs[feed] = max(needs[feed], precision)
            self.ring.field.budget.spend(50 * len(inflows))
            precisions.append(dict(reversed(inflows.items())))
            wanted = earlier
        return precisions[::-1]


class Pole:
    """The roots of one factor, and the arithmetic of Laurent series about any one of them."""

    def __init__(self, transform: Transform, defining: fmpq_mpoly, rewrite: Rewrite) -> None:
        self._transform = transform
        self._ring = transform.ring
        self._rewrite = rewrite
        self._defining = defining
        self._expansions: dict[int, list[fmpq_mpoly]] = {}
        self._inverses: dict[int, Fraction] = {}
        self.degree = int(defining.degrees()[S])
        self.centre = centre_of(defining)
        self.equation = self._centred(defining)

    def residues(self, progress: Callable[[float], None]) -> list[Fraction]:
        """Return the coefficients of t**m/m! exp(pole t), for m = 0, 1, ...

        `progress` is told how many terms are done, which may be a fraction.
        """
        transform, series = self._transform, self._transform.series
        total = _Laurent(0, [])
        term: dict[int, _Laurent] = {}
        for j, precisions in enumerate(transform.precisions(self._defining)):
            initial = {} if j else transform.initial
            term = self._switch_step(term, initial, precisions, j, progress)
            if j in series.terms:
                total = sum((term[row] for row in series.readout if row in term), total)
            progress(j + 1)
        return total.terms[::-1]

    def _switch_step(
        self,
        previous: Mapping[int, _Laurent],
        initial: Mapping[int, fmpq_mpoly],
        precisions: Mapping[int, int],
        j: int,
        progress: Callable[[float], None],
    ) -> dict[int, _Laurent]:
        """Return the term with one more switch: jump, then flow. Eq. (3.1)."""
        transform, field = self._transform, self._ring.field
        term: dict[int, _Laurent] = {}
        for done, (index, precision) in enumerate(precisions.items()):
            progress(j + done / len(precisions))
            block = transform.blocks[index]
            inflow = {}
            for row in block.rows:
                parts = []
                if row in initial:
                    parts.append(
                        (_Laurent(0, [field.one] + [field.zero] * precision), initial[row])
                    )
                for couplings, feed in ((transform.jump, previous), (transform.flow, term)):
                    parts += [(feed[col], weight) for col, weight in couplings[row] if col in feed]
                if parts and (combined := self._combination(parts, precision)).terms:
                    inflow[row] = combined
            for row in block.rows if inflow else ():
                first, *others = (self._times(inflow[c], block.adjugate[row, c]) for c in inflow)
                term[row] = sum(others, first)
                for divisor, power in block.determinant:
                    for _ in range(power):
                        term[row] = self._over(term[row], divisor)
        return term

    def _combination(self, parts: list[tuple[_Laurent, fmpq_mpoly]], precision: int) -> _Laurent:
        """Return the sum of series times weights that do not depend on s, below e**precision."""
        field = self._ring.field
        order = max(series.order for series, _ in parts)
        aligned = [[field.zero] * (order - series.order) + series.terms for series, _ in parts]
        weights = [weight for _, weight in parts]
        columns = islice(zip(*aligned, strict=False), order + precision)
        return _Laurent(order, [field.combination(c, weights) for c in columns])

    def _centred(self, polynomial: fmpq_mpoly) -> fmpq_mpoly:
        s, *others = self._ring.variables
        return self._rewrite(polynomial.compose(s + self.centre, *others))

    def _expansion(self, polynomial: fmpq_mpoly) -> list[fmpq_mpoly]:
        """Return the Taylor coefficients about the pole of a polynomial that a block holds."""
        if id(polynomial) not in self._expansions:
            self._ring.field.budget.spend(30 * len(polynomial) * len(self.centre))
            derivative = self._centred(polynomial)
            terms: list[fmpq_mpoly] = []
            while derivative:
                terms.append(self._remainder(derivative))
                derivative = derivative.derivative(S) / len(terms)
            self._expansions[id(polynomial)] = terms
        return self._expansions[id(polynomial)]

    def _remainder(self, polynomial: fmpq_mpoly) -> fmpq_mpoly:
        excess = max(int(polynomial.degrees()[S]) - self.degree + 1, 0)
        self._ring.field.budget.spend(len(polynomial) * len(self.equation) * excess)
        return polynomial % self.equation

    def _modulo_equation(self, value: Fraction) -> Fraction:
        return value.with_numerator(self._remainder(value.numerator)) if self.degree > 1 else value

    def _times(self, series: _Laurent, polynomial: fmpq_mpoly) -> _Laurent:
        """Multiply a Laurent series by a polynomial in s."""
        if polynomial.is_one():
            return series
        weights = self._expansion(polynomial)
        terms = []
        for n in range(len(series.terms)):
            terms.append(
                self._modulo_equation(self._ring.field.combination(series.terms[n::-1], weights))
            )
        return _Laurent(series.order, terms)

    def _over(self, series: _Laurent, divisor: fmpq_mpoly) -> _Laurent:
        """Divide a Laurent series by an irreducible polynomial in s."""
        is_own = divisor == self._defining
        lead, *rest = self._expansion(divisor)[is_own:]
        if lead.is_one() and not rest:
            return _Laurent(series.order + is_own, series.terms)
        if id(divisor) not in self._inverses:
            self._inverses[id(divisor)] = self._inverse(lead)
        inverse = self._inverses[id(divisor)]
        negated = [-weight for weight in rest]
        terms: list[Fraction] = []
        for value in series.terms:
            for back, weight in enumerate(negated[: len(terms)], start=1):
                value += terms[-back].scaled(weight)
            terms.append(
                value * inverse if self.degree == 1 else self._modulo_equation(value * inverse)
            )
        return _Laurent(series.order + is_own, terms)

    def _inverse(self, value: fmpq_mpoly) -> Fraction:
        field = self._ring.field
        if self.degree != 2 or not value.degrees()[S]:
            return field.reciprocal(value)
        # Multiplying by the conjugate keeps square roots out of denominators.
        s, *others = self._ring.variables
        conjugate = value.compose(-s, *others)
        conjugate /= conjugate.gcd(value.derivative(S))
        return field.reciprocal(self._remainder(value * conjugate)).scaled(conjugate)
