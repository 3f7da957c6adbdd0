"""The names that a caller declares, which settle product against call and label against power."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import sympy
from sympy.core.function import AppliedUndef, UndefinedFunction

from truncsym.base.errors import InputError, brief, located, quoted
from truncsym.expressions.names import Symbols, canonical, symbol_named
from truncsym.manuscripts.names.spelling import plain_name
from truncsym.manuscripts.tex.macros import Macros, macros_of

Declarations = Iterable[object] | Mapping[str, object] | None

_CALL = re.compile(r"(.*[^^\s])\s*\(([^()]*)\)\s*", re.DOTALL)


@dataclass(frozen=True)
class Usage:
    """How one display uses its names."""

    # Names that somewhere have no bracket after them.
    numbers: frozenset[str] = frozenset()
    # Names before a bracket that no product needs, as in a(n).
    called: frozenset[str] = frozenset()
    # Names before several different sums, as in c(n+1) - c(n-1).
    shifted: frozenset[str] = frozenset()
    # Names that are functions only because they are differentiated.
    implied: frozenset[str] = frozenset()
    # Whether Delta stands before several names and never alone, as a prefix does.
    has_increments: bool = False
    # For a plain name that different printed names share, two of those.
    clashes: dict[str, tuple[str, str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Vocabulary:
    """Declared symbols and functions by plain name. Make one with `declare`."""

    symbols: dict[str, sympy.Symbol] = field(default_factory=dict)
    functions: dict[str, UndefinedFunction] = field(default_factory=dict)
    # The arguments that a function has where a formula writes none.
    arguments: dict[str, tuple[sympy.Expr, ...]] = field(default_factory=dict)
    indices: dict[str, tuple[str, ...]] = field(default_factory=dict)
    # The names that will be written out, and so may depend on the index of a sum.
    defined: frozenset[str] = frozenset()
    # The symbols that are known only from their use, and so may still be functions or vectors.
    guessed: frozenset[str] = frozenset()
    usage: Usage = field(default_factory=Usage)

    @property
    def fixed_indices(self) -> dict[str, str]:
        """The indices that have a single value."""
        return {index: run[0] for index, run in self.indices.items() if len(run) == 1}

    def __contains__(self, name: str) -> bool:
        return name in self.symbols or name in self.functions

    def including(self, heads: Iterable[sympy.Expr]) -> "Vocabulary":
        """Return the vocabulary that also knows these symbols, and calls such as `f(x, t)`."""
        symbols, functions, arguments = {**self.symbols}, {**self.functions}, {**self.arguments}
        for head in heads:
            if head.is_Symbol:
                symbols[head.name] = head
            else:
                functions[head.name], arguments[head.name] = head.func, head.args
        return replace(self, symbols=symbols, functions=functions, arguments=arguments)

    def defining(self, heads: Collection[sympy.Expr]) -> "Vocabulary":
        """Return the vocabulary that also knows these names, each of which has a definition."""
        return replace(self.including(heads), defined=self.defined | {h.name for h in heads})


def declare(
    symbols: Declarations = None,
    preamble: str | Macros = "",
    indices: Mapping[str, Sequence[int | str]] | None = None,
) -> Vocabulary:
    """Return the vocabulary of these names, symbols and functions.

    A name is plain or LaTeX, and one like `"f(r)"` declares a function. `indices` gives the values
    that `\\sum_l` runs over; an index with a single value has it in every script.
    """
    ranges = {plain_name(index): tuple(map(str, run)) for index, run in (indices or {}).items()}
    vocabulary = Vocabulary(indices=ranges)
    macros = macros_of(preamble)
    with located("symbols"):
        entries = _entries(symbols)
        # Symbols come first, since the arguments of functions refer to them.
        for key, value in sorted(entries, key=lambda entry: not isinstance(entry[1], sympy.Symbol)):
            _add(vocabulary, key, value, macros)
    # A name is also known as SymPy prints it: xbar as \bar{x}, and k_a_b as k_{a b}.
    for table in (vocabulary.symbols, vocabulary.functions):
        for value in list(table.values()):
            with suppress(InputError):
                table.setdefault(plain_name(sympy.latex(sympy.Symbol(value.name))), value)
    return vocabulary


def head_of(declaration: str, known: Symbols, macros: Macros) -> sympy.Expr:
    """Return the symbol that a name like `v_n` declares, or the call for one like `f(x, t)`."""
    name, arguments = _name_and_arguments(declaration, macros)
    if not arguments:
        return symbol_named(name, known)
    parameters = [symbol_named(plain_name(argument, macros), known) for argument in arguments]
    if len(set(parameters)) < len(parameters):
        raise InputError("an argument is named twice.")
    return sympy.Function(name, real=True)(*parameters)


def _entries(symbols: Declarations) -> list[tuple[object, object]]:
    if symbols is None:
        return []
    if isinstance(symbols, Mapping):
        return list(symbols.items())
    if isinstance(symbols, str) or not isinstance(symbols, Iterable):
        raise InputError(f'expected a list such as ["x", "f(r)"], not {brief(repr(symbols))}.')
    return [(entry, entry) for entry in symbols]


def _add(vocabulary: Vocabulary, key: object, value: object, macros: Macros) -> None:
    """Enter one declaration: the name `key` stands for the symbol or function `value`."""
    name, arguments = _name_and_arguments(key, macros)
    if isinstance(value, str):
        own_name, own_arguments = _name_and_arguments(value, macros)
        arguments = own_arguments if arguments is None else arguments
        if arguments is None:
            value = symbol_named(own_name, vocabulary.symbols)
        else:
            value = vocabulary.functions.get(own_name, sympy.Function(own_name, real=True))
    if isinstance(value, AppliedUndef):
        vocabulary.arguments[name], value = value.args, value.func
    if not isinstance(value, sympy.Symbol | UndefinedFunction):
        raise InputError(f"{quoted(value)} is not a name, a symbol or an undefined function.")
    table = vocabulary.symbols if isinstance(value, sympy.Symbol) else vocabulary.functions
    if table.setdefault(name, value) != value:
        raise InputError(f"two different things are both named {quoted(name)}. Use one of them.")
    if arguments:
        vocabulary.arguments[name] = tuple(
            symbol_named(plain_name(argument, macros), vocabulary.symbols) for argument in arguments
        )


def _name_and_arguments(key: object, macros: Macros) -> tuple[str, list[str] | None]:
    """Return ("f", ["x", "t"]) for `f(x,t)`, and ("x", None) for `x`."""
    if isinstance(key, str):
        if call := _CALL.fullmatch(key[:1000]):
            arguments = re.split(r"[,;|](?![^{]*\})", call[2]) if call[2].strip() else []
            return plain_name(call[1], macros), arguments
        return plain_name(key, macros), None
    if isinstance(key, sympy.Symbol | AppliedUndef | UndefinedFunction):
        return canonical(key.name), None
    raise InputError(f"{quoted(key)} is not a name, a symbol or an undefined function.")
