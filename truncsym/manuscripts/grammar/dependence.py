"""Refuse a name that may depend on the variable of an operator, and does not show it."""

from collections.abc import Iterator, Sequence

import sympy

from truncsym.manuscripts.grammar.cursor import Cursor, Mention
from truncsym.manuscripts.names import customs
from truncsym.manuscripts.names.spelling import Name, names_in
from truncsym.manuscripts.printed.items import Item
from truncsym.manuscripts.tex.tokens import fail_as_unclear
from truncsym.manuscripts.written import product

# The point of resetting does not depend on the rate r.
_LABELS = {"x_r"}


def record_mention(parser: Cursor, name: Name, spelt: str, value: sympy.Expr, first: Item) -> None:
    """Record a name that has been read as `value`, with the names in its scripts or mean."""
    if spelt in parser.vocabulary.defined:
        return
    scripts = [script.content for script in (name.subscript, name.superscript) if script]
    averaged = names_in(name.averaged)
    # In the mean of x^2, nothing but the x that is averaged over is hidden.
    averaged = averaged if len(averaged) > 1 else set()
    indices = {index for items in scripts for index in names_in(items)}
    variables = {v for items in scripts for v in names_in(items, words_count=False)}
    if parser.is_declared(spelt) or spelt in _LABELS:
        variables = set()
    given, shown = parser.state.indices.keys(), {symbol.name for symbol in value.free_symbols}
    parser.state.mentions.append(
        Mention(
            spelt,
            first.place,
            is_undeclared=value.is_Symbol and not parser.is_declared(spelt),
            hidden_indices=frozenset(averaged | (indices - given)),
            hidden_variables=frozenset((averaged | (variables - given)) - shown),
        )
    )


def refuse_hidden_index(mentions: Sequence[Mention], index: str) -> None:
    """Refuse `W_k` under a sum over k that cannot be written out: it is not one symbol."""
    for found in mentions:
        if index in found.hidden_indices:
            fail_as_unclear(
                found.place,
                f"{index} is summed over and is part of the name {found.name}, so its range must "
                "be given in numbers, or this name be defined.",
            )


def refuse_hidden_variable(mentions: Sequence[Mention], variable: sympy.Symbol) -> None:
    r"""Refuse `x_t` or `\langle x(t)\rangle` under an integral, limit or derivative in t."""
    for found in mentions:
        if variable.name in found.hidden_variables:
            fail_as_unclear(
                found.place,
                f"the variable {variable} is hidden in the name {found.name}. "
                f'Declare the function "{found.name}({variable})", or define the name.',
            )


def refuse_bare_function_in_derivative(
    mentions: Sequence[Mention], body: sympy.Expr, variable: sympy.Symbol
) -> None:
    r"""Refuse the p of `\partial_x(xp)`, but not the a of `\partial_x(ax^2)`."""
    doubted = _last_factors(body, variable)
    for name in _factors(body):
        is_initial = name.endswith("0") and customs.stem_of(name) not in customs.OFTEN_FUNCTIONS
        if not is_initial and customs.stem_of(name) not in customs.USUALLY_CONSTANTS:
            doubted.add(name)
    inner = customs.OFTEN_FUNCTIONS - {"p", "u"}
    doubted |= {s.name for s in body.free_symbols if customs.stem_of(s.name) in inner}
    divisors = {p.base.name for p in body.atoms(sympy.Pow) if p.base.is_Symbol and p.exp == -1}
    _refuse(mentions, doubted | _often_functions(divisors), variable)


def refuse_bare_function(
    mentions: Sequence[Mention],
    body: sympy.Expr,
    variable: sympy.Symbol,
    ends: Sequence[sympy.Expr] = (),
) -> None:
    r"""Refuse the P of `\int_0^L xP\,dx` or `\sum_n nP`.

    A polynomial over an endless range diverges, so there any name may be the function.
    """
    names = {symbol.name for symbol in body.free_symbols}
    doubted = {n for n in names if customs.stem_of(n) in customs.USUALLY_FUNCTIONS or "_dot" in n}
    # A prime may mark a derivative, unless it marks another value of the variable, as x' does.
    slopes = {f"{stem}_prime" for stem in ("y", *customs.OFTEN_FUNCTIONS)}
    if "_prime" not in variable.name:
        doubted |= names & slopes - {f"{variable.name}_prime"}
    last = _last_factors(body, variable)
    doubted |= _often_functions(last if body.has(variable) else names)
    if any(end.has(sympy.oo, -sympy.oo) for end in ends) and body.is_polynomial(variable):
        doubted |= last or _factors(body)
    # What is raised to the variable, as p is in p(1 - p)^n, is a constant.
    bases = [power.base for power in body.atoms(sympy.Pow) if power.exp.has(variable)]
    doubted -= {symbol.name for base in bases for symbol in base.free_symbols}
    _refuse(mentions, doubted, variable)


def refuse_bare_function_in_limit(
    mentions: Sequence[Mention], body: sympy.Expr, variable: sympy.Symbol
) -> None:
    r"""Refuse the mean in `\lim_{t\to\infty}\langle x^2\rangle/t`, and what an integral refuses."""
    refuse_bare_function(mentions, body, variable)
    _refuse(mentions, {found.name for found in mentions if "_mean" in found.name}, variable)


def _often_functions(names: set[str]) -> set[str]:
    return {name for name in names if customs.stem_of(name) in customs.OFTEN_FUNCTIONS}


def _refuse(mentions: Sequence[Mention], doubted: set[str], variable: sympy.Symbol) -> None:
    """Refuse a name that hides the variable, and then a `doubted` one that is not declared."""
    refuse_hidden_variable(mentions, variable)
    for found in mentions:
        if found.is_undeclared and found.name in doubted - {variable.name}:
            fail_as_unclear(
                found.place,
                f"{found.name} may be a constant, or a function of {variable}. "
                f'Declare it under symbols, as "{found.name}" or as "{found.name}({variable})".',
            )


def _parts(written: sympy.Expr) -> Iterator[sympy.Expr]:
    """Yield the tree with its terms and factors, looking into logarithms and operators too."""
    yield written
    if written.is_Add or written.is_Mul or isinstance(written, sympy.log):
        for argument in written.args:
            yield from _parts(argument)
    elif written.is_Pow and written.base.is_Symbol and written.exp.is_Number and written.exp > 0:
        yield written.base
    elif isinstance(written, sympy.Derivative | sympy.Integral | sympy.Sum):
        yield from _parts(written.args[0])


def _factors(written: sympy.Expr) -> set[str]:
    """Return the names that stand as terms or factors, and not in a divisor or an argument."""
    return {part.name for part in _parts(written) if part.is_Symbol}


def _last_factors(written: sympy.Expr, variable: sympy.Symbol) -> set[str]:
    """Return the names that end a product after the variable. Constants are written first."""
    runs = [part.args for part in _parts(written) if part.is_Mul]
    return {
        last.name for *run, last in runs if last.is_Symbol and any(f.has(variable) for f in run)
    }


def refuse_product_of_vectors(
    parser: Cursor, left: list[sympy.Expr], right: list[sympy.Expr], cross: Item
) -> None:
    """Refuse a times sign with an undeclared bold or arrowed name on each side."""
    vectors = parser.state.vectors
    if vectors and all(vectors & _factors(product(side)) for side in (left, right)):
        cause = "a product of vectors is not read. Write the components, or declare both names."
        fail_as_unclear(cross.place, cause)
