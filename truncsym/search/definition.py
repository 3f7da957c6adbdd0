"""Read and check what defines a search."""

from contextlib import suppress

import sympy
from sympy.core.function import AppliedUndef

from truncsym.algebra.signs import SignUnknown, sign
from truncsym.algebra.zero import vanishes
from truncsym.base.errors import InputError, brief, located, suggestion
from truncsym.expressions.guarded import substitute
from truncsym.expressions.names import Symbols, by_name, name_of, symbol_named
from truncsym.expressions.plain import read_inequalities
from truncsym.expressions.values import to_expression
from truncsym.formula.declared import declared_symbols, refuse_unused
from truncsym.formula.scope import Condition, Scope
from truncsym.search.attempts import (
    NO_VALUE,
    SearchProcess,
    in_elementary_functions,
    value_or_limit,
)
from truncsym.search.motion import read_motion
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


def read_search(
    survival: object,
    delay: object,
    domain: object,
    simulation: object,
    positive: object,
    nonnegative: object,
) -> tuple[SearchProcess, Scope]:
    """Return the search and the scope of its formulas."""
    known = declared_symbols([survival, delay, domain, simulation], positive, nonnegative)
    known |= {name: symbol_named(name, known) for name in RESERVED}
    r, t, s, x, x0, x_r = (known[name] for name in RESERVED)
    with located("survival_transform"):
        transform = _read_transform(survival, known, ("x", "s"))
        if not transform.has(s):
            raise InputError("it must be a function of s, such as (1 - exp(-x*sqrt(s/D)))/s.")
    with located("delay_transform"):
        pause = substitute(_read_transform(delay, known, ("s",)), {s: S})
        total = 1 if pause.has(AppliedUndef) else value_or_limit(pause, {S: sympy.S.Zero})
        if total != 1 and (total in NO_VALUE or vanishes(total - 1) is False):
            raise InputError(
                f"it must be 1 at s = 0, but it is {brief(total)}. "
                "For a pause of length tau, write exp(-tau*s)."
            )
    parameters = by_name((transform.free_symbols | pause.free_symbols) - {x, s, S})
    refuse_unused(
        positive, nonnegative, known_names := parameters | {n: known[n] for n in RESERVED}
    )
    with located("domain"):
        bounds = _read_domain(domain, {**parameters, "x": x})
        if x.is_nonnegative:
            bounds.append(Condition(x, "positive" if x.is_positive else "nonnegative", "x"))
        conditions = [
            Condition(r, "nonnegative", "the rate r"),
            Condition(t, "nonnegative", "the time t"),
            Condition(s, "nonnegative", "the Laplace variable s"),
            *dict.fromkeys(_placed(bound, x, point) for point in (x0, x_r) for bound in bounds),
        ]
        scope = Scope().extended(set(known_names.values()) - {x}, conditions)
    with located("simulation"):
        motion = None if simulation is None else read_motion(simulation, parameters)
    position = _ANY_POSITION
    with suppress(SignUnknown):
        if sign(x0, scope.positives) > 0:
            position = _DISTANCE
    transform = in_elementary_functions(substitute(transform, {x: position, s: S}))
    positives = tuple(expr for expr in scope.positives if expr not in (r, t, s))
    return SearchProcess(transform, position, pause, r, x0, x_r, positives, motion), scope


def _read_transform(value: object, known: Symbols, variables: tuple[str, ...]) -> sympy.Expr:
    expr = to_expression(value, known)
    for name in sorted(map(name_of, expr.free_symbols)):
        if name in RESERVED and name not in variables:
            raise InputError(
                f"it cannot hold {name}, which is {RESERVED[name]}. Write it in "
                f"{' and '.join(variables)}, and give its parameters other names."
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
    expr = substitute(bound.expr, {x: point})
    meaning = str(expr) if bound.meaning == "x" else f"{bound.meaning}, {expr}"
    return Condition(expr, bound.kind, meaning)
