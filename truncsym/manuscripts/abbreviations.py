"""Write out the names that a display defines for itself, as in `T = q/r, where q = 1 - z`."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import sympy
from sympy.core.function import AppliedUndef

from truncsym.base.errors import InputError, TruncsymError, brief
from truncsym.expressions import guarded
from truncsym.manuscripts.chains import Link, RelationChain
from truncsym.manuscripts.grammar.readings import only_reading
from truncsym.manuscripts.names.vocabulary import Vocabulary
from truncsym.manuscripts.printed.items import EQUALITIES
from truncsym.manuscripts.written import evaluated, name_in, replaced


def unabbreviated(
    read: Callable[[Vocabulary], tuple[RelationChain, ...]],
    vocabulary: Vocabulary,
    *,
    only_where: bool,
) -> tuple[RelationChain, ...]:
    """Read a display, and put each name that it defines into its other equations.

    With `only_where`, definitions begin at the word "where". A definition that was used is marked
    `is_abbreviation`.
    """
    chains = read(vocabulary)
    start = next((i for i, chain in enumerate(chains) if chain.follows_where), len(chains))
    heads = {
        index: head
        for index, chain in enumerate(chains)
        if index >= start or not only_where
        if (head := _defined_by(chain, vocabulary)) is not None
    }
    names = [head.name for head in heads.values()]
    heads = {index: head for index, head in heads.items() if names.count(head.name) == 1}
    if len(chains) < 2 or not heads:
        return chains
    chains = read(vocabulary.defining(heads.values()))
    table = _Table({head.name: (head, chains[index].links[-1]) for index, head in heads.items()})
    chains = tuple(table.chain(chain, heads.get(index)) for index, chain in enumerate(chains))
    used = [index for index, head in heads.items() if head.name in table.used]
    return tuple(replace(c, is_abbreviation=index in used) for index, c in enumerate(chains))


def _defined_by(chain: RelationChain, vocabulary: Vocabulary) -> sympy.Expr | None:
    """Return the left side of an equation if it is a new name, such as `q` or `f(x, t)`."""
    first, *others = chain.links
    if not (first.readings and others) or chain.conditions:
        return None
    if any(link.relation not in EQUALITIES or link.limit for link in others):
        return None
    head = first.readings[0].expr
    return head if is_head(head) and head.name not in vocabulary else None


def is_head(expr: sympy.Expr) -> bool:
    """Tell whether an expression can be the left side of a definition: `q` or `f(x, t)`."""
    has_parameters = isinstance(expr, AppliedUndef) and all(a.is_Symbol for a in expr.args)
    return expr.is_Symbol or (has_parameters and len(set(expr.args)) == len(expr.args))


def instance_of(head: sympy.Expr, body: sympy.Expr, use: sympy.Expr) -> sympy.Expr:
    """Return what `use` stands for, given the definition head = body."""
    changes = arguments_of(head, use)
    return guarded.substitute(evaluated(body), changes) if changes else body


def arguments_of(head: sympy.Expr, use: sympy.Expr) -> dict[sympy.Symbol, sympy.Expr]:
    """Return the values that `use` gives to the parameters of `head`, where they differ."""
    if len(use.args) != len(head.args):
        raise InputError(f"{brief(use)} does not fit its definition as {brief(head)}.")
    pairs = zip(head.args, map(evaluated, use.args), strict=True)
    return {parameter: value for parameter, value in pairs if parameter != value}


class _Table:
    """The definitions of one display, each written out once, when it is first used."""

    def __init__(self, definitions: dict[str, tuple[sympy.Expr, Link]]) -> None:
        self.definitions = definitions
        self.used: set[str] = set()
        self.bodies: dict[str, sympy.Expr | TruncsymError] = {}

    def chain(self, chain: RelationChain, head: sympy.Expr | None) -> RelationChain:
        kept = 0 if head is None else 1
        links = (link.rewritten(self.meaning) for link in chain.links[kept:])
        return replace(chain, links=(*chain.links[:kept], *links))

    def meaning(self, node: sympy.Basic) -> sympy.Basic | None:
        name = name_in(node)
        if name not in self.definitions:
            return None
        head, link = self.definitions[name]
        self.used.add(name)
        if name not in self.bodies:
            self.bodies[name] = InputError(f"{name} is defined in terms of itself.")
            try:
                written = only_reading(link.all_readings()).written
                self.bodies[name] = replaced(written, self.meaning)
            except TruncsymError as error:
                self.bodies[name] = error
        if isinstance(body := self.bodies[name], TruncsymError):
            raise copy(body)
        return instance_of(head, body, node)
