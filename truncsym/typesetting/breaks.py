"""Break a formula into lines at the least total penalty, as Knuth and Plass do for prose."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

# The penalties: for each line, each level of nesting at a break, and the square of the unused
# share of a line; for a looser sign in mid-line, a short piece left at its end, and an overflow.
_LINE = 10.0
_DEPTH = 1.0
_RAGGED = 4.0
_BURIED = 16.0
_STRANDED = 4.0
_OVERFULL = 1e6


@dataclass(frozen=True)
class Piece:
    """A stretch that stays on one line. A line may break in front of it.

    `joint` goes in front of it within a line, and `lead` at the start of one. `depth` counts the
    sums and products that a break here would cut through.
    """

    text: str
    depth: int = 0
    joint: str = ""
    lead: str = ""


def break_lines(
    pieces: Sequence[Piece],
    width: Callable[[str], float],
    room: Callable[[int], float],
) -> list[Sequence[Piece]]:
    """Return the pieces line by line. `room(i)` is the length of a line that piece i starts."""
    joined = [width(piece.joint + piece.text) for piece in pieces]
    depths = [piece.depth for piece in pieces] + [0]
    costs = [0.0] * (len(pieces) + 1)
    stops = [0] * len(pieces)
    for start in reversed(range(len(pieces))):
        length, available = width(pieces[start].lead + pieces[start].text), room(start)
        costs[start], outermost = float("inf"), float("inf")
        for stop in range(start + 1, len(pieces) + 1):
            slack = max(available - length, 0) / max(available, 1)
            cost = costs[stop] + _LINE + _DEPTH * depths[stop] + _RAGGED * slack**2
            # A sign in mid-line that binds more loosely than the breaks misleads the eye.
            cost += _BURIED * ((outermost < depths[start]) + (outermost < depths[stop]))
            cost += _STRANDED * (
                depths[stop] > depths[stop - 1] and joined[stop - 1] < available / 8
            )
            cost += _OVERFULL * (length > available)
            if cost <= costs[start]:
                costs[start], stops[start] = cost, stop
            if stop == len(pieces) or (length := length + joined[stop]) > available:
                break
            if pieces[stop].joint in (" + ", " - "):
                outermost = min(outermost, depths[stop])
    lines, start = [], 0
    while start < len(pieces):
        lines.append(pieces[start : stops[start]])
        start = stops[start]
    return lines


def line_of(pieces: Sequence[Piece]) -> str:
    """Return the text of one line."""
    first, *others = pieces
    return first.lead + first.text + "".join(piece.joint + piece.text for piece in others)
