"""How a searcher moves between resets. Only the simulator reads this."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import sympy

from truncsym.base.errors import InputError, brief, located, quoted, suggestion
from truncsym.base.files import check_keys
from truncsym.expressions.guarded import substitute
from truncsym.expressions.names import Symbols
from truncsym.expressions.values import to_expression
from truncsym.formula.scope import Values

# The coefficients of each process, with their defaults. None marks one that must be given.
_PROCESSES: dict[str, dict[str, int | None]] = {
    "diffusion": {"diffusivity": None, "drift": 0, "dimension": 1},
    "run-and-tumble": {"speed": None, "reversal_rate": None},
}
_BOUNDARIES = ("absorbing", "reflecting", "reactive")
_SIDES = ("lower", "upper")


@dataclass(frozen=True)
class Motion:
    """A process in one coordinate, with at most one boundary on each side."""

    process: str
    lower_boundary: str | None
    upper_boundary: str | None
    coefficients: tuple[tuple[str, sympy.Expr], ...]

    def __getitem__(self, key: str) -> sympy.Expr:
        return dict(self.coefficients)[key]

    def substitute(self, values: Values) -> "Motion":
        changed = tuple((key, substitute(expr, values)) for key, expr in self.coefficients)
        return replace(self, coefficients=changed)


def read_motion(table: object, known: Symbols) -> Motion:
    """Read a model's `simulation` table, whose expressions may hold only the `known` symbols."""
    if not isinstance(table, Mapping) or "process" not in table:
        raise InputError('expected a table with process = "diffusion" or "run-and-tumble".')
    process = _choice(table["process"], "process", tuple(_PROCESSES))
    kinds = {
        side: _choice(table.get(f"{side}_boundary", "absorbing"), f"{side}_boundary", _BOUNDARIES)
        for side in _SIDES
        if side in table or f"{side}_boundary" in table
    }
    wanted = _PROCESSES[process] | dict.fromkeys(kinds)
    if "reactive" in kinds.values():
        wanted["reactivity"] = None
    check_keys(table, ["process", *wanted, *_SIDES, *(f"{side}_boundary" for side in _SIDES)])
    if not kinds:
        raise InputError("there is no boundary. Give its position as lower or upper.")
    coefficients = []
    for key, default in wanted.items():
        if table.get(key, default) is None:
            raise InputError(f"{key} is missing.")
        with located(key):
            expr = to_expression(table.get(key, default), known)
            for stranger in sorted(map(str, expr.free_symbols - set(known.values()))):
                advice = suggestion(stranger, known)
                raise InputError(f"{brief(stranger)} is no parameter of the model. {advice}")
        coefficients.append((key, expr))
    return Motion(process, kinds.get("lower"), kinds.get("upper"), tuple(coefficients))


def _choice(value: object, key: str, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{key} cannot be {quoted(value)}. {suggestion(value, choices)}")
    return value
