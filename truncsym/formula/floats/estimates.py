"""The ways to get a recipe's values on arrays. Each gives NaN where its error is too large."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
import sympy
from flint import acb, fmpq

from truncsym.base.errors import LimitError, TruncsymError, UnsupportedError
from truncsym.base.progress import tracked
from truncsym.expressions.balls import ball_function, precision
from truncsym.formula.floats.domain import exact, in_format
from truncsym.formula.floats.floating import (
    edges_matter,
    exceptional_factors,
    scaled_form,
    useful_closed_form,
)
from truncsym.formula.recipe import Recipe
from truncsym.formula.scope import INFINITIES, Scope
from truncsym.numerics.floats.bounds import Compiler, is_special
from truncsym.numerics.floats.program import Instruction, needed
from truncsym.numerics.floats.running import (
    CHUNK,
    Array,
    Columns,
    Machine,
    as_points,
    chunks,
    is_trusted,
    length,
    run,
    select,
)
from truncsym.volterra.floats.layout import ScaledForm
from truncsym.volterra.floats.squaring import Squaring
from truncsym.volterra.floats.uniformisation import Uniformisation

TOLERANCE = 5e-13

_FLOATS_IN_CACHE = 1 << 15
_BALL_BITS = (128, 384)
# Past this many floats in a matrix, ball arithmetic on one vector is cheaper than squaring.
_LARGEST_MATRIX = 20_000


class Estimates:
    """A recipe compiled for calls in which the same arguments are arrays."""

    def __init__(
        self,
        recipe: Recipe,
        scope: Scope,
        symbols: Sequence[sympy.Symbol],
        varying: Sequence[sympy.Symbol],
    ) -> None:
        self._recipe, self._symbols, self._varying = recipe, symbols, varying
        self._positives = scope.positives

    def _compiler(self, more: Sequence[sympy.Symbol] = (), *, guarded: bool = True) -> Compiler:
        symbols, varying = [*self._symbols, *more], [*self._varying, *more]
        return Compiler(symbols, self._positives, varying, guarded=guarded).rounding(self._symbols)

    @cached_property
    def _series(self) -> ScaledForm | None:
        return scaled_form(self._recipe)

    @cached_property
    def _closed_form(self) -> tuple[sympy.Expr, tuple[sympy.Expr, ...]] | None:
        """The closed form, and what must not be zero for it to hold."""
        if (expr := useful_closed_form(self._recipe, self._series)) is not None:
            with suppress(TruncsymError):
                return expr, exceptional_factors(self._recipe, self._symbols)
        return None

    @cached_property
    def avoids_edges(self) -> bool:
        return edges_matter(self._recipe, self._series)

    def _closed_steps(self, *, guarded: bool) -> list[Instruction]:
        if self._closed_form is None:
            return []
        expr, exceptions = self._closed_form
        compiler = self._compiler(guarded=guarded)
        try:
            # An infinity has no error, so its sign stands in for it.
            bounded = compiler(sympy.sign(expr) if expr in INFINITIES else expr)
            return [bounded.value, bounded.provided(compiler.nonzero(exceptions)).error]
        except UnsupportedError:
            return []

    @cached_property
    def _quick_steps(self) -> list[Instruction]:
        return self._closed_steps(guarded=False)

    @cached_property
    def _guarded_steps(self) -> list[Instruction]:
        return self._closed_steps(guarded=True)

    def closed(self, columns: Columns, dtype: type) -> Array | None:
        """Run the closed form. A chunk that underflows or overflows runs again with guards."""
        if not _can_run(self._quick_steps, dtype):
            return None
        columns = in_format(columns, dtype)
        count = length(columns)
        size = min(count, CHUNK)
        result = np.empty(count)
        machines: dict[bool, Machine] = {}

        def attempt(chunk: slice, *, guarded: bool) -> Columns:
            if guarded not in machines:
                steps = self._guarded_steps if guarded else self._quick_steps
                machines[guarded] = Machine(steps, columns, dtype, size)
            return machines[guarded](chunk)

        for chunk in chunks(count, size):
            try:
                with np.errstate(under="raise", over="raise", divide="raise"):
                    value, error = attempt(chunk, guarded=False)
            except FloatingPointError:
                value, error = attempt(chunk, guarded=True)
            result[chunk] = _nan_unless_accurate(value, error)
        return result * np.inf if self._recipe.expr in INFINITIES else result

    @cached_property
    def _series_steps(self) -> list[list[Instruction]]:
        """Outputs [*values, *errors] for the entries of each series, then for the formula."""
        if self._series is None:
            return []
        try:
            compiler = self._compiler(guarded=False)
            numbers = [list(map(compiler, layout.numbers)) for layout in self._series.layouts]
            whole = self._series.compile(self._compiler(self._series.symbols))
        except UnsupportedError:
            return []
        return [[b.value for b in part] + [b.error for b in part] for part in (*numbers, [whole])]

    def summed(
        self, method: type[Uniformisation | Squaring], columns: Columns, dtype: type
    ) -> Array | None:
        """Sum the series, which have no pole differences to cancel."""
        if not (self._series and self._series_steps):
            return None
        *inputs, formula = self._series_steps
        methods = [method(layout) for layout in self._series.layouts]
        floats = max((m.floats_per_element for m in methods), default=1)
        if not all(_can_run(steps, dtype) for steps in self._series_steps):
            return None
        if method is Squaring and floats > _LARGEST_MATRIX:
            return None
        times = {layout.series.time for layout in self._series.layouts}
        only_time = method is Uniformisation and times >= set(self._varying)
        size = CHUNK * 2 if only_time else max(_FLOATS_IN_CACHE // floats, 8)
        columns = in_format(columns, dtype)
        result = np.full(length(columns), np.nan)
        for chunk in tracked(list(chunks(len(result), size)), "Summing series"):
            own = select(columns, chunk)
            try:
                with np.errstate(under="raise", over="raise", divide="raise"):
                    numbers = [run(steps, own, dtype) for steps in inputs]
            except FloatingPointError:
                continue
            sums: list[Array] = []
            for total, both in zip(methods, numbers, strict=True):
                sums += total(both[: len(both) // 2], both[len(both) // 2 :])
            whole = [np.broadcast_to(part, chunk.stop - chunk.start) for part in sums]
            result[chunk] = _nan_unless_accurate(*run(formula, [*own, *whole], dtype))
        return result

    @cached_property
    def _enclosure(self) -> Callable[..., acb] | None:
        if self._closed_form is not None:
            with suppress(UnsupportedError):
                expr, exceptions = self._closed_form
                # A ball that holds zero has no finite inverse, and that makes the whole infinite.
                tests = (
                    sympy.Mul(0, sympy.Pow(e, -1, evaluate=False), evaluate=False)
                    for e in exceptions
                )
                return ball_function(sympy.Add(expr, *tests, evaluate=False), self._symbols)
        return None

    def in_balls(self, columns: Columns) -> Array | None:
        """Enclose the closed form at each element, which costs less than a new derivation."""
        if self._enclosure is None:
            return None
        points = as_points(columns)
        result = np.full(len(points), np.nan)
        for i in tracked(np.flatnonzero(np.isfinite(points).all(axis=1)), "Adding digits"):
            numbers = [fmpq(number.p, number.q) for number in map(exact, points[i])]
            for bits in _BALL_BITS:
                with precision(bits), suppress(LimitError):
                    value = self._enclosure(*map(acb, numbers))
                    if value.rel_accuracy_bits() > 56 and value.imag.contains(0):
                        result[i] = float(value.real)
                        break
        return result

    @cached_property
    def _own_function(self) -> Callable[..., Array] | None:
        return self._recipe.on_arrays(self._symbols)

    def by_recipe(self, columns: Columns) -> Array | None:
        """Use the recipe's own method for grids."""
        if self._own_function is None:
            return None
        return np.array(np.broadcast_to(self._own_function(*columns), length(columns)), float)


def _can_run(steps: Sequence[Instruction], dtype: type) -> bool:
    if dtype is np.float64:
        return bool(steps)
    is_longer = np.finfo(dtype).eps < np.finfo(np.float64).eps
    return bool(steps and is_longer) and not any(map(is_special, needed(steps)))


def _nan_unless_accurate(value: Array, error: Array) -> Array:
    trusted = is_trusted(value, error, TOLERANCE)
    return value if trusted.all() else np.where(trusted, value, np.nan)
