"""Prove that two expressions are equal, by rewriting until polynomial algebra can see it.

Polynomial algebra takes `sqrt(r/D)`, `sqrt(r)` and `sqrt(D)` for unrelated things. So the argument
of every power and function is factored, all in one ring, and what the domain allows is taken out.
Each rewriting holds at every point of the domain where both of its sides have a value.
"""

from collections.abc import Callable, Iterable, Iterator

import sympy

from truncsym.algebra.bessel import in_exponentials
from truncsym.algebra.integrals import exponential
from truncsym.algebra.rings.fractions import Budget
from truncsym.algebra.rings.lowest_terms import factors_of, reduce_roots
from truncsym.algebra.rings.ring import Ring, rational
from truncsym.algebra.signs import Signs
from truncsym.algebra.zero import is_identically_zero, rewritten
from truncsym.base import limits
from truncsym.base.errors import LimitError
from truncsym.checking.verdicts.domain import Domain
from truncsym.checking.verdicts.edges import OPERATORS, RANGES, is_definite
from truncsym.checking.verdicts.operators import put, worked_out
from truncsym.expressions.guarded import build
from truncsym.expressions.table import Fact, rules
from truncsym.expressions.trees import is_larger
from truncsym.formula.scope import INFINITIES

Factors = list[tuple[sympy.Expr, int]]

_MOST_PASSES = 4
_LARGEST_FOR_A_SIGN = 300
_LARGEST_SHIFT = 30
_LARGEST_TRIAL_PRIME = 1000

_DEFINITIONS: dict[type, Callable[..., sympy.Expr]] = {
    **rules("in_exponentials", Fact.HYPERBOLIC),
    **{head: rules("definition")[head] for head in (sympy.erfc, sympy.factorial)},
    sympy.binomial: lambda n, k: _binomial(n, k),
}


def _binomial(n: sympy.Expr, k: sympy.Expr) -> sympy.Expr:
    if k.is_Integer and 0 <= k <= _LARGEST_SHIFT:
        return sympy.Mul(*((n - i) / (i + 1) for i in range(k)))
    if not n.is_nonnegative or k.is_number or (n - k).is_number:
        return sympy.binomial(n, k)
    return sympy.gamma(n + 1) / (sympy.gamma(k + 1) * sympy.gamma(n - k + 1))


def is_proved(claim: sympy.Expr, truth: sympy.Expr, domain: Domain) -> bool:
    """Return True only if the two are equal wherever in the domain both have a value.

    Raises ZeroDivisionError if the algebra shows that one of them has a value nowhere.
    """
    signs = Signs(domain.positives)
    try:
        sides = [worked_out(domain.assume(s), domain.positives) for s in (claim, truth)]
        if any(side.has(sympy.nan, sympy.zoo) for side in sides):
            raise ZeroDivisionError
        if any(side in INFINITIES for side in sides):
            return sides[0] == sides[1]
        return any(map(is_identically_zero, _forms(sides[0] - sides[1], signs)))
    except LimitError:
        return False


def _forms(difference: sympy.Expr, signs: Signs) -> Iterator[sympy.Expr]:
    """Yield the difference after each round of rewriting."""
    difference = _with_opaque_operators(difference)
    yield difference
    difference = rewritten(difference, _DEFINITIONS)
    for _ in range(_MOST_PASSES):
        before, difference = difference, _Rewriter(difference, signs).visit(difference)
        if difference == before:
            break
        yield difference
    yield _with_common_exponents(difference)


def _with_opaque_operators(expr: sympy.Expr) -> sympy.Expr:
    """Put a symbol for each operator with no closed form, the same one for those that are equal."""
    known: list[tuple[sympy.Expr, sympy.Symbol]] = []
    bound: list[sympy.Symbol] = []

    def visit(node: sympy.Expr) -> sympy.Expr:
        if not isinstance(node, OPERATORS):
            return node.func(*map(visit, node.args)) if node.has(*OPERATORS) else node
        multiple = sympy.S.One
        if is_definite(node):
            body = node.function
            if not isinstance(node, sympy.Product):
                multiple, body = body.as_independent(*node.variables, as_Add=False)
            bound.extend(sympy.Dummy() for _ in node.variables[len(bound) :])
            node = _with_bound_variables(node.func(body, *node.limits), bound)
        for other, symbol in known:
            if node == other or _is_same_range_and_body(node, other):
                return multiple * symbol
        known.append((node, sympy.Dummy("operator")))
        return multiple * known[-1][1]

    return visit(expr)


def _with_bound_variables(node: sympy.Expr, bound: list[sympy.Symbol]) -> sympy.Expr:
    """Rename the variables of an integral, sum or product to `bound`, innermost first."""
    body = node.function
    ranges: list[sympy.Tuple] = []
    for (variable, *ends), name in zip(node.limits, bound, strict=False):
        body = put(body, {variable: name})
        ranges = [put(span, {variable: name}) for span in ranges]
        ranges.append(sympy.Tuple(name, *ends))
    return node.func(body, *ranges)


def _is_same_range_and_body(left: sympy.Expr, right: sympy.Expr) -> bool:
    if left.func != right.func or not isinstance(left, RANGES) or left.limits != right.limits:
        return False
    bodies = [right.function]
    (variable, *ends), *outer = right.limits
    is_single = len(ends) == 2 and not outer and not right.limits[0].has(*INFINITIES)
    # A convolution may be written from either end, if its index steps from one onto the other.
    if is_single and (right.func is sympy.Integral or (ends[1] - ends[0]).is_integer):
        bodies.append(put(right.function, {variable: ends[0] + ends[1] - variable}))
    return any(is_identically_zero(left.function - body) for body in bodies)


def _ring(exprs: Iterable[sympy.Expr]) -> Ring:
    ordered = sorted(set(exprs), key=sympy.default_sort_key)
    return Ring(ordered, Budget(limits.PROOF_OPERATIONS), fractions=True)


def _product(constant: sympy.Expr, factors: Factors) -> sympy.Expr:
    return sympy.Mul(constant, *(base**power for base, power in factors))


def _is_leaf(node: sympy.Basic) -> bool:
    is_power = node.is_Pow and not node.exp.is_Integer
    return is_power or (node.is_Function and all(isinstance(a, sympy.Expr) for a in node.args))


class _Rewriter:
    """One pass over an expression, which factors the arguments of each power and function."""

    def __init__(self, expr: sympy.Expr, signs: Signs) -> None:
        self.signs = signs
        leaves = filter(_is_leaf, expr.atoms(sympy.Pow, sympy.Function))
        arguments = {argument for leaf in leaves for argument in leaf.args}
        self.arguments = {a for a in arguments if not a.has(sympy.oo, -sympy.oo)}
        self.ring = _ring(self.arguments)
        self.relations = self.ring.relations()
        self.done: dict[sympy.Basic, sympy.Expr] = {}

    def visit(self, node: sympy.Expr) -> sympy.Expr:
        if node not in self.done:
            # The entry stops a leaf whose normal form holds itself from being visited for ever.
            self.done[node] = node
            if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer):
                self.done[node] = build(node.func, [*map(self.visit, node.args)])
            elif _is_leaf(node) and self.arguments.issuperset(node.args):
                self.done[node] = self.leaf(node)
        return self.done[node]

    def factors(self, argument: sympy.Expr) -> tuple[sympy.Rational, Factors]:
        constant, factors = factors_of(reduce_roots(self.ring.fraction(argument), self.relations))
        if any(len(part) > limits.PROOF_FACTOR_TERMS for part, _ in factors):
            raise LimitError("a factor is too long to be of use.")
        return rational(constant), [(self.visit(self.ring.expression(p)), k) for p, k in factors]

    def sign(self, expr: sympy.Expr) -> int:
        """Return 1 or -1 if `expr` is real and never has the other sign, or else 0."""
        return 0 if is_larger(expr, _LARGEST_FOR_A_SIGN) else self.signs.known(expr) or 0

    def normal(self, argument: sympy.Expr) -> sympy.Expr:
        return _product(*self.factors(argument))

    def leaf(self, node: sympy.Expr) -> sympy.Expr:
        if node.is_Pow:
            return self.power(node.base, self.normal(node.exp))
        if isinstance(node, sympy.exp):
            exponent = self.normal(node.exp)
            return exponential(sympy.expand_mul(exponent) if node.has(sympy.log) else exponent)
        if isinstance(node, sympy.log):
            positives, rest = self.split(node.args[0])
            return sympy.Add(sympy.log(rest), *(k * sympy.log(base) for base, k in positives))
        if isinstance(node, sympy.Abs):
            constant, factors = self.factors(node.args[0])
            return _product(abs(constant), [(self.absolute(base), k) for base, k in factors])
        arguments = [self.normal(argument) for argument in node.args]
        if isinstance(node, sympy.besselk):
            # K is even in its order.
            order = sympy.expand_mul(self.up_to_sign(arguments[0]))
            arguments[0] = -order if order.could_extract_minus_sign() else order
        if isinstance(node, sympy.gamma):
            return _shifted_gamma(sympy.expand_mul(arguments[0]))
        if isinstance(node, sympy.besseli | sympy.besselk) and self.sign(arguments[1]) > 0:
            return _lowered_bessel(node.func, *arguments)
        return build(node.func, arguments)

    def up_to_sign(self, expr: sympy.Expr) -> sympy.Expr:
        """Return `expr` up to its sign, with each real factor |x| as x."""
        return sympy.Mul(
            *(
                f.args[0] if isinstance(f, sympy.Abs) and self.signs.is_real(f.args[0]) else f
                for f in sympy.Mul.make_args(expr)
            )
        )

    def absolute(self, expr: sympy.Expr) -> sympy.Expr:
        return self.sign(expr) * expr if self.sign(expr) else sympy.Abs(expr)

    def split(self, argument: sympy.Expr) -> tuple[list[tuple[sympy.Expr, sympy.Expr]], sympy.Expr]:
        """Return the (base, k) and rest of argument = rest*prod(base**k), with each base >= 0."""
        constant, factors = self.factors(argument)
        if constant == 0:
            return [], constant
        positives = list(sympy.factorrat(abs(constant), limit=_LARGEST_TRIAL_PRIME).items())
        rest = sympy.sign(constant)
        for part, power in factors:
            base, exponent = part.as_base_exp()
            if self.sign(base) > 0 and self.signs.is_real(exponent):
                positives.append((base, exponent * power))
            elif self.sign(part) or (power % 2 == 0 and self.signs.is_real(part)):
                positives.append((self.absolute(part), power))
                rest *= (self.sign(part) or 1) ** (power % 2)
            else:
                rest *= part**power
        return [(sympy.S(base), sympy.S(k)) for base, k in positives], rest

    def power(self, argument: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
        """Distribute a power over the factors where that is valid: (4*x)**k is 2**(2*k)*x**k."""
        if exponent.is_integer:
            constant, factors = self.factors(argument)
            primes = sympy.factorrat(constant, limit=_LARGEST_TRIAL_PRIME).items()
            parts = [(sympy.S(prime), k) for prime, k in primes]
            parts += [(b, e * k) for part, k in factors for b, e in [part.as_base_exp()]]
        else:
            parts, rest = self.split(argument)
            parts.append((rest, 1))
        return sympy.Mul(*(build(sympy.Pow, [base, k * exponent]) for base, k in parts))


def _shifted_gamma(argument: sympy.Expr) -> sympy.Expr:
    """Use gamma(z + 1) = z*gamma(z) to bring the argument's constant into (0, 1]."""
    shift = sympy.ceiling(argument.as_coeff_Add(rational=True)[0]) - 1
    if argument.is_number or abs(shift) > _LARGEST_SHIFT:
        return sympy.gamma(argument)
    z = argument - shift
    rising = sympy.Mul(*(z + i for i in range(shift)), *(1 / (z + i) for i in range(shift, 0)))
    return rising * sympy.gamma(z)


def _lowered_bessel(head: type, order: sympy.Expr, z: sympy.Expr) -> sympy.Expr:
    """Use the recurrence to bring the order's constant into [0, 2). Half orders are elementary."""
    order = sympy.expand_mul(order)
    shift = sympy.floor(order.as_coeff_Add(rational=True)[0])
    if abs(shift) > _LARGEST_SHIFT // 3:
        return head(order, z)
    nu, direction = order - shift, 1 if head is sympy.besselk else -1
    if nu == sympy.S.Half:
        return in_exponentials(head, order, z)
    low, high = head(nu, z), head(nu + 1, z)
    for step in range(shift):
        low, high = high, low + direction * 2 * (nu + step + 1) / z * high
    for step in range(-shift):
        low, high = high - direction * 2 * (nu - step) / z * low, low
    return low


def _with_common_exponents(expr: sympy.Expr) -> sympy.Expr:
    """Write all exponents over one denominator, as the squares in Gaussians need."""
    powers = [power for power in expr.atoms(sympy.exp) if not power.has(sympy.oo, -sympy.oo)]
    ring = _ring(power.exp for power in powers)
    numerators = ring.field.common_numerators([ring.fraction(power.exp) for power in powers])
    slots: dict[tuple[int, ...], sympy.Symbol] = {}
    changes = {}
    for power, numerator in zip(powers, numerators, strict=True):
        terms = [rational(c) * slots.setdefault(m, sympy.Dummy()) for m, c in numerator.terms()]
        if len(slots) > limits.PROOF_FACTOR_TERMS:
            raise LimitError("the exponents have too many terms.")
        changes[power] = sympy.exp(sympy.Add(*terms))
    return expr.xreplace(changes)
