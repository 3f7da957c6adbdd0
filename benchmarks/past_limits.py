"""Time the refusal of input that is past each limit, with memory capped at one gigabyte."""

import json
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import truncsym as ts

GIGABYTE = 1 << 30


def _complete_graph(states: int) -> ts.HybridSDE:
    rates = {(a, b): f"k{a}_{b}" for a in range(states) for b in range(states) if a != b}
    return ts.HybridSDE({n: f"v{n} - q{n}*x" for n in range(states)}, "D", rates)


def _large_file() -> object:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "large.toml"
        path.write_text("# padding\n" * 600_000)
        return ts.load(path)


def cases() -> dict[str, Callable[[], object]]:
    ou = ts.load("ou-random-drift")
    point = {"alpha": 1, "beta": 2, "kappa0": 1, "D": 1, "v0": 1, "v1": 0, "x0": 1, "t": 1}
    names = [f"x{letter}" for letter in "abcdefghijk"]
    mixing = ts.HybridSDE([" + ".join(names[:10])] * 10, variables=names[:10])
    doubling = "".join(
        rf"\def\{b}{{\{a}\{a}}}"
        for a, b in zip("abcdefghijklmnopqrstuvwxy", "bcdefghijklmnopqrstuvwxyz", strict=True)
    )
    return {
        "file size": _large_file,
        "text length": lambda: ts.parse("x+" * 100_000 + "x"),
        "nesting": lambda: ts.parse("(" * 5000 + "x" + ")" * 5000),
        "tower of powers": lambda: ts.parse("9**9**9**9"),
        "exponent of a decimal": lambda: ts.parse("1e999999999"),
        "factorial": lambda: ts.parse("factorial(10**9)"),
        "power after substitution": lambda: (ou.moment(0) * "9**t").evaluate(point | {"t": "1e99"}),
        "LaTeX nesting": lambda: ts.parse_latex("{" * 5000 + "x" + "}" * 5000),
        "macro that doubles": lambda: ts.parse_latex(r"\z", preamble=r"\def\a{x}" + doubling),
        "macro that never ends": lambda: ts.parse_latex(r"\a", preamble=r"\def\a{\a}"),
        "states": lambda: ts.HybridSDE(dict.fromkeys(range(10**5), 0)),
        "variables": lambda: ts.HybridSDE(variables=names),
        "order": lambda: ou.moment(10**6),
        "moment equations": lambda: mixing.moment((3,) * 10).parameters,
        "switches": lambda: ou.moment(1, switches=10**9),
        "digits": lambda: ou.moment(1).evaluate(point, digits=10**9),
        "work for a number": lambda: ou.moment(100, switches=10_000).evaluate(point),
        "paths": lambda: ts.load("three-state").moment(1, switches=40).integral,
        "closed form, many switches": lambda: ou.moment(4, switches=5000).expr,
        "closed form, high order": lambda: ou.moment(60, switches=20).expr,
        "closed form, many states": lambda: _complete_graph(12).moment(2, switches=8).expr,
        "closed form, untruncated": lambda: _complete_graph(6).moment(1).expr,
        "stationary law": lambda: _complete_graph(12).stationary_probability(0).expr,
    }


def main() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (GIGABYTE, GIGABYTE))
    outcomes = {}
    for name, action in cases().items():
        started = time.process_time()
        try:
            action()
            kind = "accepted"
        except ts.TruncsymError as error:
            kind = type(error).__name__
        outcomes[name] = kind, time.process_time() - started
        if "--json" not in sys.argv:
            print(f"{name:30}{kind:14}{outcomes[name][1]:6.2f} s", flush=True)
    if "--json" in sys.argv:
        print(json.dumps(outcomes))


if __name__ == "__main__":
    main()
