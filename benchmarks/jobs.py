"""The work that is timed. As a script, do the one job that standard input asks for.

A job prepares its input, does its work under `clock`, and returns facts about the answer.
"""

import gc
import json
import resource
import signal
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

import mpmath
import sympy
import sympy_peers
from measuring import BYTES_PER_RSS_UNIT
from points import MANY_STATES, POINT
from sympy.core.cache import clear_cache

import truncsym as ts

Facts = dict[str, object]
ENDS = {"start": 0, "end": 0}
_DIGITS = 40
_FEEDBACK = {
    "self-regulating-gene": {"alpha": 1, "beta": 1.5, "kappa0": 1, "v0": 2, "v1": 0.2, "x0": 0.5},
    "gradient": {"L": 1, "D_fast": 1, "D_slow": 0.1, "alpha": 1, "beta": 2, "x0": 0.3},
}
# Enough to survive the cancellation in a closed form with 100 switches.
_WORKING_DIGITS = 600


class _TimedError(Exception):
    """Ends a repetition once it is timed, since the first run has checked the answer."""


class Clock:
    """Takes processor time from cold caches, and ends the process at the time-out."""

    def __init__(self, timeout: float, is_first: bool) -> None:
        self.timeout = timeout
        self.is_first = is_first
        self.reading: Facts = {"imported": []}

    @contextmanager
    def __call__(self) -> Iterator[None]:
        clear_cache()
        gc.collect()
        modules = set(sys.modules)
        # An armed timer makes the process's clock coarse, but not the thread's.
        signal.setitimer(signal.ITIMER_PROF, self.timeout)
        started = time.thread_time()
        try:
            yield
        finally:
            seconds = time.thread_time() - started
            signal.setitimer(signal.ITIMER_PROF, 0)
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * BYTES_PER_RSS_UNIT
            imported = [name for name in sys.modules if name not in modules]
            self.reading = {"seconds": seconds, "peak_bytes": peak, "imported": imported}
        if not self.is_first:
            raise _TimedError


def _bottom_up(expr: sympy.Expr) -> list[tuple[sympy.Expr, list[int]]]:
    """Return each distinct subexpression, after its arguments and with their places."""
    places: dict[sympy.Expr, int] = {}
    nodes = []

    def place(node: sympy.Expr) -> int:
        if node not in places:
            nodes.append((node, [place(argument) for argument in node.args]))
            places[node] = len(nodes) - 1
        return places[node]

    place(expr)
    return nodes


def value_at_point(expr: sympy.Expr) -> str:
    """Evaluate a closed form in mpmath, with no help from truncsym."""
    point = POINT | MANY_STATES
    operations = {
        sympy.Add: mpmath.fsum,
        sympy.Mul: mpmath.fprod,
        sympy.Pow: lambda pair: mpmath.power(*pair),
        sympy.exp: lambda single: mpmath.exp(*single),
    }
    values = []
    with mpmath.workdps(_WORKING_DIGITS):
        for node, places in _bottom_up(expr):
            if places:
                values.append(operations[node.func]([values[place] for place in places]))
            else:
                number = sympy.Rational(point[node.name]) if node.is_Symbol else node
                values.append(mpmath.mpf(number.p) / number.q)
        return mpmath.nstr(values[-1], _DIGITS)


def _point_of(formula: "ts.Formula") -> dict[str, str]:
    return {symbol.name: (POINT | MANY_STATES)[symbol.name] for symbol in formula.parameters}


def _evaluated(formula: "ts.Formula", digits: int = _DIGITS, **values: object) -> str:
    return mpmath.nstr(formula.evaluate(_point_of(formula) | values, digits=digits), _DIGITS)


def _model(graph: str = "ou-random-drift", states: int = 0, kappa: str = "kappa") -> "ts.HybridSDE":
    """Return a catalogue model, or a "ring" or "dense" graph whose exit rates all differ."""
    if graph == "heston":
        return _heston()
    if not states:
        return ts.load(graph)
    rates = {
        (a, b): sympy.Rational(2 * a + 1 + (b > a), states)
        for a in range(states)
        for b in range(states)
        if a != b and (graph == "dense" or (a - b) % states in (1, states - 1))
    }
    return ts.HybridSDE({n: f"{n}*v - {kappa}*x" for n in range(states)}, "D", rates)


def _heston() -> "ts.HybridSDE":
    """Return a log-price y whose variance w reverts to a mean that switches."""
    return ts.HybridSDE(
        variables=["y", "w"],
        drift={n: ["mu - w/2", f"kappa*(theta{n + 1} - w)"] for n in range(2)},
        diffusivity=[["w/2", "rho*xi*w/2"], ["rho*xi*w/2", "xi^2*w/2"]],
        rates={(0, 1): "a", (1, 0): "b"},
        positive=["kappa", "xi", "a", "b", "theta1", "theta2", "w0"],
    )


def closed_form(clock: Clock, order: int, count: dict[str, int], **model: object) -> Facts:
    loaded = _model(**model)
    with clock():
        formula = loaded.moment(order, **count, **(ENDS if count else {}))
        expr = formula.expr
    size = len(_bottom_up(expr))
    return {"value": value_at_point(expr), "evaluated": _evaluated(formula), "size": size}


def jump_moment(clock: Clock, model: str, order: int, switches: int) -> Facts:
    loaded = ts.load(model)
    with clock():
        formula = loaded.moment(order, switches=switches)
        expr = formula.expr
    size = len(_bottom_up(expr))
    return {"value": value_at_point(expr), "evaluated": _evaluated(formula), "size": size}


def promoter(clock: Clock, order: int) -> Facts:
    """A ring of five states with ten symbolic rates, of which the last makes molecules."""
    names = iter(["a", "b", "c", "d", "f", "g", "r", "v", "alpha", "beta"])
    rates = {(n, (n + step) % 5): next(names) for n in range(5) for step in (1, 4)}
    birth = {"start": 4, "rate": "k", "after": "x + 1", "counted": False}
    death = {"rate": "gamma*x", "after": "x - 1", "counted": False}
    model = ts.HybridSDE(rates=rates, jumps=[birth, death], initial=0)
    with clock():
        formula = model.stationary_moment(order)
        expr = formula.expr
    size = len(_bottom_up(expr))
    return {"value": value_at_point(expr), "evaluated": _evaluated(formula), "size": size}


def terms_one_by_one(clock: Clock, order: int, most: int) -> Facts:
    model = _model()
    with clock():
        terms = [model.moment(order, switches=j, **ENDS).expr for j in range(most + 1)]
    return {"value": value_at_point(sympy.Add(*terms))}


def construction(clock: Clock, order: int, count: dict[str, int], **model: object) -> Facts:
    """Rebuild our result with SymPy's ordinary constructors, each distinct part once."""
    nodes = _bottom_up(_model(**model).moment(order, **count, **(ENDS if count else {})).expr)
    built = []
    with clock():
        for node, places in nodes:
            built.append(node.func(*[built[place] for place in places]) if places else node)
    return {"value": value_at_point(built[-1])}


def sympy_peer(clock: Clock, variant: str, order: int, switches: int) -> Facts:
    with clock():
        expr = getattr(sympy_peers, variant)(order, switches)
    return {"value": value_at_point(expr)}


def _beta(gap: str | None) -> sympy.Rational:
    if gap is None:
        return sympy.Rational(POINT["beta"])
    return sympy.Rational(POINT["alpha"]) + sympy.Rational(gap)


def number(
    clock: Clock,
    order: int,
    count: dict[str, int],
    digits: int = 50,
    gap: str | None = None,
    t: int | None = None,
    **model: object,
) -> Facts:
    loaded = _model(**model)
    values = ({"beta": _beta(gap)} if gap else {}) | ({"t": t} if t else {})
    with clock():
        value = _evaluated(loaded.moment(order, **count, **ENDS), digits, **values)
    return {"value": value}


def matrix_exponential(clock: Clock, order: int, switches: int, gap: str | None = None) -> Facts:
    """Give `mpmath.expm` the equations in sympy_peers.py, at 50 digits."""
    exact = {name: sympy.Rational(value) for name, value in POINT.items()} | {"beta": _beta(gap)}
    with mpmath.workdps(50), clock():
        at = {name: mpmath.mpf(value.p) / value.q for name, value in exact.items()}
        rates, drifts, block = (at["beta"], at["alpha"]), (at["v0"], at["v1"]), order + 1
        matrix = mpmath.zeros(block * (switches + 1))
        for row in range(matrix.rows):
            step, p = divmod(row, block)
            matrix[row, row] = -rates[step % 2] - p * at["kappa0"]
            if step:
                matrix[row, row - block] = rates[1 - step % 2]
            if p > 0:
                matrix[row, row - 1] = p * drifts[step % 2]
            if p > 1:
                matrix[row, row - 2] = p * (p - 1) * at["D"]
        flow = mpmath.expm(matrix * at["t"])
        value = mpmath.fsum(flow[matrix.rows - 1, p] * at["x0"] ** p for p in range(block))
    return {"value": mpmath.nstr(value, _DIGITS)}


def arrays(clock: Clock, order: int, count: dict[str, int], gap: float, plain: bool) -> Facts:
    """Call a NumPy function on a million times, with beta = alpha + gap."""
    import numpy

    formula = _model().moment(order, **count, **ENDS)
    point = {name: float(sympy.Rational(value)) for name, value in _point_of(formula).items()}
    point["beta"] = point["alpha"] + gap
    if plain:
        function = sympy.lambdify(formula.parameters, formula.expr, "numpy")
    else:
        function = formula.lambdify(formula.parameters, backend="numpy")
    times = numpy.linspace(2, 5, 10**6)
    function(*(point | {"t": times[:10]}).values())
    with clock():
        values = function(*(point | {"t": times}).values())
    errors = []
    for index in range(0, len(times), 111_111):
        exact = {name: sympy.Rational(x) for name, x in (point | {"t": times[index]}).items()}
        errors.append(abs(float(values[index]) / float(formula.evaluate(exact, digits=20)) - 1))
    return {"error": float(numpy.max(errors))}


def single_calls(clock: Clock, backend: str, number: str) -> Facts:
    """Make a thousand calls of a built function, at different times."""
    formula = _model().moment(2, switches=4, **ENDS)
    symbols, kind = formula.parameters, {"float": float, "mpf": mpmath.mpf}[number]
    *fixed, last = (kind(float(sympy.Rational(x))) for x in _point_of(formula).values())
    if backend == "sympy":
        function = sympy.lambdify(symbols, formula.expr, "mpmath")
    elif backend == "evaluate":

        def function(*point: object) -> object:
            return formula.evaluate(dict(zip(symbols, point, strict=True)))
    else:
        function = formula.lambdify(symbols, backend=backend)
    function(*fixed, last)
    times = [last + n / 1000 for n in range(1000)]
    with clock():
        values = [function(*fixed, t) for t in times]
    return {"value": str(values[-1])}


def survival_curve(clock: Clock, points: int, shared: bool) -> Facts:
    formula = ts.load("interval").survival().subs(D=1, L=2, x0=0.7, x_r=0.7, r=1)
    times = [10 * (n + 1) / points for n in range(points)]
    with clock():
        if shared:
            values = formula.lambdify("t", backend="numpy")(times)
        else:
            values = [formula.subs(t=t).evaluate() for t in times]
    return {"value": str(values[points // 2])}


def statistic(clock: Clock, model: str, method: str, arguments: dict[str, object]) -> Facts:
    """Evaluate one of a catalogue model's quantities."""
    loaded = ts.load(model)
    with clock():
        formula = getattr(loaded, method)(**arguments)
        point = POINT | MANY_STATES | {"x_r": "5/4"}
        value = formula.evaluate({p: point.get(p.name, 1) for p in formula.parameters})
    return {"value": str(value)}


def claims_file(clock: Clock, claims: int) -> Facts:
    """Verify a file of distinct claims that counts are Poisson at equal rates."""
    text = 'model = "ou-random-drift"\n'
    for index in range(claims):
        scale, j = index // 10 + 1, index % 10
        text += f"""
            [[claim]]
            name = "{index}"
            latex = '\\frac{{({scale}\\alpha)^{j}}}{{{j}!}} e^{{-{scale}\\alpha}}'
            quantity = "switch_probability"
            switches = {j}
            set = {{ beta = "alpha", t = {scale} }}
        """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "claims.toml"
        path.write_text(text, "utf-8")
        with clock():
            report = ts.verify(path)
    if not report.ok:
        raise AssertionError(f"True claims were not accepted: {report}")
    return {}


def search_mean(clock: Clock, model: str) -> Facts:
    values = {"D": 0.7, "x0": 0.6, "x_r": 1.3, "r": 2, "a": 1.5, "k": 2.5, "C": 2.5, "L": 2}
    with clock():
        formula = ts.load(model).mean_time(max_resets=3)
        value = formula.evaluate({p: values.get(p.name, 1) for p in formula.parameters})
    return {"value": str(value)}


def simulation(clock: Clock, paths: int) -> Facts:
    formula = _model().moment(2, max_switches=6, **ENDS)
    with clock():
        estimate = ts.simulate(formula, _point_of(formula), paths=paths, seed=1)
    if abs(estimate.value - float(_evaluated(formula))) > 5 * estimate.standard_error:
        raise AssertionError(f"{estimate} is far from {_evaluated(formula)}.")
    return {}


def feedback(clock: Clock, model: str, digits: int = 0, times: int = 0, paths: int = 0) -> Facts:
    """Give the mean with at most four switches: to some digits, as a curve, or by simulation."""
    loaded = ts.load(model)
    formula = loaded.moment(1, max_switches=4).subs(_FEEDBACK[model])
    with clock():
        if paths:
            estimate = ts.simulate(formula, {"t": 1}, paths=paths, seed=1)
            return {"error": estimate.standard_error / estimate.value}
        if times:
            formula.lambdify("t", backend="numpy")([(k + 1) / times for k in range(times)])
        else:
            formula.evaluate(t=1, digits=digits)
    return {}


def main() -> None:
    name, arguments, imports, timeout, is_first = json.load(sys.stdin)
    for module in imports:
        # Extension modules register some names that cannot be imported.
        with suppress(ImportError):
            import_module(module)
    clock = Clock(timeout, is_first)
    try:
        reply = {"status": "done", "facts": globals()[name](clock, **arguments)}
    except _TimedError:
        reply = {"status": "done"}
    except (ts.LimitError, ts.UnsupportedError):
        reply = {"status": "refused"}
    print(json.dumps(reply | clock.reading))


if __name__ == "__main__":
    main()
