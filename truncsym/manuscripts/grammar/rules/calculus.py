"""Integrals, sums, products and limits."""

import re
from collections.abc import Sequence
from dataclasses import replace

import sympy

from truncsym.base import limits
from truncsym.base.errors import located
from truncsym.manuscripts.grammar import dependence
from truncsym.manuscripts.grammar.lookahead import differential_at
from truncsym.manuscripts.grammar.parser import Parser
from truncsym.manuscripts.grammar.rules.variables import (
    refuse_to_leave_assumptions,
    take_scripts,
    variable_name,
    variable_of,
)
from truncsym.manuscripts.names.spelling import is_leibniz, names_in, whole_name
from truncsym.manuscripts.printed.items import (
    SCRIPTS,
    Item,
    Items,
    is_numeral,
    latex_of,
    sign_at,
    split,
)
from truncsym.manuscripts.tex.tokens import fail, fail_as_unclear
from truncsym.manuscripts.written import evaluated, is_named, node, product

_SERIES = {r"\sum": (sympy.Sum, sympy.Add), r"\prod": (sympy.Product, sympy.Mul)}
_PROCESS = re.compile(r"[BNWX]_(?:s|t|u|tau)(?:_prime)?")
_ZERO, _ONE = sympy.S.Zero, sympy.S.One
# Sets by their LaTeX without braces, blanks and \mathbb.
_REAL_SETS = {
    "R": (-sympy.oo, sympy.oo),
    **dict.fromkeys(["R^+", "R_+", "R_>0", r"R_\geq0", "R_0^+", "R^+_0"], (_ZERO, sympy.oo)),
    **dict.fromkeys(["R^-", "R_-", "R_<0", r"R_\leq0"], (-sympy.oo, _ZERO)),
}
_INTEGER_SETS = {
    "Z": (-sympy.oo, sympy.oo),
    **dict.fromkeys(["N_0", r"Z_\geq0"], (_ZERO, sympy.oo)),
    **dict.fromkeys(["N^+", "N_+", "N^*", "Z_>0"], (_ONE, sympy.oo)),
}


def operator(parser: Parser) -> sympy.Expr | None:
    """Read an integral, sum, product or limit, if one is next."""
    if parser.next.sign == r"\int":
        return _integral(parser)
    if parser.next.sign in _SERIES:
        return _series(parser)
    return _limit(parser) if parser.next.sign == r"\lim" else None


def _name_of_set(items: Items) -> str:
    r"""Return `R^+` for `\mathbb{R}^{+}`, or "" for what is no set of numbers."""
    latex = latex_of(items)
    return re.sub(r"\\mathbb|[{} ]", "", latex) if r"\mathbb" in latex else ""


def _ends_of_integral(parser: Parser, below: Items, above: Items, head: Item) -> list[sympy.Expr]:
    r"""Read the limits, or the set in their place: `\mathbb{R}^+`, `[a, b]` or `[0, \infty)`."""
    if below and above:
        return [parser.read(below, head), parser.read(above, head)]
    if _name_of_set(below) in _REAL_SETS:
        return list(_REAL_SETS[_name_of_set(below)])
    ends: Sequence[Items] = ()
    if len(below) == 1 and below[0].opener in ("[", "("):
        ends = split(below[0].items, [","])
    elif below and below[0].sign + below[-1].sign in ("[)", "(]"):
        ends = split(below[1:-1], [","])
    if len(ends) != 2:
        fail(head.place, r"this integral lacks its limits. Write \int_a^b.")
    return [parser.read(end, head) for end in ends]


def _split_at_differential(parser: Parser, head: Item) -> tuple[list[Item], Items]:
    """Take the items up to an integral's differential. Return them, and its variable."""
    items, start, inner = parser.items, parser.index, 0
    for index in range(start, len(items)):
        item = items[index]
        inner += item.sign == r"\int"
        top = item.items[0].content if item.opener == r"\frac" else ()
        if is_leibniz(item):
            continue
        for position in range(len(top)):
            if (stop := differential_at(parser, top, position)) and (inner := inner - 1) < 0:
                rest = (*top[:position], *top[stop:]) or (Item(item.place, sign="1"),)
                numerator = Item(item.place, opener="{", items=rest)
                parser.index = index + 1
                fraction = replace(item, items=(numerator, item.items[1]))
                return [*items[start:index], fraction], top[position + 1 : stop]
        if (stop := differential_at(parser, items, index)) and (inner := inner - 1) < 0:
            parser.index = stop
            return list(items[start:index]), items[index + 1 : stop]
    return fail(head.place, r"this integral has no differential. Write one, such as \,dx.")


def _integral(parser: Parser) -> sympy.Expr:
    r"""Read `\int_a^b f\,dx` or `\int_a^b dx\,f`, and the rest of its term."""
    below, above = take_scripts(parser, head := parser.take())
    ends = _ends_of_integral(parser, below, above, head)
    before, letters = _split_at_differential(parser, head)
    variable = variable_of(parser, letters, head)
    _refuse_process(parser, variable, head)
    refuse_to_leave_assumptions(variable, ends, head)
    since = len(parser.state.mentions)
    with parser.binding(variable_name(letters, head)):
        inside = [parser.read(before, head)] if before else []
        stop = len(parser.state.mentions)
        is_product = parser.has_adjacent_factor or parser.next.sign == "*"
        after = parser.rest_of_term() if is_product else parser.factors(goes_on=True)
    if before and before[0].sign == r"\int" and inside[0].args[:1] == (1,) and after:
        fail(head.place, r"put each differential right after its own \int, or all at the end.")
    # Factors after a differential that is not first belong inside only if they need to.
    holds_variable = any(variable in factor.free_symbols for factor in after)
    if not before or (holds_variable and not any(end.has(variable) for end in ends)):
        inside, after, stop = [*inside, *after], [], len(parser.state.mentions)
    # The names that stand after the integral are none of its concern.
    mentions, body = parser.state.mentions[since:stop], product(inside)
    dependence.refuse_bare_function(mentions, body, variable, ends)
    return product([sympy.Integral(body, (variable, *ends)), *after])


def _refuse_process(parser: Parser, variable: sympy.Symbol, head: Item) -> None:
    """Refuse the differentials `dW_s` and `dF(x)`, whose limits are not those of W or F."""
    bracket = parser.next.bare
    is_called = bracket.opener == "(" and not parser.next.gap and whole_name(bracket.items)
    if (is_called and parser.peek(1).sign != "^") or _PROCESS.fullmatch(variable.name):
        fail_as_unclear(head.place, f"an integral against the function {variable} is not read.")


def _labels_a_name(items: Items, index: str) -> bool:
    """Tell whether an index stands in a subscript or in a superscript in brackets."""
    for position, item in enumerate(items):
        mark = sign_at(items, position - 1)
        is_label = mark == "_" or (mark == "^" and item.bare.opener == "(")
        if index in names_in([item]) if is_label else _labels_a_name(item.items, index):
            return True
    return False


def _series(parser: Parser) -> sympy.Expr:
    """Read a sum or product. It is written out term by term if its index is part of a name."""
    below, above = take_scripts(parser, head := parser.take())
    closed, written_out = _SERIES[head.sign]
    letters, lower, upper = _range(below, above, head)
    index = variable_name(letters, head)
    ends = [parser.read(end, head) for end in (lower, upper)] if lower and upper else []
    ends = ends or list(_INTEGER_SETS.get(_name_of_set(lower), ()))
    values = _listed_values(parser, index, lower, ends, head)
    since = len(parser.state.mentions)
    if values is None:
        with parser.binding(index):
            body = product(parser.rest_of_term())
        variable = variable_of(parser, letters, head)
        refuse_to_leave_assumptions(variable, ends, head)
        dependence.refuse_hidden_index(parser.state.mentions[since:], index)
        dependence.refuse_bare_function(parser.state.mentions[since:], body, variable, ends)
        return closed(body, (variable, *ends))
    start, outer, terms = parser.index, parser.state.indices, []
    for value in values:
        parser.index, parser.state.indices = start, outer | {index: value}
        with parser.binding(index):
            terms.append(product(parser.rest_of_term()))
    parser.state.indices = outer
    dependence.refuse_hidden_index(parser.state.mentions[since:], index)
    return node(written_out, *terms)


def _range(below: Items, above: Items, head: Item) -> tuple[Items, Items, Items]:
    """Return the index and the two ends in `j=0`, `j\\geq 1` or `0\\leq j\\leq n`."""
    signs = [item.sign for item in below if item.sign in ("=", r"\leq", r"\geq", r"\in")]
    parts = split(below, signs)
    if signs == [r"\in"] and not above and _name_of_set(parts[1]) in _INTEGER_SETS:
        return parts[0], parts[1], ()
    if signs == ["="]:
        return parts[0], parts[1], above
    if signs == [r"\geq"]:
        return parts[0], parts[1], above or [Item(head.place, sign=r"\infty")]
    if signs == [r"\leq", r"\leq"] and not above:
        return parts[1], parts[0], parts[2]
    if above or not whole_name(below):
        fail(head.place, f"write the range as {head.sign}_{{j=0}}^{{n}}.")
    return below, (), ()


def _listed_values(
    parser: Parser, index: str, lower: Items, ends: Sequence[sympy.Expr], head: Item
) -> Sequence[str] | None:
    """Return the values of an index if the sum is to be written out term by term."""
    if ends:
        if not _labels_a_name(parser.items[parser.index :], index):
            return None
        first, last = map(evaluated, ends)
        if not (first.is_Integer and last.is_Integer and 0 <= last - first < limits.STATES):
            return None
        return [str(value) for value in range(first, last + 1)]
    listed = split(lower, [","])
    if len(listed) > 1 and all(part and is_numeral(part) for part in listed):
        return ["".join(item.sign for item in part) for part in listed]
    if lower or not parser.vocabulary.indices.get(index):
        fail(
            head.place, f"the range of {index} is not given. Write {head.sign}_{{{index}=0}}^{{3}}."
        )
    return parser.vocabulary.indices[index]


def _limit(parser: Parser) -> sympy.Expr:
    r"""Read `\lim_{t\to a}` and the rest of its term."""
    begins_the_formula = parser.index == 0 and parser.state.depth == 1
    below, above = take_scripts(parser, head := parser.take())
    letters, *points = split(below, [r"\to"])
    if above or len(points) != 1:
        fail(head.place, r"write a limit as \lim_{t\to a}.")
    point, side = points[0], "+-"
    if len(point) > 2 and point[-2].sign in SCRIPTS and point[-1].bare.sign in ("+", "-"):
        point, side = point[:-2], point[-1].bare.sign
    variable = variable_of(parser, letters, head)
    with located(str(head.place)):
        target = evaluated(parser.read(point, head))
    if target.has(variable):
        fail(head.place, f"{variable} cannot tend to something that holds {variable}.")
    refuse_to_leave_assumptions(variable, [target], head)
    since = len(parser.state.mentions)
    with parser.binding(variable_name(letters, head)):
        body = product(parser.rest_of_term())
    # The limit of a mere name, as on the left of an equation, is never worked out.
    if begins_the_formula and parser.at_end and is_named(body):
        hiding = {
            m.name for m in parser.state.mentions[since:] if variable.name in m.hidden_variables
        }
        names = (symbol for symbol in body.free_symbols if symbol.name in hiding)
        body = body.xreplace({s: sympy.Function(s.name, real=True)(variable) for s in names})
    else:
        dependence.refuse_bare_function_in_limit(parser.state.mentions[since:], body, variable)
    return sympy.Limit(body, variable, target, side)
