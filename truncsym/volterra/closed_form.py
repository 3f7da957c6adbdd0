"""The closed form of a Volterra series: a sum over its poles of polynomials times exponentials."""

import math
import random
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import sympy
from flint import fmpq, fmpq_mpoly

from truncsym.algebra.asymptotics.limit import limit_of
from truncsym.algebra.rings.budget import Forecast, too_large
from truncsym.algebra.rings.fractions import Fraction, coefficients, factor, variables_of
from truncsym.algebra.rings.ring import Ring
from truncsym.algebra.shortening.assembly import Assembler
from truncsym.algebra.shortening.products import Factor, Product, alone, gathered, without_minus
from truncsym.algebra.shortening.writer import SMALL, Writer
from truncsym.algebra.zero import vanishes
from truncsym.base import limits
from truncsym.base.errors import TruncsymError, UnsupportedError, brief
from truncsym.base.progress import tracked
from truncsym.expressions.balls import ball, precision
from truncsym.expressions.derivative import RootSum
from truncsym.volterra.differences import Abbreviations
from truncsym.volterra.residues import Pole, S, Transform, blocks_of, centre_of
from truncsym.volterra.series import VolterraSeries

_MOST_ABBREVIATIONS = 12
_FEW_POLES = 6
_SAMPLES = 45
_ROOT = sympy.Dummy("z")


class Hints(NamedTuple):
    """Hints for a readable form: sums such as v0 - v1 to keep whole, and symbols to group by."""

    differences: Sequence[sympy.Expr] = ()
    apart: Collection[sympy.Symbol] = ()


_NO_HINTS = Hints()


def closed_form(series: VolterraSeries, hints: Hints = _NO_HINTS) -> sympy.Expr:
    """Return the sum of a trimmed series."""
    if series.is_empty:
        return sympy.S.Zero
    if series.time == 0:
        at_start = (value for row, value in series.initial if row in series.readout)
        return sympy.Add(*at_start) / series.divisor
    exprs = [*series.coefficients, series.time, *hints.differences]
    rates = {s for row, column, value in series.flow if row == column for s in value.free_symbols}
    spare = min(len(rates) + len(set(hints.differences)), _MOST_ABBREVIATIONS)
    budget = Forecast(limits.ALGEBRA_OPERATIONS)
    ring = Ring(exprs, budget, fractions=False, leading=[_ROOT], spare=spare)
    derivation = _Derivation(series, ring, budget, hints)
    # Poles can be equal by an identity that the ring does not know, as log(4) = 2 log(2).
    # The generators in such a divisor become symbols, which then tend to their values.
    hidden = {i: ring.generators[i] for i in derivation.generators_of_zero_divisors()}
    if not hidden:
        return derivation.written()
    for index in hidden:
        ring.generators[index] = sympy.Dummy(real=True)
    expr = _Derivation(series, ring, budget, hints).written()
    for index, generator in hidden.items():
        try:
            expr = limit_of(expr, ring.generators[index], generator).value
        except TruncsymError:
            raise UnsupportedError(
                f"two decay rates that hold {brief(generator)} may be equal, and the closed form "
                "depends on that. Write equal rates in the same way, or use .evaluate."
            ) from None
    return expr


class _Derivation:
    """The sum over poles of residue times exp(pole t): found on creation, written on request."""

    def __init__(self, series: VolterraSeries, ring: Ring, budget: Forecast, hints: Hints) -> None:
        self._series, self._ring, self._budget = series, ring, budget
        blocks = blocks_of(series, ring)
        defining = list({str(f): f for block in blocks for f, _ in block.determinant}.values())
        centres = [centre_of(polynomial) for polynomial in defining]
        gaps = [a - b for i, a in enumerate(centres[:40]) for b in centres[:i]]
        meanings: dict[int, fmpq_mpoly] = {}
        # Repeated poles raise the gaps to high powers, which are long unless they stay whole.
        repeats = series.jump or len(blocks) > len(defining) > _FEW_POLES
        in_poles = Abbreviations(ring, gaps if repeats else [], meanings)
        in_couplings = Abbreviations(ring, map(ring.polynomial, hints.differences), meanings)
        transform = Transform(series, ring, blocks, in_couplings)
        self._poles = [Pole(transform, polynomial, in_poles) for polynomial in defining]
        self._writer, self._assembler = Writer(ring, meanings), Assembler()
        self._time = ring.polynomial(series.time)
        self._scale = ring.field.reciprocal(ring.polynomial(series.divisor))

        inner = variables_of([*defining, self._time])
        outer = [i for i in range(1, len(ring.generators)) if i not in inner]
        clock = sorted(variables_of([self._time]))
        apart = [i for i in outer if ring.generators[i] in hints.apart]
        self._groups = [in_couplings.variables, apart, clock, outer]
        self._has_abbreviations = bool(meanings)
        self._found = list(self._residues())

    def generators_of_zero_divisors(self) -> list[int]:
        """Return the generators, such as log(4), of each divisor that may be zero in disguise."""
        ring = self._ring
        compound = {i for i, generator in enumerate(ring.generators) if not generator.is_Symbol}
        divisors = map(self._writer.spelt_out, ring.field.factors if compound else ())
        doubtful = [
            divisor
            for divisor in divisors
            if compound & variables_of([divisor])
            and vanishes(ring.expression(divisor)) is not False
        ]
        return sorted(compound & variables_of(doubtful))

    def written(self) -> sympy.Expr:
        terms = [self._pole_term(pole, found) for pole, found in tracked(self._found, "Writing")]
        total = gathered([term for term in terms if term.coefficient])
        return self._built(total)

    def _built(self, product: Product) -> sympy.Expr:
        return self._assembler.built(without_minus(product))

    def _residues(self) -> Iterator[tuple[Pole, list[Fraction]]]:
        budget, count = self._budget, len(self._poles)
        steps = self._series.terms.stop

        def pace(index: int) -> Callable[[float], None]:
            # Later terms cost more than earlier ones, about in proportion to their number.
            def note(j: float) -> None:
                done, allowed = j / steps, (int(j) + 1) / (steps + 1)
                budget.advance((index + done**2) / count, (index + allowed**2) / count)

            note(0)
            return note

        terms = 0
        for index, pole in enumerate(tracked(self._poles, "Deriving")):
            residues = [self._scale * residue for residue in pole.residues(pace(index))]
            terms += sum(len(residue.numerator) for residue in residues)
            if budget.may_refuse and terms * count > limits.RESIDUE_TERMS * (index + 1):
                raise too_large()
            yield pole, residues

    def _pole_term(self, pole: Pole, residues: list[Fraction]) -> Product:
        if pole.degree == 1:
            amplitude = self._polynomial_in_time(residues)
        elif pole.degree == 2:
            amplitude = self._pair_of_roots(pole, residues)
        else:
            amplitude = self._sum_over_roots(pole, residues)
        if not (amplitude.coefficient and pole.centre):
            return amplitude
        exponent = self._writer.fraction(pole.centre * self._time, [], [])
        exponential = self._assembler.exponential(self._assembler.built(exponent))
        return amplitude.times(alone(Factor(exponential)))

    def _polynomial_in_time(self, residues: Sequence[Fraction]) -> Product:
        """Write the sum of residues[m] t**m/m!."""
        terms = [
            residue.scaled(self._ring.field.power(self._time, m) / math.factorial(m))
            for m, residue in enumerate(residues)
            if residue
        ]
        is_small = sum(len(term.numerator) for term in terms) <= SMALL
        if terms and (is_small or self._time.is_constant()):
            terms = [reduce(Fraction.__add__, terms)]
        parts = [self._fraction(term) for term in terms]
        return gathered([part for part in parts if part.coefficient])

    def _fraction(self, value: Fraction) -> Product:
        writer, numerator, denominator = self._writer, value.numerator, value.denominator
        best = writer.fraction(numerator, denominator, self._groups)
        if self._has_abbreviations and len(numerator) <= SMALL // 3:
            # Abbreviations can hide a cancellation, as in (alpha - beta) + beta.
            plain = writer.spelt_out(numerator)
            if len(plain) <= len(numerator):
                divisors = [(writer.spelt_out(part), power) for part, power in denominator]
                other = writer.fraction(plain, divisors, self._groups)
                return other if other.cost < best.cost else best
        return best

    def _pair_of_roots(self, pole: Pole, residues: list[Fraction]) -> Product:
        """Sum (even + odd z) exp(z t) over z = +-root, as cosh and sinh or as cos and sin."""
        square = self._writer.spelt_out(-pole.equation.subs({S: 0}))
        oscillates = self._is_often_negative(square)
        outside, inside = _square_and_rest(-square if oscillates else square)
        radicand = self._built(self._writer.whole(inside))
        root = alone(Factor(sympy.sqrt(radicand)))
        angle = self._built(self._writer.fraction(outside * self._time, [], []).times(root))
        zero = self._ring.context.constant(0)
        even, odd = (
            [r.with_numerator(coefficients(2 * r.numerator, S).get(n, zero)) for r in residues]
            for n in (0, 1)
        )
        # The residues divide by the radicand, so root = radicand/root leaves less to print.
        weight = outside * inside * (-1 if oscillates else 1)
        amplitudes = (
            self._polynomial_in_time(even),
            self._polynomial_in_time([r.scaled(weight) for r in odd]).times(root.to_the(-1)),
        )
        waves = (sympy.cos, sympy.sin) if oscillates else (sympy.cosh, sympy.sinh)
        return gathered(
            [
                amplitude.times(alone(Factor(wave(angle))))
                for amplitude, wave in zip(amplitudes, waves, strict=True)
                if amplitude.coefficient
            ]
        )

    def _is_often_negative(self, polynomial: fmpq_mpoly) -> bool:
        """Tell whether a third of random positive points make it negative; this chooses cos."""
        generators = self._ring.generators
        sizes = dict.fromkeys(range(len(self._ring.variables)), fmpq(1))
        draw = random.Random(0)
        with precision(64):
            for index in variables_of([polynomial]):
                if generators[index].is_number and ball(generators[index]).is_finite():
                    size = float(ball(generators[index]).real)
                    sizes[index] = fmpq(*min(max(size, -1e300), 1e300).as_integer_ratio())
        free = [i for i, generator in enumerate(generators) if not generator.is_number]
        negative = 0
        for _ in range(_SAMPLES):
            sizes |= {i: fmpq(draw.randint(1, 30), draw.randint(1, 30)) ** 2 for i in free}
            negative += polynomial(*sizes.values()) < 0
        return 3 * negative >= _SAMPLES

    def _sum_over_roots(self, pole: Pole, residues: list[Fraction]) -> Product:
        amplitude = self._polynomial_in_time(residues)
        if not amplitude.coefficient:
            return amplitude
        body = self._built(amplitude) * sympy.exp(_ROOT * self._series.time)
        equation = self._ring.expression(self._writer.spelt_out(pole.equation))
        return alone(Factor(_root_sum(equation, body)))


def _square_and_rest(polynomial: fmpq_mpoly) -> tuple[fmpq_mpoly, fmpq_mpoly]:
    """Return a and b with polynomial = a**2 * b, and no square factor left in b."""
    constant, factors = factor(polynomial)
    number = fmpq(constant)
    whole = int(abs(number.p) * number.q)
    small = sympy.factorint(whole, limit=1000, use_rho=False, use_pm1=False, use_ecm=False)
    size = fmpq(math.prod(int(p) ** (n // 2) for p, n in small.items()), number.q)
    outside = math.prod((f ** (n // 2) for f, n in factors), start=polynomial**0 * size)
    return outside, polynomial / outside**2


def _root_sum(equation: sympy.Expr, body: sympy.Expr) -> sympy.Expr:
    """Sum `body` over the roots. SymPy's public constructor would factor the equation again."""
    names = {symbol.name for symbol in equation.free_symbols | body.free_symbols if symbol != _ROOT}
    root = sympy.Symbol(
        next(f"z{n or ''}" for n in range(len(names) + 1) if f"z{n or ''}" not in names)
    )
    # SymPy cannot order two sums whose polynomials have its catch-all domain.
    polynomial = sympy.PurePoly(equation.xreplace({_ROOT: root}), root, composite=True)
    return RootSum._new(polynomial, sympy.Lambda(root, body.xreplace({_ROOT: root})), False)
