"""Exported code gives 10 correct digits, or NaN. The Python and the C are run."""

import ctypes
import math
import os
import re
import shutil
import subprocess
from functools import cache

import float_cases as cases
import pytest
import sympy
from float_cases import HARD, HYBRID, USUAL, agrees, hybrid, names, plain, truth
from hypothesis import given
from sympy.parsing.mathematica import parse_mathematica

import truncsym as ts

AWKWARD = "lambda D E N gamma exp end double math abs value unit nan NAN M_PI y0 formula if isnan"


def in_python(formula):
    namespace = {}
    exec(formula.code("python"), namespace)
    return namespace["formula"]


def in_c(formulas, folder):
    """Compile all the formulas in one file, which also shows that their helpers do not clash."""
    compiler = shutil.which("cc") or shutil.which("gcc")
    if not compiler:
        (pytest.fail if os.environ.get("TRUNCSYM_REQUIRE_TOOLS") else pytest.skip)("no C compiler")
    source, library = folder / "all.c", folder / "all.so"
    source.write_text("\n".join(f.code("c", name=f"f{i}") for i, f in enumerate(formulas)))
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
    subprocess.run([compiler, *flags, source, "-o", library, "-lm"], check=True, timeout=120)
    functions = [getattr(ctypes.CDLL(str(library)), f"f{i}") for i in range(len(formulas))]
    for function, formula in zip(functions, formulas, strict=True):
        function.restype = ctypes.c_double
        function.argtypes = [ctypes.c_double] * len(formula.parameters)
    return functions


@pytest.fixture(params=["python", "c"])
def built(request, tmp_path):
    """Turns formulas into functions that run their exported code."""
    if request.param == "python":
        return lambda *formulas: [in_python(formula) for formula in formulas]
    return lambda *formulas: in_c(formulas, tmp_path)


def at(function, formula, point):
    return function(*(point[name] for name in names(formula)))


def test_hybrid_quantities_are_right_at_the_hard_points(built):
    formulas = list(map(hybrid, HYBRID))
    for name, formula, function in zip(HYBRID, formulas, built(*formulas), strict=True):
        for point in HARD:
            assert agrees(at(function, formula, point), truth(formula, point), 10), (name, point)


@cache
def exported_mean():
    return in_python(hybrid("truncated mean"))


@given(cases.near_singular_points())
def test_a_moment_is_right_near_any_singular_case(point):
    formula = hybrid("truncated mean")
    assert agrees(at(exported_mean(), formula, point), truth(formula, point), 10)


def test_the_series_stand_alone_where_there_is_no_real_closed_form(built):
    cycle = ts.HybridSDE(drift={0: 1, 1: 0, 2: 2}, rates={(0, 1): "a", (1, 2): 1, (2, 0): 2})
    formulas = [cycle.moment(1), ts.load("ou-random-drift").switch_probability(switches=70)]
    point = {"a": 1.5, "x0": 1.0, "alpha": 2.0, "beta": 2.5, "t": 30.0}
    for formula, function in zip(formulas, built(*formulas), strict=True):
        assert agrees(at(function, formula, point), truth(formula, point), 10)


def test_any_other_formula_gives_its_digits_or_nan(built):
    formulas = list(map(plain, cases.TREACHEROUS))
    for formula, function in zip(formulas, built(*formulas), strict=True):
        points = [p for p in cases.GRID if not math.isnan(at(function, formula, p))]
        assert len(points) >= 4, formula
        for point in points:
            assert agrees(at(function, formula, point), truth(formula, point), 10), (formula, point)


def test_lost_digits_and_values_outside_the_domain_give_nan(built):
    mean = ts.load("half-line").mean_time(max_resets="mu", outcome="target").subs(D=1, x_r="x0")
    limit = (ts.load("ou-random-drift").switch_probability(switches=0) + "beta").limit("t", "oo")
    time, probability, final = built(mean, hybrid("probability"), limit)
    assert agrees(time(3, 2, 1), truth(mean, {"mu": 3, "r": 2, "x0": 1}), 10)
    assert final(0.5) == 0.5
    refused = [time(3, 1e4, 1), time(1.5, 2, 1), time(3, -2, 1), final(0)]
    refused += [probability(*p) for p in ((1, -1, 1), (1, 1, -1), (math.nan, 1, 1))]
    assert all(map(math.isnan, refused))


def test_a_search_gives_no_number_on_an_edge_where_its_closed_form_is_wrong(built):
    found = ts.load("half-line-drift").splitting_probability(max_resets=3, outcome="target")
    found = found.subs(D=1, x0=1, x_r=1, v=-1)
    anywhere, never_reset = built(found, found.subs(r=0))
    assert agrees(anywhere(1), truth(found, {"r": 1}), 10)
    assert math.isnan(anywhere(0)) and "r <= 0" in found.code("mathematica")
    # Against the drift, the target is reached with probability exp(-|v| x0/D).
    assert never_reset() == pytest.approx(math.exp(-1), rel=1e-10)


def test_a_count_can_be_the_power_of_a_negative_number(built):
    n = sympy.Symbol("n", integer=True)
    (function,) = built(plain((cases.x - 3) ** (n + 1)))
    assert function(2, 1) == -8


def test_any_parameter_name_works(built):
    symbols = [sympy.Symbol(name) for name in (*AWKWARD.split(), "w_1", "a b", "a-b", "2x", "é")]
    weighted = plain(sum(i * sympy.exp(s) for i, s in enumerate(symbols, start=1)))
    values = {symbol: i / 10 for i, symbol in enumerate(weighted.parameters)}
    function, constant = built(weighted, plain("1/3"))
    assert agrees(function(*values.values()), float(weighted.evaluate(values)), 10)
    assert constant() == 1 / 3


@pytest.mark.parametrize("language", ["python", "c", "julia", "mathematica"])
def test_no_text_of_a_users_becomes_code(language):
    symbol = sympy.Symbol('x"""*/ *)\nprint(1);#')
    code = plain(symbol**2).code(language)
    assert "print(" not in code and "*/" not in code
    for name in ("f(x)", "", "2f", "f\n", "a b", None):
        with pytest.raises(ts.InputError, match=r"name: .* is not an identifier"):
            plain("x").code(language, name=name)


@pytest.mark.parametrize(
    ("language", "name"),
    [("python", "lambda"), ("python", "math"), ("c", "y0"), ("julia", "end"), ("mathematica", "N")],
)
def test_a_name_that_the_language_has_is_refused(language, name):
    with pytest.raises(ts.InputError, match="is taken in"):
        plain("x").code(language, name=name)


def test_what_cannot_be_exported_says_why():
    with pytest.raises(ts.InputError, match='Did you mean "julia"'):
        plain("x").code("juila")
    with pytest.raises(ts.UnsupportedError, match="C has no besselk"):
        plain("besselk(0, x)").code("c")
    with pytest.raises(ts.UnsupportedError, match="Julia has no erfc"):
        plain("erfc(x)").code("julia")
    with pytest.raises(ts.UnsupportedError, match="Give that symbol a value"):
        ts.load("half-line").survival(max_resets="mu").code("python")
    with pytest.raises(ts.LimitError, match="too large to export"):
        ts.load("ou-random-drift").moment(4, switches=500).code("c")


def test_common_subexpressions_are_shared():
    formula = plain("sin(x + y)**2 + 1/(2 + sin(x + y))")
    assert formula.code("c").count("x + y") == 1
    assert formula.code("mathematica").count("Sin[") == 1


def test_the_python_needs_only_the_standard_library():
    code = hybrid("conditional mean").code("python")
    assert re.findall(r"\bimport \w+", code) == ["import math"]


def test_julia_counts_from_one_and_closes_every_block():
    code = re.sub(r"#.*", "", hybrid("truncated mean").code("julia", name="mean"))
    assert "function mean(alpha, beta, kappa0, v0, v1, x0, t)" in code
    opened = re.findall(r"^ *(?:function|if|for|while|try)\b", code, re.MULTILINE)
    assert len(opened) == len(re.findall(r"^ *end$", code, re.MULTILINE))
    assert not re.search(r"(?<!Int)(?<!Float64)\[(?!1 \+ )", code)
    header = plain("lambda*end").code("julia")
    assert "function formula(end_, lambda_)" in header


def test_mathematica_reads_back_as_the_formula():
    formula = hybrid("second moment")
    code = formula.code("mathematica", name="second_moment").replace("$", "local")
    assert "secondMoment[alpha_, beta_, pD_, kappa0_, v0_, v1_, x0_, t_] :=" in code
    point = USUAL | {"t": 1.25}
    # The reader would take some of the names for SymPy's functions.
    code = re.sub(r"\b(beta|alpha)\b", r"\1R", code)
    spelt = {"alpha": "alphaR", "beta": "betaR", "D": "pD"}
    values = {sympy.Symbol(spelt.get(k, k)): sympy.Float(str(v), 40) for k, v in point.items()}
    *locals_, result = re.findall(r"^    (?:(\w+) = )?(.*?);?$", code, re.MULTILINE)
    for name, text in locals_:
        values[sympy.Symbol(name)] = parse_mathematica(text).xreplace(values)
    assert agrees(float(parse_mathematica(result[1]).xreplace(values)), truth(formula, point), 14)


def test_mathematica_inverts_a_transform_before_it_puts_in_the_time():
    code = ts.load("interval").survival().subs(t=7).code("mathematica")
    assert re.search(r"InverseLaplaceTransform\[.*, \$t\] /\. \$t -> (\S+)\) /\. \{\1 -> 7\}", code)


def test_cases_on_a_count_are_exported(built):
    formula = ts.load("half-line").reset_probability(resets="n")
    (function,) = built(formula)
    for n in (0, 1, 4):
        point = {"D": 1, "n": n, "r": 2, "x0": 1, "x_r": 0.5}
        assert agrees(at(function, formula, point), truth(formula, point), 10)


def test_a_function_that_levels_off_does_not_hide_a_wrong_argument(built):
    (function,) = built(plain("1 + erfc(50 + x - sqrt(x**2 + y*x))"))
    assert function(1, 0) == 1
    # The root rounds to x, so the argument is -50 where floats make it 50.
    assert math.isnan(function(1e30, 200))


def test_untruncated_moments_keep_their_digits_at_long_times(built):
    model = ts.load("ou-random-drift")
    second = model.moment(2)
    formulas = [second, second.subs(alpha="1/tau", beta="3/10"), model.switch_probability(end=1)]
    changes = ({"kappa0": 0.0}, {"kappa0": 1e-9}, {"kappa0": 3.75}, {"kappa0": 1.875, "tau": 0.3})
    for formula, function in zip(formulas, built(*formulas), strict=True):
        for change, time in zip(changes, (1e4, 1e7, 1e12, 1e15), strict=True):
            point = USUAL | {"tau": 0.7, "t": time} | change
            assert agrees(at(function, formula, point), truth(formula, point), 10), point


def test_a_conditional_moment_keeps_its_digits_where_both_its_parts_underflow(built):
    formula = hybrid("conditional mean")
    (function,) = built(formula)
    for time in (1e7, 1e14):
        point = USUAL | {"beta": 1.0, "t": time}
        assert agrees(at(function, formula, point), truth(formula, point), 10), time
