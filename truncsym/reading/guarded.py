"""Build SymPy expressions without letting a power or a factorial fill the memory."""

import math
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal

import sympy

from truncsym.base import limits
from truncsym.base.errors import InputError, LimitError

_GROW_LIKE_FACTORIALS = (sympy.factorial, sympy.gamma, sympy.binomial)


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
    if head is sympy.Pow:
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
    elif head in (sympy.floor, sympy.ceiling) and arguments[0].is_number:
        digits = 0 if arguments[0].is_Rational or _is_modest(arguments[0]) else math.inf
    else:
        digits = 0
    if digits > most_digits:
        raise _too_large(most_digits)
    if any(_is_tower(argument) for argument in arguments) and head not in (sympy.Add, sympy.Mul):
        raise _too_large(most_digits)
    return head(*arguments)


def _is_modest(constant: sympy.Expr) -> bool:
    return not _is_tower(constant) and not constant.has(sympy.Pow, sympy.gamma)


def _is_tower(expr: sympy.Basic) -> bool:
    """Tell whether `expr` has a factor like exp(10**6), whose functions SymPy cannot size up."""
    if expr.is_Add or expr.is_Mul:
        return any(_is_tower(part) for part in expr.args)
    if isinstance(expr, sympy.exp | sympy.cosh | sympy.sinh) or expr.is_Pow:
        if (expr.is_Pow and expr.exp.is_Rational and abs(expr.exp) < 100) or not expr.is_number:
            return False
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
    # Two passes through dummies make the substitution simultaneous without SymPy's own
    # `simultaneous=True`, which cannot enter a derivative.
    dummies = {old: sympy.Dummy() for old in used}
    return node.subs(dummies).subs({dummies[old]: new for old, new in used.items()})
