"""The report says the same in each format, and users' names stay text."""

import json

import pytest
from tex import compiled, faults

import truncsym as ts
from truncsym.checking.verify import verify

NAME = r"[1] 50% of \input{x} | <b>$a_b$ & *c*"
CLAIMS = rf"""
[[claim]]
name = "right"
latex = '\sinh 2x = 2\sinh x\cosh x'
[[claim]]
name = '{NAME}'
latex = 'f = \undefined = \cosh(at) + (1+a)^9t^2'
truth = "(1 + exp(-2*a*t))/2 + (1+a)^9*t^2"
expect = "proved"
"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    path = tmp_path_factory.mktemp("claims") / "claims.toml"
    path.write_text(CLAIMS, encoding="utf-8")
    return verify(path)


def test_findings_are_found_by_name_and_position(report):
    assert [finding.ok for finding in report] == [True, False]
    assert (len(report), report.ok, report[NAME]) == (2, False, report[1])
    with pytest.raises(ts.InputError, match='Did you mean "right"'):
        report["rigth"]


def test_text_fits_80_columns_and_names_the_surprise(report):
    text = str(report)
    assert max(map(len, text.splitlines())) <= 80
    for words in ("NOT AS EXPECTED", "part 2 is not checked", "lacks a factor", "repair: "):
        assert words in text


def test_json_witness_and_repair_can_be_checked_again(report):
    claim = json.loads(report.json())["claims"][1]
    assert (claim["name"], claim["status"], claim["ok"]) == (NAME, "refuted", False)
    truth = ts.parse("(1 + exp(-2*a*t))/2 + (1+a)^9*t^2")
    values = {ts.parse(k): ts.parse(v) for k, v in claim["witness"]["values"].items()}
    assert float(claim["witness"]["truth"]) == pytest.approx(float(truth.subs(values)))
    assert float(ts.parse(claim["repair"]).subs(values)) == pytest.approx(float(truth.subs(values)))


def test_markdown_keeps_its_three_columns(report):
    rows = [row for row in report._repr_markdown_().splitlines() if row.startswith("|")]
    assert [row.count("|") for row in rows] == [4] * 4
    assert not set(rows[-1].split("|")[1]) & set("<$*_[\\")


def test_latex_compiles_and_runs_no_command_of_the_user(report, tmp_path):
    assert r"\input" not in report.latex()
    log = compiled(report.latex().removesuffix(r"\end{document}"), tmp_path, preamble="")
    assert not faults(log)
