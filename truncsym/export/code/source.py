"""Write the functions of exported code, in the subset of Python that `printer.py` spells."""

import inspect
import keyword
import re
import textwrap
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from truncsym.base.errors import UnsupportedError
from truncsym.export.code import kernel
from truncsym.export.code.names import checked_identifier, distinct, identifier_of
from truncsym.export.code.printer import Language, packed
from truncsym.export.code.tables import Tables
from truncsym.numerics.floats.bounds import Bounded, Compiler
from truncsym.numerics.floats.program import Instruction, needed
from truncsym.volterra.floats.layout import ScaledForm

Demand = tuple[sympy.Expr, str]
"""An expression, and whether it must be "real", "integer", "nonnegative" or "positive".

For Mathematica it may also be "nonzero".
"""

_TOLERANCE = 5e-11
_FORMATS = {"unit": 2.0**-53, "tiny": 2.0**-1022}
_SIGNS = {"add": "+", "sub": "-", "mul": "*", "div": "/"}
_TESTS = {
    "real": "isfinite({})",
    "integer": "{0} == floor({0})",
    "nonnegative": "{} >= 0.0",
    "positive": "{} > 0.0",
}
_LONGEST_OPERAND = 36
_KERNEL = ("remainder", "add", "invert", "product", "taylor", "exponential", "summed")
_HELPERS = (*_KERNEL, "inside", "closed", "series")
_OUR_WORDS = re.compile(r"[a-z]+_\d+|unit|tiny|nan|value|error|float")


@dataclass(frozen=True)
class Export:
    """A formula to export. Its closed form is not used where one of `exceptions` is zero."""

    parameters: Sequence[sympy.Symbol]
    domain: Sequence[Demand]
    exceptions: Collection[sympy.Expr]
    closed_form: sympy.Expr | None
    series: ScaledForm | None


class _Body:
    """The statements of one function. A step that is used once is written where it is used."""

    def __init__(self, inputs: Sequence[str]) -> None:
        self.lines: list[str] = []
        self._inputs = inputs
        self._texts: dict[Instruction, str] = {}
        self._counts: Counter[str] = Counter()

    def compute(self, values: Sequence[Instruction], errors: Sequence[Instruction]) -> None:
        """Write the steps for the values, and then those that only their errors need."""
        steps = needed([*values, *errors])
        uses = Counter(operand for step in steps for operand in step.operands)
        uses.update([*values, *errors] * 2)
        for letter, group in (("w", needed(values)), ("e", steps)):
            first = len(self.lines)
            for step in group:
                if step not in self._texts:
                    self._write(step, letter, is_shared=uses[step] > 1)
            if letter == "e" and len(self.lines) > first:
                self.lines.insert(first, "# A bound on the rounding error, in roundoffs.")

    def _write(self, step: Instruction, letter: str, *, is_shared: bool) -> None:
        operands = [self._texts[operand] for operand in step.operands]
        datum: Any = step.datum
        if step.operation == "input":
            text = self._inputs[datum]
        elif step.operation == "constant":
            text = f"({float(datum)!r})"
        elif step.operation == "format":
            text = datum
            self.lines.append(f"{datum} = {_FORMATS[datum]!r}")
        elif step.operation in _SIGNS:
            text = "(" + f" {_SIGNS[step.operation]} ".join(operands) + ")"
        else:
            text = f"{'-' if step.operation == 'neg' else step.operation}({', '.join(operands)})"
        if operands and (is_shared or len(text) > _LONGEST_OPERAND):
            self._counts[letter] += 1
            self.lines.append(f"{letter}_{self._counts[letter]} = {text}")
            text = f"{letter}_{self._counts[letter]}"
        self._texts[step] = text

    def __getitem__(self, step: Instruction) -> str:
        return self._texts[step]

    def return_if_trusted(self, result: Bounded, compiler: Compiler) -> None:
        value, tiny = result.value, compiler.program.tiny
        error = result.error * compiler.program.unit
        self.compute([value], [error, tiny])
        size = f"abs({self[value]})"
        self.lines += [
            f"if {self[error]} < {_TOLERANCE} * {size} or {size} + {self[error]} < tiny:",
            f"    return {self[value]}",
            "return nan",
        ]


class FunctionWriter:
    """Writes one exported function and its helpers."""

    def __init__(self, export: Export, language: type[Language], name: object) -> None:
        def is_taken(word: str) -> object:
            is_ours = keyword.iskeyword(word) or _OUR_WORDS.fullmatch(word)
            return is_ours or language.taken.fullmatch(word)

        self._export, self._language = export, language
        name = checked_identifier(name, language.taken_for_function.fullmatch, language.name)
        self._names = {"_main": name} | {helper: f"{name}_{helper}" for helper in _HELPERS}
        self._parameters = distinct(
            map(identifier_of, export.parameters),
            lambda word: is_taken(word) or word in self._names.values(),
            lambda word: word.lower() + "_",
        )
        self._arguments = ", ".join(self._parameters)
        self._signed = [expr for expr, kind in export.domain if kind in ("nonnegative", "positive")]

    def text(self) -> str:
        export = self._export
        methods: dict[str, str] = {}
        if export.closed_form is not None:
            try:
                methods["closed"] = self._closed(export.closed_form)
            except UnsupportedError:
                if export.series is None:
                    raise
        if export.series is not None:
            methods["series"] = self._series(export.series)
        shared = inspect.getsource(kernel) if export.series and export.series.layouts else ""
        source = "\n".join([shared, self._inside(), *methods.values(), self._main(methods)])
        return self._language(source, self._names).text()

    def _function(self, name: str, about: str, lines: Sequence[str]) -> str:
        body = "\n".join([f'"""{about}"""', *lines])
        return f"def {name}({self._arguments}):\n{textwrap.indent(body, '    ')}\n"

    def _inside(self) -> str:
        compiler, body = Compiler(self._export.parameters), _Body(self._parameters)
        tests = [f"isfinite({name})" for name in self._parameters]
        for expr, kind in dict.fromkeys(self._export.domain):
            bounded = compiler(expr)
            # A value that is zero but for rounding counts as zero.
            value = bounded.value
            if kind == "nonnegative":
                value += bounded.error * compiler.program.unit
            body.compute([value], [])
            tests.append(_TESTS[kind].format(body[value]))
        for test in packed(dict.fromkeys(tests), " and "):
            body.lines += [f"if not ({test}):", "    return nan"]
        about = "Return 0 inside the model's domain, and NaN outside it."
        return self._function("inside", about, [*body.lines, "return 0.0"])

    def _closed(self, closed_form: sympy.Expr) -> str:
        compiler, body = Compiler(self._export.parameters, self._signed), _Body(self._parameters)
        exceptions = compiler.rounding(self._export.parameters).nonzero(self._export.exceptions)
        body.return_if_trusted(compiler(closed_form).provided(exceptions), compiler)
        about = "Return the closed form, or NaN where it has lost its digits or may not hold."
        return self._function("closed", about, body.lines)

    def _series(self, form: ScaledForm) -> str:
        compiler = Compiler([*self._export.parameters, *form.symbols], self._signed)
        sums = [f"sum_{n}[{i}]" for n in range(1, len(form.layouts) + 1) for i in range(3)]
        body = _Body([*self._parameters, *sums])
        for n, layout in enumerate(form.layouts, start=1):
            tables = Tables(layout, compiler)
            body.compute(tables.given, [])
            body.lines += [
                f"shape_{n} = {tables.shape}",
                f"steps_{n} = {tables.steps or [0]}",
                f"places_{n} = {tables.places}",
                f"given_{n} = [{', '.join(body[step] for step in tables.given)}]",
                f"sum_{n} = [0.0, 0.0, 0.0]",
                f"summed(sum_{n}, shape_{n}, steps_{n}, places_{n}, given_{n})",
            ]
        body.return_if_trusted(form.compile(compiler), compiler)
        about = "Return the sum of the series, which holds at and near the singular cases too."
        return self._function("series", about, body.lines)

    def _main(self, methods: Mapping[str, str]) -> str:
        def attempt(method: str) -> list[str]:
            return [
                "try:",
                f"    value = {method}({self._arguments})",
                "except:",
                "    value = nan",
            ]

        lines = [f"{name} = float({name})" for name in self._parameters]
        lines += ["value = nan", *attempt("inside"), "if isnan(value):", "    return nan"]
        first, *others = methods
        lines += attempt(first)
        for method in others:
            lines += ["if isnan(value):", *("    " + line for line in attempt(method))]
        about = (
            "Return the result to 10 digits. Written by truncsym.\n\n"
            "It is NaN outside the model's domain, where there is no value, and where floats cannot"
            "\ngive those digits."
        )
        return self._function("_main", about, [*lines, "return value"])
