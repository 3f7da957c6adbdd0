"""The groups of measurements. Each yields its paragraphs and tables; its docstring is its title."""

from collections.abc import Callable, Iterable, Iterator
from compileall import compile_dir
from importlib.util import find_spec

from measuring import NOT_RUN, Bench, Result
from tables import cost, duration, exponent, power, ratio, table

VARIANTS = {
    "SymPy `integrate`": ["integrate_whole", "integrate_termwise"],
    "SymPy inverse Laplace": ["laplace_whole", "laplace_termwise", "laplace_shifted"],
    "Maxima `ilt`": ["whole", "termwise", "shifted"],
}
_MAXIMA = "Maxima `ilt`"
_MOMENT = "ou-random-drift moment --order 1 --max-switches 2 --start 0 --end 0"
_MAIN_JOB = f"derive {_MOMENT} --set beta=alpha --format latex"


def _values(results: Iterable[Result]) -> list[object]:
    return [result.facts["value"] for result in results if result.done]


def _term(bench: Bench, order: int, switches: int, **model: object) -> Result:
    return bench.job("closed_form", order=order, count={"switches": switches}, **model)


def _number(bench: Bench, order: int, switches: int, **more: object) -> Result:
    return bench.job("number", order=order, count={"switches": switches}, **more)


def _until_time_out(measure: Callable[..., Result], sizes: Iterable[tuple]) -> list[Result]:
    """Measure at each size in turn, but at none after one that did not finish."""
    results: list[Result] = []
    for size in sizes:
        results.append(measure(*size) if not results or results[-1].done else NOT_RUN)
    return results


def peers(bench: Bench) -> Iterator[str]:
    """Closed forms, beside SymPy and Maxima"""
    sizes = [(1, 2), (2, 4), (2, 6)]
    names = [f"k = {order}, j = {switches}" for order, switches in sizes]

    def measure(system: str, variant: str, order: int, switches: int) -> Result:
        if system == _MAXIMA:
            return bench.maxima(variant, order, switches)
        return bench.job("sympy_peer", variant=variant, order=order, switches=switches)

    ours = [_term(bench, *size) for size in sizes]
    theirs = {
        (system, variant): _until_time_out(measure, [(system, variant, *size) for size in sizes])
        for system, variants in VARIANTS.items()
        for variant in variants
    }
    for name, *results in zip(names, ours, *theirs.values(), strict=True):
        bench.compare(name, _values(results))

    def beside(results: Iterable[Result]) -> list[str]:
        return [
            cost(peer) + (f" ({ratio(peer, our)})" if ratio(peer, our) != "–" else "")
            for peer, our in zip(results, ours, strict=True)
        ]

    yield "Time, peak memory, and in brackets the time as a multiple of truncsym's."
    yield table(
        ["system", "script", *names],
        [
            ["truncsym", "", *map(cost, ours)],
            *(
                [system, variant.rpartition("_")[2], *beside(row)]
                for (system, variant), row in theirs.items()
            ),
        ],
    )


def large(bench: Bench) -> Iterator[str]:
    """Closed forms, beside the cost of constructing them"""
    sizes = [(2, 4), (2, 6), (2, 10), (4, 10), (1, 50), (12, 2), (8, 8)]
    terms = {f"k = {k}, j = {j}": {"order": k, "count": {"switches": j}} for k, j in sizes}
    terms["Heston, fourth moment"] = {"order": (4, 0), "count": {}, "graph": "heston"}
    yield _beside_construction(bench, terms)


def largest(bench: Bench) -> Iterator[str]:
    """The largest closed forms, which need `--timeout 120`"""
    three = {"order": 2, "count": {"switches": 10}, "graph": "three-state"}
    high = {"order": 20, "count": {"switches": 2}}
    yield _beside_construction(bench, {"k = 20, j = 2": high, "`three-state`, j = 10": three})


def _beside_construction(bench: Bench, terms: dict[str, dict[str, object]]) -> str:
    rows = []
    for name, term in terms.items():
        ours = bench.job("closed_form", **term)
        built = bench.job("construction", **term) if ours.done else NOT_RUN
        bench.compare(name, _values([ours, built]))
        size = ours.facts.get("size", "–")
        rows.append([name, size, cost(ours), duration(built), ratio(ours, built)])
    header = ["term", "distinct subexpressions", "truncsym", "SymPy's construction", "ratio"]
    return table(header, rows)


def jumps(bench: Bench) -> Iterator[str]:
    """Jumps, all symbolic"""
    rows = []
    for name in ("resetting", "bursty-gene", "gene-counts"):
        result = bench.job("jump_moment", model=name, order=4, switches=6)
        rows.append([f"`{name}`", result.facts.get("size", "–"), cost(result)])
    yield table(["model", "distinct subexpressions", "`.expr`, k = 4, j = 6"], rows)
    rows = []
    for order in (1, 2, 3):
        result = bench.job("promoter", order=order)
        rows.append([order, result.facts.get("size", "–"), cost(result)])
    yield table(["five-state promoter, k", "distinct subexpressions", "`stationary_moment`"], rows)


def searches(bench: Bench) -> Iterator[str]:
    """A search's mean time, with at most 3 resets"""
    motions = ["half-line", "harmonic-trap", "log-potential", "geometric-growth", "levy-flight"]
    protocols = [f"half-line-{name}" for name in ("sharp", "gamma", "returning", "budget")]
    rows = [[f"`{m}`", cost(bench.job("search_mean", model=m))] for m in motions + protocols]
    yield table(["model", "loading and 15 digits"], rows)


def states(bench: Bench) -> Iterator[str]:
    """More states, k = 2"""
    counts = [2, 4, 6, 8, 10]
    results = _until_time_out(
        lambda j: _term(bench, 2, j, graph="three-state"), [(j,) for j in counts]
    )
    three = dict(zip(counts, results, strict=True))
    finished = {j: result for j, result in three.items() if result.done and j >= 4}
    growth = power(exponent(finished)) if len(finished) > 1 else "–"
    yield table(
        ["`three-state`, all symbolic", *(f"j = {j}" for j in counts), "fit from j = 4"],
        [["`.expr`", *map(cost, results), growth]],
    )

    def row(name: str, result: Result, switches: int, **model: object) -> list[str]:
        return [name, cost(result), duration(_number(bench, 2, switches, **model))]

    rows = [row("three states, six symbolic rates, j = 6", three[6], 6, graph="three-state")]
    for graph in ("ring", "dense"):
        for kind, kappa in [("numeric", "3/7"), ("symbolic", "kappa")]:
            model = {"graph": graph, "states": 10, "kappa": kappa}
            name = f"ten states, {graph}, κ {kind}, j = 20"
            rows.append(row(name, _term(bench, 2, 20, **model), 20, **model))
    yield table(["model", "`.expr`", "`.evaluate`, 50 digits"], rows)


def numbers(bench: Bench) -> Iterator[str]:
    """`.evaluate` to 50 digits, k = 2"""
    counts = [10, 100, 200, 500, 1000]

    def exponential(switches: int, gap: str | None) -> Result:
        return bench.job("matrix_exponential", order=2, switches=switches, gap=gap)

    rows = []
    for name, gap in [("β − α ≈ 2.3", None), ("β = α + 10⁻³⁰", "1e-30")]:
        ours = {j: _number(bench, 2, j, gap=gap) for j in counts}
        theirs = _until_time_out(exponential, [(j, gap) for j in counts])
        for j, peer in zip(counts, theirs, strict=True):
            bench.compare(f"{name}, j = {j}", _values([ours[j], peer]))
        slope = exponent({j: result for j, result in ours.items() if j >= 100})
        times = map(cost, ours.values())
        rows.append([name, "truncsym", *times, power(slope)])
        rows.append([name, "`mpmath.expm`", *map(cost, theirs), ""])
    header = ["rates", "system", *(f"j = {j}" for j in counts)]
    yield table([*header, "fit from j = 100"], rows)


def extremes(bench: Bench) -> Iterator[str]:
    """`.evaluate` at long times and at the stated limits"""
    ours = {j: _number(bench, 2, j, digits=15, t=2 * j // 5) for j in (100, 1000, 5000, 10_000)}
    header = ["k = 2, t = 0.4 j", *(f"j = {j}" for j in ours), "fit"]
    yield table(header, [["15 digits", *map(cost, ours.values()), power(exponent(ours))]])
    most = {"order": 2, "count": {"max_switches": 5000}, "digits": 15, "t": 2000}
    cases = {
        "μ = 5000, t = 2000": bench.job("number", **most),
        "k = 100, j = 2": _number(bench, 100, 2, digits=15),
        "10,000 digits, k = 2, j = 4": _number(bench, 2, 4, digits=10_000),
        "a ring of 200 states, k = 2, j = 6": _number(bench, 2, 6, graph="ring", states=200),
    }
    yield table(["work", "cost"], ([name, cost(result)] for name, result in cases.items()))


def calls(bench: Bench) -> Iterator[str]:
    """A thousand single calls, k = 2, j = 4, and a curve"""
    cases = {
        "`sympy.lambdify`, mpmath, given mpf": ("sympy", "mpf"),
        "`sympy.lambdify`, mpmath, given floats": ("sympy", "float"),
        "`lambdify`, mpmath, given mpf": ("mpmath", "mpf"),
        "`lambdify`, mpmath, given floats": ("mpmath", "float"),
        "`lambdify`, NumPy": ("numpy", "float"),
        "`.evaluate`": ("evaluate", "float"),
    }
    results = [bench.job("single_calls", backend=b, number=n) for b, n in cases.values()]
    bench.compare("single calls", _values(results), digits=9)
    rows = [[n, duration(r), ratio(results[0], r)] for n, r in zip(cases, results, strict=True)]
    yield table(["function", "time", "speed, beside the first"], rows)
    ours, each = (bench.job("survival_curve", points=200, shared=s) for s in (True, False))
    bench.compare("survival", _values([ours, each]), digits=12)
    header = ["survival in `interval`", "`lambdify`", "an inversion at each time", "ratio"]
    yield table(header, [["200 times", duration(ours), duration(each), ratio(each, ours)]])


def truncation(bench: Bench) -> Iterator[str]:
    """At most μ switches, k = 2"""
    rows = []
    for most in (100, 1000):
        total = bench.job("number", order=2, count={"max_switches": most})
        last = _number(bench, 2, most)
        figures = [cost(total), "term μ alone", duration(last), ratio(total, last)]
        rows.append([f"number, μ = {most}", *figures])
    for most in (6, 12):
        total = bench.job("closed_form", order=2, count={"max_switches": most})
        each = bench.job("terms_one_by_one", order=2, most=most)
        bench.compare(f"at most {most} switches", _values([total, each]))
        figures = [cost(total), "the terms one by one", duration(each), ratio(total, each)]
        rows.append([f"formula, μ = {most}", *figures])
    yield table(["work", "at most μ", "beside", "which takes", "ratio"], rows)


def arrays(bench: Bench) -> Iterator[str]:
    """The NumPy function on 10⁶ values of t"""

    def error(result: Result) -> str:
        return f"{result.facts['error']:.0e}" if result.done else "–"

    rows = []
    for name, order, count in [
        ("k = 1, μ = 2", 1, {"max_switches": 2}),
        ("k = 2, j = 4", 2, {"switches": 4}),
    ]:
        for shown, gap in [("5", 5.0), ("10⁻⁹", 1e-9)]:
            ours, plain = (
                bench.job("arrays", order=order, count=count, gap=gap, plain=plain)
                for plain in (False, True)
            )
            if ours.done:
                bench.compare(f"NumPy, {name}, gap {gap}", [1, 1 + ours.facts["error"]], digits=12)
            figures = [cost(ours), error(ours), cost(plain), error(plain), ratio(ours, plain)]
            rows.append([name, shown, *figures])
    header = ["formula", "β − α", "truncsym", "its error", "`sympy.lambdify`", "its error"]
    yield table([*header, "ratio"], rows)


def process(bench: Bench) -> Iterator[str]:
    """Whole processes"""
    # An installed package has its bytecode, as SymPy does here, but a checkout may not.
    compile_dir(find_spec("truncsym").submodule_search_locations[0], quiet=2)
    baseline = bench.python("-c", "import sympy")
    rows = [['`python -c "import sympy"`', cost(baseline), ""]]
    for line in (_MAIN_JOB, "--help"):
        ours = bench.python("-m", "truncsym", *line.split())
        rows.append([f"`truncsym {line}`", cost(ours), ratio(ours, baseline)])
    yield table(["command", "wall time, memory", "ratio"], rows)


def scale(bench: Bench) -> Iterator[str]:
    """Ten times the usual size"""

    def tabulate(points: int) -> Result:
        values = "alpha=1 beta=2 kappa0=0.3 v0=1 v1=-1 x0=1".replace(" ", " --set ")
        line = f"eval {_MOMENT} --set {values} --over t=0:10:{points}"
        return bench.python("-m", "truncsym", *line.split())

    def growing(model: str, method: str, name: str, **fixed: int) -> Callable[[int], Result]:
        def measure(size: int) -> Result:
            arguments = fixed | {name: size}
            return bench.job("statistic", model=model, method=method, arguments=arguments)

        return measure

    ring = {"graph": "ring", "kappa": "3/7"}
    cases: list[tuple[str, int, Callable[[int], Result]]] = [
        ("order, formula (j = 2)", 2, lambda n: _term(bench, n, 2)),
        ("order, number (j = 10)", 2, lambda n: _number(bench, n, 10)),
        ("switches, formula (k = 1)", 10, lambda n: _term(bench, 1, n)),
        ("switches, number (k = 2)", 100, lambda n: _number(bench, 2, n)),
        (
            "states of a ring, formula (k = 2, j = 6)",
            3,
            lambda n: _term(bench, 2, 6, states=n, **ring),
        ),
        (
            "states, dense, number (k = 2, j = 6)",
            3,
            lambda n: _number(bench, 2, 6, states=n, graph="dense"),
        ),
        ("digits (k = 2, j = 10)", 100, lambda n: _number(bench, 2, 10, digits=n)),
        ("jumps, order (j = 6)", 2, growing("bursty-gene", "moment", "order", switches=6)),
        ("jumps, switches (k = 2)", 10, growing("bursty-gene", "moment", "switches", order=2)),
        ("order of a cumulant", 1, growing("ou-random-drift", "cumulant", "order")),
        (
            "order of a moment of the count",
            10,
            growing("ou-random-drift", "switch_moment", "order"),
        ),
        ("order of a steady moment", 4, growing("gene-counts", "stationary_moment", "order")),
        ("feedback, cap (k = 1)", 4, growing("gradient", "moment", "max_switches", order=1)),
        ("gamma restart, cap", 3, growing("half-line-gamma", "mean_time", "max_resets")),
        ("a budget, cap", 3, growing("half-line-budget", "mean_time", "max_resets")),
        (
            "times of a survival curve",
            200,
            lambda n: bench.job("survival_curve", points=n, shared=True),
        ),
        ("claims in a file", 40, lambda n: bench.job("claims_file", claims=n)),
        ("simulated paths", 100_000, lambda n: bench.job("simulation", paths=n)),
        ("points of `truncsym eval --over`, whole process", 100, tabulate),
    ]
    rows = []
    for name, size, measure in cases:
        usual, tenfold = measure(size), measure(10 * size)
        rows.append([name, size, cost(usual), 10 * size, cost(tenfold), ratio(tenfold, usual)])
    yield table(["what grows", "usual", "cost", "tenfold", "cost", "ratio of times"], rows)


def feedback(bench: Bench) -> Iterator[str]:
    """Rates that depend on the position, beside simulation"""
    rows = []
    for model in ("self-regulating-gene", "gradient"):
        ours = [bench.job("feedback", model=model, digits=n) for n in (3, 12, 30)]
        curve = bench.job("feedback", model=model, times=200)
        # The pilot's standard error tells how many paths give three digits.
        pilot = bench.job("feedback", model=model, paths=10_000)
        paths = round(10_000 * (pilot.facts["error"] / 1e-3) ** 2) if pilot.done else 10**6
        simulated = bench.job("feedback", model=model, paths=paths)
        times = map(duration, [*ours, curve, simulated])
        rows.append([f"`{model}`", *times, ratio(simulated, ours[0])])
    yield "The mean with at most four switches. The simulation's standard error is 0.001 of it."
    digits = ["3 digits", "12 digits", "30 digits"]
    yield table(["model", *digits, "200 times", "simulation", "ratio at 3 digits"], rows)


GROUPS = {
    group.__name__: group
    for group in (
        peers,
        large,
        largest,
        jumps,
        states,
        searches,
        numbers,
        extremes,
        calls,
        truncation,
        arrays,
        feedback,
        process,
        scale,
    )
}
