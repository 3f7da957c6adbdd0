"""Derivatives of Volterra series, as more series. They have no pole differences to cancel."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import comb

import sympy

from truncsym.expressions.guarded import substitute
from truncsym.volterra.series import Entries, VolterraSeries

Sums = Mapping[sympy.Symbol, VolterraSeries]


def differentiated(
    template: sympy.Expr, sums: Sums, symbol: sympy.Symbol, order: int
) -> tuple[sympy.Expr, Sums]:
    """Differentiate an expression in the sums of some series, by the chain rule."""
    # A symbol for each sum's k-th derivative at a fixed time, and m-th derivative in the time.
    meanings = {slot: (slot, 0, 0) for slot in sums}
    names = {meaning: slot for slot, meaning in meanings.items()}

    def named(slot: sympy.Symbol, k: int, m: int) -> sympy.Symbol:
        name = names.setdefault((slot, k, m), sympy.Dummy("slope"))
        meanings[name] = slot, k, m
        return name

    def slope(term: sympy.Expr) -> sympy.Expr:
        parts = [term.diff(symbol)]
        for name in sympy.ordered(term.free_symbols & meanings.keys()):
            slot, k, m = meanings[name]
            moved = named(slot, k + 1, m) + sums[slot].time.diff(symbol) * named(slot, k, m + 1)
            parts.append(term.diff(name) * moved)
        return sympy.Add(*parts)

    template = substitute(template, {slot: slot / s.divisor for slot, s in sums.items()})
    for _ in range(order):
        template = sympy.Add(*map(slope, sympy.Add.make_args(template)))
    found: dict[sympy.Symbol, VolterraSeries] = {}
    totals = {}
    for name in sympy.ordered(template.free_symbols & meanings.keys()):
        slot, k, m = meanings[name]
        each = (_in_parameter(series, symbol, k) for series in _in_time(sums[slot], m))
        own = {sympy.Dummy("slope"): series for series in each if series.readout}
        found |= own
        totals[name] = sympy.Add(*own)
    return substitute(template, totals), found


def _in_time(series: VolterraSeries, order: int) -> Iterator[VolterraSeries]:
    """Yield series that add up to a derivative in time of the sum, without its divisor.

    It is exp(t (A + z W)) (A + z W)**order y(0), and each power of z moves the terms by one.
    """
    starts = {(0, row): value for row, value in series.initial}
    for _ in range(order):
        following: dict[tuple[int, int], sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
        for (jumps, source), start in starts.items():
            for z, entries in enumerate((series.flow, series.jump)):
                for row, column, value in entries:
                    if column == source:
                        following[jumps + z, row] += sympy.expand_mul(value * start)
        starts = following
    for jumps in range(min(order + 1, series.terms.stop)):
        initial = tuple((row, v) for (j, row), v in starts.items() if j == jumps and v != 0)
        terms = range(max(series.terms.start - jumps, 0), series.terms.stop - jumps)
        yield replace(series, initial=initial, terms=terms, divisor=sympy.S.One)


def _in_parameter(series: VolterraSeries, symbol: sympy.Symbol, order: int) -> VolterraSeries:
    """Return a derivative at a fixed time. Block k of the rows holds the k-th derivative y_k.

    By Leibniz's rule, y' = A y gives y_k' = the sum over i of C(k, i) A^(i) y_(k-i).
    """
    rows = [i for row, column, _ in (*series.flow, *series.jump) for i in (row, column)]
    size = 1 + max([*rows, *series.readout, *(row for row, _ in series.initial)], default=0)
    blocks = range(order + 1)

    def stacked(entries: Entries) -> Entries:
        return tuple(
            (k * size + row, (k - i) * size + column, comb(k, i) * slope)
            for row, column, value in entries
            for i in blocks
            if (slope := value.diff(symbol, i)) != 0
            for k in blocks[i:]
        )

    initial = ((k * size + row, v.diff(symbol, k)) for k in blocks for row, v in series.initial)
    return replace(
        series,
        flow=stacked(series.flow),
        jump=stacked(series.jump),
        initial=tuple(entry for entry in initial if entry[1] != 0),
        readout=tuple(order * size + row for row in series.readout),
    ).trimmed()
