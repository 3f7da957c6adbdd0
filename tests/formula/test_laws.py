"""A law's moments, transform, density, survival function and samples describe one law."""

import numpy as np
import pytest
import sympy
from scipy import stats

import truncsym as ts
from truncsym.expressions.values import to_expression
from truncsym.formula.laws import read_law
from truncsym.formula.scope import Scope
from truncsym.simulation.laws import sampler_of

LAWS = [
    ({"law": "exponential", "mean": 1.5}, stats.expon(scale=1.5)),
    ({"law": "gamma", "shape": 2.5, "rate": 2}, stats.gamma(2.5, scale=0.5)),
    ({"law": "uniform", "low": -1, "high": 2}, stats.uniform(-1, 3)),
    ({"law": "normal", "mean": 0.5, "sd": 2}, stats.norm(0.5, 2)),
    ({"law": "geometric", "mean": 3}, stats.geom(0.25, loc=-1)),
]


def read(table):
    law = read_law(table, lambda value: to_expression(value, {}))
    Scope().extended((), law.conditions("B"))
    return law


@pytest.mark.parametrize(("table", "peer"), LAWS)
def test_a_law_agrees_with_scipy(table, peer):
    law, s, u = read(table), sympy.Rational(1, 3), sympy.Rational(5, 4)
    assert [float(law.moment(k)) for k in range(5)] == pytest.approx([*map(peer.moment, range(5))])
    assert float(law.survival(u)) == pytest.approx(peer.sf(1.25))
    assert tuple(map(float, law.support)) == peer.support()
    if law.name != "geometric":
        assert float(law.density(u)) == pytest.approx(peer.pdf(1.25))
    draws = np.exp(-sampler_of(law)(np.random.default_rng(1), 40_000) / 3)
    assert abs(draws.mean() - float(law.laplace(s))) < 4 * draws.std() / 200


@pytest.mark.parametrize(
    ("table", "value"),
    [
        ({"law": "fixed", "value": 2}, 2),
        ({"law": "uniform", "low": 2, "high": 2}, 2),
        ({"law": "normal", "mean": 2, "sd": 0}, 2),
        ({"law": "geometric", "mean": 0}, 0),
    ],
)
def test_a_law_with_no_spread_is_one_value(table, value):
    law = read(table)
    assert (law.moment(3), law.laplace(1)) == (value**3, sympy.exp(-value))
    assert (law.survival(value), law.survival(value - 1)) == (0, 1)
    assert set(sampler_of(law)(np.random.default_rng(1), 5)) == {value}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("exponential", "expected a table"),
        ({"law": "gama"}, 'Did you mean "gamma"'),
        ({"law": "gamma", "shape": 1}, 'needs the key "rate"'),
        ({"law": "normal", "mean": 1, "sigma": 1}, 'unknown key "sigma"'),
        ({"law": "gamma", "shape": 0, "rate": 1}, "the shape of B must be positive"),
        ({"law": "uniform", "low": 1, "high": 0}, "high - low of B must not be negative"),
    ],
)
def test_impossible_fields_are_named(table, message):
    with pytest.raises(ts.InputError, match=message):
        read(table)
