"""Write a limit about as briefly as a person would."""

from contextlib import suppress

import sympy

from truncsym.algebra.asymptotics.region import Region
from truncsym.algebra.rings.budget import Budget
from truncsym.algebra.rings.lowest_terms import (
    lowest_terms,
    with_joined_powers,
    without_high_powers,
)
from truncsym.algebra.shortening.tidy import tidy
from truncsym.algebra.signs import SignUnknown
from truncsym.algebra.zero import vanishes
from truncsym.base import limits
from truncsym.base.errors import LimitError


def are_equal(value: sympy.Expr, other: sympy.Expr) -> bool | None:
    """Tell whether two limits are equal, or give None if that is unknown."""
    if value == other or {value, other} & {sympy.oo, -sympy.oo}:
        return bool(value == other)
    if (answer := vanishes(value - other)) is not None:
        return answer
    # Each side can write its own -a - b for -(a + b), where the other cannot see it.
    budget = Budget(limits.PROOF_OPERATIONS / 4)
    with suppress(LimitError, ZeroDivisionError):
        return vanishes(
            (value - other).replace(
                lambda node: node.is_Function and len(node.args) == 1,
                lambda node: node.func(*lowest_terms(node.args, budget)),
            )
        )
    return None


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
