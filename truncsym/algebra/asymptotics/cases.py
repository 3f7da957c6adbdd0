"""One limit, taken for each sign of the constants whose signs it needs."""

from collections.abc import Sequence
from contextlib import suppress
from time import thread_time

import sympy

from truncsym.algebra.asymptotics.continuity import by_continuity
from truncsym.algebra.asymptotics.region import Region
from truncsym.algebra.asymptotics.rewrite import SLOWEST_RATE, Rewriter
from truncsym.algebra.asymptotics.scale import Scale
from truncsym.algebra.rings.budget import Budget
from truncsym.algebra.shortening.tidy import tidy
from truncsym.algebra.signs import SignUnknown
from truncsym.algebra.zero import INFINITIES, vanishes
from truncsym.base import limits
from truncsym.base.errors import (
    InputError,
    LimitError,
    TruncsymError,
    UndefinedError,
    UnsupportedError,
    brief,
)

STEPS = (sympy.floor, sympy.ceiling, sympy.Piecewise)
_LONGEST_CONDITION = 5
_WORK_ON_PHASES = 1e8

_Case = tuple[Region, sympy.Expr | TruncsymError]


class _TimedBudget(Budget):
    """A budget with a limit on CPU time too, since the work inside SymPy cannot be counted."""

    def __init__(self, allowance: float) -> None:
        super().__init__(allowance)
        self._deadline = thread_time() + limits.LIMIT_SECONDS

    def spend(self, work: float) -> None:
        super().spend(work)
        if thread_time() > self._deadline:
            raise LimitError(
                f"the algebra takes more than {limits.LIMIT_SECONDS} s. Give numbers for some "
                "parameters."
            )


class SignCases:
    """A one-sided limit, taken for both signs of each constant whose sign it needs.

    The cases must agree. If they do not, the error names the sign to give.
    """

    def __init__(
        self,
        expr: sympy.Expr,
        symbol: sympy.Symbol,
        point: sympy.Expr,
        side: int,
        originals: dict[sympy.Symbol, sympy.Symbol],
    ) -> None:
        self.expr, self.symbol, self.point, self.side = expr, symbol, point, side
        self.originals = originals
        self.budget = _TimedBudget(limits.ALGEBRA_OPERATIONS / 4)
        self.cases_left = limits.LIMIT_CASES
        self._regions: list[Region] = []

    @property
    def nonzero(self) -> set[sympy.Expr]:
        """The constants that the solution took to be nonzero."""
        return set().union(*(region.nonzero for region in self._regions))

    def solve(self, facts: list[sympy.Expr]) -> sympy.Expr:
        """Return the limit in short form, for parameters at which all `facts` are positive."""
        _, value = self._cases(facts)[0]
        if isinstance(value, TruncsymError):
            raise value
        return self._finished(value, facts)

    def _finished(self, value: sympy.Expr, facts: list[sympy.Expr]) -> sympy.Expr:
        return shortened(value, facts)

    def _joined(
        self, question: sympy.Expr, if_positive: sympy.Expr, if_negative: sympy.Expr
    ) -> sympy.Expr | None:
        """Return one answer from two that differ with the sign of `question`. A limit has none."""
        return None

    def _cases(self, facts: list[sympy.Expr]) -> list[_Case]:
        """Return the limit or error in each part of a region. The first one holds in all parts."""
        region = Region(facts, self.budget)
        self._regions.append(region)
        self.cases_left -= 1
        try:
            return [(region, self._limit_in(region))]
        except ZeroDivisionError:
            return [(region, UndefinedError("the expression divides by zero all along the way."))]
        except (UndefinedError, UnsupportedError) as error:
            return [(region, error)]
        except SignUnknown as unknown:
            question = -unknown.expr if unknown.expr.could_extract_minus_sign() else unknown.expr
        if question.has(SLOWEST_RATE):
            message = (
                "the limit depends on the slowest root of a polynomial, which is not supported."
            )
            return [(region, UnsupportedError(message))]
        if len(sympy.Add.make_args(question)) > _LONGEST_CONDITION:
            question = min(question, region.normal(question), key=sympy.count_ops)
        # A long condition slows every later question about signs, and seldom settles one.
        is_short = len(sympy.Add.make_args(question)) <= _LONGEST_CONDITION
        is_short = is_short or self._is_radicand(question)
        # The two signs leave out an interval, not a point, if the question is a step function.
        has_two_cases = region.signs.is_real(question) and not question.has(*STEPS)
        if self.cases_left > 0 and is_short and has_two_cases:
            region.nonzero.add(question)
            cases = self._cases([*facts, question])
            if isinstance(cases[0][1], InputError):
                return cases
            others = self._cases([*facts, -question])
            both = cases[0][1], others[0][1]
            cases += others
            for _, outcome in cases:
                if all(_agrees(outcome, case) for case in cases):
                    return (
                        [(region, outcome)]
                        if isinstance(outcome, TruncsymError)
                        else [(cases[0][0], outcome), *cases]
                    )
            has_values = not any(isinstance(outcome, TruncsymError) for outcome in both)
            if has_values and (joined := self._joined(question, *both)) is not None:
                return [(region, joined)]
        asked = question.xreplace(self.originals)
        name = min(map(str, asked.free_symbols), default="x")
        example = f', as in .subs({name}=sympy.Symbol("{name}", positive=True))'
        message = (
            f"the limit depends on the sign of {brief(asked, 200)}. Give values first, or put in "
            f"symbols of known sign{example if asked.is_Symbol else ''}."
        )
        return [(region, InputError(message))]

    def _is_radicand(self, question: sympy.Expr) -> bool:
        """Tell whether `question` is, up to its sign, under a root in the expression."""
        roots = (power for power in self.expr.atoms(sympy.Pow) if not power.exp.is_integer)
        radicands = {root.base for root in roots if root.base.free_symbols >= question.free_symbols}
        return any(vanishes(r - question) or vanishes(r + question) for r in radicands)

    def _limit_in(self, region: Region) -> sympy.Expr:
        """Return the limit, by continuity or from the leading term. May raise `SignUnknown`."""
        if self.point not in INFINITIES:
            value = by_continuity(self.expr, self.symbol, self.point, region)
            if value is not None:
                return region.smooth(value, insist=False)
        scale = Scale(region)
        rewriter = Rewriter(scale, self.symbol, self.point, self.side)
        term = scale.leading(rewriter(self.expr), unless_small=True)
        if term is None:
            return sympy.S.Zero
        grows = scale.growth(term.powers) > 0
        coefficient = term.coefficient
        if rewriter.oscillates(coefficient):
            (normal,) = region.normal_if_cheap([coefficient], _WORK_ON_PHASES)
            coefficient = _without_phases(normal, rewriter, grows)
        if grows:
            return region.sign(coefficient) * sympy.oo
        return region.smooth(coefficient, insist=False)


def shortened(value: sympy.Expr, facts: Sequence[sympy.Expr]) -> sympy.Expr:
    """Return a short form of a constant, for parameters at which all `facts` are positive."""
    if value.has(sympy.RootSum):
        return value
    value = value.replace(_is_elementary_hyper, sympy.hyperexpand)
    forms = [value]
    if any(not power.exp.is_number for power in value.atoms(sympy.Pow)):
        forms.append(sympy.expand_power_base(value))
    if value.has(sympy.log):
        # Splitting log(a*b) into log(a) + log(b) may let terms cancel.
        with suppress(LimitError, SignUnknown):
            forms.append(Region(facts, Budget(limits.PROOF_OPERATIONS / 4)).smooth(value))
    return min(map(tidy, forms), key=sympy.count_ops)


def _is_elementary_hyper(node: sympy.Basic) -> bool:
    """Tell whether this is a 1F1 of small whole parameters, such as (exp(z) - 1)/z."""
    if not isinstance(node, sympy.hyper) or not len(node.ap) == len(node.bq) == 1:
        return False
    return node.ap[0] in (0, 1) and node.bq[0] in (1, 2)


def _without_phases(coefficient: sympy.Expr, rewriter: Rewriter, grows: bool) -> sympy.Expr:
    """Return a leading coefficient whose phases cancel, or raise if it does oscillate."""
    phases = list(rewriter.phases.values())
    if not coefficient.has(*rewriter.unknowns):
        later = {
            p: p + (1 if p.is_integer else sympy.Dummy(f"d{p.name}", real=True)) for p in phases
        }
        if rewriter.region.is_zero(coefficient.xreplace(later) - coefficient):
            return coefficient.xreplace(dict.fromkeys(phases, sympy.S.Zero))
        # A growing oscillation about a mean that is not zero may tend to infinity all the same.
        terms = sympy.Add.make_args(coefficient.expand())
        has_mean = any(p.is_integer for p in phases) or not all(t.has(*phases) for t in terms)
        if not (grows and has_mean):
            raise UndefinedError("the expression oscillates, and has no limit.")
    raise UnsupportedError("the limit turns on the size of an oscillation, which is not supported.")


def _agrees(value: sympy.Expr | TruncsymError, case: _Case) -> bool:
    """Tell whether `value` is also the outcome in the region of `case`."""
    region, other = case
    if isinstance(value, TruncsymError) or isinstance(other, TruncsymError):
        return type(value) is type(other) and str(value) == str(other)
    if value == other or value in INFINITIES or other in INFINITIES:
        return bool(value == other)
    return bool(vanishes(value - other) or vanishes(region.smooth(value - other, insist=False)))
