"""Compile LaTeX in two-column REVTeX, for the tests of what we typeset."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

PREAMBLE = r"""\documentclass[aps,pre,reprint]{revtex4-2}
\usepackage{amsmath}
\begin{document}
"""


def require_tex():
    """Skip the test where there is no TeX, unless TRUNCSYM_REQUIRE_TOOLS is set."""
    if shutil.which("pdflatex") and shutil.which("kpsewhich"):
        found = subprocess.run(["kpsewhich", "revtex4-2.cls"], capture_output=True, timeout=60)
        if found.stdout.strip():
            return
    reason = "pdflatex with REVTeX 4.2 is not installed"
    if os.environ.get("TRUNCSYM_REQUIRE_TOOLS"):
        pytest.fail(reason)
    pytest.skip(reason)


def compiled(body: str, folder: Path, preamble: str = PREAMBLE) -> str:
    """Compile `body` as page.tex in `folder`, and return the log. An error fails the test."""
    require_tex()
    (folder / "page.tex").write_text(f"{preamble}{body}\n\\end{{document}}\n", encoding="utf-8")
    command = ["pdflatex", "-interaction=batchmode", "-halt-on-error", "-no-shell-escape", "page"]
    run = subprocess.run(command, cwd=folder, capture_output=True, timeout=300)
    log = (folder / "page.log").read_text(encoding="utf-8", errors="replace")
    assert run.returncode == 0, log[-2000:]
    return log


def faults(log: str) -> list[str]:
    """Return the log's complaints of overfull boxes and missing characters."""
    return re.findall(r"^(?:Overfull \\[hv]box|Missing character).*", log, flags=re.MULTILINE)


def measured(formulas: list[str], folder: Path) -> list[float]:
    """Return the width of each formula in display style, in points."""
    boxes = (rf"\setbox0\hbox{{$\displaystyle {f}$}}\typeout{{WIDTH \the\wd0}}" for f in formulas)
    log = compiled("\n".join(boxes) + "\nx", folder)
    return [float(width) for width in re.findall(r"^WIDTH (.*)pt", log, flags=re.MULTILINE)]
