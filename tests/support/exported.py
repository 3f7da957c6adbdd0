"""Run exported code: Python in this process, C through a compiler, and Julia in one process."""

import ctypes
import os
import shutil
import subprocess

import pytest

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
FUSED = ["-O3", "-march=native", "-ffp-contract=fast"]


def in_python(formula):
    namespace = {}
    exec(formula.code("python"), namespace)
    return namespace["formula"]


def compiled(source, folder, flags):
    """Compile C into a library in `folder`, with the compiler that CC names, if any."""
    compiler = shutil.which(os.environ.get("CC", "cc")) or shutil.which("gcc")
    if not compiler:
        (pytest.fail if os.environ.get("TRUNCSYM_REQUIRE_TOOLS") else pytest.skip)("no C compiler")
    library = folder / f"library{len(list(folder.iterdir()))}.so"
    command = [compiler, *flags, "-shared", "-fPIC", "-xc", "-", "-o", library, "-lm"]
    run = subprocess.run(command, input=source, capture_output=True, text=True, timeout=300)
    if run.returncode:
        raise RuntimeError(run.stderr)
    return ctypes.CDLL(str(library))


def in_c(formulas, folder, flags=STRICT):
    """Compile all the formulas in one file, which also shows that their helpers do not clash."""
    source = "\n".join(f.code("c", name=f"f{i}") for i, f in enumerate(formulas))
    library = compiled(source, folder, flags)
    functions = [getattr(library, f"f{i}") for i in range(len(formulas))]
    for function, formula in zip(functions, formulas, strict=True):
        function.restype = ctypes.c_double
        function.argtypes = [ctypes.c_double] * len(formula.parameters)
    return functions


def julia_values(jobs, folder):
    """Return the values for each job, which is a function's name, its code and its arguments."""
    julia = shutil.which("julia") or pytest.skip("no julia on the path")
    lines = []
    for name, code, points in jobs:
        calls = (f"{name}({', '.join(map(repr, point))})" for point in points)
        lines += [code, *(f"Base.println({call})" for call in calls)]
    script = folder / "all.jl"
    script.write_text("\n".join(lines), "utf-8")
    # Interpreting is far quicker than compiling functions that run once.
    command = [julia, "--startup-file=no", "--compile=min", "-O0", script]
    run = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert (run.returncode, run.stderr) == (0, ""), run.stderr
    values = map(float, run.stdout.split())
    return [[next(values) for _ in points] for _, _, points in jobs]
