"""Enclosures of Volterra series hold the true value at any precision, and are not much wider."""

import math
import random

import mpmath
import pytest
from flint import arb, arb_mat, fmpq

import truncsym as ts
from truncsym.expressions.balls import precision
from truncsym.volterra import enclosure as exponential
from truncsym.volterra.contour import Contour

REFERENCE_BITS = 600


def random_series(seed, *, signed):
    draw = random.Random(seed)
    size, stop = draw.randint(1, 3), draw.randint(1, 7)
    scale = fmpq(10) ** draw.randint(-4, 1)

    def number():
        return fmpq(draw.randint(1, 20), 7) * (draw.choice([-1, 1]) if signed else 1)

    places = [(i, j) for i in range(size) for j in range(size)]
    flow = [(i, j, number() * scale * (-1 if i == j else 1)) for i, j in places if i >= j]
    jump = [(i, j, number() * scale) for i, j in places if j == (i + 1) % size]
    return flow, jump, {0: number()}, range(size), range(draw.randrange(stop), stop)


def by_block_matrix(flow, jump, initial, readout, terms):
    """Give each count its own block of rows, and leave the exponential to Arb."""
    size = len(readout)
    matrix = arb_mat(size * terms.stop, size * terms.stop)
    for lag, entries in enumerate((flow, jump)):
        for count in range(lag, terms.stop):
            for row, column, value in entries:
                matrix[count * size + row, (count - lag) * size + column] = value
    result = matrix.exp()
    return sum(result[j * size + row, 0] * initial[0] for j in terms for row in readout)


def enclosed(flow, jump, initial, readout, terms):
    flow, jump = ([(i, j, arb(value)) for i, j, value in entries] for entries in (flow, jump))
    return exponential.enclose_terms(flow, jump, {0: arb(initial[0])}, readout, terms)


@pytest.fixture(params=["series_cost", "squaring_cost"])
def each_method(request, monkeypatch):
    """Run a test with each method, by making the other one too costly."""
    monkeypatch.setattr(exponential._System, request.param, lambda *_: math.inf)
    monkeypatch.setattr(exponential, "_LEAST_POINTS", math.inf)


@pytest.mark.usefixtures("each_method")
@pytest.mark.parametrize("bits", [8, 16, 30, 64, 400])
@pytest.mark.parametrize("signed", [False, True])
def test_enclosure_holds_the_value_and_is_tight_without_cancellation(bits, signed):
    for seed in range(25):
        series = random_series(seed, signed=signed)
        with precision(bits):
            found = enclosed(*series)
        with precision(REFERENCE_BITS):
            assert found.contains(by_block_matrix(*series)), seed
        assert signed or bits < 64 or found.rel_accuracy_bits() > bits - 25, seed


@pytest.mark.usefixtures("each_method")
def test_enclosure_holds_the_value_when_its_series_is_cut_short(monkeypatch):
    monkeypatch.setattr(exponential, "_PATIENCE", 0)
    monkeypatch.setattr(exponential._System, "_short_length", lambda system, _: len(system.rows))
    for seed in range(25):
        series = random_series(seed, signed=False)
        with precision(100):
            found = enclosed(*series)
        with precision(REFERENCE_BITS):
            assert found.contains(by_block_matrix(*series)), seed


@pytest.mark.usefixtures("each_method")
@pytest.mark.parametrize("bits", [12, 100])
def test_enclosure_holds_the_value_where_rows_feed_one_another_strongly(bits):
    for seed in range(12):
        flow, _, *rest = random_series(seed, signed=True)
        flow = [(i, j, value * 10 ** (6 * (i - j))) for i, j, value in flow]
        series = flow, [(i, i, fmpq(2)) for i in rest[1]], *rest
        with precision(bits):
            found = enclosed(*series)
        with precision(REFERENCE_BITS):
            assert found.contains(by_block_matrix(*series)), seed


@pytest.mark.parametrize("bits", [8, 80])
@pytest.mark.parametrize("signed", [False, True])
def test_contour_holds_the_value(bits, signed):
    for seed in range(12):
        flow, jump, initial, readout, terms = series = random_series(seed, signed=signed)
        flow, jump = ([(i, j, arb(value)) for i, j, value in part] for part in (flow, jump))
        with precision(bits):
            contour = Contour(flow, jump, {0: arb(initial[0])}, readout, terms, readout)
            found = contour.enclose(8, 10**4)
        with precision(REFERENCE_BITS):
            assert found.is_finite() and found.contains(by_block_matrix(*series)), seed


@pytest.mark.parametrize("count", [{"switches": 10_000}, {"max_switches": 1900}])
def test_thousands_of_switches_at_equal_rates_follow_the_poisson_law(count):
    found = ts.load("ou-random-drift").switch_probability(**count).evaluate(alpha=1, beta=1, t=2000)
    counts = range(1901) if "max_switches" in count else [10_000]
    with mpmath.workdps(30):
        chances = (mpmath.exp(-2000) * mpmath.mpf(2000) ** j / mpmath.fac(j) for j in counts)
        assert abs(found / mpmath.fsum(chances) - 1) < 1e-15


@pytest.mark.parametrize("jumps", [0, 1, 5])
@pytest.mark.parametrize("last", [0, 3, 5, 12, 40])
@pytest.mark.parametrize("growth", [0, 0.125, 3, 20])
def test_bound_on_the_tail_holds_where_norms_lose_nothing(growth, last, jumps):
    with precision(REFERENCE_BITS):
        a, w = arb(growth), arb(2)
        system = exponential._System.uniformised([(0, 0, a)], [(0, 0, w)], {0: arb(1)}, jumps + 1)
        left_out = range(max(last + 1 - jumps, 0), 300)
        tail = w**jumps / arb.fac_ui(jumps) * sum(a**n / arb.fac_ui(n) for n in left_out)
        bound = system._tail(jumps, last, arb(1))
        assert not bound < tail
        assert last < 2 * growth + jumps or not bound > 2 * tail


def test_very_unequal_rates_need_no_more_precision():
    rare = fmpq(1, 10**30)
    flow, jump = [(0, 0, -rare), (1, 1, fmpq(-1))], [(1, 0, rare), (0, 1, fmpq(1))]
    with precision(100):
        assert enclosed(flow, jump, {0: 1}, [0], range(100, 101)).rel_accuracy_bits() > 80


@pytest.mark.parametrize("power", [30, 400, 3000])
def test_time_beyond_floats_gives_the_slowest_decay(power):
    chance = ts.load("ou-random-drift").switch_probability(switches=1)
    found = chance.evaluate(alpha=1, beta=2, t=10**power)
    with mpmath.workdps(power + 30):
        assert abs(mpmath.log(found / 2) + 10**power) < 1e-14


def test_ten_thousand_digits_agree_with_the_poisson_law():
    chance = ts.load("ou-random-drift").switch_probability(switches=5)
    found = chance.evaluate(alpha="1/3", beta="1/3", t=1, digits=10_000)
    with mpmath.workdps(10_010):
        assert abs(found * 120 * 3**5 * mpmath.cbrt(mpmath.e) - 1) < mpmath.mpf(10) ** -10_000
