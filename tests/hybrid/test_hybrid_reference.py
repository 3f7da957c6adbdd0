"""Hybrid quantities against true values, both as numbers and through their closed forms."""

import pytest
import sympy
from reference_values import assert_close, formula_of, rows

ROWS = rows("switching") + rows("general", lambda row: row["quantity"] != "propagator")
ROWS += rows("jumps")


@pytest.mark.parametrize("row", ROWS)
def test_evaluate_gives_the_true_digits(row):
    value = formula_of(row).evaluate(row["values"], digits=row["digits"])
    assert_close(value, row["value"], row["digits"])


@pytest.mark.parametrize("row", ROWS)
def test_closed_form_at_the_values_is_the_true_value(row):
    expr = formula_of(row).subs(row["values"]).expr
    assert not expr.has(sympy.Piecewise, sympy.I, sympy.Integral)
    assert_close(
        sympy.re(expr.evalf(50, maxn=5000)), row["value"], 25 if row["group"] == "jumps" else 30
    )
