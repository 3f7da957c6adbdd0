"""Turn an expression into steps that compute its value and, beside it, a bound on its error.

Errors count in units of the roundoff, so one program serves every format of float. This is running
error analysis, with the stated accuracy of the library's functions taken on trust.
"""

from collections.abc import Collection, Iterable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce

import sympy

from truncsym.base.errors import UnsupportedError, brief
from truncsym.expressions.entries import FloatRoutine
from truncsym.expressions.table import NAMED, TABLE, Entry, Fact, entry_of
from truncsym.numerics.floats.program import Instruction, Program, floats_of

_POWER = FloatRoutine("power")
_NUDGE = 4
_OTHERWISE_ZERO = sympy.S.Zero, sympy.true
_LONGEST_PRODUCT = 1000
# Libraries round a special function to zero well before the floats run out.
_SPECIAL_FLOOR = 2**100


@dataclass(frozen=True)
class Bounded:
    """A value whose error is at most `relative` |value| + `absolute` roundoffs."""

    value: Instruction
    relative: int
    absolute: Instruction

    @property
    def error(self) -> Instruction:
        return abs(self.value) * self.relative + self.absolute

    @property
    def is_exact(self) -> bool:
        return self.relative == 0 and self.absolute.equals(0)

    def provided(self, test: Instruction) -> "Bounded":
        """Return this value, with an error of NaN where `test`, from `Compiler.nonzero`, is NaN."""
        return replace(self, absolute=self.absolute + test)


class Compiler:
    """Compiles expressions in `symbols` into one program.

    A `guarded` program also bounds what underflow and overflow lose. One that is not is shorter,
    and holds only if neither happens. Scalars are combined before the `varying` arrays.
    """

    def __init__(
        self,
        symbols: Sequence[sympy.Symbol],
        nonnegative: Collection[sympy.Expr] = (),
        varying: Collection[sympy.Symbol] = (),
        *,
        guarded: bool = True,
    ) -> None:
        self.program = program = Program()
        self._zero = program.step(0)
        self._underflow = program.tiny if guarded else self._zero
        self._guarded = guarded
        self._done: dict[sympy.Expr, Bounded] = {}
        for position, symbol in enumerate(symbols):
            step = program.input(
                position, varies=symbol in varying, nonnegative=symbol in nonnegative
            )
            self._done[symbol] = Bounded(step, 0, self._zero)

    def allow_error(self, symbol: sympy.Symbol, error: sympy.Symbol) -> None:
        """Take the input `error` as the absolute error of the input `symbol`, in roundoffs."""
        self._done[symbol] = replace(self._done[symbol], absolute=self._done[error].value)

    def rounding(self, symbols: Collection[sympy.Symbol]) -> "Compiler":
        """Return a compiler into the same program, to which `symbols` are rounded decimals.

        `evaluate` reads them so: to it 0.1 + 0.2 - 0.3 is zero.
        """
        other = copy(self)
        other._done = {s: bounded for s, bounded in self._done.items() if s.is_Symbol}
        for symbol in symbols:
            other._done[symbol] = replace(self._done[symbol], relative=int(not symbol.is_integer))
        return other

    def nonzero(self, exprs: Iterable[sympy.Expr]) -> Instruction:
        """Return a step that is 0 where all `exprs` are surely not zero, and NaN elsewhere."""
        test = self._zero
        for bounded in map(self, exprs):
            test += self._positive(abs(bounded.value) - bounded.error * (self.program.unit * 2))
        return test

    def _positive(self, step: Instruction) -> Instruction:
        """Return 0/max(step, 0), which is 0 where `step` is positive and NaN elsewhere."""
        return self._zero / self.program.apply("max", step, 0)

    def __call__(self, expr: sympy.Expr) -> Bounded:
        if expr not in self._done:
            self._done[expr] = self._compile(expr)
        return self._done[expr]

    def _compile(self, expr: sympy.Expr) -> Bounded:
        if expr.is_Rational:
            return self._constant(Fraction(expr.p, expr.q))
        if expr.is_NumberSymbol:
            return self._constant(Fraction(str(expr.evalf(40))))
        if expr.is_Add:
            return self._expm1(expr) or self._sum(expr.args)
        if expr.is_Mul or (expr.is_Pow and _divides(expr)):
            coefficient, factors = expr.as_coeff_mul()
            return self._product(coefficient, factors)
        if expr.is_Pow:
            return self._power(expr.base, expr.exp)
        if not (entry := entry_of(expr)) and not isinstance(expr, sympy.Piecewise):
            raise _unsupported(brief(expr))
        return self._call(entry, expr) if entry else self._cases(expr.args)

    def _call(self, entry: Entry, expr: sympy.Expr) -> Bounded:
        """Compile the function of `entry` at the arguments of `expr`."""
        name, first = entry.name, expr.args[0]
        if name in ("sin", "cos"):
            # Moving the argument could move it by a whole period, so use the greatest slope.
            return Bounded(self.program.apply(name, self(first).value), 4, self(first).error)
        if name == "tan":
            sine, cosine = (self._call(NAMED[other], expr) for other in ("sin", "cos"))
            return self._divide(sine, cosine)
        if entry.reciprocal:
            return self._divide(self._constant(1), self._call(TABLE[entry.reciprocal], expr))
        if name == "exp":
            return self._exp(self(first))
        if name == "Abs":
            return replace(self(first), value=abs(self(first).value))
        if name in ("Min", "Max"):
            return reduce(lambda a, b: self._extreme(name.lower(), a, b), map(self, expr.args))
        if name == "factorial":
            return self._function("gamma", self(first + 1))
        if name == "binomial":
            return self(expr.rewrite(sympy.gamma))
        if name == "Heaviside" and expr.args[1] == sympy.S.Half:
            return self((sympy.sign(first) + 1) / 2)
        if entry.floats:
            return self._function(name, *map(self, expr.args))
        raise _unsupported(name)

    def _cases(self, cases: Sequence[tuple[sympy.Expr, sympy.Basic]]) -> Bounded:
        """Compile cases that test counts or signs, by weighting each with 0 or 1."""
        (value, test), *rest = cases
        if test is sympy.true:
            return self(value)
        if isinstance(test, sympy.Or):
            return self._cases([*((value, case) for case in test.args), *rest])
        if rest != [(sympy.oo, True)]:
            # Any other infinite case cannot be weighted, and is left as NaN.
            rest = [case for case in rest if not case[0].has(sympy.oo, -sympy.oo)]
        if rest and rest[-1][1] is not sympy.true:
            covered = self._cases([*((sympy.S.One, case) for _, case in cases), _OTHERWISE_ZERO])
            return self._cases([*cases, _OTHERWISE_ZERO]).provided(self._positive(covered.value))
        tests = sympy.And.make_args(test)
        if all(isinstance(part, sympy.Gt | sympy.Lt) for part in tests):
            margins = [part.gts - part.lts for part in tests]
            diverges = rest == [(sympy.oo, True)]
            if diverges or not rest:
                return self._where_positive(value, margins, diverges=diverges)
            signs = (self.program.apply("sign", self(margin).value) for margin in margins)
            holds = reduce(lambda a, b: a * b, (self.program.apply("max", s, 0) for s in signs))
            rounded = (margin for margin in margins if not _is_whole(margin))
            return self._weighted(holds, value, rest).provided(self.nonzero(rounded))
        if not (rest and isinstance(test, sympy.Eq) and _is_whole(test.lhs - test.rhs)):
            raise _unsupported(f"the case {brief(test)}")
        differs = self.program.apply("min", abs(self(test.lhs - test.rhs).value), 1)
        return self._weighted(-differs + 1, value, rest)

    def _weighted(
        self, holds: Instruction, value: sympy.Expr, rest: Sequence[tuple[sympy.Expr, sympy.Basic]]
    ) -> Bounded:
        """Compile `value` where `holds` is 1, and the `rest` of the cases where it is 0."""
        here, there = (Bounded(weight, 0, self._zero) for weight in (holds, -holds + 1))
        return self._add(
            self._multiply(here, self(value)), self._multiply(there, self._cases(rest)), False
        )

    def _where_positive(
        self, expr: sympy.Expr, margins: Sequence[sympy.Expr], *, diverges: bool
    ) -> Bounded:
        """Compile `expr` where all margins are positive, and elsewhere infinity or else NaN."""
        apply, inside = self.program.apply, self(expr).provided(self.nonzero(margins))
        least = reduce(lambda a, b: apply("min", a, b), (self(m).value for m in margins))
        if not diverges:
            return inside.provided(self._positive(least))
        # Overflow gives infinity in every language, where Python raises on a division by zero.
        infinity = apply("max", -apply("sign", least), 0) * 2**600 * 2**600
        return Bounded(inside.value + infinity, 0, inside.error)

    def _constant(self, number: Fraction | int) -> Bounded:
        number = Fraction(number)
        if number and not 2**-1000 < abs(number) < 2**1000:
            raise UnsupportedError("a number in the formula is outside the range of floats.")
        return Bounded(self.program.step(number), int(float(number) != number), self._zero)

    def _expm1(self, expr: sympy.Add) -> Bounded | None:
        """Compile exp(x) - 1 or 1 - exp(x), so that a small x loses nothing."""
        constant, rest = expr.as_coeff_Add()
        if abs(constant) != 1 or rest.is_Add or not isinstance(-constant * rest, sympy.exp):
            return None
        x = self((-constant * rest).exp)
        value = self.program.apply("expm1", x.value)
        return Bounded(value if constant < 0 else -value, 4, self._exp(x).absolute)

    def _sum(self, terms: Iterable[sympy.Expr]) -> Bounded:
        split = (term.as_coeff_mul() for term in terms)
        signed = [(self._product(abs(c), factors), bool(c < 0)) for c, factors in split]
        (total, negated), *rest = sorted(signed, key=lambda s: (s[0].value.varies, s[1]))
        if negated:
            total = replace(total, value=-total.value)
        for term, negated in rest:
            total = self._add(total, term, negated)
        return total

    def _add(self, a: Bounded, b: Bounded, subtract: bool) -> Bounded:
        value = a.value - b.value if subtract else a.value + b.value
        if value.nonnegative:
            return Bounded(value, max(a.relative, b.relative) + 1, a.absolute + b.absolute)
        return Bounded(value, 1, a.error + b.error)

    def _product(self, coefficient: sympy.Rational, factors: Sequence[sympy.Expr]) -> Bounded:
        parts = [
            (self._power(f.base, -f.exp), True) if f.is_Pow and _divides(f) else (self(f), False)
            for f in factors
        ]
        total = self(coefficient)
        for part, divides in sorted(parts, key=lambda p: (p[0].value.varies, p[1])):
            total = self._divide(total, part) if divides else self._multiply(total, part)
        return total

    def _multiply(self, a: Bounded, b: Bounded) -> Bounded:
        value = a.value * b.value
        if a.is_exact and abs(a.value).equals(1):
            return replace(b, value=value)
        exact = a.is_exact and _is_power_of_two(a.value)
        relative = a.relative + b.relative + (not exact)
        most = abs(a.value) + a.absolute * self.program.unit
        if b.value.varies and not a.value.varies and not a.absolute.equals(0):
            # This factor is one number, so it can carry the relative error at no cost.
            a, relative = replace(a, absolute=abs(a.value) * relative + a.absolute), 0
        absolute = most * b.absolute + a.absolute * abs(b.value)
        return Bounded(value, relative, absolute + self._underflow)

    def _divide(self, a: Bounded, b: Bounded) -> Bounded:
        value = a.value / b.value
        least = abs(b.value)
        if not b.absolute.equals(0):
            least = self.program.apply("max", least - b.absolute * self.program.unit, 0)
        spread = a.absolute + abs(value) * b.absolute
        absolute = spread if spread.equals(0) else spread / least
        if self._guarded and not b.is_exact:
            # This is zero, or NaN if the divisor has overflowed.
            absolute += self.program.apply("mul", b.value, 0)
        return Bounded(value, a.relative + b.relative + 1, absolute + self._underflow)

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> Bounded:
        if not (exponent.is_Rational and exponent.q <= 2 and 0 < exponent.p <= _LONGEST_PRODUCT):
            power = self(exponent)
            if not _is_whole(exponent) or power.is_exact:
                return self._function("pow", self(base), power)
            # A negative base allows only whole powers. One whose error is below 1 is exact.
            is_exact = self._positive(self.program.step(1) - power.error * (self.program.unit * 2))
            whole = Bounded(power.value, 0, self._zero)
            return self._function("pow", self(base), whole).provided(is_exact)
        factor = self._sqrt(self(base)) if exponent.q == 2 else self(base)
        result = factor
        for bit in f"{exponent.p:b}"[1:]:
            result = self._multiply(result, result)
            if bit == "1":
                result = self._multiply(result, factor)
        return result

    def _sqrt(self, a: Bounded) -> Bounded:
        value = self.program.apply("sqrt", a.value)
        absolute = a.absolute if a.absolute.equals(0) else a.absolute / value
        return Bounded(value, (a.relative + 1) // 2 + 1, absolute)

    def _exp(self, a: Bounded) -> Bounded:
        value = slope = self.program.apply("exp", a.value)
        if self._guarded and not a.is_exact:
            slope = self.program.apply("exp", a.value + a.error * self.program.unit)
        return Bounded(value, 2, slope * a.error + self._underflow)

    def _extreme(self, name: str, a: Bounded, b: Bounded) -> Bounded:
        return Bounded(self.program.apply(name, a.value, b.value), 0, a.error + b.error)

    def _function(self, name: str, *arguments: Bounded) -> Bounded:
        """Bound the error of f(x) by finite differences, at x +- 4 times the error of x."""
        apply, floats = self.program.apply, floats_of(name) or _POWER
        values = [argument.value for argument in arguments]
        value = apply(name, *values)
        nudge = self.program.unit * _NUDGE
        absolute = self.program.tiny * _SPECIAL_FLOOR if floats.is_special else self._underflow
        if floats.roundoffs_per_order:
            absolute += abs(values[0]) * floats.roundoffs_per_order * abs(value)
        for i, argument in enumerate(arguments):
            if argument.value.operation != "constant":
                argument = replace(argument, relative=argument.relative + floats.argument_roundoffs)
            if argument.is_exact:
                continue
            shift = argument.error * nudge
            # One side is not enough where a function levels off, as tanh does.
            above, below = (
                abs(apply(name, *values[:i], moved, *values[i + 1 :]) - value)
                for moved in (values[i] + shift, values[i] - shift)
            )
            absolute += (above + below) / (nudge * 2)
            if name in NAMED and Fact.JUMPS in NAMED[name].facts:
                # A comparison would hide a NaN.
                absolute += shift * self.program.tiny
        return Bounded(value, floats.roundoffs, absolute)


def _unsupported(part: str) -> UnsupportedError:
    return UnsupportedError(
        f'{part} cannot be written in floats. Use "mathematica", or lambdify(backend="numpy").'
    )


def _divides(power: sympy.Pow) -> bool:
    return bool(power.exp.is_Rational and power.exp < 0)


def _is_whole(expr: sympy.Expr) -> bool:
    if expr.is_Add or expr.is_Mul:
        return all(map(_is_whole, expr.args))
    return bool(abs(expr) < 2**30 if expr.is_Integer else expr.is_Symbol and expr.is_integer)


def _is_power_of_two(step: Instruction) -> bool:
    number = step.datum
    return isinstance(number, Fraction) and (number.numerator * number.denominator).bit_count() == 1


def is_special(step: Instruction) -> bool:
    """Tell whether a step calls a function that libraries have only for doubles."""
    return bool((floats := floats_of(step.operation)) and floats.is_special)
