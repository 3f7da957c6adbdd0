"""Draw the README's figure: python derivations/readme_figure.py docs/figures/truncation.png"""

import argparse

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

import truncsym as ts


def truncation() -> Figure:
    """Plot the mean position given at most mu switches, and with no such condition."""
    model = ts.load("ou-random-drift")
    values = {"alpha": 1, "beta": 1, "kappa0": 1, "v0": 1, "v1": -1, "x0": 0, "t": (0, 20)}
    figure, ax = plt.subplots(figsize=(6.4, 3.4), layout="constrained")
    ax.set(xlabel="time $t$", ylabel=r"mean position, given at most $\mu$ switches")

    for mu in range(1, 7):
        model.conditional_moment(1, max_switches=mu).plot(values, ax=ax, label=rf"$\mu = {mu}$")
    model.moment(1).plot(values, ax=ax, label="untruncated")

    ax.get_legend().remove()
    for line in ax.lines:
        line.set(linestyle="-", linewidth=2)
        end = line.get_xydata()[-1]
        ax.annotate(f"  {line.get_label()}", end, color=line.get_color(), va="center")
    ax.set(xlim=values["t"], ylim=(-1, 1), xticks=range(0, 21, 5), yticks=[-1, -0.5, 0, 0.5, 1])
    ax.spines[["top", "right"]].set_visible(False)
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", help="the image to write")
    file = parser.parse_args().file
    truncation().savefig(file, dpi=110)
