"""The benchmark's peers compute the same term as truncsym, and its tables follow its figures."""

import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import mpmath
import pytest

import truncsym as ts

sys.path.insert(0, str(Path(__file__).parent.parent / "benchmarks"))

import jobs
import sympy_peers
import tables
from groups import VARIANTS
from measuring import Bench, Result, agree, maxima_answer, maxima_program
from points import POINT

SYMPY_SCRIPTS = [*VARIANTS["SymPy `integrate`"], *VARIANTS["SymPy inverse Laplace"]]


def truth(order, switches):
    term = ts.load("ou-random-drift").moment(order, switches=switches, start=0)
    return mpmath.nstr(term.evaluate(POINT, digits=30), 30)


@pytest.mark.parametrize("script", SYMPY_SCRIPTS)
def test_sympy_scripts_agree_with_truncsym(script):
    # The scripts share one recursion, so one of them is enough for its higher orders.
    size = (2, 1) if script == "laplace_shifted" else (0, 1)
    assert agree([truth(*size), jobs.value_at_point(getattr(sympy_peers, script)(*size))], 25)


def test_maxima_scripts_agree_with_truncsym():
    if not shutil.which("maxima"):
        stop = pytest.fail if os.environ.get("TRUNCSYM_REQUIRE_TOOLS") else pytest.skip
        stop("Maxima is not installed")
    scripts = VARIANTS["Maxima `ilt`"]
    program = "".join(maxima_program(script, 2, 1, least_seconds=0) for script in scripts)
    printed = subprocess.check_output(
        ["maxima", "--very-quiet"], input=program, text=True, timeout=120
    )
    answers = [answer[1] for answer in map(maxima_answer, printed.splitlines()) if answer]
    assert len(answers) == len(scripts), printed
    assert agree([truth(2, 1), *answers], 25)


@pytest.mark.parametrize("wrong", ["1.00000000000000000001e-900", "0", "nan"])
def test_answers_that_differ_are_a_fault(wrong):
    bench = Bench(timeout=1)
    bench.compare("same", ["1e-900", "1.000000000000000000000000000001e-900"])
    assert bench.faults == []
    bench.compare("different", ["1e-900", wrong])
    assert len(bench.faults) == 1


@pytest.mark.parametrize(
    ("peer", "shown"),
    [(Result("done", 6), "60×"), (Result("timed out", 6), "> 60×"), (Result("refused", 6), "–")],
)
def test_a_ratio_is_a_bound_after_a_time_out_and_unknown_after_a_refusal(peer, shown):
    assert tables.ratio(peer, Result("done", 0.1)) == shown


def test_fitted_exponent_is_that_of_a_power_law():
    results = {j: Result("done", 3e-6 * j**2.5) for j in (100, 300, 1000)}
    assert tables.exponent(results) == pytest.approx(2.5)
    assert math.isnan(tables.exponent(results | {2000: Result("timed out", 20)}))
