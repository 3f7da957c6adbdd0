"""What an entry of the table of functions can say. The entries are in `table.py`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Flag, auto
from typing import Any

import sympy
from flint import acb

Template = Callable[..., sympy.Expr]
"""An expression in a function's arguments."""


class Fact(Flag):
    """What holds of f(x), where x is the last argument. To leave a fact out claims nothing.

    The facts from `JUMPS` on are warnings, and must be given wherever they hold.
    """

    ENTIRE = auto()  # Analytic at every complex x.
    MEROMORPHIC = auto()  # Analytic but for poles, of which it has some.
    CUT_ON_NEGATIVES = auto()  # Analytic but on x <= 0.
    CONTINUOUS = auto()  # At every real x, in all its arguments.
    CONTINUOUS_ON_POSITIVES = auto()  # At x > 0.
    CONTINUOUS_WITHIN_ONE = auto()  # At -1 < x < 1.
    REAL = auto()  # Real arguments give a real value.
    POSITIVE = auto()  # f(x) > 0 at every real x.
    POSITIVE_ON_POSITIVES = auto()  # f(x) > 0 if all arguments are positive.
    SIGN_OF_ARGUMENT = auto()  # f(x) has the sign of a real x.
    NEVER_ZERO = auto()  # At no real x.
    ZERO_ONLY_AT_ZERO = auto()  # Among real x, f(x) = 0 just at x = 0.
    AT_MOST_TWO = auto()  # |f(x)| <= 2 at every real x.
    CIRCULAR = auto()  # One of sin, cos, tan, cot, sec and csc.
    HYPERBOLIC = auto()  # One of sinh, cosh, tanh, coth, sech and csch.
    BESSEL = auto()  # One of I, J, K and Y.
    JUMPS = auto()  # f or its slope jumps, and SymPy gives it a derivative even there.
    NOT_ANALYTIC = auto()  # It depends on the conjugate of x, as |x| does.
    ONLY_OF_REALS = auto()  # SymPy raises at a complex argument.
    OSCILLATES = auto()  # At a large x, its value depends on the last digits of x.
    GROWS_LIKE_EXP = auto()  # So f(10**20) is too large for SymPy to estimate.
    GROWS_LIKE_FACTORIAL = auto()  # So SymPy's exact f(n) has about n log(n) digits.
    POLES_AT_NEGATIVE_INTEGERS = auto()  # Of its first argument.


@dataclass(frozen=True)
class FloatRoutine:
    """How floats give a function, and the error that is taken on trust, in roundoffs."""

    ufunc: str
    """Its name in `numpy`, or in `scipy.special` if it `is_special`."""
    roundoffs: int = 4
    """The relative error at exact arguments."""
    code: Mapping[str, str] = field(default_factory=dict)
    """The format of a call in each of "Python", "C" and "Julia" whose standard library has it."""
    is_special: bool = False
    """Whether it exists only for doubles, and may round to zero before they run out."""
    argument_roundoffs: int = 0
    """It is also as wrong as if each argument had this relative error."""
    roundoffs_per_order: int = 0
    """The further relative error for each unit of its first argument."""


@dataclass(frozen=True)
class Entry:
    """All that truncsym knows of one function. Its derivative is the `fdiff` of its class."""

    head: Any
    """Its SymPy class, whose name is the one that plain text prints."""
    enclosure: Callable[..., acb] | None
    """The function from the balls of its arguments to a ball that holds its value."""
    facts: Fact = Fact(0)  # noqa: RUF009
    arity: int = 1
    aliases: tuple[str, ...] = ()
    is_read: bool = True
    """Whether text may name it."""
    latex: str = ""
    r"""What stands before its brackets, if that is not \operatorname{name}."""
    has_order: bool = False
    """Whether its first argument is an order, which is written as a subscript: K_nu(z)."""
    fences: tuple[str, str] | None = None
    """What LaTeX puts round its argument in place of a name, as in |x|."""
    mathematica: str = ""
    """Its head in the Wolfram Language, if one takes the same arguments."""
    floats: FloatRoutine | None = None
    """Without this or a `reciprocal`, NumPy functions use the enclosure and code is refused."""
    series: str = ""
    """The method of flint's `acb_series` for it. Without one, its series comes from `fdiff`."""
    definition: Template | None = None
    """It in more basic functions: tanh(x) = sinh(x)/cosh(x)."""
    in_exponentials: Template | None = None
    """It as a rational function of exponentials: cosh(x) = (exp(x) + exp(-x))/2."""
    reciprocal: Any = None
    """The function g by which floats give it as 1/g(x): tanh for coth."""
    divisor: Any = None
    """The function whose zeros are its poles: cos for tan."""
    branch_points: Template | None = None
    """An expression in the last argument whose zeros are its branch points: 1 + x**2 for atan."""

    @property
    def name(self) -> str:
        return self.head.__name__

    @property
    def spellings(self) -> tuple[str, ...]:
        """The names by which plain text calls it."""
        return (self.name, *self.aliases) if self.is_read else ()
