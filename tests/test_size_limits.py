"""Input past a limit is refused, under a cap on memory."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import sympy
from reference_values import assert_close

import truncsym as ts

BENCHMARKS = Path(__file__).parent.parent / "benchmarks"


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_input_past_each_limit_is_refused_within_a_gigabyte():
    command = [sys.executable, BENCHMARKS / "past_limits.py", "--json"]
    outcomes = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert len(outcomes) > 15
    assert {name: kind for name, (kind, _) in outcomes.items() if kind != "LimitError"} == {}


def test_limits_leave_room_for_a_thousand_switches_and_a_thousand_digits():
    model = ts.load("telegraph")
    many = model.switch_probability(switches=1000).evaluate(alpha=1, t=900, digits=20)
    assert_close(many, (900**1000 * sympy.exp(-900) / sympy.factorial(1000)).evalf(30), 20)
    precise = model.switch_probability(switches=2).evaluate(alpha=1, t=1, digits=1000)
    assert_close(precise, (sympy.exp(-1) / 2).evalf(1010), 1000)
