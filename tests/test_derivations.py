"""The scripts in derivations/ and the saved notebooks. CI runs the whole report and notebooks."""

import json
import re
import runpy
from pathlib import Path

import pytest
from tex import require_tex

ROOT = Path(__file__).parents[1]
DERIVATIONS = ROOT / "derivations"
SCRIPTS = sorted(p.name for p in DERIVATIONS.glob("*.py") if "\nRESULTS = " in p.read_text("utf-8"))
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.fixture
def report(monkeypatch):
    """The names in report.py. Its figures' style is kept from the other tests."""
    import matplotlib

    monkeypatch.syspath_prepend(DERIVATIONS)
    with matplotlib.rc_context():
        yield runpy.run_path(str(DERIVATIONS / "report.py"))


def document(folder, body):
    source = folder / "report.tex"
    source.write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}")
    return source


@pytest.mark.parametrize("script", SCRIPTS)
def test_script_prints_a_closed_form_for_each_result(script, capsys):
    results = runpy.run_path(str(DERIVATIONS / script), run_name="__main__")["RESULTS"]
    printed = capsys.readouterr().out
    assert results and all(sentence in printed for sentence in results)
    assert "<Formula" not in printed


def test_report_holds_every_script_and_figure(report):
    assert sorted(report["SECTIONS"]) == SCRIPTS
    shown = [n for numbers in report["SECTIONS"].values() for n in numbers]
    assert shown == [1, 2, 4, 5, 6, 7, 8, 9]


def test_report_says_when_there_is_no_tex_and_leaves_no_stale_pdf(
    report, tmp_path, monkeypatch, capsys
):
    (tmp_path / "report.pdf").touch()
    monkeypatch.setenv("PATH", str(tmp_path))
    report["make_pdf"](document(tmp_path, "x"))
    assert "pdflatex is not installed" in capsys.readouterr().out
    assert not (tmp_path / "report.pdf").exists()


@pytest.mark.parametrize(
    ("body", "complaint"), [(r"\nonsense", "pdflatex failed"), (r"x\rule{1000pt}{1pt}", "Overfull")]
)
def test_report_fails_on_a_tex_error_or_an_overfull_box(report, tmp_path, body, complaint):
    require_tex()
    with pytest.raises(SystemExit, match=complaint):
        report["make_pdf"](document(tmp_path, body))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_is_saved_small_and_with_clean_outputs(path):
    text = path.read_text("utf-8")
    cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "code"]
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert len(text) < 150_000
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    assert outputs and not any("traceback" in o or o.get("name") == "stderr" for o in outputs)
    assert not any(cell["metadata"] for cell in cells)


def test_examples_use_only_the_public_interface():
    for path in [*DERIVATIONS.glob("*.py"), *NOTEBOOKS]:
        private = re.findall(
            r"from truncsym\b|import truncsym\.|\w\._[a-z]", path.read_text("utf-8")
        )
        assert not private, path.name
