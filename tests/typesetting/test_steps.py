"""Derivations: neighbouring lines are equal, and print in a terminal, a notebook and a paper."""

import math
import pickle
import random
import re
from itertools import pairwise

import numpy as np
import pytest
import sympy
from sympy.core.function import AppliedUndef
from tex import compiled, faults

import truncsym as ts
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.steps import Step, Steps

NODES, WEIGHTS = np.polynomial.legendre.leggauss(16)


def ou():
    return ts.load("ou-random-drift")


BY_PATHS = {
    "appendix": lambda: ou().moment(1, max_switches=2, start=0, end=0),
    "equal rates": lambda: ou().moment(1, max_switches=2, end=0).subs(beta="alpha"),
    "resonance": lambda: ou().moment(1, switches=1).subs(alpha="beta + kappa0", t=2),
    "no trap": lambda: ou().moment(2, switches=2).subs(kappa0=0),
    "second order": lambda: ou().moment(2, switches=1, start="stationary"),
    "probability": lambda: ou().switch_probability(switches=3),
    "conditional": lambda: ou().conditional_moment(1, max_switches=1),
    "three states": lambda: ts.load("three-state").moment(1, switches=2, end=0),
    "not Gaussian": lambda: ts.load("regime-gbm").moment(2, switches=2),
    "rotation": lambda: ts.load("reversing-rotor").moment((1, 0), switches=1),
}


def point_for(symbols):
    return {symbol: random.Random(symbol.name).uniform(0.4, 1.6) for symbol in symbols}


def number(expr, point):
    """Evaluate in floats, with nested integrals by Gauss-Legendre quadrature."""
    if isinstance(expr, sympy.Integral):
        *inner, (variable, lower, upper) = expr.limits
        body = sympy.Integral(expr.function, *inner) if inner else expr.function
        lower, upper = number(lower, point), number(upper, point)
        point = {symbol: np.asarray(value)[..., None] for symbol, value in point.items()}
        half = np.asarray(upper - lower) / 2
        point[variable] = np.asarray(lower)[..., None] + half[..., None] * (NODES + 1)
        return half * np.sum(WEIGHTS * number(body, point), axis=-1)
    if expr.has(sympy.Integral):
        return math.prod(number(factor, point) for factor in expr.args)
    return sympy.lambdify(list(point), expr, "numpy", docstring_limit=0)(*point.values())


@pytest.mark.parametrize("case", BY_PATHS)
def test_neighbouring_lines_are_equal_and_end_in_the_result(case):
    formula = BY_PATHS[case]()
    steps = formula.steps
    point = point_for(set().union(*(step.expr.free_symbols for step in steps)))
    chained = [(a, b) for a, b in pairwise(steps) if a.label == b.label]
    assert any(a.expr.has(sympy.Integral) for a, _ in chained)
    for before, after in chained:
        assert number(before.expr, point) == pytest.approx(number(after.expr, point), rel=1e-8)
    assert steps[-1].expr == formula.expr


def test_the_integrand_is_the_weight_times_the_gaussian_moment():
    lines = {step.label: step.expr for step in reversed(ou().moment(2, switches=2).steps)}
    mean, variance = lines[r"\langle x \rangle"], lines[r"\operatorname{Var}(x)"]
    # The drift does not change the spread, which is therefore that of Eq. (4.6).
    bare = ts.parse("D*(1 - exp(-2*kappa0*t))/kappa0")
    integrand = lines["M_{0}^{(2,j=2)}(t)"].replace(sympy.Integral, lambda body, *ranges: body)
    weight = ts.parse("alpha*beta*exp(-beta*tau1 - alpha*(tau2 - tau1) - beta*(t - tau2))")
    for found, expected in [(variance, bare), (integrand, weight * (mean**2 + bare))]:
        difference = ts.parse(str(found)) - ts.parse(str(expected))
        assert abs(number(difference, point_for(difference.free_symbols))) < 1e-10


def moments_for(steps, model, switches=None):
    """Return the true moment that each unknown in the steps stands for."""

    def truth(unknown):
        order, state = unknown.name.split("_")[-2:]
        count = None if switches is None else int(unknown.args[0].subs(ts.parse("j"), switches))
        return model.moment(int(order), switches=count, end=state).expr

    return {u: truth(u) for step in steps for u in step.expr.atoms(AppliedUndef)}


def test_an_integral_too_long_to_collect_falls_back_to_the_equations(monkeypatch):
    monkeypatch.setattr("truncsym.hybrid.steps.tidy", lambda _: pytest.fail("it was collected"))
    steps = ou().moment(7, switches=3).steps
    assert steps[0].text.startswith("Let m be the moment")


@pytest.mark.slow
@pytest.mark.parametrize("switches", [None, 1, 2])
def test_the_true_moments_satisfy_the_equations_and_their_transforms(switches):
    model = ou()
    steps = model.moment(1, max_switches=switches and 9).steps
    truths = moments_for(steps, model, switches)
    point = point_for(set().union(*(truth.free_symbols for truth in truths.values())))
    t, s, j = next(x for x in point if x.name == "t"), ts.parse("s"), ts.parse("j")
    times, weights = np.polynomial.laguerre.laggauss(60)

    def transformed(expr):  # At s = 3.
        return np.sum(weights * number(expr, point | {t: times / 3})) / 3

    values = {
        unknown: transformed(truth) if "tilde" in unknown.name else number(truth, point)
        for unknown, truth in truths.items()
    }
    sides = {latex_of(u): value for u, value in values.items()}
    sides |= {rf"\partial_{{t}} {latex_of(u)}": number(f.diff(t), point) for u, f in truths.items()}
    lines = [step for step in steps if step.label in sides]
    assert len(lines) == 8
    for step in lines:
        right = step.expr.xreplace(values).xreplace({s: sympy.Integer(3), j: switches})
        assert number(right, point_for(right.free_symbols)) == pytest.approx(sides[step.label])
    if switches is None:
        assert float(steps[-2].expr.xreplace(values)) == pytest.approx(transformed(steps[-1].expr))


def test_each_path_is_told_by_its_states():
    text = str(ou().switch_probability(max_switches=2, start=1).steps)
    assert "Path 1 of 3 stays in state 1." in text
    assert "Path 3 of 3 visits the states 1 -> 0 -> 1." in text


def test_an_event_with_no_path_says_so():
    (step,) = ou().moment(1, switches=1, start=0, end=0).steps
    assert "No path" in step.text and step.expr == 0


def test_the_unknowns_do_not_share_a_letter_with_a_parameter():
    model = ts.HybridSDE(drift={0: "-m*x", 1: "j"}, rates={(0, 1): "a", (1, 0): "a"})
    steps = model.moment(1, max_switches=9).steps
    unknowns = set().union(*(step.expr.atoms(AppliedUndef) for step in steps))
    assert {u.name[0] for u in unknowns} == {"u"}
    assert "j" not in {symbol.name for u in unknowns for symbol in u.free_symbols}


@pytest.mark.slow
def test_steps_fit_a_terminal_and_a_column(tmp_path):
    odd = ts.HybridSDE(drift={"50% $on": "v", "off_": 0}, rates={("50% $on", "off_"): "a"})
    formulas = [BY_PATHS[case]() for case in ("appendix", "rotation")]
    formulas += [ou().moment(2), odd.moment(1, max_switches=1), odd.moment(1)]
    assert max(len(line) for f in formulas for line in str(f.steps).splitlines()) <= 80
    body = "\n\n".join(formula.steps.latex(width="column") for formula in formulas)
    assert not faults(compiled(body, tmp_path))
    compiled(formulas[-1].steps.latex(), tmp_path)


def test_steps_are_an_immutable_sequence_that_pickles():
    steps = ou().moment(1, switches=1).steps
    assert pickle.loads(pickle.dumps(steps)) == steps
    assert isinstance(steps[1:], Steps) and list(steps[1:]) == list(steps)[1:]
    with pytest.raises(AttributeError):
        steps.steps = ()
    with pytest.raises(ts.TruncsymError, match="width"):
        Steps().latex(width="wide")


def test_a_notebook_gets_a_summary_of_a_huge_line_and_no_markup_from_text():
    x = sympy.Symbol("x")
    huge = sympy.Add(*(x**n for n in range(2, 1300)))
    steps = Steps([Step("<b>*$x$*", "f", x), Step("Expand.", "f", huge)])
    shown = steps._repr_markdown_()
    assert "1,298 terms" in shown and "1,298 terms" in repr(steps) and len(shown) < 300
    assert not re.search("[<*$]", shown.splitlines()[0])
    assert "x**1299" in str(steps)


def test_a_path_with_no_noise_is_not_called_gaussian():
    assert "Gaussian" not in str(ts.load("telegraph").moment(2, switches=1).steps)
