"""Write measurements as Markdown."""

import math
import statistics
from collections.abc import Iterable, Mapping, Sequence

from measuring import Result


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def _rounded(number: float) -> str:
    return f"{number:.0f}" if number >= 10 else f"{number:#.2g}".rstrip(".")


def duration(result: Result) -> str:
    if result.status in ("failed", "not run") or math.isnan(result.seconds):
        return result.status
    seconds = result.seconds
    text = f"{_rounded(seconds * 1000)} ms" if seconds < 1 else f"{_rounded(seconds)} s"
    return {"timed out": "> ", "refused": "refused in "}.get(result.status, "") + text


def cost(result: Result) -> str:
    """Return the time and the peak memory."""
    memory = "" if math.isnan(result.peak_bytes) else f", {result.peak_bytes / 1e6:.0f} MB"
    return duration(result) + memory


def quotient(above: Result, below: Result) -> float:
    """Return the ratio of two times: a lower bound if the first timed out, NaN if unknown."""
    known = below.done and above.status in ("done", "timed out")
    return above.seconds / below.seconds if known else math.nan


def ratio(above: Result, below: Result) -> str:
    value = quotient(above, below)
    return "–" if math.isnan(value) else f"{'' if above.done else '> '}{_rounded(value)}×"


def exponent(results: Mapping[int, Result]) -> float:
    """Return the least-squares slope of log time against log size; NaN unless all finished."""
    if not all(result.done for result in results.values()):
        return math.nan
    times = [math.log(result.seconds) for result in results.values()]
    return statistics.linear_regression([math.log(size) for size in results], times).slope


def power(slope: float) -> str:
    return "–" if math.isnan(slope) else f"j^{slope:.2f}"
