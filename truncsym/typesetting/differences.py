"""Write a formula in differences such as alpha - beta, also where they are part of a longer sum."""

from collections import Counter

import sympy

_MOST_DIFFERENCES = 3
_LEAST_USES = 4


def in_differences(
    expr: sympy.Expr, free: set[sympy.Symbol]
) -> tuple[sympy.Expr, dict[sympy.Symbol, sympy.Expr]]:
    """Return `expr` with a new symbol for each frequent difference of two of the `free` symbols.

    >>> a, b, c = sympy.symbols("a b c")
    >>> expr = 1 / (a - b) + 1 / (a - b + c) + (a - b) ** 2 + (2 * b - 2 * a + c) ** 3
    >>> in_differences(expr, {a, b})
    (_delta0**2 + (-2*_delta0 + c)**3 + 1/(_delta0 + c) + 1/_delta0, {_delta0: a - b})
    """
    meanings: dict[sympy.Symbol, sympy.Expr] = {}
    while len(meanings) < _MOST_DIFFERENCES:
        sums = Counter(part for part in sympy.preorder_traversal(expr) if part.is_Add)
        uses = {
            total: sum(times for part, times in sums.items() if _multiple(part, *pair))
            for total in sums
            if sums[total] > 1 and (pair := _pair(total, free))
        }
        best = max(uses, key=lambda total: (uses[total], sums[total], str(total)), default=None)
        if best is None or uses[best] < _LEAST_USES:
            break
        symbol = sympy.Dummy(f"delta{len(meanings)}")
        expr = _rewritten(expr, symbol, *_pair(best, free))
        meanings[symbol] = best
    return expr, meanings


def _pair(total: sympy.Expr, free: set[sympy.Symbol]) -> tuple[sympy.Symbol, ...]:
    """Return a and b if a sum is a - b, and else nothing."""
    if len(total.args) == 2:
        for plus, minus in (total.args, total.args[::-1]):
            if plus in free and minus.is_Mul and len(minus.args) == 2 and -minus in free:
                return plus, -minus
    return ()


def _multiple(total: sympy.Expr, plus: sympy.Symbol, minus: sympy.Symbol) -> sympy.Expr:
    """Return c if a sum has the terms c*plus and -c*minus, and else zero."""
    numbers = total.as_coefficients_dict()
    return numbers[plus] if numbers[plus] == -numbers[minus] else 0


def _rewritten(
    expr: sympy.Expr, symbol: sympy.Symbol, plus: sympy.Symbol, minus: sympy.Symbol
) -> sympy.Expr:
    """Replace c*plus - c*minus by c*symbol in every sum."""

    def shortened(total: sympy.Expr) -> sympy.Expr:
        multiple = _multiple(total, plus, minus)
        return sympy.Add(total, multiple * symbol, -multiple * plus, multiple * minus)

    return expr.replace(lambda part: part.is_Add and _multiple(part, plus, minus), shortened)
