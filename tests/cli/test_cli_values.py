"""Every `--set` is used or refused, in one way for each command and quantity."""

import inspect
import json
import math
from itertools import permutations

import mpmath
import pytest
from command_line import run

import truncsym as ts
from truncsym.models.arguments import ARGUMENTS
from truncsym.models.quantities import quantities

CHAIN = ["--set x_r=x0", "--set x0=2*a", "--set a=D/2"]
STAY = "ou-random-drift switch-probability --switches 0"
MEAN = "half-line mean-time --set r=1"


@pytest.fixture
def drawn(monkeypatch):
    axes = []
    monkeypatch.setattr("truncsym.export.figures.save", lambda ax, path: axes.append(ax))
    return axes


@pytest.mark.parametrize("order", list(permutations(CHAIN)))
def test_dependent_values_go_in_whatever_their_order(order):
    assert float(run(f"eval {MEAN} {' '.join(order)} --set D=1").out) == pytest.approx(math.e - 1)


def test_every_command_reads_dependent_values(drawn):
    values = f"--set D=1 {' '.join(CHAIN)}"
    z = mpmath.findroot(lambda z: z / 2 - 1 + mpmath.exp(-z), 1.6)
    best = json.loads(run(f"eval half-line optimal-rate {values} --format json").out)
    assert float(best["rate"]) == pytest.approx(float(z) ** 2, rel=1e-12)
    assert (
        run(f"derive {MEAN} {values}").out
        == run(f"derive {MEAN} --set D=1 --set x0=1 --set x_r=1").out
    )
    assert run(f"check {MEAN} {values} --text 'exp(2*a) - x_r'").status == 0
    assert run(f"check {MEAN} {values} --text 'exp(a) - x_r'").status == 1
    assert "1.718281828" in run(f"simulate {MEAN} {values} --paths 100 --seed 1").out
    run(f"plot half-line mean-time {values} --over r=1:2 -o unused.png")
    assert drawn[0].lines[0].get_ydata()[0] == pytest.approx(math.e - 1)


def test_a_count_in_an_optimum_may_be_set():
    line = "eval half-line optimal-rate --set D=1 --set x0=1 --set x_r=1 --max-resets"
    assert run(f"{line} mu --set mu=3*n --set n=7").out == run(f"{line} 21").out != ""


def test_values_reach_a_limit_and_a_family(drawn):
    assert run(f"derive {STAY} --set alpha=3 --limit beta=alpha").out == "exp(-3*t)\n"
    assert run(f"derive {STAY} --set c=3 --limit beta=c").out == "exp(-3*t)\n"
    assert run(f"derive {STAY} --set t=1 --set beta=c --set c=oo").out == "0\n"
    run(f"plot {STAY} --set c=3 --for beta=c,2*c --over t=0:1 -o unused.png")
    assert [math.log(line.get_ydata()[-1]) for line in drawn[0].lines] == pytest.approx([-3, -6])


def test_values_that_lead_back_to_themselves_go_in_at_once():
    assert run(f"derive {STAY} --set beta=alpha --set alpha=beta").out == "exp(-alpha*t)\n"
    assert run(f"derive {STAY} --set beta=k*beta --set k=2").out == "exp(-2*beta*t)\n"


COMMANDS = [
    f"derive {MEAN}",
    f"eval {MEAN}",
    "eval half-line optimal-rate",
    "eval half-line mean-time --over r=1:2",
    "plot half-line mean-time --over r=1:2 -o unused.png",
    f"simulate {MEAN}",
    f"check {MEAN} --text 1",
]


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(
    ("values", "words"),
    [
        ("--set x0=x_r --set x_0=1", "given twice"),
        ("--set x0=1 --set t=-1", "t must not be negative"),
        ("--set x0=1 --set c=1", 'no parameter is named "c"'),
        ("--set x0=-c --set c=1", "must not be negative"),
        ("--set x0=1/c --set c=0", "that of x0 is undefined"),
    ],
)
def test_every_command_refuses_the_same_values(command, values, words, drawn):
    result = run(f"{command} --set D=1 --set x_r=1 {values}")
    assert (result.status, result.out) == (2, "") and words in result.err


@pytest.mark.parametrize("command", COMMANDS)
def test_a_variable_that_the_quantity_does_not_depend_on_changes_nothing(command, drawn):
    line = f"{command} --set D=1 --set x_r=1 --set x0=1"
    line += " --paths 100 --seed 1" * command.startswith("simulate")
    plain, with_more = run(line), run(f"{line} --set t=1 --set s=2")
    assert with_more.status == plain.status < 2
    # A refutation lists the values that were set.
    assert "1.71828" in with_more.out if plain.status else with_more.out == plain.out


def test_every_argument_of_every_quantity_is_an_option():
    methods = [
        getattr(model, name)
        for model in map(ts.load, ("telegraph", "half-line"))
        for name in quantities(model)
    ]
    wanted = {name for method in methods for name in inspect.signature(method).parameters}
    # These three belong to optimal_rate, and are options of eval itself.
    assert wanted - {"values", "digits", "over"} == set(ARGUMENTS)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"derive {STAY} --set t=1 --limit t=oo", "t is also given by --set"),
        (f"derive {STAY} --set t=oo --set beta=oo", "two values are infinite"),
        (f"eval {STAY} --set t=1 --set beta=alpha --set alpha=beta", "no value is given for alpha"),
        (f"eval {STAY} --set t=1 --set beta=1 --over ''", "write NAME=VALUE"),
        ("eval half-line optimal-rate --set D=1 --set x0=r --set x_r=1", "r is the unknown"),
        ("eval half-line optimal-rate --set D=1 --set x0=1 --set x_r=oo", "no infinite value"),
        ("eval telegraph optimal-rate", "no quantity named"),
    ],
)
def test_values_that_cannot_all_be_used_are_refused(line, words):
    result = run(line)
    assert (result.status, result.out) == (2, "") and words in result.err


def test_an_unforeseen_failure_is_one_line_and_not_the_status_of_a_refutation(monkeypatch):
    monkeypatch.delenv("TRUNCSYM_DEBUG", raising=False)
    monkeypatch.setattr("truncsym.models.files.load", lambda name: 1 / 0)
    result = run(f"check {STAY} --text 1")
    assert result.status == 2 and "ZeroDivisionError" in result.err and result.err.count("\n") == 1


@pytest.mark.slow
def test_optimum_is_sought_over_the_parameter_that_is_named():
    result = run("eval half-line optimal-rate --over D --set r=1 --set x0=1 --set x_r=1")
    assert result.out == "none: the mean time has no local minimum in D\n"
