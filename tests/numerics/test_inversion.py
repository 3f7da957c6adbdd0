"""Numerical Laplace inversion gives the digits asked for, or raises."""

import mpmath
import pytest
import sympy
from flint import arb, ctx, fmpq
from reference_values import assert_close

import truncsym as ts
from truncsym.numerics.digits import certified
from truncsym.numerics.inversion import inverse_laplace

S = sympy.Symbol("s", positive=True)


def inverted(transform, time, digits=20, **options):
    def enclose(goal):
        return inverse_laplace(transform(S), S, lambda: arb(fmpq(*time)), goal, **options)

    return certified(enclose, digits)


@pytest.mark.parametrize("time", [(1, 10**20), (1, 1), (200, 1)])
@pytest.mark.parametrize("abscissa", [0, -1])
def test_a_triple_pole_is_right_where_mpmath_is_not(time, abscissa):
    with mpmath.workdps(40):
        t = mpmath.mpf(time[0]) / time[1]
        truth = t**2 * mpmath.exp(-t) / 2
    assert_close(inverted(lambda s: (s + 1) ** -3, time, abscissa=abscissa), truth, 20)


@pytest.mark.parametrize("time", [(1, 10**4), (1, 3), (10**12, 1)])
def test_a_branch_point_is_right_far_into_both_tails(time):
    with mpmath.workdps(70):
        t = mpmath.mpf(time[0]) / time[1]
        truth = mpmath.exp(-1 / (4 * t)) / (2 * mpmath.sqrt(mpmath.pi * t**3))
    assert_close(inverted(lambda s: sympy.exp(-sympy.sqrt(s)), time, 50), truth, 50)


def test_a_fast_oscillation_is_found_and_kept():
    with mpmath.workdps(40):
        truth = 2 + mpmath.sin(1000)
    assert_close(inverted(lambda s: 2 / s + 1 / (s * s + 1), (1000, 1)), truth, 20)


def test_a_kink_at_the_time_asked_for_is_an_error_and_not_a_number():
    with pytest.raises(ts.LimitError, match="does not reach the digits"):
        inverted(lambda s: 1 / s + sympy.exp(-s) / s**2, (1, 1))


def test_too_many_points_are_refused_at_once():
    with pytest.raises(ts.LimitError, match="points"):
        inverted(lambda s: 1 / s, (1, 1), turns=1e9)


def test_precision_is_restored_after_a_refusal():
    before = ctx.prec, mpmath.mp.prec
    with pytest.raises(ts.LimitError, match="steps or kinks"):
        inverted(lambda s: 1 / s / (2 - sympy.exp(-s)), (41, 2))
    assert (ctx.prec, mpmath.mp.prec) == before
