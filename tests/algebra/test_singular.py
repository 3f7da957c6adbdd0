"""The equalities at which an expression divides by zero."""

import pytest
import sympy
from sympy import exp, sqrt

from truncsym.algebra.singular import singular_cases

alpha, beta, kappa, r, x, D, t, z = sympy.symbols("alpha beta kappa r x D t z", real=True)


def written(expr):
    return [f"{case.lhs} = {case.rhs}" for case in singular_cases(expr)]


@pytest.mark.parametrize(
    ("expr", "cases"),
    [
        (alpha * exp(-beta * t) / 3, []),
        (1 / (beta - alpha) + t / (alpha - beta) ** 2, ["alpha = beta"]),
        (1 / (kappa * (2 * kappa + beta - alpha)), ["kappa = 0", "alpha = beta + 2*kappa"]),
        (1 / (alpha**2 - beta**2), ["alpha = beta", "alpha + beta = 0"]),
        (1 / (2 * alpha - 4), ["alpha = 2"]),
        (1 / sqrt(alpha**2 - 4 * kappa), ["4*kappa = alpha**2"]),
        (1 / (1 - exp(-x * sqrt(r / D))), ["D = 0", "r = 0", "x = 0"]),
        (1 / (exp(-alpha * t) - exp(-beta * t)), ["alpha = beta", "t = 0"]),
        (sympy.coth(x * t) / sympy.cosh(r), ["t = 0", "x = 0"]),
        (1 / (1 + exp(t)) + 1 / sympy.Symbol("p", positive=True), []),
        (1 / (t - exp(-t)), ["t = exp(-t)"]),
        (sympy.Integral(1 / (r * (z - x)), (z, 0, t)), ["r = 0"]),
    ],
)
def test_cases_are_written_once_each_as_a_person_would(expr, cases):
    assert written(expr) == cases


def test_a_sum_over_roots_is_singular_where_roots_merge():
    total = sympy.RootSum(
        z**3 + alpha * z + beta, sympy.Lambda(z, exp(z * t) / (3 * z**2 + alpha)), z
    )
    (case,) = singular_cases(total)
    assert sympy.expand(case.lhs - case.rhs + sympy.discriminant(z**3 + alpha * z + beta, z)) == 0


def test_a_shared_part_is_visited_once():
    expr = 1 / (alpha - beta)
    for _ in range(60):
        expr = sympy.Add(
            sympy.Mul(x, expr, evaluate=False), sympy.Mul(t, expr, evaluate=False), evaluate=False
        )
    assert written(expr) == ["alpha = beta"]
