"""Progress bars for long loops: on a terminal only, and only once a loop proves slow."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

T = TypeVar("T")

_PATIENCE_SECONDS = 1.0
_terminal = threading.Lock()


def tracked(items: Iterable[T], description: str, total: int | None = None) -> Iterator[T]:
    """Yield `items`, with a bar on standard error if they take long. One bar shows at a time."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield from items
        return
    if total is None and isinstance(items, Sized):
        total = len(items)
    started = time.monotonic()
    remaining = iter(items)
    for done, item in enumerate(remaining, start=1):
        yield item
        if time.monotonic() - started > _PATIENCE_SECONDS and _terminal.acquire(blocking=False):
            try:
                yield from _with_bar(remaining, description, done, total)
            finally:
                _terminal.release()


def _with_bar(items: Iterator[T], description: str, done: int, total: int | None) -> Iterator[T]:
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=total, completed=done)
        for item in items:
            yield item
            bar.advance(task)
