"""Plots show the formula's values, with labels that matplotlib can set."""

import matplotlib
import numpy as np
import pytest
from float_cases import USUAL, hybrid, plain
from matplotlib import pyplot
from matplotlib.figure import Figure

import truncsym as ts
from truncsym.export.figures import mathtext, save, scales_of
from truncsym.export.sampling import ESTIMATED, adaptive_samples


@pytest.fixture
def ax():
    return Figure(figsize=(3, 2)).subplots()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_family_follows_its_values_and_is_told_apart_without_colour(ax):
    hybrid("probability").plot(t=(0, 8), alpha=[0.5, "1/3", 2e-5], beta="alpha", ax=ax, points=9)
    for line, rate in zip(ax.lines, (0.5, 1 / 3, 2e-5), strict=True):
        t = line.get_xdata()
        assert list(t) == list(range(9))
        poisson = (rate * t) ** 2 / 2 * np.exp(-rate * t)
        np.testing.assert_allclose(line.get_ydata(), poisson, rtol=1e-12)
    assert legend(ax) == [r"$\alpha = 0.5$", r"$\alpha = 1/3$", r"$\alpha = 2 \times 10^{-5}$"]
    assert len({line.get_linestyle() for line in ax.lines}) == 3
    assert len({line.get_color() for line in ax.lines}) == 3
    assert ax.get_xlabel() == "$t$" and ax.get_ylabel().startswith("$P")


def test_two_lists_give_every_pair(ax):
    plain("a*x + b").plot(x=(0, 1), a=range(2), b=np.array([10, 20]), ax=ax)
    assert [line.get_ydata()[-1] for line in ax.lines] == [10, 20, 11, 21]
    assert legend(ax)[1] == "$a = 0$, $b = 20$"


def test_a_name_that_a_value_brings_in_can_be_the_axis(ax):
    plain("x**2").plot({"x": "1 + delta"}, delta=(0, "2*w"), w=1, ax=ax, points=3)
    assert list(ax.lines[0].get_ydata()) == [1, 4, 9]
    assert ax.get_xlabel() == r"$\delta$" and ax.get_legend() is None


def test_log_axes_have_log_spaced_points(ax):
    plain("x**2").plot(x=(0.01, 100), xscale="log", yscale="log", points=5, ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_xdata(), [0.01, 0.1, 1, 10, 100])
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")


def test_a_count_is_drawn_as_markers_at_whole_numbers(ax):
    found = ts.load("half-line").splitting_probability(max_resets="mu", outcome="target")
    found.plot(mu=(0, 4.5), r=1, D=1, x0=1, x_r=1, ax=ax)
    (line,) = ax.lines
    assert list(line.get_xdata()) == [0, 1, 2, 3, 4]
    np.testing.assert_allclose(line.get_ydata(), 1 - (1 - np.exp(-1)) ** np.arange(1, 6))
    assert (line.get_linestyle(), line.get_marker()) == ("None", "o")


def test_an_end_with_no_value_is_left_out(ax):
    hybrid("conditional mean").plot(USUAL, t=(0, 1), points=5, ax=ax)
    assert list(np.isnan(ax.lines[0].get_ydata())) == [True, False, False, False, False]
    ts.load("half-line").mean_time().plot(D=(0, 1), r=1, x0=1, x_r=1, points=5, ax=ax)
    assert ax.lines[1].get_xdata()[0] == 0.25


def test_quantities_on_one_axes_are_named_in_the_legend(ax):
    ax.set_xlabel("time")
    for name in ("probability", "truncated mean"):
        hybrid(name).plot(USUAL, t=(0, 1), points=3, ax=ax)
    assert [text[:2] for text in legend(ax)] == ["$P", "$M"]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time", "")
    assert ax.lines[0].get_color() != ax.lines[1].get_color()


def test_a_label_that_is_not_mathtext_falls_back_on_plain_text(ax):
    assert mathtext(r"P^{(\le 2)}") == r"$P^{(\leq 2)}$"
    assert mathtext(r"\begin{cases} a \end{cases}").count("$") == 0
    plain("x").plot(x=(0, 1), label=r"$\unknown$", ax=ax)
    ax.figure.draw_without_rendering()


def test_with_no_axes_it_opens_one_figure_and_changes_no_setting():
    pyplot.get_backend()
    settings, figures = dict(matplotlib.rcParams), pyplot.get_fignums()
    with pytest.raises(ts.InputError):
        plain("a*x").plot(x=(0, 1))
    assert pyplot.get_fignums() == figures
    pyplot.close(plain("x").plot(x=(0, 1)).figure)
    assert pyplot.get_fignums() == figures and dict(matplotlib.rcParams) == settings


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"t": 1}, "give one parameter a range"),
        ({"alpha": (1, 2)}, "give one parameter a range"),
        ({"t": (0, 1, 5)}, "give one parameter a range"),
        ({"t": (1, 1)}, "the range of t: the first end must be less"),
        ({"t": (0, "oo")}, "not a finite number"),
        ({"t": (-1, 1)}, "t must not be negative"),
        ({"xscale": "log"}, "must start above zero"),
        ({"yscale": "logarithmic"}, "yscale: no scale is named"),
        ({"yscale": "log", "beta": 0}, "no value is positive"),
        ({"alpha": []}, "alpha: the list is empty"),
        ({"alpha": [1, -1]}, "must not be negative"),
        ({"alpha": "beta", "beta": "alpha"}, "leads back to itself"),
        ({"alpha": "c"}, "no value is given for c"),
        ({"alpah": 1}, 'Did you mean "alpha"'),
        ({"alpha": range(10**9)}, "at most 28 curves"),
        ({"points": 1}, "points must be at least 2"),
        ({"ax": "left"}, "ax: expected one matplotlib Axes"),
    ],
)
def test_bad_requests_are_named(ax, change, message):
    with pytest.raises(ts.TruncsymError, match=message):
        hybrid("probability").plot(**{"t": (0, 1), "alpha": 1, "beta": 2, "ax": ax} | change)
    assert not ax.lines


def test_a_figure_is_saved_whole_or_not_at_all(ax, tmp_path):
    plain("x").plot(x=(0, 1), ax=ax)
    for name, start in (("a.pdf", b"%PDF"), ("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml")):
        save(ax, tmp_path / name)
        assert (tmp_path / name).read_bytes().startswith(start)
    with pytest.raises(ts.InputError, match=r"must end in \.pdf, \.png or \.svg"):
        save(ax, tmp_path / "a.doc")
    with pytest.raises(ts.InputError, match="cannot be written"):
        save(ax, tmp_path / "absent" / "a.png")
    assert len(list(tmp_path.iterdir())) == 3


def test_the_callers_label_and_error_bars_change_nothing(ax):
    hybrid("probability").plot(USUAL, t=(0, 1), points=3, ax=ax)
    ax.set_ylabel("mine")
    ax.errorbar([1], [1], [1], fmt="o", capsize=2)
    hybrid("truncated mean").plot(USUAL, t=(0, 1), points=3, ax=ax)
    assert ax.get_ylabel() == "mine"
    assert (ax.lines[0].get_linestyle(), ax.lines[-1].get_linestyle()) == ("-", "--")


def test_families_of_two_quantities_are_all_named_and_share_the_axis_label(ax):
    for count in (1, 2):
        formula = ts.load("ou-random-drift").switch_probability(switches=count)
        formula.plot(t=(0, 1), alpha=[1, 2], beta=1, points=3, ax=ax)
    assert len(set(legend(ax))) == 4 and all(text.startswith("$P") for text in legend(ax))
    assert ax.get_ylabel() == "$P_{0}(t)$"


def test_a_labelled_curve_leaves_a_familys_legend_short(ax):
    hybrid("probability").plot(t=(0, 1), alpha=[1, 2], beta=1, points=3, ax=ax)
    plain("t").plot(t=(0, 1), points=2, ax=ax, label="guide")
    assert legend(ax) == [r"$\alpha = 1$", r"$\alpha = 2$", "guide"]


def largest_error(line, truth, x):
    """Return how far the drawn line is from the truth at these places."""
    return np.abs(np.interp(x, *line.get_data()) - truth(x)).max()


@pytest.mark.parametrize(("omega", "points"), [(50, 200), (2 * np.pi * 199 / 25, 200), (20, 3)])
def test_an_oscillation_is_drawn_whatever_its_period(ax, omega, points):
    position = ts.load("driven-oscillator").moment((1, 0)).subs(F=0, v0=0, x0=1, alpha=1, gamma=0)
    position.plot(t=(0, 25), omega=omega, points=points, ax=ax)
    assert largest_error(ax.lines[0], lambda t: np.cos(omega * t), np.linspace(0, 25, 9973)) < 0.05


def test_an_oscillation_with_too_many_periods_is_refused(ax):
    with pytest.raises(ts.LimitError, match="too much detail"):
        plain("cos(x)").plot(x=(0, 1e6), ax=ax)
    assert not ax.lines


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("exp(-u**2)", lambda u: np.exp(-(u**2))),
        ("u*exp(-u**2)", lambda u: u * np.exp(-(u**2))),
        ("1/(1 + u**4)", lambda u: 1 / (1 + u**4)),
        ("Max(0, 1 - Abs(u))", lambda u: np.maximum(0, 1 - abs(u))),
        ("Heaviside(u + 1)*Heaviside(1 - u)", lambda u: abs(u) < 1),
        ("Heaviside(u)", lambda u: u > 0),
    ],
)
def test_a_narrow_peak_or_a_jump_is_drawn_on_a_slope(ax, text, truth):
    plain(f"x + {text}").plot(u="1e7*(x - 0.3123)", x=(0, 1), ax=ax)
    near = 0.3123 + np.linspace(-5, 5, 44) / 1e7
    assert largest_error(ax.lines[0], lambda x: x + truth(1e7 * (x - 0.3123)), near) < 0.02


def test_a_fast_transient_is_drawn_on_a_long_range(ax):
    hybrid("probability").plot(t=(0, 1000), alpha=1000, beta=1000, ax=ax)
    assert ax.lines[0].get_ydata().max() == pytest.approx(2 * np.exp(-2), rel=0.01)


def test_no_line_crosses_a_pole(ax):
    plain("tan(x)").plot(x=(0, 10), ax=ax)
    y = ax.lines[0].get_ydata()
    assert not (np.diff(y) < 0).any() and np.nanmax(abs(y)) < 1000


def test_a_smooth_or_constant_curve_keeps_its_points(ax):
    for text in ("exp(-x)", "sin(x)**2 + cos(x)**2"):
        assert len(plain(text).plot(x=(0, 5), ax=ax).lines[-1].get_xdata()) == 200


@pytest.mark.parametrize("scales", [("log", "linear"), ("linear", "log")])
def test_every_curve_on_a_log_axis_is_log_spaced(ax, scales):
    for alpha, scale in enumerate(scales, start=1):
        hybrid("probability").plot(t=(1e-3, 10), alpha=alpha, beta=1, xscale=scale, ax=ax)
    assert [(line.get_xdata() < 1e-2).sum() for line in ax.lines] == [50, 50]
    x = plain("t").plot(t=(0, 10), ax=ax).lines[-1].get_xdata()
    assert x == pytest.approx(np.geomspace(1e-3, 10, 200))


def test_a_range_from_zero_on_an_empty_log_axis_begins_one_step_later(ax):
    ax.set_xscale("log")
    x = plain("t").plot(t=(0, 10), ax=ax).lines[0].get_xdata()
    assert x == pytest.approx(np.geomspace(0.05, 10, 200))
    with pytest.raises(ts.InputError, match="must start above zero"):
        plain("t").plot(t=(-1, 0), ax=ax)


def test_the_points_follow_any_scale_of_the_callers_axes(ax):
    ax.set_xscale("symlog", linthresh=1e-3)
    x = plain("x").plot(x=(-1e3, 1e3), ax=ax).lines[0].get_xdata()
    assert (abs(x) < 1).sum() > 80


def test_the_legend_tells_curves_apart_by_the_values_that_differ(ax):
    none = ts.load("ou-random-drift").switch_probability(switches=0)
    none.subs(beta=1).plot(t=(0, 1), ax=ax)
    none.plot(t=(0, 1), beta=2, ax=ax)
    assert legend(ax) == [rf"$P_{{0}}^{{(0)}}(t)$, $\beta = {beta}$" for beta in (1, 2)]
    ax.clear()
    none.plot(t=(0, 1), beta=["1/3 + 1e-9", "1/3 + 2e-9"], ax=ax)
    assert len(set(legend(ax))) == 2


def test_a_value_that_follows_the_axis_is_in_the_label(ax):
    none = ts.load("ou-random-drift").switch_probability(switches=0)
    none.plot(t="2*u", beta="u", u=(0, 1), ax=ax)
    assert ax.get_ylabel() == r"$[P_{0}^{(0)}(2 u)]_{\beta=u}$"


def test_a_tail_below_the_error_of_estimated_values_is_not_probed():
    asked = []

    def decay(x):
        asked.extend(x)
        return np.exp(-x)

    grid = np.linspace(0, 5000, 200)
    adaptive_samples(decay, grid, [], scales_of(None, "linear", "linear"), ESTIMATED, False)
    assert sum(x > 500 for x in asked) == (grid > 500).sum()
    assert sum(x < 25 for x in asked) > 20
