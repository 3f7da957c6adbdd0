"""The spellings of Python, C and Julia."""

import ast
import textwrap
from collections.abc import Mapping
from typing import Any, ClassVar

from truncsym.export.code import reserved
from truncsym.export.code.printer import Language
from truncsym.expressions.table import rules

_C_HEAD = """\
#include <math.h>

#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(_M_FP_FAST) \\
    || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "The error bounds need IEEE arithmetic. Compile this file without -ffast-math or -Ofast."
#endif
#if defined(__FLT_EVAL_METHOD__) && (__FLT_EVAL_METHOD__ == 2 || __FLT_EVAL_METHOD__ < 0)
#error "The error bounds need doubles with no excess precision. Use -msse2 -mfpmath=sse."
#endif
#ifdef __clang__
#pragma float_control(precise, on)
#endif"""


# What Python and Julia share, and what C and Julia share.
_STATEMENTS = dict.fromkeys(["float", "int", "Rounded"], "{} = {}") | {
    "comment": "#",
    "do": "{}",
}
_C_LOGIC = {"not": "!", "and": " && ", "or": " || "}


def _calls(language: str, prefix: str = "") -> dict[str, str]:
    """Return the format of a call of each function in the table, and of four that all have."""
    known = {head.__name__: floats.code.get(language) for head, floats in rules("floats").items()}
    common = {name: prefix + name + "({})" for name in ("expm1", "sqrt", "isnan", "isfinite")}
    return common | {name: call for name, call in known.items() if call}


class Python(Language):
    name = "Python"
    taken = taken_for_function = reserved.PYTHON
    functions = _calls("Python", "math.") | {
        "abs": "abs({})",
        "max": "max({}, {})",
        "min": "min({}, {})",
        "pow": "math.pow({}, {})",
    }
    spelling: ClassVar[Mapping[str, str]] = {
        "head": "import math",
        "gap": "\n\n\n",
        "def": "def {}({}):",
        "end": "",
        "zeros": "{} = [0.0] * {}",
        "ints": "{} = [\n]",
        "floats": "{} = [\n]",
        "convert": "{0} = float({0})",
        **_STATEMENTS,
        "if": "if {}:",
        "while": "while {}:",
        "try": "try:",
        "except": "except (ArithmeticError, ValueError):",
        "nan": "math.nan",
        "item": "{}[{}]",
        "not": "not ",
        "and": " and ",
        "or": " or ",
    }

    def definition(
        self, name: str, node: ast.FunctionDef, about: list[str], body: list[str]
    ) -> list[str]:
        docstring = '"""' + "\n".join(about) + ('\n"""' if len(about) > 1 else '"""')
        lines = textwrap.indent(docstring, "    ").splitlines()
        return super().definition(name, node, [], [*lines, *body])

    def loop(self, name: str, span: list[str]) -> str:
        return f"for {name} in range({', '.join(span)}):"


class C(Language):
    name = "C"
    taken, taken_for_function = reserved.C, reserved.C_FUNCTION
    functions = _calls("C") | {
        "abs": "fabs({})",
        "max": "fmax({}, {})",
        "min": "fmin({}, {})",
        "pow": "pow({}, {})",
    }
    spelling: ClassVar[Mapping[str, str]] = {
        "head": _C_HEAD,
        "gap": "\n\n",
        "comment": "//",
        "end": "}}",
        "zeros": "double {0}[{1}];\nfor (int i = 0; i < {1}; i++) {0}[i] = 0.0;",
        "ints": "int {}[] = {{\n}};",
        "floats": "double {}[] = {{\n}};",
        "convert": "",
        "float": "double {} = {};",
        "int": "int {} = {};",
        "Rounded": "volatile double {} = {};",
        "do": "{};",
        "if": "if ({}) {{",
        "while": "while ({}) {{",
        "nan": "NAN",
        "item": "{}[{}]",
        **_C_LOGIC,
    }
    _TYPES: ClassVar[Mapping[str, str]] = {
        "None": "void ",
        "float": "double ",
        "int": "int ",
        "list[float]": "double *",
        "list[int]": "int *",
    }

    def definition(
        self, name: str, node: ast.FunctionDef, about: list[str], body: list[str]
    ) -> list[str]:
        def typed(annotation: Any, word: str) -> str:
            return self._TYPES[ast.unparse(annotation) if annotation else "float"] + word

        arguments = ", ".join(typed(a.annotation, a.arg) for a in node.args.args) or "void"
        linkage = "" if node is self._module.body[-1] else "static "
        used = {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
        unused = [f"    (void){a.arg};" for a in node.args.args if a.arg not in used]
        comments = [f"// {line}".rstrip() for line in about]
        head = f"{linkage}{typed(node.returns, name)}({arguments})"
        return [*comments, head, "{", *unused, *body]

    def attempt(self, node: ast.Try, declared: set[str]) -> list[str]:
        return [line for part in node.body for line in self.statement(part, declared)]

    def loop(self, name: str, span: list[str]) -> str:
        start, stop, *step = span if len(span) > 1 else ["0", *span]
        advance = f"{name} += {step[0]}" if step else f"{name}++"
        return f"for (int {name} = {start}; {name} < {stop}; {advance}) {{"


class Julia(Language):
    name = "Julia"
    taken, taken_for_function = reserved.JULIA, reserved.JULIA_FUNCTION
    functions = _calls("Julia") | {
        "abs": "abs({})",
        "max": "max({}, {})",
        "min": "min({}, {})",
        "pow": "(({})^({}))",
    }
    spelling: ClassVar[Mapping[str, str]] = {
        "head": "",
        "gap": "\n\n",
        "def": "function {}({})",
        "end": "end",
        "zeros": "{} = zeros({})",
        "ints": "{} = Int[\n]",
        "floats": "{} = Float64[\n]",
        "convert": "{0} = Float64({0})",
        **_STATEMENTS,
        "if": "if {}",
        "while": "while {}",
        "try": "try",
        "except": "catch",
        "nan": "NaN",
        "item": "{}[1 + {}]",
        **_C_LOGIC,
    }

    def definition(
        self, name: str, node: ast.FunctionDef, about: list[str], body: list[str]
    ) -> list[str]:
        lines = super().definition(name, node, about, body)
        # A name such as Set would otherwise add a method to the constructor of Base's type.
        may_be_a_type = name[0].isupper() and node is self._module.body[-1]
        return [f"function {name} end", *lines] if may_be_a_type else lines

    def loop(self, name: str, span: list[str]) -> str:
        start, stop, *step = span if len(span) > 1 else ["0", *span]
        bounds = (bound if bound.isalnum() else f"({bound})" for bound in (start, *step))
        return f"for {name} in {':'.join(bounds)}:({stop} - 1)"
