"""Learn an author's macros and expand them. Commands that are not macros pass through."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

from truncsym.base import limits
from truncsym.base.errors import LimitError, TruncsymError, brief
from truncsym.manuscripts.tex.packages import PHYSICS, PHYSICS_PREFIX
from truncsym.manuscripts.tex.parameters import NO_VALUE, TRUE, Parameter, parameters_of
from truncsym.manuscripts.tex.tokens import Stream, Token, fail, set_of, text_of, tokenize

_DIGITS = frozenset("123456789")
_NOT_CONDITIONALS = (r"\iff", r"\ifthenelse")
_TESTS: dict[str, Callable[[str], bool]] = {
    r"\IfBoolean": lambda text: text == TRUE,
    r"\IfNoValue": lambda text: text == NO_VALUE,
    r"\IfValue": lambda text: text != NO_VALUE,
    r"\IfBlank": lambda text: not text,
}
_NEW_COMMANDS = set_of(
    r"""\newcommand \renewcommand \providecommand \DeclareRobustCommand \newrobustcmd
    \renewrobustcmd \new@command \renew@command \provide@command"""
) | {
    rf"\{verb}{kind}DocumentCommand"
    for verb in ("New", "Renew", "Provide", "Declare")
    for kind in ("", "Expandable")
}
_NEW_ENVIRONMENTS = set_of(
    r"""\newenvironment \renewenvironment \NewDocumentEnvironment \RenewDocumentEnvironment
    \DeclareDocumentEnvironment"""
)
# The commands of the import package, and wrappers such as \subimportlevel.
_IMPORT = re.compile(r"\\(?:sub)?(?:import|inputfrom|includefrom)|\\subimport[a-z]+")


class Files(Protocol):
    """The files of a manuscript, as an expansion needs them."""

    def include(self, name: str, command: Token, folder: str | None = None) -> list[Token]:
        r"""Return the tokens of the file that `\input`, or `\import` with a folder, names."""

    def preamble(self, name: str, command: Token) -> list[Token]:
        """Return the definitions in a local package, or in the main file of a subfile."""

    def fault(self, error: TruncsymError) -> None:
        """Raise the error, or note it so that the rest can be read."""


@dataclass(frozen=True)
class _Macro:
    body: list[Token]
    parameters: tuple[Parameter, ...] = ()
    prefix: tuple[str, ...] = ()
    # `\let` to a built-in command keeps that meaning when the command is later redefined.
    is_final: bool = False


@dataclass
class Macros:
    """The macros defined so far. A definition holds from its place to the end of the text."""

    _table: dict[str, _Macro] = field(default_factory=dict)

    def copy(self) -> "Macros":
        """Return macros that can learn more without changing these."""
        return Macros(dict(self._table))

    def expand(self, tokens: list[Token], files: Files | None = None) -> list[Token]:
        """Return `tokens` with definitions learnt and removed, and every macro replaced."""
        return list(_Expansion(self._table, tokens, files).run())


def macros_of(preamble: "str | Macros") -> Macros:
    """Return the macros that a preamble defines, as a copy of their own."""
    if isinstance(preamble, Macros):
        return preamble.copy()
    macros = Macros()
    macros.expand(tokenize(preamble, "preamble"))
    return macros


class _Expansion:
    """One run over a list of tokens. `actions` are the commands that define or choose text."""

    def __init__(self, table: dict[str, _Macro], tokens: list[Token], files: Files | None) -> None:
        self.table = table
        self.stream = Stream(tokens)
        self.files = files
        self.expansions = 0
        self.produced = 0
        self.actions: dict[str, Callable[[Token], None]] = {
            **dict.fromkeys(_NEW_COMMANDS, self.new_command),
            **dict.fromkeys(_NEW_ENVIRONMENTS, self.new_environment),
            **dict.fromkeys((r"\def", r"\gdef", r"\edef", r"\xdef"), self.define),
            **{test + way: self.branch for test in _TESTS for way in ("TF", "T", "F")},
            **dict.fromkeys((r"\usepackage", r"\RequirePackage"), self.use_package),
            **dict.fromkeys((r"\NewCommandCopy", r"\RenewCommandCopy", r"\let"), self.let),
            r"\DeclareMathOperator": self.declare_operator,
            r"\DeclarePairedDelimiter": self.declare_delimiters,
            r"\iffalse": self.skip_false_branch,
        }
        if files:
            self.actions |= dict.fromkeys((r"\input", r"\include", r"\subfile"), self.insert_file)
            self.actions[r"\documentclass"] = self.use_class

    def run(self) -> Iterator[Token]:
        while self.stream:
            try:
                yield from self.step(self.stream.take())
            except TruncsymError as error:
                if self.files is None:
                    raise
                self.files.fault(error)

    def step(self, token: Token) -> Iterator[Token]:
        name = token.text
        if name in (r"\begin", r"\end") and self.stream.peek() == "{":
            yield from self.environment(token)
        elif name in self.actions:
            self.actions[name](token)
        elif name not in self.table:
            if self.files and _IMPORT.fullmatch(name):
                self.insert_file(token)
            else:
                yield token
        elif self.table[name].is_final:
            yield token._replace(text=self.table[name].body[0].text)
        elif all(self.stream.peek(i) == text for i, text in enumerate(self.table[name].prefix)):
            self.replace(token, self.table[name])
        else:
            yield token

    def environment(self, command: Token) -> Iterator[Token]:
        r"""Make one token of `\begin{name}` or `\end{name}`, or expand it if it is defined."""
        name = self.stream.argument(command)
        key = f"{command.text}{{{text_of(name)}}}"
        if key in self.table:
            self.replace(command, self.table[key])
        elif key == r"\end{document}":
            self.stream = Stream([])
        else:
            yield command._replace(text=key)

    def replace(self, use: Token, macro: _Macro) -> None:
        """Take the arguments of a macro, and put its body back in front of the stream."""
        for _ in macro.prefix:
            self.stream.take()
        arguments = [parameter.taken(self.stream, use) for parameter in macro.parameters]
        result: list[Token] = []
        body = iter(macro.body)
        for token in body:
            number = next(body, token).text if token.text == "#" else ""
            if number in _DIGITS and int(number) <= len(arguments):
                result += arguments[int(number) - 1]
            else:
                result.append(Token(token.text, use.place, token.gap))
            if len(result) > limits.LATEX_EXPANDED_TOKENS:
                break
        self.expansions += 1
        self.produced += max(len(result), sum(map(len, arguments)))
        if (
            self.expansions > limits.LATEX_EXPANSIONS
            or self.produced > limits.LATEX_EXPANDED_TOKENS
        ):
            # A run that goes on after this error does so without the macro.
            self.table.pop(use.text, None)
            self.expansions = self.produced = 0
            raise LimitError(
                f"{use.place}: {brief(use.text)} takes the macros past the limit of "
                f"{limits.LATEX_EXPANSIONS} expansions or {limits.LATEX_EXPANDED_TOKENS} tokens. "
                "Look for a macro that uses itself."
            )
        if result:
            result[0] = result[0]._replace(gap=use.gap)
        self.stream.put_back(result)

    def defined_name(self, command: Token) -> str:
        self.stream.skip("*")
        return text_of(self.stream.argument(command))

    def parameters(self, command: Token) -> tuple[Parameter, ...] | None:
        """Take the `[2][default]` or `{s O{1} m}` of a definition. None means an unknown kind."""
        if "Document" in command.text:
            return parameters_of(self.stream.argument(command), command)
        count = text_of(self.stream.option(command) or []) or "0"
        if count not in _DIGITS | {"0"}:
            fail(command.place, f"{command.text} takes a number of arguments from 0 to 9.")
        default = self.stream.option(command)
        optional = [] if default is None else [Parameter("[", "]", default)]
        return (*optional, *[Parameter()] * (int(count) - len(optional)))

    def store(self, name: str, macro: _Macro | None) -> None:
        """Define a macro. One that is left undefined is refused by name if a formula uses it."""
        if macro and name.startswith("\\"):
            self.table[name] = macro
        else:
            self.table.pop(name, None)

    def new_command(self, command: Token) -> None:
        name = self.defined_name(command)
        if not name.startswith("\\") and "Document" not in command.text:
            fail(command.place, f"{command.text} needs a name that begins with a backslash.")
        parameters, body = self.parameters(command), self.stream.argument(command)
        if not (command.text.lower().startswith(r"\provide") and name in self.table):
            self.store(name, None if parameters is None else _Macro(body, parameters))

    def new_environment(self, command: Token) -> None:
        name, parameters = self.defined_name(command), self.parameters(command)
        opening, closing = self.stream.argument(command), self.stream.argument(command)
        if parameters is not None:
            self.table[rf"\begin{{{name}}}"] = _Macro(opening, parameters)
            self.table[rf"\end{{{name}}}"] = _Macro(closing)

    def branch(self, command: Token) -> None:
        r"""Keep the branch of a test such as `\IfBooleanTF{#1}{yes}{no}` that applies."""
        test = command.text.rstrip("TF")
        holds = _TESTS[test](text_of(self.stream.argument(command)))
        branches = {way: self.stream.argument(command) for way in command.text[len(test) :]}
        if kept := branches.get("T" if holds else "F"):
            self.stream.put_back([kept[0]._replace(gap=command.gap), *kept[1:]])

    def use_package(self, command: Token) -> None:
        self.stream.option(command)
        names = text_of(self.stream.argument(command)) if self.stream.peek() == "{" else ""
        for package in reversed(names.replace(",", " ").split()):
            if package == "physics":
                for name in PHYSICS:
                    renamed = command._replace(text=PHYSICS_PREFIX + name[1:])
                    self.table.setdefault(name, _Macro([renamed], is_final=True))
            elif self.files:
                self.stream.put_back(self.files.preamble(f"{package}.sty", command))

    def use_class(self, command: Token) -> None:
        main = text_of(self.stream.option(command) or [])
        if self.files and text_of(self.stream.argument(command)) == "subfiles":
            self.stream.put_back(self.files.preamble(main, command))

    def define(self, command: Token) -> None:
        r"""Learn a `\def`. A parameter that ends at more than one token leaves it undefined."""
        name = text_of(self.stream.argument(command))
        pattern = [token.text for token in self.stream.until("{", command)]
        body = self.stream.until("}", command)
        marks = [index for index, text in enumerate(pattern) if text == "#"]
        stops = [*marks, len(pattern)]
        endings = [pattern[mark + 2 : stop] for mark, stop in zip(marks, stops[1:], strict=True)]
        parameters = tuple(Parameter(closer="".join(ending)) for ending in endings)
        macro = _Macro(body, parameters, prefix=tuple(pattern[: stops[0]]))
        self.store(name, macro if all(len(ending) < 2 for ending in endings) else None)

    def let(self, command: Token) -> None:
        name = text_of(self.stream.argument(command))
        self.stream.skip("=")
        if not self.stream:
            fail(command.place, r"\let lacks a meaning. Write \let\new\old.")
        is_copy = command.text != r"\let"
        meaning = (self.stream.argument(command) or [command])[0] if is_copy else self.stream.take()
        if name.startswith("\\"):
            self.table[name] = self.table.get(meaning.text, _Macro([meaning], is_final=True))

    def declare_operator(self, command: Token) -> None:
        name = self.defined_name(command)
        printed = self.stream.argument(command)
        self.table[name] = _Macro([*tokenize(r"\operatorname{"), *printed, *tokenize("}")])

    def declare_delimiters(self, command: Token) -> None:
        name = self.defined_name(command)
        left, right = self.stream.argument(command), self.stream.argument(command)
        # The first parameter swallows the star or size that may come before the braces.
        body = [*tokenize(r"\left"), *left, *tokenize(r"#2\right"), *right]
        self.table[name] = _Macro(body, (Parameter(closer="{"), Parameter(closer="}")))

    def skip_false_branch(self, command: Token) -> None:
        depth = 1
        while depth and self.stream:
            text = self.stream.take().text
            depth += text.startswith(r"\if") and text not in _NOT_CONDITIONALS
            depth -= text == r"\fi" or (text == r"\else" and depth == 1)

    def insert_file(self, command: Token) -> None:
        folder = None
        if _IMPORT.fullmatch(command.text):
            self.stream.skip("*")
            folder = text_of(self.stream.argument(command))
        braced = self.stream.peek() == "{"
        name = self.stream.argument(command)
        while not braced and not self.stream.gap and len(self.stream.peek()) == 1:
            name.append(self.stream.take())
        if self.files:
            self.stream.put_back(self.files.include(text_of(name).strip('"'), command, folder))
