"""Claims that invite a false proof, a false refutation or a silent misreading."""

import pickle

import pytest
import sympy
from sympy import Integral, cos, pi

import truncsym as ts

n = sympy.Symbol("n", integer=True, nonnegative=True)
L, positive_x = sympy.symbols("L x", positive=True)
u, x = sympy.symbols("u x", real=True)


@pytest.fixture
def finding(tmp_path):
    def of(latex, keys=""):
        (tmp_path / "claims.toml").write_text(f"[[claim]]\nlatex = '{latex}'\n{keys}")
        return ts.verify(tmp_path / "claims.toml")[0]

    return of


@pytest.mark.parametrize(
    ("claim", "truth"),
    [
        (Integral(cos((n - 17) * pi * u / L), (u, 0, L)), 0),  # L at n = 17
        ("Integral(cos(2*pi*floor(x/100 + 50)*u), (u, 0, 1))", "0"),  # 1 at x = -5000
        ("Sum((-1)^(k/2), (k, 0, 4*n + 1))", "1"),  # 1 + i
        ("0^((x - 17)^2)", "0"),
        ("Subs(sqrt(x^2), x, -1)*x", -positive_x),
        ("x/(sin(x)^2 + cos(x)^2 - 1)", "x/(sin(x)^2 + cos(x)^2 - 1)"),
    ],
)
def test_what_fails_somewhere_is_not_proved(claim, truth):
    assert ts.check(claim, truth).status != "proved"


@pytest.mark.parametrize(
    ("claim", "truth"),
    [
        (Integral(cos(n * pi * u / L), (u, 0, L)), L * 0**n),
        (positive_x, abs(x)),
        ("Derivative(abs(x), x)^2", "1"),
        ("Derivative(max(x, 0), x)^2", "Derivative(max(x, 0), x)"),
        ("Heaviside(x)^2", "Heaviside(x)"),
    ],
)
def test_what_holds_wherever_it_has_a_value_is_not_refuted(claim, truth):
    assert ts.check(claim, truth).status != "refuted"


def test_a_difference_in_a_narrow_window_is_found():
    assert ts.check("1 + max(0, 1e-6 - (x - 17)^2)", "1").status == "refuted"


def test_a_proof_says_so_if_it_needs_an_integral_to_exist():
    assert "exist" in ts.check("Integral(1/u, (u, 0, 1))", "Integral(1/w, (w, 0, 1))").reason


@pytest.mark.parametrize("form", ["Heaviside({})", "max({}, 1)", "sqrt({}^2)"])
def test_a_function_of_a_divergent_integral_is_undecided(form):
    assert ts.check(form.format("Integral(1/u, (u, -1, 2))"), "1").status == "undecided"


def test_a_convolution_is_read_and_may_be_written_from_either_end():
    claim = "Integral(f(t - u)*g(u), (u, 0, t))"
    assert ts.check(claim, "Integral(f(u)*g(t - u), (u, 0, t))").status == "proved"
    assert ts.check(claim, "Integral(f(u)*g(t + u), (u, 0, t))").status == "refuted"


def test_a_special_function_is_not_taken_for_an_arbitrary_one():
    with pytest.raises(ts.InputError, match="log10 is not among the functions"):
        ts.check("log(x)/log(10)", "log10(x)")


@pytest.mark.parametrize(
    ("latex", "status"),
    [
        (r"\sqrt{x^2} = x \quad (x>0)", "proved"),
        (r"\sqrt{x^2y^2} = xy \quad \forall x, y > 0", "proved"),
        (r"\sqrt{x^2y^2} = xy, \quad 0 < x, y < 1", "undecided"),
        (r"\sqrt{x^2} = x, \quad x \text{ positive}", "undecided"),
        (r"\sqrt{x^2} = x, \quad \sqrt{x^6} = x^3, \quad x>0", "undecided"),
        (r"\sqrt{x^2} = 2x, \quad \sqrt{x^6} = x^3, \quad x>0", "refuted"),
        (r"\mathrm{sgn}(x)^2 = 1, \quad x\neq0", "agrees"),
        (r"2n^2 = 2n, \quad n = 1, 2, 3", "undecided"),
        (r"\lim_{x\to0^+}|x|/x = 1", "proved"),
        (r"\lim_{b\to a}\int_0^t e^{(a-b)u}du = t", "proved"),
        (r"\sum_{k=1}^n k = n(n-1)/2", "refuted"),
        (r"\sum_{n=0}^\infty a_n = e^x, \quad a_n = x^n/n!", "proved"),
    ],
)
def test_an_equation_is_judged_as_its_author_states_it(finding, latex, status):
    assert finding(latex).status == status


@pytest.mark.parametrize(
    ("latex", "keys", "message"),
    [
        (r"\lim_{x\to0}|x|/x = 1", "", "Name a side"),
        (r"1 + e^{i\pi} = 0", "", "imaginary unit"),
        (r"2\zeta(2) = \pi^2/3", "", "zeta is a function"),
        (r"\int_{-9}^9\delta(x-1)dx = 1", "", "delta is a function"),
        (r"\int_{-1}^1|x|dx = 1", 'positive = ["x"]', "leaves its declared range"),
    ],
)
def test_a_doubtful_truth_is_refused(finding, latex, keys, message):
    with pytest.raises(ts.TruncsymError, match=message):
        finding(latex, keys)


def test_a_limit_on_the_left_side_is_taken_of_the_truth(finding):
    keys = 'truth = "1 - exp(-t)"'
    assert finding(r"\lim_{t\to\infty}P(t) = 1", keys).status == "proved"


def test_a_witness_shows_the_values_that_were_set(finding):
    values = finding("a + x", 'truth = "b*x"\nset = { a = 3, b = "2*x" }\nsymbols = ["a"]').witness
    assert (values.values["a"], values.values["b"]) == (3, 2 * values.values["x"])


@pytest.mark.parametrize(
    ("latex", "plain"),
    [
        (r"\int_1^t du/u", "Integral(1/u, (u, 1, t))"),
        (r"\int_0^1 x\,dx/(1+x)", "Integral(x/(1 + x), (x, 0, 1))"),
        (r"\int_0^1 x\,dx/a", "Integral(x, (x, 0, 1))/a"),
        (r"a+{b-c}+x2^n", "a + b - c + x*2^n"),
    ],
)
def test_latex_is_read_as_it_is_printed(latex, plain):
    assert ts.parse_latex(latex) == ts.parse(plain)


@pytest.mark.parametrize(
    "latex", ["-{a+b}", "{a+b}c", r"\underbrace{a+b}_{d}c", "v0+1", r"\mathrm{Re}\,z"]
)
def test_latex_that_prints_as_something_else_is_refused(latex):
    with pytest.raises(ts.InputError, match="line 1, column"):
        ts.parse_latex(latex)


def test_a_hint_is_plain_text_and_is_typeset():
    verdict = pickle.loads(pickle.dumps(ts.check("cosh(a*t)", "(1 + exp(-2*a*t))/2")))
    assert verdict.hint == "the claim lacks a factor exp(-a*t)"
    assert "lacks a factor $e^{-" in verdict._repr_markdown_()


@pytest.mark.parametrize(
    ("term", "first_count"),
    [("binomial(k, 40)", 40), ("floor(k/50)", 50), ("(-1)^k*binomial(n, k)*binomial(k, 9)", 9)],
)
def test_a_sum_whose_terms_appear_late_is_not_zero(term, first_count):
    verdict = ts.check(f"Sum({term}, (k, 0, n))", "0")
    assert verdict.status == "refuted"
    assert verdict.witness.values["n"] >= first_count


@pytest.mark.slow
@pytest.mark.parametrize(
    "latex",
    [
        r"\sum_{k=1}^{500}\lim_{t\to\infty} e^{-\sin^2(\pi k/300) t}",
        r"\sum_{k=1}^{n}\lim_{t\to\infty} e^{-(2^k-2^{100})^2 t}",
        r"\sum_{k=0}^{n}\int_0^{\pi}\cos(kx)\cos(30x)dx",
        r"\sum_{k=0}^{14}\cos(2\pi k(n+1)/15)\sum_{j=0}^{n}1",
    ],
)
def test_one_exceptional_index_keeps_a_sum_from_being_zero(latex):
    assert ts.check(ts.parse_latex(latex), 0).status in ("refuted", "undecided")


@pytest.mark.parametrize(
    ("claim", "truth"),
    [
        ("hyper([a], [b], x)", "exp(x)*hyper([b - a], [b], -x)"),
        ("hyper([a], [a], x)", "exp(x)"),
        ("hyper([a, b], [b], x)", "(1 - x)^(-a)"),
    ],
)
def test_a_pole_of_a_hypergeometric_series_is_no_witness(claim, truth):
    assert ts.check(claim, truth).status in ("proved", "agrees")


def test_bessel_k_is_even_in_its_order_at_every_argument():
    assert ts.check("besselk(nu, x)", "besselk(-nu, x)").status == "proved"


def test_integral_that_diverges_in_part_of_the_domain_does_not_agree():
    verdict = ts.check("Integral(exp(-a*x), (x, 0, oo))", "1/a")
    assert verdict.status == "undecided"
    assert "diverges" in verdict.reason


def test_prime_and_index_are_not_taken_for_constants():
    with pytest.raises(ts.InputError, match="may be a constant"):
        ts.parse_latex(r"\int_0^1 \sqrt{1 + y'^2}\,dx")
    limit = ts.parse_latex(r"\lim_{n\to\infty} a_n")
    assert limit.args[0].has(limit.args[1])
