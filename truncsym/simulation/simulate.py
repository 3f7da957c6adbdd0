"""Estimate a Formula's value by drawing paths of its model."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import sympy
from flint import acb

from truncsym.base import limits
from truncsym.base.boundary import public
from truncsym.base.errors import InputError, LimitError, UnsupportedError, brief, located
from truncsym.base.progress import tracked
from truncsym.expressions.balls import ball, precision
from truncsym.expressions.names import in_order
from truncsym.expressions.values import to_expression
from truncsym.formula.combination import Combination
from truncsym.formula.derivative import Derivative
from truncsym.formula.formula import Formula, Given, recipe_of, scope_of
from truncsym.formula.limit import Limit
from truncsym.formula.needed import needing_only
from truncsym.formula.recipe import Plain, Recipe
from truncsym.hybrid.conditional import Conditional
from truncsym.hybrid.counts import Stationary
from truncsym.hybrid.feedback.stationary import SteadyMean
from truncsym.hybrid.moment import Moment
from truncsym.hybrid.statistics.cumulants import Cumulant, Expectation
from truncsym.search.general import UnderProtocol
from truncsym.search.moments import SurvivalTransform
from truncsym.search.quantity import SearchRecipe
from truncsym.simulation.estimate import Estimate
from truncsym.simulation.experiment import Array, Batch, Observable, to_float
from truncsym.simulation.searching import search_observable
from truncsym.simulation.statistics import statistic_observable
from truncsym.simulation.switching import stationary_observable
from truncsym.simulation.tally import Tally
from truncsym.simulation.thinning import observable_of

# The first batch is small, so that work past the limit is refused soon.
_FIRST_BATCH = 100
_BATCH = 1 << 14
_ERRORS_FROM_ZERO = 4
_BITS = 200
_STAND_INS = tuple(map(sympy.Rational, ("0", "1", "1/2", "-1", "1000", "1/1000")))


@public
def simulate(
    formula: Formula,
    values: Given = None,
    *,
    paths: int = 100_000,
    seed: int | None = None,
    step: object = None,
) -> Estimate:
    """Return a Monte Carlo estimate of a probability, a moment, or arithmetic on them.

    The paths come from the model's definition, so this is an independent check of `evaluate`.
    The same `seed` gives the same estimate. `step` sets the time step of a model that needs one.

    >>> import truncsym as ts
    >>> p = ts.load("telegraph").switch_probability(switches=2)
    >>> estimate = ts.simulate(p, {"alpha": 1, "t": 1}, seed=1)
    >>> abs(estimate.value - p.evaluate(alpha=1, t=1)) < 4 * estimate.standard_error
    True
    """
    if not isinstance(formula, Formula):
        raise InputError(
            f"expected a Formula, such as model.moment(1), but got {type(formula).__name__}."
        )
    paths = limits.whole_number(paths, "paths", least=_FIRST_BATCH, most=limits.SIMULATED_PATHS)
    if seed is not None:
        seed = limits.whole_number(seed, "seed", most=limits.SEED)
    time_step = None if step is None else _time_step(step)
    asked: dict[Recipe, tuple[sympy.Symbol, Observable]] = {}
    template = _in_answers(_in_numbers(formula.subs(values)), asked)
    if not asked:
        raise UnsupportedError("this result is a plain expression, with no paths to simulate.")
    slots, observables = zip(*asked.values(), strict=True)
    # Infinite times are meant, and values that overflow are caught in the tally.
    with np.errstate(all="ignore"):
        tally, time_step = _run(observables, paths, np.random.default_rng(seed), time_step)
        for divisor in (p.base for p in template.atoms(sympy.Pow) if p.exp.is_negative):
            value, error = _estimated(divisor, slots, tally)
            if abs(value) < _ERRORS_FROM_ZERO * error:
                raise LimitError(
                    f"a divisor is estimated as {value:.2g} +/- {error:.2g}, which cannot be told "
                    "from zero. Ask for more paths."
                )
        return Estimate(*_estimated(template, slots, tally), paths, time_step)


def _time_step(given: object) -> float:
    with located("step"):
        step = to_expression(given, {})
        if not (step.is_number and step.is_positive):
            raise InputError(f"expected a positive number, but got {brief(step)}.")
        return to_float(step)


def _in_numbers(formula: Formula) -> Recipe:
    """Fill in the parameters that paths need but the result does not, such as D in a mean."""
    recipe, scope = needing_only(recipe_of(formula), ()), scope_of(formula)
    values = {}
    for symbol in in_order(scope.symbols):
        for value in _STAND_INS:
            with suppress(InputError):
                scope = scope.substitute({symbol: value})
                values[symbol] = value
                break
    # A limit would be taken again, and it is refused anyway.
    return recipe if isinstance(recipe, Limit) else recipe.substitute(values)


def _in_answers(recipe: Recipe, asked: dict[Recipe, tuple[sympy.Symbol, Observable]]) -> sympy.Expr:
    """Return a result with a symbol for the mean of each observable, and add those to `asked`."""
    if isinstance(recipe, Plain):
        return recipe.expr
    if isinstance(recipe, Expectation | Cumulant):
        return _in_answers(recipe.definition, asked)
    if isinstance(recipe, Combination):
        parts = {slot: _in_answers(part, asked) for slot, part in recipe.parts}
        return recipe.template.xreplace(parts)
    if isinstance(recipe, UnderProtocol):
        recipe = recipe.question
    if recipe not in asked:
        asked[recipe] = sympy.Dummy("answer"), _observable(recipe)
    slot, _ = asked[recipe]
    return slot / recipe.variable if isinstance(recipe, SurvivalTransform) else slot


def _observable(recipe: Recipe) -> Observable:
    if observable := statistic_observable(recipe):
        return observable
    if isinstance(recipe, Moment):
        return observable_of(recipe)
    if isinstance(recipe, Conditional) and isinstance(recipe.joint, Moment):
        return observable_of(recipe.joint, conditional=True)
    if isinstance(recipe, Stationary):
        return stationary_observable(recipe)
    if isinstance(recipe, SearchRecipe) and (observable := search_observable(recipe)):
        return observable
    if isinstance(recipe, Derivative):
        raise UnsupportedError("a derivative cannot be simulated. Simulate the quantity itself.")
    if isinstance(recipe, SteadyMean):
        raise UnsupportedError(
            "this steady state cannot be simulated. Simulate a moment at a late t."
        )
    if isinstance(recipe, Limit):
        raise UnsupportedError(
            "a limit cannot be simulated, nor a series. Simulate the quantity close to its point."
        )
    raise UnsupportedError(
        "only probabilities, moments and arithmetic on them can be simulated, and not a density. "
        "Try a moment, or the survival probability of a search."
    )


def _batch_sizes(paths: int) -> Iterator[int]:
    yield _FIRST_BATCH
    for done in range(_FIRST_BATCH, paths, _BATCH):
        yield min(_BATCH, paths - done)


def _run(
    observables: Sequence[Observable], paths: int, random: np.random.Generator, step: float | None
) -> tuple[Tally, float | None]:
    """Return the tally of all the paths, and the longest time step that was used."""
    valued = {observable.experiment for observable in observables if observable.value}
    experiments = list(dict.fromkeys(observable.experiment for observable in observables))
    samplers = [experiment.sampler(step, experiment in valued) for experiment in experiments]
    sources = [experiments.index(observable.experiment) for observable in observables]
    tally = Tally(observables)
    for size in tracked(list(_batch_sizes(paths)), "Simulating"):
        records = [sampler.draw(Batch(size, random, paths)) for sampler in samplers]
        tally.add([records[source] for source in sources])
    return tally, max((sampler.step for sampler in samplers if sampler.step), default=None)


def _estimated(
    expr: sympy.Expr, slots: Sequence[sympy.Symbol], tally: Tally
) -> tuple[float, float]:
    """Return the value of an expression in the answers, and its standard error."""
    answers: Array = tally.answers()
    with precision(_BITS):
        point = {slot: acb(float(answer)) for slot, answer in zip(slots, answers, strict=True)}
        balls = [ball(form, point) for form in (expr, *map(expr.diff, slots))]
    value, *slopes = (float(b.real) if b.is_finite() and b.imag == 0 else math.nan for b in balls)
    error = tally.standard_error(np.array(slopes))
    if not math.isfinite(value + error):
        raise LimitError(
            "the formula has no finite real value or slope at the simulated values of its parts. "
            "Ask for more paths, or simulate the parts one by one."
        )
    return value, error
