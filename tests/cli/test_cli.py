"""The command line, as a user meets it."""

import csv
import json
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import sympy
from command_line import run

import truncsym as ts

MAIN = "derive ou-random-drift moment --order 1 --max-switches 2 --start 0 --end 0"
POISSON = "telegraph switch-probability --switches 2 --set alpha=1"
FORMULA = ts.load("ou-random-drift").moment(1, max_switches=2, start=0, end=0)


def _in_real_symbols(formula):
    return formula.expr.xreplace({s: ts.parse(s.name) for s in formula.parameters})


def test_main_job_prints_latex_that_reads_back():
    command = [sys.executable, "-m", "truncsym", *f"{MAIN} --set beta=alpha --format latex".split()]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert printed in (Path(__file__).parents[2] / "README.md").read_text("utf-8")
    names = [symbol.name for symbol in FORMULA.parameters]
    difference = ts.parse_latex(printed, symbols=names) - _in_real_symbols(
        FORMULA.subs(beta="alpha")
    )
    assert difference.expand() == 0


def test_text_fits_a_terminal_and_names_what_it_excludes():
    out = run(MAIN).out
    formula, cases = out.split("\n\n")
    assert max(map(len, out.splitlines())) <= 80
    assert sympy.cancel(ts.parse(formula) - _in_real_symbols(FORMULA)) == 0
    assert "alpha = beta\n" in cases and "kappa0 = 0\n" in cases


def test_json_holds_the_formula():
    record = json.loads(run(f"derive {POISSON} --format json --steps").out)
    assert (
        ts.parse(record["expr"])
        == ts.parse("t^2*exp(-t)/2")
        == ts.parse(record["steps"][-1]["expr"])
    )
    assert record["parameters"] == ["t"]


def test_numbers_go_in_after_symbols():
    line = "eval ou-random-drift switch-probability --switches 2 --set t=1 --digits 30"
    assert run(f"{line} --set alpha=1 --set beta=alpha").out == f"{(sympy.exp(-1) / 2).evalf(30)}\n"


def test_table_has_exact_points_and_marks_what_is_undefined():
    result = run(
        "eval telegraph conditional-moment --order 2 --switches 1 --set v=3 --set alpha=1 "
        "--set x0=0 --over t=0:1:11 --format csv"
    )
    rows = list(csv.DictReader(result.out.splitlines()))
    assert rows[0] == {"t": "0.0", "value": "nan"} and "probability zero" in result.err
    assert rows[3] == {"t": "0.3", "value": "0.27"}


def test_weights_orders_and_limits_are_read():
    assert run("derive telegraph moment --order 1 --start right=1,left=1").out == "x0\n"
    mean = run("derive two-stage-gene moment --order 1,0 --limit t=oo").out.split("\n\n")[0]
    assert ts.parse(mean) == ts.parse("k*lambda/(gamma*(beta + lambda))")


def test_simulation_is_shown_beside_the_exact_value():
    record = json.loads(run(f"simulate {POISSON} --set t=1 --seed 1 --paths 1e4 --format json").out)
    assert record["exact"] == "0.1839397206" and abs(record["distance"]) < 4


@pytest.mark.parametrize("name", ts.catalogue())
def test_shown_model_is_a_file_that_loads(name, tmp_path):
    (tmp_path / "copy.toml").write_text(run(f"models {name}").out, "utf-8")
    assert ts.load(tmp_path / "copy.toml").parameters == ts.load(name).parameters


@pytest.mark.parametrize("command", ["", "models", "derive", "eval", "plot", "simulate", "check"])
def test_examples_in_the_help_run(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"(?m)^ +truncsym ((?:.*\\\n)*.*)", run(f"{command} --help").out)
    assert examples
    for example in examples:
        if "verify" not in example:
            assert run(example.split(" > ")[0]).status in ((0, 1) if command == "check" else (0,))


def test_help_does_not_import_sympy():
    script = "import sys, truncsym.cli.main; sys.exit('sympy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("derive telegraf moment --order 1", 'Did you mean "telegraph"?'),
        ("derive missing.toml moment --order 1", "missing.toml: no such file"),
        ("derive telegraph momnet --order 1", 'Did you mean "moment"?'),
        ("derive telegraph moment", 'moment needs "--order"'),
        ("derive telegraph moment --order one", "--order: expected whole numbers"),
        ("derive telegraph moment --order 1 --resets 2", 'moment takes no "--resets"'),
        ("derive telegraph moment --order 1 --conditional", "Ask for conditional-moment"),
        (f"derive {POISSON} --set v=1,t=2", "Repeat --set"),
        ("derive half-line optimal-rate", "Use eval"),
        (f"derive {POISSON} --format tex", 'Did you mean "text"?'),
        (f"derive {POISSON} --set t", "--set: write NAME=VALUE"),
        (f"derive {POISSON} --set t=1,5", "write a point"),
        (f"derive {POISSON} --set T=1", 'Did you mean "t"?'),
        (f"derive {POISSON} --set alpha=2", "given twice"),
        (f"eval {POISSON}", "no value is given for t"),
        (f"eval {POISSON} --set t=-1", "the time t must not be negative"),
        (f"eval {POISSON} --over t=0", "write NAME=FROM:TO:POINTS"),
        (f"eval {POISSON} --over t=-1:1:3", "at t = -1.0: the time t must not be negative"),
        (f"eval {POISSON} --over alpha=0:1:3", "also given by --set"),
        (f"plot {POISSON} --over t=0:1 -o figure.gif", "pdf"),
        (f"plot {POISSON} --over t=0:1 -o nowhere/figure.png", "cannot be written"),
    ],
)
def test_bad_input_is_one_message_and_status_two(line, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run(line)
    assert (result.status, result.out) == (2, "")
    assert words in result.err and result.err.count("\n") == 1
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a terminal device and POSIX signals")
def test_long_work_shows_progress_and_stops_cleanly_on_interrupt():
    ours, theirs = os.openpty()
    line = f"eval {POISSON} --over t=0:10:100000 --digits 500"
    process = subprocess.Popen(
        [sys.executable, "-m", "truncsym", *line.split()],
        stdout=subprocess.PIPE,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(theirs)
    shown = b""
    while b"Evaluating" not in shown:
        shown += os.read(ours, 4096)
    process.send_signal(signal.SIGINT)
    with suppress(OSError):  # Linux reports the closed terminal as an error.
        while chunk := os.read(ours, 4096):
            shown += chunk
    os.close(ours)
    assert (process.communicate()[0], process.returncode) == (b"", 130)
    assert b"Traceback" not in shown


def test_a_family_of_counts_has_a_typeset_legend(monkeypatch):
    drawn = []
    monkeypatch.setattr("truncsym.export.figures.save", lambda axes, path: drawn.append(axes))
    family = "--for max-switches=0,2 --for end=0"
    rates = "--set alpha=1 --set beta=2"
    run(f"plot ou-random-drift switch-probability {rates} --over t=0:1 {family} -o unused.png")
    legend = [text.get_text() for text in drawn[0].get_legend().get_texts()]
    assert legend == [r"$\mu = 0$, end 0", r"$\mu = 2$, end 0"]


def test_interrupted_plot_leaves_the_old_file(tmp_path, monkeypatch):
    def interrupted(self, path, **options):
        Path(path).write_text("half")
        raise KeyboardInterrupt

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", interrupted)
    monkeypatch.chdir(tmp_path)
    Path("figure.png").write_text("old")
    assert run(f"plot {POISSON} --over t=0:1 -o figure.png").status == 130
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"figure.png": "old"}


def test_steps_print_where_there_is_no_closed_form():
    result = run("derive self-regulating-gene moment --order 1 --switches 1 --steps")
    assert (result.status, result.err) == (0, "")
    assert "Integral" in result.out


def test_a_closed_form_does_not_wait_for_numpy():
    script = "import sys, truncsym as ts; ts.load('telegraph').moment(2).latex(); "
    script += "sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
