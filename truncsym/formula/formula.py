"""The Formula: what every derivation returns."""

import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from importlib import import_module
from itertools import count
from typing import TYPE_CHECKING, Any

import mpmath
import sympy

from truncsym.algebra.singular import singular_cases
from truncsym.base import limits
from truncsym.base.boundary import public
from truncsym.base.errors import (
    CallError,
    InputError,
    LimitError,
    TruncsymError,
    UnsupportedError,
    located,
    quoted,
    suggestion,
)
from truncsym.expressions.guarded import build, substitute
from truncsym.expressions.names import in_order, name_of
from truncsym.expressions.values import to_expression
from truncsym.formula import stored
from truncsym.formula.applied import template_of
from truncsym.formula.combination import combined
from truncsym.formula.declared import listed
from truncsym.formula.derivative import derivative_in
from truncsym.formula.expansion import in_series_order, left_side, series_in
from truncsym.formula.habits import differentiated_by_name, in_symbols_of_the_call, pairs_in
from truncsym.formula.history import (
    History,
    annotated,
    arguments_of,
    completed,
    recorded,
)
from truncsym.formula.limit import limit_in, point_in
from truncsym.formula.needed import needing_closed_form, needing_only
from truncsym.formula.recipe import Plain, Recipe
from truncsym.formula.scope import INFINITIES, Scope, Values, as_typed
from truncsym.formula.shown import ShownDerivation, shown_form
from truncsym.typesetting.latex import latex_of, read_names
from truncsym.typesetting.names import checked_left, distinct_names, using_names
from truncsym.typesetting.steps import Steps, steps_from
from truncsym.typesetting.text import summary, text_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from truncsym.formula.floats.compiled import Compiled

Given = Mapping[Any, object] | None

# Compiling costs about as much as this many evaluations.
_WORTH_COMPILING = 16
_KEPT_PLANS = 8


def _binary(
    operation: Callable[[sympy.Expr, sympy.Expr], sympy.Expr], *, reflected: bool = False
) -> Callable[["Formula", object], "Formula"]:
    def method(self: "Formula", other: object) -> "Formula":
        operand = as_formula(other, self._scope)
        left, right = (operand, self) if reflected else (self, operand)
        scope = self._scope.extended(operand._scope.symbols, operand._scope.conditions)
        history = history_of(left) + history_of(right)
        return Formula(combined(operation, left._recipe, right._recipe), scope, history)

    return method


def _product(left: sympy.Expr, right: sympy.Expr) -> sympy.Expr:
    return build(sympy.Mul, [left, right], limits.DERIVED_NUMBER_DIGITS)


def _quotient(above: sympy.Expr, below: sympy.Expr) -> sympy.Expr:
    return _product(above, 1 / below)


def _power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    return build(sympy.Pow, [base, exponent])


@public
@dataclass(frozen=True, repr=False)
class Formula:
    """A derived result. A model's methods make one; it is immutable and can be pickled.

    It keeps its recipe, so values go into the model and not into the closed form. That is why it
    is right where the closed form is 0/0. `+ - * / **` give a Formula that is just as safe.

    >>> import truncsym as ts
    >>> p = ts.load("ou-random-drift").switch_probability(switches=1)
    >>> p
    beta*(exp(-beta*t) - exp(-alpha*t))/(alpha - beta)
    >>> (2 * p).subs(beta="alpha")
    2*alpha*t*exp(-alpha*t)
    """

    _recipe: Recipe
    _scope: Scope
    _history: History = field(default=(), compare=False)

    # These make SymPy and NumPy leave mixed arithmetic to us.
    _op_priority = 20.0
    __array_ufunc__ = None

    @property
    def expr(self) -> sympy.Expr:
        """The closed form, a plain SymPy expression, derived on first use."""
        return shown_form(self._recipe, self._scope)

    @property
    def integral(self) -> sympy.Expr:
        """The nested time integrals that the result equals, unevaluated."""
        return self._recipe.integral()

    @property
    def parameters(self) -> tuple[sympy.Symbol, ...]:
        """The symbols that enter the derivation: alphabetically, with `s` and `t` last."""
        return in_order(self._recipe.symbols)

    @property
    def free_symbols(self) -> set[sympy.Symbol]:
        """The symbols in `expr`, or the `parameters` if there is no closed form."""
        try:
            return set(self.expr.free_symbols)
        except (LimitError, UnsupportedError):
            return set(self.parameters)

    @property
    def singular_cases(self) -> tuple[sympy.Eq, ...]:
        """The equalities at which `expr` divides by zero. `subs` and `evaluate` hold there too."""
        return singular_cases(self.expr)

    @property
    def steps(self) -> Steps:
        """The derivation, step by step. It is typeset in Jupyter, and has its own `latex()`."""
        return steps_from(
            ShownDerivation(self._recipe, self._history, self._scope.symbols, self._scope)
        )

    def subs(self, mapping: Any = None, value: object = None, /, **values: object) -> "Formula":
        """Return the Formula with all the values put in at once. An infinite value takes a limit.

        As in SymPy, `subs(t, 1)` gives one value, and a list of pairs goes in one after the other.

        >>> import truncsym as ts
        >>> ts.load("ou-random-drift").switch_probability(switches=2).subs(beta="alpha")
        alpha**2*t**2*exp(-alpha*t)/2
        """
        if value is not None:
            mapping = [(mapping, value)]
        if not isinstance(mapping, Mapping | None):
            result = self
            for name, new in pairs_in(mapping):
                if name_of(name) not in map(name_of, values):
                    result = result.subs({name_of(name): new})
            return result.subs(values)
        given = self._scope.read(mapping, values)
        finite = {symbol: value for symbol, value in given.items() if value not in INFINITIES}
        if len(given) > len(finite) + 1:
            raise InputError("two values are infinite. Take one limit after the other.")
        typed = (*(mapping or {}).items(), *values.items())
        with as_typed({given[self._scope.symbol(name)]: text for name, text in typed}):
            result = self._substituted(finite) if finite else self
        for symbol in given.keys() - finite.keys():
            result = result.limit(symbol, given[symbol])
        return result

    def _substituted(self, values: Values) -> "Formula":
        scope, recipe = self._scope.substitute(values), self._recipe.substitute(values)
        return Formula(recipe, scope, recorded(self._history, self._recipe, recipe, values))

    def limit(
        self, name: str | sympy.Symbol | None = None, point: object = None, **named: object
    ) -> "Formula":
        """Return the limit as one parameter tends to `point`, from inside the model's domain.

        >>> import truncsym as ts
        >>> ts.load("ou-random-drift").switch_probability(end=0).limit(t="oo")
        alpha/(alpha + beta)
        """
        if name is not None:
            named = {**named, name_of(name): point}
        if len(named) != 1 or (name is None) != (point is None):
            raise CallError('give one parameter and its point: limit("t", "oo") or limit(t="oo").')
        symbol, target = point_in(self._scope, named)
        with needing_closed_form(self._recipe, "limit"):
            recipe, scope = limit_in(self._scope, self._recipe, symbol, target)
        history = recorded(self._history, self._recipe, recipe, {symbol: target}, is_limit=True)
        return Formula(recipe, scope, history)

    def derivative(self, name: str | sympy.Symbol, order: int = 1) -> "Formula":
        """Return a derivative that is right at singular cases. At a kink or a jump it has no value.

        >>> import truncsym as ts
        >>> p = ts.load("ou-random-drift").switch_probability(switches=1)
        >>> p.derivative("alpha").subs(alpha=1, beta=1)
        -t**2*exp(-t)/2
        """
        recipe = derivative_in(self._scope, self._recipe, self._scope.symbol(name), order)
        return Formula(recipe, self._scope, self._history)

    def apply(self, function: Callable[[sympy.Expr], object]) -> "Formula":
        """Return a function of the result, such as `sympy.log` or `lambda p: p * sympy.log(p)`.

        >>> import sympy, truncsym as ts
        >>> ts.load("telegraph").switch_probability(switches=0).apply(sympy.sqrt)
        exp(-alpha*t/2)
        """
        slot = sympy.Dummy("value")
        template = template_of(function, slot, self._scope.known)
        recipe = combined(lambda value: substitute(template, {slot: value}), self._recipe)
        return Formula(recipe, self._scope.extended(template.free_symbols - {slot}), self._history)

    def series(self, name: str | sympy.Symbol, point: object = 0, order: object = 3) -> "Formula":
        """Return the terms below h**order, where h is name - point, or 1/name at infinity.

        Powers may be negative or fractional. Exponentially small terms are dropped, and an
        exponential that grows stays as a factor.

        >>> import truncsym as ts
        >>> ts.load("telegraph").moment(2).subs(x0=0).series("t", "oo")
        v**2*t/alpha - v**2/(2*alpha**2)
        """
        symbol, target = point_in(self._scope, {name_of(name): point})
        with needing_closed_form(self._recipe, "series"):
            recipe, scope = series_in(self._scope, self._recipe, symbol, target, order)
        return Formula(recipe, scope, self._history)

    def diff(self, *variables: object, **options: bool) -> sympy.Expr:
        """Return a derivative of `expr`, in SymPy. `sympy.diff` calls this.

        Parameters are found by name. SymPy alone would give 0 for a symbol that has the same
        name as one in `expr` but other assumptions.

        >>> import sympy, truncsym as ts
        >>> sympy.diff(ts.load("telegraph").switch_probability(switches=0), sympy.Symbol("t"))
        -alpha*exp(-alpha*t)
        """
        return differentiated_by_name(self.expr, self._scope, variables, options)

    def evaluate(
        self, mapping: Given = None, /, *, digits: int = 15, **values: object
    ) -> mpmath.mpf:
        """Return the value with `digits` correct digits, or raise. mpmath's precision is not used.

        >>> import mpmath, truncsym as ts
        >>> p = ts.load("ou-random-drift").switch_probability(switches=2)
        >>> mpmath.nstr(p.evaluate(alpha=1, beta="1 + 1e-9", t=1, digits=30), 30)
        '0.183939720647034400916360721803'
        """
        digits = limits.whole_number(digits, "digits", least=1, most=limits.DIGITS)
        if next(self._evaluations) >= _WORTH_COMPILING and isinstance(mapping, Mapping | None):
            given = [*(mapping or {}).items(), *values.items()]
            symbols = tuple(self._scope.symbol(name) for name, _ in given)
            value = self._compiled(symbols, digits).value([value for _, value in given])
            if value is not None:
                return value
        return needing_only(self.subs(mapping, **values)._recipe, ()).value(digits)

    @cached_property
    def _evaluations(self) -> Iterator[int]:
        return count()

    @cached_property
    def _compiled(self) -> Callable[[tuple[sympy.Symbol, ...], int], "Compiled"]:
        from truncsym.formula.floats.compiled import Compiled

        return lru_cache(_KEPT_PLANS)(partial(Compiled, self._recipe, self._scope))

    def lambdify(
        self, args: object, *, backend: str = "mpmath", digits: int = 15
    ) -> Callable[..., Any]:
        """Return a function of the parameters in `args`.

        With mpmath it gives `digits` correct digits. With `backend="numpy"` it takes arrays, and
        gives floats that are right to 12 digits (for a propagator with switches, 8 of its peak).

        >>> import truncsym as ts
        >>> p = ts.load("ou-random-drift").switch_probability(switches=2)
        >>> print(p.lambdify(["alpha", "beta", "t"])(1, 1, 1))
        0.183939720585721
        """
        digits = limits.whole_number(digits, "digits", least=1, most=limits.DIGITS)
        symbols = tuple(map(self._scope.symbol, listed(args)))
        if len(set(symbols)) < len(symbols):
            raise InputError("args: a parameter is named twice.")
        recipe = needing_only(self._recipe, symbols)
        if str(backend) == "mpmath":
            return _Function(Formula(recipe, self._scope), symbols, digits)
        if str(backend) != "numpy":
            advice = suggestion(backend, ["mpmath", "numpy"])
            raise InputError(f"no backend is named {quoted(backend)}. {advice}")
        from truncsym.formula.floats.arrays import numpy_function

        return numpy_function(recipe, self._scope, symbols)

    def latex(
        self,
        *,
        width: str | None = None,
        names: Given = None,
        left: str | None = None,
        label: str | None = None,
    ) -> str:
        r"""Return LaTeX for the right-hand side, or with `width` a whole display broken to fit.

        `width` is "column" or "page". `names` gives the LaTeX to print for some parameters.
        `left` is the display's left side, and `label` its \label. Either makes a display.

        >>> import truncsym as ts
        >>> p = ts.load("ou-random-drift").switch_probability(switches=0)
        >>> print(p.latex(names={"beta": r"\gamma_0"}))
        e^{-\gamma_0 t}
        """
        given, expr = read_names(names, self._scope.symbol), self.expr
        if width is None and left is None and label is None:
            with in_series_order(self._recipe):
                return latex_of(
                    expr, distinct_names([expr], (), given, self.parameters) if given else None
                )
        from truncsym.typesetting.display import display

        named = annotated(self._recipe, self._history)
        own = None if left is None else checked_left(left)
        shown = () if own else arguments_of(named)
        printed = distinct_names([expr], shown, given, self.parameters, [own or named.label])
        with using_names(printed):
            name, relation = left_side(named, own)
        with in_series_order(self._recipe):
            width = "page" if width is None else width
            return display(name, expr, width, printed, relation, label)

    def code(self, language: str, *, name: str = "formula") -> str:
        """Return a self-contained function of `parameters`.

        `language` is "python", "c", "julia" or "mathematica".

        >>> import truncsym as ts
        >>> p = ts.load("ou-random-drift").switch_probability(switches=1)
        >>> "def one_switch(alpha, beta, t)" in p.code("python", name="one_switch")
        True
        """
        from truncsym.formula.floats.export import code_of

        return code_of(self._recipe, self._scope, self.parameters, language, name)

    def plot(
        self,
        mapping: Given = None,
        /,
        *,
        ax: "Axes | None" = None,
        points: int = 200,
        xscale: str = "linear",
        yscale: str = "linear",
        label: str | None = None,
        **values: object,
    ) -> "Axes":
        """Draw the result. A tuple is the horizontal range, and a list gives a family of curves.

        >>> import truncsym as ts
        >>> p = ts.load("ou-random-drift").switch_probability(switches=2)
        >>> len(p.plot(t=(0, 10), alpha=[0.5, 1, 2], beta=1).lines)
        3
        """
        from truncsym.formula.plots import plot

        given = [*(mapping or {}).items(), *values.items()]
        return plot(self, given, ax=ax, points=points, xscale=xscale, yscale=yscale, label=label)

    __add__, __radd__ = _binary(operator.add), _binary(operator.add, reflected=True)
    __sub__, __rsub__ = _binary(operator.sub), _binary(operator.sub, reflected=True)
    __mul__, __rmul__ = _binary(_product), _binary(_product, reflected=True)
    __truediv__, __rtruediv__ = _binary(_quotient), _binary(_quotient, reflected=True)
    __pow__, __rpow__ = _binary(_power), _binary(_power, reflected=True)

    def __neg__(self) -> "Formula":
        return Formula(combined(operator.neg, self._recipe), self._scope, self._history)

    def __pos__(self) -> "Formula":
        return self

    def __abs__(self) -> "Formula":
        return Formula(combined(sympy.Abs, self._recipe), self._scope, self._history)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> object:
            if hasattr(sympy.Expr, name) and not hasattr(Formula, name):
                raise AttributeError(f"{name} needs a SymPy expression. Use the Formula's .expr.")
            return object.__getattribute__(self, name)

    def __float__(self) -> float:
        return float(self.evaluate(digits=17))

    def __reduce__(self) -> tuple[Any, ...]:
        restore = import_module("truncsym")._restore_formula
        return restore, (stored.FORMAT, stored.encoded((self._recipe, self._scope, self._history)))

    def _sympy_(self) -> sympy.Expr:
        return in_symbols_of_the_call(self.expr)

    def _latex(self, printer: object) -> str:
        return self.latex()

    def _summary(self) -> str | None:
        """Return a line to show in place of a closed form that is too large, or cannot be had."""
        try:
            line = summary(self.expr)
        except TruncsymError as error:
            line = str(error)
        return line and f"<Formula: {line}>"

    def __str__(self) -> str:
        expr = self.expr
        with in_series_order(self._recipe):
            return text_of(expr)

    def __repr__(self) -> str:
        return self._summary() or str(self)

    def _repr_latex_(self) -> str | None:
        return None if self._summary() else rf"$\displaystyle {self.latex()}$"


@public
@dataclass(frozen=True)
class _Function:
    """A Formula as a function of some parameters. Unlike a closure, it can be pickled."""

    formula: Formula
    symbols: tuple[sympy.Symbol, ...]
    digits: int

    def __call__(self, *arguments: object) -> mpmath.mpf:
        if len(arguments) != len(self.symbols):
            names = ", ".join(map(str, self.symbols))
            raise InputError(f"expected a value for each of ({names}), but got {len(arguments)}.")
        value = self.formula._compiled(self.symbols, self.digits).value(arguments)
        if value is not None:
            return value
        values = dict(zip(self.symbols, arguments, strict=True))
        return self.formula.evaluate(values, digits=self.digits)


def as_formula(value: object, scope: Scope) -> Formula:
    """Return a Formula, an expression or text as a Formula in the symbols that `scope` knows."""
    if not isinstance(value, Formula):
        with located("the other operand"):
            expr = to_expression(value, scope.known)
        return Formula(Plain(expr), Scope().extended(expr.free_symbols))
    theirs = value._scope.known.items()
    shared = {s: scope.known[name] for name, s in theirs if scope.known.get(name, s) != s}
    return value._substituted(shared) if shared else value


def recipe_of(formula: Formula) -> Recipe:
    """Return a Formula's recipe, for the layers above this one."""
    return formula._recipe


def history_of(formula: Formula) -> History:
    """Return what was put into each of a Formula's quantities."""
    return completed(formula._recipe, formula._history)


def scope_of(formula: Formula) -> Scope:
    """Return a Formula's scope, for the layers above this one."""
    return formula._scope
