"""A bound on the processor time of a call, in any thread and on any system."""

import ctypes
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from truncsym.base.errors import LimitError

_Result = TypeVar("_Result")

_POLL_SECONDS = 0.05


class _Overdue(BaseException):
    """Not an Exception, so that no handler inside the work takes it for its own."""


def within(seconds: float, work: Callable[[], _Result]) -> _Result:
    """Return the result of `work`, or raise a LimitError once it has used `seconds`.

    Signals reach only the main thread, and Windows has no alarm. So a second thread raises an
    exception in this one, which takes effect at its next Python instruction.
    """
    worker = ctypes.c_ulong(threading.get_ident())
    end = time.process_time() + seconds
    running = threading.Lock()

    def watch() -> None:
        while not running.acquire(timeout=_POLL_SECONDS):
            if time.process_time() > end and running.locked():
                ctypes.pythonapi.PyThreadState_SetAsyncExc(worker, ctypes.py_object(_Overdue))

    watcher = threading.Thread(target=watch, daemon=True)
    try:
        try:
            with running:
                watcher.start()
                return work()
        finally:
            # An exception that is still on its way arrives here, and not in the caller.
            watcher.join()
    except _Overdue:
        raise LimitError(f"it takes more than {seconds:g} s.") from None
