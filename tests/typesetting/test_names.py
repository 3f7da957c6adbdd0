"""LaTeX with a caller's names says what the formula says, on both sides and in the steps."""

import pickle
import random
import re

import pytest
import sympy
from tex import compiled, faults

import truncsym as ts
from truncsym.typesetting.display import display
from truncsym.typesetting.latex import latex_of
from truncsym.typesetting.names import distinct_names
from truncsym.typesetting.steps import Step, Steps

CASES = 60
PARAMETERS = A, B, T = sympy.symbols("alpha b t", positive=True)
INDEX = sympy.Symbol("n", integer=True)
U = sympy.Symbol("u", real=True)
# Each name, and what it means.
NAMES = {
    r"k_{\mathrm{on}} c": "k_on*c",
    "2 k": "2*k",
    "kc": "k*c",
    r"k \cdot c": "k*c",
    r"k \times c": "k*c",
    "k + c": "k + c",
    "k_0-c": "k0 - c",
    "-k": "-k",
    "k/c": "k/c",
    r"\frac{k}{c}": "k/c",
    r"\frac{1}{2}": "1/2",
    r"\frac{1}{2} k": "k/2",
    "3": "3",
    "0.5": "1/2",
    "k^2": "k**2",
    "k_0^{-1}": "1/k0",
    "k^{c}": "k**c",
    "k'": "k_prime",
    "k_0": "k0",
    r"\sqrt{k}": "sqrt(k)",
    r"\sqrt{k} c": "sqrt(k)*c",
    "(k + c)": "k + c",
    "(k + 1)(c + 1)": "(k + 1)*(c + 1)",
    r"\ln k": "log(k)",
    "e^{-k}": "exp(-k)",
    "e": "e",
    "n": "n",
    "n + 1": "n + 1",
    "2 u": "2*u",
    "u": "u",
    r"\delta": "delta",
    "A c": "A*c",
    "Ac": "A*c",
    "b": "b",
    "b + k": "b + k",
    r"{\alpha}": "alpha",
}
LETTERS = ["k_on", "k", "c", "k0", "k_prime", "e", "n", "u", "delta", "A", "alpha", "b", "t"]
POINT = {name: sympy.Rational(n + 4, 11) for n, name in enumerate(LETTERS)}


def ou():
    return ts.load("ou-random-drift")


def random_expression(draw, depth):
    if not depth:
        return draw.choice([*PARAMETERS, *PARAMETERS, sympy.Integer(2), sympy.Rational(-1, 3)])
    x, y = (random_expression(draw, depth - 1) for _ in range(2))
    choices = [x + y, x - y, x * y, x / y, x**2 * y, y / x**3, x * sympy.exp(-y / A), A**x * y]
    choices += [y * sympy.sqrt(x / B), sympy.factorial(B) * x, (x - y) ** 2 / (x - y + 1)]
    if not (x * y).has(INDEX, U):
        choices += [sympy.Sum(x**INDEX * T, (INDEX, 0, 2)), sympy.Integral(U * x, (U, 0, A))]
    return draw.choice(choices)


def at(expr, values):
    return expr.subs({symbol: values[symbol.name] for symbol in expr.free_symbols})


def value_of(expr, values):
    return complex(at(expr, {name: value.evalf(30) for name, value in values.items()}).evalf(20))


def round_trip(seed):
    """Print a random formula with random names, and return what became of it."""
    draw = random.Random(seed)
    expr = random_expression(draw, draw.choice([1, 2, 2, 3]))
    given = {symbol: draw.choice(list(NAMES)) for symbol in draw.sample(PARAMETERS, 2)}
    if expr.has(sympy.zoo, sympy.nan):
        return "undefined"
    try:
        names = distinct_names([expr], (), given, PARAMETERS)
    except ts.InputError:
        return "refused"
    meanings = {s.name: ts.parse(NAMES[name]) for s, name in given.items()}
    truth = value_of(expr, POINT | {name: at(x, POINT) for name, x in meanings.items()})
    if not 1e-9 < abs(truth) < 1e9:
        return "undefined"
    used = {"y", *(s.name for x in [expr, *meanings.values()] for s in x.free_symbols)}
    for latex in (latex_of(expr, names), display("y", expr, "column", names)):
        read = ts.parse_latex(latex, symbols=sorted(used))
        assert value_of(getattr(read, "rhs", read), POINT) == pytest.approx(truth), (seed, latex)
    return "read back"


def test_latex_with_random_names_reads_back_to_the_same_value():
    outcomes = [round_trip(seed) for seed in range(CASES)]
    assert outcomes.count("read back") > 0.8 * CASES


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        (r"k_{\mathrm{on}} c", r"\frac{(k_{\mathrm{on}} c)^2 t^2}{2} e^{-k_{\mathrm{on}} c t}"),
        (r"a \pm b", r"\frac{(a \pm b)^2 t^2}{2} e^{-(a \pm b) t}"),
        (r"\mathrm{a+b}", r"\frac{(\mathrm{a+b})^2 t^2}{2} e^{-(\mathrm{a+b}) t}"),
        (r"\text{a + b}", r"\frac{(\text{a + b})^2 t^2}{2} e^{-(\text{a + b}) t}"),
        (r"\mathbf{2k}", r"\frac{(\mathbf{2k})^2 t^2}{2} e^{-(\mathbf{2k}) t}"),
        (r"\mathbf{k_+}", r"\frac{\mathbf{k_+}^2 t^2}{2} e^{-\mathbf{k_+} t}"),
        (r"a \over b", r"\frac{({a \over b})^2 t^2}{2} e^{-({a \over b}) t}"),
        (r"\rm k", r"\frac{{\rm k}^2 t^2}{2} e^{-{\rm k} t}"),
        ("k^2", r"\frac{(k^2)^2 t^2}{2} e^{-k^2 t}"),
        (r"k_{\rm on}^{(1)}", r"\frac{{k_{\rm on}^{(1)}}^2 t^2}{2} e^{-k_{\rm on}^{(1)} t}"),
        (r"\tilde k_{+}", r"\frac{\tilde k_{+}^2 t^2}{2} e^{-\tilde k_{+} t}"),
        (sympy.Symbol("kappa") * 2, r"\frac{(2 \kappa)^2 t^2}{2} e^{-2 \kappa t}"),
    ],
)
def test_a_name_gets_the_brackets_that_it_needs_and_no_more(name, printed):
    assert (
        ts.load("telegraph").switch_probability(switches=2).latex(names={"alpha": name}) == printed
    )


@pytest.mark.parametrize("name", ["n", "n + 1", "N_n"])
def test_a_summation_index_makes_way_for_a_name(name):
    survival = ts.load("half-line").survival(max_resets="mu").subs(x_r="x0", D=1)
    assert r"\sum_{n'=0}" in survival.latex(names={"mu": name})


def test_the_variable_of_a_limit_makes_way_on_the_left():
    steady = ou().switch_probability(end=0).limit("t", "oo")
    for latex in (
        steady.latex(width="page", names={"alpha": "t"}),
        steady.subs(alpha="t").latex(width="page"),
    ):
        assert r"\lim_{t' \to \infty} P_{00}(t') &= \frac{t}{" in latex


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ({"alpha": r"\beta"}, "alpha and beta would be printed alike"),
        ({"alpha": "k_0", "beta": "{k}_{0}"}, "printed alike"),
        ({"alpha": r"k_{\rm on}", "beta": r"k_\mathrm{on}"}, "printed alike"),
        ({"alpha": r"\mathrm{e}"}, "holds the constant"),
        ({"alhpa": "a"}, 'Did you mean "alpha"'),
        ({"alpha": "a", "α": "b"}, "given twice"),
        ({"alpha": " "}, "a name is LaTeX"),
        ({"alpha": "$a$"}, "no dollar signs"),
        ({"alpha": "a % b"}, "cannot stand in a formula"),
        ({"alpha": "a_"}, "cannot stand in a formula"),
        ({"alpha": "a) (b"}, "do not match"),
        ({"alpha": "a = 1"}, "not one quantity"),
        ({"alpha": None}, "expected LaTeX"),
        (["alpha"], "give a dict"),
    ],
)
def test_names_that_would_mislead_are_refused_by_the_formula_and_its_steps(names, message):
    formula = ou().switch_probability(switches=1)
    for latex in (formula.latex, formula.steps.latex):
        for width in (None, "page"):
            with pytest.raises(ts.InputError, match=message):
                latex(width=width, names=names)


def test_a_name_is_neither_the_left_side_nor_holds_the_variable_of_a_derivative():
    with pytest.raises(ts.InputError, match="left side"):
        ts.load("half-line").mean_time().latex(width="page", names={"D": "T_r"})
    with pytest.raises(ts.InputError, match="alike"):
        ts.ResettingSearch("Q(x, s)").mean_time(max_resets=1, outcome="target").latex(
            names={"x0": "a r"}
        )


def test_two_names_may_change_places():
    formula = ou().switch_probability(switches=0)
    latex = formula.latex(width="page", names={"t": r"\beta", "beta": "t"})
    assert r"P_{0}^{(0)}(\beta) &= e^{-t \beta}" in latex


@pytest.mark.parametrize(
    "formula",
    [
        lambda: ou().moment(1, switches=1),
        lambda: ou().switch_probability(end=0).limit("t", "oo"),
        lambda: ou().propagator(switches=0, conditional=True),
        lambda: ts.load("half-line").survival(max_resets="mu").subs(x_r="x0", D="beta"),
    ],
)
def test_names_reach_every_label_and_line_of_the_steps(formula):
    steps = pickle.loads(pickle.dumps(formula().steps))
    for part in (steps, steps[-1:], Steps([*steps[::2]])):
        latex = part.latex(names={"t": r"\vartheta", "beta": r"k_{\mathrm{off}}"})
        assert not re.search(r"\bt\b|\\beta", latex)
    assert r"\vartheta" in steps[-1:].latex(names={"t": r"\vartheta"})


def test_a_time_of_switching_keeps_one_name_through_the_steps():
    latex = ou().switch_probability(switches=1).steps.latex(names={"t": r"\tau_1"})
    assert latex.count(r"(\tau_1 - \tau_1')") == 2 and r"\int_0^{\tau_1} d\tau_1'" in latex


def test_a_label_that_the_caller_wrote_is_not_left_behind():
    steps = Steps([Step("", "f(t)", A * T)])
    assert "f(t) = k t" in steps.latex(names={A: "k"})
    with pytest.raises(ts.InputError, match="fixed text"):
        steps.latex(names={"t": "u"})


def stay(**values):
    return ou().switch_probability(switches=0).subs(values)


def found():
    return ts.load("half-line").mean_time()


def other_chain():
    return ts.HybridSDE(rates={(0, 1): 3}).switch_probability(switches=0)


LEFT_SIDES = {
    "P(t)": lambda: stay(beta="alpha"),
    "P(2 t)": lambda: stay(t="2*t"),
    "P(0)": lambda: stay().limit("t", 0),
    "P(t) - P(t)": lambda: (stay() - stay(beta=1)).subs(beta=1),
    r"\fracP(2)P(t)": lambda: stay(t=2, beta=1) / stay(beta=1),
    r"\frac[P(t)]_\beta=1[P(t)]_\beta=2": lambda: stay(beta=1) / stay(beta=2),
    r"\fracP(t)[P(t)]_\beta=2": lambda: stay() / stay(beta="c").subs(c=2),
    r"\frac[P(t)]_1[P(t)]_2": lambda: stay() / other_chain(),
    r"[P(t)]_\beta=2 \beta": lambda: stay(beta="2*beta"),
    r"[P(t)]_\beta=1/t": lambda: stay(beta="1/t"),
    r"[P(t)]_\beta=0": lambda: stay().limit("beta", 0),
    r"-\beta [P(t)]_\beta=1": lambda: -stay(beta=1) * "beta",
    r"\lim_c \to \infty [P(t)]_\beta=1/c": lambda: stay(beta="1/c").limit("c", "oo"),
    r"[\lim_t \to \infty P(t)]^2": lambda: stay().limit("t", "oo") ** 2,
    "T_r": lambda: found().subs(x_r="x0", D=1),
    r"\frac[T_r]_r=1[T_r]_r=2": lambda: (found().subs(r=1) / found().subs(r=2)).subs(D=1),
    "[T_r]_x_0=x_0 - a, x_r=x_0 - a": lambda: found().subs(x0="x0 - a", x_r="x0 - a"),
}


@pytest.mark.parametrize("left", LEFT_SIDES)
def test_a_left_side_shows_just_the_values_without_which_it_would_be_false(left):
    formula = pickle.loads(pickle.dumps(LEFT_SIDES[left]()))
    label = formula.steps[-1].label
    assert re.sub("[{}]", "", label.replace("P_{0}^{(0)}", "P")) == left
    assert label in formula.latex(width="page")


def test_steps_of_two_substitutions_are_not_chained_as_equal(tmp_path):
    share = ou().stationary_probability(0)
    steps = (share.subs(alpha=1) - share.subs(alpha=2)).steps
    assert len({step.label for step in steps}) == 3
    assert "[rho_0]_(alpha=2) = 2/(" in str(steps)
    displays = [make().latex(width="column") for make in LEFT_SIDES.values()]
    assert not faults(compiled("\n".join([steps.latex(width="column"), *displays]), tmp_path))
