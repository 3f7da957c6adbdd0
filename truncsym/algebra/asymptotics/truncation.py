"""The terms of a series below some power, written in the variable again."""

import math
from typing import Any

import sympy

from truncsym.algebra.asymptotics.cases import SignCases, shortened
from truncsym.algebra.asymptotics.region import Region
from truncsym.algebra.asymptotics.rewrite import Rewriter
from truncsym.algebra.asymptotics.scale import Scale
from truncsym.algebra.asymptotics.series import Series
from truncsym.algebra.asymptotics.taylor import Tail
from truncsym.base import limits
from truncsym.base.errors import LimitError, UnsupportedError, brief

_WORK_ON_COEFFICIENTS = 1e8


class SeriesCases(SignCases):
    """The terms below h**`order` on one side of a point, with a case for each sign that matters.

    Exponentially small terms are dropped, and an exponential that grows is kept as a factor.
    """

    def __init__(self, *arguments: Any) -> None:
        *question, self.order = arguments
        super().__init__(*question)
        # A positive stand-in for |symbol - point|, or for |symbol| at infinity.
        self._variable = sympy.Dummy(self.symbol.name, positive=True)

    def _finished(self, value: sympy.Expr, facts: list[sympy.Expr]) -> sympy.Expr:
        return value

    def _joined(
        self, question: sympy.Expr, if_positive: sympy.Expr, if_negative: sympy.Expr
    ) -> sympy.Expr:
        cases = [
            (value, sympy.And(condition, inner))
            for condition, whole in ((question > 0, if_positive), (question < 0, if_negative))
            for value, inner in (whole.args if whole.is_Piecewise else [(whole, True)])
        ]
        return sympy.Piecewise(*cases)

    def _limit_in(self, region: Region) -> sympy.Expr:
        scale = Scale(region)
        rewriter = Rewriter(scale, self.symbol, self.point, self.side)
        growth, rest = scale.without_exponentials(rewriter(self.expr))
        direction = -1 if self.point.is_infinite else 1
        sign = sympy.sign(self.point) if self.point.is_infinite else self.side
        offset = self.symbol if self.point.is_infinite else self.symbol - self.point

        def restored(expr: sympy.Expr) -> sympy.Expr:
            if rewriter.oscillates(expr):
                expr = _with_oscillations(expr, rewriter)
            if expr.has(Tail):
                raise UnsupportedError("a coefficient of the series has no closed form.")
            expr = scale.restored(expr, self._variable**direction)
            expr = shortened(region.smooth(expr, insist=False), region.positives)
            return expr.xreplace({self._variable: sign * offset})

        terms = []
        for exponent, coefficient in _expanded(rest, scale, self.order).terms.items():
            if not region.is_at_least(exponent, self.order):
                power = direction * exponent
                is_whole = power.is_Integer
                monomial = sign**power * offset**power if is_whole else (sign * offset) ** power
                term = restored(coefficient) * monomial
                # An exponent that holds a count is below the order for some counts only.
                is_below = region.known_sign(self.order - exponent) == 1
                terms.append(sympy.Piecewise((term, is_below or exponent < self.order), (0, True)))
        return restored(growth) * sympy.Add(*terms)


def _expanded(expr: sympy.Expr, scale: Scale, order: sympy.Rational) -> Series:
    """Return the series in the first quantity, with enough terms for an error of that `order`."""
    region, count, last = scale.region, 1, None
    while count <= limits.SERIES_TERMS:
        series = scale.expand(expr, scale.first, count)
        short = [error for error in series.errors if not region.is_at_least(error, order)]
        if not short:
            return series
        if not all(error.is_number or _is_in_counts(error) for error in short) and count > 8:
            raise UnsupportedError(
                f"the number of terms depends on the power {brief(short[0])}. Give values first."
            )
        reached, step = short[0], 1
        if last and reached.is_Rational and last[1].is_Rational and reached > last[1]:
            # The error's exponent grows about linearly with the count.
            step = math.ceil((order - reached) * (count - last[0]) / (reached - last[1]))
        last, count = (count, reached), count + step
    raise LimitError(f"the series needs more than {limits.SERIES_TERMS} terms. Lower the order.")


def _is_in_counts(exponent: sympy.Expr) -> bool:
    return all(symbol.is_integer for symbol in exponent.free_symbols)


def _with_oscillations(coefficient: sympy.Expr, rewriter: Rewriter) -> sympy.Expr:
    """Write each phase in a coefficient as the large quantity that it stands for."""
    (coefficient,) = rewriter.region.normal_if_cheap([coefficient], _WORK_ON_COEFFICIENTS)
    if coefficient.has(*rewriter.unknowns):
        raise UnsupportedError(
            "a coefficient of the series is bounded, but has no closed form. Lower the order."
        )
    waves = {
        wave: sympy.cos(wave.exp / sympy.I) + sympy.I * sympy.sin(wave.exp / sympy.I)
        for wave in coefficient.expand().atoms(sympy.exp)
        if wave.has(*rewriter.phases.values())
    }
    phases = {phase: -rewriter.scale.log(small) for small, phase in rewriter.phases.items()}
    return coefficient.expand().xreplace(waves).expand().xreplace(phases)


def growth_of(series: sympy.Expr, symbol: sympy.Symbol) -> sympy.Expr:
    """Return the exponential factor of a truncated series, or 1."""
    if series.is_Piecewise:
        return sympy.Piecewise(*((growth_of(value, symbol), case) for value, case in series.args))
    factors = sympy.Mul.make_args(series)
    return sympy.Mul(*(f for f in factors if f.as_base_exp()[1].has(symbol)))
