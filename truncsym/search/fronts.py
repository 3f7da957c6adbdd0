"""Split a transform into delayed pieces exp(-s T) G(s), each of which is smooth in time.

A fixed pause, or a searcher of finite speed, puts jumps, kinks and atoms at the times T. They
would ruin a numerical inversion of the whole, but each piece has them only at its own start.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache, reduce
from typing import TypeVar

import sympy
from flint import acb

from truncsym.algebra.signs import sign_of_number
from truncsym.algebra.zero import HYPERBOLIC, rewritten
from truncsym.base import limits
from truncsym.base.errors import LimitError
from truncsym.expressions.balls import ball, precision
from truncsym.search.attempts import front_time
from truncsym.search.protocols import S
from truncsym.search.renewal import RenewalTerm, geometric_sum, power

Pieces = dict[sympy.Expr, sympy.Expr]
"""G(S) by its delay T."""

ZERO = sympy.S.Zero
_MOST_ECHOES = 250
_MOST_PRODUCTS = 20 * limits.DELAYED_PIECES
_T = TypeVar("_T")


def delayed_pieces(
    terms: Sequence[RenewalTerm], cycle: sympy.Expr, time: sympy.Expr, smoothness: int, echoes: bool
) -> Pieces:
    """Return the pieces of a renewal series that have begun by `time`.

    Each cycle smooths a kink by one order. So a delay that has passed more than `smoothness` times
    does little harm, and stays inside the pieces. So do those in a denominator, unless `echoes`.
    """
    horizon = time if echoes else None
    each = (
        piece
        for term in terms
        if not (term.summed and term.count == 0)
        for delay, weight in split_delays(term.weight, horizon).items()
        for piece in _expanded(term, weight, split_delays(cycle, horizon), delay, time, smoothness)
    )
    return _gathered(_bounded_list(each))


def _bounded_list(pieces: Iterable[_T], most: int = limits.DELAYED_PIECES) -> list[_T]:
    """Return the pieces as a list, or raise if there are more than `most`."""
    found = list(itertools.islice(pieces, most + 1))
    if len(found) > most:
        raise LimitError(
            f"more than {limits.DELAYED_PIECES} fronts and pauses overlap at this time, which is "
            "past the limit. Ask for fewer digits, an earlier time or fewer resets."
        )
    return found


def _expanded(
    term: RenewalTerm,
    weight: sympy.Expr,
    cycle: Pieces,
    start: sympy.Expr,
    time: sympy.Expr,
    smoothness: int,
) -> Iterator[tuple[sympy.Expr, sympy.Expr]]:
    """Yield (T, G) from the Taylor series of a term about z = prompt, in the delayed parts of z."""
    count: sympy.Expr = term.count
    if cycle and not term.summed:
        earliest = min(cycle)
        start += count * earliest
        cycle = {delay - earliest: part for delay, part in cycle.items()}
    late, early = sympy.sift(
        cycle.items(),
        lambda piece: piece[0] != 0 and sign_of_number(smoothness * piece[0] + start - time) > 0,
        binary=True,
    )
    prompt = sympy.Add(*(sympy.exp(-delay * S) * part for delay, part in early))
    most = sympy.oo if count is None else count - int(term.summed)
    for delay, product, degree in _monomials(late, time - start, most):
        if term.summed:
            coefficient = _geometric_derivative(prompt, count, degree)
        else:
            coefficient = sympy.ff(count, degree) * power(prompt, count - degree)
        yield start + delay, weight * product * coefficient


def _monomials(
    parts: list[tuple[sympy.Expr, sympy.Expr]], room: sympy.Expr, most: sympy.Expr
) -> Iterator[tuple[sympy.Expr, sympy.Expr, int]]:
    """Yield (delay, value, degree) of each product of part**k/k!, up to `room` and `most`."""
    if not parts:
        if most >= 0 and sign_of_number(room) >= 0:
            yield ZERO, sympy.S.One, 0
        return
    (delay, part), *others = parts
    k = 0
    while k <= most and sign_of_number(room - k * delay) >= 0:
        for later, product, degree in _monomials(others, room - k * delay, most - k):
            yield later + k * delay, product * part**k / sympy.factorial(k), degree + k
        k += 1


def _geometric_derivative(z: sympy.Expr, count: sympy.Expr | None, order: int) -> sympy.Expr:
    """Return a derivative of the sum of z**l over l < count, for an order below the count."""
    if order == 0 or z == 0:
        return sympy.factorial(order) * geometric_sum(z, count)
    missing = ZERO
    if count is not None:
        left = count - order
        tail = (sympy.binomial(left + j - 1, j) * (1 - z) ** j for j in range(order + 1))
        missing = power(z, left) * sympy.Add(*tail)
    return sympy.factorial(order) * (1 - missing) / (1 - z) ** (order + 1)


@lru_cache(maxsize=256)
def split_delays(transform: sympy.Expr, horizon: sympy.Expr | None = None) -> Pieces:
    """Return the delayed pieces of a transform in `S` alone, or else the transform as one piece.

    With a `horizon`, delays in a denominator are expanded too, as far as that time:
    1/(1 - exp(-s)) = 1 + exp(-s) + exp(-2 s) + ...
    """
    if transform == 0:
        return {}
    pieces = expanded_delays(rewritten(transform, HYPERBOLIC), horizon)
    if set(pieces) != {ZERO} and all(T >= 0 and _is_causal(G) for T, G in pieces.items()):
        return pieces
    return {ZERO: transform}


def expanded_delays(expr: sympy.Expr, horizon: sympy.Expr | None) -> Pieces:
    """Return the pieces, which are complete until `horizon` after the earliest of them."""
    if not (expr.has(S) and expr.has(sympy.exp)):
        return {ZERO: expr}
    if isinstance(expr, sympy.exp):
        front = front_time(expr)
        delay = front if front is not None and front.is_real else ZERO
        return {delay: sympy.exp(sympy.expand_mul(expr.exp) + delay * S) if delay else expr}
    if expr.is_Add:
        return _sum(expr, horizon)
    if expr.is_Mul:
        return reduce(_product, (expanded_delays(factor, horizon) for factor in expr.args))
    if expr.is_Pow and expr.exp.is_Integer:
        if horizon is not None:
            return _binomial_series(expanded_delays(expr.base, horizon), expr.exp, horizon)
        if 0 < expr.exp < limits.DELAYED_PIECES:
            return reduce(_product, [expanded_delays(expr.base, None)] * int(expr.exp))
    return {ZERO: expr}


def _sum(expr: sympy.Add, horizon: sympy.Expr | None) -> Pieces:
    def pieces_of_terms(until: sympy.Expr | None) -> list[tuple[sympy.Expr, sympy.Expr]]:
        return [piece for term in expr.args for piece in expanded_delays(term, until).items()]

    each = pieces_of_terms(horizon)
    total = _gathered(each)
    if horizon is None:
        return total
    # Where the earliest pieces cancel, the terms are needed for that much longer.
    if total and (lost := min(total) - min(delay for delay, _ in each)):
        total = _gathered(pieces_of_terms(horizon + lost))
    return total or {ZERO: expr}


def _binomial_series(base: Pieces, n: sympy.Integer, horizon: sympy.Expr) -> Pieces:
    """Expand a whole power of a sum about its earliest piece."""
    first = min(base)
    later = [(delay - first, part) for delay, part in base.items() if delay != first]
    monomials = _monomials(later, horizon, n if n > 0 else sympy.oo)
    return _gathered(
        (n * first + delay, sympy.ff(n, degree) * power(base[first], n - degree) * product)
        for delay, product, degree in _bounded_list(monomials, _MOST_ECHOES)
    )


def _is_causal(transform: sympy.Expr) -> bool:
    """Tell whether a transform grows at most like a power of s, which besseli(0, s) does not."""
    with precision(2000):
        far = acb(10) ** 100
        return bool(abs(ball(transform, {S: far})) < abs(far) ** 100)


def _product(left: Pieces, right: Pieces) -> Pieces:
    pairs = _bounded_list(itertools.product(left.items(), right.items()), _MOST_PRODUCTS)
    return _gathered((a + b, f * g) for (a, f), (b, g) in pairs)


def _gathered(pieces: Iterable[tuple[sympy.Expr, sympy.Expr]]) -> Pieces:
    """Add up the parts that have the same delay."""
    groups = defaultdict(list)
    for delay, part in pieces:
        groups[delay].append(part)
    return {delay: total for delay, parts in groups.items() if (total := sympy.Add(*parts)) != 0}
