"""A closed form with a sum over roots stays right under SymPy's own operations."""

import mpmath
import sympy
from reference_values import assert_close

import truncsym as ts


def test_sympy_differentiates_a_function_of_a_sum_over_roots_rightly():
    mean = ts.load("reversing-rotor").moment((1, 0))
    at = {"alpha": 1, "beta": 2, "D": 1, "kappa": 1, "omega": 3, "x0": 1, "y0": 0, "t": 1}
    (omega,) = (symbol for symbol in mean.parameters if symbol.name == "omega")
    with mpmath.workdps(60):
        truth = mpmath.diff(
            lambda x: mpmath.exp(mean.evaluate(at | {"omega": x}, digits=60)), 3, h=2.0**-40
        )
    assert_close((0 * mean + sympy.exp(mean).diff(omega)).evaluate(at), truth, 14)
