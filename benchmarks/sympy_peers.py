"""The moment of order k of the term with j switches of ou-random-drift, in SymPy alone.

The process starts in state 0. After i switches it is in state n = i mod 2, and its moments obey

    (d/dt + G[n] + p kappa0) M[p] = inflow[p] + p v[n] M[p - 1] + p (p - 1) D M[p - 2].
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from sympy import (
    Add,
    Dummy,
    Expr,
    S,
    apart,
    exp,
    expand,
    integrate,
    inverse_laplace_transform,
    powsimp,
    symbols,
)

alpha, beta, kappa0, D, t, u, gap = symbols("alpha beta kappa0 D t u gap", positive=True)
v0, v1, x0, s = symbols("v0 v1 x0 s", real=True)
RATES, DRIFTS = (beta, alpha), (v0, v1)

Terms = list[Expr]


def _recursion(
    order: int,
    switches: int,
    decay: Sequence[Expr],
    free: Callable[[Expr], Expr],
    forced: Callable[[Terms, Expr], Terms],
) -> Terms:
    """Solve the equations in turn, given the responses of one to its start and to a source."""
    before: list[Terms] = []
    for step in range(switches + 1):
        n = step % 2
        moments: list[Terms] = []
        for p in range(order + 1):
            rate = decay[n] + p * kappa0
            source = [RATES[1 - n] * term for term in before[p]] if step else []
            source += [p * DRIFTS[n] * term for term in moments[p - 1]] if p > 0 else []
            source += [p * (p - 1) * D * term for term in moments[p - 2]] if p > 1 else []
            moments.append(forced(source, rate) + ([] if step else [x0**p * free(rate)]))
        before = moments
    return before[order]


def _collected(terms: Iterable[Expr], variable: Expr) -> dict[Expr, Expr]:
    """Return the coefficient of each distinct function of the variable."""
    weights = defaultdict(list)
    for term in terms:
        weight, shape = term.as_independent(variable, as_Add=False)
        weights[powsimp(shape) if shape.has(exp) else shape].append(weight)
    return {shape: Add(*parts) for shape, parts in weights.items()}


def _in_time(order: int, switches: int, convolve: Callable[[Terms, Expr], Terms]) -> Expr:
    return Add(*_recursion(order, switches, RATES, lambda rate: exp(-rate * t), convolve))


def integrate_whole(order: int, switches: int) -> Expr:
    """Give each convolution to `integrate`, expanded."""

    def convolve(source: Terms, rate: Expr) -> Terms:
        integrand = expand(Add(*source).subs(t, u) * exp(rate * u))
        return [exp(-rate * t) * integrate(integrand, (u, 0, t), conds="none")]

    return _in_time(order, switches, convolve)


def integrate_termwise(order: int, switches: int) -> Expr:
    """Integrate each distinct u**m exp(z u) once, with one symbol z for the whole exponent."""
    z = Dummy("z", positive=True)
    known: dict[Expr, tuple[Expr, ...]] = {}

    def convolve(source: Terms, rate: Expr) -> Terms:
        terms = []
        for shape, weight in _collected(source, t).items():
            power, decay = shape.as_independent(exp, as_Add=False)
            exponent = expand(decay.diff(t) / decay + rate)
            integrand = power.subs(t, u) * (S.One if exponent == 0 else exp(z * u))
            if integrand not in known:
                known[integrand] = Add.make_args(expand(integrate(integrand, (u, 0, t))))
            terms += [weight * exp(-rate * t) * f.xreplace({z: exponent}) for f in known[integrand]]
        return terms

    return _in_time(order, switches, convolve)


def _transform(order: int, switches: int, decay: Sequence[Expr]) -> Terms:
    def divided(source: Terms, rate: Expr) -> Terms:
        return [term / (s + rate) for term in source]

    return _recursion(order, switches, decay, lambda rate: 1 / (s + rate), divided)


def _invert_each(terms: Terms) -> Expr:
    """Split each distinct product of poles into partial fractions, and invert each pole once."""
    fractions = (
        weight * fraction
        for poles, weight in _collected(terms, s).items()
        for fraction in Add.make_args(apart(poles, s))
    )
    poles = _collected(fractions, s)
    return Add(*(weight * inverse_laplace_transform(f, s, t) for f, weight in poles.items()))


def laplace_whole(order: int, switches: int) -> Expr:
    """Invert the partial fractions of the whole transform."""
    return inverse_laplace_transform(apart(Add(*_transform(order, switches, RATES)), s), s, t)


def laplace_termwise(order: int, switches: int) -> Expr:
    """Invert product by product, with the coefficients kept out of the way."""
    return _invert_each(_transform(order, switches, RATES))


def laplace_shifted(order: int, switches: int) -> Expr:
    """Take beta out of the poles by the shift theorem, then invert product by product."""
    shifted = _invert_each(_transform(order, switches, (S.Zero, gap)))
    return exp(-beta * t) * shifted.xreplace({gap: alpha - beta})
