"""Measure truncsym beside its peers, and print the figures as Markdown.

The exit status is 1 if two answers differ or a measurement fails.
"""

import argparse
import math
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

from groups import GROUPS
from measuring import HERE, Bench


def _seconds(text: str) -> float:
    seconds = float(text)
    if not 0 < seconds < math.inf:
        raise argparse.ArgumentTypeError("give a positive number of seconds")
    return seconds


def _hardware() -> str:
    listing = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", listing.read_text()) if listing.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    processor = named[1] if named else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, {memory:.0f} GB, {platform.system()}"


def _versions() -> str:
    packages = ("truncsym", "sympy", "python-flint", "mpmath", "numpy")
    maxima = "Maxima is not installed"
    if shutil.which("maxima"):
        maxima = subprocess.check_output(["maxima", "--version"], text=True, timeout=60).strip()
    found = [f"{package} {version(package)}" for package in packages]
    return ", ".join([f"Python {platform.python_version()}", *found, maxima])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only",
        nargs="+",
        choices=GROUPS,
        default=list(GROUPS),
        metavar="NAME",
        help=f"the groups to run, among: {', '.join(GROUPS)}",
    )
    parser.add_argument(
        "--timeout",
        type=_seconds,
        default=10,
        metavar="SECONDS",
        help="for each measurement (default: %(default)s)",
    )
    options = parser.parse_args()
    bench = Bench(options.timeout)
    print(f"- Hardware: {_hardware()}.\n- Versions: {_versions()}.")
    print(f"- Time-out: {options.timeout:g} s. Load at the start: {os.getloadavg()[0]:.1f}.")
    with tempfile.TemporaryDirectory() as bytecode:
        # Every package runs on one thread and from compiled modules, however it was installed.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ.update(
            PYTHONPYCACHEPREFIX=bytecode, OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1"
        )
        subprocess.run([sys.executable, "-c", "import jobs"], cwd=HERE, check=True)
        for name in options.only:
            print(f"\n### {GROUPS[name].__doc__}", flush=True)
            for block in GROUPS[name](bench):
                print(f"\n{block}", flush=True)
    print(f"\nComparisons of answers: {bench.comparisons}. Faults: {len(bench.faults)}.")
    for fault in bench.faults:
        print(fault, file=sys.stderr)
    return 1 if bench.faults else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
