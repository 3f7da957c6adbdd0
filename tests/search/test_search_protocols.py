"""The renewal series, its moments and its inversion hold for resets that are not Poissonian."""

from dataclasses import dataclass

import mpmath
import pytest
import sympy
from flint import acb, acb_series
from reference_values import assert_close

import truncsym as ts
from truncsym.numerics.taylor import taylor_coefficients
from truncsym.search.attempts import SearchProcess
from truncsym.search.protocols import Attempt, S

VALUES = {"x0": 1, "x_r": 3, "r": 2}


@dataclass(frozen=True)
class ErlangResets:
    """R is the sum of two exponential times of rate a, so P[R > t] = (1 + a t) exp(-a t)."""

    shift: sympy.Expr
    is_memoryless = False

    @property
    def rate(self):
        return self.shift / 2

    def attempt(self, bare):
        a, F, Q = self.shift, bare.passage, bare.survival
        return Attempt(F - a * F.diff(S), -(a**2) * Q.diff(S), Q - a * Q.diff(S))

    def attempt_series(self, bare, length):
        transforms = vars(self.attempt(bare)).values()
        point = acb(int(self.shift))
        return Attempt(*(acb_series(taylor_coefficients(f, S, point, length)) for f in transforms))


@pytest.fixture
def search(monkeypatch):
    """The target is found at rate x, and a pause ends at rate 5."""
    monkeypatch.setattr(SearchProcess, "protocol", property(lambda self: ErlangResets(self.rate)))
    with mpmath.workdps(30):
        yield ts.ResettingSearch("1/(s + x)", delay_transform="5/(s + 5)")


def markov_chain(most):
    """Return the same search's generator, and its rates into each outcome.

    After n resets, state 3n is the pause, and 3n + 1 and 3n + 2 are the stages of the reset clock.
    """
    size, r = 3 * (most + 1), VALUES["r"]
    generator = mpmath.zeros(size)
    exits = {"target": mpmath.zeros(size, 1), "limit": mpmath.zeros(size, 1)}
    for state in range(size):
        finds = VALUES["x0" if state < 3 else "x_r"] if state % 3 else 0
        onward = r if state % 3 else 5
        generator[state, state], exits["target"][state] = -finds - onward, finds
        if state + 1 < size:
            generator[state, state + 1] = onward
    exits["limit"][size - 1] = r
    return generator, exits | {None: exits["target"] + exits["limit"]}


@pytest.mark.parametrize("outcome", ["target", "limit", None])
@pytest.mark.parametrize("most", [0, 2])
def test_moments_under_erlang_resets_are_those_of_a_markov_chain(search, most, outcome):
    generator, exits = markov_chain(most)
    chance, second = (((-generator) ** -n * exits[outcome])[1] for n in (1, 3))
    for formula, truth in (
        (search.splitting_probability(max_resets=most, outcome=outcome), chance),
        (search.time_moment(2, max_resets=most, outcome=outcome), 2 * second / chance),
    ):
        assert_close(formula.evaluate(VALUES), truth, 14)
        assert_close(formula.subs(VALUES).expr.evalf(20), truth, 14)


def test_survival_and_density_under_erlang_resets_are_those_of_a_markov_chain(search):
    generator, exits = markov_chain(2)
    law, at = mpmath.expm(generator)[1, :], VALUES | {"t": 1}
    assert_close(search.survival(max_resets=2).evaluate(at), sum(law), 14)
    assert_close(search.survival(resets=2).evaluate(at), sum(law[0, 6:]), 14)
    assert_close(search.passage_density(max_resets=2).evaluate(at), (law * exits[None])[0], 14)
