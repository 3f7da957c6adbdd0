"""Spell a small subset of Python in another language.

The subset has functions of floats, ints and lists of them; assignments, `if`, `while`, `for` over a
range, and `try` around what may divide by zero. Lists count from zero.
"""

import ast
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, ClassVar

from truncsym.base.errors import UnsupportedError

_WIDTH = 96
_SIGNS: dict[type, str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Mod: "%"}
_SIGNS |= {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
_OR, _AND, _COMPARISON, _SUM, _PRODUCT, _PREFIX, _ATOM = range(7)


def packed(items: Iterable[str], separator: str) -> list[str]:
    """Join the items into as few rows as fit the page."""
    rows: list[str] = []
    for item in items:
        if rows and len(rows[-1] + separator + item) < _WIDTH - 14:
            rows[-1] += separator + item
        else:
            rows.append(item)
    return rows


class Language(ABC):
    """Translates Python source into one language. A subclass gives the spellings."""

    name: ClassVar[str]
    taken: ClassVar[re.Pattern[str]]
    """The names that a variable cannot have."""
    taken_for_function: ClassVar[re.Pattern[str]]
    functions: ClassVar[Mapping[str, str]]
    """A format for the call of each function."""
    spelling: ClassVar[Mapping[str, str]]
    """A format for each kind of statement, and for each word that differs."""

    def __init__(self, source: str, names: Mapping[str, str]) -> None:
        """`names` gives what to call each function of `source`."""
        self._lines = source.splitlines()
        self._module = ast.parse(source)
        self._names = names

    def text(self) -> str:
        functions = [node for node in self._module.body if isinstance(node, ast.FunctionDef)]
        parts = [self.spelling["head"], *("\n".join(self.function(f)) for f in functions)]
        return self.spelling["gap"].join(filter(None, parts)) + "\n"

    def spelt(self, kind: str, *parts: object) -> list[str]:
        return self.spelling[kind].format(*parts).splitlines()

    def function(self, node: ast.FunctionDef) -> Iterator[str]:
        about, arguments = ast.get_docstring(node) or "", node.args.args
        body = self.block(node.body[1:], {argument.arg for argument in arguments})
        yield from self.definition(self._names[node.name], node, about.splitlines(), body)
        yield from self.spelt("end")

    def definition(
        self, name: str, node: ast.FunctionDef, about: list[str], body: list[str]
    ) -> list[str]:
        arguments = ", ".join(argument.arg for argument in node.args.args)
        comments = [f"{self.spelling['comment']} {line}".rstrip() for line in about]
        return [*comments, *self.spelt("def", name, arguments), *body]

    def block(self, statements: list[ast.stmt], outer: set[str]) -> list[str]:
        declared, lines = set(outer), []
        for statement in statements:
            above = self._lines[statement.lineno - 2].strip()
            if above.startswith("#"):
                lines.append(self.spelling["comment"] + above[1:])
            lines += self.statement(statement, declared)
        return ["    " + line for line in lines]

    def statement(self, node: Any, declared: set[str]) -> list[str]:
        match node:
            case ast.Assign([ast.Name(name)], ast.BinOp(ast.List(), _, length)):
                return self.spelt("zeros", name, self(length))
            case ast.Assign([ast.Name(name)], ast.List(items)):
                is_whole = all(type(getattr(item, "value", None)) is int for item in items)
                opening, closing = self.spelt("ints" if is_whole else "floats", name)
                rows = packed(map(self, items), ", ")
                if len(rows) == 1 and len(opening + rows[0]) < _WIDTH - 8:
                    return [opening + rows[0] + closing]
                return [opening, *(f"    {row}," for row in rows), closing]
            case ast.Assign([ast.Name(name)], ast.Call(ast.Name("float"))):
                return self.spelt("convert", name)
            case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, value) if (
                name not in declared
            ):
                declared.add(name)
                kind = "float" if isinstance(node, ast.Assign) else ast.unparse(node.annotation)
                return self.spelt(kind, name, self(value))
            case ast.Assign([target], value):
                return self.spelt("do", f"{self(target)} = {self(value)}")
            case ast.AugAssign(target, sign, value):
                return self.spelt("do", f"{self(target)} {_SIGNS[type(sign)]}= {self(value)}")
            case ast.Expr(value):
                return self.spelt("do", self(value))
            case ast.Return(value):
                return self.spelt("do", f"return {self(value)}")
            case ast.Break():
                return self.spelt("do", "break")
            case ast.If(test, body) | ast.While(test, body):
                opening_lines = self.spelt(type(node).__name__.lower(), self(test))
                return [*opening_lines, *self.block(body, declared), *self.spelt("end")]
            case ast.For(ast.Name(name), ast.Call(_, span), body):
                loop = self.loop(name, [self(bound) for bound in span])
                return [loop, *self.block(body, {*declared, name}), *self.spelt("end")]
        return self.attempt(node, declared)

    def attempt(self, node: ast.Try, declared: set[str]) -> list[str]:
        body, handler = (self.block(b, declared) for b in (node.body, node.handlers[0].body))
        return [*self.spelt("try"), *body, *self.spelt("except"), *handler, *self.spelt("end")]

    @abstractmethod
    def loop(self, name: str, span: list[str]) -> str:
        """Return the first line of a loop over `range(*span)`."""

    def __call__(self, node: Any, least: int = _OR) -> str:
        """Return an expression, in brackets if it binds less tightly than `least`."""
        text, binding = self._expression(node)
        return text if binding >= least else f"({text})"

    def _expression(self, node: Any) -> tuple[str, int]:
        match node:
            case ast.Name(name):
                return self.spelling["nan"] if name == "nan" else name, _ATOM
            case ast.Subscript(array, index):
                return self.spelling["item"].format(self(array), self(index)), _ATOM
            case ast.BinOp(left, sign, right):
                binding = _SUM if isinstance(sign, ast.Add | ast.Sub) else _PRODUCT
                text = f"{self(left, binding)} {_SIGNS[type(sign)]} {self(right, binding + 1)}"
                return text, binding
            case ast.UnaryOp(ast.USub(), operand):
                return "-" + self(operand, _ATOM), _PREFIX
            case ast.UnaryOp(ast.Not(), operand):
                return self.spelling["not"] + self(operand, _ATOM), _COMPARISON
            case ast.Compare(left, [sign], [right]):
                return f"{self(left, _SUM)} {_SIGNS[type(sign)]} {self(right, _SUM)}", _COMPARISON
            case ast.BoolOp(sign, parts):
                word, binding = ("or", _OR) if isinstance(sign, ast.Or) else ("and", _AND)
                return self.spelling[word].join(self(p, _COMPARISON) for p in parts), binding
            case ast.Call(ast.Name(name), arguments):
                return self._call(name, [self(argument) for argument in arguments]), _ATOM
        return repr(node.value), _ATOM

    def _call(self, name: str, arguments: list[str]) -> str:
        if name in self._names:
            return f"{self._names[name]}({', '.join(arguments)})"
        if name not in self.functions:
            raise UnsupportedError(
                f"{self.name} has no {name} in its standard library. "
                'Use "mathematica", or lambdify(backend="numpy").'
            )
        return self.functions[name].format(*arguments)
