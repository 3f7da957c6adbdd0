"""The spellings of Python, C and Julia."""

import ast
import keyword
import re
import textwrap
from collections.abc import Mapping
from typing import Any, ClassVar

from truncsym.output.code.printer import Printer

_EVERYWHERE = "exp expm1 log sqrt sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh floor"


def _plain_calls(names: str, prefix: str = "") -> dict[str, str]:
    return {name: prefix + name + "({})" for name in names.split()}


class Python(Printer):
    language = "Python"
    reserved = re.compile("|".join([*keyword.kwlist, "math|abs|max|min|float|range|[A-Z].*Error"]))
    functions = _plain_calls(f"{_EVERYWHERE} erf erfc gamma isnan isfinite", "math.") | {
        "abs": "abs({})",
        "max": "max({}, {})",
        "min": "min({}, {})",
        "pow": "math.pow({}, {})",
        "ceiling": "math.ceil({})",
        "sign": "(({0} > 0) - ({0} < 0))",
    }
    spelling: ClassVar[Mapping[str, str]] = {
        "head": "import math",
        "gap": "\n\n\n",
        "comment": "#",
        "def": "def {}({}):",
        "end": "",
        "zeros": "{} = [0.0] * {}",
        "ints": "{} = [\n]",
        "floats": "{} = [\n]",
        "convert": "{0} = float({0})",
        "float": "{} = {}",
        "int": "{} = {}",
        "do": "{}",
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


class C(Printer):
    language = "C"
    # Keywords, the functions that we call, and what math.h or a compiler may define as a macro.
    reserved = re.compile(
        "auto|break|case|char|const|continue|default|do|double|else|enum|extern|float|for|goto|if|"
        "inline|int|long|register|restrict|return|short|signed|sizeof|static|struct|switch|typedef|"
        "union|unsigned|void|volatile|while|asm|typeof|typeof_unqual|bool|true|false|nullptr|"
        "alignas|alignof|constexpr|static_assert|thread_local|linux|unix|i386|"
        f"{_EVERYWHERE.replace(' ', '|')}|erf|erfc|tgamma|fabs|fmax|fmin|pow|ceil|"
        r"is(nan|finite|inf|normal|subnormal|zero|signaling|canonical|eqsig|unordered|less\w*)|"
        r"isgreater\w*|signbit|fpclassify|math_errhandling|float_t|double_t|S?NAN[FL]?|INFINITY|NULL|"
        r"MAXFLOAT|DOMAIN|SING|OVERFLOW|UNDERFLOW|(X_)?[TP]LOSS|HUGE\w*|(FP|MATH)_\w+|"
        r"M_(E|PI|LN|LOG|SQRT|[12]_)\w*"
    )
    functions = _plain_calls(f"{_EVERYWHERE} erf erfc isnan isfinite") | {
        "abs": "fabs({})",
        "max": "fmax({}, {})",
        "min": "fmin({}, {})",
        "pow": "pow({}, {})",
        "gamma": "tgamma({})",
        "ceiling": "ceil({})",
        "sign": "(double)(({0} > 0) - ({0} < 0))",
    }
    spelling: ClassVar[Mapping[str, str]] = {
        "head": "#include <math.h>",
        "gap": "\n\n",
        "comment": "//",
        "end": "}}",
        "zeros": "double {0}[{1}];\nfor (int i = 0; i < {1}; i++) {0}[i] = 0.0;",
        "ints": "int {}[] = {{\n}};",
        "floats": "double {}[] = {{\n}};",
        "convert": "",
        "float": "double {} = {};",
        "int": "int {} = {};",
        "do": "{};",
        "if": "if ({}) {{",
        "while": "while ({}) {{",
        "nan": "NAN",
        "item": "{}[{}]",
        "not": "!",
        "and": " && ",
        "or": " || ",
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


class Julia(Printer):
    language = "Julia"
    reserved = re.compile(
        "baremodule|begin|break|catch|const|continue|do|else|elseif|end|export|false|finally|for|"
        "function|global|if|import|let|local|macro|module|quote|return|struct|true|try|using|while|"
        "abstract|mutable|primitive|type|where|in|isa|outer|public|ccall|cglobal|NaN|Float64|Int|"
        f"{_EVERYWHERE.replace(' ', '|')}|abs|max|min|ceil|sign|isnan|isfinite|zeros"
    )
    functions = _plain_calls(f"{_EVERYWHERE} abs sign isnan isfinite") | {
        "max": "max({}, {})",
        "min": "min({}, {})",
        "pow": "(({})^({}))",
        "ceiling": "ceil({})",
    }
    spelling: ClassVar[Mapping[str, str]] = {
        "head": "",
        "gap": "\n\n",
        "comment": "#",
        "def": "function {}({})",
        "end": "end",
        "zeros": "{} = zeros({})",
        "ints": "{} = Int[\n]",
        "floats": "{} = Float64[\n]",
        "convert": "{0} = Float64({0})",
        "float": "{} = {}",
        "int": "{} = {}",
        "do": "{}",
        "if": "if {}",
        "while": "while {}",
        "try": "try",
        "except": "catch",
        "nan": "NaN",
        "item": "{}[1 + {}]",
        "not": "!",
        "and": " && ",
        "or": " || ",
    }

    def loop(self, name: str, span: list[str]) -> str:
        start, stop, *step = span if len(span) > 1 else ["0", *span]
        bounds = (bound if bound.isalnum() else f"({bound})" for bound in (start, *step))
        return f"for {name} in {':'.join(bounds)}:({stop} - 1)"
