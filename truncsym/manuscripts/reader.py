"""Read LaTeX that is given as a string."""

from collections.abc import Iterator
from functools import partial

import sympy

from truncsym.base.boundary import public
from truncsym.base.errors import InputError
from truncsym.expressions.plain_tokens import refuse_eaten_backslash
from truncsym.manuscripts.abbreviations import unabbreviated
from truncsym.manuscripts.chains import RelationChain, chains_of
from truncsym.manuscripts.grammar.readings import only_reading
from truncsym.manuscripts.names.vocabulary import Declarations, Vocabulary, declare
from truncsym.manuscripts.printed.items import EQUALITIES, INEQUALITIES
from truncsym.manuscripts.printed.layout import strip_layout
from truncsym.manuscripts.tex.macros import Macros, macros_of
from truncsym.manuscripts.tex.tokens import UnclearNotationError, fail, tokenize

_COMPARISONS = dict.fromkeys(EQUALITIES, "==") | INEQUALITIES


@public
def parse_latex(text: str, *, symbols: Declarations = None, preamble: str = "") -> sympy.Basic:
    r"""Read LaTeX as a SymPy expression, with the same names as `parse` gives.

    `symbols` lists names, SymPy symbols and undefined functions, or maps names to them; a name
    like `"f(r)"` declares a function. They settle whether `f(r)` is a call or a product, and your
    own symbols come back in the result. `preamble` holds macro definitions. An equation gives an
    `Eq`, and several give a `Tuple`. Names that are defined after "where" are written out. Text
    with two meanings is an `InputError` that shows both.

    >>> parse_latex(r"\frac{v_0}{\kappa_0}\left(1-{\rm e}^{-\kappa_0t}\right)")
    v0*(1 - exp(-kappa0*t))/kappa0
    >>> parse_latex(r"2\S(t)", symbols=["Sigma(t)"], preamble=r"\renewcommand{\S}{\Sigma}")
    2*Sigma(t)
    >>> parse_latex(r"T = q/r \quad\text{where}\quad q = 1 - z")
    Eq(T, (1 - z)/r)
    >>> parse_latex(r"\ln(1+z)^2")
    Traceback (most recent call last):
    truncsym.InputError: ... It reads as log(z + 1)**2 ... or as log((z + 1)**2) ...
    """
    macros = macros_of(preamble)
    read = partial(read_chains, text, preamble=macros)
    chains = unabbreviated(read, declare(symbols, macros), only_where=True)
    try:
        statements = [s for c in chains if not c.is_abbreviation for s in _statements(c)]
    except UnclearNotationError as error:
        raise InputError(*error.args) from None
    return statements[0] if len(statements) == 1 else sympy.Tuple(*statements)


def read_chains(
    text: str, vocabulary: Vocabulary, preamble: str | Macros = ""
) -> tuple[RelationChain, ...]:
    r"""Return the equations in `text`. A lone expression is a chain of one link.

    >>> (chain,) = read_chains(r"f = \foo \to 2t \quad\text{as } a\to 0", declare())
    >>> [(link.relation, link.latex, bool(link.readings), link.limit) for link in chain.links]
    [('', 'f', True, ()), ('=', '\\foo', False, ()), ('\\to', '2t', True, ((a, 0),))]
    """
    if isinstance(text, str):
        refuse_eaten_backslash(text)
    content = strip_layout(macros_of(preamble).expand(tokenize(text)))
    chains = chains_of(content.items, vocabulary)
    if not chains:
        raise InputError("the LaTeX holds no formula.")
    return chains


def _statements(chain: RelationChain) -> Iterator[sympy.Basic]:
    left_side, *others = chain.links
    # On the left of an equation, `T(r)` and `P^{(2)}` are names.
    count = 1 if others and left_side.is_a_name else None
    values = [only_reading(left_side.all_readings()[:count]).expr]
    values += [only_reading(link.all_readings()).expr for link in others]
    for link in chain.links:
        if link.limit or link.relation not in ("", *_COMPARISONS):
            relation = "a limit" if link.limit else link.relation
            fail(link.place, f"SymPy has no form for {relation} between two sides. Give one side.")
    if len(values) == 1:
        yield values[0]
    for left, link, right in zip(values, chain.links[1:], values[1:], strict=False):
        yield sympy.Rel(left, right, _COMPARISONS[link.relation], evaluate=False)
    for condition in chain.conditions:
        yield from _statements(condition)
