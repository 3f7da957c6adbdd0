"""Random hybrid SDEs, and their moments by a route that the engine does not use.

The oracle adds a counter to the chain, applies each generator by SymPy's differentiation, and
sums the plain Taylor series of the exponential of the whole matrix in mpmath.
"""

from dataclasses import dataclass
from itertools import product

import mpmath
import sympy
from hypothesis import strategies as st
from sympy import Rational

import truncsym as ts

X, Y = sympy.symbols("x y", real=True)

# Few values, some a hair apart, so that poles often merge or nearly do.
RATES = st.sampled_from([1, 2, 1 + Rational(1, 10**12), Rational(1, 2), 0, 1])
SLOPES = st.sampled_from([-1, 0, Rational(-1, 2), -2, 1, -Rational(1, 10**9)])
SIZES = st.sampled_from([1, -2, 0, Rational(3, 4)])
TIMES = st.sampled_from([Rational(7, 5), 1, Rational(1, 10**6), 3])


@dataclass
class Case:
    variables: list
    drift: dict
    diffusivity: dict
    rates: dict
    initial: list
    order: tuple
    arguments: dict
    time: Rational

    @property
    def model(self):
        return ts.HybridSDE(
            self.drift, self.diffusivity, self.rates, variables=self.variables, initial=self.initial
        )

    @property
    def formula(self):
        return self.model.moment(self.order, **self.arguments)


@st.composite
def cases(draw, most_states=4, most_variables=2, most_switches=3, untruncated=True):
    states = range(draw(st.integers(2, most_states)))
    variables = [X, Y][: draw(st.integers(1, most_variables))]
    drift = {
        n: [sum(draw(SLOPES) * v for v in variables) + draw(SIZES) for _ in variables]
        for n in states
    }
    diffusivity = {
        n: [abs(draw(SIZES)) + draw(st.sampled_from([0, 0, 1])) * v**2 for v in variables]
        for n in states
    }
    rates = {(a, b): draw(RATES) for a in states for b in states if a != b}
    order = draw(st.sampled_from([(1,), (2,), (3,)] if len(variables) == 1 else [(1, 0), (1, 1)]))
    arguments = {"start": draw(st.sampled_from(states)), "end": draw(st.sampled_from([None, 0, 1]))}
    kind = draw(st.sampled_from(["switches", "max_switches", None][: 2 + untruncated]))
    if kind:
        arguments[kind] = draw(st.integers(0, most_switches if len(variables) == 1 else 1))
    initial = [draw(SIZES) for _ in variables]
    return Case(variables, drift, diffusivity, rates, initial, order, arguments, draw(TIMES))


def true_moment(case, digits=70):
    """Return the moment with an absolute error near 10**-digits."""
    variables, given = case.variables, case.arguments
    top = given.get("switches", given.get("max_switches"))
    degrees = range(sum(case.order) + 1)
    powers = [p for p in product(degrees, repeat=len(variables)) if sum(p) in degrees]
    keys = list(product(range((top or 0) + 1), case.drift, powers))
    entries = {}
    for n, power in product(case.drift, powers):
        f = sympy.prod(v**p for v, p in zip(variables, power, strict=True))
        parts = zip(variables, case.drift[n], case.diffusivity[n], strict=True)
        image = sum(a * f.diff(v) + d * f.diff(v, 2) for v, a, d in parts)
        image -= f * sum(rate for (source, _), rate in case.rates.items() if source == n)
        for j in range((top or 0) + 1):
            for other, value in sympy.Poly(image, *variables).terms():
                entries[(j, n, power), (j, n, other)] = value
            for (source, target), rate in case.rates.items():
                if source == n and (top is None or j < top):
                    entries[(j + (top is not None), target, power), (j, n, power)] = rate
    with mpmath.workdps(digits + 30):
        matrix = [
            (*key, mpmath.mpf(sympy.N(v * case.time, digits + 30))) for key, v in entries.items()
        ]
        term = dict.fromkeys(keys, mpmath.mpf(0))
        for power in powers:
            start = sympy.prod(x**p for x, p in zip(case.initial, power, strict=True))
            term[0, given["start"], power] = mpmath.mpf(sympy.N(start, digits + 30))
        total, n = dict(term), 0
        while max(map(abs, term.values())) > mpmath.mpf(10) ** -(digits + 10):
            n, previous, term = n + 1, term, dict.fromkeys(keys, mpmath.mpf(0))
            for row, column, value in matrix:
                term[row] += value * previous[column] / n
            total = {key: total[key] + term[key] for key in keys}
        return sum(
            value
            for (j, n, power), value in total.items()
            if power == case.order and given["end"] in (None, n) and given.get("switches", j) == j
        )
