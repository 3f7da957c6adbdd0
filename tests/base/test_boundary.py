"""Every public call ends in an answer or a TruncsymError."""

import contextlib

import numpy as np
import pytest
import sympy

import truncsym as ts
from truncsym.base.boundary import public

OU = ts.load("ou-random-drift")
P = OU.switch_probability(switches=1).subs(alpha=1, beta=2)
x = sympy.Symbol("x")
ODD_VALUES = [
    *(None, True, -1, 1.5, float("nan"), 1j, 10**400, "", "x y", "1/0", "\ud800", b"a", object()),
    *([], [[1]], (), {}, {None: None}, {1}, int, np.array(2), np.ones((2, 2)), range(3)),
    *(sympy.Eq(x, 1), sympy.Matrix([1, 2]), sympy.Lambda(x, x), sympy.O(x), sympy.zeta(x)),
]
CALLS = {
    "drift": lambda odd: ts.HybridSDE(odd).moment(1).expr,
    "variables": lambda odd: ts.HybridSDE(variables=odd),
    "rate": lambda odd: ts.HybridSDE(rates={(0, 1): odd}).moment(0, switches=1).expr,
    "order": OU.moment,
    "weight": lambda odd: OU.moment(0, start={0: odd, 1: 1}).expr,
    "evaluate": lambda odd: P.evaluate(t=odd),
    "arithmetic": lambda odd: (P + odd).expr,
    "limit": lambda odd: P.limit(odd, 0),
    "diff": P.diff,
    "order of diff": lambda odd: P.diff("t", odd),
    "lambdify": P.lambdify,
    "load": ts.load,
    "simulate": lambda odd: ts.simulate(P, {"t": 1}, paths=100, step=odd),
}


@pytest.mark.parametrize("name", CALLS)
def test_odd_arguments_are_answered_or_refused_on_purpose(name):
    refused = 0
    for odd in ODD_VALUES:
        with contextlib.suppress(ts.TruncsymError):
            refused += 1
            CALLS[name](odd)
            refused -= 1
    assert refused > len(ODD_VALUES) / 2


def test_misspelt_keyword_gets_a_suggestion_and_is_still_a_type_error():
    with pytest.raises(ts.InputError, match=r'"switchs"\. Did you mean "switches"') as caught:
        OU.moment(1, switchs=2)
    assert isinstance(caught.value, TypeError)


def test_missing_argument_is_named():
    with pytest.raises(ts.InputError, match=r"HybridSDE\.moment: missing .* 'order'"):
        OU.moment()


@pytest.mark.parametrize(
    ("fault", "error"),
    [
        (KeyError, ts.UnsupportedError),
        (TypeError, ts.UnsupportedError),
        (RecursionError, ts.LimitError),
        (TimeoutError, TimeoutError),
        (KeyboardInterrupt, KeyboardInterrupt),
    ],
)
def test_unforeseen_exception_becomes_ours_unless_it_is_the_callers(monkeypatch, fault, error):
    @public
    class Faulty:
        @property
        def value(self):
            raise fault("inner")

    monkeypatch.delenv("TRUNCSYM_DEBUG")
    with pytest.raises(error) as caught:
        _ = Faulty().value
    assert isinstance(caught.value.__cause__ or caught.value, fault)
