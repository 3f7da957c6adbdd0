"""One-line LaTeX and plain text: how they look, that they read back, and that names stay text."""

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from layout_samples import SYMBOLS, assert_equal, expressions
from tex import compiled, faults

from truncsym.base.errors import LimitError
from truncsym.expressions.plain import parse
from truncsym.manuscripts.reader import parse_latex
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.lettering import escaped, state_subscript
from truncsym.typesetting.text import summary, text_of

Q0 = sympy.Function("Q0", real=True)
AS_WRITTEN = {
    "lambda*kappa0*k_on": r"\kappa_0 \lambda k_{\mathrm{on}}",
    "exp(t*(-kappa0 - alpha))*x0": r"x_0 e^{-(\alpha + \kappa_0) t}",
    "-alpha + beta": r"\beta - \alpha",
    "exp(-a*t)*(t**2 + t + 1)": "(1 + t + t^2) e^{-a t}",
    "v*(1 - exp(-k*t))/k": r"\frac{v}{k} (1 - e^{-k t})",
    "1/(-a - b)**3": r"-\frac{1}{(a + b)^3}",
    "(r*Q0(x, r))**(mu + 1)": r"[r Q_0(x, r)]^{\mu + 1}",
    "Integral(exp(-b*tau2), (tau2, 0, tau1), (tau1, 0, t))": (
        r"\int_0^t d\tau_1\, \int_0^{\tau_1} d\tau_2\, e^{-b \tau_2}"
    ),
    "t*hyper([a], [b], -z)": r"t\, {}_1F_1(a; b; -z)",
    "erfc(x)*besselk(d/2, x)": r"K_{d/2}(x) \operatorname{erfc}(x)",
    "Derivative(Q0(x, r), r, r)": r"\frac{\partial^2 Q_0(x, r)}{\partial r^2}",
    "3*2**x": r"3 \cdot 2^x",
    "Gamma*(a + b)": r"\Gamma \cdot (a + b)",
    "factorial(-5/3)": r"\left(-\frac{5}{3}\right)!",
    "Sum(q**n, (n, 0, mu))/factorial(mu + 1)": r"\frac{1}{(\mu + 1)!} \sum_{n=0}^{\mu} q^n",
}
HOSTILE = [r"\input{x}", "a}$b", "%", "x^y_z&#~", "^^5cend", "on\n\noff", "é漢α₀", "[1]", "end", ""]


@pytest.mark.parametrize("text", AS_WRITTEN)
def test_latex_is_written_as_a_physicist_would_and_reads_back(text):
    expr = parse(text)
    assert latex_of(expr) == AS_WRITTEN[text]
    for read in (
        parse_latex(latex_of(expr), symbols=[*expr.free_symbols, Q0]),
        parse(text_of(expr)),
    ):
        assert read == expr or sympy.factor(sympy.expand(read - expr)) == 0


@settings(max_examples=60)
@given(expressions())
def test_any_latex_reads_back_as_the_same_value(expr):
    assert_equal(parse_latex(latex_of(expr), symbols=SYMBOLS), expr)


@settings(max_examples=60)
@given(expressions(), st.integers(30, 80))
def test_any_text_fits_its_width_and_reads_back_as_the_same_value(expr, width):
    text = text_of(expr, width)
    assert max(map(len, text.splitlines())) <= width
    assert_equal(parse(text), expr)


def test_text_breaks_at_the_outermost_sum_first():
    expr = parse("(a + b + c)*exp(-a*t) + (a + b + d)*exp(-b*t)")
    assert text_of(expr, 34).splitlines() == ["(a + b + c)*exp(-a*t)", "+ (a + b + d)*exp(-b*t)"]


def test_roots_merge_only_where_that_keeps_their_value():
    d, t = sympy.symbols("D t", positive=True)
    assert latex_of(sympy.sqrt(sympy.pi * d * t)) == r"\sqrt{\pi D t}"
    assert latex_of(parse("sqrt(a)*sqrt(b)")) == r"\sqrt{a} \sqrt{b}"
    assert latex_of(parse("sqrt(2)/sqrt(b)")) == r"\frac{\sqrt{2}}{\sqrt{b}}"


def test_given_names_keep_their_meaning_in_powers_and_products():
    a, b = sympy.symbols("a b")
    assert latex_of(a**2 * b, {a: "k^+", b: "u - v"}) == "{k^+}^2 (u - v)"
    assert latex_of(1 - b, {b: "u - v"}) == "1 - (u - v)"


def test_a_bound_variable_does_not_print_like_a_parameter():
    z, bound = sympy.Symbol("z"), sympy.Dummy("z")
    expr = sympy.Integral(bound - z, (bound, 0, 1))
    assert latex_of(expr).startswith(r"\int_0^1 dz'")
    assert parse(text_of(expr)).doit() == parse("1/2 - z")


def test_names_and_text_from_users_never_become_commands(tmp_path):
    lines = []
    for name in HOSTILE:
        formula = latex_of(sympy.Function(name or "f")(sympy.Symbol(name) ** 2))
        lines.append(f"{escaped(name)} $P_{{{state_subscript(name)}}} = {formula}$")
    body = "\n\n".join(lines)
    assert r"\input" not in body and r"\end" not in body and "^^" not in body
    assert not faults(compiled(body, tmp_path))


def test_summary_of_a_huge_shared_expression_does_not_write_it_out():
    x = expr = sympy.Symbol("x")
    for _ in range(60):
        expr = sympy.Pow(expr, expr, evaluate=False)
    assert summary(expr) == f"an expression of 1 term and {2**60 - 1:,} operations"
    assert summary(x + 1) is None


def test_nesting_past_pythons_stack_is_a_limit_error():
    x = expr = sympy.Symbol("x")
    for _ in range(2000):
        expr = sympy.Pow(x, expr, evaluate=False)
    for write in (latex_of, text_of, summary):
        with pytest.raises(LimitError, match="nested too deeply"):
            write(expr)


def test_numbers_past_pythons_limit_on_digits_are_printed():
    assert (
        text_of(sympy.Integer(10) ** 5000)
        == latex_of(sympy.Integer(10) ** 5000)
        == "1" + "0" * 5000
    )
