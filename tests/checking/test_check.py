"""Each verdict on hard cases. A false "proved" or "refuted" is the worst fault there can be."""

import pickle
import random
from dataclasses import FrozenInstanceError

import mpmath
import pytest
import sympy
from flint import ctx
from hypothesis import given, settings
from hypothesis import strategies as st

import truncsym as ts
from truncsym.checking.check import check
from truncsym.checking.verdicts.domain import Domain
from truncsym.checking.verdicts.proofs import is_proved
from truncsym.expressions.plain import read_expression
from truncsym.formula.scope import Condition, Scope

KNOWN = {name: sympy.Symbol(name, positive=True) for name in ("a", "k", "p", "q", "r", "D", "t")}
KNOWN["mu"] = sympy.Symbol("mu", integer=True, nonnegative=True)
ESCAPE = "(1 - exp(-p*sqrt(r/D)))"
VARIANCE = "(D/k*(1 - exp(-2*k*t)))"


def read(text):
    return read_expression(text, KNOWN)


def verdict(claim, truth):
    return check(read(claim), read(truth))


@pytest.mark.parametrize(
    ("claim", "truth"),
    [
        ("tanh(x/2)", "(cosh(x) - 1)/sinh(x)"),
        ("sin(3*x)/sin(x)", "4*cos(x)^2 - 1"),
        ("(x^2 - 1)/(x - 1)", "x + 1"),
        (f"Sum({ESCAPE}^(l + 1), (l, 0, mu))", f"(exp(p*sqrt(r*D)/D) - 1)*(1 - {ESCAPE}^(mu + 1))"),
        (f"{ESCAPE}^(x + 1)", "(exp(p*sqrt(r/D)) - 1)^(x + 1)*exp(-(x + 1)*p*sqrt(r/D))"),
        ("Sum((r*Q(y, r))^l, (l, 0, n))", "(1 - r^(n + 1)*(Q(y, r))^(n + 1))/(1 - r*Q(y, r))"),
        ("Derivative(Q(x, r + t)^2, t)", "2*Q(x, r + t)*Derivative(Q(x, r + t), r)"),
        (
            f"exp(-(x - y*exp(-k*t))^2/(2*{VARIANCE}))/sqrt(2*pi*{VARIANCE})",
            "sqrt(k/(4*pi*D*sinh(k*t)))*exp(k*t/2)*exp(k*x*y/(2*D*sinh(k*t)))"
            "*exp(-k*(x^2*exp(k*t) + y^2*exp(-k*t))/(4*D*sinh(k*t)))",
        ),
        (
            "Integral(exp(-(x - y)^2/p - y^2/q), (y, -oo, oo))",
            "sqrt(pi*p*q/(p + q))*exp(-x^2/(p + q))",
        ),
        ("Integral(2*erf(1/u), (u, 0, t))", "2*Integral(erf(1/w), (w, 0, t))"),
        ("log(p*q^2/4)", "log(p) + 2*log(q/2)"),
        ("4^x*p^y", "2^(2*x)*exp(y*log(p))"),
        ("sqrt(x^2 + 2*x + 1)", "abs(x + 1)"),
        ("factorial(mu + 1)", "(mu + 1)*factorial(mu)"),
        ("besselk(-3/2, p)", "sqrt(pi/(2*p))*exp(-p)*(1 + 1/p)"),
        ("besseli(x - 1, p) - besseli(x + 1, p)", "2*x/p*besseli(x, p)"),
        ("t + Integral(t, (t, -1, t))", "t + (t^2 - 1)/2"),
        ("oo", "oo"),
    ],
)
def test_an_identity_is_proved(claim, truth):
    assert verdict(claim, truth).status == "proved"


@pytest.mark.parametrize(
    ("claim", "truth"),
    [
        ("sqrt(x^2)", "x"),
        ("sqrt(x)*sqrt(y)", "sqrt(x*y)"),
        ("(x^y)^z", "x^(y*z)"),
        ("p + 1e-80", "p"),
        ("sin(x)^2 + cos(x)^2 + 1e-3000", "1"),
        ("cosh(t) + exp(-1000*t)", "(exp(t) + exp(-t))/2 + exp(-999*t)"),
        ("cosh(t) + exp(-10^5*(t + 1))", "(exp(t) + exp(-t))/2"),
        ("min(p, 10^9)", "p"),
        ("abs(p - 12345)", "12345 - p"),
        ("asin(sin(p/1000))", "p/1000"),
        ("exp(pi*sqrt(163))", "262537412640768744"),
        ("(1 + a^2*t/2)/(1 + a*t)", "(1 + a^2*t^2/2)/(1 + a*t)"),
    ],
)
def test_a_witness_gives_the_values_that_mpmath_does(claim, truth):
    found = verdict(claim, truth)
    assert found.status == "refuted"
    values = found.witness.values
    with mpmath.workdps(60):
        for text, value in ((claim, found.witness.claim), (truth, found.witness.truth)):
            function = sympy.lambdify(list(values), read(text).n(60), "mpmath")
            there = function(*(mpmath.mpf(v.p) / v.q for v in values.values()))
            assert mpmath.almosteq(there, value, 1e-14)
    assert found.witness.difference != 0


@pytest.mark.parametrize(
    ("claim", "truth"),
    [
        ("sqrt(x^2)", "x"),
        ("log(x*y)", "log(x) + log(y)"),
        ("log(x^2)", "2*log(x)"),
        ("sqrt(x*y)", "sqrt(x)*sqrt(y)"),
        ("sqrt(1/x)", "1/sqrt(x)"),
        ("(x^y)^z", "x^(y*z)"),
        ("(x^3)^(1/3)", "x"),
        ("(-2)^x*(-3)^x", "6^x"),
        ("sqrt((p - q)^2*r)", "(p - q)*sqrt(r)"),
        ("sqrt(exp(2*sqrt(x)))", "exp(sqrt(x))"),
        ("abs(2*mu - 1)", "2*mu - 1"),
        ("Integral(exp(x*u), (u, 0, oo))", "-1/x"),
        ("Integral(1/u^2, (u, -1, 1))", "-2"),
        ("Integral(cos(mu*u), (u, 0, 2*pi))", "0"),
        ("Sum(p^l, (l, 0, oo))", "1/(1 - p)"),
        ("Integral(f(u), (u, 0, t))", "Integral(f(t), (u, 0, t))"),
    ],
)
def test_algebra_alone_never_proves_what_fails_on_part_of_the_domain(claim, truth):
    claim, truth = read(claim), read(truth)
    symbols = claim.free_symbols | truth.free_symbols
    assert not is_proved(claim, truth, Domain(symbols, Scope().extended(symbols)))


def test_what_algebra_proves_of_random_powers_and_logarithms_holds_in_floats():
    draw = random.Random(0)
    parts = ["x", "p", "(p - 1)", "(-p)", "x^2", "exp(x)", "(1 - exp(-p))", "(exp(-p) - 1)", "(-2)"]
    rules = [
        "({0}*{1})^{2}; ({0})^{2}*({1})^{2}",
        "({0}/{1})^{2}; ({0})^{2}/({1})^{2}",
        "(({0})^3)^{2}; ({0})^(3*{2})",
        "log({0}*{1}); log({0}) + log({1})",
        "abs({0}*{1}); {0}*abs({1})",
    ]
    symbols = [read(name) for name in ("x", "p", "mu")]
    domain = Domain(symbols, Scope().extended(symbols))
    proved = 0
    for _ in range(80):
        text = draw.choice(rules).format(*draw.sample(parts, 2), draw.choice(["(1/2)", "x", "mu"]))
        left, right = map(read, text.split(";"))
        if is_proved(left, right, domain):
            proved += 1
            function = sympy.lambdify(symbols, left - right, "mpmath")
            for x, p in [(-0.7, 0.4), (-0.7, 1.6), (1.3, 0.4), (1.3, 1.6)]:
                assert abs(function(mpmath.mpf(x), mpmath.mpf(p), 3)) < 1e-6, text
    assert proved > 40


def test_a_domain_with_no_inside_proves_nothing_false():
    x, y = read("x"), read("y")
    pinned = [Condition(e, "nonnegative", "") for e in (x - 1, 1 - x)]
    assert not is_proved(abs(y), y, Domain([x, y], Scope(frozenset([x, y]), tuple(pinned))))


@pytest.mark.parametrize(
    ("claim", "truth"),
    [
        ("atan(p) + atan(1/p)", "pi/2"),
        ("atan(p) + atan(1/p) - pi/2", "0"),
        ("(atan(p) + atan(1/p))*(p^2 - 1)/(p - 1)", "pi*(p + 1)/2"),
        ("Integral(sqrt(u), (u, 1, 4))", "14/3"),
        ("Integral(1/sqrt(u), (u, 0, t))", "2*sqrt(t)"),
        ("Sum(binomial(mu, l)*x^l, (l, 0, mu))", "(1 + x)^mu"),
    ],
)
def test_an_identity_beyond_the_algebra_agrees(claim, truth):
    assert verdict(claim, truth).status == "agrees"


@pytest.mark.parametrize(
    ("claim", "truth", "reason"),
    [
        ("log(x*y)", "log(x) + log(y)", "the truth is not real"),
        ("f(x)", "x", "no function f"),
        ("1/(cosh(x)^2 - sinh(x)^2 - 1)", "1", "divides by zero"),
        ("Integral(exp(-u)/(1 + u), (u, 0, oo))", "1", "about 0.596"),
        ("Integral(exp(-u)/(1 + u) + exp(-u)/(1 + u)^2, (u, 0, oo))", "1", "only be estimated"),
        ("Sum(sin(l^2)/l^2, (l, 1, oo))", "1", "cannot be summed"),
    ],
)
def test_what_is_undecided_says_why(claim, truth, reason):
    found = verdict(claim, truth)
    assert (found.status, found.witness) == ("undecided", None)
    assert reason in found.reason


TRUE_FORM = read("x*exp(-(k + a)*t)*cosh(a*t) + y*k*(1 - exp(-k*t))*sinh(a*t)/(k^2 - 4*a^2)")
REWRITINGS = [
    sympy.expand,
    sympy.together,
    sympy.factor_terms,
    sympy.powsimp,
    lambda e: e.rewrite(sympy.exp),
    lambda e: e.replace(sympy.cosh, lambda z: 1 + 2 * sympy.sinh(z / 2) ** 2),
    lambda e: e.replace(sympy.sinh, lambda z: sympy.tanh(z) * sympy.cosh(z)),
    lambda e: e * read("(t^2 - 1)/((t - 1)*(t + 1))"),
]
rewritings = st.lists(st.sampled_from(REWRITINGS), max_size=2)


def rewritten(expr, steps):
    for step in steps:
        expr = step(expr)
    return expr


@settings(max_examples=8)
@given(rewritings)
def test_a_true_formula_is_proved_however_it_is_rewritten(steps):
    assert check(rewritten(TRUE_FORM, steps), TRUE_FORM).status == "proved"


@pytest.mark.slow
@settings(max_examples=8)
@given(
    st.sampled_from(list(sympy.preorder_traversal(TRUE_FORM))),
    st.sampled_from(["-1", "3", "t", "1 + 1e-70", "1 + exp(-900*t)"]),
    rewritings,
)
def test_a_mutated_formula_is_refuted(node, factor, steps):
    mutant = TRUE_FORM.xreplace({node: node * read(factor)})
    truth = rewritten(TRUE_FORM, steps)
    assert check(mutant, truth).status == ("proved" if mutant == TRUE_FORM else "refuted")


def test_a_witness_is_round_and_keeps_clear_of_the_claims_own_poles():
    witness = verdict("(1 - exp(-(a - k)*t))/(a - k)", "t").witness
    assert witness.values["a"] != witness.values["k"]
    assert set(witness.values.values()) <= {1, 2}


def test_a_witness_obeys_the_symbols_assumptions():
    odd, nonzero = sympy.Symbol("n", odd=True), sympy.Symbol("z", real=True, nonzero=True)
    assert check(sympy.floor(odd / 2), (odd - 1) / 2).status != "refuted"
    assert check(sympy.sign(nonzero**3 + nonzero) ** 2, 1).status != "refuted"
    assert check("sign(z)^2", 1).witness.values == {read("z"): 0}


def test_symbols_and_functions_of_one_name_are_the_same():
    kappa, f = sympy.Symbol("κ_0", positive=True), sympy.Function("f")
    assert check("sqrt(kappa0^2)*f(kappa0)", kappa * f(kappa)).status == "proved"
    assert check(kappa * f(kappa), "sqrt(kappa0^2)*f(kappa0)").status == "proved"


def test_an_undefined_function_is_made_concrete_in_a_witness():
    witness = verdict("Derivative(Q(x, r), x)", "Derivative(Q(x, r), r)").witness
    concrete = witness.functions["Q"](read("x"), read("r"))
    assert mpmath.almosteq(
        witness.truth, float(concrete.diff(read("r")).subs(witness.values)), 1e-14
    )


@pytest.mark.slow
def test_a_formula_is_checked_in_its_models_domain():
    time = ts.load("interval").mean_time()
    claim = "(cosh(sqrt(r/D)*L/2)/cosh(sqrt(r/D)*(L/2 - x_r)) - 1)/r"
    assert check(claim.replace("x_r", "(L - abs(L - x_r))"), time.subs(x0="x_r")).status == "proved"
    values = check(claim, time).witness.values
    assert 0 < values["x0"] < values["L"]
    assert 0 < values["x_r"] < values["L"]


def test_a_formula_is_proved_equal_to_its_nested_integrals():
    moment = ts.load("ou-random-drift").moment(1, max_switches=2, start=0, end=0)
    assert check(moment.integral, moment).status == "proved"


def test_the_misprinted_convolution_of_survival_is_refuted_by_an_enclosure():
    printed = "r*exp(-r*t)*Integral(erf(1/sqrt(4*D*u))*erf(1/sqrt(4*D*(t - u))), (u, 0, t))"
    witness = check(printed, ts.load("half-line").survival(resets=1).subs(x0=2, x_r=1)).witness
    assert str(witness).startswith("at D = 1, r = 1, t = 1 the claim is 0.18286")
    assert str(witness).endswith("the truth is 0.246986")


def test_an_estimated_formula_refutes_nothing():
    found = check("exp(-r*t)", ts.load("half-line").survival())
    assert found.status == "undecided"
    assert "estimates differ" in found.reason


def test_a_verdict_is_frozen_picklable_and_no_truth_value():
    before = ctx.prec, mpmath.mp.prec
    found = check("x_r*y*z", "2*x_r*y*z")
    assert (ctx.prec, mpmath.mp.prec) == before
    assert pickle.loads(pickle.dumps(found)) == found
    assert hash(found) == hash(check("x_r*y*z", "2*x_r*y*z"))
    assert "$$2 x_r y z$$" in found._repr_markdown_().replace("_{r}", "_r")
    with pytest.raises(FrozenInstanceError):
        found.status = "proved"
    with pytest.raises(ts.TruncsymError, match="status"):
        bool(found)


@pytest.mark.parametrize(
    ("claim", "truth", "message"),
    [
        ("1 +", "1", "the claim: "),
        (1, None, "the truth: "),
        (1, sympy.Symbol("z", imaginary=True), "not to be real"),
    ],
)
def test_bad_input_names_its_side(claim, truth, message):
    with pytest.raises(ts.InputError, match=message):
        check(claim, truth)
