"""A refutation names the slip, as the author wrote the claim."""

import pytest
import sympy

import truncsym as ts
from truncsym.checking.check import check, judge
from truncsym.manuscripts.written import evaluated, node

TERMS = [
    "x0*exp(-(kappa0 + alpha)*t)*cosh(alpha*t)",
    "v*kappa0*(1 - exp(-kappa0*t))*cosh(alpha*t)*exp(-alpha*t)/(kappa0^2 - 4*alpha^2)",
    "-2*v*alpha*(1 + exp(-kappa0*t))*sinh(alpha*t)*exp(-alpha*t)/(kappa0^2 - 4*alpha^2)",
]
MOMENT = " + ".join(TERMS)


def assert_mended(claim, truth, hint):
    verdict = check(claim, truth)
    assert (verdict.status, verdict.hint) == ("refuted", hint)
    truth = ts.parse(truth) if isinstance(truth, str) else truth.expr
    difference = (verdict.repair - truth).doit()
    values = {
        s: sympy.Rational(7 + len(s.name) + ord(s.name[-1]) % 13, 11)
        for s in difference.free_symbols
    }
    assert abs(difference.subs(values).n(30)) < 1e-25


def test_the_slip_in_4_16_is_found():
    truth = ts.load("ou-random-drift").moment(0, max_switches=2, start=0, end=1)
    claim = "beta/(alpha - beta)*(1 - exp(-(alpha - beta)*t))"
    assert_mended(claim, truth, "the claim lacks a factor exp(-beta*t)")


def test_the_slips_in_4_19_and_4_22_are_found():
    truth = ts.load("run-and-tumble").moment(1, start=0, end=0)
    claim = MOMENT.replace("(kappa0 + alpha)", "kappa0")
    assert_mended(claim, truth, "term 1 lacks a factor exp(-alpha*t)")
    assert_mended("v/(kappa0 + 2*alpha)", truth.limit("t", "oo"), "the claim lacks a factor 1/2")


def test_the_slip_in_4_20_is_found():
    model = ts.load("ou-random-drift")
    truth = model.conditional_moment(1, max_switches=2, start=0, end=0).subs(beta="alpha")
    mass = "(1 + alpha*t + alpha^2*t^2/2)"
    claim = (
        f"(1 + alpha^2*t/2)/{mass}*(x0*exp(-kappa0*t) + v0/kappa0*(1 - exp(-kappa0*t)))"
        f" + alpha^2/{mass}*2*(v0 - v1)/kappa0^3*(1 - exp(-kappa0*t))"
        f" - alpha^2*t/{mass}*(v0 - v1)/kappa0^2*(1 + exp(-kappa0*t))"
    )
    hint = "in term 1, the term alpha**2*t/2 of 1 + alpha**2*t/2 lacks a factor t"
    assert_mended(claim, truth, hint)


@pytest.mark.parametrize(
    ("right", "wrong", "hint"),
    [
        ("-2*v", "2*v", "term 3 has the wrong sign"),
        ("-2*v", "-3*v", "term 3 has the coefficient -3 in place of -2"),
        ("x0*", "x0*t*", "term 1 has an extra factor t"),
        ("x0*", "v*", "in term 1, the v in v*exp(-(alpha + kappa0)*t)*cosh(alpha*t) should be x0"),
        ("sinh", "cosh", "in term 3, cosh(alpha*t) should be sinh(alpha*t)"),
        ("sinh(alpha", "sinh(kappa0", "in term 3, the kappa0 in kappa0*t should be alpha"),
        ("1 + exp(-", "1 + exp(", "in term 3, the exponent kappa0*t has the wrong sign"),
        (
            "1 + exp",
            "1 - exp",
            "in term 3, the term -exp(-kappa0*t) of 1 - exp(-kappa0*t) has the wrong sign",
        ),
        ("4*", "2*", "kappa0**2 - 2*alpha**2 should be kappa0**2 - 4*alpha**2 throughout"),
        ("x0*", "t + x0*", "term 1 should not be there"),
        (TERMS[0], "0", "the claim lacks a term x0*exp(-(alpha + kappa0)*t)*cosh(alpha*t)"),
    ],
)
def test_each_kind_of_slip_is_named(right, wrong, hint):
    assert_mended(MOMENT.replace(right, wrong), MOMENT, hint)


@pytest.mark.parametrize(
    ("claim", "truth", "hint"),
    [
        ("(1 - z)^mu", "(1 - z)^(mu + 1)", "the exponent mu of (1 - z)**mu should be mu + 1"),
        ("exp(-x^2)", "exp(-x^2)/sqrt(2*pi)", "the claim lacks a factor sqrt(2)/(2*sqrt(pi))"),
        ("(1 + t)/(2 + t)", "(1 + t + t^2/2)/(2 + t)", "the bracket 1 + t lacks a term t**2/2"),
        ("a/(a + 2*b)", "b/(b + 2*a)", "a and b are swapped"),
        ("1 + exp(-1000*t)", "1 + exp(-999*t)", "term 2 lacks a factor exp(t)"),
        ("Q(x, r)/(1 - Q(x, r))", "Q(x, r)/(1 - Q(y, r))", "the x in Q(x, r) should be y"),
        ("Sum(z^l, (l, 1, n))", "(1 - z^(n + 1))/(1 - z)", "the lower limit 1 of l should be 0"),
    ],
)
def test_slips_in_powers_functions_and_sums_are_named(claim, truth, hint):
    verdict = check(claim, truth)
    assert verdict.hint == hint
    assert check(verdict.repair, truth).status == "proved"


def test_the_swapped_times_of_3_7_are_put_back():
    truth = ts.load("ou-random-drift").switch_probability(switches=2)
    form = (
        "alpha*beta*Integral(exp(-beta*(t - {}) - alpha*(u - w) - beta*{}), (w, 0, u), (u, 0, t))"
    )
    repair = check(form.format("w", "u"), truth).repair
    assert str(repair) == str(ts.parse(form.format("u", "w")))


def test_terms_are_numbered_as_they_were_written():
    assert check("z + y + 2*x", "x + y + z").hint.startswith("term 3")
    written = node(sympy.Add, *map(ts.parse, ["z", "2*x", "y"]))
    assert judge(evaluated(written), "x + y + z", written=written).hint.startswith("term 2")
    assert check(evaluated(written), "x + y + z").hint.startswith("term 1")


@pytest.mark.parametrize(("claim", "truth"), [("sin(x)", "exp(x)"), ("x", "abs(x)*2")])
def test_no_repair_is_offered_that_is_wrong_or_a_rewrite(claim, truth):
    verdict = check(claim, truth)
    assert (verdict.status, verdict.repair, verdict.hint) == ("refuted", None, None)


def test_a_symbol_that_cancels_or_a_limit_does_not_upset_the_search():
    assert check("x^3 + t - t", "2*x^3").hint == "the claim lacks a factor 2"
    x, s, f = ts.parse("x"), ts.parse("s"), sympy.Function("f")
    assert check(2 * sympy.Limit(f(x, s), s, 0), f(x, 0)).hint == "the claim has an extra factor 2"
