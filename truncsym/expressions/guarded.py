"""Build SymPy expressions without letting SymPy fill the memory or misjudge a constant."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import sympy
from flint import acb, arb
from sympy.concrete.expr_with_limits import ExprWithLimits

from truncsym.base import limits
from truncsym.base.errors import InputError, LimitError, UndefinedError, UnsupportedError, brief
from truncsym.expressions import corrections
from truncsym.expressions.balls import ball, precision
from truncsym.expressions.derivative import RootSum
from truncsym.expressions.table import Fact, having

_GROW_LIKE_FACTORIALS = having(Fact.GROWS_LIKE_FACTORIAL)
_GROW_LIKE_EXP = having(Fact.GROWS_LIKE_EXP)
_NEED_EVERY_DIGIT = having(Fact.OSCILLATES)
_OF_REALS = having(Fact.ONLY_OF_REALS)
_CORRECTED: dict[Any, Callable[..., sympy.Basic]] = {
    sympy.hyper: corrections.hyper,
    sympy.InverseLaplaceTransform: corrections.InverseLaplaceTransform,
    sympy.RootSum: RootSum,
}
_INFINITIES = (sympy.oo, -sympy.oo)
_MOST_FACTORS_MULTIPLIED_OUT = 20
_LEAST_CHECKING_BITS = 1024
_MOST_CHECKING_BITS = 40_000


def _too_large(most_digits: int) -> LimitError:
    return LimitError(
        f"a number here would have more than {most_digits} digits. Rescale it, or keep a symbol."
    )


def _digits(number: sympy.Rational) -> float:
    return math.log10(max(abs(number.p), number.q))


def decimal(text: str | Decimal) -> sympy.Rational:
    """Return the exact value of a decimal numeral such as `0.1` or `1e-9`."""
    try:
        number = Decimal(text)
    except ArithmeticError:
        raise _too_large(limits.NUMBER_DIGITS) from None
    _, digits, exponent = number.as_tuple()
    if not isinstance(exponent, int):
        if number.is_nan():
            raise InputError("NaN is not a value.")
        return sympy.oo if number > 0 else -sympy.oo
    if max(len(digits) + max(exponent, 0), -exponent) > limits.NUMBER_DIGITS:
        raise _too_large(limits.NUMBER_DIGITS)
    return sympy.Rational(*number.as_integer_ratio())


def _digits_of_power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """Bound the digits of the numbers that SymPy works out when it raises `base`."""
    if base is sympy.E:
        logarithms = (term.as_coeff_Mul() for term in sympy.Add.make_args(exponent))
        return sum(
            _digits_of_power(factor.args[0], multiple)
            for multiple, rest in logarithms
            for factor in rest.atoms(sympy.log)
        )
    if base.is_Mul:
        return sum(_digits_of_power(factor, exponent) for factor in base.args)
    if base.is_Pow or isinstance(base, sympy.exp):
        inner_base, inner_exponent = base.as_base_exp()
        return _digits_of_power(inner_base, inner_exponent * exponent)
    constant = exponent.as_coeff_Add()[0]
    return abs(constant) * _digits(base) if base.is_Rational and constant.is_Rational else 0


def build(
    head: Callable[..., sympy.Basic],
    arguments: Sequence[sympy.Basic],
    most_digits: int = limits.NUMBER_DIGITS,
) -> sympy.Basic:
    """Return `head(*arguments)`, unless SymPy would work out an enormous number for it."""
    head = corrections.SYMPYS_OWN.get(head, head)
    if head is sympy.Pow:
        _refuse_root_of_long_number(*arguments)
        digits = _digits_of_power(*arguments)
    elif head is sympy.exp:
        digits = _digits_of_power(sympy.E, *arguments)
    elif head in _GROW_LIKE_FACTORIALS:
        digits = max(abs(a) * _digits(a) if a.is_Rational else 0 for a in arguments)
    elif head is sympy.Mul or head is sympy.Add:
        numbers = [a.as_coeff_Mul()[0] for a in arguments if isinstance(a, sympy.Expr)]
        if head is sympy.Add:
            numbers = [sympy.Integer(q) for q in {n.q for n in numbers if n.is_Rational}]
        digits = sum(_digits(number) for number in numbers if number.is_Rational)
    elif head in _NEED_EVERY_DIGIT and _is_vast(arguments[-1]):
        raise _too_large(limits.NUMBER_DIGITS)
    else:
        digits = 0
    if digits > most_digits:
        raise _too_large(most_digits)
    if head not in (sympy.Add, sympy.Mul) and any(map(_is_tower, arguments)):
        raise _too_large(most_digits)
    if head is sympy.binomial:
        if _is_long_product(*arguments):
            return head(*arguments, evaluate=False)
        return corrections.binomial(*arguments)
    if head in _CORRECTED:
        return _CORRECTED[head](*arguments)
    arguments = _with_certain_sizes(head, arguments)
    try:
        result = head(*arguments)
    except ValueError:
        if head is sympy.factorial2:
            raise InputError("n!! needs a whole number n, which is odd if negative.") from None
        if head not in _OF_REALS:
            raise
        raise InputError(f"{head.__name__} needs real arguments. Check the values.") from None
    if _may_rest_on_a_guess(head, arguments, result):
        standing = head(*arguments, evaluate=False)
        return result if _agree(result, standing) else standing
    return result


def _with_certain_sizes(head: Any, arguments: Sequence[sympy.Basic]) -> Sequence[sympy.Basic]:
    """In oo*c, oo**c, 0**c and c**oo, replace c by a fraction that gives the same result.

    SymPy would compare an irrational c with 0 and 1 from a few digits, and may be wrong.
    """
    if head is sympy.Mul:
        factors = [factor for argument in arguments for factor in sympy.Mul.make_args(argument)]
        if any(factor in _INFINITIES for factor in factors if factor.is_Number):
            return [_fraction_beside(factor, [0]) for factor in factors]
    elif head is sympy.Pow:
        base, exponent = arguments
        if exponent in _INFINITIES:
            return [_fraction_beside(base, [-1, 0, 1]), exponent]
        if base in (0, sympy.oo):
            return [base, _fraction_beside(exponent, [0])]
    return arguments


def _fraction_beside(constant: sympy.Expr, marks: Sequence[int]) -> sympy.Expr:
    """Return a fraction that lies on the same side of each mark as a real irrational constant."""
    if constant.is_Number or not constant.is_number:
        return constant
    for bits in (_LEAST_CHECKING_BITS, _MOST_CHECKING_BITS):
        with precision(bits):
            value = ball(constant)
            if not (value.is_finite() and value.imag.contains(0)):
                return constant
            if not any(value.real.contains(mark) for mark in marks):
                above = sum(value.real > mark for mark in marks)
                return marks[0] + above - sympy.S.Half
    raise UndefinedError(
        f"an infinite value meets {brief(constant)}, which cannot be told from "
        f"{' or '.join(map(str, marks))}. Take a limit instead."
    )


def _may_rest_on_a_guess(
    head: Callable[..., sympy.Basic], arguments: Sequence[sympy.Basic], result: sympy.Basic
) -> bool:
    """Tell whether SymPy rewrote a function of irrational constants.

    It takes their signs from two digits with no bound on the error, and so finds, for one,
    that log(1 + x) - x/2 is negative at x = 1e-30.
    """
    is_root = head is sympy.Pow and not arguments[1].is_Integer
    if not (is_root or isinstance(head, sympy.FunctionClass)):
        return False
    if result.func is head and result.args == tuple(arguments):
        return False
    parts = sympy.Tuple(*arguments).atoms(sympy.Function, sympy.Pow, sympy.NumberSymbol)
    return any(part.is_number for part in parts)


def _agree(rewritten: sympy.Expr, standing: sympy.Expr) -> bool:
    """Return False if enclosures at one point show, or leave room, that a rewriting is wrong."""
    numbers = standing.atoms(sympy.Rational)
    longest = max((max(abs(n.p), n.q).bit_length() for n in numbers), default=0)
    with precision(min(_LEAST_CHECKING_BITS + 8 * longest, _MOST_CHECKING_BITS)):
        point = {s: acb(-3 if s.is_nonpositive else 3) for s in standing.free_symbols}
        try:
            new, old = ball(rewritten, point), ball(standing, point)
        except (InputError, UnsupportedError):
            return True
        # A wide ball lies across a jump, and so allows either side of it.
        is_wide = old.rad() > (1 + abs(new)) / 2**100
        return not (new.is_finite() and old.is_finite()) or (new.overlaps(old) and not is_wide)


def _refuse_root_of_long_number(base: sympy.Expr, exponent: sympy.Expr) -> None:
    """Raise for a root of a very long number, which SymPy would try to factor and to print."""
    number = base.as_coeff_Mul()[0]
    if not exponent.is_Integer and number.is_Rational and _digits(number) > limits.NUMBER_DIGITS:
        raise _too_large(limits.NUMBER_DIGITS)


def _is_long_product(n: sympy.Expr, k: sympy.Expr) -> bool:
    """Tell whether SymPy would multiply out the many irrational factors of a binomial."""
    is_irrational = n.is_number and n.is_finite and not n.is_Rational
    return bool(is_irrational and k.is_Integer and k > _MOST_FACTORS_MULTIPLIED_OUT)


def _is_vast(expr: sympy.Expr) -> bool:
    """Tell whether `expr` is an irrational constant with too many digits before its point."""
    if expr.is_Rational or not expr.is_number:
        return False
    with precision(_LEAST_CHECKING_BITS), suppress(UnsupportedError):
        return bool(ball(expr).abs_lower() > arb(10) ** limits.NUMBER_DIGITS)
    return False


def _is_tower(expr: sympy.Basic) -> bool:
    """Tell whether `expr` has a factor like exp(10**6), whose functions SymPy cannot size up."""
    if expr.is_Add or expr.is_Mul:
        return any(_is_tower(part) for part in expr.args)
    if isinstance(expr, _GROW_LIKE_EXP) or expr.is_Pow:
        if (expr.is_Pow and expr.exp.is_Rational and abs(expr.exp) < 100) or not expr.is_number:
            return False
        if expr.has(sympy.Integral, sympy.Sum):
            return False  # SymPy's value for one may never come, or be an error.
        size = expr.args[-1].evalf(3)
        return bool(size.is_Float and size > 1e18)
    return False


def substitute(expr: sympy.Basic, values: Mapping[sympy.Basic, sympy.Basic]) -> sympy.Basic:
    """Put `values` into `expr` all at once, leaving bound variables alone."""
    done = dict(values)

    def visit(node: sympy.Basic) -> sympy.Basic:
        if node in done:
            return done[node]
        if not node.args:
            return node
        if isinstance(node, sympy.Derivative) or hasattr(node, "bound_symbols"):
            result = _substitute_under_binder(node, values)
        else:
            arguments = [visit(argument) for argument in node.args]
            changed = any(new is not old for new, old in zip(arguments, node.args, strict=True))
            result = build(node.func, arguments, limits.DERIVED_NUMBER_DIGITS) if changed else node
        done[node] = result
        return result

    return visit(expr)


def _substitute_under_binder(
    node: sympy.Basic, values: Mapping[sympy.Basic, sympy.Basic]
) -> sympy.Basic:
    free = node.free_symbols
    used = {old: new for old, new in values.items() if old in free or not old.is_Symbol}
    incoming = set().union(*(new.free_symbols for new in used.values()))
    if incoming & set(getattr(node, "bound_symbols", ())):
        node = node.as_dummy()
    if isinstance(node, ExprWithLimits) and all(len(span) == 3 for span in node.limits):
        spans = []
        for variable, *ends in reversed(node.limits):
            spans.append((variable, *(substitute(end, used) for end in ends)))
            used = {old: new for old, new in used.items() if not old.has(variable)}
        return node.func(substitute(node.function, used), *reversed(spans))
    # Two passes through dummies make the substitution simultaneous without SymPy's own
    # `simultaneous=True`, which cannot enter a derivative.
    dummies = {old: sympy.Dummy() for old in used}
    return node.subs(dummies).subs({dummies[old]: new for old, new in used.items()})
