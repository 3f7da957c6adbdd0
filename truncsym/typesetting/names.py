"""The `names` argument of `latex`: which brackets a name needs, and which names clash."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from enum import IntEnum
from functools import lru_cache
from itertools import count

import sympy

from truncsym.base import limits
from truncsym.base.errors import InputError, brief, located, quoted
from truncsym.expressions.names import canonical, in_order, name_of
from truncsym.typesetting.labels import GROUP
from truncsym.typesetting.lettering import name_in_latex
from truncsym.typesetting.order import distinct_parts

Spellings = Mapping[sympy.Symbol, str]

_STYLES = (
    r"\\(?:math[a-z]+|text[a-z]*|boldsymbol|bm|(?:wide)?(?:hat|tilde)|bar|overline|d?dot|vec)"
    r"(?![A-Za-z])"
)
_OPERATORS = (
    r"\\(?:pm|mp|cdot|times|div|over|left|right|[Bb]igg?[lr]?|[dt]?frac|sqrt|operatorname|partial"
    r"|sum|prod|int|lim|min|max|exp|ln|log|(?:arc)?(?:sin|cos|tan|cot|sec|csc)h?|q?quad|rm)"
    r"(?![A-Za-z])"
)
_SIGN = r"(?:\\[A-Za-z]+(?![A-Za-z])|[^\s\\{}_^])"
_ARGUMENT = rf"\s*(?:{GROUP}|{_STYLES}\s*{GROUP}|{_SIGN})"
_STEM = rf"(?:{_STYLES}{_ARGUMENT}|\{{\\rm \w+\}}|(?!{_OPERATORS})(?:\\[A-Za-z]++|[^\W\d_]))"
_LETTER = re.compile(rf"{_OPERATORS}|(?P<stem>{_STEM}'*)(?:_(?P<index>{_ARGUMENT}))?(?P<primes>'*)")
# A superscript that tells one symbol from another, as against a power.
_MARK = r"[-+*]|\\(?:ast|star|prime|dagger|pm|mp)"
_SUPERSCRIPT = rf"\^(?:{_MARK}|\{{(?:{_MARK}|\([^()]*\)|(?:\\rm |\\(?:mathrm|text)\{{)\w+\}}?)\}})"
_SYMBOL = re.compile(rf"{_STEM}(?:_{_ARGUMENT}|{_SUPERSCRIPT}|')*+|\d+")
_FACTORS = re.compile(
    rf"(?:(?:{_STEM}|[\d.]|\\sqrt{GROUP}|\\[dt]?frac(?!\{{\d+\}}\{{\d+\}}){GROUP}{GROUP})"
    rf"(?:[_^]{_ARGUMENT}|')*+|\\[,;! ]|\s)++"
)
_BRACKETED = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|\\langle(?:(?!\\[lr]angle).)*\\rangle")
_FONT = re.compile(rf"\\(?:math[a-z]+|boldsymbol|bm|hat|tilde|bar|d?dot|vec)\s*({GROUP})")
_COMPOUND = re.compile(rf"[-+/^]|^\{{\d+[^\d}}]|\\[,; ]|(?!\\rm){_OPERATORS}")
_SUM_IN_TEXT = re.compile(r"\\text[a-z]*(?=\{[^{}]*(?:[+/]| -))")
# These act on all of the group around them.
_UNSCOPED = re.compile(
    r"\\(?:over|atop|above|choose|color|rm|bf|it|sf|tt|cal|[a-z]+style)(?![A-Za-z])"
)
_CONSTANTS = {r"\pi": sympy.pi, r"\mathrm{i}": sympy.I, r"\mathrm{e}": sympy.exp}

_IN_FORCE: ContextVar[tuple[Spellings, set[sympy.Symbol]]] = ContextVar("names")


class Binding(IntEnum):
    """A name's precedence: a sum needs brackets in a product, and a product in a power."""

    SUM = 0
    PRODUCT = 1
    SYMBOL = 2


class Whole(str):
    """LaTeX of our own, such as P(t), that never needs brackets."""


@lru_cache(maxsize=1024, typed=True)
def binding_of(name: str) -> Binding:
    r"""Return a name's precedence. Whatever is not recognised counts as a sum.

    >>> [binding_of(name).name for name in (r"k_{\rm on}'", "k^+", "k^2", "2 k c", r"a \pm b")]
    ['SYMBOL', 'SYMBOL', 'PRODUCT', 'PRODUCT', 'SUM']
    """
    if isinstance(name, Whole):
        return Binding.SYMBOL
    name = _FONT.sub(_without_font, _SUM_IN_TEXT.sub("", name))
    if _SYMBOL.fullmatch(name) or _BRACKETED.fullmatch(name):
        return Binding.SYMBOL
    return Binding.PRODUCT if _FACTORS.fullmatch(name) else Binding.SUM


def _without_font(match: re.Match[str]) -> str:
    r"""Return {a+b} for \mathrm{a+b}, since a font or a narrow accent is no bracket."""
    bare = re.sub(rf"_{_ARGUMENT}|{_SUPERSCRIPT}", "", match[1])
    return match[1] if _COMPOUND.search(bare) else match[0]


def _key(name: str) -> str:
    """Return the normal form of a name: k0 for each of k_0, {k}_{0} and (k_0)."""
    name = re.sub(r"\^\{?\\prime\}?", "'", re.sub(r"\\(?:left|right|[,;! ])(?![a-z])", "", name))
    bare = canonical(re.sub(r"^\(([^()]*)\)$", r"\1", name.strip()))
    return re.sub(r"\s", "", bare).replace("'", "") + "'" * bare.count("'")


@lru_cache(maxsize=4096)
def letters_in(latex: str, *, indices: bool = False) -> frozenset[str]:
    r"""Return the symbols that LaTeX holds, and with `indices` those in their subscripts too.

    >>> sorted(letters_in(r"\frac{k_{\mathrm{on}}c^n}{\kappa_{0}'}"))
    ['c', 'k_on', "kappa0'", 'n']
    """
    found = set()
    for match in _LETTER.finditer(latex):
        if match["stem"]:
            found.add(_key(match[0]))
            if indices and match["index"]:
                found |= letters_in(match["index"], indices=True)
    return frozenset(found)


def primed(name: str, others: Iterable[str], *, is_index: bool = False) -> str:
    """Add primes to a name until `others` lack it: with `is_index`, in their subscripts too."""
    taken = frozenset().union(*(letters_in(other, indices=is_index) for other in others))
    return next(x for n in count() if _key(x := name + "'" * n) not in taken)


def _outside_escapes(latex: object, what: str) -> str:
    """Return a caller's LaTeX without escaped signs, or raise if it would end the formula."""
    bare = re.sub(r"\\[{}%&#$,;]", " ", latex) if isinstance(latex, str) else ""
    if not re.sub(r"[\s{}]", "", bare) or len(str(latex)) > limits.LATEX_NAME_LENGTH:
        raise InputError(f"{what} is LaTeX of 1 to {limits.LATEX_NAME_LENGTH} characters.")
    if sign := re.search(r"[%&#$]|\\\\|[\\_^]\s*$|^\s*[_^']", bare):
        raise InputError(
            f"{quoted(latex)} cannot stand in a formula, because of its {quoted(sign[0].strip())}. "
            "Give LaTeX for math mode, with no dollar signs."
        )
    return bare


def checked_left(left: str) -> str:
    """Return a caller's left side, without an equals sign at its end."""
    with located("left"):
        bare = _outside_escapes(left, "a left side")
        if re.search(r"[\a\b\f\r\t\v]", bare):
            raise InputError('Python has read a backslash as an escape. Write r"...".')
        if re.search(r"[{}]", re.sub(GROUP, "", bare)):
            raise InputError(f"the braces in {quoted(left)} do not match.")
    side = " ".join(left.split()).removesuffix("=").strip()
    return f"{{{side}}}" if _UNSCOPED.search(re.sub(GROUP, "", side)) else side


def checked_name(name: str) -> str:
    """Return a caller's LaTeX, or raise if it would break or end the formula around it."""
    bare = _outside_escapes(name, "a name")
    outermost, removed = bare, 1
    while removed:
        outermost, removed = re.subn(r"\{[^{}]*\}|\([^{}()]*\)|\[[^{}()\[\]]*\]", "x", outermost)
    if re.search(r"[{}()\[\]]", outermost):
        raise InputError(f"the brackets in {quoted(name)} do not match.")
    if re.search(r"[=,;<>]|[-+/]\s*$", re.sub(r"[_^].", "", outermost)):
        raise InputError(f"{quoted(name)} is not one quantity.")
    name = " ".join(name.split())
    return f"{{{name}}}" if _UNSCOPED.search(re.sub(GROUP, "", name)) else name


def distinct_names(
    exprs: Iterable[sympy.Basic],
    in_labels: Iterable[sympy.Symbol],
    given: Spellings,
    parameters: Iterable[sympy.Symbol],
    labels: Sequence[str] = (),
) -> dict[sympy.Symbol, str]:
    """Return the LaTeX of each symbol in `exprs` and `in_labels`, or raise if two look alike.

    `given` is the caller's LaTeX. A symbol that is no parameter, such as the variable of a limit,
    takes a prime to avoid a clash.
    """
    whole = sympy.Tuple(*exprs)
    symbols = in_order({*whole.free_symbols, *in_labels})
    fixed = {*map(symbol_key, parameters), *map(symbol_key, given)}
    names = {symbol_key(s): given.get(s) or name_in_latex(s.name) for s in symbols}
    named = [symbol for symbol in symbols if symbol in given]
    parts = list(distinct_parts(whole)) if named else []
    varied = {v for part in parts if isinstance(part, sympy.Derivative) for v in part.variables}
    for symbol in named:
        name = given[symbol]
        for other in symbols:
            if symbol_key(other) not in fixed - {symbol_key(symbol)}:
                continue
            theirs = names[symbol_key(other)]
            holds_variable = {symbol, other} & varied and letters_in(name) & letters_in(theirs)
            if _key(name) == _key(theirs) or holds_variable:
                raise InputError(
                    f"names: {brief(symbol)} and {brief(other)} would be printed alike, as "
                    f"{quoted(name)} and {quoted(theirs)}. Choose another name, or use subs."
                )
        if _key(name) in map(_key, labels):
            raise InputError(f"names: {quoted(name)} is the left side's name. Choose another.")
        for latex, constant in _CONSTANTS.items():
            if name == latex and any(constant in (part, type(part)) for part in parts):
                raise InputError(f"names: the formula holds the constant {latex}. Choose another.")
    settled = {key: name for key, name in names.items() if key in fixed}
    for key, name in names.items():
        if key not in settled:
            settled[key] = primed(name, settled.values())
    return {symbol: settled[symbol_key(symbol)] for symbol in symbols}


def symbol_key(expr: sympy.Expr) -> object:
    """Return a key under which symbols that differ only in their assumptions are one."""
    return name_of(expr) if expr.is_Symbol and not expr.is_Dummy else expr


@contextmanager
def using_names(names: Spellings) -> Iterator[set[sympy.Symbol]]:
    """Make `latex_of` use these names in the block, and yield the set of symbols it prints.

    Recipes write their labels with `latex_of`, so this is how names reach a left side.
    """
    printed: set[sympy.Symbol] = set()
    token = _IN_FORCE.set((names, printed))
    try:
        yield printed
    finally:
        _IN_FORCE.reset(token)


def current_names(symbols: Iterable[sympy.Symbol]) -> Spellings:
    """Return the names that `using_names` has set, and add these symbols to its set."""
    names, printed = _IN_FORCE.get(({}, set()))
    printed.update(symbols)
    return names
