"""Formulas give the same numbers in other processes and in threads."""

import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import flint
import mpmath
import pytest

import truncsym as ts

PAGE = Path(__file__).parents[2] / "docs" / "performance.md"


def poisson(mean, count):
    return mpmath.exp(-mean) * mpmath.mpf(mean) ** count / mpmath.factorial(count)


@pytest.mark.slow
def test_the_manuals_sweep_over_processes_gives_poisson_counts(tmp_path):
    (script,) = re.findall(r"(?ms)^```python\n(.*?)^```", PAGE.read_text("utf-8"))
    (tmp_path / "sweep.py").write_text(script, "utf-8")
    printed = subprocess.check_output(
        [sys.executable, "sweep.py"], cwd=tmp_path, text=True, timeout=120
    )
    rows = [line.split() for line in printed.splitlines()]
    assert len(rows) == 12
    for count, rate, value in rows:
        assert float(value) == pytest.approx(float(poisson(2 * int(rate), int(count))), rel=1e-13)


def test_threads_at_different_precisions_do_not_disturb_each_other():
    formula = ts.load("ou-random-drift").switch_probability(switches=3)
    requests = [(rate, digits) for rate in range(1, 9) for digits in (5, 300, 40)]
    before = flint.ctx.prec, mpmath.mp.prec

    def evaluate(request):
        rate, digits = request
        return formula.evaluate(alpha=rate, beta=rate, t=1, digits=digits)

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            values = list(pool.map(evaluate, requests))
    finally:
        sys.setswitchinterval(interval)
    assert (flint.ctx.prec, mpmath.mp.prec) == before
    with mpmath.workdps(320):
        for (rate, digits), value in zip(requests, values, strict=True):
            assert abs(value / poisson(rate, 3) - 1) < mpmath.mpf(10) ** -digits
