"""The sides from which a point can be reached inside a domain, and what each side implies."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import sympy

from truncsym.algebra.asymptotics.region import Region
from truncsym.algebra.asymptotics.rewrite import Rewriter
from truncsym.algebra.asymptotics.scale import Scale
from truncsym.algebra.rings.budget import Budget
from truncsym.algebra.signs import Signs, SignUnknown, assuming
from truncsym.base import limits
from truncsym.base.errors import InputError, TruncsymError, brief


class Approach(NamedTuple):
    """The domain near a point, above it (`side` 1) or below it (-1).

    A bound that holds the variable has the sign of its leading coefficient: a/eps > 0 needs a > 0
    above eps = 0, and a < 0 below. `facts` are what is then positive, free of the variable.
    `broken` is a bound that cannot hold, if there is one.
    """

    side: int
    coefficients: Mapping[sympy.Expr, sympy.Expr]
    facts: tuple[sympy.Expr, ...]
    broken: sympy.Expr | None


def approaches(
    bounds: Mapping[sympy.Expr, str], symbol: sympy.Symbol, point: sympy.Expr
) -> list[Approach]:
    """Return the sides on which all `bounds` can be positive. Their values name them in errors."""
    sides = (1,) if point.is_infinite else (-1, 1)
    ways = [approach(tuple(bounds), symbol, point, side) for side in sides]
    if inside := [way for way in ways if way.broken is None]:
        return inside
    if ways[0].broken == ways[-1].broken:
        raise InputError(f"{bounds[ways[0].broken]} would be negative in this limit.")
    raise InputError(f"{brief(symbol)} cannot approach {brief(point)} inside the domain.")


@lru_cache(maxsize=256)
def approach(
    bounds: tuple[sympy.Expr, ...], symbol: sympy.Symbol, point: sympy.Expr, side: int
) -> Approach:
    """Return the domain on one side of `point`, given that all `bounds` are positive there."""
    facts = [bound for bound in bounds if not (bound.has(symbol) or bound.is_number)]
    coefficients: dict[sympy.Expr, sympy.Expr] = {}
    for bound in (bound for bound in bounds if bound.has(symbol)):
        twins = signed_parameters([bound, point], symbol, facts)
        originals = {twin: original for original, twin in twins.items()}
        budget = Budget(limits.PROOF_OPERATIONS / 10)
        region = Region([fact.xreplace(twins) for fact in facts], budget)
        found = _coefficient(bound.xreplace(twins), symbol, point.xreplace(twins), side, region)
        if found is None:
            continue
        sign, unknown = _sign_and_rest(found, region.signs)
        if found.is_real is False or (sign < 0 and unknown == 1):
            return Approach(side, coefficients, tuple(facts), bound)
        if region.signs.is_real(found):
            coefficients[bound] = found.xreplace(originals)
            if sign and unknown != 1:
                facts.append((sign * unknown).xreplace(originals))
    return Approach(side, coefficients, tuple(facts), None)


def signed_parameters(
    exprs: Sequence[sympy.Expr], symbol: sympy.Symbol, facts: Sequence[sympy.Expr]
) -> dict[sympy.Symbol, sympy.Symbol]:
    """Return a copy of each parameter with its sign as an assumption, taking a >= 0 as a > 0."""
    symbols = sympy.Tuple(*exprs, *facts).free_symbols - {symbol}
    return assuming(symbols, [*facts, *(s for s in symbols if s.is_nonnegative)])


def _coefficient(
    bound: sympy.Expr, symbol: sympy.Symbol, point: sympy.Expr, side: int, region: Region
) -> sympy.Expr | None:
    """Return the coefficient of the leading term, or None if it oscillates or is not found."""
    scale = Scale(region)
    rewriter = Rewriter(scale, symbol, point, side)
    try:
        term = scale.leading(rewriter(bound))
    except (SignUnknown, TruncsymError, ZeroDivisionError):
        return None
    return None if term is None or rewriter.oscillates(term.coefficient) else term.coefficient


def _sign_and_rest(product: sympy.Expr, signs: Signs) -> tuple[int, sympy.Expr]:
    """Split a product into a known sign and the rest: -2*a**3 gives (-1, a) for a real a."""
    sign, rest = 1, sympy.S.One
    for factor in sympy.Mul.make_args(product):
        if (known := signs.known(factor)) is not None:
            sign *= known
        else:
            rest *= factor.base if factor.is_Pow and factor.exp.is_odd else factor
    return sign, rest
