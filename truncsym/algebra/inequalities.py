"""Two ways to prove that a sum has one sign: by linear elimination, and by its coefficients."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import sympy
from flint import fmpq, fmpq_mpoly

from truncsym.algebra.rings.budget import Budget
from truncsym.algebra.rings.lowest_terms import factors_of, reduce_roots, without_high_powers
from truncsym.algebra.rings.ring import Ring

Row = dict[sympy.Expr, fmpq]
SignOrNone = Callable[[sympy.Expr], int | None]

_MOST_ROWS = 400
_MOST_WORK = 200_000
_HIGHEST_DEGREE = 100


def terms_of(expr: sympy.Expr) -> Row:
    """Return the rational coefficient of each term of a sum."""
    row: Row = defaultdict(fmpq)
    for term in sympy.Add.make_args(expr):
        number, monomial = term.as_coeff_Mul(rational=True)
        row[monomial] += fmpq(number.p, number.q)
    return dict(row)


def is_contradictory(rows: list[Row]) -> bool:
    """Show by Fourier-Motzkin elimination of their terms that sums cannot all be positive."""
    monomials = dict.fromkeys(monomial for row in rows for monomial in row)
    rows = rows + [{monomial: fmpq(1)} for monomial in monomials if monomial.is_positive]
    work = 0
    for monomial in monomials:
        above = [row for row in rows if row.get(monomial, 0) > 0]
        below = [row for row in rows if row.get(monomial, 0) < 0]
        work += len(rows) + sum(len(upper) + len(lower) for upper in above for lower in below)
        if len(above) * len(below) > _MOST_ROWS or work > _MOST_WORK:
            return False
        rows = [row for row in rows if not row.get(monomial)]
        rows += [
            {
                key: upper.get(key, 0) / upper[monomial] - lower.get(key, 0) / lower[monomial]
                for key in upper.keys() | lower.keys()
            }
            for upper in above
            for lower in below
        ]
    # Whatever is left says that 0 > 0.
    return bool(rows)


def slack_variables(positives: Sequence[sympy.Expr]) -> dict[sympy.Symbol, sympy.Expr]:
    """Return values that make linear facts evident: L - x > 0 gives L = x + (a positive symbol)."""
    values: dict[sympy.Symbol, sympy.Expr] = {}
    for number, positive in enumerate(positives):
        fact = positive.xreplace(values)
        for term in sympy.ordered(sympy.Add.make_args(fact)):
            slope, symbol = term.as_coeff_Mul()
            if not symbol.is_Symbol or (fact - term).has(symbol):
                continue
            value = (sympy.Dummy(f"slack{number}", positive=True) + term - fact) / slope
            if value.is_positive or not (symbol.is_nonnegative or symbol.is_nonpositive):
                values = {key: old.xreplace({symbol: value}) for key, old in values.items()}
                values[symbol] = value
                break
    return values


def sign_by_coefficients(expr: sympy.Expr, sign_of: SignOrNone, budget: Budget) -> int | None:
    """Return the sign if, in positive variables, each factor has coefficients of one sign.

    A generator between 0 and 1 becomes 1/(1 + p), and one above 1 becomes 1 + p, with p > 0.
    """
    (hidden,), originals = without_high_powers([expr])
    ring = Ring([hidden], budget, fractions=True)
    constant, factors = factors_of(reduce_roots(ring.fraction(hidden), ring.relations()))
    generators = [generator.xreplace(originals) for generator in ring.generators]
    result = (constant > 0) - (constant < 0)
    for part, power in factors:
        found = _sign_of_polynomial(part, generators, sign_of, budget)
        if found is None:
            return None
        result *= found ** abs(power)
    return result


def _sign_of_polynomial(
    polynomial: fmpq_mpoly, generators: list[sympy.Expr], sign_of: SignOrNone, budget: Budget
) -> int | None:
    context = polynomial.context()
    polynomial, strides = polynomial.deflation()
    for i, (generator, degree) in enumerate(zip(generators, polynomial.degrees(), strict=False)):
        if degree == 0:
            continue
        images = list(context.gens())
        found = sign_of(generator)
        is_square = found is None and strides[i] % 2 == 0 and generator.is_real
        if not (found or (is_square and sign_of(sympy.Abs(generator, evaluate=False)))):
            return None
        if found == -1 and strides[i] % 2:
            images[i] = -images[i]
        elif (
            found == 1 and degree <= _HIGHEST_DEGREE and (side := _side_of_one(generator, sign_of))
        ):
            images[i] += 1
            budget.spend(len(polynomial) * int(degree) ** 2)
            if side < 0:
                terms = polynomial.terms()
                flipped = {(*m[:i], degree - m[i], *m[i + 1 :]): c for m, c in terms}
                polynomial = context.from_dict(flipped)
        polynomial = polynomial.compose(*images)
    signs = {1 if coefficient > 0 else -1 for coefficient in polynomial.coeffs()}
    return signs.pop() if len(signs) == 1 else None


def _side_of_one(positive: sympy.Expr, sign_of: SignOrNone) -> int | None:
    """Return the sign of `positive` - 1, where the kind of function shows it."""
    if isinstance(positive, sympy.exp):
        return sign_of(positive.exp)
    if positive.is_Pow and not positive.exp.is_Rational:
        return (sign_of(positive.base - 1) or 0) * (sign_of(positive.exp) or 0)
    if positive.is_Add:
        return sign_of(positive - 1)
    if isinstance(positive, sympy.erfc):
        return -(sign_of(positive.args[0]) or 0)
    return -1 if isinstance(positive, sympy.erf) else None
