"""Figures on caps, budgets and sharp restart. Each function's docstring is its caption."""

import numpy as np
from figures import UNIT_DISTANCE, half_line, two_panels
from matplotlib.figure import Figure

import truncsym as ts

sharp = ts.load("half-line-sharp")


def curve(formula: ts.Formula, name: str, points: np.ndarray, **values: object) -> np.ndarray:
    function = formula.subs(UNIT_DISTANCE, **values).lambdify(name, digits=4)
    return np.array([float(function(f"{point:.3g}")) for point in points])


def optimal_rates() -> Figure:
    r"""The local optimum on the half-line, with $D = x_0 = x_r = 1$. (a) A cap raises the optimal
    Poissonian rate above its unlimited value (dashed), and removes the minimum below $\mu = 21$.
    (b) A budget $C$ for the distance of the resets raises it too. Dots mark the least value on a
    grid of step 1/4."""
    figure, left, right = two_panels()
    caps = [21, 22, 24, 27, 32, 40, 60]
    rates = [half_line.optimal_rate(UNIT_DISTANCE, max_resets=cap, digits=4).rate for cap in caps]
    left.plot(caps, rates, "o-", markersize=4)
    left.axhline(half_line.optimal_rate(UNIT_DISTANCE, digits=4).rate, color="0.4", linestyle="--")
    left.set(xlabel=r"$\mu$", ylabel="optimal $r$")

    rates, mean = np.linspace(1.5, 6, 19), ts.load("half-line-budget").mean_time()
    for budget in (7, 10, 14, 30):
        times = curve(mean, "r", rates, C=budget)
        (line,) = right.plot(rates, times, label=f"$C = {budget}$")
        if 0 < (best := times.argmin()) < len(rates) - 1:
            right.plot(rates[best], times[best], "o", color=line.get_color(), markersize=4)
    right.set(xlabel="$r$", ylabel="mean duration")
    right.legend(frameon=False, ncols=2, loc="upper left")
    return figure


def sharp_under_a_cap() -> Figure:
    r"""Sharp restart (solid) and Poissonian resets (dashed) under a cap, with $D = x_0 = x_r = 1$.
    (a) The mean duration against the mean time between resets. Fast resets end any capped search
    at once, so the durations alone rank nothing. (b) At an equal risk of using up the resets,
    sharp restart is the faster where that risk is small, and the slower where it is large."""
    figure, left, right = two_panels()
    periods = np.geomspace(0.05, 20, 50)
    laws = ((sharp, "tau", periods, "-"), (half_line, "r", 1 / periods, "--"))
    for cap, colour in ((3, "C0"), (12, "C1"), (30, "C2")):
        for model, name, points, style in laws:
            times = curve(model.mean_time(max_resets=cap), name, points)
            risks = curve(
                model.splitting_probability(outcome="limit", max_resets=cap), name, points
            )
            label = rf"$\mu = {cap}$" if model is sharp else None
            left.semilogx(periods, times, style, color=colour, label=label)
            right.semilogx(risks, times, style, color=colour)
    left.set(xlabel="mean time between resets", ylabel="mean duration", ylim=(0, 4))
    right.set(xlabel="probability of ending at the cap", xlim=(1e-5, 1), ylim=(0, 4))
    left.legend(frameon=False)
    return figure


# They follow those of figures.py.
FIGURES = {8: optimal_rates, 9: sharp_under_a_cap}
