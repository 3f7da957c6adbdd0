"""Derivatives and series in the spelling of the command line and of claims files."""

from collections.abc import Iterable
from typing import NamedTuple

from truncsym.base.errors import InputError, quoted
from truncsym.expressions.guarded import substitute
from truncsym.expressions.values import to_expression
from truncsym.formula.formula import Formula, scope_of
from truncsym.formula.scope import Values


class SeriesRequest(NamedTuple):
    """The arguments of `Formula.series`, as text."""

    name: str
    point: str = "0"
    order: str = "3"

    @classmethod
    def read(cls, text: str) -> "SeriesRequest":
        """Read NAME=POINT:ORDER. The order, or the point and the order, may be left out."""
        name, equals, rest = text.partition("=")
        parts = [part.strip() for part in (name, *(rest.split(":") if equals else ()))]
        if len(parts) > len(cls._fields) or not all(parts) or ":" in name:
            raise InputError(f"write NAME=POINT:ORDER, such as t=0:3, not {quoted(text)}.")
        return cls(*parts)

    def of(self, formula: Formula, values: Values) -> Formula:
        """Expand a formula that has had `values` put in, as the point then needs too."""
        point = substitute(to_expression(self.point, scope_of(formula).known), values)
        return formula.series(self.name, point, self.order)


def differentiated(formula: Formula, requests: Iterable[str]) -> Formula:
    """Take each derivative in turn. One is written NAME, or NAME:ORDER."""
    for request in requests:
        name, colon, order = request.partition(":")
        formula = formula.derivative(name.strip(), order if colon else 1)  # type: ignore[arg-type]
    return formula
