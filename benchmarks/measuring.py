"""Take one measurement in fresh processes, one at a time.

Nothing large is imported here: a child's peak memory starts from that of its parent.
"""

import json
import math
import os
import re
import resource
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path

from points import POINT

HERE = Path(__file__).parent
BYTES_PER_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


@dataclass(frozen=True)
class Result:
    """A measurement. Its status is "done", "timed out", "refused", "failed" or "not run"."""

    status: str
    seconds: float = math.nan
    peak_bytes: float = math.nan
    # Under "value", the answer at the point; under "evaluated", what `.evaluate` gives there.
    facts: Mapping[str, object] = field(default_factory=dict)

    @property
    def done(self) -> bool:
        return self.status == "done"


NOT_RUN = Result("not run")


def _process(
    command: Sequence[str], patience: float, *, text: str = "", cpu_seconds: int | None = None
) -> tuple[int, str, Result]:
    """Run a command. Return its exit status, what it printed, and its wall time and memory."""

    def limit_processor() -> None:
        resource.setrlimit(resource.RLIMIT_CPU, (cpu_seconds, cpu_seconds))

    with tempfile.TemporaryFile("w+") as given, tempfile.TemporaryFile("w+") as printed:
        given.write(text)
        given.seek(0)
        started = time.perf_counter()
        child = subprocess.Popen(
            command,
            stdin=given,
            stdout=printed,
            stderr=printed,
            preexec_fn=limit_processor if cpu_seconds else None,
        )
        watchdog = threading.Timer(patience, child.kill)
        watchdog.start()
        try:
            _, status, usage = os.wait4(child.pid, 0)
            seconds = time.perf_counter() - started
            child.returncode = os.waitstatus_to_exitcode(status)
        finally:
            watchdog.cancel()
            watchdog.join()
            child.kill()
        printed.seek(0)
        facts = {"processor": usage.ru_utime + usage.ru_stime}
        result = Result("done", seconds, usage.ru_maxrss * BYTES_PER_RSS_UNIT, facts)
        return child.returncode, printed.read(), result


def maxima_program(variant: str, order: int, switches: int, least_seconds: float) -> str:
    point = ", ".join(f"{name} = {value}" for name, value in POINT.items())
    call = f"report({variant}, {order}, {switches}, [{point}], {least_seconds})$\n"
    return (HERE / "peers.mac").read_text("utf-8") + call


def agree(values: Sequence[object], digits: int) -> bool:
    """Say whether decimal numbers, given as text, share their first `digits` digits."""
    numbers = [Decimal(str(value)) for value in values]
    if not all(number.is_finite() for number in numbers):
        return False
    return all(abs(n - numbers[0]) <= abs(numbers[0]).scaleb(-digits) for n in numbers)


class Bench:
    """Measures under one time-out, and keeps a list of the faults that it meets."""

    def __init__(self, timeout: float) -> None:
        self.timeout = timeout
        self.faults: list[str] = []
        self.comparisons = 0
        # Wall time for a whole process, which also starts up and checks its answer.
        self._patience = 4 * timeout + 30
        self._late_imports: dict[str, list[str]] = defaultdict(list)

    def job(self, name: str, **arguments: object) -> Result:
        """Measure the function of that name in jobs.py."""
        what = f"{name} {arguments}"

        def once(is_first: bool) -> Result:
            imports = self._late_imports[name]
            request = json.dumps([name, arguments, imports, self.timeout, is_first])
            command = [sys.executable, str(HERE / "jobs.py")]
            status, printed, whole = _process(command, self._patience, text=request)
            if status == -signal.SIGPROF:
                return Result("timed out", self.timeout, whole.peak_bytes)
            if status:
                return self._failed(what, status, printed)
            reply = json.loads(printed.splitlines()[-1])
            late = [module for module in reply.pop("imported") if module not in imports]
            imports += late
            # An import fell inside the clock. The next process does it beforehand.
            return once(is_first) if late else Result(**reply)

        result = self._median(what, once)
        if "evaluated" in result.facts:
            self.compare(what, [result.facts["evaluated"], result.facts["value"]])
        return result

    def maxima(self, variant: str, order: int, switches: int) -> Result:
        """Measure the function of that name in peers.mac."""
        if not shutil.which("maxima"):
            return NOT_RUN
        what = f"Maxima {variant} {order} {switches}"

        def once(_: bool) -> Result:
            status, printed, whole = _process(
                ["maxima", "--very-quiet"],
                self._patience,
                text=maxima_program(variant, order, switches, least_seconds=0.3),
                cpu_seconds=math.ceil(self.timeout) + 1,
            )
            if answer := maxima_answer(printed):
                return Result("done", answer[0], whole.peak_bytes, {"value": answer[1]})
            if whole.facts["processor"] >= self.timeout:
                return Result("timed out", self.timeout, whole.peak_bytes)
            return self._failed(what, status, printed)

        return self._median(what, once)

    def python(self, *arguments: str) -> Result:
        """Measure a whole Python process, by the wall clock."""
        what = " ".join(["python", *arguments])

        def once(_: bool) -> Result:
            status, printed, whole = _process([sys.executable, *arguments], self.timeout)
            if status and whole.seconds >= self.timeout:
                return Result("timed out", self.timeout, whole.peak_bytes)
            return self._failed(what, status, printed) if status else whole

        # The first run reads the files from disk, and is not timed.
        _process([sys.executable, *arguments], self._patience)
        return self._median(what, once, short=0.5)

    def compare(self, what: str, values: Sequence[object], digits: int = 25) -> None:
        """Record a fault unless the values agree."""
        self.comparisons += max(len(values) - 1, 0)
        if not agree(values, digits):
            self.faults.append(f"{what}: the answers differ: {', '.join(map(str, values))}")

    def _failed(self, what: str, status: int, printed: str) -> Result:
        self.faults.append(f"{what}: exit status {status}: {printed[-600:].strip()}")
        return Result("failed")

    def _median(self, what: str, once: Callable[[bool], Result], short: float = 0.05) -> Result:
        if sys.stderr.isatty():
            print(what, file=sys.stderr)
        results = [once(True)]
        if results[0].done and results[0].seconds < 10 * short:
            results += [once(False) for _ in range(4 if results[0].seconds < short else 2)]
        if unfinished := [result for result in results if not result.done]:
            return unfinished[0]
        return replace(
            results[0],
            seconds=statistics.median(result.seconds for result in results),
            peak_bytes=statistics.median(result.peak_bytes for result in results),
        )


def maxima_answer(printed: str) -> tuple[float, str] | None:
    """Return the seconds and the value that `report` in peers.mac printed."""
    found = re.search(r"answer (\S+) (-?[\d.]+)b(-?\d+)", printed)
    return (float(found[1]), f"{found[2]}e{found[3]}") if found else None
