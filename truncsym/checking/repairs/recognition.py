"""Recognise a function, known only by its values at some points, as a short product.

The logarithm of 2*t**2*exp(-alpha*t)*(1 - x) is a linear combination of 1, log(t), alpha*t and
log(1 - x). So linear algebra finds the powers, once the possible factors have been listed.
"""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

import sympy
from flint import acb, arb, arb_mat
from sympy.core.function import AppliedUndef

from truncsym.algebra.integrals import exponential
from truncsym.expressions.trees import is_larger

BITS = 640
_NEGLIGIBLE = 1e-45
_MOST_FEATURES = 40
_LARGEST_FACTOR = 60
_LARGEST_POWER = 100
_HIGHEST_ROOT = 12
_LARGEST_DENOMINATOR = 10**9


def log_factors(exprs: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """Return the logarithms of the factors that a slip might involve: log(t), alpha*t, ..."""
    symbols = sorted(set().union(*(expr.free_symbols for expr in exprs)), key=str)
    exponents: list[sympy.Expr] = []
    factors: list[sympy.Expr] = []
    for node in (node for expr in exprs for node in sympy.preorder_traversal(expr)):
        if not isinstance(node, sympy.Expr) or is_larger(node, _LARGEST_FACTOR) or node.is_number:
            continue
        if isinstance(node, sympy.exp | sympy.cosh | sympy.sinh):
            exponents += _monomials(node.args[0])
        elif node.is_Pow:
            exponents += [m * _logarithm(node.base) for m in _monomials(node.exp)]
        is_derivative = isinstance(node, AppliedUndef) and "'" in node.name
        if (node.is_Add or node.is_Function) and not (isinstance(node, sympy.exp) or is_derivative):
            factors.append(_logarithm(node))
    found = dict.fromkeys([*map(_logarithm, symbols), *exponents, *factors])
    return [f for f in found if f.free_symbols <= set(symbols)][:_MOST_FEATURES]


def _logarithm(expr: sympy.Expr) -> sympy.Expr:
    return sympy.log(expr, evaluate=False)


def _monomials(exponent: sympy.Expr) -> Iterator[sympy.Expr]:
    for term in sympy.Add.make_args(sympy.expand_mul(exponent)):
        if not term.is_number:
            yield term.as_coeff_Mul()[1]


def is_negligible(value: acb | arb, scale: acb | arb | int = 1) -> bool:
    """Tell whether |value| <= 1e-45*|scale|. A guess made on this is checked later."""
    return bool(abs(value) <= abs(scale) * _NEGLIGIBLE)


class Recogniser:
    """Fits c*exp(sum of k_i*feature_i), with rational k_i. Use it at `BITS` of precision."""

    def __init__(
        self,
        features: Sequence[sympy.Expr],
        values_of: Callable[[sympy.Expr], list[acb]],
    ) -> None:
        self.features = [sympy.S.One, *features]
        self.values_of = values_of
        self.count = len(values_of(sympy.S.One))
        # Gaussian elimination. Each row holds values, and then the combination that has them.
        self.rows: list[tuple[int, arb_mat]] = []
        for place, feature in enumerate(self.features):
            values = values_of(feature)
            if all(value.is_finite() for value in values):
                row = self._reduced([value.real for value in values], place)
                pivot = max(range(self.count), key=lambda i: abs(row[0, i]).mid())
                if not is_negligible(row[0, pivot].mid()) and not row[0, pivot].contains(0):
                    self.rows.append((pivot, (row * (1 / row[0, pivot])).mid()))

    def _reduced(self, values: list[arb], place: int | None = None) -> arb_mat:
        row = arb_mat([[*values, *(int(i == place) for i in range(len(self.features)))]])
        for pivot, other in self.rows:
            row -= other * row[0, pivot].mid()
        return row

    def __call__(self, values: list[acb]) -> sympy.Expr | None:
        """Return the product that has these values at the points, if there is one."""
        if not all(
            v.is_finite() and not v.contains(0) and is_negligible(v.imag, v) for v in values
        ):
            return None
        row = self._reduced([abs(value).log() for value in values])
        if not all(is_negligible(row[0, i]) for i in range(self.count)):
            return None
        exponent = []
        for place, feature in list(enumerate(self.features))[1:]:
            power = _rational(-row[0, self.count + place], _HIGHEST_ROOT)
            if power is None or abs(power) > _LARGEST_POWER:
                return None
            exponent.append(power * feature)
        product = exponential(sympy.Add(*exponent))
        product = product.xreplace(
            {e: sympy.exp(sympy.factor_terms(e.exp)) for e in product.atoms(sympy.exp)}
        )
        first, *others = (a / b for a, b in zip(values, self.values_of(product), strict=True))
        if not all(is_negligible(other - first, first) for other in others):
            return None
        constant = _constant(first.real)
        return None if constant is None else sympy.Mul(constant, product)


def _rational(value: arb, largest_denominator: int) -> sympy.Rational | None:
    """Return the fraction that `value` is, if its denominator is small enough."""
    if not abs(value) < _LARGEST_DENOMINATOR:
        return None
    scaled = (value.mid() * 2**200).floor().mid().unique_fmpz()
    guess = Fraction(int(scaled), 2**200).limit_denominator(largest_denominator)
    is_close = is_negligible(value - arb(guess.numerator) / guess.denominator)
    return sympy.Rational(guess.numerator, guess.denominator) if is_close else None


def _constant(value: arb) -> sympy.Expr | None:
    """Recognise a decimal, or a rational number times a square root and a power of pi."""
    if not (abs(value) > arb(10) ** -150 and abs(value) < arb(10) ** 150):
        return None
    decade = int(float(abs(value).log() / arb(10).log()))
    shift = decade if abs(decade) > 6 else 0
    size = abs(value) / arb(10) ** shift
    for root, pis in ((1, 0), (2, 0), (1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2)):
        if found := _rational(size**root / arb.pi() ** pis, _LARGEST_DENOMINATOR):
            number = (found * sympy.pi**pis) ** sympy.Rational(1, root) * sympy.Integer(10) ** shift
            return number if value > 0 else -number
    return None
