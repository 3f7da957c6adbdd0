"""A recipe as a NumPy function that is right to 12 digits at every element."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import sympy

from truncsym.base.boundary import public
from truncsym.base.errors import InputError, TruncsymError, UndefinedError, brief, located
from truncsym.base.progress import tracked
from truncsym.formula.floats.compiled import Compiled
from truncsym.formula.floats.domain import checked_edges, exact
from truncsym.formula.floats.estimates import Estimates
from truncsym.formula.floats.floating import lost_parts
from truncsym.formula.limit import limit_in
from truncsym.formula.needed import needing_only
from truncsym.formula.recipe import Plain, Recipe
from truncsym.formula.scope import INFINITIES, Scope, Values
from truncsym.formula.stored import FORMAT, decoded, encoded
from truncsym.numerics.floats.running import Array, Columns, as_points, length, select
from truncsym.volterra.floats.squaring import Squaring
from truncsym.volterra.floats.uniformisation import Uniformisation

# So many hard elements with one value of an argument are worth a derivation at that value.
_WORTH_DERIVING = 32
_COMPILED_PATTERNS = 8
_DIGITS = 14


def numpy_function(
    recipe: Recipe, scope: Scope, symbols: Sequence[sympy.Symbol]
) -> Callable[..., Any]:
    """Return a picklable function of arrays. An element with no value is NaN."""
    return _ArrayFunction(recipe, scope, tuple(symbols))


@public
@dataclass(frozen=True, repr=False)
class _ArrayFunction:
    recipe: Recipe
    scope: Scope
    symbols: tuple[sympy.Symbol, ...]

    def __repr__(self) -> str:
        return f"<NumPy function of ({', '.join(map(str, self.symbols))})>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (FORMAT, encoded((self.recipe, self.scope, self.symbols)))

    @cached_property
    def _estimates(self) -> Callable[[tuple[sympy.Symbol, ...]], Estimates]:
        compiled = partial(Estimates, self.recipe, self.scope, self.symbols)
        return lru_cache(_COMPILED_PATTERNS)(compiled)

    @cached_property
    def _compiled(self) -> Compiled:
        return Compiled(self.recipe, self.scope, self.symbols, _DIGITS)

    def __call__(self, *arguments: object) -> Array:
        if len(arguments) != len(self.symbols):
            names = ", ".join(map(str, self.symbols))
            raise InputError(f"expected a value for each of ({names}), but got {len(arguments)}.")
        if all(isinstance(x, float) or (type(x) is int and abs(x) < 2**53) for x in arguments):
            value = self._compiled.enclose(arguments)
            if value is not None:
                return np.float64(float(value))
        arrays = list(map(_floats, self.symbols, arguments))
        try:
            shape = np.broadcast_shapes(*(array.shape for array in arrays))
        except ValueError:
            shapes = ", ".join(f"{s} {a.shape}" for s, a in zip(self.symbols, arrays, strict=True))
            raise InputError(f"the shapes do not broadcast: {shapes}.") from None
        if 0 in shape:
            return np.empty(shape)
        columns = [
            array.flat[0] if array.size == 1 else np.broadcast_to(array, shape).reshape(-1)
            for array in arrays
        ]
        with np.errstate(all="ignore"):
            return self._values(columns).reshape(shape)[()]

    def _values(self, columns: Columns) -> Array:
        """Try the cheapest method first, and hand each later one only what is still missing."""
        count = length(columns)
        edges = checked_edges(self.scope, self.symbols, columns)
        varying = tuple(s for s, column in zip(self.symbols, columns, strict=True) if column.ndim)
        blank, extreme = _unusual(columns)
        estimates = self._estimates(varying)
        try:
            edges = edges if estimates.avoids_edges else np.False_
        except UndefinedError:
            # The series do not exist, as when the chain has no stationary law.
            return np.full(count, np.nan)
        result, unfit = estimates.by_recipe(columns), edges | blank
        if result is None:
            result, unfit = estimates.closed(columns, np.float64), unfit | extreme
        if result is None:
            result = np.full(count, np.nan)
        if unfit.any():
            result[np.broadcast_to(unfit, count)] = np.nan
        missing = np.flatnonzero(np.isnan(result) & ~blank if blank.any() else np.isnan(result))

        def fill(method: Callable[[Columns], Array], but: Array = extreme) -> None:
            nonlocal missing
            chosen = missing[~np.broadcast_to(but, count)[missing]]
            if len(chosen) and (values := method(select(columns, chosen))) is not None:
                result[chosen] = values
                missing = missing[np.isnan(result[missing])]

        fill(partial(estimates.summed, Uniformisation, dtype=np.float64))
        fill(partial(estimates.closed, dtype=np.longdouble), but=edges | extreme)
        if len(missing) >= _WORTH_DERIVING and len(varying) < len(columns):
            fill(self._derived_again, but=np.False_)
            return result
        if len(columns) == 1 and self._compiled.curve:
            fill(self._along_curve)
        fill(partial(estimates.summed, Uniformisation, dtype=np.longdouble))
        fill(partial(estimates.summed, Squaring, dtype=np.float64))
        fill(partial(estimates.summed, Squaring, dtype=np.longdouble))
        fill(estimates.in_balls, but=edges | extreme)
        fill(self._in_groups, but=np.False_)
        return result

    def _along_curve(self, columns: Columns) -> Array:
        found = map(self._compiled.enclose, tracked(as_points(columns).tolist(), "Evaluating"))
        return np.array([np.nan if value is None else float(value) for value in found])

    def _in_groups(self, columns: Columns) -> Array:
        """Derive once for many elements that share a value, and once for each of the others."""
        points, original = np.unique(as_points(columns), axis=0, return_inverse=True)
        result = np.full(len(points), np.nan)
        pending = np.arange(len(points))
        while (group := _largest_group(points[pending])) is not None:
            own = points[pending[group]].T
            shared = [column[0] if (column == column[0]).all() else column for column in own]
            result[pending[group]] = self._derived_again(shared)
            pending = pending[~group]
        # The largest go first, since a solution at one time may serve the earlier ones.
        result[pending[::-1]] = self._one_by_one(points[pending[::-1]])
        return result[original.reshape(-1)]

    def _derived_again(self, columns: Columns) -> Array:
        """Substitute the scalar arguments into the recipe, which is right at singular cases."""
        given = dict(zip(self.symbols, columns, strict=True))
        arrays = {symbol: column for symbol, column in given.items() if column.ndim}
        values = {symbol: exact(column) for symbol, column in given.items() if not column.ndim}
        finite = {symbol: value for symbol, value in values.items() if value not in INFINITIES}
        try:
            recipe, scope = self._substituted(values, finite)
            if not arrays:
                return float(needing_only(recipe, ()).value(15))
        except TruncsymError as error:
            # A limit that fails with the other arguments left open may exist at their values.
            if arrays and len(finite) < len(values):
                return self._one_by_one(as_points(columns))
            if isinstance(error, UndefinedError):
                return np.nan
            raise

        def on_arrays(recipe: Recipe) -> Array:
            function = _ArrayFunction(recipe, scope, tuple(arrays))
            return function._values(list(arrays.values()))

        result = on_arrays(recipe)
        for part in lost_parts(self.recipe, finite):
            if part.free_symbols and part.free_symbols <= arrays.keys():
                doubtful = np.full(len(result), True)
                with suppress(TruncsymError):
                    doubtful = np.isnan(on_arrays(Plain(part)))
                result[doubtful] = self._one_by_one(as_points(columns)[doubtful])
        return result

    def _substituted(self, values: Values, finite: Values) -> tuple[Recipe, Scope]:
        """Put in the finite values, and then take the limit at an infinite one."""
        recipe, scope = self.recipe, self.scope
        if finite:
            scope, recipe = scope.substitute(finite), recipe.substitute(finite)
        for symbol in values.keys() - finite.keys():
            recipe, scope = limit_in(scope, recipe, symbol, values[symbol])
        return recipe, scope

    def _one_by_one(self, points: Array) -> Array:
        return np.array([self._derived_again(list(p)) for p in tracked(points, "Evaluating")])


def _restored(version: int, stored: object) -> _ArrayFunction:
    """Load a pickled function. Pickles hold this name."""
    return _ArrayFunction(*decoded(version, stored))


def _unusual(columns: Columns) -> tuple[Array, Array]:
    """Return a mask of the NaN arguments, and one of the infinite or subnormal ones.

    An infinite argument needs a limit, and a subnormal one is far from its shortest decimal.
    """
    blank, subnormal, infinities = np.False_, np.False_, np.intp(0)
    tiny = np.finfo(float).tiny
    for column in columns:
        if not (column.min() >= tiny and column.max() < np.inf):
            blank = blank | np.isnan(column)
            subnormal = subnormal | ((abs(column) < tiny) & (column != 0))
            infinities = infinities + np.isinf(column)
    if ((infinities > 1) & ~blank).any():
        raise InputError("two values are infinite. Take one limit after the other.")
    return blank, subnormal | (infinities > 0)


def _largest_group(points: Array) -> Array | None:
    """Return a mask of the largest set of points with one argument equal, or None if small."""
    best, most = None, _WORTH_DERIVING - 1
    for column in points.T:
        values, counts = np.unique(column, return_counts=True)
        if counts.max(initial=0) > most:
            best, most = column == values[counts.argmax()], counts.max()
    return best


def _floats(symbol: sympy.Symbol, argument: object) -> Array:
    with located(brief(symbol)):
        try:
            array = np.asarray(argument)
            if array.dtype.kind in "fiuO" and argument is not None:
                array = array.astype(np.float64, copy=False)
                if isinstance(argument, np.ma.MaskedArray):
                    return np.where(np.ma.getmaskarray(argument), np.nan, array)
                return array
        except (TypeError, ValueError, OverflowError):
            pass
        raise InputError(f"expected real numbers, not {brief(repr(argument))}.")
