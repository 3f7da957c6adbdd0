"""The inverse of s - B for a square matrix of polynomials, without fractions."""

from collections.abc import Mapping

from flint import fmpq_mpoly

from truncsym.algebra.rings.fractions import Field
from truncsym.base import limits
from truncsym.base.errors import LimitError

Matrix = dict[tuple[int, int], fmpq_mpoly]


def adjugate_and_determinant(
    field: Field, matrix: Mapping[tuple[int, int], fmpq_mpoly], rows: list[int], s: fmpq_mpoly
) -> tuple[Matrix, fmpq_mpoly]:
    """Return adj(s - B) and det(s - B) by the Faddeev-LeVerrier recurrence."""
    zero, one = field.context.constant(0), field.context.constant(1)
    adjugate: Matrix = {}
    determinant = one
    current: Matrix = {(row, row): one for row in rows}
    for step in range(1, len(rows) + 1):
        adjugate = {
            place: adjugate.get(place, zero) * s + current.get(place, zero)
            for place in adjugate.keys() | current.keys()
        }
        product: Matrix = {}
        for (row, middle), value in matrix.items():
            for column in rows:
                if (middle, column) in current:
                    term = field.times(value, current[middle, column])
                    product[row, column] = product.get((row, column), zero) + term
        coefficient = -sum((product.get((row, row), zero) for row in rows), zero) / step
        determinant = determinant * s + coefficient
        if (
            len(determinant) > limits.DETERMINANT_TERMS
            or determinant.total_degree() > limits.DETERMINANT_DEGREE
        ):
            raise LimitError("the poles are roots of a polynomial that is too large to write.")
        for row in rows:
            product[row, row] = product.get((row, row), zero) + coefficient
        current = product
    return adjugate, determinant
