"""Write a limit about as briefly as a person would."""

from contextlib import suppress

import sympy

from truncsym.algebra.asymptotics.region import Region
from truncsym.algebra.fractions import Budget
from truncsym.algebra.lowest_terms import lowest_terms, with_joined_powers, without_high_powers
from truncsym.algebra.signs import SignUnknown
from truncsym.algebra.tidy import tidy
from truncsym.base import limits
from truncsym.base.errors import LimitError

_LONGEST_TO_GATHER = 600


def shortened(value: sympy.Expr, positives: list[sympy.Expr]) -> sympy.Expr:
    """Return the shortest of several forms of a finite value."""
    if value.is_Atom or value.has(sympy.RootSum):
        return value
    budget = Budget(limits.PROOF_OPERATIONS / 4)
    forms = [value]
    with suppress(LimitError, SignUnknown):
        forms += lowest_terms([value], budget)
        if value.has(sympy.log):
            forms += lowest_terms([Region(positives, budget).smooth(value)], budget)
    if min(map(_length, forms)) > _LONGEST_TO_GATHER:
        forms = [min(forms, key=_length)]
    hidden, originals = without_high_powers(forms)
    forms = [with_joined_powers(tidy(form).xreplace(originals)) for form in hidden]
    forms += [sympy.factor_terms(f, sign=False) for f in forms if _length(f) <= _LONGEST_TO_GATHER]
    return min(forms, key=_length)


def _length(expr: sympy.Expr) -> int:
    return 1 + sum(map(_length, expr.args))
