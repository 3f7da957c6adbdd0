"""LaTeX as manuscripts have it: read as it is printed, or refused with its place."""

import json

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from reference_values import REFERENCE

import truncsym as ts
from truncsym.expressions.plain import read_expression

ROWS = json.loads((REFERENCE / "latex-in-papers.json").read_text(encoding="utf-8"))
PREAMBLE = r"""\usepackage{amsmath, physics}
\newcommand{\new}[1]{\textcolor{blue}{#1}} \newcommand{\rev}[1]{{\color[rgb]{1,0,0}#1}}
\newcommand{\both}[1]{{\textcolor{red}{#1}}}
\NewDocumentCommand{\pow}{s O{2} m}{\IfBooleanTF{#1}{(#3)^{-#2}}{(#3)^{#2}}}
\DeclareDocumentCommand\E{d() o}{e^{#1}\IfNoValueF{#2}{+#2}}
\ProvideDocumentCommand{\pow}{}{0} \NewDocumentEnvironment{scaled}{m}{#1(}{)}"""


def meaning(text):
    """Read plain text, with its derivatives worked out."""
    text = text.replace("(x, 2))", "x, x)")
    expr = read_expression(text, {}, ["P", "G", "f"])
    return expr.replace(lambda part: isinstance(part, sympy.Derivative), lambda part: part.doit())


@pytest.mark.parametrize("row", ROWS, ids=[row["latex"] for row in ROWS])
def test_reference_row_is_read_or_refused(row):
    try:
        read = ts.parse_latex(row["latex"], preamble=row.get("preamble", ""))
    except ts.InputError as error:
        assert row["reads"] is None or row.get("or_refused"), error
        assert "line 1, column" in str(error)
    else:
        assert row["reads"] and read == meaning(row["reads"])


KINDS = {
    "a - b + c": r"""a{-b}+c ~~ a{-b+c} ~~ a{-b}{+c} ~~ {a-}b+c ~~ a-\new{b+c} ~~ a-\rev{b+c}
        ~~ a-\both{b+c} ~~ a\boxed{-b+c} ~~ a\color{red}-b\color{black}+c ~~ a\hl{$-b$}+c
        ~~ a\fcolorbox{red}{white}{$-b$}+c ~~ a\fbox{$-b+c$} ~~ a\underbrace{-b}_{<0}+c
        ~~ a\added[id=A]{-b}\deleted{+1}\replaced{+c}{-c} ~~ a\DIFdelbegin\DIFdel{+b}\DIFadd{-b}+c
        ~~ a\mathbf{-b}+c ~~ a\textcolor[HTML]{FF0000}{-b}+c ~~ a\new{\\&-b}+c""",
    "2*(a + b)": r"""2\new{(}a+b\new{)} ~~ \new{2(a}+b) ~~ 2\both{(a+}b) ~~ 2{\Big(}a+b{\Big)}
        ~~ 2\Big{(}a+b\Big{)} ~~ 2\qty[a+b] ~~ 2\qty{a+b} ~~ 2\pqty{a+b} ~~ 2\qty\big(a+b)
        ~~ \begin{scaled}{2}a+b\end{scaled}""",
    "a*b^2/c": r"""\frac{\new{ab}^2}{c} ~~ \frac{\color{red}ab^2}{c} ~~ \new{ab^2\over c}
        ~~ \frac{ab^{\new{2}}}{\colorbox{red}{$c$}} ~~ \frac{\pow{b}a}{c} ~~ \pow*[1]{c}ab^2""",
    "exp(a*(b + c)) + 1": r"\E(a(b+c))[1] ~~ \E(a(b+c))+1",
    "z*hyper([a], [b], x)": r"""z\,_1F_1(a;b;x) ~~ z{_1F_1}(a;b;x) ~~ z\ {}_{1}{\rm F}_{1}(a;b;x)
        ~~ z\prescript{}{1}{F}_1(a,b,x) ~~ z\mbox{}_1F_1(a;b;x) ~~ z\phantom{}_1F_1(a;b;x)""",
    "hyper([], [b], x)": r"{}_0F_1(;b;x) ~~ {}_0F_1(-;b;x)",
    "Integral(exp(-x), (x, 0, oo))": r"""\int_{\mathbb{R}^+}e^{-x}dx ~~ \int_{\mathbb R_+}e^{-x}dx
        ~~ \int_{[0,\infty)}e^{-x}\dd{x} ~~ \int_{\mathbb{R}_{\ge0}}\dd x\,e^{-x}
        ~~ {\int_0^\infty}e^{-x}{dx}""",
    "Sum(q^(n^2), (n, -oo, oo))": r"\sum_{n\in\mathbb{Z}}q^{n^2}",
    "Derivative(P(x, t), x, x)": r"""\pdv[2]{P(x,t)}{x} ~~ \pdv[2]{x}P(x,t) ~~ \pdv{P(x,t)}{x}{x}
        ~~ \frac{\partial^2P(x,t)}{{\partial x}^2}""",
    "2*a*x": r"\dv{x}(ax^2) ~~ \dv{(ax^2)}{x} ~~ \partial_x(ax^2) ~~ \partial_uau^2\big|_{u=x}",
    "b^2 - a^2": r"""\eval{x^2}_a^b ~~ \eval(x^2|_{x=a}^b ~~ x^2\Big|_{x=a}^{x=b} ~~ x^2|^b_a
        ~~ \left[x^2\right]_a^b ~~ \left.x^2\right|^{b}_{x=a}""",
    "Abs(x)*x_mean": r"\abs{x}\expval{x} ~~ \abs*{x}\ev{x}",
    "sin(x)^2": r"\sin[2](x) ~~ \sin(x)^2 ~~ \sin^2[x] ~~ \mathrm{Sin}[x]^2",
    "asinh(x)": r"\sinh^{-1}x ~~ {\rm ArcSinh}[x] ~~ \operatorname{argsinh}x ~~ \mathrm{arsinh}(x)",
    "atanh(1/x)": r"\coth^{-1}x ~~ \operatorname{arccoth}(x)",
    "n!!/(n - 1)!": r"\frac{n!!}{(n-1)!}",
    "exp(-a/(b*c))": r"e^{-a/bc} ~~ e^{-a/b c} ~~ \exp(-a/b c) ~~ e^{-a/{bc}}",
    "exp(-x^2/(4*D*t))": r"e^{-x^2/4 D t}",
    "U/(k_B*T)": r"U/k_B T ~~ U/k_{\rm B} T",
    "Q(x, 0)": r"Q(x,s=0) ~~ Q(x|s=0)",
    "x^2/(2*d*D*t)": r"\frac{x^2}{2dDt}",
    "delta^2*exp(-delta*t)": r"\delta^2e^{-\delta t}",
    "exp(-delta*t)": r"e^{-\delta t} ~~ \exp\left(-\delta t\right)",
    "Delta_x^2/Delta_t": r"\Delta x^2/\Delta t ~~ \frac{(\Delta x)^2}{\Delta t}",
    "(1 - p)^T": r"(1-p)^T",
    "p*(1 - p) + N*(N - 1) + D*(t - u)": r"p(1-p)+N(N-1)+D(t-u)",
    "Derivative(P(x, t), t) + Derivative(x*P(x, t), x)": r"""\partial_tP+\partial_x(xP)
        ~~ \pdv{P}{t}+\pdv{x}(xP(x,t))""",
    "Sum((1 - p)^n*p, (n, 0, oo))": r"\sum_{n=0}^\infty(1-p)^np",
    "(1 - z)^c*hyper([a], [b], z)": r"(1-z)^c\,_1\,{F}_1[a,b,z]",
    "a2 - a0": r"\sum_{n=1}^2(a_n-a_{n-1}) ~~ \sum_{n'=1}^2(a_{n'}-a_{n'-1})",
    "2*B_n_prime": r"\sum_{n=1}^2B_{n'}+0\sum_{n=1}^2B_n",
    "Integral((x - x_mean)^2*f(x), (x, 0, 1))": r"\int_0^1(x-\langle x\rangle)^2f(x)dx",
}


@pytest.mark.parametrize(("plain", "spellings"), KINDS.items(), ids=list(KINDS))
def test_every_spelling_reads_as_it_is_printed(plain, spellings):
    for latex in spellings.split("~~"):
        assert ts.parse_latex(latex, preamble=PREAMBLE) == meaning(plain), latex


REFUSED = {
    "braces are not printed": r"a-{b+c} ~~ a{-b+c}z ~~ {2x}^2 ~~ {-1}^n ~~ 2\boxed{a+b}",
    "constant, or a function": r"""\partial_x(xp) ~~ \partial_x(px) ~~ \dv{t}(e^{at}v)
        ~~ \partial_x(xe^{-U}) ~~ \int_0^LxP\,dx ~~ \int_0^\infty xc\,dx ~~ \sum_{n=0}^NnP
        ~~ \int_0^1\dot x\,dt ~~ P|_{x=0} ~~ \int_0^1|\psi|^2dx ~~ \partial_x\frac{x}{p}
        ~~ \lim_{t\to\infty}\frac{\langle x^2\rangle}{t} ~~ 1+\lim_{s\to0}sQ""",
    "hidden in the name": r"""\int_0^tX_s\,ds ~~ \int_0^1\langle x(t)\rangle dt
        ~~ \partial_k(k\langle e^{kx}\rangle k) ~~ 1+\lim_{n\to\infty}a_n ~~ tx_t|_{t=0}""",
    "summed over": r"""\sum_{m'=0}^mG_{m-m'} ~~ \sum_{n_1=0}^nB_{n_1} ~~ \sum_{j=0}^nP^{(j)}
        ~~ \sum_{k=0}^n\langle x^k\rangle ~~ \sum_{k=0}^2a_k\langle x^k\rangle
        ~~ \sum_{\tilde n=0}^Na_{\tilde n}""",
    "one quantity, or a product": r"\Delta x^2 ~~ \frac{\delta x}{\delta t} ~~ e^{-r\delta t}",
    "against the function": r"\int_0^ts\,dW_s ~~ \int_0^1x\,dF(x)",
    "differential belongs to no": r"""a\,dt ~~ \frac{dy}{y} ~~ \dd{x}^2 ~~ {\rm d}(xy) ~~ b\,d\tau
        ~~ det(A) ~~ d\ln x ~~ \int_0^1x\,dx\,dy""",
    "both have the plain name": r"""k^+-k_+ ~~ \langle v_x\rangle-\langle vx\rangle ~~ \mathbf{r}/r
        ~~ p(x|y)-p(x,y) ~~ a_{(n+1)/2}-a_{n+1/2}""",
    "matri": r"""x^TAx/T ~~ AA^T ~~ A^{\mathsf T} ~~ A^\top ~~ \det A ~~ \operatorname{tr}(AB)
        ~~ \mathbf{A}\mathbf{B}-\mathbf{B}\mathbf{A} ~~ e^{\bm{W}t} ~~ \mathsf{A}^{-1}
        ~~ \bm{x}^ty""",
    "product of vectors": r"\vec a\times\vec b ~~ \mathbf{k}\cdot(\mathbf{x}-\mathbf{y})",
    "ambiguous": r"""P(n-1) ~~ f(x-nL) ~~ a(n)-a(n-1) ~~ c(n+1)-c(n-1) ~~ {a/b}c ~~ {\sin x}y
        ~~ \Gamma(1-e^{-\Gamma t}) ~~ I_0+I_0(1-z) ~~ I_{\rm ext}(t) ~~ \pi(x) ~~ e^{-k/m t}
        ~~ e^{-1/2 x^2} ~~ x\partial_xe^x|_{x=0} ~~ \partial_tG=kG(t-1) ~~ I_0(1-e^{-t})
        ~~ e^{-\Gamma(t-s)} ~~ J_0(1+\cos t)""",
    "Kronecker": r"\sum_{n=0}^3\delta_{n,0} ~~ \sum_{m=0}^1a_m\delta_{nm}",
    "may not commute": r"\hat x\hat p-\hat p\hat x",
    '"_" is not expected': r"{}_2x ~~ a\,{}_1G_1(x)",
    "inverse of": r"f^{-1}(x) ~~ \mathrm{erf}^{-1}(x) ~~ \cot^{-1}x",
    "event": r"P(X=1)-P(Y=1) ~~ P(N(t)=0)",
    "not argument 1": r"Q(x=0)-Q(s=0)",
    "no function": r"E[x^2] ~~ \mathrm{Var}\,x ~~ \operatorname{sinc}x",
    "acts on nothing": r"(\partial_x^2-V(x))f(x)",
    "at a point": r"\frac{\partial f}{\partial x}(0)",
    "this bar acts on": r"x^2+x\Big|_0^1",
    "name the variable": r"\left[e^{-ax}\right]_0^1",
    "lacks its limits": r"\int_{\mathbb{R}^d}e^{-x^2}dx",
    "strikes out": r"a\sout{+b} ~~ \cancel{a}b",
    "convolution": r"(f\ast g)(t)",
    "transform": r"\mathcal{F}[W]",
}


@pytest.mark.parametrize(("cause", "spellings"), REFUSED.items(), ids=list(REFUSED))
def test_what_is_not_certain_is_refused_with_its_place(cause, spellings):
    for latex in spellings.split(" ~~ "):
        with pytest.raises(ts.InputError, match=rf"line \d+, column \d+: .*{cause}"):
            pytest.fail(f"{latex} is read as {ts.parse_latex(latex, preamble=PREAMBLE)}")


@pytest.mark.parametrize(
    ("latex", "symbols", "plain"),
    [
        (r"\partial_x(xp)", ["p"], "p"),
        (r"\partial_x(xp)", ["p(x)"], "p(x) + x*Derivative(p(x), x)"),
        (r"\delta y^2/\Delta t", [r"\delta y", "Delta_t"], "delta_y^2/Delta_t"),
        (r"\Delta y^2", ["Delta"], "Delta*y^2"),
        (r"P(n-1)", ["P(n)"], "P(n - 1)"),
        (r"P(n-1)", ["P"], "P*(n - 1)"),
        (r"\hat x\hat p+\hat p\hat x", ["x_hat", "p_hat"], "2*x_hat*p_hat"),
        (r"e^{-\Gamma(t-s)}", ["Gamma"], "exp(-Gamma*(t - s))"),
        (r"\theta(t)\cos t", ["t"], "Heaviside(t)*cos(t)"),
        (r"q^Tdx", ["T", "d"], "q^T*d*x"),
        (r"\int_0^1k_tdt", ["k_t"], "Integral(k_t, (t, 0, 1))"),
    ],
)
def test_a_declaration_settles_the_doubt(latex, symbols, plain):
    assert ts.parse_latex(latex, symbols=symbols) == read_expression(plain, {}, ["P"])


@pytest.mark.parametrize(
    "latex", [r"\cos[\theta(t+u)-\theta(t)]", r"\sin\Theta(t)", r"e^{i\theta(t)}"]
)
def test_an_angle_is_no_step_function(latex):
    with pytest.raises(ts.InputError, match="may be an angle"):
        ts.parse_latex(latex, symbols=["t", "u"])


def test_physics_commands_need_their_package():
    with pytest.raises(ts.InputError, match=r"usepackage\{physics\}"):
        ts.parse_latex(r"\qty{3}{m}")


@pytest.mark.parametrize("name", [r"\theta", r"\Gamma", "K_0", "I_1", r"\delta"])
def test_an_equation_may_give_a_standard_name_a_new_meaning(name):
    assert ts.parse_latex(rf"2{name}(x)\text{{ where }}{name}(r)=a+r") == ts.parse("2*(a + x)")


MARKS = [r"\new{%s}", r"\rev{%s}", r"\both{%s}", r"\colorbox{red}{$%s$}", r"\added{%s}"]
FACTORS = [r"a", r" x_0^2", r"\frac{b}{c}", r"(1-z)", r" e^{-kt}", r"\sqrt{D}", r"\cos(z)", "|y|"]
TERMS = st.tuples(st.sampled_from("+-"), st.lists(st.sampled_from(FACTORS), min_size=1, max_size=3))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(TERMS, min_size=2, max_size=4), st.data())
def test_braces_and_colour_do_not_change_a_reading(terms, data):
    pieces = [piece for sign, factors in terms for piece in (sign, *factors)]
    start = data.draw(st.integers(0, len(pieces) - 1))
    stop = data.draw(st.integers(start + 1, len(pieces)))
    mark = data.draw(st.sampled_from([*MARKS, "{%s}", "{%s}", r"\boxed{%s}"]))
    frame = data.draw(st.sampled_from(["%s", r"\frac{%s}{2}", "e^{%s}", r"\left(%s\right)^2"]))
    marked = "".join([*pieces[:start], mark % "".join(pieces[start:stop]), *pieces[stop:]])

    def read(latex):
        return ts.parse_latex(frame % latex, symbols=["a", "x0"], preamble=PREAMBLE)

    try:
        reading = read(marked)
    except ts.InputError:
        # Only braces or a box round parts of several terms may be taken for brackets.
        assert mark not in MARKS and {"+", "-"} & {*pieces[start + 1 : stop]}
    else:
        assert sympy.expand(reading - read("".join(pieces))) == 0
