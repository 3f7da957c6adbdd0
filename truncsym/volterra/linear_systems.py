"""The solution of y' = A y at short times, and at long times the part that does not decay.

The equations show what decays, where a closed form hides it under radicals and sums over roots.
"""

from collections import defaultdict
from dataclasses import replace

import sympy

from truncsym.algebra.asymptotics.region import Region
from truncsym.algebra.asymptotics.root_sums import is_hurwitz
from truncsym.algebra.asymptotics.taylor import power_series
from truncsym.algebra.rings.fractions import Fraction, coefficient_list
from truncsym.algebra.rings.lowest_terms import product_of
from truncsym.algebra.rings.ring import Ring
from truncsym.base.errors import UnsupportedError
from truncsym.volterra.residues import Block, Pole, S, Transform, blocks_of
from truncsym.volterra.series import VolterraSeries


def without_zeros(series: VolterraSeries) -> VolterraSeries:
    """Return the series trimmed, once its entries that are zero have been dropped."""
    flow = tuple(entry for entry in series.flow if entry[-1] != 0)
    jump = tuple(entry for entry in series.jump if entry[-1] != 0)
    initial = tuple(entry for entry in series.initial if entry[-1] != 0)
    return replace(series, flow=flow, jump=jump, initial=initial).trimmed()


def taylor_series(series: VolterraSeries, region: Region) -> sympy.Expr:
    """Return the series in time: the k-th derivative of y_j at 0 is [z**j] (A + z W)**k y(0)."""
    ring = Ring(series.coefficients, region.budget, fractions=True)
    zero = ring.field.zero
    moves = defaultdict(list)
    for switches, entries in enumerate((series.flow, series.jump)):
        for row, column, value in entries:
            moves[column].append((switches, row, ring.fraction(value)))
    derivatives = [{(0, row): ring.fraction(value) for row, value in series.initial}]

    def coefficient(k: int) -> sympy.Expr:
        while len(derivatives) <= k:
            following: dict[tuple[int, int], Fraction] = defaultdict(lambda: zero)
            for (j, column), value in derivatives[-1].items():
                for switches, row, entry in moves[column]:
                    if j + switches < series.terms.stop:
                        following[j + switches, row] += entry * value
            derivatives.append(following)
        read = (derivatives[k].get((j, row), zero) for j in series.terms for row in series.readout)
        return product_of(ring, sum(read, zero)) / sympy.factorial(k)

    first = series.terms.start
    return series.time**first * power_series(lambda k: coefficient(first + k), series.time)


def lasting_part(series: VolterraSeries, region: Region) -> sympy.Expr:
    """Return the polynomial in time that the pole at zero gives. All other poles must decay."""
    flow = ((row, column, region.smooth(value, insist=False)) for row, column, value in series.flow)
    series = without_zeros(replace(series, flow=tuple(flow)))
    if series.is_empty:
        return sympy.S.Zero
    ring = Ring(series.coefficients, region.budget, fractions=False, leading=[sympy.Dummy("s")])
    blocks = blocks_of(series, ring)
    if not all(_relaxes(block, series, ring, region) for block in blocks):
        raise UnsupportedError("a mode of the moment equations does not decay.")
    transform = Transform(series, ring, blocks, lambda polynomial: polynomial)
    at_zero = Pole(transform, ring.variables[S], lambda polynomial: polynomial)
    residues = [product_of(ring, residue) for residue in at_zero.residues(lambda *_: None)]
    return sympy.Add(*(c * series.time**m / sympy.factorial(m) for m, c in enumerate(residues)))


def _relaxes(block: Block, series: VolterraSeries, ring: Ring, region: Region) -> bool:
    """Tell whether each eigenvalue of a block is a visible zero, or has a negative real part."""
    is_dissipative = _is_dissipative(block, series, region)
    for part, _ in block.determinant:
        if part == ring.variables[S]:
            continue
        ascending = coefficient_list(part, S)
        if is_dissipative:
            is_stable = region.can_divide_by(ring.expression(ascending[0]))
        else:
            is_stable = is_hurwitz([ring.expression(c) for c in reversed(ascending)], region)
        if not is_stable:
            return False
    return True


def _is_dissipative(block: Block, series: VolterraSeries, region: Region) -> bool:
    """Tell whether the block is a Markov generator with losses.

    Its Gershgorin discs then lie in the left half-plane, and touch the imaginary axis only at 0.
    """
    sums = dict.fromkeys(block.rows, sympy.S.Zero)
    for row, column, value in series.flow:
        if row in sums and column in sums:
            if row != column and region.signs.known(value) != 1:
                return False
            sums[column] += value
    return all(region.signs.known(total) in (-1, 0) for total in sums.values())
