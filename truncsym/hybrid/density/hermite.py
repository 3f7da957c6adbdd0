"""The density as a Hermite series, in ball arithmetic: any number of switches, and of digits.

With y = (x - centre)/unit, the density of y is the sum of a_m He_m(y) times the standard Gaussian,
where the sum of a_m u**m is E[exp(u y - u**2/2)]. The a_m are combinations of moments, so they obey
Eq. (3.1) exactly, with no closure. The series is short if the mixed Gaussians overlap well.
"""

import math
from itertools import count, product
from typing import NamedTuple

import sympy
from flint import arb, arb_poly, ctx

from truncsym.base.progress import tracked
from truncsym.expressions.balls import precision
from truncsym.hybrid.density.mixture import LinearSDE, Mixture, MomentBounds, real_ball

# Cramér's inequality: |He_m(y)| <= 1.09 sqrt(m!) exp(y**2/4).
_CRAMER = 1.09
_STEPS_BETWEEN_TESTS = 16
_CALL_COST = 20


class _Plan(NamedTuple):
    """A series of `length` terms in y = (x - centre)/unit."""

    length: int
    centre: arb
    unit: arb


def hermite_density(mixture: Mixture, position: sympy.Expr, goal: int, budget: float) -> arb | None:
    """Return `goal` digits, or None if that takes more than `budget` operations on coefficients."""
    if not mixture.always_diffuses:
        return None
    spread, mass = mixture.spread(), mixture.series.enclose().real
    rows = sum(map(len, mixture.series.live_rows))
    tolerance = arb(10) ** -goal
    x = real_ball(position)
    beyond = (spread.lowest_mean - x).max(x - spread.highest_mean).max(0)
    # This guess at the density over its mass only sets the first length. The ball decides.
    size = (-(beyond**2) / (2 * spread.most_variance) - 10).exp() / spread.most_variance.sqrt()
    more_bits = 64
    while True:
        allowed = (size * tolerance / 4).mid()
        if (plan := _shortest(spread, x, allowed)) is None:
            return None
        shift, norm = _shift_and_norm(mixture, plan)
        depth = max(-float((allowed * plan.unit).log()), 0)
        bits = ctx.prec + 1.5 * depth + plan.length + more_bits
        budget -= rows * (plan.length + _CALL_COST) * (norm + 2 * depth) * (1 + bits / 1000)
        if not budget > 0:
            return None
        with precision(bits):
            value = _summed(mixture, position, plan, shift, norm, allowed * mass)
        if not value.rad() < 2 * allowed * mass:
            more_bits = 2 * more_bits + int(bits)
            continue
        value += arb(0, (allowed * mass).upper())
        if value.rad() <= tolerance * value.abs_lower():
            return value
        size = value.lower() / mass / 2 if value > 0 else allowed * (-arb(depth) / 2).exp()


def _shortest(spread: MomentBounds, x: arb, allowed: arb) -> _Plan | None:
    """Choose the unit that needs the fewest terms for a truncation error below `allowed`.

    For a Gaussian of mean mu and variance 1 + rho, Mehler's formula gives the sum of a_m**2 m! w**m
    as exp(mu**2 w/(1 - rho w))/sqrt(1 - rho**2 w**2). Cauchy and Cramér then bound the tail.
    """
    centre = ((spread.lowest_mean + spread.highest_mean) / 2).mid()
    reach = (spread.highest_mean - centre).max(centre - spread.lowest_mean)
    middle = (spread.least_variance + spread.most_variance) / 2
    plans = []
    for widening, share in product((1, 1.1, 1.3, 1.6, 2, 3, 5, 10), range(1, 10)):
        unit = (middle * widening).sqrt().mid()
        low, high = (v / unit**2 - 1 for v in (spread.least_variance, spread.most_variance))
        rho = low.abs_upper().max(high.abs_upper()).max(1e-3)
        w = (rho ** (-((share / 10) ** 1.5))).mid()
        mehler = (reach / unit) ** 2 * w / (1 - high * w) - (1 - (rho * w) ** 2).log() / 2
        tail = mehler - (1 - 1 / w).log() - ((x - centre) / unit) ** 2 / 2
        length = float(((tail - 2 * (allowed * unit).log()) / w.log()).upper())
        if w > 1 and math.isfinite(length):
            plans.append(_Plan(max(math.ceil(length), 3), centre, unit))
    return min(plans, key=lambda plan: plan.length, default=None)


def _shift_and_norm(mixture: Mixture, plan: _Plan) -> tuple[float, float]:
    """Return the fastest decay rate s, and a bound on the norm of generator + s on a_m sqrt(m!)."""
    motions = mixture.scaled(plan.centre, plan.unit).values()
    leaving = max(map(abs, map(float, mixture.rates(mixture.series.flow).values())), default=0)
    shift = leaving + plan.length * max(0, *(float(m.kappa) for m in motions))
    growth = (
        plan.length * (max(-float(m.kappa), 0) + abs(float(m.diffusivity - m.kappa)))
        + math.sqrt(plan.length) * abs(float(m.push))
        for m in motions
    )
    return shift, 1.01 * (shift + max(growth))


def _summed(
    mixture: Mixture, position: sympy.Expr, plan: _Plan, shift: float, norm: float, allowed: arb
) -> arb:
    """Sum the Taylor series in time, to within `allowed`, for the plan's Hermite terms."""
    series, length = mixture.series, plan.length
    motions = mixture.scaled(plan.centre, plan.unit)
    flow, jump = mixture.rates(series.flow), mixture.rates(series.jump)
    rows = [(j, n) for j, states in enumerate(series.live_rows) for n in sorted(states)]
    sources = {
        (j, n): [((j, m), flow[n, m]) for m in series.live_rows[j] if m != n and (n, m) in flow]
        + [
            ((j - 1, m), jump[n, m])
            for m in (series.live_rows[j - 1] if j else ())
            if (n, m) in jump
        ]
        for j, n in rows
    }
    generators = {
        n: _Generator(m, flow.get((n, n), 0) + arb(shift), length) for n, m in motions.items()
    }
    read = [(j, n) for j, n in rows if j in series.terms and n in series.readout]

    y, y0 = ((real_ball(x) - plan.centre) / plan.unit for x in (position, mixture.start))
    factorials = [arb.fac_ui(m) for m in range(length)]
    point_mass = arb_poly(
        [h / f for h, f in zip(_hermite(y0, length), factorials, strict=True)][::-1]
    )
    term = dict.fromkeys(rows, arb_poly()) | {
        (0, n): point_mass * w for n, w in mixture.weights().items()
    }
    roots = [f.sqrt() for f in reversed(factorials)]
    bell = (-y * y / 2).exp() / (2 * arb.pi()).sqrt() / plan.unit
    envelope = _CRAMER * (y * y / 4).exp() * bell

    total, weight = arb_poly(), arb(-shift).exp()
    for step in tracked(count(1), "Summing the density", total=int(norm)):
        total += sum((term[row] for row in read), arb_poly()) * weight
        if step > norm and step % _STEPS_BETWEEN_TESTS == 0:
            sizes = (
                abs(a) * r for p in term.values() for a, r in zip(p.coeffs(), roots, strict=False)
            )
            rest = (sum(sizes, arb(0)) * weight * envelope * norm / (step - norm)).upper()
            if not rest > allowed:
                break
        term = {
            row: sum(
                (term[source] * rate for source, rate in sources[row]), generators[row[1]](own)
            )
            for row, own in term.items()
        }
        weight /= step
    terms = zip(total.coeffs(), reversed(_hermite(y, length)), strict=False)
    return sum((a * h for a, h in terms), arb(0)) * bell + rest * arb(0, 1)


class _Generator:
    """One state's generator plus the shift, on a polynomial with the a_m in reverse order."""

    def __init__(self, motion: LinearSDE[arb], growth: arb, length: int) -> None:
        kappa, push, diffusivity = motion
        self._dilation = kappa
        self._factor = arb_poly([diffusivity - kappa, push, growth - kappa * (length - 1)])

    def __call__(self, coefficients: arb_poly) -> arb_poly:
        result = (coefficients * self._factor).right_shift(2)
        if self._dilation.is_zero():
            return result
        return result + (coefficients.derivative() * self._dilation).left_shift(1)


def _hermite(y: arb, length: int) -> list[arb]:
    values = [arb(1), y]
    for m in range(1, length - 1):
        values.append(y * values[m] - m * values[m - 1])
    return values
