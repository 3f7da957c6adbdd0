"""Ways to write a polynomial as a sum of parts, each of which may then factor or cancel."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from flint import fmpq, fmpq_mpoly

from truncsym.algebra.rings.fractions import coefficients, split, variables_of


def splits(
    polynomial: fmpq_mpoly, calls: Sequence[int], sums: Iterable[fmpq_mpoly]
) -> Iterator[list[fmpq_mpoly]]:
    """Yield lists of parts that add up to a polynomial.

    They collect it by the function values `calls`, by each variable, and by each of `sums`.
    """
    present = variables_of([polynomial])
    yield list(split(polynomial, calls).values())
    for whole in sums:
        if (own := variables_of([whole])) <= present:
            yield _by_multiplicity(polynomial, whole, sorted(present - own))
            for remainder in _remainders(polynomial, whole, sorted(own)):
                # A division that makes up larger numbers may be short, but it hides the terms.
                if _height(remainder) <= 2 * _height(polynomial):
                    yield [polynomial - remainder, remainder]
    for variable in sorted(present):
        parts = list(split(polynomial, [variable]).values())
        yield parts
        if len(parts) > 2:
            yield [polynomial - parts[-1], parts[-1]]
            yield [polynomial - parts[0], parts[0]]


def _height(polynomial: fmpq_mpoly) -> fmpq:
    return max(map(abs, polynomial.coeffs()), default=fmpq(0))


def _by_multiplicity(
    polynomial: fmpq_mpoly, whole: fmpq_mpoly, others: Sequence[int]
) -> list[fmpq_mpoly]:
    """Group the coefficients of the other variables by the power of `whole` that divides them."""
    groups: dict[int, fmpq_mpoly] = defaultdict(int)
    for part in split(polynomial, others).values():
        rest, multiplicity = part, 0
        while not rest % whole:
            rest, multiplicity = rest / whole, multiplicity + 1
        groups[multiplicity] += part
    return list(groups.values())


def _remainders(
    polynomial: fmpq_mpoly, whole: fmpq_mpoly, variables: Sequence[int]
) -> Iterator[fmpq_mpoly]:
    """Yield remainders of division by `whole`, in falling and rising powers of each variable."""
    yield polynomial % whole
    for variable in variables:
        above, below = coefficients(polynomial, variable), coefficients(whole, variable)
        if 0 in above and 0 in below:
            yield polynomial - above[0] // below[0] * whole
        if (slope := whole.derivative(variable)).is_constant():
            images = list(whole.context().gens())
            images[variable] -= whole / slope
            yield polynomial.compose(*images)
