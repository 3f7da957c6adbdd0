"""The density at one point, by the first method that gives the digits."""

import math

import sympy
from flint import arb

from truncsym.base.errors import LimitError, UnsupportedError
from truncsym.hybrid.density.hermite import hermite_density
from truncsym.hybrid.density.mixture import Mixture, real_ball
from truncsym.hybrid.density.nested import MOST_SWITCHES, nested_density

_SHORT_SERIES = 1e6
_LONG_SERIES = 3e7
_INTEGRANDS = 1e6
# `certified` asks for this many more digits than it returns.
_GUARD_DIGITS = 2


def density_at(mixture: Mixture, position: sympy.Expr, goal: int) -> arb:
    """Return the density to `goal` digits, or raise an error that says how many can be had."""
    if (value := quick_density(mixture, position, goal)) is not None:
        return value
    if not mixture.always_diffuses:
        raise LimitError("the density is past the limit on work here. Ask for fewer digits.")

    from truncsym.hybrid.density.fourier import fourier_series

    x, reached = real_ball(position), 0
    for series in fourier_series(mixture):
        shape = series.enclose(x)
        if shape > 0:
            digits = math.floor(float((shape.lower() / shape.rad()).log_base(10)))
            if digits >= goal:
                return shape * mixture.series.enclose().real
            reached = max(reached, digits - _GUARD_DIGITS)
    if (value := hermite_density(mixture, position, goal, _LONG_SERIES)) is not None:
        return value
    if reached:
        raise LimitError(
            f"the density is past the limit on work for so many digits, but {reached} can be had "
            f"at this point. Pass digits={reached}."
        )
    raise LimitError(
        "the density is past the limit on work here: the point is far in a tail, or the density "
        "is too sharp. Ask for fewer digits, move the point inwards, or raise the diffusivity."
    )


def quick_density(mixture: Mixture, position: sympy.Expr, goal: int) -> arb | None:
    """Return `goal` digits by a short Hermite series or by quadrature, if either serves."""
    if not (mixture.always_diffuses or mixture.switches_at_most(MOST_SWITCHES)):
        raise UnsupportedError(
            "where a state has no diffusion, the density can be had for at most "
            f"{MOST_SWITCHES} switches. Give that state a small diffusivity, or use moment."
        )
    value = hermite_density(mixture, position, goal, _SHORT_SERIES)
    return nested_density(mixture, position, goal, _INTEGRANDS) if value is None else value
