"""The paper's formulas for two states, corrected where it has misprints."""

import pytest
import sympy

import truncsym as ts

OU = ts.load("ou-random-drift")
TUMBLER = ts.load("run-and-tumble")
BARE = {"beta": 0}
EQUAL = {"beta": "alpha"}

DECAYED = "exp(-kappa0*t)"
BARE_MEAN = f"(x0*{DECAYED} + v0/kappa0*(1 - {DECAYED}))"
MIXING = (
    f"(2*alpha^2*(v0 - v1)/kappa0^3*(1 - {DECAYED}) - alpha^2*t*(v0 - v1)/kappa0^2*(1 + {DECAYED}))"
)
SECOND_ORDER = f"((1 + alpha^2*t^2/2)*{BARE_MEAN} + {MIXING})"
TWO_SWITCHES = (
    "alpha*beta/(beta - alpha)*exp(-beta*t)*((exp((beta - alpha)*t) - 1)/(beta - alpha) - t)"
)
ONE_SWITCH = "beta*(exp(-beta*t) - exp(-alpha*t))/(alpha - beta)"
MAIN = OU.moment(1, max_switches=2, start=0, end=0).subs(EQUAL)
CONDITIONAL = OU.conditional_moment(1, max_switches=2, start=0, end=0).subs(EQUAL)

EQUATIONS = {
    "2.4": (OU.stationary_probability(0), "alpha/(alpha + beta)"),
    "3.3": (OU.switch_probability(switches=1), ONE_SWITCH),
    "3.4": (OU.switch_probability(switches=2), TWO_SWITCHES),
    "3.5": (OU.switch_probability(), "1"),
    "4.3": (OU.moment(1).subs(BARE), BARE_MEAN),
    "4.5": (OU.moment(2).subs(BARE), f"{BARE_MEAN}^2 + D/kappa0*(1 - exp(-2*kappa0*t))"),
    "4.6": ((OU.moment(2) - OU.moment(1) ** 2).subs(BARE), "D/kappa0*(1 - exp(-2*kappa0*t))"),
    "4.14": (OU.moment(0, max_switches=2, end=0), f"exp(-beta*t) + {TWO_SWITCHES}"),
    "4.15": (OU.moment(0, max_switches=2, end=0).subs(EQUAL), "exp(-alpha*t)*(1 + alpha^2*t^2/2)"),
    "4.16": (OU.moment(0, max_switches=2, end=1), ONE_SWITCH),
    "4.16 limit": (
        OU.moment(0, max_switches=2, end=1).limit("beta", "alpha"),
        "alpha*t/e^(alpha*t)",
    ),
    "4.17 stay": (OU.moment(0, end=0).subs(EQUAL), "exp(-alpha*t)*cosh(alpha*t)"),
    "4.17 leave": (OU.moment(0, end=1).subs(EQUAL), "exp(-alpha*t)*sinh(alpha*t)"),
    "4.18": (MAIN, f"exp(-alpha*t)*{SECOND_ORDER}"),
    "4.19": (
        TUMBLER.moment(1, end=0),
        f"exp(-alpha*t)*(x0*{DECAYED}*cosh(alpha*t) + v*(kappa0*(1 - {DECAYED})*cosh(alpha*t)"
        f" - 2*alpha*(1 + {DECAYED})*sinh(alpha*t))/(kappa0^2 - 4*alpha^2))",
    ),
    "4.20": (CONDITIONAL, f"{SECOND_ORDER}/(1 + alpha*t + alpha^2*t^2/2)"),
    "4.21": (CONDITIONAL.limit("t", "oo"), "v0/kappa0"),
    "4.22": (TUMBLER.moment(1, end=0).limit("t", "oo"), "v/(2*(kappa0 + 2*alpha))"),
}


@pytest.mark.parametrize("number", EQUATIONS)
def test_closed_form_is_the_equation_and_no_longer(number):
    formula, printed = EQUATIONS[number]
    ours = formula.expr.xreplace({s: ts.parse(s.name) for s in formula.parameters})
    numerator, _ = sympy.together((ours - ts.parse(printed)).rewrite(sympy.exp)).as_numer_denom()
    assert numerator.expand() == 0
    assert sympy.count_ops(ours) <= 1.3 * sympy.count_ops(ts.parse(printed)) + 4


def test_main_result_is_no_longer_than_the_printed_one():
    assert sympy.count_ops(MAIN.expr) <= 57


def test_term_with_two_switches_is_one_nested_integral():
    integral = OU.moment(1, switches=2, start=0, end=0).integral
    assert [tuple(map(str, span)) for span in integral.limits] == [
        ("tau1", "0", "tau2"),
        ("tau2", "0", "t"),
    ]


def test_long_time_limit_is_taken_again_where_it_does_not_commute():
    mean = TUMBLER.moment(1).limit("t", "oo")
    assert mean.expr == 0
    assert mean.evaluate(kappa0=0, alpha=2, v=1, x0=3) == 3.25
    assert mean.evaluate(kappa0=1, alpha=0, v=5) == 5
    assert mean.evaluate(kappa0=0, alpha=0, v=1, x0=3) == float("inf")
