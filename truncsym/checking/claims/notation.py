"""What the names in a claim mean: the model's parameters, and the author's own definitions."""

from collections.abc import Callable, Iterable, Set
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import sympy
from sympy.core.function import AppliedUndef

from truncsym.base import limits
from truncsym.base.errors import InputError, TruncsymError, brief, located, quoted, suggestion
from truncsym.checking.claims.file import Claim, Meaning, Printed, Quantity
from truncsym.checking.verdicts.operators import limit_from, worked_out
from truncsym.expressions import guarded
from truncsym.expressions.names import canonical, new_symbol
from truncsym.expressions.plain import read_expression
from truncsym.formula.formula import Formula, recipe_of, scope_of
from truncsym.formula.scope import Condition, Scope, Values
from truncsym.manuscripts.abbreviations import arguments_of, unabbreviated
from truncsym.manuscripts.chains import Link, RelationChain
from truncsym.manuscripts.grammar.readings import Reading, only_reading
from truncsym.manuscripts.names.customs import OFTEN_FUNCTIONS, stem_of
from truncsym.manuscripts.names.vocabulary import Vocabulary, declare, head_of
from truncsym.manuscripts.reader import read_chains
from truncsym.manuscripts.source import Manuscript
from truncsym.manuscripts.tex.macros import Macros
from truncsym.manuscripts.tex.tokens import Place
from truncsym.manuscripts.written import Rule, evaluated, name_in, replaced, variables_of
from truncsym.models.calculus import differentiated
from truncsym.models.quantities import derive, scope_of_model

if TYPE_CHECKING:
    from truncsym.hybrid.model import HybridSDE
    from truncsym.search.model import ResettingSearch


class Notation:
    """Reads the formulas of one claim, and writes out their definitions."""

    def __init__(
        self,
        claim: Claim,
        model: "HybridSDE | ResettingSearch | None",
        source: Manuscript | None = None,
    ) -> None:
        scope = Scope() if model is None else scope_of_model(model)
        self._model = model
        self._source = source
        self._indices = claim.indices
        self._macros = source.macros if source else Macros()
        self._written_out: dict[object, sympy.Expr] = {}
        self._open: list[str] = []
        self._guessed: frozenset[str] = frozenset()
        for value in (claim.truth, *claim.definitions.values()):
            # A shared definition may be meant for another model. It fails only where it is used.
            with suppress(TruncsymError):
                if isinstance(value, Quantity):
                    own = scope_of(self._derive(value))
                    scope = scope.extended(own.symbols, own.conditions)
        declared = self._declared(claim, scope)
        self._functions = [head for head in declared if not head.is_Symbol]
        self.scope = scope.extended(head for head in declared if head.is_Symbol)
        self.scope = self.scope.extended(
            conditions=(
                Condition(self.scope.symbol(head_of(name, {}, self._macros)), "positive", name)
                for name in claim.positive
            )
        )
        self._definitions = {}
        for key, value in claim.definitions.items():
            with located(f"define {quoted(key)}"):
                head = head_of(key, self.scope.known, self._macros)
                if head.name in self.scope.known:
                    raise InputError(f'{head.name} is a parameter. Give its value under "set".')
            self._definitions[head.name] = head, value

    def _derive(self, quantity: Quantity) -> Formula:
        if self._model is None:
            raise InputError('a quantity needs a model, such as model = "half-line".')
        formula = derive(self._model, quantity.name, quantity.arguments)
        with located("derivative"):
            return differentiated(formula, quantity.derivatives)

    def _declared(self, claim: Claim, scope: Scope) -> list[sympy.Expr]:
        with located("symbols"):
            heads = [head_of(name, scope.known, self._macros) for name in claim.symbols]
        with located("positive"):
            names = [head_of(name, {}, self._macros).name for name in claim.positive]
        positive = [scope.known.get(name, new_symbol(name, positive=True)) for name in names]
        return [*(head for head in heads if head.name not in names), *positive]

    def learn(self, symbols: Iterable[sympy.Symbol]) -> None:
        """Take these symbols as parameters too."""
        self.scope = self.scope.extended(symbols)

    def guess(self, symbols: Set[sympy.Symbol], truth: Meaning | None) -> None:
        """Take the symbols of a truth as parameters, and note those that may be functions.

        In a left side any may be a function, in a `truth` in LaTeX only a name like `p`, and in
        plain text none, since it would show the arguments.
        """
        names = {symbol.name for symbol in symbols} - self.scope.known.keys()
        if isinstance(truth, Printed):
            names = {n for n in names if truth.kind != "text" and stem_of(n) in OFTEN_FUNCTIONS}
        self._guessed = frozenset(names)
        self.learn(symbols)

    @property
    def _vocabulary(self) -> Vocabulary:
        vocabulary = declare(self.scope.known, self._macros, self._indices)
        vocabulary = replace(vocabulary, guessed=self._guessed)
        defined = [head for head, _ in self._definitions.values()]
        return vocabulary.including(self._functions).defining(defined)

    def equations(self, printed: Printed) -> tuple[RelationChain, ...]:
        """Return the equations at an address, with their own abbreviations written out."""
        vocabulary = self._vocabulary
        if printed.kind == "text":
            expr = read_expression(printed.content, vocabulary.symbols, vocabulary.functions)
            link = Link(printed.content, Place("", 1, 1), "", (Reading(expr, expr, ()),))
            return (RelationChain((link,), (), range(1), range(1)),)
        return unabbreviated(partial(self._read, printed), vocabulary, only_where=False)

    def _read(self, printed: Printed, vocabulary: Vocabulary) -> tuple[RelationChain, ...]:
        if printed.kind == "latex":
            return read_chains(printed.content, vocabulary, self._macros)
        if self._source is None:
            raise InputError(f'{printed.kind} needs source = "paper.tex" at the top of the file.')
        if printed.kind == "label":
            return self._source.by_label(printed.content, vocabulary)
        file, _, line = printed.content.rpartition(":")
        return self._source.by_line(int(line), vocabulary, file)

    def right_side(self, printed: Printed) -> Link:
        """Return the last part of the equation at an address."""
        return chosen_equation(self.equations(printed), printed.equation).links[-1]

    def formula(self, quantity: Quantity) -> Formula:
        """Return a quantity of the model, in a scope that has all the claim's parameters."""
        return Formula(recipe_of(self._derive(quantity)), self.scope)

    def understood(
        self, link: Link, values: Values, is_known: Callable[[sympy.Expr], bool] = lambda _: False
    ) -> Link:
        """Return a link with `values` and definitions put in.

        A reading is dropped if it holds a name that is not a parameter, defined or `is_known`.
        """
        readings, errors = [], [link.error] if link.error else []
        for reading in link.readings:
            try:
                written = self._expanded(reading.written, values)
                self._refuse_unknown_names(written, is_known)
                expr = reading.expr if written is reading.written else evaluated(written)
                readings.append(replace(reading, expr=expr, written=written))
            except TruncsymError as error:
                errors.append(error)
        different = {reading.expr: reading for reading in reversed(readings)}
        kept = tuple(reading for reading in readings if different[reading.expr] is reading)
        return replace(link, readings=kept, error=None if kept else errors[0])

    def _refuse_unknown_names(
        self, written: sympy.Expr, is_known: Callable[[sympy.Expr], bool]
    ) -> None:
        declared = {head.func for head in self._functions}
        calls = [call for call in written.atoms(AppliedUndef) if call.func not in declared]
        symbols = written.free_symbols - self.scope.symbols
        for name in (*sorted(calls, key=str), *sorted(symbols, key=str)):
            if not is_known(name):
                advice = suggestion(name.name, [*self.scope.known, *self._definitions])
                raise InputError(
                    f'{brief(name.name)} is neither a parameter nor given under "define".'
                    + (f" {advice}" if advice.startswith("Did") else "")
                )

    def _expanded(self, written: sympy.Expr, values: Values) -> sympy.Expr:
        """Put in the definitions and the values, all at once."""
        bound = {v for part in sympy.preorder_traversal(written) for v in variables_of(part)}
        if any(key in bound or bound & value.free_symbols for key, value in values.items()):
            # Only SymPy's own substitution can keep these apart from the bound variables.
            return guarded.substitute(evaluated(replaced(written, self._rule({}))), values)
        return replaced(written, self._rule(values))

    def _rule(self, values: Values) -> Rule:
        def meaning(part: sympy.Basic) -> sympy.Basic | None:
            if part.is_Symbol and part in values:
                return values[part]
            if isinstance(part, sympy.Limit):
                return self._limit(part)
            name = canonical(name_in(part))
            if name not in self._definitions:
                return None
            head, _ = self._definitions[name]
            arguments = {} if part.is_Symbol else arguments_of(head, part)
            # An argument that was written out has had its value put in already.
            outer = {k: v for k, v in values.items() if part.is_Symbol or k not in head.args}
            return self._definition(name, outer | arguments)

        return meaning

    def _definition(self, name: str, values: Values) -> sympy.Expr:
        key = name, frozenset(values.items())
        if name in self._open:
            raise InputError(f"{name} is defined in terms of itself.")
        if key not in self._written_out:
            limits.whole_number(
                len(self._open), "the depth of definitions", most=limits.DEFINITION_DEPTH
            )
            limits.whole_number(
                len(self._written_out), "the use of definitions", most=limits.DEFINITION_USES
            )
            self._open.append(name)
            try:
                with located(name):
                    self._written_out[key] = self._body(name, values)
            finally:
                self._open.pop()
        return self._written_out[key]

    def _body(self, name: str, values: Values) -> sympy.Expr:
        head, value = self._definitions[name]
        if isinstance(value, Quantity):
            for parameter in head.args:
                self.scope.symbol(parameter)
            given = {key: new for key, new in values.items() if key in self.scope.symbols}
            return recipe_of(self.formula(value).subs(given)).expr
        return self._expanded(only_reading(self.right_side(value).all_readings()).written, values)

    def _limit(self, limit: sympy.Limit) -> sympy.Expr | None:
        body, variable, point, _ = limit.args
        if body.has(AppliedUndef):
            return None
        _, sides = self.scope.approach(variable, point)
        if limit.free_symbols:
            # A generic limit may fail at one value of a symbol, so the checker takes it.
            is_one_sided = len(sides) == 1 and point.is_finite and str(limit.args[3]) == "+-"
            side = "+" if sides == (1,) else "-"
            return sympy.Limit(body, variable, point, side) if is_one_sided else None
        positives = self.scope.positives
        return limit_from(sides, worked_out(evaluated(body), positives), limit, positives)


def chosen_equation(equations: tuple[RelationChain, ...], number: int | None) -> RelationChain:
    """Return the equation of this number, counting from 1, or else the first."""
    if number and number > len(equations):
        raise InputError(f"there is no equation {number} here, as there are {len(equations)}.")
    main = (chain for chain in equations if not chain.is_abbreviation)
    return equations[number - 1] if number else next(main, equations[0])
