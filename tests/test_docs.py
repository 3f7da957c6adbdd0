"""The examples in the README and the manual run, and print what they show."""

import doctest
import re
import shutil
from pathlib import Path

import pytest
from command_line import run

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_print_what_the_page_shows(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "derivations", tmp_path / "derivations")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, block in re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page.read_text("utf-8")):
        if named := re.match(r"[#%] (\S+\.(?:toml|tex))\n", block):
            Path(named[1]).write_text(block, "utf-8")
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(block, names, page.name, str(page), 0)
            assert (
                not doctest.DocTestRunner(optionflags=FLAGS).run(example, clear_globs=False).failed
            )
            names = example.globs
        elif language == "console":
            for line, shown in re.findall(
                r"(?m)^\$ truncsym((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", block
            ):
                result = run(line)
                printed = result.out + result.err
                assert doctest.OutputChecker().check_output(shown, printed, FLAGS), printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"(?s)```.*?```|`[^`]*`|\$\$.*?\$\$", "", page.read_text("utf-8"))
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_source_files_that_a_page_names_exist_and_hold_what_it_says(page):
    named = re.findall(r"`(\w+/[\w/]+\.py)`(?:: `(\w+)`)?", page.read_text("utf-8"))
    for path, name in named:
        (found,) = (file for file in (ROOT / path, ROOT / "truncsym" / path) if file.exists())
        assert not name or re.search(rf"(def|class) {name}\b", found.read_text("utf-8")), path
