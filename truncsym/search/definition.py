"""Read and check what defines a search."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from truncsym.algebra.signs import SignUnknown, sign
from truncsym.algebra.zero import vanishes
from truncsym.base.errors import InputError, UnsupportedError, brief, located, suggestion
from truncsym.expressions.functions import refuse_unknown_functions
from truncsym.expressions.guarded import substitute
from truncsym.expressions.names import Symbols, by_name, name_of, symbol_named
from truncsym.expressions.plain import read_inequalities
from truncsym.expressions.values import to_expression
from truncsym.formula.declared import declared_symbols, refuse_unused
from truncsym.formula.laws import read_law
from truncsym.formula.scope import Condition, Kind, Scope
from truncsym.search.attempts import (
    DISTANCE,
    NO_VALUE,
    SearchProcess,
    checked_cost,
    in_elementary_functions,
    value_or_limit,
)
from truncsym.search.backward import completed, passage_transform
from truncsym.search.motion import Motion, X, read_motion
from truncsym.search.protocols import S

RESERVED = {
    "r": "the rate of resetting",
    "t": "time",
    "s": "the Laplace variable",
    "x": "the start of an attempt",
    "x0": "the start of the search",
    "x_r": "the point of reset",
}
# As for S, the indices are fixed for pickles.
_ANY_POSITION = sympy.Dummy("x", dummy_index=2, real=True)
_DISTANCE = sympy.Dummy("x", dummy_index=3, nonnegative=True)


def read_search(keys: Mapping[str, Any]) -> tuple[SearchProcess, Scope]:
    """Return the search that the keys of a model define, and the scope of its formulas."""
    known = declared_symbols(keys, keys["positive"], keys["nonnegative"])
    known |= {name: symbol_named(name, known) for name in RESERVED}
    r, t, s, x, x0, x_r = (known[name] for name in RESERVED)
    with located("delay_transform"):
        pause = _read_pause(keys["delay_transform"], known)
    protocol, conditions = _read_protocol(keys, known)
    used = pause.free_symbols.union(*(condition.expr.free_symbols for condition in conditions))
    used |= protocol["cost"].free_symbols
    transform, motion, bounds = _read_passage(keys, known, by_name(used - {S, DISTANCE}))
    needs_motion = "return_speed" if "return_speed" in protocol else "a cost that holds distance"
    if "return_speed" in protocol or protocol["cost"].has(DISTANCE):
        if motion is None or motion.process == "levy":
            raise UnsupportedError(
                f"{needs_motion} needs the position at a reset. Give a motion that is a diffusion "
                "or a run-and-tumble process."
            )
        motion, bounds = completed(motion)
    used |= transform.free_symbols | (motion.symbols if motion else set())
    parameters = by_name(used - {X, S, DISTANCE})
    known_names = parameters | {name: known[name] for name in RESERVED}
    refuse_unused(keys["positive"], keys["nonnegative"], known_names)
    with located("domain"):
        bounds = [replace(bound, expr=substitute(bound.expr, {X: x})) for bound in bounds]
        bounds += _read_domain(keys["domain"], {**parameters, "x": x})
        if x.is_nonnegative:
            bounds.append(Condition(x, "positive" if x.is_positive else "nonnegative", "x"))
    conditions = [
        Condition(r, "nonnegative", "the rate r"),
        Condition(t, "nonnegative", "the time t"),
        Condition(s, "nonnegative", "the Laplace variable s"),
        *dict.fromkeys(_placed(bound, x, point) for point in (x0, x_r) for bound in bounds),
        *conditions,
    ]
    scope = Scope().extended(set(known_names.values()) - {x}, conditions)
    position = _ANY_POSITION
    with suppress(SignUnknown):
        if sign(x0, scope.positives) > 0:
            position = _DISTANCE
    transform = in_elementary_functions(substitute(transform, {X: position}))
    positives = tuple(expr for expr in scope.positives if expr not in (r, t, s))
    protocol["is_derived"] = keys["survival_transform"] is None
    search = SearchProcess(transform, position, pause, r, x0, x_r, positives, motion, **protocol)
    return search, scope


def _read_pause(value: object, known: Symbols) -> sympy.Expr:
    pause = substitute(_read_transform(value, known, ("s",)), {known["s"]: S})
    total = 1 if pause.has(AppliedUndef) else value_or_limit(pause, {S: sympy.S.Zero})
    if total != 1 and (total in NO_VALUE or vanishes(total - 1) is False):
        raise InputError(
            f"it must be 1 at s = 0, but it is {brief(total)}. "
            "For a pause of length tau, write exp(-tau*s)."
        )
    return pause


def _read_passage(
    keys: Mapping[str, Any], known: Symbols, others: Symbols
) -> tuple[sympy.Expr, Motion | None, list[Condition]]:
    """Return the survival transform in `X` and `S`, the motion, and the conditions that it sets."""
    if keys["motion"] is not None and keys["simulation"] is not None:
        raise InputError("motion and simulation are two names for one table. Give only motion.")
    key, inner = "motion" if keys["simulation"] is None else "simulation", {known["x"]: X}
    if keys["survival_transform"] is None:
        if keys[key] is None:
            raise InputError('the key "survival_transform" is missing. Give it, or a motion.')
        with located(key):
            motion, conditions = completed(
                read_motion(keys[key], lambda v: substitute(_read_number(v, known, "x"), inner))
            )
            Scope().extended((), conditions)
            return (1 - passage_transform(motion)) / S, motion, conditions
    with located("survival_transform"):
        transform = _read_transform(keys["survival_transform"], known, ("x", "s"))
        if not transform.has(known["s"]):
            raise InputError("it must be a function of s, such as (1 - exp(-x*sqrt(s/D)))/s.")
    transform = substitute(transform, inner | {known["s"]: S})
    parameters = {**by_name(transform.free_symbols - {X, S}), **others}

    def coefficient(value: object) -> sympy.Expr:
        expr = substitute(to_expression(value, known), inner)
        for stranger in sorted(map(str, expr.free_symbols - {X, *parameters.values()})):
            advice = suggestion(stranger, parameters)
            raise InputError(f"{brief(stranger)} is no parameter of the model. {advice}")
        return expr

    with located(key):
        return transform, None if keys[key] is None else read_motion(keys[key], coefficient), []


def _read_protocol(
    keys: Mapping[str, Any], known: Symbols
) -> tuple[dict[str, Any], list[Condition]]:
    """Return the fields of a search that say how it resets, and their conditions."""
    fields: dict[str, Any] = {}
    conditions = []
    if keys["reset_time"] is not None:
        with located("reset_time"):
            law = fields["reset_time"] = read_law(
                keys["reset_time"], lambda v: _read_number(v, known, "r")
            )
            if law.support[0] == -sympy.oo:
                raise InputError("a normal law allows negative times. Choose a gamma law.")
            if law.name == "geometric":
                raise InputError("a geometric law allows a time of 0. Choose an exponential law.")
        conditions += law.conditions("reset_time")
        meaning = "reset_time cannot allow negative times, so its least value"
        conditions.append(Condition(law.support[0], "nonnegative", meaning))
        conditions.append(Condition(law.moment(1), "positive", "the mean of reset_time"))
    kinds: dict[str, Kind] = {"return_speed": "positive", "budget": "nonnegative"}
    for key, kind in kinds.items():
        with located(key):
            if keys[key] is not None and to_expression(keys[key], known) != sympy.oo:
                fields[key] = _read_number(keys[key], known)
                conditions.append(Condition(fields[key], kind, f"the {key}"))
    with located("cost"):
        cost = _read_number(1 if keys["cost"] is None else keys["cost"], known)
        cost = substitute(cost, {symbol_named("distance", known): DISTANCE})
        fields["cost"] = checked_cost(cost)
    conditions.append(
        Condition(substitute(cost, {DISTANCE: sympy.S.Zero}), "nonnegative", "the cost")
    )
    if cost.has(DISTANCE) and cost.is_polynomial(DISTANCE):
        conditions.append(
            Condition(sympy.LC(cost, DISTANCE), "nonnegative", "the cost of a far reset")
        )
    return fields, conditions


def _read_number(value: object, known: Symbols, *variables: str) -> sympy.Expr:
    expr = _read_transform(value, known, variables)
    refuse_unknown_functions(expr)
    return expr


def _read_transform(value: object, known: Symbols, variables: tuple[str, ...]) -> sympy.Expr:
    expr = to_expression(value, known)
    for name in sorted(map(name_of, expr.free_symbols)):
        if name in RESERVED and name not in variables:
            allowed = f"Write it in {' and '.join(variables)}, and give" if variables else "Give"
            raise InputError(
                f"it cannot hold {name}, which is {RESERVED[name]}. {allowed} its parameters "
                "other names."
            )
    if expr.has(*NO_VALUE, sympy.I):
        raise InputError(f"{brief(expr)} is not real and finite.")
    return expr


def _read_domain(domain: object, known: Symbols) -> list[Condition]:
    chains = [] if domain is None else domain if isinstance(domain, list | tuple) else [domain]
    bounds = []
    for chain in chains:
        if not isinstance(chain, str | sympy.core.relational.Relational):
            raise InputError('expected an inequality such as "0 <= x <= L", or a list of them.')
        for expr, strict in read_inequalities(str(chain), known):
            for name in sorted(set(map(name_of, expr.free_symbols)) - set(known)):
                raise InputError(f"no parameter is named {brief(name)}. {suggestion(name, known)}")
            meaning = f"in the domain {brief(chain)}"
            bounds.append(Condition(expr, "positive" if strict else "nonnegative", meaning))
    return bounds


def _placed(bound: Condition, x: sympy.Symbol, point: sympy.Symbol) -> Condition:
    """Return a condition on x as one on x0 or x_r."""
    if not bound.expr.has(x) and not bound.meaning.startswith("in the domain"):
        return bound
    expr = substitute(bound.expr, {x: point})
    meaning = str(expr) if bound.meaning == "x" else f"{bound.meaning}, {expr}"
    return Condition(expr, bound.kind, meaning)
