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
from truncsym.algebra.shortening.tidy import tidy
from truncsym.base import limits
from truncsym.base.errors import InputError, LimitError, UnsupportedError, brief

_WORK_ON_COEFFICIENTS = 1e8


class SeriesCases(SignCases):
    """The terms below h**`order` on one side of a point, with a case for each sign that matters.

    Exponentially small terms are dropped, and an exponential that grows is kept as a factor.
    """

    def __init__(self, *arguments: Any) -> None:
        *question, self.order = arguments
        super().__init__(*question)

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
        found = _expanded(rest, scale, self.order).terms
        terms = {e: c for e, c in found.items() if not region.is_at_least(e, self.order)}
        if growth == 1:
            return sympy.Add(*(self._term(c, e, rewriter) for e, c in terms.items()))
        # Beside an exponential, even a leading term of a high power is large.
        if (leading := scale.with_leading_term(rest, scale.first, 1)) is None:
            return sympy.S.Zero
        series, lowest = leading
        common = series.terms[lowest]
        relative = (self._term(c / common, e, rewriter) for e, c in terms.items() if e != lowest)
        factor = self._restored(growth, rewriter) * self._restored(common, rewriter)
        return factor * sympy.Add(self._power(lowest), *relative)

    @property
    def _offset(self) -> tuple[sympy.Expr, sympy.Expr]:
        """The sign and the value of symbol - point, or of the symbol at infinity."""
        if self.point.is_infinite:
            return sympy.sign(self.point), self.symbol
        return sympy.Integer(self.side), self.symbol - self.point

    def _power(self, exponent: sympy.Expr) -> sympy.Expr:
        """Return the first quantity to this power, in the symbol."""
        (sign, offset), power = self._offset, -exponent if self.point.is_infinite else exponent
        return sign**power * offset**power if power.is_Integer else (sign * offset) ** power

    def _term(
        self, coefficient: sympy.Expr, exponent: sympy.Expr, rewriter: Rewriter
    ) -> sympy.Expr:
        coefficient, power = self._restored(coefficient, rewriter), self._power(exponent)
        forms = coefficient * power, sympy.Mul(*coefficient.primitive(), power)
        term = min(forms, key=sympy.count_ops)
        if rewriter.region.known_sign(self.order - exponent) == 1:
            return term
        # An exponent that holds a count is below the order for some counts only.
        return sympy.Piecewise((term, exponent < self.order), (0, True))

    def _restored(self, expr: sympy.Expr, rewriter: Rewriter) -> sympy.Expr:
        """Return a coefficient or an exponential in short form, with the symbol for the scale."""
        region, (sign, offset) = rewriter.region, self._offset
        if rewriter.oscillates(expr):
            expr = _with_oscillations(expr, rewriter)
        if expr.has(Tail):
            raise UnsupportedError("a coefficient of the series has no closed form.")
        size = sympy.Dummy(self.symbol.name, positive=True)
        expr = rewriter.scale.restored(expr, 1 / size if self.point.is_infinite else size)
        expr = shortened(region.smooth(expr, insist=False), region.positives)
        exponentials = (call for call in expr.atoms(sympy.exp) if call.has(size))
        expr = expr.xreplace({call: sympy.exp(tidy(call.exp)) for call in exponentials})
        return expr.xreplace({size: sign * offset})


def _expanded(expr: sympy.Expr, scale: Scale, order: sympy.Rational) -> Series:
    """Return the series in the first quantity, with enough terms for an error of that `order`."""
    region, count, step = scale.region, 1, 1
    before: list[sympy.Expr] = []
    while count <= limits.SERIES_TERMS:
        series = scale.expand(expr, scale.first, count)
        short = [error for error in series.errors if not region.is_at_least(error, order)]
        if not short:
            return series
        for error in short if count > 2 else ():
            is_in_counts = all(symbol.is_integer for symbol in error.free_symbols)
            if not (is_in_counts or any((error - last).is_number for last in before)):
                raise InputError(
                    f"the number of terms depends on the power {brief(error)}. Give values first."
                )
        # The error's exponent grows about linearly with the count.
        gain = (short[0] - before[0]) / step if before else sympy.S.Zero
        is_steady = short[0].is_Rational and gain.is_Rational and gain > 0
        step = math.ceil((order - short[0]) / gain) if is_steady else 1
        before, count = series.errors, count + step
    raise LimitError(f"the series needs more than {limits.SERIES_TERMS} terms. Lower the order.")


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
