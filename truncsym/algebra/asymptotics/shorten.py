"""Write a limit about as briefly as a person would."""

from contextlib import suppress

import sympy

from truncsym.algebra.asymptotics.region import Region
from truncsym.algebra.fractions import Budget
from truncsym.algebra.lowest_terms import with_joined_powers, without_high_powers
from truncsym.algebra.signs import SignUnknown
from truncsym.algebra.tidy import tidy
from truncsym.base import limits
from truncsym.base.errors import LimitError


def shortened(value: sympy.Expr, positives: list[sympy.Expr]) -> sympy.Expr:
    """Return a finite value tidied, with its logarithms split if that makes it shorter."""
    if value.is_Atom or value.has(sympy.RootSum):
        return value
    forms = [value]
    if value.has(sympy.log):
        with suppress(LimitError, SignUnknown):
            forms.append(Region(positives, Budget(limits.PROOF_OPERATIONS / 4)).smooth(value))
    hidden, originals = without_high_powers(forms)
    tidied = (with_joined_powers(tidy(form).xreplace(originals)) for form in hidden)
    return min(tidied, key=sympy.count_ops)
