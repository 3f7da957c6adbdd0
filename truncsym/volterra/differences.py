"""Treat a difference such as alpha - beta as one variable, which keeps numerators small."""

from collections.abc import Iterable

from flint import fmpq_mpoly

from truncsym.algebra.rings.ring import Ring


class Abbreviations:
    """A change of variables that turns some polynomials into spare variables of a ring.

    It is invertible, so a divisor that is not zero stays so. `meanings` is shared between the
    changes of one ring, and gives each spare variable in the ring's own generators.
    """

    def __init__(
        self, ring: Ring, differences: Iterable[fmpq_mpoly], meanings: dict[int, fmpq_mpoly]
    ) -> None:
        self._images = list(ring.variables)
        self.variables: list[int] = []
        kept: set[int] = set()
        for difference in sorted(filter(None, differences), key=len):
            spare = len(ring.generators) + len(meanings)
            meaning = difference / difference.leading_coefficient()
            if len(meaning) > 1:
                meaning /= meaning.term_content()
            rewritten = self(meaning)
            present = [i for i, degree in enumerate(rewritten.degrees()) if degree]
            linear = [i for i in present if i not in kept and rewritten.derivative(i).is_constant()]
            if len(rewritten) > 1 and linear and spare < len(ring.variables):
                gone = linear[-1]
                step = list(ring.variables)
                step[gone] += (step[spare] - rewritten) / rewritten.derivative(gone)
                self._images = [image.compose(*step) for image in self._images]
                meanings[spare] = meaning
                self.variables.append(spare)
                kept.add(spare)
            elif len(rewritten) == 1:
                kept.update(present)

    def __call__(self, polynomial: fmpq_mpoly) -> fmpq_mpoly:
        return polynomial.compose(*self._images) if self.variables else polynomial
