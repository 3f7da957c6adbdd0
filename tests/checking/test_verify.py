"""Claims files: what is judged, against what, and what is refused."""

import pytest

import truncsym as ts
from truncsym.checking.verify import verify

# One switch from state 0, by hand: the integral of beta*exp(-beta*u)*exp(-alpha*(t - u)).
ONE_SWITCH = r"\frac{\beta}{\alpha-\beta}(e^{-\beta t}-e^{-\alpha t})"
OF_ONE_SWITCH = 'model = "ou-random-drift"\nquantity = "switch_probability"\nswitches = 1\n'
MANUSCRIPT = rf"""\newcommand{{\e}}{{{{\rm e}}}} Für größere Zeiten:
\begin{{equation}} P(t) = {ONE_SWITCH} \label{{one}} \end{{equation}}
\[ P(t) = \beta t\e^{{-\beta t}} \]
"""


@pytest.fixture
def run(tmp_path):
    def finding(claim, top=""):
        (tmp_path / "paper.tex").write_text(MANUSCRIPT, encoding="utf-8")
        (tmp_path / "claims.toml").write_text(f"{top}\n[[claim]]\n{claim}", encoding="utf-8")
        return verify(tmp_path / "claims.toml")[0]

    return finding


def statuses(finding):
    return [None if part.verdict is None else part.verdict.status for part in finding.parts]


@pytest.mark.parametrize(
    ("claim", "status"),
    [
        (f"latex = '{ONE_SWITCH}'", "proved"),
        ('text = "beta*(exp(-beta*t) - exp(-alpha*t))/(alpha - beta)"', "proved"),
        ('label = "one"', "proved"),
        ("line = 2", "proved"),
        ('line = "paper.tex:3"', "refuted"),
        ('line = 3\nset = { alpha = "beta" }', "proved"),
        ('text = "t/exp(t)"\nset = { alpha = "a", beta = "a", a = 1 }', "proved"),
        ('label = "one"\nlimit = { alpha = "beta" }', "proved"),
        ("latex = '\\e^{-\\beta t}'\nset = { alpha = 0, t = 0.5 }", "refuted"),
        ("latex = '1-\\e^{-\\beta t}'\nset = { alpha = 0, t = 0.5 }", "proved"),
    ],
)
def test_each_way_to_give_a_claim_reaches_the_truth(run, claim, status):
    assert run(OF_ONE_SWITCH + claim, 'source = "paper.tex"').status == status


@pytest.mark.parametrize(
    ("latex", "expected"),
    [
        (rf"P(t) = \foo = {ONE_SWITCH} = 1", [None, "proved", "refuted"]),
        (rf"{ONE_SWITCH} = P(t)", ["proved", None]),
        (rf"x(t) = {ONE_SWITCH} \approx \beta t = t\beta", ["proved", None, None]),
        (rf"P = {ONE_SWITCH} \to 1-e^{{-\beta t}}\text{{ as }}\alpha\to0", ["proved", "proved"]),
        (rf"P = {ONE_SWITCH} \to 1\text{{ as }}\alpha\to0", ["proved", "refuted"]),
        (rf"P = {ONE_SWITCH} \to \beta t\text{{ as }}t\to0", ["proved", None]),
        (rf"P = {ONE_SWITCH} \to 0", ["proved", None]),
        (rf"P = {ONE_SWITCH}, \quad R = 2", ["proved", None]),
        (r"P = \beta(A-e^{-\alpha t})/(\alpha-\beta), \quad A = e^{-\beta t}", ["proved"]),
    ],
)
def test_chain_is_judged_part_by_part_and_the_rest_is_listed(run, latex, expected):
    finding = run(f"{OF_ONE_SWITCH}latex = '{latex}'")
    assert statuses(finding) == expected
    assert all(part.remark for part in finding.parts if part.verdict is None)
    assert finding.status == ("refuted" if "refuted" in expected else "proved")


def test_report_says_which_reading_holds(run):
    finding = run("latex = '1/2 m v^2'\ntruth = 'm*v^2/2'")
    assert finding.status == "proved"
    assert "the divisor is 2" in finding.parts[0].remark
    assert run("latex = '1/2 m v^2'\ntruth = 'm*v^2'").status == "refuted"


@pytest.mark.parametrize(
    ("claim", "reason"),
    [
        (f"latex = 'P = {ONE_SWITCH} = 1 + q'", "q is neither a parameter"),
        (r"latex = 'P = 1 - \beta t q'", "q is neither a parameter"),
        (r"latex = 'P = M^{(0)}(x_0,t)'", "M_sup_0 is neither a parameter"),
        (r"latex = 'P = \beta te^{-\beta t}\quad\text{for }\alpha=\beta'", "stated only for"),
        (r"latex = 'P = \beta te^{-\beta t},\quad\alpha=\beta'", "stated only for"),
        ("text = 'A'\ndefine = { A = 'B', B = '2*A' }", "defined in terms of itself"),
    ],
)
def test_what_the_file_leaves_open_is_never_refuted(run, claim, reason):
    finding = run(OF_ONE_SWITCH + claim)
    assert (finding.status, finding.ok) == ("undecided", False)
    assert reason in finding.verdict.reason


@pytest.mark.parametrize(
    ("claim", "status"),
    [
        (r"latex = '\sqrt{x^2} = x'", "refuted"),
        (r"latex = '\sqrt{x^2} = x,\quad x>0'", "proved"),
        (r"latex = '\sqrt{x^2} = x,\quad x<0'", "refuted"),
        ("latex = '\\sqrt{x^2} = x'\npositive = ['x']", "proved"),
        (r"latex = '1 = \lim_{x\to0}\frac{\sin x}{x}'", "proved"),
        ("text = 'f(a, b)'\ntruth = 'b - 2*a'\ndefine.'f(b,a)' = 'a - 2*b'", "proved"),
        ("text = 'f(2)'\ntruth = '1/exp(2)'\ndefine = { 'f(t)' = 'q', q = 'exp(-t)' }", "proved"),
        ("text = 'q'\ntruth = 'a + 2*b'\ndefine.q = 'a + 2*b'\nset = {a = 'b', b = 'a'}", "proved"),
        ("text = 'f(u)'\ntruth = 'u^3/2'\ndefine.'f(t)' = 'Integral(t*u, (u, 0, t))'", "proved"),
        ("latex = '\\frac{d}{dt}t^3'\ntruth = '3*t^2'\nset = { t = 2 }", "proved"),
        ("latex = '\\sum_lW_l'\ntruth = 'W1 + W2'\nindices = { l = [1, 2] }", "proved"),
    ],
)
def test_claims_need_no_model(run, claim, status):
    assert run(claim).status == status


def test_defined_quantity_is_right_at_equal_rates(run):
    top = """model = "ou-random-drift"
    define.'P(t)' = { quantity = "switch_probability", switches = 1 }"""
    claim = "latex = 'P(2t) = 2\\alpha te^{-2\\alpha t}'\nset = { beta = 'alpha' }"
    assert run(claim, top).status == "proved"


@pytest.mark.parametrize(
    ("expect", "text", "ok"),
    [("refuted", "2*x", True), ("refuted", "x", False), ("agrees", "x", True)],
)
def test_claim_is_ok_when_its_status_is_the_expected_one(run, expect, text, ok):
    assert run(f"text = '{text}'\ntruth = 'x'\nexpect = '{expect}'").ok is ok


@pytest.mark.parametrize(
    ("top", "claim", "message"),
    [
        ("sorce = 'a'", "text = '1'", 'unknown key "sorce". Did you mean "source"'),
        ("", "text = '1'\nmax_switchs = 2", 'claim "1": .* Did you mean "max_switches"'),
        ("", "text = '1'\nlatex = '1'", "not latex and text"),
        ("", "truth = '1'", "give one of latex, text, label and line"),
        ("", "text = '1'", 'Give a "quantity" or a "truth"'),
        ("", "latex = 'T(r) = 1/r'", 'Give a "quantity" or a "truth"'),
        ("", "text = '1'\norder = 1", 'needs a "quantity"'),
        ("", "text = '1'\nquantity = 'moment'", "needs a model"),
        ("", "label = 'one'\ntruth = '1'", "needs source"),
        ("", "text = '1'\ntruth = '1'\nexpect = 'refute'", 'Did you mean "refuted"'),
        ("", 'latex = "\\frac12"\ntruth = 1', "Use single quotes"),
        ("", "latex = '\\foo'\ntruth = 1", r"column 1: \\foo is not a command"),
        ("", "latex = 'a+1=b'\nequation = 2", "no equation 2"),
        ("", "text = '1'\ntruth = 'x'\nset = { y = 1 }", 'set: no parameter is named "y"'),
        ("source = 'paper.tex'", "label = 'once'\ntruth = 1", 'Did you mean "one"'),
        ("source = 'gone.tex'", "text = '1'", "gone.tex: no such file"),
        ("", OF_ONE_SWITCH + "text = '1'\nset = { bta = 1 }", 'Did you mean "beta"'),
        ("", OF_ONE_SWITCH + "text = '1'\ndefine.beta = '1'", "beta is a parameter"),
        ("", OF_ONE_SWITCH + "text = '1'\nresets = 1", 'takes no "resets"'),
    ],
)
def test_fault_in_the_file_is_refused_with_its_place(run, top, claim, message):
    with pytest.raises(ts.InputError, match=f"claims.toml: .*{message}"):
        run(claim, top)


def test_later_format_is_refused_before_its_keys(run):
    assert run("text = '1'\ntruth = '1'", "format = 1").ok
    with pytest.raises(ts.UnsupportedError, match="Upgrade truncsym"):
        run("new_key = 1", "format = 2\nanother = 1")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_read_alike_however_and_wherever_they_are_saved(tmp_path, encoding):
    folder = tmp_path / "thèse finale"
    (folder / "modèles").mkdir(parents=True)
    files = {
        "mon article.tex": MANUSCRIPT,
        "modèles/a.toml": "kind = 'hybrid-sde'\nstates = { 0 = {}, 1 = {} }\n"
        "rates = { '0 -> 1' = 'beta', '1 -> 0' = 'alpha' }",
        "claims.toml": "source = 'mon article.tex'\n[[claim]]\nname = 'é'\nline = 2\n"
        + OF_ONE_SWITCH.replace("ou-random-drift", "modèles/a.toml"),
    }
    for name, text in files.items():
        (folder / name).write_text(text, encoding=encoding, newline="\r\n")
    assert verify(folder / "claims.toml")["é"].status == "proved"


MEAN_TIME = 'model = "half-line"\nquantity = "mean_time"\n'
SHIFTED = MEAN_TIME + 'set = { x0 = "x0 - a", x_r = "x0 - a" }\n'


@pytest.mark.parametrize(
    ("latex", "keys", "status"),
    [
        (r"(e^{\sqrt{r/D}x_r}-1)/r\textcolor{red}{+1}", MEAN_TIME + 'set.x0 = "x_r"', "refuted"),
        (r"\theta(r) = a+r = r+a", 'truth = "a + r"', "proved"),
        (r"\Gamma(t) = \int_0^t\pi\,du = \pi t", 'truth = "pi*t"', "undecided"),
        (r"\Gamma(t) = \pi t", 'truth = "pi*t"\nsymbols = ["Gamma(t)"]', "proved"),
        (r"y = \Gamma(r) = a+r", 'truth = "a + r"', "proved"),
        (r"p+1 = 1+p = \partial_x(xp)+1", "", "undecided"),
        (r"\delta t\,\partial_t(tv)", 'truth = "v*delta*t"', "proved"),
        (r"\sum_{k=0}^3\lim_{t\to\infty}e^{-k^2t} = 0", "", "refuted"),
        (r"\lim_{t\to\infty}e^{-(a-5)^2t} = 0", "", "refuted"),
        (r"\lim_{x\to0}a|x|/x = a", 'positive = ["x"]', "proved"),
        (r"\Gamma(n) = n!", "", "refuted"),
        (r"T = 2K_0(r),\quad K_0(r) = a+r", 'truth = "2*a + 2*r"', "proved"),
        (r"\partial_x(xp)+1 = p+1", 'symbols = ["p"]', "proved"),
        (r"\partial_t(tq)|_{t=1} = 3", 'define.q = "t^2"', "proved"),
        (r"\langle(m+1)^2\rangle+1=\langle m+1^2\rangle+1", "", "undecided"),
        (r"(e^{\sqrt{r/D}(x_0-a)}-1)/r", SHIFTED, "proved"),
        (r"(e^{\sqrt{r/D}(x_0+a)}-1)/r", SHIFTED, "refuted"),
        (r"(e^{2\sqrt{r/D}x_0}-1)/r", MEAN_TIME + 'set = {x0="2*x0", x_r="2*x0"}', "undecided"),
        (r"(e^{\sqrt{r/D}x_0}-1)/r", SHIFTED, "undecided"),
        (r"(e^{\sqrt{r/D}x_r}-1)/r", SHIFTED, "proved"),
        (r"(e^{\sqrt{r/D}x_0}+1)/r", SHIFTED, "refuted"),
        (r"\lim_{t\to\infty}\foo = 0", 'truth = "exp(-t)"', "undecided"),
    ],
)
def test_an_authors_notation_gives_no_false_verdict(run, latex, keys, status):
    assert run(f"latex = '{latex}'\n{keys}").status == status


@pytest.mark.parametrize(
    "latex",
    [
        r"\int_{-1}^3\frac{d^2}{dx^2}\sqrt{x^2-2x+1}\,dx = 0",
        r"\int_{-1}^1\frac{d}{dx}\arctan(1/x)\,dx = -\pi/2",
    ],
)
def test_kink_under_an_integral_is_not_differentiated_away(run, latex):
    assert run(f"latex = '{latex}'").status in ("refuted", "undecided")


@pytest.mark.parametrize(
    "latex", [r"\partial_x(xp)+1 = p+1", r"\sum_{m'=0}^{m}G_{m-m'}=(m+1)G_{m-m'}"]
)
def test_left_side_that_hides_its_variable_is_no_truth(run, latex):
    finding = run(f"latex = '''{latex}'''")
    assert finding.status == "undecided"
    assert "the left side: line 1, column" in finding.verdict.reason


def test_packages_and_own_names_of_a_manuscript_hold_in_all_its_displays(tmp_path):
    (tmp_path / "paper.tex").write_text(
        r"""\usepackage[italicdiff]{physics} \NewDocumentCommand{\half}{}{\frac12}
        An unclosed $\sin(x$ stops nothing.
        \[ y = \half\dv{x}\qty(x^2) \]
        \[ \Gamma(x) = 2x \]
        \[ y = \half\Gamma(x) \]"""
    )
    claims = "".join(f"[[claim]]\nline = {line}\ntruth = 'x'\n" for line in (3, 5, 5))
    definition = r"define.'\Gamma(x)' = { line = 4 }"
    (tmp_path / "claims.toml").write_text(f"source = 'paper.tex'\n{claims}{definition}")
    statuses = [finding.status for finding in verify(tmp_path / "claims.toml").findings]
    assert statuses == ["proved", "undecided", "proved"]
