"""Findings as text, JSON, Markdown and LaTeX. What users wrote stays text in all of them."""

import json
import re
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import mpmath
import sympy

from truncsym.base.errors import LimitError, brief
from truncsym.checking.reports.findings import Finding, Part
from truncsym.checking.verdicts.verdict import PROOF, STATUSES, Verdict, Witness, short_number
from truncsym.checking.verdicts.wording import Line, hint_line, in_markdown, joined_line
from truncsym.typesetting.display import display
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.lettering import escaped
from truncsym.typesetting.text import text_of

_COLUMNS = 80
_WIDEST_NAME = 24
_JSON_DIGITS = 15
_LONGEST_REMARK = 600
_OF_DISPLAYS = ("refuted", "proved", "agrees", "undecided", "skipped", "unread")
_MEANINGS = {
    "proved": PROOF,
    "agrees": "equal to 50 digits at many points, without proof",
    "refuted": "rigorous enclosures of the two sides are disjoint at the values shown",
    "undecided": "neither proved nor refuted, for the reason given",
}

Notes = Sequence[str] | None
"""What a manuscript's report says of the files that were not read, or None for a claims file."""


def _lines(part: Part) -> Iterator[Line]:
    """Yield what there is to say about a part, short of its repair."""
    verdict, remark = part.verdict, brief(part.remark, _LONGEST_REMARK)
    if part.is_step:
        yield from _step_lines(part)
        return
    if verdict is None:
        yield [f"{part.title} is not checked: {remark}".lstrip().removeprefix("is ")]
        return
    start = f"{part.title} {'' if verdict.status == 'agrees' else 'is '}{verdict.status}"
    if verdict.witness:
        yield [f"{start}: " * bool(part.title), *_witness(verdict.witness)]
    elif verdict.status != "proved":
        yield [f"{start}: " * bool(part.title), brief(verdict.reason, _LONGEST_REMARK)]
    elif part.title:
        yield [f"{start}."]
    if remark:
        yield [f"ambiguous: {remark}"]
    if verdict.hint:
        yield ["hint: ", *hint_line(verdict.hint), "."]


def _step_lines(part: Part) -> Iterator[Line]:
    """Yield a step's place and verdict, how it was read, and what was used."""
    verdict, shown = part.verdict, part.shown
    yield [
        f"{part.title}, {part.status}: ",
        *([shown.left, " = ", shown.right] if shown else [brief(part.printed)]),
    ]
    if shown is not None:
        if shown.reading:
            yield [f"read so that {shown.reading}."]
        for left, right, place in shown.definitions:
            yield ["using ", left, " = ", right, f" ({place})."]
        for lead, conditions in (("given", shown.stated), ("assuming", shown.assumed)):
            if conditions:
                yield [f"{lead} {', '.join(conditions)}."]
    if verdict is None or verdict.status in ("undecided", "agrees"):
        yield [brief(part.remark if verdict is None else verdict.reason, _LONGEST_REMARK)]
    elif verdict.witness and shown is not None:
        sides = ("left side", "right side")
        yield _witness(verdict.witness, sides[shown.claim], sides[1 - shown.claim])
        if verdict.hint:
            words = (
                w.replace("the claim", "it") if isinstance(w, str) else w
                for w in hint_line(verdict.hint)
            )
            yield [f"hint, for the {sides[shown.claim]}: ", *words, "."]


def _witness(witness: Witness, first: str = "claim", second: str = "truth") -> Line:
    """Word a witness with its equal values together, as in "at a = b = 1, t = 2"."""
    if witness.functions or not witness.values:
        return [
            f"{witness}.".replace("the claim", f"the {first}").replace("the truth", f"the {second}")
        ]
    by_value: dict[sympy.Expr, list[str | sympy.Expr]] = {}
    for symbol, value in witness.values.items():
        by_value.setdefault(value, []).extend([symbol, " = "])
    words = [word for value, names in by_value.items() for word in (", ", *names, value)]
    claim, truth = short_number(witness.claim), short_number(witness.truth)
    if claim == truth:
        return [
            "at ",
            *words[1:],
            f" the {first} is off by {short_number(witness.difference)} in {truth}.",
        ]
    return ["at ", *words[1:], f" the {first} is {claim} and the {second} is {truth}."]


def _notable(finding: Finding) -> tuple[Part, ...]:
    """Return the parts to report: none if all are proved and none has a remark."""
    is_plain = finding.status == "proved" and not any(part.remark for part in finding.parts)
    return () if is_plain and not finding.file else finding.parts


def _surprise(finding: Finding) -> list[Line]:
    is_surprise = finding.expect and not finding.ok
    return [[f'NOT AS EXPECTED: the file says "{finding.expect}".']] if is_surprise else []


def _details(finding: Finding) -> list[Line]:
    return [*_surprise(finding), *(line for part in _notable(finding) for line in _lines(part))]


def _repairs(findings: Sequence[Finding]) -> Iterator[tuple[str, sympy.Expr]]:
    for finding in findings:
        for part in finding.parts:
            if part.verdict is not None and part.verdict.repair is not None:
                yield ", ".join(filter(None, [finding.name, part.title])), part.verdict.repair


def _in_order(findings: Sequence[Finding]) -> list[Finding]:
    """Put a manuscript's slips first. Claims stay in the order of their file."""
    return sorted(findings, key=lambda f: _OF_DISPLAYS.index(f.status) if f.file else 0)


def _counted(statuses: Sequence[str], noun: str) -> str:
    counts = Counter(statuses)
    tally = ", ".join(f"{counts[s]} {s}" for s in _OF_DISPLAYS if counts[s] or s != "agrees")
    return f"{len(statuses)} {noun}{'s' * (len(statuses) != 1)}: {tally}."


def _summary(findings: Sequence[Finding], notes: Notes) -> str:
    if notes is not None:
        slips = ", ".join(finding.name for finding in findings if not finding.ok)
        lead = (
            f"Slips in: {slips}."
            if slips
            else "No slip was found."
            if findings
            else "No display was found."
        )
        steps = [part.status for finding in findings for part in finding.parts]
        tallies = (
            _counted([finding.status for finding in findings], "finding"),
            _counted(steps, "step"),
        )
        return " ".join(
            [lead, *tallies, *(f"Not read: {brief(n, _LONGEST_REMARK)}" for n in notes)]
        )
    counts: Counter[str] = Counter(finding.status for finding in findings)
    tally = ", ".join(f"{counts[status]} {status}" for status in STATUSES if counts[status])
    sentence = f"{len(findings)} claim{'s' * (len(findings) != 1)}: {tally}."
    if not any(finding.expect for finding in findings):
        return sentence
    surprises = [finding.name for finding in findings if not finding.ok]
    if surprises:
        return f"{sentence} Not as expected: {brief(', '.join(surprises), 300)}."
    return f"{sentence} All are as expected."


def _legend(findings: Sequence[Finding]) -> str:
    used = {finding.status for finding in findings}
    return " ".join(f"{s.capitalize()}: {_MEANINGS[s]}." for s in STATUSES if s in used)


def _rows(finding: Finding, width: int) -> list[str]:
    """Return the rows of text that explain a finding."""
    rows = [row for line in _surprise(finding) for row in _wrapped(line, width)]
    for part in _notable(finding):
        rows += [row for line in _lines(part) for row in _wrapped(line, width)]
        if part.verdict is not None and part.verdict.repair is not None:
            first, *others = text_of(part.verdict.repair, width - len("repair: ")).split("\n")
            rows += [f"repair: {first}", *(f"        {row}" for row in others)]
    return rows


def _wrapped(line: Line, width: int) -> list[str]:
    words = "".join(w if isinstance(w, str) else text_of(w, _LONGEST_REMARK) for w in line)
    # A stand-in for the blanks round "=" keeps each value with its name.
    words = re.sub(r" = (?=[-\d])", "\0=\0", words)
    rows = textwrap.wrap(words, width, subsequent_indent="  ", break_on_hyphens=False)
    return [row.replace("\0", " ") for row in rows]


def as_text(findings: Sequence[Finding], notes: Notes = None) -> str:
    """Return a table in 80 columns. A long name gets a row to itself."""
    widest = _WIDEST_NAME if notes is None else _WIDEST_NAME // 2
    lengths = [len(finding.name) for finding in findings if len(finding.name) <= widest]
    names = max([len("claim"), *lengths]) + 2
    indent = names + max([len("verdict"), *(len(finding.status) for finding in findings)]) + 2
    rows = [f"{'claim':{names}}verdict"]
    for finding in _in_order(findings):
        name = finding.name
        if len(name) > widest:
            rows += textwrap.wrap(name, _COLUMNS)
            name = ""
        first, *others = _rows(finding, _COLUMNS - indent) or [""]
        rows.append(f"{name:{names}}{finding.status:{indent - names}}{first}".rstrip())
        rows += [" " * indent + row for row in others]
    return "\n".join([*rows, "", *textwrap.wrap(_summary(findings, notes), _COLUMNS)])


def finding_as_text(finding: Finding) -> str:
    """Return one finding on its own: the status, then the details."""
    lead = f"{finding.status}: "
    first, *others = _rows(finding, _COLUMNS - len(lead)) or [finding.verdict.reason]
    return "\n".join([lead + first, *(" " * len(lead) + row for row in others)])


def as_json(findings: Sequence[Finding], notes: Notes = None) -> str:
    """Return an object with `ok` and a list of `claims`."""
    claims = [finding_as_data(finding) for finding in findings]
    more = {} if notes is None else {"summary": _summary(findings, notes), "notes": list(notes)}
    return json.dumps({"ok": all(f.ok for f in findings), **more, "claims": claims}, indent=2)


def finding_as_data(finding: Finding) -> dict[str, object]:
    """Return a finding in the types that JSON has."""
    parts = [
        {"title": part.title, "printed": part.printed, "remark": part.remark or None}
        | _verdict_as_data(part.verdict)
        | (_step_as_data(part) if part.is_step else {})
        for part in finding.parts
    ]
    head = {"name": finding.name, "expect": finding.expect, "ok": finding.ok}
    place = {"status": finding.status, "file": finding.file, "line": finding.line}
    return (
        head
        | _verdict_as_data(finding.verdict)
        | (place if finding.file else {})
        | {"parts": parts}
    )


def _step_as_data(part: Part) -> dict[str, Any]:
    if (shown := part.shown) is None:
        return {"status": part.status}
    return {
        "read": {"left": _plain(shown.left), "right": _plain(shown.right)},
        "reading": shown.reading or None,
        "definitions": [
            {"left": _plain(left), "right": _plain(right), "place": place}
            for left, right, place in shown.definitions
        ],
        "stated": list(shown.stated),
        "assumed": list(shown.assumed),
        "claim_side": ("left", "right")[shown.claim],
    }


def _plain(expr: sympy.Expr) -> str:
    return " ".join(text_of(expr).split())


def _verdict_as_data(verdict: Verdict | None) -> dict[str, Any]:
    if verdict is None:
        return dict.fromkeys(("status", "reason", "witness", "hint", "repair"))
    witness, repair = verdict.witness, verdict.repair
    return {
        "status": verdict.status,
        "reason": verdict.reason,
        "witness": witness
        and {
            "values": {symbol.name: str(value) for symbol, value in witness.values.items()},
            "functions": {name: str(function) for name, function in witness.functions.items()},
            "claim": mpmath.nstr(witness.claim, _JSON_DIGITS),
            "truth": mpmath.nstr(witness.truth, _JSON_DIGITS),
            "difference": mpmath.nstr(witness.difference, _JSON_DIGITS),
        },
        "hint": verdict.hint,
        "repair": None if repair is None else _plain(repair),
    }


def as_markdown(findings: Sequence[Finding], notes: Notes = None) -> str:
    """Return a table, then each repaired formula as a display."""
    rows = ["| Claim | Verdict | Details |", "|:--|:--|:--|"]
    for finding in _in_order(findings):
        details = "<br>".join(joined_line(line, in_markdown) for line in _details(finding))
        status = finding.status if finding.status == "proved" else f"**{finding.status}**"
        rows.append(f"| {in_markdown(finding.name)} | {status} | {details} |")
    blocks = ["\n".join(rows), in_markdown(f"{_summary(findings, notes)} {_legend(findings)}")]
    for name, repair in _repairs(findings):
        blocks += [f"Repair of {in_markdown(name)}:", f"$${latex_of(repair)}$$"]
    return "\n\n".join(blocks)


_LATEX_START = r"""\documentclass{article}
\usepackage{amsmath,amssymb,array,longtable}
\usepackage[margin=14mm,bottom=24mm]{geometry}
\begin{document}
\newcolumntype{L}[1]{>{\raggedright\arraybackslash}p{#1\linewidth}}
\renewcommand{\arraystretch}{1.2}
\begin{longtable}{L{0.2}L{0.1}L{0.62}}
\hline
Claim & Verdict & Details \\
\hline
\endhead"""


def _displayed(repair: sympy.Expr) -> str:
    """Return a display with no number, which a reader would take for one of the paper's."""
    try:
        return display(r"\ldots", repair, "page").replace("{align}", "{align*}")
    except LimitError:
        return f"${latex_of(repair)}$"


def as_latex(findings: Sequence[Finding], notes: Notes = None) -> str:
    """Return a document with a table, then each repaired formula as a display."""
    rows = [_LATEX_START]
    for finding in _in_order(findings):
        details = r"\newline ".join(joined_line(line, escaped) for line in _details(finding))
        status = finding.status if finding.status == "proved" else rf"\textbf{{{finding.status}}}"
        # The braces keep a name's "[" or "*" from joining the row break before it.
        rows.append(rf"{{}}{escaped(finding.name)} & {status} & {details} \\")
    rows += [r"\hline", r"\end{longtable}", ""]
    rows.append(rf"\noindent {escaped(_summary(findings, notes))} {_legend(findings)}")
    for name, repair in _repairs(findings):
        rows += ["", rf"\medskip\noindent Repair of {escaped(name)}:", _displayed(repair)]
    return "\n".join([*rows, r"\end{document}"])
