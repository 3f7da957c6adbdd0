"""Input past a limit is refused, under a cap on memory."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import sympy
from flint import acb, arb
from reference_values import assert_close

import truncsym as ts
from truncsym.algebra.rings import budget
from truncsym.base import limits
from truncsym.numerics import digits

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"


@pytest.mark.slow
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


def _work(monkeypatch, seconds, growth):
    """Spend twice the limit, on a clock that reaches `seconds` as a power of the share done."""
    clock = [0.0]
    monkeypatch.setattr(budget, "thread_time", lambda: clock[0])
    forecast = budget.Forecast(1e9)
    try:
        for step in range(1, 1001):
            clock[0] = seconds * (step / 1000) ** growth
            forecast.advance(step / 1000, step / 1000)
            forecast.spend(1e5 if step < 900 else 2e7)
    except ts.LimitError:
        return clock[0]
    return None


@pytest.mark.parametrize("growth", [1, 1.5, 2])
def test_long_algebra_is_refused_early_or_finishes(monkeypatch, growth):
    assert _work(monkeypatch, limits.FORECAST_SECONDS / 2, growth) is None
    assert _work(monkeypatch, limits.FORECAST_SECONDS * 2, growth) < limits.REFUSAL_SECONDS + 1


def test_precision_stops_doubling_when_slow_rounds_give_no_digit(monkeypatch):
    rounds = []
    monkeypatch.setattr(digits, "thread_time", lambda: len(rounds))
    with pytest.raises(ts.LimitError, match="told from zero"):
        digits.certified(lambda goal: rounds.append(goal) or acb(arb(0, 1)), 15)
    assert len(rounds) < limits.REFUSAL_SECONDS
