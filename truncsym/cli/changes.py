"""Read `--set` and `--limit`, in one way for every command and quantity."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import sympy

from truncsym.base.errors import InputError, brief, located
from truncsym.expressions.guarded import substitute
from truncsym.expressions.values import to_expression
from truncsym.formula.dependent import resolved
from truncsym.formula.formula import Formula, scope_of
from truncsym.formula.scope import INFINITIES, Scope, Values


@dataclass(frozen=True)
class Changes:
    """Finite values that go in at once, and then limits in order.

    `scope` also knows the names that the command line brings in, and `values` holds theirs too.
    """

    scope: Scope
    values: Values
    limits: Values

    def of(self, formula: Formula) -> Values:
        """Return the values of the formula's own parameters."""
        return {s: value for s, value in self.values.items() if s in scope_of(formula).symbols}

    def applied(self, formula: Formula) -> Formula:
        """Return the formula with the values put in and the limits taken."""
        with located("--set"):
            formula = formula.subs(self.of(formula))
        for symbol, point in self.limits.items():
            with located("--limit"):
                formula = formula.limit(symbol, point)
        return formula

    def read(self, text: str) -> sympy.Expr:
        """Return an expression from another option, with the values put in."""
        return _put_in(self.values, to_expression(text, self.scope.known))


def read_changes(
    formula: Formula, settings: Mapping[str, str], limits: Mapping[str, str], others: Iterable[str]
) -> Changes:
    """Read the changes to a quantity. `others` are the values in `--for`, which may use them."""
    scope = scope_of(formula)
    texts = [(f"--set: {brief(name)}", text) for name, text in settings.items()]
    texts += [(f"--limit: {brief(name)}", text) for name, text in limits.items()]
    for place, text in (*texts, *(("--for", text) for text in others)):
        with located(place):
            scope = scope.extended(to_expression(text, scope.known).free_symbols)
    with located("--set"):
        given = resolved(scope.read(settings))
        values = {symbol: value for symbol, value in given.items() if value not in INFINITIES}
        points = {symbol: value for symbol, value in given.items() if value in INFINITIES}
        if len(points) > 1:
            raise InputError("two values are infinite. Take one --limit after the other.")
    with located("--limit"):
        for symbol, point in scope.read(limits).items():
            if symbol in given and not any(value.has(symbol) for value in values.values()):
                raise InputError(f"{brief(symbol)} is also given by --set. Give it once.")
            points[symbol] = _put_in(values, point)
    return Changes(scope, values, points)


def _put_in(values: Values, expr: sympy.Expr) -> sympy.Expr:
    """Put in the values, except those of names that the values still hold, as in x = x - 1."""
    renewed = {symbol for value in values.values() for symbol in value.free_symbols}
    return substitute(expr, {s: value for s, value in values.items() if s not in renewed})
