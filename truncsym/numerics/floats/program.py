"""Straight-line programs on floats, in which no operation appears twice.

NumPy runs them on arrays, and the code printers spell them in other languages.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TypeAlias

from truncsym.expressions.entries import FloatRoutine
from truncsym.expressions.table import NAMED, Fact, having

Operand: TypeAlias = "Instruction | Fraction | int"

_NEVER_NEGATIVE = {"abs", "sqrt", *(function.__name__ for function in having(Fact.POSITIVE))}
_KEEP_SIGN = {"add", "mul", "div", "max", "min"}


@dataclass(frozen=True, eq=False)
class Instruction:
    """One operation. Arithmetic on instructions appends new ones to their program.

    An "input" or a "constant" has no operands; its `datum` is its position or its value. A "format"
    is a property of the floats in use: "unit", the unit roundoff, or "tiny", the least normal one.
    """

    program: "Program" = field(repr=False)
    position: int
    operation: str
    operands: tuple["Instruction", ...] = field(repr=False)
    datum: object
    varies: bool
    nonnegative: bool

    def equals(self, number: int) -> bool:
        return self.operation == "constant" and self.datum == number

    def __add__(self, other: Operand) -> "Instruction":
        other = self.program.step(other)
        if self.equals(0) or other.equals(0):
            return other if self.equals(0) else self
        return self.program.apply("add", self, other)

    def __sub__(self, other: Operand) -> "Instruction":
        return self.program.apply("sub", self, other)

    def __mul__(self, other: Operand) -> "Instruction":
        other = self.program.step(other)
        if self.equals(0) or other.equals(1):
            return self
        if other.equals(0) or self.equals(1):
            return other
        return -other if self.equals(-1) else self.program.apply("mul", self, other)

    def __truediv__(self, other: Operand) -> "Instruction":
        return self.program.apply("div", self, other)

    def __neg__(self) -> "Instruction":
        if isinstance(self.datum, Fraction):
            return self.program.step(-self.datum)
        return self.program.apply("neg", self)

    def __abs__(self) -> "Instruction":
        if self.nonnegative:
            return self
        if self.operation == "constant":
            return -self
        return abs(self.operands[0]) if self.operation == "neg" else self.program.apply("abs", self)


class Program:
    """A list of instructions, or steps. Asking for one twice gives the same object."""

    def __init__(self) -> None:
        self._steps: dict[tuple[object, ...], Instruction] = {}
        self.unit = self._add("format", (), "unit", False, True)
        self.tiny = self._add("format", (), "tiny", False, True)

    def _add(
        self,
        operation: str,
        operands: tuple[Instruction, ...],
        datum: object,
        varies: bool,
        sign: bool,
    ) -> Instruction:
        key = (operation, datum, frozenset(operands) if operation in ("add", "mul") else operands)
        if key not in self._steps:
            self._steps[key] = Instruction(
                self, len(self._steps), operation, operands, datum, varies, sign
            )
        return self._steps[key]

    def input(self, position: int, *, varies: bool, nonnegative: bool) -> Instruction:
        """Return an argument. One that does not vary is the same for a whole array."""
        return self._add("input", (), position, varies, nonnegative)

    def step(self, value: Operand) -> Instruction:
        """Return the step for a constant, or the step itself."""
        if isinstance(value, Instruction):
            return value
        return self._add("constant", (), Fraction(value), False, value >= 0)

    def apply(self, operation: str, *values: Operand) -> Instruction:
        operands = tuple(map(self.step, values))
        nonnegative = (
            operation in _NEVER_NEGATIVE
            or (operation in _KEEP_SIGN and all(step.nonnegative for step in operands))
            or (operation == "mul" and operands[0] is operands[1])
        )
        return self._add(operation, operands, None, any(s.varies for s in operands), nonnegative)


def floats_of(operation: str) -> FloatRoutine | None:
    """Return how floats give an operation, if it is a function in the table."""
    return NAMED[operation].floats if operation in NAMED else None


def needed(outputs: Iterable[Instruction]) -> list[Instruction]:
    """Return the steps that `outputs` depend on, in an order in which they can run."""
    found = set(outputs)
    pending = list(found)
    while pending:
        new = set(pending.pop().operands) - found
        found |= new
        pending += new
    return sorted(found, key=lambda step: step.position)
