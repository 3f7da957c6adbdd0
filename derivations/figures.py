"""Figures like the paper's Figs. 1, 2, 4, 5 and 6. Each function's docstring is its caption.

Run this file to see them on screen; report.py puts them in the report.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import truncsym as ts

plt.rcParams.update({"font.family": "STIXGeneral", "mathtext.fontset": "cm", "font.size": 12})

process = ts.load("ou-random-drift")
half_line = ts.load("half-line")

OPPOSITE_DRIFTS = {"beta": "alpha", "kappa0": 1, "v0": 1, "v1": -1, "x0": 1}
UNIT_DISTANCE = {"D": 1, "x0": 1, "x_r": 1}
STATE_COLOURS = ("#0072B2", "#D55E00")
LEAVING_RATES = (r"$\beta$", r"$\alpha$")


def two_panels() -> tuple[Figure, Axes, Axes]:
    figure, (left, right) = plt.subplots(1, 2, figsize=(8.5, 3), layout="constrained")
    left.set_title("(a)", loc="left")
    right.set_title("(b)", loc="left")
    return figure, left, right


def pair_up(ax: Axes, pairs: int, **legend: object) -> None:
    """Of two families of curves, draw the first solid and the second dashed in its colours."""
    solid, dashed = ax.lines[:pairs], ax.lines[pairs:]
    for first, second in zip(solid, dashed, strict=True):
        first.set_linestyle("-")
        second.set(linestyle="--", color=first.get_color())
    # The caption names the two quantities, so the legend keeps only the values.
    values = [line.get_label().rpartition(", ")[2] for line in solid]
    ax.legend(solid, values, frameon=False, **legend)


def draw_path(ax: Axes, switches: int, left: float, level: float) -> None:
    """Draw a path that starts in state 0 at its right end, one unit for each stay."""
    for stay in range(switches + 1):
        state, end = stay % 2, left + switches - stay
        colour = STATE_COLOURS[state]
        ax.plot([end, end + 1], [level, level], color=colour, lw=2, ls=("-", (0, (2, 1)))[state])
        ax.text(end + 0.5, level + 0.1, f"$p_{state}$", color=colour, ha="center")
        if stay < switches:
            ax.plot(end, level, "ko", zorder=3)
            ax.text(end, level + 0.12, LEAVING_RATES[state], ha="center")


def diagrams() -> Figure:
    r"""The series for the propagators from state 0, to be read from right to left. A line is a stay
    in state $n$: the bare propagator $p_n$, times the probability of no switch. A dot is a switch,
    with its rate. Under each diagram is its integral over $x$, for $\beta = \alpha$."""
    figure, ax = plt.subplots(figsize=(8.5, 2.3), layout="constrained")
    for end in (0, 1):
        left, level = 0.0, -end
        ax.text(-0.2, level, f"$G_{{{end}0}} =$", ha="right", va="center")
        for switches in range(end, 6, 2):
            draw_path(ax, switches, left, level)
            mass = process.switch_probability(switches=switches, start=0, end=end)
            text = f"${mass.subs(beta='alpha').latex()}$"
            ax.text(
                left + (switches + 1) / 2, level - 0.28, text, ha="center", va="center", size=14
            )
            left += switches + 1.8
            ax.text(left - 0.4, level, "$+$", ha="center", va="center")
        ax.text(left, level, r"$\cdots$", va="center")
    ax.set(xlim=(-1.3, 15), ylim=(-1.5, 0.35))
    ax.set_axis_off()
    return figure


def first_moments() -> Figure:
    r"""(a) The first moment in state 0, given at most two switches. It tends to $v_0/\kappa_0 = 1$,
    where the mean without switching stays. (b) The same (solid), and the untruncated moment
    $M_{00}^{(1)}$ (dashed), which tends to $1/(2 + 4\alpha)$. Here $\beta = \alpha$ and
    $\kappa_0 = x_0 = v_0 = -v_1 = 1$."""
    figure, left, right = two_panels()
    conditional = process.conditional_moment(1, max_switches=2, start=0, end=0)
    untruncated = process.moment(1, start=0, end=0)
    bare = process.moment(1, start=0)
    rates = [0.2, 0.5, 1, 5]

    conditional.plot(OPPOSITE_DRIFTS, t=(0, 20), alpha=rates, ax=left)
    bare.plot(OPPOSITE_DRIFTS, t=(0, 20), alpha=0, ax=left, label="no switching")
    left.lines[-1].set(color="grey", linewidth=1)
    left.set_ylabel(r"$\mathcal{M}_{00}^{(1,2)}(t)$")
    left.legend(frameon=False, ncols=3, loc="lower center", columnspacing=1, fontsize=11)

    right.set_ylabel("first moment")
    for moment in (conditional, untruncated):
        moment.plot(OPPOSITE_DRIFTS, t=(0, 20), alpha=rates, ax=right)
    pair_up(right, 4, ncols=2, loc="upper right", columnspacing=1, borderaxespad=0)
    for ax in (left, right):
        ax.set(xticks=range(0, 21, 5), ylim=(0, 1.12))
    return figure


def mean_times() -> Figure:
    r"""The mean duration of a search on the half-line, with $D = 1$ and $x_0 = x_r$. (a) For
    $x_r = 1$. The curve falls everywhere up to $\mu = 20$, and has a local minimum from $\mu = 21$
    on, a threshold that is already known. Dots mark the minima. (b) For $\mu = 100$ (solid) and
    unlimited resets (dashed)."""
    figure, left, right = two_panels()
    truncated = half_line.mean_time(max_resets="mu")
    limits = [1, 5, 10, 21, 100]

    truncated.plot(UNIT_DISTANCE, r=(0.1, 20), mu=limits, ax=left)
    for limit, line in zip(limits, list(left.lines), strict=True):
        if best := half_line.optimal_rate(UNIT_DISTANCE, max_resets=limit):
            left.plot(best.rate, best.mean_time, "o", color=line.get_color(), markersize=4)
    left.set_ylim(0, 4)
    left.legend(frameon=False, ncols=2, loc="upper center")

    right.set_ylabel("mean duration")
    for time in (truncated.subs(mu=100), half_line.mean_time()):
        time.plot(r=(0.05, 20), D=1, x0="x_r", x_r=[0.5, 1, 1.5, 2], points=400, ax=right)
    pair_up(right, 4, ncols=2, loc="upper left", columnspacing=1)
    right.set(yscale="log", ylim=(0.25, 1500))
    return figure


def ending_at_the_limit() -> Figure:
    r"""Searches on the half-line that use up their resets, with $D = x_0 = x_r = 1$. (a) Their
    probability. (b) Their mean duration, which is proportional to $\mu + 1$."""
    figure, left, right = two_panels()
    outcome = {"max_resets": "mu", "outcome": "limit"}
    curves = UNIT_DISTANCE | {"r": (0.1, 100), "mu": [1, 10, 100, 1000]}

    half_line.splitting_probability(**outcome).plot(curves, xscale="log", ax=left)
    half_line.mean_time(**outcome).plot(curves, xscale="log", yscale="log", ax=right)
    right.get_legend().remove()
    return figure


def ending_at_the_target() -> Figure:
    r"""Searches on the half-line that find the target, with $D = x_0 = x_r = 1$. (a) Their
    probability. (b) Their mean duration $T_a^{(\mu)}$ (solid), and that of all searches,
    $T_r^{(\mu)}$ (dashed). The two agree while the limit on resets is rarely reached."""
    figure, left, right = two_panels()
    outcome = {"max_resets": "mu", "outcome": "target"}
    curves = UNIT_DISTANCE | {"r": (0.1, 100), "mu": [1, 10, 100, 1000]}

    half_line.splitting_probability(**outcome).plot(curves, xscale="log", ax=left)
    right.set_ylabel("mean duration")
    for time in (half_line.mean_time(**outcome), half_line.mean_time(max_resets="mu")):
        time.plot(curves, xscale="log", yscale="log", ax=right)
    pair_up(right, 4, loc="lower left")
    return figure


def feedback() -> Figure:
    r"""The self-regulating gene (solid), and one with a constant off rate and the same steady mean
    (dashed), for $\alpha = \kappa_0 = v_0 = 1$, $\beta = 4$ and $x_0 = v_1 = 0$. (a) The mean given
    at most $\mu$ switches. (b) The law of the count at $t = 6$. The manuscript has no such figure.
    """
    figure, left, right = two_panels()
    values = {"alpha": 1, "kappa0": 1, "v0": 1, "v1": 0, "x0": 0}
    gene = ts.load("self-regulating-gene")
    off_rate = round(1 / float(gene.stationary_moment(1).subs(values, beta=4)) - 1, 6)
    times, counts = np.linspace(0.3, 6, 58), range(15)
    for model, beta, style in ((gene, 4, "-"), (process, off_rate, "--")):
        for colour, cap in zip(("C0", "C1", "k"), (2, 4, None), strict=True):
            mean = model.conditional_moment(1, max_switches=cap).subs(values, beta=beta)
            name = rf"$\mu = {cap}$" if cap else "no limit"
            curve = mean.lambdify("t", backend="numpy")(times)
            left.plot(times, curve, style, color=colour, label=name if model is gene else None)
        chances = (model.switch_probability(switches=j) for j in counts)
        law = [float(p.evaluate(values, beta=beta, t=6, digits=4)) for p in chances]
        right.plot(counts, law, style, color="k", marker="o", ms=3)
    left.set(xlabel="$t$", ylabel="mean")
    left.legend(frameon=False, loc="upper right")
    right.set(xticks=counts[::2], xlabel="switches $j$", ylabel="$P^{(j)}$")
    return figure


# By the number of the paper's figure.
FIGURES = {
    1: diagrams,
    2: first_moments,
    4: mean_times,
    5: ending_at_the_limit,
    6: ending_at_the_target,
    7: feedback,
}

if __name__ == "__main__":
    for draw in FIGURES.values():
        draw()
    plt.show()
