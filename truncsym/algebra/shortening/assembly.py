"""Build SymPy sums and products whose parts are already collected, without collecting them again.

SymPy's constructors spend their time on hashing, on merging like parts and on sorting with a slow
comparison. Where nothing can merge, we sort by keys that give the same order, and so get the same
object. Equal parts are one node, so they are compared by identity.
"""

from functools import cache, cmp_to_key
from operator import attrgetter

import sympy
from sympy import Add, Expr, Mul, Pow, Symbol

from truncsym.algebra.shortening.products import Factor, Product, Sum, alone, opened, without_minus

_NUMBERS = ("Zero", "One", "Half", "NegativeOne", "Integer", "Rational")
_OPERATIONS = {Pow: 3, Mul: 4, Add: 5}
_by_sympy = cmp_to_key(sympy.Basic.compare)
_expr_of, _key_of, _base_of = map(attrgetter, ("expr", "key", "base"))


class _Node:
    """An expression, its place in SymPy's order, and the nodes of its arguments.

    Factors of one `base` would merge in a product. So might any factor whose base is None.
    """

    __slots__ = ("base", "expr", "key", "parts")

    def __init__(self, expr: Expr, key: tuple[object, ...], parts: tuple["_Node", ...]) -> None:
        self.expr, self.key, self.parts = expr, key, parts
        self.base: object = None


class Assembler:
    """Builds the nodes of one expression, each distinct one once."""

    def __init__(self) -> None:
        self._compounds: dict[tuple[type, tuple[_Node, ...]], _Node] = {}
        self._node = cache(self._from_expr)
        self._number = cache(lambda p, q: self._node(sympy.Rational(p, q)))
        self._factor = cache(self._from_factor)
        self._power = cache(self._from_power)

    def built(self, product: Product) -> Expr:
        """Return a product as a SymPy expression."""
        return self._product(product).expr

    def exponential(self, exponent: Expr) -> Expr:
        """Return exp(exponent). SymPy can rewrite it only if it holds a function or a constant."""
        plain = all(atom.is_Symbol or atom.is_Rational for atom in exponent.atoms())
        return sympy.exp(
            exponent, evaluate=exponent.is_number or not plain or exponent.has(sympy.log)
        )

    def _product(self, product: Product) -> _Node:
        coefficient, powers = product
        number = self._number(int(coefficient.p), int(coefficient.q))
        factors = sorted(map(self._power, powers, powers.values()), key=_key_of)
        bases = set(map(_base_of, factors))
        if not (coefficient and factors):
            return number
        is_one = number.expr is sympy.S.One
        if len(factors) == 1 and is_one:
            return factors[0]
        is_bracket = len(factors) == 1 and factors[0].expr.is_Add
        if is_bracket and len(terms := opened(product)) > 1:
            return self._product(alone(Sum(lambda: terms)))
        if is_bracket or None in bases or len(bases) < len(factors):
            return self._node(Mul(number.expr, *map(_expr_of, factors)))
        return self._compound(Mul, tuple(factors) if is_one else (number, *factors))

    def _from_factor(self, factor: Factor) -> _Node:
        if not isinstance(factor, Sum):
            return self._node(factor.expr)
        terms = [self._product(without_minus(term, within_sum=True)) for term in factor.terms]
        terms = [part for term in terms for part in (term.parts if term.expr.is_Add else [term])]
        kinds = set(map(_without_number, terms))
        if len(terms) < 2 or len(kinds) < len(terms) or None in kinds:
            return self._node(Add(*map(_expr_of, terms)))
        return self._compound(Add, tuple(sorted(terms, key=_key_of)))

    def _from_power(self, factor: Factor, power: int) -> _Node:
        base = self._factor(factor)
        expr = base.expr
        if expr.is_Symbol or (expr.is_Add and not expr.is_number):
            node = base if power == 1 else self._compound(Pow, (base, self._number(power, 1)))
            node.base = base
            return node
        if expr.is_Function and power == 1:
            base.base = type(expr)
            return base
        return self._node(expr**power)

    def _compound(
        self, kind: type[Expr], parts: tuple[_Node, ...], expr: Expr | None = None
    ) -> _Node:
        node = self._compounds.get((kind, parts))
        if node is None:
            if expr is None:
                args = tuple(map(_expr_of, parts))
                expr = Pow(*args, evaluate=False) if kind is Pow else kind._from_args(args, True)
            key = (_OPERATIONS[kind], len(parts), *map(_key_of, parts))
            node = self._compounds[kind, parts] = _Node(expr, key, parts)
        return node

    def _from_expr(self, expr: Expr) -> _Node:
        kind = type(expr)
        key: tuple[object, ...]
        if kind in _OPERATIONS:
            return self._compound(kind, tuple(map(self._node, expr.args)), expr)
        if expr.is_Rational:
            key = (0, _NUMBERS.index(kind.__name__), expr.p, expr.q)
        elif kind is Symbol:
            key = (2, len(expr.assumptions0), expr.name)
        else:
            key = (1 if expr.is_NumberSymbol or expr is sympy.I else 6, _by_sympy(expr))
        return _Node(expr, key, ())


def _without_number(term: _Node) -> tuple[_Node, ...] | None:
    """Return what like terms share, or None for zero, which a sum drops."""
    if term.expr is sympy.S.Zero:
        return None
    factors = term.parts if term.expr.is_Mul else (term,)
    return factors[1:] if factors[0].expr.is_Number else factors
