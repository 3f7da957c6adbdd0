"""Read `--set`, `--limit` and `--series`, in one way for every command and quantity."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import sympy

from truncsym.base.errors import InputError, brief, located
from truncsym.expressions.guarded import substitute
from truncsym.expressions.values import to_expression
from truncsym.formula.dependent import resolved
from truncsym.formula.formula import Formula, scope_of
from truncsym.formula.scope import INFINITIES, Scope, Values, as_typed
from truncsym.models.calculus import SeriesRequest


@dataclass(frozen=True)
class Changes:
    """Finite values that go in at once, then limits and series in order, then the `last` values.

    `scope` also knows the names that the command line brings in, and `values` holds theirs too.
    `last` holds the values of the variables of series, and `typed` each value's own text.
    """

    scope: Scope
    values: Values
    limits: Values
    series: Sequence[SeriesRequest]
    last: Values
    typed: Mapping[sympy.Expr, str]

    def of(self, formula: Formula) -> Values:
        """Return the values of the formula's own parameters."""
        return {s: value for s, value in self.values.items() if s in scope_of(formula).symbols}

    def applied(self, formula: Formula) -> Formula:
        """Return the formula with all the changes made."""
        with located("--set"), as_typed(self.typed):
            formula = formula.subs(self.of(formula))
        for symbol, point in self.limits.items():
            with located("--limit"):
                formula = formula.limit(symbol, point)
        for request in self.series:
            with located("--series"):
                formula = request.of(formula, self.values)
        with located("--set"), as_typed(self.typed):
            return formula.subs(self.last)

    def read(self, text: str) -> sympy.Expr:
        """Return an expression from another option, with the values put in."""
        return _put_in({**self.values, **self.last}, to_expression(text, self.scope.known))


def read_changes(
    formula: Formula,
    settings: Mapping[str, str],
    limits: Mapping[str, str],
    series: Iterable[str],
    others: Iterable[str],
) -> Changes:
    """Read the changes to a quantity. `others` are the values in `--for`, which may use them."""
    scope = scope_of(formula)
    texts = [(f"--set: {brief(name)}", text) for name, text in settings.items()]
    texts += [(f"--limit: {brief(name)}", text) for name, text in limits.items()]
    with located("--series"):
        requests = list(map(SeriesRequest.read, series))
    texts += [("--series", request.point) for request in requests]
    for place, text in (*texts, *(("--for", text) for text in others)):
        with located(place):
            scope = scope.extended(to_expression(text, scope.known).free_symbols)
    with located("--series"):
        expanded = {scope.symbol(request.name) for request in requests}
    with located("--set"):
        written = scope.read(settings)
        typed = dict(zip(written.values(), settings.values(), strict=True))
        # A value such as t = 2*t renames the variable of a series, and any other is a point on it.
        ends = resolved(written).items()
        last = {s: v for s, v in ends if s in expanded and v.free_symbols.isdisjoint(written)}
        given = resolved({s: value for s, value in written.items() if s not in last})
        values = {symbol: value for symbol, value in given.items() if value not in INFINITIES}
        points = {symbol: value for symbol, value in given.items() if value in INFINITIES}
        if len(points) > 1:
            raise InputError("two values are infinite. Take one --limit after the other.")
    with located("--limit"):
        for symbol, point in scope.read(limits).items():
            if symbol in expanded:
                raise InputError(f"{brief(symbol)} is also given by --series. Give it once.")
            if symbol in given and not any(value.has(symbol) for value in values.values()):
                raise InputError(f"{brief(symbol)} is also given by --set. Give it once.")
            points[symbol] = _put_in(values, point)
    return Changes(scope, values, points, requests, last, typed)


def _put_in(values: Values, expr: sympy.Expr) -> sympy.Expr:
    """Put in the values, except those of names that the values still hold, as in x = x - 1."""
    renewed = {symbol for value in values.values() for symbol in value.free_symbols}
    return substitute(expr, {s: value for s, value in values.items() if s not in renewed})
