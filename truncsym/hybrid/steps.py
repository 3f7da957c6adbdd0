"""A moment derived as in the paper's Appendix A: path by path, and one integral at a time."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import sympy

from truncsym.algebra.integrals import integrated
from truncsym.algebra.shortening.tidy import tidy
from truncsym.base import limits
from truncsym.base.errors import LimitError, brief
from truncsym.base.progress import tracked
from truncsym.hybrid.dynamics import Dynamics
from truncsym.hybrid.equation_steps import equation_steps
from truncsym.hybrid.event import Event
from truncsym.hybrid.paths import Path, gaussian_along, has_gaussian_paths, moment_along, paths_of
from truncsym.hybrid.polynomials import Monomial, value_at
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.steps import Step
from truncsym.typesetting.text import operations

_MOST_SWITCHES = 8

NO_PATH = "No path of the chain has this start, count and end."


def moment_steps(
    dynamics: Dynamics,
    order: Monomial,
    event: Event,
    time: sympy.Expr,
    label: str,
    result: sympy.Expr,
) -> list[Step]:
    """Return the derivation of a moment, or of a probability, whose closed form is `result`."""
    if event.count is not None and event.count <= _MOST_SWITCHES and dynamics.chain.counts_all:
        with suppress(LimitError):
            return _path_steps(dynamics, order, paths_of(dynamics, event, time), label, result)
    return equation_steps(dynamics, order, event, time, label, result)


def _path_steps(
    dynamics: Dynamics, order: Monomial, paths: list[Path], label: str, result: sympy.Expr
) -> list[Step]:
    """Return each path's weight, moment and integrals, then their sum. Eqs. (3.2) and (A.4)."""
    if not paths:
        return [Step(NO_PATH, label, result)]
    if len(paths) > limits.STEP_PATHS:
        raise LimitError("there are too many paths to follow.")
    moment_on = moment_along(dynamics, order)
    steps, parts = [], []
    for path, index, weight in tracked(weight_steps(dynamics, paths), "Integrating"):
        moment = moment_on(path)
        steps.append(weight)
        if any(order):
            steps += _moment_on_path(dynamics, order, path, moment, index)
        name = rf"\mathcal{{I}}{index}" if index else label
        if any(order) or len(path.states) > 1:
            steps += _integrations(path, moment, name)
        parts.append(steps[-1].expr)
    if len(paths) > 1:
        steps.append(Step("Add the parts that the paths give.", label, sympy.Add(*parts)))
    if (steps[-1].label, steps[-1].expr) != (label, result):
        steps.append(Step("Collect the terms.", label, result))
    return steps


def weight_steps(dynamics: Dynamics, paths: Sequence[Path]) -> list[tuple[Path, str, Step]]:
    """Return each path, the subscript of its quantities, and the step that gives its weight."""
    introduced = []
    for number, path in enumerate(paths, start=1):
        index = f"_{{{number}}}" if len(paths) > 1 else ""
        title = f"Path {number} of {len(paths)}" if index else "The only path"
        step = Step(
            f"{title} {_description(dynamics, path)}", rf"\mathcal{{W}}{index}", path.weight
        )
        introduced.append((path, index, step))
    return introduced


def _description(dynamics: Dynamics, path: Path) -> str:
    names = [brief(dynamics.chain.states[state]) for state in path.states]
    if len(names) == 1:
        return f"stays in state {names[0]}. Its weight is the probability of that."
    return (
        f"visits the states {' -> '.join(names)}. Its weight holds the rate of each switch, "
        "and the probability of no other switch in between."
    )


def _moment_on_path(
    dynamics: Dynamics, order: Monomial, path: Path, moment: sympy.Expr, index: str
) -> list[Step]:
    """Return the moment on a path, from its Gaussian law if any. Eqs. (4.3) and (4.6)."""
    average = _average(dynamics, order, index)
    if not has_gaussian_paths(dynamics):
        parts = "state" if dynamics.is_continuous else "state and each jump"
        text = f"On this path, carry the moments through each {parts} in turn."
        return [Step(text, average, moment)]
    mean, variance = gaussian_steps(dynamics, index, *gaussian_along(dynamics, path))
    if variance.expr == 0:
        return [
            Step("This path has no noise, so the drift alone gives its moment.", average, moment)
        ]
    if order[0] == 1:
        return [mean]
    return [mean, variance, Step("The two give its moment.", average, moment)]


def gaussian_steps(
    dynamics: Dynamics, index: str, mean: sympy.Expr, variance: sympy.Expr
) -> tuple[Step, Step]:
    """Return the steps that give the mean and the variance on the path with this subscript."""
    text = "On this path the position is Gaussian. This is its mean."
    spread = rf"\operatorname{{Var}}{index}({latex_of(dynamics.variables[0])})"
    return (
        Step(text, _average(dynamics, (1,), index), mean),
        Step("This is its variance.", spread, variance),
    )


def _average(dynamics: Dynamics, powers: Monomial, index: str) -> str:
    return rf"\langle {latex_of(value_at(dynamics.variables, powers))} \rangle{index}"


def _integrations(path: Path, moment: sympy.Expr, label: str) -> Iterator[Step]:
    """Yield the nested integral, and what is left of it after each integration."""
    taus = path.times[1:-1]
    if not taus:
        yield Step("Multiply by the weight.", label, path.weight * moment)
        return
    rates, staying = path.weight.as_independent(*taus, as_Add=False)
    integrand = staying * moment
    what = "the weight" if moment == 1 else "the weight times the moment"
    text = f"Integrate {what} over the time{'s' * (len(taus) > 1)} of switching."
    yield Step(text, label, rates * path.integrated(integrand))
    ranges = [(tau, 0, upper) for tau, upper in zip(taus, path.times[2:], strict=True)]
    while ranges and integrand != 0:
        if operations(integrand) > limits.STEP_OPERATIONS:
            raise LimitError("the integrand is too long to follow.")
        innermost, *ranges = ranges
        integrand = integrated(sympy.Integral(integrand, innermost))
        if integrand.has(sympy.Integral):
            raise LimitError("the integrand is no exponential polynomial.")
        # Collecting is slow and seldom halves the length. Only the last result may be longer.
        if operations(integrand) > (2 if ranges else 4) * limits.STEP_OPERATIONS:
            raise LimitError("the integral is too long to follow.")
        integrand = _by_exponential(integrand, path.times)
        text = f"Do the integral over the time of switch {len(taus) - len(ranges)}."
        rest = sympy.Integral(integrand, *ranges) if ranges else integrand
        yield Step(text, label, rates * rest)


def _by_exponential(expr: sympy.Expr, times: Sequence[sympy.Expr]) -> sympy.Expr:
    """Return a sum with one short coefficient for each exponential."""
    clocks = [time for time in times if time.is_Symbol]
    return sympy.Add(
        *(
            tidy(coefficient) * sympy.exp(sympy.collect(power, clocks, sympy.factor_terms))
            for power, coefficient in _exponentials(expr).items()
        )
    )


def _exponentials(expr: sympy.Expr) -> dict[sympy.Expr, sympy.Expr]:
    """Return the coefficient of each exp(power), multiplying out only what holds exponentials."""
    if isinstance(expr, sympy.exp):
        return {sympy.expand(expr.exp): sympy.S.One}
    if not expr.has(sympy.exp):
        return {sympy.S.Zero: expr}
    if expr.is_Add:
        return _summed([item for term in expr.args for item in _exponentials(term).items()])
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        factors = [expr.base] * int(expr.exp)
    elif expr.is_Mul:
        factors = expr.args
    else:
        return {sympy.S.Zero: expr}
    product = {sympy.S.Zero: sympy.S.One}
    for factor in map(_exponentials, factors):
        product = _summed([(p + q, a * b) for p, a in product.items() for q, b in factor.items()])
    return product


def _summed(items: list[tuple[sympy.Expr, sympy.Expr]]) -> dict[sympy.Expr, sympy.Expr]:
    groups: dict[sympy.Expr, list[sympy.Expr]] = {}
    for power, coefficient in items:
        groups.setdefault(power, []).append(coefficient)
    return {power: sympy.Add(*group) for power, group in groups.items()}
