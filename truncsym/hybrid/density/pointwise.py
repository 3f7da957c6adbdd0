"""The density at one point, by the first method that gives the digits."""

import math

import sympy
from flint import arb

from truncsym.base.errors import LimitError, UnsupportedError
from truncsym.hybrid.density.hermite import hermite_density
from truncsym.hybrid.density.mixture import Mixture, real
from truncsym.hybrid.density.nested import MOST_SWITCHES, nested_density

# The first method is tried twice: when it is quick, and again when quadrature has failed.
_ATTEMPTS = ((hermite_density, 1e6), (nested_density, 6e5), (hermite_density, 2e7))
_GUARD_DIGITS = 2


def density_at(mixture: Mixture, position: sympy.Expr, goal: int) -> arb:
    """Return the density to `goal` digits, or raise an error that says how many can be had."""
    for method, budget in _ATTEMPTS:
        if (value := method(mixture, position, goal, budget)) is not None:
            return value
    most = mixture.most_switches
    if not mixture.always_diffuses:
        if most is None or most > MOST_SWITCHES:
            raise UnsupportedError(
                f"with a state that has no diffusion, the density can be had for at most "
                f"{MOST_SWITCHES} switches. Give that state a small diffusivity, or use moment."
            )
        raise LimitError("the density is past the limit on work here. Ask for fewer digits.")

    from truncsym.hybrid.density.fourier import profiles

    x, reached = real(position), 0
    for profile in profiles(mixture):
        shape = profile.enclose(x)
        if shape.rad() * arb(10) ** goal <= shape.abs_lower():
            return shape * mixture.series.enclose().real
        if shape > 0:
            digits = math.floor(float((shape.lower() / shape.rad()).log_base(10)))
            reached = max(reached, digits - _GUARD_DIGITS)
    if reached:
        raise LimitError(
            f"only {reached} digit(s) of the density can be had here within the limit on work. "
            f"Pass digits={reached}."
        )
    raise LimitError(
        "no digit of the density can be had here within the limit on work: the point is far in a "
        "tail, or the density is too sharp. Move the point inwards, or raise the diffusivity."
    )
