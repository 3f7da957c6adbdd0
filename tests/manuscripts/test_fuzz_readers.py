"""Whatever the text, each reader gives a result or a TruncsymError."""

import json
import random
import re
from contextlib import suppress
from functools import partial

import pytest
from reference_values import REFERENCE

import truncsym as ts

FORMS = [
    form
    for name in ("latex-forms.json", "latex-in-papers.json")
    for form in json.loads((REFERENCE / name).read_text(encoding="utf-8"))
]
parse_latex = partial(ts.parse_latex, preamble=r"\usepackage{physics}")
LATEX_PIECES = r"""{ } ( ) [ ] | ^ _ & \\ $ # ' ! , ; . = < 0 1 9 e d i x - + / \frac \sqrt \left
    \right \int \int_0^1 dx \sum_{j=0}^2 \prod \lim_{x\to0} \partial_x \infty \over \rm \text
    \def \let \begin{cases} \end{cases} \to \pm \sin \log \max \Gamma \langle \rangle ² ₀ é ٣
    \text{where} \text{as} \lfloor \rfloor \binom |_{x=0} \cdot \mathrm{i} \color{red} \Delta
    \textcolor{red}{ \mathbf \partial ^T |_0^1 \pdv \qty \eval \IfValueTF \NewDocumentCommand"""
PLAIN_PIECES = """( ) [ ] , ^ ** * / - + ! . 0 1 9 1e9 e x oo pi exp( log( sqrt( gamma( Sum(
    Integral( Derivative( hyper( Min( floor( binomial( Heaviside( f( (x,0,1) ² ₀ √ − é ٣ _ < ="""


def mutants(seeds, pieces, count, seed):
    """Yield the seeds with a few of their tokens dropped, replaced, added or spliced in."""
    draw = random.Random(seed)
    seeds = [re.findall(r"\\?[A-Za-z]+|.", text, re.DOTALL) for text in seeds]
    pieces = [[piece + draw.choice(["", " "])] for piece in pieces.split()]
    for _ in range(count):
        tokens = list(draw.choice(seeds))
        for _ in range(draw.randint(1, 3)):
            start = draw.randint(0, len(tokens))
            insert = draw.choice(draw.choice([pieces, pieces, pieces, seeds, [[]]]))
            tokens[start : start + draw.randint(0, 2)] = insert
        yield "".join(tokens)


@pytest.mark.parametrize(
    ("reader", "key", "pieces"),
    [(parse_latex, "latex", LATEX_PIECES), (ts.parse, "reads", PLAIN_PIECES)],
    ids=["latex", "plain"],
)
def test_mangled_text_gives_a_result_or_a_truncsym_error(reader, key, pieces):
    results = 0
    for text in mutants([form[key] for form in FORMS if form[key]], pieces, 500, seed=1):
        try:
            with suppress(ts.TruncsymError):
                str(reader(text))
                results += 1
        except Exception as error:
            pytest.fail(f"{text!r} raised {error!r}")
    assert results > 25


@pytest.mark.parametrize("text", ["(1/3)!!", "Integral(x, (x, 0, (x, 0, 1)))"])
def test_what_sympy_rejects_is_refused_with_its_place(text):
    with pytest.raises(ts.InputError, match=r"column \d+"):
        ts.parse(text)
