"""Read a whole manuscript: each display, and the prose before it with its inline formulas."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import sympy

from truncsym.base import limits
from truncsym.base.boundary import contained
from truncsym.base.deadline import within
from truncsym.base.errors import TruncsymError
from truncsym.base.progress import tracked
from truncsym.expressions.names import in_order, new_symbol
from truncsym.manuscripts.chains import RelationChain, chains_of
from truncsym.manuscripts.names import customs
from truncsym.manuscripts.names.survey import Habits, habits_of
from truncsym.manuscripts.names.vocabulary import Usage, Vocabulary
from truncsym.manuscripts.printed.function_names import function_named
from truncsym.manuscripts.printed.items import EQUALITIES, RELATIONS, latex_of
from truncsym.manuscripts.printed.layout import Content, strip_layout
from truncsym.manuscripts.printed.nesting import nest
from truncsym.manuscripts.source import Display, Manuscript
from truncsym.manuscripts.tex.tokens import Token

# Authors reuse letters, so a habit counts only for so many displays.
_REMEMBERED = 15
_NEVER_DECLARED = {"e", "i", "d", "pi", "O", "o", "O_cal", *customs.SPECIAL}
_OPENERS = {"$": "$", r"\(": r"\)"}
_HIDES_A_VARIABLE = re.compile("what is differentiated does not hold")
_ENDS_A_SENTENCE = re.compile(r"(?<!\bEq)(?<!\bEqs)(?<!i\.e)(?<!e\.g)[.?] (?=[A-Z\\])")


@dataclass
class Piece:
    """A display or an inline formula. It has `chains`, or the `error` that says why not."""

    content: Content = field(default_factory=Content)
    habits: Habits = field(default_factory=lambda: habits_of([]))
    chains: tuple[RelationChain, ...] = ()
    error: TruncsymError | None = None


@dataclass
class Sentence:
    """Prose, with each of its `formulas` in the `text` as `$latex$`."""

    text: str = ""
    formulas: list[Piece] = field(default_factory=list)


@dataclass
class Passage:
    """A display and the sentences that lead to it. The last passage has no display."""

    sentences: list[Sentence]
    display: Display | None
    piece: Piece
    vocabulary: Vocabulary = field(default_factory=Vocabulary)

    @property
    def inline(self) -> list[Piece]:
        """The formulas in the prose."""
        return [piece for sentence in self.sentences for piece in sentence.formulas]


def passages_of(source: Manuscript) -> list[Passage]:
    """Read every formula, with the names that the text before it shows to be functions."""
    passages = [
        Passage(_sentences(prose), display, _piece(display.tokens) if display else Piece())
        for prose, display in zip(source.prose, [*source.displays, None], strict=True)
    ]
    dependent: dict[str, Sequence[sympy.Symbol]] = {}
    for index in tracked(range(len(passages)), "Reading displays"):
        passage = passages[index]
        recent = passages[max(index - _REMEMBERED, 0) : index + 1]
        habits = [piece.habits for other in recent for piece in (*other.inline, other.piece)]
        for piece in (*passage.inline, passage.piece):
            if piece is passage.piece or any(i.sign in RELATIONS for i in piece.content.items):
                vocabulary = _vocabulary(piece.habits, habits).including(source.own_functions)
                _read(piece, vocabulary)
                if any(
                    _HIDES_A_VARIABLE.search(str(x.error)) for c in piece.chains for x in c.links
                ):
                    _read(piece, _with_functions(vocabulary, dependent))
                dependent.update(_dependences(piece))
        passage.vocabulary = vocabulary
    return passages


def _dependences(piece: Piece) -> Iterator[tuple[str, Sequence[sympy.Symbol]]]:
    """Yield each symbol that an equation defines, with the symbols of its definition."""
    for name, *_, form in (chain.links for chain in piece.chains if chain.links[1:]):
        if name.readings and form.readings and form.relation in EQUALITIES:
            head, body = name.readings[0].expr, form.readings[0].expr
            if head.is_Symbol and head not in body.free_symbols:
                yield head.name, in_order(body.free_symbols)


def _with_functions(
    vocabulary: Vocabulary, dependent: dict[str, Sequence[sympy.Symbol]]
) -> Vocabulary:
    """Declare defined symbols as functions, as d/dr exp(qx) needs after q = sqrt(r/D)."""
    heads = {n: sympy.Function(n, real=True)(*given) for n, given in dependent.items() if given}
    symbols = {name: symbol for name, symbol in vocabulary.symbols.items() if name not in heads}
    return replace(vocabulary, symbols=symbols).including(heads.values())


def _piece(tokens: list[Token]) -> Piece:
    try:
        with contained():
            content = strip_layout(tokens)
            return Piece(content, habits_of(nest(content.items)))
    except TruncsymError as error:
        return Piece(error=error)


def _read(piece: Piece, vocabulary: Vocabulary) -> None:
    try:
        with contained():
            read = partial(chains_of, piece.content.items, vocabulary)
            piece.chains = within(limits.STEP_SECONDS, read)
    except TruncsymError as error:
        piece.error = piece.error or error


def _sentences(tokens: list[Token]) -> list[Sentence]:
    sentences = [Sentence()]
    for part in _words_and_formulas(tokens):
        if isinstance(part, Piece):
            sentences[-1].text += f" ${latex_of(part.content.items)}$"
            sentences[-1].formulas.append(part)
        else:
            first, *others = _ENDS_A_SENTENCE.split(part)
            sentences[-1].text += first
            sentences += map(Sentence, others)
    return sentences


def _words_and_formulas(tokens: list[Token]) -> Iterator[str | Piece]:
    texts = [token.text for token in tokens]
    index = 0
    words: list[str] = []
    while index < len(tokens):
        token, stop = tokens[index], index
        if token.text in _OPENERS:
            with suppress(ValueError):
                stop = texts.index(_OPENERS[token.text], index + 1)
        if stop > index + 1:
            yield from ("".join(words), _piece(tokens[index + 1 : stop]))
            words = []
        else:
            words.append(" " * bool(token.gap) + token.text + " " * (len(token.text) > 1))
        index = stop + 1
    yield "".join(words)


def _vocabulary(own: Habits, recent: Sequence[Habits]) -> Vocabulary:
    """Declare as functions the names that are called nearby, and as numbers those that are not."""
    calls: dict[str, list[str]] = {}
    for habits in recent:
        calls |= {name: given or calls.get(name, []) for name, given in habits.calls.items()}
    numbers = {name for habits in recent for name in habits.numbers} - calls.keys()
    usage = Usage(has_increments="Delta" not in numbers)
    vocabulary = Vocabulary(guessed=frozenset(filter(_may_vary, numbers)), usage=usage)
    for name in {*numbers, *calls} - _NEVER_DECLARED - own.marked:
        stem = customs.stem_of(name)
        with suppress(TruncsymError):
            symbol = new_symbol(name)
            parameters = tuple(map(new_symbol, calls.get(name, ())))
            is_function = parameters and stem in customs.OFTEN_FUNCTIONS
            is_bessel = stem in customs.BESSEL and name != stem and name not in own.numbers
            if is_bessel or function_named(name):
                continue
            if name in numbers:
                vocabulary.symbols[name] = symbol
            elif is_function or name not in own.numbers:
                vocabulary.functions[name] = sympy.Function(symbol.name, real=True)
                vocabulary.arguments.update({name: parameters} if parameters else {})
    return vocabulary


def _may_vary(name: str) -> bool:
    """Tell whether a name that is never called may still depend on a variable, as X_t and P do."""
    return "_" in name or customs.stem_of(name) in customs.OFTEN_FUNCTIONS
