"""Judge a claim against the truth."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import sympy

from truncsym.algebra.zero import divides_by_zero
from truncsym.base.boundary import contained, public
from truncsym.base.errors import (
    InputError,
    LimitError,
    TruncsymError,
    UnsupportedError,
    brief,
    located,
)
from truncsym.checking.repairs.search import LARGEST_CHANGE, repairs
from truncsym.checking.repairs.sites import as_typed
from truncsym.checking.verdicts.domain import Domain
from truncsym.checking.verdicts.operators import example_functions, undefined_functions
from truncsym.checking.verdicts.proofs import is_proved
from truncsym.checking.verdicts.sides import Side
from truncsym.checking.verdicts.verdict import PROOF, Verdict, Witness
from truncsym.checking.verdicts.witnesses import Comparison
from truncsym.expressions.names import Symbols, name_of
from truncsym.expressions.plain import called_names, read_expression
from truncsym.expressions.values import to_expression
from truncsym.formula.formula import Formula, as_formula, recipe_of, scope_of
from truncsym.formula.recipe import Plain, Recipe
from truncsym.formula.scope import Condition, Scope

_FEWEST_AGREEMENTS = 8
_MOST_REPAIRS = 3


class _Given(NamedTuple):
    """One side as it was read: its closed form, its recipe, or both."""

    expr: sympy.Expr | None
    recipe: Recipe | None = None


@public
def check(claim: object, truth: object) -> Verdict:
    """Prove or refute that `claim` equals `truth`. Each is a Formula, an expression or text.

    Symbols of one name are one symbol. They are real, and obey their own assumptions and the
    domain of a Formula's model. A claim is not at fault where it has no value, as at a 0/0.

    >>> import truncsym as ts
    >>> ts.check("exp(-a*t)*cosh(a*t)", "(1 + exp(-2*a*t))/2").status
    'proved'
    >>> ts.check("sqrt(x^2)", "x").witness
    at x = -1 the claim is 1 and the truth is -1
    """
    return judge(claim, truth)


def judge(
    claim: object,
    truth: object,
    *,
    written: sympy.Expr | None = None,
    largest_change: float = LARGEST_CHANGE,
    witness: Witness | None = None,
) -> Verdict:
    """Do what `check` does. `written` is the claim's tree as its author printed it.

    A repair may change about `largest_change` symbols, numbers and signs. With a `witness` that
    the caller has found, only the repair is looked for.
    """
    read = partial(_read, functions=_functions_of(claim) | _functions_of(truth))
    # Text has no symbols of its own, so it takes those of the other side.
    if isinstance(truth, str) and not isinstance(claim, str):
        claimed, scope = read(claim, Scope(), "the claim")
        true, scope = read(truth, scope, "the truth")
    else:
        true, scope = read(truth, Scope(), "the truth")
        claimed, scope = read(claim, scope, "the claim")
    exprs = [side.expr for side in (claimed, true) if side.expr is not None]
    recipes = [side.recipe for side in (claimed, true) if side.recipe is not None]
    domain = domain_of(exprs, scope, recipes)
    claim_side, truth_side = (Side(given.expr, domain, given.recipe) for given in (claimed, true))
    try:
        with contained():
            verdict = _refuted(witness) if witness else _decide(claim_side, truth_side, domain)
    except (LimitError, UnsupportedError) as error:
        return Verdict("undecided", str(error))
    if verdict.status != "refuted" or claim_side.expr is None or not largest_change:
        return verdict
    # The refutation stands, whatever becomes of the search for a repair.
    with suppress(TruncsymError), contained():
        if written is None and isinstance(claim, str):
            written = as_typed(claim, scope.known)
        found = repairs(claim_side.expr, written, truth_side, domain, scope.known, largest_change)
        for repair, hint in islice(found, _MOST_REPAIRS):
            mended = Side(repair, domain)
            if _decide(mended, truth_side, domain).status in ("proved", "agrees"):
                return replace(verdict, repair=repair, hint=hint)
    return verdict


def _functions_of(side: object) -> set[str]:
    """Return the names that a side shows to be those of undefined functions."""
    # What cannot be read is reported later, with its role.
    with suppress(TruncsymError):
        if isinstance(side, str):
            return called_names(side)
        expr = side.expr if isinstance(side, Formula) else side
        if isinstance(expr, sympy.Expr):
            return {name for name, _ in undefined_functions([expr])}
    return set()


def _assumptions_of(side: object, known: Symbols) -> list[Condition]:
    """Return what a side's symbols assume, as conditions on the known ones that replace them."""
    own = side.free_symbols if isinstance(side, sympy.Expr) else set()
    replaced = {s: known[name_of(s)] for s in own if known.get(name_of(s), s) != s}
    for symbol, other in replaced.items():
        is_special = symbol.is_even is not None or (
            symbol.is_nonzero and symbol.is_positive is None
        )
        if is_special and not symbol.assumptions0.items() <= other.assumptions0.items():
            raise InputError(f"the two sides assume different things of {symbol}. Use one symbol.")
    return [
        replace(c, expr=c.expr.xreplace(replaced)) for c in Scope().extended(replaced).conditions
    ]


def _read(value: object, scope: Scope, role: str, functions: set[str]) -> tuple[_Given, Scope]:
    with located(role):
        if isinstance(value, str):
            expr = read_expression(value, scope.known, functions)
            return _Given(expr), scope.extended(expr.free_symbols)
        if not isinstance(value, Formula):
            expr = to_expression(value, scope.known)
            assumed = _assumptions_of(value, scope.known)
            return _Given(expr), scope.extended(expr.free_symbols, assumed)
        formula = as_formula(value, scope)
        closed_form = None
        with suppress(LimitError, UnsupportedError):
            closed_form = recipe_of(formula).expr
        own = scope_of(formula)
        recipe = recipe_of(formula)
        # A plain expression is evaluated here, where its integrals and sums can be done.
        is_plain = isinstance(recipe, Plain) and closed_form is not None
        given = _Given(closed_form, None if is_plain else recipe)
        return given, scope.extended(own.symbols, own.conditions)


def domain_of(exprs: Sequence[sympy.Expr], scope: Scope, recipes: Sequence[Recipe] = ()) -> Domain:
    """Return the domain of the sides' symbols, in which the ends of sums are counts."""
    symbols = set().union(
        *(expr.free_symbols for expr in exprs),
        *(recipe.symbols for recipe in recipes),
    )
    for symbol in symbols:
        if symbol.is_real is False:
            raise InputError(f"{brief(symbol)} is declared not to be real. Use a real symbol.")
    # What stands in the ends of a sum or a product, or under !!, is a count, unless it is varied.
    totals = (total for expr in exprs for total in expr.atoms(sympy.Sum, sympy.Product))
    ends = [end for total in totals for span in total.limits for end in span[1:]]
    ends += [call.args[0] for expr in exprs for call in expr.atoms(sympy.factorial2)]
    varied = {v for expr in exprs for d in expr.atoms(sympy.Derivative) for v in d.variables}
    counts = [
        symbol
        for symbol in symbols - varied
        if not symbol.is_integer and any(end.has(symbol) and end.is_polynomial() for end in ends)
    ]
    conditions = [Condition(s, "integer", s.name) for s in counts]
    conditions += [Condition(s, "nonnegative", s.name) for s in counts if not s.is_nonpositive]
    return Domain(symbols, scope.extended(symbols, conditions))


def _decide(claim: Side, truth: Side, domain: Domain) -> Verdict:
    """Look for a witness quickly, then for a proof, then for a witness thoroughly."""
    claimed, true = (
        undefined_functions([s.expr] if s.expr is not None else []) for s in (claim, truth)
    )
    # A function that only the claim holds could be anything, so no example of it refutes.
    only_claimed = sorted(claimed - true)
    comparisons = (
        []
        if only_claimed
        else [Comparison(claim, truth, domain, f) for f in example_functions(true)]
    )
    for comparison in comparisons:
        if witness := comparison.quick():
            return _refuted(witness)
    try:
        if None not in (claim.expr, truth.expr) and is_proved(claim.expr, truth.expr, domain):
            return _proved(claim, truth, comparisons)
    except ZeroDivisionError:
        return Verdict("undecided", "a side divides by zero, whatever the values.")
    if only_claimed:
        name = brief(only_claimed[0][0])
        return Verdict(
            "undecided",
            f"the truth holds no function {name} of {only_claimed[0][1]} argument(s). "
            f"For a product, write {name}*(...).",
        )
    for comparison in comparisons:
        if witness := comparison.thorough():
            return _refuted(witness)
    if witness := comparisons[0].as_read():
        return _refuted(witness)
    return _without_proof(comparisons[0], domain)


def _proved(claim: Side, truth: Side, comparisons: list[Comparison]) -> Verdict:
    """Confirm a proof on the sides as read. Sides that cancel, such as 1/0 - 1/0, prove nothing."""
    reason = PROOF
    for comparison in comparisons[:1]:
        if witness := comparison.as_read():
            return _refuted(witness)
        if comparison.conflict:
            return Verdict("undecided", f"{reason} in general, but {comparison.conflict}")
    if not any(comparison.agreements for comparison in comparisons):
        if any(side.form is not None and divides_by_zero(side.form) for side in (claim, truth)):
            raise ZeroDivisionError
        if claim.form is None or truth.form is None:
            reason += ", if the integrals, sums and limits in it exist"
    return Verdict("proved", f"{reason}.")


def _refuted(witness: Witness) -> Verdict:
    return Verdict("refuted", f"{witness}.", witness)


def _without_proof(comparison: Comparison, domain: Domain) -> Verdict:
    """Return "agrees" if enough points agree and none raises a doubt, or else "undecided"."""
    if comparison.doubts or comparison.conflict:
        return Verdict("undecided", str([*comparison.doubts, comparison.conflict][0]))
    if len(comparison.agreements) < (_FEWEST_AGREEMENTS if domain.shown else 1):
        obstacles = [*comparison.obstacles, "too few points were found in the domain."]
        return Verdict("undecided", f"no proof was found, and {obstacles[0]}")
    if comparison.functions:
        return Verdict("undecided", "no proof was found, though it holds for the functions tried.")
    points = f" at {len(comparison.agreements)} points" if domain.shown else ""
    reason = f"equal to {comparison.digits} digits{points}, but no proof was found."
    return Verdict("agrees", reason)
