"""Finding displays in a manuscript, and refusing one that would never end."""

import pytest

import truncsym as ts
from truncsym.manuscripts.names.vocabulary import declare
from truncsym.manuscripts.reader import parse_latex
from truncsym.manuscripts.source import load_source

MAIN = r"""\documentclass{article}
\newcommand{\e}{{\rm e}} \def\be{\begin{equation}} \def\ee{\end{equation}}
\begin{document}
Schrödinger paid \$5 for $a$$b$. % \be y = 0 \label{decay} \ee
\be y = \e^{-at} \label{decay} \ee
\begin{align}
  u &= a + b \nonumber \\ &\quad + c, \label{first} \\
  w &= \foo = a - b. \label{second}
\end{align}
$$ z = 2a $$
\iffalse \be y = 1 \label{decay} \ee \fi
\input{parts/more}
\end{document}
"""


@pytest.fixture
def source(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "more.tex").write_text("\n\\[ q = \\e^b \\label{included} \\]")
    (tmp_path / "main.tex").write_text(MAIN, encoding="latin-1")
    return load_source(tmp_path / "main.tex")


def right_sides(chains):
    return [chain.links[-1].readings[0].expr for chain in chains]


@pytest.mark.parametrize(
    ("label", "expected"),
    [("decay", "exp(-a*t)"), ("first", "a+b+c"), ("second", "a-b"), ("included", "exp(b)")],
)
def test_label_finds_its_own_row(source, label, expected):
    assert right_sides(source.by_label(label, declare())) == [ts.parse(expected)]


def test_line_finds_a_display_with_no_label(source):
    assert right_sides(source.by_line(10, declare())) == [ts.parse("2*a")]
    assert right_sides(source.by_line(2, declare(), "parts/more")) == [ts.parse("exp(b)")]


def test_unreadable_link_spoils_only_itself(source):
    (chain,) = source.by_label("second", declare())
    assert [bool(link.readings) for link in chain.links] == [True, False, True]
    assert r"main.tex, line 8, column 8: \foo" in str(chain.links[1].error)


def test_wrong_address_gets_the_nearest_one(source):
    with pytest.raises(ts.InputError, match='Did you mean "decay"'):
        source.by_label("decai", declare())
    with pytest.raises(ts.InputError, match="nearest begins on line 5"):
        source.by_line(3, declare())


def test_file_that_includes_itself_is_refused(tmp_path):
    (tmp_path / "a.tex").write_text(r"\input{b}")
    (tmp_path / "b.tex").write_text(r"\input a")
    with pytest.raises(ts.InputError, match="includes itself"):
        load_source(tmp_path / "a.tex")


BOMBS = {
    "loop": r"\def\a{\a}\a",
    "doubling": r"\def\a{\a\a}\a",
    "growing argument": r"\def\a#1{\a{#1#1}}\a x",
    "environment": r"\newenvironment{a}{\begin{a}}{}\begin{a}",
    "wide": r"\def\a#1{#1#1#1#1#1#1#1#1#1}" + r"\a{" * 9 + "x" + "}" * 9,
    "braces": "{" * 5000 + "x" + "}" * 5000,
    "roots": r"\sqrt" * 5000 + " x",
    "functions": r"\sin" * 5000 + " x",
    "tower": "9^{9^{9^{9}}}",
    "factorial": "(10^{9})!",
    "doubts": "+".join(f"a/{n} b" for n in range(2, 40)),
    "abbreviations": r"A_{0}\text{ where }"
    + ", ".join(f"A_{{{n}}}=A_{{{n + 1}}}+1/A_{{{n + 1}}}" for n in range(40)),
    "differences": "[" * 25 + "f(x, y)" + "]_{x=x^2}^{x+1}" * 25,
    "length": "x+" * 60_000,
}


@pytest.mark.parametrize("latex", BOMBS.values(), ids=list(BOMBS))
def test_bomb_is_refused_at_a_limit(latex):
    with pytest.raises(ts.LimitError):
        parse_latex(latex)
