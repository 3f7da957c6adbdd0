"""Count the operations of a product as `sympy.count_ops` will, and place its common factors."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, reduce

import sympy
from flint import fmpq

from truncsym.algebra.shortening.products import Factor, Product, Sum, alone, opened

# Between forms of about one length, that with fewer brackets reads better.
_BRACKET_COST = 0.4
_MOST_UNITS = 6


class Atom(Factor):
    """A symbol, root or function value. One that `may_divide` brings in no new singular case."""

    def __init__(
        self, expr: sympy.Expr, may_divide: bool, count: Callable[[sympy.Expr], float]
    ) -> None:
        super().__init__(expr)
        self.may_divide = may_divide
        self.decays = not expr.as_base_exp()[1].is_number
        self.weight = cache(lambda power: 1 + count(expr ** abs(power)) if power else 0)


class Bracket(Sum):
    """A sum whose terms are known."""

    def __init__(self, terms: Sequence[Product]) -> None:
        super().__init__(lambda: terms)

    @cached_property
    def inside(self) -> float:
        return sum(operations(term) + 1 for term in self.opened) - 1

    @cached_property
    def opened(self) -> Sequence[Product]:
        """The terms as SymPy will hold them, with 2*(a + b) as 2*a and 2*b."""
        return _opened(self.terms)

    def weight(self, power: int) -> float:
        return 1 + _BRACKET_COST + self.inside + (abs(power) != 1)


def operations(product: Product) -> float:
    """Return the number of operations in a product, less its sign."""
    count, has_numerator = _digits(product.coefficient), abs(product.coefficient.p) != 1
    for factor, power in product.powers.items():
        count += factor.weight(power)  # type: ignore[attr-defined]  # An Atom or a Bracket.
        has_numerator = has_numerator or power > 0
    return count - has_numerator


def _digits(number: fmpq) -> float:
    """Count a numerator and a denominator. The excess over 1 breaks ties for simpler numbers."""
    return 1.02 * (abs(number.p) != 1) + 1.03 * (number.q != 1)


def times_sum(outside: Product, terms: Sequence[Product], power: int = 1) -> Product:
    """Return outside*sum(terms)**power, with each factor on its cheaper side of the bracket."""
    if len(terms) == 1:
        return outside.times(terms[0].to_the(power))
    atoms = {f: None for p in (outside, *terms) for f in p.powers if isinstance(f, Atom)}
    pulled: dict[Factor, int] = {
        atom: exponent
        for atom in atoms
        if (exponent := _exponent_to_pull(atom, outside.powers.get(atom, 0), terms, power))
    }
    front = Product(_number_to_pull(outside, terms, power, pulled), pulled)
    return _pulled_out(outside, terms, power, front)


def _pulled_out(outside: Product, terms: Sequence[Product], power: int, front: Product) -> Product:
    """Move `front` out of the bracket, with the sign that gives 1 - exp(-x) and exp(x) - 1."""
    leading = min(_opened(terms), key=_decay)
    front = Product(abs(front.coefficient) * (1 if leading.coefficient > 0 else -1), front.powers)
    inverse = front.to_the(-1)
    inside = [term.times(inverse) for term in terms]
    return outside.times(front.times(alone(Bracket(inside))).to_the(power))


def _opened(terms: Sequence[Product]) -> Sequence[Product]:
    parts = [part for term in terms for part in opened(term)]
    return _opened(parts) if len(parts) > len(terms) else parts


def _decay(term: Product) -> int:
    return sum(power for f, power in term.powers.items() if isinstance(f, Atom) and f.decays)


def _exponent_to_pull(atom: Atom, outer: int, terms: Sequence[Product], power: int) -> int:
    inner = [term.powers.get(atom, 0) for term in terms]
    least = min(inner)
    options = [least, 0, *inner, *([] if outer % power else [-outer // power])]
    return min(
        (n for n in dict.fromkeys(options) if atom.may_divide or n <= least),
        key=lambda n: atom.weight(outer + n * power) + sum(atom.weight(m - n) for m in inner),
    )


def _number_to_pull(
    outside: Product, terms: Sequence[Product], power: int, pulled: dict[Factor, int]
) -> fmpq:
    numbers = [term.coefficient for term in terms]
    # A term with nothing else above its fraction bar needs a number there, even if that is 1.
    bare = [
        all(term.powers.get(f, 0) <= pulled.get(f, 0) for f in (*term.powers, *pulled))
        for term in terms
    ]
    options = [reduce(fmpq.gcd, numbers), *map(abs, numbers[:4])]
    outer = abs(outside.coefficient) ** -power
    # A sum such as a/3 + b/2 reads badly, however short it is.
    if abs(power) == 1 and any((number / outer).q == 1 for number in numbers):
        options.append(outer)

    def count(size: fmpq) -> float:
        inside = (number / size for number in numbers)
        return _digits(outside.coefficient * size**power) + sum(
            _digits(n) - (is_bare and abs(n.p) != 1)
            for n, is_bare in zip(inside, bare, strict=True)
        )

    return min(options, key=count)


def rebalanced(product: Product) -> Product:
    """Place the factors of each bracket again, from the outside in, with its surroundings known."""
    for bracket, power in list(product.powers.items()):
        if isinstance(bracket, Bracket):
            outside, forms = product.times(alone(bracket, -power)), []
            for terms in (bracket.opened, bracket.terms):
                fronts = map(_divisible, terms[:_MOST_UNITS])
                forms.append(times_sum(outside, terms, power))
                forms += [_pulled_out(outside, terms, power, front) for front in fronts]
            product = min(*forms, product, key=operations)
    if len(terms := _opened([product])) > 1:
        return alone(Bracket([rebalanced(term) for term in terms]))
    powers = {
        Bracket([rebalanced(term) for term in f.terms]) if isinstance(f, Bracket) else f: power
        for f, power in product.powers.items()
    }
    return Product(product.coefficient, powers)


def _divisible(term: Product) -> Product:
    """Return the part of a term that a sum may be divided by, to make that term 1."""
    powers = ((f, n) for f, n in term.powers.items() if isinstance(f, Atom) and f.may_divide)
    return Product(term.coefficient, dict(powers))


def without_sign(product: Product) -> Product:
    """Write -c/(a - b) as c/(b - a), in the bracket that has the largest share of minus signs."""
    shares = {
        f: sum(term.coefficient < 0 for term in f.opened) / len(f.opened)
        for f, power in product.powers.items()
        if isinstance(f, Bracket) and power % 2
    }
    if product.coefficient > 0 or not any(shares.values()):
        return product
    bracket = max(shares, key=lambda f: (shares[f], product.powers[f], len(f.terms)))
    flip = Product(fmpq(-1), {bracket: -1, bracket.negated: 1})
    return product.times(flip.to_the(product.powers[bracket]))
