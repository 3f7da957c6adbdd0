"""The `truncsym` program: its commands, and its exit statuses."""

import io
import os
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from truncsym import __version__
from truncsym.base.boundary import public
from truncsym.base.errors import TruncsymError
from truncsym.cli import checking, derive, figures, numbers

_BAD_INPUT = 2
_INTERRUPTED = 130
_PIPE_CLOSED = 141

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("models")(derive.models)
app.command("derive")(derive.derive)
app.command("eval")(numbers.evaluate)
app.command("plot")(figures.plot)
app.command("simulate")(numbers.simulate)
app.command("check")(checking.check)
app.command("verify")(checking.verify)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"truncsym {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Exact algebra for randomly switching processes.

    \b
    Examples:
      truncsym models
      truncsym derive ou-random-drift switch-probability --switches 2
      truncsym eval half-line mean-time --set D=1 --set r=2 --set x0=1 --set x_r=1
      truncsym verify claims.toml

    The exit status is 0 for success, 1 when a claim does not hold as expected, and 2 for bad input.
    """


@public
def command(arguments: Sequence[str] | None) -> None:
    """Run a command. Unguarded, a fault would end with status 1, that of a refuted claim."""
    app(args=arguments, prog_name="truncsym")


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and turn its errors into a message and an exit status."""
    # Our own limits bound the size of numbers, and exact coefficients can be long.
    sys.set_int_max_str_digits(0)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            command(arguments)
        finally:
            sys.stdout.flush()
    except TruncsymError as error:
        _fail(str(error))
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except OSError as error:
        # Python flushes once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            sys.exit(_PIPE_CLOSED)
        _fail(f"the output cannot be written: {error.strerror or error}.")


def _fail(message: str) -> NoReturn:
    print(f"truncsym: {message}", file=sys.stderr)
    sys.exit(_BAD_INPUT)
