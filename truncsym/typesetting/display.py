"""A whole display, broken to fit a column or the page of REVTeX. It needs only amsmath."""

import re
from collections.abc import Iterator

import sympy

from truncsym.base import limits
from truncsym.base.boundary import public
from truncsym.base.errors import InputError, LimitError, brief
from truncsym.typesetting.abbreviations import Abbreviations
from truncsym.typesetting.breaks import Piece, break_lines, line_of
from truncsym.typesetting.latex import Names
from truncsym.typesetting.metrics import width_of
from truncsym.typesetting.pieces import INDENTS, Cutter, Slot, TooWide, indentation
from truncsym.typesetting.text import operations

LENGTHS = {"column": 244.0, "page": 506.0}
"""The length of a line in points: a little under REVTeX's 246 and 510."""

_OPERATIONS_TO_TRY_BOTH_WAYS = 400
_MOST_REPEATED_PARTS = 10
_LINES_A_NAME_COSTS = 0.3
_LINES_KEPT_TOGETHER = 5
_ROOM_FOR_THE_NUMBER = r" \qquad\quad"
_ADVICE = "Put in values with subs, ask for fewer switches, or leave out the width to get one line."

Rows = list[str]


@public
def display(
    label: str,
    expr: sympy.Expr,
    width: str,
    names: Names = None,
    relation: str = "=",
    key: str | None = None,
) -> str:
    r"""Return `label = expr` as a display that fits a "column" or a "page". `label` is LaTeX.

    Parts that repeat get names, defined after the display, when that takes fewer lines.
    `key` is the argument of the display's \label.

    >>> x = sympy.Symbol("x")
    >>> print(display("f", sympy.expand((1 + x) ** 8), "column"))
    \begin{align}
    f &= x^8 + 8 x^7 + 28 x^6 + 56 x^5 + 70 x^4 \notag \\
    &\quad + 56 x^3 + 28 x^2 + 8 x + 1
    \end{align}
    """
    length = length_of(width)
    if not (key is None or (isinstance(key, str) and re.fullmatch(r"[\w:.+/() -]+", key))):
        raise InputError(f'label: give a name such as "eq:mean", not {brief(repr(key))}.')
    if operations(expr) > limits.DISPLAY_OPERATIONS:
        raise LimitError(
            f"a display is limited to {limits.DISPLAY_OPERATIONS} operations. {_ADVICE}"
        )
    plain, short = (Abbreviations(expr, label, names, choice) for choice in (False, True))
    choices = [plain, short] if short.differences else [plain]
    if operations(expr) > _OPERATIONS_TO_TRY_BOTH_WAYS:
        choices = choices[-1:]
    layouts = (x for named in choices for x in _layouts(label, relation, named, length))
    _, rows, definitions = min(layouts)
    if len(rows) + len(definitions) > limits.DISPLAY_LINES:
        raise LimitError(f"a display is limited to {limits.DISPLAY_LINES} lines. {_ADVICE}")
    if key:
        rows[-1] += rf" \label{{{key}}}"
    text = _environment("align", rows, r" \notag \\")
    if definitions:
        text += "\nwhere\n" + _environment("align*", definitions, r" \\")
    if max(len(rows), len(definitions)) > _LINES_KEPT_TOGETHER:
        return f"\\begingroup\\allowdisplaybreaks\n{text}\n\\endgroup"
    return text


def length_of(width: object) -> float:
    """Return the length of a line of this width, in points."""
    if not isinstance(width, str) or width not in LENGTHS:
        raise InputError(f'width must be "column" or "page", not {brief(repr(width))}.')
    return LENGTHS[width]


def _environment(name: str, rows: Rows, separator: str) -> str:
    body = f"{separator}\n".join(rows)
    return f"\\begin{{{name}}}\n{body}\n\\end{{{name}}}"


def _layouts(
    label: str, relation: str, named: Abbreviations, length: float
) -> Iterator[tuple[float, Rows, Rows]]:
    """Name the most repeated parts one by one, and yield (score, rows, definitions) each time."""
    repeated: list[sympy.Expr] = []
    for _ in range(_MOST_REPEATED_PARTS + 1):
        named.use([*named.long_equations(), *repeated])
        part = named.most_repeated()
        rows, definitions = _fitted(label, relation, named, length)
        lines = len(rows) + len(definitions) + bool(definitions)
        # The score is the mean of the number of lines and of the full lines that they add up to.
        ink = sum(map(width_of, rows + definitions)) / length
        yield (lines + ink) / 2 + _LINES_A_NAME_COSTS * len(named.defined), rows, definitions
        if part is None or not 1 < lines < 1.5 * limits.DISPLAY_LINES:
            return
        repeated.append(part)


def _fitted(label: str, relation: str, named: Abbreviations, length: float) -> tuple[Rows, Rows]:
    """Lay the formula out, and name whatever cannot be broken to fit."""
    printer = named.printer
    while len(named.parts) <= limits.DISPLAY_NAMES:
        try:
            end = "," * bool(named.defined) + _ROOM_FOR_THE_NUMBER
            rows = _equation(label, relation, named.expr, end, Cutter(printer, length))
            rows[-1] = rows[-1].removesuffix(_ROOM_FOR_THE_NUMBER)
            return rows, _definitions(named, length)
        except TooWide as error:
            bases = (p.base if p.is_Pow and p.exp.is_Integer else p for p in error.parts)
            choices = [p for p in bases if not p.is_Atom and p not in named.parts]
            if not choices:
                raise LimitError(
                    "a name or a number is too long for a line of the display. "
                    "Use shorter names, a wider display, or no width."
                ) from None
            named.use([*named.parts, max(choices, key=lambda p: len(printer.sum(p)))])
    raise LimitError(f"a display is limited to {limits.DISPLAY_NAMES} named parts. {_ADVICE}")


def _equation(label: str, relation: str, expr: sympy.Expr, end: str, cutter: Cutter) -> Rows:
    """Return rows aligned at the equals sign, or flush left if that takes fewer."""
    pieces = cutter.sum(expr, Slot(0, f" {relation} ", f"{relation} ", after=end), 0)
    if (left := width_of(label)) > cutter.length:
        raise TooWide([])
    flush = _rows([Piece(label), *pieces], cutter.length)
    aligned = _rows(pieces, cutter.length - left)
    if len(aligned) <= len(flush) and max(map(width_of, aligned)) <= cutter.length - left:
        return [f"{label} &{aligned[0]}".lstrip(), *(f"&{row}" for row in aligned[1:])]
    return [f"&{row}" for row in flush]


def _rows(pieces: list[Piece], length: float) -> Rows:
    first, *others = break_lines(
        pieces, width_of, lambda i: length - width_of(indentation(pieces[i].depth) * bool(i))
    )
    # Levels at which no line breaks take up no space.
    levels = sorted({indentation(line[0].depth) for line in others}, key=INDENTS.index)
    indents = dict(zip(levels, INDENTS, strict=False))
    rows = (f"{indents[indentation(line[0].depth)]} {line_of(line)}" for line in others)
    return [line_of(first), *rows]


def _definitions(named: Abbreviations, length: float) -> Rows:
    """Return the rows that define the names. Short definitions share a row."""
    printer, is_open = named.printer, False
    rows: Rows = []
    for position, (thing, part) in enumerate(named.defined.items(), start=1):
        name, end = printer.names[thing], "." if position == len(named.defined) else ","
        printer.rename(thing, None)
        try:
            text = f"{name} = {printer.sum(part)}{end}"
            if is_open and width_of(rows[-1] + r" \quad " + text) <= length:
                rows[-1] += r" \quad " + text
            elif is_open := width_of(text) <= length:
                rows.append(text)
            else:
                pieces = Cutter(printer, length).sum(part, Slot(0, " = ", "= ", after=end), 0)
                rows += _rows([Piece(name), *pieces], length)
        finally:
            printer.rename(thing, name)
    return [f"&{row}" for row in rows]
