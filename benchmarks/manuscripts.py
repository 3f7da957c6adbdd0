"""Measure `truncsym verify` on manuscripts: what is read, proved, refuted and found.

    python benchmarks/manuscripts.py paper.tex other/main.tex [--plant N] [--show]

`--plant N` puts N slips of different kinds, one at a time, into each proved step.
`--show` prints each refutation, unread closed form and missed slip, for someone to read.
"""

import argparse
import random
import re
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from truncsym.checking.referee.review import Review
from truncsym.manuscripts.chains import RelationChain
from truncsym.manuscripts.passages import passages_of
from truncsym.manuscripts.reader import read_chains
from truncsym.manuscripts.source import load_source

# What makes the right side of an equals sign no closed form: an operator, a differential,
# a matrix, dots, or an order term.
NOT_CLOSED = re.compile(
    r"\\(i+nt|oint|sum|prod|lim|partial|nabla|ldots|begin|det|[Tt]r\b|mathrm\{d\})"
    r"|(?<![A-Za-z\\_{])d ?(\\[a-z]|[A-Za-z])|\{d[\^} A-Za-z\\]|(O|O\}|\bo) ?(\\left)?\("
)
LETTER = re.compile(
    r"(?<![_\\A-Za-z])(?<!_\{)(?<!rm\{)[a-cf-hj-zA-Z](?![A-Za-z]*[_('^])"
    r"|(?<!_)\\(?:alpha|beta|gamma|kappa|lambda|mu|sigma|tau|omega)(?![a-z]*[_('^])"
)


def slips(latex: str, other: str, draw: random.Random) -> Iterator[tuple[str, str]]:
    """Yield the LaTeX of one side with a slip of each kind, at a random place."""

    def changed(pattern: str | re.Pattern[str], change) -> str:
        if not (found := list(re.finditer(pattern, latex))):
            return ""
        match = draw.choice(found)
        return latex[: match.start()] + change(match[0]) + latex[match.end() :]

    letters = sorted({*LETTER.findall(latex), *LETTER.findall(other)})
    flipped = changed(r"(?<![_^])[-+](?!\}|\\infty)", {"+": "-", "-": "+"}.get)
    yield "sign", flipped or f"-{latex}"
    yield "factor", changed(r"(?:^|(?<=[-+]))(?= ?[\\A-Za-z(])(?! ?\\infty)", lambda _: " 2 ")
    raised = changed(r"(?:(?<=\^)|(?<=\^\{))[2-8]", lambda digit: str(int(digit) + 1))
    yield "exponent", raised or changed(LETTER, lambda letter: f"{letter}^2 ")
    if len(letters) > 1:
        yield (
            "symbol",
            changed(LETTER, lambda a: f" {draw.choice([b for b in letters if b != a])} "),
        )


def planted(review: Review, position: int, chain: RelationChain, index: int) -> Iterator[tuple]:
    """Yield the kind, the status and the text of each slip that is planted in one step."""
    passage, link = review.passages[position], chain.links[index]
    left = chain.links[index - 1].latex
    draw = random.Random(link.latex)
    kinds = list(slips(link.latex, left, draw))
    for kind, latex in draw.sample(kinds, len(kinds)):
        text = " = ".join(latex if m is link else m.latex for m in chain.links)
        members = read_chains(text, passage.vocabulary)[0].links if latex else ()
        new = members[index].readings if len(members) == len(chain.links) else ()
        # A change that cannot be read, or leaves the value as it was, is no slip.
        if not new or {r.expr for r in new} & {r.expr for r in link.readings}:
            continue
        wrong = replace(link, latex=latex, readings=new)
        links = (*chain.links[:index], wrong, *chain.links[index + 1 :])
        chains = tuple(replace(c, links=links) if c is chain else c for c in passage.piece.chains)
        passages = list(review.passages[: position + 2])
        passages[position] = replace(passage, piece=replace(passage.piece, chains=chains))
        (changed,) = (c for c in chains if c.links is links)
        parts = Review(review.main, passages).parts_of(position, changed)
        part = next(part for number, part in enumerate(parts, start=1) if number == index)
        yield kind, part.status, f"{part.printed}: {part.remark or part.verdict.reason}"


def measure(path: Path, *, plant: int, show: bool) -> Counter[str]:
    """Return the counts for one manuscript."""
    tell = print if show else lambda *_: None
    started = time.process_time()
    passages = passages_of(load_source(path, path.parent))
    review, proved = Review(path, passages), []
    counts = Counter(displays=len(passages) - 1)
    for position, passage in enumerate(passages[:-1]):
        for chain in passage.piece.chains:
            for index, part in enumerate(review.parts_of(position, chain), start=1):
                counts[part.status] += 1
                if part.status == "proved":
                    proved.append((position, chain, index))
                if part.status == "refuted":
                    tell("REFUTED", part.title, part.printed, "|", part.verdict.hint)
            for link in chain.links[1:]:
                if link.relation == "=" and link.latex and not NOT_CLOSED.search(link.latex):
                    counts["closed forms"] += 1
                    counts["closed forms read"] += bool(link.readings)
                    if link.error:
                        tell("UNREAD", str(link.error).split(": ", 1)[-1][:60], "|", link.latex)
    counts["seconds"] = round(time.process_time() - started)
    for place in proved:
        for kind, status, text in islice(planted(review, *place), plant):
            counts.update(["planted", f"planted and {status}"])
            if status != "refuted":
                tell("MISSED", kind, status, text)
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("manuscripts", nargs="+", type=Path)
    parser.add_argument("--plant", type=int, default=0)
    parser.add_argument("--show", action="store_true")
    options = parser.parse_args()
    total: Counter[str] = Counter()
    for path in options.manuscripts:
        try:
            counts = measure(path, plant=options.plant, show=options.show)
        except Exception as error:
            counts = Counter(tracebacks=1)
            print(path, repr(error))
        print(path, dict(sorted(counts.items())), flush=True)
        total += counts
    print("total", dict(sorted(total.items())))


if __name__ == "__main__":
    main()
