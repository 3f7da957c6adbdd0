"""How a searcher moves between resets."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import sympy

from truncsym.base.errors import InputError, located, quoted, suggestion
from truncsym.base.files import check_keys
from truncsym.expressions.guarded import substitute
from truncsym.formula.scope import Values

# As for S, the index is fixed for pickles.
X = sympy.Dummy("x", dummy_index=4, real=True)
"""The position, in a drift or a diffusivity."""

# The coefficients of each process, with their defaults. None marks one that must be given.
_PROCESSES: dict[str, dict[str, int | None]] = {
    "diffusion": {"diffusivity": None, "drift": 0, "dimension": 1},
    "run-and-tumble": {"speed": None, "reversal_rate": None},
    "levy": {"diffusivity": None, "index": None},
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

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        return frozenset(sympy.Tuple(*dict(self.coefficients).values()).free_symbols - {X})

    def substitute(self, values: Values) -> "Motion":
        changed = tuple((key, substitute(expr, values)) for key, expr in self.coefficients)
        return replace(self, coefficients=changed)


def read_motion(table: object, read: Callable[[object], sympy.Expr]) -> Motion:
    """Read a model's `motion` table. `read` gives each expression, with `X` for the position."""
    if not isinstance(table, Mapping) or "process" not in table:
        raise InputError('expected a table with process = "diffusion", "run-and-tumble" or "levy".')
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
    if process == "levy" and kinds:
        raise InputError("a Levy flight has no boundary. Its target is the point 0.")
    if process != "levy" and not kinds:
        raise InputError("there is no boundary. Give its position as lower or upper.")
    coefficients = []
    for key, default in wanted.items():
        if table.get(key, default) is None:
            raise InputError(f"{key} is missing.")
        with located(key):
            expr = read(table.get(key, default))
            if expr.has(X) and (process != "diffusion" or key not in ("drift", "diffusivity")):
                raise InputError("only the drift and the diffusivity of a diffusion can hold x.")
        coefficients.append((key, expr))
    return Motion(process, kinds.get("lower"), kinds.get("upper"), tuple(coefficients))


def _choice(value: object, key: str, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{key} cannot be {quoted(value)}. {suggestion(value, choices)}")
    return value
