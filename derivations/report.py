"""Run every derivation, and write a LaTeX report with the formulas, verdicts and figures.

The report is compiled where pdflatex is installed. The exit status is 1 if TeX fails, if a line
overflows, or if a verdict is not the expected one.
"""

import argparse
import inspect
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import protocol_figures
from figures import FIGURES

import truncsym as ts

HERE = Path(__file__).parent

# Each script, with the numbers of the figures that follow it.
SECTIONS = {
    "switch_counts.py": [1],
    "appendix_a.py": [],
    "unequal_rates.py": [],
    "untruncated_moments.py": [2],
    "resetting_series.py": [],
    "splitting.py": [4, 5, 6],
    "feedback.py": [7],
    "protocols.py": [8, 9],
}

# A display of width "page" needs a line of 510 pt.
OPENING = r"""\documentclass[a4paper]{article}
\usepackage{amsmath,amssymb,array,float,graphicx,longtable}
\usepackage[textwidth=510pt,vmargin=18mm]{geometry}
\renewcommand{\theequation}{R\arabic{equation}}
\setlength{\parindent}{0pt}
\setlength{\parskip}{4pt}
\raggedbottom
\title{Truncated switching processes, derived by truncsym}
\author{}
\date{}
\begin{document}
\maketitle
Every formula and curve here is computed from its model. Numbers such as (4.18) refer to the
manuscript of P.~C. Bressloff, \emph{Truncated stochastically switching processes}, and each figure
up to 6 has the number of its counterpart there. \textbf{Corrections and verdicts concern that
manuscript. The published version was not compared.}

In sections 1 to 4, $dX = (v_n - \kappa_0 X)\,dt + \sqrt{2D}\,dW$ in state $n$, and $X(0) = x_0$.
As in the manuscript, $M_{nm}^{(k,\mu)}$ is the moment of order $k$ over paths from state $m$ to
state $n$ with at most $\mu$ switches. A single subscript is the first state, with the last one
summed over. $P^{(j)}$ is the probability of $j$ switches."""

VERDICTS = r"""\section{The manuscript's formulas, checked}
Each formula in \texttt{derivations/paper.toml} is read as the manuscript prints it, and compared
with the result derived from its model. The published version was not compared. In a chain
$a = b = c$, the parts are numbered from the left."""

# The scripts' sentences are plain text, for the terminal.
SYMBOLS = {
    "alpha": r"\alpha",
    "beta": r"\beta",
    "kappa0": r"\kappa_0",
    "mu": r"\mu",
    **{name: name for name in ("x_r", "b", "j", "r", "N")},
}


def typeset(sentence: str) -> str:
    """Return a script's sentence in LaTeX, with its symbols as mathematics."""
    text = re.sub(r"\w+", lambda w: f"${SYMBOLS[w[0]]}$" if w[0] in SYMBOLS else w[0], sentence)
    text = re.sub(r"\$ ([=+]) \$", r" \1 ", text)
    return re.sub(r"(?<=outcome )a\b|(?<=given )a\b", "$a$", text).replace("Eq. ", "Eq.~")


def section(script: str) -> str:
    """Run a script, and return its docstring and results as a section."""
    names = runpy.run_path(str(HERE / script))
    title, introduction = names["__doc__"].split(".\n\n", maxsplit=1)
    blocks = [
        rf"\section{{{typeset(title)}}}",
        rf"\hfill\verb|derivations/{script}|\nopagebreak",
        typeset(introduction),
    ]
    for sentence, result in names["RESULTS"].items():
        blocks.append(f"{typeset(sentence)}\n{result.latex(width='page')}")
    return "\n\n".join(blocks)


def figure(number: int, folder: Path) -> str:
    """Save a figure in `folder`, and return the LaTeX that shows it."""
    draw = (FIGURES | protocol_figures.FIGURES)[number]
    drawn = draw()
    drawn.savefig(folder / f"figure{number}.pdf", metadata={"CreationDate": None})
    plt.close(drawn)
    return rf"""\begin{{figure}}[H]
\includegraphics[width=\linewidth]{{figure{number}}}
\setcounter{{figure}}{{{number - 1}}}
\caption{{{inspect.getdoc(draw)}}}
\end{{figure}}"""


def document_body(document: str) -> str:
    return document.partition(r"\begin{document}")[2].rpartition(r"\end{document}")[0]


def make_pdf(source: Path) -> None:
    """Compile `source`. A TeX error or an overfull box ends the program."""
    pdf, log = source.with_suffix(".pdf"), source.with_suffix(".log")
    pdf.unlink(missing_ok=True)
    if not shutil.which("pdflatex"):
        print("pdflatex is not installed, so there is no PDF.")
        return
    command = ["pdflatex", "-interaction=batchmode", "-halt-on-error", "-no-shell-escape"]
    for _ in range(2):  # The table's columns settle in the second pass.
        run = subprocess.run([*command, source.name], cwd=source.parent, capture_output=True)
        if run.returncode:
            sys.exit(f"pdflatex failed. See {log}.")
    if overfull := re.findall(r"^Overfull .*", log.read_text("latin-1"), flags=re.MULTILINE):
        sys.exit("\n".join([*overfull, f"The report does not fit its pages. See {log}."]))
    print(f"Wrote {pdf}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", nargs="?", type=Path, default="build/report", help="default: %(default)s"
    )
    folder = parser.parse_args().folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {folder}: {error.strerror}.")

    blocks = [OPENING]
    for script, numbers in SECTIONS.items():
        print(f"Running {script}", flush=True)
        blocks += [section(script), *(figure(number, folder) for number in numbers)]
    print("Checking paper.toml", flush=True)
    verdicts = ts.verify(HERE / "paper.toml")
    blocks += [VERDICTS, document_body(verdicts.latex()), "\\end{document}\n"]

    source = folder / "report.tex"
    source.write_text("\n\n".join(blocks), encoding="utf-8")
    print(f"Wrote {source}")
    make_pdf(source)
    if not verdicts.ok:
        sys.exit("A verdict is not the one that paper.toml expects. See the report's table.")


if __name__ == "__main__":
    main()
