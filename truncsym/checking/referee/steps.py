"""One step left = right of a manuscript: its readings, with definitions put in, and its domain."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import mpmath
import sympy
from flint import acb
from sympy.core.function import AppliedUndef

from truncsym.base.errors import TruncsymError
from truncsym.checking.check import domain_of, judge
from truncsym.checking.referee.context import Context, Statement, names_in
from truncsym.checking.verdicts.domain import Domain
from truncsym.checking.verdicts.edges import OPERATORS
from truncsym.checking.verdicts.operators import example_functions, undefined_functions
from truncsym.checking.verdicts.proofs import is_proved
from truncsym.checking.verdicts.sides import Side
from truncsym.checking.verdicts.verdict import Point, Verdict, Witness
from truncsym.expressions.balls import precision
from truncsym.expressions.names import in_order
from truncsym.formula.formula import Formula
from truncsym.formula.recipe import Plain
from truncsym.formula.scope import Condition, Scope
from truncsym.manuscripts.abbreviations import instance_of
from truncsym.manuscripts.written import evaluated, name_in, replaced, variables_of

_MOST_DEFINITIONS = 7
_POINTS = 6
_BITS = 192
_COUNTS = ("j", "k", "l", "m", "n", "N", "ell")
_SIGNED = (sympy.Abs, sympy.sign, sympy.Heaviside, sympy.Piecewise)


@dataclass(frozen=True)
class Step:
    """Two trees as written, with the statements that were `used` in them, and the `stated` bounds.

    `reading` says how ambiguities were settled. If `by_custom`, more is assumed than is stated.
    """

    written: tuple[sympy.Expr, sympy.Expr]
    stated: tuple[Condition, ...]
    reading: str = ""
    used: tuple[Statement, ...] = ()
    by_custom: bool = True

    @cached_property
    def exprs(self) -> list[sympy.Expr]:
        return [evaluated(side) for side in self.written]

    @cached_property
    def symbols(self) -> set[sympy.Symbol]:
        return self.exprs[0].free_symbols | self.exprs[1].free_symbols

    @cached_property
    def one_sided(self) -> set[str]:
        """The names that only one side holds."""
        return names_in(self.exprs[0]) ^ names_in(self.exprs[1])

    @property
    def has_operators(self) -> bool:
        return any(side.has(*OPERATORS) for side in self.written)

    @property
    def has_calls(self) -> bool:
        return any(side.has(AppliedUndef) for side in self.exprs)

    @cached_property
    def conditions(self) -> list[Condition]:
        """What is stated of the symbols, and then what is assumed by custom."""
        stated = [c for c in self.stated if c.expr.free_symbols <= self.symbols]
        return stated + list(self._customs({c.expr for c in stated if c.is_bound}))

    def _customs(self, bounds: set[sympy.Expr]) -> Iterator[Condition]:
        """Symbols are positive unless they stand under |x|, n is whole, and tails converge."""
        both = sympy.Tuple(*self.exprs)
        signed = {symbol for part in both.atoms(*_SIGNED) for symbol in part.free_symbols}
        for symbol in in_order(self.symbols) if self.by_custom else ():
            if symbol not in signed and not {symbol, -symbol} & bounds:
                yield Condition(symbol, "positive", symbol.name)
            if symbol.name in _COUNTS and _is_used_as_count(symbol, both):
                yield Condition(symbol, "integer", symbol.name)
        positives = {symbol: sympy.Dummy(positive=True) for symbol in self.symbols}
        for margin in sorted(_margins(both), key=str) if self.by_custom else ():
            is_open = margin.xreplace(positives).is_positive is None and margin.is_polynomial()
            if is_open and margin.free_symbols <= self.symbols and not {margin, -margin} & bounds:
                bounds = bounds | {margin}
                yield Condition(margin, "positive", str(margin))

    @cached_property
    def scope(self) -> Scope:
        return Scope().extended(self.symbols, self.conditions)

    @cached_property
    def domain(self) -> Domain:
        return domain_of(self.exprs, self.scope)

    @cached_property
    def sides(self) -> list[Side]:
        """The sides, with examples in place of undefined functions."""
        functions = example_functions(undefined_functions(self.exprs))[-1]
        return [Side(expr, self.domain).with_functions(functions) for expr in self.exprs]

    @cached_property
    def points(self) -> list[Point]:
        return list(islice(self.domain.generic_points(), _POINTS))

    def values(self, point: Point) -> tuple[acb, acb] | None:
        """Return the two sides at a point, if both have a value."""
        with precision(_BITS):
            left, right = (side.generic_at(point) for side in self.sides)
        return (left, right) if left.is_finite() and right.is_finite() else None

    def holds_at(self, point: Point) -> bool | None:
        values = self.values(point)
        return values and values[0].overlaps(values[1])

    @cached_property
    def seems_true(self) -> bool | None:
        """Whether closed forms of the sides agree at some generic point, or None with none."""
        if any(side.form is None for side in self.sides):
            return None
        both = sympy.Tuple(*self.exprs)
        has_roots = any(not power.exp.is_integer for power in both.atoms(sympy.Pow))
        has_branches = has_roots or both.has(*_SIGNED, sympy.Max, sympy.Min) or self.domain.counts
        # At a count of 1 or 2, a square or a factor is easily lost.
        large = (
            p
            for p in self.domain.generic_points()
            if all(abs(p[n]) > 2 for n in self.domain.counts)
        )
        points = islice(large, _POINTS if has_branches else 1)
        found = {self.holds_at(point) for point in points}
        return True in found or (False if False in found else None)

    def has_proof(self) -> bool:
        left, right = self.exprs
        return is_proved(left, right, self.domain)

    def judged(self, largest_change: float = 0, claim: int = 1) -> Verdict:
        """Return the verdict on the side of number `claim`, with the other as the truth."""
        truth = Formula(Plain(self.exprs[1 - claim]), self.scope)
        written = self.written[claim]
        witness = self._complex_witness(claim)
        return judge(
            self.exprs[claim],
            truth,
            written=written,
            largest_change=largest_change,
            witness=witness,
        )

    def _complex_witness(self, claim: int) -> Witness | None:
        """Return a point at which closed forms differ that hold i outside roots and logarithms."""
        both = sympy.Tuple(*self.exprs)
        cuts = [*both.atoms(sympy.log), *(p for p in both.atoms(sympy.Pow) if not p.exp.is_integer)]
        if not both.has(sympy.I) or any(cut.args[0].has(sympy.I) for cut in cuts):
            return None
        if self.has_calls or both.has(*OPERATORS) or self.seems_true is not False:
            return None
        for point in (*islice(self.domain.round_points(0), 3), *self.points):
            if (values := self.values(point)) and not values[0].overlaps(values[1]):
                claimed, true = (mpmath.mpc(complex(values[i])) for i in (claim, 1 - claim))
                return Witness(point, claimed, true, claimed - true)
        return None

    def using(self, statement: Statement, head: sympy.Expr, body: sympy.Expr) -> "Step":
        """Return the step with head = body put in, which `statement` justifies."""

        def meaning(part: sympy.Basic) -> sympy.Basic | None:
            if name_in(part) != head.name:
                return None
            # P(a) = 1/2 gives one value, and says nothing of P(b).
            pairs = zip(head.args, part.args, strict=False)
            if any(own != given and not body.has(own) for own, given in pairs):
                return None
            # A bare name has its usual arguments, and q(r) is the q that was defined by r.
            is_bare = part.is_Symbol or (head.is_Symbol and {*part.args} <= body.free_symbols)
            return body if is_bare else instance_of(head, body, part)

        left, right = (replaced(side, meaning) for side in self.written)
        return replace(self, written=(left, right), used=(*self.used, statement))

    def with_definitions(self, context: Context) -> Iterator["Step"]:
        """Yield the step, and then the step with one more definition put in, and so on.

        A name that one side lacks goes first. No step is yielded while it takes for a constant a
        name that is defined by the variable of an operator around it.
        """
        step, table = self, context.definitions()
        last = None
        order = context.statements.index
        for _ in range(_MOST_DEFINITIONS):
            names = names_in(step.written[0]) | names_in(step.written[1])
            found = [table[n] for n in names & table.keys() if table[n].right is not None]
            urgent = [definition for definition in found if step._hides_variable(definition)]
            if not urgent and step is not last:
                last = step
                yield step
            found = [d for d in found if step._may_gain_by(d, names | table.keys())]
            if not (urgent or found):
                return
            first = min(urgent or found, key=lambda d: (d.name not in step.one_sided, order(d)))
            del table[first.name]
            with suppress(TruncsymError):
                changed = step.using(first, first.left, first.right)
                step = changed if changed.written != step.written and changed.domain else step

    def _may_gain_by(self, definition: Statement, names: set[str]) -> bool:
        """Tell whether a definition removes a name from one side, or ties it to other `names`."""
        assert definition.right is not None
        if definition.name in self.one_sided or not definition.left.is_Symbol:
            return True
        return not definition.is_a_value and bool(names_in(definition.right) & names)

    def _hides_variable(self, definition: Statement) -> bool:
        assert definition.right is not None
        symbol, held = sympy.Symbol(definition.name, real=True), definition.right.free_symbols
        operators = sympy.Tuple(*self.written).atoms(*OPERATORS)
        varying = (operator for operator in operators if variables_of(operator) & held)
        return any(symbol in o.args[0].free_symbols - variables_of(o) for o in varying)

    def with_constraint(self, statement: Statement) -> Iterator["Step"]:
        """Yield the step with an equation put in, solved for each name in which it is linear."""
        assert statement.right is not None
        gap = statement.left - evaluated(statement.right)
        calls = sympy.Tuple(*self.exprs).atoms(AppliedUndef)
        unknowns = [*in_order(self.symbols & gap.free_symbols), *sorted(calls, key=str)]
        for unknown in () if gap.has(*OPERATORS) else filter(gap.has, unknowns):
            slot = sympy.Dummy(real=True)
            linear = gap.xreplace({unknown: slot})
            slope = linear.diff(slot)
            if slope != 0 and not slope.has(slot):
                solution = {unknown: -linear.xreplace({slot: sympy.S.Zero}) / slope}
                left, right = (replaced(side, solution.get) for side in self.written)
                yield replace(self, written=(left, right), used=(*self.used, statement))


def _margins(expr: sympy.Basic) -> set[sympy.Expr]:
    """Return what is positive if the geometric series and the exponential tails converge."""
    found = set()
    for total in expr.atoms(sympy.Sum):
        if total.has(sympy.oo) and not total.has(sympy.factorial):
            index = total.variables[0]
            for base, exponent in (p.args for p in total.atoms(sympy.Pow) if p.exp.has(index)):
                size = -base if base.is_Mul and base.could_extract_minus_sign() else base
                found.add(size - 1 if exponent.diff(index).is_negative else 1 - size)
                found |= {factor for factor in sympy.Mul.make_args(size) if factor.is_Add}
    for integral in expr.atoms(sympy.Integral):
        variable, *ends = integral.limits[0]
        factors = sympy.Mul.make_args(integral.function)
        if sympy.oo in ends and all(
            f.is_polynomial(variable) or f.func is sympy.exp for f in factors
        ):
            rate = -sympy.Add(*(f.exp for f in factors if f.func is sympy.exp))
            found.add(sympy.expand_mul(rate.diff(variable)))
    return {margin for margin in found if not margin.has(sympy.I)}


def _is_used_as_count(symbol: sympy.Symbol, expr: sympy.Basic) -> bool:
    """Tell whether a symbol stands in a power of -1, in a factorial, or beside pi in a wave."""
    places = [power.exp for power in expr.atoms(sympy.Pow) if power.base.could_extract_minus_sign()]
    places += expr.atoms(sympy.factorial, sympy.binomial)
    places += [wave for wave in expr.atoms(sympy.sin, sympy.cos, sympy.exp) if wave.has(sympy.pi)]
    return any(place.has(symbol) for place in places)
