"""The manuscript's formulas: the sound ones are proved, and the misprints refuted and repaired."""

from pathlib import Path

import pytest

import truncsym as ts
from truncsym.checking.verify import verify

MISPRINTS = {"3.6", "3.7", "3.8", "4.5", "4.16", "4.19", "4.20", "4.22", "5.9", "5.12", "5.24"}


@pytest.fixture(scope="module")
def report():
    return verify(Path(__file__).parents[2] / "derivations" / "paper.toml")


def test_each_misprint_has_a_witness_and_all_else_is_proved(report):
    for finding in report:
        is_wrong = finding.name.split()[0] in MISPRINTS
        if is_wrong or finding.name in ("4.21 text", "5.13 first form"):
            assert finding.witness.claim != finding.witness.truth, finding.name
        else:
            assert finding.status == "proved", finding.name
        assert finding.ok
        assert all(part.verdict is not None for part in finding.parts), finding.name


DECAY = "exp(-kappa0*t)"
REPAIRS = {
    "4.16": "beta*(exp(-beta*t) - exp(-alpha*t))/(alpha - beta)",
    "4.19": f"""exp(-alpha*t)*(x0*{DECAY}*cosh(alpha*t) + v*(kappa0*(1 - {DECAY})*cosh(alpha*t)
        - 2*alpha*(1 + {DECAY})*sinh(alpha*t))/(kappa0^2 - 4*alpha^2))""",
    "4.20": f"""((1 + alpha^2*t^2/2)*(x0*{DECAY} + v0*(1 - {DECAY})/kappa0)
        + alpha^2*(v0 - v1)*(2*(1 - {DECAY})/kappa0^3 - t*(1 + {DECAY})/kappa0^2))
        /(1 + alpha*t + alpha^2*t^2/2)""",
    "4.22": "v/(2*(kappa0 + 2*alpha))",
}
POINT = {"alpha": 0.7, "beta": 1.9, "kappa0": 0.6, "t": 2.3, "v": 1.1, "v0": 0.4, "v1": -3, "x0": 5}


def value(expr):
    return float(expr.subs({symbol: POINT[symbol.name] for symbol in expr.free_symbols}))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("4.16", "lacks a factor exp(-beta*t)"),
        ("4.19", "term 1 lacks a factor exp(-alpha*t)"),
        ("4.20", "alpha**2*t/2"),
        ("4.22", "1/2"),
    ],
)
def test_repair_is_found_unaided(report, name, words):
    assert words in report[name].hint
    assert value(report[name].repair) == pytest.approx(value(ts.parse(REPAIRS[name])), rel=1e-12)


def test_the_infinite_upper_limit_in_3_6_is_named(report):
    assert "upper limit oo of tau should be t" in report["3.6 mass"].hint
