"""Survival and density in time under sharp restart, which need no inversion of the series."""

import sympy

from truncsym.base.errors import UndefinedError
from truncsym.expressions.guarded import build
from truncsym.search.operators import inverse
from truncsym.search.quantity import ZERO, SearchRecipe
from truncsym.search.renewal import power
from truncsym.search.restarts import Restarted
from truncsym.search.timing import Survival


def sharp_in_time(
    question: SearchRecipe, first: Restarted, later: Restarted, pause: sympy.Expr
) -> sympy.Expr:
    """Return the survival probability or the flux at t, in attempt n = floor(t/(period + pause)).

    That attempt starts with probability Q_0(period) Q_r(period)**(n - 1).
    """
    (period,), t, count = first.law.fields, question.variable, question.count
    n = build(sympy.floor, [t / (period + pause)])
    age = t - n * (period + pause)

    def allows(resets: sympy.Expr) -> sympy.Basic:
        if count is None or count == 0:
            return sympy.S(count is None or resets == 0)
        return sympy.Eq(resets, count) if question.exactly else resets <= count

    def reached(resets: sympy.Expr) -> sympy.Expr:
        return first.lasts(period) * power(later.lasts(period), resets - 1)

    def value(attempt: Restarted, age: sympy.Expr) -> sympy.Expr:
        if isinstance(question, Survival):
            return attempt.lasts(age)
        return ZERO if question.outcome == "limit" else inverse(attempt.passage, age)

    is_last = count is not None and t == (count + 1) * period + count * pause
    if is_last and not isinstance(question, Survival) and question.outcome != "target":
        raise UndefinedError(
            "the duration has an atom at the last reset, so it has no density there. The jump of "
            "survival() gives the probability."
        )
    is_searching = sympy.true if pause == 0 else age < period
    cases = [
        (lambda: value(first, t), sympy.And(t < period, allows(ZERO))),
        (lambda: reached(n) * value(later, age), sympy.And(t >= period, is_searching, allows(n))),
    ]
    if isinstance(question, Survival):
        cases.append((lambda: reached(n + 1), sympy.And(~is_searching, allows(n + 1))))
    return sympy.Piecewise(
        *((form(), when) for form, when in cases if when != sympy.false), (ZERO, True)
    )
