"""Moments of a random point: the position after a jump, or at the start."""

from collections.abc import Sequence
from functools import lru_cache

import sympy

from truncsym.base import limits
from truncsym.base.errors import LimitError, UnsupportedError
from truncsym.formula.laws import Law, normal_moment
from truncsym.hybrid.polynomials import (
    Monomial,
    Polynomial,
    as_polynomial,
    draws,
    positions,
    power_of,
    product_of,
    summed,
)


@lru_cache(maxsize=1024)
def mean_power(point: tuple[sympy.Expr, ...], laws: tuple[Law, ...], power: Monomial) -> Polynomial:
    """Return E[point**power] over the draws, as a polynomial in the position.

    Each coordinate is a polynomial in the position, the draws, and exponentials of normal draws.
    """
    size, randoms = len(point), draws(len(laws))
    exponentials = {e for entry in point for e in entry.atoms(sympy.exp) if e.has(*randoms)}
    generators = [*positions(size), *randoms, *sympy.ordered(exponentials)]
    total: Polynomial = {(0,) * len(generators): sympy.S.One}
    for entry, exponent in zip(point, power, strict=True):
        if (terms := as_polynomial(entry, generators)) is None:
            raise _no_moments()
        if sympy.binomial(exponent + len(terms) - 1, exponent) * len(total) > limits.JUMP_TERMS:
            raise LimitError(
                f"the moments of a jump are past the limit of {limits.JUMP_TERMS} terms. "
                "Lower the order."
            )
        total = product_of(total, power_of(terms, exponent))
    averaged = []
    for monomial, coefficient in total.items():
        orders, tilts = monomial[size : size + len(laws)], monomial[size + len(laws) :]
        pairs = zip(tilts, generators[size + len(laws) :], strict=True)
        exponent = sympy.Add(*(n * exponential.exp for n, exponential in pairs))
        averaged.append((monomial[:size], coefficient * _mean(laws, orders, exponent)))
    return summed(averaged)


def _mean(laws: Sequence[Law], orders: Monomial, exponent: sympy.Expr) -> sympy.Expr:
    """Return E[B**orders exp(exponent)], where the exponent is affine in the normal draws."""
    randoms = draws(len(laws))
    factors = [sympy.exp(exponent.xreplace(dict.fromkeys(randoms, sympy.S.Zero)))]
    for random, law, order in zip(randoms, laws, orders, strict=True):
        if (tilt := exponent.diff(random)) == 0:
            factors.append(law.moment(order))
        elif law.name == "normal" and not tilt.has(*randoms, *positions(limits.VARIABLES)):
            mean, sd = law.fields
            factors += [law.laplace(-tilt), normal_moment(order, mean + tilt * sd**2, sd**2)]
        else:
            raise _no_moments()
    return sympy.Mul(*factors)


def _no_moments() -> UnsupportedError:
    return UnsupportedError(
        "a random number may enter as a polynomial, and a normal one Z also as exp(c*Z)."
    )
