"""Displays fit two-column REVTeX, and say what the expression says."""

import random
import re
from functools import cache

import pytest
import sympy
from layout_samples import SYMBOLS, assert_equal, random_expression
from tex import compiled, faults, measured

import truncsym as ts
from truncsym.base.errors import InputError, LimitError
from truncsym.expressions.plain import parse
from truncsym.manuscripts.reader import parse_latex
from truncsym.typesetting.display import display
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.metrics import width_of

LABEL = r"M_{00}^{(1,2)}(t)"


def samples(count, size):
    return [random_expression(random.Random(seed), 1 + seed % size) for seed in range(count)]


def read_back(latex, expr):
    """Read a display of `y`, and write out the names that follow its "where"."""
    known = [*expr.free_symbols, "y"]
    main, *where = re.findall(r"\\begin\{align\*?\}(.*?)\\end\{align", latex, flags=re.DOTALL)
    rows = [row for text in where for row in re.split(r",\s*(?:\\\\|\\quad)", text)]
    known += [row.partition("=")[0].strip("& \n") for row in rows]
    value = parse_latex(main, symbols=known).rhs
    definitions = dict(parse_latex(row, symbols=known).args for row in rows)
    assert not definitions.keys() & expr.free_symbols
    for _ in definitions:
        value = value.xreplace(definitions)
    return value


def on_pages(displays):
    """Return a document with each display in a column and across the page."""
    column, page = (
        "\n\n".join(f"Thus\n{d(width)}" for d in displays) for width in ("column", "page")
    )
    return f"{column}\n\\clearpage\\onecolumngrid\n{page}"


def awkward():
    """Return what cannot be broken where it is too wide."""
    x, r, s, t, z = sympy.symbols("x r s t z")
    wide = sympy.expand((1 + x + r) ** 5)
    q = sympy.Function("Q0")
    return [
        1 / wide,
        wide / (wide + t) ** 2,
        x**wide + sympy.sqrt(wide) + sympy.Abs(wide) + sympy.factorial(wide),
        sympy.besselk(wide, wide) * sympy.hyper([wide], [r], x),
        sympy.Mul(*(1 / (x + n * r + t) for n in range(12))),
        sympy.Integral(1 / wide, (x, 0, wide - x)) * sympy.Integral(wide, (r, 0, t)),
        sympy.Integral(t, *((sympy.Symbol(f"tau{n}"), 0, t) for n in range(14))),
        sympy.Derivative(q(x, r) / wide, r) + q(wide, r + s).diff(s),
        sympy.InverseLaplaceTransform(q(x, s) / (s + wide), s, t, None),
        sympy.RootSum(z**3 + r * (x + t) * z + x, sympy.Lambda(z, wide * sympy.exp(z * t) / z), z),
        sympy.Piecewise((wide, (x > 0) & (t < 1)), (sympy.Sum(wide, (r, 0, t)), True)),
    ]


def test_widths_are_never_underestimated_and_seldom_far_over(tmp_path):
    formulas = [latex_of(expr) for expr in samples(80, 8)]
    formulas += [LABEL, r"\widetilde{Q}_{\text{half open}}", r"\int_0^{\tau_1} d\tau_2\, I_0(x)"]
    true = measured(formulas, tmp_path)
    assert [f for f, width in zip(formulas, true, strict=True) if width_of(f) < width - 0.1] == []
    assert sum(map(width_of, formulas)) < 1.08 * sum(true)


def test_random_and_awkward_displays_have_no_overfull_box(tmp_path):
    expressions = samples(40, 40)[::2] + awkward()
    body = on_pages([lambda width, e=expr: display(LABEL, e, width) for expr in expressions])
    assert not faults(compiled(body, tmp_path))


def test_an_unbroken_formula_is_caught_as_overfull(tmp_path):
    assert faults(compiled(rf"\begin{{align}}{latex_of(awkward()[0])}\end{{align}}", tmp_path))


def test_displays_read_back_as_the_expression():
    alpha, delta, *_ = SYMBOLS
    wide = sympy.expand((1 + alpha - delta) ** 5)
    for expr in [*samples(36, 36)[12::2], (wide + alpha) / wide**2, sympy.sqrt(1 + wide**2)]:
        assert_equal(read_back(display("y", expr, "column"), expr), expr)


def test_a_repeated_part_is_named_only_when_that_is_shorter():
    def series(terms, rate):
        return parse("+".join(f"t**{n}*{rate}/(alpha - beta)**{n}" for n in range(1, terms)))

    assert "where" not in display("y", series(3, "1"), "column")
    assert r"&\delta = \alpha - \beta." in display("y", series(30, "1"), "column")
    assert r"&\Delta = \alpha - \beta." in display("y", series(30, "delta"), "column")
    assert r"&\Delta = \alpha - \beta." in display(r"\delta", series(30, "1"), "column")
    renamed = display("y", series(30, "1"), "column", {parse("t"): r"\delta"})
    assert r"&\Delta = \alpha - \beta." in renamed


def test_a_named_part_shows_the_variable_of_integration():
    latex = display("y", sympy.Integral(awkward()[0], (sympy.Symbol("x"), 0, 1)), "column")
    assert r"\frac{1}{A(x)}" in latex and "&A(x) = " in latex


def test_bad_widths_and_hopeless_displays_are_refused():
    x = sympy.Symbol("x")
    for width in ("wide", None, 80, ["page"]):
        with pytest.raises(InputError, match='"column" or "page"'):
            display("y", x, width)
    with pytest.raises(LimitError, match="too long for a line"):
        display("y", 10**200 * x, "column")
    with pytest.raises(LimitError, match="subs"):
        display("y", sympy.Add(*(x**n for n in range(7000))), "page")


@cache
def results():
    ou, line = ts.load("ou-random-drift"), ts.load("half-line")
    general = ts.ResettingSearch(survival_transform="Q0(x, s)")
    return [
        ou.moment(2, switches=4),
        ou.moment(2, max_switches=4),
        ou.conditional_moment(1, max_switches=2),
        line.mean_time(max_resets="mu", outcome="target"),
        ts.load("shell").splitting_probability(max_resets="mu", outcome="target"),
        general.mean_time(max_resets="mu", outcome="limit"),
        line.survival(max_resets=3),
        ou.switch_probability(max_switches="mu"),
        ts.load("three-state").moment(1),
    ]


@pytest.mark.slow
def test_results_of_models_have_no_overfull_box(tmp_path):
    displays = [lambda width, f=formula: f.latex(width=width) for formula in results()]
    integral = results()[2].integral
    displays.append(lambda width: display(LABEL, integral, width))
    assert not faults(compiled(on_pages(displays), tmp_path))


def test_results_of_models_read_back():
    for formula in results()[0:4:2]:
        assert_equal(read_back(display("y", formula.expr, "column"), formula.expr), formula.expr)


def test_the_papers_moment_is_written_in_the_difference_of_its_rates():
    moment = ts.load("ou-random-drift").moment(1, max_switches=2, start=0, end=0)
    main, where = moment.latex(width="column").split("where")
    assert "M_{00}^{(1,2)}" in main and r"\alpha - \beta" not in main
    assert r"\delta = \alpha - \beta" in where
    pasted = ts.parse_latex(moment.latex(width="column"), symbols=[*moment.parameters, LABEL])
    assert_equal(pasted.rhs, moment.expr)
