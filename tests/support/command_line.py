"""Run the `truncsym` program in this process."""

import io
import shlex
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

from truncsym.cli.main import main


class Result(NamedTuple):
    status: int
    out: str
    err: str


def run(line):
    """Run a command line, given without the program's name."""
    out, err = io.StringIO(), io.StringIO()
    digits = sys.get_int_max_str_digits()
    status = 0
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main(shlex.split(line.replace("\\\n", " ")))
        except SystemExit as ending:
            status = ending.code or 0
        finally:
            sys.set_int_max_str_digits(digits)
    return Result(status, out.getvalue(), err.getvalue())
