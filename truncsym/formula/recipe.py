"""A recipe says how to derive a result. Values go into the recipe, never into its closed form."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import mpmath
import sympy
from flint import acb

from truncsym.algebra.zero import divides_by_zero, vanishes
from truncsym.base.errors import LimitError, UndefinedError, UnsupportedError
from truncsym.expressions.balls import ball
from truncsym.expressions.guarded import substitute
from truncsym.formula.scope import INFINITIES, Values
from truncsym.numerics.digits import certified
from truncsym.typesetting.steps import Step
from truncsym.volterra.series import VolterraSeries

SeriesForm = tuple[sympy.Expr, Mapping[sympy.Symbol, VolterraSeries]]
"""An expression, and the series that some of its symbols stand for."""

Bound = tuple[sympy.Symbol, ...]
Replacement = Callable[["Recipe", Bound], "Recipe"]


@dataclass(frozen=True)
class Recipe(ABC):
    """A model and a question about it, from which a result is derived. One subclass a quantity."""

    @property
    @abstractmethod
    def symbols(self) -> frozenset[sympy.Symbol]:
        """The parameters, found without the closed form where that is costly."""

    @property
    @abstractmethod
    def label(self) -> str:
        """The result's name in LaTeX."""

    @abstractmethod
    def substitute(self, values: Values) -> "Recipe":
        """Return the recipe with all `values` put in at once. They are finite and in the domain."""

    @abstractmethod
    def closed_form(self) -> sympy.Expr:
        """Derive the closed form. Callers use `expr`, which keeps it."""

    @cached_property
    def expr(self) -> sympy.Expr:
        return self.closed_form()

    def integral(self) -> sympy.Expr:
        """Return the nested time integrals that the result equals."""
        raise UnsupportedError("this result is not built from time integrals. Use .expr.")

    def steps(self) -> Sequence[Step]:
        """Return the derivation."""
        return [Step("The result.", self.label, self.expr)]

    @property
    def rigorous(self) -> bool:
        """Tell whether the radius from `enclose` is a bound, and not an estimate."""
        return True

    def enclose(self, goal: int) -> acb:
        """Enclose a result with no symbols. The current precision has room for `goal` digits."""
        return ball(self.expr)

    def exact(self) -> sympy.Expr | None:
        """Return the closed form, for `certified` to tell if the value is zero or infinite."""
        try:
            expr = self.expr
        except (LimitError, UnsupportedError):
            return None
        return sympy.S.Zero if expr not in INFINITIES and vanishes(expr) else expr

    def value(self, digits: int) -> mpmath.mpf:
        """Return a result with no symbols to `digits` correct digits."""
        return certified(self.enclose, digits, self.exact)

    def known_limit(self, symbol: sympy.Symbol, point: sympy.Expr) -> "Recipe | None":
        """Return the limit from above, if the model gives it with no closed form. See `Limit`.

        This is the recipe that the quantity tends to, or a `Plain` if only the value is known.
        """
        return None

    def taylor_polynomial(self, symbol: sympy.Symbol, count: int) -> sympy.Expr | None:
        """Return the terms below symbol**count about 0, if they need no closed form."""
        return None

    def series_form(self) -> SeriesForm | None:
        """Return the result in terms of Volterra series, which floats can sum without loss."""
        return None

    def divisors(self) -> Sequence["Recipe"]:
        """Return the results that must not be zero, though they may cancel in the closed form."""
        return ()

    def on_arrays(self, symbols: Sequence[sympy.Symbol]) -> Callable[..., Any] | None:
        """Return a NumPy function of `symbols`, if the result has a method of its own for grids."""
        return None

    def curve(self, symbol: sympy.Symbol, goal: int) -> Callable[[acb], acb] | None:
        """Return `enclose` as a function of the only symbol, if its values can share work."""
        return None

    def map_quantities(self, change: Replacement, bound: Bound = ()) -> "Recipe":
        """Return the recipe with each model quantity q replaced by the equal `change(q, bound)`.

        A recipe that wraps others passes the call on from left to right, and adds to `bound` the
        variables that it binds, such as that of a limit.
        """
        return change(self, bound)

    def __getstate__(self) -> dict[str, Any]:
        # SymPy rebuilds a pickled closed form more slowly than we derive it.
        return {field.name: getattr(self, field.name) for field in fields(self)}


@dataclass(frozen=True)
class Plain(Recipe):
    """An expression that is its own closed form."""

    form: sympy.Expr
    name: str = "f"

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        return frozenset(self.form.free_symbols)

    @property
    def label(self) -> str:
        return self.name

    def substitute(self, values: Values) -> Recipe:
        return Plain(substitute(self.form, values), self.name)

    def closed_form(self) -> sympy.Expr:
        return defined(self.form)

    def map_quantities(self, change: Replacement, bound: Bound = ()) -> Recipe:
        return self


def defined(expr: sympy.Expr) -> sympy.Expr:
    """Return `expr`, or raise if it has no value."""
    if divides_by_zero(expr):
        raise UndefinedError(
            "the formula has no value here: it divides by zero, or its infinite parts cancel. "
            "Take a limit instead."
        )
    return expr
