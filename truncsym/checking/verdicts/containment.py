"""Turn a failure inside SymPy or flint into an error of ours, which a verdict can report."""

from collections.abc import Iterator
from contextlib import contextmanager

from truncsym.base.errors import TruncsymError, UnsupportedError, brief


@contextmanager
def contained() -> Iterator[None]:
    """Raise `UnsupportedError` for any foreign exception. Claims may hold any SymPy object."""
    try:
        yield
    # The last two are the caller's own: a timeout, and a warning made fatal.
    except (TruncsymError, OSError, Warning):
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {brief(error, 100)}"
        raise UnsupportedError(f"the algebra failed on this input ({cause}).") from error
