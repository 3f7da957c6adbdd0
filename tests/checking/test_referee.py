"""`verify` on a manuscript: what is proved, what is refuted, and what must never be."""

import json
import threading

import pytest
import sympy
from command_line import run

import truncsym as ts
from truncsym.base.deadline import within


def _write(folder, body, name="paper.tex"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(body, "utf-8")
    return path


def _last(folder, body):
    return ts.verify(_write(folder, body))[-1]


@pytest.mark.parametrize(
    ("text", "right", "wrong"),
    [
        (r"\[ \int_0^\infty t\,r e^{-rt}\,dt = RIGHT \]", r"\frac1r", r"\frac{1}{r^2}"),
        (r"\[ \sum_{n=0}^\infty n p^n = RIGHT \]", r"\frac{p}{(1-p)^2}", r"\frac{p}{(1+p)^2}"),
        (r"\[ \int_0^\infty e^{-st}e^{rt}\,dt = RIGHT \]", r"\frac{1}{s-r}", r"\frac{2}{s-r}"),
        (r"\[ \sum_{n=1}^\infty p^{-n} = RIGHT \]", r"\frac{1}{p-1}", r"\frac{1}{p+1}"),
        (r"\[ \sum_{k=0}^\infty \theta(1-\theta)^k b = RIGHT \]", r"b\theta/\theta", "2b"),
        (r"For large $L$, \[ Z = \int_0^L e^{-x}\,dx = RIGHT \]", "1-e^{-L}", "1+e^{-L}"),
        (r"\[ y = \frac{a}{2} + \frac{b}{2} = RIGHT \]", r"\frac12(a+b)", r"\frac12(a-b)"),
        (r"\[ \lim_{t\to0}\frac{1-e^{-at}}{bt} = RIGHT \]", "a/b", "2a/b"),
        (r"\[ y = (a+ib)(a-ib)e^{it} = RIGHT \]", "(a^2+b^2)e^{it}", "(a^2+b^2)e^{-it}"),
        (r"Put $q = \sqrt{r/D}$. \[ Dq^2 + r = RIGHT \]", "2r", "3r"),
        (r"Put $q = \ln(1+b)^2$. \[ y = q + qb = (RIGHT)\ln^2(1+b) \]", "1+b", "1-b"),
        (r"\[ (a+b)^2 = RIGHT \]", "a^2+2ab+b^2", "a^2+b^2"),
        (r"\[ T = \frac1a + \frac1b = RIGHT \]", r"\frac{a+b}{ab}", r"\frac{a+b}{aa}"),
        (r"\[ f(x) = x^2e^{-x} \] So \[ f'(x) = RIGHT \]", "(2x-x^2)e^{-x}", "(2x+x^2)e^{-x}"),
        (
            r"Let $q=\sqrt{r/D}$. \[ \frac{d}{dr} e^{qx} = RIGHT e^{qx} \]",
            r"\frac{qx}{2r}",
            r"\frac{qx}{r}",
        ),
        (
            r"\[ \frac{1}{1+z} + \frac{r}{r+s} = RIGHT \] where $z = s/r$.",
            r"\frac{2r}{r+s}",
            r"\frac{2r}{r-s}",
        ),
    ],
)
def test_identity_is_proved_and_its_slip_is_refuted(tmp_path, text, right, wrong):
    assert _last(tmp_path, text.replace("RIGHT", right)).status == "proved"
    finding = _last(tmp_path, text.replace("RIGHT", wrong))
    assert finding.status == "refuted"
    assert finding.witness is not None
    assert finding.repair is not None


@pytest.mark.parametrize(
    "text",
    [
        r"\[ p + q = 1 \]",
        r"\[ \alpha p = \beta (1-p) \]",
        r"\[ \frac{z}{2} = 1 - e^{-z} \]",
        r"\[ x^2 = 2x \]",
        r"\[ \lim_{a\to0} \frac{1}{x + ia} = \mathcal{P}\left(\frac1x\right) \]",
        r"\[ \int_0^m e^{-t}\,dt = \int_m^\infty e^{-t}\,dt \]",
        r"\[ \int_0^\infty A e^{-x/L}\,dx = 1 \]",
        r"\[ \frac{d}{dx}(x^2 - ax) = 0 \]",
        r"\[ \partial_t P = D \partial_x^2 P \]",
        r"\[ F = m\ddot x = m\dot v \]",
        r"\[ e^x \approx 1 + x \]",
        r"\[ e^x = 1 + x + O(x^2) \]",
        r"To first order, \[ y = (1+x)^2 = 1 + 2x \]",
        r"For equal rates, \[ P = \frac{\alpha}{\alpha+\beta} = \frac{\alpha}{2\alpha} \]",
        r"In the cold, \[ n = \frac{g}{e^{bE}-1} = \frac{g}{e^{bE}} \]",
        r"Up to a constant, \[ S = \ln(2xt) + x = \ln(xt) + x \]",
        r"At resonance, \[ A = \frac{F}{\sqrt{(w^2-k^2)^2+g^2w^2}} = \frac{F}{gk} \]",
        r"Spins are $\pm1$, so \[ H = Js^2 + hs^3 = J + hs \]",
        r"\[ y = \frac{\sqrt{D_1D_2}}{D_1+x^2D_2} = \frac{1}{1+x^2}\bigg|_{D_1=D_2} \]",
        r"Let $s<1$ and $r>2$. \[ \int_0^\infty e^{-st}e^{rt}\,dt = \frac{1}{s-r} \]",
        r"\[ q = \ln(1+b)^2 \] So \[ y = q + qb = 2(1+b)\ln(1+b) \]",
        r"\[ \pi/4 = 0.785 \]",
        r"\[ x = a + b \] The other root is \[ x = a - b \]",
        r"\[ \sqrt{x^2} = x \]",
        r"\[ \cos(n\pi) = 1 \quad n \text{ even} \]",
        r"\begin{align} a e^{-x} =& \\ e^{-x} =& 1/2 \end{align}",
    ],
)
def test_what_is_no_identity_is_neither_refuted_nor_proved(tmp_path, text):
    assert _last(tmp_path, text).status in ("undecided", "skipped")


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (r"We have $p + q = 1$. Then \[ p^2 - q^2 = p - q \]", "using p + q = 1 (line 1)"),
        (r"Here $x$ and $y$ are positive. \[ \sqrt{x^2y^2} = xy \]", "given x > 0, y > 0"),
        (r"Take an integer $s$. \[ \sin(\pi s) = 0 \]", "given s whole"),
        (r"\[ \int_0^\infty e^{-kt}\,dt = 1/k \]", "assuming k > 0"),
    ],
)
def test_proof_shows_what_it_takes_from_the_context(tmp_path, text, shown):
    report = ts.verify(_write(tmp_path, text))
    assert report[-1].status == "proved"
    assert shown in report.text()


def test_displays_are_found_in_every_file_of_the_folder_and_in_no_other(tmp_path):
    step = r"\[ (a+b)(a-b) = a^2-b^2 \]"
    _write(tmp_path, r"\[ secret = 1 \]", "outside.tex")
    _write(tmp_path, r"\newcommand{\half}{\frac12}", "in/own.sty")
    _write(tmp_path, r"\input{deep} \subimport{more/}{last}", "in/part/one.tex")
    _write(tmp_path, step, "in/part/deep.tex")
    _write(tmp_path, r"\[ \half + \half = 1 \]", "in/part/more/last.tex")
    subfile = rf"\documentclass[paper]{{subfiles}}\begin{{document}}{step}\end{{document}}"
    _write(tmp_path, subfile, "in/sub.tex")
    body = r"""\usepackage{own}\def\loop{\loop} \import{part/}{one} \subfile{sub}
        \input{../outside} \input{missing} \loop \begin{equation} never closed
        \begin{equation} \label{end} \frac{1 \end{equation}"""
    path = _write(tmp_path, body, "in/paper.tex")
    report = ts.verify(path)
    assert [(finding.name, finding.status) for finding in report] == [
        ("line part/deep.tex:1", "proved"),
        ("line part/more/last.tex:1", "proved"),
        ("line sub.tex:1", "proved"),
        ("end", "skipped"),
    ]
    assert len(report.notes) == 4
    assert "outside the manuscript's folder" in report.notes[0]
    assert len(ts.verify(path, root=tmp_path)) == 5


PAPER = r"""Let $q = \sqrt{r/D}$.
\begin{align} T &= \frac{1 - e^{-qx}}{r e^{-qx}} \label{first} \\
  &= \frac{e^{qx} - 1}{r} \label{second} \end{align}
\begin{equation} \label{slip} M = \nabla g = \int_0^t e^{-ru}\,du
  = \frac{1 + e^{-rt}}{r} \end{equation}
"""


def test_report_puts_the_slip_first_with_its_place_in_every_format(tmp_path):
    path = _write(tmp_path, PAPER)
    for format_ in ("text", "markdown", "latex"):
        status, out, _ = run(f"verify {path.as_posix()} --format {format_}")
        assert status == 1
        assert out.index("line 5, refuted") < out.index("line 3, proved")
    data = json.loads(run(f"verify {path.as_posix()} --format json").out)
    assert "1 refuted, 1 proved, 0 undecided, 2 skipped, 1 unread" in data["summary"]
    slip = data["claims"][1]
    assert (slip["name"], slip["file"], slip["line"]) == ("slip", "paper.tex", 4)
    assert sympy.simplify(ts.parse(slip["repair"]) - ts.parse("(1 - exp(-r*t))/r")) == 0
    assert ts.verify(path)["second"].status == "proved"
    assert run(f"verify {_write(tmp_path, '$$p + q = 1$$').as_posix()}").status == 0


def test_draft_runs_takes_a_model_and_never_overwrites(tmp_path):
    path, draft = _write(tmp_path, PAPER.replace("qx", r"x\sqrt{r/D}")), tmp_path / "claims.toml"
    ts.verify(path, draft=draft)
    statuses = {finding.name: finding.status for finding in ts.verify(draft)}
    assert statuses == {
        "first, step 1": "proved",
        "first": "undecided",
        "slip, step 1": "refuted",
        "slip": "undecided",
    }
    attached = 'quantity = "mean_time"\nset = { x0 = "x", x_r = "x" }'
    text = draft.read_text().replace("# model", "model")
    text = text.replace('# quantity = ""\nexpect = "undecided"', attached, 1)
    draft.write_text(text)
    assert ts.verify(draft)["first"].status == "proved"
    with pytest.raises(ts.InputError, match="never overwrites"):
        ts.verify(path, draft=draft)
    assert draft.read_text() == text


def test_endless_work_is_stopped_in_another_thread_though_it_catches_exceptions():
    def endless():
        while True:
            with pytest.raises(ZeroDivisionError):
                _ = 1 / 0

    def bounded():
        with pytest.raises(ts.LimitError) as caught:
            within(0.01, endless)
        outcomes.extend([str(caught.value), within(60, lambda: 7)])

    outcomes = []
    thread = threading.Thread(target=bounded, daemon=True)
    thread.start()
    thread.join(60)
    assert outcomes == ["it takes more than 0.01 s.", 7]


def test_value_at_zero_is_no_product_that_hides_a_slip(tmp_path):
    assert _last(tmp_path, r"\[ y = \chi + \chi(0) x = \chi + \chi(0) x^2 \]").status == "refuted"
