"""Exported code gives 10 correct digits, or NaN. The Python, the C and the Julia are run."""

import ctypes
import math
import re
from functools import cache

import float_cases as cases
import pytest
import sympy
from exported import FUSED, STRICT, compiled, in_c, in_python, julia_values
from float_cases import HARD, HYBRID, USUAL, agrees, hybrid, names, plain, truth
from hypothesis import given
from sympy.parsing.mathematica import parse_mathematica

import truncsym as ts

AWKWARD = "lambda D E N gamma exp end double math abs value unit nan NAN M_PI y0 formula if isnan"
AWKWARD += (
    " isless1 isgreater_ FP_NAN FP_a M_E M_Em HUGE_VAL I errno bool Int zeros Base ValueError"
)
AWKWARD += " formula_closed closed remainder sum_1 lambda_"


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
    ("language", "taken"),
    [
        ("python", "lambda math range ValueError"),
        ("c", "y0 sinf128 roundeven exp10m1 printf memset strlen signal constexpr M_PI main"),
        ("julia", "end zeros Base include"),
        ("mathematica", "N Covariance Log2 GCD Moment_generating_function"),
    ],
)
def test_a_name_that_the_language_has_is_refused(language, taken):
    for name in taken.split():
        with pytest.raises(ts.InputError, match="is taken in"):
            plain("x").code(language, name=name)
    for name in ("mean", "total", "strength", "island", "P2", "T"):
        assert name in plain("x").code(language, name=name)


def test_a_function_can_have_the_name_of_a_parameter_or_of_a_helper(tmp_path):
    formula, point = hybrid("probability"), (1.0, 1.0, 2.0)
    chosen = ["alpha", "value", "closed", "add", "size", "term", "w_1", "unit", "i"]
    library = compiled("".join(formula.code("c", name=name) for name in chosen), tmp_path, STRICT)
    for name in chosen:
        namespace = {}
        exec(formula.code("python", name=name), namespace)
        function = getattr(library, name)
        function.restype, function.argtypes = ctypes.c_double, [ctypes.c_double] * 3
        assert [namespace[name](*point), function(*point)] == pytest.approx([2 / math.e**2] * 2)


def test_fused_multiply_add_costs_no_digits(tmp_path):
    still = ts.load("driven-oscillator").moment((1, 0)).subs(F=0, v0=0, gamma=0, x0=1, alpha=0)
    moment = hybrid("untruncated")
    wave, long_run = in_c([still.subs(omega="1/a"), moment], tmp_path, FUSED)
    assert agrees(wave(0.75, 6.3e8), math.cos(840_000_000), 10)
    point = USUAL | {"kappa0": 1.875, "t": 1e12}
    assert agrees(at(long_run, moment, point), truth(moment, point), 10)


@pytest.mark.parametrize("flag", ["-ffast-math", "-ffinite-math-only"])
def test_c_does_not_compile_where_its_bounds_would_be_void(flag, tmp_path):
    with pytest.raises(RuntimeError, match="need IEEE arithmetic"):
        in_c([plain("x")], tmp_path, ["-O2", flag])


def test_a_count_too_large_for_floats_does_not_lose_its_parity(built):
    n = sympy.Symbol("n", integer=True)
    (function,) = built(plain(cases.x ** (n + 1)))
    assert function(4, -1) == -1
    assert math.isnan(function(1e17, -1))


def test_mathematica_keeps_the_parameters_that_may_end_a_series():
    assert "Hypergeometric1F1[n, m, x]" in plain("hyper([n], [m], x)").code("mathematica")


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


def test_julia_gives_what_python_gives(tmp_path):
    symbols = map(sympy.Symbol, AWKWARD.split())
    weighted = plain(sum(i * sympy.exp(s) for i, s in enumerate(symbols, start=1)))
    counted = ts.load("half-line").reset_probability(resets="n")
    elementary = [e for e in cases.TREACHEROUS if not e.has(sympy.erfc, sympy.gamma)]
    jobs = [
        (hybrid(name), [*HARD[:3], *HARD[9:11]]) for name in ("probability", "conditional mean")
    ]
    jobs += [(plain(expr), [*cases.GRID, {"x": -2.0, "y": 0.0}]) for expr in elementary]
    jobs += [(weighted, [{name: i / 10 for i, name in enumerate(names(weighted))}])]
    jobs += [(counted, [{"D": 1, "n": n, "r": 2, "x0": 1, "x_r": 0.5} for n in (0, 3, -1, 0.5)])]
    jobs += [(plain("1/3"), [{}])]
    # Base has these names too, and some of them are types.
    chosen = ["sum", "length", "value", "Set", "Complex", *(f"f{i}" for i in range(len(jobs)))]
    programs = [
        (
            name,
            formula.code("julia", name=name),
            [[p[key] for key in names(formula)] for p in points],
        )
        for name, (formula, points) in zip(chosen, jobs, strict=False)
    ]
    results = julia_values(programs, tmp_path)
    for (formula, points), values in zip(jobs, results, strict=True):
        python = in_python(formula)
        for point, value in zip(points, values, strict=True):
            assert agrees(value, at(python, formula, point), 10), (formula, point)


def test_mathematica_takes_a_capitalised_name_that_is_not_built_in():
    assert "\nMeanTime[x_] :=" in plain("x").code("mathematica", name="MeanTime")
    for name in ("MeanFilter", "Mean_filter", "ZetaZero"):
        with pytest.raises(ts.InputError, match="is taken in Mathematica"):
            plain("x").code("mathematica", name=name)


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
