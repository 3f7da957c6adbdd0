"""Random claims whose verdict is known by construction, with special values drawn on purpose.

Each family gives a side, its true value, and a lookalike that is wrong somewhere.
"""

import sympy
from sympy import (
    Abs,
    Derivative,
    Heaviside,
    Integral,
    Limit,
    Max,
    Min,
    Piecewise,
    Product,
    Rational,
    Subs,
    Sum,
    binomial,
    cos,
    exp,
    floor,
    oo,
    pi,
    sign,
    sqrt,
)

k, t, u, x = sympy.symbols("k t u x", real=True)
n = sympy.Symbol("n", integer=True, nonnegative=True)
p = sympy.Symbol("p", positive=True)

COUNTS = [0, 1, 2, 3, 7, 17]
PLACES = [Rational(text) for text in ("0", "1", "-1", "1/3", "9/2", "-37", "1000", "1/1000")]
WIDTHS = [Rational(text) for text in ("1", "1/10", "1/1000", "1/1000000")]


def spike(draw, offset):
    """Return an operator whose value is 1 where `offset` is zero, and 0 at other whole numbers."""
    return draw.choice(
        [
            Limit(exp(-(offset**2) * t), t, oo),
            Limit(1 / (1 + (offset**2).expand() * t), t, oo),
            Limit(t / (t + offset**2), t, 0),
            1 - Integral(offset**2 * exp(-(offset**2) * u), (u, 0, oo)),
            Integral(cos(2 * pi * offset * u), (u, 0, 1)),
        ]
    )


def spike_under_a_binder(draw):
    count = draw.choice(COUNTS)
    body = spike(draw, k - count)
    return draw.choice(
        [
            (Sum(body, (k, 0, count + 2)), 1, 0),
            (Sum(p * body, (k, count, count + n)), p, 0),
            (Product(1 + body, (k, count - 1, count + 1)), 2, 1),
            (Subs(body, k, count), 1, 0),
            (spike(draw, n - count), Piecewise((1, sympy.Eq(n, count)), (0, True)), 0),
        ]
    )


def size(draw, argument):
    """Return abs(argument) in one of its disguises."""
    return draw.choice(
        [
            Abs(argument),
            sqrt((argument**2).expand()),
            Max(argument, -argument),
            argument - 2 * Min(argument, 0),
            argument * sign(argument),
            argument * (2 * Heaviside(argument) - 1),
            Piecewise((argument, argument > 0), (-argument, True)),
        ]
    )


def kink_under_an_integral(draw):
    place, width = draw.choice(PLACES), draw.choice(WIDTHS)
    power = draw.randrange(2)
    body = (u - place) ** power * size(draw, u - place)
    slope = Derivative(body, (u, power + 2))
    across = Integral(slope, (u, place - width, place + 1)), 2 * (power + 1), 0
    beside = Integral(slope, (u, place + width, place + 2)), 0, 2
    return draw.choice([across, across, beside])


def narrow_window(draw):
    place, width = draw.choice(PLACES), draw.choice(WIDTHS)
    dip = ((x - place) * (x - place - width)).expand()
    dip = draw.choice([dip, dip * exp(x), exp(dip) - 1, dip / (1 + x**2)])
    return size(draw, dip), Abs(dip), dip


def sum_to_a_fraction(draw):
    end, power = n / draw.choice([2, 3]), draw.choice([1, 2])
    last = floor(end)
    true = Sum((last - k) ** power, (k, 0, last))
    return Sum(k**power, (k, 0, end)), true, Sum((end - k) ** power, (k, 0, end))


def power_of_a_negative_base(draw):
    base = draw.choice([-(x**2) - 1, -p, -p - 1, -(p**2), Rational(-2)])
    end = Rational(1, draw.choice([1, 2, 3]))
    total = Integral(base**u, (u, 0, end)) * sympy.log(base) + 1
    return total ** (1 / end), base, draw.choice([0, -base])


def binomial_series(draw):
    order, last = draw.choice([1, 2, 5]), draw.choice([0, 1, 3])
    terms = [(-1) ** j * binomial(order + j - 1, j) * x**j for j in range(last + 2)]
    whole = sympy.Symbol("j", integer=True)
    series = Sum(binomial(-order, whole, evaluate=False) * x**whole, (whole, 0, last))
    return series, sum(terms[:-1]), sum(terms)


def slow_series(draw):
    power, shift = draw.choice([2, 4, 6]), draw.choice(COUNTS)
    ratio = draw.choice([1, -1])
    true = sympy.zeta(power) * (1 if ratio == 1 else 2 ** Rational(1 - power) - 1)
    series = Sum(ratio ** (k - shift) / (k - shift) ** power, (k, shift + 1, oo))
    return series, true, true + draw.choice(WIDTHS) ** 6


FAMILIES = [
    spike_under_a_binder,
    kink_under_an_integral,
    narrow_window,
    sum_to_a_fraction,
    power_of_a_negative_base,
    binomial_series,
    slow_series,
]


def sample(family, draw):
    """Return a side, its value and a lookalike, all inside one random injective function."""
    wrap = draw.choice([lambda e: e, lambda e: p * e + x, lambda e: e * exp(-p), lambda e: 1 - e])
    return tuple(wrap(sympy.S(side)) for side in family(draw))
