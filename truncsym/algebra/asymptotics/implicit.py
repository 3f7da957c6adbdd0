"""What a limit needs from a quantity that is given by equations, and not by a closed form."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Self

import sympy
from flint import acb

from truncsym.algebra.asymptotics.scale import Scale


class Implicit(sympy.Expr):
    """A node that is continuous in its arguments: the equations, and last of all the time."""

    is_commutative = True

    @property
    @abstractmethod
    def cost(self) -> float:
        """The work of `enclose`, about (entries of the equations)**1.5."""

    @abstractmethod
    def mapped(self, function: Callable[[sympy.Expr], sympy.Expr]) -> Self:
        """Return the node with `function` applied to each coefficient, and to the time."""

    @abstractmethod
    def closed_form(self) -> sympy.Expr:
        """Solve the equations."""

    @abstractmethod
    def enclose(self) -> acb:
        """Return a ball around the value of a node that has no symbols."""

    @abstractmethod
    def asymptotic(self, scale: Scale, is_late: bool) -> tuple[sympy.Expr, sympy.Expr | None]:
        """Return (f, L) such that the node is f + O(exp(-c*L)) for some c > 0, or (f, None) if f.

        The node is written in the quantities of `scale`. `is_late` says that its time tends to oo.
        """
