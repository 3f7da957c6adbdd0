"""Bad input names its place and its cause."""

import re

import pytest

import truncsym as ts
from truncsym import HybridSDE, InputError, UndefinedError, UnsupportedError

OU = ts.load("ou-random-drift")
MEAN = OU.moment(1, max_switches=2)
POINT = {"alpha": 2, "beta": 1, "kappa0": 3, "v0": 1, "v1": -1, "x0": 2, "t": 1}
ONE_WAY = HybridSDE(rates={(0, 1): "a"})
PLANE = {"variables": ["x", "y"]}

FAULTS = [
    (lambda: MEAN.evaluate(POINT | {"alpha": -1}), InputError, "(alpha) must not be negative"),
    (lambda: MEAN.subs(alpha=-(10**4400)), InputError, "must not be negative, but it is (a"),
    (lambda: MEAN.evaluate(POINT | {"t": -1}), InputError, "the time t must not be negative"),
    (lambda: MEAN.evaluate(POINT, D=-1), InputError, "the diffusivity of state 0 (D) must not"),
    (lambda: MEAN.subs(beta="-alpha"), InputError, "must not be negative, but it is -alpha"),
    (lambda: MEAN.subs(beta="1 - alpha").subs(alpha=2), InputError, "but it is -1"),
    (lambda: MEAN.subs(v0="sqrt(-1)"), InputError, "v0: the value must be real"),
    (lambda: MEAN.subs(v0="sqrt(w)").evaluate(POINT, w=-1), InputError, "must be real"),
    (lambda: MEAN.subs(v0="1/w").subs(w=0), InputError, "no finite value"),
    (lambda: MEAN.subs(t=float("nan")), InputError, "NaN"),
    (lambda: MEAN.subs(t="1,5"), InputError, "For a decimal, write a point"),
    (lambda: MEAN.subs({"κ₀": 1, "kappa0": 2}), InputError, "kappa0 is given twice"),
    (lambda: MEAN.evaluate(alpha=1, beta=1, t=1), InputError, "no value is given for kappa0, v0"),
    (lambda: MEAN.evaluate(POINT, alpah=1), InputError, 'Did you mean "alpha"?'),
    (lambda: MEAN.evaluate(POINT, d=1), InputError, 'Did you mean "D"?'),
    (lambda: MEAN.evaluate(POINT, digits=0), InputError, "digits must be at least 1"),
    (lambda: MEAN.lambdify(["t"]), InputError, "no value is given for alpha"),
    (lambda: MEAN.lambdify(list(POINT), backend="np"), InputError, "no backend is named"),
    (lambda: MEAN.limit("t", "-oo"), InputError, "the time t would be negative"),
    (lambda: OU.moment(1, start=2), InputError, 'start: no state is named "2"'),
    (lambda: OU.moment(1, start="Stationary"), InputError, 'Did you mean "stationary"?'),
    (lambda: OU.moment(1, start={0: -1, 1: 2}), InputError, 'the weight of "0" must not be'),
    (lambda: OU.moment(1, start={0: 0}), InputError, "the total weight must be positive"),
    (lambda: OU.moment(-1), InputError, "order must be at least 0"),
    (lambda: OU.moment(1.5), InputError, "order must be a whole number"),
    (lambda: OU.moment((1, 1)), InputError, "one power for each of (x)"),
    (lambda: OU.moment(1, switches=1.5), InputError, "switches: the count must be a whole"),
    (lambda: OU.moment(1, switches=1, max_switches=2), InputError, "not both"),
    (lambda: OU.moment(1, switches="j"), UnsupportedError, "Give a whole number"),
    (lambda: OU.switch_probability(switches="j").subs(j=0.5), InputError, "whole number"),
    (lambda: OU.moment(1).integral, UnsupportedError, "Give switches or max_switches"),
    (lambda: ONE_WAY.conditional_moment(1, switches=2), UndefinedError, "probability zero"),
    (lambda: ONE_WAY.conditional_moment(1, switches=1).subs(a=0), UndefinedError, "zero"),
    (lambda: OU.stationary_probability(0).subs(alpha=0, beta=0), UndefinedError, "never reach"),
    (lambda: HybridSDE("-x**3").spectrum(), UnsupportedError, "-x**3 is not affine in x"),
    (lambda: HybridSDE("sin(x)").propagator(), UnsupportedError, "not affine"),
    (lambda: HybridSDE(["x*y", 0], **PLANE), UnsupportedError, "not affine in x, y"),
    (lambda: HybridSDE("-x*t"), UnsupportedError, "depends on the time"),
    (lambda: HybridSDE("k(x)"), InputError, "write k*(...)"),
    (lambda: HybridSDE(diffusivity="x**4").spectrum(), UnsupportedError, "degree two or less"),
    (lambda: HybridSDE(diffusivity=-1), InputError, "must not be negative"),
    (lambda: HybridSDE("-1", "x", initial=1), InputError, "the inward drift"),
    (lambda: HybridSDE("5", "x*(1 - x)", initial=0.5), InputError, "the inward drift"),
    (lambda: HybridSDE("2 - x", "1 - x^2", initial=0), InputError, "the inward drift"),
    (lambda: HybridSDE(["-1 - x", 0], ["x", 0], **PLANE), InputError, "the inward drift"),
    (lambda: HybridSDE("-k*X"), InputError, 'X is not a variable. Did you mean "x"?'),
    (lambda: HybridSDE(variables={"x", "y"}), InputError, "a set has no order"),
    (lambda: HybridSDE("-x/tau").moment(1).subs(tau=0), InputError, "-1/tau in state 0 has no"),
    (lambda: HybridSDE(rates={"a <-> b": 1}), InputError, "one for each way"),
    (lambda: float(MEAN), InputError, "no value is given for alpha"),
    (lambda: HybridSDE(0, [[1, 2], [2, 1]], **PLANE), InputError, "a principal minor"),
    (lambda: HybridSDE(0, [[1, 0], [1, 1]], **PLANE), InputError, "symmetric"),
    (lambda: HybridSDE("-x", **PLANE), InputError, "one entry for each of (x, y)"),
    (lambda: HybridSDE(rates={(0, 1): "a*x"}, **PLANE), UnsupportedError, "several variables"),
    (lambda: HybridSDE(rates={(0, 0): 1}), InputError, "another state"),
    (lambda: HybridSDE(rates={(0, 1): -1}), InputError, "must not be negative"),
    (lambda: HybridSDE({0: 1, "0": 2}), InputError, "given twice"),
    (lambda: HybridSDE({"on": 0, "off": 0}, 0, {"on -> of": 1}), InputError, 'mean "off"?'),
    (lambda: HybridSDE("-k*x", positive=["K"]), InputError, 'Did you mean "k"?'),
]


@pytest.mark.parametrize(("action", "kind", "words"), FAULTS, ids=[f[2][:40] for f in FAULTS])
def test_fault_is_named(action, kind, words):
    with pytest.raises(kind, match=re.escape(words)):
        action()
