"""The LaTeX reader on the spellings that authors use. Plain text says what each one means."""

import json

import pytest
import sympy
from reference_values import REFERENCE

import truncsym as ts
from truncsym.manuscripts.names.vocabulary import declare
from truncsym.manuscripts.reader import parse_latex, read_chains

FORMS = json.loads((REFERENCE / "latex-forms.json").read_text(encoding="utf-8"))
x, z = sympy.symbols("x z", real=True)


def meaning(text):
    """Read plain text, with the three SymPy forms that it has no spelling for."""
    if text.startswith("(Eq("):
        return sympy.Tuple(*(meaning(f"Eq({part})") for part in text[4:-2].split("),Eq(")))
    if text.startswith("Eq("):
        return sympy.Eq(*map(ts.parse, text[3:-1].split(",")))
    if text.startswith("Piecewise"):
        return sympy.Piecewise((z, x > 0), (0, True))
    return ts.parse(text)


@pytest.mark.parametrize("form", FORMS, ids=[form["note"] for form in FORMS])
def test_reference_form_is_read_or_refused(form):
    if form["reads"] is None:
        with pytest.raises(ts.InputError, match=r"line 1, column \d+: (this is ambiguous|dots)"):
            parse_latex(form["latex"])
    else:
        assert parse_latex(form["latex"], symbols=["T_tilde(r)"]) == meaning(form["reads"])


KINDS = {
    "exp(-a*t)": r"""e^{-at} ~~ \mathrm{e}^{-a t} ~~ \text{e}^{-at} ~~ {\mathrm e}^{-at}
        ~~ \exp\{-at\} ~~ \exp\bigl(-at\bigr) ~~ \exp\!\left[-a\,t\right] ~~ \exp{-at}
        ~~ \operatorname{exp}(-at) ~~ \mbox{e}^{-at} ~~ \exp\left\{-a\cdot t\right\} ~~ e^{−at}""",
    "a/(b+c)": r"""\frac a{b+c} ~~ \cfrac{a}{b+c} ~~ \nicefrac{a}{b+c} ~~ a/(b+c) ~~ a(b+c)^{-1}
        ~~ {a\over{b+c}} ~~ \left.a\middle/(b+c)\right. ~~ \displaystyle\frac{a}{b+c}
        ~~ a\big/[b+c] ~~ a\div(b+c)""",
    "sqrt(a)*b": r"\sqrt ab ~~ \sqrt{a}\,b ~~ a^{1/2}b ~~ a^{\frac12}b ~~ \sqrt[2]{a}b ~~ a^{0.5}b",
    "a^(1/3)": r"\sqrt[3]{a} ~~ \sqrt[3]a ~~ a^\frac13",
    "(a+b)^2": r"""\Big(a+b\Big)^2 ~~ \Biggl\{a+b\Biggr\}^{2} ~~ \lbrack a+b\rbrack^2
        ~~ {(a+b)}^2 ~~ \mleft(a+b\mright)^2 ~~ (a+b)² ~~ \left(a\right.\\ &\left.+b\right)^2""",
    "Abs(a-b)*Abs(c)": r"""|a-b||c| ~~ \left|a-b\right|\left|c\right| ~~ \vert a-b\vert\,|c|
        ~~ \lvert a-b\rvert\lvert c\rvert ~~ \big|a-b\big|\cdot|c|""",
    "Abs(a-Abs(b))": r"|a-|b|| ~~ \left|a-\left|b\right|\right|",
    "a*b": r"""a\quad b ~~ a\hspace{2mm}b ~~ a\:b ~~ a\phantom{c}b ~~ a{}b ~~ a\\[2pt]\times b
        ~~ \mathbf{a}{\bm b} ~~ \textcolor{red}{a}b ~~ \underbrace{ab}_{c} ~~ a·b ~~ $ab$""",
    "erfc(x)": r"\operatorname{erfc}(x) ~~ \mathrm{erfc}\,x ~~ \text{Erfc}[x] ~~ erfc(x)",
    "atan(x)": r"\arctan x ~~ \arctan(x) ~~ \operatorname{atan}{\left(x \right)}",
    "tanh(x)^2": r"\tanh^2x ~~ \tanh^{2}(x) ~~ (\tanh x)^2 ~~ \tanh(x)^2",
    "sin(x)*cos(2*x)": r"\sin x\cos 2x ~~ \sin(x)\cos(2x)",
    "log(x)/log(2)": r"\log_2 x ~~ \ln x/\ln 2",
    "x0^2": r"x_0^2 ~~ x^2_0 ~~ x_{0}^{2} ~~ {x_0}^2 ~~ x₀²",
    "W_nm - W_mn": r"W_{nm}-W_{mn}",
    "gamma*D*E*I": r"\gamma DEI ~~ γDEI",
    "1500": r"1.5\times10^3 ~~ 1.5\cdot 10^{3} ~~ 1\,500 ~~ 1.5e3 ~~ 1500.",
    "binomial(n,k)": r"\binom nk ~~ {n\choose k} ~~ \dbinom{n}{k}",
    "Sum(q^j,(j,1,oo))": r"\sum_{j=1}^\infty q^j ~~ \sum^{\infty}_{j=1}q^j ~~ \sum_{j\ge1}q^j",
    "W0+W1": r"\sum_{l=0,1}W_l ~~ \sum_{l=0}^1W_l",
    "Integral(u^2,(u,0,t))": r"""\int_0^t u^2du ~~ \int_0^t\mathrm{d}u\,u^2 ~~ \int^t_0u^2\,\d u
        ~~ \int\limits_{0}^{t}u^2{\rm d}u""",
    "Integral(u*w,(w,0,u),(u,0,t))": r"""\int_0^tdu\int_0^udw\,uw ~~ \int_0^t\int_0^uuw\,dw\,du
        ~~ \int_0^tdu\int_0^udw\nonumber\\&\times uw""",
    "a+b-c": r"""a+b\\&\quad-c ~~ a+\\+b-c ~~ \begin{split}a&+b\\&-c\end{split}
        ~~ \begin{multline*}a+b\\-c\end{multline*} ~~ \[a+b-c\tag{1}\] ~~ a+b\notag\\{}-c""",
}


@pytest.mark.parametrize(("plain", "spellings"), KINDS.items(), ids=list(KINDS))
def test_every_spelling_of_a_kind_reads_alike(plain, spellings):
    for latex in spellings.split("~~"):
        assert parse_latex(latex) == ts.parse(plain), latex


@pytest.mark.parametrize(
    ("latex", "readings"),
    [
        (r"1/2 m v^2", ["1/(2*m*v^2)", "m*v^2/2"]),
        (r"\ln(1+z)^2", ["log(1+z)^2", "log((1+z)^2)"]),
        (r"a\pm b\mp c", ["a+b-c", "a-b+c"]),
        (r"\cosh at\,e^{-t}", ["cosh(a*t)*exp(-t)", "cosh(a*t*exp(-t))"]),
        (r"2\frac12", ["1", "5/2"]),
    ],
)
def test_ambiguity_gives_each_reading_and_an_error_that_shows_them(latex, readings):
    expected = [ts.parse(text) for text in readings]
    (chain,) = read_chains(latex, declare())
    assert [reading.expr for reading in chain.links[0].readings] == expected
    with pytest.raises(ts.InputError) as error:
        parse_latex(latex)
    assert all(str(expr) in str(error.value) for expr in expected)


def test_symbols_settle_product_against_call_and_come_back_in_the_result():
    rate, f = sympy.Symbol("Sigma", positive=True), sympy.Function("Sigma")
    assert parse_latex(r"\Sigma(x)", symbols=[rate]) == rate * x
    assert parse_latex(r"\Sigma(x)", symbols=[f]) == f(x)


@pytest.mark.parametrize(
    "preamble",
    [
        r"\newcommand{\f}[2]{\frac{#1}{#2}}",
        r"\newcommand\f{x}\renewcommand*{\f}[2]{{#1\over#2}}",
        r"\def\f#1#2{#1/#2}",
        r"\let\f\frac",
        r"\newcommand{\f}[3][1]{#1\frac{#2}{#3}}",
    ],
)
def test_macros_apply_however_they_are_defined(preamble):
    assert parse_latex(r"\f{x}{z}", preamble=preamble) == x / z


def test_declared_operators_and_delimiters_apply():
    preamble = r"\DeclareMathOperator{\Erf}{erf}\DeclarePairedDelimiter\abs{\lvert}{\rvert}"
    assert parse_latex(r"\Erf\abs*{x}", preamble=preamble) == sympy.erf(abs(x))


@pytest.mark.parametrize(
    ("latex", "message"),
    [
        ("a+\n  \\foo b", r"line 2, column 3: \\foo is not a command"),
        ("0,5x", "For a decimal, write a point"),
        ("(a+b", "no matching"),
        (r"\frac{a}", "lacks an argument"),
        ("x^-1", "needs braces"),
        (r"\int_0^1 x", "no differential"),
        (r"\sum_{k=0}^nW_k", "range must be given in numbers"),
        (r"\mathcal{L}^{-1}_{s\to t}[1/s]", "Laplace transform"),
        (r"1+O(x^2)", "order term"),
        (r"\frac{1}{0}", "no value"),
        ("2\tau", "eaten a backslash"),
        ("% nothing", "no formula"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(latex, message):
    with pytest.raises(ts.InputError, match=message):
        parse_latex(latex)


@pytest.mark.parametrize(
    ("latex", "plain"),
    [
        (r"A(1+B)\\&\text{where }A=2B,\\&B=x^2", "2*x^2*(1+x^2)"),
        (r"S(t-u)/S(t),\quad\mbox{with}\quad S(t)=1-e^{-t}", "(1-exp(u-t))/(1-exp(-t))"),
        (r"\int_0^tA\,du\quad\text{where }A=e^{-u}", "Integral(exp(-u),(u,0,t))"),
        (r"\frac{d}{dx}(xA)\quad\text{where }A=x^2", "3*x^2"),
    ],
)
def test_names_defined_after_where_are_written_out(latex, plain):
    assert parse_latex(latex) == ts.parse(plain)


def test_abbreviation_that_uses_itself_is_refused():
    with pytest.raises(ts.InputError, match="defined in terms of itself"):
        parse_latex(r"2A\quad\text{where }A=B+1,\quad B=2A")
